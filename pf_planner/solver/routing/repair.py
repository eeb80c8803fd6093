"""Routes of any size from clingo, by large neighbourhood search.

Each call cuts two or three routes in a few places near each other. The pieces, and any stops that
no route has yet, are a routing problem small enough for clingo to settle in milliseconds.
"""

import math
from collections.abc import Sequence
from random import Random
from typing import TypeAlias

import numpy as np

from pf_planner.model.arrays import Ints
from pf_planner.solver.distances import FAR
from pf_planner.solver.routing.incumbent import EXCESS_PRICE, UNHELD_PRICE, Incumbent
from pf_planner.solver.routing.rejoin import Cut, rejoin
from pf_planner.solver.routing.stops import Routes, Stops
from pf_planner.solver.run import Run

Positions: TypeAlias = dict[int, set[int]]  # for some robots, places between their routes' stops

CUTS = 7  # in one call, whose work grows with the square of this
ROUTES = 3  # near the seed, in one call
NEW_STOPS = 3  # inserted by one call; with more, the first routes come out less even
HELPERS = 5  # robots of which the one with most time to spare is offered work far from its route
DEAR_HOPS = 0.4  # the share of calls that cut around both ends of a hop, picked by its length
SPAN = 30  # stops along a route, within which a second seed lies
STEEP_PRICE = 10  # of excess, now and then, so that an idle robot is worth fetching from afar
FIRST_PRICE = 20  # of excess while stops are inserted, so that the routes grow evenly
HOT, COLD = 1.0, 0.1  # temperatures, in typical gaps between neighbouring stops


class Repairer:
    def __init__(self, run: Run, stops: Stops, best: Incumbent, rng: Random) -> None:
        self._run, self._stops, self._best, self._rng = run, stops, best, rng
        self._routes: Routes = [[] for _ in stops.hops]
        self._robots = range(len(stops.hops))
        self._lengths = stops.lengths(self._routes)
        self._robot: dict[int, int] = {}  # of each stop that is in a route

    def routes(self) -> Routes:
        return list(self._routes)

    def load(self, routes: Routes) -> None:
        """Go on from these routes. Stops that they leave out are inserted."""
        stops, self._robot = self._stops, {}
        self._replace(dict(enumerate(routes)))
        waiting = np.zeros(stops.count, bool)
        waiting[[s for s in range(stops.count) if {s, stops.twin[s]}.isdisjoint(self._robot)]] = (
            True
        )
        while waiting.any():
            new = self._next_stops(waiting)
            self._best.aim_at(sum(self._lengths) // len(self._lengths))
            changed = rejoin(self._run, stops, self._cuts(self._gaps_for(new)), new, FIRST_PRICE)
            # Stops that fit nowhere yet go to the first robot, for later calls to move.
            self._replace(changed or {0: [*self._routes[0], *new]})
        self._record()

    def improve(self, calls: int, enough: int) -> None:
        """Cool once. Stops early at a value of `enough`."""
        stops, best, rng = self._stops, self._best, self._rng
        for call in range(calls if stops.count else 0):
            if best.rank[0] <= enough:
                return
            # A target near the mean rewards large handovers, and one near the top small savings.
            mean, top = sum(self._lengths) / len(self._lengths), max(self._lengths)
            best.aim_at(
                min(int(rng.uniform(mean, min(top, best.rank[0]))), top - 1, best.rank[0] - 1)
            )
            price = rng.choice((EXCESS_PRICE, STEEP_PRICE))
            heat = stops.typical_gap * HOT * (COLD / HOT) ** (call / calls)
            allowance = int(-heat * math.log(1 - rng.random()))
            before, cost = self.routes(), best.cost(self._lengths, self._held(), price)
            cuts = self._cuts(self._neighbourhood())
            if changed := rejoin(self._run, stops, cuts, [], price, allowance):
                self._replace(changed)
                # clingo does not see the turns at single places, so the cost is tested again.
                dearer = best.cost(self._lengths, self._held(), price) > cost + allowance
                if not self._record() and dearer:
                    self._replace({robot: before[robot] for robot in changed})

    def _replace(self, routes: dict[int, list[int]]) -> None:
        stops = self._stops
        for robot, route in routes.items():
            self._routes[robot] = route
            self._lengths[robot] = stops.length(robot, route) + stops.turning(robot, route)
            for stop in route:
                self._robot.pop(stops.twin[stop], None)
                self._robot[stop] = robot

    def _held(self) -> int:
        return sum(map(self._stops.ends_on_target, self._robots, self._routes))

    def _record(self) -> bool:
        return self._best.offer(self._lengths, self._held(), self.routes)

    def _cuts(self, positions: Positions) -> dict[int, Cut]:
        cuts = {}
        for robot, own in positions.items():
            route = self._routes[robot]
            target = self._best.targets[robot] - self._stops.turning(robot, route)
            cuts[robot] = Cut(route, sorted(own), target)
        return cuts

    def _where(self, stop: int) -> tuple[int, int]:
        """The robot that has a stop or its twin, and the position in its route."""
        stop = stop if stop in self._robot else self._stops.twin[stop]
        return self._robot[stop], self._routes[self._robot[stop]].index(stop)

    def _detours(self, robot: int, stop: int) -> Ints:
        """What the stop would add at each position of a route."""
        stops = self._stops
        hops, own = stops.hops[robot], stops.count + robot
        nodes = np.array([own, *self._routes[robot], own])
        through = [hops[nodes[:-1], way] + hops[way, nodes[1:]] for way in (stop, stops.twin[stop])]
        return np.minimum(*through) - hops[nodes[:-1], nodes[1:]]

    def _next_stops(self, waiting: Ints) -> list[int]:
        """Take a few stops off the waiting list, near the robot that has least to do.

        A lone route takes the farthest instead, as its outline is best settled first.
        """
        stops, left, new = self._stops, np.flatnonzero(waiting), list[int]()
        robot = min(self._robots, key=lambda r: (not stops.limits[r], self._lengths[r]))
        sources = np.array([stops.count + robot, *self._routes[robot]])
        gaps = stops.hops[robot][np.ix_(sources, left)].min(axis=0) - stops.along[robot][left]
        first = int(left[gaps.argmin() if len(self._robots) > 1 else gaps.argmax()])
        for stop in [first, *stops.near(first)]:
            if waiting[stop] and len(new) < NEW_STOPS:
                waiting[[stop, stops.twin[stop]]] = False
                new.append(stop)
        return new

    def _gaps_for(self, new: Sequence[int]) -> Positions:
        """Where each of these stops fits best, in the two routes to which it would cost least."""
        stops, positions = self._stops, Positions()
        for stop in new:
            offers = []
            for robot, length in enumerate(self._lengths):
                detours = self._detours(robot, stop)
                price = int(detours.min())
                price += FIRST_PRICE * min(
                    max(length + price - self._best.targets[robot], 0), price
                )
                if stops.holdable[stop] and stops.free[robot] and not self._routes[robot]:
                    price -= UNHELD_PRICE
                offers.append((price if stops.limits[robot] else FAR, robot, int(detours.argmin())))
            for _, robot, position in sorted(offers)[:2]:
                positions.setdefault(robot, set()).add(position)
        return positions

    def _neighbourhood(self) -> Positions:
        """Cuts around one stop, and often around a second of the same route."""
        rng, routes, positions = self._rng, self._routes, Positions()
        longest = max(self._robots, key=self._lengths.__getitem__)
        seed = rng.randrange(self._stops.distinct)
        if routes[longest] and self._toss():
            seed = rng.choice(routes[longest])
        robot, position = self._where(seed)
        if rng.random() < DEAR_HOPS and len(routes[robot]) > 1:
            hop = self._dear_hop(robot)
            positions[robot] = {hop + 1}
            first, seed = rng.sample(routes[robot][hop : hop + 2], 2)
            self._cut_around(first, positions, CUTS // 2)
        elif self._toss():
            self._cut_around(seed, positions, CUTS // 2)
            seed = rng.choice(routes[robot][max(position - SPAN, 0) : position + SPAN])
        others = [other for other in self._robots if other != robot]
        if others and self._toss():
            detours = {
                r: self._detours(r, seed) for r in rng.sample(others, min(len(others), HELPERS))
            }
            helper = min(detours, key=lambda r: self._lengths[r] + detours[r].min())
            positions.setdefault(helper, set()).add(int(detours[helper].argmin()))
        self._cut_around(seed, positions, CUTS)
        for own in positions.values():
            if self._toss() and self._toss():  # so that whole routes can change hands or direction
                own.add(0)
        return positions

    def _dear_hop(self, robot: int) -> int:
        """The position of a stop, picked by the square of the gap that follows it."""
        stops, route = self._stops, self._routes[robot]
        gaps = stops.hops[robot][route[:-1], route[1:]] - stops.along[robot][route[1:]]
        return self._rng.choices(range(len(gaps)), ((gaps + 0.1) ** 2).tolist())[0]

    def _cut_around(self, seed: int, positions: Positions, total: int) -> None:
        for stop in [seed, *self._stops.near(seed)]:
            if sum(map(len, positions.values())) >= total:
                return
            robot, position = self._where(stop)
            if stop == seed or robot in positions or len(positions) < ROUTES:
                sides = self._rng.choice(((), (0,), (1,), (0, 1), (0, 1))[stop == seed :])
                for side in sides:
                    positions.setdefault(robot, set()).add(position + side)

    def _toss(self) -> bool:
        return self._rng.random() < 0.5
