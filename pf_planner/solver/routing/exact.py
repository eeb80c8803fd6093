"""Routes from clingo (encodings/routes.lp), with proof that no better ones exist."""

from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np

from pf_planner.solver.asp import program
from pf_planner.solver.asp.explain import blame, task_assumptions
from pf_planner.solver.asp.session import Answer, atoms
from pf_planner.solver.distances import FAR
from pf_planner.solver.routing.stops import Routes, Stops
from pf_planner.solver.run import Infeasible, Run

OPTIONS = ("--heuristic=Domain",)
TIDY_CONFLICTS = 1000  # spent on shortening the routes that do not set the makespan


@dataclass(frozen=True)
class Allocation:
    routes: Routes
    held: list[int] | None
    value: int


def exact_routes(run: Run, stops: Stops, known: int | None, conflicts: int) -> Allocation | None:
    """Routes better than `known`, if clingo finds any. Raises the run's bound, or Infeasible."""
    base, best = _program(run, stops), None
    if known is None:
        answer = _solve(run, stops, base, None, 10 * conflicts)
        if answer.satisfiable is False:
            raise too_much(run)
        if answer.satisfiable is None:
            return None
        best = _read(run, stops, answer.model)
        known = best.value
    low, limit = run.bound, known - 1 if best is None else run.bound
    while low < known:
        answer = _solve(run, stops, base, limit, conflicts)
        if answer.satisfiable:
            best = _read(run, stops, answer.model)
            known = best.value
        else:
            low = limit + 1
            if answer.satisfiable is False:
                run.raise_bound(low, "clingo")
        limit = (low + known - 1) // 2
    if best is not None and not run.adds_costs:
        answer = _solve(run, stops, base, known, TIDY_CONFLICTS, optimise=True)
        if answer.satisfiable and (tidy := _read(run, stops, answer.model)):
            return min(best, tidy, key=lambda each: sum(stops.lengths(each.routes)))
    return best


def too_much(run: Run) -> Infeasible:
    """The error for tasks that no routes can do, even if robots could pass through each other."""
    problem = run.problem
    keys = []
    if any(agent.max_steps is not None for agent in problem.agents):
        keys.append("max_steps")
    if problem.constraints.max_total_steps is not None:
        keys.append("max_total_steps")
    core = task_assumptions(problem)[: -1 if keys else None]
    return Infeasible(blame(problem, range(len(problem.agents)), keys, core))


def _solve(
    run: Run, stops: Stops, base: str, limit: int | None, conflicts: int, optimise: bool = False
) -> Answer:
    limits = [(r, own) for r, own in enumerate(stops.limits) if own < FAR - 1]
    totals = [run.problem.constraints.max_total_steps, limit if run.adds_costs else None]
    if limit is not None and not run.adds_costs:
        limits += [(r, limit) for r in range(len(stops.agents))]
    text = program.facts("limit", limits) + program.facts(
        "total_limit", [(t,) for t in totals if t is not None]
    )
    run.clingo.ground(base + text, OPTIONS)
    return run.clingo.solve(optimise=optimise, conflicts=conflicts)


def _program(run: Run, stops: Stops) -> str:
    n, names = stops.count, [*range(stops.count), "start"]
    parts = [
        program.encoding("routes"),
        program.facts("agent", [(r,) for r in range(len(stops.agents))]),
        program.facts("stop", [(s,) for s in range(n)]),
        program.facts("crowds", _crowded(run, stops)),
        f"holders({stops.holders}).",
    ]
    for r, hops in enumerate(stops.hops):
        run.deadline.check()
        rows = list(zip(names, hops[[*range(n), n + r]].tolist(), strict=True))
        parts.append(
            program.facts("finish", [(r, a, row[n + r]) for a, row in rows if row[n + r] < FAR])
        )
        parts.append(
            program.facts(
                "hop",
                [(r, a, b, row[b]) for a, row in rows for b in range(n) if a != b and row[b] < FAR],
            )
        )
        parts.append(
            program.facts(
                "may_hold", [(r, s) for s in range(n) if stops.free[r] and stops.may_hold[s]]
            )
        )
    return "\n".join(parts)


def _crowded(run: Run, stops: Stops) -> list[tuple[int, int]]:
    """Pairs of stops that no two goal-less robots can end on together."""
    conflicts = run.problem.conflicts
    if conflicts is None or not stops.holders:
        return []
    waits = np.column_stack([stops.vertices] * 2)
    bodies = sorted({agent.body for agent in stops.agents if agent.goal is None})
    near = []
    for body, other in combinations_with_replacement(bodies, 2):
        i, j = conflicts.between(body, waits, other, waits)
        near.append({(a, b) for a, b in zip(i.tolist(), j.tolist(), strict=True) if a < b})
    return sorted(set.intersection(*near))


def _read(run: Run, stops: Stops, model: str) -> Allocation:
    following = {(int(r), a): b for r, a, b in atoms(model, "next")}
    routes: Routes = []
    for robot in range(len(stops.agents)):
        routes.append([])
        node = "start"
        while (robot, node) in following:
            node = following[robot, node]
            routes[-1].append(int(node))
    held = [int(stop) for (stop,) in atoms(model, "counted")]
    return Allocation(routes, held, run.score(stops.lengths(routes)))
