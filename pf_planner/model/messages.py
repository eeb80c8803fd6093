"""What the planner and the executors tell one another. None of it is a public interface."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from pf_planner.model.plan import Plan


@dataclass(frozen=True)
class RobotReport:
    """An executor's report on one robot. It is repeated, so silence shows a lost link."""

    plan_id: str = ""
    reached: int = 0  # waypoints, counted on through the laps of a patrol
    done: bool = False
    stray: tuple[float, ...] = ()  # x and y, if it is off its path
    relocalised: bool = False  # its pose has settled on a part of its path that it is not due at
    stuck: bool = False
    paused: bool = False
    cancelled: bool = False
    active: bool = False  # it is moving, or may set off
    at_rest_for: str = ""  # the stop request for which it has come to rest


@dataclass(frozen=True)
class FleetRecord:
    """Which plan is active, and the last that the planner heard of each robot. It is repeated."""

    plan_id: str = ""  # empty if there is none, or if it is no longer safe
    stop_request: str = ""  # while this is set the fleet must stand, for a new plan to start from
    robots: Mapping[str, RobotReport] = field(default_factory=dict)


@dataclass(frozen=True)
class PlanDetails:
    """What an executor needs besides the plan topic, which keeps only its last message."""

    plan_id: str = ""
    # For each robot and waypoint: metres between its disc and the walls, from there to the next.
    wall_gaps: Mapping[str, Sequence[float]] = field(default_factory=dict)
    plan: Plan | None = None  # the active plan, once an `invalid` one has hidden it
