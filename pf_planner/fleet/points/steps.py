"""A fleet of point robots that moves a step at a time, and is told of tasks as it goes.

It shares the ledger and the assignment with the dispatcher. Its moves are planned afresh in every
step, as no robot has to brake or to be told in advance.
"""

from collections import deque
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise

from pf_planner import pipeline
from pf_planner.fleet.points.calls import duties_of
from pf_planner.fleet.tasks.ledger import Ledger
from pf_planner.model.deadline import Deadline
from pf_planner.model.mission import Mission, Place
from pf_planner.model.plan import Plan
from pf_planner.model.work import Stop, Task
from pf_planner.pipeline import Aim, Call, Worker

REVIEW_STEPS = 4  # between assignments, while no task comes, begins or ends
RECENT_TASKS = 200  # by whose first stops idle robots choose where to wait
DUTY_WEIGHT, HOMING_WEIGHT = 0.5, 0.1  # what a step of delay costs, where a task's costs 1


@dataclass
class _Robot:
    name: str
    task: str | None = None  # that it has begun
    queue: tuple[Task, ...] = ()
    duties: deque[Call] = field(default_factory=deque)
    owed: int = 0  # duties; on a patrol they come round again, but only the first lap is owed
    end: int | None = None
    post: int | None = None  # where it waits for tasks, if it has no end
    until: int | None = None  # the step in which its present stay ends


class StepFleet:
    def __init__(self, mission: Mission) -> None:
        """The mission's tasks are not read: add each to `ledger` when it is released."""
        self._mission = mission = replace(mission, tasks=())
        self.ledger, self.now, self.clingo_calls = Ledger(), 0, 0
        self.stepper = pipeline.Stepper(pipeline.graph_problem(mission))
        self._travel = pipeline.travel_times(mission)
        agents = self.stepper.problem.agents
        self._robots = [_Robot(agent.name, end=agent.goal) for agent in agents]
        self._movable = [r for r, agent in enumerate(agents) if agent.max_steps != 0]
        self.missed: list[str] = []  # places of duties to which no way was found
        self._shut_out: dict[str, set[str]] = {}  # for a task, robots that found no way to it
        self._starts: deque[Place] = deque(maxlen=RECENT_TASKS)
        self._assigned: tuple[int, set[str]] = (0, set())  # when, and which tasks were open

    @property
    def places(self) -> list[Place]:
        return [self.stepper.problem.place(vertex) for vertex in self.stepper.places]

    @property
    def busy(self) -> bool:
        working = any(robot.owed > 0 or robot.until is not None for robot in self._robots)
        return working or bool(self.ledger.open) or self.stepper.replaying

    def share_out(self) -> Plan | None:
        """Plan the mission's own work, if it has any, as duties to do between tasks."""
        mission = self._mission
        if not mission.stops and mission.cover is None:
            return None
        if (plan := self._planned(mission)).solved:
            walks = [walk[plan.lap_start :] for walk in self._walks(plan)]
            shares = duties_of(mission, self.stepper.problem, self._travel, walks)
            for robot, walk, calls in zip(self._robots, walks, shares, strict=True):
                robot.duties, robot.owed = deque(calls), len(calls)
                if walk[-1] in self.stepper.problem.targets:
                    robot.end = walk[-1]
        return plan

    def follow(self, mission: Mission) -> Plan:
        """Plan a whole mission from the robots' places, and drive exactly that."""
        if (plan := self._planned(mission)).solved:
            for robot in self._robots:
                robot.duties.clear()
                robot.end = None
            self.stepper.follow(self._walks(plan))
        return plan

    def go_home(self) -> Plan | None:
        """Take the robots to their goals and targets, if any is not there."""
        pairs = list(zip(self._robots, self.stepper.places, strict=True))
        if all(robot.end in (None, vertex) for robot, vertex in pairs):
            return None
        place = self.stepper.problem.place
        robots = tuple(
            replace(given, start=place(vertex), goal=None if own.end is None else place(own.end))
            for given, (own, vertex) in zip(self._mission.robots, pairs, strict=True)
        )
        no_work = replace(self._mission, visit=(), targets=(), stops=(), cover=None)
        return self.follow(replace(no_work, robots=robots, objective="any"))

    def work(self) -> None:
        """Do all that takes no step: share out tasks, and begin and end stops."""
        for r in self._movable:
            self._make_calls(r, may_begin=False)
        while True:
            self._assign()
            before = len(self.ledger.open)
            for r in self._movable:
                self._make_calls(r, may_begin=True)
            if len(self.ledger.open) == before:
                return

    def step(self, held: Collection[int]) -> None:
        self.stepper.step([self._aim(robot) for robot in self._robots], held)
        self.now += 1
        for r in self.stepper.hopeless:
            self._give_up(self._robots[r])

    def _planned(self, mission: Mission) -> Plan:
        plan = pipeline.run_mission(mission, Deadline.by_work(mission.time_limit)).plan
        self.clingo_calls += plan.stats.get("clingo_calls", 0)
        return plan

    def _walks(self, plan: Plan) -> list[list[int]]:
        return [[self._travel.vertex(own.name, at) for at in own.steps] for own in plan.robots]

    def _stops(self, robot: _Robot) -> Sequence[Stop]:
        """Those that are left of the task that it has begun."""
        return self.ledger.open[robot.task].remainder.stops if robot.task else ()

    def _calls(self, robot: _Robot) -> list[Call]:
        """The rest of its task and all of the next, or else its duties."""
        stops = [*self._stops(robot), *(robot.queue[0].stops if robot.queue else ())]
        calls = [Call(self._travel.vertex(robot.name, s.at), int(s.dwell)) for s in stops[:4]]
        if robot.duties and not robot.task and (robot.until is not None or not calls):
            calls = [robot.duties[0], *(calls or list(robot.duties)[1:3])]
        if robot.until is not None:
            calls[0] = calls[0]._replace(dwell=robot.until - self.now)
        return calls

    def _aim(self, robot: _Robot) -> Aim:
        if not (calls := self._calls(robot)):
            home = robot.post if robot.end is None else robot.end
            return Aim([] if home is None else [Call(home)], HOMING_WEIGHT)
        weight = bool(robot.task) + len(robot.queue) or DUTY_WEIGHT
        return Aim(calls, weight, binding=True, dwelling=robot.until is not None)

    def _make_calls(self, r: int, may_begin: bool) -> None:
        robot, laps = self._robots[r], len(self._robots[r].duties)
        while (calls := self._calls(robot)) and calls[0].vertex == self.stepper.places[r]:
            if robot.until is None:
                if not (robot.task or (may_begin and (robot.queue or laps))):
                    return
                if not robot.task and robot.queue:
                    robot.task, robot.queue = robot.queue[0].id, robot.queue[1:]
                    self.ledger.begin(robot.task, robot.name, self.now)
                robot.until = self.now + calls[0].dwell
                self.stepper.made_call(r)
            if robot.until > self.now:
                return
            robot.until = None
            if robot.task:
                made = self.ledger.open[robot.task].made
                self.ledger.stop_made(robot.task, made, robot.name, self.now)
                if robot.task not in self.ledger.open:
                    robot.task = None
                    return  # the next is chosen afresh
            else:
                self._end_duty(robot)
                laps -= 1

    def _end_duty(self, robot: _Robot) -> None:
        call, robot.owed = robot.duties.popleft(), robot.owed - 1
        if self._mission.patrol is not None:
            robot.duties.append(call)

    def _assign(self) -> None:
        when, known = self._assigned
        if known == self.ledger.open.keys() and self.now < when + REVIEW_STEPS:
            return
        robots = [self._robots[r] for r in self._movable]
        rescued = None if self.stepper.rescued is None else self._robots[self.stepper.rescued]
        bound = rescued.queue[:1] if rescued and not rescued.task else ()
        waiting = [
            entry.task
            for entry in self.ledger.open.values()
            if entry.task and entry.state == "queued" and entry.id not in [t.id for t in bound]
        ]
        workers = [
            self._worker(r, bound if self._robots[r] is rescued else ()) for r in self._movable
        ]
        found = pipeline.assign_tasks(
            workers,
            [self._as_offered(task) for task in waiting],
            self._travel,
            self._mission.engine,
            self._mission.seed,
        )
        self.clingo_calls += found.clingo_calls
        for robot in robots:
            robot.queue = (bound if robot is rescued else ()) + found.queues[robot.name]
        for task in found.unreachable:
            self.ledger.fail(task.id, "No robot that may do it can reach its stops", self.now)
        self._assigned = self.now, set(self.ledger.open)
        self._starts.extend(
            task.stops[0].at
            for task in waiting
            if task.id not in known and all(task.allows(robot.name) for robot in robots)
        )
        self._post(robots, workers)

    def _post(self, robots: Sequence[_Robot], workers: Sequence[Worker]) -> None:
        free = [worker for robot, worker in zip(robots, workers, strict=True) if not robot.queue]
        idle = {robot.name for robot in robots if robot.end is None and not self._calls(robot)}
        posts = pipeline.choose_posts(free, idle, self._starts, self._travel)
        for robot in robots:
            place = posts.get(robot.name)
            robot.post = None if place is None else self._travel.vertex(robot.name, place)

    def _as_offered(self, task: Task) -> Task:
        """With its release on the fleet's clock, and closed to robots that have given it up."""
        robots, release = task.robots, self.ledger.open[task.id].release
        if shut_out := self._shut_out.get(task.id):
            names = [robot.name for robot in self._robots if task.allows(robot.name)]
            robots = tuple(name for name in names if name not in shut_out) or ("",)
        return Task(task.id, task.stops, release, task.priority, robots)

    def _worker(self, r: int, bound: Sequence[Task]) -> Worker:
        robot, here = self._robots[r], self.stepper.problem.place(self.stepper.places[r])
        stops = [*self._stops(robot), *(stop for task in bound for stop in task.stops)]
        places, busy = [here, *(stop.at for stop in stops)], sum(stop.dwell for stop in stops)
        busy += sum(self._travel(robot.name, [a], [b]).item() for a, b in pairwise(places))
        if robot.until is not None:
            busy += robot.until - self.now - (stops[0].dwell if robot.task else 0)
        queue = tuple(task.id for task in robot.queue)
        return Worker(robot.name, places[-1], busy, queue, self._travel.kind(robot.name))

    def _give_up(self, robot: _Robot) -> None:
        if robot.task:
            why = f"{robot.name} finds no way past the other robots"
            self.ledger.fail(robot.task, why, self.now)
            robot.task = None
        elif robot.queue:
            self._shut_out.setdefault(robot.queue[0].id, set()).add(robot.name)
            robot.queue, self._assigned = (), (0, set())
        else:
            self.missed.append(self.stepper.problem.describe(robot.duties.popleft().vertex))
            robot.owed -= 1
