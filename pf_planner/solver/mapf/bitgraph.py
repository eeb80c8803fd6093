"""A graph laid out on the bits of a Python integer, so that a whole frontier moves in a few shifts.

On a lattice, all edges in one direction join bits a fixed distance apart. The other edges
(doorways, links to places, all of a road map) are irregular and are followed one by one.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

import numpy as np

from pf_planner.model.arrays import Bools, Ints
from pf_planner.model.problem import Problem
from pf_planner.solver.distances import Metric, as_sequence

STAND, WAIT, FIRST_SHIFT = 0, 1, 2  # layers; the irregular edges come after the shifts
SAMPLE = 2000  # edges looked at to find the shifts; a lattice shows in far fewer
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


def _flags(bits: int, count: int) -> Bools:
    octets = np.frombuffer(bits.to_bytes(count // 8 + 1, "little"), np.uint8)
    return np.unpackbits(octets, count=count, bitorder="little").view(bool)


class BitGraph:
    """Vertices are known here by their slot, the number of their bit.

    Standing on a vertex, waiting there and each edge have a code: layer * size + a bit number.
    """

    def __init__(self, problem: Problem, metric: Metric) -> None:
        self.metric = metric
        rows = np.zeros(0, int) if problem.lattice is None else problem.lattice
        rows = rows - (rows.min() if len(rows) else 0)
        self._slots = np.r_[rows, rows.max(initial=-1) + 1 + np.arange(metric.size - len(rows))]
        sources, ends = self._slots[metric.edges[:, 0]], self._slots[metric.edges[:, 1]]
        offsets = ends - sources
        values, counts = np.unique(offsets[:: len(offsets) // SAMPLE | 1], return_counts=True)
        ranked = values[np.argsort(-counts, kind="stable")[: (counts > counts.sum() / 20).sum()]]
        self.on_lattice = len(ranked) > 0
        # Always two shifts up and two down, so that the search needs no loop over them.
        unused = int(self._slots.max()) + 1
        ups = [*ranked[ranked > 0].tolist(), unused, unused + 1][:2]
        downs = [*ranked[ranked < 0].tolist(), -unused, -unused - 1][:2]
        self.shifts: list[int] = ups + downs
        along = [offsets == shift for shift in self.shifts]
        irregular = np.flatnonzero(~np.any(along, axis=0))
        self.size = max(int(self._slots.max()) + 1, len(irregular))
        pairs = zip(sources[irregular].tolist(), ends[irregular].tolist(), strict=True)
        first_code = (FIRST_SHIFT + len(along)) * self.size
        self._irregular = {pair: code for code, pair in enumerate(pairs, first_code)}
        self._irregular_edges = sources[irregular], ends[irregular]
        self.irregular_sources = self._bits(sources[irregular])
        self.irregular_ends: dict[int, list[int]] = {}
        for u, v in self._irregular:
            self.irregular_ends.setdefault(u, []).append(v)
        self._first_codes = {
            s: layer * self.size for layer, s in enumerate(self.shifts, FIRST_SHIFT)
        }
        self._first_codes[0] = WAIT * self.size
        self.everywhere = self._bits(self._slots)
        self.open = [self.everywhere, self.everywhere, *(self._bits(sources[own]) for own in along)]
        self.open.append((1 << len(irregular)) - 1)
        vertices = np.full(self.size, -1)
        vertices[self._slots] = np.arange(metric.size)
        self.slot: Sequence[int] = as_sequence(self._slots)
        self.vertex: Sequence[int] = as_sequence(vertices)
        self._onward = as_sequence(metric.forward.indptr), as_sequence(metric.forward.indices)
        self.ways_in: dict[int, list[tuple[int, int]]] = Memo(self._find_ways_in)
        self.ways_out: dict[int, list[tuple[int, int, int]]] = Memo(self._find_ways_out)
        self.code: dict[tuple[int, int], int | None] = Memo(self._find_code)

    def region(self, vertices: Bools) -> int:
        return self._bits(self._slots[vertices])

    def across_irregular(self, frontier: int, open_edges: int) -> int:
        """The slots that the open irregular edges lead to from the frontier."""
        sources, ends = self._irregular_edges
        taken = _flags(frontier, self.size)[sources] & _flags(open_edges, len(sources))
        return self._bits(ends[taken])

    def _bits(self, slots: Ints) -> int:
        flags = np.zeros(self.size, bool)
        flags[slots] = True
        return int.from_bytes(np.packbits(flags, bitorder="little").tobytes(), "little")

    def _code(self, here: int, there: int) -> int:
        first = self._first_codes.get(there - here)
        return self._irregular[here, there] if first is None else first + here

    def _find_ways_in(self, slot: int) -> list[tuple[int, int]]:
        """The slot and code of each edge into a slot."""
        graph, vertex = self.metric.backward, self.vertex[slot]
        sources = graph.indices[graph.indptr[vertex] : graph.indptr[vertex + 1]].tolist()
        return [(here := self.slot[u], self._code(here, slot)) for u in sources]

    def _find_ways_out(self, vertex: int) -> list[tuple[int, int, int]]:
        """The vertex, slot and code of each edge out of a vertex."""
        (first, ends), here = self._onward, self.slot[vertex]
        return [
            (v, there := self.slot[v], self._code(here, there))
            for v in ends[first[vertex] : first[vertex + 1]]
        ]

    def _find_code(self, move: tuple[int, int]) -> int | None:
        """The code of a move between vertices, or None if there is no such edge."""
        (u, v), (first, ends) = move, self._onward
        exists = u == v or v in ends[first[u] : first[u + 1]]
        return self._code(self.slot[u], self.slot[v]) if exists else None
