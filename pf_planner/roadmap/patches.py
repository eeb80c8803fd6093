"""The roadmap of one box of the map. Patches are kept, so only what is new or changed is built."""

import hashlib
from collections import OrderedDict
from dataclasses import dataclass

import numpy as np

from pf_planner.model.arrays import Bools, Floats, Ints
from pf_planner.model.grids import OccupancyMap
from pf_planner.roadmap.circles import Box
from pf_planner.roadmap.network import Network, whole_lattice
from pf_planner.roadmap.passages import Shares, add_cross_links, add_passages
from pf_planner.roadmap.skeleton import make_skeleton
from pf_planner.roadmap.walls import Walls

KEPT_POINTS = 1_000_000  # of lattice and skeleton, in all kept patches: about 100 MB
KEPT_PATCHES = 1_000
STEP = 0.25  # spacings; the skeleton's longest edge, fine enough to follow a bend


@dataclass(frozen=True)
class Sizes:
    """What a roadmap depends on besides the walls, in metres."""

    spacing: float
    clearances: tuple[float, ...]  # that each size of robot needs, the largest first
    error: float  # by which the skeleton's widths may be too low


@dataclass(frozen=True, eq=False)
class Patch:
    """Its lattice has one more row all round than its box, which the next patch shares."""

    xy: Floats
    room: Floats
    lattice: Ints
    edges: Ints
    widths: Floats
    in_the_open: Bools
    shares: tuple[Shares, ...]  # for each clearance
    outside: tuple[Bools, ...]  # which points of each of `shares` lie beyond the box

    @property
    def points(self) -> int:
        return len(self.xy) + sum(len(shares.xy) for shares in self.shares)


_kept: OrderedDict[tuple[object, ...], Patch] = OrderedDict()


def patch_for(walls: Walls, box: Box, sizes: Sizes) -> Patch:
    """Not for two threads at once."""
    grid, (walls, key) = walls.grid, _walls_and_key(walls, box, sizes)
    if key not in _kept:
        network = Network(walls, sizes.spacing, cap=sizes.clearances[0])
        network.add_lattice(sizes.clearances[-1], grid, box)
        _kept[key] = _with_passages(network, grid, box, sizes)
    _kept.move_to_end(key)
    patch = _kept[key]
    while len(_kept) > KEPT_PATCHES or sum(each.points for each in _kept.values()) > KEPT_POINTS:
        _kept.popitem(last=False)
    return patch


def is_kept(walls: Walls, box: Box, sizes: Sizes) -> bool:
    return _walls_and_key(walls, box, sizes)[1] in _kept


def _walls_and_key(walls: Walls, box: Box, sizes: Sizes) -> tuple[Walls, tuple[object, ...]]:
    """The walls that shape this box's patch, and all that the patch depends on."""
    grid, corners = walls.grid, np.reshape(box, (2, 2)) * sizes.spacing
    if box != whole_lattice(grid, sizes.spacing):
        # The cut edge looks like a wall, so it must be too far away to shape the patch.
        pad = _open_floor(sizes) + sizes.spacing
        walls = walls.within(corners[0] - pad, corners[1] + pad)
    digest = hashlib.sha256()
    for layer in walls.layers:
        digest.update(repr((layer.solid.shape, layer.grid.resolution, layer.grid.origin)).encode())
        digest.update(np.packbits(layer.solid).data)
    return walls, (digest.digest(), grid.cells.shape, grid.origin, box, sizes)


def _open_floor(sizes: Sizes) -> float:
    """With two spacings to spare, every lattice square nearby is clear and nothing is missed."""
    return sizes.clearances[0] + 2 * sizes.spacing


def _with_passages(network: Network, grid: OccupancyMap, box: Box, sizes: Sizes) -> Patch:
    walls, spacing, whole = network.walls, sizes.spacing, whole_lattice(grid, sizes.spacing)
    low = np.array(box[:2]) * spacing
    high = np.where(np.equal(box[2:], whole[2:]), np.inf, np.array(box[2:]) * spacing)

    def outside(points: Floats) -> Bools:
        local = grid.to_local(points)
        return np.asarray(((local < low) | (local >= high)).any(axis=1))

    skeleton = make_skeleton(
        walls, sizes.clearances[-1], _open_floor(sizes), STEP * spacing, sizes.error
    )
    skeleton = skeleton.only(np.asarray(~outside(skeleton.xy)[skeleton.edges].all(axis=1)))
    shares = tuple(
        add_passages(network, skeleton.wider_than(least), least) for least in sizes.clearances
    )
    if box != whole:  # cutting the map moves its passages' vertices, which should cost no steps
        add_cross_links(network, sizes.clearances[-1])
    roomy = sizes.clearances[0] + spacing
    return Patch(
        network.xy,
        network.room,
        network.lattice,
        network.edges,
        network.widths,
        walls.clearance_at(network.xy, roomy) >= roomy,
        shares,
        tuple(outside(each.xy) for each in shares),
    )
