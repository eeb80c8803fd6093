"""What would help, for messages about a place or a mission that does not work."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from scipy import ndimage
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree

from pf_planner.model.arrays import Bools, Floats, Ints
from pf_planner.model.deadline import Deadline, OutOfTime
from pf_planner.model.errors import InputError, listing
from pf_planner.model.geometry import EPSILON, segments
from pf_planner.model.graph import Graph
from pf_planner.model.grids import GridMap
from pf_planner.model.mission import Mission, Place, Robot, describe_place, point_of
from pf_planner.model.plan import Plan
from pf_planner.model.problem import Agent, Problem
from pf_planner.roadmap.attach import FAN, LINK_REACH, Attachment
from pf_planner.roadmap.build import roadmap_for, spacing_for, walls_for
from pf_planner.roadmap.distances import edge_matrix, steps_from

REACH = 5.0  # metres within which any spot is tried; beyond, the roadmap's own points will do
PATIENCE_SECONDS = 2.0  # for a roadmap; bad input should not wait for that of a huge map
MOST_CELLS = 8_000_000  # of a map that is searched, in about a second, for why a place is cut off


@dataclass(frozen=True)
class _Need:
    """What a substitute for a place must satisfy."""

    radius: float
    anchors: list[Place]  # it must be joined to one of these
    taken: list[tuple[Place, float]]  # where other robots stand then, and their radii
    is_start: bool = False


def advice(mission: Mission, label: str, place: Place) -> str:
    """The tail of a message about a place that no robot can stand on."""
    found = _nearest(mission, label, place)
    return "" if found is None else f"; the nearest place with room is {describe_place(found)}"


def footprint_note(robot: Robot, room: float) -> str:
    """The tail of a message, if the robot's footprint may fit in `room` but its disc does not."""
    if robot.drive is None or not robot.footprint or room < _half_width(robot):
        return ""
    return (
        f"; the footprint of {robot.name} may fit, but robots are planned as the disc round it, "
        f"of radius {robot.drive.radius:.3g} m"
    )


def infeasible_note(
    mission: Mission, graph: Graph, agents: Sequence[Agent], vertex: Callable[[Place], int]
) -> str:
    """How the map, or the making of the roadmap, could be to blame that there is no plan."""
    if walled_off := _first_walled_off(mission, graph, agents, vertex):
        label, place, visitors = walled_off
        note = f"The place {describe_place(place)} is walled off"
        if (found := _nearest(mission, label, place)) is not None:
            note += f"; the nearest place within reach is {describe_place(found)}"
        return f"{note}{_why_walled_off(mission, place, visitors)}."
    if not mission.obstacles or ends_overlap(mission):
        return ""
    options = [f"cell_size (now {spacing_for(mission):g} m)"]
    if mission.constraints.max_total_steps is not None or any(a.max_steps for a in agents):
        return f"Steps are counted on the roadmap, and so depend on its {options[0]}."
    if mission.roadmap.safety_margin:
        options.append(f"safety_margin (now {mission.roadmap.safety_margin:g} m)")
    return f"This holds on the roadmap; a smaller {' or '.join(options)} could change it."


def with_idle_note(plan: Plan, problem: Problem, walks: Sequence[Sequence[int]]) -> Plan:
    """The plan's message names any robots that can go to none of the shared places."""
    if problem.sweeps or not plan.solved:  # coverage has its own words for this
        return plan
    stops, idle = set(problem.stops), []
    for agent, walk in zip(problem.agents, walks, strict=True):
        if stops and agent.max_steps != 0 and stops.isdisjoint(walk):
            matrix = edge_matrix(problem.graph.edges[agent.usable], problem.graph.size)
            steps = steps_from(matrix, [agent.start])
            if agent.goal is not None:
                steps += steps_from(matrix.T, [agent.goal])
            least = steps[list(stops)].min()
            if least == math.inf:
                idle.append(f"{agent.name} (cut off from all the places)")
            elif agent.max_steps is not None and least > agent.max_steps:
                idle.append(f"{agent.name} (no place is within its max_steps)")
    return (
        replace(plan, message=f"{plan.message} Can do no work: {listing(idle)}.") if idle else plan
    )


def _first_walled_off(
    mission: Mission, graph: Graph, agents: Sequence[Agent], vertex: Callable[[Place], int]
) -> tuple[str, Place, list[Robot]] | None:
    """A place in another part of the map than all the robots that could go there."""
    usable = {id(agent.usable): agent.usable for agent in agents}
    parts = {
        key: connected_components(edge_matrix(graph.edges[own], graph.size), directed=False)[1]
        for key, own in usable.items()
    }
    goals = {f"robot {agent.name}: goal": [r] for r, agent in enumerate(agents)}
    for label, place in mission.places():
        if label not in goals and label.startswith(("robot ", "blocked")):
            continue
        visitors = goals.get(label, range(len(agents)))
        starts = ((parts[id(agents[r].usable)], agents[r].start) for r in visitors)
        if not any(part[start] == part[vertex(place)] for part, start in starts):
            return label, place, [mission.robots[r] for r in visitors]
    return None


def _why_walled_off(mission: Mission, place: Place, visitors: Sequence[Robot]) -> str:
    """Whether a robot could get there without its margin, or without the disc round it."""
    if not mission.obstacles:
        return ""
    grid, solid = mission.obstacles[0].grid, mission.obstacles[0].solid.copy()
    if solid.size > MOST_CELLS:
        return ""
    for mask in mission.obstacles[1:]:
        centres = (np.argwhere(~solid)[:, ::-1] + 0.5) * grid.resolution
        solid[~solid] = mask.covers(grid.to_world(centres))
    # From each cell's centre to that of a solid cell: never less than the room in that cell.
    room = ndimage.distance_transform_edt(np.pad(~solid, 1))[1:-1, 1:-1] * grid.resolution

    @cache
    def parts(radius: float) -> Ints:
        return np.asarray(ndimage.label(room >= radius, np.ones((3, 3)))[0])

    def passes(robot: Robot, radius: float) -> bool:
        ends = (grid.cells_near(point_of(end), radius) for end in (robot.start, place))
        here, there = (set(parts(radius)[cells].tolist()) for cells in ends)
        return bool(here & there - {0})

    margin = mission.roadmap.safety_margin
    for robot in visitors:
        if margin and robot.drive and passes(robot, robot.drive.radius):
            return f". A smaller safety_margin (now {margin:g} m) could open a narrow way there"
    for robot in visitors:
        if robot.footprint and passes(robot, _half_width(robot)):
            return footprint_note(robot, math.inf)
    return ""


def _half_width(robot: Robot) -> float:
    """Half of the narrowest gap through which the footprint could pass."""
    shadows = np.array(robot.footprint) @ np.array([np.cos(FAN), np.sin(FAN)])
    return float(np.ptp(shadows, axis=0).min()) / 2


def ends_overlap(mission: Mission) -> bool:
    """Whether a place that a robot must reach is under one that ends, or stays, there."""
    fleet = list(zip(mission.robots, mission.drives, strict=True))
    ends = [(r.start if r.max_steps == 0 else r.goal, drive.radius, r) for r, drive in fleet]
    stops = np.array([point_of(p) for p in (*mission.visit, *mission.targets)]).reshape(-1, 2)
    ends = [end for end in ends if end[0] is not None]
    xy, radii = np.array([point_of(end[0]) for end in ends]), np.array([end[1] for end in ends])
    smallest = min(drive.radius for drive in mission.drives)
    for point, (_, radius, robot) in zip(xy, ends, strict=True):
        if np.count_nonzero(np.hypot(*(xy - point).T) < radii + radius - EPSILON) > 1:
            return True
        gaps = np.hypot(*(stops - point).T)
        if robot.max_steps == 0 and ((gaps > 0) & (gaps < radius + smallest)).any():
            return True
    return False


def _nearest(mission: Mission, label: str, place: Place) -> Place | None:
    need, world = _need(mission, label), mission.map
    if isinstance(world, GridMap):
        return _on_grid(mission, world, place, need)
    if isinstance(world, Graph):
        return _on_graph(mission, world, place, need)
    return _on_floor(mission, np.array(point_of(place)), need)


def _need(mission: Mission, label: str) -> _Need:
    fleet = [(robot, robot.drive.radius if robot.drive else 0.0) for robot in mission.robots]
    for robot, radius in fleet:
        for end, other_end in (("start", robot.goal), ("goal", robot.start)):
            if label == f"robot {robot.name}: {end}":
                ends = [(getattr(other, end), size) for other, size in fleet if other is not robot]
                anchors = [] if other_end is None else [other_end]
                taken = [each for each in ends if each[0] is not None]
                return _Need(radius, anchors, taken, end == "start")
    least = min(radius for _, radius in fleet)
    return _Need(least, [robot.start for robot, radius in fleet if radius == least], [])


def _on_grid(mission: Mission, grid: GridMap, place: Place, need: _Need) -> Place | None:
    def cells(places: Sequence[Place]) -> tuple[Ints, ...]:
        return tuple(np.array(list(map(point_of, places)), int).reshape(-1, 2).T[::-1])

    free = grid.passable.copy()
    free[cells(mission.blocked)] = False
    parts, _ = ndimage.label(free)
    if len(joined := np.setdiff1d(parts[cells(need.anchors)], [0])):
        free = np.isin(parts, joined)
    free[cells([other for other, _ in need.taken])] = False
    if not len(points := np.argwhere(free)[:, ::-1]):
        return None
    return tuple(points[np.hypot(*(points - point_of(place)).T).argmin()].tolist())


def _on_graph(mission: Mission, graph: Graph, place: Place, need: _Need) -> Place | None:
    if graph.xy is None or not need.anchors:
        return None
    blocked = list(map(graph.vertex_at, mission.blocked))
    edges = graph.edges[~np.isin(graph.edges, blocked).any(axis=1), :: -1 if need.is_start else 1]
    anchors = list(map(graph.vertex_at, need.anchors))
    good = np.isfinite(steps_from(edge_matrix(edges, graph.size), anchors))
    good[blocked] = False
    xy = graph.spread_xy
    taken = [(xy[graph.vertex_at(other)], radius) for other, radius in need.taken]
    good &= _apart(mission, xy, need.radius, taken)
    distance = np.hypot(*(xy - xy[graph.vertex_at(place)]).T)
    return graph.name_of(int(np.where(good, distance, np.inf).argmin())) if good.any() else None


def _on_floor(mission: Mission, point: Floats, need: _Need) -> Place | None:
    walls, room = walls_for(mission), need.radius + mission.roadmap.safety_margin
    taken = [(np.array(point_of(other)), radius) for other, radius in need.taken]
    joined, reach = np.zeros((0, 2)), 0.0
    with suppress(OutOfTime, InputError):
        patience = Deadline(min(PATIENCE_SECONDS, mission.time_limit / 2))
        joined, reach = patience.wait_for(lambda: _joined(mission, need))
    if reach and not len(joined):
        return None
    tree = cKDTree(joined)
    for points in _candidates(point, joined):
        points = points[walls.clearance_at(points, room) >= room]
        points = points[_apart(mission, points, need.radius, taken)]
        if reach and len(points):
            distance, near = tree.query(points, k=4, distance_upper_bound=reach)
            rows, rank = np.nonzero(np.isfinite(distance))
            lines = segments(points[rows], joined[near[rows, rank]])
            points = points[rows[walls.clearance(lines, room) >= room]]
        if len(points):
            return tuple(points[0].tolist())
    return None


def _joined(mission: Mission, need: _Need) -> tuple[Floats, float]:
    """The roadmap's points that the anchors lead to, and how near a place must be to one.

    That is 0 where no anchor is on the floor, and so any place will do.
    """
    anchors = np.array(list(map(point_of, need.anchors))).reshape(-1, 2)
    if not len(anchors := anchors[~walls_for(mission).covers(anchors)]):
        return anchors, 0.0
    attachment, nobody = Attachment(roadmap := roadmap_for(mission)), np.zeros((0, 2))
    sources = [attachment.add_place((x, y)) for x, y in anchors.tolist()]
    for vertex in sources:
        attachment.free_parked(vertex, need.radius, nobody, np.zeros(0))
    graph, usable, _ = attachment.finish()
    matrix = edge_matrix(graph.edges[usable[need.radius]], graph.size)
    reached = np.isfinite(steps_from(matrix, sources))
    network = roadmap.network
    return network.xy[reached[: len(network.xy)]], LINK_REACH * network.spacing


def _candidates(point: Floats, joined: Floats) -> Iterator[Floats]:
    """Batches of points, ever farther away."""
    ring = np.column_stack([np.cos(FAN), np.sin(FAN)])
    for distances in np.array_split(np.arange(0.02, REACH, 0.04), 12):
        yield np.round(point + (distances[:, None, None] * ring).reshape(-1, 2), 2)
    yield np.round(joined[np.argsort(np.hypot(*(joined - point).T))[:1000]], 2)


def _apart(
    mission: Mission, points: Floats, radius: float, taken: Sequence[tuple[Floats, float]]
) -> Bools:
    good = np.ones(len(points), bool)
    margin = mission.roadmap.safety_margin if mission.physical else 0
    for centre, size in taken:
        good &= np.hypot(*(points - centre).T) > radius + size + margin
    return good
