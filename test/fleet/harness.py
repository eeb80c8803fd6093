"""The dispatcher and the executors with simulated robots, on a network that can misbehave."""

import json
import math
import random
from collections import defaultdict, deque
from dataclasses import replace

from pf_planner.execution import events as x
from pf_planner.execution.executor import Executor
from pf_planner.execution.follower import Accelerations, Follower
from pf_planner.execution.plan_execution import Settings
from pf_planner.execution.poses import Pose
from pf_planner.execution.prediction import Velocity
from pf_planner.fleet import events as e
from pf_planner.fleet.dispatcher import Dispatcher
from pf_planner.fleet.missions.requests import Kind, Request, request_from_text
from pf_planner.fleet.world import World
from pf_planner.formats import messages
from pf_planner.model.deadline import Deadline
from pf_planner.model.errors import InputError
from pf_planner.model.grids import ObstacleLayer, OccupancyMap
from pf_planner.model.messages import FleetRecord, PlanDetails
from pf_planner.model.mission import Drive
from pf_planner.model.plan import Plan
from pf_planner.roadmap.walls import Walls
from pf_planner.sim.simulator import Simulator
from support import floor

TICK = 0.1
DIVIDER = ((3.9, 0, 4.1, 0.5), (3.9, 1.7, 4.1, 3.3), (3.9, 4.5, 4.1, 5))
SOUTH_DOOR, NORTH_DOOR = (3.9, 0.5, 4.1, 1.7), (3.9, 3.3, 4.1, 4.5)


def rooms(*boxes):
    """Two rooms of 4 by 5 m, with two doors between them."""
    return OccupancyMap(floor(8, 5, *DIVIDER, *boxes, resolution=0.1), 0.1)


def goals(**places):
    return [{"name": name, "goal": goal} for name, goal in places.items()]


class Fleet:
    """`groups` are the robots of each executor. The planner sees `map`; robots hit `truth`."""

    def __init__(
        self, starts, groups=None, seed=0, concerns=tuple, halts=False, grid=None, **settings
    ):
        self.names, self.random = list(starts), random.Random(seed)
        self.groups = [self.names] if groups is None else groups
        self.map, self.mask = grid or rooms(), None
        self.truth = self.walls(self.map)
        bodies = {name: (Drive(), Pose(*(*at, 0)[:3])) for name, at in starts.items()}
        self.world = Simulator(bodies, lambda *ask: self.truth.clearance(*ask))
        self.settings = Settings(**settings)
        self.latency, self.loss, self.solve_seconds = 0.0, 0.0, 0.0  # the most that each can be
        self.pose_age, self.false_poses, self.silent = 0, {}, set()
        self.plans, self.answers, self.solved = [], defaultdict(list), []
        self._queues, self._latched, self._planners = defaultdict(deque), {}, 0
        self._history, self._poses = deque(maxlen=5), {}
        self.executors, self.followers = {}, {}
        self.concerns, self.halts = concerns, halts  # a function that makes them, for each planner
        self.tools, self.asked = {}, []
        self.act = lambda request: (1.0, True)  # seconds and result, or None for no answer
        self.start_planner()
        for group in range(len(self.groups)):
            self.start_executor(group)
        self.run(0.5)

    @staticmethod
    def walls(grid):
        return Walls([ObstacleLayer(grid, grid.occupied, solid_outside=True)])

    @property
    def now(self):
        return self.world.time

    @property
    def executor(self):
        return self.executors[0]

    def place(self, robot):
        return self.world.bodies[robot].pose[:2]

    def start_planner(self):
        self._planners += 1
        token, self._job = f"planner{self._planners}-", None
        self.planner = Dispatcher(self.names, token, self.concerns(), self.halts)
        self.open_requests = set()

    def kill_planner(self):
        self.planner, self._latched = None, {}

    def start_executor(self, group):
        self.executors[group] = Executor(self.groups[group], self.settings, Accelerations())
        for name in self.groups[group]:
            self.followers[name] = Follower(TICK, Accelerations())
        for topic, event in self._latched.items():
            self._post(group, topic, event)

    def kill_executor(self, group):
        del self.executors[group]
        for key in [key for key in self._queues if key[0] == group]:
            del self._queues[key]

    def send(self, event):
        if self.planner is not None:
            self._tell_planner(e.Observed(self._observe()))
            self._tell_planner(event)

    def request(self, request):
        if self.planner is not None:
            self.open_requests.add(request)
        self.send(e.Requested(request))
        return request

    def mission(self, **keys):
        return self.request(request_from_text(json.dumps(keys), "mission"))

    def click(self, robot, goal):
        return self.request(Request("click", {}, Kind.GOAL, {robot: goal}))

    def next_plan(self, status=None):
        count = len(self.plans)
        assert self.run(30, lambda: len(self.plans) > count), self.planner.status()
        assert status in (None, self.plans[count].status), self.plans[count].message
        return self.plans[count]

    def finish(self, seconds=150):
        def done():
            return all(
                each.state.name == "DONE" and each.plan.id == self.planner.active.plan.id
                for each in self.executors.values()
            )

        assert self.run(seconds, lambda: self.planner.state.name == "ACTIVE" and done()), (
            self.planner.status(),
            [each.status(self.now) for each in self.executors.values()],
        )
        assert self.world.contacts() == []

    def run(self, seconds, until=lambda: False):
        for _ in range(round(seconds / TICK)):
            self.tick()
            if until():
                return True
        return False

    def tick(self):
        self._measure()
        for (receiver, _), queue in list(self._queues.items()):
            while queue and queue[0][0] <= self.now:
                event = queue.popleft()[1]
                if receiver == "planner" and self.planner is not None:
                    self._tell_planner(event)
                elif receiver in self.executors:
                    self.executors[receiver].handle(event, self.now)
        if self.planner is not None:
            self._tell_planner(e.Observed(self._observe()))
            if self._job is not None and self._job[0] <= self.now:
                solve, self._job = self._job[1], None
                self.solved.append(solve.mission)
                self._tell_planner(e.Solved(solve.mission, _solve(solve)))
            if round(self.now / TICK) % 10 == 0:
                self._tell_planner(e.Command.HEARTBEAT)
        self.released = {}
        commands, link = {}, x.Link.UP if self.planner else x.Link.LOST
        for group, executor in self.executors.items():
            for effect in executor.handle(x.Tick(self._latest(), link), self.now):
                self._carry_out(group, effect, commands)
        self.world.step(TICK)
        for name, body in self.world.bodies.items():
            body.command = commands.get(name, Velocity())

    def _carry_out(self, group, effect, commands):
        name = effect.robot
        if isinstance(effect, x.DriveRobot):
            self.released[name] = effect.progress
            commands[name] = self.followers[name].steer(effect.progress, effect.pose, TICK)
        elif isinstance(effect, x.StopRobot):
            follower = self.followers[name]
            commands[name] = follower.stop() if effect.at_once else follower.brake(TICK)
        elif isinstance(effect, x.SwitchTool):
            self.tools[name] = effect.on
        elif isinstance(effect, x.AskAction):
            self.asked.append(effect)
            if answer := self.act(effect):
                seconds, *result = answer
                event = x.ActionAnswered(name, effect.id, *result)
                self._queues[group, f"{name}/result"].append((self.now + seconds, event))
        else:
            report = messages.parse_report(messages.message_json(effect.report))
            for receiver in ("planner", *self.executors.keys() - {group}):
                kind = e.Reported if receiver == "planner" else x.PeerHeard
                if self.random.random() >= self.loss:
                    self._post(receiver, name, kind(name, report))

    def _measure(self):
        bodies = self.world.bodies
        self._history.append(
            (self.now, {name: self.false_poses.get(name, b.pose) for name, b in bodies.items()})
        )
        measured, poses = self._history[max(len(self._history) - 1 - self.pose_age, 0)]
        for name in poses.keys() - self.silent:
            if measured > self._poses.get(name, (-math.inf,))[0]:
                self._poses[name] = measured, poses[name]

    def _latest(self):
        return {name: p._replace(age=self.now - when) for name, (when, p) in self._poses.items()}

    def _observe(self):
        present = frozenset(name for group in self.executors for name in self.groups[group])
        defaults = {"robot_defaults": {"radius": 0.22}, "time_limit": 60, "objective": "any"}
        return World(self.map, self.mask, self._latest(), defaults, present)

    def _tell_planner(self, event):
        for effect in self.planner.handle(event, self.now):
            if isinstance(effect, e.Solve):
                due = self.now + self.random.uniform(0.5, 1) * self.solve_seconds
                self._job = effect.mission and (due, effect)
            elif isinstance(effect, e.Answer):
                self.open_requests.remove(effect.request)
                self.answers[effect.request].append(effect.outcome)
            elif isinstance(effect, e.Publish):
                self.plans.append(effect.plan)
                self._latch("plan", x.PlanHeard(replace(effect.plan, start_time=self.now)))
            elif isinstance(effect, FleetRecord):
                record = messages.parse_record(messages.message_json(effect))
                self._latch("record", x.RecordHeard(record))
            elif isinstance(effect, PlanDetails):
                details = messages.parse_details(messages.message_json(effect))
                self._latch("details", x.DetailsHeard(details))

    def _latch(self, topic, event):
        self._latched[topic] = event
        for group in self.executors:
            self._post(group, topic, event)

    def _post(self, receiver, topic, event):
        """Each topic keeps its own order, but none among topics."""
        due = self.now + self.random.uniform(0, self.latency)
        self._queues[receiver, topic].append((due, event))


def _solve(solve):
    try:
        return solve.run(Deadline(600)).plan
    except InputError as error:
        return Plan("invalid", str(error))
