"""Of the routes with equal steps on a user's graph, each robot takes the shortest in metres."""

import heapq
import math
from collections.abc import Sequence
from contextlib import suppress
from itertools import groupby, pairwise

import numpy as np

from pf_planner.model.deadline import Deadline, OutOfTime
from pf_planner.model.problem import Problem
from pf_planner.model.traffic import overfills
from pf_planner.solver.asp.session import SolverFailed
from pf_planner.solver.distances import Distances
from pf_planner.solver.rules.judge import obeys_rules
from pf_planner.solver.run import Walk

MOST_WORK = 1_000_000  # tests of one move against one robot: about a second
WORTHWHILE = 1e-6  # metres; less is rounding error
GRACE_SECONDS = 0.3  # past the deadline, so that a run which took all its time still gains


def shortened(problem: Problem, walks: Sequence[Walk], deadline: Deadline) -> list[Walk]:
    """Each robot moves in the same steps as before, and is at its stops in the same steps."""
    graph = problem.graph
    # Under `time`, routes are chosen by seconds. With sights, any vertex may be what sees a spot.
    if graph.xy is None or problem.lattice is not None or problem.timed or problem.sights:
        return list(walks)
    router = _Router(problem, walks)
    for robot in sorted(range(len(walks)), key=lambda robot: -len(walks[robot])):
        walk = router.walks[robot]
        fixed = [step for step, vertex in enumerate(walk) if vertex in router.stops]
        if problem.patrol is not None:  # its lap must close, wherever that begins
            fixed += [step for step, vertex in enumerate(walk) if vertex == walk[-1]]
        for first, last in pairwise(sorted({0, *fixed, len(walk) - 1})):
            if last > first + 1 and not deadline.passed(GRACE_SECONDS):
                router.shorten(robot, first, last)
    if problem.rules and router.walks != list(walks):
        with suppress(OutOfTime, SolverFailed):
            if obeys_rules(problem, router.walks, deadline):
                return router.walks
        return list(walks)
    return router.walks


class _Router:
    def __init__(self, problem: Problem, walks: Sequence[Walk]) -> None:
        self._problem, self.walks = problem, [list(walk) for walk in walks]
        self.stops, self._work = set(problem.stops), 0
        graph = problem.graph
        self._distances = Distances(graph)
        self._xy = np.asarray(graph.xy).tolist()
        self._ends, self._lengths = graph.edges[:, 1].tolist(), graph.lengths.tolist()
        self._rows = np.searchsorted(graph.edges[:, 0], np.arange(graph.size + 1)).tolist()

    def shorten(self, robot: int, first: int, last: int) -> None:
        """A* over vertices and steps, for a way between two steps that is shorter than it has."""
        walk = self.walks[robot]
        known = sum(
            dict(self._moves(robot, u)).get(v, 0) for u, v in pairwise(walk[first : last + 1])
        )
        left = self._distances.of(self._problem.agents[robot]).to_vertex(walk[last]).data
        goal, seen = self._xy[walk[last]], set[tuple[int, int]]()
        queue: list[tuple[float, float, tuple[int, ...]]] = [(0.0, 0.0, (walk[first],))]
        while queue and self._work < MOST_WORK:
            _, metres, way = heapq.heappop(queue)
            here, step = way[-1], first + len(way) - 1
            if (here, step) in seen or (
                step > first and self._conflicts(robot, way[-2], here, step)
            ):
                continue
            seen.add((here, step))
            if step == last:
                changed = [*walk[:first], *way, *walk[last + 1 :]]
                fleet = [*self.walks[:robot], changed, *self.walks[robot + 1 :]]
                if overfills(self._problem.capacities, fleet):
                    return
                if not self._problem.constraints.no_cycles or _revisits(changed) <= _revisits(walk):
                    self.walks[robot] = changed
                return
            waits = walk[step] == walk[step + 1]
            for there, length in [(here, 0.0)] if waits else self._moves(robot, here):
                least = metres + length + math.dist(self._xy[there], goal)
                allowed = there == walk[last] if step + 1 == last else there not in self.stops
                if allowed and step + left[there] < last and least < known - WORTHWHILE:
                    heapq.heappush(queue, (least, metres + length, (*way, there)))

    def _moves(self, robot: int, vertex: int) -> list[tuple[int, float]]:
        usable, rows = self._problem.agents[robot].usable, range(*self._rows[vertex : vertex + 2])
        return [(self._ends[row], self._lengths[row]) for row in rows if usable[row]]

    def _conflicts(self, robot: int, here: int, there: int, step: int) -> bool:
        """Whether this move, which ends in `step`, meets another robot."""
        problem, rules = self._problem, self._problem.constraints
        for other, walk in enumerate(self.walks):
            if other == robot:
                continue
            moves = [(walk[min(step - 1, len(walk) - 1)], walk[min(step, len(walk) - 1)])]
            if rules.disjoint_paths:
                moves = list(pairwise([walk[0], *walk]))
            self._work += len(moves)
            for theirs in moves:
                follows, followed = there == theirs[0], here == theirs[1]
                if there == theirs[1] or (rules.no_swaps and follows and followed):
                    return True
                if rules.no_following and (follows or followed):
                    return True
                bodies = problem.agents[robot].body, problem.agents[other].body
                if problem.conflicts and problem.conflicts.clash(
                    bodies[0], (here, there), bodies[1], theirs
                ):
                    return True
        return False


def _revisits(walk: Walk) -> int:
    route = [vertex for vertex, _ in groupby(walk)]
    return len(route) - len(set(route))
