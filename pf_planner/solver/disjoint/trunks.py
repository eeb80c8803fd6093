"""Trunks: walks that never touch, from which the robots' territories grow.

Robots that share a dock would wall each other in, so each is first led to a far part of the work.
"""

from dataclasses import replace

import numpy as np

from pf_planner.model.arrays import Floats
from pf_planner.solver.disjoint.jobs import tied_jobs
from pf_planner.solver.disjoint.paths import CLOSED, DisjointPaths, way_back
from pf_planner.solver.distances import FAR
from pf_planner.solver.run import Itinerary, Run, Walk

GOALS_SHARE = 0.2  # of the effort, for the walks to the robots' own goals
ROUNDS = 12  # of negotiation; other places to lead the robots to are cheaper than more rounds
TAKEN = 0.5  # of the way to a seed: what it costs more while another robot is led there


def _without_stops(run: Run) -> Run:
    problem = run.problem
    bare = replace(problem, visit=(), targets=(), holdable=(), sweeps=(), patrol=None)
    bare = replace(bare, jobs=tied_jobs(problem), patrol_jobs=(), sights=())
    return run.part(replace(bare, timed=False), GOALS_SHARE)


def trunks_to_goals(run: Run) -> list[Walk] | None:
    """The least that each territory must hold."""
    agents = run.problem.agents
    if all(agent.goal in (None, agent.start) for agent in agents) and not tied_jobs(run.problem):
        return [[agent.start] for agent in agents]
    return _without_stops(run).good_plan()


def spreading_trunks(run: Run, rng: np.random.Generator) -> list[Walk] | None:
    """Robots with nowhere else to go are led to random stops that lie far apart."""
    agents = run.problem.agents
    free = [r for r, a in enumerate(agents) if a.goal in (None, a.start) and a.max_steps != 0]
    if not free or tied_jobs(run.problem):
        return None
    stops = np.setdiff1d(run.problem.stops, [agent.start for agent in agents])
    metric = run.distances.of(agents[0])
    steps = np.min([run.distances.of(a).from_vertex(a.start)[stops] for a in agents], axis=0)
    gaps, seeds = steps, {}
    for _ in free:
        chances = np.where(gaps < FAR, gaps, 0).astype(float) ** 2
        if chances.any():
            chosen = rng.choice(len(stops), p=chances / chances.sum())
            seeds[int(stops[chosen])] = int(steps[chosen])
            gaps = np.minimum(gaps, metric.from_vertex(int(stops[chosen]))[stops])
    return _Spreading(run, free[: len(seeds)], seeds).negotiate(ROUNDS) if seeds else None


class _Spreading(DisjointPaths):
    """The robots also negotiate who goes to which seed, as most pairings would have to cross."""

    def __init__(self, run: Run, free: list[int], seeds: dict[int, int]) -> None:
        """`seeds` has the steps to each from the nearest robot."""
        ends = [a.start if a.goal is None else a.goal for a in run.problem.agents]
        super().__init__(run, [Itinerary((), end, ()) for end in ends])
        self._seeds, self._steps = np.array(list(seeds)), np.array(list(seeds.values()))
        self._chosen = dict.fromkeys(free, -1)

    def _route(self, robot: int, weights: Floats) -> Walk:
        if robot not in self._chosen:
            return super()._route(robot, weights)
        self._run.deadline.check()
        start, weights = self._agents[robot].start, np.where(self._closed[robot], CLOSED, weights)
        distance, previous = self._search(robot, start, weights)
        taken = np.isin(self._seeds, [seed for r, seed in self._chosen.items() if r != robot])
        detours = distance[self._seeds] - self._steps + TAKEN * self._steps.mean() * taken
        if np.isinf(detours).all():
            return [start]
        self._chosen[robot] = seed = int(self._seeds[detours.argmin()])
        return way_back(previous, seed)[::-1]
