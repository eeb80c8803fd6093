"""The strategy for missions with rules. Without them a mission is easier, so its bounds hold."""

import math
from dataclasses import replace

from pf_planner.model.deadline import OutOfTime
from pf_planner.model.traffic import overfills
from pf_planner.solver.asp.exact import STATES_PER_EFFORT
from pf_planner.solver.asp.windows import GUIDED_SLACK, open_window
from pf_planner.solver.calls import only_stays
from pf_planner.solver.patrol.idleness import idleness
from pf_planner.solver.routing.strategies import provable
from pf_planner.solver.rules.drafts import Draft
from pf_planner.solver.rules.judge import Judge, obeys_rules
from pf_planner.solver.rules.mending import Mender, Narrowed
from pf_planner.solver.run import Infeasible, Lap, Run, Strategy

REPLAN_SHARE = 0.35  # of the effort, for a plan after a rule was broken; it must be mended too
MOST_REPLANS = 12  # all but the last are for one more area that the rules bar, and end early
TINY_STATES = 5000  # times robots; up to here one program for it all is quicker than mending
LATE_TEST_SECONDS = 0.3  # past the deadline, to test a plan whose making used up the time


class _Broken(Exception):
    """The first plan breaks a rule, so a better one made in the same way is not worth the time."""


def _solve_with_rules(run: Run) -> Run | None:
    mender = Mender(run, judge := Judge(run.problem, run.clingo))
    unruled = run.on(mender.problem)
    complete = _plan(run, unruled, tests_first=True)
    if unruled.walks is not None and unruled.walks == run.walks:
        return None
    if _states(run) * len(run.problem.agents) <= TINY_STATES:
        if unruled.walks is not None and run.walks is not None and judge.accepts(unruled.walks):
            _offer(run, unruled, _draft(unruled))
        return None if run.finished else run
    _mend_and_replan(run, mender, unruled, complete)
    if run.walks is None:
        return run
    if mender.changes and run.proving and _states(run) <= STATES_PER_EFFORT * run.effort:
        # On findings of its own, clingo also gives the least sum of costs at the best makespan.
        whole = run.on(run.findings.problem)
        whole.raise_bound(run.bound, run.findings.bound_by)
        try:
            whole.solve(after=RULES)
        finally:
            run.adopt(whole)
            run.raise_bound(whole.bound, whole.findings.bound_by)
            run.findings.widenings += whole.findings.widenings
            run.findings.circled = whole.findings.circled
    return None


def _mend_and_replan(run: Run, mender: Mender, unruled: Run, complete: bool) -> None:
    """Plan again if the rules narrow the problem, or if only a first plan has been mended."""
    for _ in range(MOST_REPLANS):
        narrowed = False
        if unruled.walks is None or (complete and unruled.walks == run.walks):
            return
        try:
            if (draft := mender.mend(_draft(unruled))) is not None:
                _offer(run, unruled, draft)
            if complete or run.finished:
                return
        except Narrowed:
            narrowed = True
        unruled = run.part(mender.problem, REPLAN_SHARE)
        complete = _plan(run, unruled, tests_first=narrowed)


def _plan(run: Run, unruled: Run, tests_first: bool) -> bool:
    """False if it ended early, as its first plan broke a rule.

    Proofs and bounds count only while the problem is the mission's own, less its rules.
    """

    def test_first_plan(value: int | None, bound: int) -> None:
        if unruled.walks is not None:
            unruled.findings.listener = None
            full = overfills(run.problem.capacities, unruled.walks)
            if full or not obeys_rules(run.problem, unruled.walks, run.deadline):
                raise _Broken
            _offer(run, unruled, _draft(unruled))

    unruled.findings.listener = test_first_plan if tests_first else None
    problem = run.problem
    whole = (unruled.problem.agents, unruled.problem.holdable) == (problem.agents, problem.holdable)
    try:
        unruled.solve()
    except _Broken:
        return False
    except Infeasible as proof:
        if whole:
            raise
        run.findings.advice = f"Off the places that the rules seem to bar, {proof}"
    except OutOfTime:
        late = run.deadline.extended(LATE_TEST_SECONDS)
        if unruled.walks is not None and obeys_rules(problem, unruled.walks, late):
            _offer(run, unruled, _draft(unruled))
        raise
    finally:
        if whole and unruled.findings.problem.sweeps == problem.sweeps:
            run.raise_bound(unruled.bound, unruled.findings.bound_by)
    return True


def _draft(unruled: Run) -> Draft:
    assert unruled.walks is not None
    found, start = unruled.findings, unruled.lap.start if unruled.lap else None
    return Draft(found.problem, unruled.walks, start, ways=list(map(only_stays, found.followed)))


def _offer(run: Run, unruled: Run, draft: Draft) -> None:
    before, found = run.walks, unruled.findings
    if draft.walks == unruled.walks:
        run.adopt(unruled)
    elif (start := draft.lap_start) is None:
        run.offer(draft.walks, "search and clingo", draft.ways)
    else:
        value = idleness(draft.problem, draft.walks, start)
        lap = Lap(start, value, len(draft.walks[0]) - 1 - start)
        run.offer_lap(draft.walks, lap, "search and clingo", draft.ways)
    if run.walks is not before:
        run.restated(replace(run.problem, sweeps=draft.problem.sweeps))
        run.findings.itineraries, run.findings.routes_by = found.itineraries, found.routes_by


def _states(run: Run) -> float:
    """The size of one program for the whole mission, with little slack; endless if of no use."""
    problem, states = run.problem, 0
    if problem.timed or (problem.stops and not provable(run)):
        return math.inf
    for agent in problem.agents:
        steps = run.distances.least(agent) + GUIDED_SLACK
        if problem.stops or problem.sights:
            steps = max(steps, run.bound // len(problem.agents) if run.adds_costs else run.bound)
        states += open_window(run, agent, steps, steps).states(steps)
    return states


RULES = Strategy(
    lambda run: bool(run.problem.rules or run.problem.takes_turns) and run.problem.heuristics.widen,
    _solve_with_rules,
)
