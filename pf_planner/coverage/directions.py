"""The direction of the walls around a piece of floor."""

import math

import numpy as np
from scipy import ndimage

from pf_planner.coverage.sight import interpolate, one_in_each_square
from pf_planner.model.arrays import Floats

BASELINE = 3  # pixels each way for a slope, so that a slanting wall's staircase is smoothed out
MOST_POINTS = 1500  # samples whose nearest wall is looked at; enough for a clear peak
SAME = math.radians(5)  # a room whose walls are this near to a known direction is given that one
FINE_STEP = math.radians(0.1)  # a lane of 30 m then ends within 3 cm of its place
AS_GOOD = 0.98  # of the best score; short walls line up about as well at many angles
PROMINENT = 0.35  # of the floor must lie along a new direction, for it to be tried


class Directions:
    """Angles are in radians from 0 to a quarter turn, as lanes may run along a wall or across."""

    def __init__(self, depth: Floats) -> None:
        """`depth` is each pixel's distance from the nearest wall or edge of the area."""
        self._depth = depth
        self._known: list[float] = []

    def around(self, points: Floats) -> list[float]:
        """The building's main direction, and that of the walls near these points if it differs."""
        points = points[:: len(points) // MOST_POINTS + 1]
        dx, dy = (
            interpolate(self._depth, points + shift) - interpolate(self._depth, points - shift)
            for shift in BASELINE * np.eye(2)
        )
        slope = (dx + 1j * dy) / (2 * BASELINE)
        plain = np.abs(slope) > 0.8  # on a ridge between two walls the slope is less than 1
        if not plain.any():
            return self._known[:1] or [0.0]
        points, slope = points[plain], slope[plain] / np.abs(slope[plain])
        degrees = np.round(np.degrees(np.angle(slope))).astype(int) % 90
        counts = np.bincount(degrees, minlength=90).astype(float)
        rough = math.radians(int(ndimage.gaussian_filter1d(counts, 3, mode="wrap").argmax()))
        angle = next((known for known in self._known if _between(known, rough) < SAME), None)
        if angle is None:
            along = _between(np.radians(degrees), rough) < 2 * SAME
            if self._known and along.mean() < PROMINENT:
                return self._known[:1]
            away = np.column_stack([slope.real, slope.imag])
            walls = points - away * interpolate(self._depth, points)[:, None]
            angle = _sharpest(walls[one_in_each_square(walls, 1)], rough)
            self._known.append(angle)
        return list(dict.fromkeys([self._known[0], angle]))


def _between(first: Floats | float, second: float) -> Floats:
    return np.abs((first - second + math.pi / 4) % (math.pi / 2) - math.pi / 4)


def _sharpest(walls: Floats, rough: float) -> float:
    """The angle near `rough` at which most points on walls line up, along and across."""
    steps = round(SAME / FINE_STEP)
    angles = rough + FINE_STEP * np.array(sorted(range(-steps, steps + 1), key=abs))
    turned = (walls - walls.mean(axis=0)) @ np.array([1, 1j]) * np.exp(-1j * angles[:, None])
    scores = np.zeros(len(angles))
    for offsets in (turned.real, turned.imag):
        bins = (2 * (offsets - offsets.min())).astype(int)  # half a pixel each
        size = bins.max() + 1
        counts = np.bincount(
            (bins + size * np.arange(len(angles))[:, None]).ravel(), minlength=size * len(angles)
        )
        blurred = ndimage.gaussian_filter1d(
            counts.reshape(-1, size).astype(float), 1.5, mode="constant"
        )
        scores += (blurred**2).sum(axis=1)
    best = np.argmax(scores >= AS_GOOD * scores.max())  # the nearest to `rough`
    return float(angles[best] % (math.pi / 2))
