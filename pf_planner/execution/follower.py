"""The velocity that keeps a robot on its path, at the plan's speeds, as far as it is released.

A pose is always late, and so is the effect of a command. The follower therefore steers by where
the commands already sent will have taken the robot.
"""

import cmath
import math
from bisect import bisect_left
from dataclasses import replace
from typing import NamedTuple

from pf_planner.execution.path import SHARP_CORNER, RobotPath
from pf_planner.execution.poses import Pose, angle_between
from pf_planner.execution.prediction import Predictor, Velocity
from pf_planner.execution.progress import PathProgress
from pf_planner.model.mission import Drive
from pf_planner.model.plan import settling_seconds

RESPONSE = 0.15  # seconds to close a small error; it also absorbs a delay that is not foreseen
BRAKING = 0.9  # the share of the stated acceleration that is counted on
SHORTEST_AIM, AIM_SECONDS = 0.15, 0.8  # how far ahead it rejoins its path: metres, or of driving
STEEPEST_RETURN = 0.6  # radians to its path at which it does so
CURVE_SECONDS = 0.2  # of driving, either side, over which a path's bends are evened out
ALIGNED = 0.12  # radians; a robot sets off this askew, while it ends its turn
DRIFT = 0.01  # metres that it may get aside while it turns towards its aim
# A robot that chased each correction of its pose would stop and turn at most of them.
AIM_ERRORS = 6.0  # localisation errors by which it aims farther ahead
CURVE_ERRORS = 1.5  # and by which it evens out bends more, as it is unsure where along them it is
ASKEW_PER_ERROR = 2.0  # radians more that it may set off askew, for each metre of that error
CRAWL = 0.03  # m/s; real wheels do not turn slower
NUDGE = Velocity(0.1, 0.0, 0.3)  # the most that a robot is told while it is held up


class Accelerations(NamedTuple):
    """Limits of the executor's own, in m/s² and rad/s². Where the plan's are lower, they hold."""

    linear: float = math.inf
    angular: float = math.inf

    def applied_to(self, drive: Drive) -> Drive:
        return replace(
            drive,
            max_acceleration=min(drive.max_acceleration, self.linear),
            max_turn_acceleration=min(drive.max_turn_acceleration, self.angular),
        )


class Follower:
    def __init__(self, period: float, limits: Accelerations, strafe: bool = True) -> None:
        self._period, self._limits, self._strafe = period, limits, strafe
        self._last: tuple[PathProgress, Pose] | None = None
        self._drive, self._predictor = Drive(), Predictor(period)

    def stop(self) -> Velocity:
        self._predictor.reset()
        self._last = None
        return Velocity()

    def brake(self, seconds: float) -> Velocity:
        """As `stop`, but in a curve it steers until it stands, or it would roll off its path.

        That needs no new pose, as it goes by the commands sent since the last.
        """
        speed = math.hypot(*self._predictor.last[:2])
        if self._last is None or speed <= 4 * CRAWL:
            return self.stop()
        progress, pose = self._last
        pose = pose._replace(age=pose.age + seconds)
        distance = speed * (pose.age + RESPONSE + speed / (2 * self._drive.max_acceleration))
        if not _bends_within(progress, distance):
            return self.stop()
        return self.steer(progress, pose, seconds, ceiling=0.0)

    def steer(
        self, progress: PathProgress, pose: Pose, seconds: float, ceiling: float = math.inf
    ) -> Velocity:
        """The next command, `seconds` after the last. It slows to `ceiling` as fast as it can."""
        if self._last is None or progress is not self._last[0]:
            drive = self._limits.applied_to(progress.path.drive)
            self._drive = replace(drive, holonomic=drive.holonomic and self._strafe)
        self._last = progress, pose
        drive, last = self._drive, self._predictor.last
        pose, speed = (
            self._predictor.predict(pose, seconds),
            math.hypot(last.forward, last.sideways),
        )
        change, turning = drive.max_acceleration * seconds, drive.max_turn_rate
        fastest = min(speed + change, max(speed - change, ceiling))
        # A robot that has been slowed must not be steered as if it were at speed.
        fastest = min(fastest, self._predictor.fastest(drive.max_acceleration))
        if self._predictor.held_up:  # it will set off unseen, and from rest
            fastest, turning = min(fastest, NUDGE.forward), NUDGE.turn
        wanted = self._command(progress, pose, speed, fastest)
        # It cannot brake harder than this, and the prediction must not think that it has.
        slowest = min(speed - change, fastest)
        if math.hypot(wanted.forward, wanted.sideways) < slowest:
            share = slowest / speed
            wanted = Velocity(last.forward * share, last.sideways * share, wanted.turn)
        change = drive.max_turn_acceleration * seconds
        turn = min(max(wanted.turn, last.turn - change), last.turn + change)
        command = wanted._replace(turn=min(max(turn, -turning), turning))
        self._predictor.note(command)
        return command

    def _command(
        self, progress: PathProgress, pose: Pose, speed: float, fastest: float
    ) -> Velocity:
        path, drive = progress.path, self._drive
        number, drives = _place_on_path(progress, pose.point)
        target, heading = path.next_move(number)
        yaw = path.waypoint(target).yaw if drive.holonomic else heading
        if not drives:
            return Velocity(turn=self._turn(yaw - pose.yaw))
        offset = (pose.point - path.point(target)) * cmath.rect(1, -heading)
        left, error = -offset.real, progress.precision.error
        aim_distance = max(SHORTEST_AIM, AIM_SECONDS * speed) + AIM_ERRORS * error
        stops = path.stops_at(target) or target == progress.limit
        if stops and left < aim_distance and _misses(progress, target, offset):
            aim, curve = heading - math.atan2(offset.imag, left), 0.0
            top = min(_approach(abs(offset), drive.max_acceleration), drive.max_speed)
        else:
            top = self._top_speed(progress, target, left, speed)
            aim_distance = _room_to_return(progress, target, left, offset.imag, aim_distance)
            top = (
                min(top, aim_distance / AIM_SECONDS) if aim_distance < AIM_SECONDS * speed else top
            )
            along, curve = _direction(path, target, left, min(top, fastest), self._period, error)
            back = math.atan2(offset.imag, aim_distance)
            aim = along - min(max(back, -STEEPEST_RETURN), STEEPEST_RETURN)
        top = min(max(top, min(CRAWL, drive.max_speed)), fastest)
        if drive.holonomic:
            local = cmath.rect(top, aim + curve * top * self._period / 2 - pose.yaw)
            return Velocity(local.real, local.imag, self._turn(yaw - pose.yaw))
        askew = angle_between(aim, pose.yaw)
        drift = askew * (RESPONSE + askew / (2 * drive.max_turn_rate))  # metres for each m/s
        allowed = min(DRIFT + error + abs(offset.imag), progress.tolerance(number) / 3)
        top = min(top, allowed / max(drift, 1e-9))
        if askew > (ALIGNED + ASKEW_PER_ERROR * error if speed < 4 * CRAWL else 2 * SHARP_CORNER):
            top = 0.0
        elif abs(curve) * top > (spare := drive.max_turn_rate - _lag(curve, aim - pose.yaw)):
            top = max(spare / abs(curve), top / 2) if curve else top
        return Velocity(top, 0.0, self._turn(aim - pose.yaw, curve * top))

    def _turn(self, angle: float, rate: float = 0.0) -> float:
        """The turn rate that closes this angle, on top of the `rate` that a curve needs."""
        angle, most = math.remainder(angle, math.tau), self._drive.max_turn_rate
        if abs(angle) > 1e-3:
            rate += math.copysign(_approach(abs(angle), self._drive.max_turn_acceleration), angle)
        return min(max(rate, -most), most)

    def _top_speed(self, progress: PathProgress, target: int, left: float, speed: float) -> float:
        """The fastest from which each waypoint's speed, and the end of the release, can be met."""
        path, drive = progress.path, self._drive
        top = cruising_speed(path, target)
        while _approach(left, drive.max_acceleration) < top:
            later = path.next_move(target)[0]
            if path.stops_at(target) or later > progress.limit:
                return _approach(left, drive.max_acceleration)
            through = passing_speed(path, target, drive)
            braking = 2 * drive.max_acceleration * max(left - speed * self._period, 0.0)
            top = min(top, math.sqrt(through * through + braking))
            left += path.metres(later) - path.metres(target)
            target = later
        return top


def _bends_within(progress: PathProgress, metres: float) -> bool:
    path, number = progress.path, progress.reached
    while (later := path.next_move(number)[0]) != number and not path.stops_at(later):
        if path.metres(later) > progress.metres + metres:
            break
        if angle_between(path.next_move(later)[1], path.next_move(number)[1]) > 0.01:
            return True
        number = later
    return False


def _lag(curve: float, angle: float) -> float:
    """The turn rate that it takes to catch up, for a robot whose heading lags behind a curve."""
    return max(math.copysign(1, curve) * math.remainder(angle, math.tau), 0.0) / (2 * RESPONSE)


def _place_on_path(progress: PathProgress, point: complex) -> tuple[int, bool]:
    """The waypoint last passed by a robot at this point, and whether it may drive on from there."""
    path, number = progress.path, progress.reached
    while True:
        target, heading = path.next_move(number)
        if target == number or target > progress.limit:
            return number, False
        offset = (point - path.point(target)) * cmath.rect(1, -heading)
        stops = path.stops_at(target) or target == progress.limit
        short = progress.precision.short / 2 if stops else 0.0
        if offset.real < -short or (stops and _misses(progress, target, offset)):
            return number, True
        if path.stops_at(target):
            return target, False  # it turns there, until a measured pose shows that it has arrived
        number = target


def _room_to_return(
    progress: PathProgress, target: int, left: float, aside: float, usual: float
) -> float:
    """How far ahead to aim: nearer than usual, if the way narrows before a robot would be back."""
    path, number, distance = progress.path, target, left
    while distance < 3 * usual and number < progress.limit:
        if abs(aside) > 0.8 * progress.tolerance(number):
            return min(max(distance / 3, SHORTEST_AIM / 2), usual)
        number += 1
        distance = left + path.metres(number) - path.metres(target)
    return usual


def _misses(progress: PathProgress, target: int, offset: complex) -> bool:
    """Whether a robot this far from a waypoint, along its move and across it, would miss it."""
    overrun = max(offset.real, 0.0) if progress.path.stops_at(target) else 0.0
    return math.hypot(overrun, offset.imag) > 0.8 * progress.acceptance(target)


def _direction(
    path: RobotPath, target: int, left: float, speed: float, period: float, error: float
) -> tuple[float, float]:
    """The path's heading and curvature, this far before a waypoint, with its bends evened out."""
    here = path.metres(target) - left
    window = max(CURVE_SECONDS * speed, 0.05) + CURVE_ERRORS * error
    step = max(speed * period, 0.01)
    first, last = target - 1, target
    while first > 0 and path.metres(first) > here - window:
        if path.point(first) == path.point(first - 1) or path.stops_at(first):
            break
        first -= 1
    while path.metres(last) < here + window + step and not path.stops_at(last):
        last = path.next_move(last)[0]
    numbers = [
        first,
        *(n for n in range(first + 1, last + 1) if path.point(n) != path.point(n - 1)),
    ]
    marks = [path.metres(number) for number in numbers]

    def point_at(metres: float) -> complex:
        """Beyond either end, the path is taken to run straight on."""
        row = min(max(bisect_left(marks, metres), 1), len(marks) - 1)
        start, end = path.point(numbers[row - 1]), path.point(numbers[row])
        return start + (end - start) * (metres - marks[row - 1]) / abs(end - start)

    now, soon = (point_at(at + window) - point_at(at - window) for at in (here, here + step))
    return cmath.phase(now), cmath.phase(soon / now) / step


def passing_speed(path: RobotPath, number: int, drive: Drive) -> float:
    """The plan's speed at a waypoint, or less if the bend there is too much for these limits."""
    later, onward = path.next_move(number)
    before, after = (path.point(n) - path.point(n - 1) for n in (number, later))
    speed = min(path.waypoint(number).v or math.inf, cruising_speed(path, later))
    if bend := angle_between(onward, cmath.phase(before)):
        radius = min(abs(before), abs(after), 0.25) / bend
        turning = math.inf if drive.holonomic else drive.max_turn_rate * radius
        speed = min(speed, math.sqrt(drive.max_acceleration * radius), turning)
    return speed


def cruising_speed(path: RobotPath, target: int) -> float:
    """The top speed of the move to this waypoint. A speed limit shows only in its stamps."""
    index, drive = path.index(target), path.drive
    start, end = path.waypoint(index - 1), path.waypoint(index)
    if start.v is None or end.v is None:
        return drive.max_speed
    rate, metres = drive.max_acceleration, path.metres(index) - path.metres(index - 1)
    # It speeds up from start.v, cruises, and slows to end.v, in the time between the stamps.
    seconds = end.t - start.t
    if not path.period and path.metres(index) == path.metres(path.last):
        seconds -= settling_seconds(end.t)
    half = (rate * seconds + start.v + end.v) / 2
    spare = half * half - rate * metres - (start.v**2 + end.v**2) / 2
    cruise = half - math.sqrt(max(spare, 0.0))
    return min(max(cruise, start.v, end.v), drive.max_speed)


def _approach(distance: float, acceleration: float) -> float:
    """The speed from which it stops within the distance, if braking begins a moment late."""
    braking = BRAKING * acceleration
    lost = braking * RESPONSE
    return math.sqrt(lost * lost + 2 * braking * max(distance, 0.0)) - lost
