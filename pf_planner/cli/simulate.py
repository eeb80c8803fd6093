"""`pf_planner simulate`: runs a mission with a simulated fleet, or drives a stored plan."""

import math
import sys
from argparse import Namespace
from dataclasses import replace
from pathlib import Path

from pf_planner.cli.missions import open_mission, open_mission_for
from pf_planner.fleet.missions.requests import request_from_file
from pf_planner.formats.files import require_writable, write_whole
from pf_planner.formats.plans import plan_json, read_plan
from pf_planner.model.errors import InputError, listing, require_range, within
from pf_planner.model.mission import Mission
from pf_planner.model.plan import Plan
from pf_planner.pipeline import wall_clearance
from pf_planner.sim.discs import simulate_discs
from pf_planner.sim.fleet import Conditions
from pf_planner.sim.localisation import EXACT, Localisation
from pf_planner.sim.run import LAPS, SimulationRun, simulate_plan
from pf_planner.sim.simulator import MOST_DELAY
from pf_planner.sim.steps import simulate_steps
from pf_planner.views.summary import MOST_ROBOTS, figures


def simulate(options: Namespace) -> int:
    require_range("--delay", options.delay, 0, MOST_DELAY)
    return _drive_plan(options) if options.plan else _run_fleet(options)


def _run_fleet(options: Namespace) -> int:
    to_stdout = options.output == "-"
    if options.output and not to_stdout:
        require_writable(Path(options.output))
    mission = open_mission(options.mission)
    conditions = Conditions(options.delay, options.seed, _localisation(options, mission))
    if mission.physical:
        trace = simulate_discs(request_from_file(options.mission), conditions)
    else:
        trace = simulate_steps(mission, options.delay, options.seed)
    if to_stdout:
        sys.stdout.write(plan_json(trace))
    elif options.output:
        write_whole(Path(options.output), plan_json(trace).encode())
    lines = [f"{'done' if trace.solved else 'failed'}: {trace.message}"]
    lines += [", ".join(figures(trace))] if trace.solved else []
    print("\n".join(lines), file=sys.stderr if to_stdout else sys.stdout)
    return 0 if trace.solved else 1


def _drive_plan(options: Namespace) -> int:
    if options.output:
        raise InputError("-o writes the trace of a fleet that plans as it goes; leave out the plan")
    mission = open_mission_for(options.mission, stored := read_plan(options.plan))
    if not mission.physical:
        raise InputError(
            f"{options.mission}: only a physical mission can be simulated with a plan: one on an "
            "occupancy map, or on a graph with coordinates whose robots have a radius"
        )
    if stored.stats.get("simulated"):
        raise InputError(f"{options.plan}: is a trace, which has no waits and cannot be driven")
    localisation = _localisation(options, mission)
    with within(options.plan):
        result = simulate_mission(mission, stored, options.delay, options.seed, localisation)
    print("\n".join(verdict(result, stored) + _details(result, stored)))
    return 0 if result.safe else 1


def _localisation(options: Namespace, mission: Mission) -> Localisation:
    error = options.localisation_error
    if not mission.physical and (error or options.latency):
        raise InputError("--localisation-error and --latency need a physical mission")
    error = mission.roadmap.localisation_error if error is None else error
    return Localisation(error, options.latency)


def simulate_mission(
    mission: Mission, plan: Plan, delay: float, seed: int, localisation: Localisation = EXACT
) -> SimulationRun:
    """The mission's walls and robots are the real ones, whatever the plan assumed."""
    drives = {robot.name: robot.drive for robot in mission.robots}
    if plan.solved and (odd := drives.keys() ^ {robot.name for robot in plan.robots}):
        raise InputError(f"only one of the plan and the mission has {listing(sorted(odd))}")
    robots = tuple(replace(robot, drive=drives.get(robot.name)) for robot in plan.robots)
    plan = replace(plan, robots=robots, safety_margin=mission.roadmap.safety_margin)
    walls = wall_clearance(mission) if mission.obstacles else None
    return simulate_plan(plan, walls, delay, seed, localisation)


def verdict(result: SimulationRun, plan: Plan) -> list[str]:
    if result.contacts:
        lines = [f"contact: {contact}" for contact in result.contacts]
    elif result.unfinished:
        lines = [f"deadlock: nothing moves after {result.seconds:.1f} s"]
    else:
        outcome = "all done" if plan.lap_start is None else f"{LAPS} laps driven"
        lines = [f"safe: {outcome} after {max(result.finished.values()):.1f} s, with no contact"]
    if math.isfinite(result.least_gap):
        lines.append(
            f"least distance between robots {result.least_distance:.3f} m "
            f"(least gap between their discs {result.least_gap:.3f} m)"
        )
    return lines


def _details(result: SimulationRun, plan: Plan) -> list[str]:
    lines = [f"farthest from a path {result.deviation:.3f} m"]
    width = max(len(robot.name) for robot in plan.robots)
    for name in [robot.name for robot in plan.robots[:MOST_ROBOTS]]:
        if name in result.finished:
            lines.append(f"  {name:<{width}}  done after {result.finished[name]:.1f} s")
        else:
            lines.append(f"  {name:<{width}}  not done: {result.unfinished[name]}")
    return lines
