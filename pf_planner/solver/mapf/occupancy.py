"""How many of the robots placed so far are in each zone that has a capacity, step by step."""

from collections.abc import Iterator, Sequence

import numpy as np

from pf_planner.model.arrays import Bools
from pf_planner.model.traffic import Capacity
from pf_planner.solver.distances import FAR
from pf_planner.solver.mapf.reservations import ReservationTable
from pf_planner.solver.run import Walk


class ZoneReservations:
    """Reserves a zone in the tables while it is full, in the name of `owner`, which is no robot."""

    def __init__(self, zone: Capacity, owner: int, tables: Sequence[ReservationTable]) -> None:
        self._zone, self._owner = zone, owner
        self._codes = {}
        for table in tables:
            graph = table.graph
            moves = (graph.code[u, v] for u, v in zone.passing.tolist())
            slots = [graph.slot[vertex] for vertex in np.flatnonzero(zone.inside).tolist()]
            self._codes[table] = np.array([*slots, *filter(None, moves)], int)
        self.reset(0)

    def reset(self, last_step: int) -> None:
        """Call it with the tables' own."""
        self._count, self._visitors = np.zeros(last_step + 1, int), dict[int, Bools]()

    def add(self, robot: int, walk: Walk) -> None:
        if (inside := self._occupied(walk)).any():
            self._visitors[robot] = inside
            self._count += inside
            for table, keys in self._full_with(inside):
                table.add(self._owner, keys)

    def remove(self, robot: int) -> None:
        if (inside := self._visitors.pop(robot, None)) is not None:
            for table, keys in self._full_with(inside):
                table.remove(self._owner, keys)
            self._count -= inside

    def in_the_way(self, walk: Walk) -> set[int]:
        """The robots that fill the zone while this walk is in it."""
        full = self._occupied(walk) & (self._count >= self._zone.limit)
        return {robot for robot, inside in self._visitors.items() if (inside & full).any()}

    def parked_on(self, walk: Walk) -> set[int]:
        """The robots that end in the zone, if they close it to this walk for good."""
        closed = self._count[-1] >= self._zone.limit and self._occupied(walk).any()
        return {robot for robot, inside in self._visitors.items() if closed and inside[-1]}

    def _occupied(self, walk: Walk) -> Bools:
        """The last step stands for all later ones."""
        steps = len(self._count)
        inside = self._zone.occupied(np.array(walk + walk[-1:] * (steps - len(walk))))
        inside[steps - 1] = inside[steps - 1 :].any()
        return inside[:steps]

    def _full_with(self, inside: Bools) -> Iterator[tuple[ReservationTable, list[int]]]:
        if len(steps := np.flatnonzero(inside & (self._count == self._zone.limit))):
            for table, codes in self._codes.items():
                yield table, (steps[:, None] * table.stride + codes).ravel().tolist()


class ZoneCounts:
    """The same for one move at a time. It never changes; `with_walk` makes another."""

    def __init__(self, zone: Capacity, counts: Sequence[int] = (0,)) -> None:
        self._zone, self._counts = zone, counts  # the last count holds for ever

    def with_walk(self, walk: Walk, stays: bool) -> "ZoneCounts":
        if not (inside := self._zone.occupied(np.array([*walk, walk[-1]]))).any():
            return self
        inside[-1] &= stays
        steps = max(len(inside), len(self._counts))
        both = (np.pad(each, (0, steps - len(each)), "edge") for each in (self._counts, 1 * inside))
        return ZoneCounts(self._zone, np.add(*both).tolist())

    def allows(self, here: int, there: int, step: int) -> bool:
        zone, counts = self._zone, self._counts
        if counts[step if step < len(counts) else -1] < zone.limit:
            return True
        return not zone.has(here, there)

    def free_from(self, vertex: int) -> int:
        """The first step from which a robot can stay on a vertex for good; FAR if there is none."""
        if not self._zone.inside[vertex]:
            return 0
        last = int(np.flatnonzero(np.array(self._counts) >= self._zone.limit).max(initial=-1))
        return FAR if last == len(self._counts) - 1 else last + 1
