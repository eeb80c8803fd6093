"""One robot's earliest walk through the reservations of the others.

The set of vertices that it can be on is advanced step by step as one integer, and a walk is
then traced back through those sets. If no walk is free, the sets are advanced again allowing
one collision, then two, and so on.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import chain, repeat
from random import Random

from pf_planner.model.deadline import Deadline
from pf_planner.model.problem import Problem
from pf_planner.solver.mapf.bitgraph import WAIT, set_bits
from pf_planner.solver.mapf.reservations import ReservationTable
from pf_planner.solver.run import Itinerary, Walk, trimmed

MOST_COLLISIONS = 20  # in one leg; each costs a search, so past this the others are ignored
CYCLE_RETRIES = 6  # random traces under no_cycles, as one may run into itself
NEAR_SLACK = 3  # steps of delay tried on few vertices first; most delays are shorter
FEW_VERTICES = 8  # up to here, looking at each is quicker than numpy on all irregular edges
LONG_LEG = 6  # steps; in fewer, which of the shortest ways is taken hardly matters
DIRECT_PATIENCE = 5  # dead ends, besides one for each step; then the full search is quicker


@dataclass
class _Leg:
    source: int
    first_step: int
    last_step: int
    region: int | None
    goal: int  # as bits
    earliest: int = 0
    goal_by_step: Sequence[int] = ()  # further limits on the goal; the last holds for ever


class Walker:
    def __init__(
        self, problem: Problem, table: ReservationTable, rng: Random, deadline: Deadline
    ) -> None:
        self._table, self._graph, self._rng, self._deadline = table, table.graph, rng, deadline
        self.work = 0  # roughly in microseconds
        self._step_work = 1 + table.graph.size / 2000
        self._may_wait = not problem.constraints.no_waiting
        self._no_cycles = problem.constraints.no_cycles
        self._goals = {table.graph.slot[a.goal] for a in problem.agents if a.goal is not None}
        self._on_floor = problem.conflicts is not None

    def walk(
        self, start: int, way: Itinerary, last_step: int, region: int | None, collisions: int | None
    ) -> Walk | None:
        """A walk that ends by `last_step`, if one is found.

        Each leg may have up to `collisions` collisions, and any number if that is
        MOST_COLLISIONS. With None, the other robots are ignored from the outset.
        """
        graph = self._graph
        slots, remaining = [graph.slot[start]], way.length
        if collisions == 0 and slots[0] in self._table.users:
            return None
        calls = [graph.slot[vertex] for vertex in way.calls]
        passed = {slots[0]}
        for index, stop in enumerate([*calls[: len(way.stops)], None]):
            if stop is not None:
                remaining -= way.legs[index]
                if stop in passed:
                    continue
                leg = _Leg(slots[-1], len(slots) - 1, last_step - remaining, region, 1 << stop)
            else:
                end = None if way.end is None else calls[-1]
                leg = self._last_leg(slots, end, last_step, region, collisions)
            if self._no_cycles:
                leg.region = self._unused(
                    leg, slots, calls[index + 1 :], start == way.end and stop is None
                )
            vertex = way.end if stop is None else way.stops[index]
            found = None if vertex is None else self._direct(leg, vertex, collisions is not None)
            if found is None and vertex is not None and not graph.on_lattice:
                found = self._nearly_direct(leg, vertex)
            if found is None:
                found = self._search(leg, collisions)
            if found is None:
                return None
            slots += found
            passed.update(found)
        return trimmed([graph.vertex[slot] for slot in slots])

    def _last_leg(
        self,
        slots: list[int],
        end: int | None,
        last_step: int,
        region: int | None,
        collisions: int | None,
    ) -> _Leg:
        """The robot stays where this leg ends, so nobody may need that place afterwards."""
        table = self._table
        goal = self._graph.everywhere if end is None else 1 << end
        leg = _Leg(slots[-1], len(slots) - 1, last_step, region, goal)
        if collisions is None:
            return leg
        if end is None:
            clear, masks = [], table.masks()
            for row in range(table.last_step * table.layers, -1, -table.layers):
                clear.append(goal := goal & masks[row])
                goal &= masks[row + WAIT]
            leg.goal_by_step = clear[::-1]
            return leg
        users, size = table.users, self._graph.size
        for key in range(table.last_step * table.stride + end, -1, -table.stride):
            if key in users or key + size in users:
                step = key // table.stride
                if step == table.last_step:  # another robot stays in the way for good
                    leg.earliest = 0 if collisions else last_step + 1
                else:
                    leg.earliest = step + (key in users)
                break
        if collisions:
            leg.earliest = min(leg.earliest, last_step)
        return leg

    def _unused(self, leg: _Leg, slots: list[int], later: list[int], home: bool) -> int:
        """The leg's region less the vertices already left and those that later legs need."""
        region = self._graph.everywhere if leg.region is None else leg.region
        for slot in {*slots, *later} - {leg.source} - ({slots[0]} if home else set()):
            region &= ~(1 << slot)
        return region

    def _direct(self, leg: _Leg, goal: int, careful: bool) -> list[int] | None:
        """A free walk without any delay, if a short look along the shortest ones finds it.

        Most walks are of this kind, and this costs nothing for the size of the map.
        """
        table, graph, random = self._table, self._graph, self._rng.random
        here = graph.vertex[leg.source]
        distance = graph.metric.homing(here, goal)
        arrival = leg.first_step + distance[here]
        if not leg.earliest <= arrival <= leg.last_step:
            return None
        users, ways_out, region = table.users if careful else {}, graph.ways_out, leg.region
        settled, stride = table.last_step, table.stride
        self.work += 3 * distance[here] + 20
        trail, dead_ends, patience = [here], set(), distance[here] + DIRECT_PATIENCE
        while here != goal:
            left = distance[here] - 1
            base = min(arrival - left, settled) * stride
            options = [
                slot
                for vertex, slot, code in ways_out[here]
                if distance[vertex] == left
                and base + slot not in users
                and base + code not in users
                and vertex not in dead_ends
                and (region is None or region >> slot & 1)
            ]
            if not options:
                dead_ends.add(trail.pop())
                if not trail or len(dead_ends) > patience:
                    return None
            elif len(options) == 1:
                trail.append(graph.vertex[options[0]])
            else:
                trail.append(graph.vertex[self._choose(options, graph.slot[goal], left, random())])
            here = trail[-1]
        return [graph.slot[vertex] for vertex in trail[1:]]

    def _nearly_direct(self, leg: _Leg, goal: int) -> list[int] | None:
        """Off a lattice each vertex costs time, so first try those near the shortest walks.

        If that covers every walk that could arrive in time, the leg keeps the narrower region.
        """
        metric = self._graph.metric
        through = metric.from_vertex(self._graph.vertex[leg.source]) + metric.to_vertex(goal)
        soon = max(leg.first_step + int(through[goal]), leg.earliest) + NEAR_SLACK
        region = self._graph.region(through <= min(soon, leg.last_step) - leg.first_step)
        region = region if leg.region is None else region & leg.region
        if soon < leg.last_step:
            return self._search(replace(leg, last_step=soon, region=region), 0)
        leg.region = region
        return None

    def _search(self, leg: _Leg, collisions: int | None) -> list[int] | None:
        """The slots after the source, at the fewest collisions and then the earliest step."""
        levels: list[list[int]] = []
        if collisions is not None and leg.earliest <= leg.last_step:
            for _ in range(collisions + 1):
                sets, arrived = self._advance(leg, levels[-1] if levels else [], True)
                if levels and sets == levels[-1] and not arrived:
                    break  # more collisions would not help
                levels.append(sets)
                if arrived:
                    if (found := self._trace(leg, levels, True)) is not None:
                        return found
                    break
                self._deadline.check()
        if collisions not in (None, MOST_COLLISIONS):
            return None
        leg.earliest, leg.goal_by_step = 0, ()
        sets, arrived = self._advance(leg, [], False)
        return self._trace(leg, [sets], False) if arrived else None

    def _advance(self, leg: _Leg, below: list[int], careful: bool) -> tuple[list[int], bool]:
        """Where the robot can be at each step with one collision more than in `below`."""
        sets, arrived = self._spread(leg, below, careful)
        self.work += int(len(sets) * self._step_work * (2 + bool(below))) + 30
        if self._graph.irregular_sources:
            self.work += 4 * (sets[-1] & self._graph.irregular_sources).bit_count()
        return sets, arrived

    def _spread(self, leg: _Leg, below: list[int], careful: bool) -> tuple[list[int], bool]:
        table, graph = self._table, self._graph
        masks, layers = (table.masks(), table.layers) if careful else (graph.open, 0)
        settled = table.last_step if careful else 0
        goal, earliest, by_step, region = leg.goal, leg.earliest, leg.goal_by_step, leg.region
        irregular = self._irregular_follower(masks) if graph.irregular_sources else None
        a, b, c, d = map(abs, graph.shifts)
        anywhere, _, open_a, open_b, open_c, open_d, _ = graph.open
        step, may_wait, known = leg.first_step, self._may_wait, leg.first_step + len(below)
        sets, seen = [frontier := 1 << leg.source], 0
        for lower in chain(below, repeat(0)):
            if step >= earliest and frontier & (by_step[min(step, settled)] if by_step else goal):
                return sets, step <= leg.last_step
            if step >= leg.last_step:
                break
            step += 1
            row = (step if step < settled else settled) * layers
            free, wait, free_a, free_b, free_c, free_d = masks[row : row + 6]
            reached = free & (
                (frontier & wait if may_wait else 0)
                | (frontier & free_a) << a
                | (frontier & free_b) << b
                | (frontier & free_c) >> c
                | (frontier & free_d) >> d
            )
            if irregular:
                reached = irregular(frontier, reached, free, row if careful else None)
            if lower:
                reached |= (
                    (lower if may_wait else 0)
                    | (lower & open_a) << a
                    | (lower & open_b) << b
                    | (lower & open_c) >> c
                    | (lower & open_d) >> d
                )
                if irregular:
                    reached = irregular(lower, reached, anywhere, None)
            elif step > known:
                if not reached:
                    break
                if step > settled + 1:  # nothing moves any more, so only new ground can help
                    if reached | seen == seen:
                        break
                    seen |= reached
            sets.append(frontier := reached if region is None else reached & region)
        return sets, False

    def _irregular_follower(self, masks: list[int]) -> Callable[[int, int, int, int | None], int]:
        """A function that adds to `reached` what irregular edges lead to from the frontier.

        It looks only at vertices that are not reached yet, of which there are often few.
        """
        graph, users = self._graph, self._table.users
        unmet, beyond = graph.irregular_sources, 0

        def follow(frontier: int, reached: int, free: int, row: int | None) -> int:
            nonlocal unmet, beyond
            if met := frontier & unmet:
                unmet ^= met
                for source in set_bits(met):
                    for slot in graph.irregular_ends[source]:
                        beyond |= 1 << slot
            candidates = beyond & free
            candidates ^= candidates & reached
            if candidates.bit_count() > FEW_VERTICES:
                open_edges = graph.open[-1] if row is None else masks[row + len(graph.open) - 1]
                return reached | candidates & graph.across_irregular(frontier, open_edges)
            for slot in set_bits(candidates):
                for source, code in graph.ways_in[slot]:
                    if frontier >> source & 1 and (
                        row is None or row * graph.size + code not in users
                    ):
                        reached |= 1 << slot
                        break
            return reached

        return follow

    def _trace(self, leg: _Leg, levels: list[list[int]], careful: bool) -> list[int] | None:
        step = leg.first_step + len(levels[-1]) - 1
        by_step = leg.goal_by_step
        ends = levels[-1][-1] & (by_step[min(step, len(by_step) - 1)] if by_step else leg.goal)
        for _ in range(CYCLE_RETRIES if self._no_cycles else 1):
            end = leg.source if ends >> leg.source & 1 else self._rng.choice(list(set_bits(ends)))
            if (slots := self._trace_from(end, leg, levels, careful)) is not None:
                return slots
        return None

    def _trace_from(
        self, slot: int, leg: _Leg, levels: list[list[int]], careful: bool
    ) -> list[int] | None:
        """Going backwards, waiting is preferred, so the robot never wanders to pass the time."""
        table, size, ways_in = self._table, self._graph.size, self._graph.ways_in
        users = table.users if careful else {}
        level, slots, random = len(levels) - 1, [], self._rng.random
        first, settled, stride = leg.first_step + 1, table.last_step, table.stride
        sets, may_wait, left = levels[level], self._may_wait, set[int]()
        for index in range(len(sets) - 2, -1, -1):
            slots.append(slot)
            base = (first + index if first + index < settled else settled) * stride
            options = []
            if index < len(sets) and base + slot not in users:
                before = sets[index]
                if may_wait and before >> slot & 1 and base + size + slot not in users:
                    continue
                for source, code in ways_in[slot]:
                    if before >> source & 1 and base + code not in users:
                        options.append(source)
            if not options and level:  # here it collides
                level -= 1
                sets = levels[level]
                before = sets[index] if index < len(sets) else 0
                if may_wait and before >> slot & 1:
                    continue
                options = [source for source, _ in ways_in[slot] if before >> source & 1]
            if self._no_cycles:
                options = [source for source in options if source not in left]
                left.add(slot)
            if not options:
                return None
            slot = (
                options[0]
                if len(options) == 1
                else self._choose(options, leg.source, index, random())
            )
        return slots[::-1]

    def _choose(self, options: list[int], towards: int, steps: int, chance: float) -> int:
        """Keep off other robots' goals; on a floor, take the way that straightens best."""
        options = [slot for slot in options if slot not in self._goals] or options
        if not self._on_floor or steps < LONG_LEG or chance < 0.02:
            return options[int(chance * 1e6) % len(options)]
        vertex = self._graph.vertex
        metres = self._graph.metric.metres_from(vertex[towards])
        return min(options, key=lambda slot: metres[vertex[slot]])
