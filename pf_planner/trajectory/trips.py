"""What each robot has to do under `objective: time`, read from the solver's walks."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise, zip_longest
from typing import Protocol

import numpy as np

from pf_planner.model.arrays import Floats
from pf_planner.model.mission import Drive, Mission, yaw_of
from pf_planner.model.plan import needs_steps
from pf_planner.model.problem import Problem
from pf_planner.model.stays import Calls, Stay
from pf_planner.model.stretches import Charging
from pf_planner.trajectory.obstacles import Discs
from pf_planner.trajectory.path import Path, as_points

# A sweep's corner may be cut by this share of the sensor's radius plus these metres. The floor that
# is then missed is about 0.3% of a small room.
CUT_SHARE, CUT_METRES = 0.06, 0.02
LAST_STRETCH = 0.04  # metres; the length of the moves into a refuge


class NoWay(Exception):
    """A robot has no way between two anchors of its trip."""


@dataclass(frozen=True)
class Steps:
    """What the solver found."""

    walks: Sequence[Sequence[int]]  # a vertex for each step, without collisions
    itineraries: Sequence[Sequence[int]] = ()  # the stops given to each robot, in order
    lap: tuple[int, int] | None = None  # a patrol's first step of the lap, and steps in a phase
    least_seconds: float = 0.0  # a lower bound under `objective: time`
    stays: Sequence[Calls] = ()  # all calls of each robot that has a stay; a patrol's lead-in's
    lap_stays: Sequence[Calls] = ()
    charging: Charging | None = None
    calls_only: bool = False  # if so, each walk is only its robot's start and calls


@dataclass(frozen=True)
class Anchor:
    """A place that a path must pass."""

    point: complex
    vertex: int  # the vertex there, or one in sight
    exact: bool = True  # if not, it is part of a sweep, and a corner there may be rounded
    waits: bool = False  # whether the robot goes there only to stand out of the way
    swept: bool = False  # whether the straight way to it from the anchor before is to be driven
    stays: tuple[Stay, ...] = ()


@dataclass(frozen=True)
class Trip:
    robot: int  # whose edges it may use
    drive: Drive
    anchors: tuple[Anchor, ...]  # from its start to its end
    yaw: float = 0.0
    final_yaw: float | None = None
    # For a part of a longer drive, the directions in which it passes its two ends.
    headings: tuple[float, float] | None = None
    ends_anywhere: bool = False  # whether it may go on, if its end is in another robot's way
    others: tuple[int, ...] = ()  # robots that drive the same path in turn, on a patrol's ring


class Router(Protocol):
    """Lays the path of one trip."""

    work: int  # done so far, in units of about a microsecond
    styles: int  # how many different paths it can lay for one trip; style 0 is usually the best

    def path(self, trip: Trip, avoid: Discs, style: int = 0) -> Path:
        """A quick way through the anchors, round the discs as far as that is possible."""

    def lacking_room(self, trip: Trip, path: Path) -> float:
        """The square metres by which a path falls short of the preferred room from the walls."""

    def refuge(self, trip: Trip, near: Anchor, avoid: Discs) -> Anchor | None:
        """The nearest place at which the robot is out of the way of the discs."""

    def anchor_at(self, trip: Trip, path: Path, index: int) -> Anchor | None:
        """A point of a path as an anchor, if other paths can start and end there."""


def nearest_refuge(points: Floats, costs: Floats, avoid: Discs, apart: float) -> Anchor | None:
    """Of the vertices at these points, the cheapest that is well over `apart` from the discs."""
    reached = np.flatnonzero(np.isfinite(costs))
    wanted = apart + 2 * LAST_STRETCH
    if not len(clear := reached[avoid.distances(points[reached], wanted) >= wanted]):
        return None
    vertex = int(clear[costs[clear].argmin()])
    return Anchor(complex(points[vertex]), vertex, waits=True)


def with_room_to_wait(path: Path, trip: Trip) -> Path:
    """A waiting robot keeps its last move to itself, so the moves into a refuge are short."""
    refuges = [anchor.point for anchor in trip.anchors[:-1] if anchor.waits]
    if not refuges:
        return path
    return path.split(np.where(np.isin(path.points[1:], refuges), LAST_STRETCH, np.inf))


def sweep_cut(mission: Mission) -> float:
    return CUT_SHARE * mission.sensor_radius + CUT_METRES


def trips_of(mission: Mission, problem: Problem, steps: Steps) -> list[Trip]:
    """The trips of a mission that ends."""
    needs = [(stop,) for stop in problem.stops] + list(problem.sights)
    trips = []
    for number, made in enumerate(calls_of(steps.walks, steps.itineraries, needs, steps.stays)):
        robot, walk = mission.robots[number], steps.walks[number]
        free = robot.goal is None and walk[-1] not in problem.targets and not needs_steps(mission)
        anchors = anchors_on(problem, walk, [(0, None), *made, *([] if free else [(-1, None)])])
        yaw, drive = yaw_of(robot.start) or 0.0, mission.drives[number]
        trips.append(Trip(number, drive, anchors, yaw, yaw_of(robot.goal), ends_anywhere=free))
    return trips


def stops_made(
    problem: Problem,
    walks: Sequence[Sequence[int]],
    itineraries: Sequence[Sequence[int]],
    stays: Sequence[Calls],
) -> list[list[int]]:
    """For each walk, its start, the vertices at which it makes a stop, and its end."""
    needs = [(stop,) for stop in problem.stops] + list(problem.sights)
    calls = zip(walks, calls_of(walks, itineraries, needs, stays), strict=True)
    return [[walk[step] for step in sorted({0, *dict(own), len(walk) - 1})] for walk, own in calls]


def calls_of(
    walks: Sequence[Sequence[int]],
    itineraries: Sequence[Sequence[int]],
    needs: Sequence[Sequence[int]],
    stays: Sequence[Calls] = (),
) -> list[Calls]:
    """For each walk, the steps at which it makes a stop.

    One vertex of each of `needs` is among them: where the itineraries say, or else the first.
    """
    given = stays or [() for _ in walks]
    steps = [{step for step, _ in own} for own in given]
    for own, walk, stops in zip(steps, walks, itineraries, strict=False):
        step = 0
        for stop in () if own else stops:
            if stop in walk[step:]:
                own.add(step := walk.index(stop, step))
    made = {walk[step] for own, walk in zip(steps, walks, strict=True) for step in own}
    first: dict[int, tuple[int, int]] = {}
    for robot, walk in enumerate(walks):
        for step, vertex in enumerate(walk):
            first[vertex] = min(first.get(vertex, (step, robot)), (step, robot))
    for vertices in needs:
        if made.isdisjoint(vertices) and (visits := [first[v] for v in vertices if v in first]):
            step, robot = min(visits)
            steps[robot].add(step)
            made.add(walks[robot][step])
    return [
        sorted([*calls, *((step, None) for step in own - dict(calls).keys())], key=lambda c: c[0])
        for own, calls in zip(steps, given, strict=True)
    ]


def anchors_on(problem: Problem, walk: Sequence[int], calls: Calls) -> tuple[Anchor, ...]:
    return anchors_at(problem, [walk[step] for step, _ in calls], [stay for _, stay in calls])


def anchors_at(
    problem: Problem, vertices: Sequence[int], stays: Sequence[Stay | None] = ()
) -> tuple[Anchor, ...]:
    points = as_points(np.asarray(problem.graph.xy)[list(vertices)]).tolist()
    places = {*problem.visit, *problem.targets, *(problem.patrol or ())}
    viewpoints = set(problem.viewpoints) - places
    links = {frozenset(link) for sweep in problem.sweeps for link in pairwise(sweep)}
    anchors: list[Anchor] = []
    for point, link, stay in zip_longest(points, pairwise([-1, *vertices]), stays):
        if link[0] != link[1]:
            anchors.append(
                Anchor(point, link[1], link[1] not in viewpoints, swept=frozenset(link) in links)
            )
        if stay is not None:
            anchors[-1] = replace(anchors[-1], exact=True, stays=(*anchors[-1].stays, stay))
    return tuple(anchors)
