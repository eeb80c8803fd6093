"""clingo gives each robot at most one job (encodings/dispatch.lp)."""

from collections.abc import Mapping

import numpy as np

from pf_planner.model.arrays import Floats
from pf_planner.solver.asp import program
from pf_planner.solver.asp.session import Session, atoms

OFFERS = 4  # the cheapest of each robot and of each job; others are seldom part of the best choice
CONFLICTS = 200
COST_LEVELS = 10_000  # clingo counts in whole numbers


def match(
    clingo: Session, costs: Floats, held: Mapping[int, int], every_job: bool = False
) -> dict[int, int]:
    """Jobs by robot: as many as can be, at a low sum of `costs[robot, job]`; infinite is barred.

    clingo begins with the `held` pairs, so its choice is never worse than they are.
    """
    offered = np.zeros(costs.shape, bool)
    for axis in (0, 1) if costs.shape[1] <= OFFERS * len(costs) else (1,):
        cheapest = np.argsort(costs, axis, kind="stable").take(range(OFFERS), axis, mode="clip")
        np.put_along_axis(offered, cheapest, True, axis)
    offered[list(held), list(held.values())] = True
    robots, jobs = np.nonzero(offered & np.isfinite(costs))
    if not len(robots):
        return {}
    # If every job is taken, only what it costs beyond its least can matter.
    extra = costs[robots, jobs] - (costs.min(axis=0)[jobs] if every_job else 0)
    extra -= extra.min()
    levels = np.round(extra * COST_LEVELS / (extra.max() or 1)).astype(int)
    is_held = np.array([held.get(robot, -1) for robot in robots.tolist()]) == jobs
    offers = np.column_stack([robots, jobs])
    idle = 0 if every_job else 3 * COST_LEVELS
    parts = [
        program.encoding("dispatch"),
        program.facts("offer", offers),
        program.facts("hundreds", np.column_stack([offers, levels // 100])),
        program.facts("units", np.column_stack([offers, levels % 100])),
        program.facts("held", offers[is_held]),
        program.facts("idle_cost", [(robot, idle) for robot in np.unique(robots)]),
        program.facts("must", [(job,) for job in range(costs.shape[1]) if every_job]),
    ]
    answer = clingo.solve_small("".join(parts), ["--heuristic=Domain"], CONFLICTS, optimise=True)
    return {int(robot): int(job) for robot, job in atoms(answer.model, "takes")}
