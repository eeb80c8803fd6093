"""What the user asks for. Values are checked once, at construction."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TypeAlias
from unicodedata import category

import numpy as np

from pf_planner.model.arrays import Ints
from pf_planner.model.cover import Cover as Cover
from pf_planner.model.errors import InputError, require_range, suggestion, within
from pf_planner.model.fences import fences
from pf_planner.model.graph import Graph
from pf_planner.model.grids import (
    FREE,
    LIKELY_OCCUPIED,
    OCCUPIED,
    GridMap,
    ObstacleLayer,
    OccupancyMap,
)
from pf_planner.model.places import MAX_COORDINATE as MAX_COORDINATE
from pf_planner.model.places import MAX_PLACES as MAX_PLACES
from pf_planner.model.places import MAX_SECONDS as MAX_SECONDS
from pf_planner.model.places import Place as Place
from pf_planner.model.places import describe_place as describe_place
from pf_planner.model.places import point_of as point_of
from pf_planner.model.places import yaw_of as yaw_of
from pf_planner.model.site import MAX_ZONES, Battery, Charger, SpeedMask, Zone
from pf_planner.model.work import Stop, Task, as_stops

Map: TypeAlias = OccupancyMap | GridMap | Graph

OBJECTIVES = ("makespan", "sum_of_costs", "any", "time")
ENGINES = ("auto", "asp")
MAP_KINDS = ("auto", "map", "costmap")
ARRIVED = 0.005  # metres; no robot can place itself better, so a goal this near needs no move
DEFAULT_RADIUS = 0.22
RADIUS_RANGE = (0.005, 100.0)  # metres
DEFAULT_SENSOR_RADIUS = 1.0
TIMED_CLEARANCE = 0.15  # metres; ordinary localisation error then brings no robot to a wall
MAX_ROBOTS = 10_000
MAX_STEPS = 1_000_000_000


def has_metres(world: Map) -> bool:
    return isinstance(world, OccupancyMap) or (isinstance(world, Graph) and world.xy is not None)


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
    battery: Battery | None = None
    charge_to: float | None = None  # a running fleet has sent it to its goal to charge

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


def margin_for(localisation_error: float) -> float:
    """The safety margin, in metres, that poses with this much error need."""
    return round(0.05 + 2 * localisation_error, 6) if localisation_error else 0.0


@dataclass(frozen=True)
class RoadmapOptions:
    cell_size: float | None = None
    safety_margin: float = 0.05  # raised to what `localisation_error` needs
    allow_unknown: bool = False
    preferred_clearance: float | None = None  # `Mission.preferred_clearance` fills in the default
    lift_time: float = 30.0  # seconds for one ride
    map_kind: str = "auto"
    keepout_threshold: int = LIKELY_OCCUPIED  # values of the mask from here up are walls
    localisation_error: float = 0.0  # metres

    def __post_init__(self) -> None:
        require_range("cell_size", self.cell_size, 0.01, 1000)
        require_range("safety_margin", self.safety_margin, 0, 100)
        require_range("preferred_clearance", self.preferred_clearance, 0, 100)
        require_range("lift_time", self.lift_time, 0, MAX_SECONDS)
        require_range("keepout_threshold", self.keepout_threshold, 1, OCCUPIED)
        require_range("localisation_error", self.localisation_error, 0, 10)
        margin = max(self.safety_margin, margin_for(self.localisation_error))
        object.__setattr__(self, "safety_margin", margin)
        if self.map_kind not in MAP_KINDS:
            raise InputError(
                f"unknown map_kind '{self.map_kind}'; {suggestion(self.map_kind, MAP_KINDS)}"
            )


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
    id: str | None = None
    # One for each place of `visit`, `targets` and `patrol`, in that order. Those lists may be given
    # with stops in them; they keep the places, and the stops move here.
    stops: tuple[Stop, ...] = ()
    tasks: tuple[Task, ...] = ()
    zones: tuple[Zone, ...] = ()
    speed_mask: SpeedMask | None = None
    chargers: tuple[Charger, ...] = ()

    def __post_init__(self) -> None:
        require_range("the number of robots", len(self.robots), 1, MAX_ROBOTS)
        for key, places in self._place_lists():
            require_range(f"the number of places in {key}", len(places), 0, MAX_PLACES)
        require_range("the number of tasks", len(self.tasks), 0, MAX_PLACES)
        require_range("the number of zones", len(self.zones), 0, MAX_ZONES)
        require_range("the number of chargers", len(self.chargers), 0, MAX_PLACES)
        self._name_parts()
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
        self._check_site()
        self._check_work()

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

    @property
    def dispatched(self) -> bool:
        """Whether its only work is tasks that a running fleet has given out, so robots wait."""
        begun = bool(self.tasks) and all(task.begun for task in self.tasks)
        return begun and not self.stops and self.cover is None and self.patrol is None

    def places(self) -> Iterator[tuple[str, Place]]:
        """Every place, with the words that lead a message about it."""
        for robot in self.robots:
            yield f"robot {robot.name}: start", robot.start
            if robot.goal is not None:
                yield f"robot {robot.name}: goal", robot.goal
        for key, places in self._place_lists():
            for number, place in enumerate(places):
                yield f"{key}[{number}]", place
        for task in self.tasks:
            for stop in task.stops:
                yield f"task {task.id}: {stop.name}", stop.at

    def every_stop(self) -> Iterator[tuple[str, Stop]]:
        """The mission's stops and those of its tasks, with the words that lead a message."""
        for stop in self.stops:
            own = stop.name.startswith(f"{stop.key}[")
            yield stop.name if own else f"{stop.key}: {stop.name}", stop
        for task in self.tasks:
            yield from ((f"task {task.id}: {stop.name}", stop) for stop in task.stops)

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
        if self.cover is not None and (self.cover.holes or self.cover.stay_inside):
            room = max(drive.radius for drive in self.drives) + self.roadmap.safety_margin
            layers.append(fences(self.cover, layers, room, *self.whereabouts()))
        return tuple(layers)

    def whereabouts(self) -> tuple[list[Place], list[Place]]:
        """The places where robots have stood, and the others that they may have to go to."""
        stood = [r.dock for r in self.robots if r.dock is not None]
        stood += [robot.start for robot in self.robots]
        wanted = [place for label, place in self.places() if not label.startswith("blocked")]
        wanted += [charger.at for charger in self.chargers]
        known = set(stood)
        return stood, [place for place in wanted if place not in known]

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
                    under = grid.cells_near(point_of(place), reach)
                    if not (unknown := grid.cells[under] < FREE).any():
                        continue
                    nearby = grid.cells[grid.cells_near(point_of(place), reach + grid.resolution)]
                    if ((nearby >= FREE) & (nearby < grid.least_occupied)).any():
                        found.append(np.array(under)[:, unknown])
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

    def _name_parts(self) -> None:
        stops: list[Stop] = []
        for name, key in (("visit", "visit"), ("targets", "targets"), ("patrol", "points")):
            if entries := getattr(self, name):
                own = list(as_stops(key, entries, self.stops))
                object.__setattr__(self, name, tuple(stop.at for stop in own))
                stops += own
        object.__setattr__(self, "stops", tuple(stops))
        for key in ("zones", "chargers"):
            parts = enumerate(getattr(self, key))
            named = (part if part.name else replace(part, name=f"{key}[{n}]") for n, part in parts)
            object.__setattr__(self, key, tuple(named))

    def _check_site(self) -> None:
        for zone in self.zones:
            with within(zone):
                if isinstance(self.map, Graph) and self.map.xy is None:
                    raise InputError("zones need a map with coordinates")
                self._check_robots("barred", () if isinstance(zone.barred, bool) else zone.barred)
                self._check_level(zone.level)
                self._require_physical("max_speed", zone.max_speed)
        for charger in self.chargers:
            with within(charger):
                self._check_place(charger.at)
                self._check_robots("robots", charger.robots)
                self._check_level(charger.level)
        self._require_physical("speed_mask", self.speed_mask)
        for robot in self.robots:
            self._require_physical(f"robot {robot.name}: battery", robot.battery)

    def _check_work(self) -> None:
        for name, count in Counter(task.id for task in self.tasks).most_common(1):
            if count > 1:
                raise InputError(f"{count} tasks have the id {name}")
        for task in self.tasks:
            with within(f"task {task.id}"):
                self._check_robots("robots", task.robots)
                self._check_time("release", task.release)
        for label, stop in self.every_stop():
            if stop.stands:
                with within(label):
                    self._check_robots("robots", stop.robots)
                    self._check_time("dwell", stop.dwell)

    def _check_robots(self, key: str, names: Iterable[str]) -> None:
        for name in names:
            if name not in (known := [robot.name for robot in self.robots]):
                raise InputError(f"{key}: no robot is named {name}; {suggestion(name, known)}")

    def _check_time(self, key: str, value: float) -> None:
        if value % 1 and not self.physical:
            raise InputError(f"{key} counts whole steps where robots are points, not {value:g}")

    def _check_level(self, level: str | None) -> None:
        if level is None:
            return
        if not isinstance(self.map, Graph) or self.map.levels is None:
            raise InputError("level needs a graph with several levels")
        if level not in (names := self.map.levels.names):
            raise InputError(f"unknown level '{level}'; {suggestion(level, names)}")

    def _require_physical(self, key: str, value: object) -> None:
        if value is not None and not self.physical:
            raise InputError(
                f"{key} needs a physical mission: an occupancy map, or a graph in metres with a "
                "radius or objective: time"
            )

    def _place_lists(self) -> Iterator[tuple[str, tuple[Place, ...]]]:
        yield from (("visit", self.visit), ("targets", self.targets))
        yield from (("patrol: points", self.patrol or ()), ("blocked", self.blocked))

    def _check_cover(self) -> None:
        world = self.map
        if self.cover is None:
            return
        lanes = self.cover.angle is not None or self.cover.overlap
        if lanes and not isinstance(world, OccupancyMap):
            raise InputError("angle and overlap need an occupancy map, as only that gets lanes")
        if isinstance(world, Graph) and world.xy is None:
            if self.cover.area or self.sensor_radius:
                raise InputError("area and sensor_radius need a graph with coordinates")
            if self.cover.holes:
                raise InputError("holes need a graph with coordinates")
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
