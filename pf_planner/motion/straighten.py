"""Pulls the staircase of a robot's steps straight, wherever walls and other robots allow.

A stretch is replaced by a straight line covered in the same steps. So moves made in one step
stay apart, as they were, and the order of steps still tells who must wait for whom.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from pf_planner.model.arrays import Bools, Floats
from pf_planner.model.deadline import Deadline
from pf_planner.model.geometry import SegmentIndex, lengths, segment_distances, segments

GRACE_SECONDS = 0.2  # past the time limit; what is not straight by then stays as it is
PASSES = 3
WORTH_A_PASS = 0.3  # metres gained, for a robot to get a third pass
SHORTEST_MOVE = 0.01  # metres; a dodge there and back must not shrink to nothing


@dataclass(frozen=True)
class Room:
    """What a straightened path must keep to."""

    clear: Callable[[int, Floats], Bools]  # whether a robot's disc clears the walls on each segment
    radii: Floats
    margin: float
    lanes_apart: bool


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
        gains = (_length(before[robot]) - _length(paths[robot]) for robot in unsettled)
        unsettled = [
            r for r, gain in zip(unsettled, gains, strict=True) if gain > WORTH_A_PASS or not number
        ]
    return paths


def _length(path: Floats) -> float:
    return float(lengths(segments(path[:-1], path[1:])).sum())


class _Straightener:
    def __init__(self, paths: Floats, robot: int, room: Room) -> None:
        self._path, self._robot, self._room = paths[robot], robot, room
        others = np.delete(paths, robot, axis=0)
        self._others = np.stack([others[:, :-1], others[:, 1:]], axis=2)  # robot, step, end, axis
        self._apart = np.delete(room.radii, robot) + room.radii[robot] + room.margin
        self._longest = lengths(self._others.reshape(-1, 2, 2)).max(initial=0)
        self._lanes = SegmentIndex(self._others.reshape(-1, 2, 2)) if room.lanes_apart else None
        self._moved = np.r_[0, np.cumsum(lengths(segments(self._path[:-1], self._path[1:])) > 0)]
        # The step at which each point of the route is reached.
        self._arrival = np.flatnonzero(np.diff(self._moved, prepend=-1))

    def run(self, pinned: Bools, deadline: Deadline, backwards: bool) -> None:
        cuts = sorted({0, len(self._arrival) - 1, *np.flatnonzero(pinned[self._arrival]).tolist()})
        for first, last in pairwise(cuts):
            points = np.arange(first, last + 1)[:: -1 if backwards else 1]
            while len(points) > 2 and not deadline.passed(GRACE_SECONDS):
                points = points[self._pull(points) :]

    def _pull(self, points: Floats) -> int:
        """Straighten from the first point to the farthest that works, and return its index."""
        xy = self._path[self._arrival[points]]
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
        begin, end = self._arrival[first], self._arrival[last]
        old = self._path[begin : end + 1]
        span = float(np.hypot(*(old[-1] - old[0])))
        if _length(old) - span < 1e-9:
            return True
        shares = (self._moved[begin : end + 1] - first) / (last - first)
        new = old[0] + shares[:, None] * (old[-1] - old[0])
        new[shares == 1] = old[-1]
        if span < SHORTEST_MOVE * (last - first) or not self._keeps_apart(new, begin):
            return False
        old[:] = new
        return True

    def _keeps_apart(self, points: Floats, begin: int) -> bool:
        moves = segments(points[:-1], points[1:])
        if not len(self._apart):
            return True
        if self._lanes is not None:
            rows, _, distance = self._lanes.near(SegmentIndex(moves), self._apart.max())
            return bool((distance >= self._apart[rows // self._others.shape[1]]).all())
        others = self._others[:, begin : begin + len(moves)]
        gaps = np.abs(others[:, :, 0] - points[:-1]).max(axis=2)
        robots, steps = np.nonzero(gaps < self._apart[:, None] + self._longest + lengths(moves))
        distance = segment_distances(others[robots, steps], moves[steps])
        return bool((distance >= self._apart[robots]).all())
