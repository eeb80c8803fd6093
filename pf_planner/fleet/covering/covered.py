"""What the fleet has covered, going by measured poses, so that a replan does only the rest."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np

from pf_planner.fleet import events as e
from pf_planner.fleet.active_plan import ActivePlan
from pf_planner.fleet.concerns import Concern, FleetView, Planned, Replan, Start
from pf_planner.fleet.covering.covered_floor import CoveredFloor
from pf_planner.fleet.covering.trails import Trail
from pf_planner.fleet.missions.site import Job
from pf_planner.model.arrays import Floats
from pf_planner.model.cover import Cover
from pf_planner.model.geometry import point_distances, subdivide
from pf_planner.model.graph import Graph
from pf_planner.model.grids import OccupancyMap
from pf_planner.model.mission import Mission, Place

EVERY = 1.0  # seconds between updates of the grid
PATROL_PATIENCE = 20.0  # seconds between a patrol's looks for floor that has cleared
AT_VERTEX = 0.2  # metres from a graph's vertex at which a robot has been there
Move = tuple[complex, complex]


@dataclass(frozen=True)
class CoveredChanged:
    """An effect: 100 is done, 0 to do and -1 outside the area."""

    grid: OccupancyMap


class Covered(Concern):
    """It follows the cover of the mission in force, and starts afresh when another is asked for."""

    def __init__(self) -> None:
        self._begin(None)

    def _begin(self, asked: Cover | None) -> None:
        """A cover from a state file comes with its progress."""
        self._asked, self._sweeps = asked, asked.sweeps if asked else ()
        self._floor: CoveredFloor | None = None
        self._visited = dict.fromkeys(asked.swept if asked else ())  # on a graph
        self._progress: Cover | None = None  # until something changes
        self.blocked = 0.0  # square metres that the active plan had to leave out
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
                    self._changed, self._progress = False, None
                    if (grid := self.grid()) is not None:
                        yield CoveredChanged(grid)
                if active is fleet.in_force and self._has_cleared(active, fleet):
                    yield Replan("Floor that was blocked has cleared.")

    def contribute(self, job: Job, start: Start, fleet: FleetView) -> Job:
        if job.keys.get("cover") is not self._asked or self._asked is None:
            return job
        if self._active is not None:
            self._take_in(self._active.latest)
            if self._floor is not None:
                self._floor.survey(self._whereabouts(fleet))
                self.blocked = self._floor.blocked
        self._progress = None
        cover = self._so_far(self._asked, job)
        if "patrol" not in job.keys:
            swept = self._swept(job.keys.get("map", fleet.world.map), start)
            cover = replace(cover, swept=tuple(swept))
        return replace(job, keys={**job.keys, "cover": cover})

    def with_progress(self, job: Job) -> Job:
        """The job with what is done of its cover, from which another planner can go on."""
        if job.keys.get("cover") is not self._asked or self._asked is None:
            return job
        return replace(job, keys={**job.keys, "cover": self._so_far(self._asked, job)})

    def grid(self) -> OccupancyMap | None:
        return self._floor.shown() if self._floor else None

    def _so_far(self, asked: Cover, job: Job) -> Cover:
        if self._progress is None:
            self._progress = replace(asked, sweeps=self._sweeps)
            if "patrol" not in job.keys:
                done = self._floor.state() if self._floor else asked.done
                self._progress = replace(self._progress, done=done, swept=tuple(self._visited))
        return self._progress

    def _follow(self, active: ActivePlan) -> None:
        if (asked := active.job.keys.get("cover")) is not self._asked:
            self._begin(asked)
        if asked is None:
            return
        self._active, self._sweeps = active, active.plan.sweeps or self._sweeps
        if active.mission.obstacles and self._floor is None:
            self._floor = CoveredFloor(active.mission, asked)
        robots = [robot for robot in active.plan.robots if robot.trajectory]
        tools = bool(active.mission.obstacles) and active.plan.coverage is not None
        tools = tools and any(point.tool for robot in robots for point in robot.trajectory)
        self._trails = {r.name: Trail(r, tools, self._trails.get(r.name)) for r in robots}
        self._changed, self._updated, self._progress = True, -math.inf, None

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
