"""Exact distances from segments to the solid cells of a map, which are squares."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import ndimage
from scipy.spatial import cKDTree

from pf_planner.model.arrays import Bools, Floats
from pf_planner.model.geometry import lengths, midpoints, point_distances, segments, subdivide
from pf_planner.model.grids import ObstacleLayer

_CORNERS = np.array([[-1, -1], [-1, 1], [1, -1], [1, 1]])
_BATCH = 20_000  # segments at a time, to bound memory
_BLOCK = 128  # cells to a side of the blocks in which a large map is indexed
_SMALL_MAP = 2_000_000  # cells; up to here all is indexed at once, in some 30 ms
_SMALL_SHARE = 0.1  # of the blocks; beyond it, too, as each new block makes the index anew


class Walls:
    def __init__(self, layers: Sequence[ObstacleLayer]) -> None:
        self.layers, self.grid = tuple(layers), layers[0].grid
        self._layers = [_LayerWalls(layer) for layer in layers]

    def within(self, low: Floats, high: Floats) -> "Walls":
        """The walls in a box, given in metres along the map's columns and rows."""
        corners = self.grid.to_world(np.array([low, high, [low[0], high[1]], [high[0], low[1]]]))
        parts = (layer.around(corners) for layer in self.layers)
        return Walls([part for part in parts if part is not None])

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
    """Only solid cells beside a free one can be the nearest, so only those are indexed.

    A large map is indexed only where it is asked about.
    """

    def __init__(self, layer: ObstacleLayer) -> None:
        self.layer = layer
        self._size = layer.grid.resolution
        blocks = [math.ceil(side / _BLOCK) for side in layer.solid.shape]
        # Which blocks are indexed, and their tree. It is replaced whole, as threads share it.
        self._index = np.zeros(blocks, bool), cKDTree(np.zeros((0, 2)))

    def clearance(self, lines: Floats, cap: float) -> Floats:
        lines = self.layer.grid.to_local(lines)
        half, result = self._size / 2, np.full(len(lines), cap, float)
        diagonal = half * math.sqrt(2)
        reach = cap + lengths(lines).max() / 2 + diagonal
        tree = self._tree_near(middles := midpoints(lines), reach)
        pairs = cKDTree(middles).sparse_distance_matrix(tree, reach, output_type="ndarray")
        row, centres = pairs["i"], tree.data[pairs["j"]]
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
        solid = np.pad(self.layer.solid, 1, constant_values=self.layer.solid_outside)
        row_faces, column_faces = solid[1:] != solid[:-1], solid[:, 1:] != solid[:, :-1]
        stride, along = row_faces.shape[0] * parts + 1, np.arange(parts + 1)[:, None, None]
        codes = []
        for faces, direction in ((row_faces, (1, 0)), (column_faces, (0, 1))):
            points = (np.argwhere(faces)[:, ::-1] - direction) * parts + along * direction
            codes.append(np.unique(points @ (stride, 1)))
        level, upright = codes
        corners = np.intersect1d(level, upright, assume_unique=True)
        kept = np.r_[
            corners, level[level // stride % every == 0], upright[upright % stride % every == 0]
        ]
        distinct = np.column_stack(np.divmod(np.unique(kept), stride))
        return self.layer.grid.to_world(distinct * (self._size / parts)), self._size * every / parts

    def _tree_near(self, points: Floats, reach: float) -> cKDTree:
        """An index that has at least the walls within `reach` of these points."""
        known, tree = self._index
        if known.all():
            return tree
        wanted = np.ones_like(known)
        if self.layer.solid.size > _SMALL_MAP:
            side, wanted = _BLOCK * self._size, np.zeros_like(known)
            blocks = np.clip(points[:, ::-1] / side, 0, np.array(known.shape) - 1).astype(int)
            wanted[tuple(blocks.T)] = True
            rings = min(math.ceil((reach + self._size) / side), max(known.shape))
            wanted = known | ndimage.maximum_filter(wanted, 2 * rings + 1)
        if (wanted == known).all():
            return tree
        if wanted.mean() > _SMALL_SHARE:
            wanted[:] = True
        new = [
            self._exposed(*corner) for corner in (np.argwhere(wanted & ~known) * _BLOCK).tolist()
        ]
        self._index = wanted, (tree := cKDTree(np.vstack([tree.data, *new])))
        return tree

    def _exposed(self, row: int, column: int) -> Floats:
        """The centres of the solid cells beside a free one, in the block with this corner.

        Blocks at the edge of the grid take in the cells just outside it.
        """
        cells, corner = self.layer.solid, np.array([row, column])
        low = np.where(corner == 0, -2, corner - 1)
        high = np.where(corner + _BLOCK >= cells.shape, np.add(cells.shape, 2), corner + _BLOCK + 1)
        (bottom, left), (top, right) = inside = np.clip([low, high], 0, cells.shape)
        pads = np.column_stack([inside[0] - low, high - inside[1]])
        solid = np.pad(
            cells[bottom:top, left:right], pads, constant_values=self.layer.solid_outside
        )
        buried = solid[2:, 1:-1] & solid[:-2, 1:-1] & solid[1:-1, 2:] & solid[1:-1, :-2]
        return (np.argwhere(solid[1:-1, 1:-1] & ~buried) + low + 1.5)[:, ::-1] * self._size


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
