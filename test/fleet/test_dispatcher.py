"""The dispatcher and the executor together, one story at a time."""

import math
from itertools import pairwise

import pytest
from harness import NORTH_DOOR, SOUTH_DOOR, Fleet, goals, rooms

from pf_planner.execution.path import gap_to
from pf_planner.execution.poses import Pose
from pf_planner.execution.status import Severity
from pf_planner.execution.status import State as Driving
from pf_planner.fleet import events as e
from pf_planner.fleet.missions.requests import Kind, Request, request_from_file
from pf_planner.fleet.status import State
from pf_planner.model.grids import OccupancyMap
from pf_planner.model.mission import Drive
from pf_planner.model.plan import Plan
from support import floor

PAIR = {"a": (1, 1), "b": (1, 4)}
ON_THE_GOAL = (6.7, 0.7, 7.3, 1.3)


def under_way(**keys):
    fleet = Fleet(PAIR, **keys)
    fleet.mission(robots=goals(a=(7, 1)))
    fleet.next_plan()
    fleet.run(2)
    assert fleet.place("a")[0] > 1.5
    return fleet


def assert_stands(fleet):
    fleet.run(2)
    before = fleet.place("a")
    fleet.run(10)
    assert fleet.place("a") == before


def test_a_mission_goes_through_the_states():
    fleet, states = Fleet(PAIR), []
    fleet.solve_seconds = 1
    states.append(fleet.planner.state)
    request = fleet.mission(robots=goals(a=(2, 1)))
    fleet.run(3, lambda: states.append(fleet.planner.state))
    assert list(dict.fromkeys(states)) == [State.IDLE, State.STOPPING, State.SOLVING, State.ACTIVE]
    assert fleet.answers[request] == [e.Outcome.PLANNED]
    assert fleet.executor.status(fleet.now).message == "driving a"
    fleet.finish()


@pytest.mark.parametrize("asked", [False, True], ids=["replan", "new mission"])
def test_a_blocked_plan_is_never_resumed_when_a_second_map_covers_the_goal(asked):
    fleet = under_way()
    fleet.solve_seconds, fleet.map = 4, rooms(SOUTH_DOOR)
    if asked:
        fleet.mission(robots=goals(a=(7, 1.1)))
    assert fleet.run(5, lambda: fleet.planner.state is State.SOLVING)
    fleet.map = rooms(SOUTH_DOOR, ON_THE_GOAL)
    fleet.run(14)
    assert "left until it clears: the goal of a" in fleet.plans[-1].message
    assert_stands(fleet)
    fleet.map = rooms(SOUTH_DOOR)
    fleet.next_plan()
    fleet.finish()
    assert fleet.place("a")[0] > 6.9


def test_a_mission_that_the_solver_finds_invalid_gives_way_to_the_plan_before():
    fleet = under_way()
    fleet.solve_seconds, first = 100, fleet.planner.active
    request = fleet.mission(robots=goals(a=(2, 2)))
    assert fleet.run(5, lambda: fleet.planner.state is State.SOLVING)
    fleet.send(e.Solved(fleet.planner._solving.mission, Plan("invalid", "no room")))
    fleet.finish()
    assert (fleet.answers[request], fleet.planner.active) == ([e.Outcome.INVALID], first)


@pytest.mark.parametrize(
    "click",
    [
        Request("click", {}, Kind.GOAL, {"a": (2.5, 2.5)}),
        Request("click", {"targets": ((2.5, 2.5),)}, Kind.EXTRA_TARGET),
        Request("click", {"targets": ((2.5, 2.5),)}, Kind.WORK),
    ],
    ids=lambda click: click.kind.name,
)
@pytest.mark.parametrize("cancelled", [False, True])
def test_a_click_changes_what_is_asked_and_keeps_the_site(click, cancelled, tmp_path):
    (tmp_path / "site.lp").write_text(':- at("a", _, 1000).')
    (tmp_path / "mask.pgm").write_text("P2 1 1 255 0")
    (tmp_path / "mask.yaml").write_text(
        "{image: mask.pgm, resolution: 0.5, origin: [6, 2, 0], negate: 0,"
        " occupied_thresh: 0.65, free_thresh: 0.1}"
    )
    (tmp_path / "m.yaml").write_text(
        "{rules: [site.lp], keepout: mask.yaml, blocked: [[6, 4]], visit: [[1.6, 1]],"
        " constraints: {no_cycles: true}, roadmap: {safety_margin: 0.1},"
        " robots: [{name: a, goal: [2, 1], max_steps: 40, radius: 0.2}]}"
    )
    fleet = Fleet(PAIR)
    fleet.request(request_from_file(tmp_path / "m.yaml"))
    if cancelled:
        fleet.send(e.Command.CANCEL)
    fleet.solve_seconds = 100
    fleet.request(click)
    assert fleet.run(5, lambda: fleet.planner.state is State.SOLVING)
    mission = fleet.planner._solving.mission
    assert (mission.blocked, mission.visit) == (((6, 4),), ())
    assert mission.constraints.no_cycles and mission.keepout.occupied.all()
    assert (mission.roadmap.safety_margin, len(mission.rules)) == (0.1, 1)
    assert (mission.robots[0].max_steps, mission.robots[0].drive.radius) == (40, 0.2)


def test_a_stop_that_a_false_pose_is_on_is_not_taken_as_made():
    fleet = Fleet({"a": (1, 1)})
    fleet.mission(robots=goals(a=(7, 1)), visit=[(5.5, 1)])
    fleet.run(2)
    fleet.false_poses["a"] = Pose(5.5, 1, 0)
    fleet.run(3)
    fleet.false_poses.clear()
    fleet.run(1)
    assert [stop.at for stop in fleet.planner.remaining.keys["visit"]] == [(5.5, 1)]
    fleet.finish()


def test_a_robot_relocalised_past_a_stop_is_sent_back_to_it():
    fleet = Fleet({"a": (1, 1)})
    fleet.mission(robots=goals(a=(7, 1)), visit=[(3, 1)])
    first = fleet.next_plan()
    fleet.run(1)
    beyond = first.robots[0].trajectory[-2]
    fleet.world.bodies["a"].point = complex(beyond.x, beyond.y)
    fleet.world.bodies["a"].trail.clear()
    assert fleet.next_plan().message.startswith("The pose of a jumped along its path.")
    assert fleet.solved[-1].visit == ((3, 1),)
    fleet.finish()


def test_a_robot_that_is_being_pushed_or_whose_pose_is_late_is_not_at_rest():
    fleet = Fleet(PAIR)
    fleet.pose_age, body = 3, fleet.world.bodies["b"]

    def push():
        body.point += 0.05
        return fleet.solved

    fleet.run(1, push)
    fleet.mission(robots=goals(a=(2, 1)))
    assert not fleet.run(4, push)
    assert fleet.planner.status().message == "waiting for b to come to rest"
    assert math.dist(fleet.next_plan().robots[1].steps[0], fleet.place("b")) < 1e-5


def test_a_parked_robot_whose_steady_poses_cease_is_named():
    fleet = Fleet(PAIR)
    fleet.run(2)
    fleet.silent.add("b")
    fleet.run(60)
    status = fleet.planner.status()
    assert not status.ok and "The pose of b has not come for 60 s" in status.message
    fleet.mission(robots=goals(a=(2, 1)))
    assert "The pose of b has not come for 60 s" in fleet.next_plan("feasible").message


def test_a_pose_that_comes_only_after_motion_is_no_fault():
    fleet = Fleet(PAIR)
    fleet.silent.add("b")
    fleet.run(60)
    assert fleet.planner.status().ok


def test_the_executor_says_so_if_the_planner_dies_while_the_fleet_is_stopped():
    fleet = under_way(halts=True)
    fleet.solve_seconds = 100
    fleet.send(e.Command.REPLAN)
    fleet.run(3)
    assert fleet.executor.state is Driving.STOP_REQUESTED
    fleet.kill_planner()
    assert_stands(fleet)
    status = fleet.executor.status(fleet.now)
    assert status.severity is Severity.ERROR and "has fallen silent" in status.message
    fleet.solve_seconds = 0
    fleet.start_planner()
    fleet.mission(robots=goals(a=(7, 1)))
    fleet.finish()


@pytest.mark.parametrize("place", [(20, 20), (-0.05, 2.5), (6, 2.5), (4, 2.5)])
@pytest.mark.parametrize("keys", [{"robots": goals(a=(1, 4))}, {"targets": [(1, 4)]}])
def test_a_robot_that_no_plan_can_start_from_does_not_stop_the_others(place, keys):
    fleet = Fleet({"a": (1, 1), "b": place})
    cells = rooms().cells.copy()
    cells[:, 50:] = -1
    fleet.map = OccupancyMap(cells, 0.1)
    fleet.mission(**keys)
    plan = fleet.next_plan("feasible")
    moving = [robot.name for robot in plan.robots if len(robot.trajectory) > 1]
    assert moving == ["a"]
    assert len(plan.robots) == 2 or plan.message.startswith("b is left where it stands")


def test_the_part_of_such_a_robot_that_is_on_the_map_is_avoided():
    fleet = Fleet({"a": (0.3, 1), "b": (-0.02, 2.5)})
    fleet.mission(robots=goals(a=(0.3, 4)))
    assert fleet.next_plan().message.startswith("b is left where it stands, and avoided (robot b")
    fleet.finish()
    assert fleet.world.least_gap > 0.04


def test_a_mission_that_names_such_a_robot_is_invalid():
    fleet = Fleet({"a": (1, 1), "b": (20, 20)})
    fleet.mission(robots=goals(a=(2, 1), b=(2, 4)))
    assert "robot b: start: (20, 20) is off the map" in fleet.plans[-1].message


def test_a_new_obstacle_beside_the_path_narrows_the_tolerance_and_stops_nobody():
    fleet = Fleet({"a": (1, 2.5)})
    fleet.mission(robots=goals(a=(3, 2.5)))
    fleet.next_plan()
    fleet.run(0.3)
    progress = fleet.executor.execution.fleet["a"]
    assert min(progress.tolerances) == pytest.approx(0.3)
    fleet.mask = OccupancyMap(floor(8, 5, (2, 2.9, 3, 3.5), resolution=0.1), 0.1)
    fleet.finish()
    assert len(fleet.plans) == 1 and min(progress.tolerances) < 0.2


def test_with_both_doors_shut_the_fleet_stands_and_a_cancel_is_no_fault():
    fleet = under_way()
    fleet.map = rooms(SOUTH_DOOR, NORTH_DOOR)
    assert "left until it clears" in fleet.next_plan().message
    assert not fleet.planner.status().ok
    fleet.send(e.Command.CANCEL)
    assert fleet.planner.state is State.IDLE and fleet.planner.status().ok


@pytest.mark.parametrize("seconds", [1.5, 2, 2.5, 3, 3.5])
def test_a_fast_robot_that_is_stopped_in_a_curve_brakes_along_its_path(seconds):
    fleet = Fleet({"a": (1, 4, -1.57)})
    fleet.world.refit({"a": Drive(max_speed=1.5)})
    fleet.mission(robots=[{"name": "a", "goal": (7, 2.5), "max_speed": 1.5}], objective="time")
    path = [complex(p.x, p.y) for p in fleet.next_plan().robots[0].trajectory]
    fleet.run(seconds)
    fleet.send(e.Command.CANCEL)
    fleet.run(3)
    body = fleet.world.bodies["a"]
    assert body.velocity == 0 and abs(body.point - path[-1]) > 0.5
    assert min(gap_to(body.point, *move) for move in pairwise(path)) < 0.025
