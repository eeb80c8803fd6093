"""The rules about a patrol's lap."""

import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace

from pf_planner.model.mission import Mission, Place, describe_place
from pf_planner.model.plan import Plan, RobotPlan, Wait
from pf_planner.validation.discs import TOLERANCE
from pf_planner.validation.motion import ANGLE_TOLERANCE, turn_between
from pf_planner.validation.steps import canonical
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
    longest = 1
    for group in [*([point] for point in mission.patrol or ()), *watched]:
        seen = {step for place in group for step in visits.get(canonical(mission, place), ())}
        if not (steps := sorted(step for step in seen if start <= step < end)):
            yield Violation("patrol", f"the lap does not pass {describe_place(next(iter(group)))}")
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
