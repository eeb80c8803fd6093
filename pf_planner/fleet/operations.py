"""A whole running fleet: the dispatcher with its tasks, its events and what survives a restart.

Like the dispatcher, it takes an event and the time, and returns effects. What an effect tells of is
in the state file before the effect is returned.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

from pf_planner.fleet import events as e
from pf_planner.fleet.charging.batteries import Batteries
from pf_planner.fleet.charging.gauges import Measured
from pf_planner.fleet.dispatcher import Dispatcher
from pf_planner.fleet.journal import Journal
from pf_planner.fleet.missions.log import MissionEvent, MissionLog
from pf_planner.fleet.missions.requests import Request, mission_id_in, request_from_text
from pf_planner.fleet.reports import mission_document, task_document
from pf_planner.fleet.retries import Retries
from pf_planner.fleet.speed_watch import SpeedWatch
from pf_planner.fleet.status import Status
from pf_planner.fleet.tasks.intake import TasksSent
from pf_planner.fleet.tasks.ledger import Entry, Ledger, TaskEvent
from pf_planner.fleet.tasks.obstructed import PATIENCE_SECONDS
from pf_planner.fleet.tasks.stream import TaskStream
from pf_planner.model.errors import InputError


@dataclass(frozen=True)
class MissionSent:
    """An event: a mission's text, which may be faulty."""

    text: str
    source: str


@dataclass(frozen=True)
class StateChanged:
    """An effect: `Operations.state` now says something else."""


class Operations:
    def __init__(
        self,
        robots: Sequence[str],
        token: str,
        journal: Journal | None = None,
        halts: bool = False,
        patience: float = PATIENCE_SECONDS,
    ) -> None:
        """`patience` is the seconds for which a task waits if it is blocked."""
        self._journal, kept = journal, journal.values if journal else {}
        self.tasks = TaskStream(journal.ledger() if journal else Ledger(), patience)
        self.missions = MissionLog(self.tasks, kept.get("missions", ()), kept.get("mission"))
        self.missions.patience = patience
        names = robots or kept.get("robots") or ()
        self.batteries = Batteries(self.tasks, dict(kept.get("batteries", ())))
        retries = Retries(self.tasks.ledger, self.batteries)
        concerns = self.missions, self.tasks, SpeedWatch(), self.batteries, retries
        self.dispatcher = Dispatcher(names, token, concerns, halts)
        self._file: Request | None = None  # the mission file, if it is new
        self._summary: object = None
        if journal and (job := journal.job()) is not None:
            self.dispatcher.resume(job)

    def unless_known(self, request: Request) -> Request | None:
        """A mission file, unless a planner before this one has taken it up."""
        if self._journal is None or self._journal.values.get("mission file") != request.digest:
            self._file = request
        return self._file

    def handle(self, event: Any, now: float) -> list[Any]:
        """The dispatcher's effects, after any `TaskEvent`, `MissionEvent` and `StateChanged`."""
        if self._journal and isinstance(event, e.Observed) and event.world.time is not None:
            self._journal.set_clock(self.tasks.ledger, now, event.world.time)
        effects = list(self._dispatch(event, now))
        told, changes = self._take_events(event, now), self.tasks.ledger.take_changes()
        if self._journal is not None:
            self._journal.keep_tasks(changes, now)
            told = self._write(self._journal, told, effects, event is e.Command.HEARTBEAT, now)
        summary = self._summary
        if (
            told
            or changes
            or not summary
            or not isinstance(event, e.Reported | e.Observed | Measured)
        ):
            summary = self._overview()
        changed, self._summary = changes or summary != self._summary, summary
        return [*told, StateChanged(), *effects] if changed else [*told, *effects]

    def status(self) -> Status:
        status, shortfalls = self.dispatcher.status(), self.batteries.shortfalls.values()
        message = " ".join([status.message, *shortfalls])
        return replace(status, ok=status.ok and not shortfalls, message=message)

    def state(self) -> dict[str, Any]:
        """As `~/state` has it."""
        ledger = self.tasks.ledger
        entries = (*ledger.ended.values(), *ledger.open.values())
        return {**self._overview(), "tasks": list(map(task_document, entries))}

    def _overview(self) -> dict[str, Any]:
        missions, mission = self.missions.entries.values(), self.missions.in_force
        names = self.dispatcher.robots.names
        return {
            "mission": mission and mission.id,
            "message": self.status().message,
            "robots": {
                n: {"task": self.tasks.task_of(n), "battery": self.batteries.level(n)}
                for n in names
            },
            "missions": list(map(mission_document, missions)),
        }

    def _dispatch(self, event: Any, now: float) -> Iterator[Any]:
        """An `invalid` plan gets the id of the mission that it answers."""
        refused = None
        if isinstance(event, MissionSent):
            try:
                event = e.Requested(request_from_text(event.text, event.source))
            except InputError as error:
                event, refused = e.Unreadable(str(error)), mission_id_in(event.text)
        if isinstance(event, e.Unreadable):
            self.missions.refuse(refused, event.why)
        elif isinstance(event, e.Requested) and not self.missions.receive(event.request):
            return
        for effect in self.dispatcher.handle(event, now):
            if isinstance(effect, e.Answer) and effect.outcome is e.Outcome.INVALID:
                refused = effect.request.keys.get("id")
            if isinstance(effect, e.Publish) and effect.plan.status == "invalid":
                yield replace(effect, plan=replace(effect.plan, mission_id=refused))
                refused = None
            else:
                yield effect

    def _take_events(self, event: Any, now: float) -> list[TaskEvent | MissionEvent]:
        tasks = self.tasks.ledger.take_events()
        for each in tasks:
            if each.event in ("failed", "cancelled", "rejected"):
                self.missions.task_not_done(each.entry.mission, each.entry.id)
        faults = event.unreadable if isinstance(event, TasksSent) else ()
        nameless = [
            TaskEvent("rejected", now, Entry("", None), why) for name, why in faults if not name
        ]
        missions = self.missions.take_events()
        first = [each for each in missions if each.event == "accepted"]
        return [*first, *tasks, *nameless, *(each for each in missions if each not in first)]

    def _write(
        self, journal: Journal, told: list[Any], effects: list[Any], due: bool, now: float
    ) -> list[Any]:
        """The events that may be told, given how the write went."""
        missions, dispatcher, ledger = self.missions, self.dispatcher, self.tasks.ledger
        if due or any(isinstance(each, MissionEvent | e.Publish) for each in (*told, *effects)):
            entry = missions.entries.get(missions.newest or 0)
            job = dispatcher.remaining if entry and entry.is_open else None
            if job is None and dispatcher.site.keys:
                job = dispatcher.idle_job
            journal.keep_job(
                job and dispatcher.covered.with_progress(missions.less_made_stops(job))
            )
            journal.keep(missions=tuple(missions.entries.values()), mission=missions.newest)
            journal.keep(robots=dispatcher.robots.names)
            journal.keep(
                batteries=tuple((n, self.batteries.level(n)) for n in self.batteries.levels)
            )
            if self._file and entry and entry.digest == self._file.digest:
                journal.keep(**{"mission file": entry.digest})
        if told or due or not journal.fault:
            journal.write(now)
        if not journal.fault:
            return told
        lost = [each for each in told if isinstance(each, TaskEvent) and each.event == "accepted"]
        for each in lost:
            ledger.take_back(each, f"It could not be kept, as {journal.fault}")
        journal.keep_tasks(ledger.take_changes(), now)
        return [each for each in told if each not in lost] + ledger.take_events()
