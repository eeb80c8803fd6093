"""Passes along the walls, for a sensor too narrow to see the foot of a wall from a lane's end."""

import numpy as np

from pf_planner.coverage.floor import Access, Floor
from pf_planner.model.arrays import Floats
from pf_planner.model.geometry import point_distances
from pf_planner.roadmap.walls import Walls

SLACK = 0.022  # metres further out than a robot must keep, so that chords can cut the curves
SMOOTHING = 0.025  # metres by which a chord may stray from the curve
INSET = 0.8  # sensor radii from the area's edge, where that crosses open floor


def wall_passes(floor: Floor, walls: Walls, size: Access) -> list[Floats]:
    """Polylines in pixels, with few corners, as near to the walls as these robots go."""
    level = (size.clearance + SLACK) / floor.pixel
    room = np.minimum(floor.room, floor.inside + level - INSET * floor.sight.radius)
    curves = contours(np.where(size.near, room, 0), level)
    if not curves:
        return []
    points = np.vstack(curves)
    world = floor.to_world(points)
    ends = np.cumsum([len(curve) for curve in curves])
    spans = [(end - len(curve), end - 1) for end, curve in zip(ends, curves, strict=True)]
    chords = []
    while spans:  # Douglas and Peucker's method, which also splits a chord too near a wall
        clear = walls.clearance(world[np.array(spans)], size.clearance) >= size.clearance
        halves = []
        for (first, last), fits in zip(spans, clear, strict=True):
            stray = point_distances(world[first : last + 1], world[None, [first, last]])
            if fits and stray.max() <= SMOOTHING:
                chords.append((first, last))
            elif last - first > 1:
                cut = first + int(stray.argmax()) if stray.max() > 1e-3 else (first + last) // 2
                halves += [(first, cut), (cut, last)]
        spans = halves
    lines: list[list[int]] = []
    for first, last in sorted(chords):
        if not lines or lines[-1][-1] != first:
            lines.append([first])
        lines[-1].append(last)
    return [points[line] for line in lines]


def contours(table: Floats, level: float) -> list[Floats]:
    """The closed curves around the pixels above a positive level, by marching squares."""
    table = np.pad(table, 1)
    above, width = table > level, table.shape[1]
    corners = [above[:-1, :-1], above[:-1, 1:], above[1:, 1:], above[1:, :-1]]
    rows, columns = np.nonzero(np.any([corners[0] != other for other in corners[1:]], axis=0))
    pixels = (rows * width + columns)[:, None] + np.array([0, 1, width + 1, width])
    high = above.ravel()[pixels]
    # A curve enters a square on a side that goes from a high corner to a low one, and leaves
    # on the nearest side before it that goes from low to high. A side is named (high, low).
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
