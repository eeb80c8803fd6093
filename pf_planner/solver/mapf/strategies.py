"""Strategies for robots that have goals and no stops, and the stages that routing shares."""

from pf_planner.solver.asp.exact import STATES_PER_EFFORT, Exact
from pf_planner.solver.asp.moves import plan_moves
from pf_planner.solver.infeasibility.deadlocks import refute_deadlocks
from pf_planner.solver.mapf.groups import Groups
from pf_planner.solver.mapf.planner import Search
from pf_planner.solver.routing.itineraries import direct_itineraries
from pf_planner.solver.run import Run, Strategy

QUICK_SLACK = 2  # steps; most plans lie within it, so clingo goes this far before other proofs
MANY_STATES = 3000  # one program for all takes a second from here on, so small ones go first
MANY_DISCS = 8  # so many meet in corridors, and the one program then grows large at once
PROVABLE_GAP = 50  # steps between plan and bound; further off, search is the better use of time
# Multiples of search's patience, each with the most robots that clingo then gets at once.
GROUP_ROUNDS = ((5, 6), (40, 30))
# Multiples of search's patience, each with the share of the effort that clingo may ground first.
ALTERNATING_ROUNDS = ((10, 0.1), (100, 0.5))


def patience_for(run: Run) -> int:
    """How many tries in a row may gain nothing: enough to pick every robot about twice."""
    return 10 + 2 * len(run.problem.agents)


def solve_by_clingo(run: Run) -> None:
    """Widen the windows around the run's itineraries until there is a plan and a proof."""
    exact = Exact(run)
    exact.solve(most_slack=QUICK_SLACK)
    if run.walks is None:
        refute_deadlocks(run)
    exact.solve()


def alternate(run: Run, search: Search | None) -> None:
    """Give clingo and search ever more work in turn, as either may close the gap first."""
    exact = Exact(run)
    for rounds, share in ALTERNATING_ROUNDS if run.proving else ():
        exact.solve(STATES_PER_EFFORT * run.effort * share)
        if search is not None and not run.finished:
            search.work(rounds * patience_for(run))
    exact.solve()


def _goals_by_search(run: Run) -> None:
    run.findings.itineraries = direct_itineraries(run)
    search = Search(run, run.itineraries)
    search.work(patience_for(run))
    if run.walks is None:
        refute_deadlocks(run)
    elif not run.proving or run.problem.timed:  # a proof in steps says nothing of seconds
        return
    if not run.proving:
        Exact(run).solve()
    elif not run.finished:
        _prove_by_groups(run, search)
    search.polish()


def _prove_by_groups(run: Run, search: Search) -> None:
    groups, most_states = Groups(run, search.solution), STATES_PER_EFFORT * run.effort
    for rounds, most_robots in GROUP_ROUNDS:
        if search.exhausted:
            return
        before = run.value
        provable = before is None or before - run.bound <= PROVABLE_GAP
        if provable:
            groups.prove(most_robots, most_states)
        if not run.finished:
            search.adopt()
            search.work(rounds * patience_for(run))
        if not provable and run.value == before:
            break
    groups.prove(most_robots, most_states)
    Exact(run).solve()


def _shortest_states(run: Run) -> int:
    """How many vertices lie on the robots' shortest walks: the least that `Exact` grounds."""
    distances, bound = run.distances, [a for a in run.problem.agents if a.goal is not None]
    return sum(int((distances.through(a) == distances.least(a)).sum()) for a in bound)


def _goals_by_clingo(run: Run) -> None:
    run.findings.itineraries = direct_itineraries(run)
    many_discs = run.problem.conflicts is not None and len(run.problem.agents) >= MANY_DISCS
    if run.problem.timeless and (many_discs or _shortest_states(run) > MANY_STATES):
        plan_moves(run, run.itineraries)
    if run.walks is None or not run.problem.timed:
        solve_by_clingo(run)


STRATEGIES = (
    Strategy(lambda run: run.searching and not run.problem.stops, _goals_by_search),
    Strategy(lambda run: not run.problem.stops, _goals_by_clingo),
)
