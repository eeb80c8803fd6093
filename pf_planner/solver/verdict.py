"""Runs an engine and says truthfully what came of it."""

from pf_planner.model.deadline import OutOfTime
from pf_planner.model.plan import Plan
from pf_planner.solver import dispatch
from pf_planner.solver.asp.session import SolverFailed
from pf_planner.solver.engine import PrunedAway
from pf_planner.solver.run import Infeasible, Run, trimmed


def decide(run: Run) -> Plan:
    """A plan with its status, message and figures, but no robots yet; the walks are in the run."""
    problem, limit = run.problem, run.effort
    patrols = problem.patrol is not None and problem.objective != "any"
    objective = "idleness" if patrols else problem.objective
    try:
        dispatch.solve(run)
        why = "The mission is too large for clingo to search further."
    except Infeasible as proof:
        if run.walks is None:
            message = " ".join(filter(None, (str(proof), run.advice, problem.infeasible_note)))
            return Plan("infeasible", message, objective)
        why = ""  # the plan was made for other viewpoints than the proof
    except PrunedAway:
        why = "Fixed pruning (widen: false) leaves none; set widen: true to search the whole graph."
    except OutOfTime:
        why = f"Time ran out; raise time_limit (now {limit:g} s)."
        if problem.constraints.disjoint_paths and run.walks is None:
            why += " Under disjoint_paths this often means that two paths would have to cross."
    except SolverFailed as error:
        why = f"{error}."
    if run.walks is None or run.value is None:
        message = f"No plan and no proof. {why} {run.advice}".strip()
        return Plan("unknown", message, objective, lower_bound=run.bound)
    costs = [len(trimmed(walk)) - 1 for walk in run.walks]
    optimal = objective != "any" and run.value == run.bound
    measure = "idleness" if run.lap else "sum of costs" if run.adds_costs else "makespan"
    message = f"The {measure} is {run.value} steps{_where(run)}, and no plan has less"
    message += "." if run.value == run.bound else f" than {run.bound}."
    if not optimal and objective != "any":
        message += f" {why}" if problem.heuristics.widen else " The pruning was fixed."
    return Plan(
        "optimal" if optimal else "feasible",
        message.strip(),
        objective,
        max(costs),
        sum(costs),
        run.bound,
        lap_start=run.lap.start if run.lap else None,
        idleness=run.lap.idleness if run.lap else None,
    )


def _where(run: Run) -> str:
    if run.problem.conflicts is None:
        return ""
    viewpoints = len(run.problem.viewpoints) if run.problem.lattice is not None else 0
    return " on the roadmap" + f" through {viewpoints:,} viewpoints" * bool(viewpoints)
