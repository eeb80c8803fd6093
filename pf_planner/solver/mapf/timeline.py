"""Walks along itineraries that may still collide, and are mended a few steps at a time."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pf_planner.model.arrays import Ints
from pf_planner.model.problem import Problem
from pf_planner.solver.calls import Span, Stays, Walk, spans_of, trimmed

SCANNED_PAIRS = 50_000  # of robots, times steps, looked at in one go; enough to hide numpy's calls
SCANNED_STEPS = 200  # at most, as the next collision is seldom further off


@dataclass(frozen=True)
class Fault:
    """A collision, or a broken rule."""

    step: int
    robots: tuple[int, ...]


class Timeline:
    def __init__(
        self,
        problem: Problem,
        walks: Sequence[Walk],
        stops: Sequence[Sequence[int]],
        ends_anywhere: Sequence[bool],
        fixed_steps: int = 0,
        stays: Sequence[Stays] = (),
    ) -> None:
        """Moves up to `fixed_steps` may not be changed, and the stops come after them."""
        self.problem, self.robots = problem, range(len(walks))
        self.walks = [trimmed(walk) for walk in walks]
        self.stops = [list(own) for own in stops]
        self.stays = [list(own) for own in stays] or [[] for _ in stops]  # as an itinerary's
        self.ends_anywhere, self.fixed_steps = ends_anywhere, fixed_steps
        self.clear_steps = fixed_steps  # no robots collide up to this step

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
        return [begin for begin, _ in self.spans(robot)]

    def spans(self, robot: int) -> list[Span]:
        calls = self.stops[robot], self.stays[robot]
        spans = spans_of(self.problem, self.walks[robot], *calls, self.fixed_steps)
        assert spans is not None, "a change left out a stop"
        return spans

    def with_last_stays(self) -> list[Walk]:
        """The walks, each until its robot has ended its last stay."""
        ends = [self.spans(robot)[-1][1] if self.stays[robot] else 0 for robot in self.robots]
        return [w + w[-1:] * (end + 1 - len(w)) for w, end in zip(self.walks, ends, strict=True)]

    def splice(self, robot: int, first: int, last: int, part: Walk) -> None:
        """Put `part`, of any length, in the place of a stretch. Later moves shift in time."""
        old = self.walks[robot]
        self.walks[robot] = trimmed(self.stretch(robot, 0, first)[:-1] + part + old[last + 1 :])
        self.clear_steps = min(self.clear_steps, first)

    def first_collision(self) -> Fault | None:
        chunk = int(np.clip(SCANNED_PAIRS // len(self.walks) ** 2, 1, SCANNED_STEPS))
        while self.clear_steps <= self.makespan:
            first = self.clear_steps
            if (found := self._collision_in(self.table(first, first + chunk))) is not None:
                self.clear_steps += found[0]
                return Fault(first + found[0] + 1, found[1:])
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
