"""Ties a mission's exact places to a roadmap, without changing the roadmap itself."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from scipy.spatial import cKDTree

from pf_planner.model.arrays import Bools, Floats, Ints
from pf_planner.model.geometry import EPSILON, point_distances, segments
from pf_planner.model.graph import Graph
from pf_planner.roadmap.build import Fit, Roadmap
from pf_planner.roadmap.conflicts import PARKED_SLACK
from pf_planner.roadmap.network import DECIMALS
from pf_planner.roadmap.passages import LONGEST_EDGE, pull_taut

LINK_REACH = 1.05  # in lattice spacings
EXIT_LENGTHS = (1.0, 0.5, 0.25, 1.5, 2.0, 3.0, 5.0)  # in lattice spacings, in order of preference
FAN = np.linspace(0, 2 * np.pi, 48, endpoint=False)
SLIP = 1e-6  # metres of clearance that rounding may cost


class Attachment:
    def __init__(self, roadmap: Roadmap) -> None:
        self._roadmap, self._network = roadmap, roadmap.network
        self._walls, self._spacing = roadmap.network.walls, roadmap.network.spacing
        self._tree = cKDTree(self._network.xy)
        self._added: dict[tuple[float, float], int] = {}
        self._points: list[Floats] = []
        self._arcs: dict[float, list[tuple[int, int]]] = {radius: [] for radius in roadmap.fits}

    def add_place(self, point: tuple[float, float]) -> int:
        """The vertex exactly at `point`, linked for every size of robot that fits there."""
        xy = np.array(point, float)
        known = len(self._points)
        vertex = self._vertex(xy)
        if len(self._points) > known or vertex < len(self._network.xy):
            room = self._room(xy)
            for fit in self._roadmap.fits.values():
                if room >= fit.radius - SLIP and not self._tie(vertex, fit, room):
                    self._add_exits(vertex, fit, FAN, np.zeros((0, 2)), np.zeros(0))
        return vertex

    def free_parked(self, vertex: int, radius: float, others: Floats, apart: Floats) -> None:
        """Give a robot that stands on a wall, or close to `others`, straight ways in and out."""
        fit, xy = self._roadmap.fits[radius], self._position(vertex)
        distance = np.hypot(*(others - xy).T)
        close = distance < apart + self._spacing / 2
        if close.any() or self._room(xy) < radius - SLIP:
            towards = np.arctan2(*(others[close] - xy).T[::-1])
            keep = np.where(distance < apart, distance - PARKED_SLACK / 2, apart)[close]
            angles = np.r_[towards + np.pi / 2, towards - np.pi / 2, FAN]
            self._add_exits(vertex, fit, angles, others[close], keep)
            if self._room(xy) < radius - SLIP:  # it may have to let the others leave first
                self._add_exits(vertex, fit, FAN, np.zeros((0, 2)), np.zeros(0))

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
        vertices = np.array([self._vertex(point) for point in points])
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
            loose = np.setdiff1d(every[room >= fit.clearance], own[on_roadmap, 0])
            for vertex in np.intersect1d(loose, tips).tolist():
                self._tie(vertex, fit, fit.clearance)
        return tuple(tuple(dict.fromkeys(row.tolist())) for row in np.split(vertices, ends[:-1]))

    def finish(self) -> tuple[Graph, dict[float, Bools]]:
        """The whole graph, and for each radius which of its edges a robot may use."""
        xy = np.vstack([self._network.xy, *self._points])
        codes = {}
        for radius, fit in self._roadmap.fits.items():
            edges = self._network.edges[fit.edges]
            arcs = np.vstack(
                [edges, edges[:, ::-1], np.array(self._arcs[radius], int).reshape(-1, 2)]
            )
            codes[radius] = arcs[:, 0] * len(xy) + arcs[:, 1]
        every = np.column_stack(np.divmod(np.concatenate(list(codes.values())), len(xy)))
        graph = Graph(range(len(xy)), every, xy)
        order = graph.edges[:, 0] * len(xy) + graph.edges[:, 1]
        return graph, {radius: np.isin(order, own) for radius, own in codes.items()}

    def _vertex(self, xy: Floats) -> int:
        key = (round(float(xy[0]), DECIMALS), round(float(xy[1]), DECIMALS))
        if key not in self._added:
            distance, nearest = self._tree.query(xy)
            if distance < 1e-12:
                return int(nearest)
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
        inner = pull_taut(self._walls, way, fit.clearance, LONGEST_EDGE * self._spacing)
        for u, v in pairwise([vertex, *map(self._vertex, inner), owner]):
            self._join(fit, u, v)
        return True

    def _add_exits(
        self, vertex: int, fit: Fit, angles: Floats, others: Floats, keep: Floats
    ) -> None:
        """Up to two straight ways, far apart, to open floor that stay `keep` from `others`."""
        xy = self._position(vertex)
        room = self._room(xy)
        on_wall = room < fit.radius - SLIP
        for length in EXIT_LENGTHS:
            rays = length * self._spacing * np.column_stack([np.cos(angles), np.sin(angles)])
            ends = np.round(xy + rays, DECIMALS)
            good = self._in_view(xy, ends, min(room, fit.clearance))
            good &= self._walls.clearance_at(ends, fit.clearance) >= fit.clearance
            for other, least in zip(others, keep, strict=True):
                good &= point_distances(other[None], segments(xy, ends)) >= least - EPSILON
            ends = ends[good]
            if on_wall:
                ends = ends[[self._only_gets_clearer(xy, end, fit.radius) for end in ends]]
            if not len(ends):
                continue
            tied = False
            for end in (ends[0], ends[np.hypot(*(ends - ends[0]).T).argmax()]):
                if self._tie(way_out := self._vertex(end), fit, fit.clearance):
                    tied = True
                    self._arcs[fit.radius].append((vertex, way_out))
                    if not on_wall:
                        self._arcs[fit.radius].append((way_out, vertex))
            if tied:
                return

    def _only_gets_clearer(self, start: Floats, end: Floats, radius: float) -> bool:
        samples = np.linspace(start, end, int(np.hypot(*(end - start)) / 0.004) + 2)
        room = self._walls.clearance_at(samples, radius)
        off_wall = samples[np.argmax(room >= radius)]
        return bool((np.diff(room) >= -SLIP).all() and self._in_view(off_wall, end, radius)[0])
