"""The result of a mission, and its JSON form."""

from dataclasses import asdict, dataclass, field
from typing import Any, TypeAlias

from pf_planner.model.arrays import Floats
from pf_planner.model.mission import Drive, Mission, Place
from pf_planner.model.site import Battery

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
    # What binds a stay. Executors go by these, and not by stamps.
    dwell: float | None = None  # seconds to stand
    not_before: float | None = None  # seconds from the plan's start
    action: str | None = None
    charge_to: float | None = None  # a battery's level
    stop: str | None = None  # the name of the stop that is made here
    task: str | None = None  # the id of the task that the stop belongs to
    tool: bool = False  # the move to here is work rather than transit

    def to_dict(self) -> dict[str, Any]:
        data: dict[str, Any] = {"t": self.t, "x": self.x, "y": self.y, "yaw": self.yaw}
        for key in ("v", "level", "dwell", "not_before", "action", "charge_to", "stop", "task"):
            if (value := getattr(self, key)) is not None:
                data[key] = value
        if self.tool:
            data["tool"] = True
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
    battery: Battery | None = None
    # For each waypoint up to the cut, its number in the running plan that this one joins.
    kept: tuple[int, ...] = ()

    @property
    def cost(self) -> int:
        """The step of the last move."""
        moves = (t for t in range(len(self.steps) - 1, 0, -1) if self.steps[t] != self.steps[t - 1])
        return next(moves, 0)

    def to_dict(self) -> dict[str, Any]:
        data: dict[str, Any] = {"name": self.name, **(asdict(self.drive) if self.drive else {})}
        if self.battery is not None:
            data["battery"] = asdict(self.battery)
        data["steps"] = [list(place) if isinstance(place, tuple) else place for place in self.steps]
        if self.lap_waypoint is not None:
            data["lap_waypoint"] = self.lap_waypoint
        if self.kept:
            data["kept"] = list(self.kept)
        if self.trajectory:
            data["trajectory"] = [waypoint.to_dict() for waypoint in self.trajectory]
        return data


@dataclass(frozen=True)
class TaskPlan:
    """Who does a task, and when its first stop begins and its last ends: seconds, or steps."""

    id: str
    robot: str
    release: float
    start: float
    finish: float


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
    localisation_error: float | None = field(default=None, repr=False)  # the margin allows for it
    in_reach: float | None = field(default=None, repr=False)  # of the area, what can be seen
    tasks: tuple[TaskPlan, ...] = field(default=(), repr=False)
    mission_id: str | None = field(default=None, repr=False)
    joins: str | None = field(default=None, repr=False)  # the id of the running plan, if it does
    # A cover's rows of points, for a replan to keep. They are not in the file.
    sweeps: tuple[Floats, ...] = field(default=(), repr=False, compare=False)

    @property
    def solved(self) -> bool:
        return self.status in ("optimal", "feasible")

    @property
    def service_time(self) -> float | None:
        """The mean time from a task's release to its finish."""
        times = [task.finish - task.release for task in self.tasks]
        return round(sum(times) / len(times), 6) if times else None

    @property
    def seconds(self) -> float:
        """What `objective: time` makes small: a patrol's idleness, or else the duration."""
        return (self.duration if self.idleness_seconds is None else self.idleness_seconds) or 0.0

    def to_dict(self) -> dict[str, Any]:
        """The plan as its JSON file holds it."""
        always = ("status", "message", "objective", "makespan", "sum_of_costs", "lower_bound")
        work = ("coverage", "in_reach", "lap_start", "idleness", "idleness_seconds", "service_time")
        live = ("id", "mission_id", "joins", "frame", "start_time")
        optional = ("duration", *work, "safety_margin", "localisation_error", *live)
        return {
            "version": PLAN_VERSION,
            **{key: getattr(self, key) for key in always},
            **{key: getattr(self, key) for key in optional if getattr(self, key) is not None},
            **({"tasks": [asdict(task) for task in self.tasks]} if self.tasks else {}),
            "robots": [robot.to_dict() for robot in self.robots],
            "stats": {"solve_seconds": 0.0, "clingo_calls": 0, "timed_out": False, **self.stats},
        }
