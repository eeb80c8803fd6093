"""The rule that makes a plan safe under any delay: `after` orders all moves that come near."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from pf_planner.model.arrays import Bools, Ints
from pf_planner.model.graph import Graph
from pf_planner.model.mission import Mission, Robot
from pf_planner.model.plan import RobotPlan
from pf_planner.validation.discs import TOLERANCE, near_moves, position
from pf_planner.validation.graphs import waypoint_floors
from pf_planner.validation.routes import route_of
from pf_planner.validation.trajectories import path_of
from pf_planner.validation.violation import Violation
from pf_planner.validation.zones import check_capacities

TIME_TOLERANCE = 1e-6
BATCH = 4_000  # moves that are compared with the earlier ones at once


def check_ordering(mission: Mission, robots: Sequence[RobotPlan]) -> Iterator[Violation]:
    if broken := list(_check_waits(robots)):
        yield from broken
        return
    reached = _surely_reached(robots)
    # With each point doubled, move 2k is the drive to waypoint k and move 2k + 1 is standing
    # there. Either may begin once the robot sets off for k; standing is over at k + 1.
    paths = [np.repeat(path_of(robot), 2) for robot in robots]
    clocks, first_row = np.vstack(reached), np.cumsum([0, *map(len, reached)])
    rule, why = "after", "neither waits"
    if disjoint := mission.constraints.disjoint_paths:
        rule, why = "disjoint_paths", "their paths must stay apart"

    def unordered(one: Ints, i: Ints, other: Ints, j: Ints) -> Bools:
        ours_first = clocks[first_row[other] + j // 2, one] >= (i + 1) // 2
        theirs_first = clocks[first_row[one] + i // 2, other] >= (j + 1) // 2
        return ~(ours_first | theirs_first) | disjoint

    if (floors := waypoint_floors(mission, robots)) is not None:
        floors = [np.repeat(own, 2, axis=0) for own in floors]
    batches = None if disjoint else _batches(robots, reached)
    for one, i, other, j, gap in near_moves(mission, paths, unordered, floors, batches):
        detail = f"comes within {gap:.3f} m of {robots[other].name} (waypoint {j // 2}), and {why}"
        yield Violation(rule, detail, robots[one].name, waypoint=i // 2)
    yield from check_capacities(mission, robots, reached)
    if mission.rules:
        yield from _check_step_order(mission, robots, reached)


def _batches(robots: Sequence[RobotPlan], reached: list[Ints]) -> Iterator[tuple[Ints, Ints]]:
    """Some moves at a time, with all moves so far that are not surely over before each of them."""
    counts = [2 * len(robot.trajectory) + 1 for robot in robots]
    owner = np.repeat(np.arange(len(robots)), counts)
    move = np.concatenate([np.arange(count) for count in counts])
    stamps = [np.repeat([*(p.t for p in robot.trajectory), np.inf], 2)[:-1] for robot in robots]
    order = np.argsort(np.concatenate(stamps), kind="stable")
    for first in range(0, len(order), BATCH):
        batch, so_far = order[first : first + BATCH], order[: first + BATCH]
        over = np.full(len(robots), len(order))
        for row in np.unique(owner[batch]).tolist():
            clock = reached[row][move[batch][owner[batch] == row].min() // 2]
            over = np.where(np.arange(len(robots)) == row, over, np.minimum(over, clock))
        yield batch, so_far[(move[so_far] + 1) // 2 > over[owner[so_far]]]


def _check_waits(robots: Sequence[RobotPlan]) -> Iterator[Violation]:
    """Each wait is for something due before the robot sets off, so waits cannot form a cycle."""
    others = {robot.name: robot.trajectory for robot in robots}
    for robot in robots:
        for index, point in enumerate(robot.trajectory):
            for name, awaited, *lap in point.after:
                if lap:
                    detail = "waits for the lap before, but this is no patrol"
                elif name == robot.name or not 0 <= awaited < len(others.get(name, ())):
                    detail = f"waits for waypoint {awaited} of {name}, which is no other robot's"
                elif others[name][awaited].t > min(
                    robot.trajectory[index - 1].t + TIME_TOLERANCE, np.nextafter(point.t, 0)
                ):
                    detail = f"sets off before {name} is due at waypoint {awaited}"
                else:
                    continue
                yield Violation("after", detail, robot.name, waypoint=index)


def _surely_reached(robots: Sequence[RobotPlan]) -> list[Ints]:
    """Vector clocks: `[r][k, o]` is the furthest waypoint of o before r sets off for its k."""
    number = {robot.name: row for row, robot in enumerate(robots)}
    clocks = [np.full((len(robot.trajectory) + 1, len(robots)), -1) for robot in robots]
    events = [(p.t, row, k) for row, r in enumerate(robots) for k, p in enumerate(r.trajectory)]
    for _, row, index in sorted(events):
        clock = clocks[row][index]
        for name, awaited, *_ in robots[row].trajectory[index].after:
            np.maximum(clock, clocks[number[name]][awaited], out=clock)
            clock[number[name]] = max(clock[number[name]], awaited)
        clocks[row][index + 1] = clock
    return clocks


def _check_step_order(
    mission: Mission, robots: Sequence[RobotPlan], reached: list[Ints]
) -> Iterator[Violation]:
    """With rules, no robot begins a step's move before every earlier step's moves are over."""
    moves = [
        (step, row, first, last)
        for row, (wanted, robot) in enumerate(zip(mission.robots, robots, strict=True))
        for step, first, last in _steps_driven(mission, wanted, robot)
    ]
    earlier, so_far, current = np.full(len(robots), -1), np.full(len(robots), -1), 0
    for step, row, index, last in sorted(moves):
        if step > current:
            earlier, current = so_far.copy(), step
        so_far[row] = last
        for other in np.flatnonzero(reached[row][index] < earlier).tolist():
            if other != row:
                detail = f"does not wait for {robots[other].name} to finish the steps before"
                yield Violation("after", detail, robots[row].name, step, index)


def _steps_driven(
    mission: Mission, wanted: Robot, robot: RobotPlan
) -> Iterator[tuple[int, int, int]]:
    """Each step with a move, and the first and last waypoint that the robot drives to in it."""
    waypoints = np.flatnonzero(np.abs(np.diff(path_of(robot))) > TOLERANCE) + 1
    if mission.timed and isinstance(mission.map, Graph):
        steps = np.flatnonzero(np.diff([mission.map.vertex_at(place) for place in robot.steps])) + 1
        edges = pairwise(index for index, _ in route_of(mission, wanted, robot) or ())
        for step, (begin, end) in zip(steps.tolist(), edges, strict=False):
            if len(own := waypoints[(waypoints > begin) & (waypoints <= end)]):
                yield step, int(own[0]), end
        return
    route = np.array([position(mission, place) for place in robot.steps])
    steps = np.flatnonzero(np.abs(np.diff(route)) > TOLERANCE) + 1
    for step, index in zip(steps.tolist(), waypoints.tolist(), strict=False):
        yield step, index, index
