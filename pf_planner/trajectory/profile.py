"""How fast a robot may be along a path, and how long moves and turns take within its limits."""

import math
from dataclasses import dataclass, replace

import numpy as np

from pf_planner.model.arrays import Floats
from pf_planner.model.mission import Drive
from pf_planner.trajectory.path import Path, bends, halts

STRAIGHT = 1e-3  # radians; a bend no larger is rounding error, and needs no turn
SHARPEST_BEND = 0.299  # radians; plans promise that none above 0.3 is taken at speed
BEND_LENGTH = 0.25  # metres; the most over which a robot is taken to spread one bend
HOLONOMIC_SHARE = 0.6  # of its acceleration in a curve, since it must brake out of the same limit
CURVE_SHARE = 0.92  # of the limits that curves use; the rest is for the follower's corrections


@dataclass(frozen=True, eq=False)
class Profile:
    """A path and the fastest that one robot may take it, from rest to rest."""

    path: Path
    drive: Drive
    yaws: Floats  # the yaw that each move needs; like the next three, it begins with move 1
    lengths: Floats
    top_speeds: Floats
    ride_seconds: Floats  # the least time for each move, which is 0 but in a lift
    caps: Floats  # at each point, the speed from which all later limits can still be met

    @classmethod
    def of(cls, path: Path, drive: Drive, yaw: float, curves: bool) -> "Profile":
        """`yaw` is the robot's at the start. Without `curves` it stops at every bend."""
        moves = np.diff(path.points)
        lengths = np.maximum(np.abs(moves), 1e-9)  # a ride has none, and must not divide by 0
        rides = np.zeros(len(moves)) if path.ride_seconds is None else path.ride_seconds
        top_speeds = np.minimum(path.speed_limits, drive.max_speed)
        yaws = np.full(len(moves), yaw) if drive.holonomic else np.angle(moves)
        for index, stay in path.stays if drive.holonomic else ():
            if stay.yaw is not None:
                yaws[index:] = stay.yaw
        for move in np.flatnonzero(moves == 0).tolist():
            yaws[move] = yaws[move - 1] if move else yaw
        caps = np.zeros(len(path.points))
        if len(moves) > 1:
            angles = np.abs(bends(path.points))
            at_speed = angles <= (SHARPEST_BEND if curves else STRAIGHT)
            driven = (moves != 0) & (rides == 0)
            at_speed &= driven[:-1] & driven[1:]
            stands = [
                k for k, stays in path.stays_at.items() if halts(stays) and 0 < k < len(moves)
            ]
            at_speed[np.array(stands, int) - 1] = False
            if not drive.holonomic:
                turns = np.r_[0, angles * at_speed, 0]
                per_move = np.maximum((turns[:-1] + turns[1:]) / 2, 1e-12)
                top_speeds = np.minimum(top_speeds, drive.max_turn_rate * lengths / per_move)
            spread = np.minimum(np.minimum(lengths[:-1], lengths[1:]), BEND_LENGTH)
            in_bend = curve_speed(drive, spread / np.maximum(angles, 1e-12))
            caps[1:-1] = at_speed * np.min([in_bend, top_speeds[:-1], top_speeds[1:]], axis=0)
        caps = _reachable(caps[::-1], lengths[::-1], drive.max_acceleration)[::-1]
        return cls(path, drive, yaws, lengths, top_speeds, rides, caps)

    def within(self, speeds: Floats) -> "Profile":
        """With these further limits, one for each point."""
        caps = np.minimum(self.caps, speeds)[::-1]
        rate = self.drive.max_acceleration
        return replace(self, caps=_reachable(caps, self.lengths[::-1], rate)[::-1])

    def alone(self, yaw: float) -> tuple[Floats, Floats, Floats]:
        """With no waits: the speed at each point, and the seconds before and for each move."""
        rate = self.drive.max_acceleration
        speeds = _reachable(self.caps, self.lengths, rate)
        before, after = speeds[:-1], speeds[1:]
        peak = np.sqrt(rate * self.lengths + (before**2 + after**2) / 2)
        driving = _seconds(self.lengths, before, after, np.minimum(peak, self.top_speeds), rate)
        angles = np.abs(np.angle(np.exp(1j * np.diff(self.yaws, prepend=yaw))))
        turning = np.zeros(len(driving))
        for move in np.flatnonzero((before == 0) & (angles > STRAIGHT)).tolist():
            turning[move] = turn_seconds(self.drive, float(angles[move]))
        return speeds, turning, np.maximum(driving, self.ride_seconds)


def curve_speed(drive: Drive, radius: Floats) -> Floats:
    if drive.holonomic:
        return np.sqrt(HOLONOMIC_SHARE * drive.max_acceleration * radius)
    speed = np.sqrt(CURVE_SHARE * drive.max_acceleration * radius)
    return np.minimum(speed, CURVE_SHARE * drive.max_turn_rate * radius)


def move_seconds(length: float, before: float, after: float, top: float, rate: float) -> float:
    """The least time for a straight move between two speeds, at an acceleration of `rate`."""
    return float(
        _seconds(length, before, after, peak_speed(length, before, after, top, rate), rate)
    )


def peak_speed(length: float, before: float, after: float, top: float, rate: float) -> float:
    return min(top, math.sqrt(rate * length + (before * before + after * after) / 2))


def turn_seconds(drive: Drive, angle: float) -> float:
    """The least time for a turn on the spot, the short way round."""
    if not (angle := abs(math.remainder(angle, math.tau))):
        return 0.0
    return move_seconds(angle, 0.0, 0.0, drive.max_turn_rate, drive.max_turn_acceleration)


def _seconds(
    length: Floats | float,
    before: Floats | float,
    after: Floats | float,
    peak: Floats | float,
    rate: float,
) -> Floats:
    """Up to `peak`, on at that speed, and down again."""
    lost = ((peak - before) ** 2 + (peak - after) ** 2) / (2 * rate)
    return (length + lost) / peak  # type: ignore[return-value]


def _reachable(caps: Floats, lengths: Floats, rate: float) -> Floats:
    """The highest speeds within `caps` that acceleration allows, going from first to last."""
    gained = 2 * rate * np.r_[0, np.cumsum(lengths)]
    squares = np.minimum.accumulate(caps**2 - gained) + gained
    return np.minimum(np.sqrt(np.maximum(squares, 0)), caps)
