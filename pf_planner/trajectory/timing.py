"""Gives each move its time: as early as the robot's own limits and its waits allow."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from pf_planner.model.arrays import Floats
from pf_planner.model.mission import Drive, Robot, yaw_of
from pf_planner.model.plan import Wait, Waypoint
from pf_planner.trajectory.precedence import Move, Waits

SMALLEST_TURN = 1e-4  # radians
TICKS = 1000  # times are whole milliseconds, rounded up so that no limit is passed


class Timeline:
    def __init__(self, robot: Robot, drive: Drive, start: Sequence[float]) -> None:
        self.name, self._drive, self.ticks = robot.name, drive, [0]
        self.points = [Waypoint(0.0, start[0], start[1], yaw_of(robot.start) or 0.0)]
        self.waypoint_of: dict[int, int] = {}  # for each step with a move

    def turn_to(self, yaw: float, smallest: float = SMALLEST_TURN) -> None:
        here = self.points[-1]
        if (angle := abs(math.remainder(yaw - here.yaw, math.tau))) > smallest:
            self._add(angle / self._drive.max_turn_rate, here.x, here.y, yaw)

    def face(self, x: float, y: float) -> None:
        if not self._drive.holonomic:
            self.turn_to(math.atan2(y - self.points[-1].y, x - self.points[-1].x))

    def wait_until(self, tick: int) -> None:
        """A wait has a waypoint of its own, or reading between the stamps would show a crawl."""
        if tick > self.ticks[-1]:
            here = self.points[-1]
            self._add((tick - self.ticks[-1]) / TICKS, here.x, here.y, here.yaw)

    def drive_to(self, x: float, y: float, after: tuple[Wait, ...], ready: int) -> None:
        self.face(x, y)
        self.wait_until(ready)
        here = self.points[-1]
        self._add(math.hypot(x - here.x, y - here.y) / self._drive.max_speed, x, y, here.yaw, after)

    def _add(
        self, seconds: float, x: float, y: float, yaw: float, after: tuple[Wait, ...] = ()
    ) -> None:
        self.ticks.append(self.ticks[-1] + max(math.ceil(seconds * TICKS - 1e-6), 1))
        self.points.append(Waypoint(self.ticks[-1] / TICKS, x, y, yaw, after))


def make_moves(
    lines: Sequence[Timeline], paths: Floats, order: Iterable[Move], waits: Waits
) -> None:
    """Add the moves to their robots' timelines. In `order`, no move waits for a later one."""
    for robot, step in order:
        wanted = sorted(waits.get((robot, step), {}).items())
        awaited = [(lines[other], lines[other].waypoint_of[its]) for other, its in wanted]
        after = tuple((line.name, index) for line, index in awaited)
        ready = max((line.ticks[index] for line, index in awaited), default=0)
        x, y = paths[robot, step].tolist()
        lines[robot].drive_to(x, y, after, ready)
        lines[robot].waypoint_of[step] = len(lines[robot].points) - 1


def durations(
    robots: Sequence[Robot], drives: Sequence[Drive], paths: Floats
) -> tuple[Floats, Floats]:
    """`[robot, step]`: the seconds to turn before that step's move, and to make it."""
    turns, rides = np.zeros(paths.shape[:2]), np.zeros(paths.shape[:2])
    for row, (robot, drive) in enumerate(zip(robots, drives, strict=True)):
        moves = np.diff(paths[row] @ np.array([1, 1j]))
        steps = np.flatnonzero(moves)
        rides[row, steps + 1] = np.abs(moves[steps]) / drive.max_speed
        if not drive.holonomic:
            change = np.diff(np.angle(moves[steps]), prepend=yaw_of(robot.start) or 0.0)
            turns[row, steps + 1] = np.abs(np.angle(np.exp(1j * change))) / drive.max_turn_rate
    return turns, rides
