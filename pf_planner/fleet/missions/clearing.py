"""Sends the fleet back to the work that it had to leave out, once the map lets it."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from pf_planner.fleet import events as e
from pf_planner.fleet.concerns import Concern, FleetView, Planned, Replan
from pf_planner.fleet.missions.deferred import Deferred
from pf_planner.fleet.missions.live import live_mission
from pf_planner.model.errors import InputError, listing
from pf_planner.model.mission import Mission

EVERY = 1.0  # seconds between looks at a map that keeps changing


class Clearing(Concern):
    def __init__(self) -> None:
        self.deferred = Deferred()
        self._looked: tuple[Mission | None, float] = None, 0.0

    def handle(self, event: Any, fleet: FleetView) -> Iterator[Replan]:
        if isinstance(event, Planned):
            self.deferred, self._looked = event.active.deferred, (event.active.mission, fleet.now)
        elif event is e.Command.CANCEL:
            self.deferred = Deferred()
        elif isinstance(event, e.Observed) and self.deferred.names and (active := fleet.in_force):
            seen, when = self._looked
            if active.latest is not seen and fleet.now >= when + EVERY:
                yield from self._look(fleet, active.latest)

    def _look(self, fleet: FleetView, latest: Mission) -> Iterator[Replan]:
        names, job = fleet.robots.names, fleet.remaining
        if job is None or fleet.world.missing(False, names):
            return
        self._looked, before = (latest, fleet.now), self.deferred
        keys = {**job.keys, "tasks": (), "map": latest.map, "keepout": latest.keepout}
        try:
            self.deferred = live_mission(replace(job, keys=keys), fleet.world, names).deferred
        except InputError:
            return
        if cleared := [name for name in before.names if name not in self.deferred.names]:
            yield Replan(f"No longer blocked: {listing(cleared)}.")
