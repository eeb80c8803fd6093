"""The stages of search: a first plan, a shorter makespan, a lower sum of costs."""

from collections.abc import Sequence

from pf_planner.solver.distances import FAR
from pf_planner.solver.itineraries import itineraries_of
from pf_planner.solver.run import Itinerary, Run
from pf_planner.solver.search.fleet import Fleet
from pf_planner.solver.search.improve import improve
from pf_planner.solver.search.repair import place_all, repair

SECOND = 1_000_000  # in units of work
POLISH_WORK = SECOND // 4


class Search:
    """Each call to `work` goes on from the last, with more patience."""

    def __init__(self, run: Run, itineraries: Sequence[Itinerary]) -> None:
        self._run, self.fleet = run, Fleet(run, itineraries)
        self._floor = run.score(way.length for way in itineraries)
        self._free = False

    def work(self, patience: int) -> None:
        run, fleet = self._run, self.fleet
        if not self._free and not self._first_plan(patience):
            return
        run.offer(fleet.walks, "search")
        budget = run.problem.constraints.max_total_steps
        if budget is not None and run.walks is None:
            improve(fleet, FAR, patience, patience * SECOND / 100, enough=budget)
        if run.adds_costs:
            improve(fleet, FAR, patience, patience * SECOND / 100, enough=run.bound)
        elif run.problem.objective == "makespan":
            self._shorten(patience)

    def polish(self) -> None:
        """Spare the robots needless steps, without lengthening the run's plan."""
        run, fleet = self._run, self.fleet
        if run.walks is not None and run.problem.objective == "makespan":
            self.adopt()
            improve(fleet, max(map(fleet.cost, fleet.robots)), 8 + len(fleet.robots), POLISH_WORK)

    def adopt(self) -> None:
        """Go on from the run's best plan, whoever found it."""
        if (walks := self._run.walks) is not None and walks != self.fleet.walks:
            self.fleet.lift(self.fleet.robots)
            self.fleet.itineraries = itineraries_of(self._run, walks)
            self.fleet.restore(dict(enumerate(walks)), free=True)
            self._free = True

    def _first_plan(self, patience: int) -> bool:
        fleet, agents = self.fleet, self._run.problem.agents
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
        self._free = place_all(fleet, order, unbounded) and repair(fleet, unbounded, patience)
        return self._free

    def _shorten(self, patience: int) -> None:
        """Force the latest robots to finish sooner and repair the damage, while that works."""
        run, fleet = self._run, self.fleet
        floor, leap = max(self._floor, run.bound), FAR
        while (makespan := max(map(fleet.cost, fleet.robots))) > floor:
            target = max(floor, makespan - leap)
            saved = dict(enumerate(fleet.walks))
            late = [robot for robot in fleet.robots if fleet.cost(robot) > target]
            fleet.lift(late)
            fleet.fit_tables(target)
            last_steps = [target] * len(saved)
            if place_all(fleet, late, last_steps) and repair(fleet, last_steps, patience):
                run.offer(fleet.walks, "search")
                continue
            fleet.restore(saved, free=True)
            if makespan - target == 1:
                return
            leap = (makespan - target) // 2
