"""Circles prune the discretization: short trips on a large map get a graph only around them.

A way that leaves the circles has to get to their rim, and from their rim to its goal. Steps inside
the circles bound both parts. So a proof made inside holds for the whole map unless a way out could
beat it, and then the circles widen.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.sparse import csr_matrix

from pf_planner.model.arrays import Floats
from pf_planner.model.deadline import Deadline
from pf_planner.model.errors import within
from pf_planner.model.graph import Graph
from pf_planner.model.grids import GridMap, OccupancyMap
from pf_planner.model.mission import MAX_SECONDS, Mission, Place, point_of
from pf_planner.model.plan import Plan
from pf_planner.model.problem import Circle, Problem
from pf_planner.roadmap.advice import ends_overlap
from pf_planner.roadmap.attach import EXIT_LENGTHS
from pf_planner.roadmap.build import spacing_for
from pf_planner.roadmap.circles import Box, Circles
from pf_planner.roadmap.distances import edge_matrix, steps_from, tour_steps
from pf_planner.roadmap.network import whole_lattice
from pf_planner.roadmap.passages import LONGEST_EDGE
from pf_planner.roadmap.problem import build_problem

# Cells of a grid, and of a roadmap's lattice, that take less than 0.1 s to make whole.
SMALL_GRID, SMALL_LATTICE = 50_000, 2_500
LARGEST_SHARE = 0.5  # of the map; circles that need more save too little to risk a second try
MOST_STOPS, MOST_ROBOTS = 50, 200  # each costs a search, and more are seldom all close by
SPARED = 0.5  # of the time; robots that cannot pass each other in the circles may well outside
_TOO_LATE = "Time ran out before the circles could widen; raise time_limit."
Listener = Callable[[int | None, int], None]  # the best value so far, and the bound


@dataclass(frozen=True, eq=False)
class Cutout:
    """A mission on the part of its map inside the circles, whose margin has doubled some times."""

    mission: Mission
    doublings: int = 0

    @classmethod
    def first(cls, mission: Mission) -> "Cutout | None":
        """The narrowest circles that hold every robot's shortest way, if they are worth it."""
        rule, stops = mission.heuristics.circle, len(mission.visit) + len(mission.targets)
        if isinstance(mission.map, Graph) or rule is None or not mission.heuristics.widen:
            return None
        # Rules may speak of any vertex, and the bounds of the other two are not about one way.
        if mission.rules or mission.cover or mission.patrol is not None:
            return None
        if any(robot.battery for robot in mission.robots):  # its charger may be anywhere
            return None
        if stops > MOST_STOPS or len(mission.robots) > MOST_ROBOTS:
            return None
        return next(cls(mission)._candidates(), None)

    def wider(self, plan: Plan) -> "Cutout | None":
        """The next circles to try after this plan did not settle the mission."""
        # With no plan, there is no telling how far to go, so the margin is made four times as wide.
        start = replace(self, doublings=self.doublings + (1 if plan.solved else 2))
        wanted = plan.lower_bound if plan.solved else None
        return next((each for each in start._candidates() if each._bound >= (wanted or 0)), None)

    @contextmanager
    def trial(self, deadline: Deadline, listener: Listener | None) -> Iterator[Listener]:
        """A listener for the solve. Until it hears of a plan, time is kept for a second try."""
        with deadline.shortened(SPARED * min(deadline.seconds_left, MAX_SECONDS)) as give_back:

            def watcher(value: int | None, bound: int) -> None:
                if value is not None:
                    give_back()
                if listener is not None:
                    listener(value, int(min(bound, self._bound)))

            yield watcher

    def for_whole_map(self, plan: Plan) -> Plan:
        """What a result on `problem` says of the whole map."""
        stats = {**plan.stats, "widenings": plan.stats.get("widenings", 0) + self.doublings}
        plan = replace(plan, stats=stats)
        if plan.status == "infeasible" and not self._holds_every_plan:
            return replace(plan, status="unknown", message=f"No plan in the circles. {_TOO_LATE}")
        if plan.lower_bound is None or plan.lower_bound <= self._bound or self.mission.timed:
            return plan
        plan = replace(plan, lower_bound=int(self._bound))
        if not plan.solved:
            return plan
        steps = plan.sum_of_costs if plan.objective == "sum_of_costs" else plan.makespan
        message = f"The plan takes {steps} steps, and none takes less than {plan.lower_bound}."
        late = f" {_TOO_LATE}" if plan.status == "optimal" else ""
        return replace(plan, status="feasible", message=message + late)

    def settles(self, plan: Plan) -> bool:
        """Whether wider circles could add nothing to this result on `problem`."""
        return plan.status != "unknown" and self.for_whole_map(plan).status == plan.status

    @cached_property
    def problem(self) -> Problem:
        with within(self.mission.source):
            problem = build_problem(self.mission, circles=self._circles)
        # A note on why there is no plan is costly, and only wanted if that is the last word.
        return replace(problem, blame=lambda: problem.blame() if self._holds_every_plan else "")

    @cached_property
    def outlines(self) -> list[Circle]:
        """The circles in the map's coordinates, for drawing."""
        world, found = self.mission.map, []
        for name, (x, y, radius) in self._named_circles:
            if isinstance(world, OccupancyMap):
                x, y = world.to_world(np.array([x, y]) * self._cell).tolist()
            found.append(Circle(name, x, y, radius * self._cell))
        return found

    def _candidates(self) -> Iterator["Cutout"]:
        """These circles and wider ones, while they pay, if no robot alone is better off outside."""
        world, cut = self.mission.map, self
        if isinstance(world, OccupancyMap):
            whole, small = whole_lattice(world, self._cell), SMALL_LATTICE
        else:
            assert isinstance(world, GridMap)
            whole, small = Box(0, 0, *world.passable.shape[::-1]), SMALL_GRID
        while whole.size >= small:
            if sum(box.size for box in cut._circles.boxes(whole)) > LARGEST_SHARE * whole.size:
                return
            if all(inside <= outside for inside, outside in cut._steps):
                yield cut
            cut = replace(cut, doublings=cut.doublings + 1)

    @cached_property
    def _cell(self) -> float:
        return spacing_for(self.mission) if self.mission.obstacles else 1.0

    @property
    def _rim(self) -> float:
        """The longest edge, in cells: no vertex deeper inside has an edge that leaves."""
        return LONGEST_EDGE if self.mission.obstacles else 1.0

    def _in_cells(self, points: Floats) -> Floats:
        world = self.mission.map
        return world.to_local(points) / self._cell if isinstance(world, OccupancyMap) else points

    @cached_property
    def _tours(self) -> list[list[Place]]:
        """A guess at each robot's places in order: the stops nearest to it, one after another."""
        robots = self.mission.robots
        tours: list[list[Place]] = [[robot.start] for robot in robots]
        movers = [tour for tour, r in zip(tours, robots, strict=True) if r.max_steps != 0] or tours
        left = list(dict.fromkeys(self.mission.visit + self.mission.targets))
        while left:
            pairs = ((stop, tour) for stop in left for tour in movers)
            stop, tour = min(pairs, key=lambda p: math.dist(point_of(p[0]), point_of(p[1][-1])))
            tour.append(stop)
            left.remove(stop)
        for tour, robot in zip(tours, robots, strict=True):
            if robot.goal is not None:
                tour.append(robot.goal)
        return tours

    @cached_property
    def _named_circles(self) -> list[tuple[str, tuple[float, float, float]]]:
        """Round both ends of each trip, as in the paper, but for its length along the lattice."""
        rule, found = self.mission.heuristics.circle, []
        assert rule is not None
        margin = max(rule.margin if rule.radius is None else rule.radius, 1) * 2**self.doublings
        least = max(EXIT_LENGTHS) + self._rim if self.mission.obstacles else 0
        for robot, tour in zip(self.mission.robots, self._tours, strict=True):
            points = self._in_cells(np.array([point_of(place) for place in tour]))
            length = float(np.abs(np.diff(points, axis=0)).sum()) if rule.radius is None else 0
            radii = np.zeros(len(points))  # a stop need only lie well inside
            if robot.goal is None:
                radii[0] = length
            else:
                radii[[0, -1]] = length / 2
            for (x, y), radius in zip(points.tolist(), radii.tolist(), strict=True):
                found.append((robot.name, (x, y, max(radius + margin, least) + self._rim)))
        return list(dict.fromkeys(found))

    @cached_property
    def _circles(self) -> Circles:
        return Circles(tuple(circle for _, circle in self._named_circles))

    @cached_property
    def _steps(self) -> list[tuple[float, float]]:
        """For each robot alone, the steps of its tour, and the least of any way that leaves."""
        problem, found = self.problem, []
        xy = np.asarray(problem.graph.xy)
        rim = np.flatnonzero(self._circles.depth(self._in_cells(xy)) < self._rim)
        vertex = {point_of(problem.place(v)): v for v in problem.stops}
        tables: dict[int, tuple[csr_matrix, Floats, Floats]] = {}
        for agent, tour in zip(problem.agents, self._tours, strict=True):
            if (kind := id(agent.usable)) not in tables:
                matrix = edge_matrix(problem.graph.edges[agent.usable], len(xy))
                tables[kind] = matrix, steps_from(matrix.T, rim), steps_from(matrix, rim)
            matrix, to_rim, from_rim = tables[kind]
            outside = to_rim[agent.start] + 1 + (0 if agent.goal is None else from_rim[agent.goal])
            if agent.max_steps is not None and outside > agent.max_steps:
                outside = math.inf
            stops = tour[1 : None if agent.goal is None else -1]
            near = [min(vertex, key=lambda p: math.dist(p, point_of(stop))) for stop in stops]
            found.append((tour_steps(matrix, agent, [vertex[p] for p in near]), float(outside)))
        return found

    @cached_property
    def _bound(self) -> float:
        """The highest bound found inside that holds for the whole map too."""
        outside = [steps for _, steps in self._steps]
        # With stops, a robot's tour is only a guess, and no bound.
        alone = [0 if self.problem.stops else min(both) for both in self._steps]
        if self.mission.objective != "sum_of_costs" or math.inf in alone:
            return max(min(outside), *alone)
        return sum(alone) + min(out - own for out, own in zip(outside, alone, strict=True))

    @property
    def _holds_every_plan(self) -> bool:
        """Whether, if there is no plan inside, there is none at all."""
        return self._bound == math.inf or (self.mission.physical and ends_overlap(self.mission))
