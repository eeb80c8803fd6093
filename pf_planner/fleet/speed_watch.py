"""Replans when the speed mask on the topic changes."""

from collections.abc import Iterator
from typing import Any

from pf_planner.fleet import concerns as c
from pf_planner.fleet.events import Observed


class SpeedWatch(c.Concern):
    def __init__(self) -> None:
        self._asked_for = ""  # the fingerprint of the last mask that a replan was asked for

    def handle(self, event: Any, fleet: c.FleetView) -> Iterator[c.Replan]:
        mask, active = fleet.world.speed_mask, fleet.in_force
        if not isinstance(event, Observed) or mask is None or active is None or active.done:
            return
        sources = (active.job.keys, fleet.world.defaults)
        if not active.mission.obstacles or any("grid" in s.get("speed_mask", ()) for s in sources):
            return  # a file's mask wins over the topic's
        used = active.mission.speed_mask
        if mask.fingerprint not in (self._asked_for, used and used.grid.fingerprint):
            self._asked_for = mask.fingerprint
            yield c.Replan("The speed mask has changed.")
