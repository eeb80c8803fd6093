"""The roadmap of an occupancy map for a fleet's sizes. It knows nothing of starts and goals."""

import math
import threading
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import product

import numpy as np
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree

from pf_planner.model.arrays import Bools, Ints
from pf_planner.model.errors import InputError
from pf_planner.model.grids import ObstacleLayer
from pf_planner.model.mission import Mission
from pf_planner.roadmap.circles import BOX_MARGIN, Box, Circles
from pf_planner.roadmap.network import Network, whole_lattice
from pf_planner.roadmap.passages import Shares, add_bridges
from pf_planner.roadmap.patches import STEP, Patch, Sizes, is_kept, patch_for
from pf_planner.roadmap.walls import Walls

# Edges keep this share of the safety margin from the walls. The rest absorbs the skeleton's
# error, so that a doorway with exactly the margin to spare is never lost.
MARGIN_KEPT = 0.9
LEAST_ERROR = 0.002  # metres; with less, the walls would have to be sampled very finely
MAX_LATTICE_POINTS = 4_000_000  # more would take minutes and gigabytes
ONE_PATCH = 40_000  # lattice points; up to here the whole map is built in a second or two
TILE = 32  # lattice points to a side; with smaller tiles, their overlap makes the whole slower
_BUILDING = threading.Lock()


@dataclass(frozen=True)
class Fit:
    """The part of the roadmap that robots of one radius can use."""

    radius: float
    clearance: float
    vertices: Bools
    edges: Bools
    shares: Shares


@dataclass(frozen=True)
class Roadmap:
    network: Network
    fits: dict[float, Fit]


@dataclass(frozen=True)
class _Site:
    """Obstacles that compare by content, so that a second mission reuses the first's work."""

    key: tuple[object, ...]
    layers: tuple[ObstacleLayer, ...] = field(compare=False)


def wall_clearance(radius: float, safety_margin: float) -> float:
    return radius + MARGIN_KEPT * safety_margin


def walls_for(mission: Mission) -> Walls:
    return _walls(_site(mission))


def spacing_for(mission: Mission) -> float:
    """By default the largest robots can pass each other on neighbouring rows."""
    margin = mission.roadmap.safety_margin
    room = 2 * max(drive.radius for drive in mission.drives) + margin + max(margin, 0.01)
    return mission.roadmap.cell_size or math.ceil(room * 20 - 1e-9) / 20


def roadmap_for(mission: Mission, circles: Circles | None = None) -> Roadmap:
    """The roadmap of the whole map, or exactly the part of it that lies inside these circles."""
    radii = tuple(sorted({drive.radius for drive in mission.drives}, reverse=True))
    margin, spacing = mission.roadmap.safety_margin, spacing_for(mission)
    with _BUILDING:  # a mission that pre-empts another waits for its roadmap, and reuses it
        return _build(_site(mission), radii, margin, spacing, circles)


def _site(mission: Mission) -> _Site:
    maps = tuple((layer.grid.fingerprint, layer.grid.threshold) for layer in mission.obstacles)
    cleared = mission.roadmap.allow_unknown or np.array(mission.blind_spots).tobytes()
    return _Site((maps, mission.blocked, cleared), mission.obstacles)


@lru_cache(maxsize=2)
def _walls(site: _Site) -> Walls:
    return Walls(site.layers)


@lru_cache(maxsize=2)
def _build(
    site: _Site, radii: tuple[float, ...], margin: float, spacing: float, circles: Circles | None
) -> Roadmap:
    walls = _walls(site)
    needs = tuple(wall_clearance(radius, margin) for radius in radii)
    sizes = Sizes(spacing, needs, max(0.98 * (1 - MARGIN_KEPT) * margin, LEAST_ERROR))
    tiles = _tiles(whole_lattice(walls.grid, spacing), circles)
    patches = []
    if circles and not all(is_kept(walls, tile, sizes) for tile in tiles):
        patches = _open_patches(walls, sizes, circles)
    patches = patches or list(_patches(walls, sizes, tiles))
    network = Network(walls, spacing, cap=needs[0])
    shares, in_the_open = _join(network, patches)
    if len(patches) > 1:
        for size, need in enumerate(needs):
            outside = [patch.outside[size] for patch in patches]
            add_bridges(network, shares[size], _seams(shares[size], outside, spacing), need)
    anchored = []
    for need, share in zip(needs, shares, strict=True):
        # A lattice point in a nook may be cut off from the floor around it. A place must not
        # be tied to such a point, so only pieces that hold skeleton or open floor are kept.
        _, piece = connected_components(network.adjacency(need), directed=False)
        anchored.append(np.isin(piece, np.r_[piece[share.owner], piece[in_the_open]]))
    if circles:
        inside = circles.depth(walls.grid.to_local(network.xy) / spacing) >= 0
        number = network.keep(inside)
        shares = [share.renumbered(number) for share in shares]
        anchored = [vertices[inside] for vertices in anchored]
    fits = {}
    for radius, need, share, vertices in zip(radii, needs, shares, anchored, strict=True):
        edges = (network.widths >= need) & vertices[network.edges[:, 0]]
        fits[radius] = Fit(radius, need, vertices, edges, share)
    return Roadmap(network, fits)


def _open_patches(walls: Walls, sizes: Sizes, circles: Circles) -> list[Patch]:
    """Patches that fit the circles closely, or none if the circles reach any skeleton.

    Where a passage's vertices fall depends on all of its patch: on the order of the triangles, and
    on where its corridor begins. Only the lattice is the same however the map is cut.
    """
    found = []
    for patch in _patches(walls, sizes, circles.boxes(whole_lattice(walls.grid, sizes.spacing))):
        skeleton = walls.grid.to_local(patch.shares[-1].xy) / sizes.spacing
        if (circles.depth(skeleton) > -BOX_MARGIN).any():
            return []
        found.append(patch)
    return found


def _patches(walls: Walls, sizes: Sizes, boxes: Sequence[Box]) -> Iterator[Patch]:
    if sum(box.size for box in boxes) > MAX_LATTICE_POINTS:
        raise InputError(
            f"a cell_size of {sizes.spacing:g} m puts more than {MAX_LATTICE_POINTS:,} "
            "vertices on this map; raise roadmap.cell_size"
        )
    return (patch_for(walls, box, sizes) for box in boxes)


def _tiles(whole: Box, circles: Circles | None) -> list[Box]:
    """The parts that the whole map's roadmap is built in, or those that the circles reach.

    A large map has many, so that short trips and changes cost only the tiles that they touch.
    """
    if whole.size <= ONE_PATCH or (circles is None and whole.size > MAX_LATTICE_POINTS):
        return [whole]
    corners = {
        corner
        for box in (circles.boxes(whole) if circles else [whole])
        for corner in product(
            range(box.left // TILE * TILE, box.right, TILE),
            range(box.bottom // TILE * TILE, box.top, TILE),
        )
    }
    tiles = [Box(x, y, min(x + TILE, whole.right), min(y + TILE, whole.top)) for x, y in corners]
    return sorted(tile for tile in tiles if circles is None or circles.reach(tile))


def _join(network: Network, patches: Sequence[Patch]) -> tuple[list[Shares], Ints]:
    """Fill the network with the patches, the lattice's points first.

    Returns the shares for each clearance, and the vertices that are on open floor.
    """
    xy, room = np.vstack([p.xy for p in patches]), np.concatenate([p.room for p in patches])
    firsts = np.cumsum([0, *(len(patch.xy) for patch in patches)])
    beyond = 1 + max(int(patch.lattice.max(initial=0)) for patch in patches)
    codes = beyond + np.arange(len(xy))  # equal for a lattice point that two patches share
    for patch, first in zip(patches, firsts, strict=False):
        codes[first : first + len(patch.lattice)] = patch.lattice
    distinct, rows, number = np.unique(codes, return_index=True, return_inverse=True)
    network.xy, network.room = xy[rows], room[rows]
    network.lattice = distinct[distinct < beyond]
    numbers = np.split(number, firsts[1:-1])
    network.edges = np.vstack([own[p.edges] for p, own in zip(patches, numbers, strict=True)])
    network.widths = np.concatenate([patch.widths for patch in patches])
    shares = [
        Shares.joined([part.renumbered(own) for part, own in zip(parts, numbers, strict=True)])
        for parts in zip(*(patch.shares for patch in patches), strict=True)
    ]
    return shares, number[np.concatenate([patch.in_the_open for patch in patches])]


def _seams(shares: Shares, outside: Sequence[Bools], spacing: float) -> Ints:
    """Pairs of a point where a tile's skeleton ends beyond it, and the same of the next tile."""
    ends, own = (np.flatnonzero(np.concatenate(outside) == side) for side in (True, False))
    tile = np.repeat(np.arange(len(outside)), [len(each) for each in outside])
    gaps, near = cKDTree(shares.xy[own]).query(
        shares.xy[ends], 3, distance_upper_bound=STEP * spacing
    )
    rows, rank = np.nonzero(np.isfinite(gaps))
    pairs = np.column_stack([ends[rows], own[near[rows, rank]]])
    pairs = pairs[tile[pairs[:, 0]] != tile[pairs[:, 1]]]
    return pairs[np.unique(pairs[:, 0], return_index=True)[1]]
