"""A physical mission's steps as timed paths: straightened, ordered, then timed."""

from collections.abc import Callable, Sequence

import numpy as np

from pf_planner.model.arrays import Bools, Floats, Ints
from pf_planner.model.deadline import Deadline
from pf_planner.model.graph import Graph
from pf_planner.model.mission import Mission, yaw_of
from pf_planner.model.problem import Problem
from pf_planner.trajectory.laps import groups_in_step, time_laps, unrolled
from pf_planner.trajectory.passing_order import reorder
from pf_planner.trajectory.path import Path, as_points
from pf_planner.trajectory.precedence import (
    barriers,
    latest_waits,
    moves_of,
    near_pairs,
    without_implied,
)
from pf_planner.trajectory.profile import Profile
from pf_planner.trajectory.smoothing import Room, Shortcut, reroute, reroute_alone, straighten
from pf_planner.trajectory.waypoints import Trajectory, time_paths


def trajectories(
    mission: Mission,
    problem: Problem,
    walks: Sequence[list[int]],
    clear: Callable[[int, Floats], Bools],
    deadline: Deadline,
    lap: tuple[int, int] | None = None,
    shortcut: Shortcut | None = None,
) -> list[Trajectory]:
    """`clear` tells on which segments a disc keeps off the walls; `lap` is its start and phase."""
    length = max(map(len, walks)) + (lap is None)
    vertices = np.array([walk + walk[-1:] * (length - len(walk)) for walk in walks])
    places = np.asarray(problem.graph.xy)[vertices]
    radii = np.array([drive.radius for drive in mission.drives])
    # Rules speak of vertices, and a user's graph holds the only ways, so neither may be left.
    if mission.obstacles and not mission.rules:
        room = Room(clear, radii, mission.roadmap.safety_margin, mission.constraints.disjoint_paths)
        pinned = np.isin(vertices, problem.stops)
        if lap is not None:
            pinned |= vertices == vertices[:, lap[0], None]
        places = straighten(places, list(pinned), room, deadline)
        if shortcut and len(places) == 1 and lap is None:
            places = reroute_alone(places, vertices, pinned, shortcut, deadline)
        elif shortcut:
            places = reroute(places, vertices, pinned, room, shortcut, deadline)
    paths = [Path.through(points) for points in as_points(places)]
    if isinstance(mission.map, Graph):
        paths = [
            Path.on_graph(mission.map, walk, drive.max_speed, mission.roadmap.lift_time)
            for walk, drive in zip(vertices, mission.drives, strict=True)
        ]
    if lap is not None:
        start, phase = lap
        period = length - 1 - start
        firsts = [int(np.searchsorted(path.begins, start, side="right")) for path in paths]
        paths = unrolled(
            [path.part(0, first) for path, first in zip(paths, firsts, strict=True)],
            [path.part(first, path.moves) for path, first in zip(paths, firsts, strict=True)],
            period,
        )
        phases = range(start, start + 2 * period, phase)
        groups = groups_in_step(problem, vertices[:, start:], phase)
        pairs = [_pairs(mission, paths, radii), *(barriers(paths, g, phases) for g in groups)]
        return time_laps(mission, paths, firsts, np.vstack(pairs))
    near, order = _pairs(mission, paths, radii), moves_of(paths)
    if not mission.rules:
        near, order = reorder(near, order, *_seconds_alone(mission, paths), deadline)
    return time_paths(mission, paths, without_implied(latest_waits(near), order, len(paths)))


def _pairs(mission: Mission, paths: Sequence[Path], radii: Floats) -> Ints:
    """With rules the whole fleet keeps the order of steps, so that they hold under delay too."""
    if mission.rules:
        steps = np.unique(np.concatenate([path.begins for path in paths]))
        return barriers(paths, range(len(paths)), steps.tolist())
    levels = mission.map.levels if isinstance(mission.map, Graph) else None
    return near_pairs(paths, radii, mission.roadmap.safety_margin, levels)


def _seconds_alone(
    mission: Mission, paths: Sequence[Path]
) -> tuple[list[list[float]], list[list[float]]]:
    """`[robot][move]`: the seconds to turn before a move, and to make it."""
    turning, driving = [], []
    for robot, drive, path in zip(mission.robots, mission.drives, paths, strict=True):
        yaw = yaw_of(robot.start) or 0.0
        _, turns, moves = Profile.of(path, drive, yaw, mission.timed).alone(yaw)
        turning.append([0.0, *turns.tolist()])
        driving.append([0.0, *moves.tolist()])
    return turning, driving
