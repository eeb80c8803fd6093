"""One robot's earliest walk through the claims of the others.

The set of vertices that it can be on is advanced step by step as one integer, and a walk is
then traced back through those sets. If no walk is free, the sets are advanced again allowing
one collision, then two, and so on.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from random import Random

from pf_planner.model.deadline import Deadline
from pf_planner.model.problem import Problem
from pf_planner.solver.run import Itinerary, Walk, trimmed
from pf_planner.solver.search.bitgraph import FIRST_SHIFT, WAIT, Memo, set_bits
from pf_planner.solver.search.table import Table

MOST_COLLISIONS = 6  # past this many in one leg, the others are ignored
CYCLE_RETRIES = 6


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
    def __init__(self, problem: Problem, table: Table, rng: Random, deadline: Deadline) -> None:
        self._table, self._graph, self._rng, self._deadline = table, table.graph, rng, deadline
        self._may_wait = not problem.constraints.no_waiting
        self._no_cycles = problem.constraints.no_cycles
        layers = list(enumerate(table.graph.shifts, FIRST_SHIFT))
        self._ups = [(layer, shift) for layer, shift in layers if shift > 0]
        self._downs = [(layer, -shift) for layer, shift in layers if shift < 0]
        self._goals = {table.graph.slot[a.goal] for a in problem.agents if a.goal is not None}
        xy = problem.graph.xy if problem.conflicts else None
        self._xy: dict[int, list[float]] | None = (
            None if xy is None else Memo(lambda slot: xy[table.graph.vertex[slot]].tolist())
        )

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
            clear = []
            for row in range(table.last_step * table.layers, -1, -table.layers):
                clear.append(goal := goal & table.masks[row])
                goal &= table.masks[row + WAIT]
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

    def _search(self, leg: _Leg, collisions: int | None) -> list[int] | None:
        """The slots after the source, at the fewest collisions and then the earliest step."""
        levels: list[list[int]] = []
        if collisions is not None and leg.earliest <= leg.last_step:
            for _ in range(collisions + 1):
                sets, arrived = self._advance(leg, levels[-1] if levels else [], True)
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
        table, ups, downs, may_wait = self._table, self._ups, self._downs, self._may_wait
        masks, layers = (table.masks, table.layers) if careful else (self._graph.open, 0)
        settled = table.last_step if careful else 0
        goal, earliest, by_step, region = leg.goal, leg.earliest, leg.goal_by_step, leg.region
        irregular = self._irregular_follower() if self._graph.irregular_sources else None
        step, last_step, unclaimed = leg.first_step, leg.last_step, self._graph.open
        sets, seen = [frontier := 1 << leg.source], 0
        while True:
            if step >= earliest and frontier & (by_step[min(step, settled)] if by_step else goal):
                return sets, step <= last_step
            if step >= last_step:
                return sets, False
            step += 1
            row = (step if step < settled else settled) * layers
            reached = frontier & masks[row + WAIT] if may_wait else 0
            for layer, shift in ups:
                reached |= (frontier & masks[row + layer]) << shift
            for layer, shift in downs:
                reached |= (frontier & masks[row + layer]) >> shift
            reached &= masks[row]
            if irregular:
                reached = irregular(frontier, reached, masks[row], row if careful else None)
            if len(sets) <= len(below):
                barged = lower = below[len(sets) - 1]
                if not may_wait:
                    barged = 0
                for layer, shift in ups:
                    barged |= (lower & unclaimed[layer]) << shift
                for layer, shift in downs:
                    barged |= (lower & unclaimed[layer]) >> shift
                reached |= barged
                if irregular:
                    reached = irregular(lower, reached, unclaimed[0], None)
            elif not reached:
                return sets, False
            elif step > settled + 1:  # nothing moves any more, so only new ground can help
                if reached | seen == seen:
                    return sets, False
                seen |= reached
            sets.append(frontier := reached if region is None else reached & region)

    def _irregular_follower(self) -> Callable[[int, int, int, int | None], int]:
        """A function that adds to `reached` what irregular edges lead to from the frontier.

        It looks only at vertices that are not reached yet, of which there are few at a time.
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
            for slot in set_bits(candidates ^ (candidates & reached)):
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
        left: set[int] = set()
        for index in range(len(levels[-1]) - 2, -1, -1):
            slots.append(slot)
            base = min(leg.first_step + index + 1, table.last_step) * table.stride
            for barging in (False, True) if level else (False,):
                sets = levels[level - barging]
                if index >= len(sets) or (not barging and base + slot in users):
                    continue
                before = sets[index]
                if (
                    self._may_wait
                    and before >> slot & 1
                    and (barging or base + size + slot not in users)
                ):
                    break
                options = [
                    source
                    for source, code in ways_in[slot]
                    if before >> source & 1
                    and (barging or base + code not in users)
                    and source not in left
                ]
                if options:
                    if self._no_cycles:
                        left.add(slot)
                    slot = (
                        options[0]
                        if len(options) == 1
                        else self._choose(options, leg.source, random())
                    )
                    break
            else:
                return None
            level -= barging
        return slots[::-1]

    def _choose(self, options: list[int], source: int, chance: float) -> int:
        """Keep off other robots' goals; on a floor, keep near the straight line."""
        options = [slot for slot in options if slot not in self._goals] or options
        if (xy := self._xy) is None or chance < 0.02:
            return options[int(chance * 1e6) % len(options)]
        return min(options, key=lambda slot: math.dist(xy[slot], xy[source]))
