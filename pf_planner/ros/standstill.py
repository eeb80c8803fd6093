"""Tells when a robot that was told to stop has come to rest. It needs no ROS."""

import math

from pf_planner.execution.progress import Pose

STIR = 0.02  # metres or radians
QUIET_SECONDS = 0.3
NOISE_SECONDS = 3.0  # a pose that still stirs this long after braking is taken for noise


class Standstill:
    def __init__(self) -> None:
        self._anchor: Pose | None = None
        self._stirred = self._braked = -math.inf

    def driven(self, now: float, braking_seconds: float) -> None:
        self._braked = now + braking_seconds

    def observe(self, pose: Pose, now: float) -> None:
        anchor = self._anchor = self._anchor or pose
        turn = abs(math.remainder(pose.yaw - anchor.yaw, math.tau))
        if max(abs(pose.point - anchor.point), turn) > STIR:
            self._anchor, self._stirred = pose, now

    def quiet_for(self, now: float) -> float:
        return now - self._stirred

    def at_rest(self, now: float) -> bool:
        since = now - self._braked
        return since > NOISE_SECONDS or (since > 0 and self.quiet_for(now) > QUIET_SECONDS)
