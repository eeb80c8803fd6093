"""The order in which a patrol's layouts and clingo are tried."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pf_planner.solver.disjoint.territories import find_shares, without_seams
from pf_planner.solver.distances import FAR
from pf_planner.solver.mapf.pruning import unpruned
from pf_planner.solver.patrol.circuits import Layouts, Team, points_of, teams
from pf_planner.solver.patrol.exact import solve_exactly
from pf_planner.solver.patrol.idleness import least_idleness
from pf_planner.solver.patrol.laps import beats_in, shifts_for, timing_seconds, try_layout
from pf_planner.solver.run import Infeasible, Run, Strategy

MOST_LAYOUTS = 3  # tried after the first that works
MANY_SHIFTS = 8
TIMING_SHARE = 0.6  # of the time limit


def solve_patrol(run: Run) -> None:
    run = run.restated(unpruned(run.problem))
    problem = run.problem
    searching = run.engine == "auto" and not problem.rules
    apart = problem.constraints.disjoint_paths and len(problem.agents) > 1
    if apart and (searching or (problem.conflicts is not None and problem.sweeps)):
        run = _in_territories(run, searching)
    if (bound := least_idleness(run)) >= FAR // len(problem.agents):
        raise Infeasible(
            "the robots cannot keep coming back to every patrol point: too few of them, for "
            "points with no way between them and back; add a robot or leave a point out."
        )
    run.raise_bound(bound, "distances")
    if searching and not apart:
        _on_rings(run)
        if run.walks is None:
            run = _in_territories(run, True)
    if run.walks is None or (run.proving and not problem.sweeps_in_order):
        solve_exactly(run)


def _on_rings(run: Run) -> None:
    layouts, tries = list(_layouts(run)), MOST_LAYOUTS
    # A first plan, before a ring that jams in a doorway is tried at dozens of places.
    for layout in layouts:
        if run.walks is None and shifts_for(run, layout) > MANY_SHIFTS:
            try_layout(run, layout, Run.good_plan, shifts=1)
    tries += run.walks is not None
    for layout in layouts:
        late = run.walks is not None and run.deadline.passed(-run.reserve)
        if run.finished or late or not tries:
            break
        if max((team.estimate for team in layout), default=1) < (run.value or FAR):
            tries -= run.walks is not None
            try_layout(run, layout, Run.good_plan)


def _layouts(run: Run) -> Iterator[list[Team]]:
    """Each group's best layout, then each one's second best, and so on."""
    options = []
    for members, points in teams(run):
        edges = list({id(u): u for u in (run.problem.agents[r].usable for r in members)}.values())
        usable = edges[0] if len(edges) == 1 else np.all(edges, axis=0)
        own = Layouts(run, members, points, usable).best_first()
        options.append([team for team in own if _in_time(run, team)] or own)
    if all(options):
        for rank in range(max(map(len, options), default=1)):
            yield [own[min(rank, len(own) - 1)] for own in options]


def _in_time(run: Run, team: Team) -> bool:
    """Many discs on one long ring meet everywhere, and that makes a plan slow to time and check."""
    beats = beats_in([team])
    seconds = timing_seconds(len(team.members), team.estimate, beats)
    return run.problem.conflicts is None or beats == 1 or seconds <= TIMING_SHARE * run.effort + 0.5


def _in_territories(run: Run, searching: bool) -> Run:
    """A ring for each robot on ground of its own, where it never meets another."""
    if (shares := find_shares(run.on(replace(run.problem, sights=())), Run.good_plan)) is None:
        return run
    if run.problem.constraints.disjoint_paths:
        run = run.restated(without_seams(run.problem, shares))
    if not searching:
        return run
    problem, layout = run.problem, []
    agents = [replace(a, usable=e) for a, e in zip(problem.agents, shares.edges, strict=True)]
    inner = run.part(replace(problem, agents=tuple(agents)), 1 / len(agents))
    for robot, agent in enumerate(agents):
        if agent.max_steps != 0:
            points = [point for point in points_of(problem) if shares.owner[point] == robot]
            if not (options := Layouts(inner, (robot,), points, agent.usable).best_first()):
                return run
            layout.append(options[0])
    try_layout(inner, layout, Run.good_plan)
    if inner.walks is not None and inner.lap is not None:
        run.offer_lap(inner.walks, inner.lap, "search")
    return run


STRATEGIES = (Strategy(lambda run: run.problem.patrol is not None, solve_patrol),)
