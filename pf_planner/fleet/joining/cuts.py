"""Where to cut the active plan, and what each robot keeps of it.

A robot's *hold* is the last waypoint that it may drive to while the new plan is being made. The
holds include all that they wait for, so the fleet can always get to them.
"""

import math
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from pf_planner.execution.holding import stopping_seconds
from pf_planner.execution.path import RobotPath, is_stay
from pf_planner.execution.poses import Pose, angle_between
from pf_planner.execution.release import awaited
from pf_planner.execution.stays import only_charges
from pf_planner.fleet.active_plan import ActivePlan
from pf_planner.model.arrays import Floats
from pf_planner.model.geometry import point_distances
from pf_planner.model.graph import Graph
from pf_planner.model.joins import Kept
from pf_planner.model.plan import Wait, Waypoint
from pf_planner.model.zoning import zoning_of

# Metres: before a bend, which after a shorter move would have to be taken slowly; and otherwise.
BEFORE_BEND, SHORTEST_MOVE = 0.25, 0.05
BEHIND = 0.05  # metres behind its pose at which a robot's new plan begins, as poses are noisy
AT_VERTEX = 1e-6  # metres
SLACK = 5e-5  # metres by which robots may be nearer than the margin; within what the checker allows


def holds_for(
    active: ActivePlan,
    seconds: float,
    limits: Mapping[str, int],
    freed: Collection[str],
    new_work: bool,
    now: float,
) -> dict[str, int]:
    """For every robot, so many `seconds` ahead and beyond its braking distance, or at its limit.

    `freed` robots break off charging and begin no long wait; with `new_work`, no stay at all.
    """
    holds = {}
    for name, progress in active.fleet.items():
        path, number, drive = progress.path, progress.reached, progress.path.drive
        last = min(limits.get(name, math.inf), math.inf if path.period else path.last)
        far = path.metres(number) + active.along(name)
        far += drive.max_speed * (seconds + stopping_seconds(drive))
        while number < last:
            waypoint = path.waypoint(number + 1)
            goes_on = is_stay(waypoint) or path.point(number + 1) != path.point(number)
            if goes_on and path.metres(number) >= far and _may_start_at(active, path.point(number)):
                break
            if is_stay(waypoint):
                begun = active.stay_under_way(name) == number + 1
                early = (waypoint.not_before or 0.0) > now - active.began + seconds
                if name in freed and (
                    only_charges(waypoint) or (not begun and (early or new_work))
                ):
                    break
                far -= 0.0 if begun else drive.max_speed * path.seconds(number + 1)
            number += 1
        holds[name] = number
    waits = [
        (name, number, *wait)
        for name, progress in active.fleet.items()
        for number in range(progress.reached + 1, holds[name] + 1)
        for wait in awaited(progress.path, number, active.fleet)
    ]
    # A robot that would wait beyond another's hold is held there: it could not go on sooner anyway.
    while short := [(n, k) for n, k, other, its in waits if k <= holds[n] and its > holds[other]]:
        for name, number in short:
            holds[name] = min(holds[name], number - 1)
    return holds


def _may_start_at(active: ActivePlan, point: complex) -> bool:
    if not isinstance(graph := active.mission.map, Graph):
        return True
    return bool(np.abs(np.asarray(graph.xy) @ [1, 1j] - point).min() <= AT_VERTEX)


def first_near(active: ActivePlan, robot: str, moves: range, others: Mapping[str, complex]) -> int:
    """The first of a robot's moves that these standing robots leave no room for, or else 0."""
    path, mission = active.fleet[robot].path, active.mission
    lines, blocked = _lines(path, moves), np.zeros(len(moves), bool)
    for name in others.keys() - {robot} if len(moves) else ():
        here = np.array([[others[name].real, others[name].imag]])
        reach = path.drive.radius + active.fleet[name].path.drive.radius
        blocked |= point_distances(here, lines) < reach + mission.roadmap.safety_margin - SLACK
        for limit in zoning_of(mission).limits:
            if limit.region.touches(here[:, [0, 1, 0, 1]].reshape(1, 2, 2))[0]:
                inside = limit.region.touches(lines)
                blocked |= inside & ~np.logical_and.accumulate(inside)  # it may always leave
    blocked &= (lines[:, 0] != lines[:, 1]).any(axis=1)
    return moves[int(blocked.argmax())] if blocked.any() else 0


def _lines(path: RobotPath, moves: range) -> Floats:
    points = np.array([path.point(number) for number in range(moves.start - 1, moves.stop)])
    return np.column_stack([points[:-1], points[1:]]).view(float).reshape(-1, 2, 2)


@dataclass(frozen=True)
class Parting:
    """What is kept of the active plan. Robots that have no `ends` keep nothing."""

    active: ActivePlan
    holds: Mapping[str, int]
    ends: Mapping[str, int]  # each robot's last kept waypoint: its hold, or the last of its path
    dropped: Collection[str]  # tasks whose stops are no longer to be made

    @classmethod
    def of(
        cls,
        active: ActivePlan,
        holds: Mapping[str, int],
        standing: Mapping[str, complex],
        cut: Collection[str],
        dropped: Collection[str],
    ) -> "Parting":
        """Besides those that are `cut`, so is any robot whose path would run into one of them."""
        paths = {name: progress.path for name, progress in active.fleet.items()}
        ends = {n: holds[n] if n in cut else paths[n].last for n in paths if n not in standing}
        new = {**standing, **{n: paths[n].point(k) for n, k in ends.items() if k != paths[n].last}}
        while new:
            later = {n: range(holds[n] + 1, end + 1) for n, end in ends.items() if end > holds[n]}
            met = [name for name, moves in later.items() if first_near(active, name, moves, new)]
            ends.update({name: holds[name] for name in met})
            new = {name: paths[name].point(holds[name]) for name in met}
        return cls(active, holds, ends, dropped)

    def kept(self, poses: Mapping[str, Pose], now: float) -> dict[str, Kept]:
        """From where the robots are by now."""
        firsts = {
            n: min(p.reached, self.ends.get(n, p.reached)) for n, p in self.active.fleet.items()
        }
        found = dict.fromkeys(firsts, Kept())
        for name, end in self.ends.items():
            first, waits = firsts[name], dict(self._waits(name, firsts))
            waypoints = [self._here(name, first, poses.get(name))]
            for number in range(first + 1, end + 1):
                waypoint, seconds = self._rest_of(name, number, now)
                stamp = waypoints[-1].t + seconds
                waypoints.append(replace(waypoint, t=stamp, after=waits.get(number, ())))
            numbers = range(first, max(self.holds[name], first) + 1)
            found[name] = Kept(tuple(waypoints), tuple(numbers))
        return found

    def _here(self, name: str, first: int, pose: Pose | None) -> Waypoint:
        progress = self.active.fleet[name]
        path, last = progress.path, progress.path.waypoint(first)
        here, speed, yaw = path.point(first), last.v, last.yaw
        if first < self.ends[name] and (along := self.active.along(name) - BEHIND) > 0:
            move = path.point(first + 1) - here
            bends = angle_between(path.next_move(first)[1], path.next_move(first + 1)[1]) > 1e-3
            spare = abs(move) - (BEFORE_BEND if bends else SHORTEST_MOVE)
            here += move / abs(move) * max(min(along, spare), 0.0)
            speed = path.drive.max_speed
        elif pose and not (speed or progress.done or self.active.stay_under_way(name)):
            yaw = pose.yaw if path.last else yaw  # a turn counts as passed before it is made
        return Waypoint(0.0, here.real, here.imag, yaw, v=speed)

    def _rest_of(self, name: str, number: int, now: float) -> tuple[Waypoint, float]:
        """A waypoint with what is left of its stay, and the seconds that it takes."""
        active, path = self.active, self.active.fleet[name].path
        waypoint, seconds, report = (
            path.waypoint(number),
            path.seconds(number),
            active.reports.get(name),
        )
        if waypoint.not_before is not None:
            left = round(waypoint.not_before - (now - active.began), 3)
            waypoint = replace(waypoint, not_before=left if left > 0 else None)
        if active.stay_under_way(name) == number:
            spent = now - active.staying_since[name]
            dwell = waypoint.dwell and round(max(waypoint.dwell - spent, 0.001), 3)
            return replace(waypoint, dwell=dwell), max(seconds - spent, 0.001)
        if waypoint.task and (
            waypoint.task in self.dropped or (report and waypoint.task == report.failed_task)
        ):
            plain = Waypoint(
                0.0, waypoint.x, waypoint.y, waypoint.yaw, v=waypoint.v, tool=waypoint.tool
            )
            return plain, 0.0 if is_stay(waypoint) else seconds
        return waypoint, seconds

    def _waits(
        self, name: str, firsts: Mapping[str, int]
    ) -> Iterator[tuple[int, tuple[Wait, ...]]]:
        """A wait for a move that is not kept passes to all that this move waited for."""
        fleet = self.active.fleet
        looked_at = {other: self.ends.get(other, first) for other, first in firsts.items()}
        for number in range(firsts[name] + 1, self.ends[name] + 1):
            open_waits, found = list(awaited(fleet[name].path, number, fleet)), dict[str, int]()
            while open_waits:
                other, its = open_waits.pop()
                if other == name or its <= firsts[other]:
                    continue
                index = min(its, self.ends.get(other, 0)) - firsts[other]
                found[other] = max(found.get(other, 0), index)
                for skipped in range(looked_at[other] + 1, its + 1):
                    open_waits += awaited(fleet[other].path, skipped, fleet)
                looked_at[other] = max(looked_at[other], its)
            if waits := tuple((other, index) for other, index in found.items() if index > 0):
                yield number, waits
