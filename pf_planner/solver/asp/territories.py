"""disjoint_paths without time: finds a territory for each robot, or proves that there is none."""

from contextlib import suppress
from itertools import combinations_with_replacement

import numpy as np

from pf_planner.model.arrays import Bools
from pf_planner.model.deadline import OutOfTime
from pf_planner.model.errors import listing
from pf_planner.solver.asp import program
from pf_planner.solver.asp.explain import blame, numbers, task_assumptions
from pf_planner.solver.asp.session import SolverFailed, atoms
from pf_planner.solver.distances import FAR
from pf_planner.solver.run import Infeasible, Run

EXPLAIN_CONFLICTS = 3000  # in each try at shrinking the blame; a harder try keeps its item


def find_territories(run: Run, conflicts: int | None) -> list[Bools] | None:
    """Each robot's vertices, or None if the conflict limit comes first. Raises Infeasible."""
    problem = run.problem
    run.clingo.ground(_program(run, chosen=False))
    answer = run.clingo.solve(conflicts=conflicts)
    if answer.satisfiable is False:
        raise Infeasible(_explain(run))
    if answer.satisfiable is None:
        return None
    owned = np.zeros((len(problem.agents), problem.graph.size), bool)
    for robot, vertex in atoms(answer.model, "reached"):
        owned[int(robot), int(vertex)] = True
    return list(owned)


def _reachable(run: Run) -> list[Bools]:
    return [run.distances.through(agent) < FAR for agent in run.problem.agents]


def _program(run: Run, chosen: bool) -> str:
    problem, reachable = run.problem, _reachable(run)
    used = np.flatnonzero(np.any(reachable, axis=0))
    parts = [
        program.encoding("territories"),
        program.fleet_facts(run, [np.flatnonzero(row) for row in reachable], chosen),
        program.facts("within", np.argwhere(reachable)),
        program.facts("present", [(r,) for r in range(len(reachable))], chosen),
        program.facts("exclusive", used[:, None], chosen),
    ]
    if (conflicts := problem.conflicts) is not None:
        waits = np.column_stack([used, used])
        for body, other in combinations_with_replacement(
            sorted({a.body for a in problem.agents}), 2
        ):
            if not conflicts.parked_close(body, other):
                pairs = zip(
                    *(used[rows].tolist() for rows in conflicts.between(body, waits, other, waits)),
                    strict=True,
                )
                parts.append(
                    program.facts("near", sorted((body, u, other, v) for u, v in pairs if u != v))
                )
    return "\n".join(parts)


def _explain(run: Run) -> str:
    problem = run.problem
    exclusive = [f"exclusive({v})" for v in np.flatnonzero(np.any(_reachable(run), axis=0))]
    core = [*task_assumptions(problem), *(f"present({r})" for r in range(len(problem.agents)))]
    doors: list[int] = []
    with suppress(OutOfTime, SolverFailed):
        run.clingo.ground(_program(run, chosen=True))
        answer = run.clingo.solve([*exclusive, *core], conflicts=10 * EXPLAIN_CONFLICTS)
        if answer.satisfiable is False:
            core = [name for name in (*core, *exclusive) if name in answer.core]
            core = run.clingo.shrink(core, EXPLAIN_CONFLICTS, tries=40)
            doors = numbers(core, "exclusive")
    robots = numbers(core, "present")
    names = listing(problem.agents[r].name for r in robots)
    if len(robots) < 2 or len(robots) < len(set(core)) - len(doors):  # tasks are to blame too
        return blame(problem, range(len(problem.agents)), ["disjoint_paths"], core)
    advice = "drop disjoint_paths or move one goal."
    if 0 < len(doors) < len(robots) + bool(problem.conflicts):
        every = "both" if len(robots) == 2 else "all"
        return (
            f"{names} {every} need the passage at {listing(map(problem.describe, doors))}; {advice}"
        )
    return f"the paths of {names} must cross or touch; {advice}"
