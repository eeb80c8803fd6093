"""Trajectories that keep to the order of the steps: straightened, ordered, then timed."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pf_planner.model.arrays import Floats, Ints
from pf_planner.model.deadline import Deadline
from pf_planner.model.mission import Mission, yaw_of
from pf_planner.model.problem import Problem
from pf_planner.trajectory.laps import groups_in_step, time_laps, unrolled
from pf_planner.trajectory.obstacles import Floor
from pf_planner.trajectory.path import Path, as_points
from pf_planner.trajectory.precedence import (
    barriers,
    fleet_pairs,
    latest_waits,
    moves_of,
    without_implied,
)
from pf_planner.trajectory.profile import Profile
from pf_planner.trajectory.stays import at_anchors, at_steps, seconds_at_points
from pf_planner.trajectory.steps.passing_order import Pace, reorder
from pf_planner.trajectory.steps.smoothing import Room, reroute, reroute_alone, straighten
from pf_planner.trajectory.trips import Steps, anchors_on
from pf_planner.trajectory.waypoints import Trajectory, time_paths
from pf_planner.trajectory.zones import capacity_pairs, with_speed_limits


def along_steps(
    mission: Mission, problem: Problem, steps: Steps, floor: Floor | None, deadline: Deadline
) -> list[Trajectory]:
    lap = steps.lap
    length = max(map(len, steps.walks)) + (1 if lap is None else 0)
    vertices = np.array([[*walk, *[walk[-1]] * (length - len(walk))] for walk in steps.walks])
    if floor is None:
        fleet = zip(vertices, mission.drives, strict=True)
        paths = [Path.on_graph(mission, walk, drive) for walk, drive in fleet]
    else:
        places = np.asarray(problem.graph.xy)[vertices]
        if not mission.rules:  # which speak of vertices
            places = _smoothed(mission, problem, vertices, steps, floor, deadline)
        paths = [Path.through(points) for points in as_points(places)]
    if steps.stays and len(paths) == 1 and lap is None:  # its moves may be more than its steps
        calls = [(0, None), *steps.stays[0], (-1, None)]
        anchors = anchors_on(replace(problem, sweeps=()), steps.walks[0], calls)
        paths = [at_anchors(paths[0], anchors)]
    elif steps.stays:
        paths = [at_steps(path, own) for path, own in zip(paths, steps.stays, strict=True)]
    paths = [with_speed_limits(mission, *each) for each in zip(paths, mission.drives, strict=True)]
    if lap is not None:
        start, phase = lap
        period = length - 1 - start
        firsts = [int(np.searchsorted(path.begins, start, side="right")) for path in paths]
        laps = [path.part(first, path.moves) for path, first in zip(paths, firsts, strict=True)]
        for robot, own in enumerate(steps.lap_stays):
            laps[robot] = at_steps(laps[robot], own)
        lead_ins = [path.part(0, k, opens=True) for path, k in zip(paths, firsts, strict=True)]
        paths = unrolled(lead_ins, laps, period)
        phases = range(start, start + 2 * period, phase)
        groups = groups_in_step(problem, vertices[:, start:], phase)
        pairs = [_pairs(mission, paths), *(barriers(paths, g, phases) for g in groups)]
        return time_laps(mission, paths, firsts, np.vstack(pairs), steps.lap_stays)
    near, order = _pairs(mission, paths), moves_of(paths)
    if not mission.rules:
        kept = capacity_pairs(mission, paths)
        near, order = reorder(near, order, _seconds_alone(mission, paths), deadline, kept)
    return time_paths(mission, paths, without_implied(latest_waits(near), order, len(paths)))


def _smoothed(
    mission: Mission,
    problem: Problem,
    vertices: Ints,
    steps: Steps,
    floor: Floor,
    deadline: Deadline,
) -> Floats:
    radii = np.array([drive.radius for drive in mission.drives])
    room = Room(floor, radii, mission.roadmap.safety_margin, mission.constraints.disjoint_paths)
    lap, calls = steps.lap, zip(steps.walks, steps.stays, strict=False)
    pinned = np.isin(vertices, [*problem.stops, *(walk[k] for walk, own in calls for k, _ in own)])
    if lap is not None:
        pinned |= vertices == vertices[:, lap[0], None]
    places = straighten(np.asarray(problem.graph.xy)[vertices], list(pinned), room, deadline)
    if mission.cover is not None:
        return places
    if len(places) == 1 and lap is None:
        return reroute_alone(places, vertices, pinned, floor.shortcut, deadline)
    return reroute(places, vertices, pinned, room, floor.shortcut, deadline)


def _pairs(mission: Mission, paths: Sequence[Path]) -> Ints:
    """With rules the whole fleet keeps the order of steps, so that they hold under delay too."""
    if mission.rules:
        steps = np.unique(np.concatenate([path.begins for path in paths]))
        return barriers(paths, range(len(paths)), steps.tolist())
    return fleet_pairs(mission, paths, roomy=False)


def _seconds_alone(mission: Mission, paths: Sequence[Path]) -> list[list[Pace]]:
    fleet = []
    for robot, drive, path in zip(mission.robots, mission.drives, paths, strict=True):
        yaw = yaw_of(robot.start) or 0.0
        standing, driving, earliest = seconds_at_points(
            Profile.of(path, drive, yaw, mission.timed), yaw
        )
        paces = zip(standing.tolist(), earliest.tolist(), [*driving.tolist(), 0.0], strict=True)
        fleet.append(list(paces))
    return fleet
