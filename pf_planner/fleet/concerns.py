"""How tasks, batteries and covered area plug into the dispatcher.

A concern sees every event, may ask for a replan, and adds its work to each job before it is solved.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Protocol

from pf_planner.execution.poses import Pose
from pf_planner.fleet.active_plan import ActivePlan
from pf_planner.fleet.missions.requests import Request
from pf_planner.fleet.missions.site import Job, Site
from pf_planner.fleet.robots import Robots
from pf_planner.fleet.status import State
from pf_planner.fleet.world import World
from pf_planner.model.messages import StopResult
from pf_planner.model.plan import Plan, Waypoint


@dataclass(frozen=True)
class Replan:
    """A concern's wish for a new plan. It waits for any solve under way, and is merged with others.

    If it gets no plan, the concern hears `NotPlanned`, and the fleet goes on with the one it has.
    """

    cause: str = ""  # a sentence for the plan's message
    robots: frozenset[str] | None = None  # whose work changes; the others keep their paths
    dropped: frozenset[str] = frozenset()  # tasks whose stops are from now on passed over
    frees: frozenset[str] = frozenset()  # stuck robots that are to drive again


@dataclass(frozen=True)
class Start:
    """Where the next plan takes over from the running one."""

    changing: frozenset[str]  # the others keep their whole paths, and have no need of work
    poses: Mapping[str, Pose]  # where each robot is planned from
    # What each robot drives whatever the new plan says, after the waypoint that it last reached.
    # For one that is not changing, that is all the rest of its path.
    kept: Mapping[str, tuple[Waypoint, ...]]
    seconds: Mapping[str, float]  # until each has driven that


@dataclass(frozen=True)
class Accepted:
    """The request has passed validation, and is about to be solved."""

    request: Request
    job: Job


@dataclass(frozen=True)
class Planned:
    """It comes before the effect that publishes the plan, which may have no paths."""

    active: ActivePlan


@dataclass(frozen=True)
class NotPlanned:
    replans: tuple[Replan, ...]
    why: str
    proved: bool = False  # there is no such plan, and not just none in the time allowed


@dataclass(frozen=True)
class StopBegun:
    """A robot stands at a stop, and has begun its dwell or its action."""

    robot: str
    stop: StopResult  # its `ok` says nothing yet


@dataclass(frozen=True)
class StopEnded:
    """Once for each stop, but a planner that has restarted may hear an id again."""

    robot: str
    result: StopResult


class FleetView(Protocol):
    """What a concern may read of the dispatcher."""

    now: float
    state: State
    world: World
    robots: Robots
    active: ActivePlan | None  # the last that was solved, with or without paths

    @property
    def in_force(self) -> ActivePlan | None: ...

    @property
    def site(self) -> Site: ...

    @property
    def idle_job(self) -> Job: ...

    @property
    def remaining(self) -> Job | None: ...

    @property
    def blocked(self) -> tuple[str, ...]: ...


class Concern:
    def handle(self, event: Any, fleet: FleetView) -> Iterable[Any]:
        """Any event, once the dispatcher has taken it in; a notice from above; or an `Answer`.

        A `Replan` that it returns goes to the dispatcher, and all else out among the effects.
        """
        return ()

    def retreats(self, plan: Plan, fleet: FleetView) -> bool:
        """A plan that the fleet needs has failed. True has it tried again, with less added."""
        return False

    def contribute(self, job: Job, start: Start, fleet: FleetView) -> Job:
        """The job with this concern's work added. What it adds lasts for this one solve."""
        return job
