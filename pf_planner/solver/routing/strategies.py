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
from pf_planner.solver.mapf.tours import Tours
from pf_planner.solver.routing.allocator import Allocator
from pf_planner.solver.run import Run, Strategy

FEW_STOPS, PROVABLE_STOPS = 16, 40
PROVABLE_SIGHTS = 150
MOST_TABLE_BITS = 50_000_000  # steps times vertices, in the tables of the search that repairs
TERRITORY_CONFLICTS = 2000  # for each unit of effort


def provable(run: Run) -> bool:
    """Whether clingo has a chance to better a plan with stops, or to prove that none does."""
    problem = run.problem
    return run.proving and len(problem.stops) <= PROVABLE_STOPS and not problem.sweeps_in_order


def first_routes(run: Run) -> Allocator:
    allocator = Allocator(run)
    allocator.first()
    return allocator


def _cover_by_sight(run: Run) -> None:
    """Search visits one choice of viewpoints. Only clingo weighs them all, so only it can prove."""
    problem = run.problem
    through = np.min([run.distances.through(agent) for agent in problem.agents], axis=0)
    run.raise_bound(max(int(through[list(group)].min()) for group in problem.sights), "distances")
    if run.engine == "auto":
        inner = run.part(replace(problem, sights=()), 0.7)
        try:
            inner.good_plan()
        finally:
            run.adopt(inner)
    if run.walks is None or (run.proving and len(problem.sights) <= PROVABLE_SIGHTS):
        run = run.restated(unpruned(problem))
        if problem.constraints.disjoint_paths and run.walks is None:
            find_territories(run, int(TERRITORY_CONFLICTS * run.effort) + 1)
        Exact(run).solve()


def _has_tours(run: Run) -> bool:
    stops = len(run.problem.stops)
    return run.searching and stops > (FEW_STOPS if run.proving else 0)


def _tours_by_search(run: Run) -> None:
    allocator, tours, tried = first_routes(run), Tours(run), None
    while not run.finished:
        if run.itineraries and run.itineraries != tried and not run.problem.constraints.no_cycles:
            tours.work(run.itineraries, share=0.25 if tried is None else 1)
        tried = run.itineraries
        if (run.walks is not None and run.deadline.passed(-run.reserve)) or not allocator.refine():
            break
    if run.finished or (run.walks is not None and not provable(run)):
        return
    longest = max((way.length for way in run.itineraries), default=math.inf)
    search = None
    if longest * run.problem.graph.size <= MOST_TABLE_BITS:
        search = Search(run, run.itineraries)
        search.work(patience_for(run))
    if run.walks is None:
        refute_deadlocks(run)
    if run.walks is None or provable(run):
        alternate(run, search)


def _few_stops_by_search(run: Run) -> None:
    allocator = first_routes(run)
    search = Search(run, run.itineraries) if run.itineraries else None
    if search is not None:
        search.work(patience_for(run))
    if not run.finished and allocator.refine():
        search = Search(run, run.itineraries)
        search.work(patience_for(run))
    if run.walks is None:
        refute_deadlocks(run)
    alternate(run, search)
    if search is not None:
        search.polish()


def _stops_by_clingo(run: Run) -> None:
    allocator = first_routes(run)
    while allocator.refine():
        pass
    solve_by_clingo(run)


COVER_BY_SIGHT = Strategy(lambda run: bool(run.problem.sights), _cover_by_sight)
STRATEGIES = (
    Strategy(_has_tours, _tours_by_search),
    Strategy(lambda run: run.searching and bool(run.problem.stops), _few_stops_by_search),
    Strategy(lambda run: bool(run.problem.stops), _stops_by_clingo),
)
