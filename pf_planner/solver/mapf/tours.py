"""Makes long itineraries free of collisions: one robot after another, the longest first.

Each robot's walk is found by A* over (next stop, vertex, step). The distance left is weighted a
little, so that a blocked robot reconsiders its last few dozen steps and not its whole tour.
"""

import heapq
from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import replace
from itertools import accumulate, pairwise
from itertools import count as counter
from random import Random
from typing import Any, TypeAlias

import numpy as np

from pf_planner.model.problem import Agent
from pf_planner.solver.asp.moves import plan_moves
from pf_planner.solver.distances import FAR, Metric
from pf_planner.solver.mapf.bitgraph import Memo
from pf_planner.solver.mapf.legs import Homing, aim_for, shortest_walk
from pf_planner.solver.mapf.sparse_table import SparseTable
from pf_planner.solver.run import Itinerary, Run, Walk, trimmed

_Node: TypeAlias = tuple[int, int, int, Any]
WEIGHT = 1.06  # on the steps left; a delay of one step then reopens only the last 17
GREEDY = 3.0  # the same for a second try, as a long wait at a corridor would reopen a whole tour
HASTE = 0.3  # on the steps until a robot's end is free, or it would try every way of waiting
STATES_PER_STEP, SPARE_STATES = 10, 4_000  # searched for one walk before it counts as blocked
WORK_PER_EFFORT = 2500  # states that may be spent on trying other orders; small beside routing
LEAST_ORDERS, MOST_ORDERS = 8, 25  # of the robots: tried while there is no plan, and at most
MANY_STEPS = 5000  # in all walks; beyond it one try takes about a second, and must succeed
DEAR_STEPS = 2000  # in all walks; beyond it, clingo's repairs are quicker than further orders
LATE_SHARE, LATE_STEPS = 0.1, 5  # how far behind its itinerary a robot may well be


class Tours:
    def __init__(self, run: Run) -> None:
        self._run, self._problem, self._rng = run, run.problem, Random(run.problem.seed)
        xy = run.problem.graph.xy
        self._points = [] if xy is None else (xy @ np.array([1, 1j])).tolist()
        self._homing: dict[tuple[Metric, int], Homing] = Memo(lambda key: Homing(*key))
        self._work = 0

    def work(self, ways: Sequence[Itinerary], share: float = 1.0) -> None:
        """Offer the run what comes of several orders of the robots."""
        run, agents = self._run, self._problem.agents
        floor = max(run.score(way.length for way in ways), run.bound)
        order = sorted(range(len(ways)), key=lambda r: (agents[r].max_steps != 0, -ways[r].length))
        stop, fixed = (
            self._work + WORK_PER_EFFORT * run.effort * share,
            sum(a.max_steps == 0 for a in agents),
        )
        # Where there is work for one try only, that had better succeed.
        steps = sum(way.length for way in ways)
        aside = steps > max(stop - self._work, MANY_STEPS)
        linger, tried = 8 if aside else 1, set[tuple[int, ...]]()
        for attempt in range(MOST_ORDERS):
            if run.finished or (run.value or FAR) <= floor or (linger, aside, *order) in tried:
                return
            if self._work > stop and (run.walks is not None or attempt >= LEAST_ORDERS):
                return
            tried.add((linger, aside, *order))
            walks = self._in_order(ways, order, linger, aside)
            if len(walks) == len(ways):
                run.offer([walks[robot] for robot in range(len(ways))], "search", ways)
                worst = max(order[fixed:] or order, key=lambda r: len(walks[r]))
            else:
                dear = steps > DEAR_STEPS or self._problem.capacities  # or robots may queue
                if not attempt and run.walks is None and dear:
                    plan_moves(run, ways)
                worst, linger = order[len(walks)], self._rng.choice((0, 1, 2, 4, 8))
                aside = any(way.end is None for way in ways) and (not aside or attempt % 3 > 0)
            order.remove(worst)
            order.insert(fixed, worst)
            if (linger, aside, *order) in tried:
                order[fixed:] = self._rng.sample(order[fixed:], len(order) - fixed)

    def _in_order(
        self, ways: Sequence[Itinerary], order: Sequence[int], linger: int, aside: bool
    ) -> dict[int, Walk]:
        """Walks up to the first robot that has none. Later ones get `linger` steps to leave.

        A robot that may end anywhere keeps off their ends, and with `aside` off their last ways.
        """
        agents, placed = self._problem.agents, SparseTable(self._problem, self._points)
        walks: dict[int, Walk] = {}
        passed: set[int] = set()
        for rank, robot in enumerate(order):
            agent, way = agents[robot], ways[robot]
            others = [(agents[r].body, agents[r].start) for r in order[rank + 1 :]]
            stops = [stop for stop in way.stops if way.stays or stop not in passed]
            length = way.length if len(stops) == len(way.stops) else self._length(agent, stops)
            around = placed.with_waiting(others, linger)
            coming = SparseTable(self._problem, self._points)
            for later in order[rank + 1 :] if way.end is None else ():
                if (end := ways[later].end) is not None:
                    coming.add(agents[later].body, [end])
                if aside:
                    since = int(length * (1 - LATE_SHARE)) - LATE_STEPS
                    stretch = self._last_stretch(agents[later], ways[later], since)
                    coming.add(agents[later].body, stretch[:1] + stretch, stays=False)
            asked = agent, replace(way, stops=tuple(stops)), around, coming
            if (walk := self._walk(*asked, WEIGHT) or self._walk(*asked, GREEDY)) is None:
                break
            walks[robot] = walk
            placed.add(agent.body, walk)
            if not (self._problem.sweeps_in_order or self._problem.timed):
                passed.update(walk)
        return walks

    def _length(self, agent: Agent, stops: Sequence[int]) -> int:
        metric = self._run.distances.of(agent)
        return sum(self._homing[metric, v][u] for u, v in pairwise([agent.start, *stops]))

    def _by_chance(self, index: int, vertex: int) -> float:
        return self._rng.random()

    def _last_stretch(self, agent: Agent, way: Itinerary, since: int) -> Walk:
        """Where a robot that nothing delays goes from that step on, and where it ends."""
        metric, calls = self._run.distances.of(agent), [agent.start, *way.calls]
        first = bisect_left(list(accumulate(way.legs)), since)
        walk = [calls[first]]
        for call in calls[first + 1 :]:
            walk += (shortest_walk(metric, walk[-1], call) or [])[1:]
        return walk

    def _walk(
        self,
        agent: Agent,
        way: Itinerary,
        placed: SparseTable,
        coming: SparseTable,
        weight: float,
    ) -> Walk | None:
        metric, body, count = self._run.distances.of(agent), agent.body, len(way.stops)
        calls, end = way.calls, way.end
        tables = [self._homing[metric, call] for call in calls]
        legs = [table[u] for table, u in zip(tables, [agent.start, *calls], strict=False)]
        waits = [self._problem.steps_of(stay) for stay in way.stays or [None] * count] + [
            (0, 0)
        ] * 2
        after, slack, lead = _ahead(legs, waits)
        onto, length = [*legs, 0], sum(legs) + sum(steps for _, steps in waits)
        free_from: dict[int, int] = Memo(
            lambda vertex: FAR if coming.free_from(body, vertex) else placed.free_from(body, vertex)
        )
        earliest = 0 if end is None else free_from[end]
        limit = min(FAR if agent.max_steps is None else agent.max_steps, FAR - 1)
        if max(earliest, length) > limit:
            return None
        aim, onward = aim_for(self._problem, metric, calls, legs), metric.onward
        if self._problem.conflicts is None:  # points are not straightened, and chance spreads them
            aim = self._by_chance
        may_wait, settled = (
            not self._problem.constraints.no_waiting,
            max(placed.last_step, *(due for due, _ in waits)) + 1,
        )
        # A stop that takes no time is made on coming to it; any other, as a move of its own.
        passes = [k < count and waits[k] == (0, 0) for k in range(count + 1)]
        # A node is (next call, vertex, step, parent). It is tested only when it comes up. Where the
        # call is one step away, the node comes up `again` for its other moves, if that one fails.
        queue: list[tuple[float, int, float, int, bool, _Node]]
        queue = [(0.0, 0, 0.0, 0, False, (0, agent.start, 0, None))]
        closed: set[tuple[int, int, int]] = set()
        most, pushed = STATES_PER_STEP * max(length + slack[0], earliest) + SPARE_STATES, counter(1)

        haste = HASTE if earliest > length + slack[0] else 0.0

        def push(
            node: _Node, step: int, index: int, near: int, tie: float, again: bool = False
        ) -> None:
            """For a robot that is `near` steps from that call."""
            due, left, idle = waits[index][0], near + after[index], slack[index + 1]
            if step + left <= limit:
                price: float = max(max(step + near, due) + after[index] + idle, earliest)
                price += (weight - 1) * left + haste * max(earliest - step, 0)
                price += HASTE * (max(due - step, 0) + lead[index + 1])
                heapq.heappush(queue, (price, -step, tie, next(pushed), again, node))

        while queue and len(closed) < most:
            again, node = heapq.heappop(queue)[-2:]
            index, here, step, parent = node
            if not again:
                state = index, here, step if step < settled else settled
                if state in closed or (parent and not self._allows(placed, body, parent, node)):
                    continue
                closed.add(state)
                self._work += 1
                if not self._work % 1024:
                    self._run.deadline.check()
                if index == count and end in (None, here) and free_from[here] <= step:
                    return _traced(node)
                if index < count and here == calls[index] and step >= waits[index][0]:
                    over = step + waits[index][1]
                    push((index + 1, here, over, node), over, index + 1, onto[index + 1], -3.0)
                    if passes[index]:
                        continue
                elif passes[index] and calls[index] in onward[here]:
                    child = index + 1, calls[index], step + 1, node
                    push(child, step + 1, index + 1, onto[index + 1], 0.0)
                    push(node, step + 1, index, 1, -2.0, again=True)
                    continue
            step += 1
            for there in (here, *onward[here]) if may_wait else onward[here]:
                tie = aim(index, there) if there != here else -1.0
                if passes[index] and there == calls[index]:
                    push((index + 1, there, step, node), step, index + 1, onto[index + 1], tie)
                else:
                    near = tables[index][there] if index < len(calls) else 0
                    push((index, there, step, node), step, index, near, tie)
        return None

    @staticmethod
    def _allows(placed: SparseTable, body: int, parent: _Node, node: _Node) -> bool:
        """A node comes a step after its parent, or at the end of a stay."""
        if node[2] == parent[2] + 1:
            return placed.allows(body, parent[1], node[1], node[2])
        steps = range(parent[2] + 1, min(node[2], max(placed.last_step, parent[2]) + 1) + 1)
        return all(placed.allows(body, node[1], node[1], step) for step in steps)


def _ahead(legs: Sequence[int], waits: Sequence[tuple[int, int]]) -> tuple[list[int], ...]:
    """For each call of a robot that nothing delays, three sums of what is yet to come.

    They are the steps of driving and dwell after it begins; and from it on, the steps of waiting
    for releases, and those from leaving a call until the next may begin.
    """
    clock, busy, early, lead = 0, [], [], []
    for leg, (due, steps) in zip([*legs, 0, 0], waits, strict=False):
        busy.append(leg + steps)
        early.append(max(due - clock - leg, 0))
        lead.append(max(due - clock, 0))
        clock += busy[-1] + early[-1]
    left, *others = ([*accumulate(each[::-1], initial=0)][::-1] for each in (busy, early, lead))
    return [total - leg for total, leg in zip(left, [*legs, 0, 0], strict=False)], *others


def _traced(node: _Node | None) -> Walk:
    walk: Walk = []
    while node is not None:
        walk += [node[1]] * (node[2] - node[3][2] if node[3] else 1)
        node = node[3]
    return trimmed(walk[::-1])
