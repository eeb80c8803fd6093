"""clingo picks the best set of routes out of many (encodings/route_choice.lp)."""

from collections.abc import Iterable, Sequence
from itertools import pairwise
from random import Random
from typing import TypeAlias

import numpy as np

from pf_planner.solver.asp import program
from pf_planner.solver.asp.session import atoms
from pf_planner.solver.distances import FAR
from pf_planner.solver.routing.incumbent import Incumbent
from pf_planner.solver.routing.repair import Repairer
from pf_planner.solver.routing.seconds import pace
from pf_planner.solver.routing.stops import Routes, Stops
from pf_planner.solver.routing.tour import nearest_first, shortened
from pf_planner.solver.run import Run

Offer: TypeAlias = tuple[int, Sequence[int]]  # a robot, and a route for it
CONFLICTS_PER_EFFORT = 400  # about a fiftieth of the effort for each choice
CUTS = 10  # places in which a grand tour is tried cut open; more gain less than annealing does
MOST_OFFERS = 4000  # routes in one program, which then grounds in about 0.2 s


def choose_routes(
    run: Run, stops: Stops, offers: Iterable[Offer], once: bool = False
) -> Routes | None:
    """A route for each robot, or None. A stop that two of them share is left to the first."""
    number: dict[tuple[int, ...], int] = {}
    routes: dict[tuple[int, int], Sequence[int]] = {}
    lengths = []
    for robot, route in offers:
        work = tuple(sorted(min(stop, stops.twin[stop]) for stop in route))
        kind = number.setdefault(work, len(number))
        length = stops.length(robot, route) + stops.turning(robot, route)
        if (robot, kind) not in routes and length <= stops.limits[robot]:
            routes[robot, kind] = route
            lengths.append((robot, kind, length))
    if len({robot for robot, _ in routes}) < len(stops.agents):
        return None
    done_by: list[list[int]] = [[] for _ in range(stops.distinct)]
    for work, kind in number.items():
        for stop in work:
            done_by[stop].append(kind)
    works = list(dict.fromkeys(map(tuple, done_by)))  # stops that always go together are one
    parts = [
        program.encoding("route_choice"),
        "once." if once else "",
        program.facts("route", lengths),
        program.facts("below", list(pairwise(sorted({row[2] for row in lengths}, reverse=True)))),
        program.facts("work", [(w,) for w in range(len(works))]),
        program.facts("does", [(kind, w) for w, kinds in enumerate(works) for kind in kinds]),
    ]
    run.clingo.ground("\n".join(parts))
    answer = run.clingo.solve(optimise=True, conflicts=int(CONFLICTS_PER_EFFORT * run.effort) + 100)
    if not answer.satisfiable:
        return None
    chosen: Routes = [[] for _ in stops.agents]
    done: set[int] = set()
    for robot, kind in sorted((int(r), int(k)) for r, k in atoms(answer.model, "takes")):
        chosen[robot] = [stop for stop in routes[robot, kind] if stop not in done]
        done.update(chosen[robot], (stops.twin[stop] for stop in chosen[robot]))
    return chosen


def cut_grand_tour(run: Run, stops: Stops, rng: Random) -> Routes | None:
    """One tour of all stops is cut into a piece for each robot in several ways; clingo picks."""
    robots = [robot for robot, limit in enumerate(stops.limits) if limit]
    if not 0 < len(robots) ** 2 <= MOST_OFFERS:
        return None
    guide = min(robots, key=lambda r: (stops.hops[r][stops.count + r] >= FAR).sum())
    if run.engine == "auto":
        ring = shortened(stops, guide, nearest_first(stops, guide), True, 0, rng, run.deadline)
    else:
        closed = stops.on_rings([guide], [0], [1])
        repairer = Repairer(run, closed, Incumbent(closed, adds_costs=True), rng)
        repairer.load([[]])
        (ring,) = repairer.routes()
    offers: list[Offer] = [(r, []) for r, limit in enumerate(stops.limits) if not limit]
    marks = np.cumsum(stops.shortest[np.roll(ring, 1), ring], dtype=np.int64)
    cuts = min(CUTS, MOST_OFFERS // len(robots) ** 2)
    for cut in range(cuts):
        paces = [pace(run.problem, stops.agents[robot]) for robot in robots]
        if len(set(paces)) > 1:
            rng.shuffle(paces)
        shares = (np.cumsum([0, *paces[:-1]]) + cut / cuts * paces[-1]) / sum(paces)
        ends = np.searchsorted(marks, shares * marks[-1])
        for first, last in zip(ends, [*ends[1:], ends[0] + len(ring)], strict=True):
            piece = [*ring, *ring][first:last]
            back = [stops.twin[stop] for stop in reversed(piece)]
            for robot in robots:
                shorter = stops.length(robot, piece) <= stops.length(robot, back)
                offers.append((robot, piece if shorter else back))
    return choose_routes(run, stops, offers, once=True)
