"""Gives the run its itineraries: first quickly, then as well as its effort allows."""

from pf_planner.solver.distances import FAR
from pf_planner.solver.run import Run
from pf_planner.solver.tasks.annealing import Annealer
from pf_planner.solver.tasks.bounds import MOST_SUBSET_STOPS, quick_bounds, subset_bound
from pf_planner.solver.tasks.routes import clingo_routes, too_much
from pf_planner.solver.tasks.stops import Stops

CONFLICTS_PER_EFFORT = 1500
MOST_CLINGO_STOPS = 12  # engine auto asks clingo to prove routes up to this size
MOST_CLINGO_HOPS = 500_000  # past this, even writing the program takes seconds
ITERATIONS_PER_EFFORT = 2500


class Allocator:
    def __init__(self, run: Run) -> None:
        self._run, self._stops = run, Stops(run)
        self._value: int | None = None
        self._annealer: Annealer | None = None
        makespan, total = quick_bounds(self._stops, run.deadline)
        run.raise_bound(total if run.adds_costs else makespan, "distances")
        budget = run.problem.constraints.max_total_steps
        if makespan > max(self._stops.limits) or (budget is not None and total > budget):
            raise too_much(run)

    def first(self) -> None:
        run, stops = self._run, self._stops
        if run.engine == "auto":
            self._annealer = Annealer(stops, run.adds_costs, run.problem.seed, run.deadline)
            self._anneal(min(20 * stops.count, 400))
        if self._value is None and (run.engine == "asp" or stops.count <= 2 * MOST_CLINGO_STOPS):
            self._ask_clingo()

    def refine(self) -> bool:
        """Look for better routes and a higher bound. True if the itineraries changed."""
        run, stops, before = self._run, self._stops, self._run.itineraries
        if self._annealer is None or self._proven():
            return False
        if 0 < stops.count <= MOST_SUBSET_STOPS and not run.adds_costs:
            most = min(max(stops.limits), FAR - 1) if self._value is None else self._value - 1
            if (
                bound := subset_bound(stops, run.bound, most, run.deadline)
            ) > most and self._value is None:
                raise too_much(run)
            run.raise_bound(bound, "distances")
        self._anneal(int(min(4 * stops.count**2, ITERATIONS_PER_EFFORT * run.effort)))
        if stops.count <= MOST_CLINGO_STOPS and not self._proven():
            self._ask_clingo()
        return run.itineraries != before

    def _proven(self) -> bool:
        return self._value is not None and self._value <= self._run.bound

    def _anneal(self, iterations: int) -> None:
        run, annealer = self._run, self._annealer
        assert annealer is not None
        # Routes are no plan yet, so time must be left to make one of them.
        annealer.anneal(iterations, run.bound, reserve_seconds=0.15 * run.effort)
        if annealer.value is not None and annealer.value <= run.bound and not run.adds_costs:
            annealer.anneal(min(iterations, 10 * self._stops.count), -1, 0.15 * run.effort)
        if annealer.best is not None and (annealer.value or 0) <= (self._value or FAR):
            run.itineraries, self._value = self._stops.itineraries(annealer.best), annealer.value

    def _ask_clingo(self) -> None:
        run = self._run
        if len(self._stops.agents) * self._stops.count**2 > MOST_CLINGO_HOPS:
            return
        found = clingo_routes(
            run, self._stops, self._value, int(CONFLICTS_PER_EFFORT * run.effort) + 1
        )
        if found is not None:
            run.itineraries, self._value = (
                self._stops.itineraries(found.routes, found.held),
                found.value,
            )
