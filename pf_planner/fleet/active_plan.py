"""The active plan: how far the fleet has got with it, what is left, and whether it is blocked."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from itertools import pairwise

import numpy as np

from pf_planner.execution.path import RobotPath, gap_to, is_stay, share_along
from pf_planner.execution.poses import Pose
from pf_planner.execution.progress import PathProgress, Precision
from pf_planner.execution.tolerance import gaps_to_walls
from pf_planner.fleet.missions.live import LiveMission, position
from pf_planner.fleet.missions.site import Job
from pf_planner.fleet.world import Keys
from pf_planner.formats.missions import build_mission
from pf_planner.model.arrays import Bools
from pf_planner.model.errors import InputError
from pf_planner.model.geometry import point_distances, segments
from pf_planner.model.messages import RobotReport, StopResult
from pf_planner.model.plan import Plan, Waypoint
from pf_planner.model.work import as_stops
from pf_planner.pipeline import wall_clearance

LONGEST_STRIDE = 0.5  # metres; poses farther apart say nothing of the way between them
ROUNDING = 1e-6


class ActivePlan:
    def __init__(self, live: LiveMission, plan: Plan) -> None:
        self.job, self.mission, self.plan = live.job, live.mission, plan
        self._keys, self.latest = live.keys, live.mission  # the mission on the latest map
        self.deferred = live.deferred
        self._near = max(self.mission.roadmap.safety_margin, 0.05)
        precision = Precision(self._near, 4 * self._near, math.pi)
        self.fleet = {
            robot.name: PathProgress(RobotPath(robot), precision)
            for robot in plan.robots
            if robot.trajectory
        }
        self.began = 0.0  # when it was published
        self.reports: dict[str, RobotReport] = {}
        self.staying_since: dict[str, float] = {}  # as far as this plan knows
        self.safe_until: dict[
            str, int
        ] = {}  # the last waypoint before the latest map blocks a path
        self._points: dict[str, complex] = {}
        self._rests: dict[str, tuple[int, tuple[Waypoint, ...], tuple[str, ...]]] = {}
        lists = ("targets", "visit") if self.fleet else ()
        self._stops = [s for key in lists for s in as_stops(key, self.job.keys.get(key, ()))]
        self._positions = np.reshape([position(self.mission, s.at) for s in self._stops], (-1, 2))
        self._plain = np.array([not stop.stands for stop in self._stops], bool)
        self._visited = np.zeros(len(self._stops), bool)
        self._passed = dict.fromkeys(self.fleet, -1)  # the last waypoint that has been looked at
        self.made: list[tuple[str, StopResult]] = []  # stops of which no executor tells
        for progress in self.fleet.values():
            self._drive(progress.path.point(0), progress.path.point(0))

    @property
    def done(self) -> bool:
        """Whether every robot is at the end of its path, which on a patrol it never is."""
        ends = all(each.done or not each.path.last for each in self.fleet.values())
        return ends and self.plan.solved and self.mission.patrol is None

    def ahead(self, robot: str) -> tuple[Waypoint, ...]:
        """Its waypoints after the last that it has reached; on a patrol, those of one more lap."""
        return self._rest(robot)[1]

    def tasks_ahead(self, robot: str) -> tuple[str, ...]:
        return self._rest(robot)[2]

    def _rest(self, robot: str) -> tuple[int, tuple[Waypoint, ...], tuple[str, ...]]:
        progress, known = self.fleet[robot], self._rests.get(robot)
        if known is None or known[0] != progress.reached:
            numbers = range(progress.reached + 1, _end(progress) + 1)
            way = tuple(map(progress.path.waypoint, numbers))
            self._rests[robot] = known = progress.reached, way, tasks_in(way)
        return known

    def has_arrived(self, robot: str) -> bool:
        progress = self.fleet[robot]
        return progress.done or not progress.path.last

    def along(self, robot: str) -> float:
        """Metres that it has driven since the last waypoint that it has reached."""
        progress, here = self.fleet[robot], self._points.get(robot)
        path, number = progress.path, progress.reached
        if here is None or (number == path.last and not path.period):
            return 0.0
        move = path.point(number), path.point(number + 1)
        near = gap_to(here, *move) <= 4 * self._near
        return share_along(here, *move) * abs(move[1] - move[0]) if near else 0.0

    def stay_under_way(self, robot: str) -> int | None:
        """The number of the waypoint that ends it."""
        progress, report = self.fleet[robot], self.reports.get(robot)
        return progress.path.next_stay(progress.reached) if report and report.staying else None

    def hear(self, robot: str, report: RobotReport, now: float = 0.0) -> None:
        if (progress := self.fleet.get(robot)) is None or report.plan_id != self.plan.id:
            return
        if report.staying != self.reports.get(robot, RobotReport()).staying:
            self.staying_since[robot] = now
        self.reports[robot], path = report, progress.path
        for number in range(progress.reached, min(report.reached, path.last)):
            self._drive(path.point(number), path.point(number + 1))
        progress.take(report.reached, report.done)
        self._note_stops(progress, reported=True)

    def observe(self, robot: str, pose: Pose, has_executor: bool) -> None:
        """A measured pose, which is all that there is to go by if another program drives."""
        progress, before = self.fleet.get(robot), self._points.get(robot)
        if progress is None or pose.point == before:
            return
        progress.released = progress.horizon
        if not has_executor:
            progress.next_stay = None  # whoever drives sees to the stays
            progress.follow(pose, math.inf)
            self._note_stops(progress, reported=False)
        elif self.reports.get(robot, RobotReport()).stray or not progress.on_path(pose.point):
            return
        self._points[robot] = pose.point
        if before is not None and abs(pose.point - before) <= LONGEST_STRIDE:
            self._drive(before, pose.point)
        elif not has_executor:
            self._drive(pose.point, pose.point)

    def has_left_start(self, robot: str, pose: Pose) -> bool:
        progress = self.fleet.get(robot)
        return progress is not None and abs(pose.point - progress.path.point(0)) > self._near

    def is_displaced(self, robot: str, pose: Pose) -> bool:
        """For one that has arrived."""
        path = self.fleet[robot].path
        return abs(pose.point - path.point(path.last)) > self._near

    def relocalised(self) -> list[str]:
        return [
            n for n, report in self.reports.items() if report.relocalised and not report.cancelled
        ]

    def stuck(self) -> list[str]:
        """Robots that are stuck, if the others would gain by a plan without them."""
        mission = self.mission
        stuck = [name for name, report in self.reports.items() if report.stuck]
        standing = {robot.name for robot in mission.robots if robot.max_steps == 0}
        others = [p for name, p in self.fleet.items() if name not in {*stuck, *standing}]
        shared = not self._visited.all() or mission.cover or mission.patrol is not None
        waiting = any(progress.path.moves and not progress.done for progress in others)
        return stuck if others and (shared or waiting) else []

    def is_news(self, maps: Keys) -> bool:
        """Whether this map or mask differs from the last that the plan was tested against."""
        return bool(self.mission.obstacles) and any(
            new is not None and (old is None or new.fingerprint != old.fingerprint)
            for new, old in ((maps[key], self._keys[key]) for key in maps)
        )

    def blocked_by(self, maps: Keys) -> list[str]:
        """Robots whose way ahead has less room than they need on these maps, and than it had."""
        self._keys = {**self._keys, **{k: grid for k, grid in maps.items() if grid is not None}}
        ways = {name: way for name in self.fleet if len(way := self._ahead(name)) > 1}
        try:
            self.latest = build_mission(self._keys)
        except InputError:  # the mission's places are not even on this map
            self.safe_until = {name: self.fleet[name].reached for name in ways}
            return list(ways)
        self.safe_until = {}
        for name, way in ways.items():
            points = np.array([(point.real, point.imag) for point in way.values()])
            need = self.fleet[name].path.drive.radius + self.mission.roadmap.safety_margin / 4
            lines = segments(points[:-1], points[1:])
            room = wall_clearance(self.latest)(lines, need)
            if (tight := room < need - ROUNDING).any():
                had = wall_clearance(self.mission)(lines[tight], need)
                if len(rows := np.flatnonzero(tight)[room[tight] < had - ROUNDING]):
                    self.safe_until[name] = list(way)[rows[0] + 1] - 1
        return list(self.safe_until)

    def wall_gaps(self) -> dict[str, list[float]]:
        """On the latest map. A graph does not say where its walls are."""
        if not (self.fleet and self.mission.obstacles):
            return {}
        return gaps_to_walls(self.plan, wall_clearance(self.latest))

    def remaining(self) -> Job:
        """The job less the places visited and the budgets spent."""
        keys, mission = dict(self.job.keys), self.mission
        left = [stop for stop, done in zip(self._stops, self._visited, strict=True) if not done]
        for key in keys.keys() & {"targets", "visit"} if self.fleet else ():
            keys[key] = tuple(stop for stop in left if stop.key == key)
        if mission.patrol is None:
            self._spend(keys)
        return replace(self.job, keys=keys)

    def less_kept(self, job: Job, ends: Mapping[str, int]) -> Job:
        """A job that comes from `remaining`, less what robots will have done at these waypoints."""
        made, held = self._visited.copy(), np.zeros(len(self._stops), bool)
        for name, end in ends.items() if self._stops else ():
            path, first = self.fleet[name].path, min(self.fleet[name].reached, end)
            for number in range(first + 1, end + 1):
                made |= self._passed_on(path.point(number - 1), path.point(number))
                made[self._rows_made_at(path.waypoint(number), made)] = True
            # A target stays in the job, or the robot that ends on it might be sent to another.
            held |= self._passed_on(path.point(end), path.point(end)) & (end == path.last)
        stops = zip(self._stops, made, held, strict=True)
        gone = {
            stop
            for stop, done, ends_on in stops
            if done and not (ends_on and stop.key == "targets")
        }
        keys = dict(job.keys)
        for key in keys.keys() & {"targets", "visit"}:
            keys[key] = tuple(stop for stop in keys[key] if stop not in gone)
        return replace(job, keys=keys)

    def go_on_from(self, before: "ActivePlan") -> None:
        """Robots made stops on that plan while this one was being solved."""
        made = {stop for stop, done in zip(before._stops, before._visited, strict=True) if done}
        self._visited |= np.array([stop in made for stop in self._stops], bool)

    def _note_stops(self, progress: PathProgress, reported: bool) -> None:
        path = progress.path
        for number in range(self._passed[path.name] + 1, progress.reached + 1):
            if not (waypoint := path.waypoint(number)).stop:
                continue
            self._visited[self._rows_made_at(waypoint, self._visited)] = True
            if not (reported and (waypoint.task or is_stay(waypoint))):
                name = f"{self.plan.id}-{path.name}-{number}"
                self.made.append((path.name, StopResult(name, waypoint.stop, waypoint.task or "")))
        self._passed[path.name] = progress.reached

    def _rows_made_at(self, waypoint: Waypoint, made: Bools) -> list[int]:
        """The stop, if there is one, that is more than a place and is made here."""
        return [
            row
            for row in np.flatnonzero(~self._plain & ~made).tolist()
            if not waypoint.task
            and self._stops[row].name == waypoint.stop
            and math.dist(self._positions[row], (waypoint.x, waypoint.y)) <= self._near
        ][:1]

    def _drive(self, start: complex, end: complex) -> None:
        if len(self._positions):
            self._visited |= self._passed_on(start, end)

    def _passed_on(self, start: complex, end: complex) -> Bools:
        line = np.array([[(start.real, start.imag), (end.real, end.imag)]])
        return self._plain & (point_distances(self._positions, line) <= self._near)

    def _ahead(self, robot: str) -> dict[int, complex]:
        """Where it is, and the end of each move that is left, by their waypoints' numbers."""
        path, first = self.fleet[robot].path, self.fleet[robot].reached
        points = list(map(path.point, range(first, _end(self.fleet[robot]) + 1)))
        if along := self.along(robot):
            points[0] += (points[1] - points[0]) * along / abs(points[1] - points[0])
        moves = enumerate(pairwise(points), first + 1)
        return {first: points[0], **{n: b for n, (a, b) in moves if abs(b - a) > ROUNDING}}

    def _spend(self, keys: Keys) -> None:
        """A smoothed trajectory has no steps, so they are spent by the share of it driven."""
        spent = {}
        for robot in (robot for robot in self.plan.robots if robot.name in self.fleet):
            path = self.fleet[robot.name].path
            # The steps of a joined plan begin at its cut.
            metres = path.metres(path.last) - path.metres(max(len(robot.kept) - 1, 0))
            share = max(1 - _length(self._ahead(robot.name).values()) / metres, 0) if metres else 0
            spent[robot.name] = int(share * robot.cost + ROUNDING)
        default = keys.get("robot_defaults", {}).get("max_steps")
        keys["robots"] = [
            entry
            if (budget := entry.get("max_steps", default)) is None
            else {**entry, "max_steps": max(budget - spent.get(entry["name"], 0), 0)}
            for entry in keys["robots"]
        ]
        if (total := (constraints := self.mission.constraints).max_total_steps) is not None:
            left = max(total - sum(spent.values()), 0)
            keys["constraints"] = replace(constraints, max_total_steps=left)


def tasks_in(waypoints: Iterable[Waypoint]) -> tuple[str, ...]:
    return tuple(dict.fromkeys([each.task for each in waypoints if each.task]))


def _end(progress: PathProgress) -> int:
    path = progress.path
    return max(path.last, progress.reached + path.period + 1) if path.period else path.last


def _length(points: Iterable[complex]) -> float:
    return sum(abs(b - a) for a, b in pairwise(points))
