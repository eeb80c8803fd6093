"""Completes what a user sent with the live fleet and the node's defaults. It needs no ROS."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from pf_planner.formats.documents import parse_document, read_document
from pf_planner.formats.missions import FILE_KEYS, build_mission, open_files, parse_mission
from pf_planner.model.errors import InputError, listing, within
from pf_planner.model.mission import Mission, Place
from pf_planner.roadmap.validate import validate_places

Keys = dict[str, Any]


@dataclass(frozen=True)
class Order:
    """A mission as it arrived."""

    source: str
    keys: Keys = field(default_factory=dict)
    goals: Mapping[str, Place] | None = None  # a click: these join the goals that stand
    frame: str = ""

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


class Dispatcher:
    """Remembers between missions each robot's size and limits, and the goals that stand."""

    def __init__(self) -> None:
        self.fleet: list[str] = []
        self._drives: dict[str, Keys] = {}
        self._goals: dict[str, Place] = {}
        self.again: Order | None = None  # the last valid mission, from wherever the robots then are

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

    def accept(self, order: Order, defaults: Keys, pose: Callable[[str], Place]) -> Mission:
        """The whole mission, checked. If it is bad input, nothing is remembered of it."""
        entries = self._entries(order)
        named = {entry["name"] for entry in entries}
        for name in (name for name in self.fleet if name not in named):
            entries.append(
                {**self._drives.get(name, {}), "name": name, "goal": "start", "max_steps": 0}
            )
        keys = {**defaults, **order.keys}
        for key in ("robot_defaults", "roadmap"):
            keys[key] = {**defaults[key], **order.keys.get(key, {})}
        keys["robots"] = [e if "start" in e else {**e, "start": pose(e["name"])} for e in entries]
        with within(order.source):
            mission = build_mission(keys, order.source)
        validate_places(mission)
        self._remember(order, entries, mission, named)
        return mission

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
    ) -> None:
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
        self.again = Order(order.source, {**order.keys, "robots": again})
