"""What a robot's localisation says: a pose that is late, and that drifts and jumps as AMCL's does.

Between two updates of the filter the error drifts with the odometry. Each update, which comes only
with motion, makes it jump.
"""

import cmath
import math
from collections import deque
from dataclasses import dataclass
from random import Random

from pf_planner.execution.poses import Pose, angle_between
from pf_planner.model.errors import require_range

MOST_ERROR, MOST_LATENCY = 10.0, 10.0  # metres, seconds
UPDATE_METRES, UPDATE_RADIANS = 0.25, 0.2  # AMCL's update_min_d and update_min_a
KEPT = 0.7  # the share of its error that an update keeps
FRESH_SHARE = 0.1  # of updates keep none, as when another cluster of particles wins
DRIFT = 0.5  # standard deviations of the error that odometry adds in a metre
YAW_ERROR = 0.5  # radians for each metre of error


@dataclass(frozen=True)
class Localisation:
    error: float = 0.0  # the most metres by which a pose is off; half that is a standard deviation
    latency: float = 0.0  # seconds

    def __post_init__(self) -> None:
        require_range("localisation_error", self.error, 0, MOST_ERROR)
        require_range("latency", self.latency, 0, MOST_LATENCY)


EXACT = Localisation()


class Localiser:
    """One robot's. It starts with no error."""

    def __init__(self, quality: Localisation, start: Pose, seed: str) -> None:
        self.pose = start  # the latest that has arrived, with its age
        self._quality, self._random = quality, Random(seed)
        self._trail = deque([(0.0, start)])
        self._last = self._updated = start  # true poses
        self._offset, self._yaw_offset, self._drift = 0j, 0.0, self._noise() * DRIFT

    def observe(self, truth: Pose, now: float) -> None:
        measured = max(now - self._quality.latency, 0.0)
        self._trail.append((now, truth))
        truth = self._at(measured)
        if self._quality.error:
            self._move(truth)
        point = truth.point + self._offset
        yaw = math.remainder(truth.yaw + self._yaw_offset, math.tau)
        self.pose = Pose(point.real, point.imag, yaw, now - measured)

    def _at(self, time: float) -> Pose:
        trail = self._trail
        while len(trail) > 2 and trail[1][0] <= time:
            trail.popleft()
        (since, one), (until, other) = trail[0], trail[1]
        share = (time - since) / (until - since) if until > since else 1.0
        point = one.point + share * (other.point - one.point)
        turn = math.remainder(other.yaw - one.yaw, math.tau)
        return Pose(point.real, point.imag, one.yaw + share * turn)

    def _move(self, truth: Pose) -> None:
        most = self._quality.error
        offset = self._offset + self._drift * abs(truth.point - self._last.point)
        self._last = truth
        if (
            abs(truth.point - self._updated.point) > UPDATE_METRES
            or angle_between(truth.yaw, self._updated.yaw) > UPDATE_RADIANS
        ):
            kept = 0.0 if self._random.random() < FRESH_SHARE else KEPT
            new = math.sqrt(1 - kept * kept)
            offset = kept * offset + new * self._noise()
            yaw = kept * self._yaw_offset + new * YAW_ERROR * self._noise().real
            self._yaw_offset = min(max(yaw, -YAW_ERROR * most), YAW_ERROR * most)
            self._updated, self._drift = truth, self._noise() * DRIFT
        self._offset = offset if abs(offset) <= most else cmath.rect(most, cmath.phase(offset))

    def _noise(self) -> complex:
        deviation = self._quality.error / 2
        return complex(self._random.gauss(0, deviation), self._random.gauss(0, deviation))
