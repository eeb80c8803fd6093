"""Gives the run its itineraries: first quickly, then as well as its effort allows."""

from collections.abc import Sequence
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
from pf_planner.solver.routing.choice import MOST_OFFERS, choose_routes, cut_grand_tour
from pf_planner.solver.routing.exact import exact_routes, too_much
from pf_planner.solver.routing.greedy import greedy_itineraries
from pf_planner.solver.routing.incumbent import Incumbent
from pf_planner.solver.routing.repair import Repairer
from pf_planner.solver.routing.stops import (
    MANY_STOPS,
    Routes,
    Row,
    Stops,
    ends_of,
    fits_a_table,
    open_stops,
    rows_of,
)
from pf_planner.solver.routing.tour import shortened
from pf_planner.solver.run import Run

ROUNDS = 4  # of cooling, each from the last one's routes; more and shorter ones end worse
STALE_ROUNDS = 2  # in a row without gain, after which another seldom gains
EASY_STOPS = 12  # up to here clingo nearly always proves its routes within the conflicts below
PROVABLE_STOPS = 24  # beyond this it never does
CONFLICTS_PER_EFFORT = 1500  # in each call of such a proof; about a twentieth of the effort
ITERATIONS_PER_EFFORT = 3200  # of annealing; about 40% of the effort, as moves need the rest
SLOWING_STOPS = 2500  # at which an iteration takes twice as long
SWEEP_SHARE = 0.4  # of the iterations: rows are dearer to place, and laying them took time too
FIRST_ITERATIONS = 400  # before the first plan; about 50 ms
CALLS_PER_EFFORT = 50  # of clingo under engine asp; about 40% of the effort
LARGE_SHARE = 0.6  # of those calls with many stops, whose first routes and moves cost much more
RETRIES, RETRY_ROUNDS = 3, 30  # for routes in seconds that break max_steps; each comes nearer
FIRST_CALLS = 30  # before the first plan; enough to even out the worst


class Allocator:
    """Under auto, search finds and clingo picks and proves. Under asp, clingo chooses all."""

    def __init__(self, run: Run) -> None:
        problem = run.problem
        self._run, self._rng = run, Random(problem.seed)
        self._value: int | None = None  # of the run's itineraries
        self._routes: Routes | None = None  # behind them
        self._search: Annealer | Repairer | None = None
        vertices, candidates = open_stops(problem)
        self._rows: list[Row] = [(vertex,) for vertex in vertices]
        most_single = MOST_SUBSET_STOPS if run.engine == "auto" else PROVABLE_STOPS
        if len(vertices) > most_single or problem.sweeps_in_order:
            self._rows = rows_of(run, vertices, candidates)
        # Rows leave some routes out, and seconds are estimates, so neither proves anything.
        self._exact = len(self._rows) == len(vertices) and not problem.timed
        # Nor do tasks beside other stops, which a robot may make between those of a task.
        if any(len(job.vertices) > 1 for job in problem.jobs):
            self._exact &= not vertices and all(job.is_task for job in problem.jobs)
        self._bound(*counting_bounds(run, vertices))
        self._stops: Stops | None = None
        if run.engine == "asp" or problem.jobs or fits_a_table(run, ends_of(self._rows)):
            self._stops = Stops(run, self._rows, candidates, problem.jobs)
            self._best = Incumbent(self._stops, run.adds_costs)
            if self._exact:
                self._bound(*quick_bounds(self._stops, run.deadline))
        few = len(self._rows) + len(problem.jobs) <= MOST_SUBSET_STOPS
        self._rounds_left = 1 if self._exact and few else ROUNDS
        self._stale = 0

    def first(self) -> None:
        run, stops, haste = self._run, self._stops, min(self._run.effort, 1)
        if stops is None:
            run.findings.itineraries = greedy_itineraries(run, self._rows)
            run.findings.routes_by = "search"
        elif run.engine == "auto":
            self._search = Annealer(run, stops, self._best, self._rng)
            start = cut_grand_tour(run, stops, self._rng) if stops.distinct >= MANY_STOPS else None
            self._search.load(self._tidied(stops, start or [[] for _ in stops.hops]))
            self._adopt(stops, "clingo" if start else "search")
            self._anneal(stops, self._search, int(min(20 * stops.count, FIRST_ITERATIONS * haste)))
        elif not self._exact or stops.count > EASY_STOPS:
            self._search = Repairer(run, stops, self._best, self._rng)
            start = cut_grand_tour(run, stops, self._rng) if stops.count >= MANY_STOPS else None
            self._search.load(start or [[] for _ in stops.hops])
            self._search.improve(int(min(stops.count**2, FIRST_CALLS * haste)), self._enough)
            self._adopt(stops, "clingo")
        if stops is not None and self._value is None and stops.count <= PROVABLE_STOPS:
            self._ask_clingo(stops)

    def refine(self) -> bool:
        """Look for better routes and a higher bound. False once there is no more to try."""
        run, stops, search, before = self._run, self._stops, self._search, self._value
        tired = not self._rounds_left or self._stale >= STALE_ROUNDS
        if stops is None or search is None or self._proven() or tired:
            return False
        self._rounds_left -= 1
        small = stops.distinct <= MOST_SUBSET_STOPS
        if small and stops.count and self._exact and not run.adds_costs:
            self._bound_by_subsets(stops)
        if isinstance(search, Repairer):
            calls = CALLS_PER_EFFORT * run.effort / (2 if small and self._exact else ROUNDS)
            if stops.count >= MANY_STOPS:
                calls *= LARGE_SHARE
            search.improve(int(min(stops.distinct**2, calls)), self._enough)
            self._adopt(stops, "clingo")
            provable = PROVABLE_STOPS if not self._rounds_left else 0
        else:
            budget = ITERATIONS_PER_EFFORT * run.effort / (1 + stops.count / SLOWING_STOPS) / ROUNDS
            if run.problem.conflicts is not None and run.problem.sweeps:
                budget *= SWEEP_SHARE
            self._anneal(stops, search, int(min(4 * stops.distinct**2, budget)))
            if not small and not self._proven():
                self._recombine(stops, search)
            provable = EASY_STOPS
        if stops.count <= provable and not self._proven():
            self._ask_clingo(stops)
        self._stale = self._stale + 1 if before is not None and self._value == before else 0
        return True

    @property
    def _enough(self) -> int:
        return 0 if self._run.problem.timed else self._run.bound

    def _proven(self) -> bool:
        return self._value is not None and self._value <= self._enough

    def _bound(self, makespan: int, total: int) -> None:
        run = self._run
        run.raise_bound(total if run.adds_costs else makespan, "distances")
        budgets = [FAR if a.max_steps is None else a.max_steps for a in run.problem.agents]
        budget = run.problem.constraints.max_total_steps
        if makespan > min(max(budgets), FAR - 1) or total > sum(budgets):
            raise too_much(run)
        if budget is not None and total > budget:
            raise too_much(run)

    def _bound_by_subsets(self, stops: Stops) -> None:
        run = self._run
        most = min(max(stops.limits), FAR - 1) if self._value is None else self._value - 1
        bound = subset_bound(stops, run.bound, most, run.deadline)
        if bound > most and self._value is None:
            raise too_much(run)
        run.raise_bound(bound, "distances")

    def _tidied(self, stops: Stops, routes: Routes) -> Routes:
        """Each route in a shorter order, with a kick for every eighth stop."""
        return [
            shortened(stops, robot, route, False, len(route) // 8, self._rng, self._run.deadline)
            for robot, route in enumerate(routes)
        ]

    def _anneal(self, stops: Stops, annealer: Annealer, iterations: int) -> None:
        self._balance(stops, annealer)
        annealer.improve(iterations, self._enough)
        self._balance(stops, annealer)
        if self._best.rank[0] <= self._enough and not self._run.adds_costs:
            annealer.improve(min(iterations, 10 * stops.count), -1)  # shortens the other routes
        if stops.distinct >= MANY_STOPS or len(stops.hops) == 1:
            annealer.load(self._tidied(stops, annealer.routes()))
        self._adopt(stops, "search")

    def _balance(self, stops: Stops, annealer: Annealer) -> None:
        run, routes = self._run, self._best.routes or annealer.routes()
        if not run.adds_costs and (even := balanced(stops, routes, run.deadline)) != routes:
            annealer.load(even)

    def _recombine(self, stops: Stops, annealer: Annealer) -> None:
        """Routes met at different times may fit together better than any met at one time."""
        offers = [] if self._run.adds_costs else annealer.short_routes()[-MOST_OFFERS:]
        if offers and (routes := choose_routes(self._run, stops, offers)):
            annealer.load(routes)
            self._adopt(stops, "clingo")

    def _adopt(self, stops: Stops, by: str, retries: int = RETRIES) -> None:
        best = self._best
        if best.routes is None or best.rank[0] > (FAR if self._value is None else self._value):
            return
        budgets = [FAR if agent.max_steps is None else agent.max_steps for agent in stops.agents]
        ways = stops.itineraries(best.routes) if stops.tick and min(budgets) < FAR else []
        if not (over := [r for r, way in enumerate(ways) if way.length > budgets[r]]):
            self._publish(best.routes, best.value, by)
            return
        for robot in over:  # the table is in ticks, so its limits are learned from the steps
            ticks = stops.length(robot, best.routes[robot])
            stops.limits[robot] = ticks * (budgets[robot] - 1) // ways[robot].length
        best.forget()
        if self._search is not None and retries:
            self._search.improve(RETRY_ROUNDS, 0)
            self._adopt(stops, by, retries - 1)

    def _publish(
        self, routes: Routes, value: int | None, by: str, held: Sequence[int] | None = None
    ) -> None:
        found, self._routes = self._run.findings, routes
        assert self._stops is not None
        if value != self._value or not found.routes_by:
            found.routes_by = by if found.routes_by in (None, by) else "search and clingo"
        found.itineraries, self._value = self._stops.itineraries(routes, held), value

    def _ask_clingo(self, stops: Stops) -> None:
        run, conflicts = self._run, int(CONFLICTS_PER_EFFORT * self._run.effort) + 1
        if self._exact and (found := exact_routes(run, stops, self._value, conflicts)):
            run.findings.routes_by = None  # these routes owe nothing to earlier ones
            self._publish(found.routes, found.value, "clingo", found.held)
