"""How far along its trajectory one robot is, judged from its measured poses.

Waypoints are counted on through the laps of a patrol, so progress is one rising number. A disc
takes the same room whichever way it faces, so turns and waits count as passed at once.
"""

import cmath
import math
from dataclasses import dataclass
from typing import NamedTuple

from pf_planner.model.mission import Drive
from pf_planner.model.plan import RobotPlan, Waypoint

SHARP_CORNER = 0.3  # radians; a robot stops to turn by more


class Pose(NamedTuple):
    x: float
    y: float
    yaw: float
    age: float = 0.0  # seconds since it was measured

    @property
    def point(self) -> complex:
        return complex(self.x, self.y)


@dataclass(frozen=True)
class Tolerances:
    """In metres and radians."""

    arrival: float  # how far short of a waypoint counts as there
    path: float  # beyond this a robot is off its path
    yaw: float

    @classmethod
    def of_margin(cls, margin: float, path: float = 0.0, coarse: bool = False) -> "Tolerances":
        """`coarse` is for another's controller, which stops once it is merely near its goal."""
        arrival = margin / 2 if coarse else min(margin / 5, 0.01)
        return cls(max(arrival, 0.003), path or max(margin, 0.02), 0.26 if coarse else 0.02)


class PathProgress:
    def __init__(self, robot: RobotPlan, tolerances: Tolerances) -> None:
        self.name, self.drive = robot.name, robot.drive or Drive()
        self.tolerance, self._tolerances = tolerances.arrival, tolerances
        self._waypoints = robot.trajectory
        self._points = [complex(each.x, each.y) for each in robot.trajectory]
        self.last = len(self._points) - 1
        self._first = self.last if robot.lap_waypoint is None else robot.lap_waypoint
        # A guard's lap goes nowhere, so its course ends with the lead-in.
        self.period = (self.last - self._first) * (len(set(self._points[self._first :])) > 1)
        self.moves = len(set(self._points)) > 1
        self.reached = self.released = 0
        self.barrier: int | None = None  # the last waypoint before something in the way
        self.done = False

    def index(self, number: int) -> int:
        """Where in the trajectory the waypoint of this count is."""
        if number <= self.last:
            return number
        return self._first + 1 + (number - self._first - 1) % self.period

    def waypoint(self, number: int) -> Waypoint:
        return self._waypoints[self.index(number)]

    def point(self, number: int) -> complex:
        return self._points[self.index(number)]

    def lap_of(self, number: int) -> int:
        return (number - self._first - 1) // self.period if number > self.last else 0

    def number(self, index: int, lap: int) -> int:
        return index + lap * self.period * (index >= self._first)

    @property
    def laps(self) -> int:
        """How many are finished."""
        return max(self.reached - self._first, 0) // self.period if self.period else 0

    @property
    def returns(self) -> bool:
        """Whether it ends where it began."""
        return abs(self._points[-1] - self._points[0]) <= self._tolerances.path

    @property
    def horizon(self) -> int:
        """The last waypoint to think of now: the end, or that of a patrol's next lap."""
        return self.last + (self.laps + 1) * self.period

    @property
    def limit(self) -> int:
        """The last waypoint that the robot may drive to."""
        return self.released if self.barrier is None else min(self.released, self.barrier)

    def corner(self, number: int) -> tuple[int, float]:
        """The next waypoint that lies elsewhere, and the heading to it. At the end, its own."""
        for later in range(number + 1, max(self.last, number + self.period) + 1):
            if move := self.point(later) - self.point(number):
                return later, cmath.phase(move)
        return number, self.waypoint(self.last).yaw

    def leg(self) -> list[Waypoint]:
        """From the waypoint last reached, as far as the robot may drive with no sharp turn."""
        number, numbers = self.reached, [self.reached]
        first_heading = self.corner(number)[1]
        while True:
            later, heading = self.corner(number)
            turn = abs(math.remainder(heading - first_heading, math.tau))
            if later == number or later > self.limit or turn > SHARP_CORNER:
                return [self.waypoint(each) for each in numbers]
            numbers.append(number := later)

    def off_path(self, pose: Pose) -> float:
        """Metres from the stretch that the robot should be on, or 0 if it is near enough."""
        gap = self.deviation(pose)
        return gap if gap > self._tolerances.path else 0.0

    def deviation(self, pose: Pose) -> float:
        return self._gap(self.reached, pose.point)

    def advance(self, pose: Pose) -> None:
        while self.reached < self.released:
            start, end = self.point(self.reached), self.point(self.reached + 1)
            if move := end - start:
                beyond = (pose.point - end) * abs(move) / move
                if beyond.real < -self.tolerance or abs(beyond.imag) > self._tolerances.path:
                    break
            self.reached += 1
        if not (self.done or self.period) and self.reached == self.last:
            turn = abs(math.remainder(pose.yaw - self._waypoints[-1].yaw, math.tau))
            facing = turn <= self._tolerances.yaw or not self.last
            self.done = facing and not self.off_path(pose)

    def catch_up(self, pose: Pose, metres: float) -> None:
        """Find a robot that may have gone this far along its released path unseen."""
        for number in range(self.reached + 1, self.released):
            if self._gap(number, pose.point) <= self._tolerances.path:
                self.reached = number
                return
            if (metres := metres - abs(self.point(number + 1) - self.point(number))) < 0:
                return

    def _gap(self, number: int, point: complex) -> float:
        end = self.point(min(number + 1, self.released))
        return gap_to(point, self.point(number), end)


def gap_to(point: complex, start: complex, end: complex) -> float:
    """The distance from a point to a segment."""
    share = min(max(((point - start) / (end - start)).real, 0), 1) if start != end else 0
    return abs(point - start - share * (end - start))
