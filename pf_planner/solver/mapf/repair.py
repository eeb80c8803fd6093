"""Removes collisions by replanning a few robots at a time, after Li et al.'s MAPF-LNS2."""

import math
from collections.abc import Iterable, Sequence

from pf_planner.solver.mapf.solution import Solution
from pf_planner.solver.mapf.walks import MOST_COLLISIONS

GROUP_SIZES = (2, 4, 4, 8)  # robots replanned together; most collisions need only a few
MOST_PARKED = 8  # robots that are replanned to arrive after another has passed; the earliest


def place_all(solution: Solution, robots: Iterable[int], last_steps: Sequence[int]) -> bool:
    """Give each lifted robot its walk with the fewest collisions. False if one has none at all."""
    for robot in robots:
        walk = solution.route(robot, last_steps[robot])
        if walk is None:
            return False
        solution.place(robot, walk)
    return True


def repair(
    solution: Solution, last_steps: Sequence[int], patience: int, most_work: float = math.inf
) -> bool:
    """True once nothing collides; False when `patience` tries in a row have gained nothing."""
    rng, idle, stop = solution.rng, 0, solution.work + most_work
    while (colliding := solution.colliding) and idle < patience and solution.work < stop:
        first, parked = rng.choice(colliding), []
        if solution.run.problem.conflicts is not None and idle % 2:
            parked = _closing_the_way(solution, first)
        group = _group(solution, first, 2 if parked else rng.choice(GROUP_SIZES))
        parked = [robot for robot in parked if robot not in group]
        before = _collisions(solution, group + parked)
        old = solution.lift(group + parked)
        rng.shuffle(group)
        after = 0
        for robot in group + parked:
            # One robot can be hit in several steps, so allow some more than could be accepted.
            walk = solution.route(
                robot, last_steps[robot], min(3 * (before - after) // 2, MOST_COLLISIONS)
            )
            if walk is not None:
                solution.place(robot, walk)
                after += len(solution.hits[robot])
            if walk is None or after > before:
                solution.restore(old)
                after = before
                break
        idle = 0 if after < before else idle + 1
    return not colliding


def blockers(solution: Solution, robot: int) -> list[int]:
    """The robots on one of a robot's shortest walks, in random order."""
    ideal = solution.route(robot, solution.limits[robot], collisions=None)
    found = sorted(solution.in_the_way(robot, ideal)) if ideal else []
    solution.rng.shuffle(found)
    return found


def _closing_the_way(solution: Solution, robot: int) -> list[int]:
    """A disc that ends in a corridor closes it, so another may be unable to wait for its turn."""
    parked = sorted(solution.parked_on(robot), key=solution.cost)[:MOST_PARKED]
    solution.rng.shuffle(parked)
    return parked


def _collisions(solution: Solution, group: Sequence[int]) -> int:
    return sum(
        other not in group or other < robot for robot in group for other in solution.hits[robot]
    )


def _group(solution: Solution, first: int, size: int) -> list[int]:
    """Robots that collide with the first or each other, filled up with those in their way."""
    group = [first]
    for robot in group:
        others = sorted(solution.hits[robot].difference(group))
        group += solution.rng.sample(others, min(len(others), max(size // 2, 2) - len(group)))
    for _ in range(3):
        if len(group) < size:
            others = [r for r in blockers(solution, solution.rng.choice(group)) if r not in group]
            group += others[: size - len(group)]
    return group
