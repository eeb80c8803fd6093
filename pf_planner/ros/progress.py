"""What executors and the planner tell one another, as JSON. It needs no ROS."""

import json
from dataclasses import asdict, dataclass, field
from typing import Any

from pf_planner.formats import fields
from pf_planner.formats.documents import parse_json
from pf_planner.model.errors import InputError

PLAN_TOPIC, RECORD_TOPIC = "pf_planner/plan", "pf_planner/execution"
STANDING_TOPIC = "pf_planner/standing_plan"  # the plan that an `invalid` one displaced


def progress_topic(robot: str) -> str:
    return f"{robot}/fleet_progress"


@dataclass(frozen=True)
class Progress:
    """An executor's word on one robot. It is repeated, so silence shows a lost link."""

    plan_id: str = ""
    reached: int = 0  # waypoints, counted on through the laps
    done: bool = False
    stray: tuple[float, ...] = ()  # x and y, if it is off its path
    stuck: bool = False
    paused: bool = False
    cancelled: bool = False
    active: bool = False  # it is moving, or may set off
    rests_for: str = ""  # the hold for which it has come to rest


@dataclass(frozen=True)
class Record:
    """The planner's word on which plan stands, and the last that it heard of each robot."""

    plan_id: str = ""
    hold: str = ""  # while this is set the fleet must stand, for a new plan to start from
    robots: dict[str, Progress] = field(default_factory=dict)


def as_json(message: Progress | Record) -> str:
    return json.dumps(asdict(message))


def parse_progress(text: str) -> Progress:
    return _progress(parse_json(text))


def parse_record(text: str) -> Record:
    known = {
        **dict.fromkeys(("plan_id", "hold"), _word),
        "robots": lambda value: {k: _progress(v) for k, v in fields.mapping(value).items()},
    }
    return Record(**fields.record(parse_json(text), known, other_keys=True))


def _progress(value: Any) -> Progress:
    known = {
        **dict.fromkeys(("plan_id", "rests_for"), _word),
        **dict.fromkeys(("done", "stuck", "paused", "cancelled", "active"), fields.flag),
        "reached": fields.integer,
        "stray": _point,
    }
    return Progress(**fields.record(value, known, other_keys=True))


def _point(value: Any) -> tuple[float, ...]:
    if len(point := fields.list_of(fields.number)(value)) not in (0, 2):
        raise InputError("expected [x, y] or []")
    return point


def _word(value: Any) -> str:
    return "" if value == "" else fields.text(value)
