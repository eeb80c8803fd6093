"""On a grid or a graph, closes the edges that enter a cover's holes or leave its area."""

from dataclasses import replace
from functools import cache

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import dijkstra

from pf_planner.model.arrays import Bools, Floats, Ints
from pf_planner.model.errors import InputError
from pf_planner.model.geometry import in_polygon, midpoints, segments
from pf_planner.model.graph import Graph
from pf_planner.model.mission import Mission, Place, describe_place, point_of
from pf_planner.model.places import Polygon
from pf_planner.model.problem import Agent, Problem
from pf_planner.model.regions import TOUCH, Area


def corners_of(mission: Mission, polygon: Polygon) -> Floats:
    """In the coordinates of the graph's vertices."""
    world = mission.map
    return np.array(
        [world.in_metres(at) for at in polygon] if isinstance(world, Graph) else polygon
    )


def with_closures(mission: Mission, problem: Problem) -> Problem:
    """Raises InputError for a place in a hole."""
    cover, graph = mission.cover, problem.graph
    assert cover is not None
    if not (cover.holes or cover.stay_inside):
        return problem
    holes = [Area(corners_of(mission, hole)) for hole in cover.holes]
    _refuse_places_in(mission, holes)
    lines, rows, _ = graph.pieces(mission.timed)
    xy = np.asarray(graph.xy)
    places = [_point(mission, place) for own in mission.whereabouts() for place in own]
    if isinstance(mission.map, Graph):
        vertices = [graph.vertex_at(place) for own in mission.whereabouts() for place in own]
    else:
        vertices = [int(np.abs(xy - point).sum(axis=1).argmin()) for point in places]

    @cache
    def open_to(radius: float) -> Bools:
        usable, least = np.ones(len(graph.edges), bool), max(radius, TOUCH)
        for hole in holes:
            usable[rows[hole.distances(lines, least) < least]] = False
        if cover.stay_inside:
            inside, crossing = within_area(mission, segments(xy, xy), radius), np.zeros_like(usable)
            crossing[rows[~within_area(mission, lines, radius)]] = True
            crossing &= inside[graph.edges].any(axis=1)
            away = [vertex for vertex in vertices if not inside[vertex]]
            usable &= ~crossing | _gates(graph.edges, usable, crossing, inside, away)
        return usable

    shared: dict[tuple[int, float], Bools] = {}

    def closed(agent: Agent) -> Agent:
        kind = id(agent.usable), agent.drive.radius if agent.drive else 0.0
        return replace(agent, usable=shared.setdefault(kind, agent.usable & open_to(kind[1])))

    return replace(problem, agents=tuple(map(closed, problem.agents)))


def _point(mission: Mission, place: Place) -> Floats:
    world = mission.map
    if isinstance(world, Graph):
        return np.asarray(world.xy)[world.vertex_at(place)]
    return np.array(point_of(place), float)


def _refuse_places_in(mission: Mission, holes: list[Area]) -> None:
    places = [pair for pair in mission.places() if not pair[0].startswith("blocked")]
    points = np.array([_point(mission, place) for _, place in places])
    for number, hole in enumerate(holes):
        for row in np.flatnonzero(hole.touches(segments(points, points)))[:1]:
            label, place = places[row]
            raise InputError(f"{label} {describe_place(place)} is in cover: holes[{number}]")


def within_area(mission: Mission, lines: Floats, radius: float) -> Bools:
    """On which segments a disc stays in the area. A point may follow its outline."""
    assert mission.cover is not None
    corners = corners_of(mission, mission.cover.area)
    inside = in_polygon(lines.reshape(-1, 2), corners).reshape(-1, 2).all(axis=1)
    inside &= in_polygon(midpoints(lines), corners)
    if radius:
        for side in segments(corners, np.roll(corners, -1, axis=0)):
            inside &= Area(side).distances(lines, radius) >= radius - TOUCH
    else:
        rows, shares = Area(corners).crossings(lines)
        inside[rows[np.abs(shares - 0.5) < 0.5 - TOUCH]] = False
    return inside


def _gates(edges: Ints, usable: Bools, crossing: Bools, inside: Bools, away: list[int]) -> Bools:
    """The fewest crossings, each the nearest, that join these vertices to the area and back."""
    gates, sources = np.zeros_like(usable), np.flatnonzero(inside)

    def search(arcs: Ints) -> tuple[Floats, Ints]:
        matrix = csr_matrix((np.ones(len(arcs)), tuple(arcs.T)), (len(inside),) * 2)
        found = dijkstra(matrix, indices=sources, return_predecessors=True, min_only=True)
        return found[0], found[1]

    for arcs in (edges, edges[:, ::-1]) if away and len(sources) else ():
        steps, before = search(arcs[usable])
        served = np.isfinite(search(arcs[usable & (gates | ~crossing)])[0])
        for vertex in away:
            if np.isfinite(steps[vertex]) and not served[vertex]:
                while not inside[before[vertex]]:
                    vertex = before[vertex]
                gates |= np.isin(edges, [vertex, before[vertex]]).all(axis=1)
                served = np.isfinite(search(arcs[usable & (gates | ~crossing)])[0])
    return gates
