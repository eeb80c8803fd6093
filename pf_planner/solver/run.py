"""The state of one solve: its tools, the best plan so far and the best bound."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import TypeAlias

from pf_planner.model.deadline import Deadline
from pf_planner.model.problem import Problem
from pf_planner.solver.asp.session import Session
from pf_planner.solver.distances import Distances

Walk: TypeAlias = list[int]  # a vertex for each step, up to the last move
Listener: TypeAlias = Callable[[int | None, int], None]  # the best value so far, and the bound


class Infeasible(Exception):
    """Proof that the problem in hand has no plan. The message says why."""


def trimmed(walk: Sequence[int]) -> Walk:
    end = len(walk)
    while end > 1 and walk[end - 1] == walk[end - 2]:
        end -= 1
    return list(walk[:end])


@dataclass(frozen=True)
class Itinerary:
    """One robot's share of the mission."""

    stops: tuple[int, ...]
    end: int | None  # its goal, the target that it holds, or None to end anywhere
    legs: tuple[int, ...]  # the distance to each stop in turn, then to the end if there is one

    @property
    def length(self) -> int:
        return sum(self.legs)

    @property
    def calls(self) -> tuple[int, ...]:
        return self.stops if self.end is None else (*self.stops, self.end)


@dataclass
class Run:
    problem: Problem
    engine: str
    deadline: Deadline
    clingo: Session
    distances: Distances
    effort: float  # scales the budgets of work; it comes from the time limit, not from the clock
    listener: Listener | None = None
    itineraries: list[Itinerary] = field(default_factory=list)
    walks: list[Walk] | None = None
    plan_by: str | None = None
    bound: int = 0
    bound_by: str = "distances"
    widenings: int = 0

    def on(self, problem: Problem) -> "Run":
        """A run on a changed problem. Its plans and bounds are its own."""
        return Run(problem, self.engine, self.deadline, self.clingo, self.distances, self.effort)

    @property
    def adds_costs(self) -> bool:
        return self.problem.objective == "sum_of_costs"

    def score(self, costs: Iterable[int]) -> int:
        """The objective of these costs. For `any` it is the makespan."""
        return sum(costs) if self.adds_costs else max(costs)

    @property
    def value(self) -> int | None:
        return None if self.walks is None else self.score(len(walk) - 1 for walk in self.walks)

    @property
    def finished(self) -> bool:
        value = self.value
        return value is not None and (self.problem.objective == "any" or value <= self.bound)

    def offer(self, walks: Sequence[Walk], by: str) -> None:
        """Keep collision-free walks if they are within the budgets and the best yet."""
        costs = [len(walk) - 1 for walk in walks]
        budgets = [agent.max_steps for agent in self.problem.agents]
        budgets.append(self.problem.constraints.max_total_steps)
        if any(b is not None and c > b for c, b in zip([*costs, sum(costs)], budgets, strict=True)):
            return
        if self.walks is None or self._rank(walks) < self._rank(self.walks):
            self.walks, self.plan_by = list(walks), by
            self._tell()

    def raise_bound(self, bound: int, by: str) -> None:
        if bound > self.bound:
            self.bound, self.bound_by = bound, by
            self._tell()

    def _rank(self, walks: Sequence[Walk]) -> tuple[int, int]:
        return self.score(map(len, walks)), sum(map(len, walks))

    def _tell(self) -> None:
        if self.listener:
            self.listener(self.value, self.bound)
