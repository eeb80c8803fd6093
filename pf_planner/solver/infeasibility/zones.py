"""Names the zones without which a mission that has no plan would have one."""

from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace

import numpy as np

from pf_planner.model.arrays import Bools
from pf_planner.model.deadline import OutOfTime
from pf_planner.model.errors import listing
from pf_planner.model.problem import Problem
from pf_planner.model.traffic import Capacity, Closure
from pf_planner.solver.asp.session import SolverFailed
from pf_planner.solver.run import Infeasible, NoPlan, Run

TRIAL_SHARE = 0.05  # of the effort, for each try without some zones


def blame_zones(run: Run) -> None:
    """For a run that has proved that there is no plan. The names go into its advice."""
    names = [
        f"{each.name} ({each.key if isinstance(each, Closure) else 'capacity'})"
        for each in _needed_for_proof(run)
    ]
    if names:
        run.findings.advice = f"To blame: {listing(names)}. {run.findings.advice}".strip()


def _needed_for_proof(run: Run) -> list[Closure | Capacity]:
    """Zones are left out while the proof stands, first in large groups and then one by one."""
    kept: list[Closure | Capacity] = [*run.problem.closures, *run.problem.capacities]
    with suppress(OutOfTime, SolverFailed):  # the list is then longer than it need be
        for size in dict.fromkeys(max(len(kept) >> shift, 1) for shift in range(11)):
            for group in [kept[first : first + size] for first in range(0, len(kept), size)]:
                if _refuted(run, rest := [each for each in kept if each not in group]):
                    kept = rest
    return kept


def _refuted(run: Run, kept: Collection[Closure | Capacity]) -> bool:
    problem = replace(_with_only(run.problem, kept), objective="any", timed=False)
    trial = replace(run.part(problem, TRIAL_SHARE), engine="auto")
    try:
        trial.solve()
    except NoPlan as ending:
        return isinstance(ending, Infeasible)
    return False


def _with_only(problem: Problem, kept: Collection[Closure | Capacity]) -> Problem:
    shared: dict[tuple[int, ...], Bools] = {}
    agents = []
    for agent in problem.agents:
        binding = (each for each in problem.closures if agent.name in each.edges)
        rows = [(each.edges[agent.name], each not in kept) for each in binding]
        if (kind := (id(agent.usable), *(id(own) for own, _ in rows))) not in shared:
            shared[kind] = np.copy(agent.usable)
            for own, opened in sorted(rows, key=lambda row: not row[1]):
                shared[kind][own] = opened
        agents.append(replace(agent, usable=shared[kind]))
    return replace(
        problem,
        agents=tuple(agents),
        closures=tuple(each for each in problem.closures if each in kept),
        capacities=tuple(each for each in problem.capacities if each in kept),
    )
