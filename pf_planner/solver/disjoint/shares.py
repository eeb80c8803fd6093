"""Under disjoint_paths, shares the stops out by growing a territory for each robot.

A robot takes the ways to its stops, and all that those ways come too near is closed to the others.
So territories are connected, and never touch.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import dijkstra

from pf_planner.model.arrays import Bools, Floats, Ints
from pf_planner.solver.distances import FAR
from pf_planner.solver.run import Run, Walk

NOBODY, SEVERAL = -1, -2
TURNS_PER_ROBOT = 25  # in taking the stops that are left over, so each turn is 4% of a share
FILLS = 2  # steps by which territories are widened in the end, to leave room for short routes
NOISE = 0.05  # of a step; on a lattice, whole quadrants would otherwise be ties
BALANCING_ROUNDS = 30  # in which each robot's head start is set again; by then they have settled


@dataclass(frozen=True)
class Shares:
    owner: Ints  # of each vertex
    edges: list[Bools]  # of each robot
    loads: Floats  # about how many steps each has to make


class Growth:
    def __init__(self, run: Run, trunks: Sequence[Walk]) -> None:
        """Each territory starts as its robot's trunk, apart from the others."""
        self._run, self._problem, self._edges = run, run.problem, run.problem.graph.edges
        self._code = np.array([run.problem.graph.size, 1])
        self._codes = self._edges @ self._code
        self._owner = np.full(run.problem.graph.size, NOBODY)
        self._barred = {a.body: np.full(len(self._edges), NOBODY) for a in run.problem.agents}
        self._own = [np.zeros(len(self._edges), bool) for _ in trunks]
        self._loads = np.zeros(len(trunks))
        for robot, trunk in enumerate(trunks):
            self._take(robot, np.array(list(pairwise([*trunk, trunk[-1]]))))
            self._loads[robot] = len(trunk) / 2

    @cached_property
    def _fields(self) -> Floats:
        """For each robot and vertex, the distance from its trunk around the others."""
        rng, size = np.random.default_rng(self._problem.seed), len(self._owner)
        lengths = 1 + NOISE * rng.random(size)
        fields = np.full((len(self._own), size), float(FAR))
        for robot, agent in enumerate(self._problem.agents):
            if agent.max_steps != 0:
                fields[robot] = np.minimum(self._search(robot, self._open(robot), lengths)[0], FAR)
        return fields

    def regions(self, parts: Floats) -> Ints:
        """The nearest robot to each vertex, with head starts that give each its part of the stops.

        Regions of this kind are connected. Call this before the territories grow.
        """
        fields = self._fields[:, list(self._problem.stops)]
        fields = fields[:, fields.min(axis=0) < FAR]
        wanted = np.rint(parts / parts.sum() * fields.shape[1]).astype(int)
        handicaps, reach = np.zeros(len(parts)), fields[fields < FAR].max(initial=0)
        for robot in [*range(len(parts))] * (BALANCING_ROUNDS if fields.size else 0):
            others = np.delete(fields + handicaps[:, None], robot, axis=0).min(axis=0, initial=FAR)
            leads = np.sort(np.clip(others - fields[robot], -2 * reach, 2 * reach))[::-1]
            last_won = np.clip([wanted[robot] - 1, wanted[robot]], 0, len(leads) - 1)
            handicaps[robot] = leads[last_won].mean() + (0 if wanted[robot] else reach)
        nearest = (self._fields + handicaps[:, None]).argmin(axis=0)
        return np.where(self._fields.min(axis=0) < FAR, nearest, NOBODY)

    def grow(self, parts: Floats) -> Shares:
        """Each robot takes the stops of its region. Those left go to whoever has least."""
        problem, stops = self._problem, np.array(self._problem.stops, int)
        regions, held = self.regions(parts), np.array(problem.holdable, int)
        for robot, agent in enumerate(problem.agents):
            if agent.goal is None and robot not in self._owner[held]:
                self._extend(robot, held, 1, self._open(robot))
        growing = np.array([agent.max_steps != 0 for agent in problem.agents])
        within = [np.all(regions[self._edges] == robot, axis=1) for robot in range(len(parts))]
        for robot in np.flatnonzero(growing).tolist():
            self._extend(
                robot, stops, len(stops), self._open(robot) & (within[robot] | self._own[robot])
            )
        batch = max(len(stops) // len(growing) // TURNS_PER_ROBOT, 1)
        while growing.any():
            robot = int(np.where(growing, self._loads / parts, np.inf).argmin())
            growing[robot] = self._extend(robot, stops, batch, self._open(robot))
        return self.widened()

    def widened(self) -> Shares:
        """The territories as they stand, with the links within each and some ground beside it."""
        for fill in range(2 * FILLS + 1):
            for robot in range(len(self._own)):
                ends = self._owner[self._edges] == robot
                wanted = ends[:, 0] | ends[:, 1] if fill % 2 else ends[:, 0] & ends[:, 1]
                self._take(robot, self._edges[wanted & self._open(robot) & ~self._own[robot]])
        return Shares(self._owner, self._own, self._loads)

    def _open(self, robot: int) -> Bools:
        agent = self._problem.agents[robot]
        barred = self._barred[agent.body]
        return agent.usable & ((barred == NOBODY) | (barred == robot))

    def _search(self, robot: int, usable: Bools, lengths: Floats) -> tuple[Floats, Ints]:
        """Distances from the robot's territory, and the ways. `lengths` are by edges' ends."""
        self._run.deadline.check()
        size, edges = len(self._owner), self._edges[usable]
        first = np.r_[0, np.cumsum(np.bincount(edges[:, 0], minlength=size))]
        graph = csr_matrix((lengths[edges[:, 1]], edges[:, 1], first), shape=(size, size))
        sources = np.flatnonzero(self._owner == robot)
        found = dijkstra(graph, indices=sources, return_predecessors=True, min_only=True)
        return found[0], found[1]

    def _extend(self, robot: int, stops: Ints, count: int, usable: Bools) -> bool:
        """Take the ways to that many of the nearest free stops. False if there are none."""
        distance, previous = self._search(robot, usable, np.ones(len(self._owner)))
        stops = stops[self._owner[stops] == NOBODY]
        nearest = stops[np.argsort(distance[stops], kind="stable")[:count]]
        came_from: dict[int, int] = {}
        for vertex in nearest[np.isfinite(distance[nearest])].tolist():
            while vertex not in came_from and previous[vertex] >= 0:
                came_from[vertex] = int(previous[vertex])
                vertex = came_from[vertex]
        self._take(robot, np.array([(u, v) for v, u in came_from.items()], int).reshape(-1, 2))
        self._loads[robot] += len(came_from)
        return bool(came_from)

    def _take(self, robot: int, moves: Ints) -> None:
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
