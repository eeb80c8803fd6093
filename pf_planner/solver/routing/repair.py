"""Routes of any size from clingo, by large neighbourhood search (encodings/route_repair.lp).

Each call cuts two or three routes in a few places near each other. The pieces, and any stops that
no route has yet, are a routing problem small enough for clingo to settle in milliseconds.
"""

import math
from collections.abc import Sequence
from itertools import pairwise
from random import Random
from typing import TypeAlias

import numpy as np

from pf_planner.solver.asp import program
from pf_planner.solver.distances import FAR
from pf_planner.solver.routing.incumbent import UNHELD_PRICE, Incumbent
from pf_planner.solver.routing.small_programs import best_model
from pf_planner.solver.routing.stops import Routes, Stops
from pf_planner.solver.run import Run

Cuts: TypeAlias = dict[int, set[int]]  # for some robots, positions between their routes' stops
CUTS = 8  # in one call; the work of a call grows with the square of this
ROUTES = 3  # in one call
NEW_STOPS = 4  # inserted by one call, while the first routes are made
SOURCES = 4  # the nearest places from which a piece may be entered, besides its present one
CONFLICTS = 300  # in one call; nearly all are settled sooner
HOT, COLD = 1.0, 0.1  # temperatures, in typical gaps between neighbouring stops
SPAN = 30
AIM=1
ORDER=1
FIRST=20
PRICES=(3,)
HELP=1
PL=0.3


class Repairer:
    def __init__(self, run: Run, stops: Stops, best: Incumbent, rng: Random) -> None:
        self._run, self._stops, self._best, self._rng = run, stops, best, rng
        self._routes: Routes = [[] for _ in stops.hops]
        self._lengths = stops.lengths(self._routes)
        self._robot: dict[int, int] = {}  # of each stop that is in a route

    def routes(self) -> Routes:
        return list(self._routes)

    def load(self, routes: Routes) -> None:
        """Go on from these routes. Stops that they leave out are inserted."""
        stops, self._robot = self._stops, {}
        self._replace(dict(enumerate(routes)))
        left = [stop for stop in range(stops.distinct) if self._placed(stop) is None]
        self._rng.shuffle(left)
        waiting = dict.fromkeys(left)
        self._best.excess_price = FIRST
        while waiting:
            self._run.deadline.check()
            first = next(iter(waiting))
            if ORDER:
                r = min(range(len(self._lengths)), key=self._lengths.__getitem__)
                w = list(waiting)
                first = w[int(stops.hops[r][np.ix_([stops.count + r, *self._routes[r]], w)].min(axis=0).argmin())]
            new = list(dict.fromkeys([first, *(s for s in stops.near(first) if s in waiting)]))
            new = new[:NEW_STOPS]
            self._best.aim_at(sum(self._lengths) // len(self._lengths))
            self._replace(self._rejoin(self._gaps_for(new), new, None) or self._appended(new))
            for stop in new:
                del waiting[stop]
        self._best.aim_at(FAR if self._best.value is None else self._best.value - 1)
        self._record()

    def improve(self, calls: int, enough: int) -> None:
        """Cool once. Stops early at a value of `enough`."""
        stops, best, run = self._stops, self._best, self._run
        for call in range(calls if stops.count else 0):
            if best.rank[0] <= enough or run.deadline.passed(-run.reserve):
                return
            heat = stops.typical_gap * HOT * (COLD / HOT) ** (call / calls)
            allowance = int(-heat * math.log(1 - self._rng.random()))
            self._aim()
            before, cost = self.routes(), self._cost()
            if changed := self._rejoin(self._neighbourhood(), [], allowance):
                self._replace(changed)
                if not self._record() and self._cost() > cost + allowance:
                    self._replace({robot: before[robot] for robot in changed})

    def _aim(self) -> None:
        self._best.excess_price = self._rng.choice(PRICES)
        mean, longest = sum(self._lengths) / len(self._lengths), min(max(self._lengths), self._best.rank[0])
        self._best.aim_at(min(int(mean + (longest - mean) * self._rng.random() * AIM), longest - 1))

    def _replace(self, routes: dict[int, list[int]]) -> None:
        for robot, route in routes.items():
            self._routes[robot], self._lengths[robot] = route, self._stops.length(robot, route)
            for stop in route:
                self._robot.pop(self._stops.twin[stop], None)
                self._robot[stop] = robot

    def _placed(self, stop: int) -> tuple[int, int] | None:
        """The robot that has a stop or its twin, and the position in its route."""
        for way in (stop, self._stops.twin[stop]):
            if (robot := self._robot.get(way)) is not None:
                return robot, self._routes[robot].index(way)
        return None

    def _cost(self) -> int:
        return self._best.cost(self._lengths, self._stops.held(self._routes))

    def _record(self) -> bool:
        return self._best.offer(self._lengths, self._stops.held(self._routes), self.routes)

    def _detours(self, robot: int, stop: int) -> np.ndarray:
        """What the stop would add at each position of a route."""
        stops = self._stops
        hops, own = stops.hops[robot], stops.count + robot
        nodes = np.array([own, *self._routes[robot], own])
        through = [hops[nodes[:-1], way] + hops[way, nodes[1:]] for way in (stop, stops.twin[stop])]
        return np.minimum(*through) - hops[nodes[:-1], nodes[1:]]

    def _gaps_for(self, new: Sequence[int]) -> Cuts:
        """Where these stops fit best, in the routes that have most room for them."""
        stops, cuts = self._stops, Cuts()
        for stop in new:
            offers = []
            for robot, length in enumerate(self._lengths):
                detours = self._detours(robot, stop)
                gap = int(detours.argmin())
                price = int(detours[gap])
                excess = min(max(length + price - self._best.targets[robot], 0), price)
                price += self._best.excess_price * excess
                if stops.holdable[stop] and stops.free[robot] and not self._routes[robot]:
                    price -= UNHELD_PRICE
                offers.append((price, robot, gap))
            for _, robot, gap in sorted(offers)[:2]:
                cuts.setdefault(robot, set()).add(gap)
        return cuts

    def _appended(self, new: Sequence[int]) -> dict[int, list[int]]:
        """Stops that fit nowhere yet go to the first robot, for later calls to move."""
        return {0: [*self._routes[0], *new]}

    def _neighbourhood(self) -> Cuts:
        """Cuts around one stop, and often around a second that is further along its route."""
        rng, routes, cuts = self._rng, self._routes, Cuts()
        longest = max(range(len(routes)), key=self._lengths.__getitem__)
        seed = rng.randrange(self._stops.distinct)
        if routes[longest] and rng.random() < PL:
            seed = rng.choice(routes[longest])
        robot, position = self._placed(seed) or (0, 0)
        if rng.random() < 0.5:
            self._cut_around(seed, cuts, CUTS // 2)
            own = routes[robot]
            seed = own[min(max(position + rng.randint(-SPAN, SPAN), 0), len(own) - 1)] if len(own) > SPAN else rng.choice(own)
        if rng.random() < 0.5:  # a robot that passes nowhere near may still have time to spare
            some = [r for r in rng.sample(range(len(routes)), min(len(routes), 5)) if r != robot] or [robot]
            other = min(some, key=lambda r: self._lengths[r] + HELP * self._detours(r, seed).min())
            cuts.setdefault(other, set()).add(int(self._detours(other, seed).argmin()))
        self._cut_around(seed, cuts, CUTS)
        for robot, positions in cuts.items():
            if rng.random() < 0.3:
                positions.add(0)
        return cuts

    def _cut_around(self, seed: int, cuts: Cuts, total: int) -> None:
        rng = self._rng
        for stop in [seed, *self._stops.near(seed)]:
            if sum(map(len, cuts.values())) >= total:
                return
            robot, position = self._placed(stop) or (0, 0)
            if (robot in cuts or len(cuts) < ROUTES or stop == seed) and (stop == seed or rng.random() < 0.7):
                sides = rng.choice(((0,), (1,), (0, 1), (0, 1)))
                cuts.setdefault(robot, set()).update(position + side for side in sides)

    def _rejoin(
        self, cuts: Cuts, new: Sequence[int], allowance: int | None
    ) -> dict[int, list[int]]:
        """Other routes for the robots that are cut, if some cost at most `allowance` more."""
        stops, twin = self._stops, self._stops.twin
        heads, pieces, chains = {}, [[stop] for stop in new], {}
        for robot, positions in cuts.items():
            route, marks = self._routes[robot], sorted(positions)
            own = [route[a:b] for a, b in pairwise([*marks, len(route)]) if a < b]
            heads[robot] = route[: marks[0]]
            chains[robot] = range(len(pieces), len(pieces) + len(own))
            pieces += own
        ways, owner = list(pieces), list(range(len(pieces)))
        for number, piece in enumerate(pieces):
            if (back := [twin[stop] for stop in reversed(piece)]) != piece:
                ways.append(back)
                owner.append(number)
        if not ways:
            return {}
        firsts, lasts = [way[0] for way in ways], [way[-1] for way in ways]
        size, owners = len(ways), np.array(owner)
        same = owners[:, None] == owners
        names = [*range(size), "start"], [*range(size), "finish"]
        tables, parts, current = {}, [], 0
        was = []
        for robot, head in heads.items():
            hops, own = stops.hops[robot], stops.count + robot
            sources = [*lasts, head[-1] if head else own]
            table = hops[np.ix_(sources, [*firsts, own])].astype(np.int64)
            table[:size, :size][same] = FAR
            gaps = table[:, :size]
            kept = np.ones(table.shape, bool)
            if size >= SOURCES:
                kept[:, :size] = gaps <= np.partition(gaps, SOURCES - 1, axis=0)[SOURCES - 1]
            kept[size] = True
            table[:, :size] += [hops[way[:-1], way[1:]].sum(dtype=np.int64) for way in ways]
            prices = table.copy()
            if stops.holders and stops.free[robot]:
                prices[:, size] += [UNHELD_PRICE * (not stops.holdable[s]) for s in sources]
            chain = [size, *chains[robot]], [*chains[robot], size]
            kept &= table < FAR
            kept[chain] = True
            tables[robot] = table, prices, kept
            spare = self._best.targets[robot] - int(hops[[own, *head][:-1], head].sum())
            now = int(table[chain].sum())
            current += int(prices[chain].sum()) + self._best.excess_price * max(now - spare, 0)
            was += [(robot, names[0][a], names[1][b]) for a, b in zip(*chain)]
            most = int(np.where(kept, table, 0).max(axis=0).sum()) - spare
            parts.append(f"spare({robot},{spare}).")
            tables[robot] += (most, max(now - spare, 0))
        least = np.min([np.where(t[2], t[1], FAR).min(axis=0)[:size] for t in tables.values()], axis=0)
        floor = np.full(len(pieces), FAR)
        np.minimum.at(floor, owners, least)
        current -= int(floor.sum())
        for robot, (table, prices, kept, most, _) in tables.items():
            prices[:, :size] -= floor[owners]
            current -= (end := int(prices[:, size].min()))
            prices[:, size] -= end
        for robot, (table, prices, kept, most, _) in tables.items():
            if allowance is not None:
                kept &= prices <= current + allowance
                most = min(most, (current + allowance) // self._best.excess_price)
            a, b = np.nonzero(kept)
            rows = zip(a.tolist(), b.tolist(), table[a, b].tolist(), prices[a, b].tolist())
            parts += [f"hop({robot},{names[0][a]},{names[1][b]},{d},{x})." for a, b, d, x in rows]
            parts += [f"unit({robot},{1 << bit},{self._best.excess_price << bit})." for bit in range(max(most, 0).bit_length())]
        parts.append(program.facts("way", [(piece, way) for way, piece in enumerate(owner)]))
        if allowance is not None:
            parts.append(program.facts("was", was))
        bound = None if allowance is None else current + allowance
        model = best_model(self._run, "route_repair", "".join(parts), CONFLICTS, bound)
        if model is None:
            return {}
        following = {(int(r), a): b for r, a, b in model}
        routes = {}
        for robot, head in heads.items():
            routes[robot], node = list(head), following[robot, "start"]
            while node != "finish":
                routes[robot] += ways[int(node)]
                node = following[robot, node]
        return routes
