"""Itineraries, and the steps at which a walk makes their calls."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import TypeAlias

from pf_planner.model.problem import Problem
from pf_planner.model.stays import Calls, Stay

Walk: TypeAlias = list[int]  # a vertex for each step, until the robot is done
Span: TypeAlias = tuple[int, int]  # the steps at which a stop begins and ends
Stays: TypeAlias = Sequence[Stay | None]


def trimmed(walk: Sequence[int]) -> Walk:
    end = len(walk)
    while end > 1 and walk[end - 1] == walk[end - 2]:
        end -= 1
    return list(walk[:end])


@dataclass(frozen=True)
class Itinerary:
    """One robot's share of the mission."""

    stops: tuple[int, ...]
    end: int | None  # its goal, the target that it holds, or None to end anywhere
    legs: tuple[int, ...]  # the steps until each stop in turn is made, then to the end if any
    stays: tuple[Stay | None, ...] = ()  # one for each stop, unless all are only passed

    @property
    def length(self) -> int:
        return sum(self.legs)

    @property
    def calls(self) -> tuple[int, ...]:
        return self.stops if self.end is None else (*self.stops, self.end)


def with_stays(problem: Problem, way: Itinerary, stays: Stays) -> Itinerary:
    """An itinerary whose legs are distances, with these stays and the steps that they take."""
    if not stays:
        return way
    clock = [0]
    for leg, stay in zip(way.legs, [*stays, None], strict=False):
        first, steps = problem.steps_of(stay)
        clock.append(max(clock[-1] + leg, first) + steps)
    return Itinerary(way.stops, way.end, tuple(b - a for a, b in pairwise(clock)), tuple(stays))


def only_stays(way: Itinerary) -> Itinerary:
    """Without its legs, its end and the stops that are only passed."""
    calls = [call for call in zip(way.stops, way.stays, strict=False) if call[1]]
    return Itinerary(tuple(stop for stop, _ in calls), None, (), tuple(stay for _, stay in calls))


def spans_of(
    problem: Problem, walk: Sequence[int], stops: Sequence[int], stays: Stays, step: int = 0
) -> list[Span] | None:
    """Each stop made as soon as the walk allows, from that step on; None if it misses one.

    The robot stands on after its last step.
    """
    spans, last = [], len(walk) - 1
    for stop, stay in zip(stops, stays or [None] * len(stops), strict=True):
        first, steps = problem.steps_of(stay)
        if first > max(step, last) and problem.constraints.no_waiting:
            return None
        step = max(step, first)
        while True:
            try:
                step = max(walk.index(stop, min(step, last)), step)
            except ValueError:
                return None
            away = (t for t in range(step + 1, min(step + steps, last) + 1) if walk[t] != stop)
            if (left := next(away, None)) is None:
                break
            step = left
        spans.append((step, step := step + steps))
    return spans


def calls_on(problem: Problem, walk: Sequence[int], way: Itinerary) -> Calls:
    """Of a walk that follows an itinerary; none if that has no stays."""
    spans = spans_of(problem, walk, way.stops, way.stays) if way.stays else None
    return [(span[0], stay) for span, stay in zip(spans or (), way.stays, strict=True)]


def paused(problem: Problem, walk: Walk, way: Itinerary) -> Walk:
    """A walk that passes the stops in their order, with waits put in for the stays."""
    walk, step = list(walk), 0
    for stop, stay in zip(way.stops, way.stays, strict=False):
        if stop not in walk[step:]:
            break
        (first, steps), step = problem.steps_of(stay), walk.index(stop, step)
        pause = steps if problem.constraints.no_waiting else max(first - step, 0) + steps
        walk[step:step] = [stop] * pause
        step += pause
    return walk


def completed(
    problem: Problem, walks: Sequence[Walk], ways: Sequence[Itinerary]
) -> list[Walk] | None:
    """The walks until their last stays are over; None unless they do all jobs, along the ways."""
    planned = {stay for way in ways for stay in way.stays}
    wanted = (stay for job in problem.jobs for stay in job.stays if stay)
    if len(ways) != len(walks) or not planned.issuperset(wanted):
        return None
    result = []
    for walk, way in zip(map(trimmed, walks), ways, strict=True):
        spans = spans_of(problem, walk, way.stops, way.stays) if way.stays else []
        if spans is None and problem.constraints.disjoint_paths and problem.timeless:
            walk = paused(problem, walk, way)  # no robot is ever in its way
            spans = spans_of(problem, walk, way.stops, way.stays)
        if spans is None:
            return None
        result.append(walk + walk[-1:] * (spans[-1][1] + 1 - len(walk) if spans else 0))
    return result
