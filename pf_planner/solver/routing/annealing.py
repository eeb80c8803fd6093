"""Routes by ruin and recreate under simulated annealing, after Christiaens and Vanden Berghe.

For the makespan, every route is given a limit just under the best found so far, and steps past
a limit cost extra. That keeps pressure on all long routes, not on the longest alone.
"""

import math
from itertools import product
from random import Random
from typing import Any

import numpy as np

from pf_planner.model.deadline import Deadline
from pf_planner.solver.distances import FAR
from pf_planner.solver.routing.bounds import assignment, bottleneck
from pf_planner.solver.routing.stops import Routes, Stops

NEIGHBOURS = 10  # a stop is only tried beside this many near ones, and at the routes' ends
RUIN_NEIGHBOURS = 60
LONGEST_STRING = 10
MEAN_RUIN = 9
BLINK = 0.02  # the chance to overlook a place, which keeps rebuilding from repeating itself
EXCESS_PRICE = 3
UNHELD_PRICE = FAR // 100
HOT, COLD = 1.5, 0.1  # temperatures, in typical distances between neighbouring stops
TRIES_TO_MELT = 40
MOST_POOLED = 300  # stops; with more, routes from different times never fit together
OUT = -1


class Annealer:
    """Each route is a ring of nodes through its robot's own node."""

    def __init__(
        self, stops: Stops, adds_costs: bool, rng: Random, deadline: Deadline, start: Routes | None
    ) -> None:
        self._stops, self._adds_costs, self._deadline = stops, adds_costs, deadline
        self._rng, n = rng, stops.count
        self._twin, self._pool = (
            stops.twin,
            dict[tuple[int, frozenset[int]], tuple[int, list[int]]](),
        )
        self._robots = range(len(stops.agents))
        # Lists are the quickest to index, but take ten times the memory.
        tables = {id(hops): hops for hops in stops.hops}
        rows: dict[int, Any] = {
            key: [row.data for row in hops] if n > 1200 else hops.tolist()
            for key, hops in tables.items()
        }
        self._hops = [rows[id(hops)] for hops in stops.hops]
        self._holdable = stops.holdable + [False] * len(self._robots)
        self._near = [self._nearest(stop) for stop in range(n)]
        self._from_start = stops.shortest[n:, :n].min(axis=0).tolist()
        gaps = [
            stops.shortest[stop, others[0]] - stops.along[others[0]]
            for stop, near in enumerate(self._near)
            if (others := [other for other in near[:3] if other not in (stop, stops.twin[stop])])
        ]
        self._scale = max(float(np.median(gaps)), 1.0) if gaps else 1.0
        self._caps = list(stops.limits)
        self.best: Routes | None = None  # always within the robots' limits, with enough holders
        self._best_rank = (FAR * FAR, 0)
        self._next: list[int] = []
        self._previous: list[int] = []
        self._robot: list[int] = []  # of each stop
        self._lengths: list[int] = []
        self._held: int = 0
        if start is None:
            self._construct()
        else:
            self.load(start)

    @property
    def value(self) -> int | None:
        return None if self.best is None else self._best_rank[0]

    def anneal(self, iterations: int, enough: int, reserve_seconds: float) -> None:
        """Cool once. Stops early at a value of `enough`, or that long before the deadline."""
        if not self._stops.count:
            return
        # Many stops get few tries each, too few to recover from much heat.
        hot = self._scale * min(HOT, COLD + HOT * iterations / self._stops.count / TRIES_TO_MELT)
        cold, current = COLD * self._scale, self._cost()
        for iteration in range(iterations):
            if self._best_rank[0] <= enough or (
                iteration % 16 == 0 and self._deadline.passed(-reserve_seconds)
            ):
                return
            saved = self._next[:], self._previous[:], self._robot[:], self._lengths[:], self._held
            self._recreate(self._ruin())
            heat = hot * (cold / hot) ** (iteration / iterations)
            if self._stops.count <= MOST_POOLED and 2 * iteration > iterations:
                self._remember(saved[3])
            if self._record():
                current = self._cost()
            elif (cost := self._cost()) < current - heat * math.log(1 - self._rng.random()):
                current = cost
            else:
                self._next, self._previous, self._robot, self._lengths, self._held = saved

    def routes(self) -> Routes:
        return [self._route(robot) for robot in self._robots]

    def short_routes(self) -> list[tuple[int, list[int]]]:
        """The routes met so far that could be part of better ones, those with most stops last."""
        pool = self._pool.items()
        found = [(r, route) for (r, _), (length, route) in pool if length <= self._caps[r]]
        return sorted(found, key=lambda offer: len(offer[1]))

    def load(self, routes: Routes) -> None:
        """Go on from these routes. Stops that they leave out are inserted."""
        n = self._stops.count
        self._next, self._previous = list(range(n + len(routes))), list(range(n + len(routes)))
        self._robot = [OUT] * n
        self._lengths, self._held = [self._stops.length(robot, []) for robot in self._robots], 0
        for robot, route in enumerate(routes):
            for stop in route:
                self._insert(stop, robot, self._previous[n + robot])
        missing = [
            stop
            for stop in range(self._stops.distinct)
            if self._robot[stop] == self._robot[self._twin[stop]] == OUT
        ]
        for stop in sorted(missing, key=self._from_start.__getitem__):
            self._deadline.check()
            self._place(stop)
        self._record()

    def _route(self, robot: int) -> list[int]:
        route, n, following = [], self._stops.count, self._next
        node = following[n + robot]
        while node < n:
            route.append(node)
            node = following[node]
        return route

    def _remember(self, before: list[int]) -> None:
        for robot, length in enumerate(self._lengths):
            if length != before[robot] and length <= self._caps[robot]:
                key = robot, frozenset(route := self._route(robot))
                if length < self._pool.get(key, (FAR,))[0]:
                    self._pool[key] = length, route

    def _nearest(self, stop: int) -> list[int]:
        self._deadline.check()
        n, twin = self._stops.count, self._stops.twin[stop]
        row = self._stops.shortest[[stop, twin], :n].min(axis=0) - self._stops.along[:n]
        some = (
            np.argpartition(row, RUIN_NEIGHBOURS)[:RUIN_NEIGHBOURS]
            if len(row) > RUIN_NEIGHBOURS
            else np.arange(len(row))
        )
        return list(some[np.lexsort((some, row[some]))].tolist())

    def _construct(self) -> None:
        stops, n = self._stops, self._stops.count
        routes: Routes = [[] for _ in self._robots]
        if stops.holders:
            robots, ends = np.flatnonzero(stops.free), np.flatnonzero(stops.holdable)
            costs = np.array([stops.hops[r][n + r, ends] for r in robots])
            if not self._adds_costs:
                costs = np.where(costs <= bottleneck(costs, stops.holders), costs, FAR)
            for row, column in zip(*assignment(costs), strict=True):
                routes[robots[row]].append(int(ends[column]))
        if not self._adds_costs:  # an even share, so that the first routes come out balanced
            share = (stops.distinct * self._scale + stops.along.sum() / 2) / len(routes)
            self._caps = [min(limit, int(share)) for limit in stops.limits]
        self.load(routes)
        if self.best is None:
            self._caps = list(stops.limits)

    def _cost(self) -> int:
        excess = sum(
            length - cap
            for length, cap in zip(self._lengths, self._caps, strict=True)
            if length > cap
        )
        unheld = max(self._stops.holders - self._held, 0)
        return sum(self._lengths) + EXCESS_PRICE * excess + UNHELD_PRICE * unheld

    def _record(self) -> bool:
        """Keep the routes if they are valid and the best yet. True if that moved the limits."""
        lengths, limits = self._lengths, self._stops.limits
        rank = (sum(lengths) if self._adds_costs else max(lengths), sum(lengths))
        if rank >= self._best_rank or self._held < self._stops.holders:
            return False
        if any(length > limit for length, limit in zip(lengths, limits, strict=True)):
            return False
        sooner = rank[0] < self._best_rank[0]
        self.best, self._best_rank = self.routes(), rank
        if sooner and not self._adds_costs:
            self._caps = [min(limit, rank[0] - 1) for limit in limits]
        return sooner

    def _ruin(self) -> list[int]:
        """Remove a string of stops from each of a few routes that pass near one stop."""
        rng, n = self._rng, self._stops.count
        longest = max(min(LONGEST_STRING, 2 * n // len(self._robots)), 2)
        strings = int(rng.uniform(1, 4 * MEAN_RUIN / (1 + longest)))
        removed: list[int] = []
        touched: set[int] = set()
        for stop in self._near[rng.randrange(n)]:
            robot = self._robot[stop]
            if robot == OUT or (robot in touched and rng.random() < 0.8):
                continue
            touched.add(robot)
            length = rng.randint(1, longest)
            for _ in range(rng.randrange(length)):
                if self._previous[stop] < n:
                    stop = self._previous[stop]
            for _ in range(length):
                removed.append(stop)
                stop = self._remove(stop)
                if stop >= n:
                    break
            strings -= 1
            if not strings:
                break
        return removed

    def _recreate(self, removed: list[int]) -> None:
        choice = self._rng.random()
        if choice < 0.5:
            self._rng.shuffle(removed)
        elif choice < 0.85:
            removed.sort(key=self._from_start.__getitem__, reverse=choice < 0.7)
        for stop in removed:
            self._place(stop)

    def _place(self, stop: int) -> None:
        """Insert a stop where it costs least."""
        n, following, previous, robots = self._stops.count, self._next, self._previous, self._robot
        gaps = [(r, node) for r in self._robots for node in (n + r, previous[n + r])]
        wanted = NEIGHBOURS
        for near in self._near[stop]:
            if (robot := robots[near]) != OUT:
                gaps += ((robot, near), (robot, previous[near]))
                if not (wanted := wanted - 1):
                    break
        all_hops, lengths, caps, random = self._hops, self._lengths, self._caps, self._rng.random
        holdable, missing = self._holdable, self._stops.holders - self._held
        least, best = math.inf, (stop, *gaps[0])
        for way, (robot, before) in product({stop, self._twin[stop]}, gaps):
            hops, after = all_hops[robot], following[before]
            row = hops[before]
            price = row[way] + hops[way][after] - row[after]
            if (excess := lengths[robot] + price - caps[robot]) > 0:
                price += EXCESS_PRICE * (excess if excess < price else price)
            if after >= n and holdable[stop] != holdable[before] and self._stops.free[robot]:
                price += UNHELD_PRICE * (-(missing > 0) if holdable[stop] else missing >= 0)
            if price < least and random() > BLINK:
                least, best = price, (way, robot, before)
        self._insert(*best)

    def _insert(self, stop: int, robot: int, before: int) -> None:
        after = self._next[before]
        self._next[before] = self._previous[after] = stop
        self._previous[stop], self._next[stop], self._robot[stop] = before, after, robot
        self._account(robot, before, stop, after, 1)

    def _remove(self, stop: int) -> int:
        before, after, robot = self._previous[stop], self._next[stop], self._robot[stop]
        self._next[before], self._previous[after], self._robot[stop] = after, before, OUT
        self._account(robot, before, stop, after, -1)
        return after

    def _account(self, robot: int, before: int, stop: int, after: int, sign: int) -> None:
        hops = self._hops[robot]
        self._lengths[robot] += sign * (
            hops[before][stop] + hops[stop][after] - hops[before][after]
        )
        if after >= self._stops.count and self._stops.free[robot]:
            self._held += sign * (self._holdable[stop] - self._holdable[before])
