"""Completes what a user sent with the live fleet and the node's defaults. It needs no ROS."""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

from pf_planner.formats.documents import parse_document, read_document
from pf_planner.formats.missions import FILE_KEYS, build_mission, open_files, parse_mission
from pf_planner.model.errors import InputError, listing, within
from pf_planner.model.graph import Graph
from pf_planner.model.mission import Mission, Place, describe_place, point_of
from pf_planner.roadmap.settle import eased_apart
from pf_planner.roadmap.validate import validate_places
from pf_planner.ros.lanes import joined_to_lanes

Keys = dict[str, Any]
Memory = tuple[dict[str, Keys], dict[str, Place]]


@dataclass(frozen=True)
class Order:
    """A mission as it arrived."""

    source: str
    keys: Keys = field(default_factory=dict)
    goals: Mapping[str, Place] | None = None  # a click: these join the goals that stand
    frame: str = ""
    adds: bool = False  # a click: its target joins those that are still to be visited
    resumes: bool = False  # it stands for whatever is left of the last mission
    cause: str = ""  # why the planner itself gave it; the old plan is then not to be gone back to
    parked: frozenset[str] = frozenset()  # stuck robots, which are obstacles this time

    @property
    def robots(self) -> list[Keys] | None:
        return self.keys.get("robots")


def order_from_text(text: str, source: str) -> Order:
    with within(source):
        keys = parse_mission(parse_document(text))
        if named := [key for key in FILE_KEYS if key in keys]:
            raise InputError(
                f"a mission from a topic opens no files, so leave out {listing(named)}; "
                "the mission_file parameter may name them"
            )
    return Order(source, keys)


def order_from_file(path: Path) -> Order:
    with within(path):
        return Order(str(path), open_files(parse_mission(read_document(path)), path.parent))


def spot_of(mission: Mission, place: Place) -> tuple[float, float]:
    """Where a place of a physical mission is, in metres."""
    if isinstance(world := mission.map, Graph) and world.xy is not None:
        x, y = world.xy[world.vertex_at(place)].tolist()
        return x, y
    return point_of(place)


def with_parked(mission: Mission, parked: Collection[str]) -> tuple[Mission, str]:
    """The mission with these robots as obstacles, and a sentence on what that costs."""
    if not parked:
        return mission, ""
    room = min(drive.radius for drive in mission.drives) + mission.roadmap.safety_margin
    discs = [
        (spot_of(mission, robot.start), drive.radius + room)
        for robot, drive in zip(mission.robots, mission.drives, strict=True)
        if robot.name in parked
    ]
    lost = [
        place
        for place in (*mission.targets, *mission.visit, *(mission.patrol or ()))
        if any(math.dist(spot_of(mission, place), centre) < reach for centre, reach in discs)
    ]
    changes: Keys = {
        key: tuple(place for place in places if place not in lost)
        for key in ("targets", "visit", "patrol")
        if (places := getattr(mission, key))
    }
    changes["robots"] = tuple(
        replace(robot, goal=robot.start if mission.patrol is None else None, max_steps=0)
        if robot.name in parked
        else robot
        for robot in mission.robots
    )
    note = (
        f"Stuck, and left standing until ~/replan or the next mission: {listing(sorted(parked))}."
    )
    if lost:
        note += f" Left out, as too near: {listing(map(describe_place, lost))}."
    with within(mission.source):
        return replace(mission, **changes), note


class Dispatcher:
    """Remembers between missions each robot's size and limits, and the goals that stand."""

    def __init__(self) -> None:
        self.fleet: list[str] = []
        self._drives: dict[str, Keys] = {}
        self._goals: dict[str, Place] = {}

    def memory(self) -> Memory:
        return dict(self._drives), dict(self._goals)

    def restore(self, memory: Memory) -> None:
        self._drives, self._goals = dict(memory[0]), dict(memory[1])

    def needs_poses(self, order: Order) -> list[str]:
        """The robots whose live pose the order needs."""
        given = {entry["name"] for entry in order.robots or () if "start" in entry}
        with within(order.source):
            for name in (entry["name"] for entry in order.robots or ()):
                if name not in self.fleet and name not in given:
                    raise InputError(
                        f"robot {name} is not in the fleet ({listing(self.fleet) or 'empty'}); "
                        "add it to the robots parameter, or give its start"
                    )
            if not self.fleet and not given:
                raise InputError("there are no robots; list them in the robots parameter")
        return [name for name in self.fleet if name not in given]

    def accept(
        self, order: Order, defaults: Keys, pose: Callable[[str], Place]
    ) -> tuple[Mission, Order]:
        """The whole mission, checked, and the order that asks for it again from other poses.

        If it is bad input, nothing is remembered of it.
        """
        entries = self._entries(order)
        named = {entry["name"] for entry in entries}
        still = {"max_steps": 0} if "patrol" in order.keys else {"max_steps": 0, "goal": "start"}
        for name in (name for name in self.fleet if name not in named):
            entries.append({**self._drives.get(name, {}), "name": name, **still})
        keys = {**defaults, **order.keys}
        for key in ("robot_defaults", "roadmap"):
            keys[key] = {**defaults[key], **order.keys.get(key, {})}
        keys["robots"] = [e if "start" in e else {**e, "start": pose(e["name"])} for e in entries]
        with within(order.source):
            mission = eased_apart(build_mission(keys, order.source))
            mission = joined_to_lanes(mission, [e["name"] for e in entries if "start" not in e])
        validate_places(mission)
        return mission, self._remember(order, entries, mission, named)

    def forget_goals(self) -> None:
        self._goals = {}

    def _entries(self, order: Order) -> list[Keys]:
        if order.robots is not None:
            return list(order.robots)
        own = order.keys.get("robot_defaults", {})
        if order.goals is None:
            return [{**self._drives.get(name, {}), **own, "name": name} for name in self.fleet]
        goals = {**self._goals, **order.goals}
        return [
            {**self._drives.get(n, {}), "name": n, "goal": goals[n]}
            for n in self.fleet
            if n in goals
        ]

    def _remember(
        self, order: Order, entries: Sequence[Keys], mission: Mission, named: set[str]
    ) -> Order:
        self._goals, again = {}, []
        for entry, robot in zip(entries, mission.robots, strict=True):
            if robot.name not in named:
                continue
            if robot.name in self.fleet:
                stated = {**order.keys.get("robot_defaults", {}), **entry}
                drive = asdict(robot.drive) if robot.drive else {}
                self._drives[robot.name] = {
                    **self._drives.get(robot.name, {}),
                    **{key: value for key, value in drive.items() if key in stated},
                }
                entry = {key: value for key, value in entry.items() if key != "start"}
            if robot.goal is not None:
                self._goals[robot.name] = robot.goal
                entry = {**entry, "goal": robot.goal}  # "start" must go on meaning the first start
            again.append(entry)
        return Order(order.source, {**order.keys, "robots": again}, parked=order.parked)
