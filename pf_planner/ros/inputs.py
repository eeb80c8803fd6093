"""The latest map, mask and poses, and what is still missing."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped
from nav_msgs.msg import OccupancyGrid, Odometry
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

from pf_planner.model.errors import InputError
from pf_planner.model.grids import OccupancyMap
from pf_planner.ros import convert

LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
MAP, MASK = "map", "keepout_filter_mask"
DEFAULT_FRAME = "map"
_GRID = "nav_msgs/msg/OccupancyGrid"
_MAPS = {_GRID: OccupancyGrid}
_POSES = {
    "geometry_msgs/msg/PoseStamped": PoseStamped,
    "geometry_msgs/msg/PoseWithCovarianceStamped": PoseWithCovarianceStamped,
    "nav_msgs/msg/Odometry": Odometry,
}


class _Topic:
    """Subscribes in whichever way the topic is published.

    A subscription whose type or quality of service does not match gets nothing, silently.
    """

    def __init__(
        self,
        node: Node,
        name: str,
        types: dict[str, Any],
        read: Callable[[Any], Any],
        changed: Callable[[], None],
    ) -> None:
        self._node, self._name, self._types, self._read, self._changed = (
            node,
            name,
            types,
            read,
            changed,
        )
        self._subscriptions: dict[tuple[str, Any, Any], Any] = {}
        self.value: Any = None
        self.frame = self.fault = ""

    @property
    def full_name(self) -> str:
        return str(self._node.resolve_topic_name(self._name))

    def discover(self) -> None:
        for publisher in self._node.get_publishers_info_by_topic(self._name):
            if publisher.topic_type in self._types:
                qos = publisher.qos_profile
                self.subscribe(publisher.topic_type, qos.reliability, qos.durability)
            elif self.value is None:
                self.fault = f"it carries {publisher.topic_type}, not {' or '.join(self._types)}"

    def subscribe(self, kind: str, reliability: Any, durability: Any) -> None:
        if (kind, reliability, durability) in self._subscriptions:
            return
        # DDS allows a participant one type on a topic, so a new type replaces the old.
        for old in [key for key in self._subscriptions if key[0] != kind]:
            if any(
                p.topic_type == old[0] for p in self._node.get_publishers_info_by_topic(self._name)
            ):
                return
            self._node.destroy_subscription(self._subscriptions.pop(old))
        qos = QoSProfile(depth=1, reliability=reliability, durability=durability)
        subscription = self._node.create_subscription(
            self._types[kind], self._name, self._receive, qos
        )
        self._subscriptions[kind, reliability, durability] = subscription

    def _receive(self, message: Any) -> None:
        before = (self.value is None, self.frame, self.fault)
        try:
            self.value, self.frame, self.fault = self._read(message), convert.frame_of(message), ""
        except InputError as error:
            self.value, self.fault = None, str(error)  # what came before is out of date too
        if before != (self.value is None, self.frame, self.fault):
            self._changed()


class Inputs:
    def __init__(self, node: Node, pose_topic: str, changed: Callable[[], None]) -> None:
        self._pose_topic = pose_topic
        self._topic = partial(_Topic, node, changed=changed)
        self._map, self._mask = (
            self._topic(name, _MAPS, convert.map_from_message) for name in (MAP, MASK)
        )
        for topic in (self._map, self._mask):
            # At once, so that a map sent only one time is not missed while we look for its sender.
            topic.subscribe(_GRID, ReliabilityPolicy.RELIABLE, DurabilityPolicy.VOLATILE)
        self._poses: dict[str, _Topic] = {}

    def follow(self, robot: str) -> None:
        name = self._pose_topic.replace("{robot}", robot)
        self._poses[robot] = self._topic(
            name, _POSES, lambda m: convert.place_from_pose(convert.pose_inside(m))
        )

    def discover(self) -> None:
        for topic in (self._map, self._mask, *self._poses.values()):
            topic.discover()

    @property
    def frame(self) -> str:
        return self._map.frame or DEFAULT_FRAME

    @property
    def map(self) -> OccupancyMap | None:
        return self._map.value

    @property
    def keepout(self) -> OccupancyMap | None:
        return self._mask.value

    def pose(self, robot: str) -> tuple[float, ...]:
        return tuple(self._poses[robot].value)

    def missing(self, needs_map: bool, robots: Iterable[str]) -> list[str]:
        """What there is no usable message for, each with its topic and the reason if known."""
        wanted = [("the map", self._map)] if needs_map else []
        if self._mask.fault or self._mask.value is not None:
            wanted.append(("the keep-out mask", self._mask))
        wanted += [(f"the pose of {robot}", self._poses[robot]) for robot in robots]
        missing = []
        for what, topic in wanted:
            fault = topic.fault
            # The frame to compare with is not known before the map is.
            if topic.frame not in ("", self.frame) and (self.map is not None or not needs_map):
                fault = fault or f"it is in frame '{topic.frame}', not '{self.frame}'"
            if fault or topic.value is None:
                missing.append(f"{what} on {topic.full_name}{f' ({fault})' if fault else ''}")
        return missing
