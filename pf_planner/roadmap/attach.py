"""Ties a mission's exact places to a roadmap, without changing the roadmap itself."""

from collections.abc import Iterable, Sequence
from itertools import pairwise, product

import numpy as np
from scipy.spatial import cKDTree

from pf_planner.model.arrays import Bools, Floats, Ints
from pf_planner.model.geometry import EPSILON, point_distances, segments
from pf_planner.model.graph import Graph
from pf_planner.roadmap.build import Fit, Roadmap
from pf_planner.roadmap.conflicts import PARKED_SLACK
from pf_planner.roadmap.network import DECIMALS
from pf_planner.roadmap.passages import LONGEST_EDGE, pull_string

LINK_REACH = 1.05  # spacings; a place gets an edge to the lattice points all round it
EXIT_LENGTHS = (1.0, 0.5, 0.25, 1.5, 2.0, 3.0, 5.0)  # in lattice spacings, in order of preference
FAN = np.linspace(0, 2 * np.pi, 48, endpoint=False)  # headings for a way out, 7.5 degrees apart
SAME = 1e-12  # metres; a point this near to a vertex of the roadmap is that vertex
SLIP = 1e-6  # metres of clearance that rounding may cost
FLANK = 0.005  # metres inside a disc's rim at which its sides must pass over free floor
ROUGHNESS = 0.004  # metres of clearance that a jagged wall may take back from a robot leaving it


class Attachment:
    def __init__(self, roadmap: Roadmap) -> None:
        self._roadmap, self._network = roadmap, roadmap.network
        self._walls, self._spacing = roadmap.network.walls, roadmap.network.spacing
        self._tree = cKDTree(self._network.xy)
        self._added: dict[tuple[float, float], int] = {}
        self._points: list[Floats] = []
        self._arcs: dict[float, list[tuple[int, int]]] = {radius: [] for radius in roadmap.fits}
        self._ways_in: dict[int, list[tuple[int, int]]] = {}  # for each dock

    def add_place(self, point: tuple[float, float]) -> int:
        """The vertex exactly at `point`, linked for every size of robot that fits there."""
        xy = np.array(point, float)
        known = len(self._points)
        vertex = self._vertex(xy)
        if len(self._points) > known or vertex < len(self._network.xy):
            room = self._room(xy)
            for fit in self._roadmap.fits.values():
                if room >= fit.radius - SLIP and not self._tie(vertex, fit, room):
                    self._add_exits(vertex, fit, FAN)
        return vertex

    def touches_wall(self, vertex: int, radius: float) -> bool:
        return self._room(self._position(vertex)) < radius - SLIP

    def free_parked(self, vertex: int, radius: float, others: Floats, apart: Floats) -> None:
        """Give a robot that stands close to `others` ways in and out, or ways off a wall."""
        fit, on_wall = self._roadmap.fits[radius], self.touches_wall(vertex, radius)
        angles, near, keep = self._past(vertex, others, apart)
        if len(near) or on_wall:
            self._add_exits(vertex, fit, np.r_[angles, FAN], near, keep)
        if on_wall:  # it may have to let the others leave first
            self._add_exits(vertex, fit, FAN)

    def add_dock(
        self,
        vertex: int,
        radius: float,
        yaw: float | None,
        others: Floats,
        apart: Floats,
        ways: int,
    ) -> None:
        """Give a robot that touches a wall so many ways out, by which it alone may come back.

        The first choice is along its heading, and the next is straight away from the wall.
        """
        fit, (angles, near, keep) = self._roadmap.fits[radius], self._past(vertex, others, apart)
        xy, rays = self._position(vertex), np.column_stack([np.cos(FAN), np.sin(FAN)])
        room = self._walls.clearance_at(xy + radius * rays, 2 * radius)
        heading = [] if yaw is None else [yaw + np.pi, yaw]
        angles = np.r_[heading, FAN[np.argsort(-room, kind="stable")], angles]
        found = self._add_exits(vertex, fit, angles, near, keep, ways)
        if found := found or self._add_exits(vertex, fit, angles, most=ways):
            self._ways_in[vertex] = [(way_out, vertex) for way_out in found]

    def link_places(self, vertices: Sequence[int]) -> None:
        """Join places that are near each other, so that going between them takes one step."""
        distinct = np.unique(vertices)
        xy = np.array([self._position(vertex) for vertex in distinct])
        distance, nearest = cKDTree(xy).query(xy, k=5, distance_upper_bound=self._spacing)
        one, rank = np.nonzero(np.isfinite(distance) & (distance > 0))
        pairs = np.column_stack([one, nearest[one, rank]])
        width = self._walls.clearance(xy[pairs], self._network.cap)
        room = self._walls.clearance_at(xy, self._network.cap)[pairs].min(axis=1)
        for fit in self._roadmap.fits.values():
            for u, v in distinct[pairs[width >= np.clip(room, fit.radius, fit.clearance) - SLIP]]:
                self._join(fit, u, v)

    def add_sweeps(self, lines: Sequence[Floats]) -> tuple[tuple[int, ...], ...]:
        """Vertices for rows of points, linked along each row, to the roadmap and to other rows."""
        if not lines:
            return ()
        points = np.round(np.vstack(lines), DECIMALS)
        gaps, vertices = self._tree.query(points)
        vertices[gaps >= SAME] = [self._added_vertex(point) for point in points[gaps >= SAME]]
        xy = np.vstack([self._network.xy, *self._points])
        ends = np.cumsum([len(line) for line in lines])
        tips = np.unique(vertices[np.r_[0, ends[:-1], ends - 1]])
        pairs = [np.delete(np.column_stack([vertices[:-1], vertices[1:]]), ends[:-1] - 1, axis=0)]
        every, base = np.unique(vertices), np.arange(len(self._network.xy))
        for ours, theirs, count, reach in ((every, base, 3, LINK_REACH), (tips, every, 6, 1.3)):
            distance, near = cKDTree(xy[theirs]).query(
                xy[ours], count, distance_upper_bound=reach * self._spacing
            )
            one, rank = np.nonzero(np.isfinite(distance))
            pairs.append(np.column_stack([ours[one], theirs[near[one, rank]]]))
        links = np.vstack(pairs)
        width = self._walls.clearance(xy[links], self._network.cap)
        room = self._walls.clearance_at(xy[every], self._network.cap)
        for fit in self._roadmap.fits.values():
            own = links[width >= fit.clearance - SLIP]
            self._arcs[fit.radius] += [*map(tuple, np.vstack([own, own[:, ::-1]]).tolist())]
            on_roadmap = np.isin(own[:, 1], np.flatnonzero(fit.vertices))
            untied = np.setdiff1d(every[room >= fit.clearance], own[on_roadmap, 0])
            for vertex in np.intersect1d(untied, tips).tolist():
                self._tie(vertex, fit, fit.clearance)
        return tuple(tuple(dict.fromkeys(row.tolist())) for row in np.split(vertices, ends[:-1]))

    def add_ways(self, lines: Sequence[Floats]) -> None:
        """As `add_sweeps`, for rows through places, which may lie within the margin of a wall."""
        if rows := self.add_sweeps(lines):
            for row in rows:
                self.link_places(row)
            self.link_places(np.concatenate(rows).tolist())

    def finish(self) -> tuple[Graph, dict[float, Bools], dict[int, Bools]]:
        """The whole graph; the edges that each radius may use; and those into each dock."""
        xy = np.vstack([self._network.xy, *self._points])
        codes = {}
        for radius, fit in self._roadmap.fits.items():
            edges = self._network.edges[fit.edges]
            arcs = np.vstack(
                [edges, edges[:, ::-1], np.array(self._arcs[radius], int).reshape(-1, 2)]
            )
            codes[radius] = arcs[:, 0] * len(xy) + arcs[:, 1]
        docks = {dock: np.array(arcs) @ (len(xy), 1) for dock, arcs in self._ways_in.items()}
        every = np.concatenate([*codes.values(), *docks.values()])
        graph = Graph(range(len(xy)), np.column_stack(np.divmod(every, len(xy))), xy)
        order = graph.edges[:, 0] * len(xy) + graph.edges[:, 1]
        usable = {radius: np.isin(order, own) for radius, own in codes.items()}
        return graph, usable, {dock: np.isin(order, own) for dock, own in docks.items()}

    def _vertex(self, xy: Floats) -> int:
        distance, nearest = self._tree.query(xy)
        return int(nearest) if distance < SAME else self._added_vertex(xy)

    def _added_vertex(self, xy: Floats) -> int:
        key = (round(float(xy[0]), DECIMALS), round(float(xy[1]), DECIMALS))
        if key not in self._added:
            self._added[key] = len(self._network.xy) + len(self._points)
            self._points.append(xy)
        return self._added[key]

    def _position(self, vertex: int) -> Floats:
        base = self._network.xy
        return base[vertex] if vertex < len(base) else self._points[vertex - len(base)]

    def _room(self, xy: Floats) -> float:
        return float(self._walls.clearance_at(xy, self._network.cap)[0])

    def _join(self, fit: Fit, u: int, v: int) -> None:
        self._arcs[fit.radius] += [(u, v), (v, u)]

    def _in_view(self, xy: Floats, points: Floats, least: float) -> Bools:
        return self._walls.clearance(segments(xy, points), least) >= least - SLIP

    def _tie(self, vertex: int, fit: Fit, room: float) -> bool:
        """Link a vertex to the roadmap by edges no nearer to a wall than it is itself."""
        if vertex < len(fit.vertices) and fit.vertices[vertex]:
            return True
        xy, least = self._position(vertex), min(room, fit.clearance)
        for reach in (LINK_REACH, LONGEST_EDGE):
            near: Ints = np.array(self._tree.query_ball_point(xy, reach * self._spacing), int)
            near = near[fit.vertices[near]]
            near = near[self._in_view(xy, self._network.xy[near], least)]
            for other in near.tolist():
                self._join(fit, vertex, other)
            if len(near):
                return True
        # In a pocket with no vertex in view, the skeleton leads out.
        distance = np.hypot(*(fit.shares.xy - xy).T)
        near = np.flatnonzero(distance < fit.clearance + 2 * self._spacing)
        near = near[self._in_view(xy, fit.shares.xy[near], least)]
        if not len(near):
            return False
        point = int(near[distance[near].argmin()])
        owner = int(fit.shares.owner[point])
        way = np.vstack([xy, fit.shares.way_home(point), self._network.xy[owner]])
        inner = pull_string(self._walls, way, fit.clearance, LONGEST_EDGE * self._spacing)
        for u, v in pairwise([vertex, *map(self._vertex, inner), owner]):
            self._join(fit, u, v)
        return True

    def _past(self, vertex: int, others: Floats, apart: Floats) -> tuple[Floats, Floats, Floats]:
        """Headings that lead past the robots nearby, those robots, and the gap to keep to each."""
        xy = self._position(vertex)
        distance = np.hypot(*(others - xy).T)
        close = distance < apart + self._spacing / 2
        towards = np.arctan2(*(others[close] - xy).T[::-1])
        keep = np.where(distance < apart, distance - PARKED_SLACK / 2, apart)[close]
        return np.r_[towards + np.pi / 2, towards - np.pi / 2], others[close], keep

    def _add_exits(
        self,
        vertex: int,
        fit: Fit,
        angles: Floats,
        others: Iterable[Floats] = (),
        keep: Iterable[float] = (),
        most: int = 2,
    ) -> list[int]:
        """One or two straight ways, far apart, to open floor that stay `keep` from `others`."""
        xy = self._position(vertex)
        room, on_wall = self._room(xy), self.touches_wall(vertex, fit.radius)
        # A way off one wall had better not scrape another on the way, but may if there is no other.
        tries = product((True, False), (SLIP, ROUGHNESS)) if on_wall else [(False, 0.0)]
        for (clean, setback), length in product(tries, EXIT_LENGTHS):
            rays = length * self._spacing * np.column_stack([np.cos(angles), np.sin(angles)])
            ends = np.round(xy + rays, DECIMALS)
            good = self._in_view(xy, ends, min(room, fit.clearance))
            good &= self._walls.clearance_at(ends, fit.clearance) >= fit.clearance
            for other, least in zip(others, keep, strict=True):
                good &= point_distances(other[None], segments(xy, ends)) >= least - EPSILON
            for side in (-1, 1) if clean else ():
                aside = (
                    side * (fit.radius - FLANK) * np.column_stack([-np.sin(angles), np.cos(angles)])
                )
                good &= self._walls.clearance(segments(xy + aside, ends + aside), FLANK) > 0
            ends = ends[good]
            if on_wall:
                ends = ends[[self._gets_clearer(xy, end, fit.radius, setback) for end in ends]]
            if not len(ends):
                continue
            found: list[int] = []
            for end in (ends[0], ends[np.hypot(*(ends - ends[0]).T).argmax()]):
                if len(found) < most and self._tie(out := self._vertex(end), fit, fit.clearance):
                    found.append(out)
                    self._arcs[fit.radius].append((vertex, out))
                    if not on_wall:
                        self._arcs[fit.radius].append((out, vertex))
            if found:
                return found
        return []

    def _gets_clearer(self, start: Floats, end: Floats, radius: float, setback: float) -> bool:
        samples = np.linspace(start, end, int(np.hypot(*(end - start)) / ROUGHNESS) + 2)
        room = self._walls.clearance_at(samples, radius)
        off_wall = samples[np.argmax(room >= radius)]
        steady = (room >= np.maximum.accumulate(room) - setback).all()
        return bool(steady and self._in_view(off_wall, end, radius)[0])
