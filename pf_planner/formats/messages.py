"""The messages between planner and executors, as JSON."""

import json
from collections.abc import Callable
from dataclasses import asdict
from typing import Any

from pf_planner.formats import fields
from pf_planner.formats.documents import parse_document, parse_json
from pf_planner.formats.plans import parse_plan, plan_json
from pf_planner.model.errors import InputError
from pf_planner.model.messages import Cut, FleetRecord, PlanDetails, RobotReport, StopResult


def message_json(message: RobotReport | FleetRecord | PlanDetails) -> str:
    if isinstance(message, PlanDetails):
        plan = message.plan and plan_json(message.plan)
        return json.dumps({**vars(message), "plan": plan})
    return json.dumps(asdict(message))


def parse_report(text: str) -> RobotReport:
    return _report(parse_json(text))


def parse_record(text: str) -> FleetRecord:
    known = {
        **dict.fromkeys(("plan_id", "stop_request", "joined_at"), _token),
        "robots": _by_robot(_report),
        "cut": _cut,
        "dropped": fields.list_of(fields.text),
        "heard": _by_robot(_token),
    }
    return FleetRecord(**fields.record(parse_json(text), known, other_keys=True))


def parse_details(text: str) -> PlanDetails:
    known = {
        "plan_id": _token,
        "wall_gaps": _by_robot(fields.list_of(fields.number)),
        "plan": lambda value: parse_plan(str(value)),
    }
    return PlanDetails(**fields.record(parse_json(text), known, other_keys=True))


def parse_action_result(text: str) -> tuple[str, bool, str]:
    """A user's node writes it: the request's id, whether it went well, and a message."""
    known = {"id": fields.text, "ok": fields.flag, "message": lambda value: str(value)[:500]}
    keys = fields.record(parse_document(text), known, required=("id", "ok"), other_keys=True)
    return keys["id"], keys["ok"], keys.get("message", "")


def _by_robot(read: Callable[[Any], Any]) -> Callable[[Any], dict[str, Any]]:
    return lambda value: {name: read(each) for name, each in fields.mapping(value).items()}


def _report(value: Any) -> RobotReport:
    flags = ("done", "relocalised", "stuck", "paused", "cancelled", "active")
    tokens = ("plan_id", "at_rest_for", "failed_task", "holds_for", "overruns", "joined")
    known = {
        **dict.fromkeys(tokens, _token),
        **dict.fromkeys(flags, fields.flag),
        **dict.fromkeys(("reached", "reached_before"), fields.integer),
        "stray": _point,
        "staying": _stop_result,
        "stops": fields.list_of(_stop_result),
    }
    return RobotReport(**fields.record(value, known, other_keys=True))


def _stop_result(value: Any) -> StopResult:
    known = {**dict.fromkeys(("id", "stop", "task", "action"), _token), "ok": fields.flag}
    return StopResult(**fields.record(value, {**known, "message": str}, ("id",), other_keys=True))


def _cut(value: Any) -> Cut:
    known = {
        **dict.fromkeys(("id", "plan_id"), _token),
        **dict.fromkeys(("brakes", "unsafe"), fields.list_of(fields.text)),
        "holds": _by_robot(fields.integer),
    }
    return Cut(**fields.record(value, known, ("id", "plan_id"), other_keys=True))


def _point(value: Any) -> tuple[float, ...]:
    if len(point := fields.list_of(fields.number)(value)) not in (0, 2):
        raise InputError("expected [x, y] or []")
    return point


def _token(value: Any) -> str:
    return "" if value == "" else fields.text(value)
