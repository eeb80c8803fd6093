"""Lets the robot that gets there first go first, wherever that gets the fleet done sooner.

Steps take no account of speeds or turns, so their order can delay a robot for nothing. Near
moves of two robots that follow on from each other form a stretch, which is turned round whole.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import connected_components

from pf_planner.model.arrays import Bools, Ints
from pf_planner.model.deadline import Deadline
from pf_planner.trajectory.precedence import Move, latest_waits

MOST_WORK = 400_000  # moves and pairs, timed in all the trials together
GRACE_SECONDS = 0.2  # past the time limit; the order found by then stays
WORTHWHILE = 0.05  # seconds; a smaller gain is within the error of these estimates
# At a point of a path: the seconds there, the earliest time to leave, and those of the next move.
Pace: TypeAlias = tuple[float, float, float]
Paces: TypeAlias = Sequence[Sequence[Pace]]  # for each robot


@dataclass(frozen=True)
class _Schedule:
    order: list[Move]
    ends: tuple[float, float]  # when the last robot is done, and the sum of when each is
    delays: list[tuple[float, Move, Move]]  # seconds for which a move is delayed by another


def reorder(
    pairs: Ints, moves: Sequence[Move], paces: Paces, deadline: Deadline, kept: Ints | None = None
) -> tuple[Ints, list[Move]]:
    """The pairs with some turned round, and an order in which no move waits for a later.

    Those of the pairs that are in `kept` stay as they are.
    """
    trials = MOST_WORK // (len(moves) + len(pairs) + 1)
    if not len(pairs) or trials < 3:
        return pairs, list(moves)
    stretch, turnable = _stretches(pairs, np.array([len(own) - 1 for own in paces]))
    firm = set() if kept is None else set(map(tuple, kept.tolist()))
    turnable[stretch[[tuple(pair) in firm for pair in pairs.tolist()]] if firm else []] = False
    stretch_of = {
        frozenset({(a, i), (b, j)}): z
        for (a, i, b, j), z in zip(pairs.tolist(), stretch.tolist(), strict=True)
    }
    best, tried = _schedule(pairs, paces), set(np.flatnonzero(~turnable).tolist())
    assert best is not None
    while trials and not deadline.passed(GRACE_SECONDS):
        stretches = (stretch_of[frozenset(both)] for _, *both in sorted(best.delays, reverse=True))
        if (chosen := next((z for z in stretches if z not in tried), None)) is None:
            break
        tried.add(chosen)
        turned = np.where((stretch == chosen)[:, None], pairs[:, [2, 3, 0, 1]], pairs)
        trial, trials = _schedule(turned, paces), trials - 1
        if trial is not None and trial.ends < (best.ends[0], best.ends[1] - WORTHWHILE):
            best, pairs = trial, turned
    return pairs, best.order


def _stretches(pairs: Ints, counts: Ints) -> tuple[Ints, Bools]:
    """The stretch of each pair, and for each stretch whether its order is open to choice."""
    later, earlier, side = pairs[:, 1], pairs[:, 3], int(counts.max()) + 2
    codes = ((pairs[:, 0] * len(counts) + pairs[:, 2]) * side + later) * side + earlier
    order, links = np.argsort(codes), []
    for offset in (1, side - 1, side, side + 1):
        found = order[np.searchsorted(codes[order], codes + offset).clip(max=len(codes) - 1)]
        rows = np.flatnonzero(codes[found] == codes + offset)
        links.append(np.column_stack([rows, found[rows]]))
    u, v = np.vstack(links).T
    graph = csr_matrix((np.ones(len(u)), (u, v)), (len(codes),) * 2)
    count, stretch = connected_components(graph)
    # A robot that starts in a stretch must leave it first, and one that ends there must come last.
    fixed = (earlier == 1) | (later == counts[pairs[:, 0]])
    return stretch, np.bincount(stretch[fixed], minlength=count) == 0


def _schedule(pairs: Ints, paces: Paces) -> _Schedule | None:
    """None if the waits form a cycle."""
    waits, over = latest_waits(pairs), dict[Move, float]()
    made, clock, delays = [0] * len(paces), [0.0] * len(paces), []
    ready, blocked = list(range(len(paces))), dict[Move, list[int]]()
    while ready:
        robot = ready.pop()
        while made[robot] < len(paces[robot]) - 1:
            move = robot, made[robot] + 1
            standing, earliest, driving = paces[robot][made[robot]]
            now = max(clock[robot] + standing, earliest)
            if move in waits:
                awaited = max(waits[move].items(), key=lambda other: over.get(other, np.inf))
                if awaited not in over:
                    blocked.setdefault(awaited, []).append(robot)
                    break
                if over[awaited] > now:
                    delays.append((over[awaited] - now, move, awaited))
                    now = over[awaited]
            clock[robot] = over[move] = now + driving
            made[robot] += 1
            ready += blocked.pop(move, ())
    clock = [max(time + own[-1][0], own[-1][1]) for time, own in zip(clock, paces, strict=True)]
    ends = round(max(clock), 3), sum(clock)
    return None if blocked else _Schedule(list(over), ends, delays)
