"""Which targets discs can stand on all at once."""

from collections.abc import Sequence

import numpy as np
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree

from pf_planner.model.arrays import Floats
from pf_planner.model.geometry import EPSILON
from pf_planner.roadmap.distances import edge_matrix


def roomy_targets(
    targets: tuple[int, ...], xy: Floats, goals: list[int | None], radii: list[float], margin: float
) -> tuple[int, ...]:
    """Targets with room for the largest goal-less robot all at once: enough, or the most."""
    free = [radius for radius, goal in zip(radii, goals, strict=True) if goal is None]
    if not free or not targets:
        return ()
    reach, roomy = max(free) + margin - EPSILON, np.array(targets)
    for goal, radius in zip(goals, radii, strict=True):
        if goal is not None:
            roomy = roomy[np.hypot(*(xy[roomy] - xy[goal]).T) >= reach + radius]
    pairs = cKDTree(xy[roomy]).query_pairs(reach + max(free), output_type="ndarray")
    near: list[set[int]] = [set() for _ in roomy]
    for one, other in pairs.tolist():
        near[one].add(other)
        near[other].add(one)
    order, chosen = sorted(range(len(roomy)), key=lambda target: len(near[target])), set[int]()
    for target in order:
        if chosen.isdisjoint(near[target]):
            chosen.add(target)
    if len(chosen) < len(free) and len(pairs):
        crowding = edge_matrix(pairs, len(roomy))
        count, cluster = connected_components(crowding, directed=False)
        for number in range(count):
            members = [target for target in order if cluster[target] == number]
            better = _most_apart(members, near, len(chosen.intersection(members)))
            if better:
                chosen = chosen.difference(members).union(better)
    return tuple(roomy[sorted(chosen)].tolist())


def _most_apart(members: list[int], near: Sequence[set[int]], known: int) -> list[int] | None:
    """The most of them of which no two are near, if that is more than `known`.

    Branch and bound, as Humble's networkx lacks it: of a clique of targets only one can be used.
    """
    if not members:
        return [] if known < 0 else None
    cliques: list[list[int]] = []
    for target in members:
        if (clique := next(filter(near[target].issuperset, cliques), None)) is None:
            cliques.append(clique := [])
        clique.append(target)
    best = None
    while cliques and len(cliques) > known:
        target = cliques[-1].pop()
        rest = [other for each in cliques for other in each if other not in near[target]]
        if (others := _most_apart(rest, near, known - 1)) is not None:
            best, known = [target, *others], len(others) + 1
        if not cliques[-1]:
            cliques.pop()
    return best
