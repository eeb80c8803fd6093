"""Finds one robot a place in a schedule: by waiting, going round, or standing aside."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pf_planner.model.arrays import Floats
from pf_planner.model.deadline import Deadline
from pf_planner.model.mission import Mission
from pf_planner.model.zoning import zoning_of
from pf_planner.trajectory.obstacles import Discs
from pf_planner.trajectory.path import Path
from pf_planner.trajectory.profile import Profile, turn_seconds
from pf_planner.trajectory.scheduling.reservations import (
    NEVER,
    Booking,
    Meetings,
    Table,
    earliest_entries,
)
from pf_planner.trajectory.stays import at_anchors, facing, seconds_at_points, stretches
from pf_planner.trajectory.trips import Router, Trip

GRACE_SECONDS = 0.2  # past the time limit; the steps' own paths are driven if that is not enough
DETOURS = 3  # tried for one placing; each also avoids the robots that the one before met
GOOD_ENOUGH = 0.3  # seconds of delay for which no detour is tried
CRAMPED_SECONDS = 1.0  # worth spending to keep the preferred room from other robots
WALL_SECONDS = 40.0  # for a square metre of room given up: 5 cm along half a metre costs a second
RIVAL_WEIGHT = 3  # robots that it is as bad to displace as one that has displaced this one
ROOM_SHORTFALL = 0.02  # metres; bands keep the preferred distance only to within this
# In the router's units: for a query of the table, a pair that it finds, a cell searched, a row
# of the table and a robot in it.
QUERY_WORK, MEETING_WORK, CELL_WORK, ROW_WORK, BOOKING_WORK = 800, 0.9, 8, 0.4, 30


@dataclass(frozen=True, eq=False)
class Slot:
    """A robot's path with the times at which its moves begin."""

    path: Path
    arrival: float
    done: float  # after its last turn
    cramped: bool = False  # whether it passes a robot with less than the preferred room
    penalty: float = 0.0  # that of its path

    @property
    def cost(self) -> float:
        return self.done + self.penalty + (CRAMPED_SECONDS if self.cramped else 0.0)

    @cached_property
    def booking(self) -> Booking:
        return Booking.of(self.path, self.arrival)


@dataclass(frozen=True, eq=False)
class Option:
    """A path for one robot, before it is scheduled."""

    path: Path
    seconds: Floats  # in each cell but the last, with no waits
    last_turn: float  # with the stays at its end
    earliest: Floats  # when each cell may be left, as stays have it; for the last, when it is done
    penalty: float = 0.0  # seconds that it must gain, as it is nearer the walls than the direct one

    @classmethod
    def along(cls, path: Path, trip: Trip) -> "Option":
        profile = Profile.of(path, trip.drive, trip.yaw, curves=True)
        standing, driving, earliest = seconds_at_points(profile, trip.yaw)
        yaw = facing(trip.anchors[-1].stays, profile.yaws[-1] if path.moves else trip.yaw)
        last_turn = (
            0.0 if trip.final_yaw is None else turn_seconds(trip.drive, trip.final_yaw - yaw)
        )
        seconds = np.r_[0, driving] + np.r_[standing[:-1], 0]
        earliest = np.r_[earliest[:-1], 0, earliest[-1] + last_turn]
        return cls(path, seconds, float(standing[-1]) + last_turn, earliest)

    @cached_property
    def done(self) -> float:
        left = np.r_[np.cumsum(self.seconds[::-1])[::-1], 0] + self.last_turn
        return float(max(left[0], (self.earliest + np.r_[left[1:], 0]).max()))

    def slot(self, entries: Floats, cramped: bool) -> Slot:
        arrival = float(entries[-1])
        path = replace(self.path, begins=entries[1:-1])
        done = max(arrival + self.last_turn, float(self.earliest[-1]))
        return Slot(path, arrival, done, cramped, self.penalty)


@dataclass(frozen=True)
class Offer:
    slot: Slot | None  # the best among all the others, if there is one
    forced: Slot | None  # one that is about as early as wanted, if the robots below give way
    displaced: list[int]


class Placer:
    def __init__(
        self,
        mission: Mission,
        trips: Sequence[Trip],
        router: Router,
        deadline: Deadline,
        territories: Sequence[Floats],
    ) -> None:
        self._trips, self._router, self._deadline = trips, router, deadline
        self._territories, self._disjoint = territories, mission.constraints.disjoint_paths
        self._margin, self._limits = mission.roadmap.safety_margin, zoning_of(mission).limits
        self._room = mission.preferred_clearance - ROOM_SHORTFALL
        self._may_dodge = [not self._disjoint and r.max_steps != 0 for r in mission.robots]
        self._direct: dict[int, Option] = {}
        self._stretches: dict[tuple[Trip, int], Path] = {}  # as laid with nothing to avoid
        self._styles: dict[int, int] = {}  # of the robots whose styles have been compared
        self.shunned = [Discs.none()] * len(trips)  # what each robot goes round from the outset
        self.crowded = False  # if so, no time is spent on room, and no direct path is tried
        # For how long a robot that is not yet placed has its start: to turn, and drive clear.
        self.leaving = [
            turn_seconds(trip.drive, np.pi) + 2 * trip.drive.radius / trip.drive.max_speed
            for trip in trips
        ]

    def direct(self, robot: int) -> Option:
        """Its path if it were alone."""
        if robot not in self._direct:
            self._direct[robot] = self._option(self._trips[robot], Discs.none(), 0)
        return self._direct[robot]

    def choose_style(self, robot: int) -> None:
        if robot in self._styles:
            return
        self._styles[robot] = 0
        for style in range(1, self._router.styles):
            if self._deadline.passed(GRACE_SECONDS):
                return
            option = self._option(self._trips[robot], Discs.none(), style)
            if option.done < self.direct(robot).done:
                self._direct[robot], self._styles[robot] = option, style

    def offer(
        self,
        robot: int,
        slots: Mapping[int, Slot],
        *,
        latest: float,
        wanted: float,
        content: float,
        rivals: Collection[int] = (),
    ) -> Offer:
        """Its slots are done by `latest`. One done by `content` ends the search.

        `rivals` are the robots that have displaced this one.
        """

        def harm(robots: list[int]) -> int:
            return sum(RIVAL_WEIGHT if other in rivals else 1 for other in robots)

        table, avoid, option = self._table(robot, slots), self.shunned[robot], self.direct(robot)
        best, forced, fewest = None, None, list[int]()
        if len(avoid):
            if not self.crowded:
                best = self._slot(option, self._meetings(table, robot, option), latest)
            option = self._detour(robot, avoid)
        for detour in range(DETOURS + 1):
            met = self._meetings(table, robot, option)
            slot = self._slot(option, met, latest)
            if slot and (best is None or slot.cost < best.cost):
                best = slot
            if best and best.cost <= content:
                break
            # Only the robots that keep it from being done in time are worth going round.
            by = max(wanted, option.done + GOOD_ENOUGH)
            blocking = met if slot and slot.done <= by else met.only(met.touching)
            entries, displaced = self._displacing(option, blocking, by, rivals)
            if option.done + option.penalty <= latest and (
                forced is None or harm(displaced) < harm(fewest)
            ):
                forced, fewest = option.slot(entries, cramped=True), displaced
            clashes = met.only(met.at(entries))
            if detour == DETOURS or not len(clashes.cell) or self._deadline.passed(GRACE_SECONDS):
                break
            avoid += table.discs(clashes)
            before, option = option, self._detour(robot, avoid)
            if np.array_equal(before.path.points, option.path.points):
                break
        if fewest and (best is None or best.done > wanted) and self._may_dodge[robot]:
            aside = self._slot_aside(robot, table, fewest, latest)
            if aside and (best is None or aside.cost < best.cost):
                best = aside
        if forced and forced.done + forced.penalty > latest:
            forced = None
        return Offer(best, forced, fewest)

    def _slot_aside(
        self, robot: int, table: Table, others: Sequence[int], latest: float
    ) -> Slot | None:
        """With a refuge from the others' paths: at its end, or else after its start."""
        trip, avoid = self._trips[robot], table.paths_of(others)
        first, *rest = trip.anchors
        tried = []
        end = self._router.refuge(trip, trip.anchors[-1], avoid) if trip.ends_anywhere else None
        if end and end.point != trip.anchors[-1].point:
            tried.append((*trip.anchors, end))
        refuge = self._router.refuge(trip, first, avoid)
        if refuge and refuge.point not in (first.point, *(anchor.point for anchor in rest[:1])):
            tried.append((first, refuge, *(rest or [replace(first, stays=())])))
        for anchors in tried:
            option = self._option(replace(trip, anchors=anchors), self.shunned[robot], 0)
            if slot := self._slot(option, self._meetings(table, robot, option), latest):
                return slot
        return None

    def _meetings(self, table: Table, robot: int, option: Option) -> Meetings:
        met = table.meetings(robot, option.path)
        self._router.work += int(MEETING_WORK * len(met.cell)) + QUERY_WORK
        return met

    def _slot(self, option: Option, met: Meetings, latest: float) -> Slot | None:
        """With the preferred room from other robots, unless that costs too much."""
        if option.done > (latest := latest - option.penalty):
            return None
        entries = self._entries(option, met.only(met.touching), latest)
        if isinstance(entries, int):
            return None
        slot = option.slot(entries, cramped=bool(met.at(entries).any()))
        if slot.cramped:
            roomy = self._entries(option, met, min(slot.cost, latest))
            return slot if isinstance(roomy, int) else option.slot(roomy, cramped=False)
        return slot

    def _displacing(
        self, option: Option, met: Meetings, latest: float, rivals: Collection[int]
    ) -> tuple[Floats, list[int]]:
        """Rather than displace a rival again, it displaces those that keep it from waiting."""
        displaced = []
        while isinstance(entries := self._entries(option, met, latest), int):
            if entries in rivals:
                at_start = met.other[(met.cell == 0) & ~np.isin(met.other, list(rivals))]
                entries = int(at_start[0]) if len(at_start) else entries
            displaced.append(entries)
            met = met.only(met.other != entries)
        return entries, displaced

    def _entries(self, option: Option, met: Meetings, latest: float) -> Floats | int:
        self._router.work += CELL_WORK * len(option.seconds) + len(met.cell) // 4
        arrive_by = latest - option.last_turn + 1e-6
        return earliest_entries(option.seconds, met, arrive_by, option.earliest[:-1])

    def _table(self, robot: int, slots: Mapping[int, Slot]) -> Table:
        bookings = {}
        for other, trip in enumerate(self._trips):
            if other == robot:
                continue
            if slot := slots.get(other):
                bookings[other] = slot.booking
            else:
                start = trip.anchors[0].point
                bookings[other] = Booking.standing(start, -NEVER, self.leaving[other])
            if self._disjoint:
                cells = [bookings[other].cells, *self._territories[other : other + 1]]
                bookings[other] = Booking.for_ever(np.concatenate(cells))
        room = 0.0 if self.crowded else self._room
        table = Table(self._trips, bookings, self._margin, room, self._limits)
        self._router.work += int(ROW_WORK * len(table)) + BOOKING_WORK * len(bookings)
        return table

    def _option(self, trip: Trip, avoid: Discs, style: int) -> Option:
        return Option.along(self._path(trip, avoid, style), trip)

    def _path(self, trip: Trip, avoid: Discs, style: int) -> Path:
        """From each place of rest to the next, so a detour is laid only where it is needed."""
        if len(parts := list(stretches(trip))) == 1:
            return at_anchors(self._router.path(parts[0], avoid, style), trip.anchors)
        paths, yaw, apart = [], trip.yaw, trip.drive.radius + self._margin + self._room
        for part in parts:
            # The part before may have been another, but no robot need set off just as it arrived.
            if (path := self._stretches.get(key := (part, style))) is None:
                path = self._router.path(replace(part, yaw=yaw), Discs.none(), style)
                self._stretches[key] = path
            if len(avoid) and avoid.distances(path.points, apart).min() < apart:
                path = self._router.path(replace(part, yaw=yaw), avoid, style)
            paths.append(at_anchors(path, part.anchors))
            yaw = facing(part.anchors[-1].stays, float(np.angle(np.diff(path.points[-2:])[0])))
        return Path.joined(paths)

    def _detour(self, robot: int, avoid: Discs) -> Option:
        trip = self._trips[robot]
        option = self._option(trip, avoid, self._styles.get(robot, 0))
        if self.crowded:
            return option
        ours, direct = (
            self._router.lacking_room(trip, each.path) for each in (option, self.direct(robot))
        )
        return replace(option, penalty=WALL_SECONDS * max(ours - direct, 0))
