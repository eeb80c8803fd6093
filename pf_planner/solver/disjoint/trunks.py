"""Trunks: walks that never touch, from which the robots' territories grow.

Robots that share a dock would wall each other in, so each is first led to a far part of the work.
"""

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import maximum_flow

from pf_planner.model.arrays import Ints
from pf_planner.solver.disjoint.jobs import tied_jobs
from pf_planner.solver.disjoint.paths import DisjointPaths
from pf_planner.solver.distances import FAR
from pf_planner.solver.run import Itinerary, Run, Walk

GOALS_SHARE = 0.2  # of the effort, for the walks to the robots' own goals
ROUNDS = 12  # of negotiation; other places to lead the robots to are cheaper than more rounds


def _without_stops(run: Run, goals: list[int | None]) -> Run:
    problem = run.problem
    agents = tuple(replace(a, goal=goal) for a, goal in zip(problem.agents, goals, strict=True))
    bare = replace(problem, visit=(), targets=(), holdable=(), sweeps=(), patrol=None)
    bare = replace(bare, jobs=tied_jobs(problem), patrol_jobs=(), sights=())
    return run.part(replace(bare, agents=agents, timed=False), GOALS_SHARE)


def trunks_to_goals(run: Run) -> list[Walk] | None:
    """The least that each territory must hold."""
    agents = run.problem.agents
    if all(agent.goal in (None, agent.start) for agent in agents) and not tied_jobs(run.problem):
        return [[agent.start] for agent in agents]
    return _without_stops(run, [agent.goal for agent in agents]).good_plan()


def spreading_trunks(run: Run, rng: np.random.Generator) -> list[Walk] | None:
    """Robots with nowhere else to go are led to random stops that lie far apart."""
    agents = run.problem.agents
    free = [a.start for a in agents if a.goal in (None, a.start) and a.max_steps != 0]
    if not free or tied_jobs(run.problem):
        return None
    stops = np.setdiff1d(run.problem.stops, [agent.start for agent in agents])
    metric = run.distances.of(agents[0])
    gaps = np.min([run.distances.of(a).from_vertex(a.start)[stops] for a in agents], axis=0)
    seeds = []
    for _ in free:
        chances = np.where(gaps < FAR, gaps, 0).astype(float) ** 2
        if chances.any():
            seeds.append(int(rng.choice(stops, p=chances / chances.sum())))
            gaps = np.minimum(gaps, metric.from_vertex(seeds[-1])[stops])
    seed_of = _uncrossed(run.problem.graph.edges, run.problem.graph.size, free, seeds)
    goals = [seed_of.get(a.start, a.start if a.goal is None else a.goal) for a in agents]
    inner = _without_stops(run, list(goals))
    return DisjointPaths(inner, [Itinerary((), goal, ()) for goal in goals]).negotiate(ROUNDS)


def _uncrossed(edges: Ints, size: int, starts: list[int], ends: list[int]) -> dict[int, int]:
    """An end for as many starts as can get to one by paths that share no vertex."""
    source, sink = 2 * size, 2 * size + 1  # a vertex v is entered as v, and left as v + size
    arcs = np.vstack(
        [
            edges + np.array([size, 0]),
            np.arange(size)[:, None] + [0, size],
            *([source, start] for start in starts),
            *([end + size, sink] for end in ends),
        ]
    )
    network = csr_matrix((np.ones(len(arcs), np.int32), tuple(arcs.T)), (sink + 1, sink + 1))
    result = maximum_flow(network, source, sink)
    flow = result.flow if hasattr(result, "flow") else result.residual  # its name in scipy 1.8
    tails, heads = (flow > 0).nonzero()
    onward, found = dict(zip(tails.tolist(), heads.tolist(), strict=True)), {}
    for start in heads[tails == source].tolist():
        node = start
        while onward[node] != sink:
            node = onward[node]
        found[start] = node - size
    return found
