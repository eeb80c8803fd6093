"""The checker's polygons. Corners are (x, y) rows, and the ends of moves are complex numbers."""

from itertools import pairwise

import numpy as np

from pf_planner.model.arrays import Bools, Floats
from pf_planner.model.graph import Graph
from pf_planner.model.mission import Mission
from pf_planner.model.places import Polygon
from pf_planner.validation.discs import TOLERANCE, point_gap, segment_gap
from pf_planner.validation.sight import GRAZE

PIECES = 8  # that a point robot's move is tried in, as it may follow the outline of its area


def corners_of(mission: Mission, polygon: Polygon) -> Floats:
    """A polygon of the mission's cover, in the coordinates of its paths."""
    world = mission.map
    return np.array(
        [world.in_metres(at) for at in polygon] if isinstance(world, Graph) else polygon
    )


def touching(corners: Floats, starts: Floats, ends: Floats, radius: float) -> Bools:
    """On which moves some part of a disc is in the polygon."""
    near = _near_outline(corners, starts, ends, max(radius - TOLERANCE, GRAZE))
    return near | enclosed(np.c_[ends.real, ends.imag], corners)


def leaving(corners: Floats, starts: Floats, ends: Floats, radius: float) -> Bools:
    """On which moves some part of a disc is outside the polygon."""
    points = np.linspace(ends, starts, 1 if radius else PIECES + 1)
    inside = enclosed(np.c_[points.real.ravel(), points.imag.ravel()], corners)
    near = _near_outline(corners, starts, ends, radius - TOLERANCE)
    return near | ~inside.reshape(points.shape).all(axis=0)


def _near_outline(corners: Floats, starts: Floats, ends: Floats, limit: float) -> Bools:
    near, reach = np.zeros(len(ends), bool), limit + np.abs(ends - starts)
    outline = corners @ np.array([1, 1j])
    for a, b in pairwise([*outline, outline[0]]):
        rows = np.flatnonzero(np.abs(ends - (a + b) / 2) <= reach + abs(b - a) / 2)
        side = np.full(len(rows), a), np.full(len(rows), b)
        near[rows] |= segment_gap(starts[rows], ends[rows], *side) < limit
    return near


def enclosed(points: Floats, corners: Floats) -> Bools:
    """Which points the polygon winds around, or has on its outline."""
    x, y = points.T
    winding, on_outline = np.zeros(len(points), int), np.zeros(len(points), bool)
    for (ax, ay), (bx, by) in pairwise([*corners, corners[0]]):
        rows = np.flatnonzero((y >= min(ay, by) - GRAZE) & (y <= max(ay, by) + GRAZE))
        left_of = (bx - ax) * (y[rows] - ay) > (by - ay) * (x[rows] - ax)
        winding[rows] += (ay <= y[rows]) & (y[rows] < by) & left_of
        winding[rows] -= (by <= y[rows]) & (y[rows] < ay) & ~left_of
        gap = point_gap(x[rows] + 1j * y[rows], np.array(ax + 1j * ay), np.array(bx + 1j * by))
        on_outline[rows] |= gap <= GRAZE
    return (winding != 0) | on_outline
