"""When a part of the system fails, the robots concerned stop, and the executor says why."""

import math
import signal

import pytest

from rig import Rig, goals, kill, rooms, save_map  # isort: skip
from geometry_msgs.msg import Twist, TwistStamped
from std_msgs.msg import String

from ros_support import convert, stamped

STARTS = {"a": (1, 1.3), "b": (7, 1.3, 3.14)}
SWAP = {"a": (7, 1.3), "b": (1, 1.3)}


@pytest.fixture
def under_way(probe, tmp_path):
    def start(**keys):
        fleet = Rig(probe, tmp_path, STARTS, **keys)
        probe.request(robots=goals(SWAP))
        plan = probe.next_plan()
        if fleet.executor:
            fleet.await_move("a")
        return fleet, plan

    return start


def test_the_fleet_finishes_its_plan_if_the_planner_dies(under_way):
    fleet, plan = under_way()
    kill(fleet.planner)
    fleet.finish(plan, SWAP)


def test_a_restarted_executor_goes_on_from_where_the_robots_are(under_way):
    fleet, plan = under_way()
    fleet.await_move("a", 1)
    fleet.executor.send_signal(signal.SIGINT)
    fleet.says("shutting down")
    fleet.assert_standing(*STARTS)
    count, (x, _) = len(fleet.trail("a")), fleet.place("a")
    fleet.start_executor()
    fleet.finish(plan, SWAP)
    assert min(pose[0] for pose in fleet.trail("a")[count:]) > x - 0.05


def test_a_finished_round_trip_is_not_driven_again(probe, tmp_path):
    fleet = Rig(probe, tmp_path, {"a": (1, 1)})
    probe.request(robots=goals({"a": "start"}), visit=[(2, 1)])
    fleet.finish(plan := probe.next_plan())
    kill(fleet.executor)
    fleet.start_executor("second")
    fleet.finish(plan, node="second")
    fleet.assert_standing("a")


def test_with_no_planner_to_ask_a_new_executor_refuses_a_half_driven_plan(under_way, probe):
    fleet, _ = under_way()
    kill(fleet.executor)
    fleet.planner.send_signal(signal.SIGINT)
    probe.until(lambda: not probe.node.count_publishers("pf_planner/execution"))
    probe.latch("pf_planner/plan", String(data=probe.heard["pf_planner/plan"][-1].data))
    fleet.start_executor("second")
    fleet.says("is not at its start", "second")
    fleet.assert_standing(*STARTS)


def test_executors_of_one_robot_each_stop_for_a_lost_peer_and_go_on_with_it(under_way):
    fleet, plan = under_way(executors=False)
    fleet.start_executor("on_a", robots=["a"])
    peer = fleet.start_executor("on_b", robots=["b"])
    fleet.await_move("a")
    peer.send_signal(signal.SIGSTOP)
    try:
        fleet.says("a: there is no word from the executor of b", "on_a")
        fleet.assert_standing("a")
    finally:
        peer.send_signal(signal.SIGCONT)
    fleet.finish(plan, SWAP, "on_a")


def test_the_executors_cancel_holds_until_the_next_plan(under_way, probe):
    fleet, _ = under_way()
    probe.call("pf_executor/cancel")
    fleet.says("cancelled")
    probe.call("pf_executor/resume")
    fleet.assert_standing(*STARTS)
    probe.call("replan")
    fleet.finish(probe.next_plan(), SWAP)


@pytest.mark.parametrize("kind", [Twist, TwistStamped])
def test_a_stale_or_stray_pose_stops_the_robot(probe, tmp_path, kind):
    probe.start("planner_node", robots=["a"])
    probe.start("executor_node", robots=["a"])
    probe.serve(save_map(rooms(), tmp_path), {})
    commands, poses = probe.listen("a/cmd_vel", kind, 10), [stamped((1, 1, 0))]
    probe.node.create_timer(0.05, lambda: [probe.latch("a/pose", pose) for pose in poses])

    def speed():
        return getattr(commands[-1], "twist", commands[-1]).linear.x if commands else math.nan

    probe.request(robots=goals({"a": (3, 1)}))
    for fault, why in (
        ([], "a: the pose of a on /a/pose is stale; with AMCL, set pose_source to tf"),
        ([stamped((1, 1.4, 0))], "a: it is 0.40 m off its path"),
    ):
        poses[:] = [stamped((1, 1, 0))]
        probe.until(lambda: speed() > 0)
        poses[:] = fault
        probe.until(lambda why=why: probe.says("pf_executor") == why and speed() == 0)


def test_poses_that_come_steadily_but_late_are_stale(probe, tmp_path):
    probe.start("planner_node", robots=["a"])
    probe.start("executor_node", robots=["a"])
    probe.serve(save_map(rooms(), tmp_path), {})
    commands = probe.listen("a/cmd_vel", Twist, 10)

    def publish():
        pose, now = stamped((1, 1, 0)), probe.node.get_clock().now().nanoseconds
        pose.header = convert.header("map", now - 10**9)
        probe.latch("a/pose", pose)

    probe.node.create_timer(0.05, publish)
    probe.request(robots=goals({"a": (3, 1)}))
    probe.until(lambda: "is stale; it came 1." in probe.says("pf_executor"))
    assert not any(command.linear.x for command in commands)


def test_a_planner_that_dies_while_the_fleet_is_stopped_is_reported(under_way, probe):
    fleet, _ = under_way(halts=True)
    probe.request(targets=[(x / 2, y) for x in range(2, 7) for y in range(1, 6)], time_limit=600)
    fleet.says("the planner has stopped the fleet")
    kill(fleet.planner)
    fleet.says("has fallen silent")
    fleet.assert_standing(*STARTS)
