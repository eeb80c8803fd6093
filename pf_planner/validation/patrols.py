"""The rules about a patrol's lap."""

import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from pf_planner.model.mission import Mission, Place, describe_place
from pf_planner.model.plan import Plan, RobotPlan, Wait
from pf_planner.validation.discs import TOLERANCE, point_gap, position
from pf_planner.validation.motion import ANGLE_TOLERANCE, SLACK, turn_between
from pf_planner.validation.steps import canonical
from pf_planner.validation.stops import patrol_stops, seconds_at_stop, steps_at_stop
from pf_planner.validation.trajectories import check_passes, path_of
from pf_planner.validation.violation import Violation

LAPS = 3  # every order between two laps shows in this many


def check_lap(
    mission: Mission, plan: Plan, robots: Sequence[RobotPlan], watched: Sequence[Collection[Place]]
) -> Iterator[Violation]:
    """`watched` has, for each spot of a patrolled area, the places from which it is seen."""
    start, end = plan.lap_start, len(robots[0].steps) - 1
    if start is None or not 0 <= start < end or any(len(r.steps) != end + 1 for r in robots):
        yield Violation("patrol", "needs steps of equal length, and a lap_start before their end")
        return
    visits: dict[Place, list[int]] = {}
    for robot in robots:
        walk = [canonical(mission, place) for place in robot.steps]
        if walk[start] != walk[end]:
            yield Violation("patrol", "does not end its lap where it began", robot.name, end)
        for step, place in enumerate(walk):
            visits.setdefault(place, []).append(step)
    for place in mission.visit:
        if min(visits.get(canonical(mission, place), [end])) > start:
            yield Violation("visit", f"the lead-in does not pass {describe_place(place)}")
    longest, work = 1, []
    for group in [*([point] for point in mission.patrol or ()), *watched]:
        seen = {step for place in group for step in visits.get(canonical(mission, place), ())}
        work.append((f"pass {describe_place(next(iter(group)))}", seen))
    for stop in patrol_stops(mission):
        work.append((f"make {stop.name}", steps_at_stop(mission, stop, robots, start)))
    for what, seen in work:
        if not (steps := sorted(step for step in seen if start <= step < end)):
            yield Violation("patrol", f"the lap does not {what}")
            return
        later = [*steps[1:], steps[0] + end - start]
        longest = max(longest, *(b - a for a, b in zip(steps, later, strict=True)))
    whole = bool(watched) or mission.cover is None
    if plan.idleness is None or plan.idleness < longest or (whole and plan.idleness > longest):
        yield Violation("idleness", f"the plan says {plan.idleness}, but its steps give {longest}")


def check_lap_trajectories(mission: Mission, robots: Sequence[RobotPlan]) -> Iterator[Violation]:
    for robot in robots:
        index = robot.lap_waypoint
        if index is None or not 0 <= index < len(robot.trajectory):
            yield Violation("patrol", "needs a lap_waypoint on its trajectory", robot.name)
            return
        first, last = robot.trajectory[index], robot.trajectory[-1]
        turn = turn_between(first.yaw, last.yaw)
        if math.dist((first.x, first.y), (last.x, last.y)) > TOLERANCE or turn > ANGLE_TOLERANCE:
            yield Violation("patrol", "its laps do not join", robot.name, waypoint=index)
        if abs((first.v or 0.0) - (last.v or 0.0)) > TOLERANCE:
            yield Violation("patrol", "its laps join at two speeds", robot.name, waypoint=index)
    laps = [path_of(robot)[robot.lap_waypoint :] for robot in robots]
    yield from check_passes(mission, "patrol", mission.patrol or (), laps)


def check_idleness_seconds(mission: Mission, plan: Plan) -> Iterator[Violation]:
    """No patrol point is left alone for longer than a plan in seconds says."""
    if not mission.timed:
        return
    spans = {(r.trajectory[r.lap_waypoint or 0].t, r.trajectory[-1].t) for r in plan.robots}
    if plan.idleness_seconds is None or np.ptp(list(spans), axis=0).max() > SLACK:
        yield Violation("patrol", "needs idleness_seconds, and laps that begin and end together")
        return
    laps = [robot.trajectory[robot.lap_waypoint :] for robot in plan.robots]
    moves = [
        (a.t, b.t, complex(a.x, a.y), complex(b.x, b.y)) for lap in laps for a, b in pairwise(lap)
    ]
    begins, ends, starts, stops = (
        map(np.array, zip(*moves, strict=True)) if moves else [np.zeros(0)] * 4
    )
    visits = []
    for place in mission.patrol or ():
        point = position(mission, place)
        rows = np.flatnonzero(point_gap(point, starts, stops) <= TOLERANCE)
        lengths = np.abs(stops - starts)[rows]
        share = np.abs(point - starts[rows]) / np.maximum(lengths, TOLERANCE)
        arrivals = begins[rows] + np.minimum(share, 1) * (ends - begins)[rows]
        visits.append(
            (describe_place(place), arrivals, np.where(lengths > 0, arrivals, ends[rows]))
        )
    for stop in patrol_stops(mission):
        made = np.reshape(seconds_at_stop(mission, stop, laps), (-1, 2))
        visits.append((stop.name, made[:, 0], made[:, 1]))
    for name, arrivals, leavings in visits:
        order, period = np.argsort(arrivals), np.ptp(min(spans))
        since = np.maximum.accumulate(np.r_[leavings.max(initial=0) - period, leavings[order]])
        longest = (arrivals[order] - since[:-1]).max(initial=0)
        if longest > plan.idleness_seconds + 10 * SLACK:
            detail = f"{name} is left for {longest:.2f} s"
            yield Violation("idleness", f"the plan says {plan.idleness_seconds:g} s, but {detail}")


def unrolled(robots: Sequence[RobotPlan]) -> list[RobotPlan]:
    """The lead-in and a few laps as one plain trajectory for each robot."""
    spans = {r.name: (r.lap_waypoint or 0, len(r.trajectory) - 1) for r in robots}

    def resolved(after: Sequence[Wait], lap: int) -> Iterator[Wait]:
        for name, index, *before in after:
            first, last = spans.get(name, (0, -1))
            if (then := lap + sum(before)) >= 0:
                yield name, -1 if index > last else index + then * (last - first) * (index >= first)

    result = []
    for robot in robots:
        first, points = spans[robot.name][0], robot.trajectory
        seconds = points[-1].t - points[first].t
        whole = [
            replace(point, t=point.t + lap * seconds, after=tuple(resolved(point.after, lap)))
            for lap in range(LAPS)
            for point in points[first + 1 if lap else 0 :]
        ]
        result.append(replace(robot, trajectory=tuple(whole)))
    return result
