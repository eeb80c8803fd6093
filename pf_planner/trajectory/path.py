"""A robot's way across the floor before it has stamps. Points are complex numbers, in metres."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from pf_planner.model.arrays import Floats, Ints
from pf_planner.model.graph import Graph
from pf_planner.model.mission import Drive, Mission
from pf_planner.model.stays import Stay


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
    # In order, each with the number of its point.
    stays: tuple[tuple[int, Stay], ...] = field(default=(), kw_only=True)

    @classmethod
    def through(cls, points: Floats) -> "Path":
        """The path of a robot that is at `points[step]` in each step."""
        moved = np.flatnonzero(np.diff(points)) + 1
        return cls(points[np.r_[0, moved]], moved.astype(float), np.full(len(moved), np.inf))

    @classmethod
    def on_graph(cls, mission: Mission, walk: Ints, drive: Drive) -> "Path":
        """The path of a robot that is at vertex `walk[step]` of a user's graph in each step.

        Only under `objective: time` does it follow the edges' drawn shapes.
        """
        graph = mission.map
        assert isinstance(graph, Graph)
        points, rows = [complex(*np.asarray(graph.xy)[walk[0]])], []
        for step in (np.flatnonzero(np.diff(walk)) + 1).tolist():
            tail, head = int(walk[step - 1]), int(walk[step])
            shape = as_points(graph.shape(tail, head))[1:].tolist()
            rides = graph.levels is not None and bool(graph.levels.rides(np.array([[tail, head]])))
            for point in shape if mission.timed else shape[-1:]:
                if rides or point != points[-1]:
                    points.append(point)
                    rows.append((step, graph.top_speed(tail, head, drive.max_speed), tail, head))
        table = np.array(rows, float).reshape(-1, 4)
        path = cls(np.array(points), table[:, 0], table[:, 1])
        if graph.levels is None:
            return path
        edges = table[:, 2:].astype(int)
        seconds = np.where(graph.levels.rides(edges), mission.roadmap.lift_time, 0.0)
        return replace(path, edges=edges, ride_seconds=seconds)

    @classmethod
    def joined(cls, parts: Sequence["Path"]) -> "Path":
        """Each part starts where the one before ends."""
        firsts = np.cumsum([0, *(part.moves for part in parts)]).tolist()
        stays = (
            (first + k, s)
            for part, first in zip(parts, firsts, strict=False)
            for k, s in part.stays
        )
        return cls(
            np.concatenate([parts[0].points[:1], *(part.points[1:] for part in parts)]),
            *map(np.concatenate, zip(*(part._of_moves for part in parts), strict=True)),
            stays=tuple(stays),
        )

    @property
    def moves(self) -> int:
        return len(self.points) - 1

    @cached_property
    def lines(self) -> Floats:
        """The moves as a segment array."""
        xy = as_xy(self.points)
        return np.stack([xy[:-1], xy[1:]], axis=1)

    @cached_property
    def stays_at(self) -> dict[int, list[Stay]]:
        found: dict[int, list[Stay]] = {}
        for index, stay in self.stays:
            found.setdefault(index, []).append(stay)
        return found

    def part(self, first: int, last: int, *, opens: bool = False) -> "Path":
        """From one point to a later one. Only if it `opens` has it the stays at the first."""
        stays = tuple((k - first, stay) for k, stay in self.stays if first - opens < k <= last)
        arrays = (each[first:last] for each in self._of_moves)
        return Path(self.points[first : last + 1], *arrays, stays=stays)

    def split(self, longest: Floats | float) -> "Path":
        """With each move divided evenly, so that no piece is above `longest` metres."""
        counts = np.maximum(np.ceil(np.abs(np.diff(self.points)) / longest), 1).astype(int)
        source = np.repeat(np.arange(self.moves), counts)
        left = np.cumsum(counts)[source] - np.arange(1, len(source) + 1)
        return self.cut(source, 1 - left / counts[source])

    def cut(self, source: Ints, shares: Floats) -> "Path":
        """Piece k is part of move `source[k]`, from 0, and ends at that share of it."""
        ends = self.points[source + 1] - np.diff(self.points)[source] * (1 - shares)
        path = Path(np.r_[self.points[:1], ends], *(each[source] for each in self._of_moves))
        return replace(path, stays=tuple((int(source.searchsorted(k)), s) for k, s in self.stays))

    def later(self, delay: float) -> "Path":
        return replace(self, begins=self.begins + delay)

    @property
    def _of_moves(self) -> list[Floats]:
        arrays = self.begins, self.speed_limits, self.edges, self.ride_seconds
        return [each for each in arrays if each is not None]


def halts(stays: Sequence[Stay]) -> bool:
    """Whether a robot comes to rest for the stays at one point. A waypoint names only one."""
    return len(stays) > 1 or any(stay.binds for stay in stays)


def as_points(xy: Floats) -> Floats:
    return xy[..., 0] + 1j * xy[..., 1]


def as_xy(points: Floats) -> Floats:
    return np.ascontiguousarray(points, complex).view(float).reshape(*np.shape(points), 2)


def padded(values: Floats, before: float = 0, after: float = 0) -> Floats:
    return np.concatenate(((before,), values, (after,)))


def distances_along(points: Floats) -> Floats:
    return np.concatenate(((0.0,), np.cumsum(np.abs(np.diff(points)))))


def bends(points: Floats) -> Floats:
    """The signed angle by which the way turns at each point but the first and the last."""
    moves = np.diff(points)
    return np.angle(moves[1:] * moves[:-1].conj())
