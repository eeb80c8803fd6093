"""Decides, tick by tick, which robots may drive their plan and why the others must stand."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass

from pf_planner.execution.progress import PathProgress, Pose, Tolerances
from pf_planner.execution.release import bar, release
from pf_planner.model.errors import InputError, listing
from pf_planner.model.plan import Plan

UNSEEN_SECONDS = 2.0  # by which a record of progress may lag
NO_POSE, STALE = "it has no pose", "its pose is stale"


@dataclass(frozen=True)
class Timeouts:
    """In seconds."""

    pose: float = 0.5
    peer: float = 1.0
    stuck: float = 20.0


@dataclass
class Driven:
    """The state of a robot that this execution drives."""

    course: PathProgress
    fault: str = ""  # why it must stand
    awaited: str = ""  # the robot that it is waiting for, in the ordinary way
    astray: bool = False
    stuck: bool = False
    seen: float | None = None
    unseen: float = UNSEEN_SECONDS  # how long it may have driven since it was last on its path
    anchor: Pose | None = None  # where it last got somewhere
    stalled: float = 0.0


class Execution:
    """One plan. Robots other than `own` are peers, which others drive and report on."""

    def __init__(
        self, plan: Plan, own: Collection[str], tolerances: Tolerances, timeouts: Timeouts
    ) -> None:
        _require_drivable(plan)
        self.plan, self._timeouts = plan, timeouts
        self.courses = {robot.name: PathProgress(robot, tolerances) for robot in plan.robots}
        self.robots = {name: Driven(c) for name, c in self.courses.items() if name in own}
        self._peers = [c for name, c in self.courses.items() if name not in own and c.moves]
        self._heard: dict[str, float] = {}
        self._strays: dict[str, tuple[complex, float]] = {}
        self._now: float | None = None

    @property
    def done(self) -> bool:
        courses = [robot.course for robot in self.robots.values()] + self._peers
        return self.plan.lap_start is None and all(course.done for course in courses)

    def resume(self, name: str, reached: int, done: bool) -> None:
        """Take a robot's progress from a record. Progress never falls."""
        if (course := self.courses.get(name)) is not None:
            reached = reached if course.period else min(reached, course.horizon)
            course.reached = max(course.reached, reached)
            course.released, course.done = max(course.released, reached), course.done or done

    def hear(self, name: str, reached: int, done: bool, stray: complex | None, now: float) -> None:
        """A peer's report on this plan; `stray` is where it is, if that is off its path."""
        if name in self.courses and name not in self.robots:
            self.resume(name, reached, done)
            self._heard[name] = now
            self._note_stray(name, stray)

    def step(self, poses: Mapping[str, Pose], now: float, halted: bool = False) -> None:
        """Bring each robot's state up to date. `halted` says that none is being driven."""
        seconds = 0.0 if self._now is None else min(now - self._now, 1.0)
        self._now = now
        for name, robot in self.robots.items():
            self._locate(robot, poses.get(name), now)
        common = self._common_fault(now)
        in_the_way = set()
        for robot in self.robots.values():
            course = robot.course
            awaited, stray = release(course, self.courses), bar(course, self._strays)
            waiting = course.reached >= course.limit
            robot.awaited = awaited if waiting else ""
            if stray and waiting:
                in_the_way.add(stray)
                robot.fault = robot.fault or f"{stray} is off its path and in the way"
            if not course.done:
                robot.fault = robot.fault or common
        for name, robot in self.robots.items():
            trying = not (robot.fault or robot.awaited) or robot.astray
            needed = not robot.course.done or name in in_the_way
            self._watch(robot, poses.get(name), seconds, trying and needed and not halted)

    def _locate(self, robot: Driven, pose: Pose | None, now: float) -> None:
        course = robot.course
        if pose is None or pose.age > self._timeouts.pose:
            robot.fault = "" if course.done else NO_POSE if pose is None else STALE
            return
        if robot.seen is not None:
            robot.unseen = max(robot.unseen, min(now - robot.seen, UNSEEN_SECONDS))
        robot.seen = now - pose.age
        release(course, self.courses)
        course.advance(pose)
        if gap := course.off_path(pose):
            course.catch_up(pose, 1.5 * course.drive.max_speed * robot.unseen)
            gap = course.off_path(pose)
        robot.astray, robot.unseen = bool(gap), robot.unseen if gap else 0.0
        robot.fault = f"it is {gap:.2f} m off its path" if gap else ""
        self._note_stray(course.name, pose.point if gap else None)

    def _note_stray(self, name: str, point: complex | None) -> None:
        if point is None:
            self._strays.pop(name, None)
        else:
            reach = self.courses[name].drive.radius + (self.plan.safety_margin or 0.0)
            self._strays[name] = point, reach

    def _common_fault(self, now: float) -> str:
        """A robot that is cut off may have missed a newer plan, so none goes on without it."""
        if lost := [
            course.name
            for course in self._peers
            if not course.done
            and now - self._heard.get(course.name, -math.inf) > self._timeouts.peer
        ]:
            return f"there is no word from the executor of {listing(lost)}"
        unseen = [n for n, robot in self.robots.items() if robot.seen is None and robot.fault]
        if unseen := [name for name in unseen if self.courses[name].moves]:
            return f"{listing(unseen)} must be located before the fleet sets off"
        return ""

    def _watch(self, robot: Driven, pose: Pose | None, seconds: float, trying: bool) -> None:
        drive, patience = robot.course.drive, self._timeouts.stuck
        if not trying or pose is None or robot.anchor is None:
            moved = True
        else:
            turned = abs(math.remainder(pose.yaw - robot.anchor.yaw, math.tau))
            moved = abs(pose.point - robot.anchor.point) > min(
                0.1, drive.max_speed * patience / 4
            ) or turned > min(0.3, drive.max_turn_rate * patience / 4)
        robot.anchor, robot.stalled = (
            (pose, 0.0) if moved else (robot.anchor, robot.stalled + seconds)
        )
        robot.stuck = robot.stalled > patience


def _require_drivable(plan: Plan) -> None:
    if not plan.solved:
        raise InputError(f"the plan is {plan.status}, so there is nothing to drive")
    lengths = {robot.name: len(robot.trajectory) for robot in plan.robots}
    if len(lengths) < len(plan.robots) or not lengths:
        raise InputError("the plan must name one or more robots, each once")
    for robot in plan.robots:
        if not robot.trajectory:
            raise InputError(
                f"robot {robot.name} has no trajectory; only a physical mission can be driven"
            )
        if not 0 <= (robot.lap_waypoint or 0) < len(robot.trajectory):
            raise InputError(f"robot {robot.name}: lap_waypoint is not on its trajectory")
        for name, index, *_ in (wait for each in robot.trajectory for wait in each.after):
            if not 0 <= index < lengths.get(name, 0):
                raise InputError(
                    f"robot {robot.name} waits for waypoint {index} of {name}, which the plan lacks"
                )
