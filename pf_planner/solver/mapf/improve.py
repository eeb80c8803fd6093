"""Lowers the sum of costs of a collision-free fleet, after Li et al.'s MAPF-LNS."""

from pf_planner.solver.mapf.repair import blockers
from pf_planner.solver.mapf.solution import Fleet

GROUP_SIZES = (2, 3, 4, 6, 8)


def improve(fleet: Fleet, last_step: int, patience: int, most_work: float, enough: int = 0) -> None:
    """Replan delayed robots with those in their way, and offer each gain to the run.

    Stops after `patience` tries in a row gain nothing, or at a sum of costs of `enough`.
    """
    rng, idle, stop = fleet.rng, 0, fleet.work + most_work
    total = sum(map(fleet.cost, fleet.robots))
    while idle < patience and fleet.work < stop and total > enough:
        delays = [max(fleet.delay(robot), 0) for robot in fleet.robots]
        if not any(delays):
            return
        group = _group(fleet, rng.choices(fleet.robots, [delay**0.5 for delay in delays])[0])
        gain = _replan(fleet, group, last_step)
        idle, total = 0 if gain else idle + 1, total - gain
        if gain:
            fleet.run.offer(fleet.walks, "search")


def _group(fleet: Fleet, first: int) -> list[int]:
    rng, group = fleet.rng, [first]
    size = rng.choice(GROUP_SIZES)
    for _ in range(3):
        if len(group) < size:
            others = [robot for robot in blockers(fleet, rng.choice(group)) if robot not in group]
            group += others[: size - len(group)]
    if rng.random() < 0.5:
        rng.shuffle(group)
    return group


def _replan(fleet: Fleet, group: list[int], last_step: int) -> int:
    """Replace the group's walks unless they get worse, and return the steps gained."""
    spare = sum(map(fleet.delay, group))
    old = fleet.lift(group)
    for robot in group:
        walk = fleet.route(robot, min(last_step, fleet.itineraries[robot].length + spare), 0)
        if walk is None:
            fleet.restore(old, free=True)
            return 0
        fleet.place(robot, walk, free=True)
        spare -= fleet.delay(robot)
    return spare
