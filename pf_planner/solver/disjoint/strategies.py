"""Strategies for missions under disjoint_paths."""

from contextlib import suppress
from dataclasses import replace

from pf_planner.solver.asp.exact import STATES_PER_EFFORT, Exact
from pf_planner.solver.asp.territories import find_territories
from pf_planner.solver.disjoint.jobs import loose_stops, plan_with_one_busy
from pf_planner.solver.disjoint.paths import DisjointPaths
from pf_planner.solver.disjoint.territories import plan_in_territories
from pf_planner.solver.infeasibility.crossings import refute_crossings
from pf_planner.solver.infeasibility.obstructions import refute_obvious
from pf_planner.solver.mapf import circles
from pf_planner.solver.mapf.strategies import QUICK_SLACK
from pf_planner.solver.routing.allocator import Allocator
from pf_planner.solver.routing.bounds import counting_bounds
from pf_planner.solver.routing.itineraries import direct_itineraries
from pf_planner.solver.routing.moves import move_along
from pf_planner.solver.routing.stops import open_stops
from pf_planner.solver.routing.strategies import (
    FEW_STOPS,
    PROVABLE_STOPS,
    TERRITORY_CONFLICTS,
    first_routes,
    provable,
)
from pf_planner.solver.run import Infeasible, Run, Strategy

# On a roadmap of this many vertices, clingo closes no gap of more than a step in any time limit.
LARGE_ROADMAP = 1000
# There it gets only this many states for each unit of effort, and for one step the second figure.
GLANCE_STATES, LAST_STEP_STATES = 70, 800


def _needs_territories(run: Run) -> bool:
    problem = run.problem
    if not problem.constraints.disjoint_paths or not problem.timeless or len(problem.agents) < 2:
        return False
    seams = problem.conflicts is not None and bool(problem.sweeps)
    return seams or len(loose_stops(problem)) > (
        FEW_STOPS if run.engine == "auto" else PROVABLE_STOPS
    )


def _solve_in_territories(run: Run) -> Run | None:
    try:
        plan_in_territories(run)
    finally:  # the bound rests on the viewpoints that the last plan kept, however the work ended
        run = run.restated(run.findings.problem)
        makespan, total = counting_bounds(run, open_stops(run.problem)[0])
        run.raise_bound(total if run.adds_costs else makespan, "distances")
    return run if run.walks is None or (provable(run) and not run.finished) else None


def _first_itineraries(run: Run) -> Allocator | None:
    if run.problem.stops:
        return first_routes(run)
    run.findings.itineraries = direct_itineraries(run)
    return None


def _solve_disjoint(run: Run) -> None:
    problem, allocator = run.problem, _first_itineraries(run)
    large = problem.conflicts is not None and problem.graph.size >= LARGE_ROADMAP
    negotiating = run.searching or ((large or bool(problem.jobs)) and problem.timeless)
    if negotiating and run.itineraries:
        move_along(run, run.itineraries)
    if allocator is not None and not run.finished and allocator.refine() and negotiating:
        move_along(run, run.itineraries)
    if negotiating and run.walks is None and loose_stops(problem) and not _needs_territories(run):
        plan_in_territories(run)
    if problem.timeless and run.walks is None:
        plan_with_one_busy(run)
    if run.walks is not None and (problem.timed or not run.proving):
        return
    exact, conflicts = Exact(run), int(TERRITORY_CONFLICTS * run.effort) + 1
    if not negotiating:
        exact.solve(most_slack=QUICK_SLACK)
    if run.walks is None:
        refute_crossings(run)
        _try_territories(run, conflicts)
    if large and run.value is not None:
        exact.solve(run.effort * (GLANCE_STATES if run.value > run.bound + 1 else LAST_STEP_STATES))
        return
    exact.solve(STATES_PER_EFFORT * run.effort / 3)
    if run.walks is None:
        _try_territories(run, None if run.proving else 10 * conflicts)
    exact.solve()


def _try_territories(run: Run, conflicts: int | None) -> None:
    """Prove that there are no territories, or find some and plan inside them."""
    territories = find_territories(run, conflicts)
    if territories is None:
        return
    inner = run.on(replace(circles.confine(run, territories), objective="any"))
    with suppress(Infeasible):  # other territories may do, so this proves nothing
        refute_obvious(inner)
        _first_itineraries(inner)
        if inner.searching and inner.itineraries:
            DisjointPaths(inner, inner.itineraries).work(attempts=1)
        Exact(inner).solve(STATES_PER_EFFORT * run.effort / 3)
    run.adopt(inner)


TERRITORIES = Strategy(_needs_territories, _solve_in_territories)
STRATEGIES = (Strategy(lambda run: run.problem.constraints.disjoint_paths, _solve_disjoint),)
