"""Stops and tasks under disjoint_paths."""

from dataclasses import replace

from pf_planner.model.problem import Problem
from pf_planner.model.stays import Job
from pf_planner.solver.run import Run

SOLE_ROBOTS, SOLE_SHARE = 3, 0.1  # that are tried with all the tasks, and the effort for each


def tied_jobs(problem: Problem) -> tuple[Job, ...]:
    """Those that not just any territory may hold: they span places, or not all may do them."""
    return tuple(
        job
        for job in problem.jobs + problem.patrol_jobs
        if len(set(job.vertices)) > 1 or not all(job.allows(a.name) for a in problem.agents)
    )


def loose_stops(problem: Problem) -> set[int]:
    """The places that any territory may hold."""
    return set(problem.stops) - {v for job in tied_jobs(problem) for v in job.vertices}


def plan_with_one_busy(run: Run) -> None:
    """Tasks that cross each other can only be done by one robot, so let one do all that it may."""
    problem = run.problem
    movers = [agent.name for agent in problem.agents if agent.max_steps != 0]
    shared = {job for job in tied_jobs(problem) if sum(map(job.allows, movers)) > 1}
    movers.sort(key=lambda name: -sum(job.allows(name) for job in shared))
    for name in movers[:SOLE_ROBOTS] if shared else ():
        jobs = tuple(
            replace(job, robots=(name if job.allows(name) else next(filter(job.allows, movers)),))
            if job in shared
            else job
            for job in problem.jobs
        )
        inner = run.part(replace(problem, jobs=jobs), SOLE_SHARE)
        if inner.good_plan() is not None:
            run.restated(replace(problem, sweeps=inner.findings.problem.sweeps)).adopt(inner)
            return
