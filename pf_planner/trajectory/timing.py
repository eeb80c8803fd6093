"""Finds when each move is made, by driving the fleet as an executor does.

A robot goes as fast as its profile allows, but never so fast that it could not stop before a move
whose waits are not yet over. So these stamps are the ones that robots keep by honouring `after`.
"""

import heapq
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from pf_planner.model.mission import Drive
from pf_planner.model.plan import settling_seconds
from pf_planner.model.stays import Stay
from pf_planner.trajectory.path import halts
from pf_planner.trajectory.precedence import Move, Waits
from pf_planner.trajectory.profile import (
    STRAIGHT,
    Profile,
    move_seconds,
    peak_speed,
    turn_seconds,
)

REACTION_SECONDS = 0.15  # from one robot's arrival until another that waits for it has heard
TICKS = 10_000  # to the second; times are rounded up to whole ticks, so that no limit is passed


@dataclass
class Times:
    """One robot's drive. `departures` begins with move 1, the others with its start."""

    departures: list[float] = field(default_factory=list)
    arrivals: list[float] = field(default_factory=lambda: [0.0])
    speeds: list[float] = field(default_factory=lambda: [0.0])


def whole_ticks(seconds: float) -> float:
    return math.ceil(seconds * TICKS - 1e-4) / TICKS


def spot_turn(profile: Profile, yaw: float, move: int) -> float:
    """The seconds for which a robot at rest with this yaw turns before a move."""
    angle = math.remainder(profile.yaws[move - 1] - yaw, math.tau)
    return whole_ticks(turn_seconds(profile.drive, angle)) if abs(angle) > STRAIGHT else 0.0


def stand(
    drive: Drive, stays: Sequence[Stay], time: float, yaw: float
) -> Iterator[tuple[float, float, Stay | None]]:
    """When each turn, wait and stay ends, for a robot at rest; with its yaw, and the stay."""
    for stay in stays:
        if stay.yaw is not None and abs(math.remainder(stay.yaw - yaw, math.tau)) > 1e-9:
            time += max(whole_ticks(turn_seconds(drive, stay.yaw - yaw)), 1 / TICKS)
            yield time, (yaw := stay.yaw), None
        if whole_ticks(stay.not_before) > time + 0.5 / TICKS:
            yield (time := whole_ticks(stay.not_before)), yaw, None
        yield (time := time + max(whole_ticks(stay.dwell), 1 / TICKS)), yaw, stay


def drive_fleet(
    profiles: Sequence[Profile],
    yaws: Sequence[float],
    waits: Waits,
    ends: bool,
    speeds: Sequence[float] = (),
) -> list[Times]:
    """All start at time 0 with these yaws, at rest or at `speeds`. The waits must form no cycle.

    `ends` says that these are whole trips, and not parts of a patrol.
    """
    robots = [_Robot(*each, ends) for each in zip(profiles, yaws, strict=True)]
    for robot, speed in zip(robots, speeds, strict=False):
        robot.times.speeds[0] = speed
    listeners: dict[Move, list[int]] = {}
    # An event is (time, robot, number of its arrival), where 0 stands for news of a release.
    events = [(0.0, number, 0) for number in range(len(robots))]

    def release(number: int, now: float) -> None:
        robot = robots[number]
        while robot.released < robot.moves:
            for other, move in waits.get((number, robot.released + 1), {}).items():
                arrivals = robots[other].times.arrivals
                if move >= len(arrivals):
                    listeners.setdefault((other, move), []).append(number)
                    return
                if (heard := arrivals[move] + REACTION_SECONDS) > now:
                    heapq.heappush(events, (heard, number, 0))
                    return
            robot.released += 1

    while events:
        now, number, serial = heapq.heappop(events)
        robot = robots[number]
        if not serial:
            release(number, now)
            changed = robot.go_further(now)
        elif serial == robot.serial:
            changed = robot.arrive()
            for other in listeners.pop((number, len(robot.times.arrivals) - 1), ()):
                heapq.heappush(events, (now + REACTION_SECONDS, other, 0))
        else:
            continue
        if changed:
            heapq.heappush(events, (robot.due, number, robot.serial))
    assert not listeners, "the waits form a cycle"
    return [robot.times for robot in robots]


class _Robot:
    """Its methods return whether there is a new arrival to expect."""

    def __init__(self, profile: Profile, yaw: float, ends: bool) -> None:
        self._ends = ends
        self._profile, self._first_yaw, self._rate = profile, yaw, profile.drive.max_acceleration
        self._lengths, self._tops = profile.lengths.tolist(), profile.top_speeds.tolist()
        self._caps = profile.caps.tolist()
        self._distances = np.r_[0, np.cumsum(profile.lengths)].tolist()
        self.times, self.moves = Times(), profile.path.moves
        self.released = 0  # the last move that it may make
        # What is left of the present move: from when, at what speed, and how many metres.
        self._rest: tuple[float, float, float] | None = None
        self.due, self._final_speed, self.serial = 0.0, 0.0, 0

    def arrive(self) -> bool:
        self.times.arrivals.append(self.due)
        self.times.speeds.append(self._final_speed)
        self._rest = None
        return self._set_off(self.due)

    def go_further(self, now: float) -> bool:
        if self._rest is None:
            return self._set_off(now)
        _, speed, metres = self._rest
        if now >= self.due or self._speed_at_end(speed, metres) <= self._final_speed:
            return False
        top, left = self._tops[len(self.times.departures) - 1], self.due - now
        peak = peak_speed(metres, speed, self._final_speed, top, self._rate)
        if (braked := self._final_speed + self._rate * left) < peak:
            self._rest = now, braked, (braked + self._final_speed) / 2 * left
        return self._expect()

    def _set_off(self, now: float) -> bool:
        times, made = self.times, len(self.times.departures)
        if made >= self.released:
            return False
        if not times.speeds[-1]:
            yaw = self._profile.yaws[made - 1] if made else self._first_yaw
            ready, stays = times.arrivals[-1], self._profile.path.stays_at.get(made, ())
            if stays and (halts(stays) or not made):
                *_, (ready, yaw, _) = stand(self._profile.drive, stays, ready, yaw)
            now = whole_ticks(max(now, ready + spot_turn(self._profile, yaw, made + 1)))
        times.departures.append(now)
        self._rest = now, times.speeds[-1], self._lengths[made]
        return self._expect()

    def _speed_at_end(self, speed: float, metres: float) -> float:
        move = len(self.times.departures)
        room = self._distances[self.released] - self._distances[move]
        square = min(speed * speed + 2 * self._rate * metres, 2 * self._rate * room)
        return float(min(self._caps[move], math.sqrt(square)))

    def _expect(self) -> bool:
        assert self._rest is not None
        since, speed, metres = self._rest
        move = len(self.times.departures) - 1
        self._final_speed = final = self._speed_at_end(speed, metres)
        due = since + move_seconds(metres, speed, final, self._tops[move], self._rate)
        if self._ends and move == self.moves - 1:
            due += settling_seconds(due)
        least = max(float(self._profile.ride_seconds[move]), 1 / TICKS)
        self.due = whole_ticks(max(due, self.times.departures[-1] + least))
        self.serial += 1
        return True
