"""A first plan for discs that crowd each other, made by moving one robot at a time.

A robot takes the way on which the fewest others stand, once those have been moved off it. Where
they cannot be, some robots go to random places nearby. The moves are then packed into steps.
"""

from collections.abc import Sequence
from itertools import combinations, pairwise
from random import Random

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import dijkstra

from pf_planner.model.arrays import Bools, Floats, Ints
from pf_planner.model.problem import Conflicts, Problem
from pf_planner.solver.mapf.bitgraph import Memo
from pf_planner.solver.run import Itinerary, Run, Walk

TRIES_PER_CALL = 3  # for each stop or goal, as a robot that has arrived may be moved off again
SPARE_TRIES = 60  # on top of those, for small fleets in tight places
DEEPEST_CLEARING = 2  # robots moved aside for one that is itself moving aside; more seldom helps
IN_THE_WAY = 20  # steps that a detour may cost for each move that it keeps clear of a robot
NEARBY = 8  # steps that a stuck robot moves at random; enough to leave a doorway


def suits(problem: Problem) -> bool:
    """Its walks wait, double back and cross each other."""
    rules = problem.constraints
    return problem.conflicts is not None and not (
        rules.no_cycles or rules.no_waiting or rules.disjoint_paths or problem.capacities
    )


class SequentialPlanner:
    def __init__(self, run: Run, itineraries: Sequence[Itinerary], rng: Random) -> None:
        assert run.problem.conflicts is not None
        self._run, self._ways, self._rng = run, itineraries, rng
        self._agents, self._graph = run.problem.agents, run.problem.graph
        self._conflicts: Conflicts = run.problem.conflicts
        self._codes = self._graph.edges @ np.array([self._graph.size, 1])
        self._closed: dict[tuple[int, int, int], Ints] = Memo(lambda key: self._closed_by(*key))
        self._at: list[int] = []
        self._moves: list[tuple[int, int, int]] = []  # robot, from, to

    def plan(self) -> list[Walk] | None:
        self._at, self._moves = [agent.start for agent in self._agents], []
        stops = [list(way.stops) for way in self._ways]
        for _ in range(SPARE_TRIES + TRIES_PER_CALL * sum(len(way.calls) for way in self._ways)):
            calls = [own[0] if own else way.end for own, way in zip(stops, self._ways, strict=True)]
            wanting = [
                (robot, call)
                for robot, call in enumerate(calls)
                if call is not None and (stops[robot] or call != self._at[robot])
            ]
            if not wanting:
                return self._in_steps()
            robot, call = self._rng.choice(wanting)
            if self._bring(robot, call):
                del stops[robot][:1]
        return None

    def _bring(self, robot: int, call: int) -> bool:
        if (way := self._way(robot, call, IN_THE_WAY)) is None:
            return False
        if self._drive(robot, way, [], DEEPEST_CLEARING):
            return True
        for other in [robot, *self._on(robot, way)]:
            steps, previous = self._search(other, np.inf)
            near = np.flatnonzero(steps <= NEARBY * self._rng.choice((1, 1, 4))).tolist()
            self._move(other, _chain(previous, self._rng.choice(near)))
        return False

    def _drive(self, robot: int, way: Walk, kept: list[tuple[int, Walk]], depth: int) -> bool:
        """Move others off the way, but not onto the `kept` ways, and then take it."""
        kept = [*kept, (robot, way)]
        busy = {each for each, _ in kept}
        for other in self._on(robot, way):
            if other in busy or not depth:
                return False
            if other in self._on(robot, way):
                steps, previous = self._search(other, IN_THE_WAY, busy)
                steps[self._off_limits(other, kept)] = np.inf
                aside = int(steps.argmin())
                if np.isinf(steps[aside]):
                    return False
                if not self._drive(other, _chain(previous, aside), kept, depth - 1):
                    return False
        if self._on(robot, way):
            return False
        self._move(robot, way)
        return True

    def _way(self, robot: int, end: int, price: float) -> Walk | None:
        steps, previous = self._search(robot, price)
        return None if np.isinf(steps[end]) else _chain(previous, end)

    def _search(
        self, robot: int, price: float, standing: Sequence[int] | set[int] = ()
    ) -> tuple[Floats, Ints]:
        """Distances from a robot, where a move near another costs `price` more."""
        self._run.deadline.check()
        agent = self._agents[robot]
        weights = np.where(agent.usable, 1.0, np.inf)
        for other, each in enumerate(self._agents):
            if other != robot:
                fixed = other in standing or each.max_steps == 0
                closed = self._closed[each.body, self._at[other], agent.body]
                weights[closed] += np.inf if fixed else price
        keep = np.isfinite(weights) & (agent.max_steps != 0)
        graph = csr_matrix(
            (weights[keep], tuple(self._graph.edges[keep].T)), (self._graph.size,) * 2
        )
        return dijkstra(graph, indices=self._at[robot], return_predecessors=True)

    def _on(self, robot: int, way: Walk) -> list[int]:
        """The robots that stand in the way, the farthest first."""
        body = self._agents[robot].body
        codes = [u * self._graph.size + v for u, v in pairwise(way)]
        rank = np.zeros(len(self._codes), int)
        rank[np.searchsorted(self._codes, codes)] = np.arange(1, len(way))
        last = {
            other: rank[self._closed[each.body, self._at[other], body]].max(initial=0)
            for other, each in enumerate(self._agents)
            if other != robot
        }
        return sorted(filter(last.get, last), key=last.__getitem__, reverse=True)

    def _off_limits(self, robot: int, kept: list[tuple[int, Walk]]) -> Bools:
        """The vertices on which a robot would stand in one of these ways."""
        near = np.zeros(self._graph.size, bool)
        for other, way in kept:
            bodies = self._agents[other].body, self._agents[robot].body
            _, moves = self._conflicts.around(bodies[0], np.array([*pairwise(way)]), bodies[1])
            near[moves[moves[:, 0] == moves[:, 1], 0]] = True
        return near

    def _closed_by(self, body: int, vertex: int, other: int) -> Ints:
        _, moves = self._conflicts.around(body, np.array([[vertex, vertex]]), other)
        moves = moves[moves[:, 0] != moves[:, 1]]
        return np.searchsorted(self._codes, moves @ np.array([self._graph.size, 1]))

    def _move(self, robot: int, way: Walk) -> None:
        self._moves += [(robot, u, v) for u, v in pairwise(way)]
        self._at[robot] = way[-1]

    def _in_steps(self) -> list[Walk]:
        """Each move as early as can be, but after the earlier ones that it or its ends are near."""
        table = np.array(self._moves, int).reshape(-1, 3)
        rows = {int(robot): np.flatnonzero(table[:, 0] == robot) for robot in set(table[:, 0])}
        swept = {r: table[own][:, [1, 2, 1, 1, 2, 2]].reshape(-1, 2) for r, own in rows.items()}
        earlier: list[list[int]] = [[] for _ in table]
        for one, other in combinations(rows, 2):
            self._run.deadline.check()
            bodies = self._agents[one].body, self._agents[other].body
            i, j = self._conflicts.between(bodies[0], swept[one], bodies[1], swept[other])
            pairs = np.sort(np.column_stack([rows[one][i // 3], rows[other][j // 3]]), axis=1)
            for first, second in np.unique(pairs, axis=0).tolist():
                earlier[second].append(first)
        walks, steps = [[agent.start] for agent in self._agents], list[int]()
        for (robot, _, to), before in zip(self._moves, earlier, strict=True):
            walk = walks[robot]
            walk += walk[-1:] * (max((steps[k] for k in before), default=0) + 1 - len(walk))
            steps.append(len(walk))
            walk.append(to)
        return walks


def _chain(previous: Ints, end: int) -> Walk:
    way = [end]
    while previous[way[-1]] >= 0:
        way.append(int(previous[way[-1]]))
    return way[::-1]
