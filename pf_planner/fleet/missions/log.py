"""What becomes of each mission or click, from its arrival until its own work is done."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

from pf_planner.fleet import concerns as c
from pf_planner.fleet import events as e
from pf_planner.fleet.active_plan import ActivePlan
from pf_planner.fleet.missions.requests import Kind, Request
from pf_planner.fleet.missions.site import Job
from pf_planner.fleet.tasks.obstructed import PATIENCE_SECONDS
from pf_planner.fleet.tasks.stream import TaskStream
from pf_planner.model.errors import listing
from pf_planner.model.work import Stop

MOST_LISTED = 20  # missions that have ended
MOST_NOTED = 20  # faults of one mission


@dataclass(frozen=True)
class MissionEntry:
    number: int
    id: str | None
    digest: str = ""  # of its text
    state: str = "queued"  # or `started`, or the event that ended it
    message: str = ""
    tasks_not_done: tuple[str, ...] = ()
    failed_actions: tuple[str, ...] = ()

    @property
    def is_open(self) -> bool:
        return self.state in ("queued", "started")


@dataclass(frozen=True)
class MissionEvent:
    event: str
    mission: str | None
    message: str = ""
    robot: str | None = None
    stop: str | None = None


class MissionLog(c.Concern):
    def __init__(
        self, tasks: TaskStream, entries: Iterable[MissionEntry] = (), current: int | None = None
    ) -> None:
        """The last two arguments are what an earlier log held."""
        self._tasks, self._events = tasks, list[MissionEvent]()
        self.entries = {entry.number: entry for entry in entries}
        self.current = current  # the number of the mission in force
        self._requests: dict[Request, int] = {}  # until each is answered
        self._accepted: set[int] = set()
        self._made: list[Stop] = []  # on a plan of the planner before
        self._spent = False  # tasks have taken the robots from where the mission left them
        self.patience = PATIENCE_SECONDS  # for which a mission waits if only blocked work is left
        self._blocked_since: float | None = None
        for entry in list(self.entries.values()):
            if entry.is_open and entry.number != current:
                self._end(entry.number, "cancelled", "The planner restarted before it began.")

    @property
    def in_force(self) -> MissionEntry | None:
        return None if self.current is None else self.entries[self.current]

    @property
    def newest(self) -> int | None:
        """The number of the mission that the fleet has been given last."""
        return max(self._accepted, default=self.current)

    def take_events(self) -> list[MissionEvent]:
        events, self._events = self._events, []
        return events

    def receive(self, request: Request) -> bool:
        """False if it only repeats the newest mission, which has an id and is not over."""
        last = [entry for entry in self.entries.values() if entry.state != "rejected"][-1:]
        if any(each.id and each.is_open and each.digest == request.digest for each in last):
            return False
        self._number(request)
        return True

    def refuse(self, mission_id: str | None, why: str) -> None:
        self._end(self._new(mission_id), "rejected", why)

    def task_not_done(self, mission: int | None, task_id: str) -> None:
        if mission is not None and (entry := self.entries.get(mission)) is not None:
            self._amend(mission, tasks_not_done=(*entry.tasks_not_done, task_id)[:MOST_NOTED])

    def handle(self, event: Any, fleet: c.FleetView) -> Iterable[Any]:
        if isinstance(event, c.Accepted):
            self._on_accepted(event.request, fleet.now)
        elif isinstance(event, e.Answer):
            self._on_answer(event, fleet)
        elif isinstance(event, c.Planned):
            self._on_planned(event.active, fleet.now)
        elif isinstance(event, c.StopEnded) and not event.result.task:
            self._on_stop(event, fleet)
        elif event is e.Command.CANCEL:
            self._end(self.current, "cancelled", "The mission was cancelled.")
            self.current = None
        elif isinstance(event, e.Observed):
            self._watch(fleet)
        return ()

    def contribute(self, job: Job, start: c.Start, fleet: c.FleetView) -> Job:
        """Once a mission is over, tasks are planned without it."""
        if self._spent and not self._accepted:
            return replace(fleet.idle_job, stuck=job.stuck)
        return self.less_made_stops(job)

    def less_made_stops(self, job: Job) -> Job:
        lists = job.keys.keys() & {"visit", "targets"} if self._made and not self._accepted else ()
        left = {key: tuple(s for s in job.keys[key] if s not in self._made) for key in lists}
        return replace(job, keys={**job.keys, **left})

    # Events

    def _on_accepted(self, request: Request, now: float) -> None:
        number, ledger = self._number(request), self._tasks.ledger
        self._accepted.add(number)
        self._events.append(MissionEvent("accepted", self.entries[number].id))
        if request.kind is not Kind.MISSION:
            return
        tasks, before = request.keys.get("tasks", ()), self.in_force
        for entry in [entry for entry in ledger.open.values() if entry.mission is not None]:
            if entry.state == "queued":
                ledger.cancel(entry.id, f"Its mission gave way to {self._name(number)}", now)
        if not (before and before.id and before.id == self.entries[number].id and before.is_open):
            for task in tasks:  # a mission may be run again, and its tasks with it
                ledger.forget(task.id)
        self._tasks.adopt(tasks, number, now)

    def _on_answer(self, answer: e.Answer, fleet: c.FleetView) -> None:
        number, now = self._number(answer.request), fleet.now
        del self._requests[answer.request]
        accepted, self._accepted = number in self._accepted, self._accepted - {number}
        if answer.outcome is e.Outcome.PLANNED:
            self._end(self.current, "cancelled", f"It gave way to {self._name(number)}.")
            self.current, self._made, self._spent = number, [], False
            if fleet.active is not None:
                self._on_planned(fleet.active, now)
        elif answer.outcome is e.Outcome.INVALID:
            self._end(number, "failed" if accepted else "rejected", answer.why)
            self._tasks.drop_mission(number, f"Its mission is invalid: {answer.why}", now)
        elif answer.outcome is e.Outcome.SUPERSEDED:
            self._end(number, "cancelled", "It gave way to a newer mission.")
        else:
            self._end(number, "cancelled", "The mission was cancelled.")

    def _on_planned(self, active: ActivePlan, now: float) -> None:
        entry, plan = self.in_force, active.plan
        if entry is None or self._accepted or self._spent:
            return
        self._blocked_since = None
        if not plan.solved:
            if entry.state == "queued":
                self._tasks.drop_mission(
                    entry.number, f"Its mission has no plan: {plan.message}", now
                )
            self._end(entry.number, "failed", f"{plan.status}: {plan.message}")
        elif entry.state in ("queued", "failed"):  # ~/replan may revive one
            self._amend(entry.number, state="started", message="")
            self._events.append(MissionEvent("started", entry.id))
        elif entry.is_open:
            self._amend(entry.number, message="")

    def _on_stop(self, event: c.StopEnded, fleet: c.FleetView) -> None:
        entry, result = self.in_force, event.result
        if entry is None or not entry.is_open or not result.stop:
            return
        if fleet.active is None and (job := fleet.remaining) and "patrol" not in job.keys:
            left = self.less_made_stops(job).keys
            stops = (*left.get("visit", ()), *left.get("targets", ()))
            if not (made := [stop for stop in stops if stop.name == result.stop]):
                return  # the planner before has heard of it
            self._made.append(made[0])
        message = f"{event.robot} made {result.stop}."
        if not result.ok:
            message = f"The action {result.action} failed at {result.stop}: {result.message}"
            self._amend(
                entry.number, failed_actions=(*entry.failed_actions, result.stop)[-MOST_NOTED:]
            )
        self._events.append(MissionEvent("stop_made", entry.id, message, event.robot, result.stop))

    def _watch(self, fleet: c.FleetView) -> None:
        entry, active, tasks = self.in_force, fleet.in_force, self._tasks.ledger.open
        if entry is None or not entry.is_open:
            self._spent |= bool(tasks)
        elif entry.state == "started" and active and not self._accepted and _is_done(active):
            if any(task.mission == entry.number for task in tasks.values()):
                return
            faults, notes = [], []
            if entry.tasks_not_done:
                faults.append(f"Tasks not done: {listing(entry.tasks_not_done)}.")
            if fleet.blocked:
                faults.append(f"Blocked: {listing(fleet.blocked)}.")
                if self._waits(entry, faults[-1], fleet.now):
                    return
            if _left_undone(active):
                faults.append(f"Stuck, with work left: {listing(sorted(active.job.stuck))}.")
            if entry.failed_actions:
                notes.append(f"Actions failed at {listing(entry.failed_actions)}.")
            self._end(entry.number, "failed" if faults else "done", " ".join(faults + notes))

    def _waits(self, entry: MissionEntry, why: str, now: float) -> bool:
        self._amend(entry.number, message=why)
        self._blocked_since = now if self._blocked_since is None else self._blocked_since
        return now < self._blocked_since + self.patience

    # The entries

    def _number(self, request: Request) -> int:
        if request not in self._requests:
            self._requests[request] = self._new(request.keys.get("id"), request.digest)
        return self._requests[request]

    def _new(self, mission_id: str | None, digest: str = "") -> int:
        number = max(self.entries, default=0) + 1
        self.entries[number] = MissionEntry(number, mission_id, digest)
        over = [n for n, entry in self.entries.items() if not entry.is_open and n != self.current]
        for old in over[:-MOST_LISTED]:
            del self.entries[old]
        return number

    def _amend(self, number: int, **changes: Any) -> None:
        self.entries[number] = replace(self.entries[number], **changes)

    def _end(self, number: int | None, state: str, message: str) -> None:
        if number is not None and self.entries[number].is_open:
            self._amend(number, state=state, message=message)
            self._events.append(MissionEvent(state, self.entries[number].id, message))

    def _name(self, number: int) -> str:
        name = self.entries[number].id
        return f"mission {name}" if name else "a newer mission"


def _is_done(active: ActivePlan) -> bool:
    """Whether all that the robots have ahead of them is for tasks, or for turns at chargers."""
    if active.mission.patrol is not None:
        return False
    ahead = {name: active.ahead(name) for name in active.fleet}
    charging = {name for name, way in ahead.items() if way and way[-1].charge_to is not None}
    if not charging and not any(each.task for way in ahead.values() for each in way):
        return active.done
    return not any(ahead.get(name) for name in active.job.goals.keys() - charging) and not any(
        each.tool or (each.stop and not each.task) for way in ahead.values() for each in way
    )


def _left_undone(active: ActivePlan) -> bool:
    if not active.job.stuck:
        return False
    left = active.remaining()
    return bool(
        left.keys.get("visit") or left.keys.get("targets") or left.stuck & left.goals.keys()
    )
