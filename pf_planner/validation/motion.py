"""The rules about how one robot moves: its speeds, accelerations, turns and bends."""

import cmath
import math
from collections.abc import Iterator, Sequence

from pf_planner.model.mission import Drive, Mission
from pf_planner.model.plan import RobotPlan, Waypoint
from pf_planner.validation.discs import TOLERANCE
from pf_planner.validation.violation import Violation

ANGLE_TOLERANCE = 2e-3  # radians
SLACK = 1e-3  # the share by which a limit may be passed, and the seconds, for rounded figures
MOST_BEND = 0.3  # radians, at speed
LONGEST_BEND = 0.25  # metres; a bend between longer moves counts as made within this
Broken = Iterator[tuple[str, str]]  # rules and details


def turn_between(start: float, end: float) -> float:
    return abs(math.remainder(end - start, math.tau))


def check_motion(mission: Mission, drive: Drive, robot: RobotPlan) -> Iterator[Violation]:
    points = robot.trajectory
    with_speeds = any(point.v is not None for point in points)
    if (with_speeds or mission.timed) and any(point.v is None for point in points):
        yield Violation("speed", "every waypoint needs its v", robot.name)
        return
    for index in range(len(points)):
        broken: list[tuple[str, str]] = []
        if index:
            broken += _check_rates(drive, points[index - 1], points[index])
            if not drive.holonomic:
                broken += _check_heading(points[index - 1], points[index])
            if with_speeds and not broken:
                broken += _check_accelerations(drive, points[index - 1], points[index])
        if with_speeds:
            broken += _check_passing(drive, mission.timed, _around(robot, index), points[index])
        for rule, detail in broken:
            yield Violation(rule, detail, robot.name, waypoint=index)


def _move(here: Waypoint, there: Waypoint) -> complex:
    return complex(there.x - here.x, there.y - here.y)


def _around(robot: RobotPlan, index: int) -> list[complex]:
    """The moves to and from a waypoint. Beyond the ends there are none, but a lap goes on."""
    points, lap, last = robot.trajectory, robot.lap_waypoint, len(robot.trajectory) - 1
    moves = [_move(points[index - 1], points[index]) if index else 0j]
    if index == last and lap is not None and 0 <= lap < last:
        index = lap
    return [*moves, _move(points[index], points[index + 1]) if index < last else 0j]


def _check_rates(drive: Drive, here: Waypoint, there: Waypoint) -> Broken:
    seconds, metres = there.t - here.t, abs(_move(here, there))
    if seconds <= 0:
        yield "timing", "its time does not rise"
    elif metres > drive.max_speed * seconds + TOLERANCE:
        yield "max_speed", f"drives at {metres / seconds:.3f} m/s"
    elif turn_between(here.yaw, there.yaw) > drive.max_turn_rate * seconds + ANGLE_TOLERANCE:
        yield "max_turn_rate", "turns too fast"


def _check_heading(here: Waypoint, there: Waypoint) -> Broken:
    """The yaw at a waypoint passed at speed is judged with the bend there."""
    move = _move(here, there)
    if abs(move) > TOLERANCE and any(
        not point.v and turn_between(point.yaw, cmath.phase(move)) > ANGLE_TOLERANCE
        for point in (here, there)
    ):
        yield "heading", "does not face the way it drives"


def _check_accelerations(drive: Drive, here: Waypoint, there: Waypoint) -> Broken:
    seconds, metres = there.t - here.t + SLACK, abs(_move(here, there))
    first, last, rate = here.v or 0.0, there.v or 0.0, drive.max_acceleration
    if abs(first**2 - last**2) > 2 * rate * (metres + TOLERANCE) * (1 + SLACK):
        yield "max_acceleration", f"goes from {first:.3f} to {last:.3f} m/s in {metres:.3f} m"
    elif metres > farthest(seconds, first, last, drive.max_speed, rate) + 1e-9:
        yield "max_acceleration", f"cannot drive {metres:.3f} m in {seconds - SLACK:.3f} s"
    if not first and not last:
        angle = turn_between(here.yaw, there.yaw) - ANGLE_TOLERANCE
        if angle > farthest(seconds, 0, 0, drive.max_turn_rate, drive.max_turn_acceleration):
            yield "max_turn_acceleration", "turns on the spot too fast"


def farthest(seconds: float, first: float, last: float, top: float, rate: float) -> float:
    """How far one gets in that time between two speeds: the area under the best speed curve."""
    peak = (first + last + rate * seconds) / 2
    if peak < max(first, last):
        return 0.0
    return (peak**2 - (first**2 + last**2) / 2 - max(peak - top, 0) ** 2) / rate


def _check_passing(drive: Drive, curves: bool, moves: Sequence[complex], at: Waypoint) -> Broken:
    if not (speed := at.v):
        return
    if not 0 < speed <= drive.max_speed * (1 + SLACK):
        yield "max_speed", f"has a v of {speed:g} m/s"
        return
    if not all(moves):
        yield "speed", f"has a v of {speed:g} m/s where it stands"
        return
    before, after = map(cmath.phase, moves)
    bend = turn_between(before, after)
    curvature = bend / min(*map(abs, moves), LONGEST_BEND) / (1 + SLACK)
    if bend > (MOST_BEND + 1e-9 if curves else ANGLE_TOLERANCE):
        yield "bend", f"bends by {bend:.3f} rad without a stop"
    elif speed**2 * curvature > drive.max_acceleration:
        yield "max_acceleration", f"takes a bend of {bend:.3f} rad at {speed:.3f} m/s"
    elif not drive.holonomic and speed * curvature > drive.max_turn_rate:
        yield "max_turn_rate", f"takes a bend of {bend:.3f} rad at {speed:.3f} m/s"
    detour = turn_between(before, at.yaw) + turn_between(at.yaw, after) - bend
    if not drive.holonomic and detour > 2 * ANGLE_TOLERANCE:
        yield "heading", "does not face the way it drives"
