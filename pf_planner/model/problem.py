"""A mission restated on numbered vertices: all that the solver needs to know."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

from pf_planner.model.arrays import Bools, Ints
from pf_planner.model.graph import Graph
from pf_planner.model.mission import Constraints, Heuristics, Place, RuleFile, describe_place


class Conflicts(Protocol):
    """Which moves bring two discs too near. A move is a row (from, to); a wait is (v, v).

    Robots of one `body` number are interchangeable here.
    """

    def between(self, body: int, moves: Ints, other: int, others: Ints) -> tuple[Ints, Ints]:
        """Row numbers of the conflicting pairs, into `moves` and into `others`."""

    def around(self, body: int, moves: Ints, other: int) -> tuple[Ints, Ints]:
        """Row numbers into `moves`, and for each a move of the graph that conflicts with it."""

    def parked_close(self, body: int, other: int) -> bool:
        """Whether the two start or end within the margin, and so may be nearer there."""


@dataclass(frozen=True, eq=False)
class Agent:
    name: str
    start: int
    goal: int | None
    max_steps: int | None
    usable: Bools  # over the graph's edges; robots that may use the same edges share one array
    body: int = 0


@dataclass(frozen=True, eq=False)
class Problem:
    graph: Graph
    agents: tuple[Agent, ...]
    visit: tuple[int, ...]
    targets: tuple[int, ...]
    holdable: tuple[int, ...]  # targets, nobody's goal, that robots can hold all at once
    constraints: Constraints
    heuristics: Heuristics
    rules: tuple[RuleFile, ...]
    objective: str
    seed: int
    place: Callable[[int], Place]  # a vertex as plans write it
    cell: float  # the length that circles count in
    position_scale: float  # from the graph's coordinates to those that rules read
    lattice: Ints | None = None  # row * width + column of the first vertices, if they lie in rows
    conflicts: Conflicts | None = None
    infeasible_note: str = ""  # how the making of the graph could be to blame
    # Set if the graph is only part of the map: up to these, each robot's distance is the true one.
    trusted_distances: tuple[int, ...] | None = None

    @property
    def holders(self) -> int:
        """How many robots without a goal must end on a target."""
        return min(sum(agent.goal is None for agent in self.agents), len(self.holdable))

    @property
    def stops(self) -> tuple[int, ...]:
        """Every place that must be visited, once."""
        return tuple(dict.fromkeys(self.visit + self.targets))

    @property
    def timeless(self) -> bool:
        """Whether nothing depends on waiting, so that needless waits can be cut from any plan."""
        return not self.rules and (self.heuristics.widen or not self.heuristics.no_detours)

    def describe(self, vertex: int) -> str:
        return describe_place(self.place(vertex))


@dataclass(frozen=True)
class Circle:
    """One circle of the heuristic, in the graph's coordinates."""

    robot: str
    x: float
    y: float
    radius: float
