"""A rolling horizon: every robot has a collision-free walk for the next few steps.

Walks that all end by waiting are always there to fall back on. Each step improves them by large
neighbourhood search: a robot alone, then a delayed robot together with those in its way.
"""

import heapq
from collections import Counter, deque
from collections.abc import Collection, Sequence
from itertools import pairwise
from random import Random
from typing import NamedTuple

from scipy.sparse.csgraph import connected_components

from pf_planner.solver.distances import FAR, Metric
from pf_planner.solver.mapf.bitgraph import Memo
from pf_planner.solver.online.traffic import Traffic

STEPS = 20
WAIT, MOVE = 1000, 1001  # the costs of a step with work in hand; an idle robot pays the difference
BRUSH = 20  # what it costs to run into a robot, when looking for those that are in the way
NO_RETURN = 100 * MOVE  # what it costs an idle robot to take an edge from which no way leads back
LARGEST_GROUP = 7
TRIES = 3  # groups for each delayed robot in a step


class Call(NamedTuple):
    vertex: int
    dwell: int = 0  # steps


class Route:
    """A robot's calls as stages: reaching a vertex, or one step of staying there."""

    def __init__(self, metric: Metric, calls: Sequence[Call], weight: float) -> None:
        self.weight = weight
        self.stages = [
            (call.vertex, stay > 0) for call in calls for stay in range(min(call.dwell, STEPS) + 1)
        ]
        self.far = [metric.to_vertex(vertex).data for vertex, _ in self.stages]
        self.rest = [0] * len(self.stages)  # the least cost from a stage's vertex to the end
        for n in reversed(range(len(self.stages))):
            vertex, stays = self.stages[n]
            self.rest[n] = WAIT * stays + self.left(vertex, n + 1)

    def left(self, vertex: int, stage: int) -> int:
        return MOVE * self.far[stage][vertex] + self.rest[stage] if stage < len(self.far) else 0

    def reached(self, vertex: int, stage: int) -> int:
        """The stage that a robot is at once it stands on this vertex."""
        while stage < len(self.stages) and self.stages[stage] == (vertex, False):
            stage += 1
        return stage


class Window:
    def __init__(self, traffic: Traffic, places: Sequence[int], rng: Random) -> None:
        self._traffic, self._rng = traffic, rng
        self._parts: dict[Metric, list[int]] = Memo(
            lambda metric: connected_components(metric.forward, connection="strong")[1].tolist()
        )
        self._routes: Sequence[Route] = ()
        self._closed: Collection[int] = ()
        self.reset(places)

    def reset(self, places: Sequence[int]) -> None:
        self.walks = [[place] * (STEPS + 1) for place in places]
        self._at = deque({v: r for r, v in enumerate(places)} for _ in range(STEPS + 1))
        self._loads = deque(self._resting_loads() for _ in range(STEPS + 1))

    def advance(self) -> None:
        """All have made their first step."""
        self.walks = [[*walk[1:], walk[-1]] for walk in self.walks]
        self._at.popleft()
        self._at.append(dict(self._at[-1]))
        self._loads.popleft()
        self._loads.append(self._resting_loads())

    def improve(
        self, routes: Sequence[Route], fixed: Collection[int], closed: Collection[int]
    ) -> None:
        """The `fixed` robots keep their walks, and no other enters a `closed` vertex or area."""
        self._routes, self._closed = routes, closed
        free = [robot for robot in range(len(routes)) if robot not in fixed]
        self._rng.shuffle(free)
        free.sort(key=lambda robot: -routes[robot].weight)
        for robot in free:
            if self._cost(robot) > self._least(robot):
                self._replan([robot])
        for robot in free * TRIES:
            if self._cost(robot) >= self._least(robot) + WAIT and (
                way := self._search(robot, True)
            ):
                others = sorted(self._in_the_way(robot, way).difference(fixed))
                if others := self._rng.sample(others, min(len(others), LARGEST_GROUP - 1)):
                    self._replan([robot, *others])

    def gains(self, robot: int) -> bool:
        """Whether its walk takes it to its first call, or at least nearer."""
        walk, far = self.walks[robot], self._routes[robot].far[0]
        return far[walk[-1]] < far[walk[0]] or any(not far[vertex] for vertex in walk)

    def _resting_loads(self) -> Counter[int]:
        areas, walks = self._traffic.areas, self.walks if self._traffic.limits else ()
        return Counter(area for walk in walks for area in areas[walk[-1], walk[-1]])

    def _least(self, robot: int) -> int:
        route, here = self._routes[robot], self.walks[robot][0]
        return route.left(here, route.reached(here, 0))

    def _cost(self, robot: int) -> int:
        route, walk = self._routes[robot], self.walks[robot]
        stages, parts = route.stages, self._parts[self._traffic.metrics[robot]]
        cost, stage = 0, route.reached(walk[0], 0)
        for here, there in pairwise(walk):
            if stage == len(stages):
                cost += (here != there) + NO_RETURN * (parts[here] != parts[there])
                continue
            cost += WAIT + (here != there)
            if stages[stage][0] == there:
                stage = route.reached(there, stage + 1)
            elif stages[stage][1]:
                return MOVE * FAR
        return cost + route.left(walk[-1], stage)

    def _replan(self, group: list[int]) -> None:
        """New walks for these robots in turn, which are kept unless they are worse."""
        before, old = self._total(group), [self.walks[robot] for robot in group]
        for robot in group:
            self._release(robot)
        done = []
        for robot in group:
            if (walk := self._search(robot, False)) is None:
                break
            self._reserve(robot, walk)
            done.append(robot)
        if done != group or self._total(group) > before:
            for robot in done:
                self._release(robot)
            for robot, walk in zip(group, old, strict=True):
                self._reserve(robot, walk)

    def _total(self, group: list[int]) -> float:
        return sum(self._routes[robot].weight * self._cost(robot) for robot in group)

    def _reserve(self, robot: int, walk: list[int]) -> None:
        self.walks[robot] = walk
        for at, vertex in zip(self._at, walk, strict=True):
            at[vertex] = robot
        self._count(walk, 1)

    def _release(self, robot: int) -> None:
        walk = self.walks[robot]
        for step in range(1, STEPS + 1):
            del self._at[step][walk[step]]
        self._count(walk, -1)

    def _count(self, walk: list[int], change: int) -> None:
        for step, move in enumerate(pairwise(walk), 1) if self._traffic.limits else ():
            self._loads[step].update(dict.fromkeys(self._traffic.areas[move], change))

    def _in_the_way(self, robot: int, way: list[int]) -> set[int]:
        found: set[int | None] = set()
        traffic, at = self._traffic, self._at
        for step, (here, there) in enumerate(pairwise(way), 1):
            ahead, behind = at[step - 1].get(there), at[step].get(here)
            found.add(at[step].get(there))
            if traffic.no_following or (traffic.no_swaps and ahead == behind):
                found.update((ahead, behind))
            for area in traffic.areas[here, there]:
                if self._loads[step][area] >= traffic.limits[area]:
                    moves = ((walk[step - 1], walk[step]) for walk in self.walks)
                    found.update(r for r, move in enumerate(moves) if area in traffic.areas[move])
        return {other for other in found if other not in (None, robot)}  # type: ignore[misc]

    def _search(self, robot: int, pushing: bool) -> list[int] | None:
        """A* over vertices, steps and stages. If `pushing`, other robots are only a small cost."""
        traffic, route, closed = self._traffic, self._routes[robot], self._closed
        metric, random = traffic.metrics[robot], self._rng.random
        stages, onward, parts = route.stages, metric.onward, self._parts[metric]
        no_following, no_swaps, limits = traffic.no_following, traffic.no_swaps, traffic.limits
        here = self.walks[robot][0]
        # The estimate, steps to go, a tie-break, the cost, the stage, and the walk.
        queue = [(0, STEPS, 0.0, 0, route.reached(here, 0), [here])]
        seen: set[tuple[int, int, int]] = set()
        while queue:
            _, to_go, _, cost, stage, walk = heapq.heappop(queue)
            if not to_go:
                return walk
            if (state := (here := walk[-1], to_go, stage)) in seen:
                continue
            seen.add(state)
            before, then = self._at[len(walk) - 1], self._at[len(walk)]
            behind, loads = then.get(here, robot), self._loads[len(walk)]
            goal, stays = stages[stage] if stage < len(stages) else (None, False)
            for there in (here,) if stays else (here, *onward[here]):
                meets, total = then.get(there, robot) != robot, cost
                if there != here:
                    if closed and any(part in closed for part in traffic.entered(here, there)):
                        continue
                    if no_following:
                        meets = meets or behind != robot or before.get(there, robot) != robot
                    elif no_swaps and behind != robot:
                        meets = meets or before.get(there) == behind
                    total += 1
                if limits and not meets:
                    meets = any(loads[area] >= limits[area] for area in traffic.areas[here, there])
                if meets:
                    if not pushing:
                        continue
                    total += BRUSH
                total += NO_RETURN * (parts[here] != parts[there]) if goal is None else WAIT
                onto = route.reached(there, stage + 1) if there == goal else stage
                estimate = total + route.left(there, onto)
                heapq.heappush(queue, (estimate, to_go - 1, random(), total, onto, [*walk, there]))
        return None
