"""The strategy for missions with rules. Without them a mission is easier, so its bounds hold."""

import math
from contextlib import suppress
from dataclasses import replace

from pf_planner.model.deadline import OutOfTime
from pf_planner.solver.asp.exact import STATES_PER_EFFORT
from pf_planner.solver.asp.windows import GUIDED_SLACK, open_window
from pf_planner.solver.patrol.idleness import idleness
from pf_planner.solver.routing.strategies import provable
from pf_planner.solver.rules.drafts import Draft
from pf_planner.solver.rules.judge import Judge, obeys_rules
from pf_planner.solver.rules.mending import Mender, Narrowed
from pf_planner.solver.run import Infeasible, Lap, Listener, Run, Strategy

# Shares of the effort, once a rule has been broken: for a first plan on a narrowed problem, and for
# a better plan, which must leave time to mend it.
FIRST_SHARE, BETTER_SHARE = 0.04, 0.35
MOST_PLANS = 12  # of one share; each is made because the rules bar one more area
TINY_STATES = 5000  # times robots; up to here one program for it all is quicker than mending
LATE_TEST_SECONDS = 0.3  # past the deadline, to test a plan whose making used up the time


class _Broken(Exception):
    """The first plan breaks a rule, so a better one made in the same way is not worth the time."""


def _solve_with_rules(run: Run) -> Run | None:
    mender = Mender(run, judge := Judge(run.problem, run.clingo))
    unruled = run.on(mender.problem)
    unruled.findings.listener = _testing_first_plan(run, unruled)
    _plan(run, unruled)
    if unruled.walks is not None and unruled.walks == run.walks:
        return None
    if _states(run) * len(run.problem.agents) <= TINY_STATES:
        if unruled.walks is not None and run.walks is not None and judge.accepts(unruled.walks):
            _offer(run, unruled, _draft(unruled))
        return None if run.finished else run
    _mend(run, mender, unruled, FIRST_SHARE)
    if mender.changes and not run.finished:
        _plan(run, better := run.part(mender.problem, BETTER_SHARE))
        _mend(run, mender, better, BETTER_SHARE)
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


def _testing_first_plan(run: Run, unruled: Run) -> Listener:
    def listen(value: int | None, bound: int) -> None:
        if run.walks is None and unruled.walks is not None:
            if not obeys_rules(run.problem, unruled.walks, run.deadline):
                raise _Broken
            _offer(run, unruled, _draft(unruled))

    return listen


def _mend(run: Run, mender: Mender, unruled: Run, share: float) -> None:
    """Whenever the rules narrow the problem, it is planned again with that share of the effort."""
    for _ in range(MOST_PLANS):
        if unruled.walks is None:
            return
        with suppress(Narrowed):
            if (draft := mender.mend(_draft(unruled))) is not None:
                _offer(run, unruled, draft)
            return
        _plan(run, unruled := run.part(mender.problem, share))


def _plan(run: Run, unruled: Run) -> None:
    """Proofs and bounds count only while the problem is the mission's own, less its rules."""
    problem = run.problem
    whole = (unruled.problem.agents, unruled.problem.holdable) == (problem.agents, problem.holdable)
    try:
        with suppress(_Broken):
            unruled.solve()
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


def _draft(unruled: Run) -> Draft:
    assert unruled.walks is not None
    return Draft(
        unruled.findings.problem, unruled.walks, unruled.lap.start if unruled.lap else None
    )


def _offer(run: Run, unruled: Run, draft: Draft) -> None:
    before, found = run.walks, unruled.findings
    if draft.walks == unruled.walks:
        run.adopt(unruled)
    elif (start := draft.lap_start) is None:
        run.offer(draft.walks, "search and clingo")
    else:
        value = idleness(draft.problem, draft.walks, start)
        lap = Lap(start, value, len(draft.walks[0]) - 1 - start)
        run.offer_lap(draft.walks, lap, "search and clingo")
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
    lambda run: bool(run.problem.rules) and run.problem.heuristics.widen, _solve_with_rules
)
