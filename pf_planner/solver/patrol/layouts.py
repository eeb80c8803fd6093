"""Ways to lay a patrol out: one ring shared by all, a ring for each robot, or a mix of the two."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby
from random import Random
from typing import TypeAlias

import numpy as np

from pf_planner.model.arrays import Bools, Ints
from pf_planner.model.problem import Agent, Problem
from pf_planner.model.stays import Job, Stay
from pf_planner.solver.distances import FAR
from pf_planner.solver.mapf.legs import shortest_walk
from pf_planner.solver.patrol.rings import (
    Share,
    chosen_shares,
    grand_tour,
    idleness_of,
    improved,
    splits,
)
from pf_planner.solver.routing.bounds import assignment
from pf_planner.solver.routing.greedy import greedy_itineraries
from pf_planner.solver.routing.seconds import drive_of, pace
from pf_planner.solver.routing.stops import Stops, ends_of, fits_a_table, rows_of
from pf_planner.solver.run import Run, Walk

# Meetings of discs that may be timed and checked. Those of one lap cannot be cut short.
MEETINGS_PER_EFFORT, SPARE_MEETINGS = 12_000, 10_000
MOST_MATCHED = 1000  # points; matching them to groups takes cubic time


@dataclass(frozen=True)
class Ring:
    walk: Walk  # one turn, without the return to its first vertex
    marks: tuple[int, ...]  # the steps of the walk at which it makes its stops
    robots: int
    # For each mark that has any: its stays, and the step at which they are over.
    stays: Mapping[int, tuple[tuple[Stay, ...], int]] = field(default_factory=dict)


@dataclass(frozen=True)
class Team:
    """Robots that can take each other's places, and the rings that they drive."""

    members: tuple[int, ...]
    usable: Bools
    rings: tuple[Ring, ...]


Layout: TypeAlias = list[Team]


def rings_in(layout: Layout) -> list[Ring]:
    return [ring for team in layout for ring in team.rings]


def phase_steps(layout: Layout) -> int:
    """The least steps in which each robot gets to where the next one on its ring stood."""
    return max((math.ceil(len(ring.walk) / ring.robots) for ring in rings_in(layout)), default=1)


def phases_in(layout: Layout) -> int:
    return math.lcm(*(ring.robots for ring in rings_in(layout)))


def points_of(problem: Problem) -> tuple[int, ...]:
    return tuple(dict.fromkeys((problem.patrol or ()) + problem.viewpoints))


def groups(run: Run) -> list[tuple[tuple[int, ...], list[int]]]:
    """Robots that can do the same points, each group with the points that are left to it."""
    problem = run.problem
    parked = {agent.start for agent in problem.agents if agent.max_steps == 0}
    jobs = [job for job in problem.patrol_jobs if job.vertices[0] not in parked]
    done = parked | {job.vertices[0] for job in jobs}
    plain = [point for point in points_of(problem) if point not in done]
    points = np.array([*(job.vertices[0] for job in jobs), *plain], int)
    kinds: dict[bytes, list[int]] = {}
    for robot, agent in enumerate(problem.agents):
        if agent.max_steps != 0:
            reached = run.distances.through(agent)[points] < FAR
            reached[: len(jobs)] &= np.array([job.allows(agent.name) for job in jobs], bool)
            kinds.setdefault(reached.tobytes(), []).append(robot)
    reach = np.array([np.frombuffer(kind, bool) for kind in kinds]).reshape(len(kinds), len(points))
    paces = np.array([sum(pace(problem, problem.agents[r]) for r in own) for own in kinds.values()])
    load, owner = np.zeros(len(kinds)), np.zeros(len(points), int)
    for point in np.argsort(reach.sum(axis=0), kind="stable") if len(kinds) > 1 else ():
        owner[point] = np.where(reach[:, point], (load + 1) / paces, np.inf).argmin()
        load[owner[point]] += 1
    if len(kinds) > 1 and any(job.robots for job in jobs):
        owner = _near_their_own(run, [own[0] for own in kinds.values()], points, reach, owner)
    return [
        (tuple(own), list(dict.fromkeys(points[owner == kind].tolist())))
        for kind, own in enumerate(kinds.values())
    ]


def _near_their_own(run: Run, robots: list[int], points: Ints, reach: Bools, owner: Ints) -> Ints:
    """As many points for each group, but near those that only it can do."""
    costs = np.where(reach, 0.0, float(FAR))
    for kind, robot in enumerate(robots):
        metric = run.distances.of(run.problem.agents[robot])
        if len(own := points[reach[kind] & (reach.sum(axis=0) == 1)]):
            costs[kind] += np.min([metric.from_vertex(v)[points] for v in own.tolist()], axis=0)
    if len(points) > MOST_MATCHED:
        return owner
    return np.asarray(owner[assignment(costs[owner].T)[1]])


class Layouts:
    """The layouts for one group of robots, on edges that all of them can use."""

    def __init__(self, run: Run, members: tuple[int, ...], points: list[int]) -> None:
        problem, agents = run.problem, run.problem.agents
        edges = list({id(agents[r].usable): agents[r].usable for r in members}.values())
        self._usable = edges[0] if len(edges) == 1 else np.all(edges, axis=0)
        self._members, self._points, self._rng = members, points, Random(problem.seed)
        kinds: dict[object, list[int]] = {}
        for robot in sorted(members, key=lambda r: -pace(problem, agents[r])):
            kind = replace(drive_of(agents[robot]), radius=1) if problem.timed else None
            kinds.setdefault(kind, []).append(robot)
        self._kinds = list(kinds.values())  # of robots that are equally quick, the quickest first
        name = agents[members[0]].name
        self._stays = {v: stays for v in points if (stays := problem.patrol_stays(v, name))}
        start = points[0] if points else 0
        drivers = tuple(
            Agent("", start, None, None, self._usable, drive=agents[own[0]].drive)
            for own in self._kinds
        )
        self._run = run.on(replace(problem, agents=drivers, jobs=()))

    def best_first(self) -> list[Layout]:
        """Nothing if the points lie on no ring."""
        if not self._points:
            return [[Team(self._members, self._usable, ())]]
        run, rows = self._run, rows_of(self._run, self._points, set())
        if run.engine == "auto" and not fits_a_table(run, ends_of(rows)):
            alone = run.on(replace(run.problem, agents=run.problem.agents[:1]))
            found = self._alike([[list(way.stops)] for way in greedy_itineraries(alone, rows)])
        else:
            jobs = [Job("", (v,) * len(stays), stays) for v, stays in self._stays.items()]
            if jobs:
                rows = rows_of(run, [v for v in self._points if v not in self._stays], set())
            stops = Stops(run, rows, set(), jobs)
            tour = grand_tour(run, stops, self._rng)
            if run.engine == "asp" or run.problem.timed:
                found = self._by_clingo(stops, tour)
            else:
                options = [[tour], *splits(run, stops, tour, len(self._members), self._rng)]
                found = self._alike([[_calls(stops, ring) for ring in each] for each in options])
        return [
            each for each in found if self._checkable(phase_steps(each), phases_in(each))
        ] or found

    def _alike(self, options: Sequence[list[list[int]]]) -> list[Layout]:
        """Each option's rings, with the robots dealt out among them."""
        found, count = [], len(self._members)
        for option in options:
            rings = [ring for calls in option if (ring := self._ring(calls, 1))]
            if len(rings) == len(option):
                sizes = _crew_sizes(count) if len(rings) == 1 else [count]
                found += [[self._staffed(rings, size)] for size in sizes]
        return sorted(found, key=lambda layout: (phase_steps(layout), -len(layout[0].rings)))

    def _staffed(self, rings: list[Ring], robots: int) -> Team:
        """Each further robot joins the slowest ring, while there is room on it."""
        rings = list(rings)
        for _ in range(robots - len(rings)):
            slowest = max(range(len(rings)), key=lambda i: len(rings[i].walk) / rings[i].robots)
            if rings[slowest].robots < self._room_on(rings[slowest].walk):
                rings[slowest] = replace(rings[slowest], robots=rings[slowest].robots + 1)
        return Team(self._members, self._usable, tuple(rings))

    def _by_clingo(self, stops: Stops, tour: list[int]) -> list[Layout]:
        """clingo's layouts with and without shared rings, and the whole tour to fall back on."""
        run, counts, robots = self._run, [len(own) for own in self._kinds], len(self._members)
        options = [
            [Share(tour, kind, size)]
            for kind in range(len(counts))
            for size in _crew_sizes(sum(counts[: kind + 1]))
            if not kind or size > sum(counts[:kind])
        ]
        if robots > 1 and (whole := self._ring(_calls(stops, tour), 1)):
            phase = math.ceil(len(whole.walk) / robots)
            most = max(n for n in range(1, robots + 1) if self._checkable(phase, n))
            for phases in dict.fromkeys((most, 1)):
                shares = chosen_shares(run, stops, tour, counts, phases)
                if shares and len(shares) > 1:
                    options.append(improved(run, stops, shares, self._rng))
                    if all(share.robots == 1 for share in shares):
                        break
        options.sort(key=lambda shares: (idleness_of(stops, shares), -len(shares)))
        return [layout for shares in options if (layout := self._teams(stops, shares))]

    def _teams(self, stops: Stops, shares: Sequence[Share]) -> Layout | None:
        """Each kind's rings get the quickest robots that are left."""
        left, layout = [robot for own in self._kinds for robot in own], []
        for kind in sorted({share.kind for share in shares}):
            own = [self._ring(_calls(stops, s.stops), s.robots) for s in shares if s.kind == kind]
            if len(rings := tuple(filter(None, own))) < len(own):
                return None
            count = sum(ring.robots for ring in rings)
            layout.append(Team(tuple(left[:count]), self._usable, rings))
            left = left[count:]
        if len(self._kinds) == 1:  # then any robot may be the one that is left over
            return [replace(layout[0], members=self._members)]
        return [*layout, Team(tuple(left), self._usable, ())] if left else layout

    def _ring(self, calls: list[int], robots: int) -> Ring | None:
        run, walk, marks, stays = self._run, calls[:1], [], {}
        metric = run.distances.of(run.problem.agents[0])
        calls = [call for call, _ in groupby(calls)]
        for call in [*calls[1:], calls[0]]:
            run.deadline.check()
            marks.append(len(walk) - 1)
            if own := self._stays.get(walk[-1]):
                walk += walk[-1:] * sum(run.problem.steps_of(stay)[1] for stay in own)
                stays[marks[-1]] = own, len(walk) - 1
            if (leg := shortest_walk(metric, walk[-1], call)) is None:
                return None
            walk += leg[1:]
        walk = walk[:-1] or walk
        return Ring(walk, tuple(dict.fromkeys(marks)), min(robots, self._room_on(walk)), stays)

    def _room_on(self, walk: Walk) -> int:
        moves = sum(1 for _ in groupby(walk))
        return max(moves // (2 if self._run.problem.constraints.no_following else 1), 1)

    def _checkable(self, steps: int, phases: int) -> bool:
        """Discs that share a ring meet at every place, once for each pair of phases."""
        run, meetings = self._run, len(self._members) * steps * phases * (2 + phases)
        affordable = meetings <= MEETINGS_PER_EFFORT * run.effort + SPARE_MEETINGS
        return run.problem.conflicts is None or phases == 1 or affordable


def _crew_sizes(robots: int) -> list[int]:
    """For one ring: all the robots, or fewer in case they jam."""
    return [size for size in dict.fromkeys((robots, robots - 1, robots // 2, 1)) if size]


def _calls(stops: Stops, ring: Sequence[int]) -> list[int]:
    return [vertex for stop in ring for vertex in stops.rows[stop]]
