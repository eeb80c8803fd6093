"""Completes the plan of a physical mission: its trajectories, and its figures in seconds."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from pf_planner.model.deadline import Deadline
from pf_planner.model.mission import Mission, yaw_of
from pf_planner.model.plan import Plan, needs_steps
from pf_planner.model.problem import Problem
from pf_planner.trajectory.curves.floor_router import FloorRouter
from pf_planner.trajectory.curves.graph_router import GraphRouter
from pf_planner.trajectory.laps import idleness_seconds
from pf_planner.trajectory.obstacles import Floor
from pf_planner.trajectory.path import Path
from pf_planner.trajectory.precedence import needed_waits
from pf_planner.trajectory.profile import move_seconds
from pf_planner.trajectory.scheduling.priorities import Scheduler
from pf_planner.trajectory.scheduling.rings import Patrol
from pf_planner.trajectory.scheduling.token_passing import TokenPassing
from pf_planner.trajectory.steps.quickest import advice_on_steps, least_on_graph, with_quicker_walks
from pf_planner.trajectory.steps.stepwise import along_steps
from pf_planner.trajectory.stretches import Stretches
from pf_planner.trajectory.trips import NoWay, Router, Steps, trips_of
from pf_planner.trajectory.waypoints import Trajectory, time_paths

WORK_PER_SECOND = 250_000  # of the time limit, in a router's units: about a quarter of the limit
FIRST = 1.5  # times that budget for a first schedule, since the fallback is far slower to drive
SECONDS_PER_STEP = 1e-3  # kept for the fallback, which straightens the steps
ROOM_IS_WORTH = 1.01  # curves are kept, for their room, if they take no more than this times steps
SURELY_QUICKER = 1.2  # curves within this of the last robot alone are not compared with steps
PROMPT = 1.1  # within this of the last robot alone, waiting robots get the first schedule
MANY_STEPS = 1_000  # in all walks together; fewer are timed in a moment, and always compared
BOUND_TOLERANCE = 0.02  # seconds; stamps are rounded up, so a plan that meets its bound is later


def with_trajectories(
    mission: Mission,
    problem: Problem,
    plan: Plan,
    steps: Steps,
    floor: Floor | None,
    deadline: Deadline,
    curves: bool = True,
) -> Plan:
    """`plan` has the robots' steps. `floor` is None on a user's graph.

    Without `curves`, even a plan in seconds keeps to the paths of its steps. Raises NoWay only
    where there are no steps to fall back on.
    """
    on_levels = problem.graph.levels is not None
    keeps_route = bool(mission.rules) or on_levels or (floor is None and needs_steps(mission))
    found = None
    if steps.charging is not None:
        curved = mission.timed and curves and not keeps_route
        router = _router(mission, problem, steps, floor) if curved else None
        laying = floor, router, deadline, FIRST * _budget(mission)
        found = Stretches(mission, problem, steps.charging, *laying).trajectories()
    elif steps.calls_only:
        trips, router = trips_of(mission, problem, steps), _router(mission, problem, steps, floor)
        passing = TokenPassing(mission, problem, trips, router, deadline)
        found = _timed(mission, passing.paths(FIRST * _budget(mission)))
    elif mission.timed and curves and keeps_route and not (mission.rules or steps.lap):
        steps = with_quicker_walks(mission, problem, steps)
        plan = _with_steps(plan, problem, steps)
    elif mission.timed and curves and not keeps_route:
        found = _in_seconds(mission, problem, steps, floor, deadline)
    found = found or along_steps(mission, problem, steps, floor, deadline)
    robots = tuple(
        replace(robot, trajectory=own.waypoints, lap_waypoint=own.lap_waypoint)
        for robot, own in zip(plan.robots, found, strict=True)
    )
    plan = replace(
        plan,
        robots=robots,
        duration=_duration(found),
        safety_margin=mission.roadmap.safety_margin,
        localisation_error=mission.roadmap.localisation_error or None,
        idleness_seconds=idleness_seconds(mission, problem, found) if steps.lap else None,
    )
    if not mission.timed:
        advice = "" if floor or steps.lap else advice_on_steps(mission, problem, steps)
        return replace(plan, message=f"{plan.message} {advice}".strip())
    if not (needs_steps(mission) or keeps_route):
        robots = tuple(replace(robot, steps=()) for robot in robots)
        plan = replace(plan, robots=robots, makespan=None, sum_of_costs=None, idleness=None)
        plan = replace(plan, lap_start=0 if steps.lap else None)
    return _judged(plan, max(steps.least_seconds, _least_duration(mission, problem)))


def _with_steps(plan: Plan, problem: Problem, steps: Steps) -> Plan:
    robots = tuple(
        replace(robot, steps=tuple(map(problem.place, walk)))
        for robot, walk in zip(plan.robots, steps.walks, strict=True)
    )
    costs = [robot.cost for robot in robots]
    return replace(plan, robots=robots, makespan=max(costs), sum_of_costs=sum(costs))


def _judged(plan: Plan, bound: float) -> Plan:
    """With its status and message in seconds."""
    patrols, value = plan.idleness_seconds is not None, plan.seconds
    optimal = value <= bound + BOUND_TOLERANCE
    message = f"The {'idleness is' if patrols else 'fleet is done in'} {value:.1f} s"
    if optimal:
        message += ", and no plan takes less."
    else:
        message += f", and no plan takes less than {int(bound * 10) / 10:.1f} s." if bound else "."
    return replace(
        plan,
        status="optimal" if optimal else "feasible",
        message=message,
        objective="time",
        lower_bound=value if optimal else int(bound * 1000) / 1000,
    )


def _least_duration(mission: Mission, problem: Problem) -> float:
    """No robot reaches its goal sooner than on a straight line, from rest to rest."""
    xy = np.asarray(problem.graph.xy)
    least = 0.0 if mission.obstacles else least_on_graph(mission, problem)
    for robot, agent, drive in zip(mission.robots, problem.agents, mission.drives, strict=True):
        if agent.goal is not None and (metres := np.hypot(*(xy[agent.goal] - xy[agent.start]))):
            least = max(least, move_seconds(metres, 0, 0, drive.max_speed, drive.max_acceleration))
        if (yaw := yaw_of(robot.goal)) is not None:
            angle = np.angle(np.exp(1j * (yaw - (yaw_of(robot.start) or 0.0))))
            least = max(least, abs(float(angle)) / drive.max_turn_rate)
    return least


def _duration(trajectories: list[Trajectory]) -> float:
    return max(own.waypoints[-1].t for own in trajectories)


def _router(mission: Mission, problem: Problem, steps: Steps, floor: Floor | None) -> Router:
    if floor is None:
        return GraphRouter(mission, problem)
    return FloorRouter(mission, problem, floor, steps.walks)


def _budget(mission: Mission) -> float:
    return WORK_PER_SECOND * max(mission.time_limit, 2)


def _in_seconds(
    mission: Mission, problem: Problem, steps: Steps, floor: Floor | None, deadline: Deadline
) -> list[Trajectory] | None:
    """New paths through the stops of the steps, or the steps' own paths if those are quicker."""
    router, budget = _router(mission, problem, steps, floor), _budget(mission)
    try:
        if steps.lap is None:
            return _once(mission, problem, steps, floor, router, deadline, budget)
        curved = Patrol(mission, problem, steps, router, deadline).trajectories(budget)
    except NoWay:
        return None
    if curved is None or deadline.passed():
        return curved
    stepwise = along_steps(mission, problem, steps, floor, deadline)
    return _better(mission, curved, stepwise, partial(idleness_seconds, mission, problem))


def _once(
    mission: Mission,
    problem: Problem,
    steps: Steps,
    floor: Floor | None,
    router: Router,
    deadline: Deadline,
    budget: float,
) -> list[Trajectory]:
    """The same for a mission that ends."""
    scheduler = Scheduler(mission, trips_of(mission, problem, steps), router, deadline)
    count = sum(map(len, steps.walks))
    stepwise, spare = None, min(SECONDS_PER_STEP * count, mission.time_limit / 4)
    if mission.constraints.disjoint_paths or not scheduler.place_all(FIRST * budget, spare):
        stepwise = along_steps(mission, problem, steps, floor, deadline)
        scheduler.start_from(stepwise)
        budget = max(budget, router.work + budget / 2)
    if not mission.dispatched or scheduler.done > PROMPT * scheduler.alone or stepwise:
        scheduler.improve(budget)
    curved = _timed(mission, [scheduler.slots[robot].path for robot in range(len(mission.robots))])
    if stepwise is None:
        sure = _duration(curved) <= SURELY_QUICKER * scheduler.alone
        if deadline.passed() or (sure and (count > MANY_STEPS or mission.dispatched)):
            return curved
        stepwise = along_steps(mission, problem, steps, floor, deadline)
    return _better(mission, curved, stepwise, _duration)


def _timed(mission: Mission, paths: list[Path]) -> list[Trajectory]:
    return time_paths(mission, paths, needed_waits(mission, paths))


def _better(
    mission: Mission,
    curved: list[Trajectory],
    stepwise: list[Trajectory],
    seconds: Callable[[list[Trajectory]], float],
) -> list[Trajectory]:
    """Only curves keep the preferred clearance, which a mission that names one insists on."""
    insists = bool(mission.obstacles and mission.roadmap.preferred_clearance)
    return curved if insists or seconds(curved) <= ROOM_IS_WORTH * seconds(stepwise) else stepwise
