"""Drives a plan in the simulator, with the release logic and the follower that real fleets get."""

import math
from dataclasses import dataclass

from pf_planner.execution.follower import Accelerations, Follower
from pf_planner.execution.path import gap_to
from pf_planner.execution.plan_execution import Execution, Settings
from pf_planner.execution.poses import Pose
from pf_planner.execution.prediction import Velocity
from pf_planner.execution.progress import PathProgress
from pf_planner.execution.tolerance import gaps_to_walls
from pf_planner.model.plan import Plan
from pf_planner.sim.localisation import EXACT, Localisation
from pf_planner.sim.simulator import Contact, Simulator, WallGaps

TICK = 0.1  # seconds. A command also takes effect one tick late, as over a network.
LAPS = 2
TICKS_BETWEEN_CHECKS = 200
DEADLOCK_SECONDS = 5.0
NEARBY = 0.5  # metres along its path that a robot may be from where it is thought to be


@dataclass(frozen=True)
class SimulationRun:
    """In seconds and metres. Gaps and distances are infinite for a lone robot."""

    seconds: float
    finished: dict[str, float]  # when each robot was done, or had driven its laps
    unfinished: dict[str, str]  # the others, and why
    contacts: list[Contact]
    least_gap: float  # between two discs
    least_distance: float  # between two centres
    deviation: float  # the farthest that a robot got from its path

    @property
    def safe(self) -> bool:
        return not (self.contacts or self.unfinished)


def simulate_plan(
    plan: Plan,
    wall_gaps: WallGaps | None = None,
    delay: float = 0.0,
    seed: int = 0,
    localisation: Localisation = EXACT,
) -> SimulationRun:
    """It ends when all are done or have driven their laps, at a contact, or in a deadlock."""
    names = [robot.name for robot in plan.robots]
    execution = Execution(plan, names, Settings(stuck_timeout=math.inf))
    if wall_gaps is not None:
        execution.set_wall_gaps(gaps_to_walls(plan, wall_gaps))
    starts = {name: (p.path.drive, p.path.waypoint(0)) for name, p in execution.fleet.items()}
    robots = {name: (drive, Pose(at.x, at.y, at.yaw)) for name, (drive, at) in starts.items()}
    world = Simulator(robots, wall_gaps, delay, seed, localisation)
    followers = {name: Follower(TICK, Accelerations()) for name in names}
    finished: dict[str, float] = {}
    ticks, deviation, last_driven = 0, 0.0, 0.0
    while len(finished) < len(names) and world.time - last_driven < DEADLOCK_SECONDS:
        execution.step(world.poses(), world.time)
        for robot in execution.robots.values():
            if (stay := robot.stays.request) is not None:  # every action takes its planned time
                robot.stays.answer(stay.id, True, "")
        true_points = {name: body.point for name, body in world.bodies.items()}
        for name, progress in execution.fleet.items():
            world.bodies[name].level = progress.path.level(progress.reached)
        world.step(TICK)
        for name, robot in execution.robots.items():
            progress, follower = robot.progress, followers[name]
            if progress.done or progress.laps >= LAPS:
                finished.setdefault(name, world.time - TICK)
            if name in execution.strays:
                command = follower.stop()
            elif robot.fault or progress.done or robot.staying or robot.pose is None:
                command = follower.brake(TICK)
            else:
                command = follower.steer(progress, robot.pose, TICK)
            world.bodies[name].command = command
            if command != Velocity() or robot.riding is not None or robot.staying:
                if progress.deviation(true_points[name]) > deviation:
                    deviation = max(deviation, _deviation(progress, true_points[name]))
                if progress.laps <= LAPS:  # one that laps on for ever must not hide a deadlock
                    last_driven = world.time
        if (ticks := ticks + 1) % TICKS_BETWEEN_CHECKS == 0 and world.contacts():
            break
    unfinished = {
        name: robot.reason or (f"it waits for {robot.awaited}" if robot.awaited else "on its way")
        for name, robot in execution.robots.items()
        if name not in finished
    }
    gaps = world.least_gap, world.least_distance
    return SimulationRun(world.time, finished, unfinished, world.contacts(), *gaps, deviation)


def _deviation(progress: PathProgress, point: complex) -> float:
    """From the nearest move about, as progress goes by poses that may be late or wrong."""
    path, least = progress.path, progress.deviation(point)
    for number, step in ((progress.reached + 1, 1), (progress.reached - 1, -1)):
        while 0 <= number < progress.released:
            if abs(path.metres(number + (step < 0)) - progress.metres) > NEARBY:
                break
            least = min(least, gap_to(point, path.point(number), path.point(number + 1)))
            number += step
    return least
