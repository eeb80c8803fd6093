"""Guides a robot along one leg: how far its end is, and which of the ways there is straightest."""

from collections.abc import Callable, Sequence

from pf_planner.model.problem import Problem
from pf_planner.solver.distances import FAR, Metric
from pf_planner.solver.mapf.walks import LONG_LEG
from pf_planner.solver.run import Walk

NEARBY = 150  # vertices; a larger search for distances is left to scipy
STRAIGHT_LEGS = 400_000  # legs times vertices; more searches in metres cost over half a second


class Homing(dict[int, int]):
    """Distances to a vertex, searched only as far out as they are asked for."""

    def __init__(self, metric: Metric, goal: int) -> None:
        self[goal] = 0
        self._metric, self._goal, self._level = metric, goal, [goal]

    def __missing__(self, vertex: int) -> int:
        backward = self._metric.inward
        while self._level and len(self) < NEARBY:
            previous, self._level, distance = self._level, [], self[self._level[0]] + 1
            for here in previous:
                for source in backward[here]:
                    if source not in self:
                        self[source] = distance
                        self._level.append(source)
            if vertex in self:
                return self[vertex]
        return int(self._metric.to_vertex(self._goal).item(vertex))


def shortest_walk(metric: Metric, start: int, goal: int) -> Walk | None:
    distance, walk = Homing(metric, goal), [start]
    if distance[start] >= FAR:
        return None
    while walk[-1] != goal:
        walk.append(min(metric.onward[walk[-1]], key=distance.__getitem__))
    return walk


def aim_for(
    problem: Problem, metric: Metric, calls: Sequence[int], legs: Sequence[int]
) -> Callable[[int, int], float]:
    """Ranks a vertex on the way to a call, so that of equally short ways the straightest wins."""
    if problem.graph.xy is None:
        return lambda index, vertex: 0.0
    points = metric.points
    careful = sum(leg > LONG_LEG for leg in legs) * metric.size < STRAIGHT_LEGS
    careful = careful and problem.conflicts is not None

    def aim(index: int, vertex: int) -> float:
        if index >= len(calls):
            return 0.0
        if careful and legs[index] > LONG_LEG:
            return metric.metres_from(calls[index])[vertex]
        return abs(points[vertex] - points[calls[index]])

    return aim
