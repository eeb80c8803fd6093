"""A directed graph: the user's own map, or the one made from a grid."""

import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from unicodedata import normalize

import numpy as np

from pf_planner.model.arrays import Floats, Ints
from pf_planner.model.errors import InputError, suggestion
from pf_planner.model.levels import NO_LIFT, Levels

METRES_PER_DEGREE = 111_195.0  # of latitude, on a sphere of the Earth's mean radius


def local_metres(lon_lat: Floats, centre: tuple[float, float]) -> Floats:
    """Longitude and latitude as metres east and north of `centre`."""
    scale = METRES_PER_DEGREE * np.array([np.cos(np.radians(centre[1])), 1.0])
    return ((np.asarray(lon_lat, float) - centre + 180) % 360 - 180) * scale


def _as_text(name: Hashable) -> str:
    """Systems differ in whether an accent is part of its letter or follows it."""
    return normalize("NFC", str(name))


@dataclass(frozen=True, eq=False)
class Way:
    """What a graph file says of one edge besides its ends."""

    bends: Floats | None = None  # the points of its drawn shape between the two ends
    max_speed: float = math.inf  # m/s
    speed_share: float = 1.0  # of each robot's own top speed


@dataclass(frozen=True)
class Mutex:
    """Lanes and vertices of a graph that one robot at a time may use."""

    name: str
    lanes: tuple[tuple[int, int], ...]
    vertices: tuple[int, ...]

    def __str__(self) -> str:
        return f"mutex group {self.name}"


@dataclass(frozen=True, eq=False)
class Graph:
    """Vertices are numbered from 0; `ids` gives each the name that the user knows."""

    ids: Sequence[Hashable]
    edges: Ints  # (from, to) rows; sorted, without loops or repeats, once constructed
    xy: Floats | None = None
    aliases: Mapping[str, int] = field(default_factory=dict)
    lon_lat_centre: tuple[float, float] | None = None  # set if the file was in degrees
    ways: Mapping[tuple[int, int], Way] = field(default_factory=dict)  # only edges that have one
    levels: Levels | None = None  # None unless there are several
    warnings: tuple[str, ...] = ()
    mutexes: tuple[Mutex, ...] = ()  # only on a graph with coordinates
    chargers: tuple[int, ...] = ()  # vertices

    def __post_init__(self) -> None:
        if not len(self.ids):
            raise InputError("the graph has no vertices")
        edges = np.asarray(self.edges, np.int64).reshape(-1, 2)
        if edges.size and not 0 <= edges.min() <= edges.max() < self.size:
            raise InputError("an edge ends at a vertex that the graph does not have")
        if self.xy is not None and not np.isfinite(self.xy).all():
            bad = int(np.flatnonzero(~np.isfinite(self.xy).all(axis=1))[0])
            raise InputError(f"vertex {self.ids[bad]} has coordinates that are not finite")
        codes = (edges[:, 0] * self.size + edges[:, 1])[edges[:, 0] != edges[:, 1]]
        codes.sort(kind="stable")  # quick on a lattice, whose edges come in sorted runs
        codes = codes[np.diff(codes, prepend=-1) != 0]
        object.__setattr__(self, "edges", np.column_stack(np.divmod(codes, self.size)))

    @property
    def size(self) -> int:
        return len(self.ids)

    @cached_property
    def lengths(self) -> Floats:
        """For each edge, the metres along its drawn shape. The graph must have coordinates."""
        assert self.xy is not None
        metres: Floats = np.hypot(*(self.xy[self.edges[:, 1]] - self.xy[self.edges[:, 0]]).T)
        for row, (edge, way) in self._way_rows:
            if way.bends is not None:
                metres[row] = np.hypot(*np.diff(self.shape(*edge), axis=0).T).sum()
        return metres

    def shape(self, start: int, end: int) -> Floats:
        """The points of an edge's drawn shape, with both ends."""
        assert self.xy is not None
        if (bends := self.ways.get((start, end), Way()).bends) is None:
            return self.xy[[start, end]]
        return np.vstack([self.xy[start], bends, self.xy[end]])

    def top_speed(self, start: int, end: int, max_speed: float) -> float:
        """How fast a robot with this `max_speed` may drive on an edge, in m/s."""
        way = self.ways.get((start, end), Way())
        return min(max_speed * way.speed_share, way.max_speed)

    def top_speeds(self, max_speed: float) -> Floats:
        """The same for each edge."""
        speeds = np.full(len(self.edges), float(max_speed))
        for row, (edge, _) in self._way_rows:
            speeds[row] = self.top_speed(*edge, max_speed)
        return speeds

    def pieces(self, curved: bool, moves: Ints | None = None) -> tuple[Floats, Ints, Ints | None]:
        """These moves, or all edges, as segments; the row that each is from; and its ends' levels.

        If `curved`, a move follows its edge's drawn shape.
        """
        assert self.xy is not None
        moves = self.edges if moves is None else moves
        lines, rows = self.xy[moves], np.arange(len(moves))
        pairs = enumerate(moves.tolist()) if curved and self._bent else ()
        if bent := {row: self.shape(u, v) for row, (u, v) in pairs if (u, v) in self._bent}:
            rows = np.delete(rows, list(bent))
            lines = np.vstack([lines[rows], *(np.stack([s[:-1], s[1:]], 1) for s in bent.values())])
            rows = np.r_[rows, np.repeat(list(bent), [len(s) - 1 for s in bent.values()])]
        return lines, rows, None if self.levels is None else self.levels.level[moves[rows]]

    def edge_seconds(self, max_speed: float, lift_time: float) -> Floats:
        """For each edge, the least time that it takes a robot with this `max_speed`."""
        seconds = self.lengths / self.top_speeds(max_speed)
        if self.levels is None:
            return seconds
        return np.maximum(seconds, np.where(self.levels.rides(self.edges), lift_time, 0))

    @cached_property
    def level_offsets(self) -> Floats:
        """For each level, the shift that sets it clear of the others, as on one drawing."""
        if self.levels is None or self.xy is None:
            return np.zeros((1, 2))
        extent = np.ptp(self.xy, axis=0)
        step = np.zeros(2)
        step[extent.argmin()] = extent.min() + max(0.25 * extent.max(), 2.0)
        return np.arange(len(self.levels.names))[:, None] * step

    @cached_property
    def spread_xy(self) -> Floats:
        """The coordinates with each level shifted clear of the others."""
        assert self.xy is not None
        return self.xy if self.levels is None else self.xy + self.level_offsets[self.levels.level]

    def with_vertex_on(self, rows: Ints, name: Hashable, point: Sequence[float]) -> "Graph":
        """The graph with one more vertex, last of all, that lies on each of these edges."""
        assert self.xy is not None
        new, ways, levels = self.size, dict(self.ways), self.levels
        halves = []
        for start, end in self.edges[rows].tolist():
            halves += [(start, new), (new, end)]
            if (start, end) in ways:
                ways[start, new] = ways[new, end] = replace(ways[start, end], bends=None)
        if levels is not None:
            level = np.append(levels.level, levels.level[halves[0][0]])
            levels = Levels(levels.names, level, np.append(levels.lift, NO_LIFT))
        edges, xy = np.vstack([self.edges, halves]), np.vstack([self.xy, point])
        return replace(self, ids=[*self.ids, name], edges=edges, xy=xy, ways=ways, levels=levels)

    def name_of(self, vertex: int) -> Hashable:
        """What messages call a vertex: its name if it has one, or else its id."""
        return self._names.get(vertex, self.ids[vertex])

    def vertex_named(self, name: Hashable) -> int | None:
        """The vertex with this id. The number 7 and the text "7" are the same id."""
        found = self._index.get(name)
        return self._index.get(_as_text(name)) if found is None else found

    def vertex_at(self, place: Hashable) -> int:
        """The vertex that a mission's place means: an id, or the nearest to [x, y]."""
        vertex = self.vertex_named(place)
        if vertex is not None:
            return vertex
        if not isinstance(place, tuple):
            hint = f"; {suggestion(str(place), self.aliases)}" if self.aliases else ""
            raise InputError(f"the graph has no vertex '{place}'{hint}")
        if self.xy is None:
            raise InputError("the graph has no coordinates, so give a vertex id")
        return int(np.argmin(np.hypot(*(self.xy - self.in_metres(place)).T)))

    def in_metres(self, place: Sequence[float]) -> Floats:
        """A place given by coordinates, in those of `xy`."""
        point = np.array(place[:2])
        if self.lon_lat_centre is None:
            return point
        if abs(point[0]) > 180 or abs(point[1]) > 90:
            raise InputError("this graph takes [longitude, latitude] or a vertex id")
        return local_metres(point, self.lon_lat_centre)

    @cached_property
    def _way_rows(self) -> list[tuple[int, tuple[tuple[int, int], Way]]]:
        """Each of `ways` with its row in `edges`."""
        rows = enumerate(map(tuple, self.edges.tolist())) if self.ways else ()
        return [(row, (edge, self.ways[edge])) for row, edge in rows if edge in self.ways]

    @cached_property
    def _bent(self) -> set[tuple[int, int]]:
        return {edge for edge, way in self.ways.items() if way.bends is not None}

    @cached_property
    def _names(self) -> dict[int, str]:
        return {vertex: name for name, vertex in self.aliases.items()}

    @cached_property
    def _index(self) -> dict[Hashable, int]:
        index: dict[Hashable, int] = {}
        index.update((_as_text(name), v) for name, v in self.aliases.items())
        index.update((_as_text(name), v) for v, name in enumerate(self.ids))
        index.update((name, v) for v, name in enumerate(self.ids))
        return index
