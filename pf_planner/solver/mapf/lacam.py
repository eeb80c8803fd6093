"""A first plan for a dense crowd: Okumura's LaCAM over PIBT, with its rule for swapping places.

All robots move one step at a time, each pushing those of lower priority out of its way. When
that runs into a configuration already seen, some robots' next moves are dictated instead.
"""

import sys
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field
from random import Random

from pf_planner.model.problem import Problem
from pf_planner.solver.distances import as_sequence
from pf_planner.solver.mapf.bitgraph import Memo
from pf_planner.solver.run import Run, Walk, trimmed

Places = tuple[int, ...]
DEEPEST_PUSH = sys.getrecursionlimit() // 3  # robots in a chain; each takes two Python frames


def suits(problem: Problem) -> bool:
    """PIBT moves points to their goals, with robots following each other closely."""
    rules, agents = problem.constraints, problem.agents
    return not (
        rules.no_following
        or rules.no_cycles
        or rules.no_waiting
        or problem.stops
        or problem.capacities
    ) and all(
        a.goal is not None and a.max_steps is None and a.usable is agents[0].usable for a in agents
    )


@dataclass
class _Node:
    places: Places
    parent: "_Node | None"
    priorities: list[float]
    dictates: deque[Places] = field(default_factory=lambda: deque([()]))

    def __post_init__(self) -> None:
        self.order = sorted(range(len(self.places)), key=self.priorities.__getitem__, reverse=True)


class Lacam:
    def __init__(self, run: Run, rng: Random) -> None:
        self._run, self._rng, agents = run, rng, run.problem.agents
        metric = run.distances.of(agents[0])
        self._goals = tuple(agent.start if agent.goal is None else agent.goal for agent in agents)
        self._far: list[Sequence[int]] = []
        for goal in self._goals:
            run.deadline.check()
            self._far.append(as_sequence(metric.to_vertex(goal)))
        # The step being worked out: where robots are, where they go, and the same by vertex.
        self._here: Places = ()
        self._next: list[int] = []
        self._on: dict[int, int] = {}
        self._taken: set[int] = set()
        first, ends = metric.forward.indptr, metric.forward.indices
        self._around: dict[int, list[int]] = Memo(lambda v: ends[first[v] : first[v + 1]].tolist())

    def plan(self, most_steps: int) -> list[Walk] | None:
        """A plan, if one is found within that many joint steps tried."""
        start = tuple(agent.start for agent in self._run.problem.agents)
        longest = max(far[v] for far, v in zip(self._far, start, strict=True)) + 1
        stack = [
            _Node(start, None, [far[v] / longest for far, v in zip(self._far, start, strict=True)])
        ]
        seen = {start: stack[0]}
        while stack and (most_steps := most_steps - 1):
            self._run.deadline.check()
            node = stack[-1]
            if node.places == self._goals:
                return _walks_to(node)
            if not node.dictates:
                stack.pop()
                continue
            dictated = node.dictates.popleft()
            if len(dictated) < len(start):
                here = node.places[node.order[len(dictated)]]
                choices = [here, *self._around[here]]
                self._rng.shuffle(choices)
                node.dictates.extend((*dictated, vertex) for vertex in choices)
            if (places := self._step(node, dictated)) is None:
                continue
            if places not in seen:
                trips = zip(node.priorities, places, self._goals, strict=True)
                seen[places] = _Node(
                    places, node, [p % 1 if v == g else p + 1 for p, v, g in trips]
                )
            stack.append(seen[places])
        return None

    def _step(self, node: _Node, dictated: Places) -> Places | None:
        self._here, self._next = node.places, [-1] * len(node.places)
        self._on = {vertex: robot for robot, vertex in enumerate(node.places)}
        self._taken = set()
        for robot, vertex in zip(node.order, dictated, strict=False):
            other = self._on.get(vertex)
            if vertex in self._taken or (
                other is not None and self._next[other] == self._here[robot]
            ):
                return None
            self._next[robot] = vertex
            self._taken.add(vertex)
        for robot in node.order:
            if self._next[robot] < 0 and not self._push(robot, 0):
                return None
        return tuple(self._next)

    def _push(self, robot: int, depth: int) -> bool:
        """Give a robot its best free move, pushing on whoever stands there."""
        here, far, random = self._here[robot], self._far[robot], self._rng.random
        on, moves, taken = self._on, self._next, self._taken
        if not far[here] and here not in taken:
            moves[robot] = here
            taken.add(here)
            return True
        choices = sorted([here, *self._around[here]], key=lambda vertex: far[vertex] + random())
        partner = self._must_swap(robot, choices[0])
        if partner is not None:
            choices.reverse()  # back out to a junction, and draw the other robot along
        for rank, vertex in enumerate(choices):
            other = on.get(vertex)
            if vertex in taken or (other is not None and moves[other] == here):
                continue
            moves[robot] = vertex
            taken.add(vertex)
            if other is not None and moves[other] < 0 and not self._clear(other, depth):
                continue
            if partner is not None and not rank and self._can_follow(partner, here):
                moves[partner] = here
                taken.add(here)
            return True
        moves[robot] = here
        taken.add(here)
        return False

    def _can_follow(self, robot: int, vertex: int) -> bool:
        free = self._next[robot] < 0 and vertex not in self._taken
        return free and vertex in self._around[self._here[robot]]

    def _clear(self, robot: int, depth: int) -> bool:
        if depth < DEEPEST_PUSH:
            return self._push(robot, depth + 1)
        self._next[robot] = self._here[robot]
        return False

    def _must_swap(self, robot: int, wanted: int) -> int | None:
        """The robot that this one has to change places with, by way of a junction behind it."""
        here = self._here[robot]
        if wanted == here or len(self._ways_on(here, wanted)) > 1:
            return None
        ahead = self._on.get(wanted)
        partner = None
        if ahead is not None and self._next[ahead] < 0 and self._stuck(robot, ahead, here, wanted):
            partner = ahead
        else:
            for vertex in self._around[here]:
                behind = self._on.get(vertex)
                if (
                    behind is not None
                    and vertex != wanted
                    and self._stuck(behind, robot, here, wanted)
                ):
                    partner = behind
                    break
        return partner if partner is not None and self._junction_behind(wanted, here) else None

    def _ways_on(self, came_from: int, vertex: int) -> list[int]:
        """Neighbours to go on to, less dead ends in which a robot has arrived."""
        around, on = self._around, self._on
        return [
            v
            for v in around[vertex]
            if v != came_from and (len(around[v]) > 1 or v not in on or self._goals[on[v]] != v)
        ]

    def _stuck(self, pusher: int, pushed: int, back: int, front: int) -> bool:
        """Whether pushing down this corridor ends with the two still needing to pass."""
        ours, theirs = self._far[pusher], self._far[pushed]
        while ours[front] < ours[back] and (ways := self._ways_on(back, front)):
            if len(ways) > 1:
                return False
            back, front = front, ways[0]
        return theirs[back] < theirs[front] and (not ours[back] or ours[front] < ours[back])

    def _junction_behind(self, front: int, back: int) -> bool:
        passed = {front}
        while back not in passed and (ways := self._ways_on(front, back)):
            if len(ways) > 1:
                return True
            passed.add(back)
            front, back = back, ways[0]
        return False


def _walks_to(node: _Node | None) -> list[Walk]:
    history = []
    while node is not None:
        history.append(node.places)
        node = node.parent
    return [trimmed(walk) for walk in zip(*history[::-1], strict=True)]
