"""Batteries that drain all the time, except while their robots stand on a charger."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

from pf_planner.model.charge import level_after, spot_of
from pf_planner.model.mission import Mission
from pf_planner.model.site import Battery

DOCKED = 0.25  # metres from a charger's place within which its contacts meet the robot's
AT_REST = 0.02  # m/s
Spot: TypeAlias = tuple[float, float, str | None]  # x, y and floor


@dataclass
class Pack:
    """One robot's battery as it really is."""

    battery: Battery
    chargers: Sequence[Spot]  # those that it may use
    level: float
    lowest: float
    charging: bool = False
    flat_since: float | None = None  # the robot then stands where it is

    @classmethod
    def of(cls, battery: Battery, chargers: Sequence[Spot]) -> "Pack":
        return cls(battery, chargers, battery.level, battery.level)

    def step(
        self, point: complex, floor: str | None, speed: float, seconds: float, now: float
    ) -> None:
        self.charging = speed < AT_REST and any(
            abs(point - complex(x, y)) <= DOCKED and at == floor for x, y, at in self.chargers
        )
        self.level = max(level_after(self.battery, self.level, seconds, self.charging), 0.0)
        self.lowest = min(self.lowest, self.level)
        if not self.level and self.flat_since is None:
            self.flat_since = now


def packs_of(mission: Mission) -> Mapping[str, Pack]:
    """For each robot that has a battery."""
    return {
        robot.name: Pack.of(
            robot.battery, [spot_of(mission, c) for c in mission.chargers if c.serves(robot.name)]
        )
        for robot in mission.robots
        if robot.battery is not None
    }
