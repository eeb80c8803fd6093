"""Lays paths on a user's graph: the quickest edges, counting the stops and turns between them."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import dijkstra

from pf_planner.model.arrays import Floats, Ints
from pf_planner.model.geometry import SegmentIndex, segments
from pf_planner.model.mission import Drive, Mission
from pf_planner.model.problem import Problem
from pf_planner.trajectory.obstacles import Discs
from pf_planner.trajectory.path import Path, as_points, as_xy
from pf_planner.trajectory.profile import SHARPEST_BEND
from pf_planner.trajectory.trips import Anchor, NoWay, Trip, nearest_refuge, with_room_to_wait
from pf_planner.trajectory.zones import edges_for, with_speed_limits

LONGEST_MOVE = 0.5  # metres; others may follow a robot along an edge at about this distance
MOST_MOVES = 1_000  # a longer way gets longer moves, to keep the plan small
IN_THE_WAY_COST = 20.0  # times its seconds, for an edge that passes a robot to be avoided
SEARCH_WORK, PATH_WORK = 0.1, 500  # for a turn searched, and for a path


@dataclass(frozen=True, eq=False)
class _Costs:
    """In seconds, for one kind of robot."""

    edges: Floats  # infinite where it may not drive
    turns: Floats  # for each pair of edges that follow each other


class GraphRouter:
    """Implements `Router`. It searches from edge to edge, so that it knows the robot's heading."""

    styles = 1

    def __init__(self, mission: Mission, problem: Problem) -> None:
        self._mission, self._problem, self._graph = mission, problem, problem.graph
        self._points, edges = as_points(np.asarray(self._graph.xy)), self._graph.edges
        self._leaving = np.searchsorted(edges[:, 0], np.arange(self._graph.size + 1))
        counts = np.diff(self._leaving)[edges[:, 1]]
        self._firsts = np.r_[0, np.cumsum(counts)]
        self._before = np.repeat(np.arange(len(edges)), counts)
        self._after = (self._leaving[edges[:, 1]] - self._firsts[:-1])[self._before]
        self._after += np.arange(len(self._after))
        # The directions in which each edge begins and ends.
        self._out = np.angle(np.diff(self._points[edges])[:, 0])
        self._in = self._out.copy()
        for row, edge in enumerate(map(tuple, edges.tolist()) if self._graph.ways else ()):
            if edge in self._graph.ways:
                directions = np.angle(np.diff(as_points(self._graph.shape(*edge))))
                self._out[row], self._in[row] = directions[[0, -1]]
        self._chords = SegmentIndex(np.asarray(self._graph.xy)[edges])
        self._costs: dict[tuple[tuple[int, ...], Drive], _Costs] = {}
        self.work = 0

    def path(self, trip: Trip, avoid: Discs, style: int = 0) -> Path:
        costs = self._costs_for(trip)
        if len(avoid):
            reach = trip.drive.radius + avoid.radii.max() + self._mission.roadmap.safety_margin
            centres = as_xy(avoid.centres)
            near, _, _ = self._chords.near(SegmentIndex(segments(centres, centres)), reach)
            costs = replace(costs, edges=costs.edges.copy())
            costs.edges[near] *= IN_THE_WAY_COST
        walk, heading = [trip.anchors[0].vertex], trip.yaw
        for anchor in trip.anchors[1:]:
            if anchor.vertex != walk[-1]:
                rows = self._search(costs, trip.drive, walk[-1], heading, anchor.vertex)
                walk += self._graph.edges[rows, 1].tolist()
                heading = self._in[rows[-1]]
        self.work += PATH_WORK + 20 * len(walk)
        path = Path.on_graph(self._mission, np.array(walk), trip.drive)
        if len(self._mission.robots) > 1:
            longest = max(LONGEST_MOVE, np.abs(np.diff(path.points)).sum() / MOST_MOVES)
            path = with_room_to_wait(path.split(longest), trip)
        return with_speed_limits(self._mission, path, trip.drive)

    def lacking_room(self, trip: Trip, path: Path) -> float:
        return 0.0  # a graph has no walls

    def refuge(self, trip: Trip, near: Anchor, avoid: Discs) -> Anchor | None:
        seconds, size = self._costs_for(trip).edges, self._graph.size
        usable = np.isfinite(seconds)
        arcs = csr_matrix((seconds[usable], tuple(self._graph.edges[usable].T)), (size, size))
        there, back = (dijkstra(each, indices=near.vertex) for each in (arcs, arcs.T))
        self.work += PATH_WORK + len(seconds) // 2
        apart = trip.drive.radius + self._mission.roadmap.safety_margin
        return nearest_refuge(self._points, there + back, avoid, apart)

    def anchor_at(self, trip: Trip, path: Path, index: int) -> Anchor | None:
        there = np.flatnonzero(self._points == path.points[index])
        return Anchor(complex(path.points[index]), int(there[0])) if len(there) == 1 else None

    def _costs_for(self, trip: Trip) -> _Costs:
        (kind, usable), drive = edges_for(self._problem, trip), trip.drive
        if (key := (kind, drive)) not in self._costs:
            seconds = self._problem.edge_seconds(drive.max_speed)
            turns = _turn_costs(drive, self._out[self._after] - self._in[self._before])
            self._costs[key] = _Costs(np.where(usable, seconds + 1e-9, np.inf), turns)
        return self._costs[key]

    def _search(self, costs: _Costs, drive: Drive, start: int, heading: float, end: int) -> Ints:
        """The rows of the edges. The start is one more node, after those that are edges."""
        first, source = np.arange(*self._leaving[start : start + 2]), len(costs.edges)
        heads = np.r_[self._after, first]
        turns = np.r_[costs.turns, _turn_costs(drive, self._out[first] - heading)]
        rows = np.r_[self._firsts, len(heads)]
        arcs = csr_matrix((turns + costs.edges[heads], heads, rows), (source + 1,) * 2)
        last = np.flatnonzero(self._graph.edges[:, 1] == end)
        direct = abs(self._points[end] - self._points[start]) / drive.max_speed
        for limit in (3 * direct + float(_turn_costs(drive, np.array(np.pi))), np.inf):
            seconds, before = dijkstra(arcs, indices=source, return_predecessors=True, limit=limit)
            self.work += 150 + int(SEARCH_WORK * len(heads) * (0.2 + np.isfinite(seconds).mean()))
            if np.isfinite(seconds[last]).any():
                chain = [last[seconds[last].argmin()]]
                while before[chain[-1]] != source:
                    chain.append(before[chain[-1]])
                return np.array(chain[::-1])
        raise NoWay


def _turn_costs(drive: Drive, angles: Floats) -> Floats:
    """About the seconds lost to each change of direction."""
    angles = np.abs(np.angle(np.exp(1j * angles)))
    stop = np.full(angles.shape, drive.max_speed / drive.max_acceleration)
    if not drive.holonomic:
        stop += angles / drive.max_turn_rate + drive.max_turn_rate / drive.max_turn_acceleration
    return np.where(angles > SHARPEST_BEND, stop, 0.0)
