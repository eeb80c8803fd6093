"""Strategies for missions with stops."""

import math
from dataclasses import replace

import numpy as np

from pf_planner.solver.asp.exact import Exact
from pf_planner.solver.asp.territories import find_territories
from pf_planner.solver.infeasibility.deadlocks import refute_deadlocks
from pf_planner.solver.mapf.planner import Search
from pf_planner.solver.mapf.pruning import unpruned
from pf_planner.solver.mapf.strategies import alternate, patience_for, solve_by_clingo
from pf_planner.solver.routing.allocator import Allocator
from pf_planner.solver.routing.jobs import allocator_for
from pf_planner.solver.routing.moves import move_along
from pf_planner.solver.run import Run, Strategy

FEW_STOPS = 16  # up to here the best routes are known, so the search that repairs is worth its cost
PROVABLE_STOPS = 40  # beyond this clingo neither betters a plan nor proves one
PROVABLE_GAP = 3  # steps between plan and bound that clingo can close, unless the problem is small
SMALL_PROBLEM = 4000  # stops times vertices
PROVABLE_SIGHTS = 150  # things to be seen, beyond which clingo proves nothing
SIGHT_SHARE = (
    0.7  # of the effort, for the viewpoints as laid; the rest is for clingo to weigh others
)
TIMED_SHARE = 0.55  # of the effort under objective time, as the curves need the rest
WORTH_MOVES = 0.08  # the gain for which clingo plans moves along routes that are not yet the last
FIRST_SHARE = 0.25  # of the usual work on moves, for routes that will soon be bettered
MOST_TABLE_BITS = 50_000_000  # steps times vertices, in the tables of the search that repairs
TERRITORY_CONFLICTS = 2000  # for each unit of effort; about a tenth of it


def provable(run: Run) -> bool:
    """Whether clingo has a chance to better a plan with stops, or to prove that none does."""
    problem, stops = run.problem, len(run.problem.places)
    stops += sum(len(job.vertices) for job in problem.jobs)
    if not run.proving or problem.timed or problem.sweeps_in_order or stops > PROVABLE_STOPS:
        return False
    near = run.value is None or run.value - run.bound <= PROVABLE_GAP
    return near or stops * problem.graph.size <= SMALL_PROBLEM


def first_routes(run: Run) -> Allocator:
    allocator = allocator_for(run)
    allocator.first()
    return allocator


def _cover_by_sight(run: Run) -> None:
    """Search visits one choice of viewpoints. Only clingo weighs them all, so only it can prove."""
    problem = run.problem
    through = np.min([run.distances.through(agent) for agent in problem.agents], axis=0)
    run.raise_bound(max(int(through[list(group)].min()) for group in problem.sights), "distances")
    few = len(problem.sights) <= PROVABLE_SIGHTS and not problem.timed
    if run.engine == "auto" or not few:
        inner = run.part(replace(problem, sights=()), SIGHT_SHARE)
        try:
            inner.good_plan()
        finally:
            run.adopt(inner)
    if run.walks is None or (run.proving and few):
        run = run.restated(unpruned(problem))
        if problem.constraints.disjoint_paths and run.walks is None:
            find_territories(run, int(TERRITORY_CONFLICTS * run.effort) + 1)
        Exact(run).solve()


def _in_seconds(run: Run) -> Run | None:
    """Routes by each robot's own seconds. The latest are the best, however many steps they take."""
    routes, tried = run.part(run.problem, TIMED_SHARE), None
    allocator, refining = first_routes(routes), True
    while refining:
        if (ways := routes.itineraries) and ways != tried:
            moves, tried = run.part(run.problem, TIMED_SHARE), ways
            move_along(moves, ways, FIRST_SHARE)
            if moves.walks is not None:
                run.findings.walks, run.findings.itineraries = None, ways
                run.findings.routes_by = routes.findings.routes_by
                run.adopt(moves)
        refining = allocator.refine()
    # The strategies that count steps have more ways to find a plan, and can prove that none exists.
    in_steps = replace(run.problem, timed=False)
    if run.walks is None and (steps := run.part(in_steps, TIMED_SHARE)).good_plan():
        run.adopt(steps)
    return replace(run, problem=in_steps) if run.walks is None else None


def _settle(run: Run, search: Search | None) -> None:
    """Go on to clingo if there is no plan yet, or if a proof is within reach."""
    if run.walks is None:
        refute_deadlocks(run)
    if run.walks is None or provable(run):
        alternate(run, search)


def _has_tours(run: Run) -> bool:
    stops = len(run.problem.stops)
    return run.searching and stops > (FEW_STOPS if run.proving and not run.problem.jobs else 0)


def _tours_by_search(run: Run) -> None:
    allocator, tried = first_routes(run), None
    while not run.finished:
        if run.itineraries and run.itineraries != tried:
            move_along(run, run.itineraries, FIRST_SHARE if tried is None else 1)
        tried = run.itineraries
        if not allocator.refine():
            break
    if run.finished or (run.walks is not None and not provable(run)):
        return
    longest = max((way.length for way in run.itineraries), default=math.inf)
    search = None
    if longest * run.problem.graph.size <= MOST_TABLE_BITS and not run.problem.jobs:
        search = Search(run, run.itineraries)
        search.work(patience_for(run))
    _settle(run, search)


def _few_stops_by_search(run: Run) -> None:
    allocator = first_routes(run)
    search = Search(run, run.itineraries) if run.itineraries else None
    if search is not None:
        search.work(patience_for(run))
    if not run.finished and allocator.refine():
        search = Search(run, run.itineraries)
        search.work(patience_for(run))
    _settle(run, search)
    if search is not None:
        search.polish()


def _much_shorter(run: Run) -> bool:
    length = run.score(way.length for way in run.itineraries)
    return run.value is None or length < (1 - WORTH_MOVES) * run.value


def _stops_by_clingo(run: Run) -> None:
    """Many stops get a plan along each better set of routes. Few get the whole program too."""
    allocator, tried, refining = first_routes(run), None, True
    many = len(run.problem.stops) > FEW_STOPS or not run.proving
    while refining and not run.finished:
        if many and run.itineraries and _much_shorter(run):
            move_along(run, tried := run.itineraries)
        refining = allocator.refine()
    if run.itineraries and run.itineraries != tried and not run.finished:
        move_along(run, run.itineraries)
    if run.walks is None or (provable(run) and not run.finished):
        solve_by_clingo(run)


COVER_BY_SIGHT = Strategy(lambda run: bool(run.problem.sights), _cover_by_sight)
IN_SECONDS = Strategy(lambda run: run.problem.timed and bool(run.problem.stops), _in_seconds)
STRATEGIES = (
    Strategy(_has_tours, _tours_by_search),
    Strategy(lambda run: run.searching and bool(run.problem.stops), _few_stops_by_search),
    Strategy(lambda run: bool(run.problem.stops), _stops_by_clingo),
)
