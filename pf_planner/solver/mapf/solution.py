"""Every robot's current walk and who collides with whom, for search to change piece by piece."""

from collections.abc import Iterable, Sequence
from random import Random

import numpy as np

from pf_planner.solver.distances import FAR, Metric
from pf_planner.solver.mapf.bitgraph import BitGraph
from pf_planner.solver.mapf.occupancy import ZoneReservations
from pf_planner.solver.mapf.reservations import ReservationTable
from pf_planner.solver.mapf.walks import MOST_COLLISIONS, Walker
from pf_planner.solver.run import Itinerary, Run, Walk

SPARE_STEPS = 3  # past the last move, so that small delays need no new tables


class Solution:
    def __init__(
        self, run: Run, itineraries: Sequence[Itinerary], like: "Solution | None" = None
    ) -> None:
        """`like` is a solution that has all of these robots; its layout of the graph is reused."""
        self._graphs: dict[int, BitGraph] = like._graphs if like else {}
        self.run, self.itineraries, self.rng = run, list(itineraries), Random(run.problem.seed)
        problem = run.problem
        self.robots = range(len(problem.agents))
        self.walks: list[Walk] = [[] for _ in self.robots]
        self.hits: list[set[int]] = [set() for _ in self.robots]
        self.limits = [FAR if a.max_steps is None else a.max_steps for a in problem.agents]
        self._table_work = 0
        self._reservations: list[list[list[int]]] = [[] for _ in self.robots]
        self._tables: dict[int, ReservationTable] = {}
        self._walkers: dict[int, Walker] = {}
        self._regions: list[int | None] = [None for _ in self.robots]
        for body in dict.fromkeys(agent.body for agent in problem.agents):
            self._add_body(body)
        tables, zones = list(self._tables.values()), enumerate(problem.capacities, 1)
        self._zones = [ZoneReservations(zone, -number, tables) for number, zone in zones]
        self._last_step = 0
        self.fit_tables(max(way.length for way in itineraries))

    @property
    def work(self) -> int:
        """Roughly in microseconds. Budgets count this and not the clock, so that runs repeat."""
        return self._table_work + sum(walker.work for walker in self._walkers.values())

    @property
    def colliding(self) -> list[int]:
        return [robot for robot in self.robots if self.hits[robot]]

    def cost(self, robot: int) -> int:
        return len(self.walks[robot]) - 1

    def delay(self, robot: int) -> int:
        return len(self.walks[robot]) - 1 - self.itineraries[robot].length

    def route(
        self, robot: int, last_step: int, collisions: int | None = MOST_COLLISIONS
    ) -> Walk | None:
        """A walk for a robot that is lifted; see `Walker.walk`."""
        self.run.deadline.check()
        agent, way = self.run.problem.agents[robot], self.itineraries[robot]
        last_step = min(last_step, self.limits[robot])
        return self._walkers[agent.body].walk(
            agent.start, way, last_step, self._regions[robot], collisions
        )

    def in_the_way(self, robot: int, walk: Walk) -> set[int]:
        found = self._tables[self.run.problem.agents[robot].body].collisions(walk)
        found.update(*(zone.in_the_way(walk) for zone in self._zones))
        return {other for other in found if 0 <= other != robot}

    def parked_on(self, robot: int) -> set[int]:
        found = self._tables[self.run.problem.agents[robot].body].parked_on(self.walks[robot])
        found.update(*(zone.parked_on(self.walks[robot]) for zone in self._zones))
        return {other for other in found if 0 <= other != robot}

    def place(self, robot: int, walk: Walk, free: bool = False) -> None:
        """Put a walk in the tables. `free` says that it is known to collide with nobody."""
        if len(walk) - 1 + SPARE_STEPS > self._last_step:
            self.fit_tables(len(walk) + len(walk) // 8)
        if not free:
            self.hits[robot] = self.in_the_way(robot, walk)
            for other in self.hits[robot]:
                self.hits[other].add(robot)
        self.walks[robot] = walk
        self._reserve(robot)

    def lift(self, robots: Iterable[int]) -> dict[int, Walk]:
        """Take robots out of the tables, and return their walks."""
        lifted = {}
        for robot in robots:
            if self.walks[robot]:
                for table, reservations in zip(
                    self._tables.values(), self._reservations[robot], strict=True
                ):
                    table.remove(robot, reservations)
                for zone in self._zones:
                    zone.remove(robot)
                for other in self.hits[robot]:
                    self.hits[other].discard(robot)
                lifted[robot], self.walks[robot], self.hits[robot] = self.walks[robot], [], set()
        return lifted

    def restore(self, walks: dict[int, Walk], free: bool = False) -> None:
        self.lift(walks)
        for robot, walk in walks.items():
            self.place(robot, walk, free)

    def fit_tables(self, makespan: int) -> None:
        """Make the tables just long enough for walks of this cost."""
        if makespan + SPARE_STEPS != self._last_step:
            self._last_step = makespan + SPARE_STEPS
            for table in self._tables.values():
                table.reset(self._last_step)
            for zone in self._zones:
                zone.reset(self._last_step)
            for robot in self.robots:
                if self.walks[robot]:
                    self.run.deadline.check()
                    self._reserve(robot)

    def _reserve(self, robot: int) -> None:
        body, walk = self.run.problem.agents[robot].body, self.walks[robot]
        self._reservations[robot] = [
            table.reservations(body, walk) for table in self._tables.values()
        ]
        for table, reservations in zip(
            self._tables.values(), self._reservations[robot], strict=True
        ):
            table.add(robot, reservations)
            self._table_work += len(reservations)
        for zone in self._zones:
            zone.add(robot, walk)

    def _add_body(self, body: int) -> None:
        """Robots of one body share a table. Fixed circles give each its own part of the graph."""
        run, problem = self.run, self.run.problem
        members = {r: agent for r, agent in enumerate(problem.agents) if agent.body == body}
        if body not in self._graphs:
            metrics = list(dict.fromkeys(map(run.distances.of, members.values())))
            if len(metrics) > 1:
                metrics = [Metric(problem.graph, np.any([each.usable for each in metrics], axis=0))]
            self._graphs[body] = BitGraph(problem, metrics[0])
        graph = self._graphs[body]
        for robot, agent in members.items():
            if run.distances.of(agent) is not graph.metric:
                self._regions[robot] = graph.region(run.distances.through(agent) < FAR)
        self._tables[body] = ReservationTable(problem, graph, body)
        self._walkers[body] = Walker(problem, self._tables[body], self.rng, run.deadline)
