"""Discs on a floor: limits of speed and acceleration, random hold-ups, and contacts."""

import cmath
import math
import random
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.distance import pdist

from pf_planner.execution.poses import Pose
from pf_planner.execution.prediction import Velocity
from pf_planner.model.arrays import Floats
from pf_planner.model.errors import require_range
from pf_planner.model.mission import Drive
from pf_planner.sim.batteries import Pack
from pf_planner.sim.localisation import EXACT, Localisation, Localiser

MEAN_HOLD_UP = 4.0  # seconds
MOST_DELAY = 0.95
TOUCH = 1e-3  # metres of overlap that count as a contact
DOCK_PLAY = 0.01  # metres by which a robot may miss its dock's line: about its tracking error
# Each segment's distance from the walls, or the given cap if that is less.
WallGaps: TypeAlias = Callable[[Floats, float], Floats]


@dataclass(frozen=True)
class Contact:
    time: float
    robot: str
    other: str | None  # None is a wall

    def __str__(self) -> str:
        return f"{self.robot} touches {self.other or 'a wall'} at {self.time:.1f} s"


@dataclass
class Dock:
    """Where a robot began. If it overlapped a wall there, it may do so again as it comes back."""

    point: complex
    gap: float
    reach: float = math.inf  # metres from `point` at which the robot first got clear

    def least_gaps(self, points: NDArray[np.complex128], gaps: Floats, radius: float) -> Floats:
        """For a robot that drives through these points, the gaps to the walls that are contacts."""
        if self.gap >= radius - TOUCH:
            return np.full(len(gaps), radius - TOUCH)
        away = np.abs(points - self.point)
        if math.isinf(self.reach) and (gaps >= radius).any():
            self.reach = float(away[np.argmax(gaps >= radius)])
        return np.where(away < self.reach + radius, self.gap - DOCK_PLAY, radius - TOUCH)


@dataclass
class Body:
    drive: Drive
    point: complex
    yaw: float
    command: Velocity = field(default_factory=Velocity)
    level: str | None = None  # robots on different levels never meet
    frozen: bool = False
    flat: bool = False  # its battery is
    velocity: complex = 0j  # in its own frame
    turn: float = 0.0
    held: bool = False
    until: float = 0.0  # when `held` next changes
    trail: list[tuple[float, complex]] = field(default_factory=list)  # not yet tested against walls
    dock: Dock | None = None

    @property
    def pose(self) -> Pose:
        return Pose(self.point.real, self.point.imag, self.yaw)


class Simulator:
    """`delay` is the share of time for which each robot is held up, whatever it is told."""

    def __init__(
        self,
        robots: Mapping[str, tuple[Drive, Pose]],
        wall_gaps: WallGaps | None = None,
        delay: float = 0.0,
        seed: int = 0,
        localisation: Localisation = EXACT,
    ) -> None:
        require_range("delay", delay, 0, MOST_DELAY)
        self.bodies = {
            name: Body(drive, pose.point, pose.yaw, held=True, trail=[(0.0, pose.point)])
            for name, (drive, pose) in robots.items()
        }
        self._localisers = {
            name: Localiser(localisation, pose, f"{seed} {name}")
            for name, (_, pose) in robots.items()
            if localisation != EXACT
        }
        self.time, self.least_gap, self.least_distance = 0.0, math.inf, math.inf
        self._wall_gaps, self._delay, self._random = wall_gaps, delay, random.Random(seed)
        self.packs: Mapping[str, Pack] = {}  # the robots' batteries, which a caller may set
        self._contacts: dict[tuple[str, str | None], Contact] = {}
        self._pairs = np.triu_indices(len(robots), 1)
        self._touching = np.zeros(0)
        self.refit({})

    def refit(self, drives: Mapping[str, Drive]) -> None:
        """Give robots these sizes and limits."""
        for name in drives.keys() & self.bodies.keys():
            self.bodies[name].drive = drives[name]
        radii = np.array([body.drive.radius for body in self.bodies.values()])
        self._touching = radii[self._pairs[0]] + radii[self._pairs[1]]

    def step(self, seconds: float) -> None:
        self.time += seconds
        moved = [self._move(body, seconds) for body in self.bodies.values()]
        if len(self.bodies) > 1 and (any(moved) or math.isinf(self.least_gap)):
            self._measure_gaps()
        for name, pack in self.packs.items():
            body = self.bodies[name]
            pack.step(body.point, body.level, abs(body.velocity), seconds, self.time)
            body.flat = not pack.level
        for name, localiser in self._localisers.items():
            localiser.observe(self.bodies[name].pose, self.time)

    def poses(self) -> dict[str, Pose]:
        """What localisation reports by now, each with its age. The bodies have the true ones."""
        return {name: each.pose for name, each in (self._localisers or self.bodies).items()}

    def contacts(self) -> list[Contact]:
        """The first contact of each robot with each other one, and with the walls."""
        for name, body in self.bodies.items():
            if self._wall_gaps is not None and len(body.trail) > 1:
                times, points = zip(*body.trail, strict=True)
                xy = np.array(points).view(float).reshape(-1, 2)
                lines, radius = np.stack([xy[:-1], xy[1:]], axis=1), body.drive.radius
                gaps = self._wall_gaps(lines, radius)
                body.dock = body.dock or Dock(
                    points[0], self._wall_gaps(xy[None, [0, 0]], radius)[0]
                )
                least = body.dock.least_gaps(np.array(points[1:]), gaps, radius)
                for row in np.flatnonzero((gaps < least) | (gaps == 0))[:1]:
                    self._contacts.setdefault((name, None), Contact(times[row + 1], name, None))
            del body.trail[:-1]
        return list(self._contacts.values())

    def _move(self, body: Body, seconds: float) -> bool:
        while self._delay and self.time >= body.until:
            body.held = not body.held
            mean = MEAN_HOLD_UP * (1 if body.held else (1 - self._delay) / self._delay)
            body.until += self._random.expovariate(1 / mean)
        forward, sideways, turn = Velocity() if body.frozen or body.flat else body.command
        if self._delay and body.held:
            # It brakes as hard as it can, on the curve that it is told to drive.
            slower = max(abs(body.velocity) - body.drive.max_acceleration * seconds, 0.0)
            share = min(slower / max(math.hypot(forward, sideways), 1e-9), 1.0)
            forward, sideways, turn = forward * share, sideways * share, turn * share
        if not (forward or sideways or turn or body.velocity or body.turn):
            return False
        drive, before = body.drive, (body.velocity, body.turn)
        wanted = _capped(complex(forward, sideways if drive.holonomic else 0.0), drive.max_speed)
        body.velocity += _capped(wanted - body.velocity, drive.max_acceleration * seconds)
        turn = _capped(turn, drive.max_turn_rate).real
        body.turn += _capped(turn - body.turn, drive.max_turn_acceleration * seconds).real
        angle = (before[1] + body.turn) / 2 * seconds
        move = (before[0] + body.velocity) / 2 * cmath.rect(seconds, body.yaw + angle / 2)
        body.yaw = math.remainder(body.yaw + angle, math.tau)
        if move:
            body.point += move
            body.trail.append((self.time, body.point))
        return bool(move)

    def _measure_gaps(self) -> None:
        points = np.array([body.point for body in self.bodies.values()])
        distances = pdist(points.view(float).reshape(-1, 2))
        if len(set(levels := [body.level or "" for body in self.bodies.values()])) > 1:
            first, second = (np.array(levels)[rows] for rows in self._pairs)
            distances[first != second] = np.inf
        gaps = distances - self._touching
        self.least_distance = min(self.least_distance, float(distances.min()))
        self.least_gap = min(self.least_gap, least := float(gaps.min()))
        if least < -TOUCH:
            names = list(self.bodies)
            for row in np.flatnonzero(gaps < -TOUCH):
                pair = names[self._pairs[0][row]], names[self._pairs[1][row]]
                self._contacts.setdefault(pair, Contact(self.time, *pair))


def _capped(value: complex, most: float) -> complex:
    return value if abs(value) <= most else value * (most / abs(value))
