"""A fleet that stops anywhere on its paths, and a little off them, can be planned for again."""

import math
import os

import numpy as np
import pytest
from scipy import ndimage

import pf_planner
from clutter import cluttered_fleet, stopped_poses
from pf_planner.fleet.missions.close_starts import eased_apart
from support import fleet, floor, floor_mission, solved

SEEDS = int(os.environ.get("PF_PLANNER_SEEDS", "300"))


def replans(cells, robots, rng, errors):
    plan = solved(floor_mission(cells, robots, objective="any", time_limit=60), "feasible")
    for error in errors:
        poses = stopped_poses(plan, rng, error)
        stopped = [{**robot, "start": pose} for robot, pose in zip(robots, poses, strict=True)]
        mission = floor_mission(cells, stopped, objective="any", time_limit=60)
        for robot, pose in zip(solved(eased_apart(mission), "feasible").robots, poses, strict=True):
            assert math.dist(robot.steps[0], pose[:2]) <= (0.05 if error > 0.025 else 0)


@pytest.mark.parametrize("seed", range(SEEDS // 60))
@pytest.mark.slow
def test_mixed_fleets_in_clutter(seed):
    replans(*cluttered_fleet(seed), np.random.default_rng(seed), [0, 0.02, 0.04, 0.05])


@pytest.mark.parametrize("seed", range(SEEDS // 60))
def test_a_robot_in_a_tight_and_ragged_aisle(seed):
    rng = np.random.default_rng(seed)
    heading = np.exp(1j * rng.uniform(0, 0.8))
    y, x = (np.mgrid[:100, :100] + 0.5) * 0.05 - 2.5
    local = (x + 1j * y) / heading
    cells = (np.abs(local.real) < 1) & (np.abs(local.imag) > 0.36)
    cells |= ndimage.binary_dilation(cells) & (rng.random(cells.shape) < 0.15)
    ends = [[2.5 + side * heading.real, 2.5 + side * heading.imag] for side in (-1.6, 1.6)]
    replans(cells, fleet(ends), rng, [0.03, 0.05, 0.08] * 3)


def test_a_row_that_seems_to_overlap_is_eased_apart():
    row = [[2 + 0.42 * index, 2, 1] for index in range(3)]
    robots = fleet((row[0], "start"), (row[1], [5, 3]), (row[2], [1, 1]), ([5, 1], "start"))
    robots[0]["max_steps"] = 0
    mission = floor_mission(floor(6, 4), robots)
    with pytest.raises(pf_planner.InputError, match="overlap at their starts"):
        pf_planner.plan(mission)
    firsts = [robot.trajectory[0] for robot in solved(eased_apart(mission)).robots]
    assert [point.x for point in firsts] == pytest.approx([1.98, 2.42, 2.86, 5], abs=0.001)
    assert [point.yaw for point in firsts] == [1, 1, 1, 0]


@pytest.mark.parametrize("apart", [0, 0.3, 0.38])
def test_an_overlap_beyond_the_margin_is_still_refused(apart):
    mission = floor_mission(floor(4, 4), fleet(([1, 1], None), ([1 + apart, 1], None)))
    with pytest.raises(pf_planner.InputError, match="robots a and b"):
        pf_planner.plan(eased_apart(mission))
