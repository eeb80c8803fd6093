"""Pulls the staircase of a robot's steps straight, wherever walls and other robots allow.

A stretch is replaced by a straight line covered in the same steps. So moves made in one step
stay apart, as they were, and the order of steps still tells who must wait for whom.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import TypeAlias

import numpy as np

from pf_planner.model.arrays import Bools, Floats, Ints
from pf_planner.model.deadline import Deadline
from pf_planner.model.geometry import (
    SegmentIndex,
    lengths,
    path_length,
    segment_distances,
    segments,
)
from pf_planner.trajectory.obstacles import Floor

GRACE_SECONDS = 0.2  # past the time limit; what is not straight by then stays as it is
PASSES = 3  # in turn forwards and backwards; a robot gains room as the others straighten
WORTH_A_PASS = 0.3  # metres gained, for a robot to get a third pass
SHORTEST_MOVE = 0.01  # metres; a dodge there and back must not shrink to nothing
NEARLY_STRAIGHT = 1.03  # a leg within this of the straight distance is left as it is
# From a robot, two vertices and a way between them, the corners of a way that is no longer.
Shortcut: TypeAlias = Callable[[int, int, int, Floats], Floats]


@dataclass(frozen=True)
class Room:
    """What a straightened path must keep to."""

    floor: Floor
    radii: Floats
    margin: float
    disjoint: bool
    # Robots that share a ring ask about the same segments.
    _known: dict[tuple[float, object, bytes], Bools] = field(default_factory=dict)

    def clear(self, robot: int, lines: Floats) -> Bools:
        """On which segments a robot keeps as clear of the walls as on the roadmap's edges."""
        least = self.floor.least(float(self.radii[robot]))
        walls = self.floor.barriers(robot)
        if (key := (least, walls.areas, lines.tobytes())) not in self._known:
            self._known[key] = walls.clearance(lines, least) >= least
        return self._known[key]


def straighten(paths: Floats, pinned: Sequence[Bools], room: Room, deadline: Deadline) -> Floats:
    """`paths[robot, step]` is a point. Points marked in `pinned[robot]` stay on the path."""
    paths = paths.copy()
    unsettled = list(range(len(paths)))
    for number in range(PASSES):
        before = paths.copy()
        for robot in unsettled:
            if deadline.passed(GRACE_SECONDS):
                return paths
            _Straightener(paths, robot, room).run(pinned[robot], deadline, number % 2 == 1)
        gains = (path_length(before[robot]) - path_length(paths[robot]) for robot in unsettled)
        unsettled = [
            r for r, gain in zip(unsettled, gains, strict=True) if gain > WORTH_A_PASS or not number
        ]
    return paths


def reroute(
    paths: Floats, vertices: Ints, pinned: Bools, room: Room, shortcut: Shortcut, deadline: Deadline
) -> Floats:
    """Give each leg the shortest way there is, in the same steps, where other robots allow."""
    paths = paths.copy()
    for robot in sorted(range(len(paths)), key=lambda robot: -path_length(paths[robot])):
        if deadline.passed(GRACE_SECONDS):
            break
        legs = _Straightener(paths, robot, room)
        for begin, end in _legs(paths[robot], pinned[robot]):
            if (
                way := _shorter(paths, vertices, robot, begin, end, shortcut, deadline)
            ) is not None:
                legs.follow(way, begin, end)
    return paths


def reroute_alone(
    paths: Floats, vertices: Ints, pinned: Bools, shortcut: Shortcut, deadline: Deadline
) -> Floats:
    """The same for a lone robot, which may take more moves than steps to round its corners."""
    points = [paths[0, :1]]
    for begin, end in _legs(paths[0], pinned[0]):
        if (way := _shorter(paths, vertices, 0, begin, end, shortcut, deadline)) is None:
            points.append(paths[0, begin + 1 : end + 1])
        else:
            points.append(_spread(way, max(end - begin, len(way) - 1))[1:])
    return np.vstack([*points, paths[0, -1:]])[None]


def _legs(path: Floats, pinned: Bools) -> list[tuple[int, int]]:
    """The first and last step of each stretch between points that must stay."""
    arrival = np.flatnonzero(np.r_[True, (path[1:] != path[:-1]).any(axis=1)])
    return list(pairwise(sorted({0, int(arrival[-1]), *arrival[pinned[arrival]].tolist()})))


def _shorter(
    paths: Floats,
    vertices: Ints,
    robot: int,
    begin: int,
    end: int,
    shortcut: Shortcut,
    deadline: Deadline,
) -> Floats | None:
    old = paths[robot, begin : end + 1]
    length, first, last = path_length(old), int(vertices[robot, begin]), int(vertices[robot, end])
    direct = length <= NEARLY_STRAIGHT * path_length(old[[0, -1]])
    if direct or first == last or deadline.passed(GRACE_SECONDS):
        return None
    way = shortcut(robot, first, last, old[np.r_[True, (old[1:] != old[:-1]).any(axis=1)]])
    return way if path_length(way) < length - SHORTEST_MOVE else None


def _spread(way: Floats, moves: int) -> Floats:
    """The way as that many moves of about one length, with a point at each of its corners."""
    spans, counts = lengths(segments(way[:-1], way[1:])), np.ones(len(way) - 1, int)
    for _ in range(moves - len(counts)):
        counts[np.argmax(spans / counts)] += 1
    parts = zip(way, way[1:], counts, strict=False)
    return np.vstack(
        [*(np.linspace(a, b, count, endpoint=False) for a, b, count in parts), way[-1]]
    )


class _Straightener:
    def __init__(self, paths: Floats, robot: int, room: Room) -> None:
        self._path, self._robot, self._room = paths[robot], robot, room
        others = np.delete(paths, robot, axis=0)
        self._others = np.stack([others[:, :-1], others[:, 1:]], axis=2)  # robot, step, end, axis
        self._apart = np.delete(room.radii, robot) + room.radii[robot] + room.margin
        self._longest = lengths(self._others.reshape(-1, 2, 2)).max(initial=0)
        self._other_paths = SegmentIndex(self._others.reshape(-1, 2, 2)) if room.disjoint else None
        self._moved = np.r_[0, np.cumsum(lengths(segments(self._path[:-1], self._path[1:])) > 0)]
        # The step at which each point of the route is reached.
        self._arrival = np.flatnonzero(np.diff(self._moved, prepend=-1))

    def run(self, pinned: Bools, deadline: Deadline, backwards: bool) -> None:
        cuts = sorted({0, len(self._arrival) - 1, *np.flatnonzero(pinned[self._arrival]).tolist()})
        for first, last in pairwise(cuts):
            points = np.arange(first, last + 1)[:: -1 if backwards else 1]
            while len(points) > 2 and not deadline.passed(GRACE_SECONDS):
                points = points[self._pull(points) :]

    def follow(self, way: Floats, begin: int, end: int) -> None:
        """Take `way` between these steps, moving in the steps that had moves, if it is safe."""
        made = self._moved[begin : end + 1] - self._moved[begin]
        if made[-1] >= len(way) - 1:
            new = _spread(way, int(made[-1]))[made]
            if self._keeps_apart(new, begin) and self._has_room(new, begin):
                self._path[begin : end + 1] = new

    def _pull(self, points: Floats) -> int:
        """Straighten from the first point to the farthest that works, and return its index."""
        xy = self._path[self._arrival[points]]
        if path_length(xy) - np.hypot(*(xy[-1] - xy[0])) < 1e-9:
            return len(points) - 1
        in_view = self._in_view(xy)
        while len(in_view) and (index := int(in_view[-1])) > 1:
            if self._replace(*sorted((int(points[0]), int(points[index])))):
                return index
            in_view = in_view[in_view <= index * 0.75]
        return 1

    def _in_view(self, xy: Floats) -> Floats:
        """Indices of points seen from the first: a few at all ranges, then more near the last."""

        def seen(indices: Floats) -> Floats:
            indices = np.unique(np.round(indices).astype(int))
            return indices[self._room.clear(self._robot, segments(xy[0], xy[indices]))]

        coarse = np.geomspace(2, len(xy) - 1, 7)
        found = seen(coarse)
        farthest = found.max(initial=1)
        beyond = coarse[np.round(coarse) > farthest]
        if len(beyond) and beyond[0] - farthest > 1.5:
            found = np.r_[found, seen(np.linspace(farthest + 1, beyond[0] - 1, 5))]
        return found

    def _replace(self, first: int, last: int) -> bool:
        begin, end = int(self._arrival[first]), int(self._arrival[last])
        old = self._path[begin : end + 1]
        span = float(np.hypot(*(old[-1] - old[0])))
        if path_length(old) - span < 1e-9:
            return True
        shares = (self._moved[begin : end + 1] - first) / (last - first)
        new = old[0] + shares[:, None] * (old[-1] - old[0])
        new[shares == 1] = old[-1]
        if span < SHORTEST_MOVE * (last - first) or not self._keeps_apart(new, begin):
            return False
        if not (self._room.floor.may_replace(self._robot, old, new) and self._has_room(new, begin)):
            return False
        old[:] = new
        return True

    def _has_room(self, points: Floats, begin: int) -> bool:
        """Whether no zone is full of other robots in a step in which these moves touch it."""
        for limit in self._room.floor.zoning.limits:
            if len(
                steps := np.flatnonzero(limit.region.touches(segments(points[:-1], points[1:])))
            ):
                inside = limit.region.touches(self._others[:, begin + steps].reshape(-1, 2, 2))
                if inside.reshape(-1, len(steps)).sum(axis=0).max() >= limit.capacity:
                    return False
        return True

    def _keeps_apart(self, points: Floats, begin: int) -> bool:
        moves = segments(points[:-1], points[1:])
        if not len(self._apart):
            return True
        if self._other_paths is not None:
            rows, _, distance = self._other_paths.near(SegmentIndex(moves), self._apart.max())
            return bool((distance >= self._apart[rows // self._others.shape[1]]).all())
        others = self._others[:, begin : begin + len(moves)]
        gaps = np.abs(others[:, :, 0] - points[:-1]).max(axis=2)
        robots, steps = np.nonzero(gaps < self._apart[:, None] + self._longest + lengths(moves))
        distance = segment_distances(others[robots, steps], moves[steps])
        return bool((distance >= self._apart[robots]).all())
