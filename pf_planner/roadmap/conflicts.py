"""Which moves of two discs come nearer than their radii plus the safety margin."""

from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy.spatial import cKDTree

from pf_planner.model.arrays import Floats, Ints
from pf_planner.model.geometry import EPSILON, SegmentIndex, gap_between, lengths
from pf_planner.model.graph import Graph

# Robots parked within the margin may pass this much nearer still as they leave or arrive, since
# a row of real robots is never quite straight.
PARKED_SLACK = 1e-3


class DiscConflicts:
    """Implements `Conflicts`. `bodies[r]` is the body number of robot r."""

    def __init__(
        self,
        graph: Graph,
        xy: Floats,
        radii: Sequence[float],
        margin: float,
        starts: Sequence[int],
        goals: Sequence[int | None],
    ) -> None:
        self._graph, self._xy, self._margin = graph, xy, margin
        tight = [pair for ends in (starts, goals) for pair in self._tight_pairs(ends, radii)]
        # The allowance is for one pair of robots, so each robot that has one is a body apart.
        special = {robot for one, other, *_ in tight for robot in (one, other)}
        kinds = [(radius, robot if robot in special else -1) for robot, radius in enumerate(radii)]
        number = {kind: body for body, kind in enumerate(dict.fromkeys([*kinds, (max(radii), -1)]))}
        self.largest = number[max(radii), -1]
        self.horizon = 2 * (max(radii) + lengths(xy[graph.edges]).max(initial=0)) + margin
        self.bodies = [number[kind] for kind in kinds]
        self._radii = [radius for radius, _ in number]
        self._parked: dict[tuple[int, int], list[tuple[int, int, float]]] = defaultdict(list)
        for one, other, here, there, least in tight:
            self._parked[self.bodies[one], self.bodies[other]].append((here, there, least))
            self._parked[self.bodies[other], self.bodies[one]].append((there, here, least))

    def clash(self, body: int, move: tuple[int, int], other: int, theirs: tuple[int, int]) -> bool:
        limit = self._radii[body] + self._radii[other] + self._margin
        for here, there, least in self._parked.get((body, other), ()):
            if here in move and there in theirs:
                limit = min(limit, least)
        points = self._points
        return gap_between(*(points[vertex] for vertex in (*move, *theirs))) < limit - EPSILON

    def between(self, body: int, moves: Ints, other: int, others: Ints) -> tuple[Ints, Ints]:
        return self._near(body, moves, other, others, SegmentIndex(self._xy[others]))

    def around(self, body: int, moves: Ints, other: int) -> tuple[Ints, Ints]:
        every, index = self._all_moves
        rows, found = self._near(body, moves, other, every, index)
        return rows, every[found]

    def parked_close(self, body: int, other: int) -> bool:
        return (body, other) in self._parked

    @cached_property
    def _points(self) -> list[complex]:
        return list((self._xy @ np.array([1, 1j])).tolist())

    @cached_property
    def _all_moves(self) -> tuple[Ints, SegmentIndex]:
        waits = np.repeat(np.arange(self._graph.size), 2).reshape(-1, 2)
        every = np.vstack([self._graph.edges, waits])
        return every, SegmentIndex(self._xy[every])

    def _near(
        self, body: int, moves: Ints, other: int, others: Ints, index: SegmentIndex
    ) -> tuple[Ints, Ints]:
        limit = self._radii[body] + self._radii[other] + self._margin
        i, j, distance = SegmentIndex(self._xy[moves]).near(index, limit)
        keep = np.ones(len(i), bool)
        for here, there, least in self._parked.get((body, other), ()):
            parked = (moves[i] == here).any(axis=1) & (others[j] == there).any(axis=1)
            keep &= ~parked | (distance < least - EPSILON)
        return i[keep], j[keep]

    def _tight_pairs(
        self, ends: Sequence[int | None], radii: Sequence[float]
    ) -> list[tuple[int, int, int, int, float]]:
        placed = [(robot, vertex) for robot, vertex in enumerate(ends) if vertex is not None]
        tree = cKDTree(self._xy[[vertex for _, vertex in placed]])
        pairs = []
        for i, j in sorted(tree.query_pairs(2 * max(radii) + self._margin)):
            (one, here), (other, there) = placed[i], placed[j]
            distance = float(np.hypot(*(self._xy[here] - self._xy[there])))
            touching = radii[one] + radii[other]
            if distance < touching + self._margin - EPSILON:
                pairs.append((one, other, here, there, max(distance - PARKED_SLACK, touching)))
        return pairs
