"""Steps along a set of edges, for a robot that is alone."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import dijkstra

from pf_planner.model.arrays import Floats, Ints
from pf_planner.model.problem import Agent


def edge_matrix(edges: Ints, size: int) -> csr_matrix:
    return csr_matrix((np.ones(len(edges)), tuple(edges.T)), (size, size))


def steps_from(matrix: csr_matrix, sources: Sequence[int] | Ints) -> Floats:
    """To each vertex from the nearest source; infinite if none leads there."""
    if not len(sources):
        return np.full(matrix.shape[0], np.inf)
    return np.asarray(dijkstra(matrix, indices=sources, min_only=True))


def tour_steps(matrix: csr_matrix, agent: Agent, stops: Sequence[int]) -> float:
    """From the robot's start through these stops in order, and on to any goal."""
    calls = [agent.start, *stops] if agent.goal is None else [agent.start, *stops, agent.goal]
    return sum(float(dijkstra(matrix, indices=a)[b]) for a, b in pairwise(calls))
