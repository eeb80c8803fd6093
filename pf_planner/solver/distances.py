"""Shortest distances in steps, for a robot alone on the graph."""

from collections.abc import Mapping, Sequence
from functools import cached_property, lru_cache
from typing import cast

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import breadth_first_order, dijkstra

from pf_planner.model.arrays import Bools, Floats, Ints
from pf_planner.model.deadline import Deadline
from pf_planner.model.graph import Graph
from pf_planner.model.problem import Agent

FAR = 10**7  # unreachable; a few of these still add up within 32 bits
CACHED_ENTRIES = 60_000_000  # distances kept for one set of edges; 240 MB
LARGE = 15_000  # vertices; from here on it pays to look only around a short trip
NEARBY_SHARE = 0.03  # of the vertices; Python searches that many while scipy searches all


def as_sequence(values: Ints) -> Sequence[int]:
    """Something that Python indexes quickly, without copying a large array."""
    return values.tolist() if len(values) < 2000 else cast(Sequence[int], values.data)


class _Nearby(dict[int, int]):
    def __missing__(self, vertex: int) -> int:
        return FAR


class _Neighbours(dict[int, list[int]]):
    def __init__(self, matrix: csr_matrix) -> None:
        self._first, self._ends = as_sequence(matrix.indptr), as_sequence(matrix.indices)

    def __missing__(self, vertex: int) -> list[int]:
        ends = self[vertex] = list(self._ends[self._first[vertex] : self._first[vertex + 1]])
        return ends


class Metric:
    """Distances over one set of usable edges."""

    def __init__(self, graph: Graph, usable: Bools) -> None:
        self.usable, self.size = usable, graph.size
        self.edges = graph.edges if usable.all() else graph.edges[usable]
        starts = np.r_[0, np.cumsum(np.bincount(self.edges[:, 0], minlength=graph.size))]
        self.forward = csr_matrix(
            (np.ones(len(self.edges)), self.edges[:, 1].astype(np.int32), starts.astype(np.int32)),
            shape=(graph.size, graph.size),
        )
        self._table = lru_cache(max(CACHED_ENTRIES // graph.size, 8))(self._search)
        self._nearby: dict[tuple[int, int], _Nearby | None] = {}
        self._xy = graph.xy
        self._metres = lru_cache(max(CACHED_ENTRIES // 8 // graph.size, 8))(self._search_metres)

    @cached_property
    def backward(self) -> csr_matrix:
        return self.forward.T.tocsr()

    @cached_property
    def onward(self) -> Mapping[int, list[int]]:
        """Where each vertex leads."""
        return _Neighbours(self.forward)

    @cached_property
    def inward(self) -> Mapping[int, list[int]]:
        return _Neighbours(self.backward)

    @cached_property
    def points(self) -> list[complex]:
        """The vertices' coordinates, in the form that Python works with most quickly."""
        return [] if self._xy is None else list((self._xy @ np.array([1, 1j])).tolist())

    def joins(self, u: int, v: int) -> bool:
        return v in self.onward[u]

    def homing(self, start: int, goal: int) -> Sequence[int] | Mapping[int, int]:
        """Distances to `goal`, exact for `start` and all that is nearer; FAR may stand for more."""
        if self.size >= LARGE:
            if (start, goal) not in self._nearby:
                self._nearby[start, goal] = self._search_nearby(start, goal)
            if (table := self._nearby[start, goal]) is not None:
                return table
        return cast(Sequence[int], self.to_vertex(goal).data)

    def metres_from(self, vertex: int) -> Sequence[float]:
        """About how far each vertex is for a robot that cuts corners. A guide, not a bound."""
        return cast(Sequence[float], self._metres(vertex).data)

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

    def _search_nearby(self, start: int, goal: int) -> _Nearby | None:
        """Search from the goal only until the start is met; None if that is not soon."""
        if self._xy is not None and np.hypot(*(self._xy[start] - self._xy[goal])) > self._short:
            return None
        first, sources = as_sequence(self.backward.indptr), as_sequence(self.backward.indices)
        table, level, steps = _Nearby({goal: 0}), [goal], 0
        while level and start not in table:
            if len(table) > NEARBY_SHARE * self.size:
                return None
            steps, previous, level = steps + 1, level, []
            for vertex in previous:
                for source in sources[first[vertex] : first[vertex + 1]]:
                    if source not in table:
                        table[source] = steps
                        level.append(source)
        return table

    @cached_property
    def _short(self) -> float:
        """A straight length beyond which a trip is not worth trying as a short one."""
        assert self._xy is not None
        return float(np.ptp(self._xy[:: self.size // 1000], axis=0).max() * NEARBY_SHARE**0.5 / 2)

    @cached_property
    def _shortcuts(self) -> csr_matrix:
        """Straight lines between vertices up to two steps apart."""
        assert self._xy is not None
        both_ways = self.forward + self.backward
        u, v = (both_ways + both_ways @ both_ways).nonzero()
        return csr_matrix((np.hypot(*(self._xy[u] - self._xy[v]).T), (u, v)), both_ways.shape)

    def _search_metres(self, vertex: int) -> Floats:
        assert self._xy is not None
        # Eight directions leave many ties, and the straight distance settles them.
        return (
            dijkstra(self._shortcuts, indices=vertex)
            + np.hypot(*(self._xy - self._xy[vertex]).T) / 4
        )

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
            start, goal = agent.start, agent.goal
            self._least[agent] = 0 if goal is None else self.of(agent).homing(start, goal)[start]
        return self._least[agent]

    def through(self, agent: Agent) -> Ints:
        """For each vertex, the least cost of a walk that passes it."""
        metric = self.of(agent)
        outward = metric.from_vertex(agent.start)
        return outward if agent.goal is None else outward + metric.to_vertex(agent.goal)
