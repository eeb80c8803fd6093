"""A cover's holes and the edge of its area, as cells of an occupancy map that no disc enters."""

import math
from collections.abc import Iterable, Sequence
from itertools import pairwise

import numpy as np
from scipy import ndimage

from pf_planner.model.arrays import Bools, Floats, Ints
from pf_planner.model.cover import Cover
from pf_planner.model.grids import FREE, OCCUPIED, ObstacleLayer, OccupancyMap
from pf_planner.model.places import Place, Polygon, point_of

ON_BORDER = 1e-6  # cells; an outline this near to the border between two cells cuts neither
_AROUND = np.ones((3, 3), bool)


def cells_in(grid: OccupancyMap, polygons: Iterable[Polygon]) -> Bools:
    """The cells whose centres are in one of these polygons, or on its outline."""
    found = np.zeros(grid.cells.shape, bool)
    for polygon in polygons:
        corners = grid.to_local(np.array(polygon)) / grid.resolution
        ends = np.floor(corners.min(axis=0)), np.ceil(corners.max(axis=0))
        low, high = np.clip(ends, 0, found.shape[::-1]).astype(int)
        for nudge in ON_BORDER * np.array([(1, 1), (1, -1), (-1, 1), (-1, -1)]):
            found[low[1] : high[1], low[0] : high[0]] |= _filled(corners - low + nudge, high - low)
    return found


def _filled(corners: Floats, size: Ints) -> Bools:
    """Scanline fill: each side winds round the centres that lie to the right of it."""
    turns = np.zeros((size[1], size[0] + 1), np.int8)
    for (ax, ay), (bx, by) in pairwise(np.vstack([corners, corners[0]]) - 0.5):
        rows = np.arange(*np.clip(np.ceil(sorted((ay, by))), 0, size[1]).astype(int))
        columns = np.clip(np.ceil(ax + (rows - ay) * (bx - ax) / ((by - ay) or 1)), 0, size[0])
        turns[rows, columns.astype(int)] += 1 if by > ay else -1
    return np.asarray(turns.cumsum(axis=1, dtype=np.int8)[:, :-1] != 0)


def cells_touched(grid: OccupancyMap, polygons: Sequence[Polygon]) -> Bools:
    """The cells of which some part is in one of these polygons."""
    return cells_in(grid, polygons) | _cells_cut(grid, polygons)


def cells_within(grid: OccupancyMap, polygon: Polygon) -> Bools:
    """The cells that lie wholly in a polygon."""
    return cells_in(grid, [polygon]) & ~_cells_cut(grid, [polygon])


def as_layer(grid: OccupancyMap, solid: Bools) -> ObstacleLayer:
    cells = np.where(solid, np.int8(OCCUPIED), np.int8(FREE))
    return ObstacleLayer(OccupancyMap(cells, grid.resolution, grid.origin), solid, False)


def fences(
    cover: Cover,
    walls: Sequence[ObstacleLayer],
    room: float,
    stood: Sequence[Place],
    wanted: Sequence[Place],
) -> ObstacleLayer:
    """The holes, and under `stay_inside` all that is outside the area.

    Robots have `stood` at some points and are `wanted` at others, and need `room` around their
    centres. If any is outside, only the edge of the area is closed, and it has a gate.
    """
    grid = walls[0].grid
    solid = cells_touched(grid, cover.holes)
    if not cover.stay_inside:
        return as_layer(grid, solid)
    inside, reach = cells_within(grid, cover.area), room + 2 * grid.resolution
    # Where a robot has stood in the area it may touch the edge, as it may a wall.
    homes = list(map(point_of, stood))
    places = [point for point in map(point_of, wanted) if point not in homes]
    places += [point for point in homes if not inside[grid.locate(np.array(point))[:2]]]
    while at_edge := [p for p in places if 0 < inside[grid.cells_near(p, reach)].mean() < 1]:
        for place in at_edge:
            inside[grid.cells_near(place, 2 * reach)] = True
    if not (away := [place for place in places if not inside[grid.cells_near(place, reach)].any()]):
        return as_layer(grid, solid | ~inside)
    free = ~(solid | walls[0].solid)
    for mask in walls[1:]:
        free[free] = ~mask.covers(_middles(grid, free))
    edge = ndimage.binary_dilation(inside, _AROUND) & ~inside
    for gate in _gates(grid, free, inside, np.array(away), room):
        edge[grid.cells_near(gate, 2 * reach)] = False
    return as_layer(grid, solid | edge)


def _gates(grid: OccupancyMap, free: Bools, inside: Bools, away: Floats, room: float) -> Floats:
    """One between each part of the area and each part of the floor outside that holds a place.

    A second would let robots take a short cut outside. Each is nearest to the first such place.
    """
    space = (ndimage.distance_transform_edt(np.pad(free, 1))[1:-1, 1:-1] - 0.5) * grid.resolution
    fits = space >= room - grid.resolution / 2
    inner, outer = (ndimage.label(fits & side, _AROUND)[0] for side in (inside, ~inside))
    beside = ndimage.maximum_filter(inner, 3)
    gates, served = [], {0}
    for place in away:
        for part in sorted(set(outer[grid.cells_near(place, 2 * room)].tolist()) - served):
            served.add(part)
            border = (outer == part) & (beside > 0)
            points = _middles(grid, border)
            # A gate in a corner would be half shut, so one with room is worth a little further.
            tight = np.maximum(2 * room - space[border], 0)
            order = np.argsort(np.hypot(*(points - place).T) + 4 * tight, kind="stable")
            gates += list(points[order[np.unique(beside[border][order], return_index=True)[1]]])
    return np.reshape(gates, (-1, 2))


def _middles(grid: OccupancyMap, cells: Bools) -> Floats:
    return grid.to_world((np.argwhere(cells)[:, ::-1] + 0.5) * grid.resolution)


def _cells_cut(grid: OccupancyMap, polygons: Iterable[Polygon]) -> Bools:
    """The cells through which an outline runs."""
    found, size = np.zeros(grid.cells.shape, bool), grid.cells.shape[::-1]
    for polygon in polygons:
        for start, end in pairwise(grid.to_local(np.array([*polygon, polygon[0]]))):
            start, end, shares = start / grid.resolution, end / grid.resolution, [np.arange(2.0)]
            for a, b, most in zip(start, end, size, strict=True):
                borders = np.arange(max(math.floor(min(a, b)) + 1, 0), min(max(a, b), most + 1))
                shares.append((borders - a) / ((b - a) or 1))
            cuts = np.unique(np.concatenate(shares))
            points = start + (cuts[:-1] + cuts[1:])[:, None] / 2 * (end - start)
            inner = (np.abs(points - np.round(points)) > ON_BORDER) & (points > 0) & (points < size)
            columns, rows = points[inner.all(axis=1)].astype(int).T
            found[rows, columns] = True
    return found
