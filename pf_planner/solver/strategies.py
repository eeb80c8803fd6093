"""The solver's strategies in the order in which they are tried, and the function that runs them."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from pf_planner.model.deadline import Deadline, OutOfTime
from pf_planner.model.plan import Plan
from pf_planner.model.problem import Problem
from pf_planner.model.stays import Job
from pf_planner.solver.asp.session import Session, SolverFailed
from pf_planner.solver.disjoint import strategies as disjoint
from pf_planner.solver.distances import Distances
from pf_planner.solver.infeasibility.budgets import BUDGET_ADVICE
from pf_planner.solver.infeasibility.obstructions import OBSTRUCTIONS, refute_obvious
from pf_planner.solver.infeasibility.zones import blame_zones
from pf_planner.solver.mapf import strategies as mapf
from pf_planner.solver.mapf.pruning import FIXED_PRUNING, PrunedAway
from pf_planner.solver.mapf.shortest import shortened
from pf_planner.solver.patrol import planner as patrol
from pf_planner.solver.result import Result, result_of
from pf_planner.solver.routing import strategies as routing
from pf_planner.solver.rules.judge import with_added_constraints
from pf_planner.solver.rules.strategy import RULES
from pf_planner.solver.run import Findings, Infeasible, Itinerary, Listener, Run

STRATEGIES = (
    BUDGET_ADVICE,
    OBSTRUCTIONS,
    RULES,
    *patrol.STRATEGIES,
    routing.COVER_BY_SIGHT,
    disjoint.TERRITORIES,
    FIXED_PRUNING,
    routing.IN_SECONDS,
    *disjoint.STRATEGIES,
    *routing.STRATEGIES,
    *mapf.STRATEGIES,
)


def solve(
    problem: Problem,
    engine: str,
    effort: float,
    deadline: Deadline,
    listener: Listener | None = None,
) -> Result:
    """The best plan and bound that `effort` buys: about a second of work for each unit."""
    return _result(Run.solve, with_added_constraints(problem), engine, effort, deadline, listener)


def share_out(problem: Problem, engine: str, effort: float, deadline: Deadline) -> Result | None:
    """Itineraries without moves, for a caller that plans those in seconds. None proves nothing."""

    def allocate(run: Run) -> None:
        refute_obvious(run)
        allocator = routing.first_routes(replace(run, proving=False))
        while allocator.refine():
            pass

    result = _result(allocate, problem, engine, effort, deadline, None)
    if not (ways := result.itineraries) or result.plan.status == "infeasible":
        return None
    fleet = zip(problem.agents, ways, strict=True)
    return replace(
        result,
        plan=Plan("feasible", "", "time", stats={**result.plan.stats, "plan_by": "search"}),
        walks=tuple([agent.start, *way.calls] for agent, way in fleet),
        stays=[list(enumerate(way.stays or [None] * len(way.stops), 1)) for way in ways],
        calls_only=True,
    )


def solve_along(
    solved: Result, ways: Sequence[Itinerary], engine: str, effort: float, deadline: Deadline
) -> Result:
    """Other moves for a solved problem that ends: along these itineraries, whose legs may be empty.

    They must do all its work. Its bound is kept, and a failure to find moves proves nothing.
    """
    problem = solved.problem
    fleet = list(zip(problem.agents, ways, strict=True))
    jobs = tuple(
        Job(
            agent.name,
            way.stops,
            way.stays or (None,) * len(way.stops),
            (agent.name,),
            True,
            rank=0,
        )
        for agent, way in fleet
        if way.stops
    )
    agents = tuple(replace(agent, goal=way.end) for agent, way in fleet)
    given = replace(
        problem, agents=agents, jobs=jobs, visit=(), targets=(), holdable=(), sweeps=(), sights=()
    )

    def follow(run: Run) -> None:
        run.raise_bound(solved.bound, solved.plan.stats["bound_by"])
        moves = run.part(given, 1)
        try:
            moves.good_plan()
        finally:
            run.adopt(moves)
            run.findings.routes_by = solved.plan.stats.get("routes_by")

    return _result(follow, problem, engine, effort, deadline, None)


def _result(
    work: Callable[[Run], None],
    problem: Problem,
    engine: str,
    effort: float,
    deadline: Deadline,
    listener: Listener | None,
) -> Result:
    ending = None
    with Session(deadline, problem.seed) as clingo:
        findings = Findings(problem, listener)
        distances = Distances(problem.graph)
        run = Run(problem, engine, effort, deadline, clingo, distances, findings, STRATEGIES)
        run = replace(run, proving=deadline.proving)
        try:
            work(run)
        except (Infeasible, PrunedAway, OutOfTime, SolverFailed) as error:
            ending = error
        if isinstance(ending, Infeasible):
            blame_zones(run)
    result = result_of(run, ending)
    if result.walks is None:
        return result
    return replace(result, walks=tuple(shortened(result.problem, result.walks, deadline)))
