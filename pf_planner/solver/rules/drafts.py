"""A collision-free plan that may still break rules, and changes that keep its work done."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from pf_planner.model.problem import Problem
from pf_planner.model.stays import Calls
from pf_planner.solver.calls import Itinerary, calls_on
from pf_planner.solver.mapf.timeline import Timeline
from pf_planner.solver.mapf.zones import Scheduler, Zone
from pf_planner.solver.patrol.stops import on_each_arrival
from pf_planner.solver.run import Walk, trimmed


@dataclass(frozen=True)
class Draft:
    problem: Problem
    walks: Sequence[Walk]
    lap_start: int | None = None
    calls: tuple[tuple[int, int], ...] = ()  # a robot and a vertex that a rule has it visit
    ways: Sequence[Itinerary] = ()  # the stays that each robot makes once, if any does

    def changed(
        self, scheduler: Scheduler, change: Callable[[Timeline], bool] | None = None, step: int = 0
    ) -> "Draft | None":
        """The draft after a change at that step, with zones kept and collisions removed.

        A patrol's lead-in and lap are changed apart, so that each still ends where the lap begins.
        """

        def settled(walks: Sequence[Walk], first: int, last: int, lap: bool) -> list[Walk] | None:
            timeline = self._timeline(walks, first, lap)
            here = (first < step or not lap) and step <= last
            if change is not None and here and not change(timeline):
                return None
            return timeline.with_last_stays() if scheduler.settle(timeline) else None

        if self.lap_start is None:
            walks = settled(self.walks, 0, step, lap=False)
            return replace(self, walks=walks) if walks and self._keeps_paths(walks) else None
        start, rounds = _with_room(self.walks, self.lap_start, scheduler.zones)
        if (lead_in := settled([walk[: start + 1] for walk in rounds], 0, start, False)) is None:
            return None
        lead_in = _padded(lead_in, 0)
        whole = [own + walk[start + 1 :] for own, walk in zip(lead_in, rounds, strict=True)]
        start = len(lead_in[0]) - 1
        walks = settled(whole, start, step, lap=True)
        if walks is None or not self._keeps_paths(walks):
            return None
        return replace(self, walks=_padded(walks, start + 1), lap_start=start)

    def _keeps_paths(self, walks: Sequence[Walk]) -> bool:
        """no_cycles and disjoint_paths bind whole paths, so under them robots may only wait."""
        constraints = self.problem.constraints
        if not (constraints.no_cycles or constraints.disjoint_paths):
            return True
        return all(_path(new) == _path(old) for new, old in zip(walks, self.walks, strict=True))

    def _timeline(self, walks: Sequence[Walk], first: int, lap: bool) -> Timeline:
        problem, ends = self.problem, self.lap_start is None
        if lap:
            work = list(problem.watched)
        else:
            work = [(v,) for v in problem.visit + problem.targets]
            work += problem.watched if ends else ()
        steps = _working_steps(problem, walks, first, work)
        for robot, vertex in () if lap else self.calls:
            if vertex in walks[robot]:
                steps[robot].add(walks[robot].index(vertex))
        stops, stays = [], []
        for walk, own, made in zip(walks, steps, self._stays(walks, first, lap), strict=True):
            passed = ((step, None) for step in own - dict(made).keys())
            calls = sorted([*passed, *made], key=lambda call: call[0])
            stops.append([walk[min(step, len(walk) - 1)] for step, _ in calls])
            stays.append([stay for _, stay in calls if made])
        anywhere = [
            ends and agent.goal is None and walk[-1] not in problem.targets
            for agent, walk in zip(problem.agents, walks, strict=True)
        ]
        return Timeline(problem, walks, stops, anywhere, first, stays)

    def _stays(self, walks: Sequence[Walk], first: int, lap: bool) -> Sequence[Calls]:
        if lap:
            return on_each_arrival(self.problem, walks, first)
        ways = self.ways or [Itinerary((), None, ()) for _ in walks]
        return [calls_on(self.problem, *each) for each in zip(walks, ways, strict=True)]


def _working_steps(
    problem: Problem, walks: Sequence[Walk], first: int, work: Sequence[Sequence[int]]
) -> list[set[int]]:
    """For each robot, the steps from `first` on in which it is the first to do some work."""
    arrivals: dict[int, tuple[int, int]] = {}
    moves: dict[frozenset[int], tuple[int, int]] = {}
    for robot, walk in enumerate(walks):
        for step in range(first, len(walk)):
            arrivals[walk[step]] = min(arrivals.get(walk[step], (step, robot)), (step, robot))
            if problem.sweeps_in_order and step > first:
                moves.setdefault(frozenset(walk[step - 1 : step + 1]), (step, robot))
    steps: list[set[int]] = [set() for _ in walks]
    for vertices in work:
        if found := [arrivals[vertex] for vertex in vertices if vertex in arrivals]:
            step, robot = min(found)
            steps[robot].add(step)
    for edge in (frozenset(pair) for sweep in problem.sweeps for pair in pairwise(sweep)):
        if edge in moves:
            step, robot = moves[edge]
            steps[robot].update((step - 1, step))
    return steps


def _with_room(walks: Sequence[Walk], start: int, zones: Sequence[Zone]) -> tuple[int, list[Walk]]:
    """The same patrol, with its lap begun at the first step at which no zone is over capacity."""
    table = np.array(walks).T[start:-1]
    fits = np.ones(len(table), bool)
    for zone in zones:
        fits &= zone.inside[table[:, zone.robots]].sum(axis=1) <= zone.capacity
    shift = int(fits.argmax())
    return start + shift, [walk + walk[start + 1 : start + 1 + shift] for walk in walks]


def _padded(walks: Sequence[Walk], least: int) -> list[Walk]:
    length = max(least + 1, *map(len, walks))
    return [walk + walk[-1:] * (length - len(walk)) for walk in walks]


def _path(walk: Walk) -> Walk:
    return [here for here, there in pairwise(trimmed(walk)) if here != there] + walk[-1:]
