"""A plan in a few lines of text."""

import math
from itertools import pairwise

from pf_planner.model.mission import describe_place
from pf_planner.model.plan import Plan, RobotPlan

MOST_ROBOTS = 20


def summary(plan: Plan) -> str:
    lines = [f"{plan.status}: {plan.message}"]
    if plan.solved:
        figures = f"makespan {plan.makespan}, sum of costs {plan.sum_of_costs}"
        if plan.robots[0].trajectory:
            figures += f", all done after {max(r.trajectory[-1].t for r in plan.robots):.1f} s"
        if plan.lap_start is not None:
            figures = _patrol_figures(plan, plan.lap_start)
        if plan.coverage is not None:
            figures += f", {covered(plan.coverage)}"
        lines.append(figures + _who_did_what(plan))
        width = max(len(robot.name) for robot in plan.robots)
        lines += [f"  {r.name:<{width}}  {_robot_line(r)}" for r in plan.robots[:MOST_ROBOTS]]
        if len(plan.robots) > MOST_ROBOTS:
            lines.append(f"  and {len(plan.robots) - MOST_ROBOTS} more robots")
    return "\n".join(lines)


def covered(share: float) -> str:
    """Rounded down, so that 100% means all."""
    return f"{math.floor(share * 1000 + 1e-9) / 10:g}% covered"


def _patrol_figures(plan: Plan, lap_start: int) -> str:
    robot = plan.robots[0]
    figures = {
        "idleness": plan.idleness,
        "lead-in": lap_start,
        "lap": len(robot.steps) - 1 - lap_start,
    }
    if not robot.trajectory:
        return ", ".join(f"{name} {steps} steps" for name, steps in figures.items())
    begins = robot.trajectory[robot.lap_waypoint or 0].t
    times = plan.idleness_seconds or 0.0, begins, robot.trajectory[-1].t - begins
    return ", ".join(
        f"{name} {seconds:.1f} s ({steps} steps)"
        for (name, steps), seconds in zip(figures.items(), times, strict=True)
    )


def _who_did_what(plan: Plan) -> str:
    stats = plan.stats
    if not stats.get("plan_by"):
        return ""
    routes = f"routes by {stats['routes_by']}, " if "routes_by" in stats else ""
    return (
        f" ({routes}plan by {stats['plan_by']}, bound by {stats['bound_by']}, "
        f"solved in {stats['solve_seconds']:.2f} s)"
    )


def _robot_line(robot: RobotPlan) -> str:
    first, last = (
        describe_place(
            tuple(round(part, 2) for part in place)
            if robot.drive and isinstance(place, tuple)
            else place
        )
        for place in (robot.steps[0], robot.steps[-1])
    )
    parts = [f"{first} -> {last}" if robot.cost else f"stays at {first}", f"{robot.cost} steps"]
    if robot.trajectory:
        metres = sum(math.hypot(b.x - a.x, b.y - a.y) for a, b in pairwise(robot.trajectory))
        parts += [f"{metres:.1f} m", f"{robot.trajectory[-1].t:.1f} s"]
        if others := sorted({name for point in robot.trajectory for name, *_ in point.after}):
            parts.append(f"yields to {' and '.join(others[:3])}{' and others' * (len(others) > 3)}")
    return ", ".join(parts)
