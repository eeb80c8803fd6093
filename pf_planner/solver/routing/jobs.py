"""Itineraries for missions with jobs: stops that ask for more than a visit, and tasks."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from random import Random

from pf_planner.model.arrays import Ints
from pf_planner.model.errors import listing
from pf_planner.model.problem import Agent, Problem
from pf_planner.model.stays import Job
from pf_planner.solver.calls import Itinerary, Stays, with_stays
from pf_planner.solver.distances import FAR, Metric
from pf_planner.solver.mapf.legs import Homing
from pf_planner.solver.routing.allocator import Allocator
from pf_planner.solver.routing.exact import too_much
from pf_planner.solver.routing.stops import open_stops
from pf_planner.solver.routing.timetable import Timetable
from pf_planner.solver.run import Infeasible, Run

# Of the timetable's search for each unit of effort, which is about a sixth of it; and for each job.
ITERATIONS_PER_EFFORT = {"auto": 150, "asp": 25}
ITERATIONS_PER_JOB = 25
SLOWING_STOPS = 1500  # at which an iteration takes twice as long
MOST_BOUNDED = 20_000_000  # jobs' stops times vertices, searched for a bound


def allocator_for(run: Run) -> Allocator:
    problem = run.problem
    if not problem.jobs:
        return Allocator(run)
    plain, _ = open_stops(problem)
    if not plain and (owners := _owners(problem)) is not None:
        return GivenJobs(run, owners)
    # Beside other work, tasks should not wait until that is over.
    beside = bool(problem.sweeps) and any(job.is_task for job in problem.jobs)
    timed = beside or problem.has_priorities or any(j.release or j.given for j in problem.jobs)
    return TimedAllocator(run) if timed else Allocator(run)


def itinerary_through(run: Run, agent: Agent, stops: Sequence[int], stays: Stays) -> Itinerary:
    """From a robot's start to its goal."""
    metric, way = run.distances.of(agent), Itinerary(tuple(stops), agent.goal, ())
    legs = []
    for here, there in pairwise((agent.start, *way.calls)):
        run.deadline.check()
        legs.append(Homing(metric, there)[here])
    return with_stays(run.problem, replace(way, legs=tuple(legs)), stays)


class GivenJobs(Allocator):
    """An allocator for jobs that leave no choice of robot or order."""

    def __init__(self, run: Run, owners: Sequence[Sequence[Job]]) -> None:
        self._run, self._owners = run, owners

    def first(self) -> None:
        run, ways = self._run, []
        for agent, jobs in zip(run.problem.agents, self._owners, strict=True):
            stops = [vertex for job in jobs for vertex in job.vertices]
            ways.append(itinerary_through(run, agent, stops, [s for j in jobs for s in j.stays]))
            if ways[-1].length > (FAR - 1 if agent.max_steps is None else agent.max_steps):
                raise too_much(run)
        run.findings.itineraries, run.findings.routes_by = ways, "the mission"
        run.raise_bound(run.score(way.length for way in ways), "distances")

    def refine(self) -> bool:
        return False


class TimedAllocator(Allocator):
    """Shares the work out as if all could begin at once, for a bound; then fits the tasks in."""

    def first(self) -> None:
        run, stops, found = self._run, self._stops, self._run.findings
        assert stops is not None
        tasks = sum(job.is_task for job in run.problem.jobs)
        if tasks < stops.distinct or (self._exact and run.proving and tasks <= 12):
            super().first()
            while super().refine():
                pass
        untimed, timetable = self._routes, Timetable(run, stops, Random(run.problem.seed))
        found.itineraries = []
        if untimed is None and tasks < stops.distinct:
            return
        timetable.load(untimed or [[] for _ in stops.agents])
        budget = ITERATIONS_PER_EFFORT[run.engine] * run.effort / (1 + stops.count / SLOWING_STOPS)
        timetable.improve(int(min(budget, ITERATIONS_PER_JOB * stops.distinct)))
        if (routes := timetable.routes) is not None:
            self._publish(routes, None, "search" if run.engine == "auto" else "clingo")

    def refine(self) -> bool:
        return False


def _owners(problem: Problem) -> list[list[Job]] | None:
    """Each robot's jobs in order, if the mission settles that."""
    owners: list[list[Job]] = [[] for _ in problem.agents]
    for job in sorted(problem.jobs, key=lambda job: job.rank):
        able = [r for r, agent in enumerate(problem.agents) if job.allows(agent.name)]
        if len(able) != 1 or not all(other.given for other in owners[able[0]]):
            return None
        owners[able[0]].append(job)
    return owners


def refute_jobs(run: Run) -> None:
    """Raise Infeasible for a job that no robot could do even alone; else bound the objective."""
    problem = run.problem
    for job in problem.jobs + problem.patrol_jobs:
        if not any(job.allows(agent.name) for agent in problem.agents):
            raise Infeasible(
                f"no robot may do {job.name}: its robots and those of its stops have none in "
                "common; change one of those lists."
            )
    legs = sum(len(job.vertices) - 1 for job in problem.jobs)
    exact = legs * problem.graph.size <= MOST_BOUNDED
    ends = [_least_steps(run, job, exact) for job in problem.jobs + problem.patrol_jobs]
    if problem.patrol is None:
        run.raise_bound(max(ends, default=0), "distances")


def _least_steps(run: Run, job: Job, exact: bool) -> int:
    """Until a robot could have done the job and be at its goal."""
    problem, costs = run.problem, dict[Agent, int]()
    waits, inner = [problem.steps_of(stay) for stay in job.stays], dict[Metric, list[int]]()
    for agent in (agent for agent in problem.agents if job.allows(agent.name)):
        run.deadline.check()
        metric, through = run.distances.of(agent), run.distances.through(agent)
        if metric not in inner:
            inner[metric] = [
                Homing(metric, v)[u] if exact else 0 for u, v in pairwise(job.vertices)
            ]
        legs = [int(metric.from_vertex(agent.start)[job.vertices[0]]), *inner[metric]]
        clock = 0 if _all_within(through, job.vertices) else FAR
        for leg, (first, steps) in zip(legs, waits, strict=True):
            clock = max(clock + leg, first) + steps
        home = 0 if agent.goal is None else metric.to_vertex(agent.goal)[job.vertices[-1]]
        costs[agent] = clock + int(home)
    who = (
        "no robot can"
        if len(costs) == len(problem.agents) > 1
        else (f"{listing((agent.name for agent in costs), 'or')} must, but cannot,")
    )
    places = listing(
        f"{stay.stop} {problem.describe(v)}" if stay and job.is_task else problem.describe(v)
        for v, stay in dict(zip(job.vertices, job.stays, strict=True)).items()
    )
    if (least := min(costs.values())) >= FAR:
        raise Infeasible(
            f"{who} reach {places} for {job.name} and finish its mission; move or leave it out."
        )
    if all(a.max_steps is not None and cost > a.max_steps for a, cost in costs.items()):
        raise Infeasible(
            f"{who} do {job.name} at {places} within its max_steps: that alone takes at least "
            f"{least} steps; raise max_steps."
        )
    return least


def _all_within(distances: Ints, vertices: Sequence[int]) -> bool:
    return all(distances[vertex] < FAR for vertex in vertices)
