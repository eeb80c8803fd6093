"""The order in which a patrol's layouts and clingo are tried."""

from dataclasses import replace

from pf_planner.solver.disjoint.territories import find_shares, without_seams
from pf_planner.solver.distances import FAR
from pf_planner.solver.mapf.pruning import unpruned
from pf_planner.solver.patrol.exact import solve_exactly
from pf_planner.solver.patrol.idleness import least_idleness
from pf_planner.solver.patrol.laps import shifts_for, try_layout
from pf_planner.solver.patrol.layouts import Layout, Layouts, groups, phase_steps, points_of
from pf_planner.solver.run import Infeasible, Run, Strategy

MOST_LAYOUTS = 3  # tried after the first that works; later ones are hardly ever better
MANY_SHIFTS = 8  # from here on, trying one place first gets a plan noticeably sooner


def solve_patrol(run: Run) -> None:
    run = run.restated(unpruned(run.problem))
    problem = run.problem
    on_rings = problem.timeless
    apart = problem.constraints.disjoint_paths and len(problem.agents) > 1
    if apart and (on_rings or (problem.conflicts is not None and problem.sweeps)):
        run = _in_territories(run, on_rings)
    if (bound := least_idleness(run)) >= FAR // len(problem.agents):
        raise Infeasible(
            "the robots cannot keep coming back to every patrol point: too few of them, for "
            "points with no way between them and back; add a robot or leave a point out."
        )
    run.raise_bound(bound, "distances")
    if on_rings and not apart:
        _on_rings(run)
        if run.walks is None:
            run = _in_territories(run, True)
    if run.walks is None or (run.proving and not problem.sweeps_in_order and not problem.timed):
        solve_exactly(run)


def _on_rings(run: Run) -> None:
    layouts, tries = _layouts(run), MOST_LAYOUTS
    if run.problem.timed:  # they are in order of seconds, so the first that works is the best
        for layout in layouts:
            if run.walks is None:
                try_layout(run, layout, min(shifts_for(run, layout), MANY_SHIFTS))
        return
    # A first plan, before a ring that jams in a doorway is tried at dozens of places.
    for layout in layouts:
        if run.walks is None and shifts_for(run, layout) > MANY_SHIFTS:
            try_layout(run, layout, 1)
    tries += run.walks is not None
    for layout in layouts:
        if run.finished or not tries:
            break
        if phase_steps(layout) < (run.value or FAR):
            tries -= run.walks is not None
            try_layout(run, layout, shifts_for(run, layout))


def _layouts(run: Run) -> list[Layout]:
    """Each group's best layout, then each one's second best, and so on."""
    options = [Layouts(run, members, points).best_first() for members, points in groups(run)]
    ranks = range(max(map(len, options), default=1) if all(options) else 0)
    return [[team for own in options for team in own[min(rank, len(own) - 1)]] for rank in ranks]


def _in_territories(run: Run, on_rings: bool) -> Run:
    """A ring for each robot on ground of its own, where it never meets another."""
    if (shares := find_shares(run.on(replace(run.problem, sights=())))) is None:
        return run
    if run.problem.constraints.disjoint_paths:
        run = run.restated(without_seams(run.problem, shares))
    if not on_rings:
        return run
    problem, layout = run.problem, Layout()
    agents = [replace(a, usable=e) for a, e in zip(problem.agents, shares.edges, strict=True)]
    inner = run.part(replace(problem, agents=tuple(agents)), 1 / len(agents))
    for robot, agent in enumerate(agents):
        if agent.max_steps != 0:
            points = [point for point in points_of(problem) if shares.owner[point] == robot]
            if not (options := Layouts(inner, (robot,), points).best_first()):
                return run
            layout += options[0]
    try_layout(inner, layout, shifts_for(inner, layout))
    run.adopt(inner)
    return run


STRATEGIES = (Strategy(lambda run: run.problem.patrol is not None, solve_patrol),)
