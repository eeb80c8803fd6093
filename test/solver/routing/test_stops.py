"""Stops and tasks in a mission."""

import random
import shutil

import pytest
from manual import DOCS, blocks
from mixes import assert_kept

import pf_planner
from pf_planner import pipeline
from support import ENGINES, EXAMPLES, fleet, floor, floor_mission, grid_mission, unhurried

HEAD, *FRAGMENTS = blocks(DOCS / "stops.md", "yaml")


def makers(plan):
    return {p.stop: r.name for r in plan.robots for p in r.trajectory if p.stop}


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(("dwell", "robots"), [(0, "aa"), (40, "ab")])
def test_dwell_counts_when_stops_are_shared_out(engine, dwell, robots):
    stops = [{"at": [x, 1], "dwell": dwell} for x in (1.5, 2.5)]
    keys = {"visit": stops, "engine": engine, "time_limit": 0.5}
    plan = unhurried(floor_mission(floor(9, 2), fleet(([0.5, 1], None), ([8.5, 1], None)), **keys))
    assert "".join(makers(plan)[f"visit[{k}]"] for k in (0, 1)) == robots


@pytest.mark.parametrize("engine", ENGINES)
def test_a_task_in_steps_is_proven_with_its_order_release_and_dwell(engine):
    task = {"stops": [{"at": [4, 0], "dwell": 2}, [1, 0]], "release": 7}
    plan = unhurried(grid_mission(".....", fleet(([0, 0], None)), tasks=[task], engine=engine))
    assert (plan.status, plan.makespan, plan.service_time) == ("optimal", 12, 5)


@pytest.mark.parametrize("key", ["visit", "tasks"])
def test_a_stop_that_its_only_robot_cannot_reach_is_blamed(key):
    stop = {"at": [5, 1], "name": "gauge", "robots": ["a"]}
    work = {key: [stop if key == "visit" else {"stops": [stop]}]}
    robots = fleet(([1, 1], None), ([4, 1], None))
    plan = unhurried(floor_mission(floor(6, 2, (2.9, 0, 3.1, 2)), robots, **work))
    assert (plan.status, plan.objective) == ("infeasible", "time")
    assert "gauge" in plan.message


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(2))
def test_many_tasks_that_share_a_door_and_two_stations(seed):
    chance = random.Random(seed)
    shelves = [[x, y] for x in (1.8, 2.8, 3.8) for y in (0.6, 1.8, 3.0, 4.2)]
    tasks = [
        {
            "id": f"t{number}",
            "stops": [{"at": chance.choice(shelves), "dwell": 3}, [8.4, chance.choice([1, 4])]],
            "release": chance.choice([0, 200]),
        }
        for number in range(24)
    ]
    keys = {"tasks": tasks, "zones": [], "time_limit": 2}
    robots = fleet(*(([0.6, y], None) for y in (0.6, 1.8, 3.0, 4.2)))
    mission = floor_mission(floor(9, 5, (5, 0, 5.2, 2), (5, 3, 5.2, 5)), robots, **keys)
    plan = unhurried(mission)
    assert plan.solved, plan.message
    assert_kept(keys, plan.to_dict())
    assert {task.robot for task in plan.tasks} == set("abcd")


@pytest.mark.slow
@pytest.mark.parametrize("fragment", FRAGMENTS, ids=range(len(FRAGMENTS)))
def test_the_manuals_fragments_are_planned(fragment, tmp_path):
    shutil.copytree(EXAMPLES / "maps", tmp_path, dirs_exist_ok=True)
    (tmp_path / "mission.yaml").write_text(f"{HEAD}{fragment}time_limit: 0.3\n")
    plan = unhurried(mission := pf_planner.load_mission(tmp_path / "mission.yaml"))
    assert (plan.solved, plan.objective) == (True, "time")
    assert not pipeline.check(mission, plan)
