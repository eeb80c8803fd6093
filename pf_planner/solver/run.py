"""The state of one solve: its tools, the best plan so far and the best bound."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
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


@dataclass(frozen=True)
class Lap:
    """A patrol's walks are equally long, and repeat from `start`."""

    start: int
    idleness: int
    beat: int  # steps after which each robot is where another was, or the whole lap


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
    routes_by: str | None = None
    proving: bool = True  # if not, a good plan is all that is wanted
    reserve: float = 0.0  # seconds before the deadline at which routes must give way to the plan
    lap: Lap | None = None
    advice: str = ""

    def on(self, problem: Problem) -> "Run":
        """A run on a changed problem. Its plans and bounds are its own."""
        tools = self.engine, self.deadline, self.clingo, self.distances, self.effort
        return Run(problem, *tools, proving=self.proving, reserve=self.reserve)

    def part(self, problem: Problem, share: float) -> "Run":
        """A run that looks for a good plan for another problem, with a share of the effort."""
        return replace(self.on(problem), effort=self.effort * share, proving=False)

    @property
    def adds_costs(self) -> bool:
        return self.problem.objective == "sum_of_costs" and self.problem.patrol is None

    def score(self, costs: Iterable[int]) -> int:
        """The objective of these costs. For `any` it is the makespan."""
        return sum(costs) if self.adds_costs else max(costs)

    @property
    def value(self) -> int | None:
        if self.lap is not None:
            return self.lap.idleness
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

    def offer_lap(self, walks: Sequence[Walk], lap: Lap, by: str) -> None:
        """The same for a patrol. Of two with equal idleness, the shorter is the better."""
        for agent, walk in zip(self.problem.agents, walks, strict=True):
            if agent.max_steps is not None and len(trimmed(walk)) - 1 > agent.max_steps:
                return
        best = self.lap and self.walks and (self.lap.idleness, len(self.walks[0]))
        if not best or (lap.idleness, len(walks[0])) < best:
            self.walks, self.lap, self.plan_by = list(walks), lap, by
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
