import random
from dataclasses import replace
from itertools import pairwise

import networkx
import pytest

from pf_planner import InputError, make_mission
from pf_planner.pipeline import check
from pf_planner.sim.steps import simulate_steps
from support import fleet, grid_mission

ROOM = "....... " * 5
SHELVES = "......... .@@@.@@@. ......... .@@@.@@@. ........."
COMB = "......... .@.@.@.@. .@.@.@.@. .@.@.@.@."


def idle(*starts, **keys):
    return fleet(*((start, None) for start in starts), **keys)


def task(name, *stops, **keys):
    return {"id": name, "stops": list(stops), **keys}


def driven(mission, **options):
    """The trace, once its steps alone have shown that each task was done as it says."""
    trace = simulate_steps(mission, **options)
    assert trace.solved, trace.message
    assert check(mission, trace) == []
    steps = {robot.name: robot.steps for robot in trace.robots}
    for wanted, done in zip(mission.tasks, trace.tasks, strict=True):
        assert wanted.allows(done.robot)
        assert done.start >= wanted.release == done.release
        walk, step = steps[done.robot], done.start
        assert walk[step] == wanted.stops[0].at
        for stop in wanted.stops:
            while set(walk[step : step + int(stop.dwell) + 1]) != {stop.at}:
                step += 1
                assert step <= done.finish
            step += int(stop.dwell)
        assert step == done.finish
    for one, other in pairwise(sorted(trace.tasks, key=lambda t: (t.robot, t.start, t.finish))):
        assert one.robot != other.robot or one.finish <= other.start
    return trace


def random_mission(drawing, seed, robots=4, tasks=12, **keys):
    rng, rows = random.Random(seed), drawing.split()
    cells = [[x, y] for y, row in enumerate(rows) for x, cell in enumerate(row) if cell == "."]
    work = [
        task(
            f"t{n}",
            *({"at": rng.choice(cells), "dwell": rng.choice([0, 0, 3])} for _ in range(1 + n % 3)),
            release=rng.randrange(30),
            priority=rng.choice([0, 0, 1]),
            robots=rng.choice([None, None, ["a"], ["b", "c"]]),
        )
        for n in range(tasks)
    ]
    return grid_mission(drawing, idle(*rng.sample(cells, robots)), tasks=work, **keys)


def test_the_fleet_does_not_set_off_for_a_task_before_its_release():
    work = [task("t", [4, 0], {"at": [4, 3], "dwell": 2}, release=10)]
    trace = driven(grid_mission(ROOM, idle([0, 0]), tasks=work))
    assert set(trace.robots[0].steps[:11]) == {(0, 0)}
    assert (trace.tasks[0].start, trace.tasks[0].finish, trace.service_time) == (14, 19, 9)


def test_later_tasks_change_nothing_before_their_release():
    mission = random_mission(SHELVES, 0)
    early = replace(mission, tasks=tuple(each for each in mission.tasks if each.release < 15))
    for one, other in zip(driven(mission).robots, driven(early).robots, strict=True):
        assert (one.steps + one.steps[-1:] * 15)[:16] == (other.steps + other.steps[-1:] * 15)[:16]


def test_equal_seeds_give_equal_traces_and_hold_ups_cost_time():
    mission = random_mission(SHELVES, 1)
    one, same, other = (driven(mission, delay=0.4, seed=seed) for seed in (1, 1, 2))
    assert one == same != other
    assert one.service_time > driven(mission).service_time


def test_a_task_that_is_not_begun_passes_to_a_robot_that_has_become_better():
    work = [
        task("far", [8, 0], [9, 0]),
        task("urgent", [0, 0], release=1, priority=1, robots=["a"]),
    ]
    trace = driven(grid_mission("." * 16, idle([3, 0], [15, 0]), tasks=work))
    assert trace.robots[0].steps[1] == (4, 0)
    assert [each.robot for each in trace.tasks] == ["b", "a"]


@pytest.mark.parametrize("following", [True, False])
def test_a_dead_end_full_of_idle_robots_is_emptied(following):
    robots, work = idle([8, 0], [0, 1], [0, 2], [0, 3]), [task("t", [0, 3], robots=["a"])]
    driven(grid_mission(COMB, robots, tasks=work, constraints={"no_following": not following}))


@pytest.mark.parametrize("seed", range(8))
def test_random_tasks_are_all_done(seed):
    keys = {"engine": "asp" if seed % 3 == 2 else "auto"}
    keys["constraints"] = {"no_following": seed % 4 == 3}
    mission = random_mission((COMB, SHELVES)[seed % 2], seed, robots=4 + seed // 2, **keys)
    driven(mission, delay=0.3 * (seed > 4), seed=seed)


def test_what_cannot_be_done_fails_with_its_reason_and_the_rest_is_done():
    work = [task("past", [0, 0], [3, 0]), task("cut", [5, 0]), task("fine", [1, 0], [2, 0])]
    trace = simulate_steps(grid_mission("....@.", idle([0, 0], [2, 0]), tasks=work))
    assert (trace.status, [each.id for each in trace.tasks]) == ("unknown", ["fine"])
    assert "Task past failed: a finds no way past the other robots" in trace.message
    assert "Task cut failed: No robot" in trace.message


def test_idle_robots_are_not_pushed_into_a_one_way_trap():
    graph = networkx.DiGraph(["pq", "qr", "rs", "st", "tp", "qx", "rx"])
    work = [task(f"t{n}", "p", "s", robots=["ab"[n % 2]], release=5 * n) for n in range(4)]
    driven(make_mission(graph, robots=idle("p", "q"), tasks=work))


@pytest.mark.parametrize(
    "keys", [{"visit": [[8, 4], [4, 2]]}, {"targets": [[8, 0], [0, 4]]}, {"cover": {}}]
)
def test_tasks_run_beside_goals_and_other_work(keys):
    mission = random_mission(SHELVES, 2, tasks=5, **keys)
    robots = (replace(mission.robots[0], goal=(4, 4)), *mission.robots[1:])
    driven(replace(mission, robots=robots, time_limit=0.3), delay=0.2)


def test_a_patrol_is_broken_off_for_a_task_and_resumed():
    keys = {
        "patrol": {"points": [[0, 0], [6, 0]]},
        "tasks": [task("t", [3, 4], release=2)],
        "time_limit": 0.3,
    }
    trace = simulate_steps(grid_mission(ROOM, idle([0, 0]), **keys))
    assert (6, 0) in trace.robots[0].steps[trace.tasks[0].finish :]


@pytest.mark.parametrize("delay", [0, 0.5])
def test_a_mission_with_no_tasks_is_planned_once_and_driven(delay):
    swap = fleet(([0, 3], [8, 3]), ([8, 3], [0, 3]), ([4, 0], [4, 3]))
    assert driven(grid_mission(COMB, swap, time_limit=1), delay=delay).makespan >= 14


def test_a_key_that_binds_whole_paths_is_refused_beside_later_tasks():
    keys = {"tasks": [task("t", [3, 4], release=2)], "constraints": {"no_cycles": True}}
    with pytest.raises(InputError, match=r"no_cycles can be kept only.* task t"):
        simulate_steps(grid_mission(ROOM, idle([0, 0]), **keys))
