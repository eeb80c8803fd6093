"""Moves along timed calls: a short mission from each departure from a charger to the next."""

import math
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import combinations, groupby, pairwise, product

import numpy as np
from scipy.sparse.csgraph import connected_components

from pf_planner.model.arrays import Bools
from pf_planner.model.mission import yaw_of
from pf_planner.model.problem import Agent, Problem
from pf_planner.model.stays import Job, Stay
from pf_planner.model.stretches import Stretch
from pf_planner.solver.calls import Walk, spans_of
from pf_planner.solver.charging.routes import Call
from pf_planner.solver.distances import FAR
from pf_planner.solver.run import Run

STRETCH_SHARE = 0.1  # of the effort, for the moves of one stretch
SAME_MOMENT = 5.0  # seconds; departures from two chargers within so long end one stretch


class Jammed(Exception):
    """No moves were found for a stretch."""


@dataclass(frozen=True)
class Visit:
    """A call, and about when it begins."""

    time: float
    call: Call
    until: float | None = None  # the robot must stand there so long: it charges, or is done


def charge_at(problem: Problem, charger: int, stay: Stay) -> Call:
    place, vertex = problem.chargers[charger]
    return Call(vertex, replace(stay, yaw=yaw_of(place.at)))


def clear_of_chargers(problem: Problem, agent: Agent, vertex: int) -> bool:
    """Whether a robot can stand there while any other charges."""
    assert problem.conflicts is not None
    spots = np.array([[spot] * 2 for _, spot in problem.chargers])
    here, largest = np.array([[vertex] * 2]), problem.conflicts.largest
    return not len(problem.conflicts.between(agent.body, here, largest, spots)[0])


def off_the_chargers(
    problem: Problem, fleet: Sequence[Sequence[Visit]], fixed: Sequence[bool] = ()
) -> list[list[Visit]]:
    """Places that a charging robot blocks are passed by the first to charge there, as it comes.

    The last call of a robot whose end is `fixed` stays its own.
    """
    result = [list(own) for own in fleet]
    charges = sorted(
        (v.time, r, v.call.vertex) for r, own in enumerate(fleet) for v in own if v.until
    )
    for spot in dict.fromkeys(vertex for *_, vertex in charges):
        users, passes = [robot for _, robot, vertex in charges if vertex == spot], list[Call]()
        for robot, own in enumerate(result):
            if own and set(users) != {robot}:
                result[robot], calls = _without(problem, robot, own, spot, any(fixed[robot:][:1]))
                passes += [call for call in calls if call not in passes or call.swept or fixed]
        own = result[users[0]]
        at = next(k for k, visit in enumerate(own) if visit.until and visit.call.vertex == spot)
        own[at:at] = [Visit(own[at].time, call) for call in passes]
    return result


def _without(
    problem: Problem, robot: int, visits: list[Visit], spot: int, keeps_last: bool
) -> tuple[list[Visit], list[Call]]:
    """The visits less those that a robot on that spot would block, and their calls."""
    assert problem.conflicts is not None
    calls = [visit.call for visit in visits]
    moves = [
        [(before if call.swept else call).vertex, call.vertex]
        for before, call in pairwise([calls[0], *calls])
    ]
    bodies = problem.agents[robot].body, problem.conflicts.largest
    rows = problem.conflicts.between(bodies[0], np.array(moves), bodies[1], np.array([[spot] * 2]))
    blocked = {k for k in rows[0].tolist() if calls[k].stay is None} - {len(calls) - keeps_last}
    kept, passes = [], []
    for near, group in groupby(range(len(calls)), blocked.__contains__):
        first, *rest = numbers = list(group)
        if not near:
            kept += [visits[number] for number in numbers]
            continue
        if calls[first].swept:
            passes.append(Call(moves[first][0]))
        passes += [calls[k] for k in (first, *rest)]
        if numbers[-1] + 1 < len(calls) and calls[numbers[-1] + 1].swept:
            kept.append(Visit(visits[numbers[-1]].time, Call(calls[numbers[-1]].vertex)))
    return kept, passes


def cuts_of(fleet: Sequence[Sequence[Visit]]) -> list[float]:
    """The times at which stretches end, but for the last."""
    charges = [
        (r, v) for r, own in enumerate(fleet) for v in own if (v.until or math.inf) < math.inf
    ]
    starts = sorted(visit.time for _, visit in charges)
    cuts: list[float] = []
    first = -math.inf
    for end in sorted(visit.until or 0.0 for _, visit in charges):
        if end - first <= SAME_MOMENT and bisect_left(starts, first) == bisect_left(starts, end):
            cuts.pop()
        else:
            first = end
        cuts.append(end)
    return cuts


def in_stretches(
    run: Run,
    starts: Sequence[int],
    fleet: Sequence[Sequence[Visit]],
    cuts: Sequence[float],
) -> list[Stretch]:
    """Each keeps users' rules if it can; some can only be kept by the whole. Raises Jammed."""
    stretches: list[Stretch] = []
    places, made, known = list(starts), [0] * len(fleet), dict[object, Bools]()
    for begins, ends in pairwise([0.0, *cuts, math.inf]):
        parts = [_part(own, done, begins, ends) for own, done in zip(fleet, made, strict=True)]
        tries = sorted(product({False, bool(run.problem.rules)}, (False, True)), reverse=True)
        runs = [*_round_the_chargers(run, places, parts, known), run]
        found = (_moves(each, places, parts, begins, *how) for how in tries for each in runs)
        if (stretch := next(filter(None, found), None)) is None:
            raise Jammed
        stretches.append(stretch)
        places, made = [walk[-1] for walk in stretch.walks], [part.made for part in parts]
    return stretches


@dataclass(frozen=True)
class _Part:
    """What one robot does in a stretch."""

    calls: list[Call]
    end: int | None
    made: int  # of its visits, by the end


def _part(visits: Sequence[Visit], made: int, begins: float, ends: float) -> _Part:
    last = made
    while last < len(visits) and visits[last].time <= ends:
        last += 1
        if (until := visits[last - 1].until) is not None and ends < math.inf and until > begins:
            break
    before = visits[made - 1] if made else None
    if before and (before.until or -math.inf) > begins + 1e-6:
        return _Part([], before.call.vertex, made)
    calls = [visit.call for visit in visits[made:last]]
    if before and calls and calls[0].swept:  # it may have stood aside since
        calls.insert(0, Call(before.call.vertex))
    stays = calls and (visits[last - 1].until or 0.0) > begins
    return _Part(calls, calls[-1].vertex if stays else None, last)


def _round_the_chargers(
    run: Run, places: Sequence[int], parts: Sequence[_Part], known: dict[object, Bools]
) -> Iterator[Run]:
    """A run in which robots that have a way round keep off the chargers that others end on.

    A charge takes no steps, so the solver would let its robot wait for all who pass there.
    """
    problem, agents = run.problem, list(run.problem.agents)
    spots = {vertex for _, vertex in problem.chargers}
    taken = tuple(sorted(spots.intersection(part.end for part in parts if part.calls)))
    for robot, (agent, place, part) in enumerate(zip(agents, places, parts, strict=True)):
        if part.calls and (others := tuple(spot for spot in taken if spot != part.end)):
            if (key := (id(agent.usable), agent.body, others)) not in known:
                known[key] = agent.usable & ~_edges_towards(problem, agent, others)
            careful = replace(agent, usable=known[key])
            vertices = [place, *(call.vertex for call in part.calls)]
            links = run.distances.of(careful).forward
            parts_of = connected_components(links, connection="strong")[1][vertices[1:]]
            first = run.distances.of(careful).from_vertex(place)[vertices[1]]
            if first < FAR and len(set(parts_of.tolist())) == 1:
                agents[robot] = careful
    if agents != list(problem.agents):
        yield replace(run, problem=replace(problem, agents=tuple(agents)))


def _edges_towards(problem: Problem, agent: Agent, spots: Sequence[int]) -> Bools:
    """Those that a robot on one of the spots blocks, but for the ways out."""
    assert problem.conflicts is not None
    edges, points = problem.graph.edges, np.asarray(problem.graph.xy) @ np.array([1, 1j])
    stands = np.array([[spot] * 2 for spot in spots])
    rows, spot = problem.conflicts.between(agent.body, edges, problem.conflicts.largest, stands)
    tails, heads = np.abs(points[edges[rows].T] - points[stands[spot, 0]])
    inside = problem.conflicts.between(
        agent.body, edges[rows][:, [0, 0]], problem.conflicts.largest, stands
    )[0]
    leaves = (heads > tails) & np.isin(np.arange(len(rows)), inside)
    return np.isin(np.arange(len(edges)), rows[~leaves])


def _moves(
    run: Run, places: Sequence[int], parts: Sequence[_Part], begins: float, rules: bool, parks: bool
) -> Stretch | None:
    """If it `parks`, robots that have only to stand are not moved out of anybody's way."""
    problem, agents, jobs = run.problem, list[Agent](), list[Job]()
    standing = [r for r, part in enumerate(parts) if part.end is not None and not part.calls]
    if not (parks or standing):
        return None
    for robot, (agent, place, part) in enumerate(zip(problem.agents, places, parts, strict=True)):
        budget = 0 if agent.max_steps == 0 or (parks and robot in standing) else None
        agents.append(replace(agent, start=place, goal=part.end, max_steps=budget, yaw=None))
        stops, stays = [c.vertex for c in part.calls], [_timed(c.stay, begins) for c in part.calls]
        jobs.append(Job(agent.name, tuple(stops), tuple(stays), (agent.name,), True, rank=0))
    walks: list[Walk] | None = [[place] for place in places]
    if any(job.vertices for job in jobs):
        inner = run.part(_bare(problem, agents, jobs, rules), STRETCH_SHARE)
        if (walks := inner.good_plan()) is not None:
            run.findings.plan_by = inner.findings.plan_by
    if walks is None:
        return None
    calls = []
    for walk, job, part in zip(walks, jobs, parts, strict=True):
        spans = spans_of(problem, walk, job.vertices, job.stays) or ()
        steps = [min(begin, len(walk) - 1) for begin, _ in spans]
        calls.append([(step, call.stay) for step, call in zip(steps, part.calls, strict=True)])
    return Stretch(walks, calls, begins)


def _timed(stay: Stay | None, begins: float) -> Stay | None:
    """A charge takes no steps, since its robot stands until the stretch is over anyway."""
    if stay is None or stay.charge_to is not None:
        return None
    return replace(stay, not_before=max(stay.not_before - begins, 0.0))


def _bare(problem: Problem, agents: Sequence[Agent], jobs: Sequence[Job], rules: bool) -> Problem:
    """Under disjoint_paths the robots' edges are apart already."""
    return replace(
        problem,
        agents=tuple(agents),
        jobs=tuple(job for job in jobs if job.vertices),
        visit=(),
        targets=(),
        holdable=(),
        sweeps=(),
        sights=(),
        patrol=None,
        patrol_jobs=(),
        rules=problem.rules if rules else (),
        objective="makespan",
        timed=False,
        heuristics=replace(problem.heuristics, widen=True, no_detours=False),
        constraints=replace(problem.constraints, disjoint_paths=False, max_total_steps=None),
    )


def joined(
    problem: Problem, stretches: Sequence[Stretch], packs: bool
) -> tuple[list[Walk], list[list[tuple[int, Stay | None]]]]:
    """Equally long walks, and their calls. If it `packs`, no robot waits longer than it must."""
    walks = [list(walk[:1]) for walk in stretches[0].walks]
    calls: list[list[tuple[int, Stay | None]]] = [[] for _ in walks]
    for stretch in stretches:
        first, length = len(walks[0]) - 1, max(map(len, stretch.walks))
        for whole, own, walk, more in zip(walks, calls, stretch.walks, stretch.calls, strict=True):
            whole += [*walk[1:], *[walk[-1]] * (length - len(walk))]
            own += [(first + step, stay) for step, stay in more]
    if not packs:
        return walks, calls
    steps = list(_packed(problem, walks))
    length, packed = max(own[-1] for own in steps), []
    for walk, new in zip(walks, steps, strict=True):
        packed.append([walk[old] for old in new.searchsorted(np.arange(length + 1), "right") - 1])
    pairs = zip(steps, calls, strict=True)
    return packed, [[(int(own[step]), stay) for step, stay in made] for own, made in pairs]


def _packed(problem: Problem, walks: Sequence[Walk]) -> Iterator[np.ndarray]:
    """For each step of each walk, the earliest that keeps the order of all near moves."""
    assert problem.conflicts is not None
    table = np.array(walks)
    moved = [np.flatnonzero(np.diff(walk)) + 1 for walk in table]
    moves = [np.column_stack([w[at - 1], w[at]]) for w, at in zip(table, moved, strict=True)]
    after: dict[tuple[int, int], list[tuple[int, int]]] = {}
    for one, other in combinations([r for r, own in enumerate(moved) if len(own)], 2):
        bodies = problem.agents[one].body, problem.agents[other].body
        i, j = problem.conflicts.between(bodies[0], moves[one], bodies[1], moves[other])
        for ours, theirs in zip(moved[one][i].tolist(), moved[other][j].tolist(), strict=True):
            earlier, later = sorted(((ours, one), (theirs, other)))
            after.setdefault(later, []).append(earlier)
    new = [[0] for _ in walks]
    for step in range(1, table.shape[1]):
        for robot, (walk, own) in enumerate(zip(walks, new, strict=True)):
            awaited = (new[other][its] for its, other in after.get((step, robot), ()))
            own.append(max([own[-1], *awaited]) + (walk[step] != walk[step - 1]))
    return map(np.array, new)
