"""The plan checker. It reads only the mission and the plan, and shares no logic with the solver.

Its geometry is its own on purpose: a slip in the planner's must not hide itself here.
"""

from collections.abc import Collection, Sequence
from itertools import islice

from pf_planner.model.mission import Mission, Place
from pf_planner.model.plan import Plan, needs_steps
from pf_planner.validation.areas import check_area
from pf_planner.validation.batteries import check_batteries
from pf_planner.validation.fences import check_fences
from pf_planner.validation.joins import check_joined
from pf_planner.validation.ordering import check_ordering
from pf_planner.validation.patrols import (
    check_idleness_seconds,
    check_lap,
    check_lap_trajectories,
    unrolled,
)
from pf_planner.validation.steps import check_steps
from pf_planner.validation.stops import check_stops
from pf_planner.validation.trajectories import check_seconds, check_trajectories
from pf_planner.validation.violation import Violation
from pf_planner.validation.zones import check_zones_driven, check_zones_in_steps

__all__ = ["Violation", "check_area", "check_batteries", "check_plan"]

MOST_REPORTED = 50


def check_plan(
    mission: Mission, plan: Plan, watched: Sequence[Collection[Place]] = ()
) -> list[Violation]:
    """What the plan breaks; nothing if it is valid. The pipeline adds users' rules and areas."""
    if not plan.solved:
        return [Violation("status", f"the plan is {plan.status} and holds no paths")]
    wanted, given = [robot.name for robot in mission.robots], [robot.name for robot in plan.robots]
    if sorted(wanted) != sorted(given):
        return [Violation("robots", f"the mission has {wanted} but the plan has {given}")]
    by_name = {robot.name: robot for robot in plan.robots}
    robots = [by_name[name] for name in wanted]
    if plan.joins is not None:
        return list(islice(check_joined(mission, plan, robots), MOST_REPORTED))
    # Each stage relies on the shapes that the one before has passed.
    patrols, found = mission.patrol is not None, list[Violation]()
    if not mission.timed or needs_steps(mission) or any(robot.steps for robot in robots):
        found = list(islice(check_steps(mission, plan, robots), MOST_REPORTED))
        found = found or list(islice(check_zones_in_steps(mission, robots), MOST_REPORTED))
        if patrols:
            found = found or list(islice(check_lap(mission, plan, robots, watched), MOST_REPORTED))
    if not found or (mission.obstacles and all(robot.trajectory for robot in robots)):
        # To the rule on steps a hole is a wall, so this one says better what is wrong.
        found = list(islice(check_fences(mission, robots), MOST_REPORTED)) or found
    if mission.physical:
        found = found or list(islice(check_trajectories(mission, robots), MOST_REPORTED))
        found = found or list(islice(check_zones_driven(mission, robots), MOST_REPORTED))
        if patrols:
            found = found or list(islice(check_lap_trajectories(mission, robots), MOST_REPORTED))
            found = found or list(check_idleness_seconds(mission, plan))
        found = found or list(check_seconds(plan))
        if not found:
            ordering = check_ordering(mission, unrolled(robots) if patrols else robots)
            found = list(islice(ordering, MOST_REPORTED))
    found = found or list(islice(check_stops(mission, plan, robots), MOST_REPORTED))
    return found or list(islice(check_batteries(mission, robots), MOST_REPORTED))
