"""Itineraries that need no allocation: straight to the goal, or as a plan already goes."""

from collections.abc import Sequence
from itertools import pairwise

from pf_planner.solver.run import Itinerary, Run, Walk


def direct_itineraries(run: Run) -> list[Itinerary]:
    return [
        Itinerary((), agent.goal, () if agent.goal is None else (run.distances.least(agent),))
        for agent in run.problem.agents
    ]


def itineraries_of(run: Run, walks: Sequence[Walk]) -> list[Itinerary]:
    """Each stop goes to the robot that gets there first, and held targets stay held."""
    problem = run.problem
    if not problem.stops:
        return direct_itineraries(run)
    targets = set(problem.targets)
    ends = [
        walk[-1] if agent.goal is not None or walk[-1] in targets else None
        for agent, walk in zip(problem.agents, walks, strict=True)
    ]
    left = set(problem.stops) - set(ends) - {agent.start for agent in problem.agents}
    stops: list[list[int]] = [[] for _ in walks]
    for step in range(max(map(len, walks))):
        for own, walk in zip(stops, walks, strict=True):
            if step < len(walk) and walk[step] in left:
                left.remove(walk[step])
                own.append(walk[step])
    result = []
    for agent, own, end in zip(problem.agents, stops, ends, strict=True):
        run.deadline.check()
        metric, calls = (
            run.distances.of(agent),
            [agent.start, *own, *([] if end is None else [end])],
        )
        legs = tuple(int(metric.from_vertex(u)[v]) for u, v in pairwise(calls))
        result.append(Itinerary(tuple(own), end, legs))
    return result
