"""The roadmap of an occupancy map for a fleet's sizes. It knows nothing of starts and goals."""

import math
import threading
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np
from scipy.sparse.csgraph import connected_components

from pf_planner.model.arrays import Bools, Floats
from pf_planner.model.grids import ObstacleLayer
from pf_planner.model.mission import Mission
from pf_planner.roadmap.network import Network
from pf_planner.roadmap.passages import Shares, add_passages
from pf_planner.roadmap.skeleton import make_skeleton
from pf_planner.roadmap.walls import Walls

# Edges keep this share of the safety margin from the walls. The rest absorbs the skeleton's
# error, so that a doorway with exactly the margin to spare is never lost.
MARGIN_KEPT = 0.9
LEAST_ERROR = 0.002  # metres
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


def clears_walls(mission: Mission, robot: int, lines: Floats) -> Bools:
    """On which segments a robot keeps as clear of the walls as on the roadmap's edges."""
    least = wall_clearance(mission.drives[robot].radius, mission.roadmap.safety_margin)
    return walls_for(mission).clearance(lines, least) >= least


def spacing_for(mission: Mission) -> float:
    """By default the largest robots can pass each other on neighbouring rows."""
    margin = mission.roadmap.safety_margin
    room = 2 * max(drive.radius for drive in mission.drives) + margin + max(margin, 0.01)
    return mission.roadmap.cell_size or math.ceil(room * 20 - 1e-9) / 20


def roadmap_for(mission: Mission) -> Roadmap:
    radii = tuple(sorted({drive.radius for drive in mission.drives}, reverse=True))
    margin, spacing = mission.roadmap.safety_margin, spacing_for(mission)
    with _BUILDING:  # a mission that pre-empts another waits for its roadmap, and reuses it
        return _build(_site(mission), radii, margin, spacing)


def _site(mission: Mission) -> _Site:
    maps = tuple(layer.grid.fingerprint for layer in mission.obstacles)
    cleared = mission.roadmap.allow_unknown or np.array(mission.blind_spots).tobytes()
    return _Site((maps, mission.blocked, cleared), mission.obstacles)


@lru_cache(maxsize=2)
def _walls(site: _Site) -> Walls:
    return Walls(site.layers)


@lru_cache(maxsize=2)
def _build(site: _Site, radii: tuple[float, ...], margin: float, spacing: float) -> Roadmap:
    walls = _walls(site)
    needs = [wall_clearance(radius, margin) for radius in radii]
    network = Network(walls, spacing, cap=needs[0])
    network.add_lattice(needs[-1])
    # With two spacings to spare, every lattice square nearby is clear and nothing can be missed.
    open_floor = needs[0] + 2 * spacing
    error = max(0.98 * (1 - MARGIN_KEPT) * margin, LEAST_ERROR)
    skeleton = make_skeleton(walls, needs[-1], open_floor, spacing / 4, error)
    shares = [add_passages(network, skeleton.wider_than(need), need) for need in needs]
    in_the_open = walls.clearance_at(network.xy, needs[0] + spacing) >= needs[0] + spacing
    fits = {}
    for radius, need, share in zip(radii, needs, shares, strict=True):
        # A lattice point in a nook may be cut off from the floor around it. A place must not
        # be tied to such a point, so only pieces that hold skeleton or open floor are kept.
        _, piece = connected_components(network.adjacency(need), directed=False)
        vertices = np.isin(piece, np.r_[piece[share.owner], piece[in_the_open]])
        edges = (network.widths >= need) & vertices[network.edges[:, 0]]
        fits[radius] = Fit(radius, need, vertices, edges, share)
    return Roadmap(network, fits)
