"""Planner, executor and simulator drive missions to the end, over real DDS."""

import math
import re

import numpy as np
import pytest

from rig import SOUTH_DOOR, Rig, convert, goals, kill, rooms  # isort: skip

from geometry_msgs.msg import Point, Point32, PointStamped, PolygonStamped
from nav_msgs.msg import Path

WEST = {"a": (1, 1), "b": (1, 3), "c": (1, 5)}
SIX = {**WEST, "d": (7, 1, 3.14), "e": (7, 3, 3.14), "f": (7, 5, 3.14)}
ACROSS = {"a": (7, 1, 1), "b": (7, 5), "c": (7, 3), "d": (1, 1, -2), "e": (1, 5), "f": (1, 3)}
PAIR = {"a": (1, 1), "b": (1, 5)}


@pytest.fixture
def rig(probe, tmp_path):
    return lambda *arguments, **keys: Rig(probe, tmp_path, *arguments, **keys)


def points(plan, robot=None):
    robots = [each for each in plan["robots"] if robot in (None, each["name"])]
    return np.array([(p["x"], p["y"]) for each in robots for p in each["trajectory"]])


def gap(trail, place):
    return np.linalg.norm(np.array(trail)[:, :2] - place, axis=1).min()


def viewpoints(plan):
    return int(re.search(r"through (\d+) viewpoints", plan["message"])[1])


def test_six_robots_finish_though_one_is_frozen_for_ten_seconds(rig, probe):
    fleet = rig(SIX)
    probe.request(robots=goals(ACROSS))
    plan = probe.next_plan()
    waits = [w for r in plan["robots"] for p in r["trajectory"] for w in p.get("after", ())]
    awaited = waits[0][0]
    fleet.await_move(awaited, 0.2)
    fleet.freeze(awaited)
    fleet.run_for(10)
    notes = [robot["note"] for robot in fleet.status()["robots"].values()]
    assert f"waiting for {awaited}" in notes
    fleet.freeze()
    fleet.finish(plan, ACROSS)
    assert fleet.status("pf_sim")["least_gap"] > 0


def test_six_robots_finish_though_a_door_shuts_and_other_updates_disturb_nothing(rig, probe):
    fleet = rig(SIX, truth=rooms(SOUTH_DOOR))
    probe.request(robots=goals(ACROSS))
    first = probe.next_plan()
    assert gap(points(first), (4, 1.3)) < 0.7
    fleet.show(rooms((0, 0, 0.3, 0.3)))
    fleet.await_move("a", 0.7)
    assert fleet.status()["plan_id"] == first["id"]
    fleet.show(rooms(SOUTH_DOOR))
    second = probe.next_plan()
    assert second["message"].startswith("The new map blocks the path of")
    fleet.finish(second, ACROSS)


def test_a_new_mission_takes_over_moving_robots_and_an_invalid_one_does_not(rig, probe):
    fleet = rig(PAIR)
    probe.request(robots=goals({"a": (7, 1), "b": (7, 5)}))
    first = probe.next_plan()
    probe.request(robots=goals({"a": (4, 3)}))
    probe.next_plan("invalid")
    fleet.await_move("a", 1)
    assert fleet.status()["plan_id"] == first["id"]
    probe.request(robots=goals(ends := {"a": (1, 5), "b": (1, 1)}))
    second = probe.next_plan()
    assert points(second, "a")[0][0] > 2
    fleet.finish(second, ends)


def test_executors_that_start_after_an_invalid_mission_drive_the_active_plan(rig, probe):
    fleet = rig(PAIR, executors=False)
    probe.request(robots=goals(ends := {"a": (7, 1), "b": (7, 5)}))
    plan = probe.next_plan()
    probe.request(robots=goals({"a": (4, 3)}))
    probe.next_plan("invalid")
    executor = fleet.start_executor()
    fleet.await_move("a", 1)
    kill(executor)
    fleet.start_executor()
    fleet.finish(plan, ends)


def test_a_stuck_robot_becomes_an_obstacle_and_only_what_is_left_goes_to_the_other(rig, probe):
    fleet = rig(PAIR, stuck_timeout=5.0)
    targets = [(2, 1), (3.2, 0.5), (3, 2.5), (2, 5), (3, 4.5)]
    fleet.trail("a"), fleet.trail("b")
    probe.request(targets=targets)
    probe.next_plan()
    probe.until(lambda: gap(fleet.trail("a"), targets[0]) < 0.05)
    fleet.freeze("a")
    second = probe.next_plan()
    assert second["message"].startswith("Stuck, and left standing until ~/replan")
    assert len(points(second, "a")) == 1
    assert gap(points(second), targets[3]) > 0.2
    fleet.finish(second)
    assert max(gap(fleet.trail("a") + fleet.trail("b"), each) for each in targets) < 0.05


def test_a_replan_leaves_out_the_area_that_is_covered(rig, probe):
    fleet = rig(PAIR)
    fleet.trail("a"), fleet.trail("b")
    corners = [Point32(x=x, y=y) for x, y in ((0.0, 0.0), (3.9, 0.0), (3.9, 6.0), (0.0, 6.0))]
    area = PolygonStamped(header=convert.header("map", 0))
    area.polygon.points = corners
    probe.send("pf_planner/cover", area)
    first = probe.next_plan()
    half = len(points(first, "a")) // 2
    probe.until(lambda: fleet.status().get("robots", {}).get("a", {}).get("waypoint", 0) > half)
    assert probe.call("replan").success
    second = probe.next_plan()
    assert viewpoints(second) < 0.75 * viewpoints(first)
    fleet.finish(second)
    driven = fleet.trail("a") + fleet.trail("b")
    floor = [(x, y) for x in np.arange(0.2, 3.9, 0.2) for y in np.arange(0.2, 5.9, 0.2)]
    assert np.mean([gap(driven, place) <= 1.02 for place in floor]) > 0.95


def test_clicks_add_targets_and_close_a_polygon(rig, probe):
    fleet = rig(PAIR)

    def click(topic, x, y):
        point = Point(x=float(x), y=float(y))
        probe.send(topic, PointStamped(header=convert.header("map", 0), point=point))

    fleet.freeze("a", "b")
    for target in (targets := [(3, 1), (3, 5)]):
        click("pf_planner/add_target", *target)
        plan = probe.next_plan()
    assert max(gap(points(plan), target) for target in targets) < 1e-6
    for corner in ((5, 1), (7, 1), (7, 3), (5.1, 1.1)):
        click("pf_planner/add_corner", *corner)
    plan = probe.next_plan()
    assert plan["coverage"] > 0.95
    assert gap(points(plan), (6.3, 1.7)) < 1


def test_a_patrol_repeats_until_it_is_cancelled(rig, probe):
    fleet = rig(PAIR)
    probe.request(patrol={"points": [(1, 2), (2.5, 2), (2.5, 4), (1, 4)]})
    probe.next_plan()

    def laps():
        return min((robot["lap"] for robot in fleet.status().get("robots", {}).values()), default=0)

    probe.until(lambda: laps() >= 2, patience=4)
    assert not fleet.status()["done"]
    assert probe.call("cancel").success
    fleet.assert_standing(*PAIR)
    assert fleet.status("pf_sim")["contacts"] == []
    assert probe.until(lambda: probe.listen("a/released_path", Path))[-1].poses == []


def test_it_pauses_and_resumes(rig, probe):
    fleet = rig(PAIR)
    probe.request(robots=goals(ends := {"a": (5, 1.3, math.pi)}))
    plan = probe.next_plan()
    fleet.await_move("a")
    assert "paused" in probe.call("pf_executor/pause").message
    fleet.assert_standing("a")
    probe.call("pf_executor/resume")
    fleet.finish(plan, {**ends, "b": PAIR["b"]})
