"""clingo picks the best set of routes out of many (encodings/route_choice.lp)."""

from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import TypeAlias

import numpy as np

from pf_planner.solver.asp import program
from pf_planner.solver.asp.session import atoms
from pf_planner.solver.routing.stops import Routes, Stops
from pf_planner.solver.run import Run

Offer: TypeAlias = tuple[int, Sequence[int]]  # a robot, and a route for it
CONFLICTS_PER_EFFORT = 400
CUTS = 10  # places in which a grand tour is tried cut open
MOST_OFFERS = 4000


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
        length = stops.length(robot, route)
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
        "once." * once,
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


def pieces_of(stops: Stops, ring: Sequence[int]) -> list[Offer]:
    """A grand tour cut into equal pieces in several ways, each offered to every robot."""
    robots = [robot for robot, limit in enumerate(stops.limits) if limit]
    offers: list[Offer] = [(r, []) for r, limit in enumerate(stops.limits) if not limit]
    if not robots:
        return offers
    marks = np.cumsum(stops.shortest[np.roll(ring, 1), ring], dtype=np.int64)
    cuts = min(CUTS, MOST_OFFERS // len(robots) ** 2)
    for shift in np.arange(cuts) / max(cuts, 1):
        ends = np.searchsorted(marks, (np.arange(len(robots)) + shift) * marks[-1] / len(robots))
        for first, last in zip(ends, [*ends[1:], ends[0] + len(ring)], strict=True):
            piece = [*ring, *ring][first:last]
            back = [stops.twin[stop] for stop in reversed(piece)]
            for robot in robots:
                shorter = stops.length(robot, piece) <= stops.length(robot, back)
                offers.append((robot, piece if shorter else back))
    return offers
