"""Drives a robot through the FollowPath action of its own Nav2 controller server."""

import math
import time
from collections.abc import Sequence
from functools import partial
from typing import Any

from action_msgs.msg import GoalStatus
from action_msgs.srv import CancelGoal
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Path
from rclpy.action import ActionClient
from rclpy.node import Node

from pf_planner.execution.poses import Pose
from pf_planner.execution.progress import PathProgress
from pf_planner.execution.segments import GoalSender, margin_warning, speed_limit
from pf_planner.model.errors import InputError
from pf_planner.ros import convert
from pf_planner.ros.parameters import Parameters

# Of wall time, on which Nav2's control loop runs. It sends feedback in every cycle.
SILENCE_SECONDS, CANCEL_SECONDS = 3.0, 0.25


class FollowPathDriver:
    def __init__(self, node: Node, robot: str, settings: Parameters) -> None:
        ids = {name: settings[name] for name in ("controller_id", "goal_checker_id")}
        self._server = _ControllerServer(node, f"{robot}/follow_path", ids)
        self._sender, self.fault = GoalSender(self._server, settings["strafe"]), ""
        from nav2_msgs.msg import SpeedLimit

        self._message, self._limit = SpeedLimit, 0.0  # 0 is Nav2's word for no limit
        self._limits = node.create_publisher(SpeedLimit, f"{robot}/speed_limit", 10)
        self._listeners = 0
        self._log, self._robot, self._warning = node.get_logger(), robot, ""

    def drive(self, progress: PathProgress, pose: Pose, frame: str, seconds: float) -> None:
        warning = margin_warning(progress.precision.beside)
        if warning and warning != self._warning:
            self._log.warning(f"{self._robot}: {warning}")
        self._warning = warning
        absent = self._server.watch()
        self._send_limit(math.ceil(speed_limit(progress) * 100 - 1e-6) / 100)
        self._sender.drive(progress, pose, frame, seconds)
        self.fault = absent or self._sender.fault

    def stop(self, seconds: float, at_once: bool) -> None:
        self._sender.stop()
        self.fault = self._server.watch()
        self._send_limit(0.0)  # or it would bind whatever drives the robot next

    def _send_limit(self, limit: float) -> None:
        """The topic is volatile, so a controller that starts late is told again."""
        listeners = self._limits.get_subscription_count()
        if limit != self._limit or (limit and listeners != self._listeners):
            self._limits.publish(self._message(percentage=False, speed_limit=limit))
        self._limit, self._listeners = limit, listeners


class _ControllerServer:
    """Nav2 aborts a goal that a newer one replaces, so only the latest goal's result counts."""

    def __init__(self, node: Node, name: str, ids: dict[str, str]) -> None:
        try:
            from nav2_msgs.action import FollowPath
        except ImportError as error:
            raise InputError(
                f"parameter driver: nav2 needs nav2_msgs ({error}); install "
                "ros-$ROS_DISTRO-nav2-msgs and source ROS, or use the cmd_vel driver"
            ) from None
        name = node.resolve_topic_name(name)  # rclpy does not remap an action by its name
        self._action, self._ids, self._name = FollowPath, ids, name
        self._client = ActionClient(node, FollowPath, name)
        # The action's own service: a request with no id cancels goals that we have no handle of.
        self._canceller = node.create_client(CancelGoal, f"{name}/_action/cancel_goal")
        self._cancel: Any = None
        self._latest, self._open = 0, False  # whether the server may still be following it
        self._heard = self._cancelled = 0.0
        # The robot may still be following a goal of an executor that crashed.
        self._must_cancel = True
        self.busy, self.failure = False, ""

    def follow(self, poses: Sequence[Pose], frame: str) -> bool:
        # Nav2 ends every goal that it holds when one is cancelled, a new one included.
        if self._must_cancel or not self._client.server_is_ready():
            return False
        # Nav2 looks the last pose up in TF at that pose's stamp; zero is the latest.
        header = convert.header(frame, 0)
        stamped = [PoseStamped(header=header, pose=convert.pose_message(*p[:3])) for p in poses]
        goal = self._action.Goal(path=Path(header=header, poses=stamped), **self._ids)
        self._latest += 1
        self._open, self.busy, self.failure = True, True, ""
        self._on_feedback(None)
        answer = self._client.send_goal_async(goal, feedback_callback=self._on_feedback)
        answer.add_done_callback(partial(self._on_answer, self._latest))
        return True

    def cancel(self) -> None:
        if self.busy:
            self._fail("")

    def watch(self) -> str:
        """Called at each tick. Returns why there is no server to talk to, or ""."""
        if self._open and time.monotonic() - self._heard > SILENCE_SECONDS:
            self._open = False
            if self.busy:
                self._fail(f"Nav2 has fallen silent on {self._name}")
        self._keep_cancelling()
        if not self._client.server_is_ready():
            return f"waiting for Nav2's FollowPath action on {self._name}"
        return ""

    def _fail(self, why: str) -> None:
        """An earlier goal may still be running, so whatever the server holds is cancelled."""
        self.busy, self.failure, self._must_cancel = False, why, True
        self._keep_cancelling()

    def _keep_cancelling(self) -> None:
        """Until the goal has ended: a cancellation can overtake the goal that it is meant for."""
        now = time.monotonic()
        if self._cancel is not None:
            answered = self._cancel.done()
            if answered and not self._open:
                self._cancel, self._must_cancel = None, False
            elif now - self._cancelled > (CANCEL_SECONDS if answered else SILENCE_SECONDS):
                self._canceller.remove_pending_request(self._cancel)
                self._cancel = None
        if self._must_cancel and self._cancel is None and self._canceller.service_is_ready():
            self._cancel, self._cancelled = self._canceller.call_async(CancelGoal.Request()), now

    def _on_feedback(self, _: Any) -> None:
        self._heard = time.monotonic()

    def _on_answer(self, number: int, answer: Any) -> None:
        if (handle := answer.result()).accepted:
            handle.get_result_async().add_done_callback(partial(self._on_result, number))
            if not self.busy:  # the cancellation may have got there first
                self._open, self._must_cancel = self._open or number == self._latest, True
                self._canceller.remove_pending_request(self._cancel)
                self._cancel = None
                self._keep_cancelling()
        else:
            self._end(number, f"Nav2 rejects the goal on {self._name}; is its controller active?")

    def _on_result(self, number: int, answer: Any) -> None:
        status, result = answer.result().status, answer.result().result
        if status == GoalStatus.STATUS_SUCCEEDED:
            self._end(number, "")
        elif status == GoalStatus.STATUS_CANCELED:
            self._end(number, f"something else cancelled the goal on {self._name}")
        else:
            self._end(number, f"Nav2 aborted the goal on {self._name} ({_reason(result)})")

    def _end(self, number: int, failure: str) -> None:
        if number == self._latest:
            self._open = False
            if self.busy and failure:
                self._fail(failure)
            self.busy = False


def _reason(result: Any) -> str:
    """Humble gives none, Jazzy a code, and later releases words as well."""
    code = getattr(result, "error_code", 0)
    names = (name for name in dir(result) if name.isupper() and getattr(result, name) == code)
    name = next(names, f"error {code}").lower().replace("_", " ") if code else ""
    return getattr(result, "error_msg", "") or name or "see its log"
