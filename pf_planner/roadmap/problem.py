"""States a mission as a problem on numbered vertices, whatever its kind of map."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial, reduce

import numpy as np

from pf_planner.model.arrays import Bools, Floats, Ints
from pf_planner.model.geometry import lengths
from pf_planner.model.graph import Graph
from pf_planner.model.grids import GridMap
from pf_planner.model.levels import NO_LIFT
from pf_planner.model.mission import Mission, Place, RuleFile, point_of, yaw_of
from pf_planner.model.problem import Agent, Problem
from pf_planner.model.site import Charger
from pf_planner.roadmap.advice import infeasible_note
from pf_planner.roadmap.attach import Attachment
from pf_planner.roadmap.build import roadmap_for
from pf_planner.roadmap.circles import Circles
from pf_planner.roadmap.conflicts import DiscConflicts
from pf_planner.roadmap.jobs import with_jobs
from pf_planner.roadmap.network import lattice_edges
from pf_planner.roadmap.targets import roomy_targets
from pf_planner.roadmap.zone_ways import ways_round, ways_to_places
from pf_planner.roadmap.zones import bar_kinds, with_zones

MILLIMETRES = 1000.0


@dataclass(frozen=True)
class _Layout:
    graph: Graph
    usable: list[Bools]  # for each robot
    vertex: Callable[[Place], int]
    place: Callable[[int], Place]
    cell: float
    position_scale: float = MILLIMETRES
    lattice: Ints | None = None
    sweeps: tuple[tuple[int, ...], ...] = ()


def build_problem(
    mission: Mission, sweeps: Sequence[Floats] = (), circles: Circles | None = None
) -> Problem:
    """The places must have passed `validate_places`. `sweeps` are rows of points to add.

    With `circles`, a grid or an occupancy map becomes a graph only inside them.
    """
    if isinstance(mission.map, GridMap):
        layout = _grid_layout(mission, mission.map, circles)
    elif isinstance(mission.map, Graph):
        layout = _graph_layout(mission, mission.map)
    else:
        layout = _roadmap_layout(mission, sweeps, circles)
    problem = _problem_on(layout, mission)
    if ways := ways_to_places(mission, problem, layout.vertex):
        return _problem_on(_roadmap_layout(mission, sweeps, circles, ways), mission)
    return problem


def _problem_on(layout: _Layout, mission: Mission) -> Problem:
    starts = [layout.vertex(robot.start) for robot in mission.robots]
    goals = [None if robot.goal is None else layout.vertex(robot.goal) for robot in mission.robots]
    targets = tuple(dict.fromkeys(map(layout.vertex, mission.targets)))
    holdable = tuple(target for target in targets if target not in goals)
    constraints, conflicts, bodies = mission.constraints, None, bar_kinds(mission)
    if mission.physical and layout.graph.xy is not None:
        radii, margin = [drive.radius for drive in mission.drives], mission.roadmap.safety_margin
        conflicts = DiscConflicts(layout.graph, radii, margin, starts, goals, mission.timed, bodies)
        constraints = replace(constraints, no_swaps=True, no_following=True)
        bodies = conflicts.bodies
        holdable = roomy_targets(holdable, layout.graph.spread_xy, goals, radii, margin)
    agents = tuple(
        Agent(
            r.name,
            start,
            goal,
            r.max_steps,
            usable,
            body,
            r.drive,
            yaw_of(r.start),
            r.left_out,
            r.battery,
        )
        for r, start, goal, usable, body in zip(
            mission.robots, starts, goals, layout.usable, bodies, strict=True
        )
    )
    problem = Problem(
        graph=layout.graph,
        agents=agents,
        visit=(),
        targets=targets,
        holdable=holdable,
        constraints=constraints,
        heuristics=mission.heuristics,
        rules=mission.rules + _lift_rules(mission),
        objective="makespan" if mission.timed else mission.objective,
        timed=mission.timed,
        lift_time=mission.roadmap.lift_time,
        seed=mission.seed,
        place=layout.place,
        cell=layout.cell,
        position_scale=layout.position_scale,
        lattice=layout.lattice,
        conflicts=conflicts,
        blame=partial(infeasible_note, mission, layout.graph, agents, layout.vertex),
        sweeps=layout.sweeps,
        patrol=None if mission.patrol is None else tuple(map(layout.vertex, mission.patrol)),
        chargers=tuple(
            (c, c.vertex_on(mission.map) if isinstance(mission.map, Graph) else layout.vertex(c.at))
            for c in _chargers(mission)
        ),
    )
    return with_zones(mission, with_jobs(mission, problem, layout.vertex))


def _chargers(mission: Mission) -> tuple[Charger, ...]:
    return mission.chargers if any(robot.battery for robot in mission.robots) else ()


def number_steps(
    mission: Mission, problem: Problem, routes: Sequence[Sequence[Place]]
) -> tuple[Problem, list[list[int]]]:
    """Checked steps as vertices.

    A stored plan may come from a roadmap laid out otherwise, so its places are added if need be.
    """
    graph = problem.graph
    if isinstance(mission.map, Graph):
        return problem, [[graph.vertex_at(place) for place in route] for route in routes]
    number = {problem.place(vertex): vertex for vertex in range(graph.size)}
    walks = [[number.setdefault(point_of(p), len(number)) for p in route] for route in routes]
    wider = Graph(range(len(number)), graph.edges, np.array(list(number), float))
    return replace(problem, graph=wider), walks


def _lift_rules(mission: Mission) -> tuple[RuleFile, ...]:
    """A lift holds one robot. For discs, `DiscConflicts` sees to that."""
    graph = mission.map
    if not isinstance(graph, Graph) or graph.levels is None:
        return ()
    if mission.physical or len(mission.robots) == 1:
        return ()
    lifts = zip(graph.ids, graph.levels.lift.tolist(), strict=True)
    facts = "".join(f"lift_stop({vertex},{lift}). " for vertex, lift in lifts if lift != NO_LIFT)
    rule = ":- lift_stop(U,L), lift_stop(V,L), U < V, at(_,U,T), at(_,V,T).\n"
    return (RuleFile("the graph's lifts (one robot each)", facts + rule),) if facts else ()


def _grid_layout(mission: Mission, grid: GridMap, circles: Circles | None) -> _Layout:
    passable = grid.passable.copy()
    if circles:
        passable &= circles.cells(*passable.shape)
    for column, row in map(point_of, mission.blocked):
        passable[int(row), int(column)] = False
    lattice, width = np.flatnonzero(passable), passable.shape[1]
    cells, pairs = np.column_stack(np.divmod(lattice, width)[::-1]), lattice_edges(lattice, width)
    graph = Graph(range(len(cells)), np.vstack([pairs, pairs[:, ::-1]]), cells.astype(float))
    return _Layout(
        graph,
        usable=[np.ones(len(graph.edges), bool)] * len(mission.robots),
        vertex=lambda place: int(lattice.searchsorted(int(np.dot(point_of(place), (1, width))))),
        place=lambda vertex: (cells.item(vertex, 0), cells.item(vertex, 1)),
        cell=1.0,
        position_scale=1.0,
        lattice=lattice,
    )


def _graph_layout(mission: Mission, graph: Graph) -> _Layout:
    blocked = [graph.vertex_at(place) for place in mission.blocked]
    usable = np.isin(graph.edges, blocked).sum(axis=1) == 0
    cell = 1.0
    if graph.xy is not None and len(graph.edges):
        cell = float(np.median(lengths(graph.xy[graph.edges]))) or 1.0
    return _Layout(
        graph, [usable] * len(mission.robots), graph.vertex_at, graph.ids.__getitem__, cell
    )


def _roadmap_layout(
    mission: Mission, sweeps: Sequence[Floats], circles: Circles | None, ways: Sequence[Floats] = ()
) -> _Layout:
    roadmap = roadmap_for(mission, circles)
    attachment = Attachment(roadmap)
    points = [
        point_of(place) for label, place in mission.places() if not label.startswith("blocked")
    ]
    points += [point_of(charger.at) for charger in _chargers(mission)]
    vertex = {point: attachment.add_place(point) for point in dict.fromkeys(points)}
    attachment.link_places(list(vertex.values()))
    docks = _free_parked_robots(mission, attachment, vertex)
    attachment.add_sweeps(ways_round(mission))
    attachment.add_ways(ways)
    rows = attachment.add_sweeps(sweeps)
    graph, by_radius, ways_in = attachment.finish()
    usable = [
        reduce(np.logical_or, (ways_in[d] for d in own if d in ways_in), by_radius[drive.radius])
        for drive, own in zip(mission.drives, docks, strict=True)
    ]
    xy, spacing = np.asarray(graph.xy), roadmap.network.spacing
    return _Layout(
        graph,
        usable=usable,
        vertex=lambda place: vertex[point_of(place)],
        place=lambda v: tuple(xy[v].tolist()),
        cell=spacing,
        lattice=roadmap.network.lattice,
        sweeps=rows,
    )


def _free_parked_robots(
    mission: Mission, attachment: Attachment, vertex: Mapping[tuple[float, float], int]
) -> list[list[int]]:
    """Add the ways to and from tight starts and goals, and return each robot's docks.

    A dock is where a robot has stood touching a wall, and may have to come back to.
    """
    robots, radii = mission.robots, np.array([drive.radius for drive in mission.drives])
    starts = {r: point_of(robot.start) for r, robot in enumerate(robots)}
    goals = {r: point_of(robot.goal) for r, robot in enumerate(robots) if robot.goal is not None}
    shared = set(map(point_of, (*mission.targets, *(mission.patrol or ()))))
    shared.update(point_of(charger.at) for charger in _chargers(mission))
    shared |= {point_of(stop.at) for _, stop in mission.every_stop() if stop.stands}
    shared |= {point_of(stop.at) for task in mission.tasks for stop in task.stops}
    ways = 2 if mission.constraints.no_cycles else 1

    def others(robot: int, *ends: Mapping[int, tuple[float, float]]) -> tuple[Floats, Floats]:
        rows = [(r, point) for each in ends for r, point in each.items() if r != robot]
        apart = radii[robot] + radii[[r for r, _ in rows]] + mission.roadmap.safety_margin
        return np.array([point for _, point in rows]).reshape(-1, 2), apart

    docks: list[list[int]] = [[] for _ in robots]
    for r, robot in enumerate(robots):
        for place in filter(None, (robot.start, robot.dock)):
            wanted = (point := point_of(place)) == goals.get(r) or point in shared
            if wanted and robot.max_steps != 0 and attachment.touches_wall(vertex[point], radii[r]):
                docks[r].append(vertex[point])
                near = others(r, starts, goals)
                attachment.add_dock(vertex[point], radii[r], yaw_of(place), *near, ways)
    for ends in (starts, goals):
        for r, point in ends.items():
            if vertex[point] not in docks[r]:
                attachment.free_parked(vertex[point], radii[r], *others(r, ends))
    return docks
