"""Lets a robot that stopped on an edge of a graph start from there."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from pf_planner.model.graph import Graph
from pf_planner.model.mission import Mission, Place, point_of


def joined_to_edges(mission: Mission, live: Collection[str]) -> Mission:
    """The mission with a vertex for each of these robots that stands on an edge, between vertices.

    Its start would otherwise mean the nearest vertex, to which no path leads it.
    """
    graph, near = mission.map, max(mission.roadmap.safety_margin, 0.02)
    if not (isinstance(graph, Graph) and mission.physical) or graph.lon_lat_centre is not None:
        return mission
    assert graph.xy is not None
    points = graph.xy @ np.array([1, 1j])
    tails, moves = points[graph.edges[:, 0]], np.diff(points[graph.edges], axis=1)[:, 0]
    wider, names = graph, []
    for robot in (robot for robot in mission.robots if robot.name in live):
        here = complex(*point_of(robot.start))
        shares = np.clip(((here - tails) / np.where(moves == 0, 1, moves)).real, 0, 1)
        under = graph.edges[abs(tails + shares * moves - here) <= near]
        if len(under) and abs(points - here).min() > near / 2:
            code = np.array([wider.size, 1])
            rows = np.flatnonzero(np.isin(wider.edges @ code, under @ code))
            wider = wider.with_vertex_on(rows, f"{robot.name} (start)", point_of(robot.start))
            names.append(robot.name)
    if not names:
        return mission
    xy = graph.xy

    def kept(place: Place) -> Place:
        """A place must go on meaning the vertex that it meant."""
        if not isinstance(place, tuple) or wider.vertex_at(place) == graph.vertex_at(place):
            return place
        return (*xy[graph.vertex_at(place)].tolist(), *place[2:])

    robots = []
    for robot in mission.robots:
        start = robot.start if robot.name in names else kept(robot.start)
        goal = start if robot.goal == robot.start else robot.goal and kept(robot.goal)
        robots.append(replace(robot, start=start, goal=goal))
    return replace(
        mission,
        map=wider,
        robots=tuple(robots),
        blocked=tuple(map(kept, mission.blocked)),
        visit=tuple(map(kept, mission.visit)),
        targets=tuple(map(kept, mission.targets)),
        patrol=mission.patrol and tuple(map(kept, mission.patrol)),
    )
