"""The messages between planner and executors, as JSON."""

import json
from collections.abc import Callable
from dataclasses import asdict
from typing import Any

from pf_planner.formats import fields
from pf_planner.formats.documents import parse_json
from pf_planner.formats.plans import parse_plan, plan_json
from pf_planner.model.errors import InputError
from pf_planner.model.messages import FleetRecord, PlanDetails, RobotReport


def message_json(message: RobotReport | FleetRecord | PlanDetails) -> str:
    if isinstance(message, PlanDetails):
        plan = message.plan and plan_json(message.plan)
        return json.dumps({**vars(message), "plan": plan})
    return json.dumps(asdict(message))


def parse_report(text: str) -> RobotReport:
    return _report(parse_json(text))


def parse_record(text: str) -> FleetRecord:
    known = {"plan_id": _token, "stop_request": _token, "robots": _by_robot(_report)}
    return FleetRecord(**fields.record(parse_json(text), known, other_keys=True))


def parse_details(text: str) -> PlanDetails:
    known = {
        "plan_id": _token,
        "wall_gaps": _by_robot(fields.list_of(fields.number)),
        "plan": lambda value: parse_plan(str(value)),
    }
    return PlanDetails(**fields.record(parse_json(text), known, other_keys=True))


def _by_robot(read: Callable[[Any], Any]) -> Callable[[Any], dict[str, Any]]:
    return lambda value: {name: read(each) for name, each in fields.mapping(value).items()}


def _report(value: Any) -> RobotReport:
    flags = ("done", "relocalised", "stuck", "paused", "cancelled", "active")
    known = {
        **dict.fromkeys(("plan_id", "at_rest_for"), _token),
        **dict.fromkeys(flags, fields.flag),
        "reached": fields.integer,
        "stray": _point,
    }
    return RobotReport(**fields.record(value, known, other_keys=True))


def _point(value: Any) -> tuple[float, ...]:
    if len(point := fields.list_of(fields.number)(value)) not in (0, 2):
        raise InputError("expected [x, y] or []")
    return point


def _token(value: Any) -> str:
    return "" if value == "" else fields.text(value)
