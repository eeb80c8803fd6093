"""What came of a run: its status, message and figures."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace

from pf_planner.model.deadline import OutOfTime
from pf_planner.model.plan import Plan
from pf_planner.model.problem import Circle, Problem
from pf_planner.model.stays import Calls
from pf_planner.model.stretches import Charging
from pf_planner.solver.calls import calls_on
from pf_planner.solver.mapf import circles
from pf_planner.solver.mapf.pruning import PrunedAway
from pf_planner.solver.patrol.stops import on_each_arrival
from pf_planner.solver.routing.itineraries import itineraries_driven
from pf_planner.solver.run import Infeasible, Itinerary, Lap, Run, Walk, trimmed

log = logging.getLogger("pf_planner")


@dataclass(frozen=True)
class Result:
    plan: Plan  # with status, message, figures and stats, but no robots yet
    problem: Problem  # as it was solved; under disjoint_paths it may have lost viewpoints
    walks: tuple[Walk, ...] | None
    lap: Lap | None
    bound: int  # the last one reached, even if there is no plan
    itineraries: tuple[Itinerary, ...]
    circles: tuple[Circle, ...]
    circled: bool  # whether the solver confined a robot to them
    # For each robot that has any stay, all its calls: the step at which each begins, and its stay.
    stays: Sequence[Calls] = ()
    lap_stays: Sequence[Calls] = ()  # those above are the lead-in's
    charging: Charging | None = None  # if robots break off to charge
    calls_only: bool = False  # if so, each walk is only its robot's start and calls, with no moves


def result_of(run: Run, ending: Exception | None) -> Result:
    """`ending` is what stopped the strategies, if they did not run to their end."""
    found = run.findings
    stats = {
        "clingo_calls": run.clingo.calls,
        "engine": run.engine,
        "plan_by": found.plan_by,
        "bound_by": found.bound_by,
        **({"routes_by": found.routes_by} if found.routes_by else {}),
        "widenings": found.widenings,
    }
    driven = run.walks and (run.problem.timed or (found.followed and not run.lap))
    ways = itineraries_driven(run) if driven else run.itineraries
    return Result(
        replace(_verdict(run, ending), stats=stats),
        found.problem,
        None if run.walks is None else tuple(run.walks),
        run.lap,
        run.bound,
        tuple(ways),
        tuple(circles.outlines(run.problem, run.itineraries)),
        found.circled,
        _stays(run, found.followed if run.lap else ways),
        _lap_stays(run),
    )


def _stays(run: Run, ways: Sequence[Itinerary]) -> list[Calls]:
    found = [calls_on(run.problem, *each) for each in zip(run.walks or (), ways, strict=False)]
    return found if any(found) else []


def _lap_stays(run: Run) -> list[Calls]:
    if (lap := run.lap) is None or run.walks is None or not run.problem.patrol_jobs:
        return []
    given: list[Calls] = [[(lap.start + step, stay) for step, stay in own] for own in lap.calls]
    return given or on_each_arrival(run.problem, run.walks, lap.start)


def _verdict(run: Run, ending: Exception | None) -> Plan:
    problem, advice = run.problem, run.findings.advice
    patrols = problem.patrol is not None and problem.objective != "any"
    objective = "idleness" if patrols else problem.objective
    if run.walks is None or run.value is None:
        if isinstance(ending, Infeasible):
            message = " ".join(filter(None, (str(ending), advice, problem.infeasible_note)))
            return Plan("infeasible", message, objective)
        message = f"No plan and no proof. {_why_it_ended(run, ending)} {advice}".strip()
        return Plan("unknown", message, objective, lower_bound=run.bound)
    measure = "idleness" if run.lap else "sum of costs" if run.adds_costs else "makespan"
    status, bound = "feasible", run.bound
    message = f"The {measure} is {run.value} steps{_where(run.findings.problem)}"
    if isinstance(ending, Infeasible) or bound > run.value:
        claim = f"there is none ({ending})" if bound <= run.value else f"it needs {bound} steps"
        fault = (
            f"Internal error, please report it: a plan was found, but a proof says that {claim}."
        )
        log.error(fault)
        message, bound = f"{message}. {fault}", 0
    elif bound == run.value:
        status = "feasible" if objective == "any" else "optimal"
        message += ", and no plan has less."
    else:
        message += f", and no plan has less than {bound}."
        if objective != "any":
            widens = problem.heuristics.widen
            message += f" {_why_it_ended(run, ending)}" if widens else " The pruning was fixed."
    costs = [len(trimmed(walk) if run.lap or not problem.jobs else walk) - 1 for walk in run.walks]
    return Plan(
        status,
        message,
        objective,
        max(costs),
        sum(costs),
        bound,
        lap_start=run.lap.start if run.lap else None,
        idleness=run.lap.idleness if run.lap else None,
    )


def _why_it_ended(run: Run, ending: Exception | None) -> str:
    if ending is None and run.walks is not None and run.problem.has_priorities:
        return "The tasks' priorities come first."
    if ending is None:
        return "The mission is too large for clingo to search further."
    if isinstance(ending, PrunedAway):
        return (
            "Fixed pruning (widen: false) leaves none; set widen: true to search the whole graph."
        )
    if not isinstance(ending, OutOfTime):
        return f"{ending}."
    why = f"Time ran out; raise time_limit (now {run.effort:g} s)."
    if run.problem.constraints.disjoint_paths and run.walks is None:
        why += " Under disjoint_paths this often means that two paths would have to cross."
    return why


def _where(problem: Problem) -> str:
    if problem.conflicts is None:
        return ""
    if problem.lattice is not None and problem.viewpoints:
        return f" on the roadmap through {len(problem.viewpoints):,} viewpoints"
    return " on the roadmap"
