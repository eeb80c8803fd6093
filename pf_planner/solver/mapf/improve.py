"""Lowers the sum of costs of a collision-free solution, after Li et al.'s MAPF-LNS."""

from pf_planner.solver.mapf.repair import blockers
from pf_planner.solver.mapf.solution import Solution

GROUP_SIZES = (2, 3, 4, 6, 8)  # robots replanned together; larger groups rarely all gain


def improve(
    solution: Solution, last_step: int, patience: int, most_work: float, enough: int = 0
) -> None:
    """Replan delayed robots with those in their way, and offer each gain to the run.

    Stops after `patience` tries in a row gain nothing, or at a sum of costs of `enough`.
    """
    rng, idle, stop = solution.rng, 0, solution.work + most_work
    total = sum(map(solution.cost, solution.robots))
    while idle < patience and solution.work < stop and total > enough:
        delays = [max(solution.delay(robot), 0) for robot in solution.robots]
        if not any(delays):
            return
        group = _group(solution, rng.choices(solution.robots, [delay**0.5 for delay in delays])[0])
        gain = _replan(solution, group, last_step)
        idle, total = 0 if gain else idle + 1, total - gain
        if gain:
            solution.run.offer(solution.walks, "search")


def _group(solution: Solution, first: int) -> list[int]:
    rng, group = solution.rng, [first]
    size = rng.choice(GROUP_SIZES)
    for _ in range(3):
        if len(group) < size:
            others = [
                robot for robot in blockers(solution, rng.choice(group)) if robot not in group
            ]
            group += others[: size - len(group)]
    if rng.random() < 0.5:
        rng.shuffle(group)
    return group


def _replan(solution: Solution, group: list[int], last_step: int) -> int:
    """Replace the group's walks unless they get worse, and return the steps gained."""
    spare = sum(map(solution.delay, group))
    old = solution.lift(group)
    for robot in group:
        walk = solution.route(robot, min(last_step, solution.itineraries[robot].length + spare), 0)
        if walk is None:
            solution.restore(old, free=True)
            return 0
        solution.place(robot, walk, free=True)
        spare -= solution.delay(robot)
    return spare
