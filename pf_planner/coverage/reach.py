"""Where the robots can get to at all."""

from collections.abc import Iterator
from functools import reduce

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import breadth_first_order

from pf_planner.model.arrays import Bools
from pf_planner.model.problem import Problem


def reach_by_robot(problem: Problem) -> Iterator[Bools]:
    """The vertices that each robot can pass on the way to its goal."""
    size = problem.graph.size
    for agent in problem.agents:
        edges, own = problem.graph.edges[agent.usable], np.zeros(size, bool)
        forward = csr_matrix((np.ones(len(edges)), tuple(edges.T)), shape=(size, size))
        found = breadth_first_order(forward, agent.start, return_predecessors=False)
        if agent.goal is not None:
            back = breadth_first_order(forward.T, agent.goal, return_predecessors=False)
            found = np.intersect1d(found, back)
        own[found] = own[agent.start] = True
        yield own


def reachable(problem: Problem) -> Bools:
    """The vertices that some robot can pass, around those that may not move."""
    return reduce(np.logical_or, reach_by_robot(problem.around_parked()))
