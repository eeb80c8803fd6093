"""Stops among a patrol's points: when a lap makes them."""

from collections.abc import Iterator, Sequence
from itertools import groupby

from pf_planner.model.problem import Problem
from pf_planner.model.stays import Calls, Job, Stay
from pf_planner.solver.calls import Walk


def attended_steps(problem: Problem, job: Job, walks: Sequence[Walk], start: int) -> list[int]:
    """The steps of the lap in which a robot is at a stop, and stays long enough to make it."""
    steps, (vertex,) = [], job.vertices
    for agent, walk in zip(problem.agents, walks, strict=True):
        if job.allows(agent.name):
            lap, dwell = walk[start:-1], problem.patrol_dwell(vertex, agent.name)
            stands = list(_stands(lap, vertex))
            if len(set(lap)) == 1:
                dwell = 0
            elif lap[0] == lap[-1] == vertex:  # it stands on from one lap into the next
                stands = [stands[-1] + stands[0], *stands[1:-1]]
            steps += [start + step for stand in stands if len(stand) > dwell for step in stand]
    return steps


def _stands(lap: Walk, vertex: int) -> Iterator[list[int]]:
    return (list(steps) for at, steps in groupby(range(len(lap)), lap.__getitem__) if at == vertex)


def on_each_arrival(problem: Problem, walks: Sequence[Walk], start: int) -> list[Calls]:
    """For a lap that does not say at which of its passes the stops are made."""
    fleet: list[Calls] = []
    for agent, walk in zip(problem.agents, walks, strict=True):
        steps = [step for step in range(start + 1, len(walk)) if walk[step] != walk[step - 1]]
        calls: list[tuple[int, Stay]] = []
        for step in steps or [start]:
            dwell = problem.patrol_dwell(walk[step], agent.name)
            if len(set(walk[step : step + dwell + 1])) == 1:
                calls += [(step, stay) for stay in problem.patrol_stays(walk[step], agent.name)]
        fleet.append(calls)
    return fleet
