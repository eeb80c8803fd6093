"""Passes along the walls, for a sensor too narrow to see the foot of a wall from a lane's end."""

import math
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from pf_planner.coverage.floor import Access, Floor
from pf_planner.model.arrays import Bools, Floats
from pf_planner.model.geometry import point_distances

SLACK = 0.022  # metres further out than a robot must keep, so that chords can cut the curves
WELL_WITHIN = 0.1  # pixels inside the range, so that a row is seen between a path's points too
LEAST_SLACK = 0.004  # metres; the same where more would cost a whole row of pixels
SMOOTHING = 0.08  # metres by which a chord may stray from the curve, to bridge a dent in a wall
MOST_LOST = 0.01  # square metres that a chord may leave between itself and the curve
INSET = 0.8  # sensor radii from the area's edge, where that crosses open floor

Span: TypeAlias = tuple[int, int]  # the first and last of the points that one chord stands for
Test: TypeAlias = Callable[[list[Span]], Bools]


def wall_passes(floor: Floor, size: Access, corners_are_free: bool) -> list[Floats]:
    """Polylines in pixels, with few corners, from which the sensor just reaches the walls.

    Going nearer for one more row of pixels takes more corners, and each corner is a step.
    """
    level = max(size.clearance + SLACK, floor.sight.radius * floor.pixel - SLACK) / floor.pixel
    room = size.room
    if corners_are_free:
        tightest = max(_last_row_seen(floor, size), (size.clearance + LEAST_SLACK) / floor.pixel)
        facing_a_row = room % 1 == 0.5  # elsewhere the nearest wall is a pixel's corner
        room = np.where(facing_a_row, room + max(level - tightest, 0), room)
    room = np.minimum(room, floor.inside + level - INSET * floor.sight.radius)
    curves = _contours(np.where(size.near, room, 0), level)
    if not curves:
        return []
    points = np.vstack(curves)
    world = floor.to_world(points)
    ends = np.cumsum([len(curve) for curve in curves])
    spans = [(end - len(curve), end - 1) for end, curve in zip(ends, curves, strict=True)]

    def acceptable(spans: list[Span]) -> Bools:
        good = np.array([_follows(world[first : last + 1]) for first, last in spans], bool)
        chords = world[np.array(spans, int).reshape(-1, 2)[good]]
        off_walls = size.walls.clearance(chords, size.clearance) >= size.clearance
        good[good] = off_walls & floor.clear_of_parked(chords, size)
        return good

    lines = [points[line] for line in _merged(_split(world, spans, acceptable), acceptable)]
    for line in lines:
        # A sweep has each vertex once, so a loop ends just short of where it began.
        if (line[0] == line[-1]).all():
            back = line[-2] - line[-1]
            line[-1] += back * min(floor.sight.radius / 2 / np.hypot(*back), 0.5)
    return lines


def _last_row_seen(floor: Floor, size: Access) -> float:
    """How far from a straight wall a robot still sees every row of pixels that counts."""
    nearest = float(size.room[size.reach].min(initial=math.inf))
    if nearest == math.inf:
        return nearest
    rows_unseen = max(math.ceil(math.ceil(nearest - 0.5) - floor.sight.radius - 1e-6), 0)
    return rows_unseen + 0.5 + floor.sight.radius - WELL_WITHIN


def _split(points: Floats, spans: list[Span], acceptable: Test) -> list[list[int]]:
    """Douglas and Peucker's method. The result has a gap where no chord is acceptable."""
    chords = []
    while spans:
        halves = []
        for (first, last), good in zip(spans, acceptable(spans), strict=True):
            if good:
                chords.append((first, last))
            elif last - first > 1:
                stray = point_distances(points[first : last + 1], points[None, [first, last]])
                cut = first + int(stray.argmax()) if stray.max() > 1e-3 else (first + last) // 2
                halves += [(first, cut), (cut, last)]
        spans = halves
    lines: list[list[int]] = []
    for first, last in sorted(chords):
        if not lines or lines[-1][-1] != first:
            lines.append([first])
        lines[-1].append(last)
    return lines


def _merged(lines: list[list[int]], acceptable: Test) -> list[list[int]]:
    """Drops the corners that one chord can do without, every other one at a time."""
    for parity in (1, 2, 1, 2):
        corners = [(line, k) for line in lines for k in range(parity, len(line) - 1, 2)]
        good = acceptable([(line[k - 1], line[k + 1]) for line, k in corners])
        needless = {line[k] for (line, k), drop in zip(corners, good, strict=True) if drop}
        lines = [[index for index in line if index not in needless] for line in lines]
    return lines


def _follows(curve: Floats) -> bool:
    """Whether a curve's chord stays near it, and leaves little on its right, where the wall is."""
    points = (curve - curve[0]) @ np.array([1, 1j])
    if points[-1] == 0:
        return False
    points *= np.conj(points[-1]) / abs(points[-1])
    stray = np.abs(points - np.clip(points.real, 0, points[-1].real)).max()
    lost = np.abs(np.diff(points.real)) @ np.maximum(-points.imag[1:], 0)
    return bool(stray <= SMOOTHING and lost <= MOST_LOST)


def _contours(table: Floats, level: float) -> list[Floats]:
    """The closed curves around the pixels above a positive level, with those on their left."""
    table = np.pad(table, 1)
    above, width = table > level, table.shape[1]
    corners = [above[:-1, :-1], above[:-1, 1:], above[1:, 1:], above[1:, :-1]]
    rows, columns = np.nonzero(np.any([corners[0] != other for other in corners[1:]], axis=0))
    pixels = (rows * width + columns)[:, None] + np.array([0, 1, width + 1, width])
    high = above.ravel()[pixels]
    # Marching squares: a curve enters a square on a side that goes from a high corner to a low
    # one, and leaves on the nearest side before it that goes from low to high. A side is named
    # by its high pixel and its low one.
    square, side = np.nonzero(high & ~np.roll(high, -1, axis=1))
    low = side - 1
    for _ in range(2):
        low = low - high[square, low % 4]
    inner, outer = pixels[square, side], pixels[square, (side + 1) % 4]
    leaves = pixels[square, (low + 1) % 4] * table.size + pixels[square, low % 4]
    names = inner * table.size + outer
    order = np.argsort(names)
    following = order[np.searchsorted(names[order], leaves)].tolist()
    values = table.ravel()
    share = ((values[inner] - level) / (values[inner] - values[outer]))[:, None]
    start, end = (np.column_stack(np.divmod(each, width)[::-1]) for each in (inner, outer))
    points, curves = start + share * (end - start) - 0.5, []
    for first in range(len(points)):
        curve = [first]
        while following[curve[-1]] >= 0:
            curve.append(following[curve[-1]])
            following[curve[-2]] = -1
        if len(curve) > 1:
            curves.append(points[curve])
    return curves
