"""What comes on the task topic. A task that cannot be read does not spoil the others."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from pf_planner.formats import fields
from pf_planner.formats.work import task
from pf_planner.model.errors import InputError, require_range
from pf_planner.model.places import MAX_PLACES
from pf_planner.model.work import Task

LONGEST_ID = 200  # characters; ids are kept, and repeated in every state


def parse_task_message(document: Any) -> dict[str, Any]:
    """`add`, the tasks; `unreadable`, the id if any and the fault of the others; and `cancel`."""
    keys = fields.record(document, {"add": _items, "cancel": fields.names})
    if not keys:
        raise InputError("give add or cancel")
    add: list[Task] = []
    unreadable: list[tuple[str | None, str]] = []
    for number, item in enumerate(keys.get("add", ())):
        try:
            found = task(item)
            require_range("the length of id", len(found.id), 1, LONGEST_ID)
            add.append(found)
        except InputError as error:
            name = id_of(item)
            if all(each.id != name for each in add):
                unreadable.append((name, str(error) if name else f"add[{number}]: {error}"))
    return {"add": tuple(add), "unreadable": tuple(unreadable), "cancel": keys.get("cancel", ())}


def id_of(item: Any) -> str | None:
    with suppress(InputError):
        name = fields.text(fields.mapping(item).get("id"))
        return name if 0 < len(name) <= LONGEST_ID else None
    return None


def _items(value: Any) -> list[Any]:
    items = [value] if isinstance(value, Mapping) else fields.sequence(value)
    require_range("the number of tasks", len(items), 0, MAX_PLACES)
    return items
