"""Search under disjoint_paths, where time drops out and each robot needs a path of its own.

Robots take shortest paths and pay a rising price for ground that another uses, until none is
shared: negotiated congestion, as in McMurchie and Ebeling's PathFinder.
"""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import dijkstra

from pf_planner.model.arrays import Bools, Floats, Ints
from pf_planner.solver.run import Itinerary, Run, Walk, trimmed

ATTEMPTS = 3  # negotiations, each in another order of the robots
ROUNDS = 40  # of one negotiation; by then the price has outgrown any detour
FIRST_PRICE, PRICE_RISE = 0.3, 1.5  # for a shared edge, in steps, and its factor in each round
HISTORY_PRICE = 0.3  # in steps, for each round in which an edge was shared; it breaks cycles
NOISE = 1e-4  # in steps, on each edge; it settles ties and never outweighs a step
CLOSED = 1e9  # the price of an edge that may not be used


def way_back(previous: Ints, end: int) -> Walk:
    """From a vertex to the start of the search that gave these predecessors."""
    way = [end]
    while previous[way[-1]] >= 0:
        way.append(int(previous[way[-1]]))
    return way


class DisjointPaths:
    def __init__(self, run: Run, itineraries: Sequence[Itinerary]) -> None:
        self._run, self._ways, self._agents = run, itineraries, run.problem.agents
        self._edges = run.problem.graph.edges
        self._codes = self._edges[:, 0] * run.problem.graph.size + self._edges[:, 1]
        self._rng = np.random.default_rng(run.problem.seed)
        self._bodies = sorted({agent.body for agent in self._agents})
        places = [
            self._shadow(r, [[v, v] for v in (agent.start, *way.calls)])
            for r, (agent, way) in enumerate(zip(self._agents, itineraries, strict=True))
        ]
        self._closed = [self._crowding(places, r) > 0 for r in range(len(places))]

    def work(self, attempts: int = ATTEMPTS) -> None:
        run = self._run
        for _ in range(attempts):
            if run.value is not None and run.value <= max(
                run.bound, run.score(w.length for w in self._ways)
            ):
                return
            if (walks := self.negotiate(ROUNDS)) is not None:
                run.offer(walks, "search", self._ways)
            if run.finished:
                return

    def negotiate(self, rounds: int) -> list[Walk] | None:
        """Walks that share no ground, if that many rounds find some."""
        robots = range(len(self._agents))
        walks: list[Walk] = [[] for _ in robots]
        shadows = [self._shadow(r, []) for r in robots]
        history, price = np.zeros(len(self._edges)), FIRST_PRICE
        noise = 1 + self._rng.random(len(self._edges)) * NOISE
        for _ in range(rounds):
            for r in self._rng.permutation(len(robots)).tolist():
                walks[r] = self._route(
                    r, (noise + history) * (1 + price * self._crowding(shadows, r))
                )
                if not walks[r]:
                    return None
                shadows[r] = self._shadow(r, list(pairwise([*walks[r], walks[r][-1]])))
            shared = [(self._crowding(shadows, r) > 0) & self._used(walks[r]) for r in robots]
            if not np.any(shared):
                break
            history += HISTORY_PRICE * np.any(shared, axis=0)
            price *= PRICE_RISE
        else:
            return None
        for r in [*sorted(robots, key=lambda r: -len(walks[r]))] * 2:
            shorter = self._route(r, noise + CLOSED * self._crowding(shadows, r))
            if shorter[-1:] == walks[r][-1:] and len(shorter) <= len(walks[r]):
                walks[r] = shorter
                shadows[r] = self._shadow(r, list(pairwise([*shorter, shorter[-1]])))
        return walks

    def _route(self, robot: int, weights: Floats) -> Walk:
        """The cheapest walk through a robot's calls, or nothing."""
        self._run.deadline.check()
        agent, way = self._agents[robot], self._ways[robot]
        calls = way.calls
        weights = np.where(self._closed[robot], CLOSED, weights)
        walk, passed = [agent.start], {agent.start}
        for index, stop in enumerate(calls):
            if stop in passed and index < len(way.stops) and not way.stays:
                continue
            priced = weights
            if self._run.problem.constraints.no_cycles:
                avoid = list((passed | set(calls[index + 1 :])) - {stop})
                priced = np.where(np.isin(self._edges[:, 1], avoid), CLOSED, weights)
                if stop in passed and stop not in (
                    walk[-1],
                    agent.start if agent.goal == agent.start else None,
                ):
                    return []
            distance, previous = self._search(robot, walk[-1], priced)
            if not np.isfinite(distance[stop]):
                return []
            leg = way_back(previous, stop)
            walk += leg[-2::-1]
            passed.update(leg)
        return trimmed(walk)

    def _search(self, robot: int, start: int, weights: Floats) -> tuple[Floats, Ints]:
        agent = self._agents[robot]
        forward = self._run.distances.of(agent).forward
        graph = csr_matrix((weights[agent.usable], forward.indices, forward.indptr), forward.shape)
        distance, previous = dijkstra(
            graph, indices=start, return_predecessors=True, limit=CLOSED / 2
        )
        return distance, previous

    def _used(self, walk: Walk) -> Bools:
        return self._edge_flags(list(pairwise(walk)))

    def _edge_flags(self, moves: Sequence[Sequence[int]]) -> Bools:
        pairs = np.reshape(moves, (-1, 2)).astype(int)
        pairs = pairs[pairs[:, 0] != pairs[:, 1]]
        flags = np.zeros(len(self._edges), bool)
        flags[
            np.searchsorted(self._codes, pairs[:, 0] * self._run.problem.graph.size + pairs[:, 1])
        ] = True
        return flags

    def _shadow(self, robot: int, moves: Sequence[Sequence[int]]) -> dict[int, Bools]:
        """For each body, the edges that these moves of a robot deny to it."""
        problem, pairs = self._run.problem, np.reshape(moves, (-1, 2)).astype(int)
        taken = np.zeros(problem.graph.size, bool)
        taken[pairs] = True
        shadow = dict.fromkeys(self._bodies, taken[self._edges[:, 0]] | taken[self._edges[:, 1]])
        if problem.conflicts is not None and len(pairs):
            for body in self._bodies:
                _, near = problem.conflicts.around(self._agents[robot].body, pairs, body)
                shadow[body] = shadow[body] | self._edge_flags(near.tolist())
        return shadow

    def _crowding(self, shadows: Sequence[dict[int, Bools]], robot: int) -> Floats:
        """For each edge, how many other robots deny it to this one."""
        body = self._agents[robot].body
        return np.sum([shadow[body] for shadow in shadows], axis=0) - shadows[robot][body]
