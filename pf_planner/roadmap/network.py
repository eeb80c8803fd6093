"""A growing set of points and two-way edges, each with its clearance from the walls."""

import numpy as np
from scipy.sparse import csr_matrix

from pf_planner.model.arrays import Bools, Floats, Ints
from pf_planner.model.grids import OccupancyMap
from pf_planner.roadmap.circles import Box
from pf_planner.roadmap.distances import edge_matrix
from pf_planner.roadmap.walls import Walls

DECIMALS = 6  # plans carry coordinates as they are here, so clearance is measured after rounding


def whole_lattice(grid: OccupancyMap, spacing: float) -> Box:
    """The lattice runs along the map's rows and columns, half a spacing in from its corner."""
    columns, rows = (len(np.arange(spacing / 2, side, spacing)) for side in grid.size_metres)
    return Box(0, 0, columns, rows)


def lattice_edges(lattice: Ints, width: int) -> Ints:
    """Pairs of neighbours, once each, among points given in order as row * width + column."""
    pairs = []
    for step, has_room in ((width, True), (1, lattice % width < width - 1)):
        other = lattice.searchsorted(lattice + step).clip(max=len(lattice) - 1)
        one = np.flatnonzero(has_room & (lattice[other] == lattice + step))
        pairs.append(np.column_stack([one, other[one]]))
    return np.vstack(pairs)


class Network:
    def __init__(self, walls: Walls, spacing: float, cap: float) -> None:
        self.walls, self.spacing, self.cap = walls, spacing, cap
        self.xy, self.room = np.zeros((0, 2)), np.zeros(0)
        self.edges, self.widths = np.zeros((0, 2), int), np.zeros(0)
        self.lattice = np.zeros(0, int)  # row * width + column of each lattice point

    def add_points(self, points: Floats) -> Ints:
        points = np.round(np.reshape(points, (-1, 2)), DECIMALS)
        self.room = np.concatenate([self.room, self.walls.clearance_at(points, self.cap)])
        self.xy = np.concatenate([self.xy, points])
        return np.arange(len(self.xy) - len(points), len(self.xy))

    def add_edges(self, edges: Ints) -> None:
        edges = np.reshape(edges, (-1, 2)).astype(int)
        self.widths = np.concatenate([self.widths, self.walls.clearance(self.xy[edges], self.cap)])
        self.edges = np.concatenate([self.edges, edges])

    def add_lattice(self, least: float, grid: OccupancyMap, box: Box) -> None:
        """A square lattice over `box` and one more row all round, wherever `least` is clear."""
        whole = whole_lattice(grid, self.spacing)
        columns, rows = np.meshgrid(
            np.arange(max(box.left - 1, 0), min(box.right + 1, whole.right)),
            np.arange(max(box.bottom - 1, 0), min(box.top + 1, whole.top)),
        )
        local = self.spacing / 2 + self.spacing * np.column_stack([columns.ravel(), rows.ravel()])
        points = grid.to_world(local)
        clear = self.walls.clearance_at(points, least) >= least
        self.add_points(points[clear])
        self.lattice = (rows * whole.right + columns).ravel()[clear]
        self.add_edges(lattice_edges(self.lattice, whole.right))

    def keep(self, points: Bools) -> Ints:
        """Drop all other points, and their edges. Returns each point's new number, or -1."""
        number = np.where(points, np.cumsum(points) - 1, -1)
        edges = points[self.edges].all(axis=1)
        self.xy, self.room = self.xy[points], self.room[points]
        self.edges, self.widths = number[self.edges[edges]], self.widths[edges]
        self.lattice = self.lattice[points[: len(self.lattice)]]
        return number

    def adjacency(self, least: float) -> csr_matrix:
        """The edges with at least this clearance, in both directions."""
        edges = self.edges[self.widths >= least]
        return edge_matrix(np.vstack([edges, edges[:, ::-1]]), len(self.xy))
