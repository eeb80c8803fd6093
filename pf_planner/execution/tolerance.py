"""How far from its path a robot may be, at each place on it, and still touch nothing.

That is its gap to the walls, or half its gap to anything that another robot may be doing at the
same time: any move or stand that the action dependency graph does not put before or after it.
"""

from collections.abc import Callable, Collection, Mapping, Sequence

import numpy as np

from pf_planner.execution.path import RobotPath
from pf_planner.execution.progress import PathProgress
from pf_planner.execution.release import awaited
from pf_planner.model.arrays import Bools, Floats, Ints
from pf_planner.model.geometry import SegmentIndex, lengths, midpoints, segments, subdivide
from pf_planner.model.plan import Plan

WIDEST = 0.3  # metres; farther off than this, something is wrong even in open floor
NARROWEST = 0.01  # metres; no robot follows a path more exactly
LONGEST_PIECE = 1.0  # metres; long moves are cut up, or each would be compared with every other
LAPS = 3  # every precedence between two laps shows in this many


def widest(margin: float) -> float:
    return max(WIDEST, margin)


def tolerances(
    robot_gaps: Floats, wall_gaps: Sequence[float] | None, margin: float
) -> Sequence[float]:
    """Half the margin is always allowed towards walls, or no robot could leave a tight dock."""
    known = wall_gaps is not None and len(wall_gaps) == len(robot_gaps)
    walls = np.maximum(np.array(wall_gaps) if known else 0.0, margin / 2)
    return np.clip(np.minimum(robot_gaps / 2, walls), NARROWEST, widest(margin)).tolist()


def gaps_to_walls(
    plan: Plan, clearance: Callable[[Floats, float], Floats]
) -> dict[str, list[float]]:
    """By robot and waypoint, in whole millimetres. `clearance` is of segments, up to a cap."""
    gaps = {}
    for robot in plan.robots:
        path = RobotPath(robot)
        points = np.array([path.point(k) for k in range(path.last + 1)])
        onward = np.r_[points[1:], path.point(path.last + 1) if path.period else points[-1]]
        lines = segments(*(each.view(float).reshape(-1, 2) for each in (points, onward)))
        radius = path.drive.radius
        found = clearance(lines, radius + widest(plan.safety_margin or 0.0)) - radius
        gaps[robot.name] = (np.floor(found * 1000 + 1e-6) / 1000).tolist()
    return gaps


def robot_gaps(
    fleet: Mapping[str, PathProgress], wanted: Collection[str], margin: float
) -> dict[str, Floats]:
    """For these robots, by waypoint: the least gap to another disc from there to the next."""
    paths = [progress.path for progress in fleet.values()]
    counts = [path.last + 1 + (LAPS - 1) * path.period for path in paths]
    first_row = np.cumsum([0, *counts])
    clocks = _surely_reached(fleet, counts)
    # A robot that has reached waypoint k stands there, and then drives to k + 1.
    points = np.array([p.point(k) for p, n in zip(paths, counts, strict=True) for k in range(n)])
    levels = [p.level(k) or "" for p, n in zip(paths, counts, strict=True) for k in range(n)]
    rows, level = np.arange(len(points)), np.unique(levels, return_inverse=True)[1]
    owner = np.repeat(np.arange(len(paths)), counts)
    drives = rows[:-1][(owner[1:] == owner[:-1]) & (points[1:] != points[:-1])]
    row, begun = np.r_[rows, drives], np.r_[rows, drives + 1]
    ends = np.column_stack([points[row], points[begun]]).view(float).reshape(-1, 2, 2)
    pieces, source = subdivide(ends, LONGEST_PIECE)
    row, begun = row[source], begun[source]
    robot, over = owner[row], row - first_row[owner[row]] + 1
    # What follows the last lap that is looked at is like what followed the one before.
    final = (over == np.array(counts)[robot]) & np.array([p.period > 0 for p in paths])[robot]
    radius = np.array([path.drive.radius for path in paths])
    gaps, everything = np.full(len(points), np.inf), SegmentIndex(pieces)
    middles, halves, result = midpoints(pieces) @ [1, 1j], lengths(pieces) / 2, {}
    for number, path in enumerate(paths):
        if path.name not in wanted:
            continue
        own = np.flatnonzero((robot == number) & ~final)

        def concurrent(near: Ints, j: Ints, own: Ints = own) -> Bools:
            i = own[near]
            ordered = clocks[begun[j], robot[i]] >= over[i]
            ordered |= clocks[begun[i], robot[j]] >= over[j]
            ordered |= level[row[i]] != level[row[j]]  # they never meet
            found = (robot[i] != robot[j]) & ~ordered & ~final[j]
            # The middles are no nearer than the pieces, which rules out nearly all pairs.
            i, j, near = i[found], j[found], near[found]
            apart, least = (
                np.abs(middles[i] - middles[j]) - radius[robot[j]],
                np.full(len(own), np.inf),
            )
            np.minimum.at(least, near, apart)
            found[found] = apart - halves[i] - halves[j] <= least[near]
            return found

        reach = radius[number] + radius.max() + 2 * widest(margin)
        near, j, distance = SegmentIndex(pieces[own]).near(everything, reach, concurrent)
        np.minimum.at(gaps, row[own[near]], distance - radius[number] - radius[robot[j]])
        result[path.name] = by_index = np.full(path.last + 1, np.inf)
        indices = [path.index(k) for k in range(counts[number])]
        np.minimum.at(by_index, indices, gaps[first_row[number] : first_row[number + 1]])
    return result


def _surely_reached(fleet: Mapping[str, PathProgress], counts: Sequence[int]) -> Ints:
    """A row for each robot's waypoint: how far each robot is, at least, once it sets off for it."""
    column = {name: number for number, name in enumerate(fleet)}
    first_row = np.cumsum([0, *counts])
    clocks = np.zeros((first_row[-1], len(fleet)), np.int32)
    paths, known, ready = (
        [each.path for each in fleet.values()],
        [1] * len(fleet),
        [*column.values()],
    )
    waiting: dict[tuple[int, int], list[int]] = {}
    while ready:  # waypoints that wait in a ring are never reached, and keep their zeros
        robot = ready.pop()
        while (number := known[robot]) < counts[robot]:
            waits = [(column[name], k) for name, k in awaited(paths[robot], number, fleet)]
            if unknown := [(other, k) for other, k in waits if k >= known[other]]:
                waiting.setdefault(unknown[0], []).append(robot)
                break
            clock = clocks[first_row[robot] + number]
            clock[:] = clocks[first_row[robot] + number - 1]
            for other, k in waits:
                np.maximum(clock, clocks[first_row[other] + k], out=clock)
                clock[other] = max(clock[other], k)
            known[robot] += 1
            ready += waiting.pop((robot, number), ())
    return clocks
