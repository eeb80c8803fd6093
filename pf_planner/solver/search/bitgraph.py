"""A graph laid out on the bits of a Python integer, so that a whole frontier moves in a few shifts.

On a lattice, all edges in one direction join bits a fixed distance apart. The other edges
(doorways, links to places, all of a road map) are irregular and are followed one by one.
"""

from collections.abc import Callable, Iterator
from typing import TypeVar

import numpy as np

from pf_planner.model.arrays import Bools, Ints
from pf_planner.model.problem import Problem
from pf_planner.solver.distances import Metric

STAND, WAIT, FIRST_SHIFT = 0, 1, 2  # layers; the irregular edges come after the shifts
MOST_SHIFTS = 4
K = TypeVar("K")
V = TypeVar("V")


class Memo(dict[K, V]):
    """A table that fills itself, so that a large map costs only what is looked at."""

    def __init__(self, compute: Callable[[K], V]) -> None:
        self._compute = compute

    def __missing__(self, key: K) -> V:
        value = self[key] = self._compute(key)
        return value


def set_bits(bits: int) -> Iterator[int]:
    while bits:
        highest = bits.bit_length() - 1
        yield highest
        bits ^= 1 << highest


class BitGraph:
    """Vertices are known here by their slot, the number of their bit.

    Standing on a vertex, waiting there and each edge have a code: layer * size + a bit number.
    """

    def __init__(self, problem: Problem, metric: Metric) -> None:
        self._metric = metric
        rows = np.zeros(0, int) if problem.lattice is None else problem.lattice
        rows = rows - (rows.min() if len(rows) else 0)
        self._slots = np.r_[rows, rows.max(initial=-1) + 1 + np.arange(metric.size - len(rows))]
        ends = self._slots[metric.edges]
        offsets = ends[:, 1] - ends[:, 0]
        lowest = offsets.min(initial=0)
        counts = np.bincount(offsets - lowest, minlength=1)
        common = np.argsort(-counts, kind="stable")[:MOST_SHIFTS]
        self.shifts: list[int] = (common[counts[common] > len(offsets) / 20] + lowest).tolist()
        irregular = ends[~np.isin(offsets, self.shifts)]
        self.size = max(int(self._slots.max()) + 1, len(irregular))
        self._irregular = {(u, v): index for index, (u, v) in enumerate(irregular.tolist())}
        self.irregular_sources = self._bits(irregular[:, 0])
        self.irregular_ends: dict[int, list[int]] = {}
        for u, v in self._irregular:
            self.irregular_ends.setdefault(u, []).append(v)
        self.everywhere = self._bits(self._slots)
        self.open = [self.everywhere, self.everywhere]
        self.open += [self._bits(ends[offsets == shift, 0]) for shift in self.shifts]
        self.open.append((1 << len(irregular)) - 1)
        vertices = np.full(self.size, -1)
        vertices[self._slots] = np.arange(metric.size)
        self.slot: dict[int, int] = Memo(self._slots.item)
        self.vertex: dict[int, int] = Memo(vertices.item)
        self.ways_in: dict[int, list[tuple[int, int]]] = Memo(self._find_ways_in)
        self.code: dict[tuple[int, int], int | None] = Memo(self._find_code)

    def region(self, vertices: Bools) -> int:
        return self._bits(self._slots[vertices])

    def _bits(self, slots: Ints) -> int:
        flags = np.zeros(self.size, bool)
        flags[slots] = True
        return int.from_bytes(np.packbits(flags, bitorder="little").tobytes(), "little")

    def _find_ways_in(self, slot: int) -> list[tuple[int, int]]:
        """The slot and code of each edge into a slot."""
        graph, vertex = self._metric.backward, self.vertex[slot]
        ways = []
        for source in graph.indices[graph.indptr[vertex] : graph.indptr[vertex + 1]].tolist():
            here = self.slot[source]
            if slot - here in self.shifts:
                code = (FIRST_SHIFT + self.shifts.index(slot - here)) * self.size + here
            else:
                code = (FIRST_SHIFT + len(self.shifts)) * self.size + self._irregular[here, slot]
            ways.append((here, code))
        return ways

    def _find_code(self, move: tuple[int, int]) -> int | None:
        """The code of a move between vertices, or None if there is no such edge."""
        here, there = self.slot[move[0]], self.slot[move[1]]
        if here == there:
            return WAIT * self.size + here
        return next((code for source, code in self.ways_in[there] if source == here), None)
