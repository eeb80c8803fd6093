"""Collision-free walks along itineraries, by whichever means the engine and constraints allow."""

from collections.abc import Sequence
from dataclasses import replace

from pf_planner.solver.asp.moves import plan_moves
from pf_planner.solver.disjoint.paths import DisjointPaths
from pf_planner.solver.disjoint.shares import Growth
from pf_planner.solver.mapf.tours import Tours
from pf_planner.solver.run import Itinerary, Run, Walk


def move_along(run: Run, ways: Sequence[Itinerary], share: float = 1.0) -> None:
    """Offer the run such walks, if any are found with that share of the usual work.

    None are offered where rules or `no_detours` bind, which only the whole program knows of.
    """
    problem = run.problem
    if not problem.timeless:
        return
    if problem.constraints.disjoint_paths and run.engine == "auto":
        DisjointPaths(run, ways).work()
    elif problem.constraints.disjoint_paths:
        _in_corridors(run, ways)
    elif run.engine == "asp":
        plan_moves(run, ways)
    elif not problem.constraints.no_cycles:
        Tours(run).work(ways, share)
    if run.walks is None and run.engine == "auto" and problem.jobs:
        plan_moves(run, ways)


def _in_corridors(run: Run, ways: Sequence[Itinerary]) -> None:
    """Graph search finds each robot a window that touches no other, and clingo moves inside it."""
    windows = run.on(run.problem)
    DisjointPaths(windows, ways).work()
    if windows.walks is None:
        return
    problem, walks = run.problem, list[Walk]()
    corridors = Growth(run, windows.walks).widened().edges
    for agent, usable, way in zip(problem.agents, corridors, ways, strict=True):
        alone = run.on(replace(problem, agents=(replace(agent, usable=usable),), jobs=()))
        plan_moves(alone, [way])
        walks += alone.walks or ()
    if len(walks) == len(ways):
        run.offer(walks, "clingo", ways)
