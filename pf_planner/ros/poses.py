"""Where each robot is in a given frame, from its topic or from TF, and how long ago that was."""

import cmath
from collections import defaultdict
from collections.abc import Callable, Collection
from functools import partial
from typing import Any

from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from rclpy.node import Node

from pf_planner.execution.poses import Pose, PoseClock
from pf_planner.execution.uncertainty import MarginWatch, reported_error
from pf_planner.model.errors import InputError
from pf_planner.ros import convert
from pf_planner.ros.clock import Stopwatch
from pf_planner.ros.parameters import Parameters
from pf_planner.ros.topics import Topic
from pf_planner.ros.transforms import Transforms

_TYPES = {
    "geometry_msgs/msg/PoseStamped": PoseStamped,
    "geometry_msgs/msg/PoseWithCovarianceStamped": PoseWithCovarianceStamped,
    "nav_msgs/msg/Odometry": Odometry,
}
AMCL_TOPIC = "{robot}/amcl_pose"  # TF has no covariance, so that is read here


class Poses:
    def __init__(
        self, node: Node, settings: Parameters, changed: Callable[[], None] = lambda: None
    ) -> None:
        self._node, self._settings, self._changed = node, settings, changed
        self.from_tf = settings["pose_source"] == "tf"
        self._base_frame: str = settings["base_frame"]
        self._transforms, self._stopwatch = Transforms(node), Stopwatch(node)
        self._topics: dict[str, Topic] = {}
        self._clocks: dict[str, PoseClock] = defaultdict(PoseClock)
        self._warned: set[str] = set()
        self._covariances: dict[str, Topic] = {}
        self._errors: dict[str, float] = {}  # by the latest covariance
        self._margin_watch = MarginWatch()

    def follow(self, robots: Collection[str]) -> None:
        fleet = {*self._topics, *robots}
        for robot in robots:
            if self.from_tf:
                self._transforms.follow(robot)
            elif robot not in self._topics:
                name = self._settings.topic("pose_topic", robot, fleet)
                read = partial(self._read, robot)
                self._topics[robot] = Topic(self._node, name, _TYPES, read, self._changed)

    def discover(self) -> None:
        for topic in self._topics.values():
            topic.discover()

    def check_margin(self, robots: Collection[str], margin: float) -> None:
        """Warn of those whose localisation says that it is too poor for this margin."""
        for robot in robots:
            if self.from_tf:
                if robot not in self._covariances:
                    name, read = AMCL_TOPIC.format(robot=robot), partial(self._note_error, robot)
                    self._covariances[robot] = Topic(self._node, name, _TYPES, read)
                if self._covariances[robot].value is None:
                    self._covariances[robot].discover()
            if warning := self._margin_watch.warning(robot, self._errors.get(robot, 0.0), margin):
                self._node.get_logger().warning(warning)

    def describe(self, robot: str) -> str:
        source = "in TF" if self.from_tf else f"on {self._topics[robot].full_name}"
        return f"the pose of {robot} {source}"

    def describe_stale(self, robot: str, timeout: float) -> str:
        """What to tell the user, should this robot's pose be too old."""
        if (latency := self._clocks[robot].latency) > timeout / 2:
            advice = f"; it came {latency:.1f} s after its stamp, so check the clocks and the link"
        else:
            advice = "" if self.from_tf else "; with AMCL, set pose_source to tf"
        return f"{self.describe(robot)} is stale{advice}"

    def latest(self, robot: str, frame: str | None) -> Pose:
        """With no frame, in any. Raises InputError with the reason, empty if nothing has come."""
        if self.from_tf:
            if frame is None:
                raise InputError("")
            base = self._base_frame.replace("{robot}", robot)
            (x, y, yaw), stamp = self._transforms.lookup(robot, frame, base)
            self._note(robot, stamp)
        else:
            if (topic := self._topics[robot]).value is None:
                raise InputError(topic.fault)
            x, y, yaw = topic.value
            if frame is not None and topic.frame not in ("", frame):
                x, y, yaw = self.transformed(robot, topic.value, topic.frame, frame)
        return Pose(x, y, yaw, self._stopwatch.now() - self._clocks[robot].measured)

    def transformed(
        self, robot: str, place: tuple[float, ...], source: str, target: str
    ) -> tuple[float, ...]:
        """A place, with or without its yaw, as that robot's TF puts it in another frame."""
        self._transforms.follow(robot)
        try:
            (x, y, yaw), _ = self._transforms.lookup(robot, target, source)
        except InputError as error:
            raise InputError(f"it is in frame '{source}', not '{target}': {error}") from None
        point = complex(x, y) + complex(*place[:2]) * cmath.rect(1, yaw)
        return point.real, point.imag, *(own + yaw for own in place[2:])

    def _read(self, robot: str, message: Any) -> tuple[float, ...]:
        place = convert.place_from_pose(convert.pose_inside(message))
        self._note(
            robot, message.header.stamp.sec * convert.NANOSECONDS + message.header.stamp.nanosec
        )
        self._note_error(robot, message)
        return (*place, 0.0)[:3]

    def _note_error(self, robot: str, message: Any) -> float:
        covariance = getattr(message.pose, "covariance", None)
        self._errors[robot] = 0.0 if covariance is None else reported_error(covariance)
        return self._errors[robot]

    def _note(self, robot: str, stamp: int) -> None:
        clock, ros_time = self._clocks[robot], self._node.get_clock().now().nanoseconds
        clock.note(
            stamp / convert.NANOSECONDS, ros_time / convert.NANOSECONDS, self._stopwatch.now()
        )
        if clock.warning and robot not in self._warned:
            self._warned.add(robot)
            self._node.get_logger().warning(
                f"{self.describe(robot)}: {clock.warning}, so its age counts from its arrival, "
                "and latency cannot be seen"
            )
