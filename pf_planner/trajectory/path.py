"""A robot's way across the floor before it has stamps. Points are complex numbers, in metres."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pf_planner.model.arrays import Floats, Ints
from pf_planner.model.graph import Graph


@dataclass(frozen=True, eq=False)
class Path:
    """Move k ends at `points[k]`. The other arrays begin with move 1.

    No move has length 0, but on a graph with levels, where it is a ride in a lift.
    """

    points: Floats
    # When each move begins in some schedule without collisions, in steps or in seconds. Of two
    # robots' moves that come near each other, the one that begins later waits for the other.
    begins: Floats
    speed_limits: Floats  # m/s that the map allows; infinite if it has no say
    # Only on a graph with levels: each move's two vertices, and the seconds that a lift takes.
    edges: Ints | None = None
    ride_seconds: Floats | None = None

    @classmethod
    def through(cls, points: Floats) -> "Path":
        """The path of a robot that is at `points[step]` in each step."""
        moved = np.flatnonzero(np.diff(points)) + 1
        return cls(points[np.r_[0, moved]], moved.astype(float), np.full(len(moved), np.inf))

    @classmethod
    def on_graph(cls, graph: Graph, walk: Ints, max_speed: float, lift_time: float) -> "Path":
        """The path of a robot that is at vertex `walk[step]` of a user's graph in each step."""
        points = as_points(np.asarray(graph.xy)[walk])
        moved = np.flatnonzero(np.diff(points if graph.levels is None else walk)) + 1
        edges = np.column_stack([walk[moved - 1], walk[moved]])
        limits = np.array([graph.top_speed(u, v, max_speed) for u, v in edges.tolist()])
        path = cls(points[np.r_[0, moved]], moved.astype(float), limits)
        if graph.levels is None:
            return path
        rides = np.where(graph.levels.rides(edges), lift_time, 0.0)
        return replace(path, edges=edges, ride_seconds=rides)

    @classmethod
    def joined(cls, parts: Sequence["Path"]) -> "Path":
        """Each part starts where the one before ends."""
        return cls(
            np.concatenate([parts[0].points[:1], *(part.points[1:] for part in parts)]),
            *map(np.concatenate, zip(*(part._of_moves for part in parts), strict=True)),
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
        return Path(self.points[first : last + 1], *(each[first:last] for each in self._of_moves))

    def later(self, delay: float) -> "Path":
        return replace(self, begins=self.begins + delay)

    @property
    def _of_moves(self) -> list[Floats]:
        arrays = self.begins, self.speed_limits, self.edges, self.ride_seconds
        return [each for each in arrays if each is not None]


def as_points(xy: Floats) -> Floats:
    return xy[..., 0] + 1j * xy[..., 1]


def as_xy(points: Floats) -> Floats:
    return np.stack([points.real, points.imag], axis=-1)


def bends(points: Floats) -> Floats:
    """The signed angle by which the way turns at each point but the first and the last."""
    moves = np.diff(points)
    return np.angle(moves[1:] * moves[:-1].conj())
