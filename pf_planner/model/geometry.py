"""Distances between segments, in bulk. A segment array has shape (n, 2, 2)."""

from collections.abc import Callable

import numpy as np
from scipy.spatial import cKDTree

from pf_planner.model.arrays import Bools, Floats, Ints

EPSILON = 1e-7  # metres


def segments(starts: Floats, ends: Floats) -> Floats:
    """Segments from points, either side of which may be a single point."""
    return np.stack(np.broadcast_arrays(starts, ends), axis=-2).reshape(-1, 2, 2)


def lengths(lines: Floats) -> Floats:
    return np.hypot(lines[:, 1, 0] - lines[:, 0, 0], lines[:, 1, 1] - lines[:, 0, 1])


def path_length(points: Floats) -> float:
    return float(lengths(segments(points[:-1], points[1:])).sum())


def midpoints(lines: Floats) -> Floats:
    return (lines[:, 0] + lines[:, 1]) / 2


def point_distances(points: Floats, lines: Floats) -> Floats:
    """From each point to the segment in the same row."""
    dx, dy = lines[:, 1, 0] - lines[:, 0, 0], lines[:, 1, 1] - lines[:, 0, 1]
    px, py = points[:, 0] - lines[:, 0, 0], points[:, 1] - lines[:, 0, 1]
    share = np.clip((px * dx + py * dy) / np.maximum(dx * dx + dy * dy, 1e-300), 0, 1)
    return np.sqrt((px - share * dx) ** 2 + (py - share * dy) ** 2)


def segment_distances(first: Floats, second: Floats) -> Floats:
    """Between the segments in the same row of each."""
    ends = [
        point_distances(a[:, end], b)
        for a, b in ((first, second), (second, first))
        for end in (0, 1)
    ]
    return np.where(_straddles(first, second) & _straddles(second, first), 0, np.min(ends, axis=0))


def gap_between(a: complex, b: complex, c: complex, d: complex) -> float:
    """The distance between segments ab and cd, for callers that ask one pair at a time."""

    def to_segment(point: complex, start: complex, end: complex) -> tuple[float, float]:
        if start == end:
            return abs(point - start), 0.0
        local = (point - start) / (end - start)
        return abs(local - min(max(local.real, 0), 1)) * abs(end - start), local.imag

    gaps, sides = zip(
        *(to_segment(*each) for each in ((a, c, d), (b, c, d), (c, a, b), (d, a, b))), strict=True
    )
    return 0.0 if max(sides[0] * sides[1], sides[2] * sides[3]) < -1e-18 else min(gaps)


def _straddles(lines: Floats, others: Floats) -> Floats:
    """Whether the ends of `others` lie on opposite sides of the lines."""
    along, ends = lines[:, 1] - lines[:, 0], others - lines[:, :1]
    side = along[:, None, 0] * ends[..., 1] - along[:, None, 1] * ends[..., 0]
    return (side.min(axis=1) < -1e-12) & (side.max(axis=1) > 1e-12)


def subdivide(lines: Floats, longest: float) -> tuple[Floats, Ints]:
    """Equal pieces of each segment, none above `longest`, and the segment that each is from."""
    counts = np.maximum(np.ceil(lengths(lines) / longest), 1).astype(int)
    source = np.repeat(np.arange(len(lines)), counts)
    rank = np.arange(len(source)) - np.repeat(np.cumsum(counts) - counts, counts)
    shares = (rank[:, None] + np.array([0, 1])) / counts[source, None]
    starts, ends = lines[source, :1], lines[source, 1:]
    return starts + shares[..., None] * (ends - starts), source


class SegmentIndex:
    """Segments in a KD-tree, for finding those near others."""

    def __init__(self, lines: Floats) -> None:
        self.lines = lines
        self._half = lengths(lines) / 2
        self._tree = cKDTree(midpoints(lines))

    def near(
        self,
        others: "SegmentIndex",
        limit: float,
        wanted: Callable[[Ints, Ints], Bools] | None = None,
    ) -> tuple[Ints, Ints, Floats]:
        """Rows here and in `others` of the pairs nearer than `limit`, and their distances."""
        reach = limit + self._half.max(initial=0) + others._half.max(initial=0)
        pairs = self._tree.sparse_distance_matrix(others._tree, reach, output_type="ndarray")
        if wanted is not None:
            pairs = pairs[wanted(pairs["i"], pairs["j"])]
        pairs = pairs[pairs["v"] < limit + self._half[pairs["i"]] + others._half[pairs["j"]]]
        distance = segment_distances(self.lines[pairs["i"]], others.lines[pairs["j"]])
        close = distance < limit - EPSILON
        return pairs["i"][close], pairs["j"][close], distance[close]


def in_polygon(points: Floats, corners: Floats) -> Bools:
    """Inside or on the outline, whichever way it is wound and whether or not it is closed."""
    order = np.argsort(points[:, 1], kind="stable")
    rising, heights = points[order], points[order, 1]
    winding, on_outline = np.zeros(len(points), int), np.zeros(len(points), bool)
    for a, b in zip(corners, np.roll(corners, -1, axis=0), strict=True):
        low, high = sorted((a[1], b[1]))
        rows = slice(*np.searchsorted(heights, [low - EPSILON, high + EPSILON]))
        x, y = (rising[rows] - a).T
        side = (b[0] - a[0]) * y - (b[1] - a[1]) * x
        crossed = (heights[rows] >= low) & (heights[rows] < high) & (side * (b[1] - a[1]) > 0)
        winding[rows] += crossed * (1 if b[1] > a[1] else -1)
        between = np.abs(2 * x - (b[0] - a[0])) <= abs(b[0] - a[0]) + EPSILON
        on_outline[rows] |= between & (np.abs(side) <= EPSILON * np.hypot(*(b - a)))
    inside = np.empty(len(points), bool)
    inside[order] = (winding != 0) | on_outline
    return inside
