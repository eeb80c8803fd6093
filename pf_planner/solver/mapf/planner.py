"""The stages of search: a first plan, a shorter makespan, a lower sum of costs."""

import math
from collections.abc import Sequence

from pf_planner.solver.distances import FAR
from pf_planner.solver.mapf import sequential
from pf_planner.solver.mapf.improve import improve
from pf_planner.solver.mapf.lacam import Lacam, suits
from pf_planner.solver.mapf.repair import place_all, repair
from pf_planner.solver.mapf.solution import Fleet
from pf_planner.solver.routing.itineraries import itineraries_of
from pf_planner.solver.run import Itinerary, Run

WORK_PER_TRY = 5000  # what patience is worth in work, where tries are dear
POLISH_WORK = 250_000
CROWD = 30  # robots, or collisions, from which LaCAM is the quicker way to a first plan
THRONG = 300  # robots from which placing them one by one may outlast the time limit
LACAM_RESTARTS = 4
SHUNTING_RESTARTS = 4


class Search:
    """Each call to `work` goes on from the last, with more patience."""

    def __init__(
        self, run: Run, itineraries: Sequence[Itinerary], like: Fleet | None = None
    ) -> None:
        self._run, self.fleet = run, Fleet(run, itineraries, like)
        self._floor = run.score(way.length for way in itineraries)
        self._free = False

    def work(self, patience: int) -> None:
        run, fleet = self._run, self.fleet
        if not self._free and not self._first_plan(patience):
            return
        run.offer(fleet.walks, "search")
        if not run.problem.stops:
            self.adopt()
        budget, most_work = run.problem.constraints.max_total_steps, patience * WORK_PER_TRY
        if budget is not None and run.walks is None:
            improve(fleet, FAR, patience, most_work, enough=budget)
        if run.adds_costs:
            improve(fleet, FAR, patience, most_work, enough=run.bound)
        elif run.problem.objective == "makespan":
            self._shorten(patience)

    def polish(self) -> None:
        """Spare the robots needless steps, without lengthening the run's plan."""
        run, fleet = self._run, self.fleet
        if run.walks is not None and run.problem.objective == "makespan":
            self.adopt()
            delayed = sum(fleet.delay(robot) > 0 for robot in fleet.robots)
            improve(fleet, max(map(fleet.cost, fleet.robots)), 2 + 2 * delayed, POLISH_WORK)

    def adopt(self) -> None:
        """Go on from the run's best plan, whoever found it."""
        if (walks := self._run.walks) is not None and walks != self.fleet.walks:
            self.fleet.lift(self.fleet.robots)
            self.fleet.itineraries = itineraries_of(self._run, walks)
            self.fleet.restore(dict(enumerate(walks)), free=True)
            self._free = True

    def _first_plan(self, patience: int) -> bool:
        fleet, agents = self.fleet, self._run.problem.agents
        wants_any = self._run.problem.objective == "any"
        if len(agents) >= (CROWD if wants_any else THRONG) and self._push_through(1) and wants_any:
            return False  # the run has its plan, and nothing is left to do
        fleet.lift(fleet.robots)
        sign = 1 if self._run.adds_costs else -1
        order = sorted(
            fleet.robots,
            key=lambda r: (
                agents[r].max_steps != 0,
                not fleet.itineraries[r].calls,
                sign * fleet.itineraries[r].length,
            ),
        )
        unbounded = [FAR] * len(order)
        if not place_all(fleet, order, unbounded):
            return False
        # Repair gives the better plan but may be slow in a crowd, so have one to fall back on.
        crowded = sum(map(len, fleet.hits)) >= 2 * CROWD and (
            self._run.walks is not None or self._push_through(1)
        )
        most_work = patience * WORK_PER_TRY if crowded else math.inf
        self._free = repair(fleet, unbounded, patience, most_work)
        if not self._free and (self._push_through(LACAM_RESTARTS) or self._shunt()):
            self.adopt()
        return self._free

    def _push_through(self, tries: int) -> bool:
        """Offer plans by LaCAM, where it applies. True if the run then has a plan."""
        run = self._run
        if suits(run.problem):
            lacam, longest = (
                Lacam(run, self.fleet.rng),
                max(way.length for way in self.fleet.itineraries),
            )
            for _ in range(tries):
                if (walks := lacam.plan(most_steps=5 * longest + 500)) is None:
                    break
                run.offer(walks, "search")
        return run.walks is not None

    def _shunt(self) -> bool:
        """Offer plans that move one disc at a time. True if the run then has a plan."""
        run = self._run
        if sequential.suits(run.problem):
            yard = sequential.Shunting(run, self.fleet.itineraries, self.fleet.rng)
            for _ in range(SHUNTING_RESTARTS):
                if run.walks is None and (walks := yard.plan()) is not None:
                    run.offer(walks, "search")
        return run.walks is not None

    def _shorten(self, patience: int) -> None:
        """Force the latest robots to finish sooner and repair the damage, while that works."""
        run, fleet = self._run, self.fleet
        floor = max(self._floor, run.bound)
        leap = max((max(map(fleet.cost, fleet.robots)) - floor) // 6, 2)
        while (makespan := max(map(fleet.cost, fleet.robots))) > floor:
            target = max(floor, makespan - leap)
            saved = dict(enumerate(fleet.walks))
            late = [robot for robot in fleet.robots if fleet.cost(robot) > target]
            fleet.lift(late)
            fleet.fit_tables(target)
            last_steps = [target] * len(saved)
            if place_all(fleet, late, last_steps) and repair(
                fleet, last_steps, patience, patience * WORK_PER_TRY
            ):
                run.offer(fleet.walks, "search")
                continue
            fleet.restore(saved, free=True)
            if makespan - target == 1:
                return
            leap = (makespan - target) // 2
