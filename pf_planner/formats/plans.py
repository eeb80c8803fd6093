"""Plan files."""

import json
from pathlib import Path
from typing import Any

from pf_planner.formats import fields
from pf_planner.formats.documents import parse_json
from pf_planner.formats.fields import flag, integer, list_of, number, record, text
from pf_planner.formats.files import read_text
from pf_planner.model.errors import InputError, suggestion, within
from pf_planner.model.mission import Drive, Place
from pf_planner.model.plan import PLAN_VERSION, STATUSES, Plan, RobotPlan, TaskPlan, Wait, Waypoint
from pf_planner.model.site import Battery


def plan_json(plan: Plan) -> str:
    """JSON with one line for each key, each task and each robot."""
    lines = []
    for key, value in plan.to_dict().items():
        if key in ("robots", "tasks") and value:
            lines.append(f' "{key}": [\n  ' + ",\n  ".join(map(json.dumps, value)) + "]")
        else:
            lines.append(f' "{key}": {json.dumps(value)}')
    return "{\n" + ",\n".join(lines) + "\n}\n"


def read_plan(path: Path) -> Plan:
    with within(path):
        return parse_plan(read_text(path))


def parse_plan(document: str) -> Plan:
    known = {
        **dict.fromkeys(("version", "makespan", "sum_of_costs"), integer),
        "lower_bound": _steps_or_seconds,
        **dict.fromkeys(("status", "message", "objective", "id", "frame"), text),
        **dict.fromkeys(("mission_id", "joins"), text),
        **dict.fromkeys(("safety_margin", "localisation_error", "start_time"), number),
        **dict.fromkeys(("lap_start", "idleness"), integer),
        **dict.fromkeys(("coverage", "in_reach", "duration", "idleness_seconds"), number),
        "robots": list_of(_robot),
        "tasks": list_of(_task),
        "stats": fields.mapping,
    }
    keys = record(parse_json(document), known, required=("status",), other_keys=True)
    if (version := keys.pop("version", PLAN_VERSION)) != PLAN_VERSION:
        raise InputError(f"version: this release reads version {PLAN_VERSION}, not {version}")
    if (status := keys["status"]) not in STATUSES:
        raise InputError(f"unknown status '{status}'; {suggestion(status, STATUSES)}")
    return Plan(**{"message": "", **keys})


def _steps_or_seconds(value: Any) -> float:
    return integer(value) if isinstance(value, int) else number(value)


def _robot(value: Any) -> RobotPlan:
    known: dict[str, Any] = {
        "name": text,
        "steps": list_of(_step),
        "trajectory": list_of(_waypoint),
    }
    known |= {"lap_waypoint": integer, "battery": _battery, "kept": list_of(integer)}
    keys = record(value, known, ("name", "steps"), other_keys=True)
    limits = dict.fromkeys(("radius", "max_speed", "max_turn_rate"), number)
    limits |= dict.fromkeys(("max_acceleration", "max_turn_acceleration"), number)
    drive = record(value, {**limits, "holonomic": flag}, other_keys=True)
    return RobotPlan(**keys, drive=Drive(**drive) if drive else None)


def _battery(value: Any) -> Battery:
    known = dict.fromkeys(("runtime", "charge_time", "level", "reserve"), number)
    return Battery(**record(value, known, ("runtime", "charge_time"), other_keys=True))


def _task(value: Any) -> TaskPlan:
    times = dict.fromkeys(("release", "start", "finish"), _steps_or_seconds)
    known = {"id": text, "robot": text, **times}
    return TaskPlan(**record(value, known, tuple(known), other_keys=True))


def _step(value: Any) -> Place:
    if isinstance(value, list):
        if len(value) < 2:
            raise fields.wrong_type("[x, y]", value)
        return tuple(part if isinstance(part, int) else number(part) for part in value)
    return value if isinstance(value, int | float) else text(value)


def _waypoint(value: Any) -> Waypoint:
    return Waypoint(**record(value, _WAYPOINT, ("t", "x", "y", "yaw"), other_keys=True))


def _wait(value: Any) -> Wait:
    parts = fields.sequence(value)
    if len(parts) not in (2, 3) or (lap := integer([*parts, 0][2])) not in (0, -1):
        raise fields.wrong_type("[robot, waypoint index], with -1 for the lap before", value)
    name, index = text(parts[0]), integer(parts[1])
    return (name, index, lap) if lap else (name, index)


_WAYPOINT = {
    **dict.fromkeys(("t", "x", "y", "yaw", "v", "dwell", "not_before", "charge_to"), number),
    **dict.fromkeys(("level", "action", "stop", "task"), text),
    "tool": flag,
    "after": list_of(_wait),
}
