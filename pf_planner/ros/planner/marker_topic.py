"""The active plan's markers. Drawing is slow, so it waits for a viewer and holds up no plan."""

import logging
import threading

from rclpy.node import Node
from visualization_msgs.msg import MarkerArray

from pf_planner.model.mission import Mission
from pf_planner.pipeline import Outcome
from pf_planner.ros.planner.markers import no_markers, plan_markers
from pf_planner.ros.topics import LATCHED


class Markers:
    def __init__(self, node: Node) -> None:
        self._publisher = node.create_publisher(MarkerArray, "~/markers", LATCHED)
        self._due: tuple[Mission | None, Outcome] | None = None
        self._thread: threading.Thread | None = None
        self._drawn: MarkerArray | None = None

    def show(self, mission: Mission | None, outcome: Outcome) -> None:
        """With no mission, the markers are cleared."""
        self._due = mission, outcome

    def update(self) -> None:
        """Call this several times a second."""
        if self._thread is not None and self._thread.is_alive():
            return
        if self._drawn is not None:
            self._publisher.publish(self._drawn)
            self._drawn = None
        if self._due is not None and self._publisher.get_subscription_count():
            self._thread = threading.Thread(target=self._draw, args=self._due, daemon=True)
            self._due = None
            self._thread.start()

    def _draw(self, mission: Mission | None, outcome: Outcome) -> None:
        self._drawn = drawn(mission, outcome)


def drawn(mission: Mission | None, outcome: Outcome) -> MarkerArray:
    frame = outcome.plan.frame or ""
    try:
        return plan_markers(mission, outcome, frame) if mission else no_markers(frame)
    except Exception as error:  # a fault in drawing must not leave an old plan on show
        logging.getLogger("pf_planner").warning(f"the plan could not be drawn: {error!r}")
        return no_markers(frame)
