"""What is left of a mission, and whether a new map blocks it."""

import numpy as np
import pytest

import pf_planner
from pf_planner.execution.poses import Pose
from pf_planner.fleet.active_plan import ActivePlan
from pf_planner.fleet.joining.cuts import first_near
from pf_planner.fleet.missions.live import live_mission
from pf_planner.fleet.missions.requests import request_from_text
from pf_planner.fleet.missions.site import Site, job_for
from pf_planner.fleet.world import World
from pf_planner.model.graph import Graph
from pf_planner.model.grids import OccupancyMap
from pf_planner.model.messages import RobotReport
from support import floor


def hall(*boxes):
    return OccupancyMap(floor(10, 3, *boxes), 0.05)


def accept(job, grid=None, **places):
    if isinstance(job, str):
        job = job_for(request_from_text(job, "test"), Site(), None, list(places))
    poses = {name: Pose(*place) for name, place in places.items()}
    world = World(grid or hall(), None, poses, {"robot_defaults": {"radius": 0.22}})
    return live_mission(job, world, list(places))


def half_driven(text):
    """Robot a, with no executor, has driven along y = 1 from x = 1 to 5."""
    live = accept(text, a=(1, 1, 0))
    active = ActivePlan(live, pf_planner.plan(live.mission))
    points = [(p.x, p.y) for p in active.plan.robots[0].trajectory]
    xs, ys = zip(*points[: points.index((9, 1)) + 1], strict=True)
    for x in np.linspace(1, 5, 41):
        active.observe("a", Pose(x, float(np.interp(x, xs, ys)), 0), has_executor=False)
    return active


@pytest.mark.parametrize(
    ("box", "blocked"),
    [((7, 0.8, 7.2, 1.2), ["a"]), ((2, 0.8, 2.2, 1.2), []), ((7, 2, 7.2, 3), [])],
    ids=["ahead", "behind", "beside"],
)
def test_only_an_obstacle_on_the_way_ahead_blocks(box, blocked):
    active = half_driven("robots: [{name: a, goal: [9, 1]}]")
    assert active.blocked_by({"map": hall(box)}) == blocked


def test_a_new_keep_out_zone_blocks_too():
    active = half_driven("robots: [{name: a, goal: [9, 1]}]")
    assert active.blocked_by({"keepout": hall((7, 0, 8, 2))}) == ["a"]


def test_visited_targets_and_spent_steps_are_not_given_again():
    active = half_driven("{robots: [{name: a, max_steps: 30}], targets: [[3, 1], [9, 1]]}")
    mission = accept(active.remaining(), a=(5, 1, 0)).mission
    assert mission.targets == ((9, 1),)
    assert mission.robots[0].max_steps == 30 - active.plan.makespan // 2


def test_goal_start_keeps_meaning_the_first_start():
    active = half_driven("{robots: [{name: a, goal: start}], visit: [[9, 1]]}")
    assert accept(active.remaining(), a=(5, 1, 0)).mission.robots[0].goal == (1, 1, 0)


def test_a_lone_stuck_robot_is_not_given_up_on():
    active = half_driven("targets: [[9, 1]]")
    active.hear("a", RobotReport(active.plan.id, stuck=True))
    assert active.stuck() == []


def test_measured_poses_that_overlap_a_little_still_get_a_plan():
    mission = accept("robots: [{name: a, goal: [9, 1]}]", a=(1, 1, 0), b=(1.42, 1, 0)).mission
    assert pf_planner.plan(mission).solved


@pytest.mark.parametrize(("goal", "steps"), [("p", "qrp"), ([2.9, 0, 1], "q")])
def test_a_robot_on_a_one_way_edge_starts_from_where_it_is(goal, steps):
    ring = Graph("pqr", [(0, 1), (1, 2), (2, 0)], np.array([(0.0, 0), (4, 0), (4, 3)]))
    text = f"robots: [{{name: a, goal: {goal}}}]"
    (robot,) = pf_planner.plan(accept(text, ring, a=(1.9, 0.01, 0)).mission).robots
    assert robot.steps == ("a (start)", *steps)
    assert (robot.trajectory[0].x, robot.trajectory[0].y) == (1.9, 0.01)


@pytest.mark.parametrize(("nearer", "in_the_way"), [(0, False), (0.0005, True)])
def test_a_robot_at_its_cut_is_in_the_way_of_any_path_that_the_checker_would_refuse(
    nearer, in_the_way
):
    live = accept(
        "{robots: [{name: a, goal: [9, 1]}], objective: time}", a=(1, 1, 0), b=(1, 2.5, 0)
    )
    active = ActivePlan(live, pf_planner.plan(live.mission))
    moves = range(1, active.fleet["a"].path.last + 1)
    standing = {"b": complex(5, 1 + 2 * 0.22 + 0.05 - nearer)}
    assert bool(first_near(active, "a", moves, standing)) == in_the_way
