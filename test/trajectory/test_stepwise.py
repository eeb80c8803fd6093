"""Timed paths, judged by driving them rather than by the checker."""

import csv
import math
import os
from itertools import pairwise

import numpy as np
import pytest
from trajectory.gaps import least_gap_on_time, least_gap_under_delay

import pf_planner
from support import ENGINES, data_folder, fleet, floor, floor_mission, positions_at, solved

CROSSROADS = fleet(([1, 3], [5, 3]), ([3, 1], [3, 5]), ([5, 3.6], [1, 3.6]))


def test_after_keeps_robots_apart_however_late_they_run():
    plan = solved(floor_mission(floor(6, 6), CROSSROADS))
    assert least_gap_on_time(plan) >= 0.05 - 1e-6
    assert min(least_gap_under_delay(plan, seed) for seed in range(40)) >= 0.05 - 1e-6
    assert min(least_gap_under_delay(plan, seed, honour_after=False) for seed in range(40)) < 0


@pytest.mark.parametrize("seed", range(int(os.environ.get("PF_PLANNER_SEEDS", "300")) // 12))
def test_random_fleets_in_clutter_are_safe(seed):
    rng = np.random.default_rng(seed)
    corners = rng.uniform(0, 7, (8, 2))
    boxes = np.hstack([corners, corners + rng.uniform(0.1, 1.2, corners.shape)])
    radii = rng.choice([0.12, 0.22, 0.3], rng.integers(2, 7))

    def places(sizes):
        found = []
        while len(found) < len(sizes):
            point, radius = rng.uniform(0.4, 7.6, 2), sizes[len(found)]
            outside = np.maximum(np.maximum(boxes[:, :2] - point, point - boxes[:, 2:]), 0)
            gaps = [math.dist(point, other) - r for other, r in zip(found, sizes, strict=False)]
            if min([np.hypot(*outside.T).min() - 0.04, *gaps]) > radius:
                found.append(point)
        return found

    robots = fleet(*zip(places(radii), places(radii), strict=True))
    for robot, radius in zip(robots, radii, strict=True):
        robot.update(radius=radius, max_speed=rng.uniform(0.2, 1.5), holonomic=rng.random() < 0.3)
    tasks = [{}, {"visit": places([0.3] * 3)}, {"targets": places([0.3] * 4)}][seed % 3]
    if "targets" in tasks:
        robots[0]["goal"] = robots[1]["goal"] = None
    engine = ENGINES[seed % 4 == 3]
    mission = floor_mission(
        floor(8, 8, *boxes), robots, objective="any", engine=engine, time_limit=60, **tasks
    )
    plan = pf_planner.plan(mission)
    if plan.status == "infeasible":
        assert "reach" in plan.message  # clutter may wall a place off
    else:
        assert plan.solved, plan.message
        assert min(least_gap_on_time(plan), least_gap_under_delay(plan, seed)) >= -1e-6


def test_a_trajectory_meets_its_start_and_goal_exactly():
    start, goal = [1.234567891, 1.1, 2.0], [4.7, 2.987654321, -0.5]
    path = solved(floor_mission(floor(6, 4), fleet((start, goal)))).robots[0].trajectory
    assert [path[0].x, path[0].y, path[0].yaw] == start
    assert [path[-1].x, path[-1].y, path[-1].yaw] == goal


def test_a_lone_robot_on_open_floor_turns_once_and_drives_straight_at_its_limits():
    robots = fleet(([1, 1, 0], [5, 4]), max_speed=2, max_turn_rate=0.5)
    path = solved(floor_mission(floor(6, 5), robots)).robots[0].trajectory
    assert sum(math.hypot(b.x - a.x, b.y - a.y) for a, b in pairwise(path)) == pytest.approx(5)
    assert path[-1].t == pytest.approx(
        math.atan2(3, 4) / 0.5 + 0.5 / 3 + 5 / 2 + 2 + 0.15, abs=0.01
    )


def test_a_holonomic_robot_keeps_its_yaw():
    path = (
        solved(floor_mission(floor(6, 5), fleet(([1, 1, 2], [5, 4]), holonomic=True)))
        .robots[0]
        .trajectory
    )
    assert {point.yaw for point in path} == {2}


def test_a_robot_on_its_goal_only_turns():
    (robot,) = solved(floor_mission(floor(3, 3), fleet(([1, 1, 0], [1, 1, 1.5])))).robots
    assert [(point.t, point.yaw) for point in robot.trajectory] == [(0, 0), (1.8334, 1.5)]


@pytest.mark.parametrize("gap", [0.0, 0.02, 0.05])
@pytest.mark.parametrize("engine", ENGINES)
def test_the_middle_robot_leaves_and_enters_a_tight_row(gap, engine):
    row = [[2.1 + index * (0.44 + gap), 0.25] for index in range(3)]
    for trip in ((row[1], [5, 3]), ([5, 3], row[1])):
        robots = fleet((row[0], "start"), trip, (row[2], "start"))
        robots[0]["max_steps"] = robots[2]["max_steps"] = 0
        plan = solved(floor_mission(floor(6, 4), robots, engine=engine))
        assert least_gap_on_time(plan) >= max(gap - 0.0011, -1e-6)


def test_a_robot_that_starts_against_a_wall_moves_away_from_it():
    cells = floor(6, 4, (2, 0, 2.05, 3))
    path = solved(floor_mission(cells, fleet(([1.9, 1], [3, 1])))).robots[0].trajectory
    first_move = next(point for point in path if (point.x, point.y) != (1.9, 1))
    assert first_move.x <= 2 - 0.22
    assert max(point.y for point in path) >= 3.22


def test_disjoint_paths_stay_apart_after_straightening():
    robots = fleet(([1, 3], [7, 3]), ([4, 0.5], [4, 3.4]))
    plan = solved(
        floor_mission(floor(8, 6), robots, constraints={"disjoint_paths": True}, time_limit=60)
    )
    a, b = (positions_at(robot, np.arange(0, 40, 0.05)) for robot in plan.robots)
    assert np.abs(a[:, None] - b).min() >= 0.49 - 1e-6


@pytest.mark.slow
def test_four_robots_get_a_plan_on_every_real_map():
    folder, points = data_folder() / "ros_maps", {}
    for row in csv.DictReader((folder / "missions.csv").read_text().splitlines()):
        points.setdefault(row["yaml"], []).append([row["x"], row["y"]])
    assert points
    for name, places in points.items():
        robots = fleet(*zip(places[:4], places[4:8], strict=True))
        plan = solved(pf_planner.make_mission(folder / name, robots=robots, time_limit=60))
        assert least_gap_under_delay(plan, 0) >= 0.05 - 1e-6
