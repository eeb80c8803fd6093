"""A physical mission's steps as timed paths: straightened, ordered, then timed."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from pf_planner.model.arrays import Bools, Floats, Ints
from pf_planner.model.deadline import Deadline
from pf_planner.model.mission import Mission, yaw_of
from pf_planner.model.plan import Waypoint
from pf_planner.model.problem import Problem
from pf_planner.trajectory.laps import spacing, time_laps, twice
from pf_planner.trajectory.passing_order import give_way
from pf_planner.trajectory.precedence import (
    barriers,
    latest_waits,
    moves_of,
    near_pairs,
    without_implied,
)
from pf_planner.trajectory.smoothing import Room, Shortcut, reroute, reroute_alone, straighten
from pf_planner.trajectory.timing import Timeline, durations, make_moves


@dataclass(frozen=True)
class Trajectory:
    waypoints: tuple[Waypoint, ...]
    lap_waypoint: int | None = None


def trajectories(
    mission: Mission,
    problem: Problem,
    walks: Sequence[list[int]],
    clear: Callable[[int, Floats], Bools],
    deadline: Deadline,
    lap: tuple[int, int] | None = None,
    shortcut: Shortcut | None = None,
) -> list[Trajectory]:
    """`clear` tells on which segments a disc keeps off the walls; `lap` is its start and beat."""
    length = max(map(len, walks)) + (lap is None)
    vertices = np.array([walk + walk[-1:] * (length - len(walk)) for walk in walks])
    paths = np.asarray(problem.graph.xy)[vertices]
    radii = np.array([drive.radius for drive in mission.drives])
    # Rules speak of vertices, and a user's graph is its lanes, so neither may be left.
    if mission.obstacles and not mission.rules:
        room = Room(clear, radii, mission.roadmap.safety_margin, mission.constraints.disjoint_paths)
        pinned = np.isin(vertices, problem.stops)
        if lap is not None:
            pinned |= vertices == vertices[:, lap[0], None]
        paths = straighten(paths, list(pinned), room, deadline)
        if shortcut and len(paths) == 1 and lap is None:
            paths = reroute_alone(paths, vertices, pinned, shortcut, deadline)
        elif shortcut:
            paths = reroute(paths, vertices, pinned, room, shortcut, deadline)
    starts = paths[:, 0].tolist()
    lines = [Timeline(*each) for each in zip(mission.robots, mission.drives, starts, strict=True)]
    if lap is not None:
        unrolled = twice(paths, lap[0])
        pairs = np.vstack(
            [_pairs(mission, unrolled, radii), spacing(problem, vertices, unrolled, *lap)]
        )
        waits = without_implied(latest_waits(pairs), moves_of(unrolled), len(lines))
        firsts = time_laps(lines, paths, lap[0], waits)
        return [
            Trajectory(tuple(line.points), first) for line, first in zip(lines, firsts, strict=True)
        ]
    pairs, order = _pairs(mission, paths, radii), moves_of(paths)
    if not mission.rules:
        seconds = durations(mission.robots, mission.drives, paths)
        pairs, order = give_way(pairs, order, *seconds, deadline)
    make_moves(lines, paths, order, without_implied(latest_waits(pairs), order, len(lines)))
    for robot, line in zip(mission.robots, lines, strict=True):
        if (yaw := yaw_of(robot.goal)) is not None:
            line.turn_to(yaw, smallest=1e-9)
    return [Trajectory(tuple(line.points)) for line in lines]


def _pairs(mission: Mission, paths: Floats, radii: Floats) -> Ints:
    """With rules the whole fleet keeps the order of steps, so that they hold under delay too."""
    if mission.rules:
        return barriers(paths, range(len(paths)), range(1, paths.shape[1]))
    return near_pairs(paths, radii, mission.roadmap.safety_margin)
