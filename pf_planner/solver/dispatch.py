"""Sends each kind of mission its way, and finds the budget that a refused one would need."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from pf_planner.model.deadline import OutOfTime
from pf_planner.model.problem import Problem
from pf_planner.solver import engine
from pf_planner.solver.asp.exact import Exact
from pf_planner.solver.asp.session import SolverFailed
from pf_planner.solver.asp.territories import find_territories
from pf_planner.solver.infeasibility.obstructions import around_parked, refute_obvious
from pf_planner.solver.patrol.planner import solve_patrol
from pf_planner.solver.run import Infeasible, Run, trimmed

ADVICE_SHARE = 0.25
PROVABLE_SIGHTS = 150


def solve(run: Run) -> None:
    """As `engine.solve`, for any mission."""
    problem = run.problem
    budgeted = any(a.max_steps for a in problem.agents) or problem.constraints.max_total_steps
    if not (budgeted and (problem.stops or problem.sights)) or problem.rules:
        _solve(run)
        return
    # A proof that the budget is too small may take all the time there is, so advice comes first.
    free = replace(run.part(_unbudgeted(problem), ADVICE_SHARE), engine="auto")
    spare = run.clingo.sparing(run.effort * (1 - 2 * ADVICE_SHARE))
    with spare, suppress(Infeasible, engine.PrunedAway, OutOfTime, SolverFailed):
        _solve(free)
    if free.walks is not None:
        run.advice = _advice(problem, [len(trimmed(walk)) - 1 for walk in free.walks])
        if run.engine == "auto":
            _adopt(run, free)
            if run.walks is not None and free.problem.sweeps != problem.sweeps:
                run.problem = replace(problem, sweeps=free.problem.sweeps)
    run.effort *= 1 - ADVICE_SHARE
    _solve(run)


def _solve(run: Run) -> None:
    problem = run.problem
    if problem.patrol is not None:
        run.problem = _unpruned(problem)
        solve_patrol(run)
    elif problem.sights:
        _solve_sights(run)
    else:
        engine.solve(run)


def _solve_sights(run: Run) -> None:
    """Search visits one choice of viewpoints. Only clingo weighs them all, so only it can prove."""
    refute_obvious(run)
    around_parked(run)
    problem = run.problem
    through = np.min([run.distances.through(agent) for agent in problem.agents], axis=0)
    run.raise_bound(max(int(through[list(group)].min()) for group in problem.sights), "distances")
    if run.engine == "auto":
        inner = run.part(replace(problem, sights=()), 0.7)
        try:
            engine.good_plan(inner)
        finally:
            _adopt(run, inner)
    if run.walks is None or (run.proving and len(problem.sights) <= PROVABLE_SIGHTS):
        run.problem, run.itineraries = _unpruned(problem), []
        if problem.constraints.disjoint_paths and run.walks is None:
            find_territories(run, int(engine.TERRITORY_CONFLICTS * run.effort) + 1)
        Exact(run).solve()


def _adopt(run: Run, other: Run) -> None:
    if other.walks is not None:
        run.routes_by = other.routes_by
        if other.lap is None:
            run.offer(other.walks, other.plan_by or "search")
        else:
            run.offer_lap(other.walks, other.lap, other.plan_by or "search")


def _unpruned(problem: Problem) -> Problem:
    """Fixed pruning speaks of legs that are known beforehand, and here none are."""
    return replace(problem, heuristics=replace(problem.heuristics, no_detours=False, widen=True))


def _unbudgeted(problem: Problem) -> Problem:
    agents = tuple(replace(a, max_steps=None) if a.max_steps else a for a in problem.agents)
    return replace(
        problem, agents=agents, constraints=replace(problem.constraints, max_total_steps=None)
    )


def _advice(problem: Problem, costs: list[int]) -> str:
    needs = []
    if any(a.max_steps and c > a.max_steps for a, c in zip(problem.agents, costs, strict=True)):
        needs.append(f"max_steps of {max(costs)}")
    if sum(costs) > (problem.constraints.max_total_steps or sum(costs)):
        needs.append(f"max_total_steps of {sum(costs)}")
    return f"A {' and a '.join(needs)} would do." if needs else ""
