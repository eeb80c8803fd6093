"""Finds the budget of steps that a mission would need, in case its own is too small."""

from contextlib import suppress
from dataclasses import replace

from pf_planner.model.deadline import OutOfTime
from pf_planner.model.problem import Problem
from pf_planner.solver.asp.session import SolverFailed
from pf_planner.solver.run import Run, Strategy, trimmed

ADVICE_SHARE = 0.25  # of the effort; a rough plan is enough to name a budget


def _has_work_and_budget(run: Run) -> bool:
    problem = run.problem
    budgeted = any(a.max_steps for a in problem.agents) or problem.constraints.max_total_steps
    return bool(
        budgeted and (problem.stops or problem.sights) and run.proving and not problem.rules
    )


def _plan_without_budget(run: Run) -> Run:
    """A proof that the budget is too small may take all the time there is, so this comes first."""
    problem = run.problem
    free = replace(run.part(_unbudgeted(problem), ADVICE_SHARE), engine="auto")
    with suppress(OutOfTime, SolverFailed):  # the plan so far still counts
        free.good_plan()
    if free.walks is not None:
        run.findings.advice = _advice(
            problem, [len(trimmed(walk) if free.lap else walk) - 1 for walk in free.walks]
        )
    if run.engine == "auto":
        run.adopt(free)
    if run.walks is not None:
        run = run.restated(replace(problem, sweeps=free.findings.problem.sweeps))
    return replace(run, effort=run.effort * (1 - ADVICE_SHARE))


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


BUDGET_ADVICE = Strategy(_has_work_and_budget, _plan_without_budget)
