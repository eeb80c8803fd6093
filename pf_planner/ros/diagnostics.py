"""A node's state on /diagnostics."""

import re
import time
from collections.abc import Mapping

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.node import Node

OK, WARN, ERROR = DiagnosticStatus.OK, DiagnosticStatus.WARN, DiagnosticStatus.ERROR
LASTING_SECONDS = 1.0


class Diagnostics:
    def __init__(self, node: Node) -> None:
        self._node = node
        self._publisher = node.create_publisher(DiagnosticArray, "/diagnostics", 10)
        self._gist: object = None
        self._since, self._logged = 0.0, False

    def report(
        self, level: bytes, message: str, values: Mapping[str, object], repeat: bool
    ) -> bool:
        """Publish it if it is news or `repeat` is set, and return whether to log it now.

        It is no news if only figures changed. Short waits come with every mission, so a warning
        is logged only once it has lasted.
        """
        gist, now = (
            (level, re.sub(r"\b\d+\b", "", message), values.get("plan_id")),
            time.monotonic(),
        )
        if news := gist != self._gist:
            self._gist, self._since, self._logged = gist, now, False
        if news or repeat:
            self._publish(level, message, values)
        due = not self._logged and (level != WARN or now - self._since >= LASTING_SECONDS)
        self._logged |= due
        return due

    def _publish(self, level: bytes, message: str, values: Mapping[str, object]) -> None:
        name = self._node.get_fully_qualified_name()
        status = DiagnosticStatus(
            level=level, name=name.lstrip("/"), message=message, hardware_id=name
        )
        status.values = [KeyValue(key=key, value=str(value)) for key, value in values.items()]
        array = DiagnosticArray(status=[status])
        array.header.stamp = self._node.get_clock().now().to_msg()
        self._publisher.publish(array)
