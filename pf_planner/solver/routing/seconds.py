"""What travel costs a robot in seconds: estimates for sharing out the work, and a true bound."""

import math
from collections.abc import Mapping, Sequence
from itertools import chain, pairwise

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import dijkstra, minimum_spanning_tree

from pf_planner.model.arrays import Floats
from pf_planner.model.mission import Drive
from pf_planner.model.problem import Agent, Problem
from pf_planner.model.stays import Job
from pf_planner.solver.distances import Metric
from pf_planner.solver.run import Run

SAME_PLACE = 1e-6  # metres; a shorter move has no direction
USUAL_TURN = math.pi / 2  # radians, at a single place whose two legs are not yet known
FEW_SOURCES = 150  # searches, up to which the finer and slower estimate of metres is affordable
MOST_TREE_POINTS = 1000  # places in the bound's spanning tree, whose cost grows with their square


def drive_of(agent: Agent) -> Drive:
    assert agent.drive is not None, "only a physical mission is timed"
    return agent.drive


def pace(problem: Problem, agent: Agent) -> float:
    """What a robot's share of the work should be in proportion to. In steps, all are alike."""
    return drive_of(agent).max_speed if problem.timed else 1.0


def turn_seconds(drive: Drive, angle: Floats | float) -> Floats:
    """About what a turn costs: little for a bend, and for a reversal a stop and a spin."""
    angle = np.abs(angle)
    standing = drive.max_speed / drive.max_acceleration + 0 * angle
    if not drive.holonomic:
        standing += angle / drive.max_turn_rate + drive.max_turn_rate / drive.max_turn_acceleration
    return standing * np.sin(angle / 2) ** 2


def seconds_along(problem: Problem, agent: Agent, walk: list[int], stops: list[int]) -> float:
    """About how long a walk takes, with a turn at each of its stops."""
    points, drive = np.asarray(problem.graph.xy) @ np.array([1, 1j]), drive_of(agent)
    legs = np.diff(points[[agent.start, *stops]])
    turning = turn_seconds(drive, _angles(legs[:-1], legs[1:])).sum()
    return float(np.abs(np.diff(points[walk])).sum() / drive.max_speed + turning)


class Travel:
    """Seconds from the end of each row, or a robot's start, to the end of each row, or its goal.

    Places and headings are complex numbers. A heading is 0 where it is not known.
    """

    def __init__(
        self,
        run: Run,
        rows: Sequence[Sequence[int]],
        sources: list[int],
        ends: list[int],
        jobs: Mapping[int, Job],
    ) -> None:
        """`jobs` says which rows are jobs, whose vertices may lie far apart."""
        self._run, self._rows, self._jobs, self._size = run, rows, jobs, len(ends)
        self._legs = [(row, *leg) for row in jobs for leg in pairwise(rows[row])]
        self._sources = sources + [start for _, start, _ in self._legs]
        self._ends = ends + [end for _, _, end in self._legs]
        graph, agents = run.problem.graph, run.problem.agents
        self._points = points = np.asarray(graph.xy) @ np.array([1, 1j])
        self._links = [np.diff(points[list(row)]) for row in rows]
        yaws = [0 if agent.yaw is None else np.exp(1j * agent.yaw) for agent in agents]
        leaving = np.array([*(links[-1:].sum() for links in self._links), *yaws])[:, None]
        entering = np.array([*(links[:1].sum() for links in self._links), *(0 for _ in agents)])
        for row, job in jobs.items():
            for headings, stay in ((entering, job.stays[0]), (leaving, job.stays[-1])):
                if stay and stay.yaw is not None:
                    headings[row] = np.exp(1j * stay.yaw)
        legs = points[ends] - points[sources][:, None]
        legs = np.where(np.abs(legs) < SAME_PLACE, leaving, legs)
        self._turns = _angles(leaving, legs), _angles(legs, entering)
        self._metres: dict[tuple[Metric, float], Floats] = {}

    def seconds(self, agent: Agent) -> tuple[Floats, Floats]:
        """The table, infinite where there is no way, and each column's part for its own row."""
        drive, count = drive_of(agent), len(self._rows)
        along, size, straight = np.zeros(self._size), self._size, self._straight(agent)
        along[:count] = self._along(drive)
        for (row, *_), seconds in zip(self._legs, straight.diagonal()[size:], strict=True):
            along[row] += seconds
        table = straight[:size, :size] + along
        for angles in self._turns:
            table += turn_seconds(drive, angles)
        table[count:, :count] += drive.max_speed / drive.max_acceleration  # to start and to stop
        return table, along

    def _along(self, drive: Drive) -> list[float]:
        usual = float(turn_seconds(drive, USUAL_TURN))
        seconds = []
        for row, links in enumerate(self._links):
            turns = (
                turn_seconds(drive, _angles(links[:-1], links[1:])).sum() if len(links) else usual
            )
            if job := self._jobs.get(row):
                halts = sum(stay.binds for stay in job.stays if stay)
                seconds.append(turns + job.dwell + halts * drive.max_speed / drive.max_acceleration)
            else:
                seconds.append(turns + np.abs(links).sum() / drive.max_speed)
        return seconds

    def _straight(self, agent: Agent) -> Floats:
        """The seconds that each leg takes at top speed."""
        problem, metric = self._run.problem, self._run.distances.of(agent)
        speed = drive_of(agent).max_speed
        if problem.lattice is None:
            costs = problem.edge_seconds(speed)[agent.usable]
            return self._search(costs, *metric.edges.T)
        if (key := (metric, speed if problem.speeds else 0)) not in self._metres:
            # On a floor, straight lines between vertices a few steps apart stand for cut corners.
            reach = metric.forward + metric.forward @ metric.forward
            if len(self._sources) <= FEW_SOURCES:
                reach = reach + reach @ metric.forward
            u, v = reach.nonzero()
            metres = np.abs(self._points[u] - self._points[v])
            if problem.speeds:
                slowness = speed / problem.speeds.at(np.asarray(problem.graph.xy), speed)
                metres *= (slowness[u] + slowness[v]) / 2
            self._metres[key] = self._search(metres, u, v)
        return self._metres[key] / speed

    def _search(self, costs: Floats, starts: Floats, ends: Floats) -> Floats:
        size, found = len(self._points), {}
        graph = csr_matrix((np.maximum(costs, SAME_PLACE), (starts, ends)), (size, size))
        for source in dict.fromkeys(self._sources):
            self._run.deadline.check()
            found[source] = dijkstra(graph, indices=source)[self._ends]
        return np.array([found[source] for source in self._sources])


def _angles(before: Floats, after: Floats) -> Floats:
    """The turns between headings; none where either is unknown."""
    product = after * np.conj(before)
    return np.where(product == 0, 0, np.angle(product)).astype(np.float32)


def least_seconds(problem: Problem) -> float:
    """A bound on the duration, or on a patrol's idleness, of any plan. Sweeps count for nothing.

    It rests on straight lines and top speeds alone, so it holds off the roadmap too.
    """
    points = np.asarray(problem.graph.xy) @ np.array([1, 1j])
    movers = [agent for agent in problem.agents if agent.max_steps != 0]
    parked = {agent.start for agent in problem.agents if agent.max_steps == 0}
    wanted = problem.visit + problem.targets if problem.patrol is None else problem.patrol
    if problem.patrol is None:
        wanted += tuple(vertex for job in problem.jobs for vertex in job.vertices)
    places = points[[v for v in dict.fromkeys(wanted) if v not in parked]]
    if not movers:
        return 0.0
    speeds = np.array([drive_of(agent).max_speed for agent in movers])
    if problem.patrol is not None:
        # In any span as long as the idleness, the robots' paths between them pass every point.
        links = _tree(places[:MOST_TREE_POINTS], np.zeros(0))
        return float(links[: max(len(links) + 1 - len(movers), 0)].sum() / speeds.sum())
    starts = points[[agent.start for agent in movers]]
    direct, through = [0.0], []
    for agent, start, speed in zip(movers, starts, speeds, strict=True):
        metres = np.abs(places - start)
        if agent.goal is not None:
            direct.append(abs(points[agent.goal] - start) / speed)
            metres += np.abs(places - points[agent.goal])
        through.append(metres / speed)
    joined = _tree(places[:MOST_TREE_POINTS], starts).sum()
    if not parked:  # a robot that stands could have driven meanwhile
        tasks = [job for job in problem.jobs if job.is_task]
        joined = max(joined, sum(np.abs(np.diff(points[list(j.vertices)])).sum() for j in tasks))
        joined += sum(job.dwell for job in problem.jobs) * speeds.min()
    direct += [_job_seconds(problem, job, points) for job in problem.jobs]
    return float(max(chain(direct, np.min(through, axis=0), [joined / speeds.sum()])))


def _job_seconds(problem: Problem, job: Job, points: Floats) -> float:
    """Until a robot could have done that job alone, and be at its goal."""
    times, first, last = [], *points[[job.vertices[0], job.vertices[-1]]]
    metres = np.abs(np.diff(points[list(job.vertices)])).sum()
    for agent in (agent for agent in problem.agents if job.allows(agent.name)):
        speed, home = drive_of(agent).max_speed, last if agent.goal is None else points[agent.goal]
        begins = max(abs(first - points[agent.start]) / speed, job.release)
        times.append(begins + job.dwell + (metres + abs(home - last)) / speed)
    return float(min(times))


def _tree(places: Floats, roots: Floats) -> Floats:
    """The sorted links of the shortest tree that joins the places, with all roots as one place."""
    gaps = np.abs(places[:, None] - places)
    if len(roots):
        to_root = np.abs(places[:, None] - roots).min(axis=1)
        gaps = np.block([[gaps, to_root[:, None]], [to_root, 0]])
    if not len(gaps):
        return np.zeros(0)
    return np.sort(minimum_spanning_tree(csr_matrix(gaps + 1)).data) - 1  # 0 would mean no link
