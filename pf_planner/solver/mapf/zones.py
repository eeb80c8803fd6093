"""Keeps a timeline to zones that hold few robots, or none at times, by having robots wait."""

from dataclasses import dataclass

import numpy as np

from pf_planner.model.arrays import Bools, Ints
from pf_planner.model.traffic import Capacity
from pf_planner.solver.asp.repair import Repair
from pf_planner.solver.distances import FAR, Metric
from pf_planner.solver.mapf.legs import shortest_walk
from pf_planner.solver.mapf.timeline import Timeline
from pf_planner.solver.run import Run, Walk

APPROACH_MOVES = 12  # before a zone, among which a robot looks for a place to wait; a short queue
WAITS_PER_EFFORT = 400  # each takes a few milliseconds; it ends robots that yield for ever


@dataclass(frozen=True, eq=False)
class Zone:
    area: Capacity
    robots: tuple[int, ...]  # those that it binds
    closed_steps: tuple[int, ...] = ()  # in these it holds none

    @property
    def inside(self) -> Bools:
        return self.area.inside

    @property
    def capacity(self) -> int:
        return self.area.limit

    def occupied(self, table: Ints) -> Bools:
        """For each step and robot of a table of vertices, whether it counts as inside."""
        return self.area.occupied(table) & np.isin(np.arange(table.shape[1]), self.robots)

    def room(self, steps: int) -> Ints:
        room = np.full(steps, self.capacity)
        room[[step for step in self.closed_steps if step < steps]] = 0
        return room


class Scheduler:
    def __init__(self, run: Run) -> None:
        self._run, everyone = run, tuple(range(len(run.problem.agents)))
        self.zones = [Zone(area, everyone) for area in run.problem.capacities]
        self._waits_left = WAITS_PER_EFFORT * max(run.effort, 1)
        self._outside: dict[tuple[Metric, Zone], Metric] = {}

    def repair_for(self, timeline: Timeline) -> Repair:
        """Repairs that take no robot into a zone sooner than its old walk does."""

        def keeps_out(robot: int, step: int, delay: int) -> list[Bools]:
            old = timeline.stretch(robot, max(step - delay, 0), step)
            return [z.inside for z in self.zones if robot in z.robots and not z.inside[old].any()]

        return Repair(self._run, timeline, keeps_out if self.zones else None)

    def settle(self, timeline: Timeline) -> bool:
        """Keep the zones and remove all collisions. False if that fails."""
        repair = self.repair_for(timeline)
        while True:
            self._run.deadline.check()
            if (overflow := self._first_overflow(timeline)) is not None:
                self._waits_left -= 1
                if self._waits_left < 0 or not self._relieve(timeline, *overflow):
                    return False
            elif (collision := timeline.first_collision()) is None:
                return True
            elif not repair.mend(collision):
                return False

    def _steps(self, timeline: Timeline, zone: Zone) -> int:
        """After so many steps nothing changes any more."""
        return max(timeline.makespan, timeline.fixed_steps, *zone.closed_steps) + 3

    def _first_overflow(self, timeline: Timeline) -> tuple[Zone, Bools, int] | None:
        found = []
        for zone in self.zones:
            occupied = zone.occupied(timeline.table(0, self._steps(timeline, zone) - 1))
            steps = np.flatnonzero(occupied.sum(axis=1) > zone.room(len(occupied)))
            found += [
                (zone, occupied, int(step)) for step in steps[steps > timeline.fixed_steps][:1]
            ]
        return min(found, key=lambda each: each[2], default=None)

    def _relieve(self, timeline: Timeline, zone: Zone, occupied: Bools, step: int) -> bool:
        """Send out a robot that has no need to end inside, or have the last to come wait."""
        robots = np.flatnonzero(occupied[step]).tolist()
        for robot in np.flatnonzero(occupied[-1]).tolist():
            if timeline.ends_anywhere[robot]:
                return self._leave(timeline, zone, robot)
        if self._run.problem.constraints.no_waiting:
            return False
        entries = {r: int(np.flatnonzero(~occupied[:step, r]).max(initial=-1)) + 1 for r in robots}
        for robot in sorted(robots, key=lambda r: (-entries[r], len(timeline.walks[r]))):
            if (entry := entries[robot]) > timeline.fixed_steps:
                later = _first_room(zone, occupied, robot, entry, step)
                if later is not None:
                    self._wait(timeline, zone, robot, entry, later - entry)
                    return True
        return False

    def _leave(self, timeline: Timeline, zone: Zone, robot: int) -> bool:
        walk, metric = timeline.walks[robot], self._metric(robot)
        steps = metric.from_vertex(walk[-1]).astype(np.int64)
        steps[zone.inside] = FAR
        steps += ~self._quiet(timeline, robot, len(walk), FAR) * (FAR // 2)
        if steps.min() >= FAR:
            return False
        way = shortest_walk(metric, walk[-1], int(steps.argmin())) or []
        timeline.splice(robot, len(walk) - 1, len(walk) - 1, way)
        return True

    def _wait(self, timeline: Timeline, zone: Zone, robot: int, entry: int, steps: int) -> None:
        """Wait on the way to the zone, or else beside it, where no other robot comes by."""
        walk, approach = timeline.walks[robot], [entry - 1]
        for step in range(entry - 2, timeline.fixed_steps - 1, -1):
            if len(approach) == APPROACH_MOVES or zone.inside[walk[step]]:
                break
            if walk[step] != walk[step + 1]:
                approach.append(step)
        for step in approach:
            if self._quiet(timeline, robot, step, step + steps + 1)[walk[step]]:
                timeline.splice(robot, step, step, [walk[step]] * (steps + 1))
                return
        step = approach[len(approach) // 4]
        quiet = self._quiet(timeline, robot, step, step + steps + APPROACH_MOVES)
        there, back = self._aside(robot, zone, walk[step], quiet)
        stay = max(steps + 2 - len(there) - len(back), 0)
        timeline.splice(robot, step, step, there + there[-1:] * stay + back[1:])

    def _aside(self, robot: int, zone: Zone, start: int, quiet: Bools) -> tuple[Walk, Walk]:
        """The ways to the nearest quiet vertex and back, outside the zone."""
        whole = self._metric(robot)
        if (whole, zone) not in self._outside:
            graph = self._run.problem.graph
            usable = whole.usable & ~zone.area.counts(*graph.edges.T)
            self._outside[whole, zone] = Metric(graph, usable)
        metric = self._outside[whole, zone]
        steps = np.where(quiet, metric.from_vertex(start) + metric.to_vertex(start), FAR)
        spot = int(steps.argmin()) if steps.min() < FAR else start
        return shortest_walk(metric, start, spot) or [], shortest_walk(metric, spot, start) or []

    def _quiet(self, timeline: Timeline, robot: int, first: int, last: int) -> Bools:
        """The vertices on which a robot could stand in these steps without being hit."""
        problem = self._run.problem
        table = timeline.table(first, max(min(last, timeline.makespan), first) + 1)
        table = np.delete(table, robot, axis=1)
        quiet = np.ones(problem.graph.size, bool)
        quiet[table] = False
        if (conflicts := problem.conflicts) is not None and table.size:
            codes = np.unique(table[:-1] * problem.graph.size + table[1:])
            moves = np.column_stack(np.divmod(codes, problem.graph.size))
            near = conflicts.around(conflicts.largest, moves, problem.agents[robot].body)[1]
            quiet[near[near[:, 0] == near[:, 1], 0]] = False
        return quiet

    def _metric(self, robot: int) -> Metric:
        return self._run.distances.of(self._run.problem.agents[robot])


def _first_room(zone: Zone, occupied: Bools, robot: int, entry: int, step: int) -> int | None:
    """The first step at which a robot may enter instead, given an overflow at `step`.

    A robot that is to stay for good waits for all others, and none waits for it.
    """
    room = zone.room(len(occupied))
    if occupied[entry:, robot].all():
        full = occupied.sum(axis=1) - occupied[:, robot] >= room
        return None if full[-1] else int(np.flatnonzero(full)[-1]) + 1
    for_good = np.logical_and.accumulate(occupied[::-1])[::-1]
    others = occupied & ~(for_good & ~for_good[step])
    full = others.sum(axis=1) - others[:, robot] >= room
    stay = int(np.argmin(occupied[entry:, robot]))
    for later in range(entry + 1, len(full)):
        blocked = full[later] or (later <= step and full[later : step + 1].any())
        if not blocked and room[later : later + stay].all():
            return later
    return None
