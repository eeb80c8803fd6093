"""The executor with `driver: nav2`, against an rclpy action server with Nav2's interface."""

import json
import math
import signal
from importlib.util import find_spec

import pytest
from pursuit import Pursuit

import rig  # isort: skip
from geometry_msgs.msg import PoseStamped, Twist
from rclpy.action import ActionServer, CancelResponse, GoalResponse
from rclpy.task import Future

from pf_planner.execution.poses import Pose
from pf_planner.ros import convert
from ros_support import stamped

needs_nav2 = pytest.mark.skipif(not find_spec("nav2_msgs"), reason="needs Nav2's nav2_msgs")
STARTS = {"a": (1, 1.3), "b": (7, 1.3, 3.14)}
SWAP = {"a": (7, 1.3), "b": (1, 1.3)}


class ControllerServer:
    """As Nav2's: it takes goals only while active, and a new goal aborts the one before."""

    def __init__(self, node, robot):
        from nav2_msgs.action import FollowPath
        from nav2_msgs.msg import SpeedLimit

        self.action, self.active, self.hung = FollowPath, True, False
        self.requests, self.handle, self._results, self._pursuit = [], None, {}, Pursuit()
        self._wheels = node.create_publisher(Twist, f"{robot}/cmd_vel", 1)
        node.create_subscription(PoseStamped, f"{robot}/pose", self._control, 1)
        self.limits = []
        node.create_subscription(SpeedLimit, f"{robot}/speed_limit", self.limits.append, 10)
        self._server = ActionServer(
            node,
            FollowPath,
            f"{robot}/follow_path",
            self._execute,
            goal_callback=lambda _: GoalResponse.ACCEPT if self.active else GoalResponse.REJECT,
            handle_accepted_callback=self._accept,
            cancel_callback=lambda _: CancelResponse.ACCEPT,
        )

    def end(self, how="abort", **result):
        handle, self.handle = self.handle, None
        getattr(handle, "canceled" if handle.is_cancel_requested else how)()
        self._results[id(handle)].set_result(self.action.Result(**result))

    def _accept(self, handle):
        if self.handle:
            self.end()
        self.handle, self._results[id(handle)] = handle, Future()
        self.requests.append(handle.request)
        poses = handle.request.path.poses
        self._pursuit.follow([Pose(*convert.place_from_pose(each.pose)) for each in poses], "")
        handle.execute()

    async def _execute(self, handle):
        return await self._results[id(handle)]

    def _control(self, message):
        twist = Twist()
        if self.handle and not self.hung:
            command = self._pursuit.command(Pose(*convert.place_from_pose(message.pose)))
            if self.handle.is_cancel_requested or not self._pursuit.busy:
                self.end("succeed")
            else:
                twist.linear.x, twist.angular.z = command.forward, command.turn
                self.handle.publish_feedback(self.action.Feedback())
        self._wheels.publish(twist)


@pytest.fixture
def start(probe, tmp_path, monkeypatch):
    monkeypatch.setattr(rig, "SPEED", 3.0)

    def start(ends, served=True, **parameters):
        starts = {name: STARTS[name] for name in ends}
        fleet = rig.Rig(probe, tmp_path, starts, driver="nav2", **parameters)
        servers = {name: ControllerServer(probe.node, name) for name in ends if served}
        probe.request(robots=rig.goals(ends))
        return fleet, probe.next_plan(), servers

    return start


@needs_nav2
def test_two_robots_swap_by_goals_with_zero_stamps_and_pause_cancels_them(start, probe):
    fleet, plan, servers = start(SWAP, controller_id="Pursuit", goal_checker_id="tight")
    fleet.await_move("a")
    probe.call("pf_executor/pause")
    fleet.assert_standing(*SWAP)
    assert not any(server.handle for server in servers.values())
    probe.call("pf_executor/resume")
    fleet.finish(plan, SWAP)
    for request in (request for server in servers.values() for request in server.requests):
        assert (request.controller_id, request.goal_checker_id) == ("Pursuit", "tight")
        assert len(request.path.poses) > 1
        for each in (request.path, *request.path.poses):
            assert each.header == convert.header("map", 0)
    limits = [(each.percentage, each.speed_limit) for each in servers["a"].limits]
    assert (max(limits), limits[-1]) == ((False, 0.5), (False, 0))
    reports = [json.loads(each.data)["message"] for each in probe.heard["pf_executor/status"]]
    assert not [each for each in reports if "aborted" in each or "off its path" in each]


@needs_nav2
def test_a_missing_inactive_aborting_or_silent_server_is_reported_and_tried_again(start, probe):
    fleet, plan, _ = start({"a": (7, 1.3)}, served=False, stuck_timeout=600.0)
    fleet.says("a: waiting for Nav2's FollowPath action on /a/follow_path")
    server = ControllerServer(probe.node, "a")
    server.active = False
    fleet.says("a: Nav2 rejects the goal on /a/follow_path")
    server.active = True
    fleet.await_move("a")
    coded = hasattr(server.action.Result, "NO_VALID_CONTROL")  # not on Humble
    server.end(**{"error_code": server.action.Result.NO_VALID_CONTROL} if coded else {})
    why = "no valid control" if coded else "see its log"
    fleet.says(f"a: Nav2 aborted the goal on /a/follow_path ({why})")
    fleet.says("driving a")
    server.hung = True
    fleet.says("a: Nav2 has fallen silent on /a/follow_path")
    server.hung = False
    fleet.finish(plan, {"a": (7, 1.3)})


@needs_nav2
def test_shutdown_cancels_the_goal_and_so_does_the_successor_of_a_killed_executor(start, probe):
    fleet, _, servers = start({"a": (7, 1.3)})
    fleet.await_move("a")
    fleet.executor.send_signal(signal.SIGINT)
    probe.until(lambda: not servers["a"].handle)
    assert math.dist(fleet.place("a"), (7, 1.3)) > 3
    second = fleet.start_executor("second", driver="nav2")
    fleet.await_move("a", 0.2)
    fleet.freeze("a")
    rig.kill(second)
    probe.call("cancel")
    fleet.run_for(1)
    assert servers["a"].handle
    fleet.start_executor("third", driver="nav2")
    probe.until(lambda: not servers["a"].handle)


@needs_nav2
def test_the_action_of_a_robot_with_no_namespace_is_reached_by_remapping(probe):
    probe.start("executor_node", "-r", "a/follow_path:=follow_path", robots=["a"], driver="nav2")
    probe.latch("a/pose", stamped((1, 1)))
    probe.until(lambda: "FollowPath action on /follow_path" in probe.says("pf_executor"))
    ControllerServer(probe.node, "")
    probe.until(lambda: "FollowPath" not in probe.says("pf_executor"))


def test_without_nav2_msgs_the_executor_says_what_to_install(probe, tmp_path, monkeypatch):
    (tmp_path / "nav2_msgs.py").write_text("raise ImportError('not installed')")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=":")
    process = probe.start("executor_node", robots=["a"], driver="nav2")
    (line,) = process.communicate(timeout=60)[1].splitlines()
    assert "install ros-$ROS_DISTRO-nav2-msgs" in line
    assert process.returncode == 2
