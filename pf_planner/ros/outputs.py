"""The planner's plans, paths and markers."""

import uuid
from dataclasses import replace
from typing import Any

from nav_msgs.msg import Path
from rclpy.node import Node
from std_msgs.msg import String
from visualization_msgs.msg import MarkerArray

from pf_planner.formats.plans import plan_json
from pf_planner.model.plan import Plan
from pf_planner.ros import convert
from pf_planner.ros.markers import no_markers
from pf_planner.ros.topics import LATCHED


class Outputs:
    def __init__(self, node: Node) -> None:
        self._node = node
        self._plan = node.create_publisher(String, "~/plan", LATCHED)
        self._displaced = node.create_publisher(String, "~/standing_plan", LATCHED)
        self._standing: String | None = None
        self._markers = node.create_publisher(MarkerArray, "~/markers", LATCHED)
        self._now = 0
        self._paths: dict[str, Any] = {}

    def add_robot(self, robot: str) -> None:
        self._paths[robot] = self._node.create_publisher(Path, f"{robot}/timed_path", LATCHED)

    def stamp(self, plan: Plan, frame: str) -> Plan:
        """The plan with its id, frame and start time."""
        self._now = self._node.get_clock().now().nanoseconds
        start = self._now / convert.NANOSECONDS
        return replace(plan, id=uuid.uuid4().hex, frame=frame, start_time=start)

    def publish(self, plan: Plan, markers: MarkerArray | None = None) -> None:
        """Publish the plan last stamped. An invalid mission leaves the paths alone."""
        frame, now = plan.frame or "", self._now
        message = String(data=plan_json(plan))
        if plan.status != "invalid":
            self._standing = message
            trajectories = {robot.name: robot.trajectory for robot in plan.robots}
            for robot, publisher in self._paths.items():
                publisher.publish(convert.path_message(trajectories.get(robot, ()), frame, now))
            self._markers.publish(no_markers(frame) if markers is None else markers)
        elif self._standing is not None:  # `~/plan` keeps one message, so a latecomer needs this
            self._displaced.publish(self._standing)
        self._plan.publish(message)

    def clear_paths(self, frame: str) -> None:
        now = self._node.get_clock().now().nanoseconds
        for publisher in self._paths.values():
            publisher.publish(convert.path_message((), frame, now))
