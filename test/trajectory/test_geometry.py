"""Seeded trials of what paths promise: doorways, parking, length, room, speed and waits."""

import math
import os
from dataclasses import replace
from itertools import combinations, pairwise

import numpy as np
import pytest

import pf_planner
from benchmarks.geometry import BOUND, trips
from clutter import cluttered_fleet
from pf_planner.trajectory.timing import REACTION_SECONDS
from pf_planner.validation import check_plan
from pf_planner.validation.discs import wall_gaps
from pf_planner.validation.motion import farthest
from support import fleet, floor, floor_mission, positions_at, solved

seeded = pytest.mark.parametrize(
    "seed", range(int(os.environ.get("PF_PLANNER_SEEDS", "300")) // 75)
)
MARGIN = 0.05


def turned(rng, side, resolution):
    """A square map's cell centres in a frame at a random angle, and the way back from it."""
    heading, cells = np.exp(1j * rng.uniform(0, math.tau)), round(side / resolution)
    centre = (side / 2 + rng.uniform(-0.3, 0.3, 2)) @ [1, 1j]
    y, x = (np.mgrid[:cells, :cells] + 0.5) * resolution

    def place(along, across):
        point = centre + complex(along, across) * heading
        return [point.real, point.imag]

    return (x + 1j * y - centre) / heading, place


def track(robot):
    return positions_at(robot, np.linspace(0, robot.trajectory[-1].t, 1500))


@seeded
def test_an_aisle_at_any_offset_and_angle_admits_just_the_robots_that_fit(seed):
    rng = np.random.default_rng(seed)
    resolution, radius = rng.choice([0.03, 0.05]), rng.uniform(0.1, 0.25)
    local, place = turned(rng, 7.5, resolution)
    blur = resolution * math.sqrt(2)  # what drawing in cells can take from a gap, or add to it
    width = 2 * (radius + MARGIN) + blur
    cells = (np.abs(local.real) < rng.uniform(0.05, 1.2)) & (np.abs(local.imag) > width / 2)
    robots = fleet((place(-2, 1), place(2, -1)), (place(-2, -1), "start"))
    robots[0]["radius"], robots[1]["radius"] = radius, (width + blur) / 2
    solved(floor_mission(cells, robots, resolution))
    robots[1]["goal"] = place(2, 1)
    refusal = solved(floor_mission(cells, robots, resolution), "infeasible")
    assert refusal.message.startswith("b cannot reach")


@seeded
def test_a_row_5_cm_apart_and_nearer_to_a_wall_than_the_margin_leaves_and_arrives(seed):
    rng = np.random.default_rng(seed)
    local, place = turned(rng, 7, 0.02)
    radii = rng.choice([0.15, 0.22, 0.3], 4)
    along = np.cumsum(2 * radii + 0.05) - radii - 1
    row = [
        place(x, radius + rng.uniform(0.015, 0.04)) for x, radius in zip(along, radii, strict=True)
    ]
    starts = [[*point, rng.uniform(-3, 3)] for point in row]
    goals = [[*place(x, 2), rng.uniform(-3, 3)] for x in rng.permutation([-1.5, -0.5, 0.5, 1.5])]
    for ends in (zip(starts, goals, strict=True), zip(goals, starts, strict=True)):
        robots = [{**r, "radius": size} for r, size in zip(fleet(*ends), radii, strict=True)]
        plan = solved(floor_mission(local.imag < 0, robots, 0.02, objective="any"), "feasible")
        for wanted, robot in zip(robots, plan.robots, strict=True):
            for end, point in (("start", robot.trajectory[0]), ("goal", robot.trajectory[-1])):
                assert [point.x, point.y, point.yaw] == wanted[end]


@seeded
@pytest.mark.slow
def test_a_lone_robots_path_is_nearly_the_shortest_and_no_staircase(seed):
    cells, _ = cluttered_fleet(seed, boxes=20)
    rows = list(trips(cells > 0, 0.05, 6, seed))
    assert len(rows) == 6
    for row in rows:
        assert row["ratio"] <= BOUND, row
        mission = floor_mission(cells, fleet((row["start"], row["goal"])))
        path = solved(mission).robots[0].trajectory
        turns = [b for a, b in pairwise(path) if (a.x, a.y) == (b.x, b.y)]
        corners = np.array([*dict.fromkeys(complex(p.x, p.y) for p in (path[0], *turns, path[-1]))])
        # A stair's corner could be left out. Each of these leads round a wall.
        assert (wall_gaps(mission, corners[:-2], corners[2:], 1) < 0.22 + MARGIN).all(), row


@seeded
def test_disjoint_paths_stay_apart(seed):
    rng = np.random.default_rng(seed)
    starts, goals = (np.arange(3) * 1.3 + low + rng.uniform(0, 0.3, 3) for low in (0.6, 3))
    posts = [(x, y, x + 0.3, y + 0.3) for x, y in rng.uniform([2, 1], [5.5, 6], (3, 2))]
    robots = fleet(*(([0.7, a], [7.3, b]) for a, b in zip(starts, goals, strict=True)))
    keys = {"constraints": {"disjoint_paths": True}, "objective": "any", "time_limit": 60}
    plan = solved(floor_mission(floor(8, 7, *posts), robots, **keys), "feasible")
    for a, b in combinations(map(track, plan.robots), 2):
        assert np.abs(a[:, None] - b).min() >= 0.44 + MARGIN - 1e-6
    driven = sum(np.abs(np.diff(track(robot))).sum() for robot in plan.robots)
    assert driven < sum(math.dist(*step) for r in plan.robots for step in pairwise(r.steps))


@seeded
def test_robots_go_at_their_own_limits_and_wait_only_for_what_they_must(seed):
    cells, robots = cluttered_fleet(seed, boxes=8, most=10)
    for robot, rate in zip(robots, np.linspace(0.5, 3, len(robots)), strict=True):
        robot["max_turn_rate"] = rate
    mission = floor_mission(cells, robots, objective="any")
    plan = solved(mission, "feasible")
    paths = {robot.name: robot.trajectory for robot in plan.robots}
    for number, robot in enumerate(plan.robots):
        path, drive = robot.trajectory, robot.drive
        for index, (here, there) in enumerate(pairwise(path), 1):
            seconds, metres = there.t - here.t, math.hypot(there.x - here.x, there.y - here.y)
            angle = abs(math.remainder(there.yaw - here.yaw, math.tau))
            if angle and not metres:
                limits = drive.max_turn_rate, drive.max_turn_acceleration
                assert farthest(seconds, 0, 0, *limits) == pytest.approx(angle, abs=1e-3)
            elif not metres:
                released = max(paths[name][its].t for name, its in path[index + 1].after)
                assert there.t == pytest.approx(released + REACTION_SECONDS, abs=1e-3)
            elif index < len(path) - 2 and not any(p.after for p in path[index + 1 : index + 6]):
                limits = drive.max_speed, drive.max_acceleration
                assert farthest(seconds, here.v, there.v, *limits) == pytest.approx(
                    metres, abs=1e-3
                )
            for wait in there.after:
                eager = replace(there, after=tuple(each for each in there.after if each != wait))
                others = list(plan.robots)
                others[number] = replace(
                    robot, trajectory=(*path[:index], eager, *path[index + 1 :])
                )
                assert check_plan(mission, replace(plan, robots=tuple(others))), (robot.name, index)


def test_a_fast_robot_does_not_keep_step_with_a_slow_one():
    robots = fleet(([1, 1], [7, 1]), ([1, 3], [7, 3]))
    robots[0]["max_speed"], robots[1]["max_speed"] = 0.2, 2
    slow, fast = solved(floor_mission(floor(8, 4), robots)).robots
    assert (slow.trajectory[-1].t, fast.trajectory[-1].t) == pytest.approx((30.2, 5.18), abs=0.02)


@pytest.mark.parametrize("objective", ["makespan", "sum_of_costs"])
def test_optimal_is_said_of_steps_on_the_roadmap(objective):
    mission = floor_mission(floor(4, 4), fleet(([1, 1], [3, 3])), objective=objective)
    plan = pf_planner.plan(mission)
    assert plan.status == "optimal"
    assert f"is {plan.makespan} steps on the roadmap" in plan.message
