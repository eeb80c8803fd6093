"""The two engines: the order in which bounds, search and clingo are tried."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

from pf_planner.solver.asp.exact import STATES_PER_EFFORT, Exact
from pf_planner.solver.asp.territories import find_territories
from pf_planner.solver.disjoint.paths import Lanes
from pf_planner.solver.disjoint.territories import find_shares, plan_shares, without_seams
from pf_planner.solver.infeasibility.crossings import refute_crossings
from pf_planner.solver.infeasibility.deadlocks import refute_deadlocks
from pf_planner.solver.infeasibility.obstructions import around_parked, refute_obvious
from pf_planner.solver.mapf import circles
from pf_planner.solver.mapf.groups import Groups
from pf_planner.solver.mapf.planner import Search
from pf_planner.solver.mapf.tours import Tours
from pf_planner.solver.routing.allocator import Allocator
from pf_planner.solver.routing.bounds import counting_bounds
from pf_planner.solver.routing.itineraries import direct_itineraries
from pf_planner.solver.routing.stops import open_stops
from pf_planner.solver.run import Infeasible, Run, Walk

QUICK_SLACK = 2  # clingo gets this far before other proofs are tried
PROVABLE_GAP = 50  # steps between the best plan and the bound
SMALL_GROUP, LARGE_GROUP = 6, 30  # the most robots that clingo gets at once, early and late
FEW_STOPS, PROVABLE_STOPS = 16, 40
MOST_TABLE_BITS = 50_000_000  # steps times vertices, in the tables of the search that repairs
TERRITORY_CONFLICTS = 2000  # for each unit of effort


class PrunedAway(Exception):
    """Fixed pruning leaves no plan, though the whole graph may hold one."""


class NeedsWholeMap(Exception):
    """The graph is only part of the map, and that part does not settle the mission."""


def solve(run: Run) -> None:
    """Fill the run with the best plan and bound. Raises Infeasible, PrunedAway or OutOfTime."""
    if run.problem.trusted_distances is not None:
        _solve_cutout(run, run.problem.trusted_distances)
        return
    if _needs_territories(run) and _solve_in_territories(run):
        return
    allocator = _prepare(run)
    heuristics = run.problem.heuristics
    if not heuristics.widen:
        if allocator is not None:
            _refine(allocator)
        pruned = fixed_pruning(run)
        if heuristics.no_detours or pruned.problem.agents != run.problem.agents:
            _solve_pruned(run, pruned)
            return
    _solve_whole(run, allocator)


def good_plan(run: Run) -> list[Walk] | None:
    """Walks for a run that need prove nothing, if any are found."""
    with suppress(Infeasible, PrunedAway):
        solve(run)
    return run.walks


def fixed_pruning(run: Run) -> Run:
    """A run on what the circles leave of the problem."""
    ways = run.itineraries or direct_itineraries(run)
    regions = [circles.region(run, a, way) for a, way in zip(run.problem.agents, ways, strict=True)]
    return run.on(circles.confine(run, regions))


def _prepare(run: Run) -> Allocator | None:
    refute_obvious(run)
    around_parked(run)
    if not run.problem.stops:
        run.itineraries = direct_itineraries(run)
        return None
    allocator = Allocator(run)
    allocator.first()
    return allocator


def _refine(allocator: Allocator) -> None:
    while allocator.refine():
        pass


def _needs_territories(run: Run) -> bool:
    problem = run.problem
    if not problem.constraints.disjoint_paths or not problem.timeless or len(problem.agents) < 2:
        return False
    seams = problem.conflicts is not None and problem.sweeps
    return bool(seams or (run.engine == "auto" and len(problem.stops) > FEW_STOPS))


def _solve_in_territories(run: Run) -> bool:
    """False if there is more to try."""
    run.problem = run.problem.around_parked()
    refute_obvious(run)
    if (shares := find_shares(run, good_plan)) is None:
        return False
    run.problem = without_seams(run.problem, shares)
    run.bound = 0  # it may have rested on a viewpoint that is now given up
    makespan, total = counting_bounds(run, open_stops(run.problem)[0])
    run.raise_bound(total if run.adds_costs else makespan, "distances")
    plan_shares(run, shares, good_plan)
    return run.finished or (run.walks is not None and not _provable(run))


def _provable(run: Run) -> bool:
    """Whether clingo has a chance to better a plan with stops, or to prove that none does."""
    problem = run.problem
    return run.proving and len(problem.stops) <= PROVABLE_STOPS and not problem.sweeps_in_order


def _solve_cutout(run: Run, trusted: Sequence[int]) -> None:
    """On part of a map only distances can be bounds, so only a plan that meets them will do."""
    for agent, most in zip(run.problem.agents, trusted, strict=True):
        run.deadline.check()
        if run.distances.least(agent) > most:
            raise NeedsWholeMap
    run.itineraries = direct_itineraries(run)
    run.raise_bound(run.score(way.length for way in run.itineraries), "distances")
    search = Search(run, run.itineraries)
    search.work(patience=5)
    if not run.finished:
        raise NeedsWholeMap
    search.polish()


def _solve_pruned(run: Run, pruned: Run) -> None:
    """Plans of the pruned problem count for the whole one; its bounds and proofs do not."""
    try:
        pruned.raise_bound(run.bound, run.bound_by)
        _solve_whole(pruned, _prepare(pruned))
    except Infeasible:
        refute_deadlocks(run)
        raise PrunedAway from None
    finally:
        if pruned.walks is not None:
            run.offer(pruned.walks, pruned.plan_by or "clingo")


def _solve_whole(run: Run, allocator: Allocator | None) -> None:
    # Search knows nothing of users' rules or of detours.
    searching = run.engine == "auto" and run.problem.timeless
    if run.problem.constraints.disjoint_paths:
        _solve_disjoint(run, allocator, searching)
    elif searching and allocator and (len(run.problem.stops) > FEW_STOPS or not run.proving):
        _solve_tours(run, allocator)
    elif searching:
        _solve_with_search(run, allocator)
    else:
        if allocator is not None:
            _refine(allocator)
        _solve_with_clingo(run, Exact(run))


def _solve_with_clingo(run: Run, exact: Exact) -> None:
    exact.solve(most_slack=QUICK_SLACK)
    if run.walks is None:
        refute_deadlocks(run)
    exact.solve()


def _solve_tours(run: Run, allocator: Allocator) -> None:
    tours, tried = Tours(run), None
    while not run.finished:
        if run.itineraries and run.itineraries != tried and not run.problem.constraints.no_cycles:
            tours.work(run.itineraries, share=0.25 if tried is None else 1)
        tried = run.itineraries
        if (run.walks is not None and run.deadline.passed(-run.reserve)) or not allocator.refine():
            break
    if run.finished or (run.walks is not None and not _provable(run)):
        return
    longest = max((way.length for way in run.itineraries), default=math.inf)
    search = None
    if longest * run.problem.graph.size <= MOST_TABLE_BITS:
        search = Search(run, run.itineraries)
        search.work(10 + 2 * len(run.problem.agents))
    if run.walks is None:
        refute_deadlocks(run)
    if run.walks is None or _provable(run):
        _alternate(run, search, 10 + 2 * len(run.problem.agents))


def _solve_with_search(run: Run, allocator: Allocator | None) -> None:
    patience = 10 + 2 * len(run.problem.agents)
    search = Search(run, run.itineraries) if run.itineraries else None
    if search is not None:
        search.work(patience)
    if allocator is not None and not run.finished and allocator.refine():
        search = Search(run, run.itineraries)
        search.work(patience)
    if run.walks is None:
        refute_deadlocks(run)
    elif not run.proving:
        return
    if search is None or not run.proving or run.problem.stops:
        _alternate(run, search, patience)
    elif not run.finished:
        _prove_by_groups(run, search, patience)
    if search is not None:
        search.polish()


def _alternate(run: Run, search: Search | None, patience: int) -> None:
    exact = Exact(run)
    if not run.proving:
        exact.solve()
        return
    for rounds, share in ((10, 0.1), (100, 0.5)):
        exact.solve(STATES_PER_EFFORT * run.effort * share)
        if search is not None and not run.finished:
            search.work(rounds * patience)
    exact.solve()


def _prove_by_groups(run: Run, search: Search, patience: int) -> None:
    groups, most_states = Groups(run, search.fleet), STATES_PER_EFFORT * run.effort
    for rounds, most_robots in ((5, SMALL_GROUP), (40, LARGE_GROUP)):
        # Far from the bound a proof is out of reach, and the time is better spent on the plan.
        near = run.value is None or run.value - run.bound <= PROVABLE_GAP
        if near:
            groups.prove(most_robots, most_states)
        if not run.finished:
            search.adopt()
            search.work(rounds * patience)
    groups.prove(LARGE_GROUP, most_states)
    Exact(run).solve()


def _solve_disjoint(run: Run, allocator: Allocator | None, searching: bool) -> None:
    if searching and run.itineraries:
        Lanes(run, run.itineraries).work(attempts=3)
    if allocator is not None and not run.finished and allocator.refine() and searching:
        Lanes(run, run.itineraries).work(attempts=3)
    untried = searching and run.walks is None and 0 < len(run.problem.stops) <= FEW_STOPS
    if untried and (shares := find_shares(run, good_plan)) is not None:
        plan_shares(run, shares, good_plan)
    if run.walks is not None and not run.proving:
        return
    exact = Exact(run)
    if not searching:
        exact.solve(most_slack=QUICK_SLACK)
    if run.walks is None:
        refute_crossings(run)
        _try_territories(run, int(TERRITORY_CONFLICTS * run.effort) + 1)
    exact.solve(STATES_PER_EFFORT * run.effort / 3)
    if run.walks is None:
        _try_territories(run, None)
    exact.solve()


def _try_territories(run: Run, conflicts: int | None) -> None:
    """Prove that there are no territories, or find some and plan inside them."""
    territories = find_territories(run, conflicts)
    if territories is None:
        return
    inner = run.on(replace(circles.confine(run, territories), objective="any"))
    with suppress(Infeasible):  # other territories may do, so this proves nothing
        _prepare(inner)
        if inner.engine == "auto" and inner.itineraries and inner.problem.timeless:
            Lanes(inner, inner.itineraries).work(attempts=1)
        Exact(inner).solve(STATES_PER_EFFORT * run.effort / 3)
    if inner.walks is not None:
        run.offer(inner.walks, inner.plan_by or "clingo")
