"""Solves with clingo on narrow windows, and widens those that are in the way of a plan or proof.

Each round first looks for a plan inside the windows. Then it relaxes robots (see
encodings/pruning.lp), which gives a bound for the unpruned problem and names whom to widen.
"""

import math
from collections.abc import Sequence

from pf_planner.model.problem import Problem
from pf_planner.solver.asp import program
from pf_planner.solver.asp.explain import explain_timed
from pf_planner.solver.asp.jobs import last_steps, ways_of
from pf_planner.solver.asp.session import Answer, atoms
from pf_planner.solver.asp.windows import GUIDED_SLACK, Cap, Reach, Window, caps, window
from pf_planner.solver.routing.itineraries import direct_itineraries
from pf_planner.solver.run import Infeasible, Run, Walk, trimmed

OPTIONS = ("--opt-strategy=usc,disjoint",)
MAX_STATES = 1_500_000  # (robot, vertex, step) triples; about 4 GB when ground
STATES_PER_EFFORT = 10_000  # about what clingo grounds in a second
POLISH_CONFLICTS = 2000  # for a lower sum of costs at the best makespan, which needs no proof
UNPROVING_SLACK = 8  # steps; a run that needs no proof gives up beyond this
UNPROVING_CONFLICTS = 20_000  # for each unit of effort; about what clingo meets in a second


class _TooHard(Exception):
    """A run that need prove nothing has spent its conflicts."""


class Exact:
    def __init__(self, run: Run, reaches: Sequence[Reach] = (), polish: bool = True) -> None:
        self._run, self._polish = run, polish
        self._reaches = reaches or [Reach() for _ in run.problem.agents]
        self._detours = run.problem.heuristics.no_detours
        self._polishable: list[str] | None = None  # the assumptions under which the plan was found

    def solve(self, most_states: float = MAX_STATES, most_slack: float = math.inf) -> None:
        """Work until the run is finished, or the next program would be too large to be of use.

        Raises Infeasible. A later call carries on from there.
        """
        run = self._run
        if run.walks is not None and not _weighs_priorities(run.problem):
            return
        if not run.proving:  # where there is no plan, windows would widen until time ran out
            most_states = min(most_states, STATES_PER_EFFORT * run.effort)
            most_slack = min(most_slack, UNPROVING_SLACK)
        while not run.finished and max(reach.slack for reach in self._reaches) <= most_slack:
            limits = caps(run, run.value)
            pairs = zip(run.problem.agents, limits, strict=True)
            if run.value is not None and any(
                run.distances.least(a) > cap.steps for a, cap in pairs
            ):
                run.raise_bound(run.value, "distances")
                return
            # With a plan in hand, a program that cannot be ground in time is not worth waiting for.
            useful = most_states if run.walks is None else STATES_PER_EFFORT * run.effort
            windows = self._windows(limits, min(useful, most_states))
            if windows is None:
                return
            try:
                self._round(windows, limits)
            except _TooHard:
                return

    def _windows(self, limits: Sequence[Cap], most_states: float) -> list[Window] | None:
        run = self._run
        itineraries = run.itineraries or direct_itineraries(run)
        # Windows that follow the itineraries are far smaller, but only good for finding a plan.
        stays_guided = [False, True] if run.problem.stops and run.walks is None else [False]
        for guided in stays_guided:
            windows = []
            for agent, way, reach, cap in zip(
                run.problem.agents, itineraries, self._reaches, limits, strict=True
            ):
                run.deadline.check()
                follow = bool(run.itineraries) and (guided or reach.slack <= GUIDED_SLACK)
                windows.append(window(run, agent, way, reach, cap.steps, follow))
            horizon = program.horizon_of(run.problem, windows)
            states = sum(each.states(horizon) for each in windows)
            prefers_guided = not guided and len(stays_guided) > 1 and run.itineraries
            if states <= (
                min(most_states, STATES_PER_EFFORT * run.effort / 3)
                if prefers_guided
                else most_states
            ):
                return windows
        return None

    def _round(self, windows: Sequence[Window], limits: Sequence[Cap]) -> None:
        run, problem = self._run, self._run.problem
        escapes = {r: each.escape for r, each in enumerate(windows) if each.escape is not None}
        trial = self._detours and problem.heuristics.widen  # a guess, which proves nothing
        # Rules may need a robot to be somewhere, so with rules none can be left out.
        relaxable = {} if problem.rules else escapes
        self._ground(windows, relaxable)
        strict = [f"not relaxed({r})" for r in relaxable]
        optimise = problem.objective != "any"
        answer = self._ask([*strict, "not polish"], optimise)
        by_clingo = run.findings.plan_by == "clingo"
        if answer.satisfiable and problem.objective == "makespan" and by_clingo:
            self._polishable = strict
        if trial:
            self._detours = False
            if not run.finished:
                run.findings.widenings += 1
        elif not run.finished and problem.rules:
            self._bound_by_escapes(escapes, windows, limits)
        elif not run.finished:
            blamed = self._cores(strict, answer.core)
            if not self._bound_by_relaxing(escapes, blamed, len(strict)):
                self._refuted(windows, limits)
        if run.finished and self._polish and self._polishable is not None:
            assume = [*self._polishable, "polish"]
            run.clingo.solve(assume, True, POLISH_CONFLICTS, on_model=self._offer)

    def _ground(self, windows: Sequence[Window], escapes: dict[int, int]) -> None:
        run = self._run
        files = {
            **program.timed_program(run, windows, self._detours),
            **program.rules_program(run.problem),
        }
        parts = [
            *files.values(),
            program.encoding("pruning"),
            program.facts("escape", escapes.items()),
        ]
        if run.problem.objective != "any":
            parts.append(program.encoding(run.problem.objective))
        if run.problem.objective == "makespan":
            parts.append(f"floor({run.bound}). {{ polish }}.")
        self._polishable = None
        run.clingo.ground("\n".join(parts), OPTIONS)

    def _ask(self, assume: list[str], optimise: bool) -> Answer:
        """An answer that clingo is sure of."""
        run = self._run
        conflicts = None if run.proving else math.ceil(UNPROVING_CONFLICTS * run.effort)
        answer = run.clingo.solve(assume, optimise, conflicts, self._offer)
        if answer.satisfiable is None or (optimise and not answer.exhausted):
            raise _TooHard
        return answer

    def _offer(self, model: str) -> None:
        if not atoms(model, "relaxed"):
            ways = ways_of(self._run.problem, model)
            self._run.offer(list(walks_of(model).values()), "clingo", ways)

    def _cores(self, strict: list[str], core: list[str]) -> set[int]:
        """The robots in as many separate cores as there are, so that one round widens them all."""
        blamed: set[str] = set()
        while core:
            blamed.update(core)
            rest = [name for name in strict if name not in blamed]
            core = self._ask(rest, optimise=False).core if rest else []
        return {int(atoms(name, "relaxed")[0][0]) for name in blamed}

    def _bound_by_relaxing(self, escapes: dict[int, int], blamed: set[int], pruned: int) -> bool:
        """Raise the bound and widen. False if not even relaxed robots give an answer."""
        run = self._run
        if not pruned:
            return False
        optimise = run.problem.objective != "any"
        answer = self._ask(["not polish"], optimise)
        if not answer.satisfiable:
            return False
        relaxed = {int(r) for (r,) in atoms(answer.model, "relaxed")}
        if optimise:
            done = last_steps(run.problem, answer.model)
            costs = [max(len(w) - 1, done.get(r, 0)) for r, w in walks_of(answer.model).items()]
            least = run.score(costs + [escapes[r] for r in relaxed])
            # The caps leave out plans no better than the best, so the bound stops there.
            run.raise_bound(least if run.value is None else min(least, run.value), "clingo")
        self._widen(blamed | relaxed)
        return True

    def _bound_by_escapes(
        self, escapes: dict[int, int], windows: Sequence[Window], limits: Sequence[Cap]
    ) -> None:
        """A plan that beats the best inside the windows takes some robot out of its own."""
        run = self._run
        if not escapes:
            self._refuted(windows, limits)
            return
        least = [run.distances.least(agent) for agent in run.problem.agents]
        outside = {r: run.score([*least[:r], cost, *least[r + 1 :]]) for r, cost in escapes.items()}
        best = run.value
        run.raise_bound(min([*outside.values(), *([] if best is None else [best])]), "clingo")
        # Windows far below the bound hold up the proof, and those above it can wait their turn.
        self._widen({r for r, cost in outside.items() if best is None or cost < best})

    def _refuted(self, windows: Sequence[Window], limits: Sequence[Cap]) -> None:
        """Nothing is left that could be a plan, or a better one."""
        run = self._run
        if run.value is None:
            raise Infeasible(explain_timed(run, windows, limits, self._detours))
        run.raise_bound(run.value, "clingo")

    def _widen(self, robots: set[int]) -> None:
        if not self._run.finished:
            self._run.findings.widenings += len(robots)
            for robot in robots:
                self._reaches[robot].widen(gently=self._run.adds_costs)


def _weighs_priorities(problem: Problem) -> bool:
    """Whether tasks.lp says all that priorities ask. It orders only each robot's own tasks."""
    alone = len(problem.agents) == 1 and len({job.release for job in problem.jobs}) == 1
    return alone or not problem.has_priorities


def walks_of(model: str) -> dict[int, Walk]:
    """The walk of each robot that is not relaxed, in the robots' order."""
    walks: dict[int, Walk] = {}
    for robot, _, vertex in sorted((int(r), int(t), int(v)) for r, v, t in atoms(model, "on")):
        walks.setdefault(robot, []).append(vertex)
    return {robot: trimmed(walk) for robot, walk in walks.items()}
