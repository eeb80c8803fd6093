"""Times a patrol: a lead-in, then a lap whose waits hold from each lap to the next."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby, pairwise

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree

from pf_planner.model.arrays import Ints
from pf_planner.model.mission import Mission
from pf_planner.model.problem import Problem
from pf_planner.model.stays import Calls
from pf_planner.trajectory.curves.band import LONGEST_MOVE
from pf_planner.trajectory.path import Path
from pf_planner.trajectory.precedence import Waits, latest_waits, moves_of, without_implied
from pf_planner.trajectory.profile import Profile
from pf_planner.trajectory.timing import TICKS
from pf_planner.trajectory.trips import sweep_cut
from pf_planner.trajectory.waypoints import Timeline, Trajectory, drive, timelines, write_waits


def unrolled(lead_ins: Sequence[Path], laps: Sequence[Path], period: float) -> list[Path]:
    """The lead-in and two laps, of which the second shows what every later one waits for."""
    both = zip(lead_ins, map(_opening_stays_last, laps), strict=True)
    return [Path.joined([lead_in, lap, lap.later(period)]) for lead_in, lap in both]


def _opening_stays_last(lap: Path) -> Path:
    """Its first point is the last of the lead-in, and the same place as its own last."""
    stays = sorted(((k or lap.moves, s) for k, s in lap.stays if lap.moves), key=lambda e: e[0])
    return replace(lap, stays=tuple(stays))


def groups_in_step(problem: Problem, laps: Ints, phase: int) -> list[list[int]]:
    """The robots that begin each phase together, and so stay spaced: those that share points.

    `laps[robot, step]` is a vertex.
    """
    if phase < laps.shape[1] - 1:
        # Or a quick ring would do all its phases, then stand until the slowest has ended the lap.
        return [list(range(len(laps)))]
    robots, steps = np.nonzero(np.isin(laps, [v for group in problem.watched for v in group]))
    shape = len(laps), problem.graph.size
    visits = csr_matrix((np.ones(len(robots)), (robots, laps[robots, steps])), shape)
    count, group = connected_components(visits @ visits.T)
    return [np.flatnonzero(group == number).tolist() for number in range(count)]


def time_laps(
    mission: Mission,
    paths: Sequence[Path],
    firsts: Sequence[int],
    pairs: Ints,
    lap_stays: Sequence[Calls] = (),
) -> list[Trajectory]:
    """All laps begin and end together. The paths are `unrolled`, with laps from these points.

    A lap without moves has no point of its own for its stays, so it gets them from `lap_stays`.
    """
    waits = without_implied(latest_waits(pairs), moves_of(paths), len(paths))
    sizes = [(path.moves - first) // 2 for path, first in zip(paths, firsts, strict=True)]
    lasts = [first + size for first, size in zip(firsts, sizes, strict=True)]
    laps = [path.part(*ends) for path, *ends in zip(paths, firsts, lasts, strict=True)]
    for robot, own in enumerate(lap_stays):
        if not sizes[robot]:
            stays = dict.fromkeys((0, stay) for _, stay in own if stay)
            laps[robot] = replace(laps[robot], stays=tuple(stays))
    lines, origins = timelines(mission, paths), [0] * len(paths)
    lead_ins = [path.part(0, first, opens=True) for path, first in zip(paths, firsts, strict=True)]
    drive(mission, lines, lead_ins, _between(waits, origins, firsts))
    for line, lap in zip(lines, laps, strict=True):
        if lap.moves:
            line.turn_to(float(Profile.of(lap, line.drive, line.points[-1].yaw, False).yaws[0]))
    _gather(lines)
    lap_waypoints = [len(line.points) - 1 for line in lines]
    drive(mission, lines, laps, _between(waits, firsts, lasts))
    for line, index in zip(lines, lap_waypoints, strict=True):
        line.turn_to(line.points[index].yaw)
    _gather(lines)
    write_waits(lines, _between(waits, origins, lasts))
    for (robot, move), awaited in waits.items():
        if move > lasts[robot]:
            lap_before = [
                (lines[other].name, lines[other].waypoint_of[its], -1)
                for other, its in sorted(awaited.items())
                if firsts[other] < its <= lasts[other]
            ]
            lines[robot].add_waits(move - sizes[robot], lap_before)
    return [
        Trajectory(tuple(line.points), index)
        for line, index in zip(lines, lap_waypoints, strict=True)
    ]


def _between(waits: Waits, firsts: Sequence[int], lasts: Sequence[int]) -> Waits:
    """The waits among the moves between these points, with the moves numbered from there."""
    return {
        (robot, move - firsts[robot]): {
            other: its - firsts[other] for other, its in awaited.items() if its > firsts[other]
        }
        for (robot, move), awaited in waits.items()
        if firsts[robot] < move <= lasts[robot]
    }


def idleness_seconds(mission: Mission, problem: Problem, fleet: Sequence[Trajectory]) -> float:
    """The longest time for which nobody is at a point, if all robots keep to their stamps."""
    graph, stays = problem.graph, []
    names = graph.levels.names if graph.levels else (None,)
    for own in fleet:
        for here, there in pairwise(own.waypoints[own.lap_waypoint :]):
            still = (here.x, here.y, here.level) == (there.x, there.y, there.level)
            until = there.t if still else here.t
            stays.append((here.x, here.y, names.index(here.level), here.t, until))
    table, first = np.array(stays), fleet[0].waypoints[fleet[0].lap_waypoint or 0]
    period, longest = fleet[0].waypoints[-1].t - first.t, 0.0
    level = graph.levels.level if graph.levels else np.zeros(graph.size)
    tree, spots = cKDTree(table[:, :3]), np.column_stack([np.asarray(graph.xy), level])
    for group in problem.watched:
        reach = 1e-9
        if mission.timed and mission.obstacles and group[0] not in (problem.patrol or ()):
            reach = sweep_cut(mission) + LONGEST_MOVE  # its corner may be rounded
        near = [row for rows in tree.query_ball_point(spots[list(group)], reach) for row in rows]
        longest = max(longest, _longest_gap(table[near, 3:].tolist(), period))
    for spans in _stops_made(problem, fleet).values():
        longest = max(longest, _longest_gap(spans, period))
    return round(float(longest), 3)


def _longest_gap(spans: Sequence[list[float]], period: float) -> float:
    longest, until = 0.0, max((end for _, end in spans), default=0.0) - period
    for begin, end in sorted(spans):
        longest, until = max(longest, begin - until), max(until, end)
    return longest


def _stops_made(problem: Problem, fleet: Sequence[Trajectory]) -> dict[object, list[list[float]]]:
    """For each stop of the lap, from when to when a robot that makes it is there."""
    found: dict[object, list[list[float]]] = {}
    wanted = {stay.stop for job in problem.patrol_jobs for stay in job.stays if stay}
    for own in fleet if wanted else ():
        lap = own.waypoints[own.lap_waypoint :]
        stands = [(at, list(points)) for at, points in groupby(lap, lambda p: (p.x, p.y, p.level))]
        for number, (at, points) in enumerate(stands):
            # A robot stands on from the end of one lap into the next.
            made = [*points[1:], *stands[-1][1]] if not number else points
            for name in wanted.intersection(point.stop for point in made):
                found.setdefault((name, at), []).append([points[0].t, points[-1].t])
    return found


def _gather(lines: Sequence[Timeline]) -> None:
    time = max(line.points[-1].t for line in lines) + 1 / TICKS
    for line in lines:
        line.wait_until(time)
