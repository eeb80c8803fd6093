"""How long each robot needs between any two places, alone on the map."""

from collections.abc import Hashable, Sequence
from functools import cached_property, lru_cache

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import cKDTree

from pf_planner.model.arrays import Floats
from pf_planner.model.graph import Graph
from pf_planner.model.grids import OccupancyMap
from pf_planner.model.mission import Map, Place, point_of
from pf_planner.model.problem import Agent, Problem
from pf_planner.solver.distances import CACHED_ENTRIES

REMEMBERED_PLACES = 20_000


class TravelTimes:
    """Seconds on a physical mission, which leave out turns, and steps on any other."""

    def __init__(self, world: Map, problem: Problem) -> None:
        self._kind: dict[str, _Kind] = {}
        kinds: dict[Hashable, _Kind] = {}
        for agent in problem.agents:
            key = agent.usable.tobytes(), agent.drive and agent.drive.max_speed
            if key not in kinds:
                kinds[key] = _Kind(world, problem, agent)
            self._kind[agent.name] = kinds[key]

    def kind(self, robot: str) -> Hashable:
        """Equal for robots that travel alike."""
        return self._kind[robot]

    def vertex(self, robot: str, place: Place) -> int:
        return self._kind[robot].vertex(place)

    def __call__(
        self, robot: str, origins: Sequence[Place], destinations: Sequence[Place]
    ) -> Floats:
        """[origin, destination]; infinite where there is no way."""
        kind = self._kind[robot]
        rows = np.array([kind.vertex(place) for place in origins], int)
        columns = [kind.to_vertex(kind.vertex(place))[rows] for place in destinations]
        return np.array(columns, float).reshape(-1, len(rows)).T


class _Kind:
    def __init__(self, world: Map, problem: Problem, agent: Agent) -> None:
        self._world, self._problem, self._agent = world, problem, agent
        self.vertex = lru_cache(REMEMBERED_PLACES)(self._find_vertex)
        self.to_vertex = lru_cache(max(CACHED_ENTRIES // 4 // problem.graph.size, 8))(self._search)

    def _find_vertex(self, place: Place) -> int:
        if isinstance(self._world, Graph):
            return self._world.vertex_at(place)
        tree, vertices = self._nearest
        return vertices[tree.query(point_of(place))[1]]

    @cached_property
    def _nearest(self) -> tuple[cKDTree, list[int]]:
        """A place that the roadmap does not hold counts as the nearest usable vertex."""
        graph, agent = self._problem.graph, self._agent
        used = np.union1d(graph.edges[agent.usable], [agent.start])
        vertices = used if agent.drive else np.arange(graph.size)
        return cKDTree(np.asarray(graph.xy)[vertices]), vertices.tolist()

    def _search(self, vertex: int) -> Floats:
        times = np.asarray(dijkstra(self._backward, indices=vertex), np.float32)
        if isinstance(self._world, OccupancyMap) and np.isinf(times).any():
            # The vertex nearest to a place may lie just inside a one-way dead end, though the
            # place does not. So such a vertex has the time of one that leads to it.
            inner, outer = self._backward.nonzero()
            enters = np.isinf(times[inner]) & np.isfinite(times[outer])
            np.minimum.at(times, inner[enters], times[outer[enters]])
        return times

    @cached_property
    def _backward(self) -> csr_matrix:
        graph, usable, drive = self._problem.graph, self._agent.usable, self._agent.drive
        (u, v), shape = graph.edges[usable].T, (graph.size, graph.size)
        matrix = csr_matrix((np.ones(len(u)), (v, u)), shape)
        if drive is None or graph.xy is None:
            return matrix
        if isinstance(self._world, Graph):
            seconds = graph.edge_seconds(drive.max_speed, self._problem.lift_time)[usable]
        else:  # paths on a floor cut the lattice's corners
            v, u = (matrix + matrix @ matrix).nonzero()
            seconds = np.hypot(*(graph.xy[u] - graph.xy[v]).T) / drive.max_speed
        return csr_matrix((seconds + 1e-6, (v, u)), shape)
