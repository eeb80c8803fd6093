"""Where a robot has really been at work, from its measured poses and the plan that it drives."""

import math
from collections.abc import Iterator
from itertools import pairwise

from pf_planner.execution.path import RobotPath, gap_to, share_along
from pf_planner.execution.poses import Pose
from pf_planner.model.plan import RobotPlan

LONGEST_STRIDE = 0.5  # metres; poses further apart must have had the time to be driven
LONGEST_SILENCE = 3.0  # seconds; poses further apart say nothing of the way between them
OFF_PATH = 0.5  # metres from the path, beyond which nobody knows whether the tool is on


class Trail:
    def __init__(self, robot: RobotPlan, has_tools: bool, before: "Trail | None" = None) -> None:
        """In a plan without tools, every move is work. `before` followed the plan before."""
        self.path, self._has_tools = RobotPath(robot), has_tools
        self.number, self._metres = 0, 0.0  # the move after this waypoint, and how far along
        self.point, self._time = self.path.point(0), -math.inf
        if before is not None:
            self._find(before.point, 0)
            self.point, self._time = before.point, before._time

    def advance(
        self, pose: Pose, now: float, reached: int | None
    ) -> Iterator[tuple[complex, complex]]:
        """The work done since the last pose. `reached` is the executor's word, if there is one.

        Between two poses the robot is taken to follow its path, as far to one side as they are.
        """
        path, first, metres, before = self.path, self.number, self._metres, self.point
        seconds, self._time = now - pose.age - self._time, now - pose.age
        if pose.point == before:
            return
        was_beside, beside = self._beside(before), self._find(pose.point, reached or 0)
        self.point, driven = pose.point, max(self._metres - metres, abs(pose.point - before))
        if beside is None:
            if reached is None:  # another program drives, in a way of its own
                yield before if driven <= LONGEST_STRIDE else pose.point, pose.point
            return
        could = 1.5 * path.drive.max_speed * seconds if seconds <= LONGEST_SILENCE else 0
        if driven > LONGEST_STRIDE + could or abs(was_beside) > OFF_PATH:
            first, before = self.number, pose.point
        corners = range(first + 1, self.number + 1)
        shares = ((path.metres(number) - metres) / driven for number in corners)
        shifts = (was_beside + share * (beside - was_beside) for share in shares)
        inner = (path.point(number) + shift for number, shift in zip(corners, shifts, strict=True))
        for number, move in enumerate(pairwise([before, *inner, pose.point]), first + 1):
            if not self._has_tools or (path.moves and path.waypoint(number).tool):
                yield move

    def _find(self, point: complex, reached: int) -> complex | None:
        """Moves on to the nearest place ahead. Returns the way from there to the point, if near."""
        path, number, least = self.path, self.number, OFF_PATH
        furthest = self._metres + 2 * abs(point - self.point) + LONGEST_STRIDE / 2
        reached = reached if path.period else min(reached, path.last)
        furthest, found = max(furthest, path.metres(reached)), not path.moves
        while (path.period or number < path.last) and path.metres(number) <= furthest:
            start, end = path.point(number), path.point(number + 1)
            if start != end and (gap := gap_to(point, start, end)) < least - 1e-9:
                least, found, self.number = gap, True, number
                self._metres = path.metres(number) + share_along(point, start, end) * abs(
                    end - start
                )
            number += 1
        return self._beside(point) if found else None

    def _beside(self, point: complex) -> complex:
        start, end = self.path.point(self.number), self.path.point(self.number + self.path.moves)
        return point - start - share_along(point, start, end) * (end - start)
