"""Quick looks at an occupancy map for a running fleet: what poses see, and what a change shuts off.

They work on pixels and need no roadmap, so they can be taken between plans.
"""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np
from scipy import ndimage

from pf_planner.coverage.reach import reach_by_robot
from pf_planner.coverage.sight import Sight, centres, distance_to
from pf_planner.model.arrays import Bools, Floats, Ints
from pf_planner.model.grids import ObstacleLayer
from pf_planner.model.mission import Mission, Place, Robot, point_of
from pf_planner.roadmap.attach import SLIP
from pf_planner.roadmap.build import walls_for
from pf_planner.roadmap.problem import build_problem
from pf_planner.roadmap.walls import Walls

SMALL_MAP = 2_000_000  # cells; on a larger one, ways are first sought near the places
NEARBY = 8.0  # metres around them
Wish = tuple[Place, Sequence[Robot]]  # a place, and the robots of which one must get there


def seen_cells(mission: Mission, points: Floats, wanted: Bools) -> tuple[Ints, Ints]:
    """Rows and columns of the wanted cells that are seen from points which lie close together."""
    floor = mission.obstacles[0]
    pixels = floor.grid.to_local(points) / floor.grid.resolution
    radius = mission.sensor_radius / floor.grid.resolution
    ends = pixels.min(axis=0) - radius - 1, pixels.max(axis=0) + radius + 2
    low, high = np.clip(ends, 0, wanted.shape[::-1]).astype(int)
    window = np.s_[low[1] : high[1], low[0] : high[0]]
    cells = centres(wanted[window] & ~floor.solid[window])
    if len(cells):
        cells = cells[Sight(floor.solid[window], radius).seer(cells, pixels - low) >= 0]
    columns, rows = (cells.astype(int) + low).T
    return rows, columns


def open_floor(mission: Mission, points: Floats) -> Bools:
    """About which cells robots can bring into range, if they set out from these points."""
    floor, radius = mission.obstacles[0], min(drive.radius for drive in mission.drives)
    parts = _parts(walls_for(mission), radius + mission.roadmap.safety_margin)
    own = {part for point in points for part in _beside(floor, parts, point, radius)}
    if not (reach := np.isin(parts, list(own))).any():
        return reach
    rooms, _ = ndimage.label(~floor.solid)
    near = ndimage.distance_transform_edt(~reach) * floor.grid.resolution <= mission.sensor_radius
    return near & np.isin(rooms, np.unique(rooms[reach]))


def shut_off(mission: Mission, wishes: Sequence[Wish]) -> Iterator[bool]:
    """For each place, whether it has no room for those robots, or they have no way there."""
    walls, margin = walls_for(mission), mission.roadmap.safety_margin
    points = np.reshape([point_of(place) for place, _ in wishes], (-1, 2))
    rooms = walls.clearance_at(points, max(drive.radius for drive in mission.drives))
    views = [walls]
    if walls.layers[0].solid.size > SMALL_MAP:
        ends = walls.grid.to_local(
            np.vstack([points, *(point_of(r.start) for r in mission.robots)])
        )
        views.insert(0, walls.within(ends.min(axis=0) - NEARBY, ends.max(axis=0) + NEARBY))
    on_roadmap: list[Collection[Place]] = []

    def gets_there(robot: Robot, point: Floats, room: float) -> bool:
        assert robot.drive is not None
        radius, start = robot.drive.radius, np.array(point_of(robot.start))
        if room < (SLIP if robot.has_stood_at(tuple(point)) else radius - SLIP):
            return False
        if (point == start).all() or any(
            _joined(view, radius + margin, start, point, radius) for view in views
        ):
            return True
        if not _joined(walls, radius - walls.grid.resolution, start, point, radius):
            return False
        # Whether a robot gets through a gap that it barely fits, only the roadmap knows.
        if not on_roadmap:
            on_roadmap.extend(_reached(mission, points[rooms > 0]))
        return tuple(point) in on_roadmap[mission.robots.index(robot)]

    for (_, robots), point, room in zip(wishes, points, rooms, strict=True):
        yield not any(gets_there(robot, point, room) for robot in robots)


def _reached(mission: Mission, points: Floats) -> Iterator[Collection[Place]]:
    """For each robot, the places that it can get to, with these among them if it can."""
    robots = tuple(replace(robot, goal=None) for robot in mission.robots)
    places = tuple(map(tuple, points.tolist()))
    problem = build_problem(
        replace(mission, robots=robots, visit=places, targets=(), patrol=None, tasks=())
    )
    for reach in reach_by_robot(problem):
        yield {problem.place(vertex) for vertex in problem.visit if reach[vertex]}


def _joined(walls: Walls, clearance: float, start: Floats, end: Floats, radius: float) -> bool:
    parts, floor = _parts(walls, clearance), walls.layers[0]
    return bool(_beside(floor, parts, start, radius) & _beside(floor, parts, end, radius))


def _beside(floor: ObstacleLayer, parts: Ints, point: Floats, radius: float) -> set[int]:
    """A robot on a dock stands where it does not fit, but under its disc is floor where it does."""
    cells = floor.grid.cells_near(tuple(point), radius + floor.grid.resolution)
    return set(parts[cells].tolist()) - {0}


@lru_cache(maxsize=4)
def _parts(walls: Walls, clearance: float) -> Ints:
    """The cells whose centres have that clearance, numbered by connected part."""
    floor, *masks = walls.layers
    solid = floor.solid.copy()
    for mask in masks:
        solid[~solid] = mask.covers(floor.grid.to_world(centres(~solid) * floor.grid.resolution))
    fits = distance_to(solid) * floor.grid.resolution >= clearance - SLIP
    return np.asarray(ndimage.label(fits & ~solid)[0])
