"""The rules about one robot's trajectory: its ends, the walls, its limits and its tasks."""

import cmath
import math
from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from pf_planner.model.arrays import Floats
from pf_planner.model.mission import Drive, Mission, Place, Robot, describe_place, yaw_of
from pf_planner.model.plan import RobotPlan
from pf_planner.validation.discs import TOLERANCE, point_gap, position, wall_hits
from pf_planner.validation.violation import Violation

ANGLE_TOLERANCE = 2e-3  # radians


def path_of(robot: RobotPlan) -> Floats:
    return np.array([complex(point.x, point.y) for point in robot.trajectory])


def check_trajectories(mission: Mission, robots: Sequence[RobotPlan]) -> Iterator[Violation]:
    for wanted, drive, robot in zip(mission.robots, mission.drives, robots, strict=True):
        if not robot.trajectory:
            yield Violation("trajectory", "a physical mission needs one", robot.name)
            return
        yield from _check_ends(mission, wanted, robot)
        yield from _check_limits(drive, robot)
        path = path_of(robot)
        for index in wall_hits(mission, path, drive.radius):
            yield Violation("walls", "its disc overlaps an obstacle", robot.name, waypoint=index)
        if (mission.rules or not mission.obstacles) and not _follows_steps(mission, robot):
            yield Violation("route", "the trajectory leaves the route of its steps", robot.name)
    paths = [path_of(robot) for robot in robots]
    for rule in ("visit", "targets"):
        yield from check_passes(mission, rule, getattr(mission, rule), paths)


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


def _turn(start: float, end: float) -> float:
    return abs(math.remainder(end - start, math.tau))


def _check_ends(mission: Mission, wanted: Robot, robot: RobotPlan) -> Iterator[Violation]:
    last = len(robot.trajectory) - 1
    end = robot.steps[-1] if wanted.goal is None else wanted.goal
    for rule, place, index in (("start", wanted.start, 0), ("goal", end, last)):
        point, yaw = robot.trajectory[index], yaw_of(place)
        if abs(complex(point.x, point.y) - position(mission, place)) > TOLERANCE:
            yield Violation(rule, f"is not at {describe_place(place)}", robot.name, waypoint=index)
        if yaw is not None and _turn(point.yaw, yaw) > ANGLE_TOLERANCE:
            yield Violation(rule, f"has yaw {point.yaw:g}, not {yaw:g}", robot.name, waypoint=index)
    if robot.trajectory[0].t != 0 or robot.trajectory[0].after:
        yield Violation("start", "must be at t = 0 and wait for nobody", robot.name, waypoint=0)


def _check_limits(drive: Drive, robot: RobotPlan) -> Iterator[Violation]:
    for index, (here, there) in enumerate(pairwise(robot.trajectory), 1):
        seconds, move = there.t - here.t, complex(there.x - here.x, there.y - here.y)
        broken = []
        if seconds <= 0:
            broken.append(("timing", "its time does not rise"))
        elif abs(move) > drive.max_speed * seconds + TOLERANCE:
            broken.append(("max_speed", f"drives at {abs(move) / seconds:.3f} m/s"))
        elif _turn(here.yaw, there.yaw) > drive.max_turn_rate * seconds + ANGLE_TOLERANCE:
            broken.append(("max_turn_rate", "turns too fast"))
        off_course = max(_turn(point.yaw, cmath.phase(move)) for point in (here, there))
        if not drive.holonomic and abs(move) > TOLERANCE and off_course > ANGLE_TOLERANCE:
            broken.append(("heading", "does not face the way it drives"))
        for rule, detail in broken:
            yield Violation(rule, detail, robot.name, waypoint=index)


def _follows_steps(mission: Mission, robot: RobotPlan) -> bool:
    steps = np.array([position(mission, place) for place in robot.steps])
    route, driven = (
        p[np.r_[True, np.abs(np.diff(p)) > TOLERANCE]] for p in (steps, path_of(robot))
    )
    return len(route) == len(driven) and bool((np.abs(route - driven) <= TOLERANCE).all())
