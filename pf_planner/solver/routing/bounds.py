"""Lower bounds on routing. They ignore collisions, so they hold for every plan."""

from bisect import bisect_left
from collections.abc import Sequence

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import maximum_bipartite_matching, min_weight_full_bipartite_matching

from pf_planner.model.arrays import Bools, Ints
from pf_planner.model.deadline import Deadline
from pf_planner.solver.distances import FAR
from pf_planner.solver.routing.stops import Stops
from pf_planner.solver.run import Run

MOST_SUBSET_STOPS = 16  # each further stop doubles the work, which is here about 40 ms a robot


def counting_bounds(run: Run, vertices: Sequence[int]) -> tuple[int, int]:
    """For makespan and sum of costs: each stop costs somebody a step, and the farthest more."""
    agents = run.problem.agents
    goals = {agent.goal for agent in agents if agent.goal is not None}
    total = len(goals.union(vertices) - {agent.start for agent in agents})
    through = np.min([run.distances.through(agent)[list(vertices)] for agent in agents], axis=0)
    movers, farthest = sum(agent.max_steps != 0 for agent in agents), int(through.max(initial=0))
    return max(-(-total // max(movers, 1)), farthest), max(total, farthest)


def quick_bounds(stops: Stops, deadline: Deadline) -> tuple[int, int]:
    """For makespan and sum of costs, the best of: one stop, a spanning tree, assigning the ends."""
    n, robots = stops.count, range(len(stops.agents))
    direct = np.array([stops.length(r, []) for r in robots])
    via = np.array([stops.hops[r][n + r, :n] + stops.hops[r][:n, n + r] for r in robots], np.int64)
    tree = _spanning_tree(stops, deadline)
    ends = via[stops.free][:, stops.may_hold]
    longest_end = bottleneck(ends, stops.holders) if stops.holders else 0
    all_ends = ends[assignment(ends)].sum() if stops.holders == min(ends.shape) > 0 else 0
    dearest, detour = (costs.min(axis=0).max(initial=0) for costs in (via, via - direct[:, None]))
    share = -(-tree // max(sum(map(bool, stops.limits)), 1))
    makespan = np.max([direct.max(), dearest, share, longest_end])
    return int(makespan), max(int(direct.sum()) + max(int(detour), int(all_ends)), int(tree))


def assignment(costs: Ints) -> tuple[Ints, Ints]:
    """Rows and columns of the cheapest pairing. Not scipy.optimize's, which is slow to import."""
    return min_weight_full_bipartite_matching(csr_matrix(costs + 1.0))


def bottleneck(costs: Ints, pairs: int) -> int:
    """The least limit under which that many rows can each have a column of their own."""
    limits = np.unique(costs).tolist()

    def enough(limit: int) -> bool:
        return bool((maximum_bipartite_matching(csr_matrix(costs <= limit)) >= 0).sum() >= pairs)

    return int([*limits, FAR][bisect_left(limits, True, key=enough)])


def _spanning_tree(stops: Stops, deadline: Deadline) -> int:
    """All routes together join every stop to some start, so they are no shorter than this tree."""
    n, hops = stops.count, stops.shortest
    gap, outside, total = hops[n:, :n].min(axis=0).astype(np.int64), np.ones(n, bool), 0
    for _ in range(n):
        deadline.check()
        stop = int(np.where(outside, gap, 2 * FAR).argmin())
        total, outside[stop] = total + int(gap[stop]), False
        gap = np.minimum(gap, np.minimum(hops[stop, :n], hops[:n, stop]))
    return total


def subset_bound(stops: Stops, least: int, most: int, deadline: Deadline) -> int:
    """The least makespan in [least, most] at which the stops can be shared out, or most + 1.

    Each robot's best route through every subset of the stops is worked out (Held and Karp).
    """
    tables = []
    for robot in range(len(stops.agents)):
        deadline.check()
        tables.append(_best_routes(stops, robot))

    def fits(makespan: int) -> bool:
        deadline.check()
        done = tables[0] <= min(makespan, stops.limits[0])
        for table, limit in zip(tables[1:], stops.limits[1:], strict=True):
            done = _unions(done, table <= min(makespan, limit))
        return bool(done[-1])

    return least + bisect_left(range(least, most + 1), True, key=fits)


def subset_walks(first: Ints, hops: Ints) -> Ints:
    """`[subset, last]` is the shortest walk through a subset of stops that ends on that one."""
    n = len(first)
    subsets = np.arange(2**n)
    sizes = sum(subsets >> stop & 1 for stop in range(n))
    best = np.full((2**n, n), FAR, np.int32)
    best[1 << np.arange(n), np.arange(n)] = first
    for size in range(2, n + 1):
        layer = subsets[sizes == size]
        for last in range(n):
            own = layer[layer >> last & 1 == 1]
            best[own, last] = (best[own ^ 1 << last] + hops[:, last]).min(axis=1).clip(max=FAR)
    return best


def _best_routes(stops: Stops, robot: int) -> Ints:
    n, hops = stops.count, stops.hops[robot]
    best = subset_walks(hops[n + robot, :n], hops[:n, :n])
    must_hold = stops.free[robot] and stops.holders == sum(stops.free)
    finish = np.where(stops.may_hold, 0, FAR) if must_hold else hops[:n, n + robot]
    routes = (best + finish).min(axis=1)
    routes[0] = FAR if must_hold else hops[n + robot, n + robot]
    return routes


def _unions(first: Bools, second: Bools) -> Bools:
    """Which subsets are the union of one marked in `first` and one marked in `second`."""
    return _over_subsets(_over_subsets(first, 1) * _over_subsets(second, 1), -1) > 0


def _over_subsets(values: Ints, sign: int) -> Ints:
    """The sum over each set's subsets, or with sign -1 its inverse."""
    result = values.astype(np.int64)
    for bit in range(len(values).bit_length() - 1):
        halves = result.reshape(-1, 2, 2**bit)
        halves[:, 1] += sign * halves[:, 0]
    return result
