"""The plan that stands, how far the fleet has got with it, and what is left. It needs no ROS."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from pf_planner.execution.progress import PathProgress, Pose, Tolerances, gap_to
from pf_planner.model.errors import InputError
from pf_planner.model.geometry import point_distances, segments
from pf_planner.model.grids import OccupancyMap
from pf_planner.model.mission import Mission
from pf_planner.model.plan import Plan
from pf_planner.roadmap.build import walls_for
from pf_planner.ros.orders import Keys, Order, spot_of
from pf_planner.ros.progress import Progress

TRAIL_SPACING = 0.04  # metres
LONGEST_STRIDE = 0.5  # poses farther apart than this say nothing of the way between them
SURE = 1e-6


class Standing:
    """`order` is the mission as it can be planned again, from wherever the robots then are."""

    def __init__(
        self, order: Order, mission: Mission, plan: Plan, live: OccupancyMap | None = None
    ) -> None:
        """`live` is the map topic's map when the mission was posed, which may have its own."""
        self.order, self.mission, self.plan = order, mission, plan
        self.in_force = plan.solved
        self._live, self._world, self._keepout = live, mission.map, mission.keepout
        self._near = max(mission.roadmap.safety_margin, 0.05)
        tolerances = Tolerances(self._near, 4 * self._near, math.pi)
        self._courses = {r.name: PathProgress(r, tolerances) for r in plan.robots if r.trajectory}
        self._words: dict[str, Progress] = {}
        self._points: dict[str, complex] = {}
        self._trail: dict[tuple[int, int], tuple[float, float]] = {}
        places = dict.fromkeys(mission.targets + mission.visit if self._courses else ())
        self._places = list(places)
        self._spots = np.reshape([spot_of(mission, place) for place in places], (-1, 2))
        self._visited = np.zeros(len(places), bool)

    def hear(self, robot: str, word: Progress) -> None:
        """Progress as an executor reports it."""
        if (course := self._courses.get(robot)) is None or word.plan_id != self.plan.id:
            return
        self._words[robot] = word
        reached = word.reached if course.period else min(word.reached, course.last)
        for number in range(course.reached, min(reached, course.last)):
            self._drive(course.point(number), course.point(number + 1))
        course.reached, course.done = max(course.reached, reached), course.done or word.done

    def observe(self, robot: str, pose: Pose) -> None:
        """A measured pose, which is all that there is to go by if another program drives."""
        course, before = self._courses.get(robot), self._points.get(robot)
        if course is None or pose.point == before:
            return
        self._points[robot] = pose.point
        known = before is not None and abs(pose.point - before) <= LONGEST_STRIDE
        self._drive(before if before is not None and known else pose.point, pose.point)
        if robot not in self._words:
            course.released = course.horizon
            course.advance(pose)

    def stuck(self) -> list[str]:
        """Robots that are stuck, if the others would gain by a plan without them."""
        stuck = [name for name, word in self._words.items() if word.stuck]
        others = self._courses.keys() - {*stuck, *self.order.parked, *self._left_out()}
        mission = self.mission
        shared = not self._visited.all() or mission.cover or mission.patrol is not None
        waiting = any(self._courses[n].moves and not self._courses[n].done for n in others)
        return stuck if others and (shared or waiting) else []

    def blocked_by(self, live: OccupancyMap | None, mask: OccupancyMap | None) -> list[str]:
        """Robots whose way ahead has less room than they need on a changed map, and than it had."""
        if not (self.mission.obstacles and self._take_in(live, mask)):
            return []
        try:
            new = walls_for(replace(self.mission, map=self._world, keepout=self._keepout))
        except InputError:  # the mission's places are not even on this map
            return [name for name in self._courses if len(self._ahead(name)) > 1]
        found = []
        for name, course in self._courses.items():
            if len(points := np.array([(p.real, p.imag) for p in self._ahead(name)])) > 1:
                need = course.drive.radius + self.mission.roadmap.safety_margin / 4
                lines = segments(points[:-1], points[1:])
                room = new.clearance(lines, need)
                if (tight := room < need - SURE).any():
                    had = walls_for(self.mission).clearance(lines[tight], need)
                    found += [name] * bool((room[tight] < had - SURE).any())
        return found

    def remaining(self) -> Order:
        """The order less the places visited, the area covered and the budgets spent."""
        keys, mission = dict(self.order.keys), self.mission
        visited = {place for place, done in zip(self._places, self._visited, strict=True) if done}
        for key in keys.keys() & {"targets", "visit"}:
            keys[key] = tuple(place for place in keys[key] if place not in visited)
        if mission.patrol is None:
            if mission.cover is not None:
                swept = (*mission.cover.swept, *self._trail.values())
                keys["cover"] = replace(mission.cover, swept=swept)
            self._spend(keys)
        return replace(self.order, keys=keys)

    def _take_in(self, live: OccupancyMap | None, mask: OccupancyMap | None) -> bool:
        """Whether these are news. A map from a file gives way only once the topic's changes."""
        news = False
        if live is not None:
            if self._live is not None and live.fingerprint != self._live.fingerprint:
                keys = {key: value for key, value in self.order.keys.items() if key != "map"}
                self.order, self._world, news = replace(self.order, keys=keys), live, True
            self._live = live
        if mask is not None and "keepout" not in self.order.keys:
            news |= self._keepout is None or mask.fingerprint != self._keepout.fingerprint
            self._keepout = mask
        return news

    def _left_out(self) -> list[str]:
        return [robot.name for robot in self.mission.robots if robot.max_steps == 0]

    def _drive(self, start: complex, end: complex) -> None:
        if len(self._spots):
            line = np.array([[(start.real, start.imag), (end.real, end.imag)]])
            self._visited |= point_distances(self._spots, line) <= self._near
        if self.mission.cover is not None and self.mission.patrol is None:
            for point in np.linspace(start, end, 2 + int(abs(end - start) / TRAIL_SPACING)):
                x, y = float(point.real), float(point.imag)
                self._trail[round(2 * x / TRAIL_SPACING), round(2 * y / TRAIL_SPACING)] = x, y

    def _ahead(self, robot: str) -> list[complex]:
        course = self._courses[robot]
        end = max(course.last, course.reached + course.period + bool(course.period))
        points = [course.point(number) for number in range(course.reached, end + 1)]
        if len(points) > 1 and (move := points[1] - points[0]) and robot in self._points:
            here = self._points[robot]
            if gap_to(here, points[0], points[1]) <= 4 * self._near:
                points[0] += move * min(max(((here - points[0]) / move).real, 0), 1)
        return points[:1] + [b for a, b in pairwise(points) if abs(b - a) > SURE]

    def _spend(self, keys: Keys) -> None:
        """A straightened trajectory has no steps, so they are spent by the share of it driven."""
        spent = {}
        for robot in (robot for robot in self.plan.robots if robot.name in self._courses):
            whole = _length([complex(each.x, each.y) for each in robot.trajectory])
            share = 1 - _length(self._ahead(robot.name)) / whole if whole else 0.0
            spent[robot.name] = int(share * robot.cost + SURE)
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


def _length(points: Sequence[complex]) -> float:
    return sum(abs(b - a) for a, b in pairwise(points))
