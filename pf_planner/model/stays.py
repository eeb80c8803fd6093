"""What a robot does at a place, and the work that the solver shares out in whole pieces."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias


@dataclass(frozen=True)
class Stay:
    """Times are seconds on a physical mission, and steps on any other.

    The robot turns to `yaw`, waits for `not_before`, and then stands for `dwell`.
    """

    dwell: float = 0.0  # with `charge_to`, only the time that is planned for charging
    not_before: float = 0.0
    yaw: float | None = None
    action: str | None = None
    charge_to: float | None = None
    stop: str | None = None
    task: str | None = None

    @property
    def binds(self) -> bool:
        """Whether the robot must come to rest. If not, the stay only names the place."""
        given = self.yaw, self.action, self.charge_to
        return bool(self.dwell or self.not_before) or any(each is not None for each in given)


Calls: TypeAlias = Sequence[
    tuple[int, Stay | None]
]  # a robot's: each one's first step, and its stay


@dataclass(frozen=True, eq=False)
class Job:
    """Stops that one robot makes in order: a task, or one stop that asks for more than a visit."""

    name: str  # for messages
    vertices: tuple[int, ...]
    stays: tuple[Stay | None, ...]  # one for each vertex
    robots: tuple[str, ...] | None = None  # who may do it, unless all may
    is_task: bool = False  # if so, its robot does no other task meanwhile
    priority: float = 0
    rank: float = math.inf  # if finite, it is given: its robot does such jobs first, by this order

    @property
    def release(self) -> float:
        return self.stays[0].not_before if self.stays[0] else 0.0

    @property
    def dwell(self) -> float:
        return sum(stay.dwell for stay in self.stays if stay)

    @property
    def given(self) -> bool:
        return self.rank < math.inf

    def allows(self, robot: str) -> bool:
        return self.robots is None or robot in self.robots

    def precedes(self, other: "Job") -> bool:
        """Whether a robot that does both must do this one first."""
        if self.given or other.given:
            return self.rank < other.rank
        both = self.is_task and other.is_task
        return both and self.priority > other.priority and self.release <= other.release
