"""A plan in a few lines of text."""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise

import numpy as np

from pf_planner.model.errors import listing
from pf_planner.model.graph import Graph
from pf_planner.model.mission import Mission, Place, describe_place
from pf_planner.model.plan import Plan, RobotPlan, Waypoint
from pf_planner.model.survey import MOSTLY

MOST_ROBOTS = 20


def summary(plan: Plan, mission: Mission | None = None) -> str:
    """With the mission, a graph's waypoints go by their names."""
    lines = [f"{plan.status}: {plan.message}"]
    if plan.solved:
        lines.append(", ".join(figures(plan)) + _who_did_what(plan))
        graph = mission.map if mission and isinstance(mission.map, Graph) else None
        width, names = max(len(robot.name) for robot in plan.robots), _vertex_names(mission)
        lines += [
            f"  {r.name:<{width}}  {_robot_line(r, graph, names)}"
            for r in plan.robots[:MOST_ROBOTS]
        ]
        if len(plan.robots) > MOST_ROBOTS:
            lines.append(f"  and {len(plan.robots) - MOST_ROBOTS} more robots")
    return "\n".join(lines)


def figures(plan: Plan) -> Iterator[str]:
    """The main figures of a solved plan."""
    first = plan.robots[0]
    if plan.lap_start is not None or first.lap_waypoint is not None:
        yield from _patrol_figures(plan)
    else:
        if first.trajectory:
            yield f"all done after {max(robot.trajectory[-1].t for robot in plan.robots):.1f} s"
        if plan.makespan is not None:
            yield f"makespan {plan.makespan}, sum of costs {plan.sum_of_costs}"
    if plan.service_time is not None:
        unit = "s" if first.trajectory else "steps"
        yield f"{_counted(len(plan.tasks), 'task')}, service time {plan.service_time:.1f} {unit}"
    if plan.coverage is not None:
        yield covered(plan.coverage, plan.in_reach)


def covered(share: float, in_reach: float | None = None) -> str:
    """`share` is of what is in reach. Where that is far from all, the whole area is the measure."""
    if in_reach is None or in_reach >= MOSTLY:
        return f"{_percent(share)} covered"
    return f"only {_percent(share * in_reach)} of the area covered, as much is out of reach"


def _percent(share: float) -> str:
    """Rounded down, so that 100% means all."""
    return f"{math.floor(share * 1000 + 1e-9) / 10:g}%"


def _patrol_figures(plan: Plan) -> Iterator[str]:
    robot = plan.robots[0]
    lap = None if plan.lap_start is None else len(robot.steps) - 1 - plan.lap_start
    counts = {"idleness": plan.idleness, "lead-in": plan.lap_start, "lap": lap}
    if not robot.trajectory:
        yield from (f"{name} {steps} steps" for name, steps in counts.items())
        return
    begins = robot.trajectory[robot.lap_waypoint or 0].t
    times = plan.idleness_seconds or 0.0, begins, robot.trajectory[-1].t - begins
    for (name, steps), seconds in zip(counts.items(), times, strict=True):
        in_steps = f" ({steps} steps)" if robot.steps and steps is not None else ""
        yield f"{name} {seconds:.1f} s{in_steps}"


def _who_did_what(plan: Plan) -> str:
    stats = plan.stats
    if not stats.get("plan_by"):
        return ""
    routes = f"routes by {stats['routes_by']}, " if "routes_by" in stats else ""
    return (
        f" ({routes}plan by {stats['plan_by']}, bound by {stats['bound_by']}, "
        f"solved in {stats['solve_seconds']:.2f} s)"
    )


def _robot_line(robot: RobotPlan, graph: Graph | None, names: Mapping[Place, str]) -> str:
    ends: Sequence[Place] = robot.steps
    moves = len(set(robot.steps or [(p.x, p.y, p.level) for p in robot.trajectory])) > 1
    if not ends:
        ends = [_place_of(robot.trajectory[end], graph) for end in (0, -1)]
    first, last = (_place(robot, place, names) for place in (ends[0], ends[-1]))
    parts = [f"{first} -> {last}" if moves else f"stays at {first}"]
    if robot.steps:
        parts.append(f"{robot.cost} steps")
    if robot.trajectory:
        metres = sum(math.hypot(b.x - a.x, b.y - a.y) for a, b in pairwise(robot.trajectory))
        parts += [f"{metres:.1f} m", f"{robot.trajectory[-1].t:.1f} s"]
    for word, count in (
        ("stop", sum(bool(point.dwell or point.action) for point in robot.trajectory)),
        ("charge", sum(point.charge_to is not None for point in robot.trajectory)),
    ):
        if count:
            parts.append(_counted(count, word))
    if others := sorted({name for point in robot.trajectory for name, *_ in point.after}):
        parts.append(f"yields to {listing(others, most=4)}")
    return ", ".join(parts)


def _place_of(point: Waypoint, graph: Graph | None) -> Place:
    """A plan in seconds may have no steps, but on a graph it still starts and ends at vertices."""
    if graph is None or graph.xy is None:
        return point.x, point.y
    metres = np.hypot(*(graph.xy - (point.x, point.y)).T)
    if graph.levels is not None and point.level in graph.levels.names:
        metres[graph.levels.level != graph.levels.names.index(point.level)] = np.inf
    return graph.ids[int(metres.argmin())]


def _place(robot: RobotPlan, place: Place, names: Mapping[Place, str]) -> str:
    if place in names:
        return names[place]
    if robot.drive and isinstance(place, tuple):
        return describe_place(tuple(round(p, 2) if isinstance(p, float) else p for p in place))
    return describe_place(place)


def _vertex_names(mission: Mission | None) -> dict[Place, str]:
    """The names of a graph's waypoints by their ids, bar those that the mission gives by id."""
    if mission is None or not isinstance(graph := mission.map, Graph):
        return {}
    typed = {place for _, place in mission.places()}
    return {
        graph.ids[vertex]: name
        for name, vertex in graph.aliases.items()
        if name in typed or str(graph.ids[vertex]) not in typed
    }


def _counted(count: int, word: str) -> str:
    return f"1 {word}" if count == 1 else f"{count} {word}s"
