"""Proofs that no charging would do. They rest on least travel times, and on nothing chosen."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from pf_planner.model.arrays import Floats
from pf_planner.model.errors import listing
from pf_planner.model.graph import Graph
from pf_planner.model.mission import Mission, describe_place
from pf_planner.model.problem import Problem
from pf_planner.model.stays import Job, Stay
from pf_planner.model.survey import Survey
from pf_planner.solver.charging.ranges import Range
from pf_planner.solver.routing.seconds import drive_of, least_seconds

REMEDY = "add a charger nearer to it, or raise the runtime"
MOST_POINTS = 200_000  # of an area, which stand for all of it


@dataclass(frozen=True)
class Ground:
    """What a mission has still to cover."""

    points: Floats  # evenly spread over all of it that can be seen
    sensor_radius: float
    share: float
    square_metres: float  # 0 on a graph


def ground_of(mission: Mission, survey: Survey | None) -> Ground | None:
    if survey is None or mission.cover is None:
        return None
    left = survey.coverable & ~survey.covered
    share = 1 - (1 - mission.cover.share) * survey.coverable.sum() / max(left.sum(), 1)
    if isinstance(mission.map, Graph):
        return Ground(np.asarray(mission.map.xy)[left], mission.sensor_radius, share, 0.0)
    grid = mission.obstacles[0].grid
    points = grid.to_world((np.argwhere(left)[:, ::-1] + 0.5) * grid.resolution)
    sample = points[:: len(points) // MOST_POINTS + 1]
    return Ground(sample, mission.sensor_radius, share, len(points) * grid.resolution**2)


def refutations(problem: Problem, ranges: Sequence[Range], ground: Ground | None) -> Iterator[str]:
    """Reasons why the batteries allow no plan."""
    patrols = problem.patrol is not None
    lefts = [own.left_at(surely=True) for own in ranges]
    for own, left in zip(ranges, lefts, strict=True):
        yield from _of_robot(problem, own, left)
    laps = [own.left_at(surely=True, cyclic=True) for own in ranges] if patrols else lefts
    once = [*_plain(problem, ("visit", "targets")), *problem.jobs]
    for jobs, tables in (
        (once, lefts),
        ([*_plain(problem, ("points",)), *problem.patrol_jobs], laps),
    ):
        for job in jobs:
            yield from _of_job(problem, job, ranges, tables)
    if ground is not None:
        yield from _of_ground(problem, ranges, np.max(laps, axis=0), ground)
    yield from _of_load(problem, ranges) if patrols else _of_total(problem, ranges, ground)


def _of_robot(problem: Problem, own: Range, left: Floats) -> Iterator[str]:
    agent, battery = own.agent, own.agent.battery
    if battery is None:
        return
    whose = f"the battery of {agent.name}"
    if problem.patrol is not None and not own.chargers:
        yield f"{whose} cannot last for ever, as there is no charger that it may use; add one."
    elif problem.patrol is not None and agent.max_steps == 0 and agent.start not in own.vertices:
        yield f"{whose} cannot last for ever, as it may not move (max_steps 0) to a charger."
    elif left[agent.start] < 0 and math.isinf(own.home[agent.start]):
        yield f"{whose} cannot be charged: it has no way from its start to any of its chargers."
    elif left.max() < 0:
        yield (
            f"{whose}, at {battery.level:g}, does not last to a charger above its reserve of "
            f"{battery.reserve:g}; start it nearer to one, or lower the reserve."
        )
    elif agent.goal is not None and left[agent.goal] < 0:
        onward = " and from there to a charger" if own.chargers else ""
        yield f"{whose} does not last to its goal {problem.describe(agent.goal)}{onward}; {REMEDY}."


def _plain(problem: Problem, keys: Sequence[str]) -> list[Job]:
    return [Job(s.name, (vertex,), (None,)) for vertex, s in problem.plain_stops if s.key in keys]


def _of_job(
    problem: Problem, job: Job, ranges: Sequence[Range], lefts: Sequence[Floats]
) -> Iterator[str]:
    able = [
        (own, left) for own, left in zip(ranges, lefts, strict=True) if job.allows(own.agent.name)
    ]
    stays, beyond = [stay or Stay() for stay in job.stays], []
    for own, left in able:
        if math.isinf(own.from_start[job.vertices[0]]):
            continue  # no battery is to blame
        late = not own.chargers and job.release + job.dwell > own.first
        needs = [
            0 if v in own.vertices else s.dwell for v, s in zip(job.vertices, stays, strict=True)
        ]
        short = [v for v, need in zip(job.vertices, needs, strict=True) if late or left[v] < need]
        if not short:
            return
        beyond.append((own.agent.name, short[0]))
    if beyond:
        onward = " and back to a charger" if any(own.chargers for own, _ in able) else ""
        yield (
            f"no charge reaches {job.name} at {problem.describe(beyond[0][1])}: the battery of "
            f"{listing((name for name, _ in beyond), 'or')} does not last there{onward}; {REMEDY}."
        )


def _of_ground(
    problem: Problem, ranges: Sequence[Range], left: Floats, ground: Ground
) -> Iterator[str]:
    """On a floor a robot may stand between the vertices, so each stands for a cell round it."""
    cell = 0.0 if problem.lattice is None else problem.cell
    slack = 2 * cell / min(drive_of(own.agent).max_speed for own in ranges)
    places = np.asarray(problem.graph.xy)[left >= -slack]
    gaps = cKDTree(places).query(ground.points)[0] - ground.sensor_radius - cell
    if len(gaps) and (lost := float(np.mean(gaps > 1e-6))) > 1 - ground.share:
        spot = describe_place(tuple(np.round(ground.points[gaps.argmax()], 1).tolist()))
        yield (
            f"no charge reaches {math.ceil(100 * lost)}% of the area to cover, around {spot}: the "
            f"battery of {_names(ranges, 'or')} does not last there and back; {REMEDY}."
        )


def _of_total(problem: Problem, ranges: Sequence[Range], ground: Ground | None) -> Iterator[str]:
    """With no charger, the fleet has only what it starts with."""
    if any(own.chargers or own.agent.battery is None for own in ranges):
        return
    seen = math.inf
    if ground is not None and ground.square_metres:
        radius = ground.sensor_radius
        metres = sum(own.first * drive_of(own.agent).max_speed for own in ranges)
        seen = (2 * radius * metres + len(ranges) * math.pi * radius**2) / ground.square_metres
    dwell = sum(job.dwell for job in problem.jobs)
    late = least_seconds(problem) > max(own.first for own in ranges)
    if late or dwell > sum(own.first for own in ranges) or (ground and seen < ground.share):
        work = "the area to cover" if ground else "all the stops"
        yield f"the battery of {_names(ranges)} does not last for {work}, and there is no charger."


def _of_load(problem: Problem, ranges: Sequence[Range]) -> Iterator[str]:
    """For ever, each robot must stand on a charger for its share of the time."""
    for chargers in dict.fromkeys(frozenset(own.chargers) for own in ranges):
        users = [own for own in ranges if own.ratio and chargers.issuperset(own.chargers)]
        if (load := sum(own.ratio / (1 + own.ratio) for own in users)) > len(chargers) - 1e-9 > 0:
            names = listing(str(problem.chargers[number][0]) for number in sorted(chargers))
            yield (
                f"the battery of {_names(users)} cannot all be kept charged: that takes "
                f"{load:.2f} chargers all the time, and they have only {names}; add a charger."
            )


def _names(ranges: Sequence[Range], word: str = "and") -> str:
    return listing((own.agent.name for own in ranges if own.agent.battery), word)
