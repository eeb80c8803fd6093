"""States a mission's zones on its graph: closed edges, and vertices that hold few robots."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from pf_planner.model.arrays import Bools, Ints
from pf_planner.model.mission import Mission, point_of
from pf_planner.model.problem import Agent, Problem
from pf_planner.model.regions import TOUCH, Lanes
from pf_planner.model.traffic import Capacity, Closure
from pf_planner.model.zoning import Limit, zoning_of
from pf_planner.roadmap.build import wall_clearance


def with_zones(mission: Mission, problem: Problem) -> Problem:
    zoning = zoning_of(mission)
    if not (zoning.areas or zoning.limits or zoning.speeds):
        return problem
    edges = _Edges(mission, problem)
    closures = [each for each in (*edges.barred(), *edges.one_way()) if each.edges]
    capacities = tuple(map(edges.capacity, zoning.limits))
    return replace(
        problem,
        agents=_confined(problem.agents, closures),
        holdable=_holdable(problem, capacities),
        closures=tuple(closures),
        capacities=capacities,
        speeds=zoning.speeds,
    )


def bar_kinds(mission: Mission) -> list[int]:
    """A number for each robot, the same for those that the same zones bar."""
    bars = [zoning_of(mission).barring(robot.name) for robot in mission.robots]
    number = {each: kind for kind, each in enumerate(dict.fromkeys(bars))}
    return [number[each] for each in bars]


class _Edges:
    """The graph's edges as straight pieces."""

    def __init__(self, mission: Mission, problem: Problem) -> None:
        self._mission, self._problem, self._zoning = mission, problem, zoning_of(mission)
        self._lines, self._rows, self._levels = problem.graph.pieces(mission.timed)

    def barred(self) -> Iterator[Closure]:
        """A roadmap keeps its margin from the zone as from a wall, but for the edges of a place."""
        mission = self._mission
        radii = {robot.name: robot.drive.radius if robot.drive else 0.0 for robot in mission.robots}
        widest = wall_clearance(0, mission.roadmap.safety_margin) if mission.obstacles else 0.0
        margin = np.full(len(self._lines), widest)
        if widest and any(zone.barred for zone in mission.zones):
            places = [place for _, place in mission.places()] + [c.at for c in mission.chargers]
            at_place = np.isin(self._lines @ [1, 1j], [complex(*point_of(p)) for p in places])
            margin[at_place.any(axis=1)] = 0
        for zone, area in self._zoning.areas:
            if zone.barred:
                gaps = area.distances(self._lines, max(radii.values()) + widest + 1, self._levels)
                least = {r: np.maximum(r + margin - TOUCH, TOUCH) for r in set(radii.values())}
                closed = {radius: self._rows[gaps < own] for radius, own in least.items()}
                rows = {name: closed[r] for name, r in radii.items() if zone.bars(name)}
                yield self._closure(str(zone), "barred", rows)

    def one_way(self) -> Iterator[Closure]:
        names = [agent.name for agent in self._problem.agents]
        for zone, pieces in self._zoning.against(self._lines, self._levels):
            yield self._closure(str(zone), "direction", dict.fromkeys(names, self._rows[pieces]))

    def capacity(self, limit: Limit) -> Capacity:
        """A robot may enter as another leaves only where it may follow one onto a vertex."""
        graph, region = self._problem.graph, limit.region
        stands, _, levels = graph.pieces(False, np.arange(graph.size).repeat(2).reshape(-1, 2))
        inside = region.touches(stands, levels)
        moves = graph.edges[np.unique(self._rows[region.touches(self._lines, self._levels)])]
        passing = ~inside[moves[:, 1]]
        if not (self._problem.constraints.no_following or isinstance(region, Lanes)):
            passing &= ~inside[moves[:, 0]]
        return Capacity(limit.name, limit.capacity, inside, moves[passing])

    def _closure(self, name: str, key: str, rows: Mapping[str, Ints]) -> Closure:
        """Robots that are alike share one array."""
        shared: dict[tuple[int, int], Ints] = {}
        edges = {}
        for agent in self._problem.agents:
            if (own := rows.get(agent.name)) is not None and agent.usable[own].any():
                kind = id(agent.usable), id(own)
                edges[agent.name] = shared.setdefault(kind, own[agent.usable[own]])
        return Closure(name, key, edges)


def _confined(agents: Sequence[Agent], closures: Sequence[Closure]) -> tuple[Agent, ...]:
    shared: dict[tuple[int, ...], Bools] = {}
    result = []
    for agent in agents:
        closed = [each.edges[agent.name] for each in closures if agent.name in each.edges]
        if closed and (kind := (id(agent.usable), *map(id, closed))) not in shared:
            shared[kind] = agent.usable.copy()
            shared[kind][np.concatenate(closed)] = False
        result.append(replace(agent, usable=shared[kind]) if closed else agent)
    return tuple(result)


def _holdable(problem: Problem, capacities: Sequence[Capacity]) -> tuple[int, ...]:
    """The targets that robots can end on all at once. Those in zones only if they are needed."""
    if not capacities or not problem.holdable:
        return problem.holdable
    goals = [agent.goal for agent in problem.agents if agent.goal is not None]
    inside = np.array([zone.inside for zone in capacities])
    room = np.array([zone.limit for zone in capacities]) - inside[:, goals].sum(axis=1)
    chosen = set()
    for target in sorted(problem.holdable, key=lambda target: inside[:, target].sum()):
        if (room[inside[:, target]] > 0).all():
            chosen.add(target)
            room -= inside[:, target]
    return tuple(target for target in problem.holdable if target in chosen)
