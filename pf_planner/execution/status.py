"""The executor's states, and what it tells people in each."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum, IntEnum
from typing import Any

from pf_planner.execution.events import Tick
from pf_planner.execution.plan_execution import DrivenRobot, Execution, Fault
from pf_planner.model.errors import listing
from pf_planner.model.messages import StopResult
from pf_planner.model.plan import Plan

START_UP_SECONDS = 20.0  # for which a pose that has never come is no error: discovery takes time
_REPLAN = "call the planner's ~/replan"


class State(Enum):
    """Robots move only while DRIVING. Each value says why they do not."""

    IDLE = "waiting for a plan"
    JOINING = "waiting to learn how far the plan has been driven"
    DRIVING = ""
    DONE = "the mission is done"
    PAUSED = "paused; call ~/resume to go on"
    CANCELLED = "the plan was cancelled"
    STOP_REQUESTED = "the planner has stopped the fleet, to plan from where it stands"
    AWAITING_PLAN = f"waiting for the planner's new plan; if this lasts, {_REPLAN}"
    PLANNER_LOST = (
        "the planner stopped the fleet to replan and has fallen silent; "
        "start it again if it has died, and send the mission again"
    )
    WITHDRAWN = "the planner has withdrawn the plan"
    NO_PLAN = "the plan is {status}: {message}"
    UNDRIVABLE = "the plan cannot be driven: {refusal}"
    CLOSING = "the executor is shutting down"


class Severity(IntEnum):
    OK = 0
    WARN = 1
    ERROR = 2


@dataclass(frozen=True)
class Status:
    state: str  # as ~/status has it
    severity: Severity
    message: str
    plan_id: str | None
    robots: dict[str, dict[str, Any]]

    def to_dict(self) -> dict[str, Any]:
        head = {"plan_id": self.plan_id, "state": self.state, "done": self.state == "done"}
        return {**head, "message": self.message, "robots": self.robots}


def describe(
    state: State,
    plan: Plan | None,
    execution: Execution | None,
    inputs: Tick,
    own: Sequence[str],
    refusal: str,
    plan_seconds: float,
    paused: bool,
) -> Status:
    driven = execution.robots if execution else {}
    faults = {name: text for name in own if (text := _fault(name, driven.get(name), inputs))}
    told = [f"{name}: {text}" for name, text in faults.items()]
    message = state.value.format(
        status=plan and plan.status, message=plan and plan.message, refusal=refusal
    )
    if state is State.DONE:
        word, severity = "done", Severity.OK
    elif state is State.IDLE:
        word, severity = "idle", Severity.WARN if faults else Severity.OK
        message = "; ".join([message, *told])
    elif state is State.DRIVING:
        going = [n for n, r in driven.items() if not r.progress.done and r.fault is None]
        word = "running" if going or not faults else "stopped"
        starting = plan_seconds < START_UP_SECONDS and all(
            _starting(driven.get(name)) for name in faults
        )
        severity = Severity.OK if not faults else Severity.WARN if starting else Severity.ERROR
        movers = [name for name, robot in driven.items() if robot.progress.path.moves]
        message = "; ".join(told) or f"driving {listing(movers) or 'no robot'}"
    else:
        word = "paused" if paused else "stopped"
        grave = state in (State.UNDRIVABLE, State.PLANNER_LOST)
        severity = Severity.ERROR if grave else Severity.WARN
        message = "; ".join([message, *told]) if state is State.JOINING else message
    if failures := [
        f"{n}: {_failure(r.stays.failure)}" for n, r in driven.items() if r.stays.failure
    ]:
        message, severity = "; ".join([message, *failures]), max(severity, Severity.WARN)
    robots = {}
    for name, progress in execution.fleet.items() if execution else ():
        robots[name] = {
            "waypoint": progress.path.index(progress.reached),
            "lap": progress.laps,
            "done": progress.done or not (name in driven or progress.path.moves),
            "note": faults.get(name) or _wait(driven.get(name)),
        }
    return Status(word, severity, message, (plan and plan.id) or None, robots)


def _wait(robot: DrivenRobot | None) -> str:
    if robot is None:
        return ""
    if stay := robot.stays.current:
        return f"{stay.action or 'dwelling'} at {stay.waypoint.stop or 'its stop'}"
    notes = (
        (robot.awaited, f"waiting for {robot.awaited}"),
        (robot.stays.early, "waiting until its stop is due"),
        (robot.riding is not None, "riding a lift"),
        (robot.at_cut and not robot.progress.done, "waiting for the planner's new plan"),
    )
    return next((note for applies, note in notes if applies), "")


def _failure(result: StopResult) -> str:
    return f"{result.action} failed at {result.stop or 'its stop'} ({result.message})"


def _starting(robot: DrivenRobot | None) -> bool:
    return robot is None or robot.seen is None or robot.fault is Fault.FLEET_NOT_LOCATED


def _fault(name: str, robot: DrivenRobot | None, inputs: Tick) -> str:
    if robot is None and name not in inputs.poses:
        return inputs.pose_faults.get(name, "it has no pose")
    if robot is None:
        return inputs.driver_faults.get(name, "")
    if robot.fault in (Fault.NO_POSE, Fault.STALE_POSE):
        return inputs.pose_faults.get(name, robot.reason)
    fault = robot.reason or inputs.driver_faults.get(name, "")
    if robot.stuck:
        return f"it is stuck, as {fault}" if fault else "it is stuck"
    return fault
