"""Lines of sight on the pixels of an occupancy map. Points here are in pixels, as (x, y)."""

import math

import numpy as np
from scipy import ndimage
from scipy.spatial import cKDTree

from pf_planner.model.arrays import Bools, Floats, Ints

FURTHER_LOOKS = 6  # sources tried at each coarser scale, for a pixel hidden from the nearest
MOST_LOOKS = 48  # the same for a plan's final figure, where few pixels are left to try
ASIDE = np.array([[0.002], [-0.002]])  # times a heading with x and y swapped: pixels to its side
COARSER = 3.2  # the sources tried at one scale lie this many times further apart than at the last


def distance_to(solid: Bools) -> Floats:
    """From each pixel's centre to the nearest solid square, or to the edge of the array."""
    nearest = ndimage.distance_transform_edt(
        np.pad(~solid, 1), return_distances=False, return_indices=True
    )[:, 1:-1, 1:-1]
    rows, columns = (np.arange(1, side + 1, dtype=np.float32) for side in solid.shape)
    dy = np.maximum(np.abs(nearest[0].astype(np.float32) - rows[:, None]) - 0.5, 0)
    dx = np.maximum(np.abs(nearest[1].astype(np.float32) - columns) - 0.5, 0)
    return np.sqrt(dx * dx + dy * dy)


def centres(mask: Bools) -> Floats:
    rows, columns = np.divmod(np.flatnonzero(mask), mask.shape[1])
    return np.column_stack([columns + 0.5, rows + 0.5])


def one_in_each_square(points: Floats, side: float) -> Ints:
    squares = np.floor(points / side).astype(np.int64)
    return np.unique(squares[:, 0] * 2**31 + squares[:, 1], return_index=True)[1]


def look_up(table: Floats, points: Floats) -> Floats:
    """The entry of the pixel under each point, or of the nearest pixel."""
    pixels = np.maximum(points.astype(int), 0)
    height, width = table.shape
    return table[np.minimum(pixels[:, 1], height - 1), np.minimum(pixels[:, 0], width - 1)]


def interpolate(table: Floats, points: Floats) -> Floats:
    """Bilinear between the pixels' centres, and 0 off the table."""
    return ndimage.map_coordinates(table, points.T[::-1] - 0.5, order=1, mode="constant")


def _tree(points: Floats) -> cKDTree:
    return cKDTree(points, balanced_tree=False)  # quicker to build, and no slower to search


class Sight:
    def __init__(self, opaque: Bools, radius: float) -> None:
        self.opaque, self.radius = np.ascontiguousarray(opaque), radius
        self.room = distance_to(opaque)
        coarsest = min(radius, max(opaque.shape)) / 2.5  # FURTHER_LOOKS sources then span the range
        count = max(int(math.log(coarsest, COARSER)), 2)
        self._scales = [coarsest / COARSER**power for power in reversed(range(count))]

    def seer(self, pixels: Floats, sources: Floats, looks: int = FURTHER_LOOKS) -> Ints:
        """For each pixel a source that sees it, the nearest if that does; -1 for none.

        Only some of the sources in range are tried, so this may miss a glimpse but invents none.
        """
        found = np.full(len(pixels), -1)
        if not len(sources) or not len(pixels):
            return found
        limit = self.radius + 1e-6
        distance, nearest = _tree(sources).query(pixels, distance_upper_bound=limit)
        rows = np.flatnonzero(np.isfinite(distance))
        clear = self.clear(pixels[rows], sources[nearest[rows]])
        found[rows[clear]], rows = nearest[rows[clear]], rows[~clear]
        for side in self._scales:
            if not looks or not len(rows):
                break
            some = one_in_each_square(sources, max(side, 1))
            _, others = _tree(sources[some]).query(pixels[rows], looks, distance_upper_bound=limit)
            index, rank = np.nonzero(others < len(some))
            hidden, source = rows[index], some[others[index, rank]]
            clear = self.clear(pixels[hidden], sources[source])
            seen, first = np.unique(hidden[clear], return_index=True)
            found[seen] = source[clear][first]
            rows = rows[found[rows] < 0]
        return found

    def clear(self, pixels: Floats, sources: Floats) -> Bools:
        """Which pixels see their source. A ray advances by the room around it, or by one pixel."""
        length = np.hypot(*(sources - pixels).T)
        clear = np.ones(len(pixels), bool)
        along = look_up(self.room, pixels).astype(float) - 0.01
        end = length - np.maximum(look_up(self.room, sources) - 0.71, 0)
        rows = np.flatnonzero(along < end)
        along, end = along[rows], end[rows]
        start = np.ascontiguousarray(pixels[rows].T)  # x and y are rows here, which is faster
        heading = (sources[rows].T - start) / length[rows]
        opaque, room, width = self.opaque.ravel(), self.room.ravel(), self.opaque.shape[1]
        last = np.array(self.opaque.shape[::-1])[:, None] - 1

        def cells(points: Floats) -> Ints:
            x, y = np.maximum(np.minimum(points.astype(int), last), 0)
            return y * width + x

        while len(rows):
            here = start + along * heading
            # Looking a little to each side stops rays that would slip between diagonal pixels.
            aside = heading[::-1] * ASIDE
            hit = opaque[cells(here + aside)] | opaque[cells(here - aside)]
            leave = np.abs(np.floor(here) + (heading > 0) - here) / np.maximum(
                np.abs(heading), 1e-12
            )
            along = along + np.maximum(room[cells(here)] - 0.71, np.minimum(*leave) + 1e-4)
            clear[rows[hit]] = False
            going = np.flatnonzero(~hit & (along < end))
            rows, along, end = rows[going], along[going], end[going]
            start, heading = start.take(going, axis=1), heading.take(going, axis=1)
        return clear
