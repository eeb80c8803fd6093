"""One robot's trajectory as a path to drive.

A waypoint's *number* is counted on through the laps of a patrol, so it only rises along the path.
Its *index* is its place in the trajectory.
"""

import cmath
from bisect import bisect_right
from collections.abc import Sequence
from itertools import accumulate, pairwise

from pf_planner.execution.poses import angle_between
from pf_planner.model.mission import Drive
from pf_planner.model.plan import RobotPlan, Waypoint

SHARP_CORNER = 0.305  # radians; a path bends by at most 0.3 without a stop


class RobotPath:
    def __init__(self, robot: RobotPlan) -> None:
        self.name, self.drive = robot.name, robot.drive or Drive()
        self._waypoints = robot.trajectory
        self._points = [complex(each.x, each.y) for each in robot.trajectory]
        self._metres = [0.0, *accumulate(abs(b - a) for a, b in pairwise(self._points))]
        self.last = len(self._points) - 1
        self.lap_start = self.last if robot.lap_waypoint is None else robot.lap_waypoint
        # The lap of a robot that stands guard goes nowhere, so its path ends with the lead-in.
        laps = self._metres[-1] > self._metres[self.lap_start]
        self.period = self.last - self.lap_start if laps else 0
        self.moves = self._metres[-1] > 0
        self._next: dict[int, tuple[int, float]] = {}
        self._stays = [index for index, each in enumerate(robot.trajectory) if is_stay(each)]

    def index(self, number: int) -> int:
        if number <= self.last:
            return number
        return self.lap_start + 1 + (number - self.lap_start - 1) % self.period

    def lap_of(self, number: int) -> int:
        return (number - self.lap_start - 1) // self.period if number > self.last else 0

    def number(self, index: int, lap: int) -> int:
        return index + lap * self.period if index >= self.lap_start else index

    def waypoint(self, number: int) -> Waypoint:
        return self._waypoints[number if number <= self.last else self.index(number)]

    def point(self, number: int) -> complex:
        return self._points[number if number <= self.last else self.index(number)]

    def metres(self, number: int) -> float:
        """Along the path, from its start."""
        if number <= self.last:
            return self._metres[number]
        lap_length = self._metres[-1] - self._metres[self.lap_start]
        return self._metres[self.index(number)] + self.lap_of(number) * lap_length

    def level(self, number: int) -> str | None:
        return self.waypoint(number).level

    def seconds(self, number: int) -> float:
        """Between the stamps of this waypoint and the one before."""
        index = self.index(number)
        return self._waypoints[index].t - self._waypoints[max(index - 1, 0)].t

    def next_stay(self, after: int) -> int | None:
        """The first later waypoint that a stay binds."""
        if not self._stays:
            return None
        index = self.index(after)
        if (row := bisect_right(self._stays, index)) < len(self._stays):
            return after + self._stays[row] - index
        again = self._stays[bisect_right(self._stays, self.lap_start) :]
        return after + again[0] + self.period - index if again and self.period else None

    def ride_seconds(self, number: int) -> float:
        """How long a lift takes to bring the robot to this waypoint. No pose shows that."""
        here, there = self.waypoint((index := self.index(number)) - 1), self.waypoint(index)
        return there.t - here.t if here.level != there.level else 0.0

    def next_move(self, number: int) -> tuple[int, float]:
        """The next waypoint that lies elsewhere, and the heading to it.

        Before a stay and at the end, it is this waypoint, with the yaw to stand at.
        """
        if (index := self.index(number)) not in self._next:
            self._next[index] = 0, self._waypoints[-1].yaw
            for later in range(index + 1, max(self.last, index + self.period) + 1):
                if move := self.point(later) - self.point(index):
                    self._next[index] = later - index, cmath.phase(move)
                    break
                if is_stay(self.waypoint(later)):
                    self._next[index] = 0, self.waypoint(later).yaw
                    break
        ahead, heading = self._next[index]
        return number + ahead, heading

    def stops_at(self, number: int) -> bool:
        """Whether a robot that has driven to this waypoint stands or turns on the spot there."""
        later, onward = self.next_move(number)
        if later == number or any(self.waypoint(n).v == 0 for n in range(number, later)):
            return True
        if is_stay(self.waypoint(number)):
            return True
        arrival = cmath.phase(self.point(number) - self.point(number - 1))
        return angle_between(onward, arrival) > SHARP_CORNER


def is_stay(waypoint: Waypoint) -> bool:
    """Whether more than arriving is needed to reach it."""
    binding = waypoint.dwell, waypoint.not_before, waypoint.action, waypoint.charge_to
    return binding != (None, None, None, None)


def after_join(kept: Sequence[int], reached: int) -> int:
    """Progress on a plan, from that on the plan which it joins."""
    return max(bisect_right(kept, reached) - 1, 0)


def gap_to(point: complex, start: complex, end: complex) -> float:
    """The distance from a point to a segment."""
    return abs(point - start - share_along(point, start, end) * (end - start))


def share_along(point: complex, start: complex, end: complex) -> float:
    """How far along a segment, from 0 to 1, the nearest place to a point is."""
    return min(max(((point - start) / (end - start)).real, 0.0), 1.0) if start != end else 0.0
