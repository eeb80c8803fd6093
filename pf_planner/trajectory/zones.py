"""What zones ask of paths: speed limits on their moves, and waits that keep each capacity."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pf_planner.model.arrays import Bools, Floats, Ints
from pf_planner.model.geometry import lengths, segments
from pf_planner.model.graph import Graph
from pf_planner.model.mission import Drive, Mission
from pf_planner.model.problem import Problem
from pf_planner.model.regions import Area, Region
from pf_planner.model.speeds import Speeds
from pf_planner.model.zoning import zoning_of
from pf_planner.trajectory.path import Path, as_xy, bends, padded
from pf_planner.trajectory.profile import SHARPEST_BEND
from pf_planner.trajectory.trips import Trip

CLEAR = 0.002  # metres outside the slower side at which a move is split, so that it is surely out
# A bend limits the speed by the shorter of its moves, so no piece is split off that is shorter than
# the first figure, in metres, plus the second for each radian of the bend beside it.
SHORTEST_PIECE, PIECE_PER_BEND = 0.01, 0.5
STANDOFF = 0.1  # metres from a full zone at which a robot waits, where the order of moves allows


def with_speed_limits(mission: Mission, path: Path, drive: Drive) -> Path:
    """The path with the limits of zones and mask, and split where they change."""
    if (speeds := zoning_of(mission).speeds) is None or not path.moves:
        return path
    if not mission.rules or (mission.timed and not mission.obstacles):  # or moves must be steps
        path = path.cut(*_pieces(speeds, path, drive, _levels(mission, path)))
    limits = speeds.along(path.lines, drive.max_speed, _levels(mission, path))
    limits[limits >= drive.max_speed] = np.inf  # the robots of a patrol's ring share their paths
    return replace(path, speed_limits=np.minimum(path.speed_limits, limits))


def _pieces(speeds: Speeds, path: Path, drive: Drive, levels: Ints | None) -> tuple[Ints, Floats]:
    rows, ends, limits = speeds.stretches(path.lines, drive.max_speed, levels)
    angles, metres = np.abs(padded(bends(path.points))), lengths(path.lines)[rows]
    spare = SHORTEST_PIECE + PIECE_PER_BEND * angles * (angles <= SHARPEST_BEND)
    at = ends * metres + np.where(limits < np.roll(limits, -1), CLEAR, -CLEAR)
    last = np.diff(rows, append=-1) != 0
    apart = last | np.roll(last, -1) | (np.roll(at, -1) - at >= SHORTEST_PIECE)
    kept = last | (apart & (at >= spare[rows]) & (metres - at >= spare[rows + 1]))
    return rows[kept], np.where(last, 1, at / np.maximum(metres, SHORTEST_PIECE))[kept]


def capacity_pairs(mission: Mission, paths: Sequence[Path]) -> Ints:
    """Rows as in `precedence`, by which no zone is overfull however late a robot runs.

    In the order in which moves begin, the kth entry waits for the first k - capacity exits.
    """
    pairs = []
    for limit in zoning_of(mission).limits:
        events = [
            (*event, robot)
            for robot, path in enumerate(paths)
            for event in _crossings(limit.region, path, _levels(mission, path, robot))
        ]
        exits: list[tuple[int, int]] = []
        gone: dict[int, int] = {}  # each robot's last exit among those that must be over
        came: dict[int, list[tuple[float, int]]] = {}
        entries = 0
        for begin, leaves, move, robot in sorted(events):
            if leaves:
                exits.append((robot, move))
                continue
            entries += 1
            if entries > limit.capacity:
                gone.update(exits[entries - limit.capacity - 1 :][:1])
            awaited = list(gone.items())
            if mission.patrol is not None and limit.capacity > 1:
                # A wait reaches back one lap at most, so none may fall further behind than that.
                for other, own in came.items():
                    awaited += [(other, its) for since, its in own if since < begin and its][-1:]
                came[robot] = [*came.get(robot, ())[-1:], (begin, move)]
            pairs += [
                (robot, _early(limit.region, paths[robot], move, paths[other], its), other, its)
                for other, its in awaited
                if other != robot
            ]
    return np.array(pairs, int).reshape(-1, 4)


def approaches(region: Region, lines: Floats) -> Bools:
    """Which moves come so near that a robot which stops a little late would be inside."""
    if isinstance(region, Area):
        return region.distances(lines, STANDOFF) < STANDOFF
    return region.touches(lines)


def _early(region: Region, path: Path, entry: int, other: Path, awaited: int) -> int:
    """The move that waits in the place of an entry. It still begins after the awaited one."""
    first = max(int(path.begins.searchsorted(other.begins[awaited - 1], "right")), 0)
    near = approaches(region, path.lines[first : entry - 1])
    return entry - int(np.cumprod(near[::-1]).sum())


def _crossings(region: Region, path: Path, levels: Ints | None) -> list[tuple[float, bool, int]]:
    """When each entry or exit begins, whether it is an exit, and its move: 0 to start inside."""
    if not path.moves:
        xy = as_xy(path.points)
        return [(-np.inf, False, 0)] if region.touches(segments(xy, xy), levels)[0] else []
    rows = np.flatnonzero(region.touches(path.lines, levels))
    outside = [
        ~region.touches(
            path.lines[rows][:, [end, end]], None if levels is None else levels[rows][:, [end, end]]
        )
        for end in (0, 1)
    ]
    events = [(-np.inf, False, 0)] if len(rows) and not (rows[0] or outside[0][0]) else []
    for row, enters, leaves in zip(rows.tolist(), *outside, strict=True):
        begin = float(path.begins[row])
        if enters and events and events[-1][0] == begin:  # out and in again within one step
            events.pop()
        elif enters:
            events.append((begin, False, row + 1))
        if leaves:
            events.append((begin, True, row + 1))
    return events


def _levels(mission: Mission, path: Path, robot: int = 0) -> Ints | None:
    """Those of each move's ends; of the robot's start, if it has no moves."""
    if not isinstance(graph := mission.map, Graph) or graph.levels is None:
        return None
    start = [[graph.vertex_at(mission.robots[robot].start)] * 2]
    return graph.levels.level[path.edges if path.moves else np.array(start)]


def edges_for(problem: Problem, trip: Trip) -> tuple[tuple[int, ...], Bools]:
    """The edges that all who drive a trip may use, after a key that is the same for the same."""
    usable, names = problem.agents[trip.robot].usable, [problem.agents[r].name for r in trip.others]
    own = problem.agents[trip.robot].name
    rows = [
        c.edges[n] for c in problem.closures for n in names if n in c.edges and own not in c.edges
    ]
    key = id(usable), *map(id, rows)
    if rows:
        usable = usable.copy()
        usable[np.concatenate(rows)] = False
    return key, usable
