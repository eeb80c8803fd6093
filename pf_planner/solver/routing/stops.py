"""The routing problem behind a mission's tasks: stops, and the distances between them."""

import math
from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise
from typing import TypeAlias

import numpy as np

from pf_planner.model.arrays import Ints
from pf_planner.model.problem import Problem
from pf_planner.solver.distances import FAR, Metric
from pf_planner.solver.run import Itinerary, Run

Routes: TypeAlias = list[list[int]]  # for each robot, numbers of stops in order
Row: TypeAlias = tuple[int, ...]  # vertices, each a step from the one before
NEAR_STOPS = 60
PIECES_PER_ROBOT = 25  # a sweep is cut up, so that robots can share the work evenly


def open_stops(problem: Problem) -> tuple[list[int], set[int]]:
    """The vertices that need a visit of their own, and those of them that could be held."""
    goals = {agent.goal for agent in problem.agents}
    # A start is visited already, and matters only if a robot may have to end there.
    candidates = set(problem.targets) - goals if problem.holders else set()
    done = goals | ({agent.start for agent in problem.agents} - candidates)
    return [vertex for vertex in problem.stops if vertex not in done], candidates


def rows_of(run: Run, vertices: Sequence[int], alone: set[int]) -> list[Row]:
    """The vertices in rows that follow the sweeps. A robot can do all of a row or none of it."""
    problem, left = run.problem, set(vertices) - alone
    if all(len(sweep) == 1 for sweep in problem.sweeps):
        return [(vertex,) for vertex in vertices]
    longest = max(len(vertices) // len(problem.agents) // PIECES_PER_ROBOT, 4)
    metrics = list(dict.fromkeys(map(run.distances.of, problem.agents)))
    rows: list[Row] = []
    shared = int(problem.sweeps_in_order)  # pieces share a vertex, or the link would go undriven
    for sweep in problem.sweeps:
        runs: list[list[int]] = []
        users = None
        for before, vertex in pairwise((None, *sweep)):
            if vertex in left:
                left.remove(vertex)
                joined = runs and before is not None and runs[-1][-1] == before
                able = [metric.joins(runs[-1][-1], vertex) for metric in metrics if joined]
                if not any(able) or users not in (None, able):
                    runs.append([])
                users = able if runs[-1] else None
                runs[-1].append(vertex)
        for each in runs:
            size = math.ceil(len(each) / math.ceil(len(each) / longest))
            firsts = range(0, max(len(each) - shared, 1), size)
            rows += [tuple(each[first : first + size + shared]) for first in firsts]
    return rows + [(vertex,) for vertex in vertices if vertex in left or vertex in alone]


def can_follow(metric: Metric, row: Row) -> bool:
    return all(metric.joins(u, v) for u, v in pairwise(row))


class Stops:
    """Nodes are the stops, then one for each robot: its start as a row and its end as a column.

    A row of several vertices is two stops, one for each direction, of which one is enough. They
    are each other's `twin`, and a hop to one counts the steps along it.
    """

    def __init__(self, run: Run, rows: Sequence[Row], candidates: set[int]) -> None:
        problem, agents = run.problem, run.problem.agents
        long = [stop for stop, row in enumerate(rows) if len(row) > 1]
        self.rows = [*rows, *(rows[stop][::-1] for stop in long)]
        self.count, self.distinct = len(self.rows), len(rows)
        self.twin = [*range(len(rows)), *long]
        for back, stop in enumerate(long, len(rows)):
            self.twin[stop] = back
        self.vertices = [row[0] for row in self.rows]
        self.holders, self.agents = problem.holders, agents
        self.free = [agent.goal is None for agent in agents]
        self.limits = [
            FAR - 1 if a.max_steps is None else min(a.max_steps, FAR - 1) for a in agents
        ]
        self.may_hold = [vertex in candidates for vertex in self.vertices]
        holdable = set(problem.holdable if problem.holders else ())
        self.holdable = [vertex in holdable for vertex in self.vertices] + [False] * len(agents)
        self.along = np.array([len(row) - 1 for row in self.rows] + [0] * len(agents), np.int32)
        sources = [row[-1] for row in self.rows] + [agent.start for agent in agents]
        ends = self.vertices + [
            agent.start if agent.goal is None else agent.goal for agent in agents
        ]
        tables = {}
        for metric in dict.fromkeys(map(run.distances.of, agents)):
            table = tables[metric] = metric.matrix(sources, ends, run.deadline) + self.along
            table[:, [s for s, row in enumerate(self.rows) if not can_follow(metric, row)]] = FAR
            table[:, self.count + np.flatnonzero(self.free)] = 0
        self.hops: list[Ints] = [tables[run.distances.of(agent)] for agent in agents]
        self.shortest: Ints = np.min(list(tables.values()), axis=0)
        self._near: dict[int, list[int]] = {}

    def near(self, stop: int) -> list[int]:
        """The stops nearest to either end of this one, nearest first."""
        if stop not in self._near:
            n = self.count
            gaps = self.shortest[[stop, self.twin[stop]], :n].min(axis=0) - self.along[:n]
            some = np.argpartition(gaps, NEAR_STOPS)[:NEAR_STOPS] if n > NEAR_STOPS else np.arange(n)
            self._near[stop] = some[np.lexsort((some, gaps[some]))].tolist()
        return self._near[stop]

    @cached_property
    def typical_gap(self) -> float:
        """The median cost from a stop to the nearest other."""
        gaps = [
            self.shortest[stop, others[0]] - self.along[others[0]]
            for stop in range(self.count)
            if (others := [s for s in self.near(stop)[:3] if s not in (stop, self.twin[stop])])
        ]
        return max(float(np.median(gaps)), 1.0) if gaps else 1.0

    def held(self, routes: Routes) -> int:
        """How many robots without a goal end on a target."""
        ends = (route[-1] for route, free in zip(routes, self.free, strict=True) if free and route)
        return sum(self.holdable[stop] for stop in ends)

    def length(self, robot: int, route: Sequence[int]) -> int:
        nodes = [self.count + robot, *route, self.count + robot]
        return int(self.hops[robot][nodes[:-1], nodes[1:]].sum(dtype=np.int64))

    def lengths(self, routes: Routes) -> list[int]:
        return [self.length(robot, route) for robot, route in enumerate(routes)]

    def itineraries(self, routes: Routes, held: Sequence[int] | None = None) -> list[Itinerary]:
        """`held` lists the stops that robots must stay on; by default the holdable last ones."""
        result = []
        for robot, (agent, route) in enumerate(zip(self.agents, routes, strict=True)):
            nodes = [self.count + robot, *route, self.count + robot]
            hops = (self.hops[robot][nodes[:-1], nodes[1:]] - self.along[nodes[1:]]).tolist()
            stops = tuple(vertex for stop in route for vertex in self.rows[stop])
            legs = tuple(
                leg
                for hop, node in zip(hops, nodes[1:], strict=True)
                for leg in (hop, *[1] * self.along[node])
            )
            again = {i for i in range(1, len(stops)) if stops[i] == stops[i - 1]}
            stops, legs = (
                tuple(part for i, part in enumerate(each) if i not in again)
                for each in (stops, legs)
            )
            if agent.goal is not None:
                result.append(Itinerary(stops, agent.goal, legs))
            elif route and (self.holdable[route[-1]] if held is None else route[-1] in held):
                result.append(Itinerary(stops[:-1], stops[-1], legs[:-1]))
            else:
                result.append(Itinerary(stops, None, legs[:-1]))
        return result
