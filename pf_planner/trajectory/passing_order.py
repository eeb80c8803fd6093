"""Lets the robot that gets there first go first, wherever that gets the fleet done sooner.

Steps take no account of speeds or turns, so their order can hold a robot up for nothing. Near
moves of two robots that follow on from each other form a zone, whose order is turned round whole.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import connected_components

from pf_planner.model.arrays import Floats, Ints
from pf_planner.model.deadline import Deadline
from pf_planner.trajectory.precedence import Move, latest_waits

MOST_WORK = 400_000  # moves and pairs, timed in all the trials together
GRACE_SECONDS = 0.2
WORTHWHILE = 0.05  # seconds


@dataclass(frozen=True)
class _Schedule:
    order: list[Move]
    ends: tuple[float, float]  # when the last robot is done, and the sum of when each is
    holdups: list[tuple[float, Move, Move]]  # seconds for which a move is held up by another


def give_way(
    pairs: Ints, moves: Sequence[Move], turns: Floats, drives: Floats, deadline: Deadline
) -> tuple[Ints, list[Move]]:
    """The pairs with some turned round, and an order of the moves in which none waits for a later.

    `turns[robot, step]` and `drives[robot, step]` are the seconds before and for that move.
    """
    trials = MOST_WORK // (len(moves) + len(pairs) + 1)
    if not len(pairs) or trials < 3:
        return pairs, list(moves)
    steps: list[list[int]] = [[] for _ in turns]
    for robot, step in moves:
        steps[robot].append(step)
    zone, turnable = _zones(pairs, steps)
    zone_of = {
        frozenset({(a, i), (b, j)}): z
        for (a, i, b, j), z in zip(pairs.tolist(), zone.tolist(), strict=True)
    }
    seconds = turns.tolist(), drives.tolist()
    best, tried = _schedule(pairs, steps, *seconds), set(np.flatnonzero(~turnable).tolist())
    assert best is not None
    while trials and not deadline.passed(GRACE_SECONDS):
        zones = (zone_of[frozenset(both)] for _, *both in sorted(best.holdups, reverse=True))
        if (chosen := next((z for z in zones if z not in tried), None)) is None:
            break
        tried.add(chosen)
        turned = np.where((zone == chosen)[:, None], pairs[:, [2, 3, 0, 1]], pairs)
        trial, trials = _schedule(turned, steps, *seconds), trials - 1
        if trial is not None and trial.ends < (best.ends[0], best.ends[1] - WORTHWHILE):
            best, pairs = trial, turned
    return pairs, best.order


def _zones(pairs: Ints, steps: list[list[int]]) -> tuple[Ints, Ints]:
    """The zone of each pair, and for each zone whether its order is open to choice."""
    rank = np.zeros((len(steps), max(own[-1] for own in steps if own) + 1), np.int64)
    for robot, own in enumerate(steps):
        rank[robot, own] = np.arange(1, len(own) + 1)
    later, earlier = rank[pairs[:, 0], pairs[:, 1]], rank[pairs[:, 2], pairs[:, 3]]
    side = int(rank.max()) + 2
    codes = ((pairs[:, 0] * len(steps) + pairs[:, 2]) * side + later) * side + earlier
    order, links = np.argsort(codes), []
    for offset in (1, side - 1, side, side + 1):
        found = order[np.searchsorted(codes[order], codes + offset).clip(max=len(codes) - 1)]
        rows = np.flatnonzero(codes[found] == codes + offset)
        links.append(np.column_stack([rows, found[rows]]))
    u, v = np.vstack(links).T
    count, zone = connected_components(csr_matrix((np.ones(len(u)), (u, v)), (len(codes),) * 2))
    # A robot that starts in a zone must leave it first, and one that ends there must come last.
    fixed = (earlier == 1) | (later == rank.max(axis=1)[pairs[:, 0]])
    return zone, np.bincount(zone[fixed], minlength=count) == 0


def _schedule(
    pairs: Ints, steps: list[list[int]], turns: list[list[float]], drives: list[list[float]]
) -> _Schedule | None:
    """None if the waits form a ring."""
    waits, over = latest_waits(pairs), dict[Move, float]()
    made, clock, holdups = [0] * len(steps), [0.0] * len(steps), []
    ready, blocked = list(range(len(steps))), dict[Move, list[int]]()
    while ready:
        robot = ready.pop()
        while made[robot] < len(steps[robot]):
            move = robot, steps[robot][made[robot]]
            now = clock[robot] + turns[robot][move[1]]
            if move in waits:
                awaited = max(waits[move].items(), key=lambda other: over.get(other, np.inf))
                if awaited not in over:
                    blocked.setdefault(awaited, []).append(robot)
                    break
                if over[awaited] > now:
                    holdups.append((over[awaited] - now, move, awaited))
                    now = over[awaited]
            clock[robot] = over[move] = now + drives[robot][move[1]]
            made[robot] += 1
            ready += blocked.pop(move, ())
    ends = round(max(clock), 3), sum(clock)
    return None if blocked else _Schedule(list(over), ends, holdups)
