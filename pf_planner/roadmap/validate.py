"""Refuses places that no robot can stand on. Quick, as good places need no roadmap."""

from collections.abc import Iterator
from typing import TypeAlias

import numpy as np
from scipy.spatial import cKDTree

from pf_planner.model.arrays import Floats
from pf_planner.model.errors import InputError, listing, within
from pf_planner.model.fences import cells_touched
from pf_planner.model.geometry import EPSILON, segments
from pf_planner.model.graph import Graph
from pf_planner.model.grids import GridMap
from pf_planner.model.levels import NO_LIFT
from pf_planner.model.mission import Mission, Place, describe_place, point_of
from pf_planner.model.zoning import zoning_of
from pf_planner.roadmap.advice import advice, footprint_note
from pf_planner.roadmap.attach import SLIP
from pf_planner.roadmap.build import walls_for
from pf_planner.roadmap.walls import Walls

Fault: TypeAlias = tuple[str, Place, str]  # a label, its place, and what is wrong there
MOST_ADVISED = 3  # tasks of one batch that are told the nearest good place, which takes a search


def validate_places(mission: Mission) -> None:
    with within(mission.source):
        for fault in _faults(mission):
            raise InputError(_worded(mission, *fault))
        _check_starts(mission)
        _check_starts_in_zones(mission)


def task_faults(mission: Mission) -> dict[str, str]:
    """By id, the first stop of each task that no robot can stand on."""
    ids = {f"task {t.id}: {stop.name}": t.id for t in mission.tasks for stop in t.stops}
    found: dict[str, str] = {}
    for label, place, fault in _faults(mission):
        if label in ids and ids[label] not in found:
            found[ids[label]] = _worded(mission, label, place, fault, len(found) < MOST_ADVISED)
    return found


def _faults(mission: Mission) -> Iterator[Fault]:
    if mission.obstacles:
        return _room_faults(mission, walls_for(mission))
    return _vertex_faults(mission)


def _spot(mission: Mission, place: Place) -> Place:
    world = mission.map
    return world.vertex_at(place) if isinstance(world, Graph) else point_of(place)


def _vertex_faults(mission: Mission) -> Iterator[Fault]:
    blocked = {_spot(mission, place) for place in mission.blocked}
    for label, place in (*mission.places(), *((str(c), c.at) for c in mission.chargers)):
        if label.startswith("blocked"):
            continue
        if _spot(mission, place) in blocked:
            yield label, place, "one of the blocked places"
        if isinstance(mission.map, GridMap):
            column, row = map(int, point_of(place))
            if not mission.map.passable[row, column]:
                yield label, place, "inside an obstacle"


def _room_faults(mission: Mission, walls: Walls) -> Iterator[Fault]:
    """A robot may touch a wall where it has stood, and nowhere else."""
    stood = {point_of(p) for robot in mission.robots for p in (robot.start, robot.dock) if p}
    fleet = list(zip(mission.robots, mission.drives, strict=True))
    wanted = []  # label, place, the robot and its drive, and whether it may touch a wall there
    for robot, drive in fleet:
        for end, place in (("start", robot.start), ("goal", robot.goal)):
            if place is not None:
                label = f"robot {robot.name}: {end}"
                wanted.append((label, place, robot, drive, robot.has_stood_at(place)))
    smallest = min(fleet, key=lambda pair: pair[1].radius)
    for label, place in mission.places():
        if label.startswith(("visit", "targets", "patrol", "task ")):
            wanted.append((label, place, *smallest, point_of(place) in stood))
    for charger in mission.chargers:
        user = min(
            (pair for pair in fleet if charger.serves(pair[0].name)), key=lambda p: p[1].radius
        )
        wanted.append((str(charger), charger.at, *user, point_of(charger.at) in stood))
    points = np.array([point_of(place) for _, place, *_ in wanted])
    rooms = walls.clearance_at(points, max(drive.radius for drive in mission.drives))
    for (label, place, robot, drive, may_touch), point, room, covered in zip(
        wanted, points, rooms, walls.covers(points), strict=True
    ):
        if covered:
            yield label, place, _what_covers(mission, point)
        elif room < drive.radius - SLIP and not may_touch:
            fault = (
                f"{room:.2f} m from an obstacle, too near for a robot of radius {drive.radius:g} m"
            )
            yield label, place, fault + footprint_note(robot, room)


def _worded(mission: Mission, label: str, place: Place, fault: str, advise: bool = True) -> str:
    tail = advice(mission, label, place) if advise else ""
    return f"{label} {describe_place(place)} is {fault}{tail}"


def _what_covers(mission: Mission, point: Floats) -> str:
    floor, *masks = mission.obstacles
    row, column, _ = floor.grid.locate(point)
    if floor.grid.occupied[row, column]:
        return "inside an obstacle (a wall or other occupied cell)"
    for number, hole in enumerate(mission.cover.holes if mission.cover else ()):
        if cells_touched(floor.grid, [hole])[row, column]:
            return f"in cover: holes[{number}]"
    if any(mask.covers(point) for mask in masks):
        return "in a keep-out zone"
    if floor.grid.unknown[row, column] and not mission.roadmap.allow_unknown:
        return "in unknown space (roadmap.allow_unknown lets robots enter it)"
    return "one of the blocked places"


def _check_starts(mission: Mission) -> None:
    robots, first = mission.robots, dict[Place, str]()
    for robot in robots:
        if (other := first.setdefault(_spot(mission, robot.start), robot.name)) != robot.name:
            where = describe_place(robot.start)
            raise InputError(f"robots {other} and {robot.name} both start at {where}")
    if isinstance(graph := mission.map, Graph) and graph.levels is not None:
        riders = dict[int, str]()
        for robot in robots:
            lift = int(graph.levels.lift[graph.vertex_at(robot.start)])
            if lift != NO_LIFT and (other := riders.setdefault(lift, robot.name)) != robot.name:
                raise InputError(f"robots {other} and {robot.name} start in the same lift")
    if not mission.physical:
        return
    spots = np.array(list(first))
    xy = mission.map.spread_xy[spots] if isinstance(mission.map, Graph) else spots
    radii = [drive.radius for drive in mission.drives]
    for i, j in sorted(cKDTree(xy).query_pairs(2 * max(radii))):
        if (distance := np.hypot(*(xy[i] - xy[j]))) < radii[i] + radii[j] - EPSILON:
            notes = (footprint_note(robots[r], distance / 2) for r in (i, j))
            raise InputError(
                f"robots {robots[i].name} and {robots[j].name} overlap at their starts: they are "
                f"{distance:.3f} m apart, and their radii add up to {radii[i] + radii[j]:g} m"
                + next(filter(None, notes), "")
            )


def _check_starts_in_zones(mission: Mission) -> None:
    zoning, robots, levels = zoning_of(mission), mission.robots, None
    if not (zoning.areas or zoning.limits):
        return
    spots = np.array([_spot(mission, robot.start) for robot in robots])
    if isinstance(graph := mission.map, Graph):
        stands, _, levels = graph.pieces(False, np.column_stack([spots, spots]))
    else:
        stands = segments(spots.astype(float), spots.astype(float))
    least = np.array([robot.drive.radius - SLIP if robot.drive else SLIP for robot in robots])
    for zone, area in zoning.areas:
        gaps = area.distances(stands, least.max(), levels) if zone.barred else least
        for row in np.flatnonzero(gaps < least).tolist():
            if zone.bars((robot := robots[row]).name):
                where = "is in" if gaps[row] < SLIP else "has a part of its disc in"
                raise InputError(
                    f"robot {robot.name}: start {describe_place(robot.start)} {where} {zone}, "
                    "from which it is barred"
                )
    for limit in zoning.limits:
        names = [robots[row].name for row in np.flatnonzero(limit.region.touches(stands, levels))]
        if len(names) > limit.capacity:
            raise InputError(
                f"robots {listing(names)} start in {limit.name}, which has a capacity of "
                f"{limit.capacity}"
            )
