"""The velocity that keeps a robot on its course and stops it where the release ends."""

import cmath
import math
from dataclasses import dataclass
from typing import NamedTuple

from pf_planner.execution.progress import SHARP_CORNER, PathProgress, Pose

RESPONSE = 0.3  # seconds to close a small error; the loop's delay must stay below half of it
BRAKING = 0.8  # the share of the stated acceleration that is counted on
SHORTEST_AIM = 0.15  # metres ahead on the path
ALIGNED = 0.05  # radians; a robot at rest sets off no more askew
CRAWL = 0.02  # m/s; real wheels do not turn slower


class Velocity(NamedTuple):
    """In the robot's own frame."""

    forward: float = 0.0
    sideways: float = 0.0
    turn: float = 0.0


@dataclass(frozen=True)
class Accelerations:
    linear: float = 1.0
    angular: float = 3.0


class Follower:
    def __init__(self, accelerations: Accelerations, strafe: bool = True) -> None:
        self._accelerations, self._strafe = accelerations, strafe
        self._speed = 0.0

    def stop(self) -> Velocity:
        self._speed = 0.0
        return Velocity()

    def steer(self, course: PathProgress, pose: Pose, seconds: float) -> Velocity:
        """The command for the next `seconds`."""
        # The older the pose, the gentler the approach, so no stop is overrun blind.
        response = RESPONSE + 1.5 * pose.age
        holonomic = course.drive.holonomic and self._strafe
        target, heading = course.corner(course.reached)
        if target == course.reached or target > course.limit:
            self._speed = 0.0
            yaw = course.waypoint(target).yaw if holonomic else heading
            return Velocity(turn=self._turn(course, yaw - pose.yaw, response))
        offset = (pose.point - course.point(target)) * cmath.rect(1, -heading)
        speed = min(
            self._top_speed(course, target, heading, -offset.real, response),
            self._speed + self._accelerations.linear * seconds,
        )
        aim = heading - math.atan2(offset.imag, max(SHORTEST_AIM, 3 * response * self._speed))
        if holonomic:
            self._speed, local = speed, cmath.rect(speed, aim - pose.yaw)
            turn = self._turn(course, course.waypoint(target).yaw - pose.yaw, response)
            return Velocity(local.real, local.imag, turn)
        askew = abs(math.remainder(aim - pose.yaw, math.tau))
        lined_up = self._speed > 0 or askew < ALIGNED
        self._speed = min(speed, _speed_askew(course, askew)) * lined_up
        return Velocity(self._speed, 0.0, self._turn(course, aim - pose.yaw, response))

    def _turn(self, course: PathProgress, angle: float, response: float) -> float:
        angle = math.remainder(angle, math.tau)
        if abs(angle) < 1e-3:
            return 0.0
        rate = _approach(abs(angle), 0.0, BRAKING * self._accelerations.angular, response)
        return math.copysign(min(rate, course.drive.max_turn_rate), angle)

    def _top_speed(
        self, course: PathProgress, number: int, heading: float, distance: float, response: float
    ) -> float:
        """The fastest from which every corner ahead, and the end of the release, can be met."""
        speed, braking = course.drive.max_speed, BRAKING * self._accelerations.linear
        while (to_stop := _approach(distance, 0.0, braking, response)) < speed:
            later, onward = course.corner(number)
            turn = abs(math.remainder(onward - heading, math.tau))
            if later == number or later > course.limit or turn > SHARP_CORNER:
                return min(max(to_stop, CRAWL), speed)
            through = _speed_askew(course, turn)
            speed = min(speed, max(through, _approach(distance, through, braking, response)))
            distance += abs(course.point(later) - course.point(number))
            number, heading = later, onward
        return speed


def _approach(distance: float, final: float, braking: float, response: float) -> float:
    """The speed that falls to `final` within the distance, if braking begins `response` late."""
    lost = braking * response
    return math.sqrt(lost * lost + final * final + 2 * braking * max(distance, 0.0)) - lost


def _speed_askew(course: PathProgress, angle: float) -> float:
    """The speed at which turning by this angle takes a robot no further aside than is tolerated."""
    if angle > SHARP_CORNER:
        return 0.0
    seconds = 1.5 * RESPONSE + angle / (2 * course.drive.max_turn_rate)
    return min(course.tolerance / max(angle * seconds, 1e-9), course.drive.max_speed)
