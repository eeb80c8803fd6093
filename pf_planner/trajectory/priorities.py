"""Prioritised planning in seconds: robots are placed one by one, the longest trip first.

Each takes the quicker of waiting for those placed before it and going round them. One that cannot
be placed in time displaces the robots that prevent it, and they are placed again.
"""

from collections import Counter, deque
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.spatial import cKDTree

from pf_planner.model.arrays import Floats
from pf_planner.model.deadline import Deadline
from pf_planner.model.mission import Mission
from pf_planner.trajectory.obstacles import Discs
from pf_planner.trajectory.path import Path, as_xy
from pf_planner.trajectory.profile import Profile, turn_seconds
from pf_planner.trajectory.reservations import NEVER, Booking, Meetings, Table, earliest_entries
from pf_planner.trajectory.trips import Router, Trip
from pf_planner.trajectory.waypoints import Trajectory

GRACE_SECONDS = 0.2  # past the time limit; the steps' own paths are driven if that is not enough
DETOURS = 3  # tried for one placing; each also avoids the robots that the one before met
GOOD_ENOUGH = 0.3  # seconds of delay for which no detour is tried
CRAMPED_SECONDS = 1.0  # worth spending to keep the preferred room from other robots
MOST_DISPLACINGS = 4  # of one robot by another, before a first schedule is given up
CROWDED = 1.5  # other robots' starts that the average path runs over
ARRIVED = 3.0  # seconds by which a robot may be late at another's end
HORIZON = 1.25  # times the longest trip alone; a robot that would be later displaces others
EASING = 1.005  # of the horizon, with each displacing, so that a crowd settles
FEW = 2  # robots that are displaced for one that could also be placed later
CONTENT, CONTENT_SECONDS = 1.3, 8.0  # times its trip alone, plus these, will do at first
LONGEST_CHAIN = 5  # robots placed again, to get the last one done sooner
GAINS = (1.0, 0.5, 0.2)  # shares of the last robot's delay that it tries to make up, in turn
ROOM_SHORTFALL = 0.02  # metres; bands keep the preferred distance only to within this
# In the router's units: for a query of the table, a pair that it finds, a cell searched, a row.
QUERY_WORK, MEETING_WORK, CELL_WORK, TABLE_WORK = 800, 0.9, 8, 0.4


@dataclass(frozen=True, eq=False)
class Slot:
    """A robot's path with the times at which its moves begin."""

    path: Path
    arrival: float
    done: float  # after its last turn
    cramped: bool = False  # whether it passes a robot with less than the preferred room

    @property
    def cost(self) -> float:
        return self.done + CRAMPED_SECONDS if self.cramped else self.done

    @cached_property
    def booking(self) -> Booking:
        return Booking.of(self.path, self.arrival)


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

    def slot(self, entries: Floats, cramped: bool) -> Slot:
        arrival = float(entries[-1])
        path = replace(self.path, begins=entries[1:-1])
        return Slot(path, arrival, arrival + self.last_turn, cramped)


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
        self._shunned = [Discs.none()] * len(trips)
        self._leaving = [
            turn_seconds(trip.drive, np.pi) + 2 * trip.drive.radius / trip.drive.max_speed
            for trip in trips
        ]
        self._may_dodge = [not self._disjoint and r.max_steps != 0 for r in mission.robots]
        self._styled: set[int] = set()
        self.slots: dict[int, Slot] = {}

    @property
    def done(self) -> float:
        return max(slot.done for slot in self.slots.values())

    @property
    def alone(self) -> float:
        """When the last robot would be done if none were in another's way."""
        return max(option.done for option in self._direct.values())

    def place_all(self, budget: float, spare_seconds: float = 0.0) -> bool:
        """Look for a first schedule, and return whether there is one.

        It gives up with `spare_seconds` left, so that the caller has time for another method.
        """
        for robot in range(len(self._trips)):
            if self._late(budget / 2, spare_seconds):
                return False
            self._direct_option(robot)
        room = self._room
        if self._crowded():
            self._shun_ends()
            self._room = 0.0  # until all are placed; a crowd has no time to spare for it
        seconds = {robot: option.done for robot, option in self._direct.items()}
        queue = deque(sorted(seconds, key=lambda robot: (seconds[robot] > 0, -seconds[robot])))
        horizon, displacings = HORIZON * self.alone, Counter[tuple[int, int]]()
        while queue and not self._late(budget, spare_seconds):
            robot = queue.popleft()
            content = min(CONTENT * seconds[robot] + CONTENT_SECONDS, horizon)
            rivals = {one for one, other in displacings if other == robot}
            slot, forced, displaced = self._best_slot(robot, NEVER / 4, content, horizon, rivals)
            few = len(displaced) <= FEW and rivals.isdisjoint(displaced)
            if slot is None or (slot.done > horizon and few and not self._disjoint):
                displacings.update((robot, other) for other in displaced)
                if self._disjoint or max(displacings.values(), default=0) > MOST_DISPLACINGS:
                    break
                assert forced is not None
                for other in rivals.intersection(displaced):
                    self._separate(robot, other)
                queue.extendleft(other for other in displaced if self.slots.pop(other, None))
                slot, horizon = forced, horizon * EASING
            self.slots[robot] = slot
        self._room, self._placed_all = room, len(self.slots) == len(self._trips)
        return self._placed_all

    def _crowded(self) -> bool:
        starts = cKDTree(as_xy(np.array([trip.anchors[0].point for trip in self._trips])))
        passed = 0
        for robot, option in self._direct.items():
            reach = 2 * self._trips[robot].drive.radius + self._margin
            distance, nearest = starts.query(as_xy(option.path.points))
            passed += len(set(nearest[distance < reach].tolist()) - {robot})
        return passed > CROWDED * len(self._trips)

    def _shun_ends(self) -> None:
        """In a crowd a robot needs a place to wait. So paths go round the starts of robots with
        shorter trips, and round the ends of those that will have arrived."""
        starts, ends = (np.array([trip.anchors[k].point for trip in self._trips]) for k in (0, -1))
        radii = np.array([trip.drive.radius for trip in self._trips])
        seconds = np.array([self._direct[robot].done for robot in range(len(radii))])
        for robot, trip in enumerate(self._trips):
            waiting = seconds < seconds[robot]
            arrived = seconds < np.abs(ends - starts[robot]) / trip.drive.max_speed + ARRIVED
            arrived[robot] = False
            centres = np.r_[starts[waiting], ends[arrived]]
            self._shunned[robot] = Discs(centres, np.r_[radii[waiting], radii[arrived]])

    def _separate(self, robot: int, other: int) -> None:
        """Two robots keep displacing each other, so each will go round the other's ends,
        and have longer to leave its own start."""
        for one, two in ((robot, other), (other, robot)):
            self._leaving[one] *= 2
            trip = self._trips[two]
            ends = np.array([trip.anchors[0].point, trip.anchors[-1].point])
            self._shunned[one] += Discs(ends, np.full(2, trip.drive.radius))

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

    def _late(self, budget: float = np.inf, spare_seconds: float = 0.0) -> bool:
        return self._router.work > budget or self._deadline.passed(GRACE_SECONDS - spare_seconds)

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
            if self._place_again(robot, done - share * delay, done - GOOD_ENOUGH / 3, budget):
                return True
        self.slots = before
        return False

    def _place_again(self, robot: int, latest: float, others_by: float, budget: float) -> bool:
        queue, placed = deque([robot]), set[int]()
        while queue and len(placed) + len(queue) <= LONGEST_CHAIN and not self._late(budget):
            placed.add(robot := queue.popleft())
            slot, forced, displaced = self._best_slot(robot, others_by, latest, latest)
            if slot is None:
                if forced is None or self._disjoint or not placed.isdisjoint(displaced):
                    return False
                slot = forced
                queue.extendleft(other for other in displaced if self.slots.pop(other, None))
            self.slots[robot], latest = slot, others_by
        return not queue

    def _settle(self, budget: float) -> None:
        """Place each delayed robot again among all the others, the latest first."""
        for robot in sorted(self.slots, key=lambda robot: -self.slots[robot].done):
            if self._late(budget):
                return
            content = self._direct_option(robot).done + GOOD_ENOUGH
            if (old := self.slots[robot]).done > content or old.cramped:
                latest = min(old.cost, self.done + GOOD_ENOUGH)
                del self.slots[robot]
                slot = self._best_slot(robot, latest, content, content)[0]
                self.slots[robot] = slot if slot and slot.cost < old.cost else old

    def _best_slot(
        self, robot: int, latest: float, content: float, wanted: float, rivals: Collection[int] = ()
    ) -> tuple[Slot | None, Slot | None, list[int]]:
        """The best slot that is done by `latest`; one done by `content` ends the search.

        Then one that is about done by `wanted`, and the robots that it would displace.
        """

        def harm(robots: list[int]) -> int:
            return sum(1 + FEW if other in rivals else 1 for other in robots)

        table, trip, option = self._table(robot), self._trips[robot], self._direct_option(robot)
        best, forced, fewest, avoid = None, None, list[int](), self._shunned[robot]
        if len(avoid):
            option = self._option(trip, avoid, self._styles[robot])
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
            if option.done <= latest and (forced is None or harm(displaced) < harm(fewest)):
                forced, fewest = option.slot(entries, cramped=True), displaced
            clashes = met.only(met.at(entries))
            if detour == DETOURS or not len(clashes.cell) or self._late():
                break
            avoid += table.discs(clashes)
            before, option = option, self._option(trip, avoid, self._styles[robot])
            if np.array_equal(before.path.points, option.path.points):
                break
        if fewest and (best is None or best.done > wanted) and self._may_dodge[robot]:
            aside = self._slot_aside(robot, table, fewest, latest)
            if aside and (best is None or aside.cost < best.cost):
                best = aside
        if forced and forced.done > latest:
            forced = None
        return best, forced, fewest

    def _slot_aside(
        self, robot: int, table: Table, others: Sequence[int], latest: float
    ) -> Slot | None:
        """With a refuge from the others' paths: after its start, or else at its end."""
        trip, avoid = self._trips[robot], table.paths_of(others)
        first, *rest = trip.anchors
        if trip.ends_anywhere and (end := self._router.refuge(trip, trip.anchors[-1], avoid)):
            tried = [(*trip.anchors, end)] if end.point != trip.anchors[-1].point else []
        else:
            tried = []
        refuge = self._router.refuge(trip, first, avoid)
        if refuge and refuge.point not in (first.point, *(anchor.point for anchor in rest[:1])):
            tried.append((first, refuge, *(rest or [first])))
        for anchors in tried:
            option = self._option(replace(trip, anchors=anchors), self._shunned[robot], 0)
            if slot := self._slot(option, self._meetings(table, robot, option), latest):
                return slot
        return None

    def _meetings(self, table: Table, robot: int, option: _Option) -> Meetings:
        met = table.meetings(robot, option.path)
        self._router.work += int(MEETING_WORK * len(met.cell)) + QUERY_WORK
        return met

    def _slot(self, option: _Option, met: Meetings, latest: float) -> Slot | None:
        """With the preferred room from other robots, unless that costs too much."""
        if option.done > latest:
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
        self, option: _Option, met: Meetings, latest: float, rivals: Collection[int]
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

    def _entries(self, option: _Option, met: Meetings, latest: float) -> Floats | int:
        self._router.work += CELL_WORK * len(option.seconds) + len(met.cell) // 4
        return earliest_entries(option.seconds, met, latest - option.last_turn + 1e-6)

    def _table(self, robot: int) -> Table:
        """A robot not yet placed has its start for as long as it needs to leave."""
        bookings = {}
        for other, trip in enumerate(self._trips):
            if other == robot:
                continue
            if slot := self.slots.get(other):
                bookings[other] = slot.booking
            else:
                start = trip.anchors[0].point
                bookings[other] = Booking.standing(start, -NEVER, self._leaving[other])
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
