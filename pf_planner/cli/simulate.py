"""`pf_planner simulate`: drives a stored plan with random hold-ups."""

import math
from argparse import Namespace
from dataclasses import replace

from pf_planner.cli.missions import open_mission_for
from pf_planner.formats.plans import read_plan
from pf_planner.model.errors import InputError, listing, require_range, within
from pf_planner.model.mission import Mission
from pf_planner.model.plan import Plan
from pf_planner.pipeline import wall_clearance
from pf_planner.sim.run import LAPS, SimulationRun, simulate_plan
from pf_planner.sim.simulator import MOST_DELAY
from pf_planner.views.summary import MOST_ROBOTS


def simulate(options: Namespace) -> int:
    require_range("--delay", options.delay, 0, MOST_DELAY)
    mission = open_mission_for(options.mission, stored := read_plan(options.plan))
    if not mission.physical:
        raise InputError(
            f"{options.mission}: only a physical mission can be simulated: one on an occupancy "
            "map, or on a graph with coordinates whose robots have a radius"
        )
    with within(options.plan):
        result = simulate_mission(mission, stored, options.delay, options.seed)
    print("\n".join(verdict(result, stored) + _details(result, stored)))
    return 0 if result.safe else 1


def simulate_mission(mission: Mission, plan: Plan, delay: float, seed: int) -> SimulationRun:
    """The mission's walls and robots are the real ones, whatever the plan assumed."""
    drives = {robot.name: robot.drive for robot in mission.robots}
    if plan.solved and (odd := drives.keys() ^ {robot.name for robot in plan.robots}):
        raise InputError(f"only one of the plan and the mission has {listing(sorted(odd))}")
    robots = tuple(replace(robot, drive=drives.get(robot.name)) for robot in plan.robots)
    plan = replace(plan, robots=robots, safety_margin=mission.roadmap.safety_margin)
    return simulate_plan(plan, wall_clearance(mission) if mission.obstacles else None, delay, seed)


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
