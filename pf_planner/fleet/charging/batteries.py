"""Keeps a running fleet charged.

A mission's charging is in its plan, so here it is only watched, and replanned if it falls short.
Robots that are idle or do tasks have no such plan: they are sent to the chargers in turn.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

from pf_planner.fleet import concerns as c
from pf_planner.fleet.charging.charger_queue import Line, Waiting, lasting, lines, turn_seconds
from pf_planner.fleet.charging.depot import DETOUR, DOCKING_SECONDS, Depot
from pf_planner.fleet.charging.gauges import JUMP, Forecast, Gauge, Measured
from pf_planner.fleet.events import Command
from pf_planner.fleet.missions.live import position
from pf_planner.fleet.missions.site import Job
from pf_planner.fleet.status import State
from pf_planner.fleet.tasks.stream import TaskStream
from pf_planner.fleet.world import Keys
from pf_planner.model.errors import listing
from pf_planner.model.places import MAX_SECONDS
from pf_planner.model.plan import Waypoint
from pf_planner.model.site import Battery

REVIEW_SECONDS = 3.0
CALM_SECONDS = 5.0  # after a replan
RETRY_SECONDS = 60.0  # after one that failed even with no reserve
FULL, NEARLY = 0.98, 0.01  # the level to which a robot is sent to charge, and how near will do
IDLE_SECONDS, IDLE_LEVEL = 20.0, 0.8  # a robot that has stood so long and has less goes to charge
TASK_SECONDS, MOST_CUSHION = 90.0, 0.25  # kept for one more task, up to that share of a charge
SPARING = 0.4  # of a charge; with more, a robot that charges only as it was idle may take a task
BELOW = 0.002  # what counts as below a level
# Each time a plan proves too hopeful, the next counts on this share of the runtime.
WARIER, WARIEST = 0.88, 0.6


@dataclass(frozen=True)
class Shortfall:
    """An effect: a battery is below its reserve or will be, and the fleet cannot prevent it."""

    robot: str
    message: str


@dataclass
class _Turn:
    charger: int
    needed: bool  # if not, the robot goes only because it is idle
    since: float = math.inf  # when it docked


@dataclass(frozen=True)
class _Outlook:
    forecast: Forecast
    end: complex
    at_work: bool  # on the mission's, whose plan holds its charging
    on_task: bool
    booked: frozenset[int | None]  # the chargers at which its plan has a turn


class Batteries(c.Concern):
    def __init__(self, tasks: TaskStream, levels: Mapping[str, float] | None = None) -> None:
        """`levels` are those that a planner before this one left."""
        self.shortfalls: dict[str, str] = {}
        self._tasks, self._gauges = tasks, defaultdict[str, Gauge](Gauge)
        for name, level in (levels or {}).items():
            self._gauges[name].level = level
        self._depot: Depot | None = None
        self._setting: object = None
        self._turns: dict[str, _Turn] = {}
        self._asked: c.Replan | None = None
        self._short: list[str] = []  # the robots for whose sake it was asked for
        self._failures = 0  # of replans in a row, each of which asks for less
        self._wariness: dict[str, float] = {}
        self._moved: dict[str, tuple[object, float]] = {}  # each robot's progress, and since when
        self._review_at, self._cancelled = 0.0, False

    @property
    def levels(self) -> dict[str, float]:
        return {n: gauge.level for n, gauge in self._gauges.items() if gauge.level is not None}

    def level(self, robot: str) -> float | None:
        """To a hundredth, so that it does not change all the time."""
        level = self._gauges[robot].level
        return None if level is None else round(level, 2)

    def handle(self, event: Any, fleet: c.FleetView) -> Iterator[Any]:
        if isinstance(event, Measured):
            gauge = self._gauges[event.robot]
            if gauge.level is not None and event.level < gauge.level - JUMP:
                self._review_at = 0.0
            gauge.measure(event.level, fleet.now)
        elif event is Command.HEARTBEAT and (depot := self._current_depot(fleet)):
            self._observe(depot, fleet)
            if fleet.now >= self._review_at and self._asked is None:
                self._review_at = fleet.now + REVIEW_SECONDS
                yield from self._review(depot, fleet)
            yield from self._report(depot)
        elif event is Command.CANCEL or isinstance(event, c.Accepted):
            self._cancelled, self._turns, self._asked = event is Command.CANCEL, {}, None
            self._wariness, self._failures, self._tasks.withheld = {}, 0, ()
        elif isinstance(event, c.Planned) and self._asked:
            self._asked, self._failures, self._review_at = None, 0, fleet.now + CALM_SECONDS
        elif isinstance(event, c.NotPlanned) and self._asked in event.replans:
            yield from self._on_not_planned(event.why, fleet)

    def contribute(self, job: Job, start: c.Start, fleet: c.FleetView) -> Job:
        """Each robot's level where its new path begins, and its charger if it is sent to one."""
        if (depot := self._current_depot(fleet)) is None:
            return job
        entries = list(job.keys["robots"])
        if self._turns:  # any robot may have to make way
            named = {entry["name"] for entry in entries}
            entries += [job.site.entry(name) for name in fleet.robots.names if name not in named]
        for name in job.stuck:
            self._turns.pop(name, None)
        robots = [self._entry(depot, entry, start, fleet) for entry in entries]
        return replace(job, keys={**job.keys, "robots": robots})

    def _entry(self, depot: Depot, entry: Keys, start: c.Start, fleet: c.FleetView) -> Keys:
        name, taken = entry["name"], {turn.charger for turn in self._turns.values()}
        if name not in start.poses:
            return entry
        there, turn = start.poses[name].point, self._turns.get(name)
        if turn and name in start.changing:
            entry = {**entry, "goal": depot.chargers[turn.charger].at, "charge_to": FULL}
        elif turn and depot.charger_near(there) == turn.charger:
            entry = {**entry, "goal": depot.chargers[turn.charger].at}
        elif entry.get("goal") not in (None, "start") and fleet.active is not None:
            goal = complex(*position(fleet.active.mission, entry["goal"]))
            entry = {**entry, "goal": None} if depot.charger_near(goal) in taken else entry
        if (battery := self._gauges[name].battery) is None:
            return entry
        kept, here = start.kept.get(name, ()), fleet.world.poses.get(name, start.poses[name]).point
        level = self._gauges[name].forecast(here, _legs(kept, start.seconds.get(name, 0))).level
        runtime = battery.runtime * (1 if self._failures else self._wariness.get(name, 1))
        # What is left on getting to a charger. With less than its reserve, it must still go.
        left = level - depot.way_home(name, there) / runtime
        reserve = 0.0 if self._failures > 1 else min(battery.reserve, max(left - NEARLY, 0.0))
        keys = {"runtime": runtime, "level": max(level, NEARLY), "reserve": reserve}
        if left < NEARLY:  # it will run flat, which must not leave the others without a plan
            keys["runtime"] = MAX_SECONDS
        return {**entry, "battery": {"charge_time": battery.charge_time, **keys}}

    # Looking ahead

    def _current_depot(self, fleet: c.FleetView) -> Depot | None:
        """None if no robot has a battery, or while an input is missing."""
        site, world = fleet.site, fleet.world
        stated = (site.keys.get("robot_defaults", {}), world.defaults.get("robot_defaults", {}))
        if not any("battery" in keys for keys in (*stated, *site.drives.values())):
            return None
        setting = site.keys, site.drives, world.defaults, fleet.robots.names
        whole = self._depot and len(self._depot.names) == len(fleet.robots.names)
        if setting != self._setting or not (whole or fleet.now < self._review_at):
            missing = world.missing("map" not in fleet.idle_job.keys, fleet.robots.names)
            if fleet.robots.names and not missing and (depot := Depot.of(fleet)):
                if setting != self._setting:
                    self._turns = {}
                self._setting, self._depot = setting, depot
                for name in fleet.robots.names:
                    spots = [depot.spots[number] for number in depot.own(name)]
                    self._gauges[name].state(depot.batteries.get(name), spots, fleet.now)
        return self._depot if setting == self._setting else None

    def _observe(self, depot: Depot, fleet: c.FleetView) -> None:
        active = fleet.in_force
        for name in depot.batteries.keys() & fleet.world.poses.keys():
            gauge = self._gauges[name]
            gauge.observe(fleet.world.poses[name].point, fleet.now)
            if (turn := self._turns.get(name)) and gauge.docked:
                turn.since = min(turn.since, fleet.now)
            progress = active and active.fleet.get(name)
            mark = (id(progress), progress.reached) if progress and not progress.done else None
            if self._moved.get(name, (0,))[0] != mark:
                self._moved[name] = mark, fleet.now

    def _outlook(self, depot: Depot, name: str, fleet: c.FleetView) -> _Outlook:
        active, here = fleet.in_force, fleet.world.poses[name].point
        way = active.ahead(name) if active and name in active.fleet else ()
        legs = []
        if active and way:
            path, reached = active.fleet[name].path, active.fleet[name].reached
            legs = [(path.seconds(reached + k), each) for k, each in enumerate(way, 1)]
            legs[0] = max(legs[0][0] - (fleet.now - self._moved[name][1]), 0.0), way[0]
        end = complex(way[-1].x, way[-1].y) if way else here
        charges = [each for each in way[: -1 if name in self._turns else None] if each.charge_to]
        on_task = any(each.task for each in way)
        at_work = bool(active and way) and (
            any(each.tool or (each.stop and not each.task) for each in way)
            or bool(active and active.mission.patrol is not None)
            or bool(active and name in active.job.goals and not on_task and name not in self._turns)
        )
        booked = frozenset(depot.charger_near(complex(each.x, each.y)) for each in charges)
        forecast = self._gauges[name].forecast(here, legs)
        return _Outlook(forecast, end, at_work or bool(charges), on_task, booked)

    def _review(self, depot: Depot, fleet: c.FleetView) -> Iterator[c.Replan]:
        if fleet.state in (State.STOPPING, State.SOLVING) and fleet.in_force is None:
            return
        names = [name for name in depot.batteries if name in fleet.world.poses]
        outlooks = {name: self._outlook(depot, name, fleet) for name in names}
        short = [name for name in names if self._falls_short(depot, name, outlooks[name], fleet)]
        changed = self._end_turns(outlooks, fleet) | self._begin_turns(depot, outlooks, fleet)
        for name in short:
            self._wariness[name] = max(self._wariness.get(name, 1) * WARIER, WARIEST)
        if not (short or changed):
            return
        booked = {charger for outlook in outlooks.values() for charger in outlook.booked}
        whole = any(outlooks[name].at_work for name in short) or any(
            turn.charger in booked for name, turn in self._turns.items() if name in changed
        )
        cause = f"The battery of {listing(short)} would not last." if short else ""
        self._asked = c.Replan(cause, None if whole else frozenset({*short, *changed}))
        self._short = short
        yield self._asked

    def _falls_short(self, depot: Depot, name: str, outlook: _Outlook, fleet: c.FleetView) -> bool:
        """Whether the way ahead takes it below the reserve, and lower than its plan allowed for."""
        active, battery, forecast = fleet.in_force, self._battery(name), outlook.forecast
        if active is None or not (outlook.at_work or outlook.on_task) or not _drives(fleet, name):
            return False
        planned = next((r.battery for r in active.mission.robots if r.name == name), None)
        lowest = forecast.lowest
        if active.mission.patrol is None:  # the planner's estimate of the way is the less generous
            home = max(depot.way_home(name, outlook.end) - DOCKING_SECONDS, 0) / DETOUR
            lowest = min(lowest, forecast.level - home / battery.runtime)
        given_up = planned is not None and planned.runtime == MAX_SECONDS
        return not given_up and lowest < min(battery.reserve, (planned or battery).reserve) - BELOW

    # Turns at the chargers

    def _end_turns(self, outlooks: Mapping[str, _Outlook], fleet: c.FleetView) -> set[str]:
        """A robot that is full stays where it is. Returns those whose plan has lost its charger."""
        lost = set()
        for name, turn in list(self._turns.items()):
            gauge, outlook = self._gauges[name], outlooks.get(name)
            full = (gauge.level or 0.0) >= FULL - NEARLY
            gone = not (gauge.docked or _drives(fleet, name))
            if outlook is None or full or gone or (not turn.needed and self._tasks.task_of(name)):
                del self._turns[name]
            elif not gauge.on_charger(outlook.end):
                lost.add(name)
        return lost

    def _begin_turns(
        self, depot: Depot, outlooks: Mapping[str, _Outlook], fleet: c.FleetView
    ) -> set[str]:
        """Returns the robots whose paths must change."""
        now, changed, called = fleet.now, set[str](), set[str]()
        holders = {turn.charger: name for name, turn in self._turns.items()}
        free = dict.fromkeys(range(len(depot.chargers)), 0.0)
        for name, turn in self._turns.items():
            due = turn_seconds(self._battery(name), depot.crowd)
            to_full = (FULL - (self._gauges[name].level or 0.0)) * self._battery(name).charge_time
            free[turn.charger] = max(min(due - max(now - turn.since, 0), to_full), 0.0)
        waiting = [
            self._waiting(depot, name, outlook)
            for name, outlook in outlooks.items()
            if not (name in self._turns or outlook.at_work)
            and _drives(fleet, name)
            and (outlook.on_task or not self._gauges[name].on_charger(outlook.end))
        ]
        booked = {charger for outlook in outlooks.values() for charger in outlook.booked}
        for charger, line in lines(waiting, free, depot.crowd).items():
            name, holder, needed = line.first.robot, holders.get(charger), line.lateness >= 0
            there = {n for n, each in outlooks.items() if depot.charger_near(each.end) == charger}
            if needed and free[charger] <= outlooks[name].forecast.seconds + TASK_SECONDS / 3:
                called.add(name)
            if outlooks[name].on_task or not self._is_due(depot, line, holder, free[charger]):
                continue
            if needed or (charger not in booked and self._may_top_up(name, there, fleet)):
                self._turns.pop(holder or "", None)
                self._turns[name] = _Turn(charger, needed)
                changed |= {name, *there, *filter(None, [holder])}
        sparing = {
            name
            for name, turn in self._turns.items()
            if not turn.needed and self._seconds_left(name) > SPARING * lasting(self._battery(name))
        }
        self._tasks.withheld = called | (self._turns.keys() - sparing)
        return changed

    def _waiting(self, depot: Depot, name: str, outlook: _Outlook) -> Waiting:
        battery = self._battery(name)
        cushion = min(TASK_SECONDS + depot.farthest, MOST_CUSHION * lasting(battery))
        slack = (outlook.forecast.level - battery.reserve) * battery.runtime - cushion
        return Waiting(name, battery, slack, depot.ways(name, outlook.end))

    def _is_due(self, depot: Depot, line: Line, holder: str | None, free: float) -> bool:
        """Whether the first in line may have the charger now."""
        name = line.first.robot
        if (self._gauges[name].level or 0.0) >= FULL - 5 * NEARLY:
            return False
        if holder is None:
            return True
        way = min(line.first.ways.values())
        better_off = self._seconds_left(holder) > self._seconds_left(name) + 2 * way
        last_moment = self._seconds_left(name) < 2 * way + 2 * REVIEW_SECONDS
        return line.lateness >= 0 and better_off and (free <= 0 or last_moment)

    def _may_top_up(self, name: str, there: set[str], fleet: c.FleetView) -> bool:
        """An idle robot, once those that stand on the charger are full."""
        mark, since = self._moved[name]
        idle = mark is None and fleet.now - since >= IDLE_SECONDS and not self._tasks.task_of(name)
        halted = fleet.state is State.NO_PLAN or (self._cancelled and not self._tasks.ledger.open)
        charging = (n for n in there if self._gauges[n].docked)
        return (
            idle
            and not halted
            and self.levels[name] < IDLE_LEVEL
            and all(self.levels[other] >= FULL - NEARLY for other in charging)
        )

    def _battery(self, name: str) -> Battery:
        battery = self._gauges[name].battery
        assert battery is not None
        return battery

    def _seconds_left(self, name: str) -> float:
        battery = self._battery(name)
        return ((self._gauges[name].level or 0.0) - battery.reserve) * battery.runtime

    # Shortfalls

    def _on_not_planned(self, why: str, fleet: c.FleetView) -> Iterator[Shortfall]:
        assert self._asked is not None
        sent = self._turns.keys() & (self._asked.robots or self._turns.keys())
        needy = [*self._short, *(name for name in sent if self._turns[name].needed)]
        self._turns = {n: t for n, t in self._turns.items() if t.since < math.inf or n not in sent}
        self._asked, self._failures, self._review_at = None, self._failures + 1, 0.0
        if self._failures > 2:
            self._failures, self._review_at = 0, fleet.now + RETRY_SECONDS
            for name in needy:
                yield from self._note(name, f"No plan gets {name} to a charger in time: {why}")

    def _report(self, depot: Depot) -> Iterator[Shortfall]:
        for name, battery in depot.batteries.items():
            gauge = self._gauges[name]
            if (level := gauge.level or 0.0) < battery.reserve - BELOW:
                why = "" if depot.own(name) else ", and it has no charger"
                what = f"is at {level:.2f}, below its reserve of {battery.reserve:g}{why}"
                yield from self._note(name, f"The battery of {name} {what}.")
            elif gauge.docked and level > battery.reserve + JUMP:
                self.shortfalls.pop(name, None)

    def _note(self, name: str, message: str) -> Iterator[Shortfall]:
        if name not in self.shortfalls:
            self.shortfalls[name] = message
            yield Shortfall(name, message)


def _drives(fleet: c.FleetView, name: str) -> bool:
    report, active = fleet.robots.report(name), fleet.in_force
    return not (report.paused or report.stuck or (active and name in active.job.stuck))


def _legs(kept: tuple[Waypoint, ...], seconds: float) -> list[tuple[float, Waypoint]]:
    """Each waypoint with the seconds that it takes, if all together take so many."""
    later = [max(b.t - a.t, 0.0) for a, b in pairwise(kept)]
    return list(zip([max(seconds - sum(later), 0.0), *later], kept, strict=False))
