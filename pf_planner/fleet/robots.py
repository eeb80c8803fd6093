"""What the planner knows of each robot: its pose, and its executor's last report."""

import math
from collections.abc import Collection, Sequence
from dataclasses import replace

from pf_planner.execution.poses import Pose, PoseFilter
from pf_planner.execution.rest import WINDOWS, RestDetector
from pf_planner.execution.stays import CHARGE
from pf_planner.fleet.active_plan import ActivePlan
from pf_planner.fleet.world import Missing, World
from pf_planner.model.messages import RobotReport
from pf_planner.model.mission import Drive

SILENT_EXECUTOR = 1.5  # seconds; by then its peers have stopped their robots
FRESH_POSE = 0.5  # seconds
STEADY_POSES = 10  # published without a move, they show a source that speaks while a robot stands
SILENT_POSE, SILENT_PERIODS = 5.0, 5  # seconds, and intervals, after which such a source has ceased


class RobotMonitor:
    def __init__(self) -> None:
        self.pose: Pose | None = None  # the last that can be believed
        self.report: RobotReport | None = None
        self._filter, self._rest = PoseFilter(), RestDetector()
        self._reported = self._measured = -math.inf
        self._unmoved, self._interval = 0, math.inf

    @property
    def pose_in_doubt(self) -> bool:
        return self._filter.in_doubt

    @property
    def silent_seconds(self) -> float:
        """For how long poses that used to come steadily have not; otherwise 0."""
        patience = max(SILENT_POSE, SILENT_PERIODS * self._interval)
        return self.pose.age if self.pose is not None and self.pose.age > patience else 0.0

    def observe(self, pose: Pose, now: float, max_speed: float) -> None:
        before, self.pose = self.pose, self._filter.update(pose, now, max_speed)
        self._rest.observe(pose, now)
        if before is not None and (interval := now - pose.age - self._measured) > 0.01:
            still = abs(pose.point - before.point) <= WINDOWS[0][0]
            self._unmoved = self._unmoved + 1 if still else 0
            if self._unmoved >= STEADY_POSES:
                self._interval = min(self._interval, interval)
        self._measured = now - pose.age

    def hear(self, report: RobotReport, now: float) -> None:
        self.report, self._reported = report, now

    def confirms(self, stop_request: str) -> bool:
        return self.report is not None and self.report.at_rest_for == stop_request

    def executor_answers(self, since: float, now: float) -> bool:
        """Whether it has spoken lately, or has had no time to since then."""
        return now - max(self._reported, since) < SILENT_EXECUTOR

    def seems_at_rest(self) -> bool:
        """By its poses, if its executor is silent. One that never had any is not waited for."""
        if self.report is None:
            return True
        if self.pose is None or self.pose.age > FRESH_POSE:
            return not self.report.active
        return self._rest.still(WINDOWS[0][0], SILENT_EXECUTOR) or self._rest.still(*WINDOWS[1])


class Robots:
    def __init__(self, names: Sequence[str]) -> None:
        self.names = tuple(names)
        self._monitors = {name: RobotMonitor() for name in names}
        self._stop_request, self._requested = "", 0.0
        self._unconfirmed: list[str] = []

    def observe(self, world: World, active: ActivePlan | None, now: float) -> World:
        """The world without the poses that cannot be believed yet."""
        speeds = (
            {r.name: r.drive.max_speed for r in active.plan.robots if r.drive} if active else {}
        )
        usual = world.defaults.get("robot_defaults", {}).get("max_speed", Drive.max_speed)
        poses, missing = {}, dict(world.missing_poses)
        for name in self._monitors.keys() & world.poses.keys():
            monitor, pose = self._monitors[name], world.poses[name]
            monitor.observe(pose, now, speeds.get(name, usual))
            if monitor.pose_in_doubt:
                missing[name] = Missing(f"the pose of {name}", "it has just jumped")
                continue
            poses[name] = pose
            if active is not None:
                active.observe(name, pose, has_executor=monitor.report is not None)
        return replace(world, poses=poses, missing_poses=missing)

    def hear(self, robot: str, report: RobotReport, now: float) -> None:
        self._monitors[robot].hear(report, now)

    def report(self, robot: str) -> RobotReport:
        """Its executor's last, or an empty one."""
        return self._monitors[robot].report or RobotReport()

    def request_stop(self, stop_request: str, now: float) -> None:
        self._stop_request, self._requested = stop_request, now

    def moving(self, executors: Collection[str], now: float) -> list[str]:
        """Robots that are not known to stand for the stop request, each with the reason if odd."""
        found = []
        for name, monitor in self._monitors.items():
            if monitor.confirms(self._stop_request):
                continue
            if name in executors and monitor.executor_answers(self._requested, now):
                found.append(name)
            elif not monitor.seems_at_rest():
                found.append(f"{name} (its executor is silent)")
        return found

    def busy(self, now: float) -> list[str]:
        """Robots in a stay that must not be broken off, as charging may be."""
        return [
            name
            for name, monitor in self._monitors.items()
            if (stay := self.report(name).staying)
            and (stay.action != CHARGE or stay.stop)
            and monitor.executor_answers(-math.inf, now)
        ]

    def answers(self, robot: str, now: float) -> bool:
        """Whether its executor has spoken lately."""
        return self._monitors[robot].executor_answers(-math.inf, now)

    def note_unconfirmed(self, cut: str = "") -> None:
        """A plan is being made. An executor that has not answered may still have the old one."""
        self._unconfirmed = [
            name
            for name, monitor in self._monitors.items()
            if monitor.report is not None
            and not monitor.confirms(cut or self._stop_request)
            and not (cut and monitor.report.holds_for == cut)
        ]

    def driving_unheard(self, active: ActivePlan) -> list[str]:
        """Those of them that have moved, and have not shown that they have the active plan."""
        return [
            name
            for name in self._unconfirmed
            if name not in active.reports
            and (pose := self._monitors[name].pose) is not None
            and active.has_left_start(name, pose)
        ]

    def doubts(self) -> list[str]:
        """A sentence for each robot that may not be where it was last seen."""
        return [
            f"The pose of {name} has not come for {seconds:.0f} s; it is taken to be where it was."
            for name, monitor in self._monitors.items()
            if (seconds := monitor.silent_seconds)
        ]
