"""The action dependency graph: which moves must wait for which.

A pair is a row (robot, its move, other robot, the move of the other that must be over first).
"""

from collections.abc import Iterable, Sequence
from typing import TypeAlias

import numpy as np

from pf_planner.model.arrays import Bools, Floats, Ints
from pf_planner.model.geometry import EPSILON, SegmentIndex
from pf_planner.model.graph import Graph
from pf_planner.model.levels import Levels
from pf_planner.model.mission import Mission
from pf_planner.trajectory.path import Path
from pf_planner.trajectory.zones import capacity_pairs

LAST_MOVE = 1.0  # seconds that a path's last move is taken to last; it is short, and ends at rest
BATCH = 2_000  # moves that are paired at once
Move: TypeAlias = tuple[int, int]  # a robot, and the point of its path at which the move ends
Waits: TypeAlias = dict[Move, dict[int, int]]  # for a move, each other robot's move to wait for


def moves_of(paths: Sequence[Path]) -> list[Move]:
    """All moves, in the order in which they begin."""
    robot, move, begins = _flat(paths)
    order = np.argsort(begins, kind="stable")
    return list(zip(robot[order].tolist(), move[order].tolist(), strict=True))


def fleet_pairs(mission: Mission, paths: Sequence[Path], roomy: bool = True) -> Ints:
    return np.vstack([_moves_in(mission, paths, roomy).pairs(), capacity_pairs(mission, paths)])


def needed_waits(mission: Mission, paths: Sequence[Path]) -> Waits:
    """The waits for all of `fleet_pairs`, less those that follow from others.

    Robots that use the same aisles for an hour have millions of pairs. So moves are paired a batch
    at a time, and only with those that the waits so far do not already put before them.
    """
    moves, limited = _moves_in(mission, paths, True), capacity_pairs(mission, paths)
    order, reduction = np.argsort(moves.begins, kind="stable"), _Reduction(len(paths))
    limited_rows = np.searchsorted(moves.robot, limited[:, 0]) + limited[:, 1] - 1
    size = BATCH if moves.levels is None else max(len(order), 1)
    for first in range(0, len(order), size):
        batch, so_far = order[first : first + size], order[: first + size]
        over = reduction.over_for_all(np.unique(moves.robot[batch]))
        unsure = so_far[moves.move[so_far] > over[moves.robot[so_far]]]
        near = moves.pairs(np.sort(batch), np.sort(unsure))
        waits = latest_waits(np.vstack([near, limited[np.isin(limited_rows, batch)]]))
        own = zip(moves.robot[batch].tolist(), moves.move[batch].tolist(), strict=True)
        reduction.add(waits, list(own))
    return reduction.kept


class NearMoves:
    """A fleet's moves, one in each row."""

    def __init__(
        self,
        paths: Sequence[Path],
        radii: Floats,
        margin: float,
        levels: Levels | None = None,
        room: float = 0.0,
    ) -> None:
        self.robot, self.move, self.begins = _flat(paths)
        self.levels, self._margin, self._room = levels, margin, max(margin, room)
        self._paths, self._radii = paths, radii
        self._lines = np.concatenate([path.lines for path in paths])
        goes_on = np.diff(self.robot, append=-1) == 0
        self._over = np.where(goes_on, np.roll(self.begins, -1), self.begins + LAST_MOVE)

    def pairs(self, later: Ints | None = None, earlier: Ints | None = None) -> Ints:
        """Those whose discs come within the margin, or that use the same lift; of these rows.

        Moves that come within `room` are paired too, if one is over before the other begins anyway.
        """
        robot, move, begins, radii = self.robot, self.move, self.begins, self._radii
        ours, theirs = (np.arange(len(robot)) if r is None else r for r in (later, earlier))

        def follows(i: Ints, j: Ints) -> Bools:
            return (begins[i] > begins[j]) & (robot[i] != robot[j])

        i, j, gap = SegmentIndex(self._lines[ours]).near(
            SegmentIndex(self._lines[theirs]),
            2 * radii.max() + self._room,
            lambda i, j: follows(ours[i], theirs[j]),
        )
        i, j = ours[i], theirs[j]
        limit = np.where(begins[i] >= self._over[j], self._room, self._margin)
        near = gap < radii[robot[i]] + radii[robot[j]] + limit - EPSILON
        i, j = i[near], j[near]
        if self.levels is not None:
            edges = np.concatenate([np.asarray(path.edges) for path in self._paths])
            i, j = self.levels.conflicts(edges, edges, i, j)
            i, j = i[follows(i, j)], j[follows(i, j)]
        return np.column_stack([robot[i], move[i], robot[j], move[j]])


def _moves_in(mission: Mission, paths: Sequence[Path], roomy: bool) -> NearMoves:
    radii = np.array([drive.radius for drive in mission.drives])
    levels = mission.map.levels if isinstance(mission.map, Graph) else None
    apart = roomy and not mission.constraints.disjoint_paths
    room = mission.preferred_clearance if apart else 0.0
    return NearMoves(paths, radii, mission.roadmap.safety_margin, levels, room)


def barriers(paths: Sequence[Path], robots: Sequence[int], moments: Iterable[float]) -> Ints:
    """Pairs by which these robots finish all moves begun by a moment before any begins a later."""
    rows = []
    for moment in moments:
        done = {r: int(np.searchsorted(paths[r].begins, moment, side="right")) for r in robots}
        behind = [(robot, count) for robot, count in done.items() if count]
        for robot, count in done.items():
            if count < paths[robot].moves:
                rows += [(robot, count + 1, *move) for move in behind if move[0] != robot]
    return np.array(rows, int).reshape(-1, 4)


def latest_waits(pairs: Ints) -> Waits:
    """Each move need only wait for the last of another robot's moves."""
    pairs = pairs[np.lexsort(pairs.T[::-1])]
    last = np.r_[(pairs[1:, :3] != pairs[:-1, :3]).any(axis=1), True][: len(pairs)]
    waits: Waits = {}
    for robot, move, other, awaited in pairs[last].tolist():
        waits.setdefault((robot, move), {})[other] = awaited
    return waits


def without_implied(waits: Waits, order: Sequence[Move], robots: int) -> Waits:
    """Leave out waits that follow from others. In `order`, no move waits for a later one."""
    reduction = _Reduction(robots)
    reduction.add(waits, order)
    return reduction.kept


class _Reduction:
    """The transitive reduction of waits, by vector clocks."""

    def __init__(self, robots: int) -> None:
        self.kept: Waits = {}
        self._clocks = [np.zeros(robots, np.int32)] * robots  # each one's last move surely over
        self._known: dict[Move, Ints] = {}
        self._rank: dict[Move, int] = {}

    def add(self, waits: Waits, order: Sequence[Move]) -> None:
        clocks, known, rank = self._clocks, self._known, self._rank
        rank.update((move, number) for number, move in enumerate(order, len(rank)))
        for move in order:
            clock = clocks[move[0]]
            for other in sorted(waits.get(move, {}).items(), key=rank.__getitem__, reverse=True):
                if other[1] > clock[other[0]]:
                    clock = np.maximum(clock, known[other])
                    clock[other[0]] = self.kept.setdefault(move, {})[other[0]] = other[1]
            known[move] = clocks[move[0]] = clock

    def over_for_all(self, robots: Ints) -> Ints:
        """Each robot's last move that is over before any other of these makes its next."""
        clocks = np.array([self._clocks[robot] for robot in robots])
        clocks[np.arange(len(robots)), robots] = np.iinfo(np.int32).max
        return np.asarray(clocks.min(axis=0))


def _flat(paths: Sequence[Path]) -> tuple[Ints, Ints, Floats]:
    """For every move of the fleet: its robot, its number and when it begins."""
    return (
        np.repeat(np.arange(len(paths)), [path.moves for path in paths]),
        np.concatenate([np.arange(1, path.moves + 1) for path in paths]),
        np.concatenate([path.begins for path in paths]),
    )
