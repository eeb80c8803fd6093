"""The rules about one robot's trajectory: its ends, the walls, its limits and its tasks."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from pf_planner.model.arrays import Floats
from pf_planner.model.graph import Graph
from pf_planner.model.mission import Drive, Mission, Place, Robot, describe_place, yaw_of
from pf_planner.model.plan import Plan, RobotPlan
from pf_planner.validation.discs import TOLERANCE, is_back, point_gap, position, wall_hits
from pf_planner.validation.graphs import check_edge_times
from pf_planner.validation.motion import ANGLE_TOLERANCE, SLACK, check_motion, turn_between
from pf_planner.validation.routes import route_of
from pf_planner.validation.steps import canonical, check_targets_held
from pf_planner.validation.violation import Violation


def path_of(robot: RobotPlan) -> Floats:
    return np.array([complex(point.x, point.y) for point in robot.trajectory])


def check_trajectories(mission: Mission, robots: Sequence[RobotPlan]) -> Iterator[Violation]:
    for wanted, drive, robot in zip(mission.robots, mission.drives, robots, strict=True):
        if not robot.trajectory:
            yield Violation("trajectory", "a physical mission needs one", robot.name)
            return
        yield from _check_ends(mission, wanted, robot)
        yield from check_motion(mission, drive, robot)
        for index in wall_hits(mission, path_of(robot), drive.radius):
            yield Violation("walls", "its disc overlaps an obstacle", robot.name, waypoint=index)
        yield from _check_route(mission, wanted, drive, robot)
    paths = [path_of(robot) for robot in robots]
    for rule in ("visit", "targets"):
        yield from check_passes(mission, rule, getattr(mission, rule), paths)
    if mission.targets and not robots[0].steps:
        yield from check_targets_held(mission, [_target_at(mission, path[-1]) for path in paths])


def check_seconds(plan: Plan) -> Iterator[Violation]:
    last = max(robot.trajectory[-1].t for robot in plan.robots)
    if plan.duration is not None and abs(plan.duration - last) > SLACK:
        yield Violation("duration", f"the plan says {plan.duration:g}, but it ends at {last:g}")
    if plan.objective == "time" and (bound := plan.lower_bound) is not None:
        value = last if plan.idleness_seconds is None else plan.idleness_seconds
        if bound > value + SLACK or (plan.status == "optimal" and bound < value - SLACK):
            detail = f"{bound:g} does not fit an {plan.status} plan of {value:g} s"
            yield Violation("lower_bound", detail)


def _target_at(mission: Mission, point: complex) -> Place:
    near = (
        place for place in mission.targets if abs(position(mission, place) - point) <= TOLERANCE
    )
    return next((canonical(mission, place) for place in near), None)


def _check_route(
    mission: Mission, wanted: Robot, drive: Drive, robot: RobotPlan
) -> Iterator[Violation]:
    if mission.timed and isinstance(mission.map, Graph):
        if (route := route_of(mission, wanted, robot)) is None:
            where = "the route of its steps" if robot.steps else "the graph's edges"
            yield Violation("route", f"the trajectory leaves {where}", robot.name)
            return
        robot = replace(robot, steps=tuple(mission.map.ids[vertex] for _, vertex in route))
    elif (mission.rules or not mission.obstacles) and not _follows_steps(mission, robot):
        yield Violation("route", "the trajectory leaves the route of its steps", robot.name)
    yield from check_edge_times(mission, drive, robot)


def check_passes(
    mission: Mission, rule: str, places: Sequence[Place], paths: Sequence[Floats]
) -> Iterator[Violation]:
    starts = np.concatenate([np.r_[path[:1], path[:-1]] for path in paths])
    ends = np.concatenate(paths)
    corners = set(ends.tolist())
    for place in places:
        point = position(mission, place)
        if point not in corners and point_gap(point, starts, ends).min() > TOLERANCE:
            yield Violation(rule, f"no trajectory passes {describe_place(place)}")


def _check_ends(mission: Mission, wanted: Robot, robot: RobotPlan) -> Iterator[Violation]:
    last = len(robot.trajectory) - 1
    end = robot.steps[-1] if wanted.goal is None and robot.steps else wanted.goal
    for rule, place, index in (("start", wanted.start, 0), ("goal", end, last)):
        if place is None:
            continue
        point, yaw = robot.trajectory[index], yaw_of(place)
        back = rule == "goal" and is_back(mission, wanted, (point.x, point.y))
        if not back and abs(complex(point.x, point.y) - position(mission, place)) > TOLERANCE:
            yield Violation(rule, f"is not at {describe_place(place)}", robot.name, waypoint=index)
        if yaw is not None and turn_between(point.yaw, yaw) > ANGLE_TOLERANCE:
            yield Violation(rule, f"has yaw {point.yaw:g}, not {yaw:g}", robot.name, waypoint=index)
    if robot.trajectory[0].t != 0 or robot.trajectory[0].after:
        yield Violation("start", "must be at t = 0 and wait for nobody", robot.name, waypoint=0)


def _follows_steps(mission: Mission, robot: RobotPlan) -> bool:
    steps = np.array([position(mission, place) for place in robot.steps])
    route, driven = (
        p[np.r_[True, np.abs(np.diff(p)) > TOLERANCE]] for p in (steps, path_of(robot))
    )
    if (mission.zones or mission.speed_mask) and not mission.rules:  # moves are split at limits
        kept = [driven[0]]
        for point in driven[1:]:
            edge = route[len(kept) - 1 : len(kept) + 1]
            on_edge = len(edge) == 2 and point_gap(point, edge[0], edge[1]) <= TOLERANCE
            if not on_edge or abs(point - edge[1]) <= TOLERANCE:
                kept.append(point)
        driven = np.array(kept)
    return len(route) == len(driven) and bool((np.abs(route - driven) <= TOLERANCE).all())
