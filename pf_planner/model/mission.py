"""What the user asks for. Values are checked once, at construction."""

from collections import Counter
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import TypeAlias
from unicodedata import category

import numpy as np

from pf_planner.model.arrays import Ints
from pf_planner.model.errors import InputError, require_range, suggestion, within
from pf_planner.model.graph import Graph
from pf_planner.model.grids import (
    FREE,
    LIKELY_OCCUPIED,
    OCCUPIED,
    GridMap,
    ObstacleLayer,
    OccupancyMap,
)

Map: TypeAlias = OccupancyMap | GridMap | Graph
Place: TypeAlias = Hashable  # (x, y), (x, y, yaw), (column, row) or a vertex id

OBJECTIVES = ("makespan", "sum_of_costs", "any", "time")
ENGINES = ("auto", "asp")
MAP_KINDS = ("auto", "map", "costmap")
ARRIVED = 0.005  # metres; no robot can place itself better, so a goal this near needs no move
DEFAULT_RADIUS = 0.22
RADIUS_RANGE = (0.005, 100.0)  # metres
DEFAULT_SENSOR_RADIUS = 1.0
TIMED_CLEARANCE = 0.15  # metres; ordinary localisation error then brings no robot to a wall
MAX_ROBOTS = 10_000
MAX_PLACES = 10_000
MAX_COORDINATE = 1e7
MAX_STEPS = 1_000_000_000
MAX_SECONDS = 1e7


def has_metres(world: Map) -> bool:
    return isinstance(world, OccupancyMap) or (isinstance(world, Graph) and world.xy is not None)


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
    max_acceleration: float = 1.0
    max_turn_acceleration: float = 3.0

    def __post_init__(self) -> None:
        require_range("radius", self.radius, *RADIUS_RANGE)
        for key in ("max_speed", "max_turn_rate", "max_acceleration", "max_turn_acceleration"):
            require_range(key, getattr(self, key), 0.001, 1000)


@dataclass(frozen=True)
class Robot:
    name: str
    start: Place
    goal: Place | None = None
    max_steps: int | None = None
    drive: Drive | None = None  # None unless the mission is physical
    footprint: tuple[tuple[float, float], ...] = ()  # if given, `drive.radius` is the disc round it
    left_out: bool = False  # a robot of a running fleet that the mission does not name
    dock: Place | None = None  # where it started before a replan; it fits there, however tightly

    def __post_init__(self) -> None:
        if not self.name.strip() or any(category(char) in ("Cc", "Cs") for char in self.name):
            raise InputError(f"name must be printable text, not {self.name!r}")
        require_range("max_steps", self.max_steps, 0, MAX_STEPS)

    def has_stood_at(self, place: Place | None) -> bool:
        """On an occupancy map: whether this is its start or dock, where it may touch a wall."""
        known = [point_of(own) for own in (self.start, self.dock) if own is not None]
        return place is not None and point_of(place) in known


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
    preferred_clearance: float | None = None  # `Mission.preferred_clearance` fills in the default
    lift_time: float = 30.0  # seconds for one ride
    map_kind: str = "auto"
    keepout_threshold: int = LIKELY_OCCUPIED  # values of the mask from here up are walls

    def __post_init__(self) -> None:
        require_range("cell_size", self.cell_size, 0.01, 1000)
        require_range("safety_margin", self.safety_margin, 0, 100)
        require_range("preferred_clearance", self.preferred_clearance, 0, 100)
        require_range("lift_time", self.lift_time, 0, MAX_SECONDS)
        require_range("keepout_threshold", self.keepout_threshold, 1, OCCUPIED)
        if self.map_kind not in MAP_KINDS:
            raise InputError(
                f"unknown map_kind '{self.map_kind}'; {suggestion(self.map_kind, MAP_KINDS)}"
            )


@dataclass(frozen=True)
class Cover:
    """An area to bring into sight: a polygon, or everywhere if it has no corners."""

    area: tuple[tuple[float, float], ...] = ()
    sensor_radius: float | None = None
    swept: tuple[tuple[float, float], ...] = ()  # where robots have been before a replan
    share: float = 0.99  # how much of what can be seen is enough

    def __post_init__(self) -> None:
        require_range("sensor_radius", self.sensor_radius, 0, 1e4)
        require_range("share", self.share, 0.01, 1)
        require_range("the number of corners of area", len(self.area), 0, MAX_PLACES)
        if self.area:
            corners = np.array(self.area, float)
            require_range("a coordinate of area", float(np.abs(corners).max()), 0, MAX_COORDINATE)
            if np.linalg.matrix_rank(corners - corners[0], tol=1e-9) < 2:
                raise InputError("area needs at least three corners that are not on one line")


@dataclass(frozen=True)
class RuleFile:
    """A user's rules, with their own predicates renamed so that they cannot meet ours."""

    name: str
    program: str
    robots: tuple[tuple[str, int], ...] = ()  # what it writes where a robot belongs, and the line


@dataclass(frozen=True, eq=False)
class Mission:
    """A map, a fleet and a task. Make one with `load_mission` or `make_mission`."""

    map: Map
    robots: tuple[Robot, ...]
    keepout: OccupancyMap | None = None
    blocked: tuple[Place, ...] = ()
    visit: tuple[Place, ...] = ()
    targets: tuple[Place, ...] = ()
    cover: Cover | None = None
    patrol: tuple[Place, ...] | None = None  # its points; the `cover` area is patrolled too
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
        for key, places in self._place_lists():
            require_range(f"the number of places in {key}", len(places), 0, MAX_PLACES)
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
        self._set_thresholds()
        if self.timed and not self.physical:
            raise InputError("objective: time needs a map with coordinates in metres")
        for robot in self.robots:
            if robot.drive is None and self.physical:
                raise InputError(f"robot {robot.name}: needs a radius, as other robots have one")
        for label, place in self.places():
            with within(label):
                self._check_place(place)
        with within("cover"):
            self._check_cover()
        if self.patrol is not None:
            self._check_patrol()

    @cached_property
    def physical(self) -> bool:
        return isinstance(self.map, OccupancyMap) or any(robot.drive for robot in self.robots)

    @property
    def timed(self) -> bool:
        """Whether the objective is seconds rather than steps."""
        return self.objective == "time"

    @property
    def preferred_clearance(self) -> float:
        """Metres that paths in transit keep between disc and wall, where there is room."""
        if self.roadmap.preferred_clearance is not None:
            return self.roadmap.preferred_clearance
        return TIMED_CLEARANCE if self.timed else 0.0

    @property
    def drives(self) -> list[Drive]:
        """One for each robot of a physical mission."""
        return [robot.drive for robot in self.robots if robot.drive]

    @property
    def sensor_radius(self) -> float:
        if self.cover is not None and self.cover.sensor_radius is not None:
            return self.cover.sensor_radius
        return DEFAULT_SENSOR_RADIUS if isinstance(self.map, OccupancyMap) else 0.0

    def places(self) -> Iterator[tuple[str, Place]]:
        """Every place, with the words that lead a message about it."""
        for robot in self.robots:
            yield f"robot {robot.name}: start", robot.start
            if robot.goal is not None:
                yield f"robot {robot.name}: goal", robot.goal
        for key, places in self._place_lists():
            for number, place in enumerate(places):
                yield f"{key}[{number}]", place

    @cached_property
    def obstacles(self) -> tuple[ObstacleLayer, ...]:
        """All that a disc must keep off; nothing unless the map is an occupancy map."""
        if not isinstance(self.map, OccupancyMap):
            return ()
        if self.roadmap.allow_unknown:
            solid = self.map.cells >= self.map.least_occupied
        else:  # read without a sign, unknown is the highest value; that saves two copies of the map
            solid = np.asarray(self.map.cells, np.int8).view(np.uint8) >= self.map.least_occupied
            solid[self.blind_spots] = False
        if self.blocked:
            rows, columns, _ = self.map.locate(np.array([point_of(p) for p in self.blocked]))
            solid[rows, columns] = True
        layers = [ObstacleLayer(self.map, solid, solid_outside=True)]
        if self.keepout is not None:
            layers.append(ObstacleLayer(self.keepout, self.keepout.occupied, solid_outside=False))
        return tuple(layers)

    @cached_property
    def blind_spots(self) -> tuple[Ints, Ints]:
        """Rows and columns of the unknown cells under robots, which a lidar there cannot see.

        A robot with no known floor under its body and margin is lost, and clears nothing.
        """
        found = [np.zeros((2, 0), int)]
        if isinstance(grid := self.map, OccupancyMap):
            for robot, drive in zip(self.robots, self.drives, strict=True):
                for place in filter(None, (robot.start, robot.dock)):
                    reach = drive.radius + self.roadmap.safety_margin
                    under, around = (
                        grid.cells_near(point_of(place), metres)
                        for metres in (reach, reach + grid.resolution)
                    )
                    nearby = grid.cells[around]
                    if ((nearby >= FREE) & (nearby < grid.least_occupied)).any():
                        found.append(np.array(under)[:, grid.cells[under] < FREE])
        rows, columns = np.unique(np.hstack(found), axis=1)
        return rows, columns

    def _set_thresholds(self) -> None:
        """So that `occupied` means the same to everyone who reads the mission's grids."""
        if isinstance(self.map, OccupancyMap):
            least = {"map": LIKELY_OCCUPIED, "costmap": OCCUPIED}.get(self.roadmap.map_kind)
            object.__setattr__(self, "map", self.map.with_threshold(least))
        if self.keepout is not None:
            least = self.roadmap.keepout_threshold
            mask = self.keepout.with_threshold(None if least == LIKELY_OCCUPIED else least)
            object.__setattr__(self, "keepout", mask)

    def _place_lists(self) -> Iterator[tuple[str, tuple[Place, ...]]]:
        yield from (("visit", self.visit), ("targets", self.targets))
        yield from (("patrol: points", self.patrol or ()), ("blocked", self.blocked))

    def _check_cover(self) -> None:
        world = self.map
        if self.cover is None:
            return
        if isinstance(world, Graph) and world.xy is None:
            if self.cover.area or self.sensor_radius:
                raise InputError("area and sensor_radius need a graph with coordinates")
        elif isinstance(world, OccupancyMap) and self.sensor_radius < world.resolution / 2:
            raise InputError(
                f"sensor_radius must be at least half a cell of the map, "
                f"{world.resolution / 2:g} m, not {self.sensor_radius:g}"
            )

    def _check_patrol(self) -> None:
        rules = self.constraints
        given = [f"robot {r.name}: goal" for r in self.robots if r.goal is not None]
        if self.targets:
            given.append("targets")
        given += [key for key in ("no_cycles", "no_waiting") if getattr(rules, key)]
        if rules.max_total_steps is not None:
            given.append("max_total_steps")
        if given:
            raise InputError(f"{given[0]} cannot go with a patrol, which never ends")
        if not self.patrol and self.cover is None:
            raise InputError("patrol: give points, or a cover area to patrol")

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
