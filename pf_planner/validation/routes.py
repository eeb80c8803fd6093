"""Finds the edges of a user's graph that a trajectory drives, drawn shapes included."""

from collections.abc import Sequence
from itertools import groupby

import numpy as np

from pf_planner.model.graph import Graph
from pf_planner.model.mission import Mission, Robot
from pf_planner.model.plan import RobotPlan, Waypoint
from pf_planner.validation.discs import TOLERANCE

SLACK = 1e-3  # seconds, for rounded stamps
Visit = tuple[int, int]  # the index of a waypoint, and the vertex that the robot reaches there


def route_of(mission: Mission, wanted: Robot, robot: RobotPlan) -> list[Visit] | None:
    """None if it leaves the edges, or those of its steps if it has any.

    Where edges overlap, a route that keeps their speed limits is preferred.
    """
    graph = mission.map
    assert isinstance(graph, Graph) and wanted.drive is not None
    points, blocked = robot.trajectory, {graph.vertex_at(place) for place in mission.blocked}
    steps = [vertex for vertex, _ in groupby(map(graph.vertex_at, robot.steps))]
    leaving = np.searchsorted(graph.edges[:, 0], np.arange(graph.size + 1))
    places = [(complex(point.x, point.y), point.level) for point in points]
    last = max(k for k in range(len(points)) if not k or places[k] != places[k - 1])
    for within_limits in (True, False):
        start = 0, graph.vertex_at(wanted.start), 0
        before: dict[tuple[int, int, int], tuple[int, int, int] | None] = {start: None}
        for index, vertex, count in (states := [start]):
            if index >= last and count >= len(steps) - 1:
                route, state = [], states[states.index((index, vertex, count))]
                while state is not None:
                    route.append(state[:2])
                    state = before[state]  # type: ignore[assignment]
                return route[::-1]
            heads = graph.edges[leaving[vertex] : leaving[vertex + 1], 1].tolist()
            for head in steps[count + 1 : count + 2] if steps else set(heads) - blocked:
                limit = graph.top_speed(vertex, head, wanted.drive.max_speed)
                end = _along(graph, vertex, head, points, index, limit if within_limits else np.inf)
                state = end or 0, head, count + 1 if steps else 0
                if end is not None and state not in before:
                    before[state] = index, vertex, count
                    states.append(state)
    return None


def _along(
    graph: Graph, tail: int, head: int, points: Sequence[Waypoint], index: int, limit: float
) -> int | None:
    """The waypoint at which the edge ends, if the trajectory follows it from `index`."""
    for x, y in graph.shape(tail, head)[1:].tolist():
        while (left := abs(complex(x - points[index].x, y - points[index].y))) > TOLERANCE:
            if (index := index + 1) == len(points):
                return None
            here, there = points[index - 1], points[index]
            move = complex(there.x - here.x, there.y - here.y)
            beside = move * complex(x - here.x, here.y - y) / left
            if abs(beside.imag) > TOLERANCE or not -TOLERANCE <= beside.real <= left + TOLERANCE:
                return None
            if abs(move) > limit * (there.t - here.t + SLACK):
                return None
    while graph.levels and points[index].level != graph.levels.name_at(head):
        here, index = points[index], index + 1
        if index == len(points) or (points[index].x, points[index].y) != (here.x, here.y):
            return None
    return index
