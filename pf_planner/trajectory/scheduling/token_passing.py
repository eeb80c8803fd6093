"""Schedules long rounds of stops one leg at a time, by token passing (Ma et al., 2017).

The robot that is ready first plans its next leg among all the legs planned so far, and reserves
that leg's end for ever. So each robot can always wait where it is, and no leg is ever taken back.
A robot that stands in another's way plans its own next leg first, or else stands aside.
"""

from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np

from pf_planner.model.arrays import Floats
from pf_planner.model.deadline import Deadline
from pf_planner.model.geometry import segments
from pf_planner.model.mission import Mission
from pf_planner.model.plan import needs_steps
from pf_planner.model.problem import Problem
from pf_planner.model.zoning import zoning_of
from pf_planner.trajectory.obstacles import Discs
from pf_planner.trajectory.path import Path, as_points
from pf_planner.trajectory.scheduling.placing import (
    CELL_WORK,
    GRACE_SECONDS,
    MEETING_WORK,
    QUERY_WORK,
    Option,
    Slot,
)
from pf_planner.trajectory.scheduling.reservations import (
    NEVER,
    Booking,
    Meetings,
    Table,
    cells_of,
    earliest_entries,
)
from pf_planner.trajectory.stays import anchor_points, at_anchors, facing
from pf_planner.trajectory.trips import Anchor, NoWay, Router, Trip

FEW_STOPS = 12  # up to here there is time to place whole trips, which gives better paths
CLINGO_STOPS = 100  # under engine `asp`: beyond it, clingo's moves would miss the time limit
LEGS_AT_ONCE = 10  # laid as one path, which takes a third of the time of laying each by itself
PATIENCE = 3.0  # seconds of delay on a leg for which no detour is tried
DETOURS = 2  # tried for one leg; the second also avoids the robots that the first met
EARLY, EARLY_SECONDS = 1.2, 5.0  # times its leg, plus these: how long before a release it sets off
ASIDES = 3  # for each leg on average; robots that stand aside more often do so in circles
LONGEST_CHAIN = 3  # robots that stand aside, each for the one before
SETTLE = 1e-3  # seconds between two legs, so that rounding cannot make them overlap
REMEMBERED = 10.0  # seconds for which a cell stays in the table after it is left; over any lag


def supports(mission: Mission, problem: Problem) -> bool:
    """The keys that it leaves out need the steps."""
    few = FEW_STOPS if mission.engine == "auto" else CLINGO_STOPS
    return (
        mission.timed
        and sum(len(job.vertices) for job in problem.jobs) > few
        and not (needs_steps(mission) or mission.constraints.disjoint_paths or problem.sights)
        and problem.patrol is None
        and problem.graph.levels is None
    )


@dataclass
class _Leg:
    anchors: tuple[Anchor, ...]  # the first is where the robot stands, and has no stays
    path: Path | None = None  # as laid with nothing to avoid


@dataclass
class _Robot:
    trip: Trip
    legs: deque[_Leg]
    at: Anchor
    yaw: float
    booking: Booking
    ready: float = 0.0  # when it has made the stays at the end of its last leg
    paths: list[Path] = field(default_factory=list)

    @property
    def due(self) -> float:
        """When it should set off. It does not take up a stop long before its release."""
        if not self.legs:
            return NEVER
        (*_, end), speed = self.legs[0].anchors, self.trip.drive.max_speed
        path = self.legs[0].path
        metres = np.abs(np.diff(path.points)).sum() if path else 2 * abs(end.point - self.at.point)
        release = end.stays[0].not_before if end.stays else 0.0
        return max(self.ready, release - EARLY * float(metres) / speed - EARLY_SECONDS)


class TokenPassing:
    def __init__(
        self,
        mission: Mission,
        problem: Problem,
        trips: Sequence[Trip],
        router: Router,
        deadline: Deadline,
    ) -> None:
        xy = np.asarray(problem.graph.xy)
        self._points, self._vertices = as_points(xy), segments(xy, xy)
        self._trips, self._router, self._deadline = trips, router, deadline
        self._margin, self._limits = mission.roadmap.safety_margin, zoning_of(mission).limits
        self._robots = [_at_start(trip) for trip in trips]
        self._legs = sum(len(robot.legs) for robot in self._robots)
        self._asides_left, self._budget = ASIDES * self._legs, 0.0

    def paths(self, budget: float) -> list[Path]:
        """Raises NoWay if the robots jam, or time runs out. `budget` limits optional detours."""
        stuck: set[int] = set()
        while waiting := [r for r, robot in enumerate(self._robots) if robot.legs]:
            if stuck.issuperset(waiting) or self._deadline.passed(GRACE_SECONDS):
                raise NoWay
            self._budget = budget * (1.05 - sum(len(r.legs) for r in self._robots) / self._legs)
            number = min(set(waiting) - stuck, key=lambda r: (self._robots[r].due, r))
            moved = self._advance(number, ()) or self._clear_the_way(number)
            stuck = set() if moved else stuck | {number}
        return [Path.joined(robot.paths) for robot in self._robots]

    def _advance(self, number: int, callers: tuple[int, ...]) -> bool:
        """Plan a robot's next leg. The `callers` wait for that."""
        robot = self._robots[number]
        direct = self._direct(robot)
        trip, begin = self._trip(robot, robot.legs[0].anchors), robot.due + SETTLE
        option = _from(Option.along(direct, trip), begin)
        table, met, best = self._search(number, option, begin)
        if best is None:
            for other, needed in self._standing_in(met, option, begin):
                soon = self._robots[other].due <= needed + PATIENCE
                if soon and other not in callers:
                    self._advance(other, (*callers, number))
            # Even one that could not go on may have had others do so.
            table, met, best = self._search(number, option, begin)
        content, avoid = option.done + PATIENCE, Discs.none()
        for _ in range(DETOURS):
            if best and (best.done <= content or self._router.work > self._budget):
                break
            clashes = met.at(np.r_[0, np.cumsum(option.seconds)]) | (met.closes >= NEVER / 2)
            if not best and (met.cell[met.closes >= NEVER / 2] == len(option.seconds)).any():
                break  # no detour leads to a place on which another stands
            avoid += table.discs(met.only(clashes))
            option = _from(Option.along(self._laid(trip, avoid), trip), begin)
            _, met, slot = self._search(number, option, begin, table)
            best = slot if slot and (best is None or slot.done < best.done) else best
        if best:
            self._commit(robot, best, begin, robot.legs.popleft().anchors[-1])
        return best is not None

    def _clear_the_way(self, number: int) -> bool:
        """Have those in its way stand aside, or else stand aside for them. False if none can."""
        robot = self._robots[number]
        direct, begin = self._direct(robot), robot.due + SETTLE
        option = Option.along(direct, self._trip(robot, robot.legs[0].anchors))
        met = self._search(number, option, begin)[1]
        others = [other for other, _ in self._standing_in(met, option, begin)]
        way = _discs(direct.points, robot.trip)
        for limit in self._limits:  # in which a robot takes up room wherever it stands
            if limit.region.touches(cells_of(direct)).any():
                way += Discs.at(self._points[limit.region.touches(self._vertices)])
        aside = [self._stand_aside(other, way, (number,)) for other in others]
        if all(aside) and self._advance(number, tuple(others)):
            return True
        for other in (self._robots[other] for other in others):
            way = _discs(self._direct(other).points, other.trip) if other.legs else Discs.none()
            if len(way) and self._stand_aside(number, way, ()):
                return self._advance(other.trip.robot, (number,)) or True
        return any(aside)

    def _stand_aside(self, number: int, way: Discs, callers: tuple[int, ...]) -> bool:
        robot, self._asides_left = self._robots[number], self._asides_left - 1
        others = [other for other in self._robots if other is not robot]
        standing = Discs(
            np.array([other.at.point for other in others]),
            np.array([other.trip.drive.radius for other in others]),
        )
        refuge = self._router.refuge(robot.trip, robot.at, way + standing)
        if self._asides_left < 0 or refuge is None or refuge.point == robot.at.point:
            return False
        trip, begin = self._trip(robot, (robot.at, refuge)), robot.ready + SETTLE
        option = Option.along(self._laid(trip, standing), trip)
        _, met, slot = self._search(number, option, begin)
        if slot is None and len(callers) < LONGEST_CHAIN:
            way += _discs(option.path.points, trip)
            for other, _ in self._standing_in(met, option, begin):
                if other not in callers:
                    self._stand_aside(other, way, (*callers, number))
            slot = self._search(number, option, begin)[2]
        if slot is None:
            return False
        if not robot.legs and not robot.trip.ends_anywhere:
            robot.legs.append(_Leg((robot.at,)))
        self._commit(robot, slot, begin, replace(refuge, waits=False))
        if robot.legs:
            left, *onward = robot.legs[0].anchors
            if not onward or onward[0].swept:  # it has yet to work there
                onward.insert(0, replace(left, swept=False))
            same = onward[0].point == robot.at.point
            robot.legs[0] = _Leg(tuple(onward) if same else (robot.at, *onward))
        return True

    def _search(
        self, number: int, option: Option, begin: float, table: Table | None = None
    ) -> tuple[Table, Meetings, Slot | None]:
        """The earliest slot for a path, in seconds from `begin`."""
        if table is None:
            bookings = {
                other: robot.booking.since(begin - REMEMBERED).later(-begin)
                for other, robot in enumerate(self._robots)
                if other != number
            }
            table = Table(self._trips, bookings, self._margin, 0.0, self._limits)
        met = table.meetings(number, option.path)
        met = met.only(met.closes > 0)
        self._router.work += QUERY_WORK + int(MEETING_WORK * len(met.cell))
        self._router.work += CELL_WORK * len(option.seconds)
        entries = earliest_entries(option.seconds, met, NEVER / 4, option.earliest[:-1])
        return table, met, None if isinstance(entries, int) else option.slot(entries, False)

    def _standing_in(self, met: Meetings, option: Option, begin: float) -> list[tuple[int, float]]:
        """The robots that end on a path, and by when each must have left; never, for its end."""
        met, times = met.only(met.closes >= NEVER / 2), begin + np.r_[0, np.cumsum(option.seconds)]
        times[-1] = NEVER / 2
        last = {
            other: times[cell]
            for cell, other in sorted(zip(met.cell, met.other.tolist(), strict=True))
        }
        return list(last.items())

    def _commit(self, robot: _Robot, slot: Slot, begin: float, end: Anchor) -> None:
        path = slot.path.later(begin)
        robot.paths.append(path)
        if path.moves:
            past = robot.booking.since(min(each.ready for each in self._robots) - REMEMBERED)
            robot.booking = past.followed_by(Booking.of(path, begin + slot.arrival))
            if not robot.trip.drive.holonomic:
                robot.yaw = float(np.angle(path.points[-1] - path.points[-2]))
        robot.at, robot.yaw = replace(end, stays=()), facing(end.stays, robot.yaw)
        robot.ready = begin + slot.done

    def _direct(self, robot: _Robot) -> Path:
        """The path of its next leg. Those of the legs after it are laid with it."""
        if (first := robot.legs[0]).path is None:
            legs = [first]
            for leg in list(robot.legs)[1:LEGS_AT_ONCE] if len(first.anchors) > 1 else ():
                if leg.path:
                    break
                legs.append(leg)
            anchors = (first.anchors[0], *(a for leg in legs for a in leg.anchors[1:]))
            whole = self._laid(self._trip(robot, anchors), Discs.none())
            points = anchor_points(whole, anchors)
            cuts = np.cumsum([0, *(len(leg.anchors) - 1 for leg in legs)]).tolist()
            for leg, (one, other) in zip(legs, pairwise(cuts), strict=True):
                leg.path = whole.part(points[one], points[other], opens=not one)
        assert first.path is not None
        return first.path

    def _laid(self, trip: Trip, avoid: Discs) -> Path:
        return at_anchors(self._router.path(trip, avoid), trip.anchors)

    @staticmethod
    def _trip(robot: _Robot, anchors: tuple[Anchor, ...]) -> Trip:
        return replace(robot.trip, anchors=anchors, yaw=robot.yaw, final_yaw=None)


def _at_start(trip: Trip) -> _Robot:
    start = trip.anchors[0]
    booking = Booking.standing(start.point, -NEVER, NEVER)
    robot = _Robot(trip, deque(_legs(trip)), replace(start, stays=()), trip.yaw, booking)
    robot.paths.append(Path.through(np.array([start.point])))
    return robot


def _legs(trip: Trip) -> Iterator[_Leg]:
    """From each exact anchor to the next. Stays at the start are a leg without moves."""
    anchors, last = trip.anchors, len(trip.anchors) - 1
    if anchors[0].stays:
        yield _Leg(anchors[:1])
    cuts = [k for k in range(1, last + 1) if anchors[k].exact or k == last]
    for first, end in pairwise([0, *cuts]):
        yield _Leg((replace(anchors[first], stays=()), *anchors[first + 1 : end + 1]))


def _from(option: Option, begin: float) -> Option:
    return replace(option, earliest=option.earliest - begin)


def _discs(points: Floats, trip: Trip) -> Discs:
    return Discs(points, np.full(len(points), trip.drive.radius))
