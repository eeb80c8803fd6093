"""A new plan takes over at a cut, and the robots drive on meanwhile."""

import math
from dataclasses import replace

import numpy as np
import pytest
from fleet.harness import SOUTH_DOOR, Fleet, goals, rooms
from fleet.running import Running, acting, task

from pf_planner import pipeline
from pf_planner.execution.poses import Pose
from pf_planner.fleet import events as e
from pf_planner.fleet.status import State
from pf_planner.model.graph import Graph, Way
from pf_planner.model.plan import Plan

PAIR = {"a": (0.6, 1.1), "b": (0.6, 3.9)}
ACROSS = {"a": (7.4, 1.1), "b": (7.4, 3.9)}
EXECUTORS = pytest.mark.parametrize("groups", [None, [["a"], ["b"]]], ids=["one", "one each"])
CRUISING = 0.45  # m/s


def under_way(kind=Fleet, **keys):
    fleet = kind(PAIR, **keys)
    fleet.mission(robots=goals(**ACROSS), objective="time")
    fleet.next_plan()
    fleet.run(1.5)
    fleet.solve_seconds = 1
    return fleet


def slowest(fleet, seconds):
    """Each robot's least speed."""
    speeds = []
    fleet.run(
        seconds, lambda: speeds.append([abs(b.velocity) for b in fleet.world.bodies.values()])
    )
    return dict(zip(fleet.names, np.min(speeds, axis=0), strict=True))


def way_of(plan, robot):
    (own,) = (each for each in plan.robots if each.name == robot)
    return [(point.x, point.y) for point in own.trajectory]


@EXECUTORS
@pytest.mark.parametrize("latency", [0, 0.4])
def test_a_click_turns_one_robot_without_a_stop_and_leaves_the_other_its_path(groups, latency):
    fleet = under_way(groups=groups)
    first, fleet.latency = fleet.plans[-1], latency
    fleet.click("b", (6, 2.5))
    assert min(slowest(fleet, 8).values()) > 0.35
    second = fleet.plans[-1]
    assert (second.joins, second.status, second.lower_bound) == (first.id, "feasible", None)
    kept = way_of(second, "a")[1:]
    assert kept == way_of(first, "a")[-len(kept) :]
    fleet.finish()
    assert math.dist(fleet.place("b"), (6, 2.5)) < 0.05


def test_a_robot_takes_a_right_angle_at_its_cut_in_a_curve():
    fleet = Fleet({"a": (0.6, 1.1)})
    fleet.mission(robots=goals(a=(7.4, 1.1)), objective="time")
    fleet.run(1)
    fleet.click("a", (3, 4.4))
    assert slowest(fleet, 9)["a"] > 0.2
    fleet.finish()


def test_the_joined_plan_begins_where_the_robots_are_and_is_held_to_the_rules():
    fleet = under_way()
    fleet.mission(robots=goals(a=(7.4, 3.9), b=(7.4, 1.1)), objective="time")
    plan, mission = fleet.next_plan(), fleet.solved[-1]
    for robot in plan.robots:
        assert math.dist(way_of(plan, robot.name)[0], fleet.place(robot.name)) < 0.3
        assert robot.trajectory[0].v > CRUISING
    assert pipeline.check(mission, plan) == []
    swap = [replace(plan.robots[0], name="b"), plan.robots[0]]
    assert {each.rule for each in pipeline.check(mission, replace(plan, robots=swap))} == {"after"}
    assert pipeline.check(mission, replace(plan, joins=None))


@EXECUTORS
def test_an_obstacle_far_ahead_stops_nobody(groups):
    fleet = Fleet(PAIR, groups)
    fleet.mission(robots=goals(**ACROSS), objective="time")
    fleet.run(1)
    fleet.solve_seconds, fleet.map = 1, rooms((5.6, 0.9, 6, 1.3))
    fleet.truth = fleet.walls(fleet.map)
    speeds = slowest(fleet, 10)
    assert speeds["a"] > 0.35 and speeds["b"] > CRUISING
    assert fleet.plans[-1].message.startswith("The new map blocks the path of a.")
    fleet.finish()


@EXECUTORS
def test_only_a_robot_whose_way_is_blocked_just_ahead_brakes(groups):
    fleet = under_way(groups=groups)
    x = fleet.place("a")[0] + 0.55
    fleet.map = rooms((x, 0.9, x + 0.2, 1.3))
    fleet.truth = fleet.walls(fleet.map)
    speeds = slowest(fleet, 8)
    assert speeds["a"] == 0 and speeds["b"] > CRUISING
    assert [bool(robot.kept) for robot in fleet.plans[-1].robots] == [False, True]
    fleet.finish()


def test_a_blocked_robot_never_passes_its_cut_whatever_becomes_of_the_planner():
    fleet = under_way()
    fleet.solve_seconds, fleet.map = 100, rooms(SOUTH_DOOR)
    fleet.truth = fleet.walls(fleet.map)
    fleet.run(15)
    assert fleet.executor.status(fleet.now).robots["a"]["note"].endswith("the planner's new plan")
    fleet.kill_planner()
    fleet.run(3)
    fleet.start_planner()
    fleet.run(10)
    assert fleet.place("a")[0] < 3.7 and fleet.world.contacts() == []


def test_a_stuck_robot_is_planned_round_while_another_drives_on():
    fleet = Fleet({**PAIR, "c": (0.6, 2.5)}, stuck_timeout=2)
    fleet.world.bodies["a"].frozen = True
    fleet.mission(robots=goals(**ACROSS), objective="time")
    fleet.run(1.5)
    assert slowest(fleet, 8)["b"] > CRUISING
    assert fleet.plans[-1].joins and "Stuck" in fleet.plans[-1].message
    fleet.finish()


def test_robots_wait_at_their_cuts_for_a_slow_solve_and_go_on_if_it_is_refused():
    fleet = under_way()
    fleet.solve_seconds, first = 100, fleet.plans[-1]
    fleet.click("a", (2, 2.5))
    fleet.run(12)
    holds = fleet.planner._record.cut.holds
    for name in PAIR:
        assert math.dist(fleet.place(name), way_of(first, name)[holds[name]]) < 0.02
    fleet.send(e.Solved(fleet.planner._solving.mission, Plan("invalid", "no room")))
    fleet.finish()
    assert math.dist(fleet.place("a"), ACROSS["a"]) < 0.05


def test_a_first_try_that_runs_out_of_time_is_followed_by_one_with_the_whole_limit():
    fleet = under_way()
    fleet.solve_seconds = 100
    fleet.click("a", (6, 2.5))
    assert fleet.run(2, lambda: fleet.planner.state is State.SOLVING)
    hurried, fleet.solve_seconds = fleet.planner._solving.mission, 0
    fleet.send(e.Solved(hurried, Plan("unknown", "Time ran out.")))
    assert fleet.next_plan("feasible").joins
    assert (hurried.time_limit, fleet.solved[-1].time_limit) == (2, 60)


def test_the_fleet_can_be_set_to_halt_for_every_replan():
    fleet = under_way(halts=True)
    fleet.click("a", (6, 2.5))
    assert slowest(fleet, 4) == {"a": 0, "b": 0}
    assert fleet.plans[-1].joins is None
    fleet.finish()


def test_with_no_executor_a_plan_begins_at_the_measured_poses():
    fleet = Fleet(PAIR, groups=[])
    fleet.mission(robots=goals(**ACROSS))
    fleet.run(1)
    fleet.false_poses["a"] = Pose(0.8, 1.1, 0)
    fleet.run(1)
    fleet.click("b", (6, 2.5))
    plan = fleet.next_plan()
    assert (plan.joins, way_of(plan, "a")[0], plan.robots[0].trajectory[0].v) == (
        None,
        (0.8, 1.1),
        0,
    )


def test_a_silent_executor_makes_the_fleet_stop_for_the_plan():
    fleet = under_way(groups=[["a"], ["b"]])
    fleet.kill_executor(1)
    fleet.click("a", (6, 2.5))
    assert fleet.next_plan().joins is None
    fleet.start_executor(1)
    fleet.finish()


@EXECUTORS
def test_a_stay_under_way_runs_its_course_through_joins_and_is_asked_for_once(groups):
    fleet = Running(PAIR, groups=groups)
    fleet.act = lambda request: (6, True)
    fleet.add(task("long", acting(1.5, 1.1, dwell=8), [3, 1.1], robots=["a"]))
    began = fleet.until("long", "started")["time"]
    for number in range(3):
        fleet.add(task(f"t{number}", [3 - number, 3.9], robots=["b"]))
        fleet.send(e.Command.REPLAN)
        fleet.run(2)
    assert sum(bool(plan.joins) for plan in fleet.plans) >= 3
    assert fleet.until("long", "stop_made")["time"] - began == pytest.approx(8, abs=0.3)
    assert set(fleet.work_off().values()) == {"done"}
    assert [each.task for each in fleet.asked] == ["long"]


def test_a_new_path_crosses_before_a_robot_that_is_far_off_and_holds_it_up_not_at_all():
    fleet = Running({"a": (0.5, 1.1), "b": (6, 2.2, -1.57)})
    fleet.add(task("far", [7.4, 1.1], robots=["a"]))
    fleet.run(2)
    fleet.add(task("cross", [6, 0.4], robots=["b"]))
    assert slowest(fleet, 11)["a"] > CRUISING
    assert fleet.event("cross", "done") and not fleet.event("far", "done")
    assert any(point.after for point in fleet.plans[-1].robots[0].trajectory)
    fleet.work_off()


def test_a_zone_keeps_its_capacity_across_a_join_while_a_robot_is_held_up_in_it():
    zone = {"area": [[2, 0], [3.5, 0], [3.5, 5], [2, 5]], "capacity": 1}
    fleet = Fleet(PAIR)
    fleet.mission(robots=goals(a=ACROSS["a"]), zones=[zone])
    assert fleet.run(9, lambda: fleet.place("a")[0] > 1.5)
    fleet.click("b", ACROSS["b"])
    assert fleet.next_plan().joins
    assert fleet.run(9, lambda: fleet.place("a")[0] > 2.3)
    fleet.world.bodies["a"].frozen = True
    fleet.run(15)
    assert 1 < fleet.place("b")[0] < 2
    fleet.world.bodies["a"].frozen = False
    fleet.finish()


@pytest.mark.parametrize("objective", ["time", "any"])
def test_a_patrol_is_joined_and_goes_on_for_laps(objective):
    points = [(1, 1), (3, 1), (3, 4), (1, 4)]
    fleet = Fleet(PAIR)
    for seconds in (9, 6, 45):
        fleet.mission(patrol={"points": points}, objective=objective, time_limit=2)
        fleet.run(seconds)
    assert [bool(plan.joins) for plan in fleet.plans] == [False, True, True], fleet.plans
    assert min(each.laps for each in fleet.executor.execution.fleet.values()) >= 1
    assert fleet.world.contacts() == []


def test_on_a_graph_the_cut_is_at_a_vertex_and_kept_edges_keep_their_speed_limits():
    xy = np.array([(0.6, 1.1), (3, 1.1), (5, 1.1), (7, 1.1), (5, 2.5)])
    edges = [(0, 1), (1, 2), (2, 3), (2, 4)]
    fleet = Fleet({"a": PAIR["a"]})
    fleet.map = Graph("pqrst", edges, xy, ways={(0, 1): Way(max_speed=0.2)})
    fleet.mission(robots=goals(a="s"), objective="time")
    fleet.run(2)
    fleet.click("a", "t")
    plan = fleet.next_plan()
    assert plan.joins and fleet.solved[-1].robots[0].start[:2] == (3, 1.1)
    assert max(point.v for point in plan.robots[0].trajectory if point.x < 3) == pytest.approx(0.2)
    fleet.finish()


def test_stops_on_the_kept_way_are_made_once_and_the_others_still_made():
    fleet = Fleet({"a": PAIR["a"]})
    stops = [acting(x, 1.1, dwell=0.5) for x in (1.5, 2.2, 6)]
    fleet.mission(visit=stops, objective="time")
    for _ in range(8):
        fleet.run(1.3)
        fleet.send(e.Command.REPLAN)
    fleet.finish()
    assert [each.stop for each in fleet.asked] == ["visit[0]", "visit[1]", "visit[2]"]
    assert all(plan.joins for plan in fleet.plans[1:])
