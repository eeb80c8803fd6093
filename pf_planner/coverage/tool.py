"""Tells work from transit in finished trajectories, for the robots' tools.

Work is a sweep, the turn from one sweep to the next, and the last move to a single viewpoint.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy.spatial import cKDTree

from pf_planner.model.arrays import Bools, Floats
from pf_planner.model.geometry import lengths, midpoints, point_distances, segments
from pf_planner.model.graph import Graph
from pf_planner.model.mission import Mission
from pf_planner.model.plan import RobotPlan, Waypoint
from pf_planner.model.problem import Problem

# The longest turn between two sweeps, in sensor radii plus metres. Lanes are two radii apart.
TURN_RADII, TURN_METRES = 3.0, 0.4
# How far a curve may pass from a sweep's point, in sensor radii plus metres, with room to spare.
STRAY_RADII, STRAY_METRES = 0.12, 0.06
AT_VERTEX = 1e-4  # metres


class Work:
    """`flags[robot][k]` says whether the move to waypoint k + 1 is work."""

    def __init__(
        self,
        mission: Mission,
        problem: Problem,
        robots: Sequence[RobotPlan],
        made: Sequence[Sequence[int]],
    ) -> None:
        """`made` has the vertices at which each robot makes a stop, in order."""
        self._robots, self._radius = robots, mission.sensor_radius
        self._xy, self._on_floor = problem.graph.spread_xy, bool(mission.obstacles)
        self._stray = STRAY_RADII * self._radius + STRAY_METRES if self._on_floor else AT_VERTEX
        self._viewpoints = {*problem.viewpoints, *(v for group in problem.sights for v in group)}
        self._links = {frozenset(link) for sweep in problem.sweeps for link in pairwise(sweep)}
        self.lines = [_moves(robot.trajectory) for robot in robots]
        spread = [_moves(robot.trajectory, problem.graph) for robot in robots]
        self.flags = [
            self._along(lines, own) if robot.lap_waypoint is None else self._in_lap(lines, robot)
            for robot, lines, own in zip(robots, spread, made, strict=True)
        ]
        # Where a tool may be on: not to or from a charger or a task, nor before a patrol's lap.
        self.allowed = [
            self._allowed(robot, lines) for robot, lines in zip(robots, self.lines, strict=True)
        ]

    def marked(self) -> Iterator[RobotPlan]:
        """The tool stays on through a turn or a wait between two work moves, but not a stay."""
        for robot, lines, *both in zip(
            self._robots, self.lines, self.flags, self.allowed, strict=True
        ):
            moving, flags = lengths(lines) > 0, np.logical_and(*both)
            rank, of_moves = np.cumsum(moving), np.r_[False, flags[moving], False]
            on = [False, *np.where(moving, flags, of_moves[rank] & of_moves[rank + 1]).tolist()]
            trajectory = tuple(
                replace(point, tool=True) if tool and not _stands(point) else point
                for point, tool in zip(robot.trajectory, on, strict=True)
            )
            yield replace(robot, trajectory=trajectory)

    def _along(self, lines: Floats, made: Sequence[int]) -> Bools:
        flags = np.zeros(len(lines), bool)
        passes = list(self._passes(lines, made))
        spans = [
            (int(first + 1e-3), int(np.ceil(last - 1e-3)), u, v)
            for (u, first), (v, last) in pairwise(passes)
            if self._on_floor and self._joined(u, v)
        ]
        if spans:
            moves = np.concatenate([np.arange(first, stop) for first, stop, _, _ in spans])
            table = np.array(spans)
            straight = self._xy[
                np.repeat(table[:, 2:], np.maximum(table[:, 1] - table[:, 0], 0), 0)
            ]
            aside = point_distances(midpoints(lines[moves]), straight)  # as to give way
            flags[moves[aside <= self._radius + self._stray]] = True
        joined = {vertex for span in spans for vertex in span[2:]}
        for vertex, at in passes:
            if vertex in self._viewpoints and vertex not in joined and at > 1e-3:
                flags[last := int(np.ceil(at - 1e-3)) - 1] = True
                if not self._on_floor:
                    flags[self._edge_start(lines, last) : last] = True
        return flags

    def _joined(self, u: int, v: int) -> bool:
        if frozenset((u, v)) in self._links:
            return True
        near = np.hypot(*(self._xy[u] - self._xy[v])) < TURN_RADII * self._radius + TURN_METRES
        return bool(near) and u in self._viewpoints and v in self._viewpoints

    def _edge_start(self, lines: Floats, move: int) -> int:
        """The first move of the graph's edge that this move is part of."""
        while move and self._vertices.query(lines[move, 0])[0] > AT_VERTEX:
            move -= 1
        return move

    @cached_property
    def _vertices(self) -> cKDTree:
        return cKDTree(self._xy)

    def _passes(self, lines: Floats, made: Sequence[int]) -> Iterator[tuple[int, float]]:
        """Each vertex with the number of moves, and part of one, after which it is passed."""
        moves, begun = (lines @ np.array([1, 1j])).tolist(), 0
        for vertex in made:
            point, nearest, at = complex(*self._xy[vertex]), self._stray, None
            for move in range(begun, len(moves)):
                start, end = moves[move]
                if start == end:
                    continue
                share = min(max(((point - start) / (end - start)).real, 0), 1)
                if (gap := abs(start + share * (end - start) - point)) < nearest:
                    nearest, at = gap, move + share
                elif at is not None:
                    break
            if at is not None:
                begun = int(at - 1e-9)
                yield vertex, at

    def _in_lap(self, lines: Floats, robot: RobotPlan) -> Bools:
        """All of a lap is work, but for the ways between a charger or a task and the viewpoints."""
        flags = np.ones(len(lines), bool)
        if self._viewpoints and len(lines):
            tree = cKDTree(self._xy[sorted(self._viewpoints)])
            reach = self._stray + lengths(lines) / 2
            seen = np.r_[-1, np.flatnonzero(tree.query(midpoints(lines))[0] <= reach), len(lines)]
            for move in np.flatnonzero([_interrupts(point) for point in robot.trajectory[1:]]):
                after = int(np.searchsorted(seen, move))
                flags[seen[after - 1] + 1 : seen[after]] = False
        return flags

    def _allowed(self, robot: RobotPlan, lines: Floats) -> Bools:
        moving = lengths(lines) > 0
        rank = np.cumsum(moving)
        stops = rank[np.flatnonzero([_interrupts(point) for point in robot.trajectory[1:]])]
        allowed = moving & ~np.isin(rank, np.r_[stops, stops + 1])
        allowed[: robot.lap_waypoint or 0] = False
        return allowed & np.array([a.level == b.level for a, b in pairwise(robot.trajectory)], bool)


def work_paths(robot: RobotPlan) -> list[Floats]:
    """The robot's first point, or that of its lap, and each run of work moves."""
    lap = robot.trajectory[robot.lap_waypoint :]
    points = np.array([(point.x, point.y) for point in lap])
    runs = np.flatnonzero(np.diff([False, *(point.tool for point in lap[1:]), False]))
    return [points[:1], *(points[first : last + 1] for first, last in runs.reshape(-1, 2))]


def _moves(trajectory: Sequence[Waypoint], graph: Graph | None = None) -> Floats:
    """Given the graph, with each of its levels set clear of the others."""
    points = np.array([(point.x, point.y) for point in trajectory])
    if graph is not None and graph.levels is not None:
        points = (
            points + graph.level_offsets[[graph.levels.names.index(p.level) for p in trajectory]]
        )
    return segments(points[:-1], points[1:])


def _interrupts(point: Waypoint) -> bool:
    """Whether the robot has broken off its cover to come here."""
    return point.charge_to is not None or point.task is not None


def _stands(point: Waypoint) -> bool:
    keys = point.dwell, point.not_before, point.action, point.charge_to
    return any(key is not None for key in keys)
