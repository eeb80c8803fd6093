"""Evens routes out by handing whole stretches of the longest to other robots.

Moving a few stops at a time never does that for a far, idle robot: the first costs a whole trip.
"""

import numpy as np

from pf_planner.model.arrays import Ints
from pf_planner.model.deadline import Deadline
from pf_planner.solver.distances import FAR
from pf_planner.solver.routing.stops import Routes, Stops

CUTS = 30  # positions tried in a route; the work grows with the cube of this
TAKERS = 8  # robots with the shortest routes; others have little time to spare
LEAST_GAIN = 0.02  # of the longest route; annealing does the rest


def balanced(stops: Stops, routes: Routes, deadline: Deadline) -> Routes:
    routes = list(routes)
    for _ in range(4 * len(routes)):
        deadline.check()
        lengths = stops.lengths(routes)
        *others, giver = np.argsort(lengths, kind="stable").tolist()
        if not others or not _cuts(stops, routes, giver)[-1]:
            break
        longest, taker, first, last, gap = min(
            _handover(stops, routes, giver, taker) for taker in others[:TAKERS]
        )
        if longest >= (1 - LEAST_GAIN) * lengths[giver]:
            break
        own, theirs = routes[giver], routes[taker]
        routes[giver] = own[:first] + own[last:]
        routes[taker] = theirs[:gap] + own[first:last] + theirs[gap:]
    return routes


def _cuts(stops: Stops, routes: Routes, robot: int) -> Ints:
    """Positions between a route's stops. A target that its robot ends on stays last."""
    route = routes[robot]
    last = len(route) - 1 if stops.ends_on_target(robot, route) else len(route)
    return np.unique(np.linspace(0, last, CUTS).astype(int))


def _handover(stops: Stops, routes: Routes, giver: int, taker: int) -> tuple[int, ...]:
    """The longer of the two new routes, the taker, the slice that it gets, and where it puts it."""
    own, theirs = (
        np.r_[stops.count + r, routes[r], stops.count + r].astype(int) for r in (giver, taker)
    )
    ours, hops = stops.hops[giver], stops.hops[taker]
    cuts, gaps = _cuts(stops, routes, giver), _cuts(stops, routes, taker)[:, None]
    first, last = cuts[np.array(np.triu_indices(len(cuts), 1))]
    driven, copied = (
        np.r_[0, np.cumsum(table[own[:-1], own[1:]], dtype=np.int64)] for table in (ours, hops)
    )
    left = driven[first] + ours[own[first], own[last + 1]] + driven[-1] - driven[last + 1]
    before, after = theirs[gaps], theirs[gaps + 1]
    grown = copied[last] - copied[first + 1] + stops.length(taker, routes[taker])
    grown = grown + hops[before, own[first + 1]] + hops[own[last], after] - hops[before, after]
    longest = np.where(grown <= stops.limits[taker], np.maximum(left, grown), FAR * FAR)
    gap, cut = np.unravel_index(longest.argmin(), longest.shape)
    return int(longest[gap, cut]), taker, int(first[cut]), int(last[cut]), int(gaps[gap, 0])
