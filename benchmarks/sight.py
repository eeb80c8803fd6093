"""What trajectories see of an occupancy map, by brute force and with none of the planner's code.

Points and lengths are in pixels, as (x, y).
"""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from scipy import ndimage
from scipy.spatial import cKDTree

from pf_planner.model.arrays import Bools, Floats

SAMPLES = 20_000
RAY_STEP, PATH_STEP = 0.2, 0.5


def where_discs_fit(free: Bools, radius: float) -> Bools:
    """The pixels on whose centre a disc overlaps no solid square."""
    gaps = np.maximum(np.abs(np.arange(-math.ceil(radius), math.ceil(radius) + 1)) - 0.5, 0)
    return ndimage.binary_erosion(free, np.hypot(*np.meshgrid(gaps, gaps)) < radius - 1e-6)


def seen_share(free: Bools, reach: Bools, paths: Sequence[Floats], radius: float) -> float:
    """Of the free pixels in sight from `reach`, the share in sight from the paths."""
    near = free & (ndimage.distance_transform_edt(~reach) <= radius)
    pixels = np.random.default_rng(0).permutation(np.argwhere(near))[:SAMPLES]
    points, coverable = pixels[:, ::-1] + 0.5, reach[tuple(pixels.T)]
    rim = np.argwhere(reach & ~ndimage.binary_erosion(reach))[:, ::-1] + 0.5
    coverable[~coverable] = in_sight(free, points[~coverable], rim, radius)
    along = [
        np.linspace(a, b, math.ceil(math.dist(a, b) / PATH_STEP) + 1)
        for path in paths
        for a, b in pairwise([*path, path[-1]])
    ]
    return float(in_sight(free, points[coverable], np.vstack(along), radius).mean())


def in_sight(free: Bools, points: Floats, sources: Floats, radius: float) -> Bools:
    """Whether a ray over free pixels, no longer than `radius`, joins each point to some source."""
    tree, shares = cKDTree(sources), np.linspace(0, 1, math.ceil(radius / RAY_STEP) + 1)

    def clear(starts: Floats, ends: Floats) -> Bools:
        x, y = (starts + (ends - starts) * shares[:, None, None]).astype(int).T
        return free[y, x].all(axis=1)

    gaps, nearest = tree.query(points)
    seen = gaps <= radius
    seen[seen] = clear(points[seen], sources[nearest[seen]])
    for hidden in np.flatnonzero(~seen & (gaps <= radius)):
        others = sources[tree.query_ball_point(points[hidden], radius)]
        seen[hidden] = clear(points[hidden : hidden + 1], others).any()
    return seen
