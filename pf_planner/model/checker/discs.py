"""The checker's geometry. Points are complex numbers, and a path is an array of them."""

from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np
from scipy.spatial import cKDTree

from pf_planner.model.arrays import Floats, Ints
from pf_planner.model.graph import Graph
from pf_planner.model.grids import ObstacleLayer
from pf_planner.model.mission import Mission, Place, point_of

TOLERANCE = 1e-4  # metres
PARKED_TOLERANCE = 1e-3  # how much nearer than they are parked two robots may pass
ESCAPE_SAMPLE = 0.005


def position(mission: Mission, place: Place) -> complex:
    if isinstance(mission.map, Graph) and mission.map.xy is not None:
        return complex(*mission.map.xy[mission.map.vertex_at(place)])
    return complex(*point_of(place))


def point_gap(point: Floats | complex, start: Floats, end: Floats) -> Floats:
    length = np.abs(end - start)
    local = (point - start) * np.exp(-1j * np.angle(end - start))
    return np.abs(local - np.clip(local.real, 0, length))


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
    for row, (p, q) in enumerate(zip(a.tolist(), b.tolist(), strict=True)):
        left, bottom = (
            max(int(min(ends) - reach), 0) for ends in ((p.real, q.real), (p.imag, q.imag))
        )
        right, top = (
            max(int(max(ends) + reach) + 1, 0) for ends in ((p.real, q.real), (p.imag, q.imag))
        )
        rows, columns = np.nonzero(layer.solid[bottom:top, left:right])
        if len(rows):
            corners.append(columns + left + 1j * (rows + bottom))
            owners.append(np.full(len(rows), row))
    owner, corner = np.concatenate(owners), np.concatenate(corners)
    to_centre = point_gap(corner + 0.5 + 0.5j, a[owner], b[owner])
    np.minimum.at(gaps, owner, np.maximum(to_centre - 0.5, 0))
    close = to_centre - 0.71 < gaps[owner]  # no other cell can be the nearest
    owner, corner = owner[close], corner[close]
    for first, second in ((0, 1), (1, 1 + 1j), (1 + 1j, 1j), (1j, 0), (0, 1 + 1j), (1, 1j)):
        np.minimum.at(gaps, owner, segment_gap(a[owner], b[owner], corner + first, corner + second))
    return gaps


def wall_hits(mission: Mission, path: Floats, radius: float) -> Iterator[int]:
    """Indices of the points that the disc cannot reach from the one before.

    A disc that starts on a wall may only get clearer until it is off it.
    """
    gaps = wall_gaps(mission, path[:-1], path[1:], radius)
    best = float(wall_gaps(mission, path[:1], path[:1], radius)[0])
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


def near_moves(
    mission: Mission, paths: Sequence[Floats]
) -> Iterator[tuple[int, int, Ints, Ints, Floats]]:
    """For each two robots, their moves that come too near: (robot, robot, moves, moves, gaps).

    Move k ends at point k. Move 0 is standing at the first point, and a move past the last
    point is standing there for ever.
    """
    moves = [(np.r_[path[:1], path], np.r_[path, path[-1:]]) for path in paths]
    trees = [cKDTree(np.column_stack([a.real, a.imag])) for a, _ in moves]
    drives = mission.drives
    for one, other in combinations(range(len(paths)), 2):
        (a, b), (c, d) = moves[one], moves[other]
        touching = drives[one].radius + drives[other].radius
        apart = touching + mission.roadmap.safety_margin
        reach = apart + np.abs(b - a).max() + np.abs(d - c).max()
        pairs = trees[one].sparse_distance_matrix(trees[other], reach, output_type="ndarray")
        pairs.sort(order=["i", "j"])
        i, j = pairs["i"], pairs["j"]
        if not len(i):
            continue
        limit = np.full(len(i), apart)
        for end in (0, -1):
            p, q = paths[one][end], paths[other][end]
            if abs(p - q) < apart:
                # The allowance holds within about a move of where they are parked.
                both_parked = np.maximum(point_gap(p, a[i], b[i]), point_gap(q, c[j], d[j])) < reach
                relaxed = max(abs(p - q) - PARKED_TOLERANCE, touching)
                limit[both_parked] = np.minimum(limit[both_parked], relaxed)
        gap = segment_gap(a[i], b[i], c[j], d[j])
        near = gap < limit - TOLERANCE
        if near.any():
            yield one, other, i[near], j[near], gap[near]
