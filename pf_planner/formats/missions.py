"""Mission files, and the same keys given from Python or on a topic."""

import math
import os
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from scipy.spatial import cKDTree

from pf_planner.formats import fields
from pf_planner.formats.documents import read_document
from pf_planner.formats.doubts import doubts
from pf_planner.formats.fields import flag, integer, list_of, number, record, text, unchanged
from pf_planner.formats.files import resolve
from pf_planner.formats.maps import map_from_object, read_map, read_occupancy_map
from pf_planner.formats.movingai import read_grid, read_scenario
from pf_planner.formats.places import (
    WaypointFile,
    disc_round,
    footprint,
    place,
    places,
    polygon,
    read_waypoints,
)
from pf_planner.formats.sites import (
    SITE_KEYS,
    battery,
    battery_from,
    charger,
    speed_mask,
    with_defaults,
    with_site,
    zone,
)
from pf_planner.formats.work import stops, tasks
from pf_planner.model.errors import InputError, one_line, require_range, within
from pf_planner.model.graph import Graph
from pf_planner.model.grids import OccupancyMap
from pf_planner.model.mission import (
    ARRIVED,
    MAX_ROBOTS,
    RADIUS_RANGE,
    CircleRule,
    Constraints,
    Cover,
    Drive,
    Heuristics,
    Map,
    Mission,
    Place,
    RoadmapOptions,
    Robot,
    has_metres,
    point_of,
)
from pf_planner.model.site import Charger, SpeedMask
from pf_planner.model.work import Stop

MISSION_VERSION = 1
FILE_KEYS = ("site", "map", "keepout", "rules")
_AREA = "the cover area"  # what a patrol without points watches
_ACCELERATIONS = ("max_acceleration", "max_turn_acceleration")
_DRIVE = {
    **dict.fromkeys(("radius", "max_speed", "max_turn_rate", *_ACCELERATIONS), number),
    "holonomic": flag,
}
_DEFAULTS = {**_DRIVE, "footprint": footprint, "max_steps": integer, "battery": battery}


def load_mission(path: str | os.PathLike[str]) -> Mission:
    """Read a mission file, YAML or JSON, and the files it names. Raises InputError."""
    return read_mission(path, {})


def read_mission(path: str | os.PathLike[str], overrides: Mapping[str, Any]) -> Mission:
    """The same, with some keys overruled. The objective decides how the rest is read."""
    with within(path):
        keys = {**parse_mission(read_document(Path(path))), **overrides}
        return build_mission(open_files(keys, Path(path).parent), source=str(path))


def read_site(path: Path) -> dict[str, Any]:
    """The keys of a site file, with the files that it names open."""
    with within(path):
        document = fields.mapping(read_document(path))
        if is_map(document):
            raise InputError("is a map, not a site file; a site file names it under 'map'")
        for key in document:
            if key in MISSION_KEYS and key not in SITE_KEYS:
                raise InputError(f"'{key}' belongs in a mission, not in a site file")
        keys = record(document, {key: MISSION_KEYS[key] for key in SITE_KEYS})
        keys.pop("version", None)
        return open_files(keys, path.parent)


def make_mission(
    map: Any = None,
    *,
    resolution: float | None = None,
    origin: Sequence[float] = (0.0, 0.0, 0.0),
    **keys: Any,
) -> Mission:
    """Make a mission from a mission file's keys. Raises InputError.

    `map` is a file, a networkx graph or a 2-D array. An array with a `resolution` is an
    occupancy map (0 free, 100 or True occupied, -1 unknown; row 0 lies at `origin`). Without
    one it is a grid, whose cells that are not 0 are obstacles. It may be left out if a `site`
    names the map.
    """
    parsed = parse_mission({key: value for key, value in keys.items() if value is not None})
    if map is None:
        return build_mission(open_files(parsed, Path()))
    if isinstance(map, str | os.PathLike):
        return build_mission(open_files({**parsed, "map": os.fspath(map)}, Path()))
    with within("map"):
        world = map_from_object(map, resolution, origin)
    return build_mission({**open_files(parsed, Path()), "map": world})


def scenario_mission(map_path: Path, scenario: Path, agents: int | None) -> Mission:
    """The first `agents` rows of a MovingAI scenario, or all of them."""
    with within(map_path):
        grid = read_grid(map_path)
    with within(scenario):
        keys = parse_mission({"robots": read_scenario(scenario, grid, agents)})
        return build_mission({**keys, "map": grid}, source=str(scenario))


def is_map(document: Any) -> bool:
    return isinstance(document, Mapping) and "image" in document and "robots" not in document


def parse_mission(document: Any) -> dict[str, Any]:
    """Check a mission's keys and types. Nothing is opened, and no key is required yet."""
    if is_map(document):
        raise InputError("is a map, not a mission; a mission names it under 'map'")
    if isinstance(document, Mapping):  # a bare `cover:` is no request to do nothing
        bare = [key for key in ("cover", "patrol") if document.get(key, 0) is None]
        document = {**document, **{key: {} for key in bare}}
    return record(document, MISSION_KEYS) | _robots(document.get("robots"))


def named_files(keys: Mapping[str, Any]) -> list[str]:
    """Which of the parsed keys name a file. A mission that comes by topic may have none."""
    lists = [key for key, value in keys.items() if isinstance(value, WaypointFile)]
    masks = ["speed_mask"] if "file" in keys.get("speed_mask", ()) else []
    return [key for key in FILE_KEYS if key in keys] + masks + lists


def open_files(keys: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """The keys with each file name replaced by what the file holds, and the site's keys added."""
    opened = dict(keys)
    for key in named_files(keys):
        with within(key):
            if key == "rules":
                # This loads clingo, which few missions need here.
                from pf_planner.formats.rules import read_rules

                opened[key] = read_rules([resolve(name, folder) for name in keys[key]])
            elif key == "site":
                opened[key] = read_site(resolve(keys[key], folder))
            elif key == "speed_mask":
                mask = opened[key] = dict(keys[key])
                mask["grid"] = read_occupancy_map(resolve(mask.pop("file"), folder))
            elif isinstance(keys[key], WaypointFile):
                opened[key] = read_waypoints(resolve(keys[key].name, folder))
            else:
                read = read_map if key == "map" else read_occupancy_map
                opened[key] = read(resolve(keys[key], folder))
    site = opened.pop("site", {})
    return with_site(site, opened)


def build_mission(
    keys: Mapping[str, Any], source: str = "", measured: Collection[str] = ()
) -> Mission:
    """A mission from parsed keys whose files are open. `measured` robots start at a live pose."""
    for key in ("map", "robots"):
        if key not in keys:
            raise InputError(f"'{key}' is missing")
    for key, value in keys.items():
        if isinstance(value, WaypointFile):
            raise InputError(f"{key}: no file can be named here; give the places themselves")
    rest = dict(keys)
    rest.pop("version", None)
    world, defaults = rest["map"], rest.pop("robot_defaults", {})
    entries = [with_defaults(defaults, entry) for entry in rest.pop("robots")]
    if rest.get("patrol") == _AREA:
        rest.update(patrol=(), cover=rest.get("cover", Cover()))
    rest["roadmap"] = RoadmapOptions(**rest.get("roadmap", {}))
    limits = [key for key in _DRIVE if any(key in entry for entry in entries)]
    sized = isinstance(world, OccupancyMap) or (has_metres(world) and "radius" in limits)
    if sized and _asks_for_time(rest, entries):
        rest.setdefault("objective", "time")
    timed = rest.get("objective") == "time"
    robots = tuple(_robot(entry, world, timed, entry["name"] in measured) for entry in entries)
    if "speed_mask" in rest:
        with within("speed_mask"):
            if "grid" not in rest["speed_mask"]:
                raise InputError("'file' is missing")
            rest["speed_mask"] = SpeedMask(**rest["speed_mask"])
    if isinstance(world, Graph) and world.lon_lat_centre is not None:
        rest["zones"] = tuple(
            replace(each, area=tuple(tuple(world.in_metres(at).tolist()) for at in each.area))
            for each in rest.get("zones", ())
        )
    mission = _with_graph_chargers(Mission(robots=robots, source=source, **rest))
    warnings = tuple(doubts(mission, limits, measured))
    return replace(_without_tiny_moves(mission), warnings=tuple(map(one_line, warnings)))


def _with_graph_chargers(mission: Mission) -> Mission:
    """The mission's own word on a vertex wins: a charger of its own there, or `blocked`."""
    if not isinstance(graph := mission.map, Graph) or not graph.chargers:
        return mission
    taken = {
        *map(graph.vertex_at, mission.blocked),
        *(c.vertex_on(graph) for c in mission.chargers),
    }
    added = (Charger(graph.ids[v], str(graph.name_of(v))) for v in graph.chargers if v not in taken)
    return replace(mission, chargers=(*mission.chargers, *added))


def _asks_for_time(keys: Mapping[str, Any], robots: Sequence[Mapping[str, Any]]) -> bool:
    """Whether a physical mission that names no objective gets `time`."""
    lists = (keys.get(key) or () for key in ("visit", "targets", "patrol"))
    return (
        any(keys.get(key) for key in ("zones", "speed_mask", "chargers", "tasks"))
        or any(key in robot for robot in robots for key in (*_ACCELERATIONS, "battery"))
        or any(isinstance(stop, Stop) and stop.stands for each in lists for stop in each)
    )


def _without_tiny_moves(mission: Mission) -> Mission:
    """A robot that is as good as at a place need not turn round and drive to it."""
    if not isinstance(mission.map, OccupancyMap):
        return mission
    starts = [point_of(robot.start) for robot in mission.robots]

    def snapped(place: Place, start: tuple[float, float]) -> Place:
        assert isinstance(place, tuple)
        return (*start, *place[2:]) if math.dist(start, place[:2]) <= ARRIVED else place

    robots = tuple(
        robot if robot.goal is None else replace(robot, goal=snapped(robot.goal, start))
        for robot, start in zip(mission.robots, starts, strict=True)
    )
    tree = cKDTree(starts)
    visit = tuple(
        replace(stop, at=snapped(stop.at, starts[tree.query(point_of(stop.at))[1]]))
        for stop in mission.stops
        if stop.key == "visit"
    )
    return replace(mission, robots=robots, visit=visit)


def _robot(entry: Mapping[str, Any], world: Map, timed: bool, measured: bool) -> Robot:
    with within(f"robot {entry['name']}"):
        if "start" not in entry:
            raise InputError("'start' is missing")
        drive = Drive(**{key: entry[key] for key in _DRIVE if key in entry})
        for key in _ACCELERATIONS:
            if key in entry and not has_metres(world):
                raise InputError(f"{key} needs a map with coordinates in metres")
        sized = has_metres(world) and (timed or "radius" in entry)
        # On a graph, "Start" may be the name of a vertex.
        goal = entry.get("goal")
        returns = goal == "start" or (not isinstance(world, Graph) and str(goal).lower() == "start")
        corners = entry.get("footprint", ())  # it may be a default that a radius has overruled
        return Robot(
            entry["name"],
            entry["start"],
            entry["start"] if returns else goal,
            entry.get("max_steps"),
            drive if sized or isinstance(world, OccupancyMap) else None,
            corners if disc_round(corners) == drive.radius else (),
            entry.get("left_out", False),
            entry.get("dock"),
            battery_from(entry["battery"], measured) if "battery" in entry else None,
            entry.get("charge_to"),
        )


def _with_radius(keys: dict[str, Any]) -> dict[str, Any]:
    """Nav2's files often give both a footprint and a radius; the disc then holds both."""
    if keys.get("footprint"):
        require_range("radius", keys.get("radius"), *RADIUS_RANGE)
        return {**keys, "radius": max(disc_round(keys["footprint"]), keys.get("radius", 0))}
    return keys


def _robots(value: Any) -> dict[str, Any]:
    if value is None:
        return {}
    with within("robots"):
        items = fields.sequence(value)
    require_range("the number of robots", len(items), 0, MAX_ROBOTS)
    known = {"name": text, "start": place, "goal": place, **_DEFAULTS}
    entries = []
    for index, item in enumerate(items):
        entry = {"name": item} if isinstance(item, str) else item
        name = entry.get("name") if isinstance(entry, Mapping) else None
        with within(f"robot {name}" if isinstance(name, str | int) else f"robots[{index}]"):
            entries.append(_with_radius(record(entry, known, required=("name",))))
    return {"robots": entries}


def _version(value: Any) -> int:
    if (version := integer(value)) != MISSION_VERSION:
        raise InputError(f"this release reads version {MISSION_VERSION}, not {version}")
    return version


def _cover(value: Any) -> Cover:
    numbers = dict.fromkeys(("sensor_radius", "share", "angle", "overlap"), number)
    keys = record(
        value, {"area": polygon, "holes": list_of(polygon), "stay_inside": flag, **numbers}
    )
    if keys.get("area") == ():
        raise InputError("area has no corners; leave it out to cover everything")
    return Cover(**keys)


def _patrol(value: Any) -> Any:
    return record(value, {"points": stops}).get("points", _AREA)


def _robot_defaults(value: Any) -> dict[str, Any]:
    keys = _with_radius(record(value, _DEFAULTS))
    Drive(**{key: keys[key] for key in _DRIVE if key in keys})
    return keys


def _constraints(value: Any) -> Constraints:
    switches = ("no_swaps", "no_following", "no_cycles", "no_waiting", "disjoint_paths")
    return Constraints(
        **record(value, {**dict.fromkeys(switches, flag), "max_total_steps": integer})
    )


def _heuristics(value: Any) -> Heuristics:
    return Heuristics(**record(value, {"circle": _circle, "no_detours": flag, "widen": flag}))


def _circle(value: Any) -> CircleRule | None:
    if not isinstance(value, Mapping):
        return CircleRule() if flag(value) else None
    keys = record(value, {"margin": number, "radius": number})
    if len(keys) == 2:
        raise InputError("give margin or radius, not both")
    return CircleRule(**keys)


def _roadmap(value: Any) -> dict[str, Any]:
    """Left as keys, so that the node can fill in the rest from its parameters."""
    metres = dict.fromkeys(("cell_size", "safety_margin", "preferred_clearance"), number)
    keys = record(
        value,
        {
            **metres,
            "localisation_error": number,
            "lift_time": number,
            "keepout_threshold": integer,
            "map_kind": fields.word,
            "allow_unknown": flag,
        },
    )
    RoadmapOptions(**keys)
    return keys


MISSION_KEYS: dict[str, Callable[[Any], Any]] = {
    "version": _version,
    "id": text,
    "site": text,
    "map": text,
    "keepout": text,
    "speed_mask": speed_mask,
    "zones": list_of(zone),
    "chargers": list_of(charger),
    "rules": fields.names,
    "robot_defaults": _robot_defaults,
    "robots": unchanged,
    "blocked": places,
    "visit": stops,
    "targets": stops,
    "tasks": tasks,
    "cover": _cover,
    "patrol": _patrol,
    "constraints": _constraints,
    "heuristics": _heuristics,
    "roadmap": _roadmap,
    "objective": fields.word,
    "engine": fields.word,
    "time_limit": number,
    "seed": integer,
}
