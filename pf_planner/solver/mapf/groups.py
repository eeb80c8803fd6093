"""Proofs from small groups of robots, in the manner of Standley's independence detection.

What a group needs on its own, it needs in any plan. So clingo solves only the robots that search
cannot untangle at the present bound, and the groups grow until the bound meets a plan.
"""

from collections.abc import Sequence
from dataclasses import replace

from pf_planner.solver.asp.exact import Exact
from pf_planner.solver.asp.windows import Reach
from pf_planner.solver.mapf.planner import Search
from pf_planner.solver.mapf.repair import place_all, repair
from pf_planner.solver.mapf.solution import Solution
from pf_planner.solver.routing.itineraries import direct_itineraries
from pf_planner.solver.run import Run, Walk

PATIENCE = 2  # tries without gain in a repair, for each robot that collides
MOST_PATIENCE = 24  # tries; what search cannot untangle by then is clingo's work


class Groups:
    """For missions without stops or rules, where leaving robots out only helps the rest."""

    def __init__(self, run: Run, like: Solution) -> None:
        self._run = run
        self._solution = Solution(run, run.itineraries, like)
        self._group: list[tuple[int, ...]] = [(robot,) for robot in self._solution.robots]
        self._costs = [way.length for way in self._solution.itineraries]  # best within each group
        self._reaches = [Reach() for _ in self._solution.robots]
        self._walks: dict[int, Walk] = {}  # best within each group of several
        self._placed = False

    def prove(self, most_robots: int, most_states: float) -> None:
        """Work until the run is finished, or a group outgrows a limit. Raises Infeasible."""
        run, solution = self._run, self._solution
        if run.finished:
            return
        self._placed = self._placed or place_all(solution, solution.robots, self._last_steps())
        while self._placed and not run.finished:
            patience = min(PATIENCE * len(solution.colliding), MOST_PATIENCE)
            repair(solution, self._last_steps(), patience)
            # Repair may have tangled a group again, and only collisions between groups are news.
            while tangled := [
                r for r in solution.colliding if not solution.hits[r].isdisjoint(self._group[r])
            ]:
                solution.restore({robot: self._walks[robot] for robot in self._group[tangled[0]]})
            if not solution.colliding:
                run.offer(solution.walks, "search")
                return
            merges = self._merges()
            if len(merges[0]) > most_robots:
                return
            for group in merges:
                if len(group) <= most_robots and not (
                    run.finished or self._solve(group, most_states)
                ):
                    return

    def _last_steps(self) -> list[int]:
        return self._costs if self._run.adds_costs else [self._run.bound] * len(self._costs)

    def _merges(self) -> list[tuple[int, ...]]:
        """Unions of two colliding groups, the smallest first, with no robot in two of them."""
        hits, taken = self._solution.hits, set[int]()
        unions = {
            tuple(sorted({*self._group[one], *self._group[other]}))
            for one in self._solution.colliding
            for other in hits[one]
        }
        chosen = []
        for union in sorted(unions, key=lambda union: (len(union), union)):
            if taken.isdisjoint(union):
                chosen.append(union)
                taken.update(union)
        return chosen

    def _solve(self, group: tuple[int, ...], most_states: float) -> bool:
        """Give the group its own best walks, and raise the bound. False if it is too large."""
        run, solution = self._run, self._solution
        walks = self._optimum(group, most_states)
        if walks is None:
            return False
        solution.lift(group)
        for robot, walk in zip(group, walks, strict=True):
            self._group[robot], self._costs[robot] = group, len(walk) - 1
            self._walks[robot] = walk
            solution.place(robot, walk)
        run.raise_bound(run.score(self._costs), "clingo")
        return True

    def _optimum(self, group: Sequence[int], most_states: float) -> list[Walk] | None:
        run, problem = self._run, self._run.problem
        part = run.on(
            replace(
                problem,
                agents=tuple(problem.agents[robot] for robot in group),
                constraints=replace(problem.constraints, max_total_steps=None),
                objective="sum_of_costs" if run.adds_costs else "makespan",
            )
        )
        part.findings.itineraries = direct_itineraries(part)
        part.findings.bound = part.score(self._last_steps()[robot] for robot in group)
        if run.walks is not None:
            part.offer([run.walks[robot] for robot in group], "search")
        if not part.finished:
            search = Search(part, part.itineraries, self._solution)
            search.adopt()
            search.work(5 * len(group))
        try:
            Exact(part, [self._reaches[robot] for robot in group], polish=False).solve(most_states)
        finally:
            others = [cost for robot, cost in enumerate(self._costs) if robot not in group]
            run.raise_bound(run.score([part.bound, *others]), "clingo")
        return part.walks if part.finished else None
