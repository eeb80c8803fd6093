"""Events and tasks as `~/events` and `~/state` have them."""

from typing import Any

from pf_planner.fleet.charging.batteries import Shortfall
from pf_planner.fleet.missions.log import MissionEntry, MissionEvent
from pf_planner.fleet.tasks.ledger import Entry, TaskEvent


def event_document(event: TaskEvent | MissionEvent | Shortfall, time: float) -> dict[str, Any]:
    if isinstance(event, Shortfall):
        return {"event": "shortfall", "time": time, "robot": event.robot, "message": event.message}
    head = {"event": event.event, "time": time}
    if isinstance(event, MissionEvent):
        stop = {"stop": event.stop} if event.stop else {}
        return {
            **head,
            "mission": event.mission,
            "robot": event.robot,
            "message": event.message,
            **stop,
        }
    entry = event.entry
    stop = {"stop": entry.stops_made[-1]} if event.event == "stop_made" else {}
    told = {"robot": entry.robot, "message": event.message, "stops_made": entry.stops_made}
    return {**head, "task": entry.id or None, **told, **stop}


def task_document(entry: Entry) -> dict[str, Any]:
    told = {"robot": entry.robot, "message": entry.message, "stops_made": entry.stops_made}
    return {"id": entry.id, "state": entry.state, **told}


def mission_document(entry: MissionEntry) -> dict[str, Any]:
    return {"id": entry.id, "number": entry.number, "state": entry.state, "message": entry.message}
