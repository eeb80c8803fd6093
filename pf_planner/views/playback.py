"""A plan as motion over time: where each robot is, and for whom it waits.

Time is in seconds if the plan has trajectories, and in steps otherwise.
"""

import math
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain, cycle, groupby, pairwise, zip_longest

import numpy as np

from pf_planner.model.arrays import Floats
from pf_planner.model.charge import levels
from pf_planner.model.errors import InputError, listing, within
from pf_planner.model.graph import Graph
from pf_planner.model.mission import Robot, yaw_of
from pf_planner.model.plan import Plan, RobotPlan, Waypoint
from pf_planner.model.work import Stop
from pf_planner.views.scene import Scene

SIZE_IN_CELLS = 0.38  # the radius drawn for a robot that has none


@dataclass(frozen=True)
class Pause:
    start: float
    end: float
    awaited: int | None  # the index of the robot that it waits for, if any


@dataclass(frozen=True)
class Stay:
    """A time that a robot stands because its work asks for it."""

    start: float
    end: float
    doing: str
    charging: bool = False


@dataclass(frozen=True, eq=False)
class Track:
    name: str
    radius: float
    poses: Floats  # rows of time, x, y and yaw; yaw has no jumps of a whole turn
    goal: Floats | None
    pauses: tuple[Pause, ...] = ()
    stays: tuple[Stay, ...] = ()
    levels: Floats | None = None  # rows of time and the battery's level

    def at(self, time: float) -> Floats:
        return np.array([np.interp(time, self.poses[:, 0], part) for part in self.poses.T[1:]])


class Playback:
    """Runs from 0 to `end`. A patrol then goes on at `loop_start`, where all is as at `end`."""

    def __init__(self, scene: Scene, plan: Plan | None) -> None:
        self._scene, robots = scene, scene.mission.robots
        self._index = {robot.name: index for index, robot in enumerate(robots)}
        planned = self._in_mission_order(plan)
        self.in_seconds = all(r.trajectory for r in planned) if planned else scene.mission.physical
        self._paths: list[Sequence[Waypoint]] = []
        self._laps: list[int] = []  # where each path's lap starts; its last index if it has none
        for robot, own in zip_longest(robots, planned):
            with within(f"robot {robot.name}"):
                self._paths.append(path := self._path(robot, own))
                lap = None
                if plan and own:
                    lap = own.lap_waypoint if self.in_seconds else plan.lap_start
                if lap is not None and not 0 <= lap < len(path):
                    raise InputError(f"its lap starts at {lap}, which is not on its path")
                self._laps.append(len(path) - 1 if lap is None else lap)
        self._period = self._shortest_period()
        settled = max(path[lap].t for path, lap in zip(self._paths, self._laps, strict=True))
        self.loop_start = settled if self._period else None
        self.end = settled + self._period
        self.tracks = [
            self._track(index, *pair) for index, pair in enumerate(zip_longest(robots, planned))
        ]
        if not self.in_seconds:
            self.tracks = list(_with_causes(self.tracks))

    def _in_mission_order(self, plan: Plan | None) -> list[RobotPlan]:
        if plan is None or not plan.robots:
            return []
        if sorted(names := [robot.name for robot in plan.robots]) != sorted(self._index):
            raise InputError(
                f"the plan is for {listing(names)}, but the mission has {listing(self._index)}"
            )
        return sorted(plan.robots, key=lambda robot: self._index[robot.name])

    def _path(self, robot: Robot, own: RobotPlan | None) -> Sequence[Waypoint]:
        if own and self.in_seconds:
            if any(later.t < earlier.t for earlier, later in pairwise(own.trajectory)):
                raise InputError("the times of its trajectory go backwards")
            return self._scene.trajectory(own)
        points = self._scene.points(own.steps if own and own.steps else (robot.start,)).tolist()
        yaw = yaw_of(robot.start) or 0.0
        path = [Waypoint(step, x, y, yaw) for step, (x, y) in enumerate(points)]
        return list(self._with_dwells(robot, path)) if self._dwells else path

    @cached_property
    def _dwells(self) -> dict[tuple[float, ...], Stop]:
        stops = (stop for _, stop in self._scene.mission.every_stop() if stop.dwell)
        return {tuple(self._scene.point(stop.at).tolist()): stop for stop in stops}

    def _with_dwells(self, robot: Robot, path: Sequence[Waypoint]) -> Iterator[Waypoint]:
        """Steps name no stops. A robot that stands on one for long enough is taken to make it."""
        for place, run in groupby(path, lambda point: (point.x, point.y)):
            points, stop = list(run), self._dwells.get(place)
            if stop and stop.allows(robot.name) and (steps := int(stop.dwell)) < len(points):
                for step in range(1, steps + 1):
                    points[step] = replace(points[step], dwell=1, stop=stop.name)
            yield from points

    def _awaited(self, point: Waypoint) -> Iterator[tuple[int, int, int]]:
        """Robot, waypoint and lap, counted from the waiting robot's, of each wait."""
        for name, index, *lap in point.after:
            other = self._index.get(name)
            if other is None or not 0 <= index < len(self._paths[other]):
                raise InputError(
                    f"a robot waits for waypoint {index} of {name}, which the plan lacks"
                )
            yield other, index, sum(lap)

    def _shortest_period(self) -> float:
        """One shift for the whole fleet keeps the waits within a lap; it must fit the rest too."""
        laps = [path[lap:] for path, lap in zip(self._paths, self._laps, strict=True)]
        spans = [lap[-1].t - lap[0].t for lap in laps]
        spans += [
            self._paths[other][index].t - before.t
            for lap in laps
            for before, point in pairwise(lap)
            for other, index, back in self._awaited(point)
            if back
        ]
        return max(spans)

    def _unrolled(self, robot: int) -> Iterator[tuple[Waypoint, int | None]]:
        """The waypoints up to `end` or beyond, each with the last robot to clear the way to it."""
        path, first = self._paths[robot], self._laps[robot]
        yield from ((point, self._last_to_clear(point, 0)) for point in path)
        if path[-1].t > path[first].t:
            for lap in range(1, 1 + int((self.end - path[first].t) / self._period + 1e-9)):
                for number, point in enumerate(path[first:]):
                    awaited = self._last_to_clear(point, lap) if number else None
                    yield replace(point, t=point.t + lap * self._period), awaited

    def _last_to_clear(self, point: Waypoint, lap: int) -> int | None:
        arrivals = []
        for other, index, back in self._awaited(point):
            if lap + back >= 0:
                laps = lap + back if index >= self._laps[other] else 0
                arrivals.append((self._paths[other][index].t + laps * self._period, other))
        return max(arrivals)[1] if arrivals else None

    def _track(self, index: int, robot: Robot, own: RobotPlan | None) -> Track:
        points, awaited = zip(*self._unrolled(index), strict=True)
        poses = np.array([(point.t, point.x, point.y, point.yaw) for point in points], float)
        poses[:, 0], poses[:, 3] = np.maximum.accumulate(poses[:, 0]), np.unwrap(poses[:, 3])
        charge = None
        if own and (first_lap := levels(self._scene.mission, own)):
            every = chain(first_lap, cycle(first_lap[self._laps[index] :]))
            charge = np.array(list(zip(poses[:, 0], every, strict=False)))
        still = np.abs(np.diff(poses[:, 1:], axis=0)).max(axis=1) < 1e-9
        stays = {k: stay for k, ends in enumerate(pairwise(points)) if (stay := _stay(*ends))}
        still[list(stays)] = False
        pauses, last = [], 0
        for is_still, run in groupby(still.tolist()):
            first, last = last, last + len(list(run))
            start, end = poses[[first, last], 0].tolist()
            if is_still and end > start + 1e-6:
                if last + 1 < len(points):
                    pauses.append(Pause(start, end, awaited[last + 1]))
                elif self.loop_start is not None and first > self._laps[index]:
                    pauses.append(Pause(start, end, None))
                else:  # it has finished
                    poses = poses[: first + 1]
        radius = robot.drive.radius if robot.drive else SIZE_IN_CELLS * self._cell
        goal = None if robot.goal is None else self._scene.point(robot.goal)
        return Track(robot.name, radius, poses, goal, tuple(pauses), tuple(stays.values()), charge)

    @cached_property
    def _cell(self) -> float:
        graph = self._scene.mission.map
        if not isinstance(graph, Graph) or not len(graph.edges):
            return 1.0
        ends = self._scene.vertex_points(graph)[graph.edges]
        typical = float(np.median(np.hypot(*(ends[:, 0] - ends[:, 1]).T)))
        return min(typical or math.inf, self._scene.long_side / 20)


def _stay(before: Waypoint, point: Waypoint) -> Stay | None:
    if point.charge_to is not None:
        return Stay(before.t, point.t, f"charging to {point.charge_to:.0%}", charging=True)
    stood = point.stop and point.v is None and (point.x, point.y) == (before.x, before.y)  # a trace
    if not (point.dwell or point.action or stood):
        return None
    where = f"{point.task}, {point.stop}" if point.task else point.stop
    return Stay(before.t, point.t, f"{point.action or 'dwelling'} at {where or 'a stop'}")


def _with_causes(tracks: Sequence[Track]) -> Iterator[Track]:
    """Steps name no waits. A robot is taken to wait for the last one on its next place."""
    visits = defaultdict(list)
    for robot, track in enumerate(tracks):
        for step, x, y, _ in track.poses.tolist():
            visits[x, y].append((step, robot))
    for visitors in visits.values():
        visitors.sort()
    for robot, track in enumerate(tracks):
        pauses = []
        for pause in track.pauses:
            x, y, _ = track.at(pause.end + 1).tolist()
            count = bisect_right(visits[x, y], (pause.end, len(tracks)))
            step, other = visits[x, y][count - 1] if count else (-1, robot)
            in_the_way = other != robot and step >= pause.start
            pauses.append(replace(pause, awaited=other if in_the_way else None))
        yield replace(track, pauses=tuple(pauses))
