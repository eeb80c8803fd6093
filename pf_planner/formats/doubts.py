"""Warnings about a mission: whatever is ignored, or is probably not what its author meant."""

import json
import math
from collections.abc import Collection, Iterator
from itertools import chain, islice

import numpy as np

from pf_planner.model.errors import listing, suggestion
from pf_planner.model.geometry import point_distances
from pf_planner.model.graph import Graph
from pf_planner.model.grids import FREE, INSCRIBED, LIKELY_OCCUPIED, OCCUPIED, OccupancyMap
from pf_planner.model.mission import Mission, RoadmapOptions, describe_place, has_metres, yaw_of
from pf_planner.model.places import Polygon

MOST_OF_A_KIND = 20  # warnings; more would bury the rest
FAR = 1.0  # metres from a vertex: more than a click or a pose is off by
FAR_ON_ROADS = 25.0  # the same on a graph in longitude and latitude, whose places are addresses


def doubts(mission: Mission, limits: Collection[str], measured: Collection[str]) -> list[str]:
    """`limits` are the keys of size and speed that robots were given.

    The robots named in `measured` start at a live pose, which may lie between two vertices.
    """
    kinds = [
        _about_grids(mission),
        _about_graph(mission),
        _far_places(mission, measured),
        _ignored_keys(mission, limits),
        _yaws(mission),
        _angles(mission),
        _idle_site_keys(mission),
        _crossed_areas(mission),
        _unknown_robots(mission),
    ]
    return list(dict.fromkeys(chain.from_iterable(map(_first_few, kinds))))


def _first_few(warnings: Iterator[str]) -> Iterator[str]:
    yield from islice(warnings, MOST_OF_A_KIND)
    if more := sum(1 for _ in warnings):
        yield f"and {more} more warnings like the last"


def _about_grids(mission: Mission) -> Iterator[str]:
    if not isinstance(world := mission.map, OccupancyMap):
        return
    yield from world.warnings
    for name, grid in (("map", world), ("keep-out mask", mission.keepout)):
        if grid is not None and abs(math.remainder(yaw := grid.origin[2], math.tau)) > 1e-4:
            yield (
                f"the origin of the {name} has a yaw of {yaw:g}; we turn the {name} by it, but "
                "Nav2's costmaps and AMCL ignore it, and so place it elsewhere than we do"
            )
    options = mission.roadmap
    if options.map_kind == "auto" and not world.is_costmap:
        inscribed, lethal = (np.count_nonzero(world.cells == v) for v in (INSCRIBED, OCCUPIED))
        if inscribed > lethal > 0:
            yield (
                "the map has many cells of 99, as a costmap does, but is read as a plain map, with "
                "walls from 50 up; set roadmap.map_kind to costmap or map to say which it is"
            )
    if (mask := mission.keepout) is not None and not mask.threshold:
        graded = np.count_nonzero(mask.occupied & (mask.cells > FREE) & (mask.cells < OCCUPIED))
        if graded:
            yield (
                f"keepout: {graded:,} cells between {LIKELY_OCCUPIED} and 99 are walls "
                "here, but Nav2 takes only 100 as lethal and the rest as a cost; set "
                "roadmap.keepout_threshold to 100 to do the same"
            )


def _about_graph(mission: Mission) -> Iterator[str]:
    if not isinstance(graph := mission.map, Graph):
        return
    yield from graph.warnings
    ways = graph.ways.values()
    if not mission.physical and any(w.max_speed < math.inf or w.speed_share < 1 for w in ways):
        yield f"the graph's speed limits are ignored: {_why_not_physical(mission)}"
    if mission.physical and not mission.timed and any(way.bends is not None for way in ways):
        yield "edges are driven straight; their drawn shapes (geometry) need objective: time"


def _far_places(mission: Mission, measured: Collection[str]) -> Iterator[str]:
    if not isinstance(graph := mission.map, Graph) or graph.xy is None:
        return
    far = FAR if graph.lon_lat_centre is None else FAR_ON_ROADS
    live = {f"robot {name}: start" for name in measured}
    for label, place in mission.places():
        if not isinstance(place, tuple) or graph.vertex_named(place) is not None:
            continue
        point, vertex = graph.in_metres(place), graph.vertex_at(place)
        metres = np.hypot(*(graph.xy - point).T)
        if label in live and (point_distances(point[None], graph.xy[graph.edges]) < far).any():
            continue
        taken = describe_place(graph.name_of(vertex))
        if metres[vertex] > far:
            yield (
                f"{label} {describe_place(place)} is {round(metres[vertex], 1):g} m from the "
                f"nearest vertex; {taken} is used instead"
            )
        elif graph.levels is not None and len(set(graph.levels.level[metres <= far])) > 1:
            yield (
                f"{label} {describe_place(place)} could be on several levels; {taken} on "
                f"{graph.levels.name_at(vertex)} is used, so give a name or id for another"
            )


def _why_not_physical(mission: Mission) -> str:
    if has_metres(mission.map):
        return "robots on a graph are points, unless they have a radius or the objective is time"
    return "this map has no coordinates in metres"


def _ignored_keys(mission: Mission, limits: Collection[str]) -> Iterator[str]:
    world, usual = mission.map, RoadmapOptions()
    changed = [key for key, value in vars(mission.roadmap).items() if value != getattr(usual, key)]

    def ignored(keys: Collection[str], why: str) -> Iterator[str]:
        if names := [
            f"roadmap.{k}" if k in changed else k for k in keys if k in (*changed, *limits)
        ]:
            yield f"{listing(names)} {'are' if names[1:] else 'is'} ignored: {why}"

    if not mission.physical:
        yield from ignored(
            [*limits, "safety_margin", "localisation_error", "lift_time"],
            _why_not_physical(mission),
        )
    elif not isinstance(world, Graph) or world.levels is None:
        yield from ignored(["lift_time"], "the map has no lifts")
    if not isinstance(world, OccupancyMap):
        keys = ["cell_size", "allow_unknown", "preferred_clearance", "map_kind"]
        yield from ignored(keys, "the map is not an occupancy map")
    elif mission.rules or not mission.timed:
        yield from ignored(["preferred_clearance"], "it needs objective: time, and no rules")
    if mission.keepout is None:
        yield from ignored(["keepout_threshold"], "there is no keep-out mask")
    if mission.patrol is not None and mission.objective == "sum_of_costs":
        yield "objective is ignored: a patrol is planned for the least idleness"


def _yaws(mission: Mission) -> Iterator[str]:
    dropped, world = [], mission.map
    binding = {stop.at for _, stop in mission.every_stop() if stop.stands}
    for label, place in mission.places():
        is_id = isinstance(world, Graph) and world.vertex_named(place) is not None
        if is_id or (yaw := yaw_of(place)) is None:
            continue
        if not (mission.physical and (label.startswith("robot ") or place in binding)):
            dropped.append(label)
        elif abs(yaw) > math.tau + 0.1:
            yield f"{label}: the yaw {yaw:g} looks like degrees, but is read as radians"
    if dropped:
        why = _why_not_physical(mission)
        if mission.physical:
            why = (
                "a robot passes a plain place facing any way. A yaw binds at a start or goal, "
                "and at a stop written as {at: [x, y, yaw]}"
            )
        yield f"the yaw of {listing(dropped, most=4)} is ignored: {why}"


def _angles(mission: Mission) -> Iterator[str]:
    angles = [(f"{zone}: the direction", zone.direction) for zone in mission.zones]
    angles += [(f"{charger}: the yaw", yaw_of(charger.at)) for charger in mission.chargers]
    angles.append(("cover: the angle", mission.cover.angle if mission.cover else None))
    for label, angle in angles:
        if angle is not None and abs(angle) > math.tau + 0.1:
            yield f"{label} {angle:g} looks like degrees, but is read as radians"


def _idle_site_keys(mission: Mission) -> Iterator[str]:
    for zone in mission.zones:
        if not zone.barred and {zone.capacity, zone.direction, zone.max_speed} == {None}:
            yield f"{zone} does nothing: give it barred, capacity, direction or max_speed"
    if not mission.physical:
        for label, stop in mission.every_stop():
            if stop.action is not None:
                yield f"{label}: nothing will ask for its action: {_why_not_physical(mission)}"


def _crossed_areas(mission: Mission) -> Iterator[str]:
    if cover := mission.cover:
        yield from _crossed("cover", cover.area, "is covered")
        for number, hole in enumerate(cover.holes):
            yield from _crossed(f"cover: holes[{number}]", hole, "is a hole")
    for zone in mission.zones:
        yield from _crossed(str(zone), zone.area, "is in the zone")


def _crossed(label: str, corners: Polygon, effect: str) -> Iterator[str]:
    starts = np.array([complex(*corner) for corner in corners])
    along = np.roll(starts, -1) - starts
    for one in range(len(starts) - 2):
        offsets, theirs = starts[one + 2 :] - starts[one], along[one + 2 :]
        turn = (along[one].conjugate() * theirs).imag
        with np.errstate(divide="ignore", invalid="ignore"):
            shares = np.array(
                [(offsets.conjugate() * way).imag / turn for way in (theirs, along[one])]
            )
        if len(crossing := np.flatnonzero((np.abs(shares - 0.5) < 0.5 - 1e-9).all(axis=0))):
            first, second = (
                f"{describe_place(corners[k])} to {describe_place(corners[(k + 1) % len(corners)])}"
                for k in (one, one + 2 + int(crossing[0]))
            )
            yield (
                f"{label}: the area's edge {first} crosses its edge {second}, so only part of what "
                f"the corners span {effect}; list the corners in order round the area"
            )
            return


def _unknown_robots(mission: Mission) -> Iterator[str]:
    """A rule about a misspelt robot binds nothing. But one site's rules may serve many fleets."""
    names = [json.dumps(robot.name, ensure_ascii=False) for robot in mission.robots]
    for rule in mission.rules:
        for term, line in rule.robots:
            if term not in names:
                yield f"{rule.name}: line {line}: no robot is {term}; {suggestion(term, names)}"
