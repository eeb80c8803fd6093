"""Tries a stuck robot again, where a fleet runs on with nobody to call `~/replan`."""

import math
from collections.abc import Iterator
from typing import Any

from pf_planner.fleet import concerns as c
from pf_planner.fleet.charging.batteries import Batteries
from pf_planner.fleet.events import Command
from pf_planner.fleet.tasks.ledger import Ledger
from pf_planner.fleet.tasks.obstructed import RECOVERED_METRES
from pf_planner.model.errors import listing

FIRST_SECONDS = 10.0  # each wait is twice the one before, as each try may hold the others up


class Retries(c.Concern):
    """Only for a robot that has a battery, or while tasks are open."""

    def __init__(self, ledger: Ledger, batteries: Batteries) -> None:
        self._ledger, self._batteries = ledger, batteries
        self._due: dict[str, float] = {}  # for each robot that is left standing
        self._last: dict[str, tuple[complex, float]] = {}  # where it was stuck, and its wait there

    def handle(self, event: Any, fleet: c.FleetView) -> Iterator[c.Replan]:
        if event is not Command.HEARTBEAT or (active := fleet.in_force) is None:
            return
        stuck = sorted(active.job.stuck & fleet.world.poses.keys())
        self._due = {name: self._due.get(name) or self._next_try(name, fleet) for name in stuck}
        drain = self._batteries.levels
        due = [n for n in stuck if fleet.now >= self._due[n] and (self._ledger.open or n in drain)]
        if due:
            self._due.update({name: self._next_try(name, fleet, True) for name in due})
            names = frozenset(due)
            yield c.Replan(f"Stuck, and now tried again: {listing(due)}.", names, frees=names)

    def _next_try(self, robot: str, fleet: c.FleetView, tried: bool = False) -> float:
        here = fleet.world.poses[robot].point
        there, seconds = self._last.get(robot, (complex(math.inf), 0.0))
        seconds = seconds * (1 + tried) if abs(here - there) < RECOVERED_METRES else FIRST_SECONDS
        self._last[robot] = here, seconds
        return fleet.now + seconds
