"""Decides, tick by tick, which robots may drive their plan and why the others must stand."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import Enum, auto

from pf_planner.execution.path import RobotPath, after_join
from pf_planner.execution.poses import SPEED_ALLOWANCE, Pose, PoseFilter, angle_between
from pf_planner.execution.progress import PathProgress, Precision
from pf_planner.execution.release import Stray, bar, release
from pf_planner.execution.stays import Equipment, Stays
from pf_planner.execution.tolerance import robot_gaps, tolerances
from pf_planner.model.errors import InputError, listing
from pf_planner.model.mission import RoadmapOptions
from pf_planner.model.plan import Plan

UNSEEN_SECONDS = 2.0  # for which a robot may drive unseen, as when the record of its progress lags
LARGEST_CORRECTION = 0.5  # metres along its path by which localisation may move a robot
RELOCALISED_SECONDS = 5.0  # after a larger jump, for the pose to come back before a replan


@dataclass(frozen=True)
class Settings:
    """Timeouts are in seconds."""

    pose_timeout: float = 0.5
    peer_timeout: float = 1.0
    stuck_timeout: float = 20.0
    action_timeout: float = 60.0  # beyond the dwell
    path_tolerance: float = 0.0  # metres; 0 is what is safe at each place
    coarse: bool = False  # another's controller drives, which stops once it is near its goal


class Fault(Enum):
    """Why a robot must stand."""

    NO_POSE = auto()
    STALE_POSE = auto()
    OFF_PATH = auto()
    JUMPED = auto()
    BARRED = auto()
    PEER_LOST = auto()
    FLEET_NOT_LOCATED = auto()


@dataclass
class DrivenRobot:
    """The state of a robot that this execution drives."""

    progress: PathProgress
    stays: Stays
    pose: Pose | None = None  # the last that can be believed
    fault: Fault | None = None
    reason: str = ""  # the fault in words
    awaited: str = ""  # the robot that it is waiting for, in the ordinary way
    stuck: bool = False
    relocalised: bool = False
    filter: PoseFilter = field(default_factory=PoseFilter)
    seen: float | None = None  # when its last usable pose was measured
    unseen: float = UNSEEN_SECONDS  # how long it may have driven since it was last on its path
    jumped: float = math.inf  # when its pose left its progress behind
    anchor: Pose | None = None  # where it last got somewhere
    stalled: float = 0.0
    braking: bool = False  # it must stand, to be planned from there
    riding: float | None = None  # seconds for which it has been in a moving lift

    @property
    def staying(self) -> bool:
        return self.stays.current is not None or self.stays.early

    @property
    def at_cut(self) -> bool:
        progress = self.progress
        return self.braking or (progress.hold is not None and progress.reached >= progress.hold)

    @property
    def working(self) -> bool:
        """Whether the move that it may make now is work with its tool."""
        progress = self.progress
        target = progress.path.next_move(progress.reached)[0]
        return progress.reached < target <= progress.limit and progress.path.waypoint(target).tool

    def stand(self, fault: Fault, reason: str) -> None:
        """The first fault of a tick is the one that is told."""
        if self.fault is None:
            self.fault, self.reason = fault, reason


class Execution:
    """One plan. Robots other than `own` are peers, which others drive and report on."""

    def __init__(
        self, plan: Plan, own: Collection[str], settings: Settings, began: float = 0.0
    ) -> None:
        """`began` is the plan's start, on the clock that `step` is given."""
        _require_drivable(plan)
        self.plan, self._settings, self._began = plan, settings, began
        margin = RoadmapOptions.safety_margin if plan.safety_margin is None else plan.safety_margin
        self._margin, error = margin, plan.localisation_error or 0.0
        precision = Precision.of_margin(margin, settings.coarse, error)
        self.fleet = {r.name: PathProgress(RobotPath(r), precision) for r in plan.robots}
        self.robots = {
            name: DrivenRobot(progress, Stays(settings.action_timeout))
            for name, progress in self.fleet.items()
            if name in own
        }
        for name, robot in self.robots.items():
            robot.stays.begin_plan(self._prefix(name), began)
        self.kept = {robot.name: robot.kept for robot in plan.robots}
        self.strays: dict[str, Stray] = {}
        self._peers = [p for name, p in self.fleet.items() if name not in own and p.path.moves]
        self._heard: dict[str, float] = {}
        self._now: float | None = None
        self._robot_gaps = {} if settings.path_tolerance else robot_gaps(self.fleet, own, margin)
        self.set_wall_gaps({})

    @property
    def done(self) -> bool:
        everyone = [robot.progress for robot in self.robots.values()] + self._peers
        return self.plan.lap_start is None and all(progress.done for progress in everyone)

    def take_over(self, before: "Execution") -> None:
        """Go on from the plan that this one joins, with all that is known of the robots."""
        self._heard, self._now, self.strays, gaps = before._heard, before._now, before.strays, {}
        for name, progress in self.fleet.items():
            kept, old = self.kept[name], before.fleet[name]
            progress.take(after_join(kept, old.reached), old.done and not progress.path.last)
            if kept and len(walls := before._wall_gaps.get(name, ())) == old.path.last + 1:
                gaps[name] = [walls[old.path.index(number)] for number in kept]
                gaps[name] += [0.0] * (progress.path.last + 1 - len(kept))
            if (robot := before.robots.get(name)) is not None:
                robot.stays.join_plan(self._prefix(name), self._began, progress, kept)
                self.robots[name] = replace(robot, progress=progress, unseen=UNSEEN_SECONDS)
                if not kept:  # it is planned from where it stands, whatever was wrong before
                    self.robots[name] = DrivenRobot(progress, robot.stays, seen=robot.seen)
            if not kept:
                self.strays.pop(name, None)
        self.set_wall_gaps(gaps)

    def set_wall_gaps(self, gaps: Mapping[str, Sequence[float]]) -> None:
        """Until the planner has told these, a wall may be anywhere beyond the margin."""
        self._wall_gaps = gaps
        for name, robot in self.robots.items():
            if fixed := self._settings.path_tolerance:
                robot.progress.tolerances = [fixed] * len(robot.progress.tolerances)
                robot.progress.largest_jump = 0.0
            else:
                found = tolerances(self._robot_gaps[name], gaps.get(name), self._margin)
                robot.progress.tolerances = found

    def hear(self, name: str, reached: int, done: bool, stray: complex | None, now: float) -> None:
        """A peer's report on this plan; `stray` is where it is, if that is off its path."""
        if name in self.fleet and name not in self.robots:
            self.fleet[name].take(reached, done)
            self._heard[name] = now
            self._note_stray(name, stray)

    def step(
        self,
        poses: Mapping[str, Pose],
        now: float,
        halted: bool = False,
        equipment: Mapping[str, Equipment] | None = None,
        braking: Collection[str] = (),
    ) -> None:
        """Bring each robot's state up to date. None is driven if `halted`, nor are `braking`."""
        seconds = 0.0 if self._now is None else min(now - self._now, 1.0)
        self._now = now
        for name, robot in self.robots.items():
            robot.fault, robot.reason = None, ""
            self._locate(robot, poses.get(name), now)
            own = (equipment or {}).get(name, Equipment())
            robot.braking = name in braking
            may_begin = not (halted or robot.fault or robot.braking)
            robot.stays.step(robot.progress, now, own, may_begin)
        common = self._common_fault(now)
        in_the_way = set()
        for robot in self.robots.values():
            progress = robot.progress
            awaited, stray = release(progress, self.fleet), bar(progress, self.strays)
            waiting = progress.reached >= progress.limit
            robot.awaited = awaited if waiting else ""
            self._ride(robot, seconds, waiting and not (awaited or stray))
            if stray and waiting:
                in_the_way.add(stray)
                robot.stand(Fault.BARRED, f"{stray} is off its path and in the way")
            if common and not progress.done:
                robot.stand(*common)
        for name, robot in self.robots.items():
            trying = name in self.strays or not (
                robot.fault or robot.awaited or robot.riding is not None or robot.at_cut
            )
            needed = not robot.progress.done or name in in_the_way
            self._watch(robot, seconds, trying and needed and not (halted or robot.staying))

    def _prefix(self, robot: str) -> str:
        return f"{self.plan.id or 'plan'}-{robot}-"

    def _locate(self, robot: DrivenRobot, pose: Pose | None, now: float) -> None:
        progress, path = robot.progress, robot.progress.path
        limits = path.drive.max_speed, progress.precision.error
        robot.pose = pose = pose and robot.filter.update(pose, now, *limits)
        if pose is None or pose.age > self._settings.pose_timeout:
            if not progress.done and pose is None:
                robot.stand(Fault.NO_POSE, "it has no pose")
            elif not progress.done and robot.filter.in_doubt:
                robot.stand(Fault.JUMPED, "its pose jumps about")
            elif not progress.done:
                robot.stand(Fault.STALE_POSE, "its pose is stale")
            return
        if robot.seen is not None:
            robot.unseen = max(robot.unseen, min(now - pose.age - robot.seen, UNSEEN_SECONDS))
        robot.seen = now - pose.age
        release(progress, self.fleet)
        reach = LARGEST_CORRECTION + SPEED_ALLOWANCE * path.drive.max_speed * robot.unseen
        if progress.follow(pose, reach) or self._rewind(progress, pose.point):
            robot.unseen, robot.jumped, robot.relocalised = 0.0, math.inf, False
            self._note_stray(path.name, None)
            return
        self._note_stray(path.name, pose.point)
        elsewhere = range(
            max(progress.reached - path.period, 0) if path.period else 0, progress.horizon
        )
        if progress.find(pose.point, elsewhere) is None or progress.done:
            robot.jumped = math.inf
            robot.stand(
                Fault.OFF_PATH, f"it is {progress.deviation(pose.point):.2f} m off its path"
            )
        else:
            robot.jumped = min(robot.jumped, now)
            robot.stand(Fault.JUMPED, "its pose has jumped to another part of its path")
        robot.relocalised = now - robot.jumped > RELOCALISED_SECONDS

    def _rewind(self, progress: PathProgress, point: complex) -> bool:
        """Put a robot back to where it is found behind, unless another relies on its progress."""
        path, first = progress.path, progress.reached
        while first > 0 and path.metres(first) > progress.metres - 2 * LARGEST_CORRECTION:
            first -= 1
        if (number := progress.find(point, range(progress.reached - 1, first - 1, -1))) is None:
            return False
        undone = {path.index(each) for each in range(number + 1, progress.reached + 1)}
        waits = [
            (self.fleet[robot.name], index)
            for robot in self.plan.robots
            for index, waypoint in enumerate(robot.trajectory)
            if any(name == path.name and theirs in undone for name, theirs, *_ in waypoint.after)
        ]
        for other, index in waits:
            drive = other.path.drive
            braking = drive.max_speed * (1.0 + drive.max_speed / drive.max_acceleration)
            can_stop = (
                other.released < index or other.path.metres(index - 1) > other.metres + braking
            )
            if other.path.name not in self.robots or other.path.period or not can_stop:
                return False
        for other, index in waits:
            other.released = min(other.released, index - 1)
        progress.rewind(number, point)
        return True

    def _ride(self, robot: DrivenRobot, seconds: float, free: bool) -> None:
        progress, number = robot.progress, robot.progress.reached + 1
        due = progress.path.ride_seconds(number) if free and number <= progress.horizon else 0.0
        robot.riding = (robot.riding or 0.0) + seconds if due else None
        if robot.riding is not None and robot.riding >= due:
            progress.ridden = number

    def _note_stray(self, name: str, point: complex | None) -> None:
        if point is None:
            self.strays.pop(name, None)
        else:
            path, reached = self.fleet[name].path, self.fleet[name].reached
            radius = path.drive.radius + self._margin / 2
            self.strays[name] = Stray(point, radius, path.level(reached))

    def _common_fault(self, now: float) -> tuple[Fault, str] | None:
        """A robot that is cut off may have missed a newer plan, so none goes on without it."""
        if lost := [
            peer.path.name
            for peer in self._peers
            if not peer.done
            and now - self._heard.get(peer.path.name, -math.inf) > self._settings.peer_timeout
        ]:
            return Fault.PEER_LOST, f"there is no word from the executor of {listing(lost)}"
        if unseen := [
            name
            for name, robot in self.robots.items()
            if robot.seen is None and robot.fault and robot.progress.path.moves
        ]:
            why = f"{listing(unseen)} must be located before the fleet sets off"
            return Fault.FLEET_NOT_LOCATED, why
        return None

    def _watch(self, robot: DrivenRobot, seconds: float, trying: bool) -> None:
        drive, patience = robot.progress.path.drive, self._settings.stuck_timeout
        pose, anchor = robot.pose, robot.anchor
        if (
            not trying
            or pose is None
            or anchor is None
            or abs(pose.point - anchor.point) > min(0.1, drive.max_speed * patience / 4)
            or angle_between(pose.yaw, anchor.yaw) > min(0.3, drive.max_turn_rate * patience / 4)
        ):
            robot.anchor, robot.stalled = pose, 0.0
        else:
            robot.stalled += seconds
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
