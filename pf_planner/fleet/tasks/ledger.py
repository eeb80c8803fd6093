"""What has become of every task. Times are in any one unit: seconds, or steps.

    queued ──first stop begins──► started ──last stop made──► done
       └───────────┴──► cancelled, failed            a task that is not taken on: rejected

A task ends once. Whatever is said of it after that changes nothing.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace

from pf_planner.model.errors import listing
from pf_planner.model.work import Task

MOST_OPEN = 2_000  # tasks that are queued or started
MOST_ENDED = 1_000  # those whose end can still be looked up
MOST_IDS = 20_000  # ids of ended tasks that are still known, so that repeats change nothing


@dataclass(frozen=True)
class Entry:
    id: str
    task: Task | None  # None if it was rejected
    release: float = 0.0  # on the ledger's clock
    state: str = "queued"  # or `started`, or the event that ended it
    robot: str | None = None  # while it is queued, this may change
    made: int = 0  # stops
    start: float | None = None
    finish: float | None = None
    message: str = ""  # why it ended, or why it waits
    mission: int | None = None  # the number of the mission that it came in
    results: tuple[str, ...] = ()  # ids of the executor's last results, which it may repeat

    @property
    def stops_made(self) -> tuple[str, ...]:
        return tuple(stop.name for stop in self.task.stops[: self.made]) if self.task else ()

    @property
    def remainder(self) -> Task:
        """An open task less the stops that are made."""
        assert self.task is not None
        return replace(self.task, stops=self.task.stops[self.made :])


@dataclass(frozen=True)
class TaskEvent:
    event: str  # accepted, rejected, started, stop_made, done, cancelled or failed
    time: float
    entry: Entry  # as the event left it
    message: str = ""


class Ledger:
    def __init__(self, entries: Iterable[Entry | str] = ()) -> None:
        """`entries` are what an earlier ledger held, oldest first."""
        self.open: dict[str, Entry] = {}
        self.ended: dict[str, Entry] = {}
        self.started: dict[str, str] = {}  # the robot of each open task that has begun
        self._older = dict[str, None]()
        self._events: list[TaskEvent] = []
        self._changed: dict[str, Entry | str | None] = {}
        for entry in entries:
            if isinstance(entry, str):
                self._older[entry] = None
                continue
            (self.open if entry.state in ("queued", "started") else self.ended)[entry.id] = entry
            if entry.state == "started":
                self.started[entry.id] = entry.robot or ""

    def __contains__(self, task_id: str) -> bool:
        return task_id in self.open or task_id in self.ended or task_id in self._older

    def take_events(self) -> list[TaskEvent]:
        events, self._events = self._events, []
        return events

    def take_changes(self) -> dict[str, Entry | str | None]:
        """By id, what is new since this was last called: an entry, a bare id, or nothing at all."""
        changed, self._changed = self._changed, {}
        return changed

    def add(self, task: Task, now: float, mission: int | None = None) -> None:
        """Its release counts from now."""
        if task.id in self:
            return
        if len(self.open) >= MOST_OPEN:
            self.reject(task.id, f"The queue is full: it holds {MOST_OPEN:,} tasks.", now)
        else:
            self._tell("accepted", Entry(task.id, task, now + task.release, mission=mission), now)

    def reject(self, task_id: str, why: str, now: float) -> None:
        if task_id not in self:
            self._end(Entry(task_id, None, now), "rejected", why, now)

    def take_back(self, event: TaskEvent, why: str) -> None:
        """Reject a task after all, if nobody has been told that it was accepted."""
        if event.entry.id in self.open:
            self._end(Entry(event.entry.id, None, event.time), "rejected", why, event.time)

    def forget(self, task_id: str) -> None:
        """Free the id of a task that has ended."""
        if task_id not in self.open:
            self.ended.pop(task_id, None)
            self._older.pop(task_id, None)
            self._changed[task_id] = None

    def amend(self, task_id: str, **changes: object) -> None:
        """Change what no event tells of: a queued task's robot, or why a task waits."""
        entry = self.open.get(task_id)
        if entry is not None and (new := replace(entry, **changes)) != entry:  # type: ignore[arg-type]
            self.open[task_id] = self._changed[task_id] = new

    def begin(self, task_id: str, robot: str, now: float) -> None:
        """Its first stop begins. From here on the task stays with this robot."""
        if (entry := self.open.get(task_id)) is not None and entry.state == "queued":
            begun = replace(entry, state="started", robot=robot, start=now, message="")
            self.started[task_id] = robot
            self._tell("started", begun, now)

    def stop_made(self, task_id: str, number: int, robot: str, now: float) -> None:
        """Stops count from 0. Those before this one were made too, even if nobody said so."""
        self.begin(task_id, robot, now)
        while (entry := self.open.get(task_id)) and entry.robot == robot and entry.made <= number:
            entry = replace(entry, made=entry.made + 1, message="")
            self._tell("stop_made", entry, now, f"{robot} made {entry.stops_made[-1]}.")
            if entry.task is not None and entry.made == len(entry.task.stops):
                self._end(entry, "done", "", now)

    def fail(self, task_id: str, why: str, now: float) -> None:
        self._break_off(task_id, "failed", why, now)

    def cancel(self, task_id: str, why: str, now: float) -> None:
        self._break_off(task_id, "cancelled", why, now)

    def _break_off(self, task_id: str, state: str, why: str, now: float) -> None:
        if (entry := self.open.get(task_id)) is not None:
            made = f"Stops made: {listing(entry.stops_made) or 'none'}."
            robot = entry.robot if entry.state == "started" else None
            self._end(replace(entry, robot=robot), state, f"{why.rstrip('.')}. {made}", now)

    def _end(self, entry: Entry, state: str, message: str, now: float) -> None:
        entry = replace(entry, state=state, message=message, finish=now)
        self.open.pop(entry.id, None)
        self.started.pop(entry.id, None)
        self._changed.pop(entry.id, None)
        self.ended[entry.id] = self._changed[entry.id] = entry
        self._events.append(TaskEvent(state, now, entry, message))
        if len(self.ended) > MOST_ENDED:
            oldest = self.ended.pop(next(iter(self.ended))).id
            self._older[oldest], self._changed[oldest] = None, oldest
        if len(self._older) > MOST_IDS - MOST_ENDED:
            self.forget(next(iter(self._older)))

    def _tell(self, event: str, entry: Entry, now: float, message: str = "") -> None:
        self.open[entry.id] = self._changed[entry.id] = entry
        self._events.append(TaskEvent(event, now, entry, message))
