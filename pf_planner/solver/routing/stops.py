"""The vehicle routing problem behind a mission: stops, and what each robot pays between them."""

import cmath
import math
from collections.abc import Sequence
from copy import copy
from functools import cached_property
from itertools import pairwise
from typing import TypeAlias

import numpy as np

from pf_planner.model.arrays import Ints
from pf_planner.model.problem import Agent, Problem
from pf_planner.model.stays import Job, Stay
from pf_planner.solver.calls import with_stays
from pf_planner.solver.distances import FAR, Metric
from pf_planner.solver.mapf.legs import Homing
from pf_planner.solver.routing.seconds import USUAL_TURN, Travel, drive_of, turn_seconds
from pf_planner.solver.run import Itinerary, Run

Routes: TypeAlias = list[list[int]]  # for each robot, numbers of stops in order
Row: TypeAlias = tuple[int, ...]  # vertices, each a step from the one before

PIECES_PER_ROBOT = 25  # of sweeps, so that shares can be even to about 4%
TIMED_PIECES_PER_ROBOT = 12  # fewer in seconds, where leaving a lane costs two turns
SHORTEST_PIECE = 4  # vertices; smaller pieces only slow the search
NEAR_STOPS = 60  # kept for each stop; enough to reach several routes
MANY_STOPS = 150  # up to here a table is always affordable
MOST_TABLED = 5000  # stops; a table for more takes over 100 MB
VISITS_PER_EFFORT = 2_500_000  # vertices searched to fill the table, about a quarter of the effort
TIMED_VISIT = 4  # how much dearer a vertex is to search in metres than in steps
TICKS = 10_000  # in the dearest hop; the rest of 32 bits is left for long routes
MOST_TURNING_STOPS = 300  # beyond this, counting the true turn at each slows the search too much
DEGREES = np.radians(np.arange(181))


def open_stops(problem: Problem) -> tuple[list[int], set[int]]:
    """The vertices that need a visit of their own, and those on which a robot could end."""
    goals = {agent.goal for agent in problem.agents}
    # A start is visited already, and matters only if a robot may have to end there.
    candidates = set(problem.targets) - goals if problem.holders else set()
    done = goals | ({agent.start for agent in problem.agents} - candidates)
    done |= {vertex for job in problem.jobs for vertex in job.vertices} - candidates
    return [vertex for vertex in problem.places if vertex not in done], candidates


def rows_of(run: Run, vertices: Sequence[int], alone: set[int]) -> list[Row]:
    """The vertices in rows that follow the sweeps. A robot can do all of a row or none of it."""
    problem, left = run.problem, set(vertices) - alone
    if all(len(sweep) == 1 for sweep in problem.sweeps):
        return [(vertex,) for vertex in vertices]
    pieces = TIMED_PIECES_PER_ROBOT if problem.timed else PIECES_PER_ROBOT
    longest = max(len(vertices) // len(problem.agents) // pieces, SHORTEST_PIECE)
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


def fits_a_table(run: Run, stops: int) -> bool:
    """Whether there is the memory and the effort to find the costs between that many stops."""
    problem = run.problem
    searches = len(set(map(run.distances.of, problem.agents)))
    tables = len({_kind(run, agent) for agent in problem.agents})
    visits = stops * problem.graph.size * searches * (TIMED_VISIT if problem.timed else 1)
    affordable = stops * tables**0.5 <= MOST_TABLED and visits <= VISITS_PER_EFFORT * run.effort
    return stops <= MANY_STOPS or affordable


def ends_of(rows: Sequence[Row]) -> int:
    """How many stops these rows make."""
    return sum(min(len(row), 2) for row in rows)


def _kind(run: Run, agent: Agent) -> object:
    """Robots of one kind pay the same for every hop."""
    return (
        run.distances.of(agent),
        agent.drive if run.problem.timed else None,
        tuple(job.allows(agent.name) for job in run.problem.jobs),
    )


class Stops:
    """Nodes are the stops, then one for each robot: its start as a row and its end as a column.

    A row of several vertices is two stops, one for each direction, of which one is enough. They
    are each other's `twin`, and a hop to one includes the cost `along` it. Costs are steps, or on
    a timed problem ticks of `tick` seconds. A job is one stop, with its stays in its cost `along`.
    """

    def __init__(
        self, run: Run, rows: Sequence[Row], candidates: set[int], jobs: Sequence[Job] = ()
    ) -> None:
        problem, agents = run.problem, run.problem.agents
        long = [stop for stop, row in enumerate(rows) if len(row) > 1]
        self.jobs = dict(enumerate(jobs, len(rows)))
        rows = [*rows, *(job.vertices for job in jobs)]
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
        for stop in self.jobs:
            self.may_hold[stop] = self.holdable[stop] = False
        self.tick = 0.0
        self._run, self._near = run, dict[int, list[int]]()
        self._bends: list[list[int]] = []  # for each robot and degree, the cost over the usual
        self._places: list[complex] = []

        kinds = {_kind(run, agent): agent for agent in agents}
        sources = [row[-1] for row in self.rows] + [agent.start for agent in agents]
        ends = self.vertices + [a.start if a.goal is None else a.goal for a in agents]
        measure = self._in_ticks if problem.timed else self._in_steps
        tables = dict(zip(kinds, measure(list(kinds.values()), sources, ends), strict=True))
        for kind, (table, _) in tables.items():
            table[:, [s for s in range(self.count) if not self._is_open(s, kinds[kind])]] = FAR
            table[:, self.count + np.flatnonzero(self.free)] = 0
        self.hops: list[Ints] = [tables[_kind(run, agent)][0] for agent in agents]
        self.along: list[Ints] = [tables[_kind(run, agent)][1] for agent in agents]
        self.shortest: Ints = np.min([table for table, _ in tables.values()], axis=0)
        self.least_along: Ints = np.min([along for _, along in tables.values()], axis=0)

    def _is_open(self, stop: int, agent: Agent) -> bool:
        if stop in self.jobs:
            return self.jobs[stop].allows(agent.name)
        return can_follow(self._run.distances.of(agent), self.rows[stop])

    def in_units(self, time: float) -> float:
        """A stay's time in the units of the costs."""
        return time / self.tick if self.tick else math.ceil(time / self._run.problem.step_time)

    def _in_steps(
        self, kinds: Sequence[Agent], sources: list[int], ends: list[int]
    ) -> list[tuple[Ints, Ints]]:
        run, found = self._run, []
        for metric in map(run.distances.of, kinds):
            along = np.zeros(len(ends), np.int32)
            along[: self.count] = [len(row) - 1 for row in self.rows]
            for stop, job in self.jobs.items():
                run.deadline.check()
                steps = sum(Homing(metric, v)[u] for u, v in pairwise(job.vertices))
                along[stop] = min(steps + sum(run.problem.steps_of(s)[1] for s in job.stays), FAR)
            table = metric.matrix(sources, ends, run.deadline) + along
            found.append((np.minimum(table, FAR, out=table), along))
        return found

    def _in_ticks(
        self, kinds: Sequence[Agent], sources: list[int], ends: list[int]
    ) -> list[tuple[Ints, Ints]]:
        travel = Travel(self._run, self.rows, sources, ends, self.jobs)
        tables = [travel.seconds(agent) for agent in kinds]
        dearest = max(table[np.isfinite(table)].max(initial=1) for table, _ in tables)
        self.tick = float(dearest / TICKS)
        self.limits = [FAR - 1 if limit else 0 for limit in self.limits]  # they were in steps
        if self.count <= MOST_TURNING_STOPS and not self._run.problem.sweeps_in_order:
            self._places = (np.asarray(self._run.problem.graph.xy) @ np.array([1, 1j])).tolist()
            for drive in map(drive_of, self.agents):
                extra = turn_seconds(drive, DEGREES) - turn_seconds(drive, USUAL_TURN)
                self._bends.append((extra / self.tick).astype(int).tolist())

        def ticks(seconds: Ints) -> Ints:
            return np.minimum(np.rint(seconds / self.tick), FAR).astype(np.int32)

        return [(ticks(table), ticks(along)) for table, along in tables]

    def on_rings(
        self, robots: Sequence[int], anchors: Sequence[int], sizes: Sequence[int]
    ) -> "Stops":
        """The problem of closed rings, each from the first vertex of its anchor and back to it.

        A ring is driven at the pace of its entry in `robots`, and shared by `sizes` robots.
        """
        rings, n, scale = copy(self), self.count, 1 if self.tick else max(sizes)
        leaving, entering = [*range(n), *(self.twin[a] for a in anchors)], [*range(n), *anchors]
        rings.hops, rings.along, rings._bends = [], [], []
        for robot, size in zip(robots, sizes, strict=True):
            along = self.along[robot][entering]
            hops = self.hops[robot][np.ix_(leaving, entering)]
            far = hops >= FAR
            hops[:, n:] -= along[n:]
            along[n:] = 0
            rings.hops.append(np.where(far, FAR, hops * round(scale / size, 9)).astype(np.int32))
            rings.along.append((along * (scale / size)).astype(np.int32))
        rings.shortest, rings.least_along = np.min(rings.hops, axis=0), np.min(rings.along, axis=0)
        rings.free, rings.limits = [False for _ in anchors], [FAR - 1 for _ in anchors]
        rings.holders, rings.holdable = 0, [False for _ in entering]
        rings.__dict__.pop("typical_gap", None)
        return rings

    def near(self, stop: int) -> list[int]:
        """The stops nearest to either end of this one, nearest first."""
        if stop not in self._near:
            n = self.count
            gaps = self.shortest[[stop, self.twin[stop]], :n].min(axis=0) - self.least_along[:n]
            some = np.argpartition(gaps, min(NEAR_STOPS, n) - 1)[:NEAR_STOPS]
            self._near[stop] = some[np.lexsort((some, gaps[some]))].tolist()
        return self._near[stop]

    @cached_property
    def typical_gap(self) -> float:
        """The median cost from a stop to the nearest other."""
        gaps = []
        for stop in range(self.count):
            if others := [s for s in self.near(stop)[:3] if s not in (stop, self.twin[stop])]:
                gaps.append(self.shortest[stop, others[0]] - self.least_along[others[0]])
        return max(float(np.median(gaps)), 1.0) if gaps else 1.0

    def ends_on_target(self, robot: int, route: Sequence[int]) -> bool:
        return self.free[robot] and bool(route) and self.holdable[route[-1]]

    def length(self, robot: int, route: Sequence[int]) -> int:
        nodes = [self.count + robot, *route, self.count + robot]
        return int(self.hops[robot][nodes[:-1], nodes[1:]].sum(dtype=np.int64))

    def lengths(self, routes: Routes) -> list[int]:
        return [self.length(robot, route) for robot, route in enumerate(routes)]

    @property
    def counts_turns(self) -> bool:
        return bool(self._bends)

    def turning(self, robot: int, route: Sequence[int]) -> int:
        """What the true turns at single places add to a route's length. Each needs both legs."""
        if not self._bends or not route:
            return 0
        agent, places, bends, rows = self.agents[robot], self._places, self._bends[robot], self.rows
        onward = [rows[stop][0] for stop in route[1:]]
        onward.append(rows[route[-1]][-1] if agent.goal is None else agent.goal)
        total, before = 0, places[agent.start]
        for stop, following in zip(route, onward, strict=True):
            here = places[rows[stop][-1]]
            if len(rows[stop]) == 1 and stop not in self.jobs:
                turn = (places[following] - here) * (here - before).conjugate()
                total += bends[int(abs(math.degrees(cmath.phase(turn)))) if turn else 0]
            before = here
        return total

    def itineraries(self, routes: Routes, held: Sequence[int] | None = None) -> list[Itinerary]:
        """`held` lists the stops that robots must end on; by default the holdable last ones."""
        result = []
        for robot, (agent, route) in enumerate(zip(self.agents, routes, strict=True)):
            calls, legs, node = [agent.start], list[int](), self.count + robot
            stays: dict[int, Stay | None] = {}  # by the number of the call
            for stop in route:
                (first, *rest), job = self.rows[stop], self.jobs.get(stop)
                if first != calls[-1] or not legs or job or node in self.jobs:
                    legs.append(self._steps(robot, node, stop, calls[-1], first))
                    calls.append(first)
                if job:
                    stays.update(enumerate(job.stays, len(calls) - 1))
                legs += [
                    self._between(robot, *leg) if job else 1 for leg in pairwise(self.rows[stop])
                ]
                calls, node = calls + rest, stop
            end = agent.goal
            if end is not None:
                legs.append(self._steps(robot, node, self.count + robot, calls[-1], end))
            elif route and (self.holdable[route[-1]] if held is None else route[-1] in held):
                end = calls.pop()
            way = Itinerary(tuple(calls[1:]), end, tuple(legs))
            own = [stays.get(call) for call in range(1, len(calls)) if stays]
            result.append(with_stays(self._run.problem, way, own))
        return result

    def _steps(self, robot: int, node: int, following: int, start: int, end: int) -> int:
        if not self.tick:
            return int(self.hops[robot][node, following] - self.along[robot][following])
        return self._between(robot, start, end)

    def _between(self, robot: int, start: int, end: int) -> int:
        return Homing(self._run.distances.of(self.agents[robot]), end)[start]
