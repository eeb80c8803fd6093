"""What goes into the executor's state machine, and what comes out."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import TypeAlias

from pf_planner.execution.poses import Pose
from pf_planner.execution.progress import PathProgress
from pf_planner.execution.stays import Equipment
from pf_planner.model.messages import FleetRecord, PlanDetails, RobotReport
from pf_planner.model.plan import Plan


class Link(Enum):
    """Whether a planner is there."""

    UP = auto()
    UNKNOWN = auto()  # one may yet be discovered
    LOST = auto()


class Command(Enum):
    PAUSE = auto()
    RESUME = auto()
    CANCEL = auto()
    SHUT_DOWN = auto()


@dataclass(frozen=True)
class PlanHeard:
    plan: Plan
    age: float = 0.0  # seconds since its start_time
    planner: Link = Link.UP


@dataclass(frozen=True)
class PlanRefused:
    """A message on the plan's topic that cannot be used."""

    why: str


@dataclass(frozen=True)
class RecordHeard:
    record: FleetRecord


@dataclass(frozen=True)
class DetailsHeard:
    details: PlanDetails


@dataclass(frozen=True)
class PeerHeard:
    robot: str
    report: RobotReport


@dataclass(frozen=True)
class ActionAnswered:
    robot: str
    id: str
    ok: bool
    message: str = ""


@dataclass(frozen=True)
class Tick:
    """The latest poses, and for messages, what is wrong with a robot's pose or its driver."""

    poses: Mapping[str, Pose]
    planner: Link = Link.UNKNOWN
    pose_faults: Mapping[str, str] = field(default_factory=dict)
    driver_faults: Mapping[str, str] = field(default_factory=dict)
    equipment: Mapping[str, Equipment] = field(default_factory=dict)


@dataclass(frozen=True)
class DriveRobot:
    """Drive on from this pose, as far as `progress.limit`."""

    robot: str
    progress: PathProgress
    pose: Pose


@dataclass(frozen=True)
class StopRobot:
    robot: str
    arrived: PathProgress | None = None  # set if it stands only because it is done, or stays
    at_once: bool = False  # otherwise it may be steered along its path while it brakes


@dataclass(frozen=True)
class SendReport:
    robot: str
    report: RobotReport


@dataclass(frozen=True)
class AskAction:
    """Answer with `ActionAnswered`. It is asked once."""

    robot: str
    id: str
    action: str
    stop: str | None
    task: str | None


@dataclass(frozen=True)
class SwitchTool:
    robot: str
    on: bool


Heard: TypeAlias = PlanHeard | PlanRefused | RecordHeard | DetailsHeard | PeerHeard | ActionAnswered
Event: TypeAlias = Heard | Command | Tick
Effect: TypeAlias = DriveRobot | StopRobot | SendReport | AskAction | SwitchTool
