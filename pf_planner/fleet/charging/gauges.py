"""Each battery's level in a running fleet: as measured, or else reckoned from time and place."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from pf_planner.model.charge import level_after
from pf_planner.model.plan import Waypoint
from pf_planner.model.site import Battery

DOCKED = 0.25  # metres from a charger's place within which a robot that stands is taken to charge
AT_REST = 0.03  # m/s
FRESH_SECONDS = 30.0  # for which a measured level stands; after that, reckoning goes on from it
JUMP = 0.02  # a change of level between two readings that is no drain, but a correction
# Shares of a charge: what the stated runtime counts as, and after how much old readings count less.
TRUSTED, REMEMBERED = 0.05, 0.5
DOUBTED, SHORTEST = 0.97, 0.25  # shares of the stated runtime between which a measured one is used


@dataclass(frozen=True)
class Measured:
    """An event: a battery's level, from 0 to 1."""

    robot: str
    level: float


@dataclass(frozen=True)
class Forecast:
    """For a robot that keeps to the stamps of the way ahead."""

    seconds: float
    level: float  # at the end
    lowest: float


class Gauge:
    def __init__(self) -> None:
        self.level: float | None = None
        self._stated: Battery | None = None  # by a mission or the site
        self._drained = self._seconds = 0.0  # as measured, off the chargers
        self.spots: Sequence[complex] = ()  # of the chargers that it may use
        self.docked = False
        self._measured, self._seen = -math.inf, (0.0, complex(math.nan))

    @property
    def battery(self) -> Battery | None:
        """As stated, but with the runtime that the readings show if that is shorter."""
        if (stated := self._stated) is None:
            return None
        share = (TRUSTED + self._seconds / stated.runtime) / (TRUSTED + max(self._drained, 0.0))
        runtime = stated.runtime * max(round(share, 2), SHORTEST)
        return stated if share > DOUBTED else replace(stated, runtime=runtime)

    def state(self, battery: Battery | None, spots: Sequence[complex], now: float) -> None:
        """A stated level counts when it is news, and nothing better is known."""
        if battery is not None and now - self._measured > FRESH_SECONDS:
            changed = self._stated is not None and self._stated.level != battery.level
            if self.level is None or (changed and battery.level != Battery.level):
                self.level = battery.level
        self._stated, self.spots = battery, spots

    def measure(self, level: float, now: float) -> None:
        seconds, fall = now - self._measured, (self.level or 0.0) - level
        if self._stated and seconds <= FRESH_SECONDS and not self.on_charger(self._seen[1]):
            if abs(fall - seconds / self._stated.runtime) <= JUMP:
                self._drained, self._seconds = self._drained + fall, self._seconds + seconds
            if self._drained > REMEMBERED:
                self._drained, self._seconds = self._drained / 2, self._seconds / 2
        self.level, self._measured = level, now

    def observe(self, point: complex, now: float) -> None:
        (then, before), self._seen = self._seen, (now, point)
        if math.isnan(before.real) or now <= then:
            return
        self.docked = abs(point - before) <= AT_REST * (now - then) and self.on_charger(point)
        if self.battery and self.level is not None and now - self._measured > FRESH_SECONDS:
            self.level = max(level_after(self.battery, self.level, now - then, self.docked), 0.0)

    def on_charger(self, point: complex) -> bool:
        return any(abs(point - spot) <= DOCKED for spot in self.spots)

    def forecast(self, here: complex, legs: Iterable[tuple[float, Waypoint]]) -> Forecast:
        """`legs` has each waypoint with the seconds that it takes. A charge reaches its level."""
        battery = self.battery
        assert battery is not None and self.level is not None
        total, level, lowest = 0.0, self.level, math.inf
        for seconds, waypoint in legs:
            point = complex(waypoint.x, waypoint.y)
            if waypoint.charge_to is not None:
                level = max(level, waypoint.charge_to)
            elif not (point == here and self.on_charger(point)):
                level -= seconds / battery.runtime
                lowest = min(lowest, level)
            total, here = total + seconds, point
        return Forecast(total, level, lowest)
