"""Zones on numbered vertices, as the solver knows them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pf_planner.model.arrays import Bools, Ints


@dataclass(frozen=True, eq=False)
class Closure:
    """The edges that one key of a zone closes. They are no longer among the robots' usable ones."""

    name: str
    key: str  # "barred" or "direction"
    edges: Mapping[str, Ints]  # for each robot that it binds, rows of the graph's edges


@dataclass(frozen=True, eq=False)
class Capacity:
    """In each step, at most `limit` robots end on a vertex inside or make a `passing` move."""

    name: str
    limit: int
    inside: Bools  # over the vertices
    passing: Ints  # (from, to) rows, of the moves that count although they end outside

    def counts(self, here: Ints, there: Ints) -> Bools:
        """Whether a robot counts in the step in which it makes this move, or waits."""
        codes = here * len(self.inside) + there
        return np.asarray(
            self.inside[there] | (self._codes[self._codes.searchsorted(codes)] == codes)
        )

    def occupied(self, table: Ints) -> Bools:
        """The same for each step of a walk, or of a table with a walk in each column."""
        return self.counts(np.concatenate([table[:1], table[:-1]]), table)

    def has(self, here: int, there: int) -> bool:
        """The same for a single move."""
        return bool(self.inside[there]) or (here, there) in self._moves

    @cached_property
    def _moves(self) -> set[tuple[int, ...]]:
        return set(map(tuple, self.passing.tolist()))

    @cached_property
    def _codes(self) -> Ints:
        size = len(self.inside)
        return np.r_[np.sort(self.passing @ np.array([size, 1])), size * size]


def overfills(capacities: Sequence[Capacity], walks: Sequence[Sequence[int]]) -> bool:
    if not capacities:
        return False
    length = max(map(len, walks))
    table = np.array([[*walk, *[walk[-1]] * (length - len(walk))] for walk in walks]).T
    return any((zone.occupied(table).sum(axis=1) > zone.limit).any() for zone in capacities)
