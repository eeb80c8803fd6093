"""The robot that gets there first goes first, unless the order is not open to choice."""

import numpy as np
import pytest

from clutter import cluttered_fleet
from pf_planner.model.deadline import Deadline
from pf_planner.trajectory.path import Path, as_points
from pf_planner.trajectory.precedence import NearMoves, moves_of
from pf_planner.trajectory.steps import stepwise
from pf_planner.trajectory.steps.passing_order import reorder
from support import fleet, floor, floor_mission, solved

EASTWARD = [(x, 0) for x in range(-3, 4)]
NORTHWARD = [(0, y) for y in range(-3, 4)]


def who_waits(first, second, seconds):
    """Robot 1 takes its steps after robot 0, and each needs its `seconds` for a move."""
    paths = np.array([first + first[-1:] * len(second), second[:1] * len(first) + second], float)
    paths = [Path.through(points) for points in as_points(paths)]
    pairs, moves = NearMoves(paths, np.full(2, 0.2), 0.05).pairs(), moves_of(paths)
    drives = [[each] * len(path.points) for each, path in zip(seconds, paths, strict=True)]
    turns = [[0] * len(own) for own in drives]
    paces = [
        [*((turn, 0.0, drive) for turn, drive in zip(t[1:], d[1:], strict=True)), (0.0, 0.0, 0.0)]
        for t, d in zip(turns, drives, strict=True)
    ]
    turned, order = reorder(pairs, moves, paces, Deadline(60))
    assert sorted(order) == sorted(moves)
    assert len(turned) == len(pairs)
    for robot, step, other, its in turned.tolist():
        assert order.index((robot, step)) > order.index((other, its))
    return set(turned[:, 0].tolist())


@pytest.mark.parametrize(("seconds", "waiting"), [((10, 1), {0}), ((1, 10), {1}), ((1, 1), {1})])
def test_the_quicker_robot_crosses_first(seconds, waiting):
    assert who_waits(EASTWARD, NORTHWARD, seconds) == waiting


def test_a_robot_that_starts_in_the_way_leaves_first():
    assert who_waits(EASTWARD[3:], NORTHWARD, (100, 1)) == {1}


def test_a_robot_that_ends_in_the_way_comes_last():
    assert who_waits(EASTWARD, NORTHWARD[:4], (100, 1)) == {1}


def test_the_order_through_a_shared_aisle_is_turned_round_whole():
    aisle = [(x, 0) for x in range(4)]
    ahead, behind = ([(0, 2 * y), (0, y), *aisle, (3, y), (3, 2 * y)] for y in (1, -1))
    assert who_waits(ahead, behind, (10, 1)) == {0}
    assert who_waits(ahead, behind[::-1], (10, 1)) == {0}


@pytest.mark.parametrize("fast", [0, 1])
def test_a_fast_robot_does_not_wait_at_a_crossing_for_a_slow_one(fast):
    robots = fleet(([1, 4], [7, 4]), ([4, 1], [4, 7]), holonomic=True, max_speed=0.2)
    robots[fast].update(max_speed=2, max_acceleration=100)
    plan = solved(floor_mission(floor(8, 8), robots, objective="makespan"))
    assert plan.robots[fast].trajectory[-1].t < 4


@pytest.mark.slow
def test_no_fleet_is_done_later_for_it_and_some_robots_are_done_sooner(monkeypatch):
    def ends(seed):
        mission = floor_mission(*cluttered_fleet(seed, boxes=8, most=10), objective="any")
        times = [robot.trajectory[-1].t for robot in solved(mission, "feasible").robots]
        return max(times), sum(times)

    giving_way = np.array([ends(seed) for seed in range(4)])
    monkeypatch.setattr(stepwise, "reorder", lambda pairs, moves, *_: (pairs, moves))
    gains = [ends(seed) for seed in range(4)] - giving_way
    assert gains[:, 0].min() > -0.5  # the order is chosen without the cost of braking
    assert gains[:, 1].max() > 1
