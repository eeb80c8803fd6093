"""The result of a mission, and its JSON form."""

from dataclasses import asdict, dataclass, field
from typing import Any, TypeAlias

from pf_planner.model.mission import Drive, Mission, Place

PLAN_VERSION = 1
STATUSES = ("optimal", "feasible", "infeasible", "unknown", "invalid")
# A robot and the index of its waypoint; a third number, -1, means in the lap before.
Wait: TypeAlias = tuple[str, int] | tuple[str, int, int]


def settling_seconds(stamp: float) -> float:
    """What a robot's last move is given beyond its limits, for the follower's lag.

    The lag is about 0.3 s, so it matters only to a short trip, and one of 12 s gets nothing.
    """
    return max(0.3 - 0.025 * stamp, 0.0)


def needs_steps(mission: Mission) -> bool:
    """Whether a key of the mission speaks of steps, so that even a plan in seconds has them."""
    rules = mission.constraints
    budgets = [rules.max_total_steps, *(robot.max_steps for robot in mission.robots)]
    limited = any(budget is not None for budget in budgets)
    return limited or rules.no_cycles or rules.no_waiting or bool(mission.rules)


@dataclass(frozen=True)
class Waypoint:
    """A pose and when it is due. Do not set off for it until each of `after` is reached."""

    t: float
    x: float
    y: float
    yaw: float
    after: tuple[Wait, ...] = ()
    v: float | None = None  # m/s on passing it; plans of the first release have none
    level: str | None = None  # on a graph with several; a change of level is a ride in a lift

    def to_dict(self) -> dict[str, Any]:
        data: dict[str, Any] = {"t": self.t, "x": self.x, "y": self.y, "yaw": self.yaw}
        if self.v is not None:
            data["v"] = self.v
        if self.level is not None:
            data["level"] = self.level
        if self.after:
            data["after"] = [list(wait) for wait in self.after]
        return data


@dataclass(frozen=True)
class RobotPlan:
    name: str
    steps: tuple[Place, ...]
    trajectory: tuple[Waypoint, ...] = ()
    drive: Drive | None = None
    lap_waypoint: int | None = None  # a patrol repeats the trajectory from here to its end

    @property
    def cost(self) -> int:
        """The step of the last move."""
        moves = (t for t in range(len(self.steps) - 1, 0, -1) if self.steps[t] != self.steps[t - 1])
        return next(moves, 0)

    def to_dict(self) -> dict[str, Any]:
        data: dict[str, Any] = {"name": self.name, **(asdict(self.drive) if self.drive else {})}
        data["steps"] = [list(place) if isinstance(place, tuple) else place for place in self.steps]
        if self.lap_waypoint is not None:
            data["lap_waypoint"] = self.lap_waypoint
        if self.trajectory:
            data["trajectory"] = [waypoint.to_dict() for waypoint in self.trajectory]
        return data


@dataclass(frozen=True)
class Plan:
    """A status with its reason and, if it is `optimal` or `feasible`, a path for each robot."""

    status: str
    message: str
    objective: str | None = None
    makespan: int | None = None
    sum_of_costs: int | None = None
    lower_bound: float | None = None  # in the unit of the objective: steps or seconds
    robots: tuple[RobotPlan, ...] = field(default=(), repr=False)
    stats: dict[str, Any] = field(default_factory=dict, repr=False)
    safety_margin: float | None = field(default=None, repr=False)
    id: str | None = field(default=None, repr=False)
    frame: str | None = field(default=None, repr=False)
    start_time: float | None = field(default=None, repr=False)
    coverage: float | None = field(default=None, repr=False)
    lap_start: int | None = field(default=None, repr=False)
    idleness: int | None = field(default=None, repr=False)
    idleness_seconds: float | None = field(default=None, repr=False)
    # Seconds until the last robot is done, or a patrol's last stamp; only if physical.
    duration: float | None = field(default=None, repr=False)
    in_reach: float | None = field(default=None, repr=False)  # of the area, what can be seen

    @property
    def solved(self) -> bool:
        return self.status in ("optimal", "feasible")

    @property
    def seconds(self) -> float:
        """What `objective: time` makes small: a patrol's idleness, or else the duration."""
        return (self.duration if self.idleness_seconds is None else self.idleness_seconds) or 0.0

    def to_dict(self) -> dict[str, Any]:
        """The plan as its JSON file holds it."""
        always = ("status", "message", "objective", "makespan", "sum_of_costs", "lower_bound")
        tasks = ("coverage", "in_reach", "lap_start", "idleness", "idleness_seconds")
        optional = ("duration", *tasks, "safety_margin", "id", "frame", "start_time")
        return {
            "version": PLAN_VERSION,
            **{key: getattr(self, key) for key in always},
            **{key: getattr(self, key) for key in optional if getattr(self, key) is not None},
            "robots": [robot.to_dict() for robot in self.robots],
            "stats": {"solve_seconds": 0.0, "clingo_calls": 0, "timed_out": False, **self.stats},
        }
