"""One short tour, by chains of reversals in the manner of Lin and Kernighan, with small kicks."""

from collections.abc import Iterable, Sequence
from random import Random

import numpy as np

from pf_planner.model.arrays import Ints
from pf_planner.model.deadline import Deadline
from pf_planner.solver.routing.stops import Stops

NEIGHBOURS = 7  # cities to which one may be relinked; good tours hardly ever use a farther one
DEPTH = 8  # reversals in one chain; longer chains seldom pay
KICK_SPAN = 40  # cities within which a kick swaps two stretches, so that its repair stays local


class Tour:
    """A ring of cities at symmetric distances. A city and its mate always stay side by side."""

    def __init__(self, distances: Ints, mates: Sequence[int], order: Sequence[int]) -> None:
        self._rows, self._mate, self.order = [row.data for row in distances], mates, list(order)
        self._place = np.argsort(self.order).tolist()
        count = min(NEIGHBOURS + 2, len(order) - 1)
        near = np.sort(np.argpartition(distances, count, axis=1)[:, : count + 1], axis=1)
        self._near = [
            sorted(
                (c for c in row if c not in (city, mates[city])), key=self._rows[city].__getitem__
            )
            for city, row in enumerate(near.tolist())
        ]
        self._log: list[tuple[int, int]] = []

    def improve(self, kicks: int, rng: Random, deadline: Deadline) -> None:
        self._descend(self.order, deadline)
        size = len(self.order)
        for _ in range(kicks if size > 7 else 0):
            first = rng.randrange(size - 3)
            cuts = range(first + 1, min(first + KICK_SPAN, size))
            a, b, c = sorted(rng.sample(cuts, 3))
            ends = [self.order[i + side] for i in (a, b, c) for side in (-1, 0)]
            if any(self._mate[ends[i]] == ends[i + 1] for i in (0, 2, 4)):
                continue
            rows, self._log = self._rows, []
            loss = sum(
                rows[ends[i]][ends[(i + 3) % 6]] - rows[ends[i]][ends[i + 1]] for i in (0, 2, 4)
            )
            for span in ((a, b - 1), (b, c - 1), (a, c - 1)):  # swaps two stretches
                self._reverse(*span)
            if loss > self._descend(ends, deadline):
                self._undo(0)

    def _descend(self, cities: Iterable[int], deadline: Deadline) -> int:
        queue, gained = dict.fromkeys(cities), 0
        while queue:
            deadline.check()
            city, _ = queue.popitem()
            for side in (1, -1):
                other = self.order[(self._place[city] + side) % len(self.order)]
                if other != self._mate[city] and (gain := self._chain(city, other, queue)):
                    gained += gain
                    break
        return gained

    def _chain(self, anchor: int, second: int, queue: dict[int, None]) -> int:
        """Break the link between two cities, and go on relinking while it might pay."""
        rows, order, place, size = self._rows, self.order, self._place, len(self.order)
        for opening in self._near[second]:
            if rows[second][opening] >= rows[anchor][second]:
                break
            mark, open_end, credit = len(self._log), second, rows[anchor][second]
            touched, options = [anchor, second], [opening]
            for _ in range(DEPTH):
                side = 1 if order[(place[anchor] + 1) % size] == open_end else -1
                best, row = None, rows[open_end]
                for city in options:
                    if row[city] >= credit:
                        break
                    freed = order[(place[city] - side) % size]
                    if city not in touched and freed != open_end and freed != self._mate[city]:
                        worth = rows[city][freed] - row[city]
                        if best is None or worth > best[0]:
                            best = worth, city, freed
                if best is None:
                    break
                worth, city, freed = best
                self._reverse(*(place[open_end], place[freed])[::side])
                credit, open_end, options = credit + worth, freed, self._near[freed]
                touched += (city, freed)
                if (gain := credit - rows[anchor][open_end]) > 0:
                    queue.update(dict.fromkeys(touched))
                    return int(gain)
            self._undo(mark)
        return 0

    def _reverse(self, first: int, last: int) -> None:
        """Reverse the stretch between two places, or the rest of the ring if that wraps."""
        if first > last:
            first, last = last + 1, first - 1
        self._log.append((first, last))
        self._flip(first, last)

    def _undo(self, mark: int) -> None:
        while len(self._log) > mark:
            self._flip(*self._log.pop())

    def _flip(self, first: int, last: int) -> None:
        stretch = self.order[first : last + 1] = self.order[first : last + 1][::-1]
        place = self._place
        for index, city in enumerate(stretch, first):
            place[city] = index


def nearest_first(stops: Stops, robot: int) -> list[int]:
    """The stops in a first order. Where several are as near, the most hemmed in goes first."""
    n, twin = stops.count, stops.twin
    gaps = stops.hops[robot][:n, :n] - stops.along[robot][:n]
    beside = gaps[twin] == 1
    penalty, ways_on = np.zeros(n, np.int64), beside.sum(axis=1)
    order = [int(ways_on.argmin())]
    while len(order) < stops.distinct:
        penalty[[order[-1], twin[order[-1]]]] = 2**50
        ways_on -= beside[order[-1]]
        order.append(int((gaps[order[-1]] * np.int64(64) + ways_on + penalty).argmin()))
    return order


def shortened(
    stops: Stops,
    robot: int,
    route: Sequence[int],
    closed: bool,
    kicks: int,
    rng: Random,
    deadline: Deadline,
) -> list[int]:
    """The same stops in a shorter order: a ring if `closed`, else the robot's whole route.

    A city is the first vertex of a stop, so a row's two ends are mates.
    """
    hops, twin, own = stops.hops[robot], stops.twin, stops.count + robot
    held = [route[-1]] if not closed and stops.ends_on_target(robot, route) else []
    inner = route[: len(route) - len(held)]
    if len(inner) < 4:
        return list(route)
    cities = [node for stop in inner for node in dict.fromkeys((stop, twin[stop]))]
    number = {node: city for city, node in enumerate(cities)}
    mates = [number[twin[node]] for node in cities]
    leaving, entering = [twin[node] for node in cities], cities
    if not closed:  # the end is joined to the start, as its mate
        mates += [len(cities) + 1, len(cities)]
        leaving, entering = [*leaving, own, own], [*cities, *(held or [own]), own]
    distances = hops[np.ix_(leaving, entering)] - stops.along[robot][entering]
    if not closed:
        distances[-2], distances[:, -1] = distances[:, -2], distances[-1]
    tour = Tour(distances + distances.T, mates, range(len(mates)))
    tour.improve(kicks, rng, deadline)
    first = tour.order.index(0 if closed else len(mates) - 1)
    order = tour.order[first:] + tour.order[:first]
    if (order[-1] == mates[0]) if closed else (order[1] == len(cities)):
        order = [order[0], *order[:0:-1]]
    firsts = [c for c in order if c < len(cities)]
    found = [cities[c] for i, c in enumerate(firsts) if not i or mates[c] != firsts[i - 1]]
    options = [found + held, [twin[stop] for stop in reversed(found)] + held, list(route)]
    if closed:
        return min(options, key=lambda ring: ring_length(hops, ring))
    return min(options, key=lambda each: stops.length(robot, each))


def ring_length(hops: Ints, ring: Sequence[int]) -> int:
    return int(hops[ring, np.roll(ring, -1)].sum(dtype=np.int64))
