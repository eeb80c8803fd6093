"""The nearest place that would work, for messages about one that does not."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import connected_components, dijkstra
from scipy.spatial import cKDTree

from pf_planner.model.arrays import Bools, Floats, Ints
from pf_planner.model.deadline import Deadline, OutOfTime
from pf_planner.model.errors import InputError
from pf_planner.model.geometry import segments
from pf_planner.model.graph import Graph
from pf_planner.model.grids import GridMap
from pf_planner.model.mission import Mission, Place, describe_place, point_of
from pf_planner.model.problem import Agent
from pf_planner.roadmap.attach import FAN, LINK_REACH, Attachment
from pf_planner.roadmap.build import roadmap_for, walls_for

REACH = 5.0  # metres within which places off the roadmap are tried too
PATIENCE_SECONDS = 2.0  # for a roadmap; bad input should not wait for that of a huge map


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


def walled_off(
    mission: Mission, graph: Graph, agents: Sequence[Agent], vertex: Callable[[Place], int]
) -> str:
    """A sentence on the first place that lies in another part of the map, if one does."""
    usable = {id(agent.usable): agent.usable for agent in agents}
    parts = {
        key: connected_components(_matrix(graph.edges[own], graph.size), directed=False)[1]
        for key, own in usable.items()
    }
    goals = {f"robot {agent.name}: goal": [agent] for agent in agents}
    for label, place in mission.places():
        if label not in goals and label.startswith(("robot ", "blocked")):
            continue
        visitors = ((parts[id(agent.usable)], agent.start) for agent in goals.get(label, agents))
        if not any(part[start] == part[vertex(place)] for part, start in visitors):
            found = _nearest(mission, label, place)
            tail = f"; the nearest place within reach is {describe_place(found)}"
            return f"The place {describe_place(place)} is walled off{tail * (found is not None)}."
    return ""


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
    good = _reached(edges, graph.size, list(map(graph.vertex_at, need.anchors)))
    good[blocked] = False
    taken = [(graph.xy[graph.vertex_at(other)], radius) for other, radius in need.taken]
    good &= _apart(mission, graph.xy, need.radius, taken)
    distance = np.hypot(*(graph.xy - graph.xy[graph.vertex_at(place)]).T)
    return graph.ids[int(np.where(good, distance, np.inf).argmin())] if good.any() else None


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
    graph, usable = attachment.finish()
    reached = _reached(graph.edges[usable[need.radius]], graph.size, sources)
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
    good, margin = np.ones(len(points), bool), mission.roadmap.safety_margin * mission.physical
    for centre, size in taken:
        good &= np.hypot(*(points - centre).T) > radius + size + margin
    return good


def _matrix(edges: Ints, size: int) -> csr_matrix:
    return csr_matrix((np.ones(len(edges)), tuple(edges.T)), (size, size))


def _reached(edges: Ints, size: int, sources: Sequence[int]) -> Bools:
    return np.isfinite(dijkstra(_matrix(edges, size), indices=sources, min_only=True))
