"""The area to cover on a grid or a graph, where it is made of cells or vertices."""

import heapq
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_matrix
from scipy.spatial import cKDTree

from pf_planner.coverage.closures import corners_of, within_area
from pf_planner.coverage.reach import reachable
from pf_planner.model.arrays import Bools, Floats, Ints
from pf_planner.model.errors import InputError
from pf_planner.model.geometry import EPSILON, in_polygon, segments
from pf_planner.model.graph import Graph
from pf_planner.model.grids import GridMap
from pf_planner.model.mission import Mission, Place, point_of
from pf_planner.model.problem import Problem
from pf_planner.model.survey import Survey

MOST_SIGHT_LINES = 20_000_000  # more would take gigabytes


class Cells:
    """A spot is a free cell or a vertex of the map. `sees[vertex, spot]` says who sees it."""

    def __init__(self, mission: Mission, problem: Problem) -> None:
        assert mission.cover is not None
        self._world, self._problem = mission.map, problem
        world, xy = mission.map, problem.graph.xy
        self._spots = np.argwhere(world.passable)[:, ::-1] if isinstance(world, GridMap) else xy
        self._area = np.ones(problem.graph.size if self._spots is None else len(self._spots), bool)
        if self._spots is not None:
            self._area &= spots_in_area(mission, self._spots)
        vertices, spots = self._sight_lines(mission.sensor_radius)
        vantage = reachable(problem)
        if mission.cover.stay_inside and xy is not None:
            radius = min((drive.radius for drive in mission.drives), default=0.0)
            vantage = vantage & within_area(mission, segments(xy, xy), radius)
        keep = vantage[vertices] & self._area[spots]
        self.sees = csr_matrix(
            (np.ones(keep.sum(), bool), (vertices[keep], spots[keep])),
            shape=(problem.graph.size, len(self._area)),
        )
        self.done = self._seen_from(self._vertices(mission.cover.swept))  # before a replan

    def sights(self) -> tuple[tuple[int, ...], ...]:
        """For each coverable spot that is not done, the vertices that see it."""
        seen = self.sees.T.tocsr()[~self.done]
        groups = np.split(seen.indices, seen.indptr[1:-1])
        return tuple(dict.fromkeys(tuple(group.tolist()) for group in groups if len(group)))

    def viewpoints(self, given: Iterable[int]) -> list[int]:
        """Few vertices that see all that the given ones do not: greedy set cover."""
        first, spots = self.sees.indptr, self.sees.indices
        unseen, chosen = ~(self.done | self._seen_from(list(given))), []
        queue = [(-count, vertex) for vertex, count in enumerate(np.diff(first).tolist()) if count]
        heapq.heapify(queue)
        while queue:
            stale, vertex = heapq.heappop(queue)
            own = spots[first[vertex] : first[vertex + 1]]
            if (gain := int(unseen[own].sum())) == -stale:
                chosen.append(vertex)
                unseen[own] = False
            elif gain:
                heapq.heappush(queue, (-gain, vertex))
        return chosen

    def survey(self, places: Iterable[Place]) -> Survey:
        """What robots see from these places."""
        covered = self.done | self._seen_from(self._vertices(places))
        return Survey(*map(self._on_map, (self._area, self._seen_from(slice(None)), covered)))

    def _vertices(self, places: Iterable[Place]) -> list[int]:
        world, visited = self._world, set(places)
        if isinstance(world, Graph):
            return [world.vertex_at(place) for place in visited]
        cells = set(map(point_of, visited))
        every = range(self._problem.graph.size if cells else 0)
        return [vertex for vertex in every if self._problem.place(vertex) in cells]

    def sightings(self, walks: Sequence[Sequence[Place]]) -> tuple[Floats, Ints]:
        """On a grid, the step at which each covered cell is first seen, and by whom."""
        problem, first = self._problem, self.sees.indptr
        number = {problem.place(vertex): vertex for vertex in range(problem.graph.size)}
        when, by = np.zeros(len(self._area)), np.zeros(len(self._area), int)
        visits = [(t, r, place) for r, walk in enumerate(walks) for t, place in enumerate(walk)]
        for step, robot, place in sorted(visits, key=lambda visit: -visit[0]):
            if (vertex := number.get(place)) is not None:
                spots = self.sees.indices[first[vertex] : first[vertex + 1]]
                when[spots], by[spots] = step, robot
        return self._on_map(when), self._on_map(by)

    def _seen_from(self, vertices: list[int] | slice) -> Bools:
        return np.bincount(self.sees[vertices].indices, minlength=len(self._area)) > 0

    def _on_map(self, flags: NDArray[Any]) -> NDArray[Any]:
        if not isinstance(self._world, GridMap):
            return flags
        whole = np.zeros(self._world.passable.shape, flags.dtype)
        whole[self._world.passable] = flags
        return whole

    def _sight_lines(self, radius: float) -> tuple[Ints, Ints]:
        xy, every = self._problem.graph.xy, np.arange(self._problem.graph.size)
        if xy is None or self._spots is None or (not radius and isinstance(self._world, Graph)):
            return every, every
        ours, theirs = cKDTree(xy), cKDTree(self._spots)
        if ours.count_neighbors(theirs, radius + EPSILON) > MOST_SIGHT_LINES:
            raise InputError(
                f"cover: sensor_radius gives over {MOST_SIGHT_LINES:,} lines of sight; lower it"
            )
        pairs = ours.sparse_distance_matrix(theirs, radius + EPSILON, output_type="ndarray")
        if isinstance(self._world, GridMap):
            pairs = pairs[_in_sight(self._world, xy[pairs["i"]], self._spots[pairs["j"]])]
        elif isinstance(self._world, Graph) and (levels := self._world.levels) is not None:
            pairs = pairs[levels.level[pairs["i"]] == levels.level[pairs["j"]]]
        return pairs["i"], pairs["j"]


def spots_in_area(mission: Mission, spots: Floats) -> Bools:
    """Which are in the area, and in no hole or zone that bars all."""
    cover, found = mission.cover, np.ones(len(spots), bool)
    assert cover is not None
    if cover.area:
        found &= in_polygon(spots, corners_of(mission, cover.area))
    for hole in cover.holes:
        found &= ~in_polygon(spots, corners_of(mission, hole))
    for zone in mission.zones:
        if zone.barred is True and zone.level is None:
            found &= ~in_polygon(spots, np.array(zone.area))
    return found


def _in_sight(grid: GridMap, starts: Floats, ends: Floats) -> Bools:
    """Whether the line between two cells' centres touches no obstacle, not even at a corner."""
    origins = starts.astype(int)
    offsets, clear = ends.astype(int) - origins, np.ones(len(starts), bool)
    codes = offsets[:, 0] * 2**31 + offsets[:, 1]
    order = np.argsort(codes, kind="stable")
    for rows in np.split(order, np.flatnonzero(np.diff(codes[order])) + 1):
        (dx, dy), (columns, lines) = offsets[rows[0]].tolist(), origins[rows].T
        x, y = np.mgrid[min(dx, 0) : max(dx, 0) + 1, min(dy, 0) : max(dy, 0) + 1]
        touched = 2 * np.abs(x * dy - y * dx) <= abs(dx) + abs(dy)
        passed = grid.passable[lines[:, None] + y[touched], columns[:, None] + x[touched]]
        clear[rows] = passed.all(axis=1)
    return clear
