"""Rounds the corners of a way with arcs, as far as the walls and a given depth allow."""

import math

import numpy as np

from pf_planner.model.arrays import Bools, Floats
from pf_planner.trajectory.obstacles import Space
from pf_planner.trajectory.path import bends, padded

BEND_PER_MOVE = 0.27  # radians; an arc's moves are equal, so this may be near the 0.3 allowed
SMALLEST_RADIUS = 0.03  # metres; on a tighter arc a robot is no quicker than if it stopped
SHARES = (1.0, 0.6, 0.3, 0.15)  # of the largest arc, tried in turn against the walls
CROWDED = 0.1  # metres; a point so near an arc's end would make a short move, and slow the robot
NEARLY_STRAIGHT = 0.06  # radians
JOINED = 0.02  # metres; two arcs that end nearer than this share a point
TOLERANCE = 0.004  # metres that an arc may be nearer to a wall than its corner is


def round_corners(
    points: Floats, corners: Bools, kept: Bools, space: Space, radius: float, depth: float
) -> Floats:
    """Arcs of up to `radius` that pass within `depth` of the corners. `kept` points stay."""
    along = np.r_[0, np.cumsum(np.abs(np.diff(points)))]
    marks = np.flatnonzero(corners | kept)
    rows = np.flatnonzero(corners[marks] & ~kept[marks])
    if not (at := marks[rows].tolist()):
        return points
    angles = np.abs(bends(points))[marks[rows] - 1]
    gaps = np.diff(along[marks])
    room = np.minimum(gaps[rows - 1], gaps[rows]) / 2
    sizes = np.min([room, radius * np.tan(angles / 2), depth / np.tan(angles / 4)], axis=0)
    near = space.outline.distances(points[at], space.least) - TOLERANCE
    least = np.maximum(near, space.radius)
    arcs: dict[int, tuple[Floats, float]] = {}
    for share in SHARES:
        wide = sizes * share >= SMALLEST_RADIUS * np.tan(angles / 2)
        if not (left := [row for row in np.flatnonzero(wide).tolist() if at[row] not in arcs]):
            break
        tried = [_arc(points, along, at[row], sizes[row] * share) for row in left]
        starts, ends = (np.concatenate([arc[s] for arc in tried]) for s in np.s_[:-1, 1:])
        firsts = np.cumsum([0, *(len(arc) - 1 for arc in tried[:-1])])
        widths = np.minimum.reduceat(space.clearances(starts, ends, space.least), firsts)
        for row, arc, width in zip(left, tried, widths, strict=True):
            if width >= least[row]:
                arcs[at[row]] = arc, sizes[row] * share
    return _spliced(points, along, arcs, corners | kept)


def _arc(points: Floats, along: Floats, corner: int, size: float) -> Floats:
    """From `size` metres before the corner to as many after it."""
    first, last = np.interp(along[corner] + np.array([-size, size]), along, points)
    half = max(abs(np.angle((last - points[corner]) / (points[corner] - first))) / 2, 1e-6)
    turned = np.linspace(-half, half, max(math.ceil(2 * half / BEND_PER_MOVE), 1) + 1)
    # A circle as a rational Bezier curve, which also fits ends that are not quite symmetric.
    share = (1 + np.tan(turned / 2) / math.tan(half / 2)) / 2
    weights = np.array([(1 - share) ** 2, 2 * math.cos(half) * share * (1 - share), share**2])
    return first + np.array([0, points[corner] - first, last - first]) @ weights / weights.sum(0)


def _spliced(
    points: Floats, along: Floats, arcs: dict[int, tuple[Floats, float]], marked: Bools
) -> Floats:
    stays = np.ones(len(points), bool)
    places, new = [], []
    last_end = -math.inf
    # A point on a curve is kept if it can be, or the bend there would fall on the arc's end.
    spare = np.where(np.abs(padded(bends(points))) < NEARLY_STRAIGHT, CROWDED, JOINED)
    for corner, (arc, size) in sorted(arcs.items()):
        away = np.abs(along - along[corner])
        stays &= (away > size + spare) | marked
        stays[corner] = False
        first = int(along[corner] - size - last_end < JOINED)
        places.append(along[corner] + np.linspace(-size, size, len(arc))[first:])
        new.append(arc[first:])
        last_end = along[corner] + size
    order = np.argsort(np.concatenate([along[stays], *places]), kind="stable")
    return np.concatenate([points[stays], *new])[order]
