"""Writes a fleet's paths, waits and times as the waypoints of a plan."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pf_planner.model.graph import Graph
from pf_planner.model.mission import Drive, Mission, Robot, yaw_of
from pf_planner.model.plan import Wait, Waypoint
from pf_planner.model.stays import Stay
from pf_planner.trajectory.path import Path, halts
from pf_planner.trajectory.precedence import Waits
from pf_planner.trajectory.profile import Profile, turn_seconds
from pf_planner.trajectory.timing import TICKS, Times, drive_fleet, spot_turn, stand, whole_ticks


@dataclass(frozen=True)
class Trajectory:
    waypoints: tuple[Waypoint, ...]
    lap_waypoint: int | None = None
    # Of a mission that ends: the path with the seconds at which its moves begin, and its end.
    path: Path | None = None
    arrival: float = 0.0


class Timeline:
    """One robot's waypoints so far. It is at rest at the last of them."""

    def __init__(
        self, robot: Robot, drive: Drive, start: complex, graph: Graph | None = None
    ) -> None:
        self.name, self.drive = robot.name, drive
        self._levels, level = graph.levels if graph else None, None
        if graph and graph.levels:
            level = graph.levels.name_at(graph.vertex_at(robot.start))
        yaw = yaw_of(robot.start) or 0.0
        self.points = [Waypoint(0.0, start.real, start.imag, yaw, v=0.0, level=level)]
        self.waypoint_of = [0]  # for each point of its path

    def turn_to(self, yaw: float) -> None:
        here = self.points[-1]
        if abs(angle := math.remainder(yaw - here.yaw, math.tau)) > 1e-9:
            self._stand(here.t + whole_ticks(turn_seconds(self.drive, angle)), yaw)

    def wait_until(self, time: float) -> None:
        """A wait has a waypoint of its own, or reading between the stamps would show a crawl."""
        if time > self.points[-1].t + 0.5 / TICKS:
            self._stand(time, self.points[-1].yaw)

    def follow(self, profile: Profile, times: Times) -> None:
        """Add a drive whose times count from the last waypoint."""
        began, yaws, points = self.points[-1].t, profile.yaws.tolist(), profile.path.points.tolist()
        stays = profile.path.stays_at
        self.make(stays.get(0, ()))
        for move, departure in enumerate(times.departures, 1):
            if not times.speeds[move - 1]:
                if spot_turn(profile, self.points[-1].yaw, move):
                    self.turn_to(yaws[move - 1])
                self.wait_until(began + departure)
            yaw, speed, point = yaws[move - 1], times.speeds[move], points[move]
            if speed and (bend := math.remainder(yaws[move] - yaw, math.tau)):
                yaw = math.remainder(yaw + bend / 2, math.tau)
            time = _stamp(began + times.arrivals[move])
            speed = math.floor(speed * 1e9) / 1e9
            self.waypoint_of.append(len(self.points))
            level = self.points[-1].level
            if self._levels and profile.path.edges is not None:
                level = self._levels.name_at(profile.path.edges[move - 1, 1])
            self.points.append(Waypoint(time, point.real, point.imag, yaw, v=speed, level=level))
            if halts(own := stays.get(move, ())):
                self.make(own)
            elif own:
                self._name(own[0])

    def make(self, stays: Sequence[Stay]) -> None:
        """Each stay ends with a waypoint of its own, which says what binds the robot."""
        for time, yaw, stay in stand(self.drive, stays, self.points[-1].t, self.points[-1].yaw):
            self._stand(time, yaw)
            if stay is not None:
                self._name(stay)

    def _name(self, stay: Stay) -> None:
        self.points[-1] = replace(
            self.points[-1],
            dwell=(stay.dwell or None) if stay.charge_to is None else None,
            not_before=stay.not_before or None,
            action=stay.action,
            charge_to=stay.charge_to,
            stop=stay.stop,
            task=stay.task,
        )

    def add_waits(self, move: int, waits: Sequence[Wait]) -> None:
        point = self.points[index := self.waypoint_of[move]]
        self.points[index] = replace(point, after=(*point.after, *waits))

    def _stand(self, time: float, yaw: float) -> None:
        here = self.points[-1]
        self.points.append(Waypoint(_stamp(time), here.x, here.y, yaw, v=0.0, level=here.level))


def timelines(mission: Mission, paths: Sequence[Path]) -> list[Timeline]:
    fleet = zip(mission.robots, mission.drives, paths, strict=True)
    graph = mission.map if isinstance(mission.map, Graph) else None
    return [Timeline(robot, drive, complex(path.points[0]), graph) for robot, drive, path in fleet]


def drive(mission: Mission, lines: Sequence[Timeline], paths: Sequence[Path], waits: Waits) -> None:
    """Add paths to timelines that all end at one time."""
    yaws = [line.points[-1].yaw for line in lines]
    profiles = [
        Profile.of(path, line.drive, yaw, mission.timed)
        for line, path, yaw in zip(lines, paths, yaws, strict=True)
    ]
    fleet = drive_fleet(profiles, yaws, waits, ends=mission.patrol is None)
    for line, profile, times in zip(lines, profiles, fleet, strict=True):
        line.follow(profile, times)


def write_waits(lines: Sequence[Timeline], waits: Waits) -> None:
    for (robot, move), awaited in waits.items():
        after = [(lines[r].name, lines[r].waypoint_of[its]) for r, its in sorted(awaited.items())]
        lines[robot].add_waits(move, after)


def time_paths(mission: Mission, paths: Sequence[Path], waits: Waits) -> list[Trajectory]:
    """The trajectories of a mission that ends."""
    lines = timelines(mission, paths)
    drive(mission, lines, paths, waits)
    write_waits(lines, waits)
    for robot, line in zip(mission.robots, lines, strict=True):
        if (yaw := yaw_of(robot.goal)) is not None:
            line.turn_to(yaw)
    result = []
    for line, path in zip(lines, paths, strict=True):
        begins = np.array([line.points[index - 1].t for index in line.waypoint_of[1:]])
        arrival = line.points[line.waypoint_of[-1]].t
        result.append(Trajectory(tuple(line.points), None, replace(path, begins=begins), arrival))
    return result


def _stamp(time: float) -> float:
    return round(time * TICKS) / TICKS
