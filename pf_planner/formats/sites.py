"""The keys that describe a site, and how they join those of a mission."""

from collections.abc import Mapping
from typing import Any

from pf_planner.formats import fields
from pf_planner.formats.fields import integer, number, record, text
from pf_planner.formats.places import place, polygon
from pf_planner.formats.work import robot_names
from pf_planner.model.errors import InputError, within
from pf_planner.model.site import Battery, Charger, Zone

LISTS = ("zones", "chargers", "blocked", "rules")
SITE_KEYS = ("version", "map", "keepout", "speed_mask", *LISTS, "roadmap", "robot_defaults")
_UNITS = {"%": "percent", "absolute": "m/s"}  # as Nav2's docs also call them


def with_site(site: Mapping[str, Any], mission: Mapping[str, Any]) -> dict[str, Any]:
    """Lists add up, and the mission's single values win."""
    keys = with_defaults(site, mission)
    return keys | {key: (*site[key], *mission.get(key, ())) for key in LISTS if key in site}


def with_defaults(defaults: Mapping[str, Any], own: Mapping[str, Any]) -> dict[str, Any]:
    """Nested keys are merged too, so that a robot may give just its battery's level."""
    keys = dict(defaults)
    for key, value in own.items():
        nested = isinstance(value, dict) and isinstance(keys.get(key), dict)
        keys[key] = with_defaults(keys[key], value) if nested else value
    return keys


def zone(value: Any) -> Zone:
    name = value.get("name") if isinstance(value, Mapping) else None
    with within(name if isinstance(name, str) else ""):
        return Zone(**record(value, ZONE_KEYS, required=("area",)))


def charger(value: Any) -> Charger:
    if isinstance(value, Mapping) and value.keys() & CHARGER_KEYS.keys():
        return Charger(**record(value, CHARGER_KEYS, required=("at",)))
    return Charger(place(value))


def speed_mask(value: Any) -> dict[str, Any]:
    """Left as keys: `file` gives way to `grid` once it is open, or the node adds a topic's grid."""
    return record(value, SPEED_MASK_KEYS) if isinstance(value, Mapping) else {"file": text(value)}


def battery(value: Any) -> dict[str, Any]:
    """Left as keys, since `robot_defaults` and the robot may each give a part."""
    keys = record(value, BATTERY_KEYS)
    _require_charge(Battery(**{"runtime": 1, "charge_time": 1, "reserve": 0, **keys}))
    return keys


def battery_from(keys: Mapping[str, Any], measured: bool) -> Battery:
    """The level of a robot in a running fleet is a fact, even below the reserve."""
    with within("battery"):
        found = Battery(**record(keys, BATTERY_KEYS, required=("runtime", "charge_time")))
        if not measured:
            _require_charge(found)
    return found


def _require_charge(found: Battery) -> None:
    if found.reserve > found.level:
        raise InputError(f"the reserve, {found.reserve:g}, is above the level, {found.level:g}")


def _barred(value: Any) -> bool | tuple[str, ...]:
    if isinstance(value, bool) or str(value).lower() in ("true", "false", "yes", "no"):
        return fields.flag(value)
    return fields.names(value)


def _unit(value: Any) -> str:
    return _UNITS.get(word := fields.word(value), word)


ZONE_KEYS = {
    "name": text,
    "area": polygon,
    "barred": _barred,
    "capacity": integer,
    "direction": number,
    "max_speed": number,
    "level": text,
}
CHARGER_KEYS = {"at": place, "name": text, "robots": robot_names, "level": text}
SPEED_MASK_KEYS = {"file": text, "base": number, "multiplier": number, "unit": _unit}
BATTERY_KEYS = dict.fromkeys(("runtime", "charge_time", "level", "reserve"), number)
