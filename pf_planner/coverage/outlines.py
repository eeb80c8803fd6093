"""Paths along the walls, for a sensor too narrow to see the foot of a wall from a lane."""

import numpy as np
from scipy import ndimage

from pf_planner.coverage.floor import Access, Floor
from pf_planner.model.arrays import Floats
from pf_planner.model.geometry import point_distances, segments
from pf_planner.roadmap.walls import Walls

SLACK = 0.022  # metres further out than a robot must keep, so that chords can cut the curves
SMOOTHING = 0.025  # metres by which a chord may stray from the curve


def outlines(floor: Floor, walls: Walls, size: Access) -> list[Floats]:
    """Polylines in pixels, with few corners, as near to the walls as these robots go."""
    from matplotlib.figure import Figure  # slow to import, and only narrow sensors come here

    clearance = size.clearance
    room = np.where(ndimage.binary_dilation(size.reach, iterations=2), floor.room, 0)
    level = (clearance + SLACK) / floor.pixel
    if room.max() <= level:
        return []
    curves = Figure().add_subplot().contour(np.pad(room, 1), levels=[level]).allsegs[0]
    points = np.vstack(curves) - 0.5
    world = floor.to_world(points)
    ends = np.cumsum([len(curve) for curve in curves])
    spans = [(end - len(curve), end - 1) for end, curve in zip(ends, curves, strict=True)]
    chords = []
    while spans:  # Douglas and Peucker's method, which also splits a chord too near a wall
        clear = walls.clearance(world[np.array(spans)], clearance) >= clearance
        halves = []
        for (first, last), fits in zip(spans, clear, strict=True):
            stray = point_distances(world[first : last + 1], segments(world[first], world[last]))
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
