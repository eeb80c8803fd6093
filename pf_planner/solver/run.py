"""One solve: its problem and tools, what it has found, and what a strategy is."""

from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import TypeAlias

from pf_planner.model.deadline import Deadline
from pf_planner.model.problem import Problem
from pf_planner.model.stays import Calls
from pf_planner.model.traffic import overfills
from pf_planner.solver.asp.session import Session
from pf_planner.solver.calls import Itinerary as Itinerary
from pf_planner.solver.calls import Walk as Walk
from pf_planner.solver.calls import completed
from pf_planner.solver.calls import trimmed as trimmed
from pf_planner.solver.distances import FAR, Distances

Listener: TypeAlias = Callable[[int | None, int], None]  # the best value so far, and the bound


class NoPlan(Exception):
    """A run has ended without a plan, and more time would not give it one."""


class Infeasible(NoPlan):
    """Proof that the problem in hand has no plan. The message says why."""


@dataclass(frozen=True)
class Lap:
    """A patrol's walks are equally long, and repeat from `start`."""

    start: int
    idleness: int
    phase: int  # steps after which each robot is where another was, or the whole lap
    # Each robot's, in steps from `start`. Without them it makes each stop that it comes to.
    calls: Sequence[Calls] = ()


@dataclass(frozen=True)
class Strategy:
    """One way to work on a run.

    `apply` returns None if nothing later in the list could do better. Otherwise it returns the
    run with which the later strategies go on: the same one, or one that is `restated`.
    """

    supports: Callable[["Run"], bool]
    apply: Callable[["Run"], "Run | None"]


@dataclass
class Findings:
    """All that changes during a run."""

    problem: Problem  # as last restated
    listener: Listener | None = None
    itineraries: list[Itinerary] = field(default_factory=list)
    walks: list[Walk] | None = None
    followed: Sequence[Itinerary] = ()  # by the walks, if there are stays; on a patrol, its lead-in
    lap: Lap | None = None
    bound: int = 0
    plan_by: str | None = None
    bound_by: str = "distances"
    routes_by: str | None = None
    widenings: int = 0
    circled: bool = False  # whether circles have confined a robot
    advice: str = ""  # for the message, if there is no plan


@dataclass(frozen=True)
class Run:
    problem: Problem
    engine: str
    effort: float  # scales the budgets of work; it comes from the time limit, not from the clock
    deadline: Deadline
    clingo: Session
    distances: Distances
    findings: Findings
    strategies: Sequence[Strategy] = ()
    proving: bool = True  # if not, a good plan is all that is wanted

    @classmethod
    def bare(cls, problem: Problem, deadline: Deadline) -> "Run":
        """A run with no strategies, for writing programs. Its session is not yet open."""
        clingo, distances = Session(deadline, problem.seed), Distances(problem.graph)
        return cls(problem, "asp", 1, deadline, clingo, distances, Findings(problem))

    def solve(self, after: Strategy | None = None) -> None:
        """Apply each strategy that supports the run. Raises NoPlan, OutOfTime or SolverFailed."""
        run: Run | None = self
        first = 0 if after is None else self.strategies.index(after) + 1
        for strategy in self.strategies[first:]:
            if run is not None and strategy.supports(run):
                run = strategy.apply(run)

    def good_plan(self) -> list[Walk] | None:
        """Solve a `part`, and return its walks if any are found."""
        with suppress(NoPlan):
            self.solve()
        return self.walks

    def restated(self, problem: Problem) -> "Run":
        """The same run on a problem whose plans, bounds and proofs count for the mission."""
        self.findings.problem = problem
        return replace(self, problem=problem)

    def on(self, problem: Problem) -> "Run":
        """A run on another problem. Its plans and bounds are its own."""
        return replace(self, problem=problem, findings=Findings(problem))

    def part(self, problem: Problem, share: float) -> "Run":
        """A run that looks for a good plan for another problem, with a share of the effort."""
        return replace(self.on(problem), effort=self.effort * share, proving=False)

    @property
    def searching(self) -> bool:
        """Whether graph search may make the plan. It knows nothing of rules or of detours."""
        return self.engine == "auto" and self.problem.timeless

    @property
    def itineraries(self) -> list[Itinerary]:
        return self.findings.itineraries

    @property
    def walks(self) -> list[Walk] | None:
        return self.findings.walks

    @property
    def lap(self) -> Lap | None:
        return self.findings.lap

    @property
    def bound(self) -> int:
        return self.findings.bound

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

    def offer(self, walks: Sequence[Walk], by: str, ways: Sequence[Itinerary] = ()) -> None:
        """Keep collision-free walks if they keep budgets and capacities, and are the best yet.

        Where there are stays, the walks must make them as `ways` or the run's itineraries say.
        """
        if self.problem.jobs or any(way.stays for way in ways):
            ways = ways or self.itineraries
            if not (walks := completed(self.problem, walks, ways) or []):
                return
        else:
            ways = ()
        costs = [len(walk) - 1 for walk in walks]
        budgets = [agent.max_steps for agent in self.problem.agents]
        budgets.append(self.problem.constraints.max_total_steps)
        if any(b is not None and c > b for c, b in zip([*costs, sum(costs)], budgets, strict=True)):
            return
        better = self.walks is None or self._rank(walks) < self._rank(self.walks)
        if better and not overfills(self.problem.capacities, walks):
            self.findings.walks, self.findings.plan_by = list(walks), by
            self.findings.followed = ways
            self._tell()

    def offer_lap(
        self, walks: Sequence[Walk], lap: Lap, by: str, ways: Sequence[Itinerary] = ()
    ) -> None:
        """The same for a patrol. Of two with equal idleness, the shorter is the better."""
        if self.problem.jobs:
            lead_ins = completed(self.problem, [walk[: lap.start + 1] for walk in walks], ways)
            if lead_ins is None or max(map(len, lead_ins)) > lap.start + 1:
                return
        if lap.idleness >= FAR:
            return
        for agent, walk in zip(self.problem.agents, walks, strict=True):
            if agent.max_steps is not None and len(trimmed(walk)) - 1 > agent.max_steps:
                return
        if overfills(self.problem.capacities, walks):
            return
        best = self.lap and self.walks and (self.lap.idleness, len(self.walks[0]))
        if not best or (lap.idleness, len(walks[0])) < best:
            self.findings.walks, self.findings.lap, self.findings.plan_by = list(walks), lap, by
            self.findings.followed = ways
            self._tell()

    def adopt(self, other: "Run") -> None:
        """Offer another run's plan, with the credit for it."""
        theirs = other.findings
        if theirs.walks is None or theirs.plan_by is None:
            return
        self.findings.routes_by = theirs.routes_by or self.findings.routes_by
        if theirs.lap is None:
            self.offer(theirs.walks, theirs.plan_by, theirs.followed)
        else:
            self.offer_lap(theirs.walks, theirs.lap, theirs.plan_by, theirs.followed)

    def raise_bound(self, bound: int, by: str) -> None:
        if bound > self.bound:
            self.findings.bound, self.findings.bound_by = bound, by
            self._tell()

    def _rank(self, walks: Sequence[Walk]) -> tuple[int, int]:
        return self.score(map(len, walks)), sum(map(len, walks))

    def _tell(self) -> None:
        if self.findings.listener:
            self.findings.listener(self.value, self.bound)
