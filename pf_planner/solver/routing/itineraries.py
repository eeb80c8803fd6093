"""Itineraries that need no allocation: straight to the goal, or as a plan already goes."""

from collections.abc import Sequence
from itertools import accumulate, groupby, pairwise

from pf_planner.model.problem import Problem
from pf_planner.solver.calls import spans_of, with_stays
from pf_planner.solver.run import Itinerary, Run, Walk


def direct_itineraries(run: Run) -> list[Itinerary]:
    return [
        Itinerary((), agent.goal, () if agent.goal is None else (run.distances.least(agent),))
        for agent in run.problem.agents
    ]


def itineraries_of(run: Run, walks: Sequence[Walk]) -> list[Itinerary]:
    """Each stop goes to the robot that gets there first, and robots on targets stay on them."""
    problem = run.problem
    if not problem.stops:
        return direct_itineraries(run)
    ends = _ends(problem, walks)
    left = set(problem.stops) - set(ends) - {agent.start for agent in problem.agents}
    stops: list[list[int]] = [[] for _ in walks]
    for step in range(max(map(len, walks))):
        for own, walk in zip(stops, walks, strict=True):
            if step < len(walk) and walk[step] in left:
                left.remove(walk[step])
                own.append(walk[step])
    result = []
    for agent, own, end in zip(problem.agents, stops, ends, strict=True):
        run.deadline.check()
        metric, calls = run.distances.of(agent), Itinerary(tuple(own), end, ()).calls
        legs = tuple(int(metric.from_vertex(u)[v]) for u, v in pairwise((agent.start, *calls)))
        result.append(Itinerary(tuple(own), end, legs))
    return result


def itineraries_driven(run: Run) -> list[Itinerary]:
    """The order of each robot's stops in the run's plan, from which curves can be laid anew.

    Each is a subsequence of the robot's walk. For a patrol it is one lap, and ends where it began.
    """
    problem, walks = run.findings.problem, run.walks or []
    if run.lap is not None:
        laps = [walk[run.lap.start :] for walk in walks]
        return [_working_part(problem, lap, lap[0], None) for lap in laps]
    ways, ends = run.findings.followed, _ends(problem, walks)
    if _are_followed(problem, ways or run.itineraries, walks) and all(
        w.legs for w in ways if w.stops
    ):
        return list(ways or run.itineraries)
    done: set[object] = set()
    return [
        _working_part(problem, walk, ends[robot], done, ways[robot] if ways else None)
        for robot, walk in enumerate(walks)
    ]


def _ends(problem: Problem, walks: Sequence[Walk]) -> list[int | None]:
    return [
        walk[-1] if agent.goal is not None or walk[-1] in problem.targets else None
        for agent, walk in zip(problem.agents, walks, strict=True)
    ]


def _are_followed(problem: Problem, ways: Sequence[Itinerary], walks: Sequence[Walk]) -> bool:
    """Whether the itineraries do all the work, and the walks go along them."""
    called = {v for way in ways for v in way.calls} | {agent.start for agent in problem.agents}
    if len(ways) != len(walks) or not called.issuperset(problem.stops + problem.viewpoints):
        return False
    for way, walk in zip(ways, walks, strict=True):
        ahead = iter(walk)
        if way.end not in (None, walk[-1]) or not all(stop in ahead for stop in way.stops):
            return False
    return True


def _working_part(
    problem: Problem,
    walk: Walk,
    end: int | None,
    done: set[object] | None,
    way: Itinerary | None = None,
) -> Itinerary:
    """The vertices at which a walk does work that is not yet `done`; with None, any work.

    The stays of `way` are among them.
    """
    serves: dict[
        object, list[object]
    ] = {}  # for a vertex or a move, the pieces of work that it does
    single = problem.targets + (problem.visit if problem.patrol is None else ())
    links = [
        pair for sweep in problem.sweeps if problem.sweeps_in_order for pair in pairwise(sweep)
    ]
    linked = {vertex for link in links for vertex in link} - {*single, *(problem.patrol or ())}
    for group in (*((vertex,) for vertex in single), *problem.watched):
        for vertex in set(group) - linked:
            serves.setdefault(vertex, []).append(group)
    for u, v in links:
        serves[u, v] = serves[v, u] = [frozenset((u, v))]

    def works(key: object) -> bool:
        new = set(serves.get(key, ())) - (done or set())
        if done is not None:
            done.update(new)
        return bool(new)

    route = [vertex for vertex, _ in groupby(walk)]
    marks = {step for step, vertex in enumerate(route) if works(vertex)}
    for step, move in enumerate(pairwise(route)):
        if works(move):
            marks.update((step, step + 1))
    last = len(route) - 1
    made = []
    if way is not None and way.stays:
        moves = list(accumulate((u != v for u, v in pairwise(walk)), initial=0))
        spans = zip(spans_of(problem, walk, way.stops, way.stays) or (), way.stays, strict=True)
        made = [(moves[min(begin, len(walk) - 1)], stay) for (begin, _), stay in spans if stay]
        marks -= {step for step, _ in made}
    passed = [(step, None) for step in marks if step and (end is None or step < last)]
    stops = sorted([*made, *passed], key=lambda stop: stop[0])
    calls = [step for step, _ in stops] + ([] if end is None else [last])
    legs = tuple(after - before for before, after in pairwise([0, *calls]))
    plain = Itinerary(tuple(route[step] for step, _ in stops), end, legs)
    return with_stays(problem, plain, [stay for _, stay in stops if made])
