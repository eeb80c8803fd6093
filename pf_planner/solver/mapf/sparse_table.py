"""The walks placed so far, asked about one move at a time. It costs nothing for the map's size."""

import numpy as np

from pf_planner.model.problem import Problem
from pf_planner.solver.distances import FAR
from pf_planner.solver.mapf.occupancy import ZoneCounts
from pf_planner.solver.run import Walk


class SparseTable:
    def __init__(self, problem: Problem, points: list[complex]) -> None:
        self._problem, self._points, self._size = problem, points, problem.graph.size
        self._no_following = problem.constraints.no_following
        self._no_swaps = problem.constraints.no_swaps
        self._came_from: dict[int, int] = {}  # step * size + vertex, to the vertex a step before
        self._parked: dict[int, int] = {}  # vertex, to the step from which it is held for good
        self._last_use: dict[int, int] = {}
        self._discs: list[tuple[int, Walk, Walk, int]] = []
        self._zones = [ZoneCounts(zone) for zone in problem.capacities]
        self.last_step = 0

    def add(self, body: int, walk: Walk, stays: bool = True) -> None:
        for step, vertex in enumerate(walk):
            self._came_from[step * self._size + vertex] = walk[max(step - 1, 0)]
            self._last_use[vertex] = max(self._last_use.get(vertex, 0), step)
        if stays:
            self._parked[walk[-1]] = len(walk) - 1
        self.last_step = max(self.last_step, len(walk))
        self._zones = [zone.with_walk(walk, stays) for zone in self._zones]
        if self._problem.conflicts is not None:
            self._discs.append(
                (body, [walk[0], *walk], [*walk, walk[-1]], FAR if stays else len(walk))
            )

    def with_waiting(self, others: list[tuple[int, int]], steps: int) -> "SparseTable":
        """A copy in which other robots, as (body, vertex), stand for some steps and then vanish."""
        copy = SparseTable(self._problem, self._points)
        copy._came_from, copy._last_use = dict(self._came_from), dict(self._last_use)
        copy._parked, copy._discs, copy.last_step = self._parked, self._discs[:], self.last_step
        copy._zones = self._zones
        for body, vertex in others:
            copy.add(body, [vertex] * (steps + 1), stays=False)
        return copy

    def allows(self, body: int, here: int, there: int, step: int) -> bool:
        """Whether a robot may make this move, or wait, in this step."""
        came_from, key = self._came_from, step * self._size
        if key + there in came_from or self._parked.get(there, FAR) <= step:
            return False
        if self._zones and not all(zone.allows(here, there, step) for zone in self._zones):
            return False
        if here != there:
            if self._no_following and (
                key - self._size + there in came_from or key + here in came_from
            ):
                return False
            if self._no_following and self._parked.get(here, FAR) <= step:
                return False
            if self._no_swaps and came_from.get(key + here) == there:
                return False
        if (conflicts := self._problem.conflicts) is not None:
            points, horizon = self._points, conflicts.horizon
            point = points[there]
            for other, sources, ends, gone in self._discs:
                index = step if step < len(ends) else -1
                if (
                    abs(points[ends[index]] - point) < horizon
                    and step < gone
                    and conflicts.clash(body, (here, there), other, (sources[index], ends[index]))
                ):
                    return False
        return True

    def free_from(self, body: int, vertex: int) -> int:
        """The first step from which a robot can stay on a vertex for good; FAR if there is none."""
        if vertex in self._parked:
            return FAR
        first = max(
            [self._last_use.get(vertex, -1) + 1, *(z.free_from(vertex) for z in self._zones)]
        )
        if (conflicts := self._problem.conflicts) is not None:
            xy = np.asarray(self._problem.graph.xy)
            for other, sources, ends, gone in self._discs:
                near = np.abs(xy[ends] - xy[vertex]).max(axis=1) < conflicts.horizon
                for step in np.flatnonzero(near[:gone])[::-1].tolist():
                    if conflicts.clash(body, (vertex, vertex), other, (sources[step], ends[step])):
                        first = FAR if step == len(ends) - 1 else max(first, step)
                        break
        return first
