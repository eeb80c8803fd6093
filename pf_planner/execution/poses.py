"""Measured poses: how old each is, and whether to believe it."""

import math
from typing import NamedTuple

SPEED_ALLOWANCE = 1.5  # times a robot's top speed, for uneven stamps and wheel slip
POSE_NOISE = 0.05  # metres that a pose may step beyond what the robot can have driven
LONGEST_INTERVAL = 0.5  # seconds; a longer gap between poses excuses no longer a step
CONFIRM_SECONDS = 0.3  # for which poses must agree after a jump; less than the pose timeout
UNCHALLENGED_SECONDS = 1.0  # after which a lone pose counts, as some sources publish only on change
UNCHALLENGED_LOOKS = 50  # the same, for a clock that stands still
STAMP_OFFSETS = (-0.5, 2.0)  # seconds; outside these, arrival less stamp is no network's latency
CLOCK_STEP_SECONDS = 10.0  # for which clocks that once agreed must be apart; it may be congestion


class Pose(NamedTuple):
    x: float
    y: float
    yaw: float
    age: float = 0.0  # seconds since it was measured

    @property
    def point(self) -> complex:
        return complex(self.x, self.y)


def angle_between(one: float, other: float) -> float:
    return abs(math.remainder(one - other, math.tau))


class PoseClock:
    """Dates one robot's poses by their stamps, or by their arrival where stamps are of no use."""

    def __init__(self) -> None:
        self.measured = -math.inf  # when the last pose was, on the clock that `now` is from
        self.latency = 0.0
        self.warning = ""  # why stamps are not used
        self._stamp = 0.0
        self._agreed = False
        self._apart: list[float] = []  # arrival times of the latest run of stamps out of range

    def note(self, stamp: float, ros_time: float, now: float) -> None:
        """A pose has come. The stamp is on the sender's ROS clock; `now` never runs backwards."""
        if stamp and stamp == self._stamp:
            return
        self._stamp, offset = stamp, ros_time - stamp
        if ros_time < 1:  # simulated time has hardly begun, so there is nothing to compare
            offset = 0.0
        elif not stamp:
            self.warning = "its stamps are zero"
        elif STAMP_OFFSETS[0] <= offset <= STAMP_OFFSETS[1]:
            self.warning, self._apart, self._agreed = "", [], True
        else:
            # One old stamp is only a latched pose.
            self._apart = [*self._apart[:2], now]
            patience = CLOCK_STEP_SECONDS if self._agreed else 0.0
            if len(self._apart) == 3 and now - self._apart[0] >= patience and not self.warning:
                side = "behind" if offset > 0 else "ahead of"
                self.warning = f"its clock is {abs(offset):.1f} s {side} ours"
        self.latency = 0.0 if self.warning else max(offset, 0.0)
        self.measured = now - self.latency


class PoseFilter:
    """Withholds a pose that the robot cannot have driven to, until later ones confirm it."""

    def __init__(self) -> None:
        self._trusted: tuple[Pose, float] | None = None  # each with when it was measured
        self._doubted: tuple[Pose, float] | None = None
        self._doubted_since, self._looks = 0.0, 0

    @property
    def in_doubt(self) -> bool:
        return self._doubted is not None

    def update(self, pose: Pose, now: float, max_speed: float, error: float = 0.0) -> Pose:
        """The latest pose that can be believed, with its age. Each may be off by `error`."""
        measured = now - pose.age

        def follows(earlier: tuple[Pose, float]) -> bool:
            seconds = min(abs(measured - earlier[1]), LONGEST_INTERVAL)
            reach = POSE_NOISE + 2 * error + SPEED_ALLOWANCE * max_speed * seconds
            return abs(pose.point - earlier[0].point) <= reach

        if self._trusted is not None and not follows(self._trusted):
            if self._doubted is None or not follows(self._doubted):
                self._doubted_since, self._looks = measured, 0
            self._doubted, self._looks = (pose, measured), self._looks + 1
            if not (
                measured - self._doubted_since >= CONFIRM_SECONDS
                or now - self._doubted_since >= UNCHALLENGED_SECONDS + min(pose.age, 0.5)
                or (self._looks > UNCHALLENGED_LOOKS and pose.age == 0)
            ):
                return self._trusted[0]._replace(age=now - self._trusted[1])
        self._trusted, self._doubted = (pose, measured), None
        return pose
