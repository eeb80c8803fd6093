"""A new plan joins the running one, over real DDS."""

import math

import pytest

from rig import Rig, goals  # isort: skip

from nav_msgs.msg import Path
from visualization_msgs.msg import MarkerArray

from ros_support import stamped

STARTS = {"a": (0.6, 1.3), "b": (0.6, 4.7)}
SLOW = {"max_speed": 0.15}  # so that a busy machine has the plan long before the end of the way


@pytest.mark.parametrize("own_executors", [False, True])
def test_a_click_joins_the_plan_and_nobody_is_told_to_stand(probe, tmp_path, own_executors):
    fleet = Rig(probe, tmp_path, STARTS, executors=not own_executors, speed=2.0)
    nodes = [f"executor_{name}" for name in STARTS] if own_executors else ["pf_executor"]
    for name in STARTS if own_executors else ():
        fleet.start_executor(f"executor_{name}", robots=[name], peer_timeout=5.0)
    released = probe.listen("a/released_path", Path)
    markers = probe.listen("pf_planner/markers", MarkerArray)
    ends = {"a": (4.5, 1.3), "b": (7.4, 4.7)}
    probe.request(robots=goals(ends), objective="time", robot_defaults=SLOW)
    first = probe.next_plan()
    fleet.await_move("a", 0.2)
    since = len(released)
    probe.send("b/fleet_goal", stamped((3, 3.5)))
    second = probe.next_plan("feasible")
    assert second["joins"] == first["id"]

    before, after = (
        [(p["x"], p["y"]) for p in plan["robots"][0]["trajectory"]] for plan in (first, second)
    )
    assert after[1:] == before[1 - len(after) :] and after[0][0] > before[0][0]
    assert math.dist(after[0], fleet.place("a")) < 0.5
    assert len(probe.path("a", second).poses) == len(after)
    probe.until(lambda: len(markers) > 1)
    (drawn, _) = (each for each in markers[-1].markers if each.ns == "paths")
    assert (drawn.points[0].x, drawn.points[0].y) == after[0]

    fleet.await_move("a", 0.5)
    assert len(released) > since and all(path.poses for path in released[since:])
    for node in nodes:
        fleet.finish(second, node=node)
    fleet.finish(second, {**ends, "b": (3, 3.5)}, nodes[0])
