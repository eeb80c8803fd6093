"""What the user asks for. Values are checked once, at construction."""

from collections import Counter
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import TypeAlias
from unicodedata import category

import numpy as np

from pf_planner.model.errors import InputError, require_range, suggestion, within
from pf_planner.model.graph import Graph
from pf_planner.model.grids import GridMap, ObstacleLayer, OccupancyMap

Map: TypeAlias = OccupancyMap | GridMap | Graph
Place: TypeAlias = Hashable  # (x, y), (x, y, yaw), (column, row) or a vertex id

OBJECTIVES = ("makespan", "sum_of_costs", "any")
ENGINES = ("auto", "asp")
DEFAULT_RADIUS = 0.22
MAX_ROBOTS = 10_000
MAX_PLACES = 10_000
MAX_STEPS = 1_000_000_000
MAX_SECONDS = 1e7


def describe_place(place: Place) -> str:
    if isinstance(place, tuple) and all(isinstance(part, int | float) for part in place):
        return f"({', '.join(f'{round(part, 6):.10g}' for part in place[:2])})"
    return f"vertex {place}"


def point_of(place: Place) -> tuple[float, float]:
    if not isinstance(place, tuple):
        raise InputError(f"a place on this map is [x, y], not '{place}'")
    return place[0], place[1]


def yaw_of(place: Place | None) -> float | None:
    return place[2] if isinstance(place, tuple) and len(place) == 3 else None


@dataclass(frozen=True)
class Drive:
    """A robot's size and limits, in metres, seconds and radians."""

    radius: float = DEFAULT_RADIUS
    max_speed: float = 0.5
    max_turn_rate: float = 1.0
    holonomic: bool = False

    def __post_init__(self) -> None:
        require_range("radius", self.radius, 0.005, 100)
        require_range("max_speed", self.max_speed, 0.001, 1000)
        require_range("max_turn_rate", self.max_turn_rate, 0.001, 1000)


@dataclass(frozen=True)
class Robot:
    name: str
    start: Place
    goal: Place | None = None
    max_steps: int | None = None
    drive: Drive | None = None  # None unless the mission is physical

    def __post_init__(self) -> None:
        if not self.name.strip() or any(category(char) in ("Cc", "Cs") for char in self.name):
            raise InputError(f"name must be printable text, not {self.name!r}")
        require_range("max_steps", self.max_steps, 0, MAX_STEPS)


@dataclass(frozen=True)
class Constraints:
    no_swaps: bool = True
    no_following: bool = False
    no_cycles: bool = False
    no_waiting: bool = False
    disjoint_paths: bool = False
    max_total_steps: int | None = None

    def __post_init__(self) -> None:
        require_range("max_total_steps", self.max_total_steps, 0, MAX_STEPS)


@dataclass(frozen=True)
class CircleRule:
    """Circles reach `margin` cells past half a leg's length, or have a constant `radius`."""

    margin: float = 3
    radius: float | None = None

    def __post_init__(self) -> None:
        require_range("margin", self.margin, 0)
        require_range("radius", self.radius, 0)


@dataclass(frozen=True)
class Heuristics:
    circle: CircleRule | None = CircleRule()
    no_detours: bool = False
    widen: bool = True


@dataclass(frozen=True)
class RoadmapOptions:
    cell_size: float | None = None
    safety_margin: float = 0.05
    allow_unknown: bool = False

    def __post_init__(self) -> None:
        require_range("cell_size", self.cell_size, 0.01, 1000)
        require_range("safety_margin", self.safety_margin, 0, 100)


@dataclass(frozen=True)
class RuleFile:
    """A user's rules, with their own predicates renamed so that they cannot meet ours."""

    name: str
    program: str


@dataclass(frozen=True, eq=False)
class Mission:
    """A map, a fleet and a task. Make one with `load_mission` or `make_mission`."""

    map: Map
    robots: tuple[Robot, ...]
    keepout: OccupancyMap | None = None
    blocked: tuple[Place, ...] = ()
    visit: tuple[Place, ...] = ()
    targets: tuple[Place, ...] = ()
    constraints: Constraints = field(default_factory=Constraints)
    heuristics: Heuristics = field(default_factory=Heuristics)
    roadmap: RoadmapOptions = field(default_factory=RoadmapOptions)
    rules: tuple[RuleFile, ...] = ()
    objective: str = "makespan"
    engine: str = "auto"
    time_limit: float = 10.0
    seed: int = 0
    source: str = ""  # the file, for messages
    warnings: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        require_range("the number of robots", len(self.robots), 1, MAX_ROBOTS)
        for key in ("blocked", "visit", "targets"):
            require_range(f"the number of places in {key}", len(getattr(self, key)), 0, MAX_PLACES)
        require_range("time_limit", self.time_limit, 0.001, MAX_SECONDS)
        require_range("seed", self.seed, 0, 2**32 - 1)
        for key, known in (("objective", OBJECTIVES), ("engine", ENGINES)):
            if (value := getattr(self, key)) not in known:
                raise InputError(f"unknown {key} '{value}'; {suggestion(str(value), known)}")
        name, count = Counter(robot.name for robot in self.robots).most_common(1)[0]
        if count > 1:
            raise InputError(f"{count} robots are named {name}")
        if self.keepout is not None and not isinstance(self.map, OccupancyMap):
            raise InputError("keepout needs an occupancy map; on this map use blocked")
        for robot in self.robots:
            if robot.drive is None and self.physical:
                raise InputError(f"robot {robot.name}: needs a radius, as other robots have one")
        for label, place in self.places():
            with within(label):
                self._check_place(place)

    @cached_property
    def physical(self) -> bool:
        return isinstance(self.map, OccupancyMap) or any(robot.drive for robot in self.robots)

    @property
    def drives(self) -> list[Drive]:
        """One for each robot of a physical mission."""
        return [robot.drive for robot in self.robots if robot.drive]

    def places(self) -> Iterator[tuple[str, Place]]:
        """Every place, with the words that lead a message about it."""
        for robot in self.robots:
            yield f"robot {robot.name}: start", robot.start
            if robot.goal is not None:
                yield f"robot {robot.name}: goal", robot.goal
        for key in ("visit", "targets", "blocked"):
            for number, place in enumerate(getattr(self, key)):
                yield f"{key}[{number}]", place

    @cached_property
    def obstacles(self) -> tuple[ObstacleLayer, ...]:
        """All that a disc must keep off; nothing unless the map is an occupancy map."""
        if not isinstance(self.map, OccupancyMap):
            return ()
        solid = self.map.occupied | (self.map.unknown & (not self.roadmap.allow_unknown))
        if self.blocked:
            rows, columns, _ = self.map.locate(np.array([point_of(p) for p in self.blocked]))
            solid[rows, columns] = True
        layers = [ObstacleLayer(self.map, solid, solid_outside=True)]
        if self.keepout is not None:
            layers.append(ObstacleLayer(self.keepout, self.keepout.occupied, solid_outside=False))
        return tuple(layers)

    def _check_place(self, place: Place) -> None:
        if isinstance(self.map, Graph):
            self.map.vertex_at(place)
            return
        x, y = point_of(place)
        if isinstance(self.map, GridMap):
            if yaw_of(place) is not None or x % 1 or y % 1:
                raise InputError("a place on a grid is [column, row], in whole cells")
            height, width = self.map.passable.shape
            if not self.map.contains(x, y):
                raise InputError(f"{describe_place(place)} is off the {width} x {height} map")
        elif not self.map.locate(np.array([x, y]))[2]:
            corners = self.map.to_world(self.map.size_metres * [[0, 0], [0, 1], [1, 0], [1, 1]])
            (left, bottom), (right, top) = corners.min(axis=0), corners.max(axis=0)
            raise InputError(
                f"{describe_place(place)} is off the map, which spans "
                f"x {left:.2f} to {right:.2f} and y {bottom:.2f} to {top:.2f}"
            )
