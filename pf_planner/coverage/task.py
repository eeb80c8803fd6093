"""Adds a mission's area to its problem, and measures what a plan sees of it."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np
from scipy import ndimage
from scipy.spatial import cKDTree

from pf_planner.coverage.cells import Cells
from pf_planner.coverage.closures import with_closures, within_area
from pf_planner.coverage.floor import Floor
from pf_planner.coverage.reach import reach_by_robot, reachable
from pf_planner.coverage.sweeps import Sweeps
from pf_planner.coverage.tool import Work, work_paths
from pf_planner.model.arrays import Bools
from pf_planner.model.cover import OWED, TO_DO
from pf_planner.model.errors import InputError, listing
from pf_planner.model.geometry import midpoints
from pf_planner.model.graph import Graph
from pf_planner.model.grids import GridMap, OccupancyMap
from pf_planner.model.mission import Mission, Place, describe_place
from pf_planner.model.plan import Plan, RobotPlan
from pf_planner.model.problem import Problem
from pf_planner.model.survey import MOSTLY, Survey
from pf_planner.roadmap.problem import build_problem

SMALLEST_NAMED = 0.25  # square metres out of reach; a message does not name less
STRIP = 0.2  # metres; narrower floor that is out of reach is only the foot of a wall
AT_VERTEX = 1e-4  # metres; a waypoint this near to a vertex is on it
NOTABLY_SHORT = 0.005  # of the share asked for; a message mentions a greater shortfall


@dataclass(frozen=True)
class _Area:
    mission: Mission
    problem: Problem  # without the area
    ground: Floor | Cells

    @cached_property
    def sweeps(self) -> Sweeps:
        assert isinstance(self.ground, Floor)
        return Sweeps(self.mission, self.ground, self.problem.cell)


@lru_cache(maxsize=1)
def _area(mission: Mission) -> _Area:
    problem = build_problem(mission)
    if mission.obstacles:
        return _Area(mission, problem, Floor(mission, problem))
    problem = with_closures(mission, problem)
    return _Area(mission, problem, Cells(mission, problem))


def build_cover_problem(mission: Mission) -> Problem:
    problem, ground = _area(mission).problem, _area(mission).ground
    if not survey(mission, ()).area.any():
        raise InputError("cover: area holds no free place of the map")
    if isinstance(ground, Floor):
        return _with_sweeps(mission)
    if not mission.sensor_radius:
        every = np.flatnonzero(ground.sees @ (~ground.done).astype(int)).tolist()
        return replace(problem, sweeps=tuple((vertex,) for vertex in every))
    given = problem.patrol
    if given is None:
        ends = [end for a in problem.agents for end in (a.start, a.goal) if end is not None]
        given = (*ends, *problem.stops)
    sweeps = tuple((vertex,) for vertex in ground.viewpoints(given))
    return replace(problem, sweeps=sweeps, sights=ground.sights())


def survey(
    mission: Mission, robots: Sequence[RobotPlan], lap_start: int | None = None, quick: bool = False
) -> Survey:
    """What these robots see of the area; on a patrol, in each lap."""
    ground = _area(mission).ground
    if isinstance(ground, Cells):
        visits = (_visits(mission, robot, lap_start) for robot in robots)
        return ground.survey(place for places in visits for place in places)
    if any(point.tool for robot in robots for point in robot.trajectory):
        return ground.survey([path for robot in robots for path in work_paths(robot)], quick)
    paths = [[(p.x, p.y) for p in robot.trajectory[robot.lap_waypoint :]] for robot in robots]
    return ground.survey([np.array(path) for path in paths if path], quick)


def with_coverage(
    mission: Mission, problem: Problem, plan: Plan, made: Sequence[Sequence[int]]
) -> Plan:
    """Adds the tools' moves, what they see of the area, and a message on what they cannot.

    `made` has the vertices at which each robot makes a stop, in order.
    """
    ground = _area(mission).ground
    if isinstance(ground, Floor):
        robots, found = _at_work(mission, ground, Work(mission, problem, plan.robots, made))
        plan = replace(plan, robots=robots, sweeps=_area(mission).sweeps.lasting)
    else:
        if mission.physical:
            work = Work(mission, problem, plan.robots, made)
            if mission.cover and mission.cover.stay_inside:
                for allowed, lines, drive in zip(
                    work.allowed, work.lines, mission.drives, strict=True
                ):
                    allowed &= within_area(mission, lines, drive.radius)
            plan = replace(plan, robots=tuple(work.marked()))
        found = survey(mission, plan.robots, plan.lap_start)
    notes = (plan.message, *_shortfalls(mission, found), *_left_out(mission, found))
    return replace(
        plan,
        coverage=_rounded_down(found.share),
        in_reach=_rounded_down(found.in_reach),
        message=" ".join(filter(None, notes)),
    )


def _at_work(mission: Mission, floor: Floor, work: Work) -> tuple[tuple[RobotPlan, ...], Survey]:
    """If the sweeps as driven fall short of the share, some of the transit is work too."""
    assert mission.cover is not None
    for allowed, lines, drive in zip(work.allowed, work.lines, mission.drives, strict=True):
        allowed &= floor.in_range(midpoints(lines))
        if mission.cover.stay_inside:
            allowed &= floor.walls.clearance(lines, drive.radius) >= drive.radius
    found = survey(mission, robots := tuple(work.marked()), quick=True)
    short = (mission.cover.share - found.share) * int(found.coverable.sum())
    flags = np.concatenate(work.flags)
    spare = np.flatnonzero(np.concatenate(work.allowed) & ~flags)
    if short <= 0 or not len(spare):
        return robots, found
    gains = floor.gains(np.vstack(work.lines)[spare], found)
    best = np.argsort(-gains, kind="stable")[: np.count_nonzero(gains >= floor.sight.radius / 2)]
    if not len(best := best[: np.searchsorted(np.cumsum(gains[best]), short) + 1]):
        return robots, found
    flags[spare[best]] = True
    work.flags = np.split(flags, np.cumsum([len(own) for own in work.flags])[:-1])
    return (robots := tuple(work.marked())), survey(mission, robots, quick=True)


def with_sightings(mission: Mission, robots: Sequence[RobotPlan], found: Survey) -> Survey:
    """Adds when each cell is first seen, and by which of the mission's robots."""
    ground, own = _area(mission).ground, {robot.name: robot for robot in robots}
    ordered = [own[robot.name] for robot in mission.robots if robot.name in own]
    if isinstance(mission.map, Graph) or not ordered:
        return found
    if isinstance(ground, Cells):
        when, by = ground.sightings([robot.steps for robot in ordered])
    elif all(robot.trajectory for robot in ordered):
        tracks = [np.array([(p.t, p.x, p.y) for p in robot.trajectory]) for robot in ordered]
        when, by = ground.sightings(tracks, found.covered)
    else:
        return found
    return replace(found, first_seen=when, seen_by=by)


def _visits(mission: Mission, robot: RobotPlan, lap_start: int | None) -> Sequence[Place]:
    """The cells or vertices that a robot passes. A plan in seconds may have only a trajectory."""
    graph = mission.map
    if robot.steps or not robot.trajectory or not isinstance(graph, Graph):
        return robot.steps[lap_start:]
    lap, passed = robot.trajectory[robot.lap_waypoint :], []
    tree = cKDTree(graph.xy)
    near = tree.query_ball_point([(point.x, point.y) for point in lap], AT_VERTEX)
    for point, vertices in zip(lap, near, strict=True):
        passed += [
            v for v in vertices if not graph.levels or graph.levels.name_at(v) == point.level
        ]
    return [graph.ids[vertex] for vertex in passed]


def _rounded_down(share: float) -> float:
    return math.floor(share * 1e4) / 1e4


def _shortfalls(mission: Mission, found: Survey) -> Iterator[str]:
    """Sentences on why a plan does less than the user may think."""
    assert mission.cover is not None
    problem = _area(mission).problem.around_parked()
    if not np.array_equal(found.coverable, found.area) and all(
        own.sum() == 1 for own in reach_by_robot(problem)
    ):
        yield "No robot can leave its start, so none can do any work."
    if found.in_reach < MOSTLY:
        yield f"Only {math.floor(100 * found.in_reach)}% of the area is in reach."
    if found.share < mission.cover.share - NOTABLY_SHORT:
        seams = mission.constraints.disjoint_paths
        where = "on the seams between territories" if seams else "in slivers and tight spots"
        yield f"Less than the share of {mission.cover.share:g} is covered; the rest lies {where}."


def _left_out(mission: Mission, found: Survey) -> Iterator[str]:
    """Sentences on the parts of the area that no robot can see."""
    world, lost = mission.map, found.area & ~found.coverable
    if isinstance(world, Graph):
        if names := [describe_place(world.ids[vertex]) for vertex in np.flatnonzero(lost).tolist()]:
            yield f"No robot can reach {listing(names)}."
        return
    if isinstance(world, OccupancyMap) and mission.cover and mission.cover.done:
        state = mission.cover.done_on(world)
        lost &= state == TO_DO
        if blocked := _size_and_place(world, (state == OWED) & ~found.coverable):
            yield f"Blocked, and left until it clears: {blocked}."
    if words := _size_and_place(world, lost):
        yield f"Out of reach: {words}."


def _size_and_place(world: GridMap | OccupancyMap, lost: Bools) -> str:
    """Words for some cells of the area; none for a few."""
    cell, unit = (world.resolution**2, "m2") if isinstance(world, OccupancyMap) else (1, "cells")
    if (whole := float(lost.sum() * cell)) < SMALLEST_NAMED:
        return ""
    if isinstance(world, OccupancyMap):  # a strip at the foot of a wall is no place to name
        side = int(STRIP / world.resolution) + 1
        lost = ndimage.maximum_filter(ndimage.minimum_filter(lost, side, mode="constant"), side)
    parts, _ = ndimage.label(lost)
    sizes, names = np.bincount(parts[lost], minlength=1) * cell, []
    for part in np.argsort(-sizes, kind="stable")[:3]:
        if sizes[part] >= SMALLEST_NAMED:
            cells = np.argwhere(parts == part)[:, ::-1]
            spot = cells[np.hypot(*(cells - cells.mean(axis=0)).T).argmin()]
            if isinstance(world, OccupancyMap):
                spot = np.round(world.to_world((spot + 0.5) * world.resolution), 1)
            names.append(describe_place(tuple(spot.tolist())))
    where = f"around {listing(names)}" if names else "along walls and in corners"
    return f"{round(whole, 1):g} {unit} of the area, {where}"


def _with_sweeps(mission: Mission) -> Problem:
    sweeps = _area(mission).sweeps
    problem = build_problem(mission, sweeps.lines)
    within = reachable(problem)
    kept = (tuple(vertex for vertex in sweep if within[vertex]) for sweep in problem.sweeps)
    return replace(problem, sweeps=tuple(filter(None, kept)), sweeps_in_order=sweeps.in_order)
