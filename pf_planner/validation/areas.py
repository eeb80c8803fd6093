"""The rule on `cover`: a plan sees what it says it sees, and that is enough.

Coverage is a share of what robots could see from anywhere they can reach. Whether a robot gets
through a gap that it barely fits is the roadmap's business, so the share is measured with such
gaps shut, and if that does not match the plan's figure, again with them open.
"""

from collections.abc import Iterator
from itertools import groupby

import numpy as np
from scipy import ndimage
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import breadth_first_order, connected_components
from scipy.spatial import cKDTree

from pf_planner.model.arrays import Bools, Floats, Ints
from pf_planner.model.cover import DONE
from pf_planner.model.graph import Graph
from pf_planner.model.grids import GridMap
from pf_planner.model.mission import Mission, Robot, point_of
from pf_planner.model.plan import Plan, RobotPlan
from pf_planner.validation.discs import TOLERANCE, point_gap
from pf_planner.validation.polygons import corners_of, enclosed, leaving, touching
from pf_planner.validation.sight import discs_fit, glimpsed, seen_exactly, seen_from_nearest
from pf_planner.validation.violation import Violation

MOST_SAMPLES = 20_000  # pixels; the standard error of a share of 0.9 is then 0.002
LONGEST_GAP = 0.25  # metres between the viewpoints along a path, so that some face each doorway
PIXEL_TOLERANCE = 0.01  # of the share; ways of counting pixels differ by less
CELL_TOLERANCE = 1e-4  # of the share, which plans give to four decimals
GLIMPSES = 0.05  # of the share: views through gaps and from afar that a plan may leave uncounted
SLIVERS = 0.05  # of the share: how far a plan may fall short of `cover.share`, if it says so
UNTIMED_SLIVERS = 0.19  # the same for plans without `duration`, which knew no `cover.share`


def check_area(mission: Mission, plan: Plan) -> Iterator[Violation]:
    """The plan must have passed the other rules."""
    if not mission.obstacles:
        cells = _Cells(mission, plan)
        yield from _judge(mission, plan, cells, CELL_TOLERANCE, CELL_TOLERANCE)
        return
    found: list[Violation] = []
    for thorough in (False, True):  # the quick measure settles nearly every valid plan
        floor = _Floor(mission, plan, thorough)
        if not (found := list(_judge(mission, plan, floor, PIXEL_TOLERANCE, GLIMPSES))):
            break
    yield from found
    yield from floor.idle_tools(plan)


def _judge(
    mission: Mission, plan: Plan, area: "_Floor | _Cells", above: float, below: float
) -> Iterator[Violation]:
    """The plan's figure may lie so far `above` and `below` the one that is measured."""
    share, stated, least = area.share(gaps_open=False), plan.coverage, _least_share(mission, plan)
    if share < least and (stated is None or area.plain_share() < least):
        detail = f"the robots see only {share:.2%} of what can be seen, and must see {least:.0%}"
        yield Violation("cover", detail)
    elif stated is not None and (
        stated > share + above
        or (stated < share - below and stated < area.share(gaps_open=True) - below)
    ):
        yield Violation("coverage", f"the plan says {stated:g}, but it sees {share:.4f}")


def _least_share(mission: Mission, plan: Plan) -> float:
    assert mission.cover is not None
    wanted = mission.cover.share if mission.obstacles else 1.0
    if plan.coverage is not None and mission.physical and mission.constraints.disjoint_paths:
        return 0.0  # the seams between territories cost a share that only the plan can state
    if not mission.obstacles:
        return wanted
    if plan.coverage is None:
        return wanted - PIXEL_TOLERANCE
    return wanted - (UNTIMED_SLIVERS if plan.duration is None else SLIVERS)


class _Floor:
    """An occupancy map, cut down to the box around its free pixels. Lengths are in pixels."""

    def __init__(self, mission: Mission, plan: Plan, thorough: bool = False) -> None:
        assert mission.cover is not None
        self._thorough = thorough
        self._mission, self._grid = mission, mission.obstacles[0].grid
        solid = mission.obstacles[0].solid
        rows, columns = (np.flatnonzero(~solid.all(axis=axis)) for axis in (1, 0))
        self._opaque = solid[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1]
        self._corner = np.array([columns[0], rows[0]])
        self._range = mission.sensor_radius / self._grid.resolution
        points = _centres(~self._opaque)
        self._barred = self._opaque.copy()
        for mask in mission.obstacles[1:]:
            world = self._grid.to_world((points + self._corner) * self._grid.resolution)
            self._barred[~self._opaque] |= mask.covers(world)
        if mission.cover.area:
            points = points[enclosed(points, self._pixels(mission.cover.area))]
        if mission.cover.stay_inside:  # no work is done in a gate, or beyond it
            outside = np.ones_like(self._barred)
            outside[_cells(points, outside)] = False
            self._barred |= outside
        for hole in (*mission.cover.holes, *(z.area for z in mission.zones if z.barred is True)):
            points = points[~enclosed(points, self._pixels(hole))]
        self._area = points
        if len(points) > MOST_SAMPLES:
            points = points[np.random.default_rng(0).choice(len(points), MOST_SAMPLES, False)]
        self._points, self._driven = points, {}
        working = [self._pixels(mission.cover.swept)]
        has_tools = any(point.tool for robot in plan.robots for point in robot.trajectory)
        for robot in plan.robots:
            path = self._pixels([(p.x, p.y) for p in robot.trajectory])
            self._driven[robot.name] = self._along(path)
            runs = _work(robot) if has_tools else [slice(robot.lap_waypoint, None)]
            working += [self._along(path[run]) for run in runs]
        done = mission.cover.done_on(self._grid)
        self._seen = done[_cells(points + self._corner, done)] == DONE
        left = points[~self._seen]
        self._seen[~self._seen] = glimpsed(
            self._opaque, left, np.vstack(working), self._range, thorough
        )

    def idle_tools(self, plan: Plan) -> Iterator[Violation]:
        """A move that has none of the area in range is transit."""
        inside = np.zeros_like(self._opaque)
        inside[_cells(self._area, inside)] = True
        for robot in plan.robots:
            path = self._pixels([(p.x, p.y) for p in robot.trajectory])
            tool = np.array([p.tool for p in robot.trajectory[1:]], bool)
            moves = np.flatnonzero(tool & np.diff(path, axis=0).any(axis=1))
            middles = (path[moves] + path[moves + 1]) / 2
            if (off := ~inside[_cells(middles, inside)]).any():
                rim = cKDTree(_centres(inside & ~ndimage.binary_erosion(inside)))
                for move in moves[off][rim.query(middles[off])[0] > self._range + 1][:1].tolist():
                    why = "is on with none of the area in range"
                    yield Violation("tool", why, robot.name, waypoint=move + 1)

    def share(self, gaps_open: bool) -> float:
        return self._share_within(self._range, gaps_open)

    def plain_share(self) -> float:
        """Without the last pixel of range, which only a robot at its very limit has in sight."""
        return self._share_within(max(self._range - 1, 0), gaps_open=False)

    def _share_within(self, radius: float, gaps_open: bool) -> float:
        robots, reach = self._mission.robots, np.zeros_like(self._opaque)
        moving = [robot for robot in robots if robot.max_steps != 0]
        kinds = [(_radius(r), *(z.bars(r.name) for z in self._mission.zones)) for r in moving]
        for kind in set(kinds):
            alike = [robot for robot, own in zip(moving, kinds, strict=True) if own == kind]
            reach |= self._reach(alike, gaps_open)
        rim = _centres(reach & ~ndimage.binary_erosion(reach))
        vantage = np.vstack([rim, self._pixels([point_of(robot.start) for robot in robots])])
        coverable = reach[_cells(self._points, reach)]
        rest = self._points[~coverable]
        if self._thorough:  # a mere glimpse counts if the plan has it, and not against the plan
            coverable[~coverable] = seen_from_nearest(self._opaque, rest, vantage, radius, 1)
            coverable |= self._seen
        else:
            coverable[~coverable] = glimpsed(self._opaque, rest, vantage, radius)
        return float(self._seen[coverable].mean()) if coverable.any() else 1.0

    def _reach(self, robots: list[Robot], gaps_open: bool) -> Bools:
        """Where robots of one size can drive: the floor they start beside, or were seen on."""
        pixel, radius = self._grid.resolution, _radius(robots[0])
        margin = self._mission.roadmap.safety_margin
        barred = self._barred.copy()
        for zone in self._mission.zones:
            if zone.bars(robots[0].name):
                barred[~barred] = enclosed(_centres(~barred), self._pixels(zone.area))
        fits = discs_fit(barred, (radius + margin) / pixel - 1e-4)
        passable = discs_fit(barred, radius / pixel - 1) if gaps_open else fits
        for other in self._mission.robots:
            if other.max_steps == 0:
                # The roadmap is sure to lead round a parked robot only with a cell to spare.
                spare = self._mission.roadmap.cell_size or 2 * (max(_radii(self._mission)) + margin)
                apart = (radius + _radius(other) + margin + (0 if gaps_open else spare)) / pixel
                y, x = np.ogrid[: fits.shape[0], : fits.shape[1]]
                (at,) = self._pixels([point_of(other.start)]) - 0.5
                passable = passable & (np.hypot(x - at[0], y - at[1]) >= apart)
        seeds = [self._driven[robot.name] for robot in robots]
        # A robot on a dock starts where it does not fit with its margin, but next to such floor.
        beside = (margin + radius * (3 if gaps_open else 0.5)) / pixel + 1
        y, x = np.mgrid[-int(beside) : int(beside) + 1, -int(beside) : int(beside) + 1]
        around = np.column_stack([x.ravel(), y.ravel()])[np.hypot(x, y).ravel() <= beside]
        seeds += [self._driven[robot.name][0] + around for robot in robots]
        parts, count = ndimage.label(passable)
        entered = np.zeros(count + 1, bool)
        entered[parts[_cells(np.vstack(seeds), parts)]] = True
        return entered[parts] & passable & fits

    def _pixels(self, points: object) -> Floats:
        local = self._grid.to_local(np.array(points, float).reshape(-1, 2))
        return local / self._grid.resolution - self._corner

    def _along(self, path: Floats) -> Floats:
        """The path's corners, and points between them that miss under 0.2% of its swath."""
        driven = np.r_[0, np.cumsum(np.hypot(*np.diff(path, axis=0).T))]
        spacing = min(self._range / 5, LONGEST_GAP / self._grid.resolution)
        marks = np.union1d(driven, np.arange(0, driven[-1], spacing))
        return np.column_stack([np.interp(marks, driven, axis) for axis in path.T])


class _Cells:
    """A grid or a graph, where every cell or vertex counts."""

    def __init__(self, mission: Mission, plan: Plan) -> None:
        assert mission.cover is not None
        self._mission, world = mission, mission.map
        self._opaque, self._shift = None, 0.0
        if isinstance(world, GridMap):
            self._opaque, self._xy = ~world.passable, _centres(world.passable)
            self._number = np.cumsum(world.passable).reshape(world.passable.shape) - 1
            self._edges, self._shift = _grid_edges(world.passable, self._number), 0.5
        else:
            assert isinstance(world, Graph)
            self._edges = world.edges
            self._xy = np.zeros((world.size, 2)) if world.xy is None else world.xy
        levels = world.levels if isinstance(world, Graph) else None
        self._level = np.zeros(len(self._xy), int) if levels is None else levels.level
        everywhere = np.ones(len(self._xy), bool)
        self._area = everywhere.copy()
        if mission.cover.area:
            self._area &= enclosed(self._xy - self._shift, corners_of(mission, mission.cover.area))
        shut = [np.array(z.area) for z in mission.zones if z.barred is True and z.level is None]
        for corners in (*(corners_of(mission, hole) for hole in mission.cover.holes), *shut):
            self._area &= ~enclosed(self._xy - self._shift, corners)
        self._visited = ~everywhere
        self._visited[[self._vertex(place) for place in mission.cover.swept]] = True
        self._passed: dict[str, Bools] = {}
        for robot in plan.robots:
            passed = self._passed[robot.name] = ~everywhere
            passed[[self._vertex(place) for place in robot.steps[plan.lap_start :]]] = True
            if not robot.steps:
                names = (None,) if levels is None else levels.names
                lap = robot.trajectory[robot.lap_waypoint :]
                path = cKDTree([(p.x, p.y, names.index(p.level)) for p in lap])
                passed |= path.query(np.c_[self._xy, self._level])[0] <= TOLERANCE
            self._visited |= passed

    def share(self, gaps_open: bool) -> float:
        seen = self._seen_from(self._visited, self._area)
        if seen[self._area].all():
            return 1.0
        missed = self._seen_from(self._reach(gaps_open), self._area & ~seen)
        return int(seen.sum()) / int((seen | missed).sum()) if missed.any() else 1.0

    def plain_share(self) -> float:
        return self.share(gaps_open=False)

    def _seen_from(self, viewpoints: Bools, wanted: Bools) -> Bools:
        seen, rest = wanted & viewpoints, wanted & ~viewpoints
        if radius := self._mission.sensor_radius:
            for level in np.unique(self._level):  # no sensor sees through a floor
                own, eyes = rest & (self._level == level), viewpoints & (self._level == level)
                seen[own] = seen_exactly(self._opaque, self._xy[own], self._xy[eyes], radius)
        return seen

    def _reach(self, gaps_open: bool) -> Bools:
        """The vertices that some robot can pass on its way from its start to its goal."""
        mission, size = self._mission, len(self._xy)
        parked = [robot for robot in mission.robots if robot.max_steps == 0]
        shut = [self._vertex(place) for place in (*mission.blocked, *(r.start for r in parked))]
        edges, reach = self._edges[~np.isin(self._edges, shut).any(axis=1)], np.zeros(size, bool)
        points = self._xy @ np.array([1, 1j])
        for robot in mission.robots:
            own = edges[self._open_to(robot, edges)]
            for other in parked if mission.physical and not gaps_open else ():
                apart = _radius(robot) + _radius(other) + mission.roadmap.safety_margin
                at = points[self._vertex(other.start)]
                own = own[point_gap(at, points[own[:, 0]], points[own[:, 1]]) >= apart]
            forward = csr_matrix((np.ones(len(own)), tuple(own.T)), shape=(size, size))
            if mission.cover is not None and mission.cover.stay_inside:
                # Its start and goal may be outside, so go by the parts of the area that it is in.
                parts = connected_components(forward, connection="strong")[1]
                reach |= np.isin(parts, parts[self._passed[robot.name]])
                continue
            found = breadth_first_order(forward, self._vertex(robot.start))[0]
            if robot.goal is not None:
                back = breadth_first_order(forward.T, self._vertex(robot.goal))[0]
                found = np.intersect1d(found, back)
            reach[found] = True
        return reach

    def _open_to(self, robot: Robot, edges: Ints) -> Bools:
        """Edges in no hole or zone that bars the robot, and under `stay_inside` in the area."""
        mission, cover, radius = self._mission, self._mission.cover, _radius(robot)
        assert cover is not None
        starts, ends = ((self._xy - self._shift) @ np.array([1, 1j]))[edges.T]
        polygons: list[tuple[Floats, str | None]] = []
        polygons += [(corners_of(mission, hole), None) for hole in cover.holes]
        polygons += [(np.array(z.area), z.level) for z in mission.zones if z.bars(robot.name)]
        found = np.ones(len(edges), bool)
        for corners, level in polygons:
            shut = touching(corners, starts, ends, radius)
            if level is not None and isinstance(mission.map, Graph) and mission.map.levels:
                shut &= (self._level[edges] == mission.map.levels.names.index(level)).any(axis=1)
            found &= ~shut
        if cover.stay_inside:
            outside = leaving(corners_of(mission, cover.area), starts, ends, radius)
            found &= ~outside
        return found

    def _vertex(self, place: object) -> int:
        if isinstance(self._mission.map, Graph):
            return self._mission.map.vertex_at(place)
        column, row = point_of(place)
        return int(self._number[int(row), int(column)])


def _radius(robot: Robot) -> float:
    return robot.drive.radius if robot.drive else 0.0


def _radii(mission: Mission) -> list[float]:
    return [drive.radius for drive in mission.drives]


def _centres(cells: Bools) -> Floats:
    return np.argwhere(cells)[:, ::-1] + 0.5


def _cells(points: Floats, table: Ints) -> tuple[Ints, Ints]:
    """The row and column of the cell under each point, or of the nearest one."""
    columns, rows = np.clip(points.astype(int), 0, np.array(table.shape[::-1]) - 1).T
    return rows, columns


def _grid_edges(passable: Bools, number: Ints) -> Ints:
    pairs = []
    for free, names in ((passable, number), (passable.T, number.T)):
        both = free[:-1] & free[1:]
        pairs.append(np.column_stack([names[:-1][both], names[1:][both]]))
    edges = np.vstack(pairs)
    return np.vstack([edges, edges[:, ::-1]])


def _work(robot: RobotPlan) -> Iterator[slice]:
    """The robot's first waypoint, or that of its lap, and each run of work moves."""
    first = robot.lap_waypoint or 0
    yield slice(first, first + 1)
    for tool, run in groupby(point.tool for point in robot.trajectory[first + 1 :]):
        last = first + len(list(run))
        if tool:
            yield slice(first, last + 1)
        first = last
