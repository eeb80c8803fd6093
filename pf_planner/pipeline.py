"""Runs a mission through roadmap, solver, trajectory and validation."""

import logging
import math
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

from pf_planner import solver
from pf_planner.coverage.changes import open_floor as open_floor
from pf_planner.coverage.changes import seen_cells as seen_cells
from pf_planner.coverage.changes import shut_off as shut_off
from pf_planner.coverage.floor import area_cells as area_cells
from pf_planner.coverage.task import build_cover_problem, survey, with_coverage, with_sightings
from pf_planner.model.arrays import Floats
from pf_planner.model.deadline import Deadline, OutOfTime
from pf_planner.model.errors import listing, within
from pf_planner.model.graph import Graph
from pf_planner.model.joins import Kept, NoJoin
from pf_planner.model.mission import Mission, Place
from pf_planner.model.plan import Plan, RobotPlan, needs_steps
from pf_planner.model.problem import Circle, Problem
from pf_planner.model.survey import Survey
from pf_planner.roadmap.advice import with_idle_note
from pf_planner.roadmap.build import walls_for
from pf_planner.roadmap.cutout import Cutout
from pf_planner.roadmap.graded_zones import has_graded_zones, if_cheap, without_cheap_zones
from pf_planner.roadmap.problem import build_problem, number_steps
from pf_planner.roadmap.shortcuts import Floor
from pf_planner.roadmap.validate import task_faults as task_faults
from pf_planner.roadmap.validate import validate_places
from pf_planner.solver import Listener, Result, SolverFailed, Walk
from pf_planner.solver.online.assignment import Assignment as Assignment
from pf_planner.solver.online.assignment import Worker as Worker
from pf_planner.solver.online.assignment import assign_tasks as assign_tasks
from pf_planner.solver.online.posts import choose_posts as choose_posts
from pf_planner.solver.online.stepper import Aim as Aim
from pf_planner.solver.online.stepper import Call as Call
from pf_planner.solver.online.stepper import Stepper as Stepper
from pf_planner.solver.online.travel import TravelTimes as TravelTimes
from pf_planner.solver.routing.seconds import least_seconds
from pf_planner.trajectory.build import with_trajectories
from pf_planner.trajectory.charges import with_last_charges
from pf_planner.trajectory.joining.plans import joined
from pf_planner.trajectory.records import with_records
from pf_planner.trajectory.scheduling import dispatch, token_passing
from pf_planner.trajectory.trips import NoWay, Steps, stops_made
from pf_planner.validation import Violation, check_area, check_batteries, check_plan

log = logging.getLogger("pf_planner")
# Generous guesses at the time for timing and checking a plan, by which the solver's deadline comes
# sooner. They size no budget of work, and so change no answer of a run that ends by itself.
SECONDS_PER_STEP, SECONDS_PER_DISC_STEP = 7e-6, 6e-5
SECONDS_PER_STOP_STEP, SECONDS_PER_PIXEL = 1.2e-4, 1.2e-6
CHARGING_SHARE = 0.55  # of the time limit, kept for planning the charging if there are batteries
# Where moves are planned leg by leg: the share of the effort for routes, and of the time at most.
ROUTES_SHARE, ROUTES_DEADLINE = 0.2, 0.5
FEW_STOPS, FEW_ROBOTS = 30, 6  # up to these, a second plan takes well under a second


@dataclass(frozen=True)
class Outcome:
    """A plan, and what lay behind it for those who draw or export."""

    plan: Plan
    solved: Result | None = None  # None if time ran out before there was a graph
    graph: Graph | None = None
    circles: Sequence[Circle] = ()


def plan(mission: Mission) -> Plan:
    """Plan a mission within its time limit. Raises InputError for places that cannot be used."""
    warn_of(mission)
    return run_mission(mission).plan


def warn_of(mission: Mission) -> None:
    """Log what is doubtful about a mission. It often explains an error, so it comes first."""
    for warning in mission.warnings:
        log.warning(warning)


def run_mission(
    mission: Mission, deadline: Deadline | None = None, listener: Listener | None = None
) -> Outcome:
    deadline = deadline or Deadline(mission.time_limit)
    outcome = _run_in_circles(mission, deadline, listener)
    if has_graded_zones(mission) and outcome.plan.solved and (solved := outcome.solved):
        around = without_cheap_zones(mission, solved.problem, solved.walks or (), outcome.plan)
        if around is not None:
            other = _run_in_circles(around, deadline, None)
            if (cheap := if_cheap(mission, outcome.plan, other.plan)) is not None:
                outcome = replace(other, plan=cheap)
    charged = with_last_charges(mission, outcome.plan)
    return replace(outcome, plan=replace(charged, mission_id=mission.id))


def _run_in_circles(mission: Mission, deadline: Deadline, listener: Listener | None) -> Outcome:
    """On the graph inside ever wider circles, and last on the whole map, until that settles it."""
    why = "Time ran out while making the graph; raise time_limit."
    best = Outcome(Plan("unknown", why, mission.objective, stats={"timed_out": True}))
    with suppress(OutOfTime):
        deadline.wait_for(partial(validate_places, mission))
        plain = not mission.tasks and not any(stop.stands for stop in mission.stops)
        cutout = deadline.wait_for(partial(Cutout.first, mission)) if plain else None
        while cutout is not None:
            with cutout.trial(deadline, listener) as watcher:
                outcome = _run_problem(mission, cutout.problem, deadline, watcher)
            inside = outcome.plan
            outcome = replace(outcome, plan=cutout.for_whole_map(inside), circles=cutout.outlines)
            if cutout.settles(inside):
                return outcome
            best = outcome if inside.solved else best
            cutout = deadline.wait_for(partial(cutout.wider, inside))
        problem = deadline.wait_for(partial(_whole_map_problem, mission))
        outcome = _run_problem(mission, problem, deadline, listener)
        return outcome if outcome.plan.solved or not best.plan.solved else best
    return replace(best, plan=replace(best.plan, stats={**best.plan.stats, "timed_out": True}))


def _run_problem(
    mission: Mission, problem: Problem, deadline: Deadline, listener: Listener | None
) -> Outcome:
    began = time.perf_counter()
    if dispatch.supports(mission, problem) and (quick := _dispatched(mission, problem, deadline)):
        return quick
    deadline.reserve_at_least(_finishing_seconds(mission, problem))
    batteries = any(robot.battery for robot in mission.robots)
    given = mission.timed and not problem.places and all(job.given for job in problem.jobs)
    share = 1 - CHARGING_SHARE if batteries and not given else 1.0
    solved, result = _leg_by_leg(mission, problem, share, deadline) or _by_steps(
        mission, problem, share, deadline, listener
    )
    if batteries:
        solved, result = _lasting(mission, solved, result, deadline)
    if mission.timed and not result.solved:  # the solver's objective and bound are in steps
        result = replace(result, objective="time", lower_bound=None)
    if solved.walks is not None:
        result = with_idle_note(result, solved.problem, solved.walks)
    stats = {
        "solve_seconds": round(time.perf_counter() - began, 6),
        "timed_out": deadline.hit,
        **solved.plan.stats,
        "vertices": problem.graph.size,
        "edges": len(problem.graph.edges),
    }
    circles = solved.circles if solved.circled else ()
    return Outcome(replace(result, stats=stats), solved, problem.graph, circles)


def _by_steps(
    mission: Mission, problem: Problem, share: float, deadline: Deadline, listener: Listener | None
) -> tuple[Result, Plan]:
    """The solver gets that share of the time."""
    effort = share * mission.time_limit
    with deadline.shortened((1 - share) * deadline.seconds_left):
        solved = solver.solve(problem, mission.engine, effort, deadline, listener)
    if solved.walks is None:
        return solved, solved.plan
    result = _with_checked_paths(mission, solved, solved.walks, deadline)
    return _quickest(mission, solved, result, deadline)


def _leg_by_leg(
    mission: Mission, problem: Problem, share: float, deadline: Deadline
) -> tuple[Result, Plan] | None:
    """For many stops and tasks: the solver only shares them out, and moves are made in seconds."""
    if not token_passing.supports(mission, problem):
        return None
    with deadline.shortened((1 - share * ROUTES_DEADLINE) * deadline.seconds_left):
        effort = share * ROUTES_SHARE * mission.time_limit
        solved = solver.share_out(problem, mission.engine, effort, deadline)
    with suppress(NoWay):
        if solved is not None and solved.walks is not None:
            result = _with_checked_paths(mission, solved, solved.walks, deadline)
            return (solved, result) if result.solved else None
    return None


def _lasting(
    mission: Mission, solved: Result, plan: Plan, deadline: Deadline
) -> tuple[Result, Plan]:
    """With the charging that it needs. No plan for a mission with batteries gets past this."""
    recharger = solver.Recharger(
        mission,
        solved,
        plan,
        lambda other: _with_checked_paths(mission, other, other.walks or (), deadline),
        lambda other: list(check_batteries(mission, other.robots)),
    )
    return recharger.lasting(partial(coverage, mission, None), deadline)


def _dispatched(mission: Mission, problem: Problem, deadline: Deadline) -> Outcome | None:
    began, graph = time.perf_counter(), problem.graph
    floor = Floor(mission, problem) if mission.obstacles else None
    result = dispatch.dispatched_plan(mission, problem, floor, deadline)
    if result is None or check_plan(mission, result):
        return None
    seconds = round(time.perf_counter() - began, 6)
    stats = {"solve_seconds": seconds, "vertices": graph.size, "edges": len(graph.edges)}
    return Outcome(replace(result, stats={**result.stats, **stats}), None, graph)


def _quickest(
    mission: Mission, solved: Result, plan: Plan, deadline: Deadline
) -> tuple[Result, Plan]:
    """Sharing by seconds leaves out how robots hinder each other, so also try sharing by steps."""
    problem = solved.problem
    small = (
        0 < len(problem.stops or problem.sights) <= FEW_STOPS and len(problem.agents) <= FEW_ROBOTS
    )
    if (
        not (mission.timed and small)
        or mission.rules
        or problem.has_priorities
        or mission.dispatched
        or plan.status != "feasible"
        or deadline.passed()
    ):
        return solved, plan
    in_steps = replace(problem, timed=False, objective="any")
    other = solver.solve(in_steps, mission.engine, mission.time_limit / 10, deadline)
    if other.walks is not None:
        theirs = _with_checked_paths(mission, other, other.walks, deadline)
        if theirs.solved and theirs.seconds < plan.seconds:
            return other, theirs
    return solved, plan


def graph_problem(mission: Mission) -> Problem:
    """The mission on the graph of its whole map."""
    validate_places(mission)
    return _whole_map_problem(mission)


def _whole_map_problem(mission: Mission) -> Problem:
    with within(mission.source):
        if mission.cover is not None:
            return build_cover_problem(mission)
        return build_problem(mission)


def travel_times(mission: Mission) -> TravelTimes:
    """For `assign_tasks`. They hold for any places, until the map or the site changes."""
    return TravelTimes(mission.map, build_problem(replace(mission, tasks=())))


def validate(mission: Mission) -> None:
    """Raise InputError for a place that no robot can use. Quick, as it needs no roadmap."""
    validate_places(mission)


def wall_clearance(mission: Mission) -> Callable[[Floats, float], Floats]:
    """A function from segments, and a cap, to their distances from the mission's walls."""
    return walls_for(mission).clearance


def check(mission: Mission, stored: Plan) -> list[Violation]:
    """Everything that a stored plan breaks, users' rules included."""
    if stored.joins is not None:  # part of its work was done before it began
        return check_plan(mission, stored)
    watched: list[list[Place]] = []
    if mission.cover is not None:
        problem = graph_problem(mission)
        # On an occupancy map the viewpoints are the planner's choice, and may have been others.
        watched = [] if mission.obstacles else _watched(problem)
    found = check_plan(mission, stored, watched)
    if not found and mission.cover is not None:
        found = list(check_area(mission, stored))
    if found or not mission.rules:
        return found
    steps = {robot.name: robot.steps[: robot.cost + 1] for robot in stored.robots}
    routes = [steps[robot.name] for robot in mission.robots]
    problem, walks = number_steps(mission, graph_problem(mission), routes)
    return _broken_rules(mission, problem, walks, Deadline(max(mission.time_limit, 10)))


def join(mission: Mission, new: Plan, running: Plan, kept: Mapping[str, Kept]) -> Plan:
    """The kept parts of a running plan, and then the mission's `new` plan. Raises NoJoin."""
    curves = mission.timed and mission.obstacles and not needs_steps(mission)
    for walls in (wall_clearance(mission), None) if curves else (None,):
        result = joined(mission, new, running, kept, walls)
        if not (found := check_plan(mission, result)):
            return result
    raise NoJoin(f"the joined plan failed its check ({found[0]})")


def coverage(mission: Mission, stored: Plan | None, timed: bool = False) -> Survey | None:
    """What a plan sees of the mission's area, if it has one; if `timed`, also when."""
    if mission.cover is None:
        return None
    if stored is None:
        return survey(mission, ())
    found = survey(mission, stored.robots, stored.lap_start)
    ends = stored.lap_start is None
    return with_sightings(mission, stored.robots, found) if timed and ends else found


def _watched(problem: Problem) -> list[list[Place]]:
    return [list(map(problem.place, group)) for group in problem.watched]


def asp_files(mission: Mission) -> dict[str, str]:
    """The mission as .lp files. It is planned first, to learn which horizon is enough."""
    outcome = _run_problem(mission, graph_problem(mission), Deadline(mission.time_limit), None)
    assert outcome.solved is not None
    return solver.export_program(outcome.solved)


def _finishing_seconds(mission: Mission, problem: Problem) -> float:
    """How much of timing and checking a large plan would not fit in the second of grace."""
    robots, side = len(problem.agents), math.sqrt(problem.graph.size)
    seconds = (
        robots
        * side
        * (SECONDS_PER_DISC_STEP * (6 + robots / 200) if mission.physical else SECONDS_PER_STEP)
    )
    steps = len(problem.stops) * (1.5 if problem.patrol is None else 3 * robots)
    seconds += steps * (SECONDS_PER_STOP_STEP if mission.physical else SECONDS_PER_STEP)
    if mission.cover is not None and mission.obstacles:
        seconds += SECONDS_PER_PIXEL * int((~mission.obstacles[0].solid).sum())
    return min(max(seconds - 0.4, 0), mission.time_limit / 2)


def _with_checked_paths(
    mission: Mission, solved: Result, walks: Sequence[Walk], deadline: Deadline, curves: bool = True
) -> Plan:
    problem, result = solved.problem, solved.plan
    robots = tuple(
        RobotPlan(robot.name, tuple(map(problem.place, walk)), (), robot.drive, None, robot.battery)
        for robot, walk in zip(mission.robots, walks, strict=True)
    )
    result = replace(result, robots=robots)
    if mission.physical:
        lap = (solved.lap.start, solved.lap.phase) if solved.lap else None
        bound = least_seconds(problem) if mission.timed else 0.0
        steps = Steps(
            walks,
            [own.stops for own in solved.itineraries],
            lap,
            bound,
            solved.stays,
            solved.lap_stays,
            solved.charging,
            solved.calls_only,
        )
        floor = Floor(mission, problem) if mission.obstacles else None
        result = with_trajectories(mission, problem, result, steps, floor, deadline, curves)
    result = with_records(mission, problem, result, solved.stays)
    found = check_plan(mission, result, _watched(problem) if solved.lap else ())
    found = [each for each in found if each.rule != "battery"]  # which are `_lasting`'s concern
    if not found and mission.cover is not None:
        made = stops_made(problem, walks, [own.stops for own in solved.itineraries], solved.stays)
        result = with_coverage(mission, problem, result, made)
        found = list(check_area(mission, result))
    if mission.rules and not found:
        # The plan is an answer of these very rules, so it stands if they cannot be run again.
        with suppress(OutOfTime, SolverFailed):
            found = _broken_rules(mission, problem, walks, deadline.extended(0.6))
    if found and mission.timed and curves:
        log.warning("The curved paths failed their check; please report it: %s", found[0])
        if not solved.calls_only:
            return _with_checked_paths(mission, solved, walks, deadline, curves=False)
    if found:
        why = f"Internal error, please report it: the plan failed its check ({found[0]})."
        return Plan("unknown", why, mission.objective)
    return result


def _broken_rules(
    mission: Mission, problem: Problem, walks: Sequence[Walk], deadline: Deadline
) -> list[Violation]:
    if solver.obeys_rules(problem, walks, deadline):
        return []
    files = listing((rule.name for rule in mission.rules), "or")
    return [Violation("rules", f"the plan breaks a rule in {files}")]
