"""The rules for a plan that joins a running one.

Its robots are under way and some of its work is done, which no mission says. So it is held to the
rules of traffic: limits, walls, zones, stays and `after`.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from pf_planner.model.mission import Mission
from pf_planner.model.plan import Plan, RobotPlan
from pf_planner.validation.discs import wall_hits
from pf_planner.validation.motion import SLACK, check_motion
from pf_planner.validation.ordering import check_ordering
from pf_planner.validation.patrols import check_lap_trajectories, unrolled
from pf_planner.validation.stops import check_stays
from pf_planner.validation.trajectories import check_seconds, path_of
from pf_planner.validation.violation import Violation
from pf_planner.validation.zones import check_zones_driven


def check_joined(mission: Mission, plan: Plan, robots: Sequence[RobotPlan]) -> Iterator[Violation]:
    if not (mission.physical and all(robot.trajectory for robot in robots)):
        yield Violation("trajectory", "a plan that joins another needs a physical mission")
        return
    found = [*_check_walls(mission, robots), *check_seconds(plan)]
    # Kept curves stay curves, and rules and disjoint paths bind only what follows the cut.
    constraints = replace(mission.constraints, disjoint_paths=False)
    mission = replace(mission, objective="time", rules=(), constraints=constraints)
    found += _check_motions(mission, robots)
    found = found or [*check_stays(mission, robots), *check_zones_driven(mission, robots)]
    if laps := mission.patrol is not None:
        found = found or list(check_lap_trajectories(mission, robots))
    yield from found or check_ordering(mission, unrolled(robots) if laps else robots)


def _check_walls(mission: Mission, robots: Sequence[RobotPlan]) -> Iterator[Violation]:
    for wanted, drive, robot in zip(mission.robots, mission.drives, robots, strict=True):
        if not list(wall_hits(mission, path := path_of(robot), drive.radius)):
            continue
        # A robot may touch a wall at its dock, which the rule finds by where the path begins.
        here = replace(wanted, start=(path[0].real, path[0].imag), dock=wanted.dock or wanted.start)
        fleet = tuple(here if each is wanted else each for each in mission.robots)
        for index in wall_hits(replace(mission, robots=fleet), path, drive.radius):
            yield Violation("walls", "its disc overlaps an obstacle", robot.name, waypoint=index)


def _check_motions(mission: Mission, robots: Sequence[RobotPlan]) -> Iterator[Violation]:
    for drive, robot in zip(mission.drives, robots, strict=True):
        first = robot.trajectory[0]
        if first.t != 0 or first.after or (first.v or 0) > drive.max_speed * (1 + SLACK):
            detail = "must be at t = 0, within its top speed, and wait for nobody"
            yield Violation("start", detail, robot.name, waypoint=0)
        for each in check_motion(mission, drive, robot):
            if (each.rule, each.waypoint) != ("speed", 0):  # it may begin at speed
                yield each
