"""What a plan says of its stops and tasks."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pf_planner.model.mission import Mission
from pf_planner.model.plan import Plan, RobotPlan, TaskPlan, Waypoint
from pf_planner.model.problem import Problem
from pf_planner.model.stays import Calls


def with_records(mission: Mission, problem: Problem, plan: Plan, stays: Sequence[Calls]) -> Plan:
    """With its `tasks`, and the names of the stops that are only passed."""
    made: dict[str | None, list[tuple[str, float, float]]] = {}
    for robot in plan.robots:
        for before, point in zip(robot.trajectory, robot.trajectory[1:], strict=False):
            if point.task is not None:
                begin = before.t if _spot(before) == _spot(point) else point.t
                made.setdefault(point.task, []).append((robot.name, begin, point.t))
    for robot, own in zip(plan.robots, () if mission.physical else stays, strict=False):
        for step, stay in own:
            if stay is not None:
                made.setdefault(stay.task, []).append((robot.name, step, step + int(stay.dwell)))
    unit = float if mission.physical else int
    tasks = tuple(
        TaskPlan(task.id, stops[0][0], unit(task.release), stops[0][1], stops[-1][2])
        for task in mission.tasks
        if (stops := made.get(task.id))
    )
    robots = _named(problem, plan.robots) if mission.physical else plan.robots
    return replace(plan, robots=robots, tasks=tasks)


def _named(problem: Problem, robots: tuple[RobotPlan, ...]) -> tuple[RobotPlan, ...]:
    """A place is named where it is first reached, and a patrol's point on each pass of the lap."""
    if not problem.plain_stops:
        return robots
    graph, fleet = problem.graph, [list(robot.trajectory) for robot in robots]
    spots = {
        vertex: (
            *np.asarray(graph.xy)[vertex].tolist(),
            graph.levels and graph.levels.name_at(vertex),
        )
        for vertex, _ in problem.plain_stops
    }
    passes: dict[object, list[tuple[float, int, int]]] = {spot: [] for spot in spots.values()}
    for robot, points in enumerate(fleet):
        for index, point in enumerate(points):
            if _spot(point) in passes:
                passes[_spot(point)].append((point.t, robot, index))
    for vertex, stop in problem.plain_stops:
        for _, robot, index in sorted(passes[spots[vertex]]):
            points, lap = fleet[robot], robots[robot].lap_waypoint or 0
            point, repeats = points[index], stop.key == "points"
            again = index > lap + 1 and _spot(points[index - 1]) == _spot(point)
            if point.stop is None and not (repeats and (index <= lap or again)):
                points[index] = replace(point, stop=stop.name)
                if not repeats:
                    break
    return tuple(replace(r, trajectory=tuple(own)) for r, own in zip(robots, fleet, strict=True))


def _spot(point: Waypoint) -> tuple[float, float, str | None]:
    return point.x, point.y, point.level
