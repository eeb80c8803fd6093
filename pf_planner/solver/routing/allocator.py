"""Gives the run its itineraries: first quickly, then as well as its effort allows."""

from random import Random

from pf_planner.solver.distances import FAR
from pf_planner.solver.routing.annealing import Annealer
from pf_planner.solver.routing.balance import balanced
from pf_planner.solver.routing.bounds import (
    MOST_SUBSET_STOPS,
    counting_bounds,
    quick_bounds,
    subset_bound,
)
from pf_planner.solver.routing.choice import MOST_OFFERS, choose_routes, pieces_of
from pf_planner.solver.routing.greedy import greedy_itineraries
from pf_planner.solver.routing.routes import clingo_routes, too_much
from pf_planner.solver.routing.stops import Routes, Row, Stops, open_stops, rows_of
from pf_planner.solver.routing.tour import nearest_first, shortened
from pf_planner.solver.run import Run

CONFLICTS_PER_EFFORT = 1500
MOST_CLINGO_STOPS = 12  # engine auto asks clingo to prove routes up to this size
MOST_CLINGO_HOPS = 500_000  # past this, even writing the program takes seconds
MANY_STOPS = 150  # from here on, routes start as pieces of one grand tour
MOST_TABLED = 5000  # stops; a table of distances for more takes too much memory
VISITS_PER_EFFORT = 2_500_000  # vertices that may be searched to fill the table
ITERATIONS_PER_EFFORT = 3200
ROUNDS = 4
SWEEP_SHARE = 0.4  # rows are dearer to place, and laying them out has taken time already


def fits_a_table(run: Run, stops: int) -> bool:
    kinds = len(set(map(run.distances.of, run.problem.agents)))
    visits = stops * run.problem.graph.size * kinds
    affordable = stops * kinds**0.5 <= MOST_TABLED and visits <= VISITS_PER_EFFORT * run.effort
    return stops <= MANY_STOPS or affordable


class Allocator:
    def __init__(self, run: Run) -> None:
        self._run, self._rng = run, Random(run.problem.seed)
        self._value: int | None = None
        self._annealer: Annealer | None = None
        self._stops: Stops | None = None
        vertices, candidates = open_stops(run.problem)
        self._rows: list[Row] = [(vertex,) for vertex in vertices]
        if len(vertices) > MOST_SUBSET_STOPS or run.problem.sweeps_in_order:
            self._rows = rows_of(run, vertices, candidates)
        # Rows leave some routes out, so with them nothing is proven about routes.
        self._exact = len(self._rows) == len(vertices)
        self._bound(*counting_bounds(run, vertices))
        if fits_a_table(run, sum(min(len(row), 2) for row in self._rows)):
            self._stops = Stops(run, self._rows, candidates)
            if self._exact:
                self._bound(*quick_bounds(self._stops, run.deadline))
        self._rounds_left = 1 if len(self._rows) <= MOST_SUBSET_STOPS else ROUNDS

    def first(self) -> None:
        run, stops = self._run, self._stops
        if stops is None:
            if run.engine == "auto":
                run.findings.itineraries = greedy_itineraries(run, self._rows)
                run.findings.routes_by = "search"
            return
        if run.engine == "auto":
            start = self._cut_grand_tour(stops) if stops.distinct >= MANY_STOPS else None
            self._annealer = Annealer(stops, run.adds_costs, self._rng, run.deadline, start)
            self._adopt(stops, self._annealer, "clingo" if start else "search")
            self._anneal(stops, self._annealer, min(20 * stops.count, 400))
        if self._value is None and (run.engine == "asp" or stops.count <= 2 * MOST_CLINGO_STOPS):
            self._ask_clingo(stops)

    def refine(self) -> bool:
        """Look for better routes and a higher bound. False once there is no more to try."""
        run, stops, annealer = self._run, self._stops, self._annealer
        if stops is None or annealer is None or self._proven() or not self._rounds_left:
            return False
        self._rounds_left -= 1
        small = stops.distinct <= MOST_SUBSET_STOPS
        if small and stops.count and self._exact and not run.adds_costs:
            most = min(max(stops.limits), FAR - 1) if self._value is None else self._value - 1
            bound = subset_bound(stops, run.bound, most, run.deadline)
            if bound > most and self._value is None:
                raise too_much(run)
            run.raise_bound(bound, "distances")
        budget = ITERATIONS_PER_EFFORT * run.effort / (1 + stops.count / 2500) / ROUNDS
        if run.problem.conflicts is not None and run.problem.sweeps:
            budget *= SWEEP_SHARE
        self._anneal(stops, annealer, int(min(4 * stops.distinct**2, budget)))
        if stops.count <= MOST_CLINGO_STOPS and not self._proven():
            self._ask_clingo(stops)
        elif not small and not self._proven():
            self._recombine(stops, annealer)
        return True

    def _bound(self, makespan: int, total: int) -> None:
        run = self._run
        run.raise_bound(total if run.adds_costs else makespan, "distances")
        budgets = [FAR if a.max_steps is None else a.max_steps for a in run.problem.agents]
        budget = run.problem.constraints.max_total_steps
        if makespan > min(max(budgets), FAR - 1) or total > sum(budgets):
            raise too_much(run)
        if budget is not None and total > budget:
            raise too_much(run)

    def _proven(self) -> bool:
        return self._value is not None and self._value <= self._run.bound

    def _cut_grand_tour(self, stops: Stops) -> Routes | None:
        run = self._run
        if len(stops.agents) ** 2 > MOST_OFFERS:
            return None
        robot = min(
            range(len(stops.agents)), key=lambda r: (stops.hops[r][stops.count + r] >= FAR).sum()
        )
        ring = nearest_first(stops, stops.hops[robot], range(stops.distinct))
        ring = shortened(stops, robot, ring, True, 0, self._rng, run.deadline, run.reserve)
        routes = choose_routes(run, stops, pieces_of(stops, ring), once=True)
        return routes and self._tidied(stops, routes)

    def _tidied(self, stops: Stops, routes: Routes) -> Routes:
        run = self._run
        return [
            shortened(
                stops, robot, route, False, len(route) // 8, self._rng, run.deadline, run.reserve
            )
            for robot, route in enumerate(routes)
        ]

    def _anneal(self, stops: Stops, annealer: Annealer, iterations: int) -> None:
        run = self._run
        self._balance(stops, annealer)
        annealer.anneal(iterations, run.bound, run.reserve)
        self._balance(stops, annealer)
        if annealer.value is not None and annealer.value <= run.bound and not run.adds_costs:
            annealer.anneal(min(iterations, 10 * stops.count), -1, run.reserve)
        if stops.distinct >= MANY_STOPS:
            annealer.load(self._tidied(stops, annealer.routes()))
        self._adopt(stops, annealer, "search")

    def _balance(self, stops: Stops, annealer: Annealer) -> None:
        run, routes = self._run, annealer.best or annealer.routes()
        if not run.adds_costs:
            even = balanced(stops, routes, run.deadline, run.reserve)
            if even != routes:
                annealer.load(even)

    def _recombine(self, stops: Stops, annealer: Annealer) -> None:
        """Routes met at different times may fit together better than any met at one time."""
        run = self._run
        if not run.adds_costs and not run.deadline.passed(-run.reserve):
            offers = annealer.short_routes()[-MOST_OFFERS:]
            if offers and (routes := choose_routes(run, stops, offers)):
                annealer.load(routes)
                self._adopt(stops, annealer, "clingo")

    def _adopt(self, stops: Stops, annealer: Annealer, by: str) -> None:
        run, value = self._run, annealer.value
        if annealer.best is not None and value is not None and value <= (self._value or FAR):
            if value != self._value and by not in (run.findings.routes_by or ""):
                run.findings.routes_by = "search and clingo" if run.findings.routes_by else by
            run.findings.itineraries, self._value = stops.itineraries(annealer.best), value

    def _ask_clingo(self, stops: Stops) -> None:
        run = self._run
        if not self._exact:
            if run.engine != "asp":
                return
            vertices, candidates = open_stops(run.problem)
            if len(vertices) ** 2 > MOST_CLINGO_HOPS:
                return
            stops = Stops(run, [(vertex,) for vertex in vertices], candidates)
        if len(stops.agents) * stops.count**2 > MOST_CLINGO_HOPS:
            return
        found = clingo_routes(run, stops, self._value, int(CONFLICTS_PER_EFFORT * run.effort) + 1)
        if found is not None:
            run.findings.itineraries = stops.itineraries(found.routes, found.held)
            self._value, run.findings.routes_by = found.value, "clingo"
