"""The quickest walks on a user's graph, for plans that keep their steps."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby, pairwise

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import dijkstra

from pf_planner.model.arrays import Ints
from pf_planner.model.mission import Mission
from pf_planner.model.plan import needs_steps
from pf_planner.model.problem import Problem
from pf_planner.model.stays import Calls
from pf_planner.model.traffic import overfills
from pf_planner.trajectory.trips import Steps, Trip, trips_of

MUCH_QUICKER, WORTH_SAYING = 0.7, 2.0  # the share of the time, and the seconds saved
WORTH_TAKING = 0.97  # share of the time; turns are not counted, so a smaller gain may be none
MOST_SEARCHED = 5_000_000  # edges, or pairs of robots times steps: a fraction of a second
MOST_DELAY = 30  # steps for which a robot may wait at its start, to take a quicker way


def advice_on_steps(mission: Mission, problem: Problem, steps: Steps) -> str:
    """A sentence for a plan that counts steps, if ways with more steps would be much quicker."""
    if needs_steps(mission) or not (ways := _quickest_ways(mission, problem, steps)):
        return ""
    planned, quickest = max(way[0] for way in ways), max(way[1] for way in ways)
    if quickest > min(MUCH_QUICKER * planned, planned - WORTH_SAYING):
        return ""
    return (
        f"A far quicker way has more steps: about {quickest:.0f} s of driving instead of "
        f"{planned:.0f} s. Set objective: time to take it."
    )


def least_on_graph(mission: Mission, problem: Problem) -> float:
    """The seconds in which the last robot could reach its goal, at the edges' top speeds."""
    least = 0.0
    for robot, agent in enumerate(
        problem.agents[: MOST_SEARCHED // (len(problem.graph.edges) + 1)]
    ):
        if agent.goal is not None:
            costs = _costs(mission, problem, robot)
            least = max(least, float(dijkstra(costs, indices=agent.start)[agent.goal]))
    return least


def with_quicker_walks(mission: Mission, problem: Problem, steps: Steps) -> Steps:
    """Each robot takes its quickest way, if that fits the others' walks and the step limits."""
    walks, ways = [list(walk) for walk in steps.walks], _quickest_ways(mission, problem, steps)
    for robot in sorted(range(len(ways)), key=lambda robot: -ways[robot][0]):
        planned, quickest, walk = ways[robot]
        if quickest < WORTH_TAKING * planned and (fitted := _fitted(problem, walks, robot, walk)):
            walks[robot] = fitted
    stays = [_on(*each) for each in zip(steps.stays, steps.walks, walks, strict=False)]
    return replace(steps, walks=walks, stays=stays)


def _on(calls: Calls, old: Sequence[int], new: Sequence[int]) -> Calls:
    """The same calls on another walk. Where a plan keeps its steps, they take none."""
    step = 0
    return [(step := new.index(old[was], step), stay) for was, stay in calls]


def _quickest_ways(
    mission: Mission, problem: Problem, steps: Steps
) -> list[tuple[float, float, list[int]]]:
    """For each robot: the seconds of its walk, and the seconds and walk of the quickest way."""
    trips = trips_of(mission, problem, steps)
    searched = sum(len(trip.anchors) - 1 for trip in trips) * len(problem.graph.edges)
    if max(searched, 100 * len(trips) ** 2) > MOST_SEARCHED:
        return []
    return [_quickest(mission, problem, *each) for each in zip(trips, steps.walks, strict=True)]


def _quickest(
    mission: Mission, problem: Problem, trip: Trip, planned: Sequence[int]
) -> tuple[float, float, list[int]]:
    costs = _costs(mission, problem, trip.robot)
    walk, total = [planned[0]], 0.0
    for start, end in pairwise(anchor.vertex for anchor in trip.anchors):
        found, before = dijkstra(costs, indices=start, return_predecessors=True)
        leg = [end]
        while before[leg[-1]] >= 0:
            leg.append(int(before[leg[-1]]))
        walk, total = walk + leg[-2::-1], total + float(found[end])
    return float(sum(costs[move] for move in pairwise(planned))), total, walk


def _costs(mission: Mission, problem: Problem, robot: int) -> csr_matrix:
    graph, usable = problem.graph, problem.agents[robot].usable
    seconds = problem.edge_seconds(mission.drives[robot].max_speed) + 1e-9
    return csr_matrix((seconds[usable], tuple(graph.edges[usable].T)), (graph.size,) * 2)


def _fitted(problem: Problem, walks: Sequence[list[int]], robot: int, walk: list[int]) -> list[int]:
    """The walk after the shortest wait with which it meets nobody; empty if there is none."""
    rules, agent = problem.constraints, problem.agents[robot]
    visits = [vertex for vertex, _ in groupby(walk)]
    if rules.no_cycles and len(set(visits)) < len(visits) - (visits[0] == visits[-1]):
        return []
    spare = [0 if rules.no_waiting else MOST_DELAY]
    if agent.max_steps is not None:
        spare.append(agent.max_steps - len(walk) + 1)
    if rules.max_total_steps is not None:
        others = sum(len(each) - 1 for other, each in enumerate(walks) if other != robot)
        spare.append(rules.max_total_steps - others - len(walk) + 1)
    delays, conflicts = np.arange(min(spare) + 1), problem.conflicts
    assert conflicts is not None
    for other, theirs in enumerate(walks):
        if other != robot:
            body = problem.agents[other].body
            i, j = conflicts.between(agent.body, _moves(walk), body, _moves(theirs))
            if rules.disjoint_paths and len(i):
                return []
            # The steps in which each move is made; the first and the last are stands.
            begins = np.where(i == 0, 0, i + delays[:, None])
            ends = np.where(i == len(walk), np.inf, i + delays[:, None])
            meets = (begins <= np.where(j == len(theirs), np.inf, j)) & (ends >= j)
            delays = delays[~meets.any(axis=1)]
    delayed, rest = ([walk[0]] * d + walk for d in delays), [*walks[:robot], *walks[robot + 1 :]]
    return next((own for own in delayed if not overfills(problem.capacities, [own, *rest])), [])


def _moves(walk: Sequence[int]) -> Ints:
    return np.array(list(pairwise([walk[0], *walk, walk[-1]])))
