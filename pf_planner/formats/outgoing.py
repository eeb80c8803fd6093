"""Turns a user's mission or tasks into a message for a running planner, which opens no files."""

import hashlib
import logging
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pf_planner.formats import fields
from pf_planner.formats.files import read_text, resolve
from pf_planner.formats.missions import named_files, parse_mission
from pf_planner.formats.places import read_waypoints
from pf_planner.formats.task_messages import id_of, parse_task_message
from pf_planner.model.errors import InputError, listing, within

log = logging.getLogger("pf_planner")


def digest_of(text: str) -> str:
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()[:16]


def site_digest(path: Path) -> str:
    """Equal for site files of equal text, on whichever machine."""
    with within(path):
        return digest_of(read_text(path))


def is_tasks(document: Any) -> bool:
    """A list, or nothing but `tasks`, is tasks too: it does not replace the mission in force."""
    if not isinstance(document, Mapping):
        return isinstance(document, list | tuple)
    return bool(document.keys() & {"add", "cancel"}) or document.keys() - {"version"} == {"tasks"}


def task_message(document: Any, folder: Path, default_id: str) -> dict[str, Any]:
    """With an id for every task. It is for the planner to reject a task, by that id."""
    if not isinstance(document, Mapping):
        document = {"add": document}
    elif not document.keys() & {"add", "cancel"}:
        document = {"add": document["tasks"]}
    cancel = parse_task_message(document)["cancel"]
    items = document.get("add") or ()
    add = _with_places([items] if isinstance(items, Mapping) else items, folder)
    for number, item in enumerate(add):
        with within(f"add[{number}]"):
            if fields.mapping(item).get("id") is None:
                item["id"] = f"{default_id}-{number}"
            elif id_of(item) is None:
                raise fields.wrong_type("a short text as its id", item["id"])
    return {"add": add, "cancel": list(cancel)}


def mission_message(document: Any, folder: Path, default_id: str) -> dict[str, Any]:
    """It may still name a `site`, which `without_site` compares with the planner's."""
    keys = dict(fields.mapping(document))
    for key in keys.keys() & {"visit", "targets"}:
        with within(key):
            keys[key] = _places(keys[key], folder)
    if isinstance(keys.get("tasks"), list | tuple):
        keys["tasks"] = _with_places(keys["tasks"], folder)
    if isinstance(patrol := keys.get("patrol"), Mapping) and "points" in patrol:
        with within("patrol: points"):
            keys["patrol"] = {**patrol, "points": _places(patrol["points"], folder)}
    parsed = parse_mission(keys)
    if named := [key for key in named_files(parsed) if key not in ("map", "site")]:
        raise InputError(
            f"a running planner opens no files, so move {listing(named)} to its site_file"
        )
    if keys.pop("map", None) is not None:
        log.warning("'map' is not sent: the planner uses the map that it has")
    return {**keys, "id": parsed.get("id") or default_id}


def without_site(message: Mapping[str, Any], folder: Path, planners: str | None) -> dict[str, Any]:
    """`planners` is the digest of the planner's own site file, if it has one."""
    keys = dict(message)
    if (name := keys.pop("site", None)) and site_digest(resolve(name, folder)) != planners:
        has = "another" if planners else "none"
        raise InputError(
            f"site: the planner has {has}; start it with site_file:={resolve(name, folder)}"
        )
    return keys


def _with_places(tasks: Any, folder: Path) -> list[Any]:
    items = [dict(item) if isinstance(item, Mapping) else item for item in tasks]
    for item in items:
        if isinstance(item, dict) and "stops" in item:
            with within(f"task {item.get('id', '')}".strip()):
                item["stops"] = _places(item["stops"], folder)
    return items


def _places(value: Any, folder: Path) -> Any:
    """What a waypoint file holds, if this names one."""
    if isinstance(value, str | Path) and Path(value).suffix.lower() in (".yaml", ".yml", ".json"):
        return list(read_waypoints(resolve(str(value), folder)))
    return value
