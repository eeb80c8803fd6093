"""Proves that a few robots can never sort themselves out, however many steps they get.

clingo refutes one horizon at a time, so it cannot. Here the joint positions of a small group
are searched to the end. Budgets, no_cycles and the other robots are left out, which only helps
the group, so a failure is a proof.
"""

import heapq
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache
from itertools import combinations, islice

import numpy as np

from pf_planner.model.arrays import Bools
from pf_planner.model.errors import listing
from pf_planner.model.mission import Constraints
from pf_planner.model.problem import Agent
from pf_planner.solver.asp.explain import blame, task_assumptions
from pf_planner.solver.distances import FAR
from pf_planner.solver.run import Infeasible, Run

MOST_MOVES = 150_000  # tried for one group, and before another is begun; about half a second
MOST_GROUPS = 300  # tried at all, as their number grows with a power of the fleet's size
LARGEST_GROUP = 8  # robots; more have too many joint positions even in a corridor
# Robots can nearly always pass somewhere in a part with more vertices and more junctions.
SMALL_ROOM, LONGEST_CORRIDOR, JUNCTION_SHARE = 150, 2000, 0.1
Positions = tuple[int, ...]


def refute_deadlocks(run: Run) -> None:
    """Raise Infeasible if the smallest hopeless group is found within the budget."""
    problem, spent = run.problem, 0
    rooms = [run.distances.through(agent) < FAR for agent in problem.agents]
    cramped = [r for r, room in enumerate(rooms) if _cramped(run, problem.agents[r], room)]
    groups = (
        group
        for size in range(2, min(len(cramped), LARGEST_GROUP) + 1)
        for group in islice(combinations(cramped, size), MOST_GROUPS)
        if all((rooms[group[0]] & rooms[r]).any() for r in group)
    )
    trials = [(group, False) for group in islice(groups, MOST_GROUPS)]
    if problem.stops and len(cramped) == len(rooms) <= LARGEST_GROUP:
        trials.append((tuple(cramped), True))
    for group, with_tasks in trials:
        if spent > MOST_MOVES:
            return
        search = _JointSearch(run, group, problem.constraints, with_tasks)
        if search.hopeless():
            raise Infeasible(_explain(run, group, with_tasks))
        spent += search.moves_tried


def _cramped(run: Run, agent: Agent, room: Bools) -> bool:
    ways_out = np.diff(run.distances.of(agent).forward.indptr)[room]
    corridor = len(ways_out) <= LONGEST_CORRIDOR and (ways_out > 2).mean() <= JUNCTION_SHARE
    return bool(len(ways_out) <= SMALL_ROOM or corridor)


def _explain(run: Run, group: Sequence[int], with_tasks: bool) -> str:
    problem, rules = run.problem, run.problem.constraints
    optional = ["no_waiting"] if problem.conflicts else ["no_waiting", "no_following", "no_swaps"]
    keys = []
    for key in (key for key in optional if getattr(rules, key)):
        without = replace(rules, **{key: False})  # type: ignore[arg-type]
        if _JointSearch(run, group, without, with_tasks).hopeless():
            rules = without
        else:
            keys.append(key)
    if with_tasks or "no_waiting" in keys:
        return blame(problem, group, keys, task_assumptions(problem) if with_tasks else [])
    agents = [problem.agents[r] for r in group]
    ways_out = ["move a goal", "open a passing place", *(f"drop {key}" for key in keys)]
    return (
        f"{listing(agent.name for agent in agents)} must pass each other, but the corridor that "
        f"holds {listing(problem.describe(agent.start) for agent in agents)} has no room for it; "
        f"{listing(ways_out, 'or')}."
    )


class _JointSearch:
    def __init__(
        self, run: Run, group: Sequence[int], rules: Constraints, with_tasks: bool
    ) -> None:
        dwells = any(run.problem.steps_of(s)[1] for job in run.problem.jobs for s in job.stays)
        self._run, self._rules = run, replace(rules, no_waiting=rules.no_waiting and not dwells)
        self._agents = [run.problem.agents[r] for r in group]
        self._stops = {v: 1 << bit for bit, v in enumerate(run.problem.stops if with_tasks else ())}
        self._holders = run.problem.holders if with_tasks else 0
        self._to_goal = [self._distances_to_goal(agent) for agent in self._agents]
        self._options, self._near = cache(self._find_options), cache(self._find_near)
        self.moves_tried = 0

    def hopeless(self) -> bool:
        """True only if every joint position that can be reached was seen, and none will do."""
        start = tuple(agent.start for agent in self._agents)
        unvisited = sum(bit for v, bit in self._stops.items() if v not in start)
        seen, queue = {(start, unvisited, 0)}, [(0, start, unvisited, 0)]
        while queue:
            self._run.deadline.check()
            _, here, unvisited, stopped = heapq.heappop(queue)
            if self._is_end(here, unvisited):
                return False
            for there in self._joint_moves(here, stopped, ()):
                if self.moves_tried > MOST_MOVES:
                    return False
                left = unvisited & ~sum(self._stops.get(v, 0) for v in there)
                waited = (1 << i for i, v in enumerate(there) if v == here[i])
                state = (there, left, sum(waited) if self._rules.no_waiting else 0)
                if state not in seen:
                    seen.add(state)
                    guess = sum(table[v] for table, v in zip(self._to_goal, there, strict=True))
                    heapq.heappush(queue, (guess + 4 * left.bit_count(), *state))
        return True

    def _distances_to_goal(self, agent: Agent) -> list[int]:
        if agent.goal is None:
            return [0] * self._run.problem.graph.size
        return list(self._run.distances.of(agent).to_vertex(agent.goal).tolist())

    def _is_end(self, here: Positions, unvisited: int) -> bool:
        ends = list(zip(self._agents, here, strict=True))
        held = sum(agent.goal is None and v in self._run.problem.targets for agent, v in ends)
        return not unvisited and held >= self._holders and all(a.goal in (None, v) for a, v in ends)

    def _joint_moves(self, here: Positions, stopped: int, chosen: Positions) -> Iterator[Positions]:
        i = len(chosen)
        if i == len(here):
            zones = self._run.problem.capacities
            if all(sum(map(zone.has, here, chosen)) <= zone.limit for zone in zones):
                yield chosen
            return
        for to in (here[i],) if stopped >> i & 1 else self._options(i, here[i]):
            self.moves_tried += 1
            if not any(self._clash(i, here[i], to, j, here[j], chosen[j]) for j in range(i)):
                yield from self._joint_moves(here, stopped, (*chosen, to))

    def _clash(self, i: int, u: int, v: int, j: int, x: int, y: int) -> bool:
        if v == y or (self._rules.no_swaps and (u, v) == (y, x)):
            return True
        if self._rules.no_following and (v == x or y == u):
            return True
        return (x, y) in self._near(self._agents[i].body, u, v, self._agents[j].body)

    def _find_options(self, i: int, vertex: int) -> list[int]:
        forward = self._run.distances.of(self._agents[i]).forward
        onward = forward.indices[forward.indptr[vertex] : forward.indptr[vertex + 1]].tolist()
        return [v for v in (vertex, *onward) if self._to_goal[i][v] < FAR]

    def _find_near(self, body: int, u: int, v: int, other: int) -> set[tuple[int, ...]]:
        if (conflicts := self._run.problem.conflicts) is None:
            return set()
        self.moves_tried += 100  # about what the geometry costs
        return set(map(tuple, conflicts.around(body, np.array([[u, v]]), other)[1].tolist()))
