"""Charging on a patrol: rings, a rota for them, and a lead-in that gets the robots to its start."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import combinations, groupby

import numpy as np

from pf_planner.model.problem import Problem
from pf_planner.model.stays import Stay
from pf_planner.model.stretches import Charging
from pf_planner.solver.calls import Itinerary
from pf_planner.solver.charging.once import calls_along, cuts_for, timed_visits
from pf_planner.solver.charging.ranges import Range
from pf_planner.solver.charging.rota import Ring, Rota, shifted, with_places_at
from pf_planner.solver.charging.routes import Call, Route
from pf_planner.solver.charging.stretches import (
    Jammed,
    Visit,
    in_stretches,
    off_the_chargers,
)
from pf_planner.solver.result import Result, result_of
from pf_planner.solver.routing.bounds import assignment
from pf_planner.solver.routing.seconds import drive_of
from pf_planner.solver.run import Run

RING_SHARE = 0.2  # of the effort, for the one ring that all robots share
MOST_BEGINNINGS = 4  # of a rota, tried until the robots can stand at one and get there
AHEAD = 1.15  # times the wait for its first charge is what a robot brings to the lap


def rings_of(solved: Result) -> list[Ring]:
    """The rings of a patrol's plan. Robots that make the same calls share one."""
    assert solved.lap is not None and solved.walks is not None
    problem, start, rings = solved.problem, solved.lap.start, dict[object, Ring]()
    watched = {vertex for group in problem.watched for vertex in group}
    for robot, walk in enumerate(solved.walks):
        if problem.agents[robot].max_steps == 0:
            continue
        made = solved.lap_stays[robot] if solved.lap_stays else ()
        stays = [(step, stay) for step, stay in made if stay]
        given = {walk[step] for step, _ in stays}
        steps = range(start, len(walk) - 1)
        firsts = [next(same) for _, same in groupby(steps, walk.__getitem__)]
        passes = [(step, None) for step in firsts if walk[step] in watched - given]
        calls = sorted([*stays, *passes], key=lambda call: call[0]) or [(start, None)]
        pairs = _one_round([(walk[step], stay) for step, stay in calls])
        way = Itinerary(tuple(v for v, _ in pairs), None, (), tuple(stay for _, stay in pairs))
        key = frozenset(pairs) if not problem.constraints.disjoint_paths else robot
        ring = rings.get(key) or Ring((), tuple(calls_along(problem, way.stops[-1], way)))
        rings[key] = replace(ring, robots=(*ring.robots, robot))
    return list(rings.values())


def one_ring(run: Run) -> Ring | None:
    """Through every point, for all the robots. On it they can close the gap that one leaves."""
    problem = run.problem
    robots = [r for r, agent in enumerate(problem.agents) if agent.max_steps != 0]
    agents = [problem.agents[robot] for robot in robots]
    if not all(job.allows(agent.name) for job in problem.patrol_jobs for agent in agents):
        return None
    largest = max(agents, key=lambda agent: drive_of(agent).radius)
    usable = np.all([agent.usable for agent in agents], axis=0)
    alone = replace(largest, usable=usable, max_steps=None)
    parked = [agent for agent in problem.agents if agent.max_steps == 0]
    bare = replace(problem, agents=(alone, *parked), visit=(), jobs=(), rules=(), timed=True)
    inner = run.part(bare, RING_SHARE)
    if inner.good_plan() is None:
        return None
    return replace(rings_of(result_of(inner, None))[0], robots=tuple(robots))


def lap_charging(
    run: Run, solved: Result, ranges: Sequence[Range], rota: Rota, caution: float
) -> Charging:
    """Raises Jammed or NoTurn."""
    period, problem = rota.period, run.problem
    ends = sorted({v.until % period for own in rota.visits for v in own if v.until})
    ends.sort(key=lambda end: sum(_charges_at(own, end + 1e-2, period) for own in rota.visits))
    tried = 0
    for begin in [*ends, *(end + period / 7 for end in ends)]:
        fleet = [shifted(own, -begin - 1e-3, period) for own in rota.visits]
        cuts = [cut for cut in cuts_for(problem, _within(fleet, period)) if 1 < cut < period - 1]
        fleet = [
            with_places_at(run, own, visits, [*cuts, period], period)
            for own, visits in zip(ranges, off_the_chargers(problem, fleet), strict=True)
        ]
        fleet = _dealt_out(ranges, fleet)
        posts = [
            v[-1].call.vertex if v else a.start for a, v in zip(problem.agents, fleet, strict=True)
        ]
        if _crowded(problem, posts):
            continue
        try:
            laps = [_as_lap(*each, period) for each in zip(fleet, posts, strict=True)]
            lap = in_stretches(run, posts, laps, cuts)
            routes = list(_lead_ins(solved, ranges, fleet, posts, caution))
            visits = timed_visits(run, routes, [True] * len(routes), together=True)
            starts = [agent.start for agent in problem.agents]
            return Charging(in_stretches(run, starts, visits, cuts_for(problem, visits)), lap)
        except Jammed:
            if (tried := tried + 1) >= MOST_BEGINNINGS:
                break
    raise Jammed


def _one_round(calls: list[tuple[int, Stay | None]]) -> list[tuple[int, Stay | None]]:
    """A lap may go round its ring several times."""
    sizes = (size for size in range(1, len(calls) + 1) if not len(calls) % size)
    return next(calls[:size] for size in sizes if calls[:size] * (len(calls) // size) == calls)


def _charges_at(visits: Sequence[Visit], time: float, period: float) -> bool:
    return any(v.until and (time - v.time) % period < v.until - v.time for v in visits)


def _within(fleet: Sequence[Sequence[Visit]], period: float) -> list[list[Visit]]:
    """A charge that goes on beyond the lap's end also ends early in the lap."""
    return [
        [
            replace(v, time=0.0, until=v.until - period) if v.until and v.until > period else v
            for v in own
        ]
        for own in fleet
    ]


def _as_lap(visits: Sequence[Visit], post: int, period: float) -> list[Visit]:
    """The robot ends on its post. One that is charging then stands on into the next lap."""
    if not visits:
        return []
    *lap, last = visits
    if last.until is not None and last.until > period + 1 and (stay := last.call.stay):
        lap.insert(0, Visit(0.0, Call(post), last.until - period))
        last = replace(last, call=Call(post, replace(stay, dwell=period - last.time)))
    return [*lap, replace(last, until=math.inf)]


def _first_charge(visits: Sequence[Visit]) -> float:
    return next((visit.time for visit in visits if visit.until), 0.0)


def _dealt_out(ranges: Sequence[Range], fleet: Sequence[list[Visit]]) -> list[list[Visit]]:
    """Among robots that are alike, the near one takes a place, and the low one an early charge."""
    kinds: dict[object, list[int]] = {}
    for robot, own in enumerate(ranges):
        calls = frozenset(v.call.stay for v in fleet[robot] if not v.until)
        kind = id(own.travel), own.full, own.ratio, tuple(own.chargers), calls
        kinds.setdefault(kind if fleet[robot] else robot, []).append(robot)
    dealt = list(fleet)
    for robots in (robots for robots in kinds.values() if len(robots) > 1):
        posts = [fleet[robot][-1].call.vertex for robot in robots]
        waits = np.array([_first_charge(fleet[robot]) for robot in robots])
        ways = np.array([ranges[robot].from_start[posts] for robot in robots])
        firsts = np.array([[ranges[robot].first] for robot in robots])
        costs = np.minimum(ways + 10 * np.maximum(ways + AHEAD * waits - firsts, 0), 1e6) ** 2
        for row, column in zip(*assignment(costs), strict=True):
            dealt[robots[row]] = fleet[robots[column]]
    return dealt


def _crowded(problem: Problem, posts: Sequence[int]) -> bool:
    assert problem.conflicts is not None
    return any(
        u == v or problem.conflicts.clash(one.body, (u, u), other.body, (v, v))
        for (one, u), (other, v) in combinations(zip(problem.agents, posts, strict=True), 2)
    )


def _lead_ins(
    solved: Result,
    ranges: Sequence[Range],
    fleet: Sequence[Sequence[Visit]],
    posts: Sequence[int],
    caution: float,
) -> Iterator[Route]:
    """The stops that the solved plan makes before its lap, and then the robot's post."""
    assert solved.lap is not None and solved.walks is not None
    left = set(solved.problem.visit)
    for robot, own in enumerate(ranges):
        walk = solved.walks[robot][: solved.lap.start + 1]
        made = [call for call in (solved.stays[robot] if solved.stays else ()) if call[1]]
        made += [(walk.index(vertex), None) for vertex in sorted(left.intersection(walk))]
        left -= set(walk)
        calls = [Call(walk[step], stay) for step, stay in sorted(made, key=lambda call: call[0])]
        docked = bool(fleet[robot] and fleet[robot][-1].until)
        wait = _first_charge(fleet[robot]) * (1 if docked else AHEAD)
        way = own.travel.outward[:, posts[robot]].min() * caution * AHEAD if own.ratio else 0.0
        keeps = min(wait, own.full - way)
        yield Route(own, [*calls, Call(posts[robot])], caution, max(keeps, 0.0))
