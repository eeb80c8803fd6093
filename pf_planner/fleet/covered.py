"""What the fleet has covered, going by measured poses, so that a replan does only the rest."""

import io
import json
import math
import zipfile
import zlib
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import ndimage

from pf_planner.fleet import events as e
from pf_planner.fleet.active_plan import ActivePlan
from pf_planner.fleet.concerns import Concern, FleetView, Planned, Replan, Start
from pf_planner.fleet.site import Job
from pf_planner.fleet.trails import Trail
from pf_planner.model.arrays import Bools, Floats, Ints
from pf_planner.model.cover import DONE, OWED, TO_DO, Cover, same_cells
from pf_planner.model.errors import InputError
from pf_planner.model.geometry import point_distances, subdivide
from pf_planner.model.graph import Graph
from pf_planner.model.grids import UNKNOWN, OccupancyMap
from pf_planner.model.mission import Mission, Place, point_of
from pf_planner.pipeline import area_cells, open_floor, seen_cells

FORMAT = 1
EVERY = 1.0  # seconds between updates of the grid
PATROL_PATIENCE = 20.0  # seconds between a patrol's looks for floor that has cleared
PATCH = 0.25  # metres across; narrower floor is a wall's noise, and nobody goes back for it
AT_VERTEX = 0.2  # metres from a graph's vertex at which a robot has been there
Move = tuple[complex, complex]


@dataclass(frozen=True)
class CoveredChanged:
    """An effect: 100 is done, 0 to do and -1 outside the area."""

    grid: OccupancyMap | None  # a graph has none


class Covered(Concern):
    """It follows the cover of the mission in force, and starts afresh when another is asked for."""

    def __init__(self) -> None:
        self._begin(None)

    def _begin(self, asked: Cover | None) -> None:
        self._asked, self._sweeps = asked, tuple[Floats, ...]()
        self._floor: _Floor | None = None
        self._stored: OccupancyMap | None = None  # until there is a mission to lay it on
        self._visited: dict[Place, None] = {}  # on a graph
        self._active: ActivePlan | None = None
        self._trails: dict[str, Trail] = {}
        self._pending: dict[str, list[Move]] = {}
        self._changed, self._updated, self._looked = False, -math.inf, -math.inf

    def handle(self, event: Any, fleet: FleetView) -> Iterator[Any]:
        if isinstance(event, Planned):
            self._follow(event.active)
        elif isinstance(event, e.Observed) and (active := self._active) and active is fleet.active:
            self._observe(active, fleet)
            if fleet.now >= self._updated + EVERY:
                self._updated = fleet.now
                self._take_in(active.latest)
                if self._changed:
                    self._changed = False
                    yield CoveredChanged(self.grid())
                if active is fleet.in_force and self._has_cleared(active, fleet):
                    yield Replan("Floor that was blocked has cleared.")

    def contribute(self, job: Job, start: Start, fleet: FleetView) -> Job:
        if self._asked is None or job.keys.get("cover") is not self._asked:
            return job
        if self._active is not None:
            self._take_in(self._active.latest)
            if self._floor is not None:
                self._floor.survey(self._whereabouts(fleet))
        cover = replace(self._asked, sweeps=self._sweeps)
        if "patrol" not in job.keys:
            done = self._floor.state() if self._floor else self._stored
            cover = replace(
                cover,
                done=done,
                swept=tuple(self._swept(job.keys.get("map", fleet.world.map), start)),
            )
        return replace(job, keys={**job.keys, "cover": cover})

    def grid(self) -> OccupancyMap | None:
        return self._floor.shown() if self._floor else None

    def dumps(self) -> bytes:
        """A few kilobytes, for `restore`."""
        state = self._floor.state() if self._floor else self._stored
        facts = {"format": FORMAT, "visited": list(self._visited)}
        arrays: dict[str, Any] = {"points": np.vstack([np.zeros((0, 2)), *self._sweeps])}
        arrays["sizes"] = np.array([len(sweep) for sweep in self._sweeps], int)
        if state is not None:
            facts.update(resolution=state.resolution, origin=state.origin)
            arrays["cells"] = state.cells
        np.savez_compressed(file := io.BytesIO(), facts=json.dumps(facts), **arrays)
        return file.getvalue()

    def restore(self, job: Job, data: bytes) -> None:
        """Go on with this job's cover from what `dumps` gave. Raises InputError if damaged."""
        self._begin(job.keys.get("cover"))
        try:
            arrays = np.load(io.BytesIO(data))
            facts = json.loads(str(arrays["facts"]))
            if facts["format"] != FORMAT:
                raise ValueError(f"it has format {facts['format']}, not {FORMAT}")
            self._sweeps = tuple(np.split(arrays["points"], np.cumsum(arrays["sizes"]))[:-1])
            self._visited = dict.fromkeys(facts["visited"])
            if "cells" in arrays:
                x, y, yaw = facts["origin"]
                self._stored = OccupancyMap(arrays["cells"], facts["resolution"], (x, y, yaw))
        except (ValueError, KeyError, EOFError, OSError, zipfile.BadZipFile, zlib.error) as error:
            raise InputError(f"the covered area cannot be read: {error}") from None

    def _follow(self, active: ActivePlan) -> None:
        if (asked := active.job.keys.get("cover")) is not self._asked:
            self._begin(asked)
        if asked is None:
            return
        self._active, self._sweeps = active, active.plan.sweeps or self._sweeps
        if active.mission.obstacles and self._floor is None:
            self._floor = _Floor(active.mission, asked, self._stored)
        robots = [robot for robot in active.plan.robots if robot.trajectory]
        tools = bool(active.mission.obstacles) and active.plan.coverage is not None
        tools = tools and any(point.tool for robot in robots for point in robot.trajectory)
        self._trails = {r.name: Trail(r, tools, self._trails.get(r.name)) for r in robots}
        self._changed, self._updated = True, -math.inf

    def _observe(self, active: ActivePlan, fleet: FleetView) -> None:
        for name, trail in self._trails.items():
            report, pose = active.reports.get(name), fleet.world.poses.get(name)
            if pose is None or (report is not None and report.stray):
                continue
            reached = report.reached if report else 0 if name in fleet.world.executors else None
            moves = list(trail.advance(pose, fleet.now, reached))
            if isinstance(graph := active.mission.map, Graph):
                passed = _vertices_on(graph, moves, trail.path.level(trail.number))
                self._changed |= not passed.keys() <= self._visited.keys()
                self._visited.update(passed)
            elif moves:
                self._pending.setdefault(name, []).extend(moves)

    def _take_in(self, latest: Mission) -> None:
        if self._floor is not None:
            self._changed |= self._floor.move_to(latest)
            for moves in self._pending.values():
                self._changed |= self._floor.cover(_spaced(moves, latest))
        self._pending = {}

    def _has_cleared(self, active: ActivePlan, fleet: FleetView) -> bool:
        """Robots go back once the plan is over, or anyone walking about would cause replans."""
        due = fleet.now >= self._looked + PATROL_PATIENCE
        if self._floor is None or not (active.done if active.mission.patrol is None else due):
            return False
        self._looked = fleet.now
        return self._floor.survey(self._whereabouts(fleet))

    def _whereabouts(self, fleet: FleetView) -> Floats:
        points = [pose[:2] for pose in fleet.world.poses.values()]
        return np.reshape(points, (-1, 2))

    def _swept(self, world: object, start: Start) -> Iterable[Place]:
        """The vertices visited, and the work that robots will do whatever the new plan says."""
        if isinstance(graph := world, Graph):
            visited = dict(self._visited)
            for point in (point for kept in start.kept.values() for point in kept):
                visited.update(_vertices_on(graph, [(complex(point.x, point.y),) * 2], point.level))
            return [name for name in visited if graph.vertex_named(name) is not None]
        moves = []
        for name, trail in self._trails.items():
            kept = start.kept.get(name, ())
            points = [trail.point, *(complex(point.x, point.y) for point in kept)]
            moves += [move for move, end in zip(pairwise(points), kept, strict=True) if end.tool]
        if not moves or self._active is None:
            return ()
        return map(tuple, _spaced(moves, self._active.mission).tolist())


class _Floor:
    """The state of each cell of an occupancy map, on the latest map."""

    def __init__(self, mission: Mission, cover: Cover, state: OccupancyMap | None) -> None:
        self._mission, self._cover = replace(mission, cover=cover), cover
        self._news = False  # the map has changed since the last survey
        self._lay_on(self._mission, state)

    def _lay_on(self, mission: Mission, state: OccupancyMap | None) -> None:
        self._first: Mission | None = mission  # until its open floor has been worked out
        self._grid = mission.obstacles[0].grid
        self._cells: Ints = replace(self._cover, done=state).done_on(self._grid).copy()
        self._polygon = area_cells(mission)
        self._area = self._polygon & (~mission.obstacles[0].solid | (self._cells != TO_DO))
        self._was_open = np.zeros_like(self._area)  # on any map so far
        self._tried = np.zeros_like(self._area)  # owed floor that was open at the last survey

    def state(self) -> OccupancyMap:
        return OccupancyMap(self._cells.copy(), self._grid.resolution, self._grid.origin)

    def shown(self) -> OccupancyMap:
        cells = np.where(self._area, np.where(self._cells == DONE, DONE, TO_DO), UNKNOWN)
        return OccupancyMap(cells.astype(np.int8), self._grid.resolution, self._grid.origin)

    def cover(self, points: Floats) -> bool:
        """Whether that covers anything new."""
        cells = seen_cells(self._mission, points, self._area & (self._cells != DONE))
        self._cells[cells] = DONE
        return bool(len(cells[0]))

    def move_to(self, latest: Mission) -> bool:
        """Take in a new map; True if the area has grown. Floor that it blocks is owed."""
        if _maps(latest) == _maps(self._mission):
            return False
        self._mission, self._news = replace(latest, cover=self._cover), True
        floor, size = latest.obstacles[0], int(self._area.sum())
        if not same_cells(floor.grid, self._grid):
            self._lay_on(self._mission, self.state())
            return True
        self._area |= self._polygon & ~floor.solid
        if latest.patrol is None:
            self._owe(self._area & floor.solid)
        return int(self._area.sum()) > size

    def survey(self, robots: Floats) -> bool:
        """Note what is shut off. True if owed floor is open that was not at the last survey."""
        if not self._news or not len(robots):
            return False
        if self._first is not None:
            starts = np.array([point_of(robot.start) for robot in self._first.robots])
            self._was_open, self._first = open_floor(self._first, starts), None
        is_open, self._news = open_floor(self._mission, robots), False
        self._owe(self._area & (is_open != self._was_open))
        self._was_open |= is_open
        before, self._tried = self._tried, is_open & (self._cells == OWED)
        return bool(self._patches(self._tried & ~before).any())

    def _owe(self, cells: Bools) -> None:
        patrols = self._mission.patrol is not None  # to a patrol, no floor is done for good
        owed = self._patches(cells if patrols else cells & (self._cells != DONE))
        self._cells[owed] = OWED
        self._tried &= ~owed

    def _patches(self, cells: Bools) -> Bools:
        if not cells.any():
            return cells
        side = 2 * round(PATCH / self._grid.resolution / 2) + 1
        cores = ndimage.minimum_filter(cells, side, mode="constant")
        return np.asarray(ndimage.maximum_filter(cores, side))


def _maps(mission: Mission) -> list[str]:
    return [
        grid.fingerprint
        for grid in (mission.map, mission.keepout)
        if isinstance(grid, OccupancyMap)
    ]


def _lines(moves: Sequence[Move]) -> Floats:
    return np.array(moves, complex).view(float).reshape(-1, 2, 2)


def _spaced(moves: Sequence[Move], mission: Mission) -> Floats:
    """Points along the moves, close enough together to miss under 0.3% of their swath."""
    pieces, _ = subdivide(lines := _lines(moves), min(mission.sensor_radius / 4, 0.25))
    return np.unique(np.vstack([pieces[:, 0], lines[:, 1]]), axis=0)


def _vertices_on(graph: Graph, moves: Sequence[Move], level: str | None) -> dict[Place, None]:
    xy, near = np.asarray(graph.xy), np.zeros(graph.size, bool)
    for line in _lines(moves):
        near |= point_distances(xy, line[None]) <= AT_VERTEX
    if graph.levels is not None and level is not None:
        near &= graph.levels.level == graph.levels.names.index(level)
    return dict.fromkeys(graph.ids[vertex] for vertex in np.flatnonzero(near).tolist())
