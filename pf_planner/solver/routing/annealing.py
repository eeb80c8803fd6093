"""Routes by ruin and recreate under simulated annealing, after Christiaens and Vanden Berghe."""

import math
from itertools import product
from random import Random
from typing import Any

import numpy as np

from pf_planner.solver.distances import FAR
from pf_planner.solver.routing.bounds import assignment, bottleneck
from pf_planner.solver.routing.incumbent import EXCESS_PRICE, UNHELD_PRICE, Incumbent
from pf_planner.solver.routing.stops import Routes, Stops
from pf_planner.solver.run import Run

NEIGHBOURS = 10  # stops beside which one is tried, besides the routes' ends; more rarely gain
LONGEST_STRING, MEAN_RUIN = 10, 9  # stops removed from one route, and in all; as in the paper
NEW_ROUTE = 0.8  # the chance that the next string comes from a route not yet touched
BLINK = 0.02  # the chance to overlook a place, which keeps rebuilding from repeating itself
HOT, COLD = 1.5, 0.1  # temperatures, in typical gaps between neighbouring stops
TRIES_TO_MELT = 40  # iterations for each stop, below which routes do not recover from full heat
MOST_POOLED = 300  # stops; with more, routes from different times never fit together
MOST_LISTED = 1200  # stops; lists are the quickest to index, but take ten times the memory
OUT = -1  # the robot of a stop that is in no route


class Annealer:
    """Each route is a ring of nodes through its robot's own node."""

    def __init__(self, run: Run, stops: Stops, best: Incumbent, rng: Random) -> None:
        self._stops, self._best, self._deadline, self._rng = stops, best, run.deadline, rng
        n, self._twin, self._holdable = stops.count, stops.twin, stops.holdable
        self._pool: dict[tuple[int, frozenset[int]], tuple[int, list[int]]] = {}
        self._robots = range(len(stops.hops))
        tables = {id(hops): hops for hops in stops.hops}
        rows: dict[int, Any] = {
            key: [row.data for row in hops] if n > MOST_LISTED else hops.tolist()
            for key, hops in tables.items()
        }
        self._hops = [rows[id(hops)] for hops in stops.hops]
        self._near = [stops.near(stop) for stop in range(n)]
        self._from_start = stops.shortest[n:, :n].min(axis=0).tolist()
        self._next: list[int] = []
        self._previous: list[int] = []
        self._robot: list[int] = []  # of each stop
        self._lengths: list[int] = []
        self._turning: list[int] = []  # the part of each length that `Stops.turning` gave
        self._held = 0

    def improve(self, iterations: int, enough: int) -> None:
        """Cool once. Stops early at a value of `enough`."""
        stops, best = self._stops, self._best
        if not stops.count:
            return
        hot = stops.typical_gap * min(HOT, COLD + HOT * iterations / stops.count / TRIES_TO_MELT)
        cold, current = COLD * stops.typical_gap, best.cost(self._lengths, self._held)
        for iteration in range(iterations):
            if best.rank[0] <= enough:
                return
            self._deadline.check()
            before, turning = self._lengths[:], self._turning[:]
            saved = self._next[:], self._previous[:], self._robot[:], self._held
            self._recreate(self._ruin())
            if stops.counts_turns:
                self._count_turns([r for r in self._robots if self._lengths[r] != before[r]])
            heat = hot * (cold / hot) ** (iteration / iterations)
            if stops.count <= MOST_POOLED and 2 * iteration > iterations:
                self._remember(before)
            better = best.offer(self._lengths, self._held, self.routes)
            cost = best.cost(self._lengths, self._held)
            if better or cost < current - heat * math.log(1 - self._rng.random()):
                current = cost
            else:
                self._next, self._previous, self._robot, self._held = saved
                self._lengths, self._turning = before, turning

    def routes(self) -> Routes:
        return [self._route(robot) for robot in self._robots]

    def short_routes(self) -> list[tuple[int, list[int]]]:
        """The routes met so far that could be part of better ones, those with most stops last."""
        pool, targets = self._pool.items(), self._best.targets
        found = [(r, route) for (r, _), (length, route) in pool if length <= targets[r]]
        return sorted(found, key=lambda offer: len(offer[1]))

    def load(self, routes: Routes) -> None:
        """Go on from these routes. Stops that they leave out are inserted."""
        stops, n = self._stops, self._stops.count
        if first := not any(routes):
            routes = self._seeds()
        self._next, self._previous = list(range(n + len(routes))), list(range(n + len(routes)))
        self._robot, self._turning = [OUT] * n, [0 for _ in routes]
        self._lengths, self._held = [stops.length(robot, []) for robot in self._robots], 0
        for robot, route in enumerate(routes):
            for stop in route:
                self._insert(stop, robot, self._previous[n + robot])
        missing = [
            stop
            for stop in range(stops.distinct)
            if self._robot[stop] == self._robot[self._twin[stop]] == OUT
        ]
        for stop in sorted(missing, key=self._from_start.__getitem__):
            self._deadline.check()
            self._place(stop)
        self._count_turns(list(self._robots))
        self._best.offer(self._lengths, self._held, self.routes)
        if first and self._best.routes is None:
            self._best.aim_at(FAR)

    def _route(self, robot: int) -> list[int]:
        route, n, following = [], self._stops.count, self._next
        node = following[n + robot]
        while node < n:
            route.append(node)
            node = following[node]
        return route

    def _remember(self, before: list[int]) -> None:
        for robot, length in enumerate(self._lengths):
            if length != before[robot] and length <= self._best.targets[robot]:
                key = robot, frozenset(route := self._route(robot))
                if length < self._pool.get(key, (FAR,))[0]:
                    self._pool[key] = length, route

    def _count_turns(self, robots: list[int]) -> None:
        for robot in robots:
            turning = self._stops.turning(robot, self._route(robot))
            self._lengths[robot] += turning - self._turning[robot]
            self._turning[robot] = turning

    def _seeds(self) -> Routes:
        """A target to end on for each robot that needs one. Aims at an even share of the work."""
        stops, n = self._stops, self._stops.count
        routes: Routes = [[] for _ in self._robots]
        if stops.holders:
            robots, ends = np.flatnonzero(stops.free), np.flatnonzero(stops.holdable)
            costs = np.array([stops.hops[r][n + r, ends] for r in robots])
            if not self._best.adds_costs:
                costs = np.where(costs <= bottleneck(costs, stops.holders), costs, FAR)
            for row, column in zip(*assignment(costs), strict=True):
                routes[robots[row]].append(int(ends[column]))
        work = stops.distinct * stops.typical_gap + stops.least_along[: stops.distinct].sum()
        self._best.aim_at(int(work / len(routes)))
        return routes

    def _ruin(self) -> list[int]:
        """Remove a string of stops from each of a few routes that pass near one stop."""
        rng, n = self._rng, self._stops.count
        longest = max(min(LONGEST_STRING, 2 * n // len(self._robots)), 2)
        strings = int(rng.uniform(1, 4 * MEAN_RUIN / (1 + longest)))
        removed: list[int] = []
        touched: set[int] = set()
        for stop in self._near[rng.randrange(n)]:
            robot = self._robot[stop]
            if robot == OUT or (robot in touched and rng.random() < NEW_ROUTE):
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
        """In random order half of the time, or else by the distance from the starts."""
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
        all_hops, lengths, random = self._hops, self._lengths, self._rng.random
        targets = self._best.targets
        holdable, missing = self._holdable, self._stops.holders - self._held
        least, best = math.inf, (stop, *gaps[0])
        for way, (robot, before) in product({stop, self._twin[stop]}, gaps):
            hops, after = all_hops[robot], following[before]
            row = hops[before]
            price = row[way] + hops[way][after] - row[after]
            if (excess := lengths[robot] + price - targets[robot]) > 0:
                price += EXCESS_PRICE * (excess if excess < price else price)
            if after >= n and holdable[stop] != holdable[before] and self._stops.free[robot]:
                if holdable[stop] and missing > 0:
                    price -= UNHELD_PRICE
                elif holdable[before] and missing >= 0:
                    price += UNHELD_PRICE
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
