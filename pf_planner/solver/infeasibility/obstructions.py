"""Proofs that need no solver: places out of reach, goals without room, budgets too small."""

from itertools import combinations

import numpy as np

from pf_planner.model.errors import listing
from pf_planner.model.problem import Agent, Problem
from pf_planner.solver.distances import FAR
from pf_planner.solver.routing.jobs import refute_jobs
from pf_planner.solver.run import Infeasible, Run, Strategy


def refute_obvious(run: Run) -> None:
    """Raise Infeasible if distances alone rule the mission out; else set the first bound."""
    problem = run.problem
    _check_goals(problem)
    _check_room_in_zones(problem)
    for agent in problem.agents:
        run.deadline.check()
        least = run.distances.least(agent)
        if agent.goal is not None and least >= FAR:
            raise Infeasible(
                f"{agent.name} cannot reach its goal {problem.describe(agent.goal)}: no path that "
                f"it can take leads there from {problem.describe(agent.start)}; move the goal."
            )
        if agent.max_steps is not None and least > agent.max_steps:
            raise Infeasible(
                f"{agent.name} needs at least {least} steps to reach its goal, but its max_steps "
                f"is {agent.max_steps}; raise max_steps."
            )
    costs = [run.distances.least(agent) for agent in problem.agents]
    if (budget := problem.constraints.max_total_steps) is not None and sum(costs) > budget:
        raise Infeasible(
            f"{listing(a.name for a, cost in zip(problem.agents, costs, strict=True) if cost)} "
            f"cannot arrive in fewer than {sum(costs)} steps in all, but max_total_steps is "
            f"{budget}; raise max_total_steps."
        )
    refute_jobs(run)
    if problem.stops:
        _check_stops(run)
    if problem.holders:
        _check_holders(run)
    run.raise_bound(run.score(costs), "distances")


def _around_parked(run: Run) -> Run:
    """Take out the edges that robots with no steps to make block, and refute what is obvious."""
    refute_obvious(run)
    problem = run.problem
    parked = [agent for agent in problem.agents if agent.max_steps == 0]
    if not parked:
        return run
    run = run.restated(problem.around_parked())
    try:
        refute_obvious(run)
    except Infeasible as proof:
        why = problem.why_parked(_in_the_way(run, problem, parked))
        raise Infeasible(f"{proof} {why}") from None
    if why := problem.why_parked(agent for agent in parked if agent.left_out):
        run.findings.advice = f"{run.findings.advice} Perhaps in the way: {why}".lstrip()
    return run


OBSTRUCTIONS = Strategy(lambda run: True, _around_parked)


def _in_the_way(run: Run, before: Problem, parked: list[Agent]) -> list[Agent]:
    """The parked robots that stand on some shortest way to a place, or else all of them."""
    edges = before.graph.edges
    blockers = []
    for other in parked:
        for agent in (agent for agent in before.agents if agent.max_steps != 0):
            metric, near = run.distances.of(agent), edges[before.closed_by(other, agent)].ravel()
            outward = metric.from_vertex(agent.start)
            places = [*before.stops[:20], *([] if agent.goal is None else [agent.goal])]
            if any((outward[near] + metric.to_vertex(p)[near] <= outward[p]).any() for p in places):
                blockers.append(other)
                break
    return blockers or parked


def _check_goals(problem: Problem) -> None:
    first: dict[int, Agent] = {}
    for agent in problem.agents:
        if agent.goal is not None and (other := first.setdefault(agent.goal, agent)) is not agent:
            _blame_left_out(problem, other, agent)
            raise Infeasible(
                f"{other.name} and {agent.name} have the same goal, "
                f"{problem.describe(agent.goal)}; move one."
            )
    if problem.conflicts is None:
        return
    bodies: dict[int, list[int]] = {}
    for goal, agent in first.items():
        bodies.setdefault(agent.body, []).append(goal)
    for body, other_body in [*zip(bodies, bodies, strict=True), *combinations(bodies, 2)]:
        ours, theirs = (np.column_stack([bodies[b]] * 2) for b in (body, other_body))
        i, j = problem.conflicts.between(body, ours, other_body, theirs)
        for u, v in sorted(zip(ours[i, 0].tolist(), theirs[j, 0].tolist(), strict=True)):
            if u != v:
                _blame_left_out(problem, first[u], first[v])
                raise Infeasible(
                    f"{first[u].name} and {first[v].name} would overlap at their goals, "
                    f"{problem.describe(u)} and {problem.describe(v)}; move one."
                )


def _check_room_in_zones(problem: Problem) -> None:
    for zone in problem.capacities:
        ends = ((a.name, a.start if a.max_steps == 0 else a.goal) for a in problem.agents)
        names = [name for name, end in ends if end is not None and zone.inside[end]]
        if len(names) > zone.limit:
            raise Infeasible(
                f"{listing(names)} must end in {zone.name}, which holds only {zone.limit}; move "
                "a goal."
            )


def _blame_left_out(problem: Problem, one: Agent, other: Agent) -> None:
    """Of two robots whose goals clash, one may have no goal of the user's at all."""
    for parked, mover in ((one, other), (other, one)):
        if parked.left_out and mover.goal is not None:
            raise Infeasible(
                f"{mover.name} has no room at its goal {problem.describe(mover.goal)}: "
                f"{problem.why_parked([parked])}"
            )


def _check_stops(run: Run) -> None:
    problem, stops = run.problem, np.array(run.problem.stops)
    cheapest, affordable = np.full(len(stops), FAR), np.zeros(len(stops), bool)
    for agent in problem.agents:
        run.deadline.check()
        cost = run.distances.through(agent)[stops]
        cheapest = np.minimum(cheapest, cost)
        affordable |= cost <= (
            FAR - 1 if agent.max_steps is None else min(agent.max_steps, FAR - 1)
        )
    if (lost := cheapest >= FAR).any():
        places = listing(map(problem.describe, stops[lost].tolist()))
        raise Infeasible(
            f"no robot can reach {places} and finish its mission; move or leave out each."
        )
    if not affordable.all():
        worst = int(np.argmax(np.where(affordable, -1, cheapest)))
        raise Infeasible(
            f"no robot can visit {problem.describe(int(stops[worst]))} within its max_steps: that "
            f"alone takes at least {cheapest[worst]} steps; raise max_steps."
        )


def _check_holders(run: Run) -> None:
    problem = run.problem
    free, targets = [a for a in problem.agents if a.goal is None], list(problem.targets)
    stuck = [
        agent.name
        for agent in free
        if agent.max_steps is not None
        and run.distances.through(agent)[targets].min() > agent.max_steps
    ]
    if len(free) - len(stuck) < problem.holders:
        raise Infeasible(
            f"robots without a goal must end on a target, but {listing(stuck)} cannot reach one "
            "within max_steps; raise max_steps, or set goal: start."
        )
