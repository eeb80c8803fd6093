"""Strategies for a problem that is only part of the mission: a cut-out, or fixed pruning."""

from dataclasses import replace

from pf_planner.model.problem import Problem
from pf_planner.solver.infeasibility.deadlocks import refute_deadlocks
from pf_planner.solver.infeasibility.obstructions import OBSTRUCTIONS
from pf_planner.solver.mapf import circles
from pf_planner.solver.mapf.planner import Search
from pf_planner.solver.routing.allocator import Allocator
from pf_planner.solver.routing.itineraries import direct_itineraries
from pf_planner.solver.run import Infeasible, NoPlan, Run, Strategy

CUTOUT_PATIENCE = 5  # tries without gain; a hard case is better solved on the whole map


class PrunedAway(NoPlan):
    """Fixed pruning leaves no plan, though the whole graph may hold one."""


class NeedsWholeMap(Exception):
    """The graph is only part of the map, and that part does not settle the mission."""


def fixed_pruning(run: Run) -> Problem:
    """What the circles leave of the problem."""
    ways = run.itineraries or direct_itineraries(run)
    regions = [circles.region(run, a, way) for a, way in zip(run.problem.agents, ways, strict=True)]
    return circles.confine(run, regions)


def unpruned(problem: Problem) -> Problem:
    """For missions whose legs are not known beforehand, as fixed pruning needs them to be."""
    return replace(problem, heuristics=replace(problem.heuristics, no_detours=False, widen=True))


def _solve_cutout(run: Run) -> None:
    """On part of a map only distances can be bounds, so only a plan that meets them will do."""
    assert run.problem.trusted_distances is not None
    for agent, most in zip(run.problem.agents, run.problem.trusted_distances, strict=True):
        run.deadline.check()
        if run.distances.least(agent) > most:
            raise NeedsWholeMap
    run.findings.itineraries = direct_itineraries(run)
    run.raise_bound(run.score(way.length for way in run.itineraries), "distances")
    search = Search(run, run.itineraries)
    search.work(CUTOUT_PATIENCE)
    if not run.finished:
        raise NeedsWholeMap
    search.polish()


def _prunes_for_good(run: Run) -> bool:
    heuristics = run.problem.heuristics
    return not heuristics.widen and (heuristics.no_detours or heuristics.circle is not None)


def _solve_pruned(run: Run) -> Run | None:
    """Plans of the pruned problem count for the whole one; its bounds and proofs do not."""
    if run.problem.stops:
        allocator = Allocator(run)
        allocator.first()
        while allocator.refine():
            pass
    else:
        run.findings.itineraries = direct_itineraries(run)
    pruned = run.on(fixed_pruning(run))
    if not run.problem.heuristics.no_detours and pruned.problem.agents == run.problem.agents:
        return run
    run.findings.circled = pruned.problem.agents != run.problem.agents
    pruned.raise_bound(run.bound, run.findings.bound_by)
    try:
        (OBSTRUCTIONS.apply(pruned) or pruned).solve(after=FIXED_PRUNING)
    except Infeasible:
        refute_deadlocks(run)
        raise PrunedAway from None
    finally:
        run.adopt(pruned)
    return None


CUTOUT = Strategy(lambda run: run.problem.trusted_distances is not None, _solve_cutout)
FIXED_PRUNING = Strategy(_prunes_for_good, _solve_pruned)
