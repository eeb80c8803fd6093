"""States a mission's stops and tasks as jobs on a problem's vertices."""

import math
from collections import Counter
from collections.abc import Callable
from dataclasses import replace

from pf_planner.model.errors import InputError
from pf_planner.model.mission import Mission, Place
from pf_planner.model.plan import needs_steps
from pf_planner.model.problem import Problem
from pf_planner.model.stays import Job, Stay
from pf_planner.model.work import Stop, Task

MOST_WAITING_STEPS = 1_000_000  # on a mission of points, whose plan lists every one
GUIDING_STEPS = 2000  # that stays may add to a walk under `objective: time`; more only slow it


def with_jobs(mission: Mission, problem: Problem, vertex: Callable[[Place], int]) -> Problem:
    """A stop that is only passed stays a plain place, and is named when the plan is written."""
    tasks = [_task_job(mission, n, task, vertex) for n, task in enumerate(mission.tasks)]
    places = [vertex(stop.at) for stop in mission.stops]
    uses = Counter([*places, *(v for job in tasks for v in job.vertices)])
    jobs, patrol_jobs, plain = list[Job](), list[Job](), list[tuple[int, Stop]]()
    for place, stop in zip(places, mission.stops, strict=True):
        # A waypoint names one stop, so those that share a place each get their own.
        if _stay(stop).binds or stop.robots or (stop.stands and uses[place] > 1):
            job = Job(f"stop {stop.name}", (place,), (_stay(stop),), stop.robots or None)
            (patrol_jobs if stop.key == "points" else jobs).append(job)
        else:
            plain.append((place, stop))
    problem = replace(
        problem,
        visit=tuple(dict.fromkeys(place for place, stop in plain if stop.key == "visit")),
        jobs=(*jobs, *tasks),
        patrol_jobs=tuple(patrol_jobs),
        plain_stops=tuple(plain),
    )
    return replace(problem, step_time=_step_time(mission, problem))


def _stay(stop: Stop) -> Stay:
    return Stay(stop.dwell, yaw=stop.yaw, action=stop.action, stop=stop.name)


def _task_job(mission: Mission, number: int, task: Task, vertex: Callable[[Place], int]) -> Job:
    first, *rest = (replace(_stay(stop), task=task.id) for stop in task.stops)
    able = tuple(robot.name for robot in mission.robots if task.allows(robot.name))
    return Job(
        f"task {task.id}",
        tuple(vertex(stop.at) for stop in task.stops),
        (replace(first, not_before=task.release), *rest),
        able,
        is_task=True,
        priority=task.priority,
        rank=number if task.begun else math.inf,
    )


def _step_time(mission: Mission, problem: Problem) -> float:
    """Stays add no steps to a physical plan that has any.

    Where the steps are only a means to a plan in seconds, stays do take steps, so that robots meet
    in about the order in which they really will.
    """
    jobs = problem.jobs + problem.patrol_jobs
    release, dwell = max((job.release for job in jobs), default=0), sum(job.dwell for job in jobs)
    if not mission.physical:
        if release + dwell > MOST_WAITING_STEPS:
            raise InputError(
                f"dwell and release count steps on this map, and come to {release + dwell:,.0f}; "
                f"the most is {MOST_WAITING_STEPS:,}"
            )
        return 1.0
    if not mission.timed or needs_steps(mission) or problem.graph.levels is not None:
        return math.inf
    speed = sum(drive.max_speed for drive in mission.drives) / len(mission.drives)
    return max(problem.cell / speed, (release + dwell / len(mission.robots)) / GUIDING_STEPS)
