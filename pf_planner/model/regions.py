"""Parts of a map that moves can touch: a polygon, or some lanes and vertices of a graph.

Moves are a segment array. On a graph with levels, `levels` has the level of both ends of each.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np

from pf_planner.model.arrays import Bools, Floats, Ints
from pf_planner.model.geometry import (
    in_polygon,
    midpoints,
    point_distances,
    segment_distances,
    segments,
)

TOUCH = 1e-6  # metres; so near to an outline is on it, and on it is inside
MOST_PAIRS = 1_000_000  # of moves and sides that are compared at once, to bound memory


def _near_pairs(lines: Floats, others: Floats, reach: float) -> Iterator[tuple[Ints, Ints]]:
    """Batches of rows into each, of the segments whose boxes are within reach."""
    low, high = others.min(axis=1) - reach, others.max(axis=1) + reach
    for first in range(0, len(lines), size := max(MOST_PAIRS // max(len(others), 1), 1)):
        part = lines[first : first + size, :, None]
        i, j = np.nonzero(((part.min(axis=1) <= high) & (part.max(axis=1) >= low)).all(axis=2))
        if len(i):
            yield i + first, j


@dataclass(frozen=True, eq=False)
class Area:
    """A polygon with its outline."""

    corners: Floats
    level: int | None = None  # None is every level

    @cached_property
    def sides(self) -> Floats:
        sides = segments(self.corners, np.roll(self.corners, -1, axis=0))
        return sides[(sides[:, 0] != sides[:, 1]).any(axis=1)]

    def distances(self, lines: Floats, cap: float, levels: Ints | None = None) -> Floats:
        """How far each move stays from the area, or `cap` if that is less."""
        result = np.full(len(lines), cap, float)
        if len(rows := self._rows_near(lines, cap, levels)):
            inside = in_polygon(lines[rows, 0], self.corners)
            result[rows[inside]], rows = 0, rows[~inside]
            for i, j in _near_pairs(lines[rows], self.sides, cap):
                np.minimum.at(result, rows[i], segment_distances(lines[rows[i]], self.sides[j]))
        return result

    def touches(self, lines: Floats, levels: Ints | None = None) -> Bools:
        return self.distances(lines, TOUCH, levels) < TOUCH

    def depths(self, points: Floats) -> tuple[Floats, Floats]:
        """How far inside each point is, negative if outside; and the unit vector that leads out."""
        starts, ends = (self.sides @ [1, 1j]).T
        offsets = (points @ [1, 1j])[:, None] - starts
        offsets -= np.clip((offsets / (ends - starts)).real, 0, 1) * (ends - starts)
        side = np.abs(offsets).argmin(axis=1)
        away = offsets[np.arange(len(points)), side]
        signs = np.where(in_polygon(points, self.corners), 1, -1)
        normals = -1j * (ends - starts) * np.sign((starts.conj() * ends).imag.sum())
        angles = np.angle(np.where(np.abs(away) < TOUCH, normals[side], -signs * away))
        return signs * np.abs(away), np.column_stack([np.cos(angles), np.sin(angles)])

    def crossings(self, lines: Floats) -> tuple[Ints, Floats]:
        """The rows of the moves that cross the outline, and at what share of their length."""
        near = self._rows_near(lines, TOUCH, None)
        rows, shares = [np.zeros(0, int)], [np.zeros(0)]
        for i, j in _near_pairs(lines[near], self.sides, TOUCH):
            (a, b), (c, d) = ((each @ [1, 1j]).T for each in (lines[near[i]], self.sides[j]))
            with np.errstate(divide="ignore", invalid="ignore"):
                skew = ((b - a).conj() * (d - c)).imag
                ours, theirs = (((c - a).conj() * way).imag / skew for way in (d - c, b - a))
            meet = (ours > 0) & (ours < 1) & (np.abs(theirs - 0.5) <= 0.5 + TOUCH)
            rows.append(near[i[meet]])
            shares.append(ours[meet])
        return np.concatenate(rows), np.concatenate(shares)

    @cached_property
    def _box(self) -> tuple[Floats, Floats]:
        return self.corners.min(axis=0), self.corners.max(axis=0)

    def _rows_near(self, lines: Floats, reach: float, levels: Ints | None) -> Ints:
        (low, high), starts, ends = self._box, lines[:, 0], lines[:, 1]
        near = (np.minimum(starts, ends) <= high + reach) & (
            np.maximum(starts, ends) >= low - reach
        )
        near = near[:, 0] & near[:, 1]
        if self.level is not None and levels is not None:
            near &= (levels == self.level).any(axis=1)
        return np.flatnonzero(near)


@dataclass(frozen=True, eq=False)
class Lanes:
    """Edges of a graph, in either direction and without their ends; and single vertices."""

    lines: Floats  # a vertex is one of no length
    levels: Ints | None  # of each

    def touches(self, lines: Floats, levels: Ints | None = None) -> Bools:
        result = np.zeros(len(lines), bool)
        for i, j in _near_pairs(lines, self.lines, TOUCH):
            moves, own = lines[i], self.lines[j]
            on_lane = np.maximum(*(point_distances(moves[:, k], own) for k in (0, 1))) < TOUCH
            on_lane &= np.linalg.norm(own - midpoints(moves)[:, None], axis=2).min(axis=1) > TOUCH
            on_vertex = (own[:, 0] == own[:, 1]).all(axis=1)
            found = np.where(on_vertex, point_distances(own[:, 0], moves) < TOUCH, on_lane)
            if self.levels is not None and levels is not None:
                found &= (levels[i] == self.levels[j, None]).any(axis=1)
            result[i[found]] = True
        return result


Region: TypeAlias = Area | Lanes
