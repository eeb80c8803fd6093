"""The circle heuristic (the paper's R): a robot keeps near the two ends of each leg."""

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np

from pf_planner.model.arrays import Bools, Floats
from pf_planner.model.mission import CircleRule
from pf_planner.model.problem import Agent, Circle, Problem
from pf_planner.solver.run import Itinerary, Run


def region(run: Run, agent: Agent, itinerary: Itinerary, doublings: int = 0) -> Bools:
    """The vertices inside a robot's circles, after the margin has doubled so many times."""
    rule, size = run.problem.heuristics.circle, run.problem.graph.size
    if rule is None or not itinerary.calls:
        return np.ones(size, bool)
    inside = np.zeros(size, bool)
    for here, there in pairwise((agent.start, *itinerary.calls)):
        outward, inward = _cells_from(run, agent, here, False), _cells_from(run, agent, there, True)
        inside |= np.minimum(outward, inward) <= _radius(rule, outward[there], doublings) + 1e-9
    return inside


def confine(run: Run, regions: list[Bools]) -> Problem:
    """The problem with each robot kept to its region."""
    problem = run.problem
    agents = tuple(
        agent
        if inside.all()
        else replace(agent, usable=agent.usable & inside[problem.graph.edges].all(axis=1))
        for agent, inside in zip(problem.agents, regions, strict=True)
    )
    return replace(problem, agents=agents)


def outlines(problem: Problem, itineraries: list[Itinerary]) -> list[Circle]:
    """The circles before any widening, for drawing."""
    rule, xy = problem.heuristics.circle, problem.graph.xy
    if rule is None or xy is None:
        return []
    found = []
    for agent, itinerary in zip(problem.agents, itineraries, strict=False):
        for ends in pairwise(xy[[agent.start, *itinerary.calls]].tolist()):
            radius = _radius(rule, math.dist(*ends) / problem.cell) * problem.cell
            found += [Circle(agent.name, x, y, radius) for x, y in ends]
    return found


def _radius(rule: CircleRule, span: float, doublings: int = 0) -> float:
    given = rule.margin if rule.radius is None else rule.radius
    extra = given + max(given, 1) * (2.0**doublings - 1)
    return extra + (math.ceil(span / 2 - 1e-9) if rule.radius is None else 0)


def _cells_from(run: Run, agent: Agent, vertex: int, inward: bool) -> Floats:
    """Straight distance in cells, or hops where the graph has no coordinates."""
    xy, metric = run.problem.graph.xy, run.distances.of(agent)
    if xy is None:
        return metric.to_vertex(vertex) if inward else metric.from_vertex(vertex)
    return np.hypot(*(xy - xy[vertex]).T) / run.problem.cell
