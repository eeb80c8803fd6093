"""A patrol by clingo alone (encodings/patrol.lp), over ever more steps."""

from dataclasses import replace

import numpy as np

from pf_planner.solver.asp import program
from pf_planner.solver.asp.exact import walks_of
from pf_planner.solver.asp.explain import blame
from pf_planner.solver.asp.jobs import ways_of
from pf_planner.solver.asp.session import atoms
from pf_planner.solver.asp.windows import Window, open_window
from pf_planner.solver.distances import FAR
from pf_planner.solver.patrol.idleness import idleness
from pf_planner.solver.run import Infeasible, Lap, Run

STATES_PER_EFFORT = 2500  # in one program with a plan in hand; about a quarter of the effort
PLANLESS_FACTOR = 10  # on those states, while there is no plan
CONFLICTS_PER_EFFORT = 2500  # in one call; about a quarter of the effort
POLISH_CONFLICTS = 2000  # spent on a shorter plan of the same idleness
SMALL_PATROL = 50  # robots times vertices; past this, a proof comes at once or not at all
GLANCE = 0.15  # of the effort, for such a proof
COUNTS_PER_STATE = 6  # atoms that count unseen steps are this much cheaper to ground


def solve_exactly(run: Run) -> None:
    """Raises Infeasible only where every robot has max_steps, as nothing else ends a lead-in."""
    if run.walks is not None and len(run.problem.agents) * run.problem.graph.size > SMALL_PATROL:
        run = replace(run, effort=GLANCE * run.effort)
    budgets = [FAR if agent.max_steps is None else agent.max_steps for agent in run.problem.agents]
    horizon, complete = run.bound + 2, max(budgets) + 1
    while not run.finished and _affordable(run, horizon := min(horizon, complete)):
        if run.value is not None and _affordable(run, window := run.value + horizon):
            if (refuted := _too_idle(run, run.value - 1, window)) is None:
                return
            if refuted:
                run.raise_bound(run.value, "clingo")
                return
        settled = _search(run, horizon)
        if horizon == complete and settled:
            if run.value is None:
                rules = ["the rules"] if run.problem.rules else []
                keys = ["max_steps", *rules, *program.constraint_names(run.problem, False)]
                raise Infeasible(blame(run.problem, range(len(budgets)), keys, ()))
            run.raise_bound(run.value, "clingo")
        if horizon == complete or (not settled and run.walks is not None):
            return
        horizon += max(horizon // 2, 2)


def patrol_program(run: Run, horizon: int, most_idle: int, endless: bool = False) -> dict[str, str]:
    windows = []
    for agent in run.problem.agents:
        last = horizon if agent.max_steps is None else min(agent.max_steps, horizon)
        if endless and last:  # it may be anywhere by now
            anywhere = np.flatnonzero(run.distances.through(agent) < FAR)
            rows = np.column_stack([anywhere, 0 * anywhere, np.full(len(anywhere), FAR)])
            windows.append(Window(rows, horizon, None))
        else:
            windows.append(open_window(run, agent, last, last))
    # The lap may take one step more than any robot moves, if all stand still in it.
    files = program.timed_program(run, windows, False, horizon=horizon, placed=not endless)
    files["instance"] += f"most_idle({most_idle}).\n" + ("endless.\n" if endless else "")
    return files if endless else {**files, **program.rules_program(run.problem)}


def _affordable(run: Run, horizon: int) -> bool:
    problem = run.problem
    room = sum(int((run.distances.through(agent) < FAR).sum()) for agent in problem.agents)
    counts = len(problem.watched) * min(run.value or horizon, horizon) / COUNTS_PER_STATE
    factor = 1 if run.walks else PLANLESS_FACTOR
    return (room + counts) * horizon <= STATES_PER_EFFORT * run.effort * factor


def _too_idle(run: Run, most_idle: int, horizon: int) -> bool | None:
    """Whether no robots can keep to this idleness for that long; None if clingo cannot tell."""
    run.clingo.ground("\n".join(patrol_program(run, horizon, most_idle, endless=True).values()))
    answer = run.clingo.solve(conflicts=int(CONFLICTS_PER_EFFORT * run.effort) + 1)
    return None if answer.satisfiable is None else not answer.satisfiable


def _search(run: Run, horizon: int) -> bool:
    """Offer better patrols of up to that many steps. True if there is none better still."""

    def offer(model: str) -> None:
        start, end = (int(atoms(model, name)[0][0]) for name in ("lap_start", "lap_end"))
        walks = [walk + walk[-1:] * (end + 1 - len(walk)) for walk in walks_of(model).values()]
        lap = Lap(start, idleness(run.problem, walks, start), end - start)
        run.offer_lap(walks, lap, "clingo", ways_of(run.problem, model))

    most_idle = horizon if run.value is None else min(run.value - 1, horizon)
    run.clingo.ground("\n".join(patrol_program(run, horizon, most_idle).values()))
    optimise, conflicts = run.problem.objective != "any", int(CONFLICTS_PER_EFFORT * run.effort) + 1
    answer = run.clingo.solve(["not polish"], optimise, conflicts, offer)
    if answer.satisfiable and optimise:
        run.clingo.solve(["polish"], True, POLISH_CONFLICTS, offer)
    return answer.satisfiable is False or (optimise and answer.exhausted)
