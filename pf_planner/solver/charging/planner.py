"""Makes a plan last: shares its work out anew, gives the robots turns at chargers, and checks."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from pf_planner.model.charge import levels
from pf_planner.model.deadline import Deadline, OutOfTime
from pf_planner.model.errors import listing
from pf_planner.model.mission import Mission
from pf_planner.model.plan import Plan
from pf_planner.model.problem import Problem
from pf_planner.model.stretches import Charging
from pf_planner.model.survey import Survey
from pf_planner.solver.asp.session import Session, SolverFailed
from pf_planner.solver.calls import Itinerary, trimmed
from pf_planner.solver.charging.laps import lap_charging, one_ring, rings_of
from pf_planner.solver.charging.once import calls_along, cuts_for, timed_visits
from pf_planner.solver.charging.proofs import ground_of, refutations
from pf_planner.solver.charging.ranges import Range, ranges_of
from pf_planner.solver.charging.rota import Ring, Rotas
from pf_planner.solver.charging.routes import Route, State
from pf_planner.solver.charging.shares import (
    Balance,
    handicapped,
    in_territories,
    shared_out,
    with_own_chargers,
)
from pf_planner.solver.charging.stretches import Jammed, Visit, in_stretches, joined
from pf_planner.solver.charging.turns import NoTurn
from pf_planner.solver.distances import Distances
from pf_planner.solver.patrol.idleness import idleness
from pf_planner.solver.result import Result, result_of
from pf_planner.solver.routing.itineraries import itineraries_driven
from pf_planner.solver.run import Findings, Lap, NoPlan, Run
from pf_planner.solver.strategies import STRATEGIES

# For each try: the share of a charge that is not counted on, and the factor on driving times. The
# last are for missions that only just fit.
TRIES = ((0.04, 1.02), (0.12, 1.1), (0.3, 1.25), (0.2, 1.1), (0.08, 1.0), (0.01, 1.0), (0.0, 0.9))
BOLDER = {
    0.12: (0.075, 1.02),
    0.3: (0.2, 1.1),
}  # for a better plan, once one of those has given one
LEAST_PACE, MOST_PACE = 0.9, 4.0  # times the estimate that driving is taken to last
WORTH_SHARING = 1.04  # times the best time with other shares, up to which the first are kept
SHORTER_LAP = 0.8
MOST_CREWS = 4  # numbers of robots that charge, tried until they all get their turns


@dataclass(frozen=True)
class _Draft:
    run: Run
    charging: Charging


class Recharger:
    """`drive` gives a result its checked trajectories, and `faults` says where batteries fail."""

    def __init__(
        self,
        mission: Mission,
        solved: Result,
        plan: Plan,
        drive: Callable[[Result], Plan],
        faults: Callable[[Plan], Sequence[object]],
    ) -> None:
        """`solved` and its `plan` take no account of batteries."""
        self._mission, self._solved, self._plan = mission, solved, plan
        self._drive, self._faults = drive, faults
        self._why = "the robots could not all be given a turn at a charger in time"
        self._shares: dict[object, tuple[Run, list[Itinerary]] | None] = {}

    def lasting(
        self, survey: Callable[[], Survey | None], deadline: Deadline
    ) -> tuple[Result, Plan]:
        """The plan as it is if it lasts; else one with charging, a proof of none, or neither."""
        solved, plan, problem = self._solved, self._plan, self._solved.problem
        if plan.status == "infeasible" or (plan.solved and self._lasts(plan)):
            return solved, plan
        # Speed limits only lengthen ways, and their estimate is no bound.
        least = ranges_of(replace(problem, speeds=None))
        if why := next(refutations(problem, least, ground_of(self._mission, survey())), None):
            return _without_plan(solved, "infeasible", why[0].upper() + why[1:])
        if not plan.solved:
            return solved, plan
        mission = self._mission
        with Session(deadline, problem.seed) as clingo:
            tools = deadline, clingo, Distances(problem.graph), Findings(problem), STRATEGIES
            run = Run(problem, mission.engine, mission.time_limit, *tools, proving=False)
            try:
                if found := self._charged(run):
                    return found
            except OutOfTime:
                self._why = f"time ran out; raise time_limit (now {mission.time_limit:g} s)"
            except SolverFailed as error:
                self._why = str(error)
        message = f"No plan and no proof. The work needs charging, but {self._why}."
        return _without_plan(solved, "unknown", message)

    def _lasts(self, plan: Plan) -> bool:
        """The checker knows only the least that the way to a charger takes, so ask for more."""
        if self._faults(plan):
            return False
        problem = self._solved.problem
        if problem.patrol is not None or not problem.chargers:
            return True
        ranges = None
        for number, robot in enumerate(plan.robots):
            if battery := problem.agents[number].battery:
                ranges = ranges or ranges_of(problem)
                own, end = ranges[number], robot.trajectory[-1]
                gaps = np.abs(own.travel.points - complex(end.x, end.y))
                home = own.home[np.where(np.isfinite(own.home), gaps, np.inf).argmin()]
                if levels(self._mission, robot)[-1] - home / battery.runtime < battery.reserve:
                    return False
        return True

    def _charged(self, run: Run) -> tuple[Result, Plan] | None:
        for spare, caution in TRIES:
            if found := self._tried(run, spare, caution):
                with suppress(OutOfTime, SolverFailed):
                    run.deadline.check()
                    if spare in BOLDER and (other := self._tried(run, *BOLDER[spare])):
                        return min(found, other, key=lambda each: _value(run, each[1]))
                return found
        return None

    def _tried(self, run: Run, spare: float, caution: float) -> tuple[Result, Plan] | None:
        for draft in (self._for_ever if self._solved.lap else self._once)(run, spare, caution):
            result = self._result(draft)
            if not (plan := self._drive(result)).solved:
                self._why = f"the plan with charging failed: {plan.message.rstrip('.')}"
            elif faults := self._faults(plan):
                self._why = f"the best turns that were found fall short ({faults[0]})"
            else:
                return result, _with_summary(plan)
            run.deadline.check()
        return None

    # Missions that end

    def _once(self, run: Run, spare: float, caution: float) -> Iterator[_Draft]:
        ways = _itineraries(run, self._solved)
        paces = self._paces(run, ways) * caution
        options: list[tuple[float, int, Run, list[Route], list[list[Visit]]]] = []
        for inner, own in self._allocations(run, ways, spare, paces):
            routes = _routes(inner.problem, own, spare, paces)
            with suppress(NoTurn):
                visits = timed_visits(inner, routes, [way.end is not None for way in own])
                options.append((_cost(run, visits), len(options), inner, routes, visits))
                if own is not ways:
                    break
        for *_, inner, routes, visits in sorted(options):
            starts = [agent.start for agent in run.problem.agents]
            try:
                stretches = in_stretches(inner, starts, visits, cuts_for(run.problem, visits))
            except Jammed:
                self._why = "the robots found no way past each other to the chargers"
                continue
            ends = zip(_ranges(run.problem, routes), stretches[-1].walks, paces, strict=True)
            homes = [
                own.way_home(walk[-1]) * own.travel.in_transit(pace) for own, walk, pace in ends
            ]
            yield _Draft(inner, Charging(stretches, homes=homes))

    def _paces(self, run: Run, ways: Sequence[Itinerary]) -> np.ndarray:
        """For each robot, how much longer than estimated it drives in the plan without charging."""
        routes = _routes(run.problem, ways, 0.0, np.ones(len(ways)))
        estimates = np.array([route.finish(State(0.0, 0.0)) for route in routes])
        real = np.array([robot.trajectory[-1].t for robot in self._plan.robots])
        # Short routes say little, so they lean towards the fleet's figure.
        prior, usual = estimates.mean() / 4 + 1, (real.sum() + 1) / (estimates.sum() + 1)
        return np.clip((real + prior * usual) / (estimates + prior), LEAST_PACE, MOST_PACE)

    def _allocations(
        self, run: Run, ways: list[Itinerary], spare: float, paces: np.ndarray
    ) -> Iterator[tuple[Run, list[Itinerary]]]:
        """The shares as they are; if more is asked for, shares by what each battery allows."""
        problem, routes = run.problem, _routes(run.problem, ways, spare, paces)
        balance, ranges = Balance(routes), [route.range for route in routes]
        sizes = range(len(balance.able), -1, -1)
        crews = [(crew, *found) for crew in sizes if (found := balance.shared_among(crew))]
        apart = problem.constraints.disjoint_paths and len(ways) > 1
        if apart:
            crews = [each for each in crews if each[0] <= len(problem.chargers)]
        else:
            yield run, ways
            even = balance.as_shared <= WORTH_SHARING * crews[0][1] and crews[0][0] == sizes[0]
            if (even or run.adds_costs or not problem.timed) and _have_turns(run, routes):
                return
        for crew, _, shares in islice(crews, MOST_CREWS):
            if (key := (crew, spare > TRIES[1][0])) not in self._shares:
                slowed = handicapped(problem, ranges, shares)
                charging = [ranges[robot] for robot in balance.able[:crew]]
                self._shares[key] = shared_out(
                    run, with_own_chargers(slowed, charging) if apart else slowed
                )
            if shared := self._shares[key]:
                yield shared

    # Patrols

    def _for_ever(self, run: Run, spare: float, caution: float) -> Iterator[_Draft]:
        solved, problem, layouts = self._solved, run.problem, list[list[Ring]]()
        caution *= self._lap_pace(run)
        if problem.constraints.disjoint_paths and len(problem.agents) > 1:
            if (found := self._apart(run)) is None:
                self._why = "under disjoint_paths no territories with a charger each were found"
                return
            run, solved = found
        elif len(rings_of(solved)) > 1 and (ring := one_ring(run)):
            layouts.append([ring])
        layouts.append(rings_of(solved))
        ranges = ranges_of(run.problem, spare)
        makers = [Rotas(run, ranges, rings, caution) for rings in layouts]
        rotas = {maker: rota for maker in makers if (rota := maker.best())}
        while rotas:
            rota = rotas.pop(maker := min(rotas, key=lambda maker: rotas[maker].idleness))
            try:
                yield _Draft(run, lap_charging(run, solved, ranges, rota, caution))
            except Jammed:
                self._why = "the robots found no way past each other to the chargers"
            except NoTurn as error:
                names = listing(problem.agents[robot].name for robot in error.robots)
                self._why = f"{names} could not be charged in time before the first lap"
                # In a shorter lap no robot needs to bring so much.
                if shorter := maker.best(SHORTER_LAP * rota.period):
                    rotas[maker] = shorter

    def _lap_pace(self, run: Run) -> float:
        """How much longer than estimated the rings take in the plan without charging."""
        ranges, estimates = ranges_of(run.problem), []
        for ring in rings_of(self._solved):
            vertices = [call.vertex for call in ring.calls]
            driving = max(
                ranges[r].travel.legs([*vertices, vertices[0]]).sum() for r in ring.robots
            )
            dwell = sum(call.stay.dwell for call in ring.calls if call.stay)
            estimates.append((driving + dwell) / len(ring.robots))
        pace = (self._plan.seconds + 1) / (max(estimates, default=0) + 1)
        return float(np.clip(pace, 1.0, MOST_PACE))

    def _apart(self, run: Run) -> tuple[Run, Result] | None:
        """A patrol in territories that each hold a charger."""
        problem = with_own_chargers(run.problem, ranges_of(run.problem))
        inner = run.part(problem, 0.3)
        if inner.good_plan() is None:
            return None
        return in_territories(run, inner), result_of(inner, None)

    def _result(self, draft: _Draft) -> Result:
        solved, charging, problem = self._solved, draft.charging, draft.run.problem
        packs = not (charging.lap or problem.rules)
        walks, calls = joined(problem, charging.stretches, packs)
        lap = None
        if charging.lap:
            walks, calls = joined(problem, [*charging.stretches, *charging.lap], False)
            start, laps = len(walks[0]) - 1, joined(problem, charging.lap, False)[0]
            laps = [own if len(own) > 1 else own * 2 for own in laps]
            walks = [walk + own[1:] for walk, own in zip(walks, laps, strict=True)]
            lap = Lap(start, idleness(problem, walks, start), len(laps[0]) - 1)
        else:
            walks = [trimmed(walk) for walk in walks]
        # A bound for the work without charging holds with it, unless some work was given up.
        same = not problem.timed and set(problem.stops) >= set(solved.problem.stops)
        stats = solved.plan.stats
        by = "search" if draft.run.engine == "auto" else "clingo"
        findings = Findings(problem, walks=walks, lap=lap, bound=solved.bound * same)
        findings.plan_by, findings.bound_by = draft.run.findings.plan_by or by, stats["bound_by"]
        findings.routes_by = stats.get("routes_by")
        bare = replace(problem, timed=False, jobs=())
        result = result_of(
            replace(draft.run, problem=bare, findings=findings),
            NoPlan("The bound leaves out the ways to the chargers"),
        )
        stats = {**result.plan.stats, "turns_by": "clingo"}
        stats["clingo_calls"] += solved.plan.stats["clingo_calls"]
        calls = [
            [(min(step, len(walk) - 1), stay) for step, stay in own]
            for walk, own in zip(walks, calls, strict=True)
        ]
        ways = tuple(
            Itinerary(tuple(walk[step] for step, _ in own), None, ())
            for walk, own in zip(walks, calls, strict=True)
        )
        return replace(
            result,
            plan=replace(result.plan, stats=stats),
            itineraries=ways,
            stays=calls,
            charging=charging,
        )


def _itineraries(run: Run, solved: Result) -> list[Itinerary]:
    ways = list(solved.itineraries)
    if solved.problem.timed or solved.stays:
        return ways
    found = Findings(solved.problem, itineraries=ways, walks=list(solved.walks or ()))
    return itineraries_driven(replace(run, findings=found))


def _routes(
    problem: Problem, ways: Sequence[Itinerary], spare: float, paces: np.ndarray
) -> list[Route]:
    return [
        Route(own, calls_along(problem, own.agent.start, way), float(pace))
        for own, way, pace in zip(ranges_of(problem, spare), ways, paces, strict=True)
    ]


def _ranges(problem: Problem, routes: Sequence[Route]) -> list[Range]:
    """A robot that is done may leave its territory to charge."""
    apart = problem.constraints.disjoint_paths
    return ranges_of(problem) if apart else [route.range for route in routes]


def _have_turns(run: Run, routes: Sequence[Route]) -> bool:
    try:
        timed_visits(run, routes, [False] * len(routes))
    except NoTurn:
        return False
    return True


def _cost(run: Run, fleet: Sequence[Sequence[Visit]]) -> float:
    ends = [own[-1].time if own else 0.0 for own in fleet]
    return sum(ends) if run.adds_costs else max(ends)


def _value(run: Run, plan: Plan) -> tuple[float, float]:
    steps = plan.sum_of_costs if run.adds_costs else plan.idleness or plan.makespan
    return 0 if plan.objective == "time" else steps or 0, plan.seconds


def _without_plan(solved: Result, status: str, message: str) -> tuple[Result, Plan]:
    plan = Plan(status, message, solved.plan.objective, stats=solved.plan.stats)
    return replace(solved, plan=plan, walks=None, lap=None), plan


def _with_summary(plan: Plan) -> Plan:
    count = sum(
        point.charge_to is not None
        for robot in plan.robots
        for point in robot.trajectory[(robot.lap_waypoint or 0) + 1 :]
    )
    where = " in each lap" if plan.idleness_seconds is not None else ""
    stops = "is 1 stop" if count == 1 else f"are {count} stops"
    return (
        replace(plan, message=f"{plan.message} There {stops} to charge{where}.") if count else plan
    )
