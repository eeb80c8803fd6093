"""Leaves out of a mission that is under way the work that its map now blocks."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from pf_planner.model.errors import listing
from pf_planner.model.mission import Mission, Place, Robot, describe_place
from pf_planner.model.site import Charger
from pf_planner.model.work import Stop
from pf_planner.pipeline import area_cells, shut_off


@dataclass(frozen=True)
class Deferred:
    """Work that stays in the job, but not in this plan."""

    names: tuple[str, ...] = ()  # goals, stops and chargers, as messages name them

    @property
    def notes(self) -> list[str]:
        return [f"Blocked, and left until it clears: {listing(self.names)}."] if self.names else []


def without_blocked(mission: Mission) -> tuple[Mission, Deferred]:
    """Only an occupancy map changes under a mission. Tasks wait by themselves, in `obstructed`."""
    if not mission.obstacles:
        return mission, Deferred()
    robots = mission.robots

    def able(allows: Callable[[str], bool]) -> list[Robot]:
        return [robot for robot in robots if allows(robot.name)]

    goals = [robot for robot in robots if robot.goal is not None and robot.max_steps != 0]
    wishes: list[tuple[object, Place, list[Robot]]] = [(r, r.goal, [r]) for r in goals]
    wishes += [(stop, stop.at, able(stop.allows)) for stop in mission.stops]
    wishes += [(charger, charger.at, able(charger.serves)) for charger in mission.chargers]
    shut = shut_off(mission, [wish[1:] for wish in wishes])
    lost = {part for (part, _, own), is_shut in zip(wishes, shut, strict=True) if own and is_shut}
    kept = {
        key: tuple(stop for stop in mission.stops if stop.key == key and stop not in lost)
        for key in ("visit", "targets", "points")
    }
    cover = mission.cover
    if cover is not None and not (area_cells(mission) & ~mission.obstacles[0].solid).any():
        cover = None
    if not lost and cover is mission.cover:
        return mission, Deferred()
    names = [f"the goal of {r.name} {describe_place(r.goal)}" for r in goals if r in lost]
    parts: tuple[Stop | Charger, ...] = (*mission.stops, *mission.chargers)
    names += [f"{part.name} {describe_place(part.at)}" for part in parts if part in lost]
    if cover is not mission.cover:
        names.append("the area to cover")
    rest = replace(
        mission,
        robots=tuple(replace(robot, goal=None) if robot in lost else robot for robot in robots),
        visit=kept["visit"],
        targets=kept["targets"],
        patrol=kept["points"] if mission.patrol is not None and (kept["points"] or cover) else None,
        cover=cover,
        chargers=tuple(charger for charger in mission.chargers if charger not in lost),
    )
    return rest, Deferred(tuple(names))
