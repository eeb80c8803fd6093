"""The rules on a cover's holes, on `stay_inside`, and on where a tool may be on."""

from collections.abc import Iterator, Sequence
from itertools import groupby, pairwise

import numpy as np

from pf_planner.model.arrays import Bools, Floats
from pf_planner.model.graph import Graph
from pf_planner.model.mission import Mission, Robot
from pf_planner.model.plan import RobotPlan
from pf_planner.validation.discs import TOLERANCE, position
from pf_planner.validation.polygons import corners_of, leaving, touching
from pf_planner.validation.violation import Violation


def check_fences(mission: Mission, robots: Sequence[RobotPlan]) -> Iterator[Violation]:
    """The steps of a robot without a trajectory must have passed their rules."""
    fenced = mission.cover is not None and (mission.cover.holes or mission.cover.stay_inside)
    for robot, planned in zip(mission.robots, robots, strict=True):
        if fenced and (planned.trajectory or planned.steps):
            yield from _Path(mission, robot, planned).check()
        yield from _check_tool(mission, planned)


class _Path:
    """Move k ends at point k; move 0 is standing at the start."""

    def __init__(self, mission: Mission, robot: Robot, planned: RobotPlan) -> None:
        self._mission, self._robot, self._planned = mission, robot, planned
        self._radius = robot.drive.radius if robot.drive else 0.0
        points = [complex(point.x, point.y) for point in planned.trajectory]
        self._ends = np.array(points or [position(mission, place) for place in planned.steps])
        self._starts = np.r_[self._ends[:1], self._ends[:-1]]
        self._moves = self._starts, self._ends

    def check(self) -> Iterator[Violation]:
        cover = self._mission.cover
        assert cover is not None
        for number, hole in enumerate(cover.holes):
            entered = touching(corners_of(self._mission, hole), *self._moves, self._radius)
            yield from self._first(
                "holes", f"it enters holes[{number}]", entered & ~self._docking()
            )
        if cover.stay_inside:
            area = corners_of(self._mission, cover.area)
            outside = leaving(area, *self._moves, self._radius)
            working = np.array([point.tool for point in self._planned.trajectory] or [False])
            yield from self._first("tool", "is on outside the area", outside & working)
            yield from self._first("stay_inside", "it leaves the area", self._strays(area, outside))

    def _strays(self, area: Floats, outside: Bools) -> Bools:
        """Robots may be outside only on their way to and from a place of the mission there."""
        mission = self._mission
        stood, wanted = mission.whereabouts()
        places = np.array([position(mission, place) for place in (*stood, *wanted)])
        rooms = self._radius, self._radius
        if mission.obstacles:  # a place at the very edge gets room, as if it were outside
            cell, largest = (
                mission.obstacles[0].grid.resolution,
                max(d.radius for d in mission.drives),
            )
            rooms = 1.5 * cell, largest + mission.roadmap.safety_margin + 3.5 * cell
        parts = zip(np.split(places, [len(stood)]), rooms, strict=True)
        away = np.concatenate([leaving(area, own, own, room) for own, room in parts])
        if not away.any():
            return outside & ~self._docking()
        strays = np.zeros_like(outside)
        if mission.obstacles or _has_one_way_edges(mission):
            return strays  # the walls then hold the edge of the area, and leave its gate open
        # An excursion ends at the first point that is inside again.
        back = ~leaving(area, self._starts, self._starts, self._radius)
        moves, excursion = np.flatnonzero(outside), np.cumsum(back)
        for _, run in groupby(moves.tolist(), excursion.__getitem__):
            own = list(run)
            comes_back = self._starts[own[0]] == self._ends[own[-1]]
            passed = np.r_[self._starts[own[0]], self._ends[own]]
            gaps = np.abs(passed[:, None] - places[away])
            strays[own] = not comes_back and gaps.min() > TOLERANCE
        return strays

    def _docking(self) -> Bools:
        """The moves by which a robot leaves, or comes back to, a place where it has stood.

        There it may touch an outline as it may a wall, and the rule on walls holds how.
        """
        near = np.zeros(len(self._ends), bool)
        for place in filter(None, (self._robot.start, self._robot.dock)):
            if self._mission.obstacles:
                at = position(self._mission, place)
                near |= np.minimum(abs(self._starts - at), abs(self._ends - at)) < 2 * self._radius
        near[self._starts == self._ends] = True
        return near

    def _first(self, rule: str, detail: str, moves: Bools) -> Iterator[Violation]:
        for move in np.flatnonzero(moves)[:1].tolist():
            where = {"waypoint" if self._planned.trajectory else "step": move}
            yield Violation(rule, detail, self._robot.name, **where)


def _has_one_way_edges(mission: Mission) -> bool:
    """Then the way in and the way out may differ, and together make a loop."""
    if any(zone.direction is not None for zone in mission.zones):
        return True
    edges = mission.map.edges.tolist() if isinstance(mission.map, Graph) else []
    return {(u, v) for u, v in edges} != {(v, u) for u, v in edges}


def _check_tool(mission: Mission, robot: RobotPlan) -> Iterator[Violation]:
    points = robot.trajectory
    if not any(point.tool for point in points):
        return
    # Waypoints at one place have one rank, which is that of the move that leads there.
    ranks = np.cumsum([0, *((a.x, a.y) != (b.x, b.y) for a, b in pairwise(points))]).tolist()
    interruptions = {
        rank + leaving
        for rank, point in zip(ranks, points, strict=True)
        if point.charge_to is not None or point.task is not None
        for leaving in (0, 1)
    }
    for index, (rank, point) in enumerate(zip(ranks, points, strict=True)):
        keys = point.dwell, point.not_before, point.action
        if not point.tool:
            continue
        if mission.cover is None or not index:
            why = "is on at the start" if mission.cover else "is on, but there is no area to cover"
        elif rank in interruptions:
            why = "is on in the move to or from a charger or a task's stop"
        elif any(key is not None for key in keys):
            why = "is on while the robot stands at a stop"
        else:
            continue
        yield Violation("tool", why, robot.name, waypoint=index)
        return
