"""The stages of search: a first plan, a shorter makespan, a lower sum of costs."""

import math
from collections.abc import Sequence

from pf_planner.solver.asp.repair import SCOPES, Repair
from pf_planner.solver.distances import FAR
from pf_planner.solver.mapf import sequential
from pf_planner.solver.mapf.improve import improve
from pf_planner.solver.mapf.lacam import Lacam, suits
from pf_planner.solver.mapf.repair import place_all, repair
from pf_planner.solver.mapf.solution import Solution
from pf_planner.solver.mapf.timeline import Timeline
from pf_planner.solver.routing.itineraries import itineraries_of
from pf_planner.solver.run import Itinerary, Run

WORK_PER_TRY = 5000  # of `Solution.work`: a try in a small fleet, so that large ones stop as soon
POLISH_WORK = 250_000  # of `Solution.work`; the sum of costs is only a tie-break under makespan
DISC_WORK_PER_EFFORT = 300_000  # for a crowd of discs, whose paths need the rest of the time
CROWD = 30  # robots, or collisions, from which LaCAM is the quicker way to a first plan
LARGE_CROWD = 300  # robots from which placing them one by one may outlast the time limit
STUBBORN_TRIES = 12  # without gain; the discs that still collide then need to move as one
JOINT_ROUNDS = 2  # in which clingo tries that; later ones seldom find what these did not
JOINT_SCOPES = SCOPES[:2]  # the larger ones are slower than search in a crowd
RESTARTS = 4  # of LaCAM and of sequential planning, whose plans vary much with chance


class Search:
    """Each call to `work` goes on from the last, with more patience."""

    def __init__(
        self, run: Run, itineraries: Sequence[Itinerary], like: Solution | None = None
    ) -> None:
        self._run, self.solution = run, Solution(run, itineraries, like)
        self._floor = run.score(way.length for way in itineraries)
        self._free = False
        self._crowd_of_discs = run.problem.conflicts is not None and len(itineraries) >= CROWD
        self._most_work = DISC_WORK_PER_EFFORT * run.effort if self._crowd_of_discs else math.inf

    @property
    def exhausted(self) -> bool:
        """Whether there is a plan, and no effort is left for a better one."""
        return self._run.walks is not None and self.solution.work >= self._most_work

    def _allowance(self, patience: int) -> float:
        left = math.inf if self._run.walks is None else self._most_work - self.solution.work
        return min(patience * WORK_PER_TRY, left)

    def work(self, patience: int) -> None:
        run, solution = self._run, self.solution
        if not self._free and not self._first_plan(patience):
            return
        run.offer(solution.walks, "search")
        if not run.problem.stops:
            self.adopt()
        budget, most_work = run.problem.constraints.max_total_steps, self._allowance(patience)
        if budget is not None and run.walks is None:
            improve(solution, FAR, patience, most_work, enough=budget)
        if run.adds_costs:
            improve(solution, FAR, patience, most_work, enough=run.bound)
        elif run.problem.objective == "makespan":
            self._shorten(patience)

    def polish(self) -> None:
        """Spare the robots needless steps, without lengthening the run's plan."""
        run, solution = self._run, self.solution
        if run.walks is not None and run.problem.objective == "makespan":
            self.adopt()
            delayed = sum(solution.delay(robot) > 0 for robot in solution.robots)
            improve(
                solution, max(map(solution.cost, solution.robots)), 2 + 2 * delayed, POLISH_WORK
            )

    def adopt(self) -> None:
        """Go on from the run's best plan, whoever found it."""
        if (walks := self._run.walks) is not None and walks != self.solution.walks:
            self.solution.lift(self.solution.robots)
            self.solution.itineraries = itineraries_of(self._run, walks)
            self.solution.restore(dict(enumerate(walks)), free=True)
            self._free = True

    def _first_plan(self, patience: int) -> bool:
        solution, agents = self.solution, self._run.problem.agents
        wants_any = self._run.problem.objective == "any"
        if len(agents) >= (CROWD if wants_any else LARGE_CROWD) and self._by_lacam(1) and wants_any:
            return False  # the run has its plan, and nothing is left to do
        solution.lift(solution.robots)
        sign = 1 if self._run.adds_costs else -1
        order = sorted(
            solution.robots,
            key=lambda r: (
                agents[r].max_steps != 0,
                not solution.itineraries[r].calls,
                sign * solution.itineraries[r].length,
            ),
        )
        unbounded = [FAR] * len(order)
        if not place_all(solution, order, unbounded):
            return False
        # Repair gives the better plan but may be slow in a crowd, so have one to fall back on.
        crowded = sum(map(len, solution.hits)) >= 2 * CROWD and (
            self._run.walks is not None or self._by_lacam(1)
        )
        most_work = patience * WORK_PER_TRY if crowded else math.inf
        for _ in range(JOINT_ROUNDS if self._crowd_of_discs and not self._run.problem.stops else 0):
            if not repair(solution, unbounded, STUBBORN_TRIES):
                self._move_jointly()
        self._free = repair(solution, unbounded, patience, most_work)
        if not self._free and (self._by_lacam(RESTARTS) or self._one_at_a_time()):
            self.adopt()
        return self._free

    def _by_lacam(self, tries: int) -> bool:
        """Offer plans by LaCAM, where it applies. True if the run then has a plan."""
        run = self._run
        if suits(run.problem):
            lacam, longest = (
                Lacam(run, self.solution.rng),
                max(way.length for way in self.solution.itineraries),
            )
            for _ in range(tries):
                if (walks := lacam.plan(most_steps=5 * longest + 500)) is None:
                    break
                run.offer(walks, "search")
        return run.walks is not None

    def _move_jointly(self) -> None:
        """Let clingo mend collisions for which robots must move as one. Others may come of it."""
        solution, ways = self.solution, self.solution.itineraries
        stops, anywhere = [()] * len(ways), [way.end is None for way in ways]
        timeline = Timeline(self._run.problem, solution.walks, stops, anywhere)
        mending = Repair(self._run, timeline)
        for _ in solution.colliding:
            if (fault := timeline.first_collision()) is None:
                break
            if not mending.mend(fault, scopes=JOINT_SCOPES):
                timeline.clear_steps = fault.step + JOINT_SCOPES[-1].after
        walks = enumerate(timeline.walks)
        solution.restore({robot: walk for robot, walk in walks if walk != solution.walks[robot]})

    def _one_at_a_time(self) -> bool:
        """Offer plans that move one disc at a time. True if the run then has a plan."""
        run = self._run
        if sequential.suits(run.problem):
            planner = sequential.SequentialPlanner(
                run, self.solution.itineraries, self.solution.rng
            )
            for _ in range(RESTARTS):
                if run.walks is None and (walks := planner.plan()) is not None:
                    run.offer(walks, "search")
        return run.walks is not None

    def _shorten(self, patience: int) -> None:
        """Force the latest robots to finish sooner and repair the damage, while that works."""
        run, solution = self._run, self.solution
        floor = max(self._floor, run.bound)
        leap = max((max(map(solution.cost, solution.robots)) - floor) // 6, 2)
        while (makespan := max(map(solution.cost, solution.robots))) > floor:
            target = max(floor, makespan - leap)
            saved = dict(enumerate(solution.walks))
            late = [robot for robot in solution.robots if solution.cost(robot) > target]
            solution.lift(late)
            solution.fit_tables(target)
            last_steps = [target] * len(saved)
            if place_all(solution, late, last_steps) and repair(
                solution, last_steps, patience, self._allowance(patience)
            ):
                run.offer(solution.walks, "search")
                continue
            solution.restore(saved, free=True)
            if makespan - target == 1 or self.exhausted:
                return
            leap = (makespan - target) // 2
