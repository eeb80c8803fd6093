"""How many seconds a robot is from its chargers, and so where its battery lets it work."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import dijkstra

from pf_planner.model.arrays import Bools, Floats
from pf_planner.model.problem import Agent, Problem
from pf_planner.solver.routing.seconds import drive_of, turn_seconds

STRAIGHT = 0.01  # radians; a plan that counts steps stops at any larger bend
QUEUE_RADII = 6.0  # how far from a charger the next robot waits, which leaves room to get out
TRANSIT_POWER = 0.3  # a sweep is slowed by its turns, but a plain way only by traffic
# A free path may be this much shorter than the roadmap's straight lines, and by these cells more.
LEAST_SHARE, SHORTCUT_CELLS = 0.85, 1.0


class Travel:
    """Seconds at top speed for one kind of robot. Chargers are rows, and vertices columns."""

    def __init__(self, problem: Problem, agent: Agent) -> None:
        self._problem, self._drive = problem, drive_of(agent)
        self.points = np.asarray(problem.graph.xy) @ np.array([1, 1j])
        self._costs = self._links(agent.usable)
        vertices = [vertex for _, vertex in problem.chargers]
        self.outward: Floats = self._search(self._costs, vertices)
        self.inward: Floats = self._search(self._costs.T, vertices)
        self.tables = self.inward, self.outward
        self.docking = float(self.turning(np.array(math.pi)))
        self.queueing = QUEUE_RADII * self._drive.radius / self._drive.max_speed

    @property
    def changeover(self) -> float:
        """From the end of one robot's charge to the start of the next one's."""
        return self.docking + 2 * self.queueing

    def in_transit(self, caution: float) -> float:
        """Of the factor by which work is slower than estimated, what holds for a plain way."""
        return caution if self._problem.rules else min(caution, caution**TRANSIT_POWER)

    def from_vertex(self, vertex: int) -> Floats:
        return self._search(self._costs, [vertex])[0]

    def legs(self, vertices: Sequence[int]) -> Floats:
        """From each vertex to the next, with the turn before it."""
        starts, ends = list(vertices[:-1]), list(vertices[1:])
        if not starts:
            return np.zeros(0)
        moves, seconds = np.diff(self.points[list(vertices)]), self._costs[starts, ends].A1
        for leg in np.flatnonzero((seconds == 0) & (np.diff(vertices) != 0)).tolist():
            near = 2 * (abs(moves[leg]) + 4 * self._problem.cell) / self._drive.max_speed
            seconds[leg] = dijkstra(self._costs, indices=starts[leg], limit=near)[ends[leg]]
            if math.isinf(seconds[leg]):
                seconds[leg] = self.from_vertex(starts[leg])[ends[leg]]
        angles = np.r_[math.pi / 2, np.angle(moves[1:] * moves[:-1].conj())]
        return seconds + self.turning(angles * (moves != 0))

    def turning(self, angles: Floats) -> Floats:
        drive, angles = self._drive, np.abs(angles)
        if self._problem.timed and not self._problem.rules:
            return turn_seconds(drive, angles)
        spin = angles / drive.max_turn_rate + drive.max_turn_rate / drive.max_turn_acceleration
        stop = drive.max_speed / drive.max_acceleration
        return (angles > STRAIGHT) * (stop + (0 if drive.holonomic else spin))

    def queue_at(self, charger: int, start: int) -> int:
        """Where a robot that comes from `start` waits for its turn."""
        left, costs, here = self.inward[charger], self._costs, start
        while left[here] > self.queueing:
            row = slice(costs.indptr[here], costs.indptr[here + 1])
            onward = int(costs.indices[row][(costs.data[row] + left[costs.indices[row]]).argmin()])
            if not self.queueing <= left[onward] < left[here]:
                break
            here = onward
        return here

    def between(self, start: int, end: int, share: float) -> int:
        """The vertex after about that share of the way."""
        left, before = dijkstra(self._costs, indices=start, return_predecessors=True)
        chain = [end]
        while before[chain[-1]] >= 0:
            chain.append(int(before[chain[-1]]))
        return chain[int(np.abs(left[chain] - share * left[end]).argmin())]

    def surely(self, seconds: Floats) -> Floats:
        """Less than any path takes for which the estimate is `seconds`."""
        if self._problem.lattice is None:
            return seconds
        saved = SHORTCUT_CELLS * self._problem.cell / self._drive.max_speed
        return np.maximum(LEAST_SHARE * seconds - saved, 0)

    def _links(self, usable: Bools) -> csr_matrix:
        problem, graph = self._problem, self._problem.graph
        seconds = problem.edge_seconds(self._drive.max_speed)[usable] + 1e-9
        (starts, ends), shape = graph.edges[usable].T, (graph.size, graph.size)
        edges = csr_matrix((seconds, (starts, ends)), shape)
        if problem.lattice is None or problem.rules:
            return edges
        # Straight lines between vertices two steps apart stand for cut corners.
        pace = np.zeros(graph.size)
        np.maximum.at(pace, starts, seconds / np.maximum(graph.lengths[usable], 1e-6))
        u, v = (edges + edges @ edges).nonzero()
        u, v = u[u != v], v[u != v]
        return csr_matrix((np.abs(self.points[u] - self.points[v]) * pace[u] + 1e-9, (u, v)), shape)

    def _search(self, costs: csr_matrix, sources: Sequence[int]) -> Floats:
        return dijkstra(costs, indices=sources) if sources else np.zeros((0, len(self.points)))


class Range:
    """One robot's battery, with its charge counted in the seconds that it lasts."""

    def __init__(self, problem: Problem, agent: Agent, travel: Travel, spare: float = 0.0) -> None:
        """`spare` is the share of the charge above the reserve that is not counted on."""
        self._problem, self.agent, self.travel, battery = problem, agent, travel, agent.battery
        self.chargers = [n for n, (c, _) in enumerate(problem.chargers) if c.serves(agent.name)]
        self.vertices = [problem.chargers[number][1] for number in self.chargers]
        self.full = self.first = math.inf
        self.ratio = 0.0  # seconds of charging for one of running
        if battery is not None:
            self.full = (1 - spare) * (1 - battery.reserve) * battery.runtime
            self.first = (1 - spare) * (battery.level - battery.reserve) * battery.runtime
            self.ratio = battery.charge_time / battery.runtime

    @cached_property
    def home(self) -> Floats:
        """From each vertex to the nearest charger. A robot that has none owes no way there."""
        if not self.chargers or self.agent.battery is None:
            return np.zeros(len(self.travel.points))
        return self.travel.inward[self.chargers].min(axis=0)

    @cached_property
    def from_start(self) -> Floats:
        return self.travel.from_vertex(self.agent.start)

    def way_home(self, vertex: int) -> float:
        return float(self.home[vertex] and self.home[vertex] + self.travel.docking)

    def shares(self, charger: int) -> bool:
        """Whether another robot may use that charger too."""
        users = (agent for agent in self._problem.agents if agent.battery is not None)
        return sum(self._problem.chargers[charger][0].serves(agent.name) for agent in users) > 1

    def left_at(self, surely: bool, cyclic: bool = False) -> Floats:
        """The most charge with which it gets to each vertex, less the way on to a charger.

        If `surely`, no plan leaves it more. If `cyclic`, what it started with is long spent.
        """
        travel = self.travel
        cost = travel.surely if surely else lambda seconds: seconds + travel.docking * (seconds > 0)
        seconds = cost(self.from_start)
        if self.agent.battery is None:
            return np.where(np.isfinite(seconds), np.inf, -np.inf)
        left, again = self.first - seconds, np.full(len(seconds), -np.inf)
        waiting = dict(zip(self.chargers, self.vertices, strict=True))
        while reached := [number for number, vertex in waiting.items() if left[vertex] >= 0]:
            again = np.maximum(again, self.full - cost(travel.outward[reached].min(axis=0)))
            left = np.maximum(left, again)
            waiting = {number: v for number, v in waiting.items() if number not in reached}
        return (again if cyclic else left) - cost(self.home)


def ranges_of(problem: Problem, spare: float = 0.0) -> list[Range]:
    kinds = {(id(agent.usable), agent.drive): agent for agent in problem.agents}
    travels = {kind: Travel(problem, agent) for kind, agent in kinds.items()}
    return [Range(problem, a, travels[id(a.usable), a.drive], spare) for a in problem.agents]
