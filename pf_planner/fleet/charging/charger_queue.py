"""Which robot is next at each charger, and whether it must go now.

The robots line up by how long they can still wait. If the turns of those in front would make one of
them late, the first in that line goes, however much charge it has itself.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from pf_planner.model.site import Battery

TURN_SHARE = 0.7  # of a whole charge is a turn, unless the line is too long for that
ROUND_SHARE = 0.8  # of the time that a charge lasts may pass until each robot has had a turn
CHANGEOVER_SECONDS = 15.0  # besides the way there


@dataclass(frozen=True)
class Waiting:
    robot: str
    battery: Battery
    slack: float  # seconds until it must stand on a charger
    ways: Mapping[int, float]  # seconds to each charger that it may use


@dataclass(frozen=True)
class Line:
    first: Waiting
    lateness: float  # seconds, of the robot that is worst off; below 0 there is time


def lasting(battery: Battery) -> float:
    """The seconds from full to the reserve."""
    return (1 - battery.reserve) * battery.runtime


def turn_seconds(battery: Battery, crowd: float) -> float:
    """The charge that a robot is due, where there are `crowd` robots for each charger."""
    whole = (1 - battery.reserve) * battery.charge_time
    fair = ROUND_SHARE * lasting(battery) / math.ceil(crowd) - CHANGEOVER_SECONDS
    return max(min(TURN_SHARE * whole, fair), min(CHANGEOVER_SECONDS, whole))


def lines(robots: Sequence[Waiting], free: Mapping[int, float], crowd: float) -> dict[int, Line]:
    """`free` has the seconds until each charger can be had."""
    free, found = dict(free), dict[int, Line]()
    for each in sorted(robots, key=lambda each: each.slack):
        starts = {n: free[n] + way for n, way in each.ways.items() if n in free and way < math.inf}
        if not starts:
            continue
        charger = min(starts, key=starts.__getitem__)
        line = found.get(charger, Line(each, -math.inf))
        found[charger] = Line(line.first, max(line.lateness, starts[charger] - each.slack))
        free[charger] = starts[charger] + turn_seconds(each.battery, crowd) + CHANGEOVER_SECONDS
    return found
