"""The planner's task topic, its events, its state and the covered area."""

import json
import threading
import traceback
from collections.abc import Callable
from typing import Any

from nav_msgs.msg import OccupancyGrid
from rclpy.node import Node
from std_msgs.msg import String

from pf_planner.fleet.charging.batteries import Shortfall
from pf_planner.fleet.missions.log import MissionEvent
from pf_planner.fleet.operations import Operations
from pf_planner.fleet.reports import event_document
from pf_planner.fleet.tasks.assigning import Assign, Assigned
from pf_planner.fleet.tasks.intake import tasks_from_text
from pf_planner.fleet.tasks.ledger import TaskEvent
from pf_planner.model.grids import OccupancyMap
from pf_planner.ros.convert import NANOSECONDS, map_message
from pf_planner.ros.topics import EVENTS, LATCHED


class Stream:
    """`send` takes an event for the dispatcher. `site` is the digest of the site file, if any."""

    def __init__(
        self, node: Node, operations: Operations, site: str | None, send: Callable[[Any], None]
    ) -> None:
        self._node, self._operations, self._site, self._send = node, operations, site, send
        self._events = node.create_publisher(String, "~/events", EVENTS)
        self._state = node.create_publisher(String, "~/state", LATCHED)
        self._covered = node.create_publisher(OccupancyGrid, "~/covered", LATCHED)
        node.create_subscription(String, "~/tasks", self._on_tasks, EVENTS.depth)
        self._finished = node.create_guard_condition(self._on_assigned)
        self._assigned: list[Assigned] = []
        self._closed = False

    def close(self) -> None:
        self._closed = True

    def assign(self, effect: Assign) -> None:
        """There is one at a time. It has a thread of its own, so as not to wait for a solve."""
        threading.Thread(target=self._run, args=(effect,), daemon=True).start()

    def tell(self, event: TaskEvent | MissionEvent | Shortfall) -> None:
        document = event_document(event, self._node.get_clock().now().nanoseconds / NANOSECONDS)
        self._events.publish(String(data=json.dumps(document)))
        if isinstance(event, TaskEvent) and event.event in ("rejected", "failed"):
            name = event.entry.id or "with no id"
            self._node.get_logger().warning(f"task {name} {event.event}: {event.message}")
        elif isinstance(event, Shortfall):
            self._node.get_logger().warning(event.message)

    def publish_state(self) -> None:
        state = {**self._operations.state(), "site": self._site}
        self._state.publish(String(data=json.dumps(state)))

    def publish_covered(self, grid: OccupancyMap, frame: str) -> None:
        self._covered.publish(map_message(grid, frame, self._node.get_clock().now().nanoseconds))

    def _on_tasks(self, message: String) -> None:
        self._send(tasks_from_text(message.data, self._node.resolve_topic_name("~/tasks")))

    def _run(self, effect: Assign) -> None:
        try:
            self._assigned.append(effect.run())
        except Exception:  # a fault of ours must not end the stream
            traceback.print_exc()
            self._assigned.append(Assigned())
        if not self._closed:
            self._finished.trigger()

    def _on_assigned(self) -> None:
        while self._assigned:
            self._send(self._assigned.pop(0))
