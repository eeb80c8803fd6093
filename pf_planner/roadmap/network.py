"""A growing set of points and two-way edges, each with its clearance from the walls."""

import numpy as np
from scipy.sparse import csr_matrix

from pf_planner.model.arrays import Floats, Ints
from pf_planner.model.errors import InputError
from pf_planner.roadmap.walls import Walls

DECIMALS = 6  # plans carry coordinates as they are here, so clearance is measured after rounding
MAX_LATTICE_POINTS = 4_000_000


def lattice_edges(number: Ints) -> Ints:
    """Pairs of neighbours, once each, in a table of vertex numbers where -1 is no vertex."""
    sides = (number[:-1], number[1:]), (number[:, :-1], number[:, 1:])
    both = [(one >= 0) & (other >= 0) for one, other in sides]
    ends = [
        np.concatenate([side[end][keep] for side, keep in zip(sides, both, strict=True)])
        for end in (0, 1)
    ]
    return np.column_stack(ends)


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

    def add_lattice(self, least: float) -> None:
        """A square lattice along the map's rows and columns, wherever `least` is clear."""
        extent = self.walls.grid.size_metres
        if np.prod(extent / self.spacing) > MAX_LATTICE_POINTS:
            raise InputError(
                f"a cell_size of {self.spacing:g} m puts more than {MAX_LATTICE_POINTS:,} "
                "vertices on this map; raise roadmap.cell_size"
            )
        axes = [np.arange(self.spacing / 2, side, self.spacing) for side in extent]
        local = np.stack(np.meshgrid(*axes), axis=-1)
        points = self.walls.grid.to_world(local.reshape(-1, 2))
        clear = self.walls.clearance_at(points, least) >= least
        number = np.full(len(points), -1)
        number[clear] = self.add_points(points[clear])
        self.lattice = np.flatnonzero(clear)
        self.add_edges(lattice_edges(number.reshape(local.shape[:2])))

    def adjacency(self, least: float) -> csr_matrix:
        """The edges with at least this clearance, in both directions."""
        u, v = self.edges[self.widths >= least].T
        shape = (len(self.xy), len(self.xy))
        return csr_matrix((np.ones(2 * len(u)), (np.r_[u, v], np.r_[v, u])), shape=shape)
