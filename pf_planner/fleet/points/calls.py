"""A mission's own work as calls for each point robot, so that tasks can run beside it."""

from collections.abc import Collection, Sequence
from itertools import groupby

from pf_planner.model.mission import Mission
from pf_planner.model.problem import Problem
from pf_planner.pipeline import Call, TravelTimes


def duties_of(
    mission: Mission, problem: Problem, travel: TravelTimes, walks: Sequence[Sequence[int]]
) -> list[list[Call]]:
    """Each stop and viewpoint goes to the robot that makes it first on these planned walks."""
    stays: dict[int, list[tuple[int, int, int]]] = {}  # by vertex: the step, the robot, how long
    for robot, walk in enumerate(walks):
        step = 0
        for vertex, run in groupby(walk):
            steps = len(list(run))
            stays.setdefault(vertex, []).append((step, robot, steps))
            step += steps
    names, found = [robot.name for robot in mission.robots], set[tuple[int, int, Call]]()

    def add(vertices: Collection[int], dwell: int = 0, robots: Collection[str] = ()) -> None:
        options = [
            (steps <= dwell, step, robot, Call(vertex, dwell))
            for vertex in vertices
            for step, robot, steps in stays.get(vertex, ())
            if not robots or names[robot] in robots
        ]
        found.update(option[1:] for option in sorted(options)[:1])

    for stop in mission.stops:
        add([travel.vertex(names[0], stop.at)], int(stop.dwell), stop.robots)
    for vertices in problem.watched:
        add(vertices)
    return [[call for _, r, call in sorted(found) if r == robot] for robot in range(len(walks))]
