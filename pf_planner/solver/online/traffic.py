"""What point robots may do in one step, and planned moves made in their order however late."""

from collections import Counter, defaultdict, deque
from collections.abc import Collection, Iterable, Sequence
from itertools import pairwise
from typing import TypeAlias

import numpy as np

from pf_planner.model.levels import NO_LIFT
from pf_planner.model.problem import Problem
from pf_planner.solver.distances import Distances
from pf_planner.solver.mapf.bitgraph import Memo

Move: TypeAlias = tuple[int, int, int, int]  # its step, its robot, from, to


class Traffic:
    """Areas hold a limited number of robots. Their numbers are negative, unlike a vertex's."""

    def __init__(self, problem: Problem) -> None:
        self.problem, distances = problem, Distances(problem.graph)
        self.metrics = [distances.of(agent) for agent in problem.agents]
        self.no_following = problem.constraints.no_following
        self.no_swaps = problem.constraints.no_swaps
        self._capacities = problem.capacities
        self.limits = {~n: area.limit for n, area in enumerate(self._capacities)}
        if (levels := problem.graph.levels) is not None:
            lifts = set(levels.lift.tolist()) - {NO_LIFT}
            self.limits |= {~(len(self._capacities) + lift): 1 for lift in lifts}
        self.areas: dict[tuple[int, int], frozenset[int]] = Memo(self._find_areas)

    def entered(self, here: int, there: int) -> Collection[int]:
        """The vertex and the areas that a move takes up anew."""
        if here == there:
            return ()
        return (there, *self.areas[here, there] - self.areas[here, here])

    def safe_part(self, places: Sequence[int], wanted: Sequence[int]) -> list[int]:
        """Of moves that were planned together, those that can be made though others are not."""
        ends, standing = list(wanted), set(places)
        while True:
            trips = list(enumerate(zip(places, ends, strict=True)))
            full = standing if self.no_following else {u for _, (u, v) in trips if u == v}
            if self.limits:
                loads = Counter(area for _, trip in trips for area in self.areas[trip])
                full = full | {area for area, load in loads.items() if load > self.limits[area]}
            stopped = [r for r, trip in trips if not full.isdisjoint(self.entered(*trip))]
            if not stopped:
                return ends
            for robot in stopped:
                ends[robot] = places[robot]

    def _find_areas(self, move: tuple[int, int]) -> frozenset[int]:
        if not self.limits:
            return frozenset()
        here, there = np.array(move)[:, None]
        found = [~n for n, area in enumerate(self._capacities) if area.counts(here, there)[0]]
        if (levels := self.problem.graph.levels) is not None and levels.lift[move[1]] != NO_LIFT:
            found.append(~(len(self._capacities) + int(levels.lift[move[1]])))
        return frozenset(found)


class Replay:
    """Robots enter each vertex and area in the planned order, so no delay can deadlock them."""

    def __init__(self, traffic: Traffic, moves: Iterable[Move]) -> None:
        self._traffic = traffic
        self.moves: dict[int, deque[Move]] = {}  # of the robots that have any left
        self._turns: defaultdict[int, deque[int]] = defaultdict(deque)
        for move in sorted(moves):
            step, robot, here, there = move
            self.moves.setdefault(robot, deque()).append(move)
            for part in traffic.entered(here, there):
                self._turns[part].append(step)

    @classmethod
    def of_walks(cls, traffic: Traffic, walks: Iterable[Sequence[int]]) -> "Replay":
        trips = (enumerate(pairwise(walk)) for walk in walks)
        return cls(traffic, [(t, r, *trip) for r, own in enumerate(trips) for t, trip in own])

    @property
    def needed(self) -> set[int]:
        """The vertices and areas that are still to be entered."""
        return {part for part, turns in self._turns.items() if turns}

    def wanted(self, robot: int) -> int:
        """Where the robot is to be after this step."""
        step, _, here, there = self.moves[robot][0]
        its_turn = all(self._turns[part][0] == step for part in self._traffic.entered(here, there))
        return there if its_turn else here

    def advance(self, places: Sequence[int], held: Collection[int]) -> None:
        """The robots have made a step, and are now at these places."""
        for robot, own in list(self.moves.items()):
            _, _, here, there = own[0]
            if places[robot] == there and robot not in held:
                own.popleft()
                for part in self._traffic.entered(here, there):
                    self._turns[part].popleft()
                if not own:
                    del self.moves[robot]
