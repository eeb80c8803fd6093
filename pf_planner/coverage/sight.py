"""Lines of sight on the pixels of an occupancy map. Points here are in pixels, as (x, y)."""

import math

import numpy as np
from scipy import ndimage
from scipy.spatial import cKDTree

from pf_planner.model.arrays import Bools, Floats, Ints

FURTHER_LOOKS = 6  # sources tried at each coarser scale, for a pixel hidden from the nearest
MOST_LOOKS = 48  # the same for a plan's final figure, where few pixels are left to try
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
    return np.argwhere(mask)[:, ::-1] + 0.5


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


class Sight:
    def __init__(self, opaque: Bools, radius: float) -> None:
        self.opaque, self.radius = opaque, radius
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
        distance, nearest = cKDTree(sources).query(pixels, distance_upper_bound=limit)
        rows = np.flatnonzero(np.isfinite(distance))
        clear = self.clear(pixels[rows], sources[nearest[rows]])
        found[rows[clear]], rows = nearest[rows[clear]], rows[~clear]
        for side in self._scales:
            if not looks or not len(rows):
                break
            some = one_in_each_square(sources, max(side, 1))
            _, others = cKDTree(sources[some]).query(
                pixels[rows], looks, distance_upper_bound=limit
            )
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
        start, along, end = pixels[rows], along[rows], end[rows]
        heading = (sources[rows] - start) / length[rows, None]
        while len(rows):
            here = start + along[:, None] * heading
            # Looking a little to each side stops rays that would slip between diagonal pixels.
            aside = heading[:, ::-1] * (0.002, -0.002)
            hit = look_up(self.opaque, here + aside) | look_up(self.opaque, here - aside)
            border = np.abs(np.floor(here) + (heading > 0) - here)
            leave = (border / np.maximum(np.abs(heading), 1e-12)).min(axis=1) + 1e-4
            along = along + np.maximum(look_up(self.room, here) - 0.71, leave)
            clear[rows[hit]] = False
            going = ~hit & (along < end)
            rows, start, heading = rows[going], start[going], heading[going]
            along, end = along[going], end[going]
        return clear
