"""Cuts a course into goals for a path controller such as Nav2's. It needs no ROS.

Such a controller cannot wait on its path, rounds corners, and skips ahead where a path comes back
to a place. So a goal is one nearly straight leg, or one turn on the spot.
"""

import cmath
import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Protocol

from pf_planner.execution.follower import ALIGNED
from pf_planner.execution.progress import SHARP_CORNER, PathProgress, Pose
from pf_planner.model.plan import Waypoint

SPACING = 0.05  # metres; controllers steer by the poses, not by the lines between them
RETRY_SECONDS = 1.0
SETTLE_SECONDS = 0.5  # after a turn; a robot that sets off still spinning swings off its path
STIR = 0.05  # metres or radians that show a robot to be under way again


@dataclass(frozen=True)
class Errand:
    course: PathProgress
    aim: Waypoint | float  # the end of a leg, or the yaw of a turn
    poses: tuple[Pose, ...]

    @property
    def turns(self) -> bool:
        return not isinstance(self.aim, Waypoint)


class Controller(Protocol):
    busy: bool  # with the latest goal
    failure: str  # why that goal ended, or "" if it succeeded

    def follow(self, poses: Sequence[Pose], frame: str) -> bool:
        """Replace its goal. False if it can take none just now."""

    def cancel(self) -> None: ...


class Pilot:
    """Keeps a controller on the errand that is due, and says why it gets nowhere."""

    def __init__(self, controller: Controller, strafe: bool) -> None:
        self._controller, self._strafe = controller, strafe
        self._errand: Errand | None = None
        self._sent_from = Pose(0.0, 0.0, 0.0)
        self._idle, self._since_turn, self.fault = 0.0, math.inf, ""

    def stop(self) -> None:
        self._controller.cancel()
        self._errand, self.fault = None, ""

    def drive(self, course: PathProgress, pose: Pose, frame: str, seconds: float) -> None:
        controller, last = self._controller, self._errand
        turning = controller.busy and last is not None and last.turns
        self._since_turn = 0.0 if turning else self._since_turn + seconds
        errand = next_errand(course, pose, self._strafe, last if controller.busy else None)
        if errand is None:
            self.stop()
            return
        if controller.busy:
            turned = _askew(pose, self._sent_from.yaw)
            if max(abs(pose.point - self._sent_from.point), turned) > STIR:
                self.fault = ""
        elif last and (controller.failure or (last.course, last.aim) == (course, errand.aim)):
            # After a success the wait also lets our pose catch up with the controller's.
            self._idle += seconds
            self.fault = controller.failure or self.fault
            if self._idle < RETRY_SECONDS:
                return
            self.fault = controller.failure or _shortfall(errand, pose)
        else:
            self.fault = ""
        if not errand.turns and self._since_turn < SETTLE_SECONDS:
            controller.cancel()
        elif errand is not last and controller.follow(errand.poses, frame):
            self._errand, self._sent_from, self._idle = errand, pose, 0.0


def next_errand(
    course: PathProgress, pose: Pose, strafe: bool, running: Errand | None
) -> Errand | None:
    """What to do now, which may be to go on with `running`. None is to stand."""
    if running is not None and running.course is not course:
        running = None
    sideways, leg = strafe and course.drive.holonomic, course.leg()
    ahead, yaw = course.corner(course.reached)
    if running is not None and running.aim == yaw and _askew(pose, yaw) > ALIGNED:
        # A controller would first drive back to a spot that the robot has slid off.
        slid = abs(pose.point - running.poses[-1].point) > course.tolerance
        return _turn(course, pose, yaw) if slid else running
    if ahead == course.reached:
        return _turn(course, pose, yaw)
    if running is not None and len(leg) > 1 and running.aim == leg[-1]:
        return running
    under_way = running is not None and not running.turns
    if not sideways and _askew(pose, yaw) > SHARP_CORNER:
        end = running.poses[-1].point if running else 0j
        if not under_way or len(leg) == 1 or end == course.point(course.reached):
            return _turn(course, pose, yaw)
    return Errand(course, leg[-1], _dense(leg, pose, sideways)) if len(leg) > 1 else None


def _turn(course: PathProgress, pose: Pose, yaw: float) -> Errand:
    """Two poses, as some controllers refuse a path of one."""
    return Errand(course, yaw, (Pose(pose.x, pose.y, yaw),) * 2)


def _dense(leg: Sequence[Waypoint], pose: Pose, sideways: bool) -> tuple[Pose, ...]:
    """From abreast of the robot: a controller looks for it only near the start of the path."""
    points = [complex(each.x, each.y) for each in leg]
    share = ((pose.point - points[0]) / (points[1] - points[0])).real
    first = points[0] + min(max(share, 0.0), 1.0) * (points[1] - points[0])
    poses: list[Pose] = []
    for (start, end), waypoint in zip(pairwise(points), leg[1:], strict=True):
        yaw = waypoint.yaw if sideways else cmath.phase(end - start)
        start = start if poses else first
        count = max(math.ceil(abs(end - start) / SPACING), 1)
        between = (start + (end - start) * step / count for step in range(count))
        poses += [Pose(point.real, point.imag, yaw) for point in between]
    return (*poses, Pose(leg[-1].x, leg[-1].y, poses[-1].yaw))


def _askew(pose: Pose, yaw: float) -> float:
    return abs(math.remainder(pose.yaw - yaw, math.tau))


def _shortfall(errand: Errand, pose: Pose) -> str:
    end = errand.poses[-1]
    if not errand.turns:
        gap, most = f"{abs(end.point - pose.point):.2f} m", errand.course.tolerance
        return f"Nav2 stops {gap} short of its goal; set xy_goal_tolerance below {most:g}"
    gap = f"{_askew(pose, end.yaw):.2f} rad"
    return f"Nav2 stops {gap} short of its turn; set yaw_goal_tolerance to 0.25 or less"
