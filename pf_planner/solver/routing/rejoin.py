"""clingo puts routes that were cut into pieces together again (encodings/route_repair.lp)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from pf_planner.model.arrays import Bools, Ints
from pf_planner.solver.asp import program
from pf_planner.solver.asp.session import atoms
from pf_planner.solver.distances import FAR
from pf_planner.solver.routing.incumbent import UNHELD_PRICE
from pf_planner.solver.routing.stops import Stops
from pf_planner.solver.run import Run

SOURCES = 4  # the nearest places from which a piece may be entered, besides its present one
CONFLICTS = 150  # in one call; few find anything better after that
OPTIONS = ("--heuristic=Domain",)


@dataclass(frozen=True)
class Cut:
    """One robot's route, and where it is cut."""

    route: list[int]
    positions: Sequence[int]  # in rising order
    target: int  # the length past which the route pays for its excess


@dataclass(frozen=True)
class _Hops:
    """A robot's hops. Rows and columns are the ways, then its start and its finish."""

    lengths: Ints
    prices: Ints
    offered: Bools
    chain: tuple[list[int], list[int]]  # the rows and columns of its present hops
    spare: int


def rejoin(
    run: Run,
    stops: Stops,
    cuts: Mapping[int, Cut],
    new: Sequence[int],
    excess_price: int,
    allowance: int | None = None,
) -> dict[int, list[int]]:
    """The cheapest routes for these robots that also take in the `new` stops; empty if none.

    With an `allowance`, they differ from the present routes and cost at most that much more.
    """
    ways, chains = [[stop] for stop in new], {}
    for robot, cut in cuts.items():
        own = [cut.route[a:b] for a, b in pairwise([*cut.positions, len(cut.route)]) if a < b]
        chains[robot] = list(range(len(ways), len(ways) + len(own)))
        ways += own
    pieces = list(range(len(ways)))  # of each way
    for piece in range(len(ways)):
        if (back := [stops.twin[stop] for stop in reversed(ways[piece])]) != ways[piece]:
            ways.append(back)
            pieces.append(piece)
    if not ways:
        return {}
    hops = {r: _hops(stops, r, cut, ways, np.array(pieces), chains[r]) for r, cut in cuts.items()}
    _reduce_prices(list(hops.values()), pieces)
    facts, options, most = (
        [program.facts("way", zip(pieces, range(len(ways)), strict=True))],
        [*OPTIONS],
        FAR * FAR,
    )
    if allowance is not None:
        most = allowance + sum(_present_cost(each, excess_price) for each in hops.values())
        options.append(f"--opt-mode=opt,{most}")
    facts += [_facts(r, each, excess_price, most, not new) for r, each in hops.items()]
    text = program.encoding("route_repair") + "".join(facts)
    answer = run.clingo.solve_small(text, options, CONFLICTS, optimise=True)
    if not answer.satisfiable:
        return {}
    following = {(int(r), a): b for r, a, b in atoms(answer.model, "next")}
    routes = {}
    for robot, cut in cuts.items():
        routes[robot], way = cut.route[: cut.positions[0]], following[robot, "start"]
        while way != "finish":
            routes[robot] += ways[int(way)]
            way = following[robot, way]
    return routes


def _hops(
    stops: Stops, robot: int, cut: Cut, ways: list[list[int]], pieces: Ints, chain: list[int]
) -> _Hops:
    table, own, size = stops.hops[robot], stops.count + robot, len(ways)
    head = [own, *cut.route[: cut.positions[0]]]
    sources = [*(way[-1] for way in ways), head[-1]]
    lengths = table[np.ix_(sources, [*(way[0] for way in ways), own])].astype(np.int64)
    lengths[:size, :size][pieces[:, None] == pieces] = FAR
    rank = min(SOURCES - 1, size)
    offered = lengths <= np.partition(lengths, rank, axis=0)[rank]
    offered[size] = offered[:, size] = True
    lengths[:, :size] += [table[way[:-1], way[1:]].sum(dtype=np.int64) for way in ways]
    offered &= lengths < FAR
    present = [size, *chain], [*chain, size]
    offered[present] = True
    prices = lengths.copy()
    if stops.holders and stops.free[robot]:
        prices[:, size] += [0 if stops.holdable[stop] else UNHELD_PRICE for stop in sources]
    spare = cut.target - int(table[head[:-1], head[1:]].sum(dtype=np.int64))
    return _Hops(lengths, prices, offered, present, spare)


def _reduce_prices(hops: Sequence[_Hops], pieces: list[int]) -> None:
    """Take off what every answer pays for each piece and finish, so that bounds cut in early."""
    cheapest = [np.where(each.offered, each.prices, FAR).min(axis=0) for each in hops]
    least = np.full(len(pieces), FAR)
    np.minimum.at(least, pieces, np.min(cheapest, axis=0)[:-1])
    for each, own in zip(hops, cheapest, strict=True):
        each.prices[:] -= np.r_[least[pieces], own[-1]]


def _present_cost(hops: _Hops, excess_price: int) -> int:
    excess = max(hops.lengths[hops.chain].sum() - hops.spare, 0)
    return int(hops.prices[hops.chain].sum() + excess_price * excess)


def _facts(robot: int, hops: _Hops, excess_price: int, most: int, must_change: bool) -> str:
    ways = range(len(hops.lengths) - 1)
    sources, ends = [*ways, "start"], [*ways, "finish"]
    offered = hops.offered & (hops.prices <= most)
    table = np.column_stack([*np.nonzero(offered), hops.lengths[offered], hops.prices[offered]])
    facts = [f"hop({robot},{sources[a]},{ends[b]},{d},{x})." for a, b, d, x in table.tolist()]
    longest = int(np.where(offered, hops.lengths, 0).max(axis=0).sum())
    excess = max(min(longest - hops.spare, most // excess_price, FAR), 0)
    facts += [f"unit({robot},{2**b},{excess_price * 2**b})." for b in range(excess.bit_length())]
    if must_change:
        facts += [f"was({robot},{sources[a]},{ends[b]})." for a, b in zip(*hops.chain, strict=True)]
    return f"spare({robot},{hops.spare})." + "".join(facts)
