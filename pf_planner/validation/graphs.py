"""The rules about what a user's graph says: speed limits, levels and lifts."""

import math
from collections.abc import Iterator, Sequence
from itertools import groupby, pairwise

import numpy as np

from pf_planner.model.arrays import Ints
from pf_planner.model.graph import Graph
from pf_planner.model.levels import NO_LIFT
from pf_planner.model.mission import Drive, Mission, Place
from pf_planner.model.plan import RobotPlan
from pf_planner.validation.discs import TOLERANCE, position
from pf_planner.validation.violation import Violation

SLACK = 1e-3  # seconds, or m/s, for rounded figures


def spread_position(mission: Mission, place: Place) -> complex:
    """A position at which places on different levels are far apart."""
    if isinstance(mission.map, Graph):
        return complex(*mission.map.spread_xy[mission.map.vertex_at(place)])
    return position(mission, place)


def step_floors(mission: Mission, walks: Sequence[Sequence[Place]]) -> list[Ints] | None:
    """The level and the lift of each step, on a graph that has levels."""
    if not isinstance(graph := mission.map, Graph) or graph.levels is None:
        return None
    table = np.column_stack([graph.levels.level, graph.levels.lift])
    return [table[list(map(graph.vertex_at, walk))] for walk in walks]


def waypoint_floors(mission: Mission, robots: Sequence[RobotPlan]) -> list[Ints] | None:
    """The same for each waypoint. Plans of the first release name no levels."""
    if not isinstance(graph := mission.map, Graph) or (levels := graph.levels) is None:
        return None
    if any(point.level not in levels.names for robot in robots for point in robot.trajectory):
        return None
    cabins, floors = np.flatnonzero(levels.lift != NO_LIFT), []
    for robot in robots:
        level = np.array([levels.names.index(str(point.level)) for point in robot.trajectory])
        xy, lift = np.array([(p.x, p.y) for p in robot.trajectory]), np.full(len(level), NO_LIFT)
        for cabin in cabins:
            inside = np.hypot(*(xy - np.asarray(graph.xy)[cabin]).T) <= TOLERANCE
            lift[inside & (level == levels.level[cabin])] = levels.lift[cabin]
        floors.append(np.column_stack([level, lift]))
    return floors


def check_lifts(mission: Mission, walks: Sequence[Sequence[Place]]) -> Iterator[Violation]:
    """A lift holds one robot, even if robots are points."""
    floors = step_floors(mission, walks) or []
    for step in range(max(map(len, floors), default=0)):
        riders: dict[int, str] = {}
        for robot, own in zip(mission.robots, floors, strict=True):
            lift = int(own[min(step, len(own) - 1), 1])
            if lift != NO_LIFT and (other := riders.setdefault(lift, robot.name)) != robot.name:
                yield Violation("lift", f"is in a lift with {other}", robot.name, step)


def check_edge_times(mission: Mission, drive: Drive, robot: RobotPlan) -> Iterator[Violation]:
    """Each edge keeps its speed limit, and each ride takes the lift's time.

    Plans of the first release, which have no speeds, knew of neither.
    """
    points = robot.trajectory
    if not isinstance(graph := mission.map, Graph) or points[0].v is None or not robot.steps:
        return
    levels, route = graph.levels, [v for v, _ in groupby(map(graph.vertex_at, robot.steps))]
    if levels is not None:
        wanted = [name for name, _ in groupby(map(levels.name_at, route))]
        if [name for name, _ in groupby(point.level for point in points)] != wanted:
            yield Violation("level", f"its waypoints must be on {', '.join(wanted)}", robot.name)
            return

    def is_at(index: int, vertex: int) -> bool:
        point = points[index]
        near = math.dist((point.x, point.y), np.asarray(graph.xy)[vertex]) <= TOLERANCE
        return near and (levels is None or point.level == levels.name_at(vertex))

    first = 0
    for start, end in pairwise(route):
        last = next((k for k in range(first, len(points)) if is_at(k, end)), None)
        if last is None:
            return  # the rule about its route reports that
        limit = graph.top_speed(start, end, drive.max_speed)
        for index in range(first + 1, last + 1):
            here, there = points[index - 1], points[index]
            seconds, metres = (
                there.t - here.t + SLACK,
                math.hypot(there.x - here.x, there.y - here.y),
            )
            too_fast = metres > limit * seconds or max(here.v or 0, there.v or 0) > limit + SLACK
            if too_fast and limit < drive.max_speed:
                detail = f"is above the edge's limit of {limit:g} m/s"
                yield Violation("speed_limit", detail, robot.name, waypoint=index)
            if here.level != there.level and seconds < mission.roadmap.lift_time:
                yield Violation("lift", "rides in less than lift_time", robot.name, waypoint=index)
        first = last
