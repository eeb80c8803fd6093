"""The planner, one executor and simulated discs, wired as the nodes are but on one simulated clock.

Messages take no time. A solve takes a fixed simulated time however long the machine needs for it,
so equal input gives an equal run.
"""

import time
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from pf_planner.execution import events as x
from pf_planner.execution.executor import Executor
from pf_planner.execution.follower import Accelerations, Follower
from pf_planner.execution.plan_execution import Settings
from pf_planner.execution.poses import Pose
from pf_planner.execution.prediction import Velocity
from pf_planner.execution.stays import Equipment
from pf_planner.fleet import events as e
from pf_planner.fleet.charging.gauges import Measured
from pf_planner.fleet.missions.live import position
from pf_planner.fleet.missions.log import MissionEvent
from pf_planner.fleet.missions.stated import wall_gaps
from pf_planner.fleet.operations import Operations
from pf_planner.fleet.tasks.assigning import Assign
from pf_planner.fleet.tasks.ledger import TaskEvent
from pf_planner.fleet.world import World
from pf_planner.model.deadline import Deadline
from pf_planner.model.errors import InputError
from pf_planner.model.grids import OccupancyMap
from pf_planner.model.messages import FleetRecord, PlanDetails
from pf_planner.model.mission import Mission, yaw_of
from pf_planner.model.plan import Plan
from pf_planner.sim.batteries import packs_of
from pf_planner.sim.localisation import EXACT, Localisation
from pf_planner.sim.run import TICK
from pf_planner.sim.simulator import Simulator

SOLVE_SECONDS = 0.5  # simulated, from a solve's start to its plan
TICKS_A_SECOND = round(1 / TICK)


@dataclass(frozen=True)
class Conditions:
    delay: float = 0.0  # the share of time for which each robot is held up
    seed: int = 0
    localisation: Localisation = EXACT
    halts: bool = False  # the fleet stops for every replan


@dataclass(frozen=True)
class SolveEnded:
    plan: Plan
    cpu_seconds: float  # for benchmarks; nothing in the run depends on it


class SimulatedFleet:
    """The mission gives the robots and the walls as they really are. Work comes by `send`."""

    def __init__(self, mission: Mission, conditions: Conditions) -> None:
        self._mission, names = mission, [robot.name for robot in mission.robots]
        self.planner = Operations(names, "sim-", halts=conditions.halts)
        self.executor = Executor(names, Settings(), Accelerations())
        self._followers = {name: Follower(TICK, Accelerations()) for name in names}
        bodies = {
            robot.name: (drive, Pose(*position(mission, robot.start), yaw_of(robot.start) or 0.0))
            for robot, drive in zip(mission.robots, mission.drives, strict=True)
        }
        self.world = Simulator(
            bodies,
            (lambda *ask: wall_gaps(self._mission, *ask)) if mission.obstacles else None,
            conditions.delay,
            conditions.seed,
            conditions.localisation,
        )
        self.world.packs = packs_of(mission)
        self.tools = dict.fromkeys(names, False)
        self._seen = World(mission.map, executors=frozenset(names))
        self._equipment: Mapping[str, Equipment] = {}
        self._solve: tuple[float, e.Solve] | None = None  # and when it ends
        self._assign: Assign | None = None
        self._news: list[TaskEvent | MissionEvent | SolveEnded] = []
        self._commands: dict[str, Velocity] = {}
        self._ticks = 0
        self.halts = 0  # times that the whole fleet has been stopped for a plan

    @property
    def now(self) -> float:
        return self.world.time

    def take_news(self) -> list[TaskEvent | MissionEvent | SolveEnded]:
        news, self._news = self._news, []
        return news

    def change_map(self, grid: OccupancyMap) -> None:
        """The walls change, and the planner sees that at once."""
        self.world.contacts()  # the way so far is judged by the old walls
        self._mission, self._seen = replace(self._mission, map=grid), replace(self._seen, map=grid)

    def send(self, event: Any) -> None:
        """Any event of `Operations`."""
        for effect in self.planner.handle(event, self.now):
            if isinstance(effect, e.Solve):
                due = self.now + SOLVE_SECONDS - TICK / 2
                self._solve = None if effect.mission is None else (due, effect)
            elif isinstance(effect, Assign):
                self._assign = effect
            elif isinstance(effect, e.Publish):
                self.halts += bool(
                    self.executor.plan and effect.plan.solved and not effect.plan.joins
                )
                self.executor.handle(x.PlanHeard(effect.plan), self.now)
            elif isinstance(effect, FleetRecord):
                self.executor.handle(x.RecordHeard(effect), self.now)
            elif isinstance(effect, PlanDetails):
                self.executor.handle(x.DetailsHeard(effect), self.now)
            elif isinstance(effect, TaskEvent | MissionEvent):
                self._news.append(effect)

    def tick(self, seconds: float = TICK) -> None:
        """A longer one skips time in which nothing happens."""
        self.world.step(seconds)
        for name, command in self._commands.items():  # they take effect a tick late
            self.world.bodies[name].command = command
        poses = self.world.poses()
        if self._ticks % TICKS_A_SECOND == 0:
            self._measure_batteries()
            self.send(e.Command.HEARTBEAT)
        self._ticks += 1
        tick = x.Tick(poses, x.Link.UP, equipment=self._equipment)
        for effect in self.executor.handle(tick, self.now):
            self._carry_out(effect)
        if (execution := self.executor.execution) is not None:
            for name, progress in execution.fleet.items():
                self.world.bodies[name].level = progress.path.level(progress.reached)
        self.send(e.Observed(replace(self._seen, poses=poses)))
        if (assign := self._assign) is not None:
            self._assign = None
            self.send(assign.run())
        if self._solve is not None and self._solve[0] <= self.now:
            solve, self._solve = self._solve[1], None
            self._run(solve)

    def _measure_batteries(self) -> None:
        packs = self.world.packs
        self._equipment = {name: Equipment(level=pack.level) for name, pack in packs.items()}
        for name, pack in packs.items():
            self.send(Measured(name, pack.level))

    def _carry_out(self, effect: x.Effect) -> None:
        name = effect.robot
        if isinstance(effect, x.DriveRobot):
            self._commands[name] = self._followers[name].steer(effect.progress, effect.pose, TICK)
        elif isinstance(effect, x.StopRobot):
            follower = self._followers[name]
            self._commands[name] = follower.stop() if effect.at_once else follower.brake(TICK)
        elif isinstance(effect, x.SendReport):
            self.send(e.Reported(name, effect.report))
        elif isinstance(effect, x.SwitchTool):
            self.tools[name] = effect.on
        else:  # every action succeeds in its planned time
            self.executor.handle(x.ActionAnswered(name, effect.id, True), self.now)

    def _run(self, solve: e.Solve) -> None:
        assert solve.mission is not None
        began = time.process_time()
        try:
            plan = solve.run(Deadline.by_work(solve.mission.time_limit)).plan
        except InputError as error:
            plan = Plan("invalid", str(error))
        self.send(e.Solved(solve.mission, plan))
        self._news.append(SolveEnded(plan, time.process_time() - began))
