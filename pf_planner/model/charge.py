"""A battery's level along a plan's stamps."""

import math
from collections.abc import Sequence
from itertools import pairwise

from pf_planner.model.graph import Graph
from pf_planner.model.mission import Mission, point_of
from pf_planner.model.plan import RobotPlan, Waypoint
from pf_planner.model.site import Battery, Charger

ON_CHARGER = 1e-5  # metres; plans put a robot exactly there


def spot_of(mission: Mission, charger: Charger) -> tuple[float, float, str | None]:
    """A charger's x, y and floor, as waypoints give them."""
    if not isinstance(graph := mission.map, Graph):
        return *point_of(charger.at), None
    assert graph.xy is not None
    vertex = charger.vertex_on(graph)
    x, y = graph.xy[vertex].tolist()
    return x, y, graph.levels.name_at(vertex) if graph.levels else None


def level_after(battery: Battery, level: float, seconds: float, charging: bool) -> float:
    """It is below 0 if the battery has run flat."""
    if charging:
        return min(level + seconds / battery.charge_time, 1.0)
    return level - seconds / battery.runtime


def on_charger(mission: Mission, robot: str, waypoints: Sequence[Waypoint]) -> list[bool]:
    """For each waypoint but the first: whether the robot stands on a charger until then."""
    spots = [spot_of(mission, charger) for charger in mission.chargers if charger.serves(robot)]
    return [
        (a.x, a.y, a.level) == (b.x, b.y, b.level)
        and any(math.hypot(a.x - x, a.y - y) < ON_CHARGER and a.level == at for x, y, at in spots)
        for a, b in pairwise(waypoints)
    ]


def levels(mission: Mission, robot: RobotPlan) -> list[float]:
    """The level at each waypoint, if the robot keeps to its stamps. Empty if it has no battery."""
    battery = next((each.battery for each in mission.robots if each.name == robot.name), None)
    if battery is None or not robot.trajectory:
        return []
    found, charging = [battery.level], on_charger(mission, robot.name, robot.trajectory)
    for (a, b), charges in zip(pairwise(robot.trajectory), charging, strict=True):
        found.append(level_after(battery, found[-1], b.t - a.t, charges))
    return found
