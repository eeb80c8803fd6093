"""Time windows: where and when each robot may be, worked out before clingo grounds anything."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse.csgraph import dijkstra

from pf_planner.model.arrays import Bools, Ints
from pf_planner.model.problem import Agent
from pf_planner.solver.distances import FAR
from pf_planner.solver.mapf import circles
from pf_planner.solver.run import Itinerary, Run

CIRCLE_DOUBLINGS = 4  # of the margin; circles that wide prune too little to be worth testing
GUIDED_SLACK = 2  # steps; up to this slack a robot keeps to its itinerary


@dataclass(frozen=True)
class Cap:
    """The most steps that a robot needs to be considered for, and the mission key behind that."""

    steps: int
    reason: str = ""


@dataclass(frozen=True)
class Window:
    rows: Ints  # vertex, first step, last step; a last step of FAR means it may stay for good
    deadline: int
    escape: int | None  # the least cost of a walk that is left out; None if none matters

    def states(self, horizon: int) -> int:
        return int((np.minimum(self.rows[:, 2], horizon) - self.rows[:, 1] + 1).sum())


@dataclass
class Reach:
    """How far one robot's window has been widened."""

    slack: int = 0
    doublings: int = 0

    def widen(self, gently: bool) -> None:
        self.slack += max(1, self.slack // 2 if gently else self.slack)
        self.doublings += 1


def caps(run: Run, best: int | None) -> list[Cap]:
    """If there is a plan, or one better than `best`, there is one within these caps."""
    problem, rules = run.problem, run.problem.constraints
    least = [run.distances.least(agent) for agent in problem.agents]
    total = sum(least)
    timeless = problem.timeless
    rooms = [0] * len(least)
    if timeless and (rules.no_cycles or rules.disjoint_paths):
        rooms = [int((run.distances.through(agent) < FAR).sum()) for agent in problem.agents]
    waits = [problem.steps_of(stay) for job in problem.jobs for stay in job.stays]
    standing = max((first for first, _ in waits), default=0) + sum(steps for _, steps in waits)
    legs = len(problem.places) + len(problem.sights) + len(waits) + 1
    result = []
    for agent, own, room in zip(problem.agents, least, rooms, strict=True):
        limits = [Cap(FAR)]
        if agent.max_steps is not None:
            limits.append(Cap(agent.max_steps, "max_steps"))
        if rules.max_total_steps is not None:
            limits.append(Cap(own + rules.max_total_steps - total, "max_total_steps"))
        if best is not None:
            limits.append(Cap(own + best - 1 - total if run.adds_costs else best - 1))
        if timeless and rules.no_cycles:
            limits.append(Cap(sum(rooms) + standing, "no_cycles"))
        if timeless and rules.disjoint_paths:
            limits.append(Cap(room * legs + standing, "disjoint_paths"))
        result.append(min(limits, key=lambda cap: cap.steps))
    return result


def window(
    run: Run, agent: Agent, itinerary: Itinerary, reach: Reach, cap: int, guided: bool
) -> Window:
    """A robot's window. If `guided`, it follows the itinerary leg by leg."""
    deadline = min(itinerary.length + reach.slack, cap)
    inside = _circles(run, agent, itinerary, reach)
    if guided and itinerary.calls and run.problem.stops and deadline >= itinerary.length:
        rows = _along(run, agent, itinerary, deadline)
        return Window(rows[inside[rows[:, 0]]], deadline, run.distances.least(agent))
    return open_window(run, agent, deadline, cap, inside)


def open_window(
    run: Run, agent: Agent, deadline: int, cap: int, inside: Bools | None = None
) -> Window:
    """Every walk that ends by the deadline and keeps `inside`."""
    through = run.distances.through(agent)
    first = run.distances.of(agent).from_vertex(agent.start)
    keep, escape = through <= deadline, deadline + 1
    if inside is not None:
        escape = int(through[keep & ~inside].min(initial=escape))
        keep &= inside
    last = deadline - (through - first)
    last[slice(None) if agent.goal is None else agent.goal] = FAR
    rows = np.column_stack([np.flatnonzero(keep), first[keep], last[keep]])
    return Window(rows, deadline, escape if escape <= cap else None)


def _along(run: Run, agent: Agent, itinerary: Itinerary, deadline: int) -> Ints:
    metric, slack = run.distances.of(agent), deadline - itinerary.length
    here, elapsed, parts = agent.start, 0, []
    for there, length in zip(itinerary.calls, itinerary.legs, strict=True):
        first, rest = metric.from_vertex(here), metric.to_vertex(there)
        keep = np.flatnonzero(first + rest <= length + slack)
        latest = elapsed + length + slack - rest[keep]
        parts.append(np.column_stack([keep, elapsed + first[keep], latest]))
        here, elapsed = there, elapsed + length
    onward = metric.from_vertex(here)
    ends = np.flatnonzero(onward <= (slack if itinerary.end is None else 0))
    parts.append(np.column_stack([ends, elapsed + onward[ends], np.full(len(ends), FAR)]))
    return np.vstack(parts)


def _circles(run: Run, agent: Agent, itinerary: Itinerary, reach: Reach) -> Bools:
    """The robot's circles, widened at once if they hold no shortest route for it alone."""
    forward = run.distances.of(agent).forward
    while run.problem.heuristics.widen and reach.doublings < CIRCLE_DOUBLINGS:
        inside = circles.region(run, agent, itinerary, reach.doublings)
        if inside.all():
            break
        number = np.cumsum(inside) - 1
        calls = number[[agent.start, *itinerary.calls]]
        within = dijkstra(forward[inside][:, inside], indices=calls[:-1], limit=max(itinerary.legs))
        if (within[np.arange(len(calls) - 1), calls[1:]] <= itinerary.legs).all():
            run.findings.circled = True
            return inside
        reach.doublings += 1
        run.findings.widenings += 1
    return np.ones(run.problem.graph.size, bool)
