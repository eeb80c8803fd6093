"""Rows of points to add to a roadmap where zones close the ways that it has."""

import math
from collections.abc import Callable, Iterator

import numpy as np
from scipy import ndimage
from scipy.sparse.csgraph import connected_components

from pf_planner.model.arrays import Floats
from pf_planner.model.geometry import segments, subdivide
from pf_planner.model.mission import Mission, Place
from pf_planner.model.problem import Problem
from pf_planner.model.regions import TOUCH, Area
from pf_planner.model.zoning import zoning_of
from pf_planner.roadmap.build import spacing_for, wall_clearance, walls_for
from pf_planner.roadmap.distances import edge_matrix

CORNER_STEP = math.pi / 6  # radians between the points round a corner; they stand out by 3.5%
TIGHT = 1.5  # spacings of room beside a barred zone, with less of which the lattice may have no way
# In spacings from a place. The longest stays within the least circle round it.
ALONG_ONE_WAY = 0.9 * np.arange(-4, 5)
OFF_BARRED = np.array([0, 0.5, 1.4])


def ways_to_places(
    mission: Mission, problem: Problem, vertex: Callable[[Place], int]
) -> list[Floats]:
    """For places that zones cut off: along a one-way zone, or straight off a barred one."""
    if not (problem.closures and mission.obstacles):
        return []
    places = [place for label, place in mission.places() if not label.startswith("blocked")]
    vertices = np.unique([*map(vertex, places), *(v for _, v in problem.chargers)])
    graph, cut_off = problem.graph, np.zeros(len(vertices), bool)
    for usable in {id(agent.usable): agent.usable for agent in problem.agents}.values():
        matrix = edge_matrix(graph.edges[usable], graph.size)
        piece = connected_components(matrix, connection="strong")[1]
        sizes = np.bincount(piece)
        cut_off |= sizes[piece[vertices]] <= sizes.sum() / 2
    return list(_rows_through(mission, np.asarray(graph.xy)[vertices[cut_off]]))


def _rows_through(mission: Mission, points: Floats) -> Iterator[Floats]:
    spacing, radii = spacing_for(mission), [drive.radius for drive in mission.drives]
    reach = max(radii) + spacing
    for zone, area in zoning_of(mission).areas:
        gaps = area.distances(segments(points, points), reach)
        if zone.direction is not None:
            heading = np.array([math.cos(zone.direction), math.sin(zone.direction)])
            for point in points[gaps < spacing]:
                yield point + spacing * ALONG_ONE_WAY[:, None] * heading
        if zone.barred:
            near = points[(gaps >= min(radii) - TOUCH) & (gaps < reach)]
            for point, out in zip(near, area.depths(near)[1], strict=True):
                yield point + spacing * OFF_BARRED[:, None] * out


def ways_round(mission: Mission) -> list[Floats]:
    """Rows of points beside barred zones, where those leave a gap that the lattice may miss."""
    zoning, fleet = zoning_of(mission), zip(mission.robots, mission.drives, strict=True)
    kinds = dict.fromkeys((drive.radius, zoning.barring(robot.name)) for robot, drive in fleet)
    spacing, rows = spacing_for(mission), []
    for radius, areas in kinds:
        least = wall_clearance(radius, mission.roadmap.safety_margin)
        for area in areas:
            pieces = subdivide(_offset(area, least + 10 * TOUCH), spacing)[0]
            room = walls_for(mission).clearance(pieces, cap := least + TIGHT * spacing)
            for other in areas:
                gaps = other.distances(pieces, cap)
                room = np.minimum(room, np.where(gaps < least, 0, cap) if other is area else gaps)
            kept = ndimage.binary_dilation((room >= least) & (room < cap)) & (room >= least)
            for first, stop in np.flatnonzero(np.diff(np.r_[False, kept, False])).reshape(-1, 2):
                rows.append(np.vstack([pieces[first:stop, 0], pieces[stop - 1, 1]]))
    return rows


def _offset(area: Area, distance: float) -> Floats:
    """Segments that go round a polygon, nowhere nearer than this to the corners that jut out."""
    starts, ends = (area.sides @ [1, 1j]).T
    outward = -1j * np.sign((starts.conj() * ends).imag.sum() or 1) * (ends - starts)
    normals, points = outward / np.abs(outward), []
    for corner, before, after in zip(starts, np.roll(normals, 1), normals, strict=True):
        turn = float(np.angle(after / before))
        count = max(math.ceil(abs(turn) / CORNER_STEP - 1e-9), 1)
        rays = before * np.exp(1j * turn * (np.arange(count) + 0.5) / count)
        points += (corner + rays * distance / math.cos(turn / count / 2)).tolist()
    xy = np.column_stack([np.real(points), np.imag(points)])
    return segments(xy, np.roll(xy, -1, axis=0))
