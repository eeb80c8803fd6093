"""One robot's trajectory as a path to drive.

A waypoint's *number* is counted on through the laps of a patrol, so it only rises along the path.
Its *index* is its place in the trajectory.
"""

import cmath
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

    def index(self, number: int) -> int:
        if number <= self.last:
            return number
        return self.lap_start + 1 + (number - self.lap_start - 1) % self.period

    def lap_of(self, number: int) -> int:
        return (number - self.lap_start - 1) // self.period if number > self.last else 0

    def number(self, index: int, lap: int) -> int:
        return index + lap * self.period if index >= self.lap_start else index

    def waypoint(self, number: int) -> Waypoint:
        return self._waypoints[self.index(number)]

    def point(self, number: int) -> complex:
        return self._points[self.index(number)]

    def metres(self, number: int) -> float:
        """Along the path, from its start."""
        lap_length = self._metres[-1] - self._metres[self.lap_start]
        return self._metres[self.index(number)] + self.lap_of(number) * lap_length

    def level(self, number: int) -> str | None:
        return self.waypoint(number).level

    def ride_seconds(self, number: int) -> float:
        """How long a lift takes to bring the robot to this waypoint. No pose shows that."""
        here, there = self.waypoint((index := self.index(number)) - 1), self.waypoint(index)
        return there.t - here.t if here.level != there.level else 0.0

    def next_move(self, number: int) -> tuple[int, float]:
        """The next waypoint that lies elsewhere, and the heading to it. At the end, its own."""
        if (index := self.index(number)) not in self._next:
            self._next[index] = 0, self._waypoints[-1].yaw
            for later in range(index + 1, max(self.last, index + self.period) + 1):
                if move := self.point(later) - self.point(index):
                    self._next[index] = later - index, cmath.phase(move)
                    break
        ahead, heading = self._next[index]
        return number + ahead, heading

    def stops_at(self, number: int) -> bool:
        """Whether a robot that has driven to this waypoint stands or turns on the spot there."""
        later, onward = self.next_move(number)
        if later == number or any(self.waypoint(n).v == 0 for n in range(number, later)):
            return True
        arrival = cmath.phase(self.point(number) - self.point(number - 1))
        return angle_between(onward, arrival) > SHARP_CORNER


def gap_to(point: complex, start: complex, end: complex) -> float:
    """The distance from a point to a segment."""
    return abs(point - start - share_along(point, start, end) * (end - start))


def share_along(point: complex, start: complex, end: complex) -> float:
    """How far along a segment, from 0 to 1, the nearest place to a point is."""
    return min(max(((point - start) / (end - start)).real, 0.0), 1.0) if start != end else 0.0
