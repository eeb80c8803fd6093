import itertools
import random

import numpy as np
import pytest

from pf_planner import pipeline
from pf_planner.model.work import Stop, Task
from pf_planner.solver.online.assignment import MOST_TASKS, Worker, assign_tasks
from pf_planner.solver.online.posts import choose_posts
from pf_planner.solver.online.queues import TO_COME, Queues, Times
from support import floor, floor_mission

both_engines = pytest.mark.parametrize("engine", ["auto", "asp"])


def on_a_line(robot, origins, destinations):
    """Places are numbers. No way leads across 1000, and `slow` takes ten times as long."""
    a, b = np.array(origins, float)[:, None], np.array(destinations, float)
    return np.where((a < 1000) == (b < 1000), abs(a - b), np.inf) * (10 if robot == "slow" else 1)


def task(name, *places, **keys):
    return Task(name, tuple(map(Stop, places)), **keys)


def heads(workers, tasks, engine, **keys):
    found = assign_tasks(workers, tasks, on_a_line, engine, **keys)
    return {name: queue[0].id for name, queue in found.queues.items() if queue}


@both_engines
def test_the_fleet_gains_more_than_each_robot_taking_its_nearest_task(engine):
    workers, tasks = [Worker("a", 10), Worker("b", 30)], [task("x", 18, 60), task("y", 0, 40)]
    assert heads(workers, tasks, engine) == {"a": "y", "b": "x"}
    assert assign_tasks(workers, tasks, on_a_line, engine).clingo_calls == 1


@both_engines
def test_a_task_moves_to_a_better_robot_but_not_for_a_trifle(engine):
    def taker(place):
        workers = [Worker("a", 0, queue=("x",)), Worker("b", place)]
        return list(heads(workers, [task("x", 20, 30)], engine, switch_cost=3))

    assert (taker(2), taker(4)) == (["a"], ["b"])


@both_engines
def test_speed_and_work_in_hand_count(engine):
    tasks, quick = [task("x", 10, 30)], Worker("a", 0, kind="quick")
    assert list(heads([Worker("slow", 10), quick], tasks, engine)) == ["a"]
    assert list(heads([Worker("b", 10, busy=9), Worker("a", 0)], tasks, engine)) == ["b"]
    assert list(heads([Worker("b", 10, busy=11), Worker("a", 0)], tasks, engine)) == ["a"]


@both_engines
def test_priority_comes_before_distance_and_leaves_no_other_robot_idle(engine):
    tasks = [task("near", 1, 2), task("urgent", 90, 99, priority=1, robots=("a",))]
    assert heads([Worker("a", 0)], tasks, engine) == {"a": "urgent"}
    assert heads([Worker("a", 0), Worker("b", 90)], tasks, engine) == {"a": "urgent", "b": "near"}


@both_engines
def test_tasks_that_nobody_may_and_can_do_are_named(engine):
    tasks = [task("cut", 1, 2000), task("theirs", 1, robots=("b",)), task("fine", 5)]
    found = assign_tasks([Worker("a", 0), Worker("b", 2000)], tasks, on_a_line, engine)
    assert [each.id for each in found.unreachable] == ["cut", "theirs"]
    assert found.queues == {"a": (tasks[2],), "b": ()}


@both_engines
def test_a_robot_finds_its_own_task_behind_a_long_queue(engine):
    tasks = [task(f"t{n}", n % 7, robots=("a",)) for n in range(MOST_TASKS + 5)]
    assert heads([Worker("a", 0), Worker("b", 3)], [*tasks, task("any", 3)], engine)["b"] == "any"


@both_engines
def test_a_far_task_does_not_starve_behind_more_near_ones_than_can_be_done(engine):
    waiting, now = {"far": task("far", 100, 150)}, 0
    while "far" in waiting:
        waiting |= {f"t{n}": task(f"t{n}", 0, 1, 0, release=n) for n in (now, now + 1)}
        del waiting[heads([Worker("a", 0)], list(waiting.values()), engine)["a"]]
        now += 2
        assert now < 400


@pytest.mark.parametrize("seed", range(5))
def test_each_move_of_the_local_search_changes_the_sum_by_what_it_says(seed):
    rng, tasks, robots = np.random.default_rng(seed), 9, 3
    travel, work = rng.random((2, 13, 13)), rng.random((robots, 13))
    travel[:, :, tasks:], work[:, tasks:] = 0, 0
    times, owners = Times(np.array([0, 1, 0]), travel, work), rng.integers(robots, size=tasks)
    order = random.Random(seed).sample(range(tasks), tasks)

    def start():
        return Queues(times, [[n for n in order if owners[n] == r] for r in range(robots)])

    def total(queues):
        legs = (itertools.pairwise([tasks + r, *own]) for r, own in enumerate(queues.queues))
        ends = [np.cumsum([0, *(times.leg(r, *leg) for leg in own)]) for r, own in enumerate(legs)]
        return sum(own.sum() + TO_COME * (tasks / robots - 1) * own[-1] for own in ends)

    assert np.trace(start().costs_by_robot()) == pytest.approx(total(start()))
    for (kind, move), one, slot in itertools.product(
        enumerate([Queues._move, Queues._swap, Queues._cross]), range(tasks), range(tasks + robots)
    ):
        if said := move(queues := start(), np.array(one), np.array(slot)):
            queues._apply(kind, one, slot)
            assert total(queues) - total(start()) == pytest.approx(said)


def test_travel_on_a_floor_goes_round_walls_at_each_robots_speed():
    cells = floor(8, 5, (3.9, 0, 4.1, 3.5), resolution=0.1)
    robots = [{"name": "a", "start": [1, 1]}, {"name": "b", "start": [1, 3], "max_speed": 1.0}]
    travel = pipeline.travel_times(floor_mission(cells, robots, 0.1))
    slow, quick = (travel(name, [(3.0, 1.0)], [(5.0, 1.0)]).item() for name in "ab")
    assert 5.5 < quick < 8
    assert slow == pytest.approx(2 * quick, rel=1e-3)
    assert travel.kind("a") != travel.kind("b")


def test_idle_robots_spread_out_to_where_tasks_have_begun():
    workers, starts = [Worker("a", 0), Worker("b", 1)], [2, 30] * 6
    assert choose_posts(workers, "ab", starts, on_a_line) == {"a": 30}
    assert choose_posts([Worker("a", 2), Worker("b", 30)], "ab", starts, on_a_line) == {}
    assert choose_posts(workers, "ab", starts[:4], on_a_line) == {}
    assert choose_posts(workers, "ab", [2000] * 12, on_a_line) == {}
