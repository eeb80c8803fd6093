"""The floors of a building, which share their coordinates, and the lifts between them."""

from dataclasses import dataclass

import numpy as np

from pf_planner.model.arrays import Bools, Ints

NO_LIFT = -1


@dataclass(frozen=True, eq=False)
class Levels:
    """Where each vertex of a graph is. A move is a row (from, to); a wait is (v, v)."""

    names: tuple[str, ...]
    level: Ints  # for each vertex, an index into `names`
    lift: Ints  # for each vertex, the number of the lift that it is in, or NO_LIFT

    def name_at(self, vertex: int) -> str:
        return self.names[int(self.level[vertex])]

    def rides(self, moves: Ints) -> Bools:
        """Which moves go from one level to another."""
        return self.level[moves[:, 0]] != self.level[moves[:, 1]]

    def conflicts(self, moves: Ints, others: Ints, i: Ints, j: Ints) -> tuple[Ints, Ints]:
        """The rows of the pairs that conflict, given the pairs `i`, `j` that are near in x and y.

        Moves on different levels never conflict. Moves that use the same lift always do.
        """
        ours, theirs = self.level[moves[i]], self.level[others[j]]
        shared = (ours[:, :, None] == theirs[:, None, :]).any(axis=(1, 2))
        codes = [i[shared] * len(others) + j[shared]]
        for lift in np.setdiff1d(self.lift[moves], [NO_LIFT]):
            rows, columns = (
                np.flatnonzero((self.lift[each] == lift).any(axis=1)) for each in (moves, others)
            )
            codes.append((rows[:, None] * len(others) + columns).ravel())
        return np.divmod(np.unique(np.concatenate(codes)), max(len(others), 1))
