"""Many stops under disjoint_paths: each robot gets a territory, and is planned alone inside it."""

from dataclasses import replace

import numpy as np

from pf_planner.model.arrays import Bools
from pf_planner.model.problem import Problem
from pf_planner.solver.disjoint.shares import NOBODY, Growth, Shares
from pf_planner.solver.routing.seconds import pace
from pf_planner.solver.run import Itinerary, Run, Walk

TRUNK_SHARE, ROUTES_SHARE = 0.2, 0.5  # of the effort: for the ways to the goals, and for the stops
GROWTH_PER_EFFORT = 12_000  # robots times vertices
MOST_GROWTHS = 12
EVEN_ENOUGH = 1.03


def find_shares(run: Run) -> Shares | None:
    """The most even territories found that hold every place that must be visited."""
    problem, agents = run.problem, run.problem.agents
    bare = replace(problem, visit=(), targets=(), holdable=(), sweeps=(), patrol=None)
    trunks: list[Walk] | None = [[agent.start] for agent in agents]
    if any(agent.goal not in (None, agent.start) for agent in agents):
        trunks = run.part(bare, TRUNK_SHARE).good_plan()
    if trunks is None:
        return None
    budgets = [agent.max_steps for agent in agents]
    room = np.array(
        [max(filter(None, budgets), default=1) if b is None else max(b, 1) for b in budgets]
    ) * np.array([pace(problem, agent) for agent in agents])
    # Between discs' territories runs a seam, and viewpoints on it are given up.
    needed = (
        problem.stops
        if problem.conflicts is None
        else (*problem.visit, *problem.targets, *(problem.patrol or ()))
    )
    best, least, rates = None, np.inf, room / room.max()
    rng = np.random.default_rng(problem.seed)
    tries = GROWTH_PER_EFFORT * run.effort / len(agents) / (problem.graph.size + 300)
    for _ in range(int(np.clip(tries, 1, MOST_GROWTHS))):
        shares = Growth(run, trunks).grow(rates)
        loads, lost = shares.loads / room, shares.owner[list(problem.stops)] == NOBODY
        holders = {
            int(r)
            for r in shares.owner[list(problem.holdable)]
            if r != NOBODY and agents[r].goal is None
        }
        worst = loads.max() * (1 + 10 * lost.mean())
        if (
            NOBODY not in shares.owner[list(needed)]
            and len(holders) >= problem.holders
            and worst < least
        ):
            best, least = shares, worst
        if best is not None and least <= EVEN_ENOUGH * loads.mean():
            break
        rates = rates * np.clip(loads.mean() / loads, 0.5, 2) * rng.uniform(0.9, 1.1, len(agents))
    return best


def without_seams(problem: Problem, shares: Shares) -> Problem:
    return replace(problem, sweeps=_sweeps_on(problem, shares.owner != NOBODY))


def inside(problem: Problem, shares: Shares, robot: int) -> Problem:
    """One robot's part of the problem."""
    agent, own = problem.agents[robot], shares.owner == robot

    def mine(vertices: tuple[int, ...]) -> tuple[int, ...]:
        return tuple(vertex for vertex in vertices if own[vertex])

    return replace(
        problem,
        agents=(replace(agent, usable=shares.edges[robot]),),
        visit=mine(problem.visit),
        targets=mine(problem.targets),
        holdable=mine(problem.holdable),
        sweeps=_sweeps_on(problem, own),
        patrol=None if problem.patrol is None else mine(problem.patrol),
        constraints=replace(problem.constraints, disjoint_paths=False, max_total_steps=None),
    )


def plan_shares(run: Run, shares: Shares) -> None:
    walks, ways, count = list[Walk](), list[Itinerary](), len(run.problem.agents)
    for robot in range(count):
        alone = run.part(inside(run.problem, shares, robot), ROUTES_SHARE / count)
        if (found := alone.good_plan()) is None:
            return
        walks, ways = [*walks, *found], [*ways, *alone.itineraries]
    run.offer(walks, "search" if run.engine == "auto" else "clingo")
    if run.walks == walks:
        run.findings.routes_by = "search" if run.engine == "auto" else "search and clingo"
        run.findings.itineraries = ways if run.problem.timed and len(ways) == count else []


def _sweeps_on(problem: Problem, kept: Bools) -> tuple[tuple[int, ...], ...]:
    sweeps = (tuple(vertex for vertex in sweep if kept[vertex]) for sweep in problem.sweeps)
    return tuple(filter(None, sweeps))
