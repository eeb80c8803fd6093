"""Path smoothing with an elastic band: a way is pulled tight, resists bending and shuns walls.

Each round moves the free points sideways, by the offsets that minimise length plus squared
curvature, with springs that act where a point comes too near a wall or a robot. That is one
banded linear system, solved again until the springs that act stay the same.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import solveh_banded
from scipy.spatial import cKDTree

from pf_planner.model.arrays import Bools, Floats
from pf_planner.trajectory.obstacles import Discs, Space
from pf_planner.trajectory.path import as_xy, bends, distances_along, padded
from pf_planner.trajectory.profile import SHARPEST_BEND

LONGEST_MOVE = 0.24  # metres; the motion rules spread a bend over no more than 0.25
SHORTEST_MOVE = 0.03  # metres; a curve that needs shorter moves is no quicker than a stop
BEND_PER_MOVE = 0.22  # radians aimed at, which leaves room below the 0.3 allowed
REACHES = (0.5, 0.5, 0.5, 0.4, 0.3, 0.2, 0.1, 0.05)  # metres that a point may move in each round
SETTLED = 0.025  # metres; after a round with no larger offset, only the last round is made
CUSP_ROUND, CUSP = 4, 0.5  # a fixed point that still bends by these radians then is a stop
MOST_SOLVES = 12  # in one round; the next round mends what is left
# Stiffness per metre of way, against a tension of 1.
FIRM = 40_000.0  # at the least distance: it gives by about a millimetre
SOFT = 1_000.0  # at the preferred distance: it gives by about a centimetre
SLACK = 60.0  # there, in a passage without the room: the way keeps to the middle, but smoothly
GIVE = 0.005  # metres that the firm springs begin early; the soft ones begin at twice that
FENCE = 0.04  # metres between the points of a fence, and that a band keeps from them
# Near a fixed point with less room, each distance grows back by this much for a metre of way.
FIRM_SLOPE, SOFT_SLOPE = 0.1, 0.25


@dataclass(frozen=True, eq=False)
class Band:
    points: Floats
    fixed: Bools  # points that stay where they are; both ends are
    hinged: Bools  # fixed points at which the way may bend sharply for nothing
    rigid: Bools  # for each segment, whether it stays as it is; its ends are fixed


class _Obstacle:
    """The walls or the robots, and how far a band is to keep from them."""

    def __init__(self, discs: Discs, band: Band, least: float, preferred: float) -> None:
        self.discs, self.firm = discs, least + GIVE
        self.soft = max(preferred + 2 * GIVE, self.firm)
        self._rooms = discs.distances(band.points[band.fixed], self.soft)

    def tapered(self, band: Band, wanted: float, slope: float) -> Floats:
        """For each point the distance to keep, which is less near a fixed point that has less."""
        room = np.full(len(band.points), wanted)
        if self._rooms.min() >= wanted:
            return room
        room[band.fixed] = np.minimum(self._rooms, wanted)
        rise = slope * distances_along(band.points)
        onward = np.minimum.accumulate(room - rise) + rise
        return np.minimum(onward, np.minimum.accumulate((room + rise)[::-1])[::-1] - rise)


def relax(band: Band, space: Space, robots: Discs, stiffness: float, fences: Discs) -> Band:
    """`stiffness` is about the radius of its curves, in metres. Check it with `too_near`.

    `fences` are points on lines that the centre is not to cross.
    """
    obstacles = [_Obstacle(space.outline, band, space.least, space.preferred)]
    if len(fences):
        obstacles.append(_Obstacle(fences, band, FENCE, 2 * FENCE))
    if len(robots):
        obstacles.append(_Obstacle(robots, band, space.apart, space.preferred))
    settled = False
    for number, reach in enumerate(REACHES):
        if number == CUSP_ROUND:
            cusps = np.abs(padded(bends(band.points))) > CUSP
            band = replace(band, hinged=band.hinged | (band.fixed & cusps))
        band = _resampled(band, by_bends=number > 0)
        if band.fixed.all():
            break
        shift = _shifts(band, obstacles, stiffness, REACHES[-1] if settled else reach)
        band = replace(band, points=band.points + shift)
        if settled:
            break
        angles = np.abs(bends(band.points))[~band.hinged[1:-1]]
        smooth = angles.max(initial=0) < SHARPEST_BEND or number > CUSP_ROUND
        settled = number > 0 and smooth and np.abs(shift).max() < SETTLED
    return band


def too_near(band: Band, space: Space) -> Floats:
    """The middles of the segments that are nearer to a wall than they may be."""
    free = np.flatnonzero(~band.rigid)
    starts, ends = band.points[free], band.points[free + 1]
    walls = _Obstacle(space.outline, band, space.least, space.preferred)
    firm = walls.tapered(band, walls.firm, FIRM_SLOPE)
    least = np.maximum(np.minimum(firm[free], firm[free + 1]) - GIVE, space.radius)
    return ((starts + ends) / 2)[space.clearances(starts, ends, space.least) < least - 1e-9]


def _resampled(band: Band, by_bends: bool) -> Band:
    """The free points laid anew along the way, closer together where it bends."""
    lengths = np.abs(np.diff(band.points))
    weights = lengths / LONGEST_MOVE
    if by_bends:
        angles = np.abs(padded(bends(band.points))) * ~band.hinged
        wanted = (angles[:-1] + angles[1:]) / (2 * BEND_PER_MOVE)
        weights = np.clip(wanted, weights, lengths / SHORTEST_MOVE)
    along = np.append(0, np.cumsum(np.where(band.rigid, 0.5, weights + 1e-9)))
    fixed = np.flatnonzero(band.fixed)
    spans = np.diff(along[fixed])
    counts = np.ceil(spans).astype(int)
    kept = np.append(0, np.cumsum(counts))
    places = np.interp(np.arange(kept[-1] + 1), kept, along[fixed])
    points = np.interp(places, along, band.points)
    points[kept] = band.points[fixed]
    is_fixed, hinged = np.zeros((2, len(points)), bool)
    is_fixed[kept], hinged[kept] = True, band.hinged[fixed]
    return Band(points, is_fixed, hinged, np.repeat(band.rigid[fixed[:-1]], counts))


def _shifts(band: Band, obstacles: list[_Obstacle], stiffness: float, reach: float) -> Floats:
    """The first of the obstacles is the walls, and each wins over those after it."""
    moves = np.diff(band.points)
    lengths = np.maximum(np.abs(moves), 1e-6)
    angles = padded(bends(band.points))
    normals = 1j * np.append(moves / lengths, 0) * np.exp(-0.5j * angles)
    capped = np.minimum(padded(lengths, lengths[0], lengths[-1]), LONGEST_MOVE)
    spacing = (capped[:-1] + capped[1:]) / 2
    tree = cKDTree(as_xy(band.points[~band.fixed]), balanced_tree=False)
    walls, soft = _limits(band, tree, normals, spacing, obstacles[0], reach)
    # Points on the inside of a bend must not pass its centre, or the way would fold.
    inward = np.minimum(0.5 * spacing / np.maximum(np.abs(angles), 1e-9), reach)
    steps = np.array([-np.where(angles < 0, inward, reach), np.where(angles > 0, inward, reach)])
    firm = walls = np.clip(_or_middle(walls), *steps)
    for robots in obstacles[1:]:
        passing, roomy = _limits(band, tree, normals, spacing, robots, reach)
        firm = np.clip(_or_middle(passing), *firm)
        soft = np.array([np.maximum(soft[0], roomy[0]), np.minimum(soft[1], roomy[1])])
    springs = [(firm, FIRM * spacing), (soft, np.where(soft[0] > soft[1], SLACK, SOFT) * spacing)]
    bending = stiffness**2 / spacing * ~band.hinged
    offsets = _solve(*_system(band, lengths, angles, bending), band.fixed, springs)
    return np.clip(offsets, walls[0] - GIVE / 2, walls[1] + GIVE / 2) * normals * ~band.fixed


def _or_middle(limits: Floats) -> Floats:
    return np.where(limits[0] > limits[1], limits.mean(axis=0), limits)


def _limits(
    band: Band, tree: cKDTree, normals: Floats, spacing: Floats, obstacle: _Obstacle, reach: float
) -> tuple[Floats, Floats]:
    """The lowest and highest offset of each point: for the least distance, and the preferred."""
    discs, free = obstacle.discs, np.flatnonzero(~band.fixed)
    within = obstacle.soft + reach + discs.largest
    pairs = tree.sparse_distance_matrix(discs.tree, within, output_type="ndarray")
    point, disc = free[pairs["i"]], pairs["j"]
    local = (discs.centres[disc] - band.points[point]) * normals[point].conj()
    across, along = local.real, np.abs(local.imag)
    # The least distance holds for the half of a move on each side of the point too.
    levels = (
        (obstacle.firm, FIRM_SLOPE, np.maximum(along - spacing[point] / 2, 0)),
        (obstacle.soft, SOFT_SLOPE, along),
    )
    result = []
    for wanted, slope, ahead in levels:
        keep = obstacle.tapered(band, wanted, slope)[point] + discs.radii[disc]
        rows = np.flatnonzero(ahead < keep)
        free_way = np.abs(across[rows]) - np.sqrt(keep[rows] ** 2 - ahead[rows] ** 2)
        limits = np.full(2 * len(normals), reach + within)
        np.minimum.at(limits, (across[rows] > 0) * len(normals) + point[rows], free_way)
        result.append(limits.reshape(2, -1) * [[-1], [1]])
    return result[0], result[1]


def _system(band: Band, lengths: Floats, angles: Floats, bending: Floats) -> tuple[Floats, Floats]:
    """The lower bands of the energy's second derivative in the offsets, and the forces."""
    pull = 1 / lengths
    before, after, weight = pull[:-1], pull[1:], bending[1:-1]
    own = -(before + after)  # with those two, how a bend changes with the three offsets round it
    bands, forces = np.zeros((3, len(angles))), 2 * np.sin(angles / 2)
    bands[0] = np.convolve(pull, (1, 1))
    bands[1, :-1] = -pull
    parts = (slice(0, -2), before), (slice(1, -1), own), (slice(2, None), after)
    for first, (points, change) in enumerate(parts):
        forces[points] -= weight * change * angles[1:-1]
        for distance, (_, other) in enumerate(parts[first:]):
            bands[distance, points] += weight * change * other
    free = ~band.fixed
    bands[1, :-1] *= free[:-1] & free[1:]
    bands[2, :-2] *= free[:-2] & free[2:]
    return bands, forces


def _solve(
    bands: Floats, forces: Floats, fixed: Bools, springs: list[tuple[Floats, Floats]]
) -> Floats:
    """Each spring has the lowest and highest offsets at which it is slack, and its stiffness."""
    limits = np.concatenate([each for each, _ in springs])
    weights = np.repeat([each for _, each in springs], 2, axis=0)
    sides = np.array([[1], [-1]] * len(springs))
    diagonal, acting = bands[0].copy(), limits * sides > -GIVE
    for _ in range(MOST_SOLVES):
        stiffness = weights * acting
        bands[0] = diagonal + stiffness.sum(axis=0)
        pushed = (forces + (stiffness * limits).sum(axis=0)) * ~fixed
        offsets: Floats = solveh_banded(bands, pushed, lower=True, check_finite=False)
        acted, acting = acting, (limits - offsets) * sides > 0
        if (acted == acting).all():
            break
    return offsets
