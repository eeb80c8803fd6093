"""Which moves of two discs come nearer than their radii plus the safety margin."""

from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy.spatial import cKDTree

from pf_planner.model.arrays import Ints
from pf_planner.model.geometry import EPSILON, SegmentIndex, gap_between
from pf_planner.model.graph import Graph
from pf_planner.model.levels import NO_LIFT

# Robots parked within the margin may pass this much nearer still as they leave or arrive, since
# a row of real robots is never quite straight.
PARKED_SLACK = 1e-3
_Pieces = tuple[SegmentIndex, Ints]  # straight pieces of some moves, and the row of each one's move


class DiscConflicts:
    """Implements `Conflicts`. `bodies[r]` is the body number of robot r.

    If `curved`, a move follows its edge's drawn shape; otherwise it is straight. Robots of
    different `sorts` have different bodies.
    """

    def __init__(
        self,
        graph: Graph,
        radii: Sequence[float],
        margin: float,
        starts: Sequence[int],
        goals: Sequence[int | None],
        curved: bool = False,
        sorts: Sequence[int] = (),
    ) -> None:
        self._graph, self._xy, self._margin = graph, np.asarray(graph.xy), margin
        self._bent = {edge for edge, way in graph.ways.items() if curved and way.bends is not None}
        tight = [pair for ends in (starts, goals) for pair in self._tight_pairs(ends, radii)]
        # The allowance is for one pair of robots, so each robot that has one is a body apart.
        special = {robot for one, other, *_ in tight for robot in (one, other)}
        kinds = [
            (radius, robot if robot in special else -1 - (sorts[robot] if sorts else 0))
            for robot, radius in enumerate(radii)
        ]
        number = {kind: body for body, kind in enumerate(dict.fromkeys([*kinds, (max(radii), -1)]))}
        self.largest = number[max(radii), -1]
        self.horizon = 2 * (max(radii) + graph.lengths.max(initial=0)) + margin
        self.bodies = [number[kind] for kind in kinds]
        self._radii = [radius for radius, _ in number]
        self._parked: dict[tuple[int, int], list[tuple[int, int, float]]] = defaultdict(list)
        for one, other, here, there, least in tight:
            self._parked[self.bodies[one], self.bodies[other]].append((here, there, least))
            self._parked[self.bodies[other], self.bodies[one]].append((there, here, least))

    def clash(self, body: int, move: tuple[int, int], other: int, theirs: tuple[int, int]) -> bool:
        if (levels := self._graph.levels) is not None:
            lifts = {levels.lift[vertex] for vertex in move} - {NO_LIFT}
            if any(levels.lift[vertex] in lifts for vertex in theirs):
                return True
            if {levels.level[v] for v in move}.isdisjoint(levels.level[v] for v in theirs):
                return False
        if self._bent and (move in self._bent or theirs in self._bent):
            return bool(len(self.between(body, np.array([move]), other, np.array([theirs]))[0]))
        limit = self._radii[body] + self._radii[other] + self._margin
        for here, there, least in self._parked.get((body, other), ()):
            if here in move and there in theirs:
                limit = min(limit, least)
        points = self._points
        return gap_between(*(points[vertex] for vertex in (*move, *theirs))) < limit - EPSILON

    def between(self, body: int, moves: Ints, other: int, others: Ints) -> tuple[Ints, Ints]:
        return self._near(body, moves, other, others, self._pieces(others))

    def around(self, body: int, moves: Ints, other: int) -> tuple[Ints, Ints]:
        every, pieces = self._all_moves
        rows, found = self._near(body, moves, other, every, pieces)
        return rows, every[found]

    def parked_close(self, body: int, other: int) -> bool:
        return (body, other) in self._parked

    @cached_property
    def _points(self) -> list[complex]:
        return list((self._xy @ np.array([1, 1j])).tolist())

    @cached_property
    def _all_moves(self) -> tuple[Ints, _Pieces]:
        waits = np.repeat(np.arange(self._graph.size), 2).reshape(-1, 2)
        every = np.vstack([self._graph.edges, waits])
        return every, self._pieces(every)

    def _pieces(self, moves: Ints) -> _Pieces:
        lines, rows, _ = self._graph.pieces(bool(self._bent), moves)
        return SegmentIndex(lines), rows

    def _near(
        self, body: int, moves: Ints, other: int, others: Ints, pieces: _Pieces
    ) -> tuple[Ints, Ints]:
        limit = self._radii[body] + self._radii[other] + self._margin
        (ours, our_rows), (theirs, their_rows) = self._pieces(moves), pieces
        i, j, distance = ours.near(theirs, limit)
        i, j = our_rows[i], their_rows[j]
        keep = np.ones(len(i), bool)
        for here, there, least in self._parked.get((body, other), ()):
            parked = (moves[i] == here).any(axis=1) & (others[j] == there).any(axis=1)
            keep &= ~parked | (distance < least - EPSILON)
        if (levels := self._graph.levels) is not None:
            return levels.conflicts(moves, others, i[keep], j[keep])
        if self._bent:  # several pieces of two moves may be near
            return np.divmod(np.unique(i[keep] * len(others) + j[keep]), max(len(others), 1))
        return i[keep], j[keep]

    def _tight_pairs(
        self, ends: Sequence[int | None], radii: Sequence[float]
    ) -> list[tuple[int, int, int, int, float]]:
        placed = [(robot, vertex) for robot, vertex in enumerate(ends) if vertex is not None]
        tree = cKDTree(self._graph.spread_xy[[vertex for _, vertex in placed]])
        pairs = []
        for i, j in sorted(tree.query_pairs(2 * max(radii) + self._margin)):
            (one, here), (other, there) = placed[i], placed[j]
            distance = float(np.hypot(*(self._xy[here] - self._xy[there])))
            touching = radii[one] + radii[other]
            if distance < touching + self._margin - EPSILON:
                pairs.append((one, other, here, there, max(distance - PARKED_SLACK, touching)))
        return pairs
