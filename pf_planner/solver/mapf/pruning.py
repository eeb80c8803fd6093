"""The strategy for fixed pruning, under which the problem is only part of the mission."""

from dataclasses import replace

from pf_planner.model.problem import Problem
from pf_planner.solver.infeasibility.deadlocks import refute_deadlocks
from pf_planner.solver.infeasibility.obstructions import OBSTRUCTIONS
from pf_planner.solver.mapf import circles
from pf_planner.solver.routing.itineraries import direct_itineraries
from pf_planner.solver.routing.jobs import allocator_for
from pf_planner.solver.run import Infeasible, NoPlan, Run, Strategy


class PrunedAway(NoPlan):
    """Fixed pruning leaves no plan, though the whole graph may hold one."""


def fixed_pruning(run: Run) -> Problem:
    """What the circles leave of the problem."""
    ways = run.itineraries or direct_itineraries(run)
    regions = [circles.region(run, a, way) for a, way in zip(run.problem.agents, ways, strict=True)]
    return circles.confine(run, regions)


def unpruned(problem: Problem) -> Problem:
    """For missions whose legs are not known beforehand, as fixed pruning needs them to be."""
    return replace(problem, heuristics=replace(problem.heuristics, no_detours=False, widen=True))


def _prunes_for_good(run: Run) -> bool:
    heuristics = run.problem.heuristics
    return not heuristics.widen and (heuristics.no_detours or heuristics.circle is not None)


def _solve_pruned(run: Run) -> Run | None:
    """Plans of the pruned problem count for the whole one; its bounds and proofs do not."""
    if run.problem.stops:
        allocator = allocator_for(run)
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


FIXED_PRUNING = Strategy(_prunes_for_good, _solve_pruned)
