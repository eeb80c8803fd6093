"""Who must wait for whom. Waits always point to an earlier step, so they cannot form a ring."""

import numpy as np

from pf_planner.model.arrays import Floats, Ints
from pf_planner.model.geometry import EPSILON, SegmentIndex, lengths, segments


def precedence(paths: Floats, radii: Floats, margin: float, every_step: bool) -> Ints:
    """`[robot, step, other]` is the step whose move `other` must finish first, or 0 for none.

    Of two moves that come near, the one in the later step waits. With `every_step` all moves
    wait for all of earlier steps. Waits that follow from others are left out.
    """
    robots, steps = paths.shape[:2]
    moves = [segments(path[:-1], path[1:]) for path in paths]
    moving = [np.flatnonzero(lengths(lines) > 0) + 1 for lines in moves]
    waits = np.zeros((robots, steps, robots), np.int32)
    if every_step:
        latest = np.zeros((steps + 1, robots), np.int32)
        for robot, own in enumerate(moving):
            latest[own + 1, robot] = own
        for robot, own in enumerate(moving):
            waits[robot, own] = np.maximum.accumulate(latest)[own]
    else:
        owner = np.repeat(np.arange(robots), [len(own) for own in moving])
        step = np.concatenate(moving)
        index = SegmentIndex(
            np.concatenate([lines[own - 1] for lines, own in zip(moves, moving, strict=True)])
        )
        i, j, gap = index.near(
            index,
            2 * radii.max() + margin,
            lambda i, j: (step[i] > step[j]) & (owner[i] != owner[j]),
        )
        near = gap < radii[owner[i]] + radii[owner[j]] + margin - EPSILON
        np.maximum.at(waits, (owner[i[near]], step[i[near]], owner[j[near]]), step[j[near]])
    _drop_implied(waits)
    return waits


def _drop_implied(waits: Ints) -> None:
    known = np.zeros_like(waits)  # the last step of each robot that is surely over by this move
    for step in range(1, waits.shape[1]):
        known[:, step] = known[:, step - 1]
        for robot in np.flatnonzero(waits[:, step].any(axis=1)):
            wanted, clock = waits[robot, step], known[robot, step]
            for other in np.argsort(-wanted, kind="stable")[: np.count_nonzero(wanted)]:
                if other == robot or wanted[other] <= clock[other]:
                    wanted[other] = 0
                else:
                    np.maximum(clock, known[other, wanted[other]], out=clock)
                    clock[other] = wanted[other]
