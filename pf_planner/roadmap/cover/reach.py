"""Where the robots can get to at all."""

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import breadth_first_order

from pf_planner.model.arrays import Bools
from pf_planner.model.problem import Problem


def reach_by_body(problem: Problem) -> dict[int, Bools]:
    """The vertices that some robot of each body can pass, around those that may not move."""
    size, reach = problem.graph.size, dict[int, Bools]()
    for agent in problem.around_parked().agents:
        own = reach.setdefault(agent.body, np.zeros(size, bool))
        edges = problem.graph.edges[agent.usable]
        forward = csr_matrix((np.ones(len(edges)), tuple(edges.T)), shape=(size, size))
        found = breadth_first_order(forward, agent.start, return_predecessors=False)
        if agent.goal is not None:
            back = breadth_first_order(forward.T, agent.goal, return_predecessors=False)
            found = np.intersect1d(found, back)
        own[found] = own[agent.start] = True
    return reach


def reachable(problem: Problem) -> Bools:
    return np.any(list(reach_by_body(problem).values()), axis=0)
