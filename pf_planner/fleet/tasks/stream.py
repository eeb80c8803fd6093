"""Keeps each robot's part of the plan in step with the tasks that it should be doing.

The ledger says which tasks are open, and the last assignment which robot should take which. A
robot is replanned when the tasks ahead on its path are not the ones that it should do next.
"""

import math
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any

from pf_planner.fleet import concerns as c
from pf_planner.fleet.active_plan import tasks_in
from pf_planner.fleet.events import Answer, Command, Observed
from pf_planner.fleet.missions.site import Job
from pf_planner.fleet.tasks.assigning import Assign, Assigned, Candidate
from pf_planner.fleet.tasks.intake import Intake, TasksSent
from pf_planner.fleet.tasks.ledger import Entry, Ledger
from pf_planner.fleet.tasks.obstructed import PATIENCE_SECONDS, RECOVERED_METRES, Obstructed
from pf_planner.fleet.tasks.terrain import Terrain, Terrains
from pf_planner.model.errors import listing
from pf_planner.model.plan import Plan, Waypoint
from pf_planner.model.work import Task

REVIEW_SECONDS = 3.0  # between assignments, while a task is not begun and nothing else happens
LEAD_SECONDS = 6.0  # before a task ends, the robot's next is planned, so that it need not pause
CALM_SECONDS = 1.0  # after a replan that failed
KEPT_RESULTS = 8


class TaskStream(c.Concern):
    def __init__(self, ledger: Ledger, patience: float = PATIENCE_SECONDS) -> None:
        self.ledger, self.intake = ledger, Intake(ledger)
        self.clingo_calls = 0  # made in assignments
        self.withheld: Collection[str] = ()  # robots that are to take no new task
        self._obstructed, self._terrains = Obstructed(ledger, patience), Terrains()
        self._queues: dict[str, tuple[str, ...]] = {}
        self._bound: dict[str, str] = {}  # by task, a robot that is too near to turn back
        # The tasks of a mission are planned as a whole, and that plan holds until things change.
        self._whole = self._unshared = False
        self._assigning, self._review_at = False, 0.0
        self._assigned_on: Terrain | None = None
        self._asked: set[str] = set()  # robots whose replan is on its way
        self._given: dict[str, str] = {}  # for the solve under way: each new task's robot
        self._calm_at = 0.0
        self._stood: dict[str, tuple[str, complex, float]] = {}  # by task: who, where, since when
        self._contributed = self._retreated = False  # in the solve under way

    def adopt(self, tasks: Sequence[Task], mission: int, now: float) -> None:
        """The tasks of a mission that is about to be planned."""
        self._whole = self._unshared = bool(tasks) and not self.ledger.open
        for task in tasks:
            self.ledger.add(task, now, mission)
        self._obstructed.was_possible([task.id for task in tasks])
        self._review_at = 0.0

    def drop_mission(self, mission: int, why: str, now: float) -> None:
        """Fail those of its tasks that are not begun."""
        for entry in [e for e in self.ledger.open.values() if e.mission == mission]:
            if entry.state == "queued":
                self.ledger.fail(entry.id, why, now)
        self._things_change()

    def task_of(self, robot: str) -> str | None:
        """The one that it is doing or heading for."""
        return next(iter(self._own(robot) or self._queued(robot)), None)

    def handle(self, event: Any, fleet: c.FleetView) -> Iterator[Any]:
        if isinstance(event, c.Planned | c.NotPlanned | Answer) or event is Command.CANCEL:
            self._retreated = False
        if isinstance(event, TasksSent):
            yield from self._on_sent(event, fleet)
        elif event is Command.CANCEL:
            self.intake.admit(None, fleet.now, hurry=True)
            for task_id in list(self.ledger.open):
                self.ledger.cancel(task_id, "The fleet's work was cancelled", fleet.now)
            self._things_change()
            self._asked.clear()
        elif isinstance(event, Assigned):
            self._on_assigned(event, fleet)
        elif isinstance(event, c.StopBegun) and event.stop.task:
            self.ledger.begin(event.stop.task, event.robot, fleet.now)
            self._review_at = 0.0
        elif isinstance(event, c.StopEnded):
            self._on_stop(event, fleet.now)
        elif isinstance(event, c.Planned):
            self._on_planned(event, fleet)
        elif isinstance(event, c.NotPlanned):
            proved = event.proved and not _out_of_service(fleet)  # which may yet drive off
            self._not_planned(list(self._given.items()), event.why, proved, fleet.now)
        if isinstance(event, Observed | TasksSent | Assigned):
            yield from self._advance(fleet)

    def contribute(self, job: Job, start: c.Start, fleet: c.FleetView) -> Job:
        keys = {key: value for key, value in job.keys.items() if key != "tasks"}
        self._given = {}
        if self._unshared:
            tasks = [_from_now(entry, fleet.now) for entry in self.ledger.open.values()]
        else:
            tasks = [] if self._retreated else list(self._pinned_tasks(start, job.stuck, fleet))
        self._contributed = bool(tasks)
        if not tasks:
            return replace(job, keys=keys)
        # Robots that the mission leaves out take tasks too, and make way.
        named = {entry["name"] for entry in keys["robots"]}
        others = [job.site.entry(name) for name in fleet.robots.names if name not in named]
        robots = [*keys["robots"], *([] if self._unshared else others)]
        return replace(job, keys={**keys, "tasks": tuple(tasks), "robots": robots})

    def retreats(self, plan: Plan, fleet: c.FleetView) -> bool:
        """A task that cannot be done must not cost the fleet its mission, or the other tasks."""
        again = self._contributed and not self._unshared
        self._retreated |= again
        return again

    # Events

    def _on_sent(self, sent: TasksSent, fleet: c.FleetView) -> Iterator[Any]:
        self.intake.hear(sent, fleet.now)
        if hurry := not self.intake.unchecked.keys().isdisjoint(sent.cancel):
            self.intake.admit(self._terrains.current(fleet, fresh=True), fleet.now, hurry)
        if cancelled := frozenset(self.ledger.open.keys() & sent.cancel):
            robots = frozenset(n for n in fleet.robots.names if cancelled & {*_ahead(fleet, n)})
            robots |= {robot for task_id, robot in self._given.items() if task_id in cancelled}
            for task_id in sent.cancel:
                self.ledger.cancel(task_id, "Cancelled by request", fleet.now)
            if robots or self._unshared:
                yield c.Replan(robots=robots or None, dropped=cancelled)
            self._things_change()
            self._asked |= robots

    def _on_assigned(self, found: Assigned, fleet: c.FleetView) -> None:
        self._assigning = False
        self.clingo_calls += found.clingo_calls
        self._obstructed.was_possible(found.possible)
        stranded = self._stranded(fleet)
        self._obstructed.looked_at({**stranded, **found.blocked}, fleet.now)
        self._note_standstills(stranded, fleet)
        if not self._whole:
            self._share(found.queues)

    def _note_standstills(self, stranded: Collection[str], fleet: c.FleetView) -> None:
        """A stuck robot is tried again, which is no reason to wait longer unless it gets away."""
        poses, entries = fleet.world.poses, self.ledger.open
        self._stood = {
            task_id: (robot, point, since)
            for task_id, (robot, point, since) in self._stood.items()
            if task_id in entries
            and (robot not in poses or abs(poses[robot].point - point) < RECOVERED_METRES)
        }
        for task_id in entries.keys() & stranded:
            task, out = entries[task_id].remainder, sorted(_out_of_service(fleet) & poses.keys())
            if robot := entries[task_id].robot or next(filter(task.allows, out), None):
                here = poses[robot].point if robot in poses else 0j
                since = self._stood.setdefault(task_id, (robot, here, fleet.now))[2]
                self._obstructed.backdate(task_id, since)

    def _on_stop(self, event: c.StopEnded, now: float) -> None:
        result, robot = event.result, event.robot
        if (entry := self.ledger.open.get(result.task or "")) is None or result.id in entry.results:
            return
        self.ledger.amend(entry.id, results=(*entry.results, result.id)[-KEPT_RESULTS:])
        if not (count := _stops_up_to(entry, [result.stop])):
            return
        self.ledger.begin(entry.id, robot, now)
        self.ledger.stop_made(entry.id, entry.made + count - (1 if result.ok else 2), robot, now)
        if not result.ok:
            why = f"The action {result.action} failed at {result.stop}: {result.message}"
            self.ledger.fail(entry.id, why.rstrip(": "), now)
            self._things_change()
        self._review_at = 0.0

    def _on_planned(self, event: c.Planned, fleet: c.FleetView) -> None:
        plan, given = event.active.plan, self._given
        planned = {robot.name: tasks_in(robot.trajectory) for robot in plan.robots}
        every = {task_id for own in planned.values() for task_id in own}
        if self._unshared:
            self._whole, self._unshared = plan.solved, False
            self._share(planned)
        self._obstructed.planned(every)
        self._asked.clear()
        self._given = {}
        if plan.solved and (left_out := [pair for pair in given.items() if pair[0] not in every]):
            self._not_planned(left_out, plan.message, False, fleet.now)

    def _not_planned(
        self, suspects: list[tuple[str, str]], why: str, proved: bool, now: float
    ) -> None:
        self._obstructed.not_planned(suspects, why, proved, now)
        self._things_change()
        self._asked.clear()
        self._given, self._calm_at = {}, now + CALM_SECONDS

    def _things_change(self) -> None:
        self._whole = self._unshared = False
        self._review_at = 0.0

    def _share(self, queues: Any) -> None:
        self._queues = dict(queues)
        robot_of = {task_id: robot for robot, queue in queues.items() for task_id in queue}
        for entry in [entry for entry in self.ledger.open.values() if entry.state == "queued"]:
            self.ledger.amend(entry.id, robot=self._bound.get(entry.id, robot_of.get(entry.id)))

    # What follows

    def _advance(self, fleet: c.FleetView) -> Iterator[Any]:
        now = fleet.now
        fresh = bool(self.intake.unchecked)
        self._terrains.note(fleet.world.map)
        terrain = self._terrains.current(fleet, fresh) if self.ledger.open or fresh else None
        before = len(self.ledger.open)
        if self.intake.admit(terrain, now) and len(self.ledger.open) > before:
            self._things_change()
        if self._whole and not self._unshared and self._is_uneven(fleet):
            self._things_change()
        self._obstructed.give_up_in_time(now)
        self._bound = {k: robot for k, robot in self._bound.items() if k in self.ledger.open}
        due = now >= self._review_at or terrain is not self._assigned_on
        if self.ledger.open and due and not (self._assigning or self._unshared):
            yield from self._assign(terrain, fleet)
        if self._unshared or now < self._calm_at:
            return
        names = (name for name in fleet.robots.names if name not in self._asked)
        names = (name for name in names if not (fleet.active and name in fleet.active.job.stuck))
        if robots := {name for name in names if self._wanted(name, fleet) != _ahead(fleet, name)}:
            self._asked |= robots
            yield c.Replan(robots=frozenset(robots))

    def _assign(self, terrain: Terrain | None, fleet: c.FleetView) -> Iterator[Assign]:
        now, entries, poses = fleet.now, self.ledger.open, fleet.world.poses
        if terrain is None:
            if self._terrains.fault:
                self._obstructed.was_possible(entries)
                self._obstructed.looked_at(dict.fromkeys(entries, self._terrains.fault), now)
            return
        out, robots = _out_of_service(fleet).union(self.withheld), []
        for name in (robot.name for robot in terrain.mission.robots if robot.name in poses):
            own = self._own(name)
            begun = entries[own[0]].remainder if own else None
            free = len(own) < 2 and name not in out and not fleet.robots.report(name).paused
            robots.append(Candidate(name, poses[name][:2], begun, self._queued(name), free))
        waiting = [e for e in entries.values() if e.state == "queued" and e.id not in self._bound]
        tasks = tuple(
            self._for_others(entry, fleet.robots.names)
            for entry in waiting
            if entry.release <= now and not self._obstructed.rests(entry.id, now)
        )
        soonest = min((e.release for e in waiting if e.release > now), default=math.inf)
        self._review_at = min(now + REVIEW_SECONDS, soonest)
        self._assigning, self._assigned_on = True, terrain
        yield Assign(terrain, tuple(robots), tasks)

    def _pinned_tasks(
        self, start: c.Start, stuck: Collection[str], fleet: c.FleetView
    ) -> Iterator[Task]:
        """Each changing robot's next tasks, less the stops that it makes on its kept way."""
        kept: dict[str, tuple[str, list[str | None]]] = {}
        for robot, waypoints in start.kept.items():
            for each in (each for each in waypoints if each.task in self.ledger.open):
                kept.setdefault(each.task or "", (robot, []))[1].append(each.stop)
        for task_id, (robot, _) in kept.items():
            if robot in start.changing:
                self._bound[task_id] = robot
                self.ledger.amend(task_id, robot=robot)
        for robot in (n for n in fleet.robots.names if n in start.changing and n not in stuck):
            for task_id in self._wanted(robot, fleet):
                entry, (holder, names) = self.ledger.open[task_id], kept.get(task_id, (robot, []))
                left = entry.remainder.stops[_stops_up_to(entry, names) :]
                if holder == robot and left:
                    if task_id not in _ahead(fleet, robot):
                        self._given[task_id] = robot
                    stops = tuple(replace(stop, robots=()) for stop in left)
                    task = _from_now(entry, fleet.now)
                    yield replace(task, stops=stops, robots=(robot,), begun=True)

    # Questions

    def _own(self, robot: str) -> tuple[str, ...]:
        """The tasks that no other robot can take from it, in order."""
        holders = (self._bound | self.ledger.started).items()
        own = [k for k, holder in holders if holder == robot and k in self.ledger.open]
        return tuple(sorted(own, key=lambda task_id: task_id not in self.ledger.started))

    def _queued(self, robot: str) -> tuple[str, ...]:
        queue = () if robot in self.withheld else self._queues.get(robot, ())
        found = map(self.ledger.open.get, queue)
        return tuple(e.id for e in found if e and e.state == "queued" and e.id not in self._bound)

    def _wanted(self, robot: str, fleet: c.FleetView) -> tuple[str, ...]:
        """The tasks that should lie ahead on its path."""
        own, ahead = self._own(robot), _ahead(fleet, robot)
        if any(task_id in self._obstructed.blocked for task_id in own):
            return ()
        if any(self._obstructed.rests(task_id, fleet.now) for task_id in own):
            return tuple(task_id for task_id in own if task_id in ahead)
        queued = tuple(k for k in self._queued(robot) if not self._obstructed.waits(k, fleet.now))
        if self._whole:
            return own + queued
        soon = len(own) == 1 and (queued[:1] == ahead[1:2] or _ends_soon(fleet, robot, own[0]))
        return own + queued[: int(soon or not own)]

    def _for_others(self, entry: Entry, fleet: Sequence[str]) -> Task:
        """For the assignment: closed to robots that got no plan for it, if others are left."""
        task, failed = entry.remainder, self._obstructed.failed_with(entry.id)
        others = tuple(n for n in fleet if task.allows(n) and n not in failed) if failed else ()
        return replace(task, release=entry.release, robots=others or task.robots)

    def _stranded(self, fleet: c.FleetView) -> dict[str, str]:
        """Tasks that only robots which cannot drive could do."""
        out = _out_of_service(fleet).union(self._assigned_on.lost if self._assigned_on else ())
        found = {}
        for entry in self.ledger.open.values() if out else ():
            allowed = [name for name in fleet.robots.names if entry.remainder.allows(name)]
            if out.issuperset(
                robots := [entry.robot or ""] if entry.start is not None else allowed
            ):
                found[entry.id] = f"{listing(robots)} cannot drive"
        self._obstructed.was_possible(found)
        return found

    def _is_uneven(self, fleet: c.FleetView) -> bool:
        """Whether a robot is out of service, or has run out of tasks while others' wait."""
        names, entries = fleet.robots.names, self.ledger.open
        idle = [name for name in names if self.task_of(name) is None]
        behind = (k for name in names for k in (self._own(name) + self._queued(name))[1:])
        return bool(_out_of_service(fleet) or self.withheld) or any(
            entries[k].release <= fleet.now and entries[k].remainder.allows(name)
            for k in behind
            for name in idle
            if fleet.in_force and name in fleet.in_force.reports
        )


def _from_now(entry: Entry, now: float) -> Task:
    return replace(entry.remainder, release=round(max(entry.release - now, 0.0), 3))


def _stops_up_to(entry: Entry, names: Iterable[str | None]) -> int:
    """How many of the stops that are left are made once these are. A name may occur twice."""
    left, count = [stop.name for stop in entry.remainder.stops], 0
    for name in names:
        if name in left[count:]:
            count = left.index(name or "", count) + 1
    return count


def _way(fleet: c.FleetView, robot: str) -> tuple[Waypoint, ...]:
    active = fleet.in_force
    return active.ahead(robot) if active and robot in active.fleet else ()


def _ahead(fleet: c.FleetView, robot: str) -> tuple[str, ...]:
    active = fleet.in_force
    return active.tasks_ahead(robot) if active and robot in active.fleet else ()


def _ends_soon(fleet: c.FleetView, robot: str, task_id: str) -> bool:
    way = _way(fleet, robot)
    ends = [each.t for each in way if each.task == task_id]
    return bool(ends) and ends[-1] - way[0].t <= LEAD_SECONDS


def _out_of_service(fleet: c.FleetView) -> set[str]:
    if (active := fleet.in_force) is None:
        return set()
    return {name for name, report in active.reports.items() if report.stuck} | active.job.stuck
