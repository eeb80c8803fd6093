"""Cuts a path into goals for a path controller such as Nav2's.

Such a controller cannot wait on its path, rounds corners, and skips ahead where a path comes back
to a place. So a goal is one turn on the spot, or a segment with no stop that does not double back.
"""

import cmath
import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Protocol

from pf_planner.execution.follower import cruising_speed, passing_speed
from pf_planner.execution.path import SHARP_CORNER, share_along
from pf_planner.execution.poses import Pose, angle_between
from pf_planner.execution.progress import PathProgress
from pf_planner.model.plan import Waypoint

SPACING = 0.05  # metres; controllers steer by the poses, not by the lines between them
TURNED = 0.05  # radians from its aim at which a turn is over
MOST_CURVE = 2.0  # radians that one segment may turn through; more could bring it back on itself
CUT, CUT_LENGTH = 0.13, 0.6  # metres by which pure pursuit may cut a curve, and for how long
RETRY_SECONDS = 1.0
SETTLE_SECONDS = 0.5  # after a turn; a robot that sets off still spinning swings off its path
UNDER_WAY = 0.05  # metres or radians that show a robot to be moving again
NEAR_END, STILL = 0.2, 0.01  # metres from a goal's end, and of motion that counts as none
LIMIT_SECONDS = 1.0  # of driving, by which a speed limit is sent ahead; controllers brake gently
COSTMAP_MARGIN = 0.13  # metres; with less, a costmap of 5 cm cells can bar a path that is planned


@dataclass(frozen=True)
class Goal:
    progress: PathProgress
    aim: Waypoint | float  # the end of a segment, or the yaw of a turn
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


class GoalSender:
    """Keeps a controller on the goal that is due, and says why it gets nowhere."""

    def __init__(self, controller: Controller, strafe: bool) -> None:
        self._controller, self._strafe = controller, strafe
        self._goal: Goal | None = None
        self._sent_from = Pose(0.0, 0.0, 0.0)
        self._idle, self._since_turn, self.fault = 0.0, math.inf, ""
        self._stands_at, self._stood = 0j, 0.0

    def stop(self) -> None:
        self._controller.cancel()
        self._goal, self.fault = None, ""

    def drive(self, progress: PathProgress, pose: Pose, frame: str, seconds: float) -> None:
        controller, last = self._controller, self._goal
        turning = controller.busy and last is not None and last.turns
        self._since_turn = 0.0 if turning else self._since_turn + seconds
        goal = next_goal(progress, pose, self._strafe, last if controller.busy else None)
        if goal is None:
            self.stop()
            return
        if controller.busy:
            turned = angle_between(pose.yaw, self._sent_from.yaw)
            if max(abs(pose.point - self._sent_from.point), turned) > UNDER_WAY:
                self.fault = ""
        elif last and (controller.failure or (last.progress, last.aim) == (progress, goal.aim)):
            # After a success the wait also lets our pose catch up with the controller's.
            self._idle += seconds
            self.fault = controller.failure or self.fault
            if self._idle < RETRY_SECONDS:
                return
            self.fault = controller.failure or _shortfall(goal, pose)
        else:
            self.fault = ""
        if not goal.turns and self._since_turn < SETTLE_SECONDS:
            controller.cancel()
        elif goal is not last and controller.follow(goal.poses, frame):
            self._goal, self._sent_from, self._idle, self._stood = goal, pose, 0.0, 0.0
        elif goal is last and not goal.turns:
            self._renew_if_stalled(goal, pose, frame, seconds)

    def _renew_if_stalled(self, goal: Goal, pose: Pose, frame: str, seconds: float) -> None:
        """Send the end of the goal again to a robot that stands just short of it.

        Nav2's pure pursuit hears of AMCL's corrections a second later than its goal checker. If it
        alone finds the robot at the goal, it drives no further until it gets a new path.
        """
        end, self._stood = goal.poses[-1].point, self._stood + seconds
        if abs(pose.point - self._stands_at) > STILL or abs(pose.point - end) > NEAR_END:
            self._stands_at, self._stood = pose.point, 0.0
        elif self._stood >= RETRY_SECONDS:
            rest = [each for each in goal.poses if abs(each.point - end) <= NEAR_END]
            self._controller.follow(rest, frame)
            self._stood = 0.0


def next_goal(
    progress: PathProgress, pose: Pose, strafe: bool, running: Goal | None
) -> Goal | None:
    """What to do now, which may be to go on with `running`. None is to stand."""
    if running is not None and running.progress is not progress:
        running = None
    path = progress.path
    sideways, segment = strafe and path.drive.holonomic, _segment(progress)
    ahead, yaw = path.next_move(progress.reached)
    askew = angle_between(pose.yaw, yaw)
    if running is not None and running.aim == yaw and askew > TURNED:
        # A controller would first drive back to a spot that the robot has slid off.
        slid = abs(pose.point - running.poses[-1].point) > progress.precision.short
        return _turn(progress, pose, yaw) if slid else running
    if ahead == progress.reached:
        return _turn(progress, pose, yaw)
    if running is not None and len(segment) > 1 and running.aim == segment[-1]:
        return running
    if not sideways and askew > SHARP_CORNER:
        under_way = running is not None and not running.turns and len(segment) > 1
        if not (running and under_way) or running.poses[-1].point == path.point(progress.reached):
            return _turn(progress, pose, yaw)
    if len(segment) == 1:
        return None
    return Goal(progress, segment[-1], _dense(segment, pose, sideways))


def speed_limit(progress: PathProgress) -> float:
    """The most that a controller may drive at here, for the plan's limits and the curves ahead."""
    path, drive, number = progress.path, progress.path.drive, progress.reached
    limit, braking = drive.max_speed, drive.max_acceleration
    while (target := path.next_move(number)[0]) != number:
        ahead = max(path.metres(number) - progress.metres - LIMIT_SECONDS * limit, 0.0)
        if math.sqrt(2 * braking * ahead) >= limit:
            break
        there = cruising_speed(path, target)
        if path.waypoint(number).v and number > progress.reached:
            there = min(there, passing_speed(path, number, drive))
        # Short moves next to a stop are slow only because the robot is still speeding up.
        limit = min(limit, max(math.sqrt(there * there + 2 * braking * ahead), 0.1))
        if path.stops_at(number := target):
            break
    return min(limit, drive.max_speed)


def margin_warning(margin: float) -> str:
    """Empty, unless a controller may take a robot that waits beside the path for an obstacle."""
    if round(margin, 6) >= COSTMAP_MARGIN:
        return ""
    return (
        f"with a safety margin of {margin:g} m, Nav2's costmap may keep this robot from passing "
        f"another for good; set localisation_error, or a safety_margin of {COSTMAP_MARGIN:g} m"
    )


def _segment(progress: PathProgress) -> list[Waypoint]:
    """From the waypoint last reached, as far as the robot may drive without a stop."""
    path, numbers = progress.path, [progress.reached]
    first_heading = heading = path.next_move(progress.reached)[1]
    while True:
        later, onward = path.next_move(numbers[-1])
        most = MOST_CURVE if _may_cut(progress, numbers[-1]) else SHARP_CORNER
        sharp = angle_between(onward, heading) > SHARP_CORNER
        turned = angle_between(onward, first_heading) > most
        if later == numbers[-1] or later > progress.limit or sharp or turned:
            return [path.waypoint(each) for each in numbers]
        numbers.append(later)
        heading = onward


def _may_cut(progress: PathProgress, number: int) -> bool:
    """Whether the plan drives a curve here, and there is room for a controller to cut it."""
    path, end = progress.path, progress.path.metres(number) + CUT_LENGTH
    if not path.waypoint(number).v:
        return False
    while number < progress.limit and path.metres(number) <= end:
        if progress.tolerance(number) < CUT:
            return False
        number += 1
    return True


def _turn(progress: PathProgress, pose: Pose, yaw: float) -> Goal:
    """Two poses, as some controllers refuse a path of one."""
    return Goal(progress, yaw, (Pose(pose.x, pose.y, yaw),) * 2)


def _dense(segment: Sequence[Waypoint], pose: Pose, sideways: bool) -> tuple[Pose, ...]:
    """From abreast of the robot: a controller looks for it only near the start of the path."""
    points = [complex(each.x, each.y) for each in segment]
    first = points[0] + share_along(pose.point, *points[:2]) * (points[1] - points[0])
    poses: list[Pose] = []
    for (start, end), waypoint in zip(pairwise(points), segment[1:], strict=True):
        yaw = waypoint.yaw if sideways else cmath.phase(end - start)
        start = start if poses else first
        count = max(math.ceil(abs(end - start) / SPACING), 1)
        between = (start + (end - start) * step / count for step in range(count))
        poses += [Pose(point.real, point.imag, yaw) for point in between]
    return (*poses, Pose(segment[-1].x, segment[-1].y, poses[-1].yaw))


def _shortfall(goal: Goal, pose: Pose) -> str:
    end = goal.poses[-1]
    if not goal.turns:
        gap, most = f"{abs(end.point - pose.point):.2f} m", goal.progress.precision.short
        return f"Nav2 stops {gap} short of its goal; set xy_goal_tolerance below {most:g}"
    gap = f"{angle_between(pose.yaw, end.yaw):.2f} rad"
    return f"Nav2 stops {gap} short of its turn; set yaw_goal_tolerance to 0.25 or less"
