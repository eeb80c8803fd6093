"""The idleness of a lap, and bounds on that of any lap."""

from collections.abc import Sequence

import numpy as np
from scipy.sparse.csgraph import minimum_spanning_tree

from pf_planner.model.arrays import Ints
from pf_planner.model.problem import Problem
from pf_planner.solver.distances import FAR
from pf_planner.solver.patrol.stops import attended_steps
from pf_planner.solver.routing.bounds import subset_walks
from pf_planner.solver.routing.stops import fits_a_table
from pf_planner.solver.run import Run, Walk

MOST_SUBSET_POINTS = 15  # for the exact ring, whose cost doubles with each point
MOST_TREE_POINTS = 1500  # for the spanning tree, whose cost grows with their square


def idleness(problem: Problem, walks: Sequence[Walk], start: int) -> int:
    """The longest gap between visits as the walks repeat from `start`; FAR if one never comes."""
    visits: dict[int, list[int]] = {}
    for walk in walks:
        for step in range(start, len(walk) - 1):
            visits.setdefault(walk[step], []).append(step)
    longest, period = 1, len(walks[0]) - 1 - start
    seen = [
        [step for vertex in group for step in visits.get(vertex, ())] for group in problem.watched
    ]
    seen += [attended_steps(problem, job, walks, start) for job in problem.patrol_jobs]
    for steps in map(sorted, seen):
        if not steps:
            return FAR
        gaps = (b - a for a, b in zip(steps, [*steps[1:], steps[0] + period], strict=True))
        longest = max(longest, *gaps)
    return longest


def least_idleness(run: Run) -> int:
    """In any stretch of that many steps, the robots between them pass every point."""
    problem = run.problem
    parked = {agent.start for agent in problem.agents if agent.max_steps == 0}
    movers = [agent for agent in problem.agents if agent.max_steps != 0]
    groups = [group for group in problem.watched if parked.isdisjoint(group)]
    if not groups or not movers:
        return 1
    at_once = np.bincount(np.concatenate(groups)).max() * len(movers)
    bound = int(-(-len(groups) // at_once))
    points = list(dict.fromkeys(group[0] for group in groups if len(group) == 1))
    passes = len(points) + _returns(problem, points, 2 * len(movers))
    bound = max(bound, -(-passes // len(movers)))
    if not len(movers) < len(points) <= MOST_TREE_POINTS or not fits_a_table(run, len(points)):
        return bound
    metrics = dict.fromkeys(map(run.distances.of, movers))
    hops = np.min([metric.matrix(points, points, run.deadline) for metric in metrics], axis=0)
    tree = np.sort(minimum_spanning_tree(np.minimum(hops, hops.T)).data)
    if len(movers) == 1:
        # Between two visits to the point that waits longest, the robot passes all the others.
        closed = _shortest_ring(hops) if len(points) <= MOST_SUBSET_POINTS else tree.sum() + tree[0]
        dwells = sorted(problem.patrol_dwell(point, movers[0].name) for point in points)
        return max(bound, int(closed) + sum(dwells[:-1]), int((hops + hops.T).max()))
    forest = int(tree[: len(points) - len(movers)].sum())
    return max(bound, -(-forest // len(movers)) + 1)


def _returns(problem: Problem, points: Sequence[int], ends: int) -> int:
    """How often walks through all the points must come back out of a dead end.

    They do so over each edge of one that has a point beyond it, unless a walk begins or ends there.
    """
    pairs = np.unique(np.sort(problem.graph.edges, axis=1), axis=0)
    pairs, size = pairs[pairs[:, 0] != pairs[:, 1]], problem.graph.size
    degree, neighbours = np.bincount(pairs.ravel(), minlength=size), np.zeros(size, int)
    np.add.at(neighbours, pairs, pairs[:, ::-1])  # the sum of a leaf's neighbours is its parent
    depth, branches = dict.fromkeys(points, 0), []  # to the farthest point beyond each vertex
    leaves = np.flatnonzero(degree == 1).tolist()
    while leaves:
        if degree[leaf := leaves.pop()] == 1:
            parent = int(neighbours[leaf])
            degree[[leaf, parent]] -= 1
            neighbours[parent] -= leaf
            if degree[parent] == 1:
                leaves.append(parent)
            if leaf in depth:
                shorter, depth[parent] = sorted((depth.pop(leaf) + 1, depth.get(parent, 0)))
                branches.append(shorter)
    return sum(sorted([*branches, *depth.values()], reverse=True)[ends:])


def _shortest_ring(hops: Ints) -> int:
    return int((subset_walks(hops[0, 1:], hops[1:, 1:])[-1] + hops[1:, 0]).min())
