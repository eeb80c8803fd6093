"""Fits the length of each charge to the stamps that the plan really has."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from pf_planner.model.charge import levels, on_charger
from pf_planner.model.mission import Mission
from pf_planner.model.plan import Plan, RobotPlan, Wait, Waypoint
from pf_planner.model.site import Battery
from pf_planner.trajectory.path import Path
from pf_planner.trajectory.waypoints import Trajectory

ROUNDS = 5  # of timing; a charge that changes moves the robots that wait for it
# A charge is for this share more than the time that it must last, and for these seconds more.
SPARE_SHARE, SPARE_SECONDS = 0.03, 2.0
SETTLED = 0.5  # seconds; a smaller change to a charge is not worth another round
LEVEL_DIGITS = 4


def settled(
    mission: Mission,
    paths: Sequence[Path],
    timed: Callable[[Sequence[Path]], list[Trajectory]],
    homes: Sequence[float] = (),
) -> list[Trajectory]:
    """`homes` has the seconds from each robot's end to a charger. A patrol's paths are unrolled."""
    paths, fleet = list(paths), timed(paths)
    for _ in range(ROUNDS):
        moved = 0.0
        for number, (robot, own) in enumerate(zip(mission.robots, fleet, strict=True)):
            if robot.battery is not None:
                charges = _Charges(mission, robot.name, robot.battery, own, paths[number])
                dwells = charges.in_laps() if not homes else charges.once(homes[number])
                moved = max([moved, *np.abs(np.subtract(dwells, charges.dwells))])
                paths[number] = _with_dwells(paths[number], dwells)
        if moved < SETTLED:
            break
        fleet = timed(paths)
    both = zip(mission.robots, fleet, strict=True)
    return [_with_levels(mission, robot.name, own) for robot, own in both]


def with_first_pass(mission: Mission, fleet: Sequence[Trajectory]) -> list[Trajectory]:
    """The lead-in ends with a copy of the lap.

    A battery that begins the first pass too full to take all its charge ends it lower. From then on
    each lap ends with no less than it began with.
    """
    names = [robot.name for robot in mission.robots]
    firsts = {name: own.lap_waypoint or 0 for name, own in zip(names, fleet, strict=True)}
    sizes = {n: len(own.waypoints) - 1 - firsts[n] for n, own in zip(names, fleet, strict=True)}

    def again(after: Sequence[Wait]) -> Iterator[Wait]:
        for name, index, *lap_before in after:
            if lap_before:
                yield name, index
                yield name, index + sizes[name], -1
            elif index >= firsts[name]:
                yield name, index + sizes[name]

    result = []
    for name, own in zip(names, fleet, strict=True):
        points, period = own.waypoints, own.waypoints[-1].t - own.waypoints[firsts[name]].t
        once = [replace(p, after=tuple(w for w in p.after if len(w) == 2)) for p in points]
        lap = [
            replace(point, t=round(point.t + period, 4), after=tuple(again(point.after)))
            for point in points[firsts[name] + 1 :]
        ]
        result.append(_with_levels(mission, name, Trajectory((*once, *lap), len(once) - 1)))
    return result


def with_last_charges(mission: Mission, plan: Plan) -> Plan:
    """Robots that a running fleet has sent to a charger charge there, once all else is done."""
    if not plan.solved or all(robot.charge_to is None for robot in mission.robots):
        return plan
    robots = list(plan.robots)
    for number, (wanted, robot) in enumerate(zip(mission.robots, plan.robots, strict=True)):
        if wanted.charge_to is not None and wanted.battery is not None:
            last, lacking = robot.trajectory[-1], wanted.charge_to - levels(mission, robot)[-1]
            stamp = last.t + math.ceil(max(lacking * wanted.battery.charge_time, 1.0))
            stay = Waypoint(stamp, last.x, last.y, last.yaw, v=0.0, level=last.level)
            stay = replace(stay, charge_to=wanted.charge_to)
            robots[number] = replace(robot, trajectory=(*robot.trajectory, stay))
    duration = max(robot.trajectory[-1].t for robot in robots)
    status = "feasible" if mission.timed else plan.status
    return replace(plan, robots=tuple(robots), duration=duration, status=status)


class _Charges:
    """One robot's charges on a timed trajectory."""

    def __init__(
        self, mission: Mission, name: str, battery: Battery, own: Trajectory, path: Path
    ) -> None:
        self._battery, self._points, self._lap = battery, own.waypoints, own.lap_waypoint
        self._levels = np.array(levels(mission, RobotPlan(name, (), own.waypoints)))
        self._docked = np.array(on_charger(mission, name, own.waypoints), bool)
        self._ends = [k for k, point in enumerate(own.waypoints) if point.charge_to is not None]
        self.dwells = [stay.dwell for _, stay in path.stays if stay.charge_to is not None]

    def once(self, home: float) -> list[float]:
        """Each lasts until the next, and the last until the robot is done and could get home."""
        battery, level, points = self._battery, self._levels, self._points
        # What the rest of the plan takes is told from its drain alone, as no level is capped there.
        seconds = np.diff([point.t for point in points]) * ~self._docked
        drain = np.r_[0, np.cumsum(seconds)]
        wanted = []
        for end, onward in pairwise([*self._ends, len(points)]):
            rest = drain[-1] - drain[end] + home
            needed = rest if onward == len(points) else drain[onward] - drain[end]
            least, most = (
                battery.reserve + (lasting * (1 + SPARE_SHARE) + SPARE_SECONDS) / battery.runtime
                for lasting in (needed, rest)
            )
            wanted.append(min(max(points[end].charge_to or 0.0, least), most, 1.0))
        return list(self._reaching(wanted, level))

    def in_laps(self) -> list[float]:
        """The lead-in's reach their levels, and the lap's give back more than the lap takes."""
        assert self._lap is not None
        battery, points = self._battery, self._points
        wanted = [points[end].charge_to or 0.0 for end in self._ends if end <= self._lap]
        lead_in, lap = list(self._reaching(wanted, self._levels)), self.dwells[len(wanted) :]
        seconds, docked = np.diff([p.t for p in points[self._lap :]]), self._docked[self._lap :]
        ratio = battery.charge_time / battery.runtime * (1 + SPARE_SHARE)
        lacking = ratio * seconds[~docked].sum() + SPARE_SECONDS - seconds[docked].sum()
        # Standing longer than its dwell, for the others, the robot gains nothing by a little more.
        idle = max(seconds[docked].sum() - sum(lap) / 2, 0.0)
        more = 2 * (lacking + idle + SETTLED) / len(lap) if lap and lacking > 0 else 0.0
        return lead_in + [dwell + more for dwell in lap]

    def _reaching(self, wanted: Sequence[float], level: np.ndarray) -> Iterator[float]:
        gained = 0.0  # by the changes to earlier charges
        for end, goal in zip(self._ends, wanted, strict=False):
            before = min(level[end - 1] + gained, 1.0)
            gained = max(goal, before) - level[end]
            yield max(goal - before, 0.0) * self._battery.charge_time


def _with_dwells(path: Path, dwells: Sequence[float]) -> Path:
    left = iter(dwells)
    stays = [(k, s if s.charge_to is None else replace(s, dwell=next(left))) for k, s in path.stays]
    return replace(path, stays=tuple(stays))


def _with_levels(mission: Mission, name: str, own: Trajectory) -> Trajectory:
    """Each `charge_to` is the level that the stamps give."""

    def stated(point: Waypoint, level: float) -> Waypoint:
        if point.charge_to is None:
            return point
        return replace(
            point, charge_to=max(math.floor(level * 10**LEVEL_DIGITS), 0) / 10**LEVEL_DIGITS
        )

    found = levels(mission, RobotPlan(name, (), own.waypoints))
    return replace(own, waypoints=tuple(map(stated, own.waypoints, found))) if found else own
