"""A directed graph: the user's own map, or the one made from a grid."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from pf_planner.model.arrays import Floats, Ints
from pf_planner.model.errors import InputError

METRES_PER_DEGREE = 111_195.0  # of latitude, on a sphere of the Earth's mean radius


def local_metres(lon_lat: Floats, centre: tuple[float, float]) -> Floats:
    """Longitude and latitude as metres east and north of `centre`."""
    scale = METRES_PER_DEGREE * np.array([np.cos(np.radians(centre[1])), 1.0])
    return ((np.asarray(lon_lat, float) - centre + 180) % 360 - 180) * scale


@dataclass(frozen=True, eq=False)
class Graph:
    """Vertices are numbered from 0; `ids` gives each the name that the user knows."""

    ids: Sequence[Hashable]
    edges: Ints  # (from, to) rows; sorted, without loops or repeats, once constructed
    xy: Floats | None = None
    aliases: Mapping[str, int] = field(default_factory=dict)
    lon_lat_centre: tuple[float, float] | None = None  # set if the file was in degrees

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

    def vertex_named(self, name: Hashable) -> int | None:
        """The vertex with this id. The number 7 and the text "7" are the same id."""
        found = self._index.get(name)
        return self._index.get(str(name)) if found is None else found

    def vertex_at(self, place: Hashable) -> int:
        """The vertex that a mission's place means: an id, or the nearest to [x, y]."""
        vertex = self.vertex_named(place)
        if vertex is not None:
            return vertex
        if not isinstance(place, tuple):
            raise InputError(f"the graph has no vertex '{place}'")
        if self.xy is None:
            raise InputError("the graph has no coordinates, so give a vertex id")
        point = np.array(place[:2])
        if self.lon_lat_centre is not None:
            if abs(point[0]) > 180 or abs(point[1]) > 90:
                raise InputError("this graph takes [longitude, latitude] or a vertex id")
            point = local_metres(point, self.lon_lat_centre)
        return int(np.argmin(np.hypot(*(self.xy - point).T)))

    @cached_property
    def _index(self) -> dict[Hashable, int]:
        index: dict[Hashable, int] = {}
        index.update(self.aliases.items())
        index.update((str(name), v) for v, name in enumerate(self.ids))
        index.update((name, v) for v, name in enumerate(self.ids))
        return index
