"""Under disjoint_paths, shares the stops out by growing a territory for each robot.

The robot that has least takes the ways to its nearest free stops, and all that those ways come
too near is closed to the others. So territories are connected, and never touch.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import dijkstra

from pf_planner.model.arrays import Bools, Floats, Ints
from pf_planner.solver.run import Run, Walk

NOBODY, SEVERAL = -1, -2
TURNS_PER_ROBOT = 25
FILLS = 3


@dataclass(frozen=True)
class Shares:
    owner: Ints  # of each vertex
    edges: list[Bools]  # of each robot
    loads: Floats  # about how many steps each has to make


class Growth:
    def __init__(self, run: Run, trunks: Sequence[Walk]) -> None:
        """Each territory starts as its robot's walk to its goal, apart from the others."""
        self._run, self._problem, self._edges = run, run.problem, run.problem.graph.edges
        self._code = np.array([run.problem.graph.size, 1])
        self._codes = self._edges @ self._code
        self._owner = np.full(run.problem.graph.size, NOBODY)
        self._barred = {a.body: np.full(len(self._edges), NOBODY) for a in run.problem.agents}
        self._own = [np.zeros(len(self._edges), bool) for _ in trunks]
        self._loads = np.zeros(len(trunks))
        for robot, trunk in enumerate(trunks):
            self._claim(robot, np.array(list(pairwise([*trunk, trunk[-1]]))))
            self._loads[robot] = len(trunk) / 2

    def grow(self, rates: Floats) -> Shares:
        """A robot with a higher rate takes more turns."""
        problem, stops = self._problem, np.array(self._problem.stops, int)
        for robot, agent in enumerate(problem.agents):
            held = np.array(problem.holdable, int)
            if agent.goal is None and robot not in self._owner[held]:
                self._extend(robot, held, 1)
        growing = np.array([agent.max_steps != 0 for agent in problem.agents])
        batch = max(len(stops) // len(growing) // TURNS_PER_ROBOT, 1)
        while growing.any():
            robot = int(np.where(growing, self._loads / rates, np.inf).argmin())
            growing[robot] = self._extend(robot, stops, batch)
        for fill in range(2 * FILLS + 1):  # links within each territory, then ground beside it
            for robot in range(len(growing)):
                ends = self._owner[self._edges] == robot
                wanted = ends.any(axis=1) if fill % 2 else ends.all(axis=1)
                self._claim(robot, self._edges[wanted & self._open(robot) & ~self._own[robot]])
        return Shares(self._owner, self._own, self._loads)

    def _open(self, robot: int) -> Bools:
        agent = self._problem.agents[robot]
        barred = self._barred[agent.body]
        return agent.usable & ((barred == NOBODY) | (barred == robot))

    def _extend(self, robot: int, stops: Ints, count: int) -> bool:
        self._run.deadline.check()
        size, edges = len(self._owner), self._edges[self._open(robot)]
        first = np.r_[0, np.cumsum(np.bincount(edges[:, 0], minlength=size))]
        graph = csr_matrix((np.ones(len(edges)), edges[:, 1], first), shape=(size, size))
        sources, stops = np.flatnonzero(self._owner == robot), stops[self._owner[stops] == NOBODY]
        distance, previous, _ = dijkstra(
            graph, indices=sources, return_predecessors=True, min_only=True
        )
        nearest = stops[np.argsort(distance[stops], kind="stable")[:count]]
        came_from: dict[int, int] = {}
        for vertex in nearest[np.isfinite(distance[nearest])].tolist():
            while vertex not in came_from and previous[vertex] >= 0:
                came_from[vertex] = int(previous[vertex])
                vertex = came_from[vertex]
        self._claim(robot, np.array([(u, v) for v, u in came_from.items()], int).reshape(-1, 2))
        self._loads[robot] += len(came_from)
        return bool(came_from)

    def _claim(self, robot: int, moves: Ints) -> None:
        if not len(moves):
            return
        problem, agent = self._problem, self._problem.agents[robot]
        self._owner[moves] = robot
        both_ways = self._numbers(np.vstack([moves, moves[:, ::-1]]))
        self._own[robot][both_ways] = agent.usable[both_ways]
        touching = np.flatnonzero((self._owner[self._edges] == robot).any(axis=1))
        for body, barred in self._barred.items():
            near = touching
            if problem.conflicts is not None:
                near = np.r_[
                    near, self._numbers(problem.conflicts.around(agent.body, moves, body)[1])
                ]
            barred[near] = np.where(np.isin(barred[near], (NOBODY, robot)), robot, SEVERAL)

    def _numbers(self, moves: Ints) -> Ints:
        """The numbers of those moves that are edges."""
        codes = moves @ self._code
        found = np.searchsorted(self._codes, codes)
        found, codes = found[found < len(self._codes)], codes[found < len(self._codes)]
        return found[self._codes[found] == codes]
