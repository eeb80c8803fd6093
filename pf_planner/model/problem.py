"""A mission restated on numbered vertices: all that the solver needs to know."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol

import numpy as np

from pf_planner.model.arrays import Bools, Floats, Ints
from pf_planner.model.errors import listing
from pf_planner.model.graph import Graph
from pf_planner.model.mission import Constraints, Drive, Heuristics, Place, RuleFile, describe_place
from pf_planner.model.site import Battery, Charger
from pf_planner.model.speeds import Speeds
from pf_planner.model.stays import Job, Stay
from pf_planner.model.traffic import Capacity, Closure
from pf_planner.model.work import Stop


class Conflicts(Protocol):
    """Which moves bring two discs too near. A move is a row (from, to); a wait is (v, v).

    Robots of one `body` number are interchangeable here.
    """

    @property
    def largest(self) -> int:
        """A body as large as any, with no allowance for how it is parked."""

    def clash(self, body: int, move: tuple[int, int], other: int, theirs: tuple[int, int]) -> bool:
        """Whether two single moves conflict."""

    @property
    def horizon(self) -> float:
        """Moves that end further apart than this never conflict."""

    def between(self, body: int, moves: Ints, other: int, others: Ints) -> tuple[Ints, Ints]:
        """Row numbers of the conflicting pairs, into `moves` and into `others`."""

    def around(self, body: int, moves: Ints, other: int) -> tuple[Ints, Ints]:
        """Row numbers into `moves`, and for each a move of the graph that conflicts with it."""

    def parked_close(self, body: int, other: int) -> bool:
        """Whether the two start or end within the margin, and so may be nearer there."""


@dataclass(frozen=True, eq=False)
class Agent:
    name: str
    start: int
    goal: int | None
    max_steps: int | None
    usable: Bools  # over the graph's edges; robots that may use the same edges share one array
    body: int = 0
    drive: Drive | None = None  # None unless the mission is physical
    yaw: float | None = None  # its heading at the start, if given
    left_out: bool = False  # it stays put because the mission does not name it
    battery: Battery | None = None


@dataclass(frozen=True, eq=False)
class Problem:
    graph: Graph
    agents: tuple[Agent, ...]
    visit: tuple[int, ...]
    targets: tuple[int, ...]
    holdable: tuple[int, ...]  # targets, nobody's goal, that robots can stand on all at once
    constraints: Constraints
    heuristics: Heuristics
    rules: tuple[RuleFile, ...]
    objective: str
    seed: int
    place: Callable[[int], Place]  # a vertex as plans write it
    cell: float  # the length that circles count in
    position_scale: float  # from the graph's coordinates to those that rules read
    lattice: Ints | None = None  # row * width + column of the first vertices, if they lie in rows
    conflicts: Conflicts | None = None
    blame: Callable[[], str] = str  # makes `infeasible_note`, which few runs need
    sweeps: tuple[tuple[int, ...], ...] = ()  # the viewpoints of `cover`, in rows best taken whole
    sweeps_in_order: bool = False  # the way between the viewpoints of a row must be driven too
    # If given, the task is to visit one vertex of each of these; the sweeps are one way to do so.
    sights: tuple[tuple[int, ...], ...] = ()
    patrol: tuple[int, ...] | None = None  # its points, besides the viewpoints
    timed: bool = False  # the mission's objective is `time`; `objective` is then "makespan"
    lift_time: float = 0.0  # seconds for one ride
    chargers: tuple[tuple[Charger, int], ...] = ()  # with their vertices, if a robot has a battery
    closures: tuple[Closure, ...] = ()
    capacities: tuple[Capacity, ...] = ()
    speeds: Speeds | None = None
    jobs: tuple[Job, ...] = ()  # each is done once; on a patrol, in the lead-in
    patrol_jobs: tuple[Job, ...] = ()  # what is asked at some of the patrol's points, on each lap
    plain_stops: tuple[tuple[int, Stop], ...] = ()  # those that are no jobs, with their vertices
    step_time: float = math.inf  # how much of a stay's time one step stands for

    @property
    def infeasible_note(self) -> str:
        """How the map, or the making of the graph, could be to blame."""
        return self.blame()

    @property
    def holders(self) -> int:
        """How many robots without a goal must end on a target."""
        return min(sum(agent.goal is None for agent in self.agents), len(self.holdable))

    @cached_property
    def viewpoints(self) -> tuple[int, ...]:
        return tuple(dict.fromkeys(vertex for sweep in self.sweeps for vertex in sweep))

    @cached_property
    def places(self) -> tuple[int, ...]:
        """Every place that some robot must pass, once."""
        covered = () if self.sights else self.viewpoints
        return tuple(dict.fromkeys(self.visit + self.targets + (self.patrol or ()) + covered))

    @cached_property
    def stops(self) -> tuple[int, ...]:
        """Those, and the places of the jobs."""
        return tuple(dict.fromkeys((*self.places, *(v for job in self.jobs for v in job.vertices))))

    @cached_property
    def has_priorities(self) -> bool:
        return len({job.priority for job in self.jobs if job.is_task and not job.given}) > 1

    def steps_of(self, stay: Stay | None) -> tuple[int, int]:
        """The first step at which a stay may begin, and the steps that it takes."""
        if stay is None:
            return 0, 0
        return math.ceil(stay.not_before / self.step_time), math.ceil(stay.dwell / self.step_time)

    @cached_property
    def _patrol_jobs_at(self) -> dict[int, list[Job]]:
        found: dict[int, list[Job]] = {}
        for job in self.patrol_jobs:
            found.setdefault(job.vertices[0], []).append(job)
        return found

    def patrol_stays(self, vertex: int, robot: str) -> tuple[Stay, ...]:
        """A robot that stops at a patrol's point makes all the stops there that it may."""
        jobs = (job for job in self._patrol_jobs_at.get(vertex, ()) if job.allows(robot))
        return tuple(stay for job in jobs for stay in job.stays if stay)

    def patrol_dwell(self, vertex: int, robot: str) -> int:
        """The steps that those take."""
        return sum(self.steps_of(stay)[1] for stay in self.patrol_stays(vertex, robot))

    @cached_property
    def watched(self) -> tuple[tuple[int, ...], ...]:
        """For each thing to cover or patrol, the vertices from which that is done."""
        single = (self.patrol or ()) + (() if self.sights else self.viewpoints)
        return tuple((vertex,) for vertex in dict.fromkeys(single)) + self.sights

    @property
    def timeless(self) -> bool:
        """Whether nothing depends on waiting, so that needless waits can be cut from any plan."""
        free = not (self.rules or self.takes_turns)
        return free and (self.heuristics.widen or not self.heuristics.no_detours)

    @property
    def takes_turns(self) -> bool:
        """Whether robots whose paths never meet may yet have to wait for each other."""
        return bool(self.capacities and self.constraints.disjoint_paths)

    def edge_seconds(self, max_speed: float) -> Floats:
        """For each edge, the least time that it takes a robot with this `max_speed`."""
        seconds = self.graph.edge_seconds(max_speed, self.lift_time)
        if self.speeds is None:
            return seconds
        return np.maximum(seconds, self.speeds.edge_seconds(self.graph, max_speed))

    def closed_by(self, parked: Agent, agent: Agent) -> Bools:
        """The edges that one robot denies to another by standing on its start."""
        edges = self.graph.edges
        closed = (edges == parked.start).any(axis=1)
        if self.conflicts is not None:
            _, moves = self.conflicts.around(
                parked.body, np.array([[parked.start] * 2]), agent.body
            )
            code = np.array([self.graph.size, 1])
            closed |= np.isin(edges @ code, moves @ code)
        return closed

    def around_parked(self) -> "Problem":
        """The problem without the edges that robots with no steps to make stand in the way of."""
        parked = [agent for agent in self.agents if agent.max_steps == 0]
        if not parked:
            return self
        shared: dict[tuple[int, int], Bools] = {}
        agents = []
        for agent in self.agents:
            if (kind := (id(agent.usable), agent.body)) not in shared:
                closed = np.any([self.closed_by(other, agent) for other in parked], axis=0)
                for zone in self.capacities:
                    if sum(zone.inside[other.start] for other in parked) >= zone.limit:
                        closed |= zone.counts(*self.graph.edges.T)
                shared[kind] = agent.usable & ~closed
            agents.append(replace(agent, usable=shared[kind]))
        return replace(self, agents=tuple(agents))

    def why_parked(self, agents: Iterable[Agent]) -> str:
        """Sentences on why these robots may not move, and how to let them."""
        parked = [agent for agent in agents if agent.max_steps == 0]
        sentences = []
        if left_out := [agent for agent in parked if agent.left_out]:
            where = listing(f"{a.name} is parked at {self.describe(a.start)}" for a in left_out)
            them = "them" if left_out[1:] else "it"
            sentences.append(
                f"{where}, as the mission leaves {them} out; to let {them} move, list {them} "
                "under robots, with or without a goal."
            )
        if names := [agent.name for agent in parked if not agent.left_out]:
            sentences.append(f"In the way, and not to move (max_steps 0): {listing(names)}.")
        return " ".join(sentences)

    def describe(self, vertex: int) -> str:
        named = self.graph.name_of(vertex) if self.graph.aliases else self.place(vertex)
        return describe_place(named)


@dataclass(frozen=True)
class Circle:
    """One circle of the heuristic, in the graph's coordinates."""

    robot: str
    x: float
    y: float
    radius: float
