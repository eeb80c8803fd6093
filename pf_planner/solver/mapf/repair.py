"""Removes collisions by replanning a few robots at a time, after Li et al.'s MAPF-LNS2."""

import math
from collections.abc import Iterable, Sequence

from pf_planner.solver.mapf.solution import Fleet
from pf_planner.solver.mapf.walks import MOST_COLLISIONS

GROUP_SIZES = (2, 4, 4, 8)


def place_all(fleet: Fleet, robots: Iterable[int], last_steps: Sequence[int]) -> bool:
    """Give each lifted robot its walk with the fewest collisions. False if one has none at all."""
    for robot in robots:
        walk = fleet.route(robot, last_steps[robot])
        if walk is None:
            return False
        fleet.place(robot, walk)
    return True


def repair(
    fleet: Fleet, last_steps: Sequence[int], patience: int, most_work: float = math.inf
) -> bool:
    """True once nothing collides; False when `patience` tries in a row have gained nothing."""
    rng, idle, stop = fleet.rng, 0, fleet.work + most_work
    while (colliding := fleet.colliding) and idle < patience and fleet.work < stop:
        group = _group(fleet, rng.choice(colliding), rng.choice(GROUP_SIZES))
        before = _collisions(fleet, group)
        old = fleet.lift(group)
        rng.shuffle(group)
        after = 0
        for robot in group:
            # One robot can be hit in several steps, so allow some more than could be accepted.
            walk = fleet.route(
                robot, last_steps[robot], min(3 * (before - after) // 2, MOST_COLLISIONS)
            )
            if walk is not None:
                fleet.place(robot, walk)
                after += len(fleet.hits[robot])
            if walk is None or after > before:
                fleet.restore(old)
                after = before
                break
        idle = 0 if after < before else idle + 1
    return not colliding


def blockers(fleet: Fleet, robot: int) -> list[int]:
    """The robots on one of a robot's shortest walks, in random order."""
    ideal = fleet.route(robot, fleet.limits[robot], collisions=None)
    found = sorted(fleet.in_the_way(robot, ideal)) if ideal else []
    fleet.rng.shuffle(found)
    return found


def _collisions(fleet: Fleet, group: Sequence[int]) -> int:
    return sum(
        other not in group or other < robot for robot in group for other in fleet.hits[robot]
    )


def _group(fleet: Fleet, first: int, size: int) -> list[int]:
    """Robots that collide with the first or each other, filled up with those in their way."""
    group = [first]
    for robot in group:
        others = sorted(fleet.hits[robot].difference(group))
        group += fleet.rng.sample(others, min(len(others), max(size // 2, 2) - len(group)))
    for _ in range(3):
        if len(group) < size:
            others = [r for r in blockers(fleet, fleet.rng.choice(group)) if r not in group]
            group += others[: size - len(group)]
    return group
