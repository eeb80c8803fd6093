"""Follows the changes that a Nav2 costmap publishes beside its topic, on `<topic>_updates`."""

from dataclasses import replace
from typing import Any

import numpy as np
from rclpy.node import Node

from pf_planner.ros.topics import Topic

QUEUE = 100  # each update stands on those before, so none may be dropped


class MapUpdates:
    def __init__(self, node: Node, grid: Topic) -> None:
        self._node, self._grid, self._name = node, grid, f"{grid.full_name}_updates"
        self._found = False

    def discover(self) -> None:
        if self._found or not self._node.count_publishers(self._name):
            return
        self._found = True
        try:
            from map_msgs.msg import OccupancyGridUpdate
        except ImportError:
            self._node.get_logger().warning(
                f"changes to the map on {self._name} are not followed, as map_msgs is not "
                "installed; install it, or set the costmap's always_send_full_costmap"
            )
        else:
            self._node.create_subscription(OccupancyGridUpdate, self._name, self._apply, QUEUE)

    def _apply(self, update: Any) -> None:
        if (grid := self._grid.value) is None:
            return
        cells = grid.cells.copy()
        window = cells[update.y : update.y + update.height, update.x : update.x + update.width]
        fits = min(update.x, update.y) >= 0 and window.shape == (update.height, update.width)
        if fits and window.size == len(update.data):
            window[:] = np.array(update.data, np.int8).reshape(window.shape)
            self._grid.value = replace(grid, cells=cells)
        else:
            text = f"an update on {self._name} does not fit the map, and is not applied"
            self._node.get_logger().warning(text, throttle_duration_sec=10)
