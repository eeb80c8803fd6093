"""The checker's lines of sight and room for discs. Points are (x, y) rows, counted in cells."""

import math

import numpy as np
from scipy.spatial import cKDTree

from pf_planner.model.arrays import Bools, Floats

GRAZE = 1e-6  # cells; a ray that passes a corner this near touches every cell that meets there
RAYS_AT_ONCE = 500_000  # bounds the memory that the rays take
# For a point hidden from its nearest viewpoint, the next are tried. Then only one viewpoint is
# kept in each square of a grid, and the squares grow until those tried span the range.
TRIED, TRIED_THOROUGHLY, GROWTH = 9, 64, 3


def discs_fit(solid: Bools, radius: float) -> Bools:
    """The cells on whose centre a disc overlaps no solid cell and stays on the array."""
    reach = math.ceil(radius + 0.5)
    solid = np.pad(solid, ((1, 1), (reach, reach)), constant_values=True)
    rows = np.arange(len(solid), dtype=np.int32)[:, None]
    below = np.maximum.accumulate(np.where(solid, rows, 0))
    above = np.minimum.accumulate(np.where(solid, rows, len(solid))[::-1])[::-1]
    rows_to_solid = np.minimum(rows - below, above - rows)[1:-1]
    width = solid.shape[1] - 2 * reach
    fits = ~solid[1:-1, reach:-reach]
    for shift in range(-reach, reach + 1):
        if (aside := max(abs(shift) - 0.5, 0)) < radius:
            least = math.ceil(math.sqrt(radius**2 - aside**2) + 0.5)
            fits &= rows_to_solid[:, reach + shift : reach + shift + width] >= least
    return fits


def glimpsed(
    opaque: Bools, points: Floats, viewpoints: Floats, radius: float, thorough: bool = False
) -> Bools:
    """Which points are seen from some of many viewpoints that lie close together.

    Not every viewpoint in range is tried, so a view through a narrow gap may be missed.
    """
    seen = seen_from_nearest(opaque, points, viewpoints, radius, 1)
    side, tried = 1, TRIED_THOROUGHLY if thorough else TRIED
    while side == 1 or side < min(radius, max(opaque.shape)) / 2:
        _, kept = np.unique(viewpoints // side @ (1, 2**24), return_index=True)
        seen[~seen] = seen_from_nearest(opaque, points[~seen], viewpoints[kept], radius, tried)
        side *= GROWTH
    return seen


def seen_exactly(opaque: Bools | None, points: Floats, viewpoints: Floats, radius: float) -> Bools:
    """Which points are seen from a viewpoint, with every one in range tried."""
    seen = seen_from_nearest(opaque, points, viewpoints, radius, 1)
    if len(viewpoints) and not seen.all():
        counts = cKDTree(viewpoints).query_ball_point(
            points[~seen], radius + GRAZE, return_length=True
        )
        seen[~seen] = seen_from_nearest(opaque, points[~seen], viewpoints, radius, counts.max())
    return seen


def seen_from_nearest(
    opaque: Bools | None, points: Floats, viewpoints: Floats, radius: float, count: int
) -> Bools:
    """Which points are seen from one of their `count` nearest viewpoints."""
    seen = np.zeros(len(points), bool)
    if not len(viewpoints) or not count:
        return seen
    tree, batch = cKDTree(viewpoints), max(RAYS_AT_ONCE // count, 1)
    for first in range(0, len(points), batch):
        gaps, nearest = tree.query(
            points[first : first + batch], range(1, count + 1), distance_upper_bound=radius + GRAZE
        )
        rows, ranks = np.nonzero(np.isfinite(gaps))
        if opaque is not None:
            rows = rows[
                _unobstructed(opaque, points[first + rows], viewpoints[nearest[rows, ranks]])
            ]
        seen[first + rows] = True
    return seen


def _unobstructed(opaque: Bools, starts: Floats, ends: Floats) -> Bools:
    """Follows each ray over the borders between columns, and then over those between rows."""
    clear = np.ones(len(starts), bool)
    for axis, cells in ((0, opaque.T), (1, opaque)):
        first, last = np.floor(starts[:, axis]), np.floor(ends[:, axis])
        rays = np.flatnonzero(clear & (first != last))
        start, span, cell, last = starts[rays], (ends - starts)[rays], first[rays], last[rays]
        way, slope = np.sign(span[:, axis]), span[:, 1 - axis] / span[:, axis]
        across = start[:, 1 - axis] + (cell + (way > 0) - start[:, axis]) * slope
        while len(rays):
            cell = cell + way
            entered = np.clip(cell.astype(int), 0, len(cells) - 1)
            hit = np.zeros(len(rays), bool)
            for side in (across - GRAZE, across + GRAZE):
                hit |= cells[entered, np.clip(side.astype(int), 0, cells.shape[1] - 1)]
            clear[rays[hit]] = False
            across, going = across + way * slope, ~hit & (cell != last)
            rays, cell, last = rays[going], cell[going], last[going]
            way, slope, across = way[going], slope[going], across[going]
    return clear
