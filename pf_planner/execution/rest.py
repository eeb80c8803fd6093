"""Tells from a robot's poses when it is at rest."""

import math
from collections import deque

from pf_planner.execution.poses import Pose, angle_between

# A robot is at rest if its poses keep within so many metres and radians for so many seconds.
# The second pair is for noisy localisation.
WINDOWS = ((0.02, 0.3), (0.1, 2.0))
SILENT_SECONDS = 3.0  # since its last pose and its last command, after which it has surely stopped
SAME_MOMENT = 1e-3  # seconds


class RestDetector:
    """A pose counts from when it was measured, so a late or repeated one proves nothing."""

    def __init__(self) -> None:
        self._poses: deque[tuple[float, Pose]] = deque()
        self._braked = -math.inf  # by when it can have stopped

    def driven(self, now: float, braking_seconds: float) -> None:
        self._braked = now + braking_seconds

    def observe(self, pose: Pose, now: float) -> None:
        measured = now - pose.age
        if not self._poses or measured > self._poses[-1][0] + SAME_MOMENT:
            self._poses.append((measured, pose))
        while len(self._poses) > 1 and self._poses[1][0] <= measured - WINDOWS[-1][1]:
            self._poses.popleft()

    def at_rest(self, now: float) -> bool:
        if math.isinf(self._braked):  # it may have been obeying an executor that crashed
            self._braked = now
        latest = self._poses[-1][0] if self._poses else -math.inf
        if now - max(latest, self._braked) > SILENT_SECONDS:
            return True
        return latest >= self._braked and any(self.still(*window) for window in WINDOWS)

    def still(self, distance: float, seconds: float) -> bool:
        """Whether the poses of so many seconds keep this near to the latest."""
        for measured, pose in reversed(self._poses):
            latest, last = self._poses[-1]
            if max(abs(pose.point - last.point), angle_between(pose.yaw, last.yaw)) > distance:
                return False
            if latest - measured >= seconds:
                return True
        return False
