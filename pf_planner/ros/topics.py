"""Topics that the nodes share, and subscriptions that match whoever publishes."""

from collections.abc import Callable
from typing import Any

from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, qos_profile_sensor_data
from sensor_msgs.msg import BatteryState
from std_msgs.msg import String

from pf_planner.model.errors import InputError
from pf_planner.ros.convert import frame_of

LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
LATCHED_QUEUE = QoSProfile(depth=10, durability=DurabilityPolicy.TRANSIENT_LOCAL)
EVENTS = QoSProfile(depth=1000, durability=DurabilityPolicy.TRANSIENT_LOCAL)
MAP_TOPIC, MASK_TOPIC, SPEED_TOPIC = "map", "keepout_filter_mask", "speed_filter_mask"
PLAN_TOPIC, RECORD_TOPIC = "pf_planner/plan", "pf_planner/execution"
DETAILS_TOPIC = "pf_planner/standing_plan"
EVENTS_TOPIC, STATE_TOPIC = "pf_planner/events", "pf_planner/state"


def report_topic(robot: str) -> str:
    return f"{robot}/fleet_progress"


def listen_for_json(
    node: Node, topic: str, parse: Callable[[str], Any], heard: Callable[[Any], None], qos: Any = 1
) -> None:
    def receive(message: String) -> None:
        try:
            heard(parse(message.data))
        except InputError as error:
            node.get_logger().warning(f"{topic}: {error}", throttle_duration_sec=10)

    node.create_subscription(String, topic, receive, qos)


class Topic:
    """Subscribes in whichever way the topic is published.

    A subscription whose type or quality of service does not match gets nothing, silently.
    """

    def __init__(
        self,
        node: Node,
        name: str,
        types: dict[str, Any],
        read: Callable[[Any], Any],
        changed: Callable[[], None] = lambda: None,
    ) -> None:
        self._node, self._name, self._types = node, name, types
        self._read, self._changed = read, changed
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
            self.value, self.fault = self._read(message), ""
            self.frame = frame_of(message) if hasattr(message, "header") else ""
        except InputError as error:
            self.value, self.fault = None, str(error)  # what came before is out of date too
        if before != (self.value is None, self.frame, self.fault):
            self._changed()


def listen_for_battery(node: Node, robot: str, take: Callable[[float], None]) -> None:
    def on_state(message: BatteryState) -> None:
        if 0 <= message.percentage <= 1:  # NaN stands for unknown
            take(message.percentage)

    node.create_subscription(
        BatteryState, f"{robot}/battery_state", on_state, qos_profile_sensor_data
    )
