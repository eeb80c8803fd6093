"""Routes without a table of distances, for more stops than one could hold.

Whichever robot has done least goes to the nearest stop that is left.
"""

import heapq
from collections.abc import Sequence

import numpy as np

from pf_planner.solver.distances import FAR, Metric
from pf_planner.solver.routing.bounds import assignment
from pf_planner.solver.routing.seconds import pace
from pf_planner.solver.routing.stops import Row, can_follow
from pf_planner.solver.run import Itinerary, Run


def greedy_itineraries(run: Run, rows: Sequence[Row]) -> list[Itinerary]:
    """No itineraries if some stop is left that no robot can go on to within its budget."""
    agents, ends = run.problem.agents, _ends(run)
    firsts = {row[0] for row in rows}  # a row is found by its tips, so two may not share one
    rows = [row[:-1] if len(row) > 1 and row[-1] in firsts else row for row in rows]
    entries = {way[0]: way for row in rows if row[0] not in ends for way in (row, row[::-1])}
    calls: list[list[int]] = [[agent.start] for agent in agents]
    legs: list[list[int]] = [[] for _ in agents]
    queue = [(0.0, robot, 0) for robot in range(len(agents))]
    while queue and entries:
        run.deadline.check()
        _, robot, elapsed = heapq.heappop(queue)
        agent, end = agents[robot], ends[robot]
        metric = run.distances.of(agent)
        if (found := _nearest(metric, calls[robot][-1], entries)) is None:
            continue
        row, distance = found
        elapsed += distance + len(row) - 1
        home = 0 if end is None else int(metric.to_vertex(end)[row[-1]])
        if elapsed + home <= min(FAR - 1 if agent.max_steps is None else agent.max_steps, FAR - 1):
            for tip in {row[0], row[-1]}:
                del entries[tip]
            calls[robot] += row
            legs[robot] += [distance, *[1] * (len(row) - 1)]
            heapq.heappush(queue, (elapsed / pace(run.problem, agent), robot, elapsed))
    for agent, own, steps, end in zip(agents, calls, legs, ends, strict=True):
        if end is not None:
            steps.append(int(run.distances.of(agent).to_vertex(end)[own[-1]]))
    ways = [Itinerary(tuple(c[1:]), e, tuple(s)) for c, e, s in zip(calls, ends, legs, strict=True)]
    return [] if entries or any(way.length >= FAR for way in ways) else ways


def _ends(run: Run) -> list[int | None]:
    """Each robot's goal, or the target that it is to hold."""
    problem = run.problem
    ends = [agent.goal for agent in problem.agents]
    if problem.holders:
        free, held = [r for r, end in enumerate(ends) if end is None], list(problem.holdable)
        agents = [problem.agents[robot] for robot in free]
        costs = np.array([run.distances.through(agent)[held] for agent in agents])
        for row, column in zip(*assignment(costs), strict=True):
            ends[free[row]] = held[column]
    return ends


def _nearest(metric: Metric, start: int, entries: dict[int, Row]) -> tuple[Row, int] | None:
    """Of the nearest rows, the one with the fewest others beside it, which could be stranded."""
    onward, seen, level, distance = metric.onward, {start}, [start], 0
    while level:
        near = [v for v in level if v in entries and can_follow(metric, entries[v])]
        if near:
            best = min(near, key=lambda v: sum(w in entries for w in onward[v]))
            return entries[best], distance
        previous, level, distance = level, [], distance + 1
        for vertex in previous:
            for other in onward[vertex]:
                if other not in seen:
                    seen.add(other)
                    level.append(other)
    return None
