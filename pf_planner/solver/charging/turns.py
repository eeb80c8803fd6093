"""clingo chooses each robot's next turn at a charger. The earliest are kept, and it goes on."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Collection, Iterator, Mapping, Sequence
from itertools import combinations, pairwise

from pf_planner.solver.asp import program
from pf_planner.solver.asp.session import atoms
from pf_planner.solver.charging.routes import Route, State, Turn
from pf_planner.solver.run import Run

CONFLICTS = 1500  # for one round
FEW_OPTIONS, MOST_OPTIONS = 4, 900  # for each robot if none is in another's way; for all otherwise
SLOTS, SLOTS_PER_USER = 40, 12  # into which a round's time is cut
PRICES = 60  # steps in which options' costs are told apart
LATENESS = 2.0  # the extra weight on a second by which the whole fleet is done later
UNUSED_SHARE = 0.25  # of the charging that a turn leaves undone, which is dearer later in a queue
MOST_TURNS = 400  # for one robot
Options = Mapping[int, Sequence[tuple[float, Turn]]]  # each robot's, with their costs, best first


class NoTurn(Exception):
    """These robots cannot all get to a charger in time."""

    def __init__(self, robots: Sequence[int]) -> None:
        super().__init__()
        self.robots = robots


def choose_turns(run: Run, routes: Sequence[Route]) -> list[list[Turn]]:
    """For each robot its turns in order. Raises NoTurn."""
    states = [State(0.0, route.range.first) for route in routes]
    taken: list[list[Turn]] = [[] for _ in routes]
    free = [0.0] * len(run.problem.chargers)
    while needy := [r for r, route in enumerate(routes) if not route.lasts(states[r])]:
        turns = {r: routes[r].turns(states[r], free) for r in needy}
        if lost := [r for r in needy if not turns[r] or len(taken[r]) >= MOST_TURNS]:
            raise NoTurn(lost)
        changeover = max(routes[r].range.travel.changeover for r in needy)
        idled = [r for r in needy if taken[r] and taken[r][-1].idle]
        chosen = _round(run, _priced(run, routes, turns, idled), changeover)
        until = min(turn.end for turn in chosen.values())
        for robot, turn in chosen.items():
            if turn.start <= until:
                taken[robot].append(turn)
                states[robot], free[turn.charger] = turn.state, turn.end + changeover
    return taken


def _priced(
    run: Run, routes: Sequence[Route], turns: Mapping[int, Sequence[Turn]], idled: Collection[int]
) -> Options:
    last = max(min(turn.finish for turn in own) for own in turns.values())
    crowded = len(turns) > len({turn.charger for own in turns.values() for turn in own})
    options = {}
    for robot, own in turns.items():
        full, ratio = routes[robot].range.full, routes[robot].range.ratio
        detour, costs = routes[robot].detour * (1 + ratio), []
        for turn in own:
            undone = 0.0 if turn.last else 1 - (turn.after - turn.before) / full
            # An idle turn only puts the choice off, and two robots that took turns at that would
            # stay in each other's way.
            cost = turn.finish + detour * turn.short + full * turn.idle / (1 + (robot in idled))
            cost += undone * (UNUSED_SHARE * full * ratio + detour if crowded else 1.0)
            costs.append(cost + (0 if run.adds_costs else LATENESS * max(turn.finish - last, 0)))
        ranked = sorted(zip(costs, own, strict=True), key=lambda option: option[0])
        options[robot] = [(cost - ranked[0][0], turn) for cost, turn in ranked]
    return options


def _round(run: Run, options: Options, changeover: float) -> dict[int, Turn]:
    bests = [own[0][1] for own in options.values()]
    if any(_overlap(one, other, changeover) for one, other in combinations(bests, 2)):
        each = max(MOST_OPTIONS // len(options), 10 * FEW_OPTIONS)
        options = {robot: _thinned(own, each) for robot, own in options.items()}
    else:
        options = {robot: own[:FEW_OPTIONS] for robot, own in options.items()}
    text = program.encoding("battery") + "".join(_facts(options, changeover))
    answer = run.clingo.solve_small(text, ["--heuristic=Domain"], CONFLICTS, optimise=True)
    if not answer.satisfiable:
        raise NoTurn(list(options))
    return {int(r): options[int(r)][int(k)][1] for r, k in atoms(answer.model, "takes")}


def _overlap(one: Turn, other: Turn, changeover: float) -> bool:
    apart = max(one.start - other.end, other.start - one.end) >= changeover
    return one.charger == other.charger and not apart


def _thinned(own: Sequence[tuple[float, Turn]], most: int) -> list[tuple[float, Turn]]:
    """The best half as many, and others from all over the rest."""
    best, rest = own[: most // 2], own[most // 2 :]
    return [*best, *rest[:: math.ceil(2 * len(rest) / most) or 1]]


def _facts(options: Options, changeover: float) -> Iterator[str]:
    rows = [(r, k, cost, turn) for r, own in options.items() for k, (cost, turn) in enumerate(own)]
    unit = max(max(cost for _, _, cost, _ in rows), 1.0) / PRICES**2
    prices = {(r, k): round(math.sqrt(cost / unit)) ** 2 for r, k, cost, _ in rows}
    yield program.facts("turn", [(r, k, t.charger, prices[r, k]) for r, k, _, t in rows])
    yield program.facts("spare", [(r, k, math.floor(t.before)) for r, k, _, t in rows])
    for robot in options:
        own = sorted({0, *(price for (r, _), price in prices.items() if r == robot)})
        yield program.facts("below", [(robot, high, low) for low, high in pairwise(own)])
    for charger in sorted({turn.charger for *_, turn in rows}):
        there = [(r, k, turn) for r, k, _, turn in rows if turn.charger == charger]
        starts = sorted({turn.start for *_, turn in there})
        users = len({robot for robot, *_ in there})
        slots = starts[:: math.ceil(len(starts) / (SLOTS + SLOTS_PER_USER * users))]
        spans = [
            (r, k, bisect_right(slots, t.start) - 1, bisect_left(slots, t.end + changeover) - 1)
            for r, k, t in there
        ]
        yield program.facts("span", spans if users > 1 else [])
