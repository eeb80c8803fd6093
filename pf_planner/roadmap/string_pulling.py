"""Pulls a way tight round the walls, with few corners, since a robot stops to turn at each."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from pf_planner.model.arrays import Bools, Floats
from pf_planner.model.geometry import lengths, path_length, segments

Clear: TypeAlias = Callable[[Floats], Bools]  # on which segments the disc keeps off the walls
# Shares of a segment by which a corner is moved or cut, and points that a line may skip. Both grow
# geometrically, so that one test of the walls covers every scale.
SHARES = np.array([0.01, 0.025, 0.05, 0.1, 0.17, 0.25, 0.35, 0.5, 0.7, 0.9])
SKIPS = np.array([2, 3, 4, 5, 7, 10, 14, 20, 30, 50, 80, 130, 200])
SHORTEST_PIECE = 0.03  # metres; a shorter piece is not worth its two turns
WORTH_A_TURN = 0.015  # of the way's length


def tighten(way: Floats, clear: Clear) -> Floats:
    """Every segment of the result is clear, or is part of one of `way`."""
    way = _without_needless(way, clear)
    for _ in range(3):
        backwards = _slid(_slid(way, clear)[::-1], lambda lines: clear(lines[:, ::-1]))
        way = _without_needless(backwards[::-1], clear)
        if len(cut := _cut(way, clear)) == len(way):
            break
        way = cut
    return way


def _without_needless(way: Floats, clear: Clear) -> Floats:
    kept = [0]
    while (here := kept[-1]) < len(way) - 2:
        tried = np.unique(np.minimum(here + SKIPS, len(way) - 1))
        kept.append(int(tried[clear(segments(way[here], way[tried]))].max(initial=here + 1)))
    return way[sorted({*kept, len(way) - 1})]


def _slid(way: Floats, clear: Clear) -> Floats:
    """Each corner moved back along its first segment, until its second meets a wall."""
    way = way.copy()
    for parity in (1, 2):
        if not len(rows := np.arange(parity, len(way) - 1, 2)):
            continue
        before, corner, after = (way[rows + offset, None] for offset in (-1, 0, 1))
        tried = corner + SHARES[:, None] * (before - corner)
        good = _usable(segments(tried, after), clear).reshape(tried.shape[:2])
        good &= np.linalg.norm(tried - before, axis=2) >= SHORTEST_PIECE
        moved, best = good.any(axis=1), (good * SHARES).argmax(axis=1)
        way[rows[moved]] = tried[moved, best[moved]]
    return way


def _cut(way: Floats, clear: Clear) -> Floats:
    """Corners cut off, where that saves enough to be worth one more turn."""
    if len(way) < 3:
        return way
    corner = way[1:-1, None]
    sides = np.stack([way[:-2, None] - corner, way[2:, None] - corner])
    spans = np.maximum(np.linalg.norm(sides, axis=3, keepdims=True), 1e-9)
    depth = spans.min(axis=0) * SHARES[:, None]
    one, other = corner + sides / spans * depth
    gain = 2 * depth[..., 0] - np.linalg.norm(one - other, axis=2)
    gain *= _usable(segments(one, other), clear).reshape(gain.shape)
    points, last_cut = [way[0]], -2
    for row, best in enumerate(gain.argmax(axis=1)):
        if gain[row, best] > WORTH_A_TURN * path_length(way) / len(gain) and row > last_cut + 1:
            points += [one[row, best], other[row, best]]
            last_cut = row
        else:
            points.append(way[row + 1])
    return np.array([*points, way[-1]])


def _usable(lines: Floats, clear: Clear) -> Bools:
    return clear(lines) & (lengths(lines) >= SHORTEST_PIECE)
