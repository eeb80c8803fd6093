"""Which points lie on which ring, in what order, and how many robots share each ring."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from random import Random

import numpy as np
from scipy.cluster.hierarchy import cut_tree, linkage

from pf_planner.solver.asp import program
from pf_planner.solver.asp.session import atoms
from pf_planner.solver.distances import FAR
from pf_planner.solver.routing.annealing import Annealer
from pf_planner.solver.routing.incumbent import Incumbent
from pf_planner.solver.routing.repair import Repairer
from pf_planner.solver.routing.stops import Stops
from pf_planner.solver.routing.tour import nearest_first, ring_length, shortened
from pf_planner.solver.run import Run

KICKS_PER_STOP, KICKS_PER_EFFORT = 4, 60  # at the grand tour; the first is ample for small ones
MOST_CLUSTERS = 12  # rings, up to which every number of them is tried
MOST_CLUSTERED = 400  # stops; more than that cover an area, and form no clusters
ROTATIONS = 12  # places at which the tour is tried cut into even arcs
SECTIONS, MOST_SECTIONS = 12, 24  # of the tour that clingo shares out; the program is cubic in it
CONFLICTS = 1000  # for each idleness that clingo tries
PRECISION = 0.02  # of the idleness, to which that search is taken
ROUNDS = 6  # of moving points between rings, each round from other anchors
ITERATIONS_PER_EFFORT, CALLS_PER_EFFORT = 300, 10  # in those; a tenth of the effort or less


@dataclass(frozen=True)
class Share:
    """One ring's stops, and its robots: that many, of this kind or quicker."""

    stops: list[int]
    kind: int
    robots: int


def grand_tour(run: Run, stops: Stops, rng: Random) -> list[int]:
    """A short ring through all the stops."""
    if run.engine == "asp":
        return improved(run, stops, [Share([0], 0, 1)], rng)[0].stops
    kicks = int(min(KICKS_PER_STOP * stops.count, KICKS_PER_EFFORT * run.effort))
    return shortened(stops, 0, nearest_first(stops, 0), True, kicks, rng, run.deadline)


def splits(
    run: Run, stops: Stops, tour: list[int], robots: int, rng: Random
) -> Iterator[list[list[int]]]:
    """The tour as several rings, for robots that are all alike: its clusters, and even arcs."""
    hops, parts = stops.hops[0], []
    if 1 < len(tour) <= MOST_CLUSTERED and robots > 1:
        gaps = np.minimum(hops[np.ix_(tour, tour)], hops[np.ix_(tour, tour)].T)
        tree = linkage(gaps[np.triu_indices(len(tour), 1)], "single")
        most = min(robots, len(tour))
        for count in sorted({*range(2, min(most, MOST_CLUSTERS) + 1), most}):
            label = cut_tree(tree, count).ravel() if count < len(tour) else np.arange(count)
            parts.append([np.array(tour)[label == part].tolist() for part in range(count)])
    if 1 < robots < len(tour):
        parts.append(_even_arcs(stops, tour, robots))
    for rings in parts:
        yield [shortened(stops, 0, ring, True, 0, rng, run.deadline) for ring in rings]


def _even_arcs(stops: Stops, ring: list[int], count: int) -> list[list[int]]:
    """The ring cut into that many arcs, so that the longest, closed on itself, is short."""
    hops, best = stops.hops[0], [ring]
    least = ring_length(hops, ring)
    for first in range(0, len(ring), math.ceil(len(ring) / ROTATIONS)):
        order = np.roll(ring, -first)
        marks = np.r_[0, np.cumsum(hops[order[:-1], order[1:]], dtype=np.int64)]
        low, high = 0, least - 1
        while low <= high:
            limit, cuts = (low + high) // 2, [0]
            while cuts[-1] < len(order) and len(cuts) <= count:
                at = cuts[-1]
                closed = marks[at:] - marks[at] + hops[order[at:], order[at]]
                cuts.append(at + 1 + int(np.flatnonzero(closed <= limit).max(initial=0)))
            if cuts[-1] == len(order):
                best = [arc.tolist() for arc in np.split(order, cuts[1:-1])]
                least, high = limit, limit - 1
            else:
                low = limit + 1
    return best


def idleness_of(stops: Stops, shares: Sequence[Share]) -> float:
    """In the table's units, if no robot is ever in another's way."""
    return max(ring_length(stops.hops[share.kind], share.stops) / share.robots for share in shares)


def chosen_shares(
    run: Run, stops: Stops, tour: list[int], robots: Sequence[int], most_phases: int
) -> list[Share] | None:
    """clingo's best layout of arcs of the tour. `robots` counts each kind, the quickest first."""
    cuts = _section_starts(stops, tour, min(max(SECTIONS, 2 * sum(robots)), MOST_SECTIONS))
    size, twice = len(cuts), tour + tour
    cuts += [cut + len(tour) for cut in cuts]
    arcs = {
        (first, span): twice[cuts[first] : cuts[first + span]]
        for first in range(size)
        for span in range(1, size + (first == 0))
    }
    lengths = {
        (*arc, kind): length
        for arc, ring in arcs.items()
        for kind in range(len(robots))
        if (length := ring_length(stops.hops[kind], ring)) < FAR
    }
    base = program.encoding("patrol_rings") + f"sections({size}). most_phases({most_phases})."
    base += program.facts("robots", enumerate(np.cumsum(robots).tolist()))
    best, low, high = None, 0.0, float(sum(lengths.values()) + 1)
    limit = float(max(lengths.values(), default=0) + 1)
    while high - low > max(PRECISION * high, 1):
        needs = [(*key, max(math.ceil(length / limit), 1)) for key, length in lengths.items()]
        facts = program.facts("needs", [row for row in needs if row[-1] <= most_phases])
        answer = run.clingo.solve_small(base + facts, (), CONFLICTS)
        if answer.satisfiable:
            taken = sorted(tuple(map(int, atom)) for atom in atoms(answer.model, "takes"))
            best = [Share(arcs[first, span], kind, count) for first, span, kind, count in taken]
            high = idleness_of(stops, best)
        elif best is None:
            return None
        else:
            low = limit
        limit = (low + high) / 2
    return best


def _section_starts(stops: Stops, tour: list[int], count: int) -> list[int]:
    """Positions in the tour: after its longest hops, and others that are evenly spaced."""
    if len(tour) <= count:
        return list(range(len(tour)))
    hops = stops.hops[0][np.roll(tour, 1), tour].astype(np.int64)
    after_gaps = np.argsort(stops.along[0][tour] - hops, kind="stable")[: count // 3]
    spaced = np.linspace(0, hops.sum(), count - count // 3, endpoint=False)
    return sorted({*after_gaps.tolist(), *np.searchsorted(np.cumsum(hops), spaced).tolist()})


def improved(run: Run, stops: Stops, shares: list[Share], rng: Random) -> list[Share]:
    """The same robots on better rings. Stops that lie on none are inserted.

    With each ring cut open at an anchor, this is a routing problem.
    """
    for _ in range(ROUNDS):
        anchors = [rng.randrange(len(share.stops)) for share in shares]
        routes = [s.stops[at:] + s.stops[:at] for s, at in zip(shares, anchors, strict=True)]
        kinds, sizes = [s.kind for s in shares], [s.robots for s in shares]
        rings = stops.on_rings(kinds, [route[0] for route in routes], sizes)
        best = Incumbent(rings, adds_costs=False)
        if run.engine == "asp":
            search: Annealer | Repairer = Repairer(run, rings, best, rng)
            work = min(CALLS_PER_EFFORT * run.effort, 2 * stops.distinct)
        else:
            search = Annealer(run, rings, best, rng)
            work = min(ITERATIONS_PER_EFFORT * run.effort, 40 * stops.distinct)
        search.load(routes)
        search.improve(int(work / ROUNDS), 0)
        found = zip(best.routes or search.routes(), kinds, sizes, strict=True)
        others = [Share(*share) for share in found if share[0]]
        partial = sum(map(len, routes)) < stops.distinct
        if partial or idleness_of(stops, others) <= idleness_of(stops, shares):
            shares = others
    return shares
