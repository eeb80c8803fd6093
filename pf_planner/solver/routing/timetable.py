"""Routes in which time matters: tasks with releases and priorities, by ruin and recreate.

A few jobs are taken out, and each goes back where it adds least to the objective and to the
weighted starts of all tasks. Under engine asp, clingo chooses those places.
"""

import math
from collections.abc import Sequence
from random import Random

import numpy as np

from pf_planner.model.arrays import Floats, Ints
from pf_planner.solver.asp import program
from pf_planner.solver.asp.session import atoms
from pf_planner.solver.distances import FAR
from pf_planner.solver.routing.stops import Routes, Stops
from pf_planner.solver.run import Run

# Weights, beside that of the objective: of the mean start of all tasks and of all driving, ...
PROMPTNESS, DRIVING = 0.5, 0.3
# ... and of the start of each task of the second lowest and of the highest priority.
URGENT, MOST_URGENT = 8.0, 400.0
OVER_LIMIT = 10_000.0  # for each unit by which a route is over its robot's limit
MOST_RUINED = 7  # stops taken out at once
HOT, COLD = 0.3, 0.01  # temperatures, in typical gaps between neighbouring stops
OFFERS, CONFLICTS = 4, 100  # for clingo: the places of each job, and the work of one call
APART = 1e12  # between the waits of two routes, so that all of them can be searched as one


class Timetable:
    """The routes lie end to end in `_nodes`, each closed by its robot's own node."""

    def __init__(self, run: Run, stops: Stops, rng: Random) -> None:
        self._run, self._stops, self._rng = run, stops, rng
        n, robots = stops.count, len(stops.agents)
        tables = {id(hops): (hops, a) for hops, a in zip(stops.hops, stops.along, strict=True)}
        self._kind = np.array([list(tables).index(id(hops)) for hops in stops.hops])
        self._hops, self._along = (np.array(each) for each in zip(*tables.values(), strict=True))
        self._limits = np.array(stops.limits, float)
        self._release, self._weight = np.zeros((2, n + robots))
        self._priority, self._rank = np.full(n + robots, np.nan), np.full(n + robots, np.inf)
        tasks = {stop: job for stop, job in stops.jobs.items() if job.is_task}
        tiers = sorted({job.priority for job in tasks.values() if not job.given})
        weights = dict(
            zip(tiers[1:], np.geomspace(URGENT, MOST_URGENT, len(tiers))[:-1], strict=True)
        )
        for stop, job in tasks.items():
            self._release[stop] = stops.in_units(job.release)
            self._priority[stop], self._rank[stop] = job.priority, job.rank
            self._weight[stop] = weights.get(job.priority, PROMPTNESS / len(tasks))
        self._jobs, self._ordered = tasks, len(tiers) > 1 or bool(np.isfinite(self._rank).any())
        self._driving = 1.0 if run.adds_costs else DRIVING / robots
        self._held = np.zeros(n + robots, bool)  # targets that robots end on, which stay last
        self._target = 0.0
        self._best: tuple[tuple[float, ...], Ints] | None = None
        self._set(n + np.arange(robots))

    @property
    def routes(self) -> Routes | None:
        """The best so far, if they keep to the limits."""
        if self._best is None or self._best[0][0]:
            return None
        nodes = self._best[1]
        ends = np.flatnonzero(nodes >= self._stops.count) + 1
        return [part[:-1].tolist() for part in np.split(nodes, ends[:-1])]

    def load(self, routes: Routes) -> None:
        """Start from these routes less their tasks, and put the tasks in as they fall due."""
        stops, jobs = self._stops, self._jobs
        self._held[[r[-1] for robot, r in enumerate(routes) if stops.ends_on_target(robot, r)]] = 1
        nodes = [node for robot, r in enumerate(routes) for node in (*r, stops.count + robot)]
        self._set(np.array([node for node in nodes if node not in jobs]))
        self._recreate(
            sorted(jobs, key=lambda s: (jobs[s].rank, -jobs[s].priority, jobs[s].release))
        )
        self._judge()

    def improve(self, iterations: int) -> None:
        current, gap = self._judge(), self._stops.typical_gap
        for iteration in range(iterations):
            self._run.deadline.check()
            before, removed = self._nodes, self._ruin()
            self._set(before[~np.isin(before, removed)])
            self._recreate(removed)
            heat = gap * HOT * (COLD / HOT) ** (iteration / iterations)
            if (cost := self._judge()) < current - heat * math.log(1 - self._rng.random()):
                current = cost
            else:
                self._set(before)

    def _set(self, nodes: Ints) -> None:
        """A node is finished after the driving and the waiting of its route up to there."""
        closes = nodes >= self._stops.count
        self._nodes, self._ends = nodes, np.flatnonzero(closes)
        robot: Ints = np.cumsum(closes) - closes
        self._robot: Ints = robot
        self._firsts = firsts = np.concatenate(((0,), self._ends[:-1] + 1))
        self._previous = np.concatenate((nodes[:1], nodes[:-1]))
        self._previous[firsts] = nodes[self._ends]
        self._kinds = kinds = self._kind[robot]
        hops = self._hops[kinds, self._previous, nodes]
        driven = np.cumsum(hops, dtype=float)
        self._driven = driven - (driven - hops)[firsts][robot]
        self._begins = self._driven - self._along[kinds, nodes]
        early = np.maximum(self._release[nodes] - self._begins, 0)
        self._keys = np.maximum.accumulate(early + APART * robot)
        self._waited = self._keys - APART * robot
        self._finish = self._driven + self._waited

    def _judge(self) -> float:
        """The cost of the routes, which are kept if they are the best yet."""
        lengths, run = self._finish[self._ends], self._run
        excess = float(np.maximum(lengths - self._limits, 0).sum())
        value = float(lengths.sum() if run.adds_costs else lengths.max())
        starts = float(self._weight[self._nodes] @ (self._begins + self._waited))
        driving = 0 if run.adds_costs else self._driving * float(self._driven[self._ends].sum())
        cost = value + starts + driving + OVER_LIMIT * excess
        rank = excess, 0 if run.problem.has_priorities else value, cost
        if self._best is None or rank < self._best[0]:
            self._best, self._target = (rank, self._nodes), float(lengths.max()) - 1
        return cost

    def _ruin(self) -> list[int]:
        """Stops that are near each other in space or in time, or a string of one route."""
        rng, stops = self._rng, self._stops
        free = np.flatnonzero((self._nodes < stops.count) & ~self._held[self._nodes])
        last = int(self._finish[self._ends].argmax())
        late = free[self._robot[free] == last]
        seed = int(rng.choice(late if len(late) and rng.random() < 0.3 else free))
        begins, node, kind = self._begins + self._waited, self._nodes[seed], rng.random()
        if kind < 0.2:
            apart = np.abs(free - seed).astype(float)
        else:
            others = self._nodes[free]
            apart = np.abs(begins[free] - begins[seed]) * rng.choice((0.0, 0.3, 3.0))
            apart += np.minimum(stops.shortest[node, others] - stops.least_along[others], FAR / 10)
            apart[free == seed] = -1
        chosen = free[np.argsort(apart, kind="stable")[: rng.randint(2, MOST_RUINED)]]
        removed: list[int] = self._nodes[chosen].tolist()
        rng.shuffle(removed)
        if rng.random() < 0.4:
            removed.sort(key=lambda stop: (-self._weight[stop], self._release[stop]))
        return removed

    def _recreate(self, removed: Sequence[int]) -> None:
        left, twin = list(removed), self._stops.twin
        while left:
            self._run.deadline.check()
            if self._run.engine == "asp":
                puts = self._by_clingo(left[: min(len(self._ends), OFFERS)])
            else:
                ways = [(self._prices(way), way) for way in dict.fromkeys((left[0], twin[left[0]]))]
                prices, way = min(ways, key=lambda each: each[0].min())
                puts = {int(prices.argmin()): way}
            self._set(np.insert(self._nodes, list(puts), list(puts.values())))
            left = [s for s in left if s not in puts.values() and twin[s] not in puts.values()]

    def _by_clingo(self, some: Sequence[int]) -> dict[int, int]:
        """For some places in `_nodes`, the stop that goes before it."""
        options, rows, later = list[tuple[int, int]](), [], []
        for number, stop in enumerate(some):
            ways = list(dict.fromkeys((stop, self._stops.twin[stop])))
            prices = np.concatenate([self._prices(way) for way in ways])
            cheapest = np.argsort(prices, kind="stable")[: 2 * OFFERS]
            extra = np.minimum(np.ceil(10 * (prices[cheapest] - prices.min())), FAR)
            for index, price in zip(cheapest.tolist(), extra.tolist(), strict=True):
                way, place = divmod(index, len(self._nodes))
                if np.isfinite(prices[index]):
                    rows.append((number, self._robot[place], len(options), int(price)))
                    options.append((place, ways[way]))
            later.append((number, 1))
        text = program.facts("place", rows) + program.facts("later", later)
        text += program.encoding("task_places")
        model = self._run.clingo.solve_small(text, (), CONFLICTS, optimise=True).model
        return dict(options[int(option)] for *_, option in atoms(model, "put"))

    def _prices(self, stop: int) -> Floats:
        """What it costs to put a stop before each of the nodes."""
        nodes, robot, kinds, ends = self._nodes, self._robot, self._kinds, self._ends
        left = np.concatenate(((0.0,), self._finish[:-1]))
        left[self._firsts] = 0
        there, onward = self._hops[kinds, self._previous, stop], self._hops[kinds, stop, nodes]
        along = self._along[kinds, stop]
        done = np.maximum(left + there, self._release[stop] + along)
        # Each later node of the route is then late by this, less the waiting that it had.
        lag = done + onward - self._driven
        here = np.arange(len(nodes))
        until = np.maximum(np.searchsorted(self._keys, lag + APART * robot), here)
        weights = self._weight[nodes]
        total, waits = (
            np.concatenate(((0.0,), w.cumsum())) for w in (weights, weights * self._waited)
        )
        prices = lag * (total[until] - total[here]) - (waits[until] - waits[here])
        prices += self._weight[stop] * (done - along)
        old = self._finish[ends][robot]
        new = old + np.maximum(lag - self._waited[ends][robot], 0)
        if self._run.adds_costs:
            prices += new - old
        else:
            prices += np.maximum(new - max(self._target, old.max()), 0)
            prices += self._driving * (there + onward - self._hops[kinds, self._previous, nodes])
        prices += OVER_LIMIT * np.maximum(new - np.maximum(self._limits[robot], old), 0)
        prices[self._held[self._previous]] = np.inf
        if self._ordered:
            prices[self._out_of_order(stop)] = np.inf
        return prices

    def _out_of_order(self, stop: int) -> Ints:
        """The places at which a stop would break `Job.precedes`. Plain stops follow given jobs."""
        nodes, robot = self._nodes, self._robot
        rank, priority, release = (
            each[nodes] for each in (self._rank, self._priority, self._release)
        )
        before, after = rank < self._rank[stop], rank > self._rank[stop]
        if self._rank[stop] == np.inf:
            before |= (priority > self._priority[stop]) & (release <= self._release[stop])
            after = (priority < self._priority[stop]) & (release >= self._release[stop]) & ~before
        first, second = np.cumsum(before) - before, np.cumsum(after) - after
        return np.flatnonzero(
            (first < first[self._ends][robot]) | (second > second[self._firsts][robot])
        )
