"""Trajectories for a plan with charging: its stretches are laid one by one, then timed as one."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pf_planner.model.arrays import Floats
from pf_planner.model.deadline import Deadline
from pf_planner.model.mission import Mission, yaw_of
from pf_planner.model.problem import Problem
from pf_planner.model.stays import Stay
from pf_planner.model.stretches import Charging, Stretch
from pf_planner.trajectory.charges import settled, with_first_pass
from pf_planner.trajectory.laps import time_laps, unrolled
from pf_planner.trajectory.obstacles import Floor
from pf_planner.trajectory.path import Path, as_points
from pf_planner.trajectory.precedence import (
    barriers,
    fleet_pairs,
    latest_waits,
    moves_of,
    without_implied,
)
from pf_planner.trajectory.scheduling.priorities import Scheduler
from pf_planner.trajectory.scheduling.rings import EARLY_MOVES
from pf_planner.trajectory.stays import at_steps, facing
from pf_planner.trajectory.steps.stepwise import along_steps
from pf_planner.trajectory.trips import NoWay, Router, Steps, Trip, anchors_on
from pf_planner.trajectory.waypoints import Trajectory, time_paths
from pf_planner.trajectory.zones import with_speed_limits

PAUSE = 2.0  # between two stretches, so that no moves tie
IMPROVING = 0.4  # of the budget, for better schedules than the first


class Stretches:
    """With no router, the paths keep to the steps. `budget` is in the router's units."""

    def __init__(
        self,
        mission: Mission,
        problem: Problem,
        charging: Charging,
        floor: Floor | None,
        router: Router | None,
        deadline: Deadline,
        budget: float,
    ) -> None:
        self._mission, self._problem, self._charging = mission, problem, charging
        self._floor, self._router, self._deadline = floor, router, deadline
        self._all = [*charging.stretches, *charging.lap]
        self._budget = budget
        self._yaws = [yaw_of(robot.start) or 0.0 for robot in mission.robots]
        self._points = as_points(np.asarray(problem.graph.xy))
        self._territories: list[Floats] = []
        if mission.constraints.disjoint_paths:
            walks = zip(*(stretch.walks for stretch in self._all), strict=True)
            self._territories = [Path.through(self._points[np.concatenate(w)]).lines for w in walks]

    def trajectories(self) -> list[Trajectory]:
        mission, parts, moments = self._mission, [], [0.0]
        for stretch in self._all:
            parts.append([path.later(moments[-1]) for path in self._paths(stretch)])
            moments.append(max(path.begins.max(initial=moments[-1]) for path in parts[-1]) + PAUSE)
        count = len(self._charging.stretches)
        paths = [Path.joined(own) for own in zip(*parts[:count], strict=True)]
        if self._charging.lap:
            laps = [Path.joined(own) for own in zip(*parts[count:], strict=True)]
            return self._patrol(paths, laps, moments[count:])
        waits = latest_waits(self._pairs(paths))
        waits = without_implied(waits, moves_of(paths), len(paths))
        return settled(
            mission, paths, lambda own: time_paths(mission, own, waits), self._charging.homes
        )

    def _patrol(
        self, lead_ins: Sequence[Path], laps: Sequence[Path], moments: Sequence[float]
    ) -> list[Trajectory]:
        """The robots begin each stretch together, which keeps them spaced and their turns apart."""
        mission, period = self._mission, moments[-1] - moments[0]
        paths, firsts = unrolled(lead_ins, laps, period), [path.moves for path in lead_ins]
        pairs = [self._pairs(paths)]
        for lap in () if self._territories else (0.0, period):
            for number, moment in enumerate(moments[:-1]):
                rows = barriers(paths, range(len(paths)), [moment + lap - PAUSE / 2])
                if number and self._router and self._floor:
                    rows[:, 3] -= EARLY_MOVES
                pairs.append(rows[rows[:, 3] > 0])
                if number:
                    pairs.append(_after_charges(paths, moment + lap, moments[number + 1] + lap))
        every = np.vstack(pairs)
        fleet = settled(mission, paths, lambda own: time_laps(mission, own, firsts, every))
        return with_first_pass(mission, fleet)

    def _pairs(self, paths: Sequence[Path]) -> np.ndarray:
        if not self._mission.rules:
            return fleet_pairs(self._mission, paths, roomy=False)
        steps = np.unique(np.concatenate([path.begins for path in paths]))
        return barriers(paths, range(len(paths)), steps.tolist())

    def _paths(self, stretch: Stretch) -> list[Path]:
        """Their moves begin at times of the stretch's own."""
        local = replace(
            stretch,
            calls=[
                [(k, _within(stay, stretch.begins)) for k, stay in own] for own in stretch.calls
            ],
        )
        paths = self._curves(local) or self._along_steps(local)
        for robot, (path, calls) in enumerate(zip(paths, stretch.calls, strict=True)):
            stays = [stay for _, stay in calls if stay]
            points = (point for point, _ in path.stays)
            paths[robot] = path = replace(path, stays=tuple(zip(points, stays, strict=True)))
            if path.moves:
                self._yaws[robot] = float(np.angle(path.points[-1] - path.points[-2]))
            self._yaws[robot] = facing(path.stays_at.get(path.moves, ()), self._yaws[robot])
            if self._territories:
                self._territories[robot] = np.concatenate([self._territories[robot], path.lines])
        return paths

    def _curves(self, stretch: Stretch) -> list[Path] | None:
        if (router := self._router) is None:
            return None
        trips = []
        for robot, (walk, calls) in enumerate(zip(stretch.walks, stretch.calls, strict=True)):
            anchors = anchors_on(self._problem, walk, [(0, None), *calls, (-1, None)])
            trips.append(Trip(robot, self._mission.drives[robot], anchors, self._yaws[robot]))
        scheduler = Scheduler(self._mission, trips, router, self._deadline, self._territories)
        try:
            if not scheduler.place_all(router.work + self._budget):
                return None
            scheduler.improve(router.work + IMPROVING * self._budget / len(self._all))
        except NoWay:
            return None
        paths = [scheduler.slots[robot].path for robot in range(len(trips))]
        # A robot that stands may be charging, and whoever it made way for would wait that long.
        stands = [len(set(walk)) == 1 for walk in stretch.walks]
        return None if any(s and p.moves for s, p in zip(stands, paths, strict=True)) else paths

    def _along_steps(self, stretch: Stretch) -> list[Path]:
        mission = self._mission
        # Straightened paths would keep clear only of the others' in this one stretch.
        if not (mission.rules or (self._territories and len(self._all) > 1)):
            steps = Steps(stretch.walks, stays=stretch.calls)
            fleet = along_steps(mission, self._problem, steps, self._floor, self._deadline)
            return [own.path for own in fleet if own.path]
        paths = []
        for walk, calls, drive in zip(stretch.walks, stretch.calls, mission.drives, strict=True):
            if self._floor is None:
                path = Path.on_graph(mission, np.array(walk), drive)
            else:
                path = Path.through(self._points[list(walk)])
            paths.append(at_steps(with_speed_limits(mission, path, drive), calls))
        return paths


def _after_charges(paths: Sequence[Path], begins: float, ends: float) -> np.ndarray:
    """Pairs by which the fleet gets into a stretch only as a robot leaves its charger for it.

    Otherwise it would run ahead of the charges, and stand for all that time at the lap's end.
    """
    rows = []
    for leaver, path in enumerate(paths):
        point = int(np.searchsorted(path.begins, begins - PAUSE / 2))
        charged = any(stay.charge_to is not None for stay in path.stays_at.get(point, ()))
        if charged and point < path.moves:
            for robot, own in enumerate(paths):
                done = int(np.searchsorted(own.begins, path.begins[point], side="right"))
                if robot != leaver and done < own.moves and own.begins[done] < ends - PAUSE / 2:
                    rows.append((robot, done + 1, leaver, point + 1))
    return np.array(rows, int).reshape(-1, 4)


def _within(stay: Stay | None, begins: float) -> Stay | None:
    return stay and replace(stay, not_before=max(stay.not_before - begins, 0.0))
