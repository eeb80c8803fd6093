"""What is left of a mission, and whether a new map blocks it. These need no ROS."""

import itertools

import numpy as np
import pytest

import pf_planner
from pf_planner.execution.progress import Pose
from pf_planner.model.graph import Graph
from pf_planner.model.grids import OccupancyMap
from pf_planner.ros.orders import Dispatcher, order_from_text
from pf_planner.ros.progress import Progress
from pf_planner.ros.standing import Standing
from support import floor


def hall(*boxes):
    return OccupancyMap(floor(10, 3, *boxes), 0.05)


def accept(order, world=None, **poses):
    dispatcher = Dispatcher()
    dispatcher.fleet += poses
    defaults = {"map": world or hall(), "robot_defaults": {"radius": 0.22}, "roadmap": {}}
    return dispatcher.accept(order, defaults, poses.get)


def half_driven(text):
    """Robot a has driven along y = 1 from x = 1 to 5."""
    mission, again = accept(order_from_text(text, "test"), a=(1, 1, 0))
    standing = Standing(again, mission, pf_planner.plan(mission), hall())
    way = itertools.takewhile(lambda p: p.x < 9, standing.plan.robots[0].trajectory)
    xs, ys = zip(*((p.x, p.y) for p in way), (9, 1), strict=True)
    for x in np.linspace(1, 5, 41):
        standing.observe("a", Pose(x, float(np.interp(x, xs, ys)), 0))
    return standing


@pytest.mark.parametrize(
    ("box", "blocked"),
    [((7, 0.8, 7.2, 1.2), ["a"]), ((2, 0.8, 2.2, 1.2), []), ((7, 2, 7.2, 3), [])],
    ids=["ahead", "behind", "beside"],
)
def test_only_an_obstacle_on_the_way_ahead_blocks(box, blocked):
    standing = half_driven("robots: [{name: a, goal: [9, 1]}]")
    assert standing.blocked_by(hall(box), None) == blocked


def test_a_new_keep_out_zone_blocks_too():
    standing = half_driven("robots: [{name: a, goal: [9, 1]}]")
    assert standing.blocked_by(hall(), hall((7, 0, 8, 2))) == ["a"]


def test_visited_targets_and_spent_steps_are_not_given_again():
    standing = half_driven("{robots: [{name: a, max_steps: 30}], targets: [[3, 1], [9, 1]]}")
    mission, _ = accept(standing.remaining(), a=(5, 1, 0))
    assert mission.targets == ((9, 1),)
    assert mission.robots[0].max_steps == 30 - standing.plan.makespan // 2


def test_goal_start_keeps_meaning_the_first_start():
    standing = half_driven("{robots: [{name: a, goal: start}], visit: [[9, 1]]}")
    assert accept(standing.remaining(), a=(5, 1, 0))[0].robots[0].goal == (1, 1, 0)


def test_a_lone_stuck_robot_is_not_given_up_on():
    standing = half_driven("targets: [[9, 1]]")
    standing.hear("a", Progress(standing.plan.id, stuck=True))
    assert standing.stuck() == []


def test_measured_poses_that_overlap_a_little_still_get_a_plan():
    order = order_from_text("robots: [{name: a, goal: [9, 1]}]", "test")
    mission, _ = accept(order, a=(1, 1, 0), b=(1.42, 1, 0))
    assert pf_planner.plan(mission).solved


@pytest.mark.parametrize(("goal", "steps"), [("p", "qrp"), ([2.9, 0, 1], "q")])
def test_a_robot_on_a_one_way_lane_starts_from_where_it_is(goal, steps):
    ring = Graph("pqr", [(0, 1), (1, 2), (2, 0)], np.array([(0.0, 0), (4, 0), (4, 3)]))
    order = order_from_text(f"robots: [{{name: a, goal: {goal}}}]", "test")
    (robot,) = pf_planner.plan(accept(order, ring, a=(1.9, 0.01, 0))[0]).robots
    assert robot.steps == ("a (start)", *steps)
    assert (robot.trajectory[0].x, robot.trajectory[0].y) == (1.9, 0.01)
