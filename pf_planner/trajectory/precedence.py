"""Who must wait for whom. A move is known by its robot and its step."""

from bisect import bisect_right
from collections.abc import Iterable, Sequence
from typing import TypeAlias

import numpy as np

from pf_planner.model.arrays import Floats, Ints
from pf_planner.model.geometry import EPSILON, SegmentIndex, segments

Move: TypeAlias = tuple[int, int]
Waits: TypeAlias = dict[Move, dict[int, int]]  # for a move, each other robot's step to wait for


def moves_of(paths: Floats) -> list[Move]:
    """All moves, step by step. `paths[robot, step]` is a point."""
    moved = (paths[:, 1:] != paths[:, :-1]).any(axis=2)
    return [(robot, earlier + 1) for earlier, robot in np.argwhere(moved.T).tolist()]


def near_pairs(paths: Floats, radii: Floats, margin: float) -> Ints:
    """Rows of (robot, step, other robot, its earlier step) for moves that come too near."""
    owner, step = np.array(moves_of(paths), int).reshape(-1, 2).T
    index = SegmentIndex(segments(paths[owner, step - 1], paths[owner, step]))
    i, j, gap = index.near(
        index, 2 * radii.max() + margin, lambda i, j: (step[i] > step[j]) & (owner[i] != owner[j])
    )
    near = gap < radii[owner[i]] + radii[owner[j]] + margin - EPSILON
    return np.column_stack([owner[i], step[i], owner[j], step[j]])[near]


def barriers(paths: Floats, robots: Sequence[int], steps: Iterable[int]) -> Ints:
    """Such rows, by which none of these robots gets past one of the steps before all are there."""
    moved = (paths[:, 1:] != paths[:, :-1]).any(axis=2)
    own = {robot: (np.flatnonzero(moved[robot]) + 1).tolist() for robot in robots}
    rows = []
    for step in steps:
        done = {robot: bisect_right(own[robot], step) for robot in robots}
        behind = [(robot, own[robot][count - 1]) for robot, count in done.items() if count]
        for robot, count in done.items():
            if count < len(own[robot]):
                rows += [(robot, own[robot][count], *move) for move in behind if move[0] != robot]
    return np.array(rows, int).reshape(-1, 4)


def latest_waits(pairs: Ints) -> Waits:
    """Each move need only wait for the last of another robot's moves."""
    pairs = pairs[np.lexsort(pairs.T[::-1])]
    last = np.r_[(pairs[1:, :3] != pairs[:-1, :3]).any(axis=1), True][: len(pairs)]
    waits: Waits = {}
    for robot, step, other, awaited in pairs[last].tolist():
        waits.setdefault((robot, step), {})[other] = awaited
    return waits


def without_implied(waits: Waits, order: Sequence[Move], robots: int) -> Waits:
    """Leave out waits that follow from others. In `order`, no move waits for a later one."""
    clocks = [np.zeros(robots, np.int32)] * robots  # the last step of each that is surely over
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
