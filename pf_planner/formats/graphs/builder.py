"""Collects what a reader finds in a graph file, and makes the graph."""

import math
from collections import Counter
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pf_planner.formats import fields
from pf_planner.model.errors import InputError
from pf_planner.model.graph import Graph, Mutex, Way, local_metres
from pf_planner.model.levels import Levels

SHORTEST_PIECE = 1e-3  # metres; a bend nearer than this to the one before is dropped
LENGTH_TOLERANCE = 0.1  # share by which a stated length may differ from the drawn one
# Keys of vertices and edges that speak of traffic, and what a warning calls them.
_NOT_HONOURED = {
    "orientation_constraint": "orientation constraints",
    "orientation": "orientation constraints",
    "door_name": "doors",
    "door": "doors",
    "dock_name": "docking actions",
    "undock_name": "docking actions",
    "is_holding_point": "holding points",
    "is_passthrough_point": "pass-through points",
    "operations": "operations",
    "cost": "costs",
    "weight": "costs",
    "penalty": "penalty costs",
    "class": "semantic classes",
    "capacity": "capacities",
}


@dataclass(frozen=True)
class _Edge:
    ends: tuple[Hashable, Hashable]
    way: Way
    stated_length: float | None


def point(value: Any) -> tuple[float, ...]:
    parts = value.strip("([ ])").split(",") if isinstance(value, str) else fields.sequence(value)
    if len(parts) < 2:
        raise fields.wrong_type("x and y", value)
    return tuple(map(fields.number, parts[:2]))


def is_set(value: Any) -> bool:
    return str(value).lower() not in ("", "none", "false", "{}", "[]")


class GraphBuilder:
    def __init__(self) -> None:
        self.ids: list[Hashable] = []
        self.points: list[Sequence[float]] = []
        self.aliases: dict[str, int] = {}
        self.ignored: Counter[str] = Counter()  # how often the file says what we do not honour
        self.warnings: list[str] = []
        self.chargers: list[int] = []
        self._edges: list[_Edge] = []
        self._mutexes: dict[str, list[tuple[Hashable, ...]]] = {}

    def add_edge(
        self, start: Hashable, end: Hashable, way: Way | None = None, length: float | None = None
    ) -> None:
        """One direction. A way's bends are in the file's coordinates, in either order."""
        self._edges.append(_Edge((start, end), way or Way(), length))

    def note(self, properties: Any, *ends: Hashable) -> None:
        """Take the mutex group of a vertex or an edge, and count what else is not honoured."""
        if isinstance(properties, Mapping):
            if is_set(group := properties.get("mutex")):
                if ends and isinstance(group, str | int):
                    self._mutexes.setdefault(str(group), []).append(ends)
                else:
                    self.ignored["mutex groups that name nothing"] += 1
            for key in filter(_NOT_HONOURED.__contains__, properties):
                if is_set(properties[key]):
                    kind = _NOT_HONOURED[key]
                    self.ignored[kind if key in kind else f"{kind} ({key})"] += 1

    def limit(self, properties: Any, key: str, unit: float = 1.0) -> float:
        """A speed limit times `unit`. As in Nav2 and Open-RMF, 0 means that there is none."""
        if not isinstance(properties, Mapping) or properties.get(key) in (None, ""):
            return math.inf
        try:
            if (value := fields.number(properties[key])) >= 0:
                return value * unit or math.inf
        except InputError:
            pass
        self.ignored[f"speed limits that are no positive number ({key})"] += 1
        return math.inf

    def build(self, in_degrees: bool = False, levels: Levels | None = None) -> Graph:
        number: dict[Hashable, int] = {}
        for vertex, name in enumerate(self.ids):
            if number.setdefault(name, vertex) != vertex:
                raise InputError(f"two vertices have the id {name}")
        try:
            rows = [(number[edge.ends[0]], number[edge.ends[1]]) for edge in self._edges]
        except KeyError as error:
            raise InputError(f"an edge ends at vertex {error}, which does not exist") from None
        xy, centre = np.array(self.points, float) if self.points else None, None
        if xy is not None and in_degrees:
            if (np.abs(xy) > [180, 90]).any():
                raise InputError("the graph says it is in longitude and latitude, but it is not")
            offsets = (xy - xy[0] + 180) % 360 - 180
            centre = tuple((xy[0] + (offsets.min(axis=0) + offsets.max(axis=0)) / 2).tolist())
            xy = local_metres(xy, centre)
        graph = Graph(self.ids, np.array(rows, int), xy, self.aliases, centre, levels=levels)
        ways, mutexes = self._ways(graph, rows), []
        for name, members in self._mutexes.items():
            parts = [tuple(number[end] for end in ends) for ends in members]
            lanes = tuple((ends[0], ends[1]) for ends in parts if ends[1:])
            mutexes.append(Mutex(name, lanes, tuple(ends[0] for ends in parts if not ends[1:])))
        if mutexes and xy is None:
            self.ignored["mutex groups (they need coordinates)"], mutexes = len(mutexes), []
        graph = replace(graph, mutexes=tuple(mutexes), chargers=tuple(self.chargers))
        if self.ignored:
            kinds = "; ".join(f"{kind}: {count}" for kind, count in self.ignored.items())
            self.warnings.append(f"these are in the graph, but plans ignore them: {kinds}")
        return replace(graph, ways=ways, warnings=tuple(dict.fromkeys(self.warnings)))

    def _ways(self, graph: Graph, rows: list[tuple[int, int]]) -> dict[tuple[int, int], Way]:
        """Of several edges between two vertices, the shortest counts, and then the slowest."""
        best: dict[tuple[int, int], tuple[tuple[float, ...], Way]] = {}
        for ends, edge in zip(rows, self._edges, strict=True):
            way, metres = _in_metres(graph, ends, edge.way)
            stated = edge.stated_length
            if stated is not None and not math.isclose(stated, metres, rel_tol=LENGTH_TOLERANCE):
                self.ignored["costs or lengths that differ from the drawn length"] += 1
            rank = (metres, way.max_speed, way.speed_share)
            if ends[0] != ends[1] and (ends not in best or rank < best[ends][0]):
                best[ends] = rank, way
        return {
            ends: way
            for ends, (_, way) in best.items()
            if way.bends is not None or way.max_speed < math.inf or way.speed_share < 1
        }


def _in_metres(graph: Graph, ends: tuple[int, int], way: Way) -> tuple[Way, float]:
    """The way with its bends in the graph's coordinates and direction, and its length."""
    if graph.xy is None:
        return replace(way, bends=None), 0.0
    start, end = graph.xy[ends[0]].tolist(), graph.xy[ends[1]].tolist()
    if way.bends is None:
        return way, math.dist(start, end)
    centre = graph.lon_lat_centre
    drawn = (way.bends if centre is None else local_metres(way.bends, centre)).tolist()
    if math.dist(drawn[0], start) > math.dist(drawn[-1], start):
        drawn.reverse()
    kept = [start]
    for bend in drawn:
        if min(math.dist(bend, kept[-1]), math.dist(bend, end)) > SHORTEST_PIECE:
            kept.append(bend)
    metres = sum(map(math.dist, kept, [*kept[1:], end]))
    return replace(way, bends=np.array(kept[1:]) if kept[1:] else None), metres
