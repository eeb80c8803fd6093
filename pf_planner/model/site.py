"""What holds on a site whatever the mission: zones, speed masks, chargers and batteries."""

from dataclasses import dataclass

import numpy as np

from pf_planner.model.errors import InputError, require_range, suggestion
from pf_planner.model.graph import Graph
from pf_planner.model.grids import OccupancyMap
from pf_planner.model.places import MAX_SECONDS, Place, Polygon, require_polygon

SPEED_UNITS = ("percent", "m/s")
MAX_ZONES = 1_000


@dataclass(frozen=True)
class Zone:
    """A polygon with traffic rules. In a mission, `area` is in the map's own coordinates."""

    area: Polygon
    name: str = ""  # a mission calls a nameless one `zones[3]`
    barred: bool | tuple[str, ...] = False  # all robots, or these
    capacity: int | None = None
    direction: float | None = None  # radians
    max_speed: float | None = None  # m/s
    level: str | None = None  # on a graph with several; None is every level

    def __post_init__(self) -> None:
        require_polygon("area", self.area)
        require_range("capacity", self.capacity, 1, 1e6)
        require_range("max_speed", self.max_speed, 0.001, 1000)

    def bars(self, robot: str) -> bool:
        return self.barred if isinstance(self.barred, bool) else robot in self.barred

    def __str__(self) -> str:
        return self.name if self.name.startswith("zones[") else f"zone {self.name}"


@dataclass(frozen=True, eq=False)
class SpeedMask:
    """Nav2's speed filter: a cell's value, unless 0, gives the limit base + multiplier * value."""

    grid: OccupancyMap
    base: float = 100.0
    multiplier: float = -1.0
    unit: str = "percent"  # of each robot's own top speed

    def __post_init__(self) -> None:
        if self.unit not in SPEED_UNITS:
            raise InputError(f"unknown unit '{self.unit}'; {suggestion(self.unit, SPEED_UNITS)}")


@dataclass(frozen=True)
class Charger:
    """A place on which one robot at a time can stand and charge, facing its yaw if it has one."""

    at: Place
    name: str = ""  # a mission calls a nameless one `chargers[3]`
    robots: tuple[str, ...] = ()  # who may use it; none named is all
    level: str | None = None

    def serves(self, robot: str) -> bool:
        return not self.robots or robot in self.robots

    def vertex_on(self, graph: Graph) -> int:
        """Its vertex on a user's graph."""
        if self.level is None or graph.levels is None or not isinstance(self.at, tuple):
            return graph.vertex_at(self.at)
        assert graph.xy is not None
        metres = np.hypot(*(graph.xy - graph.in_metres(self.at)).T)
        elsewhere = graph.levels.level != graph.levels.names.index(self.level)
        return int(np.argmin(np.where(elsewhere, np.inf, metres)))

    def __str__(self) -> str:
        return self.name if self.name.startswith("chargers[") else f"charger {self.name}"


@dataclass(frozen=True)
class Battery:
    """Levels run from 0 to 1. A measured `level` may be below the reserve."""

    runtime: float  # seconds from full to flat
    charge_time: float  # seconds from flat to full
    level: float = 1.0  # at the start of the plan
    reserve: float = 0.1

    def __post_init__(self) -> None:
        require_range("runtime", self.runtime, 0.001, MAX_SECONDS)
        require_range("charge_time", self.charge_time, 0.001, MAX_SECONDS)
        require_range("level", self.level, 0, 1)
        require_range("reserve", self.reserve, 0, 1)
