"""Paths for robots whose tasks are already given out. No steps are planned first.

A fleet's tasks share stations, so a robot that stayed on its last stop would bar it to the others
for good. Each such robot is given a place to park, and then the robots are placed one by one.
"""

from collections import Counter, deque
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pf_planner.model.deadline import Deadline
from pf_planner.model.mission import Mission
from pf_planner.model.plan import Plan, RobotPlan, needs_steps
from pf_planner.model.problem import Problem
from pf_planner.trajectory.curves.floor_router import FloorRouter
from pf_planner.trajectory.curves.graph_router import GraphRouter
from pf_planner.trajectory.obstacles import Discs, Floor
from pf_planner.trajectory.precedence import (
    needed_waits,
)
from pf_planner.trajectory.records import with_records
from pf_planner.trajectory.scheduling.placing import Placer, Slot
from pf_planner.trajectory.scheduling.reservations import NEVER
from pf_planner.trajectory.trips import NoWay, Router, Steps, Trip, trips_of
from pf_planner.trajectory.waypoints import time_paths

CONTENT, CONTENT_SECONDS = 1.1, 5.0  # times its trip alone, plus these: no detour is then tried
MOST_DISPLACINGS = 2  # of one robot by another, before the steps must find a way
PLACINGS = 4  # for each robot on average, likewise


def supports(mission: Mission, problem: Problem) -> bool:
    """Under engine `asp` clingo makes every move, and the other keys here need the steps."""
    return (
        mission.dispatched
        and mission.timed
        and mission.engine == "auto"
        and not (needs_steps(mission) or mission.constraints.disjoint_paths)
        and problem.graph.levels is None
        and all(len(job.robots or ()) == 1 for job in problem.jobs)
    )


def dispatched_plan(
    mission: Mission, problem: Problem, floor: Floor | None, deadline: Deadline
) -> Plan | None:
    """None if this way finds none, which proves nothing. `floor` is None on a user's graph."""
    steps = _calls(problem)
    router: Router = (
        FloorRouter(mission, problem, floor, steps.walks)
        if floor
        else GraphRouter(mission, problem)
    )
    try:
        trips = _with_parking(mission, trips_of(mission, problem, steps), router)
        if (slots := _placed(mission, trips, router, deadline)) is None:
            return None
    except NoWay:
        return None
    paths = [slots[robot].path for robot in range(len(trips))]
    waits = needed_waits(mission, paths)
    robots = tuple(
        RobotPlan(robot.name, (), own.waypoints, robot.drive, battery=robot.battery)
        for robot, own in zip(mission.robots, time_paths(mission, paths, waits), strict=True)
    )
    seconds = max(robot.trajectory[-1].t for robot in robots)
    plan = Plan(
        "feasible",
        f"The fleet is done in {seconds:.1f} s.",
        "time",
        lower_bound=0.0,
        robots=robots,
        stats={"clingo_calls": 0, "engine": "auto", "plan_by": "search", "bound_by": "search"},
        safety_margin=mission.roadmap.safety_margin,
        localisation_error=mission.roadmap.localisation_error or None,
        duration=seconds,
    )
    return with_records(mission, problem, plan, ())


def _calls(problem: Problem) -> Steps:
    """Each robot's start, stops and goal, as if one step led from each to the next."""
    walks, stays = [], []
    for agent in problem.agents:
        jobs = [job for job in problem.jobs if job.allows(agent.name)]
        stops = [vertex for job in jobs for vertex in job.vertices]
        walks.append([agent.start, *stops, *([] if agent.goal is None else [agent.goal])])
        stays.append(list(enumerate((stay for job in jobs for stay in job.stays), 1)))
    return Steps(walks, stays=stays)


def _with_parking(mission: Mission, trips: list[Trip], router: Router) -> list[Trip]:
    """A robot that would end where another has to stop goes on to the nearest free place."""
    for robot, trip in enumerate(trips):
        end, apart = trip.anchors[-1], trip.drive.radius + mission.roadmap.safety_margin
        others = [other for other in trips if other is not trip]
        if trip.ends_anywhere and others and _near(_places(others, 1), end.point, apart):
            refuge = router.refuge(trip, end, _places(others, 0) + _places([trip], -1))
            if refuge is not None:
                trips[robot] = replace(trip, anchors=(*trip.anchors, refuge))
    return trips


def _places(trips: Sequence[Trip], first: int) -> Discs:
    """The robots on each of their anchors from the `first` on."""
    found = [(anchor.point, trip.drive.radius) for trip in trips for anchor in trip.anchors[first:]]
    return Discs(*map(np.array, zip(*found, strict=True))) if found else Discs.none()


def _near(discs: Discs, point: complex, metres: float) -> bool:
    return bool((np.abs(discs.centres - point) - discs.radii < metres).any())


def _placed(
    mission: Mission, trips: Sequence[Trip], router: Router, deadline: Deadline
) -> dict[int, Slot] | None:
    """The shortest trips come first. One that finds no slot displaces the robots in its way."""
    placer, slots = Placer(mission, trips, router, deadline, ()), dict[int, Slot]()
    for robot, trip in enumerate(trips):
        placer.leaving[robot] += sum(stay.dwell for stay in trip.anchors[0].stays)
    queue = deque(sorted(range(len(trips)), key=lambda robot: placer.direct(robot).done))
    displacings = Counter[tuple[int, int]]()
    for _ in range(PLACINGS * len(trips)):
        if not queue or deadline.passed():
            break
        robot = queue.popleft()
        content = CONTENT * placer.direct(robot).done + CONTENT_SECONDS
        rivals = {one for one, other in displacings if other == robot}
        offer = placer.offer(
            robot, slots, latest=NEVER / 4, wanted=NEVER / 8, content=content, rivals=rivals
        )
        if (slot := offer.slot) is None:
            displacings.update((robot, other) for other in offer.displaced)
            if offer.forced is None or max(displacings.values(), default=0) > MOST_DISPLACINGS:
                return None
            for other in rivals.intersection(offer.displaced):
                placer.shunned[other] += _places([trips[robot]], 0)
                placer.shunned[robot] += _places([trips[other]], 0)
            queue.extendleft(other for other in offer.displaced if slots.pop(other, None))
            slot = offer.forced
        slots[robot] = slot
    return None if queue else slots
