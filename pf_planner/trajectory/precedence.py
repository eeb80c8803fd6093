"""The action dependency graph: which moves must wait for which.

A pair is a row (robot, its move, other robot, the move of the other that must be over first).
"""

from collections.abc import Iterable, Sequence
from typing import TypeAlias

import numpy as np

from pf_planner.model.arrays import Floats, Ints
from pf_planner.model.geometry import EPSILON, SegmentIndex
from pf_planner.model.graph import Graph
from pf_planner.model.levels import Levels
from pf_planner.model.mission import Mission
from pf_planner.trajectory.path import Path
from pf_planner.trajectory.zones import capacity_pairs

LAST_MOVE = 1.0  # seconds that a path's last move is taken to last; it is short, and ends at rest
Move: TypeAlias = tuple[int, int]  # a robot, and the point of its path at which the move ends
Waits: TypeAlias = dict[Move, dict[int, int]]  # for a move, each other robot's move to wait for


def moves_of(paths: Sequence[Path]) -> list[Move]:
    """All moves, in the order in which they begin."""
    robot, move, begins = _flat(paths)
    order = np.argsort(begins, kind="stable")
    return list(zip(robot[order].tolist(), move[order].tolist(), strict=True))


def fleet_pairs(mission: Mission, paths: Sequence[Path], roomy: bool = True) -> Ints:
    radii = np.array([drive.radius for drive in mission.drives])
    levels = mission.map.levels if isinstance(mission.map, Graph) else None
    apart = roomy and not mission.constraints.disjoint_paths
    room = mission.preferred_clearance if apart else 0.0
    near = near_pairs(paths, radii, mission.roadmap.safety_margin, levels, room)
    return np.vstack([near, capacity_pairs(mission, paths)])


def near_pairs(
    paths: Sequence[Path],
    radii: Floats,
    margin: float,
    levels: Levels | None = None,
    room: float = 0.0,
) -> Ints:
    """The pairs of moves whose discs come within the margin, or that use the same lift.

    Moves that come within `room` are paired too, if one is over before the other begins anyway.
    """
    robot, move, begins = _flat(paths)
    index = SegmentIndex(np.concatenate([path.lines for path in paths]))
    i, j, gap = index.near(
        index,
        2 * radii.max() + max(margin, room),
        lambda i, j: (begins[i] > begins[j]) & (robot[i] != robot[j]),
    )
    over = np.where(np.diff(robot, append=-1) == 0, np.roll(begins, -1), begins + LAST_MOVE)
    limit = np.where(begins[i] >= over[j], max(margin, room), margin)
    near = gap < radii[robot[i]] + radii[robot[j]] + limit - EPSILON
    i, j = i[near], j[near]
    if levels is not None:
        edges = np.concatenate([np.asarray(path.edges) for path in paths])
        i, j = levels.conflicts(edges, edges, i, j)
        later = (begins[i] > begins[j]) & (robot[i] != robot[j])
        i, j = i[later], j[later]
    return np.column_stack([robot[i], move[i], robot[j], move[j]])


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
    clocks = [np.zeros(robots, np.int32)] * robots  # the last move of each that is surely over
    known: dict[Move, Ints] = {}
    rank = {move: number for number, move in enumerate(order)}
    kept: Waits = {}
    for move in order:
        clock = clocks[move[0]]
        for other in sorted(waits.get(move, {}).items(), key=rank.__getitem__, reverse=True):
            if other[1] > clock[other[0]]:
                clock = np.maximum(clock, known[other])
                clock[other[0]] = kept.setdefault(move, {})[other[0]] = other[1]
        known[move] = clocks[move[0]] = clock
    return kept


def _flat(paths: Sequence[Path]) -> tuple[Ints, Ints, Floats]:
    """For every move of the fleet: its robot, its number and when it begins."""
    return (
        np.repeat(np.arange(len(paths)), [path.moves for path in paths]),
        np.concatenate([np.arange(1, path.moves + 1) for path in paths]),
        np.concatenate([path.begins for path in paths]),
    )
