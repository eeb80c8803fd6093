"""Shortest distances in steps, for a robot alone on the graph."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import breadth_first_order

from pf_planner.model.arrays import Bools, Ints
from pf_planner.model.deadline import Deadline
from pf_planner.model.graph import Graph
from pf_planner.model.problem import Agent

FAR = 10**7  # unreachable; a few of these still add up within 32 bits
CACHED_ENTRIES = 30_000_000


class Metric:
    """Distances over one set of usable edges."""

    def __init__(self, graph: Graph, usable: Bools) -> None:
        self.usable, self.size, self.edges = usable, graph.size, graph.edges[usable]
        starts = np.r_[0, np.cumsum(np.bincount(self.edges[:, 0], minlength=graph.size))]
        self.forward = csr_matrix(
            (np.ones(len(self.edges)), self.edges[:, 1].astype(np.int32), starts.astype(np.int32)),
            shape=(graph.size, graph.size),
        )
        self.backward = self.forward.T.tocsr()
        self._table = lru_cache(max(CACHED_ENTRIES // graph.size, 8))(self._search)

    def from_vertex(self, vertex: int) -> Ints:
        return self._table(vertex, False)

    def to_vertex(self, vertex: int) -> Ints:
        return self._table(vertex, True)

    def matrix(self, sources: Sequence[int], ends: Sequence[int], deadline: Deadline) -> Ints:
        rows, columns = np.empty((len(sources), len(ends)), np.int32), np.array(ends, int)
        for row, source in enumerate(sources):
            deadline.check()
            rows[row] = self.from_vertex(source)[columns]
        return rows

    def _search(self, vertex: int, backward: bool) -> Ints:
        order, parents = breadth_first_order(self.backward if backward else self.forward, vertex)
        # The order runs level by level, and each level is the children of the one before.
        children = np.cumsum(np.bincount(parents[order[1:]], minlength=self.size)[order]) + 1
        ends = [0, 1]
        while ends[-1] < len(order):
            ends.append(children.item(ends[-1] - 1))
        distance = np.full(self.size, FAR, np.int32)
        distance[order] = np.repeat(np.arange(len(ends) - 1, dtype=np.int32), np.diff(ends))
        return distance


class Distances:
    """The metric of each robot. Robots that share their edges share its tables."""

    def __init__(self, graph: Graph) -> None:
        self._graph = graph
        self._metrics: dict[int, Metric] = {}
        self._least: dict[Agent, int] = {}

    def of(self, agent: Agent) -> Metric:
        if id(agent.usable) not in self._metrics:
            self._metrics[id(agent.usable)] = Metric(self._graph, agent.usable)
        return self._metrics[id(agent.usable)]

    def least(self, agent: Agent) -> int:
        """The least cost that the robot can have."""
        if agent not in self._least:
            goal = agent.start if agent.goal is None else agent.goal
            self._least[agent] = int(self.of(agent).from_vertex(agent.start)[goal])
        return self._least[agent]

    def through(self, agent: Agent) -> Ints:
        """For each vertex, the least cost of a walk that passes it."""
        metric = self.of(agent)
        outward = metric.from_vertex(agent.start)
        return outward if agent.goal is None else outward + metric.to_vertex(agent.goal)
