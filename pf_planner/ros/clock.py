"""Time as the nodes measure it."""

from collections.abc import Callable

from rclpy.clock import Clock, ClockType
from rclpy.node import Node

from pf_planner.ros.convert import NANOSECONDS


class Stopwatch:
    """Seconds of ROS time that never run backwards, though simulated time may."""

    def __init__(self, node: Node) -> None:
        self._clock = node.get_clock()
        self._last, self._elapsed = int(self._clock.now().nanoseconds), 0

    def now(self) -> float:
        latest = int(self._clock.now().nanoseconds)
        self._elapsed += max(latest - self._last, 0)
        self._last = latest
        return self._elapsed / NANOSECONDS


def every(node: Node, seconds: float, callback: Callable[[], None]) -> None:
    """A timer on wall time, as simulated time may stand still."""
    node.create_timer(seconds, callback, clock=Clock(clock_type=ClockType.STEADY_TIME))
