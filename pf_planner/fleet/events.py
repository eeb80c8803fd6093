"""What goes into the dispatcher's state machine, and what comes out."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto
from typing import TypeAlias

from pf_planner import pipeline
from pf_planner.fleet.missions.requests import Request
from pf_planner.fleet.world import World
from pf_planner.model.deadline import Deadline
from pf_planner.model.messages import FleetRecord, PlanDetails, RobotReport
from pf_planner.model.mission import Mission
from pf_planner.model.plan import Plan


@dataclass(frozen=True)
class Observed:
    """The world as it is now. This is also the tick: it should come several times a second."""

    world: World


@dataclass(frozen=True)
class Requested:
    request: Request


@dataclass(frozen=True)
class Unreadable:
    """A request that could not even be read."""

    why: str


@dataclass(frozen=True)
class Reported:
    robot: str
    report: RobotReport


@dataclass(frozen=True)
class Solved:
    mission: Mission  # as `Solve` gave it
    plan: Plan


class Command(Enum):
    REPLAN = auto()
    CANCEL = auto()
    HEARTBEAT = auto()  # about once a second: executors learn that the planner lives


@dataclass(frozen=True)
class Enlist:
    """The first mission names the fleet, if no parameter did."""

    robots: tuple[str, ...]


@dataclass(frozen=True)
class Solve:
    """Answer with `Solved`, and drop any earlier solve. With no mission, only drop that."""

    mission: Mission | None

    def run(
        self, deadline: Deadline | None = None, listener: Callable[..., None] | None = None
    ) -> pipeline.Outcome:
        """The work that it asks for, which may be done on any thread. Raises InputError."""
        assert self.mission is not None
        return pipeline.run_mission(self.mission, deadline, listener)


@dataclass(frozen=True)
class Publish:
    plan: Plan
    mission: Mission | None = None  # if the plan came from the solver
    expected: bool = False  # it has no paths because the user asked for that


@dataclass(frozen=True)
class Withdraw:
    """The active plan is no longer safe: clear its paths."""

    cause: str


class Outcome(Enum):
    PLANNED = auto()  # a plan of any status but `invalid` was published for it
    INVALID = auto()
    SUPERSEDED = auto()
    CANCELLED = auto()


@dataclass(frozen=True)
class Answer:
    """Every request gets exactly one."""

    request: Request
    outcome: Outcome
    why: str = ""  # if it is invalid


Event: TypeAlias = Observed | Requested | Unreadable | Reported | Solved | Command
Effect: TypeAlias = Enlist | Solve | Publish | Withdraw | Answer | FleetRecord | PlanDetails
