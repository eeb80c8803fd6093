"""Prioritised planning in seconds: robots are placed one by one, the longest trip first.

Each takes the quicker of waiting for those placed before it and going round them. One that cannot
be placed in time displaces the robots that prevent it, and they are placed again.
"""

from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from pf_planner.model.arrays import Floats
from pf_planner.model.deadline import Deadline
from pf_planner.model.mission import Mission
from pf_planner.trajectory.obstacles import Discs
from pf_planner.trajectory.path import Path
from pf_planner.trajectory.profile import Profile, turn_seconds
from pf_planner.trajectory.reservations import NEVER, Booking, Meetings, Table, earliest_entries
from pf_planner.trajectory.trips import Router, Trip
from pf_planner.trajectory.waypoints import Trajectory

GRACE_SECONDS = 0.2  # past the time limit; the steps' own paths are driven if that is not enough
DETOURS = 3  # tried for one placing; each also avoids the robots that the one before met
GOOD_ENOUGH = 0.3  # seconds of delay for which no detour is tried
CRAMPED_SECONDS = 1.0  # worth spending to keep the preferred room from other robots
PLACINGS_PER_ROBOT = 4  # before a first schedule is given up
LONGEST_CHAIN = 8  # robots placed again, to get the last one done sooner
GAINS = (1.0, 0.5, 0.2)  # shares of the last robot's delay that it tries to make up, in turn
ROOM_SHORTFALL = 0.02  # metres; bands keep the preferred distance only to within this
MEETING_WORK, CELL_WORK, TABLE_WORK = 0.9, 8, 0.4  # in the router's units, for each of these


@dataclass(frozen=True, eq=False)
class Slot:
    """A robot's path with the times at which its moves begin."""

    path: Path
    arrival: float
    done: float  # after its last turn


@dataclass(frozen=True, eq=False)
class _Option:
    path: Path
    seconds: Floats  # in each cell but the last, with no waits
    last_turn: float

    @property
    def entries(self) -> Floats:
        return np.r_[0, np.cumsum(self.seconds)]

    @property
    def done(self) -> float:
        return float(self.seconds.sum()) + self.last_turn

    def slot(self, entries: Floats) -> Slot:
        arrival = float(entries[-1])
        return Slot(replace(self.path, begins=entries[1:-1]), arrival, arrival + self.last_turn)


class Scheduler:
    """A `budget` is the router's count of work at which to give up."""

    def __init__(
        self,
        mission: Mission,
        trips: Sequence[Trip],
        router: Router,
        deadline: Deadline,
        territories: Sequence[Floats] = (),
    ) -> None:
        """Under `disjoint_paths`, `territories` has segments that are each robot's for ever."""
        self._territories = territories
        self._trips, self._router, self._deadline = trips, router, deadline
        self._margin, self._disjoint = (
            mission.roadmap.safety_margin,
            mission.constraints.disjoint_paths,
        )
        self._room = mission.preferred_clearance - ROOM_SHORTFALL
        self._direct: dict[int, _Option] = {}
        self._styles = [0] * len(trips)
        self._placed_all = False
        self._styled: set[int] = set()
        self.slots: dict[int, Slot] = {}

    @property
    def done(self) -> float:
        return max(slot.done for slot in self.slots.values())

    @property
    def alone(self) -> float:
        """When the last robot would be done if none were in another's way."""
        return max(option.done for option in self._direct.values())

    def place_all(self, budget: float) -> bool:
        """Look for a first schedule, and return whether there is one."""
        for robot in range(len(self._trips)):
            if self._late():
                return False
            self._direct_option(robot)
        order = sorted(
            self._direct, key=lambda r: (self._direct[r].done > 0, -self._direct[r].done)
        )
        self._placed_all = self._place(order, NEVER / 4, PLACINGS_PER_ROBOT * len(order), budget)
        return self._placed_all

    def start_from(self, fleet: Sequence[Trajectory]) -> None:
        """Take trajectories as the first schedule."""
        self.slots = {
            robot: Slot(own.path, own.arrival, own.waypoints[-1].t)
            for robot, own in enumerate(fleet)
            if own.path
        }

    def improve(self, budget: float) -> None:
        """Get the last robot done sooner, then the others. `budget` is a total of work."""
        if not self._placed_all:
            self._settle(budget)
        while self._hasten(budget):
            pass
        self._settle(budget)

    def _late(self, budget: float = np.inf) -> bool:
        return self._router.work > budget or self._deadline.passed(GRACE_SECONDS)

    def _hasten(self, budget: float) -> bool:
        robot, before = max(self.slots, key=lambda r: self.slots[r].done), self.slots
        if self._late(budget):
            return False
        self._choose_style(robot)
        done, delay = self.done, self.done - self._direct_option(robot).done
        for share in GAINS:
            if share * delay < GOOD_ENOUGH / 3:
                break
            self.slots = {other: slot for other, slot in before.items() if other != robot}
            if self._place([robot], done - share * delay, LONGEST_CHAIN, budget, done - 0.05):
                return True
        self.slots = before
        return False

    def _settle(self, budget: float) -> None:
        """Place each delayed robot again among all the others, the latest first."""
        for robot in sorted(self.slots, key=lambda robot: -self.slots[robot].done):
            if self._late(budget):
                return
            if (old := self.slots[robot]).done > self._direct_option(robot).done + GOOD_ENOUGH:
                del self.slots[robot]
                self.slots[robot] = self._best_slot(robot, old.done, displace=False)[0] or old

    def _place(
        self, robots: Sequence[int], latest: float, most: int, budget: float, others_by: float = 0
    ) -> bool:
        queue = deque(robots)
        for _ in range(most):
            if self._late(budget):
                return False
            robot = queue.popleft()
            slot, displaced = self._best_slot(robot, latest, displace=not self._disjoint)
            if slot is None:
                return False
            self.slots[robot], latest = slot, max(latest, others_by)
            queue.extendleft(other for other in displaced if self.slots.pop(other, None))
            if not queue:
                return True
        return False

    def _best_slot(
        self, robot: int, latest: float, displace: bool
    ) -> tuple[Slot | None, list[int]]:
        """A slot that is done by `latest`, and the robots that must make way for it."""
        table, best, least = self._table(robot), None, np.inf
        tried = []
        for option, met in self._options(robot, table):
            if option.done > min(latest + 1e-9, least):
                continue
            tried.append((option, met.only(met.touching)))
            for each, penalty in ((met, 0.0), (tried[-1][1], CRAMPED_SECONDS)):
                entries = self._entries(option, each, latest)
                if (
                    not isinstance(entries, int)
                    and entries[-1] + option.last_turn + penalty < least
                ):
                    best = option.slot(entries)
                    least = best.done + penalty
                if met.touching.all() or least <= option.done + CRAMPED_SECONDS:
                    break
            if least <= option.done + GOOD_ENOUGH:
                break
        if best is not None or not displace or not tried:
            return best, []
        return min((self._displacing(*each, latest) for each in tried), key=lambda x: len(x[1]))

    def _displacing(self, option: _Option, met: Meetings, latest: float) -> tuple[Slot, list[int]]:
        displaced = []
        while isinstance(entries := self._entries(option, met, latest), int):
            displaced.append(entries)
            met = met.only(met.other != entries)
        return option.slot(entries), displaced

    def _entries(self, option: _Option, met: Meetings, latest: float) -> Floats | int:
        self._router.work += CELL_WORK * len(option.seconds) + len(met.cell) // 4
        return earliest_entries(option.seconds, met, latest - option.last_turn + 1e-6)

    def _options(self, robot: int, table: Table) -> Iterator[tuple[_Option, Meetings]]:
        """Its direct path, then paths round the robots that it would meet."""
        trip, option, avoid = self._trips[robot], self._direct_option(robot), Discs.none()
        for detour in range(DETOURS + 1):
            met = table.meetings(robot, option.path)
            self._router.work += int(MEETING_WORK * len(met.cell)) + 800
            yield option, met
            clashes = met.only(met.at(option.entries))
            if detour == DETOURS or not len(clashes.cell) or self._late():
                return
            avoid += table.discs(clashes)
            if trip.aside and clashes.cell.max() == len(option.seconds):
                trip = replace(trip, anchors=(*trip.anchors, trip.aside), aside=None)
            before, option = option, self._option(trip, avoid, self._styles[robot])
            if np.array_equal(before.path.points, option.path.points):
                return

    def _table(self, robot: int) -> Table:
        """A robot not yet placed has its start for as long as it needs to leave."""
        bookings = {}
        for other, trip in enumerate(self._trips):
            if other == robot:
                continue
            if slot := self.slots.get(other):
                bookings[other] = Booking.of(slot.path, slot.arrival)
            else:
                leaving = (
                    turn_seconds(trip.drive, np.pi) + 2 * trip.drive.radius / trip.drive.max_speed
                )
                bookings[other] = Booking.standing(trip.anchors[0].point, -NEVER, leaving)
            if self._disjoint:
                cells = [bookings[other].cells, *self._territories[other : other + 1]]
                bookings[other] = Booking.for_ever(np.concatenate(cells))
        table = Table(self._trips, bookings, self._margin, self._room)
        self._router.work += int(TABLE_WORK * len(table)) + 30 * len(bookings)
        return table

    def _direct_option(self, robot: int) -> _Option:
        if robot not in self._direct:
            self._direct[robot] = self._option(self._trips[robot], Discs.none(), 0)
        return self._direct[robot]

    def _choose_style(self, robot: int) -> None:
        if robot in self._styled:
            return
        self._styled.add(robot)
        for style in range(1, self._router.styles):
            if self._late():
                return
            option = self._option(self._trips[robot], Discs.none(), style)
            if option.done < self._direct_option(robot).done:
                self._direct[robot], self._styles[robot] = option, style

    def _option(self, trip: Trip, avoid: Discs, style: int) -> _Option:
        path = self._router.path(trip, avoid, style)
        profile = Profile.of(path, trip.drive, trip.yaw, curves=True)
        _, turning, driving = profile.alone(trip.yaw)
        yaw = profile.yaws[-1] if path.moves else trip.yaw
        last_turn = (
            0.0 if trip.final_yaw is None else turn_seconds(trip.drive, trip.final_yaw - yaw)
        )
        return _Option(path, np.r_[0, driving] + np.r_[turning, 0], last_turn)
