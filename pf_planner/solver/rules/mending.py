"""Changes a plan until it obeys the rules, and learns from each violation what else to avoid."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise

import numpy as np

from pf_planner.model.arrays import Bools
from pf_planner.model.errors import listing
from pf_planner.model.traffic import Capacity
from pf_planner.solver.asp.repair import SCOPES
from pf_planner.solver.distances import FAR, Metric
from pf_planner.solver.mapf.legs import shortest_walk
from pf_planner.solver.mapf.timeline import Fault, Timeline
from pf_planner.solver.mapf.zones import Scheduler, Zone
from pf_planner.solver.rules.drafts import Draft
from pf_planner.solver.rules.judge import Event, Judge, Violation
from pf_planner.solver.run import Run

VIOLATIONS_PER_EFFORT = 6  # mended in one plan; each takes one to four groundings of it
RULE_SCOPES = SCOPES[:5]  # in longer spans a rule may take clingo any time
LEAST_VIOLATIONS = 20  # on a small map they cost next to nothing


class Narrowed(Exception):
    """The rules narrow the problem, so it must be planned again."""


@dataclass(frozen=True)
class _Detour:
    """Places that a robot must have been at before it enters `then`."""

    places: tuple[int, ...]
    then: Bools


class Mender:
    """What it learns is a guess, so it serves to find plans and never to prove anything."""

    def __init__(self, run: Run, judge: Judge) -> None:
        self._run, self._judge, self._scheduler = run, judge, Scheduler(run)
        self.problem = replace(run.problem, rules=())  # less what the rules seem to forbid
        if run.problem.takes_turns:
            self.problem = replace(self.problem, capacities=())
        self._robots = range(len(run.problem.agents))
        self.changes = 0
        self._detours: dict[int, _Detour] = {}  # by the vertex that they lead to

    def mend(self, draft: Draft) -> Draft | None:
        """A plan that the judge accepts, if one is found. Raises Narrowed."""
        zones = self._scheduler.zones
        zones[:] = [zone for zone in zones if not zone.closed_steps]  # those were another plan's
        for _ in range(max(int(VIOLATIONS_PER_EFFORT * self._run.effort), LEAST_VIOLATIONS)):
            if zones:
                self._end_outside(draft)
                draft = draft.changed(self._scheduler) or draft
            if self._judge.accepts(draft.walks):
                return draft
            self.changes += 1
            violation = self._judge.first_violation(draft.walks)
            if (changed := self._answer(draft, violation)) is None:
                return None
            draft = changed
        return None

    def _answer(self, draft: Draft, violation: Violation) -> Draft | None:
        """The draft, changed or else with a new zone to keep."""
        if violation.step is None:
            return self._complete(draft)
        events = violation.events
        if not events:
            return None
        if not violation.step:
            names = listing(self.problem.agents[robot].name for robot in _robots(events))
            self._run.findings.advice = f"The rules seem to be broken at the start, by {names}."
            return None
        if len(events) == 1 and not violation.has_history:
            return self._avoid(draft, events[0])
        if not violation.has_history and self._learn_capacity(events):
            return draft
        return self._repair(draft, Fault(violation.step, _robots(events)))

    def _repair(self, draft: Draft, fault: Fault) -> Draft | None:
        """For a rule of any kind: clingo moves the robots anew around the fault, under it."""

        def change(timeline: Timeline) -> bool:
            rules = partial(self._judge.around, timeline.walks)
            return self._scheduler.repair_for(timeline).mend(fault, rules, RULE_SCOPES)

        return draft.changed(self._scheduler, change, fault.step)

    def _avoid(self, draft: Draft, event: Event) -> Draft | None:
        """One event is forbidden: until a robot has been elsewhere, for a time, or for good."""
        fault = Fault(event.step, (event.robot,))
        detour = self._detour_for(event) if event.source is None else None
        if detour is not None:
            passing = detour.then.sum() == 1 and event.vertex not in self._run.problem.stops
            if passing and (changed := self._repair(draft, fault)) is not None:
                return changed
        horizon = 2 * max(map(len, draft.walks)) + 10  # past any step that mending leads to
        closed = self._closed_steps(event, horizon)
        steps = closed.get(event.robot, [event.step])
        for_good = [robot for robot in closed if closed[robot][-1] == horizon]
        if detour is not None:
            # A robot that is bound for that place itself would wait for ever.
            own = not set(draft.walks[event.robot]).isdisjoint(detour.places)
            out_and_back = 2 * self._metric(event.robot).to_vertex(event.vertex)[detour.places[0]]
            if own or steps[-1] == horizon or steps[-1] - event.step > out_and_back:
                return self._send(draft, event.robot, detour, event.step)
        if event.robot in for_good and event.source != event.vertex:
            self._bar(for_good, self._edges_like(event))
        elif event.source is None:
            inside = self._vertices_like(event) if detour is None else detour.then
            bound = tuple(robot for robot in closed if closed[robot] == steps)
            if self._learn(Zone(self._area(inside, len(self._robots)), bound, tuple(steps))):
                return draft
        if detour is not None:
            return self._send(draft, event.robot, detour, event.step)
        return self._repair(draft, fault)

    def _closed_steps(self, event: Event, horizon: int) -> dict[int, list[int]]:
        """For each robot, the steps in which it could not do the same."""
        robots, steps = self._robots, range(1, horizon + 1)
        times = [Event(r, step, event.vertex, event.source) for r in robots for step in steps]
        closed: dict[int, list[int]] = {}
        for each in self._judge.forbidden([], times):
            closed.setdefault(each.robot, []).append(each.step)
        return closed

    def _bar(self, robots: Sequence[int], edges: Bools) -> None:
        """Raises Narrowed if that is news. Robots that shared their edges go on sharing them."""
        agents = list(self.problem.agents)
        if any((agents[robot].usable & edges).any() for robot in robots):
            left = {id(agents[robot].usable): agents[robot].usable & ~edges for robot in robots}
            for robot in robots:
                agents[robot] = replace(agents[robot], usable=left[id(agents[robot].usable)])
            self.problem = replace(self.problem, agents=tuple(agents))
            raise Narrowed

    def _end_outside(self, draft: Draft) -> None:
        """Raises Narrowed if robots end on too many targets in a zone, and others would do."""
        problem = self.problem
        for zone in self._scheduler.zones:
            ends = [walk[-1] for walk in draft.walks if walk[-1] in problem.holdable]
            outside = tuple(target for target in problem.holdable if not zone.inside[target])
            if zone.inside[ends].sum() > zone.capacity and len(outside) >= problem.holders:
                self.problem = replace(problem, holdable=outside)
                raise Narrowed

    def _learn_capacity(self, events: Sequence[Event]) -> bool:
        """Robots that each forbid the other the same vertices share a zone that is full."""
        if len(_robots(events)) < len(events) or any(e.source is not None for e in events):
            return False
        inside = self._vertices_like(events[-1], events[:-1])
        same = np.array_equal(inside, self._vertices_like(events[0], events[1:]))
        return same and self._learn(Zone(self._area(inside, len(events) - 1), tuple(self._robots)))

    def _area(self, inside: Bools, limit: int) -> Capacity:
        """A robot still counts as inside during the step in which it leaves."""
        edges = self._run.problem.graph.edges
        return Capacity("", limit, inside, edges[inside[edges[:, 0]] & ~inside[edges[:, 1]]])

    def _learn(self, zone: Zone) -> bool:
        """False if the zone is known, as it has then been of no help."""
        for known in self._scheduler.zones:
            limits = [(z.robots, z.capacity, z.closed_steps) for z in (known, zone)]
            if limits[0] == limits[1] and (known.inside == zone.inside).all():
                return False
        self._scheduler.zones.append(zone)
        return True

    def _vertices_like(self, event: Event, given: Sequence[Event] = ()) -> Bools:
        """Where else the robot could not have been at that step."""
        inside = np.zeros(self._run.problem.graph.size, bool)
        everywhere = [Event(event.robot, event.step, vertex) for vertex in range(len(inside))]
        inside[[event.vertex, *(e.vertex for e in self._judge.forbidden(given, everywhere))]] = True
        return inside

    def _edges_like(self, event: Event) -> Bools:
        edges = self._run.problem.graph.edges
        if event.source is None:
            return np.asarray(self._vertices_like(event)[edges].any(axis=1))
        moves = [Event(event.robot, event.step, v, u) for u, v in edges.tolist()]
        closed = {event, *self._judge.forbidden([], moves)}
        return np.array([move in closed for move in moves])

    def _detour_for(self, event: Event) -> _Detour | None:
        if event.vertex not in self._detours:
            steps = self._metric(event.robot).to_vertex(event.vertex)
            calls = self._judge.enablers(event, {event.robot: np.where(steps < FAR, steps, -1)})
            if not calls:
                return None
            places = tuple(dict.fromkeys(call.vertex for call in calls))
            self._detours[event.vertex] = _Detour(places, self._vertices_like(event))
        return self._detours[event.vertex]

    def _complete(self, draft: Draft) -> Draft | None:
        """No part of the plan is at fault, so some robot must go somewhere that it does not."""
        costs = {}
        for robot, agent in enumerate(self._run.problem.agents):
            if agent.max_steps != 0:
                steps = self._run.distances.through(agent)
                costs[robot] = np.where(steps < FAR, steps, -1)
        if not (calls := self._judge.enablers(None, costs)):
            return None
        detour = _Detour((calls[0].vertex,), np.zeros(self._run.problem.graph.size, bool))
        too_late = calls[0].vertex in draft.walks[calls[0].robot]
        return self._send(draft, calls[0].robot, detour, 0 if too_late else FAR)

    def _send(self, draft: Draft, robot: int, detour: _Detour, before: int) -> Draft | None:
        """A patrol makes the detour on its lead-in, which keeps it out of every lap."""
        draft = replace(draft, calls=(*draft.calls, *((robot, place) for place in detour.places)))
        return draft.changed(self._scheduler, partial(self._insert, robot, detour, before))

    def _insert(self, robot: int, detour: _Detour, before: int, timeline: Timeline) -> bool:
        """Put the detour where it adds the fewest steps; if `before` is 0, before all stops."""
        graph, walk, whole = self._run.problem.graph, timeline.walks[robot], self._metric(robot)
        outside = Metric(graph, whole.usable & ~detour.then[graph.edges].any(axis=1))
        first_stop = next((step for step in timeline.stop_steps(robot) if step), FAR)
        last = min(before or first_stop, len(walk) - 1)
        spans = [(0, 0), *(span for span in timeline.spans(robot) if span[0] < last)]
        spans.append((last, last))
        to_first, from_last = (
            outside.to_vertex(detour.places[0]),
            whole.from_vertex(detour.places[-1]),
        )
        leave, rejoin = min(
            ((one[1], other[0]) for one, other in pairwise(spans) if one[1] <= other[0]),
            key=lambda ends: to_first[walk[ends[0]]] + from_last[walk[ends[1]]] + ends[0] - ends[1],
        )
        part = [walk[leave]]
        for metric, place in [
            *((outside, place) for place in detour.places),
            (whole, walk[rejoin]),
        ]:
            if (leg := shortest_walk(metric, part[-1], place)) is None:
                return False
            part += leg[1:]
        done = sum(end <= leave for _, end in timeline.spans(robot))
        timeline.stops[robot][done:done] = detour.places
        if timeline.stays[robot]:
            timeline.stays[robot][done:done] = [None] * len(detour.places)
        timeline.splice(robot, leave, rejoin, part)
        return True

    def _metric(self, robot: int) -> Metric:
        return self._run.distances.of(self._run.problem.agents[robot])


def _robots(events: Sequence[Event]) -> tuple[int, ...]:
    return tuple(dict.fromkeys(event.robot for event in events))
