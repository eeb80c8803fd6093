"""A client's topics to and from a planner node, in a ROS context of its own."""

import json
import uuid
from collections import deque
from functools import partial
from typing import Any

import rclpy
from rclpy.exceptions import InvalidNamespaceException
from rclpy.executors import SingleThreadedExecutor
from rclpy.signals import SignalHandlerOptions
from std_msgs.msg import String

from pf_planner.model.errors import InputError
from pf_planner.ros.topics import EVENTS, EVENTS_TOPIC, LATCHED, STATE_TOPIC


class Link:
    def __init__(self, namespace: str) -> None:
        self._context = rclpy.Context()
        rclpy.init(args=[], context=self._context, signal_handler_options=SignalHandlerOptions.NO)
        try:
            self._node = rclpy.create_node(
                f"pf_client_{uuid.uuid4().hex[:8]}",
                namespace=namespace,
                context=self._context,
                start_parameter_services=False,
                enable_rosout=False,
            )
        except InvalidNamespaceException:
            rclpy.shutdown(context=self._context)
            raise InputError(f"'{namespace}' is not a ROS namespace") from None
        self._executor = SingleThreadedExecutor(context=self._context)
        self._executor.add_node(self._node)
        self._heard: deque[tuple[str, str]] = deque()
        self._publishers = {
            topic: self._node.create_publisher(String, f"pf_planner/{topic}", 10)
            for topic in ("mission", "tasks")
        }
        # Events from now on, and not those that the planner keeps for late listeners.
        self._node.create_subscription(
            String, EVENTS_TOPIC, partial(self._keep, "event"), EVENTS.depth
        )
        self._node.create_subscription(String, STATE_TOPIC, partial(self._keep, "state"), LATCHED)
        self.planner = self._node.resolve_topic_name("pf_planner")

    @property
    def connected(self) -> bool:
        listens = all(each.get_subscription_count() for each in self._publishers.values())
        return bool(listens and self._node.count_publishers(STATE_TOPIC))

    def publish(self, topic: str, text: str) -> None:
        self._publishers[topic].publish(String(data=text))

    def receive(self, seconds: float) -> tuple[str, dict[str, Any]] | None:
        """The next `event` or `state`, if one comes in this time."""
        if not self._heard:
            self._executor.spin_once(timeout_sec=seconds)
        if not self._heard:
            return None
        kind, text = self._heard.popleft()
        return kind, json.loads(text)

    def close(self) -> None:
        self._executor.shutdown(timeout_sec=0)
        self._node.destroy_node()
        rclpy.try_shutdown(context=self._context)

    def _keep(self, kind: str, message: String) -> None:
        self._heard.append((kind, message.data))
