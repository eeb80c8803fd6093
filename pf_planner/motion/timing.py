"""Gives each move its time: as early as the robot's own limits and its waits allow."""

import math
from collections.abc import Sequence

import numpy as np

from pf_planner.model.arrays import Floats, Ints
from pf_planner.model.mission import Drive, Robot, yaw_of
from pf_planner.model.plan import Waypoint

SMALLEST_TURN = 1e-4  # radians
TICKS = 1000  # times are whole milliseconds, rounded up so that no limit is passed


class _Timeline:
    def __init__(self, robot: Robot, drive: Drive, start: Sequence[float]) -> None:
        self._drive, self.ticks = drive, [0]
        self.points = [Waypoint(0.0, start[0], start[1], yaw_of(robot.start) or 0.0)]

    def turn_to(self, yaw: float, smallest: float = SMALLEST_TURN) -> None:
        here = self.points[-1]
        if (angle := abs(math.remainder(yaw - here.yaw, math.tau))) > smallest:
            self._add(angle / self._drive.max_turn_rate, here.x, here.y, yaw)

    def drive_to(self, x: float, y: float, after: tuple[tuple[str, int], ...], ready: int) -> None:
        if not self._drive.holonomic:
            self.turn_to(math.atan2(y - self.points[-1].y, x - self.points[-1].x))
        here = self.points[-1]
        # A wait has a waypoint of its own, or reading between the stamps would show a slow crawl.
        if ready > self.ticks[-1]:
            self._add((ready - self.ticks[-1]) / TICKS, here.x, here.y, here.yaw)
        self._add(math.hypot(x - here.x, y - here.y) / self._drive.max_speed, x, y, here.yaw, after)

    def _add(
        self,
        seconds: float,
        x: float,
        y: float,
        yaw: float,
        after: tuple[tuple[str, int], ...] = (),
    ) -> None:
        self.ticks.append(self.ticks[-1] + max(math.ceil(seconds * TICKS - 1e-9), 1))
        self.points.append(Waypoint(self.ticks[-1] / TICKS, x, y, yaw, after))


def timed_paths(
    robots: Sequence[Robot], drives: Sequence[Drive], paths: Floats, waits: Ints
) -> list[tuple[Waypoint, ...]]:
    """`paths[robot, step]` is a point, and `waits` is as `precedence` gives it."""
    lines = [_Timeline(*each) for each in zip(robots, drives, paths[:, 0].tolist(), strict=True)]
    waypoint: dict[tuple[int, int], int] = {}
    for earlier, robot in np.argwhere((paths[:, 1:] != paths[:, :-1]).any(axis=2).T).tolist():
        step = earlier + 1
        wanted = waits[robot, step]
        awaited = [(o, waypoint[o, int(wanted[o])]) for o in np.flatnonzero(wanted).tolist()]
        after = tuple((robots[other].name, index) for other, index in awaited)
        ready = max((lines[other].ticks[index] for other, index in awaited), default=0)
        x, y = paths[robot, step].tolist()
        lines[robot].drive_to(x, y, after, ready)
        waypoint[robot, step] = len(lines[robot].points) - 1
    for each, line in zip(robots, lines, strict=True):
        if (yaw := yaw_of(each.goal)) is not None:
            line.turn_to(yaw, smallest=1e-9)
    return [tuple(line.points) for line in lines]
