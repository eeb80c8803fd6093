"""Runs an engine and says truthfully what came of it."""

from pf_planner.model.deadline import OutOfTime
from pf_planner.model.plan import Plan
from pf_planner.solver import engine
from pf_planner.solver.asp.session import SolverFailed
from pf_planner.solver.run import Infeasible, Run


def decide(run: Run) -> Plan:
    """A plan with its status, message and figures, but no robots yet; the walks are in the run."""
    objective = run.problem.objective
    try:
        engine.solve(run)
        why = "The mission is too large for clingo to search further."
    except Infeasible as proof:
        return Plan("infeasible", f"{proof} {run.problem.infeasible_note}".strip(), objective)
    except engine.PrunedAway:
        why = "Fixed pruning (widen: false) leaves none; set widen: true to search the whole graph."
    except OutOfTime:
        why = f"Time ran out; raise time_limit (now {run.effort:g} s)."
        if run.problem.constraints.disjoint_paths and run.walks is None:
            why += " Under disjoint_paths this often means that two paths would have to cross."
    except SolverFailed as error:
        why = f"{error}."
    if run.walks is None:
        return Plan("unknown", f"No plan and no proof. {why}", objective, lower_bound=run.bound)
    costs = [len(walk) - 1 for walk in run.walks]
    optimal = objective != "any" and run.value == run.bound
    message = (
        f"The {'sum of costs' if run.adds_costs else 'makespan'} is {run.value} steps"
        f"{' on the roadmap' if run.problem.conflicts else ''}, and no plan has less"
    )
    message += "." if run.value == run.bound else f" than {run.bound}."
    if not optimal and objective != "any":
        message += f" {why}" if run.problem.heuristics.widen else " The pruning was fixed."
    status = "optimal" if optimal else "feasible"
    return Plan(status, message, objective, max(costs), sum(costs), run.bound)
