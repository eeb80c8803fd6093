"""Ways to lay a patrol out: one ring shared by all, a ring for each robot, or a mix of the two."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from random import Random

import numpy as np
from scipy.cluster.hierarchy import cut_tree, linkage

from pf_planner.model.arrays import Bools
from pf_planner.model.problem import Agent, Problem
from pf_planner.solver.distances import FAR
from pf_planner.solver.mapf.tours import shortest_walk
from pf_planner.solver.routing.allocator import fits_a_table
from pf_planner.solver.routing.greedy import greedy_itineraries
from pf_planner.solver.routing.stops import Stops, rows_of
from pf_planner.solver.routing.tour import nearest_first, ring_length, shortened
from pf_planner.solver.run import Run, Walk

KICKS_PER_STOP, KICKS_PER_EFFORT = 4, 60
MOST_CLUSTERS = 12
MOST_SPLIT = 400  # stops, up to which rings are also tried in pieces
ROTATIONS = 12


@dataclass(frozen=True)
class Ring:
    walk: Walk  # one turn, without the return to its first vertex
    marks: tuple[int, ...]  # the steps of the walk at which it makes its stops
    robots: int


@dataclass(frozen=True)
class Team:
    """Robots that can take each other's places, and the rings that they drive."""

    members: tuple[int, ...]
    usable: Bools
    rings: tuple[Ring, ...]

    @property
    def estimate(self) -> int:
        return max((math.ceil(len(ring.walk) / ring.robots) for ring in self.rings), default=1)


def points_of(problem: Problem) -> tuple[int, ...]:
    return tuple(dict.fromkeys((problem.patrol or ()) + problem.viewpoints))


def teams(run: Run) -> list[tuple[tuple[int, ...], list[int]]]:
    """Robots that reach the same points, each group with the points that are left to it."""
    problem = run.problem
    parked = {agent.start for agent in problem.agents if agent.max_steps == 0}
    points = np.array([point for point in points_of(problem) if point not in parked], int)
    kinds: dict[bytes, list[int]] = {}
    for robot, agent in enumerate(problem.agents):
        if agent.max_steps != 0:
            kinds.setdefault((run.distances.through(agent)[points] < FAR).tobytes(), []).append(
                robot
            )
    reach = np.array([np.frombuffer(kind, bool) for kind in kinds]).reshape(len(kinds), len(points))
    sizes, owner = np.array([len(own) for own in kinds.values()]), np.zeros(len(points), int)
    load = np.zeros(len(kinds))
    for point in np.argsort(reach.sum(axis=0), kind="stable") if len(kinds) > 1 else ():
        owner[point] = np.where(reach[:, point], (load + 1) / sizes, np.inf).argmin()
        load[owner[point]] += 1
    return [(tuple(own), points[owner == kind].tolist()) for kind, own in enumerate(kinds.values())]


class Layouts:
    """The layouts for one group of robots, on edges that all of them can use."""

    def __init__(
        self, run: Run, members: tuple[int, ...], points: list[int], usable: Bools
    ) -> None:
        self._members, self._usable, self._points = members, usable, points
        self._rng = Random(run.problem.seed)
        self._agent = Agent("", points[0] if points else 0, None, None, usable)
        self._run = run.on(replace(run.problem, agents=(self._agent,)))

    def best_first(self) -> list[Team]:
        """Nothing if the points lie on no ring."""
        if not self._points:
            return [Team(self._members, self._usable, ())]
        run, count = self._run, len(self._members)
        rows = rows_of(run, self._points, set())
        if fits_a_table(run, sum(min(len(row), 2) for row in rows)):
            options = list(self._on_table(Stops(run, rows, set())))
        else:
            options = [[list(way.stops)] for way in greedy_itineraries(run, rows)]
        found = []
        for option in options:
            rings = [self._ring(calls) for calls in option]
            if all(rings):
                whole = [ring for ring in rings if ring]
                sizes = (count, count - 1, count // 2, 1) if len(whole) == 1 else (count,)
                found += [self._staffed(whole, size) for size in dict.fromkeys(sizes) if size]
        return sorted(found, key=lambda team: (team.estimate, -len(team.rings)))

    def _on_table(self, stops: Stops) -> Iterator[list[list[int]]]:
        """For each layout, the vertices that each of its rings calls at."""
        run, hops, count = self._run, stops.hops[0], len(self._members)
        kicks = int(min(KICKS_PER_STOP * stops.count, KICKS_PER_EFFORT * run.effort))
        ring = self._short(stops, nearest_first(stops, hops, range(stops.distinct)), kicks)
        splits = [[ring]]
        if 1 < len(ring) <= MOST_SPLIT and count > 1:
            gaps = np.minimum(hops[np.ix_(ring, ring)], hops[np.ix_(ring, ring)].T)
            tree = linkage(gaps[np.triu_indices(len(ring), 1)], "single")
            most = min(count, len(ring))
            for parts in sorted({*range(2, min(most, MOST_CLUSTERS) + 1), most}):
                label = cut_tree(tree, parts).ravel() if parts < len(ring) else np.arange(parts)
                splits.append([np.array(ring)[label == part].tolist() for part in range(parts)])
        if count > 1 and len(ring) > count:
            splits.append(_even_arcs(stops, ring, count))
        for split in splits:
            rings = [self._short(stops, part, 0) for part in split] if len(split) > 1 else split
            yield [[vertex for stop in each for vertex in stops.rows[stop]] for each in rings]

    def _short(self, stops: Stops, ring: Sequence[int], kicks: int) -> list[int]:
        run = self._run
        return shortened(stops, 0, ring, True, kicks, self._rng, run.deadline, run.reserve)

    def _ring(self, calls: list[int]) -> Ring | None:
        metric, walk, marks = self._run.distances.of(self._agent), calls[:1], []
        for call in [*calls[1:], calls[0]]:
            self._run.deadline.check()
            marks.append(len(walk) - 1)
            if (leg := shortest_walk(metric, walk[-1], call)) is None:
                return None
            walk += leg[1:]
        return Ring(walk[:-1] or walk, tuple(dict.fromkeys(marks)), 1)

    def _staffed(self, rings: list[Ring], robots: int) -> Team:
        """Each further robot joins the slowest ring, while there is room on it."""
        rules = self._run.problem.constraints
        spacing = 2 if rules.no_following else 1
        for _ in range(robots - len(rings)):
            slowest = max(range(len(rings)), key=lambda i: len(rings[i].walk) / rings[i].robots)
            if len(rings[slowest].walk) >= spacing * (rings[slowest].robots + 1):
                rings = [*rings]
                rings[slowest] = replace(rings[slowest], robots=rings[slowest].robots + 1)
        return Team(self._members, self._usable, tuple(rings))


def _even_arcs(stops: Stops, ring: list[int], count: int) -> list[list[int]]:
    """The ring cut into that many arcs, so that the longest, closed on itself, is short."""
    hops, best = stops.hops[0], [ring]
    least = ring_length(hops, ring)
    for first in range(0, len(ring), math.ceil(len(ring) / ROTATIONS)):
        order = np.roll(ring, -first)
        marks = np.r_[0, np.cumsum(hops[order[:-1], order[1:]], dtype=np.int64)]
        low, high = 0, least - 1
        while low <= high:
            limit, cuts = (low + high) // 2, [0]
            while cuts[-1] < len(order) and len(cuts) <= count:
                at = cuts[-1]
                closed = marks[at:] - marks[at] + hops[order[at:], order[at]]
                cuts.append(at + 1 + int(np.flatnonzero(closed <= limit).max(initial=0)))
            if cuts[-1] == len(order):
                best, least, high = (
                    [a.tolist() for a in np.split(order, cuts[1:-1])],
                    limit,
                    limit - 1,
                )
            else:
                low = limit + 1
    return best
