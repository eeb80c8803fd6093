"""Mission files, and the same keys given from Python or on a topic."""

import json
import math
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from pf_planner.formats import fields
from pf_planner.formats.documents import read_document
from pf_planner.formats.fields import flag, integer, list_of, number, record, text, unchanged
from pf_planner.formats.files import resolve
from pf_planner.formats.maps import map_from_object, read_map, read_occupancy_map
from pf_planner.formats.movingai import read_grid, read_scenario
from pf_planner.model.errors import InputError, listing, require_range, suggestion, within
from pf_planner.model.graph import Graph
from pf_planner.model.grids import GridMap, OccupancyMap
from pf_planner.model.mission import (
    MAX_PLACES,
    MAX_ROBOTS,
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
    yaw_of,
)

MISSION_VERSION = 1
FILE_KEYS = ("map", "keepout", "rules")
_AREA = "the cover area"  # what a patrol without points watches
_ACCELERATIONS = ("max_acceleration", "max_turn_acceleration")
_DRIVE = {
    **dict.fromkeys(("radius", "max_speed", "max_turn_rate", *_ACCELERATIONS), number),
    "holonomic": flag,
}


def load_mission(path: str | os.PathLike[str]) -> Mission:
    """Read a mission file, YAML or JSON, and the files it names. Raises InputError."""
    with within(path):
        keys = parse_mission(read_document(Path(path)))
        return build_mission(open_files(keys, Path(path).parent), source=str(path))


def make_mission(
    map: Any,
    *,
    resolution: float | None = None,
    origin: Sequence[float] = (0.0, 0.0, 0.0),
    **keys: Any,
) -> Mission:
    """Make a mission from a mission file's keys. Raises InputError.

    `map` is a file, a networkx graph or a 2-D array. An array with a `resolution` is an
    occupancy map (0 free, 100 or True occupied, -1 unknown; row 0 lies at `origin`). Without
    one it is a grid, whose cells that are not 0 are obstacles.
    """
    parsed = parse_mission({key: value for key, value in keys.items() if value is not None})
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


def parse_mission(document: Any) -> dict[str, Any]:
    """Check a mission's keys and types. Nothing is opened, and no key is required yet."""
    if isinstance(document, Mapping) and "image" in document and "robots" not in document:
        raise InputError("is a map, not a mission; a mission names it under 'map'")
    if isinstance(document, Mapping):  # a bare `cover:` is no request to do nothing
        bare = [key for key in ("cover", "patrol") if document.get(key, 0) is None]
        document = {**document, **{key: {} for key in bare}}
    return record(
        document,
        {
            "version": _version,
            "map": text,
            "keepout": text,
            "rules": lambda value: list_of(text)([value] if isinstance(value, str) else value),
            "robot_defaults": _robot_defaults,
            "robots": unchanged,
            "blocked": _places,
            "visit": _places,
            "targets": _places,
            "cover": _cover,
            "patrol": _patrol,
            "constraints": _constraints,
            "heuristics": _heuristics,
            "roadmap": _roadmap,
            "objective": fields.word,
            "engine": fields.word,
            "time_limit": number,
            "seed": integer,
        },
    ) | _robots(document.get("robots"))


def open_files(keys: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """The keys with each file name replaced by what the file holds."""
    opened = dict(keys)
    for key, read in (("map", read_map), ("keepout", read_occupancy_map)):
        if key in keys:
            with within(key):
                opened[key] = read(resolve(keys[key], folder))
    if "rules" in keys:
        # This loads clingo, which few missions need here.
        from pf_planner.formats.rules import read_rules

        with within("rules"):
            opened["rules"] = read_rules([resolve(name, folder) for name in keys["rules"]])
    return opened


def build_mission(keys: Mapping[str, Any], source: str = "") -> Mission:
    """A mission from parsed keys whose files are open."""
    for key in ("map", "robots"):
        if key not in keys:
            raise InputError(f"'{key}' is missing")
    rest = dict(keys)
    rest.pop("version", None)
    world, defaults = rest["map"], rest.pop("robot_defaults", {})
    entries = [{**defaults, **entry} for entry in rest.pop("robots")]
    if rest.get("patrol") is _AREA:
        rest.update(patrol=(), cover=rest.get("cover", Cover()))
    rest["roadmap"] = RoadmapOptions(**rest.get("roadmap", {}))
    given = [key for key in _DRIVE if any(key in entry for entry in entries)]
    sized = isinstance(world, OccupancyMap) or (has_metres(world) and "radius" in given)
    if sized and any(key in given for key in _ACCELERATIONS):
        rest.setdefault("objective", "time")
    robots = tuple(_robot(entry, world, rest.get("objective") == "time") for entry in entries)
    mission = Mission(robots=robots, source=source, **rest)
    notes = [] if isinstance(world, GridMap) else list(world.warnings)
    if given and not mission.physical:
        why = "this map has no coordinates in metres"
        if has_metres(world):
            why = "robots on a graph are points, unless they have a radius or the objective is time"
        notes.append(f"{listing(given)} {'are' if given[1:] else 'is'} ignored: {why}")
    if mission.patrol is not None and mission.objective == "sum_of_costs":
        notes.append("objective is ignored: a patrol is planned for the least idleness")
    notes += [
        f"{label}: the yaw {yaw:g} looks like degrees, but is read as radians"
        for label, place in mission.places()
        if mission.physical and (yaw := yaw_of(place)) is not None and abs(yaw) > math.tau + 0.1
    ]
    return replace(mission, warnings=(*notes, *_unknown_robots(mission)))


def _unknown_robots(mission: Mission) -> Iterator[str]:
    """A rule about a misspelt robot binds nothing. But one site's rules may serve many fleets."""
    names = [json.dumps(robot.name, ensure_ascii=False) for robot in mission.robots]
    for rule in mission.rules:
        for term, line in rule.robots:
            if term not in names:
                yield f"{rule.name}: line {line}: no robot is {term}; {suggestion(term, names)}"


def _robot(entry: Mapping[str, Any], world: Map, timed: bool) -> Robot:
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
        return Robot(
            entry["name"],
            entry["start"],
            entry["start"] if returns else goal,
            entry.get("max_steps"),
            drive if sized or isinstance(world, OccupancyMap) else None,
        )


def _robots(value: Any) -> dict[str, Any]:
    if value is None:
        return {}
    with within("robots"):
        items = fields.sequence(value)
    require_range("the number of robots", len(items), 0, MAX_ROBOTS)
    known = {"name": text, "start": _place, "goal": _place, "max_steps": integer, **_DRIVE}
    entries = []
    for index, item in enumerate(items):
        entry = {"name": item} if isinstance(item, str) else item
        name = entry.get("name") if isinstance(entry, Mapping) else None
        with within(f"robot {name}" if isinstance(name, str | int) else f"robots[{index}]"):
            entries.append(record(entry, known, required=("name",)))
    return {"robots": entries}


def _places(value: Any) -> tuple[Place, ...]:
    require_range("the number of places", len(fields.sequence(value)), 0, MAX_PLACES)
    return list_of(_place)(value)


def _place(value: Any) -> Place:
    if isinstance(value, Mapping):
        axes = ("x", "y", "yaw")
        parts = record(value, dict.fromkeys(axes, number), required=axes[:2])
        return tuple(parts[axis] for axis in axes if axis in parts)
    if isinstance(value, str | float) or hasattr(value, "denominator"):
        return text(str(value))
    if len(coordinates := fields.sequence(value)) not in (2, 3):
        raise fields.wrong_type("[x, y] or [x, y, yaw]", value)
    return tuple(map(number, coordinates))


def _version(value: Any) -> int:
    if (version := integer(value)) != MISSION_VERSION:
        raise InputError(f"this release reads version {MISSION_VERSION}, not {version}")
    return version


def _cover(value: Any) -> Cover:
    keys = record(value, {"area": list_of(_corner), "sensor_radius": number, "share": number})
    if keys.get("area") == ():
        raise InputError("area has no corners; leave it out to cover everything")
    return Cover(**keys)


def _corner(value: Any) -> tuple[float, float]:
    return point_of(_place(value))


def _patrol(value: Any) -> tuple[Place, ...] | str:
    points: tuple[Place, ...] | str = record(value, {"points": _places}).get("points", _AREA)
    return points


def _robot_defaults(value: Any) -> dict[str, Any]:
    keys = record(value, {**_DRIVE, "max_steps": integer})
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
    keys = record(value, {**metres, "lift_time": number, "allow_unknown": flag})
    RoadmapOptions(**keys)
    return keys
