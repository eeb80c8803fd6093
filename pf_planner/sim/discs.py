"""A whole fleet of discs, run in simulated time. It learns of each task at its release."""

import math
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import replace

from pf_planner.execution.poses import angle_between
from pf_planner.execution.status import State as Driving
from pf_planner.fleet import events as e
from pf_planner.fleet.missions.live import position
from pf_planner.fleet.missions.log import MissionEvent
from pf_planner.fleet.missions.requests import Request
from pf_planner.fleet.missions.site import WORK_KEYS
from pf_planner.fleet.missions.stated import stated_mission
from pf_planner.fleet.status import State
from pf_planner.fleet.tasks.intake import TasksSent
from pf_planner.fleet.tasks.ledger import MOST_OPEN, TaskEvent
from pf_planner.fleet.tasks.obstructed import PATIENCE_SECONDS
from pf_planner.model.errors import listing
from pf_planner.model.mission import yaw_of
from pf_planner.model.plan import Plan, RobotPlan
from pf_planner.model.work import Task
from pf_planner.sim.fleet import TICKS_A_SECOND, Conditions, SimulatedFleet, SolveEnded
from pf_planner.sim.run import LAPS
from pf_planner.sim.trace import Outcomes, needs_one_plan
from pf_planner.sim.tracks import Track

# The planner itself gives up on a blocked task after its patience, so a standstill must be longer.
STANDSTILL_SECONDS = PATIENCE_SECONDS + 60
LIVELOCK_SECONDS = 3600.0  # with no stop made, beyond what the longest plan may take
CHECK_SECONDS = 20.0  # between looks for contacts with walls
MOVED = 0.05  # metres
AT_GOAL = 0.1  # metres, and radians


class DiscRun:
    """Feeds a mission to a simulated fleet, and watches what becomes of it.

    The request is a whole physical mission. Unless it is `traced`, it keeps no paths.
    """

    def __init__(self, request: Request, conditions: Conditions, traced: bool = True) -> None:
        self.mission = mission = stated_mission(request)
        self.fleet, self.outcomes = SimulatedFleet(mission, conditions), Outcomes(mission)
        self.faults: list[str] = []
        self.first_plan: Plan | None = None
        self.solves: list[SolveEnded] = []  # in the last tick
        bodies = self.fleet.world.bodies
        self._tracks = {name: Track(body.pose) for name, body in bodies.items() if traced}
        self._delay, self._source = conditions.delay, request.source
        at_once = needs_one_plan(mission)
        self._coming = deque(() if at_once else sorted(mission.tasks, key=lambda t: t.release))
        left_out = ("map",) if at_once else ("map", "tasks")
        self._keys = {k: v for k, v in request.keys.items() if k not in left_out}
        self._keys["objective"] = mission.objective  # which the tasks may have implied
        self._goals = {r.name: r.goal for r in mission.robots if r.goal is not None}
        self._homing = at_once or not mission.tasks  # then nothing takes a robot from its goal
        self._longest = self._progressed = self._checked = self._stirred = 0.0
        self._places = {name: body.point for name, body in bodies.items()}
        self.replans = self.clingo_calls = 0
        self.fleet.tick()
        self.fleet.send(e.Requested(Request(self._source, self._keys)))

    def offer(self, task: Task) -> None:
        """One more task, whose release is not before that of any other."""
        self.outcomes.expect(task)
        self._coming.append(task)

    def second(self) -> bool:
        """Run for about a second. False once the work is over, or at a fault."""
        fleet, self.solves = self.fleet, []
        if self._idle and self._coming and not fleet.world.packs:
            self._skip(self._coming[0].release - fleet.now - 2)
        for _ in range(TICKS_A_SECOND):
            if due := tuple(self._due()):
                fleet.send(TasksSent(due))
            fleet.tick()
            for name, track in self._tracks.items():
                body = fleet.world.bodies[name]
                track.add(fleet.now, body.pose, body.level, fleet.tools[name])
            self._hear(fleet.take_news())
        self.faults += self._new_faults()
        return not (self.faults or (self._over and not self._go_home()))

    def trace(self) -> Plan:
        if self.first_plan is not None and not self.first_plan.solved:
            return self.first_plan
        mission, world = self.mission, self.fleet.world
        contacts = [f"Contact: {contact}." for contact in world.contacts()]
        robots = tuple(
            RobotPlan(r.name, (), self._tracks[r.name].waypoints(), r.drive, battery=r.battery)
            for r in mission.robots
        )
        stats = {
            "engine": mission.engine,
            "clingo_calls": self.clingo_calls + self.fleet.planner.tasks.clingo_calls,
            "replans": self.replans,
            "contacts": len(contacts),
        }
        if math.isfinite(world.least_gap):
            stats["least_gap"] = round(world.least_gap, 3)
        if world.packs:
            stats["lowest_battery"] = round(min(pack.lowest for pack in world.packs.values()), 3)
        seconds = max(robot.trajectory[-1].t for robot in robots)
        trace = Plan(
            "feasible",
            "",
            mission.objective,
            robots=robots,
            stats=stats,
            safety_margin=mission.roadmap.safety_margin,
            duration=seconds,
        )
        faults = list(dict.fromkeys([*contacts, *self.faults]))
        return self.outcomes.written_into(trace, f"{seconds:.1f} s", faults)

    def _due(self) -> Iterator[Task]:
        room, now = MOST_OPEN - len(self.fleet.planner.tasks.ledger.open), self.fleet.now
        while self._coming and self._coming[0].release <= now + 1e-6 and (room := room - 1) >= 0:
            self._progressed = self._progressed if self.outcomes.open else now
            self.outcomes.open.add(self._coming[0].id)
            yield replace(self._coming.popleft(), release=0.0)

    def _skip(self, seconds: float) -> None:
        if seconds > 1:
            self.fleet.tick(math.floor(seconds))

    def _hear(self, news: Iterable[TaskEvent | MissionEvent | SolveEnded]) -> None:
        now = self.fleet.now
        for item in news:
            if isinstance(item, SolveEnded):
                self.solves.append(item)
                self.replans += self.first_plan is not None
                self.first_plan = self.first_plan or item.plan
                self.clingo_calls += item.plan.stats.get("clingo_calls", 0)
                self._longest = max(self._longest, item.plan.duration or 0.0)
            elif isinstance(item, TaskEvent):
                self.outcomes.hear([item])
                if item.event != "accepted":
                    self._progressed = now
                if (robot := item.entry.robot) and item.event == "started":
                    self._mark(robot)
                elif robot and item.event == "stop_made":
                    self._mark(robot, item.entry.stops_made[-1], item.entry.id)
            elif item.event in ("failed", "rejected"):
                self.faults.append(f"The mission {item.event}: {item.message}")
            elif item.robot:
                self._mark(item.robot, item.stop)

    def _mark(self, robot: str, stop: str | None = None, task: str | None = None) -> None:
        if robot in self._tracks:
            self._tracks[robot].mark(stop, task)

    @property
    def _working(self) -> bool:
        """Whether work that the fleet knows of is still to be done."""
        entries = self.fleet.planner.missions.entries.values()
        if self.mission.patrol is None or (plan := self.first_plan) is None or not plan.solved:
            return bool(self.outcomes.open) or any(entry.is_open for entry in entries)
        first = plan.robots[0]
        lead_in = first.trajectory[first.lap_waypoint or 0].t
        seconds = lead_in + LAPS * (first.trajectory[-1].t - lead_in)
        return bool(self.outcomes.open) or self.fleet.now < seconds / (1 - self._delay)

    @property
    def _idle(self) -> bool:
        fleet = self.fleet
        at_rest = not any(body.velocity or body.turn for body in fleet.world.bodies.values())
        settled = fleet.planner.dispatcher.state is State.ACTIVE
        return at_rest and settled and fleet.executor.state is Driving.DONE and not self._working

    @property
    def _over(self) -> bool:
        return not (self._coming or self._working)

    def _go_home(self) -> bool:
        """Tasks may have taken robots from their goals since they got there."""
        bodies, slack = self.fleet.world.bodies, AT_GOAL + self.mission.roadmap.localisation_error
        if self._homing or all(
            math.dist(position(self.mission, goal), bodies[name].pose[:2]) <= slack
            and ((yaw := yaw_of(goal)) is None or angle_between(yaw, bodies[name].yaw) <= slack)
            for name, goal in self._goals.items()
        ):
            return False
        keys = {key: value for key, value in self._keys.items() if key not in WORK_KEYS}
        keys["robots"] = [
            {key: value for key, value in entry.items() if key != "start"}
            | ({"goal": self._goals[entry["name"]]} if entry["name"] in self._goals else {})
            for entry in keys["robots"]
        ]
        self._homing = True
        self.fleet.send(e.Requested(Request(self._source, keys)))
        return True

    def _new_faults(self) -> Iterator[str]:
        world, now, execution = self.fleet.world, self.fleet.now, self.fleet.executor.execution
        if now >= self._checked + CHECK_SECONDS:
            self._checked = now
            yield from (f"Contact: {contact}." for contact in world.contacts())
        for name, pack in world.packs.items():
            if pack.flat_since is not None:
                yield f"The battery of {name} ran flat at {pack.flat_since:.1f} s."
        robots = execution.robots.values() if execution else ()
        moved = any(abs(b.point - self._places[name]) > MOVED for name, b in world.bodies.items())
        if not self._working or not (self.outcomes.open or self.mission.patrol is None):
            self._progressed = now
        if (
            moved
            or self._progressed > self._stirred
            or any(robot.staying or robot.riding is not None for robot in robots)
        ):
            self._stirred, self._places = now, {n: body.point for n, body in world.bodies.items()}
        if now > self._stirred + STANDSTILL_SECONDS:
            yield f"Deadlock: nothing has moved since {self._stirred:.0f} s. {self._why()}"
        elif now > self._progressed + (LIVELOCK_SECONDS + 2 * self._longest) / (1 - self._delay):
            yield f"No work has been finished since {self._progressed:.0f} s. {self._why()}"

    def _why(self) -> str:
        planner, executor = self.fleet.planner.dispatcher, self.fleet.executor
        tasks = f"Open tasks: {listing(sorted(self.outcomes.open))}. " if self.outcomes.open else ""
        driving = executor.status(self.fleet.now).message or "driving"
        return (
            f"{tasks}The executor says '{driving}', and the planner '{planner.status().message}'."
        )


def simulate_discs(request: Request, conditions: Conditions) -> Plan:
    """The trace of what was driven."""
    run = DiscRun(request, conditions)
    while run.second():
        pass
    return run.trace()
