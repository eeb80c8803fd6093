"""Prioritised planning in seconds: robots are placed one by one, the longest trip first.

Each takes the quicker of waiting for those placed before it and going round them. One that cannot
be placed in time displaces the robots that prevent it, and they are placed again.
"""

from collections import Counter, deque
from collections.abc import Sequence

import numpy as np
from scipy.spatial import cKDTree

from pf_planner.model.arrays import Floats
from pf_planner.model.deadline import Deadline
from pf_planner.model.mission import Mission
from pf_planner.trajectory.obstacles import Discs
from pf_planner.trajectory.path import as_xy
from pf_planner.trajectory.scheduling.placing import GOOD_ENOUGH, GRACE_SECONDS, Placer, Slot
from pf_planner.trajectory.scheduling.reservations import NEVER
from pf_planner.trajectory.trips import Router, Trip
from pf_planner.trajectory.waypoints import Trajectory

MOST_DISPLACINGS = 4  # of one robot by another, before a first schedule is given up
CROWDED = 1.5  # other robots' starts that the average path runs over
ARRIVED = 3.0  # seconds by which a robot may be late at another's end
HORIZON = 1.25  # times the longest trip alone; a robot that would be later displaces others
EASING = 1.005  # of the horizon, with each displacing, so that a crowd settles
FEW = 2  # robots that are displaced for one that could also be placed later
CONTENT, CONTENT_SECONDS = 1.3, 8.0  # times its trip alone, plus these, will do at first
LONGEST_CHAIN = 5  # robots placed again, to get the last one done sooner
GAINS = (1.0, 0.5, 0.2)  # shares of the last robot's delay that it tries to make up, in turn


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
        self._trips, self._router, self._deadline = trips, router, deadline
        self._placer = Placer(mission, trips, router, deadline, territories)
        self._margin = mission.roadmap.safety_margin
        self._disjoint = mission.constraints.disjoint_paths
        self._placed_all = False
        self.slots: dict[int, Slot] = {}

    @property
    def done(self) -> float:
        return max(slot.done for slot in self.slots.values())

    @property
    def alone(self) -> float:
        """When the last robot would be done if none were in another's way."""
        return float(self._seconds_alone().max())

    def place_all(self, budget: float, spare_seconds: float = 0.0) -> bool:
        """Look for a first schedule, and return whether there is one.

        It gives up with `spare_seconds` left, so that the caller has time for another method.
        """
        for robot in range(len(self._trips)):
            if self._late(budget / 2, spare_seconds):
                return False
            self._placer.direct(robot)
        if self._crowded():
            self._shun_ends()
            self._placer.crowded = True
        seconds = self._seconds_alone().tolist()
        queue = deque(
            sorted(range(len(seconds)), key=lambda robot: (seconds[robot] > 0, -seconds[robot]))
        )
        horizon, displacings = HORIZON * self.alone, Counter[tuple[int, int]]()
        while queue and not self._late(budget, spare_seconds):
            robot = queue.popleft()
            content = min(CONTENT * seconds[robot] + CONTENT_SECONDS, horizon)
            rivals = {one for one, other in displacings if other == robot}
            offer = self._placer.offer(
                robot, self.slots, latest=NEVER / 4, wanted=horizon, content=content, rivals=rivals
            )
            slot, displaced = offer.slot, offer.displaced
            few = len(displaced) <= FEW and rivals.isdisjoint(displaced)
            if slot is None or (slot.done > horizon and few and not self._disjoint):
                displacings.update((robot, other) for other in displaced)
                if self._disjoint or max(displacings.values(), default=0) > MOST_DISPLACINGS:
                    break
                assert offer.forced is not None
                for other in rivals.intersection(displaced):
                    self._separate(robot, other)
                queue.extendleft(other for other in displaced if self.slots.pop(other, None))
                slot, horizon = offer.forced, horizon * EASING
            self.slots[robot] = slot
        self._placer.crowded, self._placed_all = False, len(self.slots) == len(self._trips)
        return self._placed_all

    def _seconds_alone(self) -> Floats:
        return np.array([self._placer.direct(robot).done for robot in range(len(self._trips))])

    def _crowded(self) -> bool:
        starts = cKDTree(as_xy(np.array([trip.anchors[0].point for trip in self._trips])))
        passed = 0
        for robot, trip in enumerate(self._trips):
            reach = 2 * trip.drive.radius + self._margin
            distance, nearest = starts.query(as_xy(self._placer.direct(robot).path.points))
            passed += len(set(nearest[distance < reach].tolist()) - {robot})
        return passed > CROWDED * len(self._trips)

    def _shun_ends(self) -> None:
        """Leave each robot of a crowd a place to wait.

        Paths go round the starts of robots with shorter trips, and the ends of those that will
        have arrived.
        """
        starts, ends = (np.array([trip.anchors[k].point for trip in self._trips]) for k in (0, -1))
        radii = np.array([trip.drive.radius for trip in self._trips])
        seconds = self._seconds_alone()
        for robot, trip in enumerate(self._trips):
            waiting = seconds < seconds[robot]
            arrived = seconds < np.abs(ends - starts[robot]) / trip.drive.max_speed + ARRIVED
            arrived[robot] = False
            centres = np.r_[starts[waiting], ends[arrived]]
            self._placer.shunned[robot] = Discs(centres, np.r_[radii[waiting], radii[arrived]])

    def _separate(self, robot: int, other: int) -> None:
        """Two robots keep displacing each other: each shuns the other's ends, and leaves later."""
        for one, two in ((robot, other), (other, robot)):
            self._placer.leaving[one] *= 2
            trip = self._trips[two]
            ends = np.array([trip.anchors[0].point, trip.anchors[-1].point])
            self._placer.shunned[one] += Discs(ends, np.full(2, trip.drive.radius))

    def start_from(self, fleet: Sequence[Trajectory]) -> None:
        """Take trajectories as the first schedule."""
        self.slots = {
            robot: Slot(own.path, own.arrival, own.waypoints[-1].t)
            for robot, own in enumerate(fleet)
            if own.path
        }

    def improve(self, budget: float) -> None:
        """Get the last robot done sooner, then the others."""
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
        self._placer.choose_style(robot)
        done, delay = self.done, self.done - self._placer.direct(robot).done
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
            offer = self._placer.offer(
                robot, self.slots, latest=others_by, wanted=latest, content=latest
            )
            if (slot := offer.slot) is None:
                forced, displaced = offer.forced, offer.displaced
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
            content = self._placer.direct(robot).done + GOOD_ENOUGH
            if (old := self.slots[robot]).done > content or old.cost > old.done:
                latest = min(old.cost, self.done + GOOD_ENOUGH)
                del self.slots[robot]
                slot = self._placer.offer(
                    robot, self.slots, latest=latest, wanted=content, content=content
                ).slot
                self.slots[robot] = slot if slot and slot.cost < old.cost else old
