"""The routing problem behind a mission's tasks: stops, and the distances between them."""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np

from pf_planner.model.arrays import Ints
from pf_planner.solver.distances import FAR
from pf_planner.solver.run import Itinerary, Run

Routes: TypeAlias = list[list[int]]  # for each robot, numbers of stops in order


class Stops:
    """Nodes are the stops, then one for each robot: its start as a row and its end as a column."""

    def __init__(self, run: Run) -> None:
        problem, agents = run.problem, run.problem.agents
        goals = {agent.goal for agent in agents}
        # A start is visited already, and matters only if a robot may have to end there.
        candidates = set(problem.targets) - goals if problem.holders else set()
        done = goals | ({agent.start for agent in agents} - candidates)
        self.vertices = [vertex for vertex in problem.stops if vertex not in done]
        self.count, self.holders, self.agents = len(self.vertices), problem.holders, agents
        self.free = [agent.goal is None for agent in agents]
        self.limits = [
            FAR - 1 if a.max_steps is None else min(a.max_steps, FAR - 1) for a in agents
        ]
        self.may_hold = [vertex in candidates for vertex in self.vertices]
        holdable = set(problem.holdable if problem.holders else ())
        self.holdable = [vertex in holdable for vertex in self.vertices]
        sources = self.vertices + [agent.start for agent in agents]
        ends = self.vertices + [
            agent.start if agent.goal is None else agent.goal for agent in agents
        ]
        tables = {}
        for metric in dict.fromkeys(map(run.distances.of, agents)):
            tables[metric] = metric.matrix(sources, ends, run.deadline)
            tables[metric][:, self.count + np.flatnonzero(self.free)] = 0
        self.hops: list[Ints] = [tables[run.distances.of(agent)] for agent in agents]
        self.shortest: Ints = np.min(list(tables.values()), axis=0)

    def length(self, robot: int, route: Sequence[int]) -> int:
        nodes = [self.count + robot, *route, self.count + robot]
        return int(self.hops[robot][nodes[:-1], nodes[1:]].sum(dtype=np.int64))

    def lengths(self, routes: Routes) -> list[int]:
        return [self.length(robot, route) for robot, route in enumerate(routes)]

    def itineraries(self, routes: Routes, held: Sequence[int] | None = None) -> list[Itinerary]:
        """`held` lists the stops that robots must stay on; by default the holdable last ones."""
        result = []
        for robot, (agent, route) in enumerate(zip(self.agents, routes, strict=True)):
            nodes = [self.count + robot, *route, self.count + robot]
            legs = tuple(self.hops[robot][nodes[:-1], nodes[1:]].tolist())
            stops = tuple(self.vertices[stop] for stop in route)
            if agent.goal is not None:
                result.append(Itinerary(stops, agent.goal, legs))
            elif route and (self.holdable[route[-1]] if held is None else route[-1] in held):
                result.append(Itinerary(stops[:-1], stops[-1], legs[:-1]))
            else:
                result.append(Itinerary(stops, None, legs[:-1]))
        return result
