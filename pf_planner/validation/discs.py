"""The checker's geometry. Points are complex numbers, and a path is an array of them."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import pairwise

import numpy as np
from scipy.spatial import cKDTree

from pf_planner.model.arrays import Bools, Floats, Ints
from pf_planner.model.graph import Graph
from pf_planner.model.grids import ObstacleLayer
from pf_planner.model.levels import NO_LIFT
from pf_planner.model.mission import ARRIVED, Mission, Place, Robot, point_of

TOLERANCE = 1e-4  # metres
PARKED_TOLERANCE = 1e-3  # how much nearer than they are parked two robots may pass
ESCAPE_SAMPLE = 0.005
# The starts and the ends of a cell's sides and diagonals, from its corner.
CELL_LINES = np.array([[0, 1, 1 + 1j, 1j, 0, 1], [1, 1 + 1j, 1j, 0, 1 + 1j, 1j]])


def position(mission: Mission, place: Place) -> complex:
    if isinstance(mission.map, Graph) and mission.map.xy is not None:
        return complex(*mission.map.xy[mission.map.vertex_at(place)])
    return complex(*point_of(place))


def is_back(mission: Mission, robot: Robot, end: Place) -> bool:
    """Whether a robot whose goal is its start ends so near it that no move is needed."""
    if not mission.obstacles or not robot.has_stood_at(robot.goal):
        return False
    return abs(position(mission, end) - position(mission, robot.goal)) <= ARRIVED + TOLERANCE


def point_gap(point: Floats | complex, start: Floats, end: Floats) -> Floats:
    along, offset = end - start, point - start
    share = (offset * np.conj(along)).real / np.maximum(np.abs(along) ** 2, 1e-300)
    return np.abs(offset - np.minimum(np.maximum(share, 0), 1) * along)


def segment_gap(a: Floats, b: Floats, c: Floats, d: Floats) -> Floats:
    """The distance between segments ab and cd."""
    gap = np.minimum(
        np.minimum(point_gap(a, c, d), point_gap(b, c, d)),
        np.minimum(point_gap(c, a, b), point_gap(d, a, b)),
    )
    # If they cross, the point where cd meets the line through ab is at distance 0 from ab.
    side_c, side_d = (((p - a) * np.conj(b - a)).imag for p in (c, d))
    share = np.clip(side_c / np.where(side_c == side_d, 1, side_c - side_d), 0, 1)
    return np.minimum(gap, point_gap(c + share * (d - c), a, b))


def wall_gaps(mission: Mission, starts: Floats, ends: Floats, limit: float) -> Floats:
    """Each segment's distance from the obstacles, or `limit` if that is less."""
    gaps = np.full(len(starts), limit)
    for layer in mission.obstacles:
        x, y, yaw = layer.grid.origin
        to_cells = np.exp(-1j * yaw) / layer.grid.resolution
        a, b = ((points - complex(x, y)) * to_cells for points in (starts, ends))
        reach = limit / layer.grid.resolution
        gaps = np.minimum(gaps, _cell_gaps(layer, a, b, reach) * layer.grid.resolution)
    return gaps


def _cell_gaps(layer: ObstacleLayer, a: Floats, b: Floats, reach: float) -> Floats:
    gaps = np.full(len(a), reach)
    height, width = layer.solid.shape
    if layer.solid_outside:
        for end in (a, b):
            inside = np.min([end.real, end.imag, width - end.real, height - end.imag], axis=0)
            gaps = np.minimum(gaps, np.maximum(inside, 0))
    owners, corners = [np.zeros(0, int)], [np.zeros(0, complex)]
    ends = np.array([[a.real, a.imag], [b.real, b.imag]])
    boxes = np.vstack([ends.min(axis=0) - reach, ends.max(axis=0) + reach + 1])
    boxes = np.clip(boxes, 0, max(height, width)).astype(int)
    for row, (left, bottom, right, top) in enumerate(boxes.T.tolist()):
        rows, columns = layer.solid[bottom:top, left:right].nonzero()
        if len(rows):
            corners.append(columns + left + 1j * (rows + bottom))
            owners.append(np.full(len(rows), row))
    if len(owners) == 1:
        return gaps
    owner, corner = np.concatenate(owners), np.concatenate(corners)
    to_centre = point_gap(corner + 0.5 + 0.5j, a[owner], b[owner])
    np.minimum.at(gaps, owner, np.maximum(to_centre - 0.5, 0))
    close = to_centre - 0.71 < gaps[owner]  # no other cell can be the nearest
    owner, corner = owner[close], corner[close]
    if len(owner):
        lines = corner + CELL_LINES[..., None]
        np.minimum.at(gaps, owner, segment_gap(a[owner], b[owner], *lines).min(axis=0))
    return gaps


def wall_hits(mission: Mission, path: Floats, radius: float) -> Iterator[int]:
    """Indices of the points that the disc cannot reach from the one before.

    A disc may touch a wall where it starts or has its dock. On leaving it may only get clearer
    until it is off the wall, and it may come back by any way that it could leave by.
    """
    if not (hits := list(_hits_on_leaving(mission, path, radius))):
        return
    own = (r for r in mission.robots if abs(position(mission, r.start) - path[0]) <= TOLERANCE)
    docks = np.array([path[0], *(position(mission, r.dock) for r in own if r.dock is not None)])
    docked = (np.abs(path[:, None] - docks) <= TOLERANCE).any(axis=1)
    if not docked[1:].any():
        yield from hits
        return
    for first, last in pairwise(sorted({*np.flatnonzero(docked).tolist(), len(path) - 1})):
        trip = path[first : last + 1]
        found = {first + index for index in _hits_on_leaving(mission, trip, radius)}
        if docked[last]:
            found &= {last + 1 - index for index in _hits_on_leaving(mission, trip[::-1], radius)}
        yield from sorted(found)


def _hits_on_leaving(mission: Mission, path: Floats, radius: float) -> Iterator[int]:
    best, *gaps = wall_gaps(mission, np.r_[path[:1], path[:-1]], path, radius).tolist()
    for index, gap in enumerate(gaps):
        if best >= radius - TOLERANCE:
            if gap < radius - TOLERANCE:
                yield index + 1
            continue
        count = min(int(abs(path[index + 1] - path[index]) / ESCAPE_SAMPLE), 10_000) + 2
        samples = np.linspace(path[index], path[index + 1], count)
        along = wall_gaps(mission, samples, samples, radius)
        if gap < best - TOLERANCE or (along < np.maximum.accumulate(along) - ESCAPE_SAMPLE).any():
            yield index + 1
        best = max(best, along[-1])


def _on_floors(floors: Sequence[Ints], i: Ints, j: Ints) -> tuple[Ints, Ints, Bools]:
    """Of these pairs of moves those on one level, then all in one lift; and which are the last."""
    before = np.vstack([np.vstack([own[:1], own]) for own in floors])
    after = np.vstack([np.vstack([own, own[-1:]]) for own in floors])
    same = np.any([a[i, 0] == b[j, 0] for a in (before, after) for b in (before, after)], axis=0)
    pairs = [np.column_stack([i, j])[same]]
    for lift in set(after[:, 1].tolist()) - {NO_LIFT}:
        users = np.flatnonzero((before[:, 1] == lift) | (after[:, 1] == lift))
        pairs.append(users[np.column_stack(np.triu_indices(len(users), 1))])
    i, j = np.vstack(pairs).T
    return i, j, np.arange(len(i)) >= len(pairs[0])


def near_moves(
    mission: Mission,
    paths: Sequence[Floats],
    unsafe: Callable[[Ints, Ints, Ints, Ints], Bools],
    floors: Sequence[Ints] | None = None,
    batches: Iterable[tuple[Ints, Ints]] | None = None,
) -> Iterator[tuple[int, int, int, int, float]]:
    """For each two robots, their first `unsafe` moves that come too near, and the gap.

    Both take the form (robot, its move, other robot, its move). Move k ends at point k. Move 0
    is standing at the first point, and a move past the last point is standing there for ever.
    On a graph with levels, `floors` has the level and the lift of each point. `batches` are two
    lists of moves each, numbered through all robots, and every unsafe pair lies across one.
    """
    starts = np.concatenate([np.r_[path[:1], path] for path in paths])
    ends = np.concatenate([np.r_[path, path[-1:]] for path in paths])
    robot = np.repeat(np.arange(len(paths)), [len(path) + 1 for path in paths])
    move = np.concatenate([np.arange(len(path) + 1) for path in paths])
    radius, margin = (
        np.array([drive.radius for drive in mission.drives]),
        mission.roadmap.safety_margin,
    )
    middle, longest = (starts + ends) / 2, np.abs(ends - starts).max()
    xy, reach = np.column_stack([middle.real, middle.imag]), radius[robot] + abs(ends - starts) / 2
    found = [np.zeros((2, 0), int)]
    for ours, theirs in batches or [(np.arange(len(xy)),) * 2]:
        pairs = cKDTree(xy[ours]).sparse_distance_matrix(
            cKDTree(xy[theirs]), 2 * radius.max() + margin + longest, output_type="ndarray"
        )
        i, j = ours[pairs["i"]], theirs[pairs["j"]]
        close = (robot[i] != robot[j]) & (pairs["v"] <= reach[i] + reach[j] + margin)
        i, j = i[close], j[close]
        found.append(np.sort([i, j], axis=0)[:, unsafe(robot[i], move[i], robot[j], move[j])])
    i, j = np.hstack(found)
    in_lift = np.zeros(len(i), bool)
    if floors is not None:
        i, j, in_lift = _on_floors(floors, i, j)
    keep = (robot[i] != robot[j]) & unsafe(robot[i], move[i], robot[j], move[j])
    i, j, in_lift = i[keep], j[keep], in_lift[keep]
    touching = radius[robot[i]] + radius[robot[j]]
    limit = touching + margin
    for end in (0, -1):
        # Robots parked within the margin may be as near within about a move of that place.
        p, q = (np.array([path[end] for path in paths])[robot[rows]] for rows in (i, j))
        away = np.maximum(point_gap(p, starts[i], ends[i]), point_gap(q, starts[j], ends[j]))
        parked = (np.abs(p - q) < touching + margin) & (away < touching + margin + longest)
        limit = np.where(parked, np.clip(np.abs(p - q) - PARKED_TOLERANCE, touching, limit), limit)
    gap = np.where(in_lift, 0, segment_gap(starts[i], ends[i], starts[j], ends[j]))
    near = np.flatnonzero(gap < limit - TOLERANCE)
    near = near[np.lexsort((j[near], i[near]))]
    _, firsts = np.unique(robot[i[near]] * len(paths) + robot[j[near]], return_index=True)
    for row in near[firsts]:
        yield (
            int(robot[i[row]]),
            int(move[i[row]]),
            int(robot[j[row]]),
            int(move[j[row]]),
            float(gap[row]),
        )
