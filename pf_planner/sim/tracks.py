"""Where a simulated robot really was, as few waypoints between which it moves evenly."""

import math
from dataclasses import replace

from pf_planner.execution.poses import Pose
from pf_planner.model.plan import Waypoint

METRES, RADIANS = 0.003, 0.03  # by which x, y and yaw between waypoints may differ from the truth


class Track:
    """Swinging-door compression: a move goes on while one rate fits all poses since its start."""

    def __init__(self, start: Pose) -> None:
        self._points = [Waypoint(0.0, start.x, start.y, start.yaw)]
        self._last: tuple[float, Pose, str | None, bool] = (0.0, start, None, False)
        self._standing = True
        self._open_door()

    def add(self, now: float, pose: Pose, level: str | None, tool: bool) -> None:
        """`tool` tells of the move to this pose."""
        _, before, was_on, had_tool = self._last
        standing = pose == before
        if standing and self._standing and (level, tool) == (was_on, had_tool):
            self._last = now, pose, level, tool
            return
        if standing != self._standing or (level, tool) != (was_on, had_tool):
            self.mark()
        if not self._fits(now, pose):
            self.mark()
            self._fits(now, pose)
        self._last, self._standing = (now, pose, level, tool), standing

    def mark(self, stop: str | None = None, task: str | None = None) -> None:
        """Make the latest pose a waypoint."""
        now, pose, level, tool = self._last
        if stop or round(now, 3) > self._points[-1].t:
            x, y, yaw = (round(value, 4) for value in pose[:3])
            point = Waypoint(round(now, 3), x, y, yaw, level=level, tool=tool)
            if point.t == self._points[-1].t:
                point = self._points.pop()
            self._points.append(replace(point, stop=stop, task=task) if stop else point)
            self._open_door()

    def waypoints(self) -> tuple[Waypoint, ...]:
        """Up to its last move or stop."""
        if not self._standing:
            self.mark()
        level = next((point.level for point in self._points if point.level), self._last[2])
        return tuple(p if p.level else replace(p, level=level) for p in self._points)

    def _open_door(self) -> None:
        self._rates = [(-math.inf, math.inf)] * 3

    def _fits(self, now: float, pose: Pose) -> bool:
        start = self._points[-1]
        seconds, turn = now - start.t, math.remainder(pose.yaw - start.yaw, math.tau)
        changes = (pose.x - start.x, METRES), (pose.y - start.y, METRES), (turn, RADIANS)
        rates = []
        for (low, high), (change, slack) in zip(self._rates, changes, strict=True):
            if not low <= change / seconds <= high:
                return False
            rates.append(
                (max(low, (change - slack) / seconds), min(high, (change + slack) / seconds))
            )
        self._rates = rates
        return True
