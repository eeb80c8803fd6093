"""Moves, one robot at a time, that bring one robot to a vertex wherever the others must go.

A rolling horizon cannot see how to empty a dead end or pass in a corridor. This best-first search
over the places of all robots can: the robot steps, or another is shifted to a free vertex.
"""

import heapq
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from itertools import count, islice, pairwise
from typing import TypeAlias

from pf_planner.solver.distances import FAR
from pf_planner.solver.online.traffic import Move, Traffic

Shift: TypeAlias = list[tuple[int, int]]  # moves from one vertex to the next, in their order
Places: TypeAlias = dict[int, int]  # robots by vertex
SHIFTED = 3  # robots in the way that are tried in each state, nearest first
HOLES = 3  # free vertices that are tried for each of them


class Rescue:
    def __init__(self, traffic: Traffic, robot: int, goal: int, fixed: Collection[int]) -> None:
        """The `fixed` robots do not move."""
        self._traffic, self._robot, self._goal, self._fixed = traffic, robot, goal, fixed
        self._far: dict[int, int] = {goal: 0}

    def moves(self, places: Sequence[int], most_states: int) -> list[Move] | None:
        self._measure({places[robot] for robot in self._fixed})
        if (start := places[self._robot]) not in self._far:
            return None
        first = {vertex: robot for robot, vertex in enumerate(places)}
        # Robots that may use the same edges are interchangeable.
        metrics, order, seen = self._traffic.metrics, count(), set[int]()
        queue: list[tuple[float, int, int, Places, Shift]] = [(0, 0, start, first, [])]
        while queue and len(seen) < most_states:
            _, _, here, on, done = heapq.heappop(queue)
            if here == self._goal:
                return _numbered(first, done)
            if (state := hash((here, frozenset((v, metrics[r]) for v, r in on.items())))) in seen:
                continue
            seen.add(state)
            for shift in self._shifts(here, on, anyone=len(seen) > self._far[start] * 2):
                if (after := self._made(on, shift)) is not None:
                    there = shift[-1][1] if shift[-1][0] == here else here
                    way = self._way(there, after)
                    left = len(way) + 3 * len(self._hindering(way, after))
                    score = left + (len(done) + len(shift)) / 8
                    heapq.heappush(queue, (score, -next(order), there, after, done + shift))
        return None

    def _measure(self, walls: Collection[int]) -> None:
        inward, reached = self._traffic.metrics[self._robot].inward, [self._goal]
        for vertex in reached if self._goal not in walls else ():
            for source in inward[vertex]:
                if source not in self._far and source not in walls:
                    self._far[source] = self._far[vertex] + 1
                    reached.append(source)

    def _way(self, here: int, on: Places) -> list[int]:
        """A shortest way on from here, which keeps off robots where it has the choice."""
        onward, way = self._traffic.metrics[self._robot].onward, [here]
        while way[-1] != self._goal:
            way.append(min(onward[way[-1]], key=lambda v: (self._far.get(v, FAR), v in on)))
        return way

    def _areas_on(self, way: list[int]) -> set[int]:
        areas = self._traffic.areas
        return {area for move in pairwise(way) for area in areas[move]}

    def _hindering(self, way: list[int], on: Places) -> list[int]:
        """The vertices of the robots on the way, and of those that fill its areas."""
        found, traffic = [vertex for vertex in way[1:] if vertex in on], self._traffic
        for area in sorted(self._areas_on(way)) if traffic.limits else ():
            inside = [v for v in on if v != way[0] and area in traffic.areas[v, v]]
            found += inside[traffic.limits[area] - 1 :]
        return found

    def _shifts(self, here: int, on: Places, anyone: bool) -> Iterator[Shift]:
        way, metrics = self._way(here, on), self._traffic.metrics
        for there in metrics[self._robot].onward[here]:
            if there in on and there in self._far:
                for shift in islice(self._clearings(there, here, on, ()), HOLES):
                    yield [*shift, (here, there)]
            elif there in self._far:
                yield [(here, there)]
        for vertex in self._hindering(way, on)[:SHIFTED]:
            yield from islice(
                self._clearings(vertex, here, on, {*way, *self._areas_on(way)}), HOLES
            )
        # Any single move, so that no state is out of reach. Few searches come to need these.
        for vertex, robot in on.items() if anyone else ():
            if vertex != here:
                yield from ([(vertex, there)] for there in metrics[robot].onward[vertex])

    def _clearings(
        self, source: int, here: int, on: Places, needed: Collection[int]
    ) -> Iterator[Shift]:
        """Ways to free a vertex by filling another instead, nearest first, as robots move up."""
        onward, areas = self._traffic.metrics[on[source]].onward, self._traffic.areas
        came_from, reached = {source: source, here: here}, [source]
        for vertex in reached:
            if (
                vertex not in on
                and vertex not in needed
                and areas[vertex, vertex].isdisjoint(needed)
            ):
                way = [vertex]
                while way[-1] != source:
                    way.append(came_from[way[-1]])
                marks = [0, *(n for n, v in enumerate(way) if v in on)]
                yield [(way[n], way[n - 1]) for a, b in pairwise(marks) for n in range(b, a, -1)]
            for there in onward[vertex]:
                if there not in came_from and on.get(there) not in self._fixed:
                    came_from[there] = vertex
                    reached.append(there)

    def _made(self, on: Places, shift: Shift) -> Places | None:
        """The places after these moves, unless one of them is not allowed."""
        traffic, after = self._traffic, dict(on)
        for here, there in shift:
            robot = after.pop(here)
            if (
                there in after
                or robot in self._fixed
                or not traffic.metrics[robot].joins(here, there)
            ):
                return None
            if areas := traffic.areas[here, there]:
                loads = Counter(area for vertex in after for area in traffic.areas[vertex, vertex])
                if any(loads[area] >= traffic.limits[area] for area in areas):
                    return None
            after[there] = robot
        return after


def _numbered(first: Places, shift: Shift) -> list[Move]:
    on, moves = dict(first), []
    for step, (here, there) in enumerate(shift):
        on[there] = on.pop(here)
        moves.append((step, on[there], here, there))
    return moves
