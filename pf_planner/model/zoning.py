"""A mission's zones, speed mask and mutex groups as geometry, for all who lay paths."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from pf_planner.model.arrays import Bools, Floats, Ints
from pf_planner.model.geometry import lengths, segments
from pf_planner.model.graph import Graph, Mutex
from pf_planner.model.mission import Mission
from pf_planner.model.regions import Area, Lanes, Region
from pf_planner.model.site import Zone
from pf_planner.model.speeds import Speeds

# Radians. A move at right angles to a direction given to two decimals, as 3.14, is not against it.
ROUNDING = 0.004


@dataclass(frozen=True, eq=False)
class Limit:
    """A region that holds only so many robots."""

    name: str
    region: Region
    capacity: int


class Zoning:
    def __init__(self, mission: Mission) -> None:
        self.areas = areas = [(zone, _area(mission, zone)) for zone in mission.zones]
        self.one_ways = [(zone, area) for zone, area in areas if zone.direction is not None]
        slow = tuple((area, zone.max_speed) for zone, area in areas if zone.max_speed is not None)
        self.speeds = Speeds(slow, mission.speed_mask) if slow or mission.speed_mask else None
        limits = [Limit(str(zone), area, zone.capacity) for zone, area in areas if zone.capacity]
        if isinstance(graph := mission.map, Graph):
            limits += [Limit(str(each), _lanes(mission, graph, each), 1) for each in graph.mutexes]
        self.limits = [limit for limit in limits if limit.capacity < len(mission.robots)]

    def barring(self, robot: str) -> tuple[Area, ...]:
        return tuple(area for zone, area in self.areas if zone.bars(robot))

    def against(self, lines: Floats, levels: Ints | None = None) -> Iterator[tuple[Zone, Ints]]:
        """Each one-way zone, with the rows of the moves that go against it."""
        moves, least = lines[:, 1] - lines[:, 0], -ROUNDING * lengths(lines)
        for zone, area in self.one_ways:
            heading = np.cos(zone.direction or 0), np.sin(zone.direction or 0)
            rows = np.flatnonzero(moves @ heading < least)
            yield zone, rows[area.touches(lines[rows], None if levels is None else levels[rows])]

    def wrong_way(self, lines: Floats) -> Bools:
        wrong = np.zeros(len(lines), bool)
        for _, rows in self.against(lines):
            wrong[rows] = True
        return wrong


@dataclass(frozen=True)
class Barriers:
    """The walls and the zones that bar a robot, measured as one."""

    walls: Callable[[Floats, float], Floats]
    areas: tuple[Area, ...]

    def clearance(self, lines: Floats, cap: float) -> Floats:
        gaps = self.walls(lines, cap)
        for area in self.areas:
            gaps = np.minimum(gaps, area.distances(lines, cap))
        return gaps

    def clearance_at(self, points: Floats, cap: float) -> Floats:
        return self.clearance(segments(points, points), cap)


@lru_cache(maxsize=2)
def zoning_of(mission: Mission) -> Zoning:
    return Zoning(mission)


def _area(mission: Mission, zone: Zone) -> Area:
    graph = mission.map
    if not isinstance(graph, Graph):
        return Area(np.array(zone.area, float))
    level = graph.levels.names.index(zone.level) if graph.levels and zone.level else None
    return Area(np.array([graph.in_metres(corner) for corner in zone.area], float), level)


def _lanes(mission: Mission, graph: Graph, mutex: Mutex) -> Lanes:
    moves = np.array([*mutex.lanes, *((vertex, vertex) for vertex in mutex.vertices)])
    lines, _, levels = graph.pieces(mission.timed, moves)
    return Lanes(lines, None if levels is None else levels[:, 0])
