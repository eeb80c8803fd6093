"""A robot's way across the floor before it has stamps. Points are complex numbers, in metres."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pf_planner.model.arrays import Floats


@dataclass(frozen=True, eq=False)
class Path:
    """Move k ends at `points[k]`, and no move has length 0. The other arrays begin with move 1."""

    points: Floats
    # When each move begins in some schedule without collisions, in steps or in seconds. Of two
    # robots' moves that come near each other, the one that begins later waits for the other.
    begins: Floats
    speed_limits: Floats  # m/s that the map allows; infinite if it has no say

    @classmethod
    def through(cls, points: Floats) -> "Path":
        """The path of a robot that is at `points[step]` in each step."""
        moved = np.flatnonzero(np.diff(points)) + 1
        return cls(points[np.r_[0, moved]], moved.astype(float), np.full(len(moved), np.inf))

    @classmethod
    def joined(cls, parts: Sequence["Path"]) -> "Path":
        """Each part starts where the one before ends."""
        return cls(
            np.concatenate([parts[0].points[:1], *(part.points[1:] for part in parts)]),
            np.concatenate([part.begins for part in parts]),
            np.concatenate([part.speed_limits for part in parts]),
        )

    @property
    def moves(self) -> int:
        return len(self.points) - 1

    @cached_property
    def lines(self) -> Floats:
        """The moves as a segment array."""
        xy = as_xy(self.points)
        return np.stack([xy[:-1], xy[1:]], axis=1)

    def part(self, first: int, last: int) -> "Path":
        """From one point to a later one."""
        moves = slice(first, last)
        return Path(self.points[first : last + 1], self.begins[moves], self.speed_limits[moves])

    def later(self, delay: float) -> "Path":
        return replace(self, begins=self.begins + delay)


def as_points(xy: Floats) -> Floats:
    return xy[..., 0] + 1j * xy[..., 1]


def as_xy(points: Floats) -> Floats:
    return np.stack([points.real, points.imag], axis=-1)


def bends(points: Floats) -> Floats:
    """The signed angle by which the way turns at each point but the first and the last."""
    moves = np.diff(points)
    return np.angle(moves[1:] * moves[:-1].conj())
