"""All that the executor publishes, apart from its commands."""

import json
from collections.abc import Mapping
from typing import Any

from geometry_msgs.msg import PoseStamped, Vector3
from nav_msgs.msg import Path
from rclpy.node import Node
from std_msgs.msg import Bool, ColorRGBA, String
from visualization_msgs.msg import Marker, MarkerArray

from pf_planner.execution import events as e
from pf_planner.execution.plan_execution import Execution
from pf_planner.execution.poses import Pose
from pf_planner.execution.progress import PathProgress
from pf_planner.execution.status import Severity, Status
from pf_planner.formats.messages import message_json
from pf_planner.ros import convert
from pf_planner.ros.diagnostics import ERROR, OK, WARN, Diagnostics
from pf_planner.ros.topics import LATCHED, report_topic
from pf_planner.views.colours import robot_colour


class ExecutorOutputs:
    def __init__(self, node: Node) -> None:
        self._node, self._diagnostics = node, Diagnostics(node)
        self._status = node.create_publisher(String, "~/status", LATCHED)
        self._markers = node.create_publisher(MarkerArray, "~/markers", 1)
        self._paths: dict[str, Any] = {}
        self._reports: dict[str, Any] = {}
        self._requests: dict[str, Any] = {}
        self._tools: dict[str, Any] = {}
        self._last_status: Status | None = None
        self._last_paths: dict[str, tuple[PathProgress, int] | None] = {}

    def add_robot(self, robot: str) -> None:
        self._paths[robot] = self._node.create_publisher(Path, f"{robot}/released_path", LATCHED)
        self._reports[robot] = self._node.create_publisher(String, report_topic(robot), 1)
        self._requests[robot] = self._node.create_publisher(String, f"{robot}/action_request", 10)
        self._tools[robot] = self._node.create_publisher(Bool, f"{robot}/tool", LATCHED)

    def is_listened_to(self, robot: str) -> bool:
        return bool(self._requests[robot].get_subscription_count())

    def carry_out(self, effect: e.Effect, frame: str) -> None:
        if isinstance(effect, e.SendReport):
            self._reports[effect.robot].publish(String(data=message_json(effect.report)))
        elif isinstance(effect, e.AskAction):
            request = {key: getattr(effect, key) for key in ("id", "action", "stop", "task")}
            self._requests[effect.robot].publish(String(data=json.dumps(request)))
        elif isinstance(effect, e.SwitchTool):
            self._tools[effect.robot].publish(Bool(data=effect.on))
        else:
            progress = effect.progress if isinstance(effect, e.DriveRobot) else effect.arrived
            self._released(effect.robot, progress, frame)

    def report(self, status: Status, repeat: bool) -> None:
        if status != self._last_status:
            self._last_status = status
            self._status.publish(String(data=json.dumps(status.to_dict())))
        notes = {name: robot["note"] for name, robot in status.robots.items()}
        values = {**notes, "state": status.state, "plan_id": status.plan_id or ""}
        if self._diagnostics.report(
            (OK, WARN, ERROR)[status.severity], status.message, values, repeat
        ):
            if status.severity is Severity.ERROR:  # a wait or a stop comes with every mission
                self._node.get_logger().warning(status.message)
            else:
                self._node.get_logger().info(status.message)

    def _released(self, robot: str, progress: PathProgress | None, frame: str) -> None:
        """Empty for a robot that must stand. Stamps are zero: the path is due as soon as may be."""
        key = (progress, progress.limit) if progress else None
        if self._last_paths.get(robot, ()) == key:
            return
        self._last_paths[robot], header, poses = key, convert.header(frame, 0), []
        if progress is not None:
            points = map(progress.path.waypoint, range(progress.reached, progress.limit + 1))
            poses = [
                PoseStamped(header=header, pose=convert.pose_message(p.x, p.y, p.yaw))
                for p in points
            ]
        self._paths[robot].publish(Path(header=header, poses=poses))

    def discs(self, execution: Execution, poses: Mapping[str, Pose], frame: str) -> None:
        if not self._markers.get_subscription_count():
            return
        array = MarkerArray()
        for index, (name, progress) in enumerate(execution.fleet.items()):
            if name in poses:
                red, green, blue = robot_colour(index)
                size = 2 * progress.path.drive.radius
                marker = Marker(header=convert.header(frame, 0), ns=name, type=Marker.CYLINDER)
                marker.pose = convert.pose_message(*poses[name][:3])
                marker.pose.position.z, marker.lifetime.sec = 0.1, 2
                marker.scale = Vector3(x=size, y=size, z=0.2)
                marker.color = ColorRGBA(r=red, g=green, b=blue, a=0.9)
                array.markers.append(marker)
        self._markers.publish(array)
