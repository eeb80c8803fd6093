"""Walks along itineraries that may still collide, and are mended a few steps at a time."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pf_planner.model.arrays import Ints
from pf_planner.model.problem import Problem
from pf_planner.solver.run import Itinerary, Walk, trimmed

SCANNED_PAIRS = 50_000  # of robots, times steps, looked at in one go; enough to hide numpy's calls
SCANNED_STEPS = 200  # at most, as the next collision is seldom further off


@dataclass(frozen=True)
class Collision:
    step: int
    robots: tuple[int, ...]


class Timeline:
    def __init__(self, problem: Problem, walks: Sequence[Walk], ways: Sequence[Itinerary]) -> None:
        self.problem, self.robots = problem, range(len(walks))
        self.walks = [trimmed(walk) for walk in walks]
        self.stops = [list(way.stops) for way in ways]
        self.ends_anywhere = [way.end is None for way in ways]
        self.fixed_steps = 0  # moves up to this step may not be changed
        self.clear_steps = 0  # no robots collide up to this step

    @property
    def makespan(self) -> int:
        return max(map(len, self.walks)) - 1

    def stretch(self, robot: int, first: int, last: int) -> Walk:
        """Where a robot is from one step to another, both included."""
        walk = self.walks[robot]
        part = walk[first : last + 1]
        return part + walk[-1:] * (last + 1 - first - len(part))

    def table(self, first: int, last: int) -> Ints:
        """A row for each step and a column for each robot."""
        return np.array([self.stretch(robot, first, last) for robot in self.robots]).T

    def stop_steps(self, robot: int) -> list[int]:
        """The step at which a robot makes each of its stops."""
        steps, step = [], 0
        for stop in self.stops[robot]:
            steps.append(step := self.walks[robot].index(stop, step))
        return steps

    def splice(self, robot: int, first: int, last: int, part: Walk) -> None:
        """Put `part`, of any length, in the place of a stretch. Later moves shift in time."""
        old = self.walks[robot]
        self.walks[robot] = trimmed(self.stretch(robot, 0, first)[:-1] + part + old[last + 1 :])
        self.clear_steps = min(self.clear_steps, first)

    def first_collision(self) -> Collision | None:
        chunk = int(np.clip(SCANNED_PAIRS // len(self.walks) ** 2, 1, SCANNED_STEPS))
        while self.clear_steps <= self.makespan:
            first = self.clear_steps
            if (found := self._collision_in(self.table(first, first + chunk))) is not None:
                self.clear_steps += found[0]
                return Collision(first + found[0] + 1, found[1:])
            self.clear_steps += chunk
        return None

    def _collision_in(self, table: Ints) -> tuple[int, int, int] | None:
        """The row that the first collision starts from, and its two robots."""
        problem, here, there = self.problem, table[:-1], table[1:]
        if (conflicts := problem.conflicts) is None:
            suspects = collide(
                problem, here[:, :, None], there[:, :, None], here[:, None], there[:, None]
            )
        else:
            points = np.asarray(problem.graph.xy)[there] @ np.array([1, 1j])
            suspects = np.abs(points[:, :, None] - points[:, None]) < conflicts.horizon
        places, agents = table.tolist(), problem.agents
        for row, one, other in np.argwhere(np.triu(suspects, 1)).tolist():
            ours, theirs = ((places[row][r], places[row + 1][r]) for r in (one, other))
            if conflicts is None or conflicts.clash(
                agents[one].body, ours, agents[other].body, theirs
            ):
                return row, one, other
        return None


def collide(problem: Problem, u: Ints, v: Ints, x: Ints, y: Ints) -> Ints:
    """Whether two point robots collide that go from u to v and from x to y. Arrays broadcast."""
    hits = v == y
    if problem.constraints.no_following:
        return np.asarray(hits | (v == x) | (y == u))
    if problem.constraints.no_swaps:
        return np.asarray(hits | ((v == x) & (y == u)))
    return np.asarray(hits)
