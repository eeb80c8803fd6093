"""How far along its path one robot is, judged from its measured poses.

A disc takes the same room whichever way it faces, so turns and waits count as passed at once. A
stay does not.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from pf_planner.execution.path import RobotPath, gap_to, share_along
from pf_planner.execution.poses import Pose, angle_between
from pf_planner.model.mission import margin_for

RETURN_METRES = 1.5  # of driving, within which a robot is back on its path after a correction


@dataclass(frozen=True)
class Precision:
    """How exactly a robot must arrive, in metres and radians."""

    short: float  # how far short of a waypoint counts as there
    beside: float  # how far from a waypoint at which it stops
    yaw: float
    error: float = 0.0  # the most that a pose is off

    @classmethod
    def of_margin(cls, margin: float, coarse: bool = False, error: float = 0.0) -> "Precision":
        """`coarse` is for another's controller, which stops once it is merely near its goal."""
        short, yaw = (margin / 2 - error, 0.26) if coarse else (min(margin / 5, 0.01), 0.02)
        return cls(max(short, 0.003), max(margin, 0.02), yaw, error)


class PathProgress:
    def __init__(self, path: RobotPath, precision: Precision) -> None:
        self.path, self.precision = path, precision
        # By index: how far the robot may be from its path, from that waypoint to the next.
        self.tolerances: Sequence[float] = [precision.beside] * (path.last + 1)
        # A correction moves the pose and not the robot, which gets some way in which to return.
        self.largest_jump, self._last_inside = margin_for(precision.error), 0.0
        self.reached = self.released = 0
        self.ridden = 0  # the last waypoint that a lift has had the time to bring it to
        self.metres = 0.0  # along the path, where it was last found
        self.barrier: int | None = None  # the last waypoint before something in the way
        self.hold: int | None = None  # its cut, while a new plan is being made
        self.at_stay = False  # it stands where its next stay is, facing the right way
        self.done = False
        self.next_stay = path.next_stay(-1)  # it is released no further, until that has ended

    @property
    def laps(self) -> int:
        """How many are finished."""
        path = self.path
        return max(self.reached - path.lap_start, 0) // path.period if path.period else 0

    @property
    def horizon(self) -> int:
        """The last waypoint to think of now: the end, or that of a patrol's next lap."""
        return self.path.last + (self.laps + 1) * self.path.period

    @property
    def limit(self) -> int:
        """The last waypoint that the robot may drive to."""
        limit = self.released if self.barrier is None else min(self.released, self.barrier)
        return limit if self.hold is None else min(limit, self.hold)

    def tolerance(self, number: int) -> float:
        return self.tolerances[self.path.index(number)]

    def leeway(self, number: int) -> float:
        """The tolerance, or more while a robot may be returning from a jump of its pose."""
        returning = self.metres < self._last_inside + RETURN_METRES
        return max(self.tolerance(number), self.largest_jump if returning else 0.0)

    def acceptance(self, number: int) -> float:
        """How near a robot must come to the end of a move, for that to count as reached."""
        later = max(self.path.next_move(number)[0], number + 1)
        nearest = min(self.leeway(each) for each in range(number, later))
        return min(nearest, self.precision.beside) if self.path.stops_at(number) else nearest

    def deviation(self, point: complex) -> float:
        """Metres from the move that the robot should be on."""
        return gap_to(point, *self._move(self.reached))

    def on_path(self, point: complex) -> bool:
        return self.deviation(point) <= self.leeway(self.reached)

    def take(self, reached: int, done: bool) -> None:
        """Progress that another has seen. It may be old, so it takes none away."""
        if not self.path.period:
            reached = min(reached, self.path.last)
        if reached > self.reached:
            self.reached, self.metres = reached, self.path.metres(reached)
            self._last_inside = self.metres
            if self.next_stay is not None and self.next_stay <= reached:
                self.skip_stay(reached)
        self.released, self.done = max(self.released, reached), self.done or done

    def skip_stay(self, number: int) -> None:
        """No stay up to this waypoint binds the robot any longer."""
        self.next_stay, self.at_stay = self.path.next_stay(number), False

    def end_stay(self, number: int) -> None:
        self.skip_stay(number)
        self.take(number, False)

    def follow(self, pose: Pose, reach: float) -> bool:
        """Move on to the pose, if it is on the released path and at most `reach` metres further."""
        before, point, farthest = self.reached, pose.point, self.metres + reach
        self.at_stay = False
        self._pass_waypoints(point)
        if not self.on_path(point) or self.deviation(point) > self.precision.beside:
            self._catch_up(point, farthest)
        if not self.on_path(point) or (metres := self._along(self.reached, point)) > farthest:
            self.reached, self.at_stay = before, False
            return False
        self.metres = metres
        if self.largest_jump and self.deviation(point) <= self.tolerance(self.reached):
            self._last_inside = metres
        path, stay = self.path, self.next_stay
        if stay is not None and (self.at_stay or stay == self.reached):
            # Only a waypoint that is no move's end says which way to face.
            faces = angle_between(pose.yaw, path.waypoint(stay).yaw) <= self.precision.yaw
            self.at_stay = faces or not stay or path.point(stay) != path.point(stay - 1)
        elif not (self.done or path.period) and self.reached == path.last:
            turn = angle_between(pose.yaw, path.waypoint(path.last).yaw)
            self.done = turn <= self.precision.yaw or not path.last
        return True

    def find(self, point: complex, numbers: Iterable[int]) -> int | None:
        """The first of these waypoints that has the point on the move after it."""
        moves = ((n, self.path.point(n), self.path.point(n + 1)) for n in numbers)
        return next((n for n, a, b in moves if gap_to(point, a, b) <= self.leeway(n)), None)

    def rewind(self, number: int, point: complex) -> None:
        self.reached, self.metres, self.done = number, self._along(number, point), False

    def _pass_waypoints(self, point: complex) -> None:
        while self.reached < self.released:
            start, end = self._move(self.reached)
            if move := end - start:
                beyond = (point - end) * abs(move) / move
                if beyond.real < -self.precision.short:
                    return
                stops = self.path.stops_at(self.reached + 1)
                if abs(beyond if stops else beyond.imag) > self.acceptance(self.reached + 1):
                    return
            if self.reached + 1 == self.next_stay:
                self.at_stay = True
                return
            self.reached += 1

    def _catch_up(self, point: complex, farthest: float) -> None:
        """Find a robot that has gone round a corner, or through a stop, between two poses."""
        gap = self.deviation(point)
        for number in range(self.reached + 1, self.released):
            if self.path.metres(number) > farthest:
                return
            later = gap_to(point, *self._move(number))
            if later < gap / 2 and later <= self.leeway(number):
                self.reached = number
                self._pass_waypoints(point)
                return

    def _move(self, number: int) -> tuple[complex, complex]:
        return self.path.point(number), self.path.point(min(number + 1, self.released))

    def _along(self, number: int, point: complex) -> float:
        start, end = self._move(number)
        return self.path.metres(number) + share_along(point, start, end) * abs(end - start)
