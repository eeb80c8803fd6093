"""Stops and tasks, as missions and the task topic give them."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pf_planner.formats import fields
from pf_planner.formats.fields import list_of, number, record, text
from pf_planner.formats.places import WaypointFile, place, waypoints
from pf_planner.model.errors import InputError, require_range, within
from pf_planner.model.places import MAX_PLACES, Place
from pf_planner.model.work import Stop, Task, as_stops


def robot_names(value: Any) -> tuple[str, ...]:
    if not (names := fields.names(value)):
        raise InputError("names no robot; leave it out to allow them all")
    return names


def stop(value: Any) -> Place | Stop:
    """A mapping with `at` is a Stop; anything else is a plain place."""
    if isinstance(value, Mapping) and value.keys() & STOP_KEYS.keys():
        return Stop(**record(value, STOP_KEYS, required=("at",)), stands=True)
    return place(value)


def stops(value: Any) -> tuple[Place | Stop, ...] | WaypointFile:
    """A list of stops, a waypoint file's name, or what such a file holds."""
    if isinstance(value, str | Path) and Path(value).suffix.lower() in (".yaml", ".yml", ".json"):
        return WaypointFile(text(value))
    return _listed_stops(value)


def task(value: Any, default_id: str | None = None) -> Task:
    required = ("stops",) if default_id else ("id", "stops")
    keys = {"id": default_id, **record(value, TASK_KEYS, required)}
    return Task(**{**keys, "stops": tuple(as_stops("stops", keys["stops"]))})


def tasks(value: Any) -> tuple[Task, ...]:
    require_range("the number of tasks", len(items := fields.sequence(value)), 0, MAX_PLACES)
    found = []
    for index, item in enumerate(items):
        name = item.get("id") if isinstance(item, Mapping) else None
        with within(f"[{index}] ({name})" if isinstance(name, str | int) else f"[{index}]"):
            found.append(task(item, f"tasks[{index}]"))
    return tuple(found)


def _listed_stops(value: Any) -> tuple[Place | Stop, ...]:
    if isinstance(value, Mapping) and "waypoints" in value:
        return waypoints(value)
    require_range("the number of places", len(fields.sequence(value)), 0, MAX_PLACES)
    return list_of(stop)(value)


STOP_KEYS = {"at": place, "name": text, "dwell": number, "action": text, "robots": robot_names}
TASK_KEYS = {
    "id": text,
    "stops": _listed_stops,
    "release": number,
    "priority": number,
    "robots": robot_names,
}
