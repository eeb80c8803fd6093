"""All that the planner publishes."""

import uuid
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from nav_msgs.msg import Path
from rclpy.node import Node
from std_msgs.msg import String
from visualization_msgs.msg import MarkerArray

from pf_planner.formats.plans import plan_json
from pf_planner.model.plan import Plan
from pf_planner.ros import convert
from pf_planner.ros.inputs import LATCHED
from pf_planner.ros.markers import no_markers


class Outputs:
    def __init__(self, node: Node) -> None:
        self._node = node
        self._plan = node.create_publisher(String, "~/plan", LATCHED)
        self._markers = node.create_publisher(MarkerArray, "~/markers", LATCHED)
        self._diagnostics = node.create_publisher(DiagnosticArray, "/diagnostics", 10)
        self._paths: dict[str, Any] = {}

    def add_robot(self, robot: str) -> None:
        self._paths[robot] = self._node.create_publisher(Path, f"{robot}/timed_path", LATCHED)

    def publish(self, plan: Plan, frame: str, markers: MarkerArray | None = None) -> Plan:
        """Publish a plan with its id and start time. An invalid mission leaves the paths alone."""
        now = self._node.get_clock().now().nanoseconds
        plan = replace(plan, id=uuid.uuid4().hex, frame=frame, start_time=now / convert.NANOSECONDS)
        if plan.status != "invalid":
            trajectories = {robot.name: robot.trajectory for robot in plan.robots}
            for robot, publisher in self._paths.items():
                publisher.publish(convert.path_message(trajectories.get(robot, ()), frame, now))
            self._markers.publish(no_markers(frame) if markers is None else markers)
        self._plan.publish(String(data=plan_json(plan)))
        return plan

    def report(self, level: bytes, message: str, values: Mapping[str, object]) -> None:
        name = self._node.get_fully_qualified_name()
        status = DiagnosticStatus(
            level=level, name=name.lstrip("/"), message=message, hardware_id=name
        )
        status.values = [KeyValue(key=key, value=str(value)) for key, value in values.items()]
        array = DiagnosticArray(status=[status])
        array.header.stamp = self._node.get_clock().now().to_msg()
        self._diagnostics.publish(array)
