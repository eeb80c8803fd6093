"""Which robot does which waiting task, and in what order, so that tasks finish soon on average.

Nothing is kept between calls, so a task that is not yet begun moves to whichever robot has become
the better one. Times are in any one unit: seconds, or steps.
"""

import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from itertools import groupby, pairwise
from typing import TypeAlias

import numpy as np

from pf_planner.model.arrays import Floats, Ints
from pf_planner.model.deadline import Deadline
from pf_planner.model.mission import Place
from pf_planner.model.work import Task
from pf_planner.solver.asp.session import Session
from pf_planner.solver.online.matching import match
from pf_planner.solver.online.queues import BARRED, Queues, Times

# The time that a robot needs from each of some places to each of others; infinite if it cannot.
Travel: TypeAlias = Callable[[str, Sequence[Place], Sequence[Place]], Floats]
MOST_TASKS = 500  # looked at in one call: the first by priority and age
ROUNDS = 6  # of local search in one call; the next call goes on from there
WORK_SHARE = 0.3  # of a task's own length, which counts against it when only next tasks are chosen
# No task is overtaken by one of its priority that is released later by more than twice the time
# that the fleet needs for all waiting tasks, held between so many times a task's mean length.
PATIENCE = (20, 40)


@dataclass(frozen=True)
class Worker:
    """A robot, as it will be once it has ended the task that it has begun."""

    name: str
    place: Place
    busy: float = 0.0  # the time until then
    queue: tuple[str, ...] = ()  # the ids that it was last given
    kind: Hashable = None  # robots of one kind travel alike


@dataclass(frozen=True)
class Assignment:
    queues: dict[str, tuple[Task, ...]]  # a task that is in none waits for a later call
    unreachable: tuple[Task, ...] = ()  # none of the workers both may and can do these
    clingo_calls: int = 0


def assign_tasks(
    workers: Sequence[Worker],
    tasks: Sequence[Task],
    travel: Travel,
    engine: str = "auto",
    seed: int = 0,
    switch_cost: float = 0.5,
) -> Assignment:
    """Share out tasks that are released and not begun.

    A robot gives up the task that it is heading for only to gain more than `switch_cost`.
    """
    queues: dict[str, tuple[Task, ...]] = {worker.name: () for worker in workers}
    if not (workers and tasks):
        return Assignment(queues, tuple(tasks))
    tasks = _foremost(workers, tasks)
    times = _times(workers, tasks, travel, switch_cost)
    count, robots = len(tasks), np.arange(len(workers))
    able = times.leg(robots[:, None], count + robots[:, None], np.arange(count)) < BARRED / 2
    number = {task.id: n for n, task in enumerate(tasks)}
    last, free_at = count + robots, np.zeros(len(workers))
    clingo = Session(Deadline(math.inf), seed)
    for rank in _ranks(tasks, np.flatnonzero(able.any(axis=0)), times):
        if not able[last >= count][:, rank].any():
            continue  # every robot that could do one of these has something more urgent
        own = {task: n for n, task in enumerate(rank)}
        before = [
            [own.pop(n) for n in map(number.get, worker.queue) if n in own and able[robot, n]]
            for robot, worker in enumerate(workers)
        ]
        choose = _next_tasks if engine == "asp" else _whole_queues
        chosen = choose(clingo, _part(times, rank, last, free_at), before)
        for robot, queue in enumerate(chosen.queues):
            if queue and chosen.finish(robot) < BARRED / 2:
                last[robot], free_at[robot] = rank[queue[-1]], chosen.finish(robot)
                queues[workers[robot].name] += tuple(tasks[rank[n]] for n in queue)
            elif queue and last[robot] >= count and able[robot, rank[queue[0]]]:
                # One-way edges allow no return from one of these, so it gets the first alone.
                last[robot], free_at[robot] = rank[queue[0]], BARRED
                queues[workers[robot].name] = (tasks[rank[queue[0]]],)
    unreachable = tuple(tasks[n] for n in np.flatnonzero(~able.any(axis=0)))
    return Assignment(queues, unreachable, clingo.calls)


def _foremost(workers: Sequence[Worker], tasks: Sequence[Task]) -> list[Task]:
    """The most urgent tasks, and the most urgent of each robot, so that none idles beside work."""
    ordered = sorted(tasks, key=lambda task: (-task.priority, task.release))
    own = {
        next((n for n, task in enumerate(ordered) if task.allows(worker.name)), 0)
        for worker in workers
        if len(ordered) > MOST_TASKS
    }
    return [task for n, task in enumerate(ordered) if n < MOST_TASKS or n in own]


def _times(
    workers: Sequence[Worker], tasks: Sequence[Task], travel: Travel, switch_cost: float
) -> Times:
    count, kinds = len(tasks), list(dict.fromkeys(worker.kind for worker in workers))
    kind = np.array([kinds.index(worker.kind) for worker in workers])
    nodes = count + len(workers) + 1
    between, work = np.zeros((len(kinds), nodes, nodes)), np.zeros((len(workers), nodes))
    ends = [*(task.stops[-1].at for task in tasks), *(worker.place for worker in workers)]
    legs = [(n, a.at, b.at) for n, task in enumerate(tasks) for a, b in pairwise(task.stops)]
    owners, origins, destinations = zip(*legs, strict=True) if legs else ((), (), ())
    for k in range(len(kinds)):
        name = workers[int((kind == k).argmax())].name
        table, rows, columns = _table(travel, name, ends, [task.stops[0].at for task in tasks])
        between[k, :-1, :count] = table[rows][:, columns]
        if legs:
            table, rows, columns = _table(travel, name, origins, destinations)
            work[kind == k] = np.bincount(owners, table[rows, columns], nodes)
    for n, task in enumerate(tasks):
        if dwell := sum(stop.dwell for stop in task.stops):
            work[:, n] += dwell
        if task.robots or any(stop.robots for stop in task.stops):
            work[[not task.allows(worker.name) for worker in workers], n] = BARRED
    ids = np.array([task.id for task in tasks], object)
    for robot, worker in enumerate(workers):
        switches = ids != (worker.queue[0] if worker.queue else None)
        between[:, count + robot, :count] += worker.busy + switch_cost * switches
        between[:, count + robot, -1] = worker.busy + switch_cost
    return Times(kind, between, work)


def _table(
    travel: Travel, robot: str, origins: Sequence[Place], destinations: Sequence[Place]
) -> tuple[Floats, list[int], list[int]]:
    """Times between distinct places, with each origin's row and each destination's column."""
    row: dict[Place, int] = {}
    column: dict[Place, int] = {}
    rows = [row.setdefault(place, len(row)) for place in origins]
    columns = [column.setdefault(place, len(column)) for place in destinations]
    return np.minimum(travel(robot, list(row), list(column)), BARRED), rows, columns


def _ranks(tasks: Sequence[Task], doable: Ints, times: Times) -> list[list[int]]:
    """The tasks in groups, each of which is shared out before the next."""
    if not len(doable):
        return []
    length = max(float(times.work[:, doable].min(axis=0).mean()), 1.0)
    patience = length * float(np.clip(2 * len(doable) / len(times.kind), *PATIENCE))
    ranks = []
    for _, equals in groupby(doable.tolist(), lambda n: tasks[n].priority):
        oldest = -math.inf
        for n in equals:
            if tasks[n].release > oldest + patience:
                oldest = tasks[n].release
                ranks.append(list[int]())
            ranks[-1].append(n)
    return ranks


def _part(times: Times, tasks: list[int], last: Ints, free_at: Floats) -> Times:
    """Only these tasks, for robots that end their `last` nodes at `free_at`."""
    nodes, count = np.r_[tasks, last, -1], len(tasks)
    between = times.travel[:, nodes][:, :, nodes]
    between[:, count:-1] += free_at[:, None]
    return replace(times, travel=between, work=times.work[:, nodes])


def _next_tasks(clingo: Session, times: Times, before: list[list[int]]) -> Queues:
    """clingo alone chooses a next task for each robot."""
    robots, count = np.arange(len(before))[:, None], times.tasks
    costs = times.leg(robots, count + robots, np.arange(count))
    costs[costs > BARRED / 2] = np.inf
    held = {robot: queue[0] for robot, queue in enumerate(before) if queue}
    chosen = match(clingo, costs - (1 - WORK_SHARE) * times.work[:, :count], held)
    return Queues(times, [[chosen[r]] if r in chosen else [] for r in range(len(before))])


def _whole_queues(clingo: Session, times: Times, before: list[list[int]]) -> Queues:
    """Search makes the queues, and clingo chooses which robot takes which."""
    queues = Queues(times, before)
    new = np.setdiff1d(np.arange(times.tasks), [task for queue in before for task in queue])
    queues.insert(new[np.argsort(times.work[:, new].min(axis=0), kind="stable")].tolist())
    queues.improve(ROUNDS)
    owners = [robot for robot, queue in enumerate(queues.queues) if queue]
    costs = queues.costs_by_robot()[:, owners]
    costs[costs > BARRED / 2] = np.inf
    jobs = np.arange(len(owners))
    if len(before) == 1 or np.isinf(now := costs[owners, jobs].sum()):
        return queues
    chosen = match(clingo, costs, dict(zip(owners, jobs.tolist(), strict=True)), every_job=True)
    if not chosen or costs[list(chosen), list(chosen.values())].sum() >= now:
        return queues
    taken = {robot: queues.queues[owners[job]] for robot, job in chosen.items()}
    return Queues(times, [taken.get(robot, []) for robot in range(len(before))])
