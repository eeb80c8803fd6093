"""Restates a problem so that the usual allocation gives each battery the work that it can do."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import groupby
from typing import Any

import numpy as np

from pf_planner.model.arrays import Floats
from pf_planner.model.mission import Drive
from pf_planner.model.problem import Problem
from pf_planner.model.stays import Job
from pf_planner.solver.calls import Itinerary
from pf_planner.solver.charging.ranges import Range
from pf_planner.solver.charging.routes import Route
from pf_planner.solver.disjoint.shares import Growth
from pf_planner.solver.routing.bounds import assignment
from pf_planner.solver.routing.itineraries import itineraries_driven
from pf_planner.solver.routing.seconds import drive_of
from pf_planner.solver.routing.strategies import first_routes
from pf_planner.solver.run import NoPlan, Run

SHARING_SHARE = 0.4  # of the effort
ONE_CHARGE = 0.7  # share of its charge that a robot which is not to charge is given work for
MOST_LOAD = 0.95  # share of the time for which the chargers can be in use
SLOWEST = 0.03  # share of its own pace at which a robot is still counted


class Balance:
    """Work as a fluid, which each robot does at its own pace between its charges."""

    def __init__(self, routes: Sequence[Route]) -> None:
        ranges = [route.range for route in routes]
        self._speeds = np.array([drive_of(own.agent).max_speed for own in ranges])
        self._seconds = np.array([route.seconds for route in routes])
        self._moves = np.array([own.agent.max_steps != 0 for own in ranges])
        self._firsts = np.array([min(own.first, 1e9) for own in ranges])
        self._ratios = np.array([own.ratio for own in ranges])
        lost = np.array([min(r.detour / max(r.range.full, 1e-9), 0.9) for r in routes])
        self._duties = (1 - lost) / (1 + self._ratios)
        self._chargers = len({number for own in ranges for number in own.chargers})
        able = [r for r, own in enumerate(ranges) if own.ratio and own.chargers]
        self.able = sorted(able, key=lambda r: -self._speeds[r] * self._duties[r])

    @property
    def as_shared(self) -> float:
        """About when the last robot would be done with its present route."""
        beyond = np.maximum(self._seconds - self._firsts, 0)
        return float((self._seconds + beyond * (1 / self._duties - 1)).max())

    def shared_among(self, crew: int) -> tuple[float, Floats] | None:
        """The seconds for all the work if only so many robots charge, and each one's pace.

        None if the chargers cannot serve so many.
        """
        charges = np.isin(np.arange(len(self._speeds)), self.able[:crew])

        def work(time: float) -> Floats:
            more = np.maximum(time - self._firsts, 0) * self._duties
            once = np.minimum(time, ONE_CHARGE * self._firsts)
            return self._moves * np.where(charges, np.minimum(time, self._firsts) + more, once)

        low, high = 1e-3, 1e8
        while high > 1.001 * low:
            middle = math.sqrt(low * high)
            enough = work(middle) @ self._speeds >= self._seconds @ self._speeds
            low, high = (low, middle) if enough else (middle, high)
        charging = np.maximum(work(high) - self._firsts, 0) @ self._ratios
        if crew > self._chargers and charging > MOST_LOAD * self._chargers * high:
            return None
        return high, np.maximum(work(high) / max(work(high).max(), 1e-9), SLOWEST)


def handicapped(problem: Problem, ranges: Sequence[Range], paces: Floats) -> Problem:
    """Each robot as slow as its charging makes it, and only where its battery lets it go."""
    agents, anybody = [], np.zeros(problem.graph.size, bool)
    for own, pace in zip(ranges, np.round(paces, 2).tolist(), strict=True):
        inside, usable = own.left_at(surely=False) >= 0, own.agent.usable
        inside[[own.agent.start, *([] if own.agent.goal is None else [own.agent.goal])]] = True
        if (within := usable & inside[problem.graph.edges].all(axis=1)).sum() < usable.sum():
            usable = within
        agents.append(replace(own.agent, usable=usable, drive=_slowed(drive_of(own.agent), pace)))
        anybody |= inside
    rows = (groupby(sweep, anybody.__getitem__) for sweep in problem.sweeps)
    return replace(
        problem,
        agents=tuple(agents),
        timed=True,
        objective="makespan",
        sweeps=tuple(tuple(row) for each in rows for seen, row in each if seen),
        sights=tuple(group for group in problem.sights if anybody[list(group)].any()),
    )


def with_own_chargers(problem: Problem, ranges: Sequence[Range]) -> Problem:
    """Under disjoint_paths, as many robots as can must have a charger on their ground."""
    robots = [own for own in ranges if own.ratio and own.agent.max_steps != 0]
    seconds = np.full((len(robots), len(problem.chargers)), np.inf)
    for row, own in zip(seconds, robots, strict=True):
        row[own.chargers] = own.from_start[own.vertices]
    jobs = [
        Job(
            str(problem.chargers[c][0]), (problem.chargers[c][1],), (None,), (robots[r].agent.name,)
        )
        for r, c in zip(*assignment(np.minimum(seconds, 1e6) ** 2), strict=True)
        if np.isfinite(seconds[r, c])
    ]
    return replace(problem, jobs=(*problem.jobs, *jobs))


def shared_out(run: Run, slowed: Problem) -> tuple[Run, list[Itinerary]] | None:
    """Itineraries for a restated problem, and a run on the real one less what nobody reaches."""
    inner = run.part(slowed, SHARING_SHARE)
    if slowed.constraints.disjoint_paths and len(slowed.agents) > 1:
        found = inner.good_plan()
        return None if found is None else (in_territories(run, inner), itineraries_driven(inner))
    inner = inner.on(replace(slowed, sights=()))
    with suppress(NoPlan):
        if slowed.stops:
            allocator = first_routes(inner)
            while allocator.refine():
                pass
    real = run.on(replace(run.problem, sweeps=slowed.sweeps, sights=slowed.sights))
    return (real, inner.itineraries) if inner.itineraries else None


def in_territories(run: Run, inner: Run) -> Run:
    """A run in which each robot keeps to the ground of its walk in another run's plan."""
    solved, edges = inner.findings.problem, Growth(run, inner.walks or []).widened().edges
    agents = tuple(replace(a, usable=e) for a, e in zip(run.problem.agents, edges, strict=True))
    return run.on(replace(run.problem, agents=agents, sweeps=solved.sweeps, sights=solved.sights))


def _slowed(drive: Drive, pace: float) -> Drive:
    powers = {"max_speed": 1, "max_turn_rate": 1, "max_acceleration": 2, "max_turn_acceleration": 2}
    limits: dict[str, Any] = {k: max(getattr(drive, k) * pace**n, 0.001) for k, n in powers.items()}
    return replace(drive, **limits)
