"""Charging for a mission that ends: itineraries and turns become timed calls."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from pf_planner.model.arrays import Floats
from pf_planner.model.problem import Agent, Problem
from pf_planner.model.stays import Stay
from pf_planner.solver.calls import Itinerary
from pf_planner.solver.charging.ranges import Range
from pf_planner.solver.charging.routes import Call, Route, State, Turn
from pf_planner.solver.charging.stretches import Visit, charge_at, cuts_of, off_the_chargers
from pf_planner.solver.charging.turns import choose_turns
from pf_planner.solver.mapf.legs import shortest_walk
from pf_planner.solver.run import Run

ROUNDS = 4  # of choosing turns, each for robots that must wait longer before they can end
MISJUDGED = 0.1  # share of the time by which a robot that is done may be in another's way later


def calls_along(problem: Problem, start: int, way: Itinerary) -> list[Call]:
    links = {frozenset(link) for sweep in problem.sweeps for link in pairwise(sweep)}
    stays = [*(way.stays or [None] * len(way.stops)), None]
    return [
        Call(vertex, stay, problem.sweeps_in_order and frozenset((before, vertex)) in links)
        for before, vertex, stay in zip((start, *way.calls), way.calls, stays, strict=False)
    ]


def timed_visits(
    run: Run, routes: Sequence[Route], fixed: Sequence[bool], together: bool = False
) -> list[list[Visit]]:
    """Each robot's calls with its charges among them. Raises NoTurn.

    A robot whose end is `fixed` goes there only once no other needs the place, or with `together`
    once all can; until then it is kept charged. Any other ends out of the way.
    """
    routes = list(routes)
    for _ in range(ROUNDS):
        turns = choose_turns(run, routes)
        fleet = [list(_visits(run, *each)) for each in zip(routes, turns, strict=True)]
        ends = [own[-1].time if own else 0.0 for own in fleet]
        wanted = [max(ends) if together else _needed_until(run, r, fleet) for r in range(len(ends))]
        late = [r for r, end in enumerate(ends) if fixed[r] and fleet[r] and wanted[r] > end + 1]
        if not late:
            break
        for robot in late:
            routes[robot] = routes[robot].ending_after(wanted[robot])
    fleet = off_the_chargers(run.problem, fleet, fixed)
    for robot, own in enumerate(fleet):
        if not fixed[robot] and run.problem.agents[robot].max_steps != 0:
            own += _way_aside(run, robot, fleet, ends[robot])
        if own:
            own[-1] = replace(own[-1], until=math.inf)
    return fleet


def cuts_for(problem: Problem, fleet: Sequence[Sequence[Visit]]) -> list[float]:
    """Robots that never meet need no order, and so only one stretch."""
    return [] if problem.constraints.disjoint_paths or len(fleet) == 1 else cuts_of(fleet)


def _visits(run: Run, route: Route, turns: Sequence[Turn]) -> Iterator[Visit]:
    state, own = State(0.0, route.range.first), route.range
    for turn in (*turns, None):
        made = route.made(state)
        last = len(route.calls) if turn is None else route.made(turn.state)
        times = route.begins(state)
        if state.at is not None and last > made and route.calls[made].swept:
            yield Visit(float(times[made + 1]), Call(route.vertices[made]))
        for number in range(made, last):
            yield Visit(float(times[number + 1]), route.calls[number])
        if turn is not None:
            moved = last > made or state.at is None
            here = route.vertices[last] if moved else route.charger_at(state)
            yield from _to_charge(run.problem, own, here, turn, route.last_release(last))
            state = turn.state


def _to_charge(
    problem: Problem, own: Range, here: int, turn: Turn, release: float
) -> Iterator[Visit]:
    """If it left before a `release` that lies ahead, it would only wait somewhere else."""
    battery, travel = own.agent.battery, own.travel
    assert battery is not None
    if (queue := travel.queue_at(turn.charger, here)) != here and own.shares(turn.charger):
        yield Visit(turn.arrival - travel.changeover / 2 - 1e-3, Call(queue))
    level = battery.reserve + (1 - battery.reserve) * turn.after / own.full
    not_before = round(min(release, turn.end), 3) if release > turn.start else 0.0
    stay = Stay(turn.end - turn.start, not_before, charge_to=level)
    yield Visit(
        turn.start, charge_at(problem, turn.charger, stay), max(turn.end, turn.start + 0.01)
    )


def _needed_until(run: Run, robot: int, fleet: Sequence[Sequence[Visit]]) -> float:
    """When the last other robot has left a call that this one would block at its end."""
    problem, until = run.problem, 0.0
    assert problem.conflicts is not None
    for other, own in enumerate(fleet if fleet[robot] else ()):
        if other != robot and own[:-1]:
            end, theirs = (
                [fleet[robot][-1].call.vertex] * 2,
                [[v.call.vertex] * 2 for v in own[:-1]],
            )
            bodies = problem.agents[robot].body, problem.agents[other].body
            _, rows = problem.conflicts.between(
                bodies[0], np.array([end]), bodies[1], np.array(theirs)
            )
            until = max([until, *(own[row].until or own[row].time for row in rows.tolist())])
    return until + 2 if until else 0.0


def _way_aside(run: Run, robot: int, fleet: Sequence[Sequence[Visit]], done: float) -> list[Visit]:
    """To the nearest place that no other robot passes later, or else at which none stands."""
    problem, agent = run.problem, run.problem.agents[robot]
    assert problem.conflicts is not None
    here = fleet[robot][-1].call.vertex if fleet[robot] else agent.start
    steps: Floats = run.distances.of(agent).from_vertex(here).astype(float)
    passed, stood, since = steps.copy(), steps.copy(), (1 - MISJUDGED) * done
    for other, own in zip(problem.agents, fleet, strict=True):
        if other is agent:
            continue
        moves = _moves_after(run, other, own, since)
        stands = [(v.call.vertex,) * 2 for v in own if v.call.stay and (v.until or v.time) >= since]
        for table, theirs in ((passed, moves), (stood, moves[:1] + stands)):
            _, near = problem.conflicts.around(other.body, np.array(theirs), agent.body)
            table[near[near[:, 0] == near[:, 1], 0]] = np.inf
    spot = next((int(t.argmin()) for t in (passed, stood) if t.min() < problem.graph.size), here)
    return [] if spot == here and fleet[robot] else [Visit(done, Call(spot))]


def _moves_after(
    run: Run, agent: Agent, visits: Sequence[Visit], time: float
) -> list[tuple[int, int]]:
    metric, here = run.distances.of(agent), agent.start
    moves = [(visits[-1].call.vertex if visits else here,) * 2]
    for visit in visits:
        if (visit.until or visit.time) >= time or moves[1:]:
            moves += pairwise([here, *(shortest_walk(metric, here, visit.call.vertex) or ())])
        here = visit.call.vertex
    return moves
