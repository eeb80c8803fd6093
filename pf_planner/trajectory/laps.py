"""Times a patrol: a lead-in, then a lap whose waits hold from each lap to the next."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import connected_components

from pf_planner.model.arrays import Floats, Ints
from pf_planner.model.plan import RobotPlan
from pf_planner.model.problem import Problem
from pf_planner.trajectory.precedence import Waits, barriers, moves_of
from pf_planner.trajectory.timing import Timeline, make_moves


def twice(paths: Floats, start: int) -> Floats:
    """The lead-in and two laps, of which the second shows what every later one waits for."""
    return np.concatenate([paths, paths[:, start + 1 :]], axis=1)


def spacing(problem: Problem, vertices: Ints, paths: Floats, start: int, beat: int) -> Ints:
    """Waits by which robots that share patrol points begin each beat together, and stay spaced."""
    robots, steps = np.nonzero(
        np.isin(vertices[:, start:], [v for g in problem.watched for v in g])
    )
    shape = len(vertices), problem.graph.size
    visits = csr_matrix((np.ones(len(robots)), (robots, vertices[robots, start + steps])), shape)
    count, group = connected_components(visits @ visits.T)
    if beat < vertices.shape[1] - 1 - start:
        # Or a quick ring would do all its beats, then stand until the slowest has ended the lap.
        count, group = 1, 0 * group
    beats = range(start, paths.shape[1] - 1, beat)
    return np.vstack(
        [barriers(paths, np.flatnonzero(group == g).tolist(), beats) for g in range(count)]
    )


def time_laps(lines: Sequence[Timeline], paths: Floats, start: int, waits: Waits) -> list[int]:
    """Fill the timelines, and return each one's lap waypoint. All laps begin and end together.

    `waits` are those of `twice(paths)`.
    """
    moves, period = moves_of(paths), paths.shape[1] - 1 - start
    lap = [(robot, step) for robot, step in moves if step > start]
    make_moves(lines, paths, moves[: len(moves) - len(lap)], waits)
    for robot, step in dict(reversed(lap)).items():
        lines[robot].face(*paths[robot, step].tolist())
    _gather(lines)
    firsts = [len(line.points) - 1 for line in lines]
    make_moves(lines, paths, lap, waits)
    for line, first in zip(lines, firsts, strict=True):
        line.turn_to(line.points[first].yaw, smallest=1e-9)
    _gather(lines)
    for robot, step in lap:
        points, index = lines[robot].points, lines[robot].waypoint_of[step]
        before = [
            (lines[other].name, lines[other].waypoint_of[its], -1)
            for other, its in sorted(waits.get((robot, step + period), {}).items())
            if start < its <= start + period
        ]
        points[index] = replace(points[index], after=(*points[index].after, *before))
    return firsts


def idleness_seconds(problem: Problem, robots: Sequence[RobotPlan]) -> float:
    """The longest time for which nobody is at a point, if all robots keep to their stamps."""
    stays: dict[tuple[float, float], list[tuple[float, float]]] = {}
    for robot in robots:
        for here, there in pairwise(robot.trajectory[robot.lap_waypoint :]):
            still = (here.x, here.y) == (there.x, there.y)
            stays.setdefault((here.x, here.y), []).append((here.t, there.t if still else here.t))
    first = robots[0].trajectory[robots[0].lap_waypoint or 0]
    period, longest, xy = robots[0].trajectory[-1].t - first.t, 0.0, np.asarray(problem.graph.xy)
    for group in problem.watched:
        spans = sorted(span for x, y in xy[list(group)].tolist() for span in stays.get((x, y), ()))
        until = max((end for _, end in spans), default=0.0) - period
        for begin, end in spans:
            longest, until = max(longest, begin - until), max(until, end)
    return round(longest, 3)


def _gather(lines: Sequence[Timeline]) -> None:
    tick = max(line.ticks[-1] for line in lines) + 1
    for line in lines:
        line.wait_until(tick)
