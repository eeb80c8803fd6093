"""Where a robot is by now, from a late pose and the commands that it has been sent since."""

import cmath
from collections import deque
from typing import NamedTuple

from pf_planner.execution.poses import Pose, angle_between

LATENCY = 1.5  # control periods before a command has its effect
WINDOW = 0.2  # seconds of poses that are compared with the commands
REMEMBERED_SECONDS = 5.0  # of commands; no older pose is driven on
LEVER = 0.3  # metres that count as much as a radian
NOTICEABLE = 0.015  # metres of commanded motion that must show in the poses
OBEYED = 0.2  # the least share of that which does, unless the robot is held up


class Velocity(NamedTuple):
    """In the robot's own frame."""

    forward: float = 0.0
    sideways: float = 0.0
    turn: float = 0.0


class Predictor:
    def __init__(self, period: float) -> None:
        self._latency, self._clock = LATENCY * period, 0.0
        self._sent: deque[tuple[float, Velocity]] = deque()  # each with when
        self._seen: deque[tuple[float, Pose]] = deque()
        self.held_up = False  # it does not move as told, as behind a collision monitor

    @property
    def last(self) -> Velocity:
        return self._sent[-1][1] if self._sent else Velocity()

    def reset(self) -> None:
        self._sent.clear()
        self._seen.clear()
        self.held_up = False

    def note(self, command: Velocity) -> None:
        self._sent.append((self._clock, command))
        while self._sent[0][0] < self._clock - REMEMBERED_SECONDS:
            self._sent.popleft()

    def predict(self, pose: Pose, seconds: float) -> Pose:
        """Where the next command will find the robot, `seconds` after the last."""
        self._clock += seconds
        self._seen.append((measured := self._clock - pose.age, pose))
        while len(self._seen) > 1 and self._seen[1][0] <= measured - WINDOW + 1e-6:
            self._seen.popleft()
        since, before = self._seen[0]
        due = _motion(before, self._driven(before, since - self._latency, measured - self._latency))
        if due > NOTICEABLE or self.held_up:
            # Not the net motion, which a correction backwards would cancel.
            self.held_up = all(_motion(before, each) <= OBEYED * due for _, each in self._seen)
        return pose if self.held_up else self._driven(pose, measured - self._latency, self._clock)

    def fastest(self, acceleration: float) -> float:
        """The most speed that the robot can have gained since the last poses were measured."""
        (since, before), (measured, pose) = self._seen[0], self._seen[-1]
        speed = abs(pose.point - before.point) / max(measured - since, WINDOW / 2)
        return speed + acceleration * (self._clock - since + 2 * self._latency)

    def _driven(self, pose: Pose, since: float, until: float) -> Pose:
        """The pose after the commands that were in force between these times."""
        spans, end = [], until
        for sent, command in reversed(self._sent):
            if sent < end:
                spans.append((end - max(sent, since), command))
                if (end := sent) <= since:
                    break
        point, yaw = pose.point, pose.yaw
        for seconds, (forward, sideways, turn) in reversed(spans):
            point += complex(forward, sideways) * cmath.rect(seconds, yaw + turn * seconds / 2)
            yaw += turn * seconds
        return Pose(point.real, point.imag, yaw)


def _motion(start: Pose, end: Pose) -> float:
    return abs(end.point - start.point) + LEVER * angle_between(end.yaw, start.yaw)
