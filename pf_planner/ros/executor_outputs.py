"""All that the executor publishes, apart from its commands."""

import json
from collections.abc import Mapping
from typing import Any

from geometry_msgs.msg import PoseStamped, Vector3
from nav_msgs.msg import Path
from rclpy.node import Node
from std_msgs.msg import ColorRGBA, String
from visualization_msgs.msg import Marker, MarkerArray

from pf_planner.execution.plan_execution import Execution
from pf_planner.execution.progress import PathProgress, Pose
from pf_planner.ros import convert
from pf_planner.ros.diagnostics import ERROR, OK, WARN, Diagnostics
from pf_planner.ros.progress import Progress, as_json, progress_topic
from pf_planner.ros.topics import LATCHED
from pf_planner.views.colours import robot_colour

HEARTBEAT_SECONDS = 0.2


class ExecutorOutputs:
    def __init__(self, node: Node) -> None:
        self._node, self._diagnostics = node, Diagnostics(node)
        self._status = node.create_publisher(String, "~/status", LATCHED)
        self._markers = node.create_publisher(MarkerArray, "~/markers", 1)
        self._paths: dict[str, Any] = {}
        self._progress: dict[str, Any] = {}
        self._last_status: dict[str, Any] = {}
        self._last_paths: dict[str, tuple[PathProgress, int] | None] = {}
        self._last_progress: dict[str, tuple[Progress, float]] = {}
        self._last_report: tuple[bytes, str] | None = None

    def add_robot(self, robot: str) -> None:
        self._paths[robot] = self._node.create_publisher(Path, f"{robot}/released_path", LATCHED)
        self._progress[robot] = self._node.create_publisher(String, progress_topic(robot), 1)

    def progress(self, robot: str, progress: Progress, now: float) -> None:
        last, when = self._last_progress.get(robot, (None, now))
        if progress != last or now - when >= HEARTBEAT_SECONDS:
            self._last_progress[robot] = progress, now
            self._progress[robot].publish(String(data=as_json(progress)))

    def released(self, robot: str, course: PathProgress | None, frame: str) -> None:
        """Empty for a robot that must stand. Stamps are zero: the path is due as soon as may be."""
        key = (course, course.limit) if course else None
        if self._last_paths.get(robot, ()) == key:
            return
        self._last_paths[robot], header = key, convert.header(frame, 0)
        points = map(course.waypoint, range(course.reached, course.limit + 1)) if course else ()
        poses = [
            PoseStamped(header=header, pose=convert.pose_message(p.x, p.y, p.yaw)) for p in points
        ]
        self._paths[robot].publish(Path(header=header, poses=poses))

    def status(self, status: dict[str, Any]) -> None:
        if status != self._last_status:
            self._last_status = status
            self._status.publish(String(data=json.dumps(status)))

    def report(self, severity: int, message: str, repeat: bool) -> None:
        """Severity is 0 to 2. A message is news, and is logged, unless only its figures changed."""
        level, status = (OK, WARN, ERROR)[severity], self._last_status
        gist = level, "".join(char for char in message if not char.isdigit())
        if news := gist != self._last_report:
            self._last_report = gist
            if level == ERROR:  # a wait or a hold comes with every mission
                self._node.get_logger().warning(message)
            else:
                self._node.get_logger().info(message)
        if news or repeat:
            notes = {name: robot["note"] for name, robot in status["robots"].items()}
            values = {**notes, "state": status["state"], "plan_id": status["plan_id"] or ""}
            self._diagnostics.report(level, message, values)

    def discs(self, execution: Execution, poses: Mapping[str, Pose], frame: str) -> None:
        if not self._markers.get_subscription_count():
            return
        array = MarkerArray()
        for index, (name, course) in enumerate(execution.courses.items()):
            if name in poses:
                red, green, blue = robot_colour(index)
                size = 2 * course.drive.radius
                marker = Marker(header=convert.header(frame, 0), ns=name, type=Marker.CYLINDER)
                marker.pose = convert.pose_message(*poses[name][:3])
                marker.pose.position.z, marker.lifetime.sec = 0.1, 2
                marker.scale = Vector3(x=size, y=size, z=0.2)
                marker.color = ColorRGBA(r=red, g=green, b=blue, a=0.9)
                array.markers.append(marker)
        self._markers.publish(array)
