"""Adds to the lattice the doorways and aisles that it misses, by comparing it with the skeleton.

Each point of the skeleton is given to the nearest vertex that reaches it, and vertices are added
where none is near. Where the skeleton passes from one vertex's share into another's, the two
must be neighbours; if they are not, a bridge along the skeleton joins them.
"""

import heapq
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import cKDTree

from pf_planner.model.arrays import Floats, Ints
from pf_planner.model.geometry import lengths, segments, subdivide
from pf_planner.roadmap.network import DECIMALS, Network
from pf_planner.roadmap.skeleton import Skeleton
from pf_planner.roadmap.walls import Walls

LONGEST_EDGE = 1.5  # spacings; a diagonal fits, and every step stays about as long as the next
PULL_TRIES = 10  # points along a way to which a straight line is tried; more gain little
_TINY = 1e-9  # scipy reads a weight of 0 as no edge


@dataclass(frozen=True)
class Shares:
    """For each point of the skeleton, its vertex and its next point on the way there."""

    xy: Floats
    owner: Ints
    towards: Ints  # negative where the vertex itself comes next
    distance: Floats  # metres along that way

    def way_home(self, point: int) -> Floats:
        way = [point]
        while self.towards[way[-1]] >= 0:
            way.append(int(self.towards[way[-1]]))
        return self.xy[way]

    def renumbered(self, number: Ints) -> "Shares":
        """With new numbers for the vertices; the shares of those numbered -1 are left out."""
        keep = number[self.owner] >= 0
        towards = np.where(self.towards < 0, -1, (np.cumsum(keep) - 1)[self.towards.clip(0)])
        return Shares(self.xy[keep], number[self.owner][keep], towards[keep], self.distance[keep])

    @classmethod
    def joined(cls, parts: Sequence["Shares"]) -> "Shares":
        firsts = np.cumsum([0, *(len(part.xy) for part in parts)])
        towards = [
            np.where(p.towards < 0, -1, p.towards + k)
            for p, k in zip(parts, firsts[:-1], strict=True)
        ]
        return cls(
            np.vstack([part.xy for part in parts]),
            np.concatenate([part.owner for part in parts]),
            np.concatenate(towards),
            np.concatenate([part.distance for part in parts]),
        )


def add_passages(network: Network, skeleton: Skeleton, least: float) -> Shares:
    """Make the network pass wherever the skeleton does, with `least` clearance."""
    if not len(skeleton.xy):
        return Shares(skeleton.xy, np.zeros(0, int), np.zeros(0, int), np.zeros(0))
    anchor, offset = _anchors(network, skeleton, least)
    distance, _, _ = _spread(skeleton, offset)
    seeds = _seeds(skeleton, distance, network.spacing)
    anchor[seeds], offset[seeds] = network.add_points(skeleton.xy[seeds]), 0
    distance, towards, source = _spread(skeleton, offset)
    shares = Shares(skeleton.xy, anchor[source], towards, distance)
    add_bridges(network, shares, skeleton.edges, least)
    return shares


def add_cross_links(network: Network, least: float) -> None:
    """Join each vertex of a passage to all vertices in view that are an edge's length away."""
    pairs = cKDTree(network.xy).query_pairs(LONGEST_EDGE * network.spacing, output_type="ndarray")
    pairs = pairs[pairs[:, 1] >= len(network.lattice)]
    code = len(network.xy), 1
    pairs = pairs[~np.isin(pairs @ code, np.sort(network.edges) @ code)]
    network.add_edges(pairs[network.walls.clearance(network.xy[pairs], least) >= least])


def pull_string(walls: Walls, way: Floats, least: float, longest: float) -> Floats:
    """The inner points of a shorter line along `way` whose pieces keep `least` clear."""
    corners = [0]
    while (here := corners[-1]) < len(way) - 1:
        tried = np.unique(np.linspace(here + 1, len(way) - 1, PULL_TRIES).astype(int))
        clear = walls.clearance(segments(way[here], way[tried]), least + 1e-5) >= least + 1e-5
        corners.append(int(tried[clear].max(initial=here + 1)))
    pieces, _ = subdivide(segments(way[corners[:-1]], way[corners[1:]]), longest)
    return np.round(pieces[1:, 0], DECIMALS)


def _anchors(network: Network, skeleton: Skeleton, least: float) -> tuple[Ints, Floats]:
    """For a sample of the skeleton's points, a vertex in plain view and how far it counts as."""
    anchor, offset = np.full(len(skeleton.xy), -1), np.full(len(skeleton.xy), np.inf)
    fits = np.flatnonzero(network.room >= least)
    bucket = np.floor(skeleton.xy / (network.spacing / 3))
    _, sample = np.unique(bucket[:, 0] + 1j * bucket[:, 1], return_index=True)
    distances, nearest = cKDTree(network.xy[fits]).query(
        skeleton.xy[sample], k=3, distance_upper_bound=network.spacing
    )
    for distance, found in zip(distances.T, nearest.T, strict=True):
        rows = np.flatnonzero(np.isfinite(distance) & (anchor[sample] < 0))
        lines = segments(skeleton.xy[sample[rows]], network.xy[fits[found[rows]]])
        rows = rows[network.walls.clearance(lines, least + 1e-5) >= least + 1e-5]
        # Halved, or open floor between lattice rows would seem to need vertices of its own.
        anchor[sample[rows]], offset[sample[rows]] = fits[found[rows]], distance[rows] / 2
    return anchor, offset


def _weights(skeleton: Skeleton, size: int) -> csr_matrix:
    (u, v), weight = skeleton.edges.T, lengths(skeleton.xy[skeleton.edges]) + _TINY
    return csr_matrix((np.r_[weight, weight], (np.r_[u, v], np.r_[v, u])), shape=(size, size))


def _spread(skeleton: Skeleton, offset: Floats) -> tuple[Floats, Ints, Ints]:
    """Each point's distance from the anchors, its next point towards one, and that anchor."""
    root, anchored = len(offset), np.flatnonzero(np.isfinite(offset))
    links = (offset[anchored] + _TINY, (np.full(len(anchored), root), anchored))
    graph = _weights(skeleton, root + 1) + csr_matrix(links, shape=(root + 1, root + 1))
    distance, previous = dijkstra(graph, indices=root, return_predecessors=True)
    towards = np.where(previous[:root] == root, -1, previous[:root])
    source = np.where(towards < 0, np.arange(root), towards)
    while (source[source] != source).any():
        source = source[source]
    return distance[:root], towards, source


def _seeds(skeleton: Skeleton, distances: Floats, spacing: float) -> list[int]:
    """Points, `spacing` apart along the skeleton, that leave none farther from a vertex."""
    graph = _weights(skeleton, len(distances))
    first, neighbours, weights = graph.indptr.tolist(), graph.indices.tolist(), graph.data.tolist()
    distance = distances.tolist()
    queue = sorted(
        (distance[point], point) for point in np.flatnonzero(distances > spacing).tolist()
    )
    seeds = []
    while queue:
        reach, point = heapq.heappop(queue)
        if reach > distance[point]:
            continue
        if reach > spacing:
            seeds.append(point)
            reach = distance[point] = 0.0
        for edge in range(first[point], first[point + 1]):
            if reach + weights[edge] < distance[neighbours[edge]]:
                distance[neighbours[edge]] = reach + weights[edge]
                heapq.heappush(queue, (reach + weights[edge], neighbours[edge]))
    return seeds


def add_bridges(network: Network, shares: Shares, edges: Ints, least: float) -> None:
    """Join the vertices of the two ends of each of these edges of the skeleton."""
    borders = edges[shares.owner[edges[:, 0]] != shares.owner[edges[:, 1]]]
    borders = borders[np.argsort(shares.distance[borders].sum(axis=1), kind="stable")]
    ends = np.sort(shares.owner[borders], axis=1)
    _, shortest = np.unique(ends[:, 0] * len(network.xy) + ends[:, 1], return_index=True)
    borders = borders[np.sort(shortest)]
    graph = network.adjacency(least)
    around = {
        vertex: {vertex, *graph.indices[graph.indptr[vertex] : graph.indptr[vertex + 1]].tolist()}
        for vertex in np.unique(ends).tolist()
    }
    pairs = shares.owner[borders]
    missing = np.array([not around[u] & around[v] for u, v in pairs.tolist()], bool)
    borders, pairs = borders[missing], pairs[missing]
    longest, lines = LONGEST_EDGE * network.spacing, network.xy[pairs]
    straight = (network.walls.clearance(lines, least) >= least) & (lengths(lines) <= longest)
    points: list[Floats] = []
    bridges: list[tuple[int, int]] = []
    for (p, q), (u, v), is_straight in zip(borders.tolist(), pairs.tolist(), straight, strict=True):
        if around[u] & around[v]:  # two steps apart at most, by now
            continue
        way = [network.xy[u], shares.way_home(p)[::-1], shares.way_home(q), network.xy[v]]
        inner = (
            [] if is_straight else list(pull_string(network.walls, np.vstack(way), least, longest))
        )
        first = len(network.xy) + len(points)
        chain = [u, *range(first, first + len(inner)), v]
        points.extend(inner)
        bridges.extend(pairwise(chain))
        around[u].add(chain[1])
        around[v].add(chain[-2])
    network.add_points(np.array(points))
    network.add_edges(np.array(bridges))
