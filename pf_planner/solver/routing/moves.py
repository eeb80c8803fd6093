"""Collision-free walks along itineraries, by whichever means the engine and constraints allow."""

from collections.abc import Sequence

from pf_planner.solver.disjoint.paths import DisjointPaths
from pf_planner.solver.mapf.tours import Tours
from pf_planner.solver.run import Itinerary, Run


def move_along(run: Run, ways: Sequence[Itinerary], share: float = 1.0) -> None:
    """Offer the run such walks, if any are found with that share of the usual work."""
    constraints = run.problem.constraints
    if not run.searching:
        return
    if constraints.disjoint_paths:
        DisjointPaths(run, ways).work()
    elif not constraints.no_cycles:
        Tours(run).work(ways, share)
