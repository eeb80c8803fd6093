"""What the planner and the executors tell one another. None of it is a public interface."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from pf_planner.model.plan import Plan


@dataclass(frozen=True)
class StopResult:
    """How a stay ended, or that a task's plain stop was passed."""

    id: str  # also that of the request for its action
    stop: str = ""
    task: str = ""
    action: str = ""
    ok: bool = True
    message: str = ""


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
    at_rest_for: str = ""  # the stop request or the cut for which it has come to rest
    staying: StopResult | None = None  # the stay that it has begun; `ok` says nothing yet
    stops: tuple[StopResult, ...] = ()  # repeated until the record shows that they were heard
    failed_task: str = ""  # whose other stops it passes over
    holds_for: str = ""  # the cut that it will not pass
    overruns: str = ""  # the cut that it heard of too late
    # For an executor that still has the plan before: that plan's id, and `reached` on it.
    joined: str = ""
    reached_before: int = 0


@dataclass(frozen=True)
class Cut:
    """Where a new plan is to take over. Robots drive on to there while it is being made."""

    id: str
    plan_id: str
    holds: Mapping[str, int] = field(default_factory=dict)  # the last waypoint of each robot
    brakes: tuple[str, ...] = ()  # robots with no safe way to keep, which must stop at once
    unsafe: tuple[str, ...] = ()  # robots that must brake if they cannot stop at their cut


@dataclass(frozen=True)
class FleetRecord:
    """Which plan is active, and the last that the planner heard of each robot. It is repeated."""

    plan_id: str = ""  # empty if there is none, or if it is no longer safe
    stop_request: str = ""  # while this is set the fleet must stand, for a new plan to start from
    robots: Mapping[str, RobotReport] = field(default_factory=dict)
    cut: Cut | None = None  # for the next plan
    joined_at: str = ""  # the cut at which the active plan took over
    heard: Mapping[str, str] = field(default_factory=dict)  # each robot's last stop result
    dropped: tuple[str, ...] = ()  # tasks whose stops are no longer to be made


@dataclass(frozen=True)
class PlanDetails:
    """What an executor needs besides the plan topic, which keeps only its last message."""

    plan_id: str = ""
    # For each robot and waypoint: metres between its disc and the walls, from there to the next.
    wall_gaps: Mapping[str, Sequence[float]] = field(default_factory=dict)
    plan: Plan | None = None  # the active plan, once an `invalid` one has hidden it
