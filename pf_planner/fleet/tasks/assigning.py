"""The slow part of sharing out tasks, which runs beside the dispatcher as a solve does."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise

from pf_planner import pipeline
from pf_planner.fleet.tasks.terrain import Terrain
from pf_planner.model.errors import listing
from pf_planner.model.mission import Place, describe_place
from pf_planner.model.work import Task

SWITCH_SECONDS = 3.0  # that must be gained before a robot gives up the task that it is heading for


@dataclass(frozen=True)
class Candidate:
    """A robot that is at work, or could be."""

    name: str
    place: Place
    begun: Task | None  # what is left of it
    queue: tuple[str, ...]  # the ids that it was last given
    available: bool  # for further tasks


@dataclass(frozen=True)
class Assigned:
    """The event that answers `Assign`."""

    queues: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    blocked: Mapping[str, str] = field(default_factory=dict)  # why, by id; on this map no robot can
    possible: tuple[str, ...] = ()  # tasks that some robot can do, or could on a cleared floor
    seconds: Mapping[str, float] = field(default_factory=dict)  # until a queue's first task ends
    clingo_calls: int = 0


@dataclass(frozen=True, eq=False)
class Assign:
    """An effect. Call `run`, on any one thread, and give the dispatcher what it returns."""

    terrain: Terrain
    robots: tuple[Candidate, ...]
    tasks: tuple[Task, ...]  # released and not begun; their releases are on one clock

    def run(self, refresh: bool = False) -> Assigned:
        mission, travel = self.terrain.mission, self.terrain.travel(refresh)
        begun = [robot.begun for robot in self.robots if robot.begun]
        blocked, no_way = self.terrain.faults([*begun, *self.tasks]), dict[str, str]()
        left = [task for task in (*begun, *self.tasks) if task.id not in blocked]
        if self.terrain.borrowed and self.terrain.is_cut_off(left):
            return self.run(refresh=True)
        workers = []
        for robot in self.robots:
            place, busy = robot.place, 0.0
            if robot.begun and robot.begun.id not in blocked:
                place, busy = robot.begun.stops[-1].at, _seconds(travel, robot, [robot.begun])
                if math.isinf(busy):
                    no_way[robot.begun.id] = _no_way(travel, [robot], robot.begun)
            if robot.available and not (robot.begun and robot.begun.id in blocked | no_way):
                kind = travel.kind(robot.name)
                workers.append(pipeline.Worker(robot.name, place, busy, robot.queue, kind))
        tasks = [task for task in self.tasks if task.id not in blocked]
        found = pipeline.assign_tasks(
            workers, tasks, travel, mission.engine, mission.seed, SWITCH_SECONDS
        )
        for task in found.unreachable:  # by those that are free; it may just have to wait for one
            allowed = [robot for robot in self.robots if task.allows(robot.name)]
            if allowed and all(math.isinf(_seconds(travel, r, [task])) for r in allowed):
                no_way[task.id] = _no_way(travel, allowed, task)
        if no_way and self.terrain.borrowed:
            return self.run(refresh=True)
        seconds = {
            robot.name: _seconds(travel, robot, filter(None, (robot.begun, queue[0])))
            for robot in self.robots
            if (queue := found.queues.get(robot.name))
        }
        queues = {name: tuple(task.id for task in queue) for name, queue in found.queues.items()}
        possible = tuple(task.id for task in tasks if task.id not in no_way)
        cut_off = tuple(task for task in self.tasks if task.id not in possible)
        if cut_off and self.terrain.cleared:
            possible += Assign(self.terrain.cleared, self.robots, cut_off).run().possible
        return Assigned(queues, blocked | no_way, possible, seconds, found.clingo_calls)


def _seconds(travel: pipeline.TravelTimes, robot: Candidate, tasks: Iterable[Task]) -> float:
    stops = [stop for task in tasks for stop in task.stops]
    legs = pairwise([robot.place, *(stop.at for stop in stops)])
    driving = sum(float(travel(robot.name, [start], [end])[0, 0]) for start, end in legs)
    return driving + sum(stop.dwell for stop in stops)


def _no_way(travel: pipeline.TravelTimes, robots: Sequence[Candidate], task: Task) -> str:
    """Names the first stop that none of the robots can get to."""
    parts = (replace(task, stops=task.stops[: count + 1]) for count in range(len(task.stops)))
    stop = next(
        part.stops[-1]
        for part in parts
        if all(math.isinf(_seconds(travel, robot, [part])) for robot in robots)
    )
    who = listing((robot.name for robot in robots), "or", 4)
    return f"there is no way for {who} to {stop.name} {describe_place(stop.at)}"
