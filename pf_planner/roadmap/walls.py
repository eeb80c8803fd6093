"""Exact distances from segments to the solid cells of a map, which are squares."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.spatial import cKDTree

from pf_planner.model.arrays import Bools, Floats
from pf_planner.model.geometry import lengths, midpoints, point_distances, segments, subdivide
from pf_planner.model.grids import ObstacleLayer

_CORNERS = np.array([[-1, -1], [-1, 1], [1, -1], [1, 1]])
_BATCH = 20_000  # segments at a time, to bound memory


class Walls:
    def __init__(self, layers: Sequence[ObstacleLayer]) -> None:
        self.grid = layers[0].grid
        self._layers = [_LayerWalls(layer) for layer in layers]

    def covers(self, points: Floats) -> Bools:
        return np.any([walls.layer.covers(points) for walls in self._layers], axis=0)

    def clearance(self, lines: Floats, cap: float) -> Floats:
        """Each segment's distance from the nearest solid cell, or `cap` if that is less."""
        result = np.full(len(lines), cap, float)
        pieces, source = subdivide(lines, max(2.5 * cap, 4 * self.grid.resolution))
        result[source[self.covers(pieces[:, 0])]] = 0
        pieces, source = pieces[result[source] > 0], source[result[source] > 0]
        for first in range(0, len(pieces), _BATCH):
            batch = slice(first, first + _BATCH)
            for walls in self._layers:
                np.minimum.at(result, source[batch], walls.clearance(pieces[batch], cap))
        return result

    def clearance_at(self, points: Floats, cap: float) -> Floats:
        return self.clearance(segments(points, points), cap)

    def outline(self, longest_gap: float) -> tuple[Floats, float]:
        """Points along every wall face, each corner among them, and their widest spacing."""
        parts = [walls.outline(longest_gap) for walls in self._layers]
        return np.concatenate([points for points, _ in parts]), max(gap for _, gap in parts)


class _LayerWalls:
    """Only solid cells beside a free one can be the nearest, so only those are indexed."""

    def __init__(self, layer: ObstacleLayer) -> None:
        self.layer = layer
        self._size = layer.grid.resolution
        solid = np.pad(layer.solid, 1, constant_values=layer.solid_outside)
        self._row_faces = solid[1:] != solid[:-1]
        self._column_faces = solid[:, 1:] != solid[:, :-1]
        exposed = np.zeros_like(solid)
        exposed[1:] |= self._row_faces
        exposed[:-1] |= self._row_faces
        exposed[:, 1:] |= self._column_faces
        exposed[:, :-1] |= self._column_faces
        self._centres = (np.argwhere(exposed & solid)[:, ::-1] - 0.5) * self._size
        self._tree = cKDTree(self._centres)

    def clearance(self, lines: Floats, cap: float) -> Floats:
        lines = self.layer.grid.to_local(lines)
        half, result = self._size / 2, np.full(len(lines), cap, float)
        diagonal = half * math.sqrt(2)
        reach = cap + lengths(lines).max() / 2 + diagonal
        pairs = cKDTree(midpoints(lines)).sparse_distance_matrix(
            self._tree, reach, output_type="ndarray"
        )
        row, centres = pairs["i"], self._centres[pairs["j"]]
        to_centre = point_distances(centres, lines[row])
        # A square lies between its inner and outer circle, which rules out nearly all pairs.
        np.minimum.at(result, row, np.maximum(to_centre - half, 0))
        keep = to_centre - diagonal < result[row]
        row = row[keep]
        np.minimum.at(result, row, _square_distances(lines[row] - centres[keep, None], half))
        return result

    def outline(self, longest_gap: float) -> tuple[Floats, float]:
        # Coarse cells are divided into parts; along fine ones, only every few points are kept.
        parts, every = math.ceil(self._size / longest_gap), max(int(longest_gap / self._size), 1)
        stride, along = self._row_faces.shape[0] * parts + 1, np.arange(parts + 1)[:, None, None]
        codes = []
        for faces, direction in ((self._row_faces, (1, 0)), (self._column_faces, (0, 1))):
            points = (np.argwhere(faces)[:, ::-1] - direction) * parts + along * direction
            codes.append(np.unique(points @ (stride, 1)))
        level, upright = codes
        corners = np.intersect1d(level, upright, assume_unique=True)
        kept = np.r_[
            corners, level[level // stride % every == 0], upright[upright % stride % every == 0]
        ]
        distinct = np.column_stack(np.divmod(np.unique(kept), stride))
        return self.layer.grid.to_world(distinct * (self._size / parts)), self._size * every / parts


def _square_distances(lines: Floats, half: float) -> Floats:
    """From each segment to the square of side 2 * half around the origin."""
    outside = np.maximum(np.abs(lines) - half, 0)
    distance = np.hypot(outside[..., 0], outside[..., 1]).min(axis=1)
    for corner in _CORNERS * half:
        distance = np.minimum(distance, point_distances(corner[None], lines))
    along = lines[:, 1] - lines[:, 0]
    offset = np.abs(along[:, 0] * lines[:, 0, 1] - along[:, 1] * lines[:, 0, 0])
    boxes_meet = ((lines.min(axis=1) <= half) & (lines.max(axis=1) >= -half)).all(axis=1)
    return np.where(boxes_meet & (offset <= half * np.abs(along).sum(axis=1)), 0, distance)
