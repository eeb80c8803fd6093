"""Many stops under disjoint_paths: each robot gets a territory, and is planned alone inside it."""

from dataclasses import replace

import numpy as np

from pf_planner.model.arrays import Bools, Floats
from pf_planner.model.problem import Problem
from pf_planner.solver.disjoint.shares import NOBODY, Growth, Shares
from pf_planner.solver.disjoint.trunks import spreading_trunks, trunks_to_goals
from pf_planner.solver.routing.seconds import pace, seconds_along
from pf_planner.solver.run import Itinerary, Run, Walk

VERTICES_PER_EFFORT = 12_000  # times robots, over all tries of one kind
SPARE_VERTICES = 300  # what a try costs on the smallest graph
TRUNKS, MOST_DIVISIONS = 5, 14  # tries for each choice of trunks, and divisions in all
LEAST_DIVISIONS = 3  # however small the effort, as the first is made before any load is known
PROGRESS = 0.97  # a division has stalled unless it cuts the unevenness to this share
FAIR = 1.15  # unevenness above which a stall calls for other trunks
MOST_STALLS = 3  # in a row, after which the territories are left as they are
EVEN_ENOUGH = 1.08  # unevenness, which is the largest load over the least
LOSS_PRICE = 10  # a share of the stops that is lost counts as that many times as much unevenness
DAMPING = 0.7  # the power of each correction, as loads do not follow the stops in proportion
TRIAL_SHARE, FINAL_SHARE = 0.01, 0.3  # of the effort, for all routes in trial and final territories


class Divider:
    """Divides the ground again and again, each time correcting for the loads of the last."""

    def __init__(self, run: Run) -> None:
        problem, agents = run.problem, run.problem.agents
        most = max((agent.max_steps or 0 for agent in agents), default=0) or 1
        budgets = [most if a.max_steps is None else max(a.max_steps, 1e-6) for a in agents]
        self.capacities = np.array(budgets) * [pace(problem, agent) for agent in agents]
        self._run, self._parts = run, self.capacities / self.capacities.sum()
        self._rng = np.random.default_rng(problem.seed)
        work = len(agents) * (problem.graph.size + SPARE_VERTICES)
        tries = max(int(VERTICES_PER_EFFORT * run.effort / work), LEAST_DIVISIONS)
        self.tries, self._plain = min(tries, MOST_DIVISIONS), trunks_to_goals(run)
        self._trunks: list[list[Walk]] = []
        self._unevenness = np.inf  # the least that these trunks have given
        self._stalls = 0
        self._choose_trunks(with_plain=True)

    def divide(self) -> Shares | None:
        """Territories that hold every place that must be visited, if this try finds some."""
        problem = self._run.problem
        # Between discs' territories runs a seam, and viewpoints on it are given up.
        points = *problem.visit, *problem.targets, *(problem.patrol or ())
        points += tuple(vertex for job in problem.jobs for vertex in job.vertices)
        needed = list(problem.stops if problem.conflicts is None else points)
        for trunks in self._trunks:
            shares = Growth(self._run, trunks).grow(self._parts)
            owners = set(shares.owner[list(problem.holdable)].tolist()) - {NOBODY}
            holders = sum(problem.agents[robot].goal is None for robot in owners)
            if NOBODY not in shares.owner[needed] and holders >= problem.holders:
                return shares
        self._parts = self._parts * self._rng.uniform(0.7, 1.3, len(self._parts))
        return None

    def correct(self, loads: Floats) -> bool:
        """Aim the next division at even loads. False if these are even enough."""
        ratios = loads.sum() / self.capacities.sum() * self.capacities / np.maximum(loads, 1e-6)
        self._parts = self._parts * np.clip(ratios, 0.5, 2) ** DAMPING
        unevenness = ratios[loads > 0].max(initial=1) / ratios[loads > 0].min(initial=1)
        self._stalls = self._stalls + 1 if unevenness > PROGRESS * self._unevenness else 0
        self._unevenness = min(self._unevenness, unevenness)
        if self._unevenness <= FAIR:
            return bool(unevenness > EVEN_ENOUGH) and self._stalls < MOST_STALLS
        if self._stalls and not self._run.adds_costs:  # the trunks wall someone in
            self._choose_trunks()
        return self._stalls < MOST_STALLS

    def rank(self, shares: Shares, loads: Floats) -> float:
        lost = shares.owner[list(self._run.problem.stops)] == NOBODY
        top = loads.sum() if self._run.adds_costs else (loads / self.capacities).max()
        return float(top * (1 + LOSS_PRICE * lost.mean()))

    def _choose_trunks(self, with_plain: bool = False) -> None:
        """Those that allow the most even regions; then the plain ones, to fall back on."""
        run, stops, plain = self._run, list(self._run.problem.stops), self._plain
        if plain is None:
            return
        best, least, parts = None, np.inf, self.capacities / self.capacities.sum()
        for attempt in range(not with_plain, min(2 * self.tries, TRUNKS + 1)):
            if trunks := spreading_trunks(run, self._rng) if attempt else plain:
                regions = Growth(run, trunks).regions(parts)[stops]
                counts = np.bincount(regions[regions != NOBODY], minlength=len(trunks))
                wanted = parts * len(stops)
                unevenness = (np.maximum(np.abs(counts - wanted) - 1, 0) / wanted).max()
                if (rank := 1 + unevenness + LOSS_PRICE * (regions == NOBODY).mean()) < least:
                    best, least = trunks, rank
            if least**2 <= EVEN_ENOUGH or run.adds_costs:
                break
        if best is not None:
            self._trunks = [plain] if best is plain else [best, plain]
            self._parts, self._unevenness, self._stalls = parts, np.inf, 0


def find_shares(run: Run) -> Shares | None:
    """The most even territories found, judged by the size of each one's tree of ways."""
    divider, found = Divider(run), []
    for _ in range(divider.tries):
        if (shares := divider.divide()) is not None:
            found.append(shares)
            if not divider.correct(shares.loads):
                break
    return min(found, key=lambda shares: divider.rank(shares, shares.loads), default=None)


def plan_in_territories(run: Run) -> None:
    """Offer a plan in territories, evened out by their routes. It restates the run's problem."""
    divider, best, least = Divider(run), None, np.inf
    for _ in range(divider.tries):
        if (shares := divider.divide()) is None:
            continue
        alone = _plan_alone(run, shares, TRIAL_SHARE)
        loads = shares.loads if alone is None else np.array([_load(each) for each in alone])
        if alone is not None and (rank := divider.rank(shares, loads)) < least:
            best, least = shares, rank
            _replace_plan(run, shares, alone)
        if run.finished or not divider.correct(loads):
            break
    if best is None or run.finished:
        return
    alone = _plan_alone(run, best, FINAL_SHARE)
    if alone and divider.rank(best, np.array([_load(each) for each in alone])) <= least:
        _replace_plan(run, best, alone)


def _plan_alone(run: Run, shares: Shares, effort: float) -> list[Run] | None:
    """A run for each robot, with a plan."""
    robots, runs = range(len(run.problem.agents)), []
    for robot in robots:
        runs.append(run.part(inside(run.problem, shares, robot), effort / len(robots)))
        if runs[-1].good_plan() is None:
            return None
    return runs


def _load(alone: Run) -> float:
    """In steps; or on a timed problem in metres, as far as the robot could drive in the time."""
    (agent,), (walk,) = alone.problem.agents, alone.walks or []
    if not alone.problem.timed:
        return len(walk) - 1
    stops = [stop for way in alone.itineraries for stop in way.calls]
    return seconds_along(alone.problem, agent, walk, stops) * pace(alone.problem, agent)


def _replace_plan(run: Run, shares: Shares, alone: list[Run]) -> None:
    """Other territories have other seams, so their plans cannot be compared by steps alone."""
    whole = run.on(without_seams(run.problem, shares))
    walks = [walk for each in alone for walk in each.walks or ()]
    followed = [way for e in alone for way in e.findings.followed or [Itinerary((), None, ())]]
    whole.offer(walks, "search" if run.engine == "auto" else "clingo", followed)
    if whole.walks is not None:
        whole.findings.routes_by = "search" if run.engine == "auto" else "search and clingo"
        ways: list[Itinerary] = [way for each in alone for way in each.itineraries]
        run.findings.itineraries = ways if run.problem.timed and len(ways) == len(walks) else []
        run.findings.walks = None
        run.restated(whole.problem).adopt(whole)


def without_seams(problem: Problem, shares: Shares) -> Problem:
    return replace(problem, sweeps=_sweeps_on(problem, shares.owner != NOBODY))


def inside(problem: Problem, shares: Shares, robot: int) -> Problem:
    """One robot's part of the problem."""
    agent, own = problem.agents[robot], shares.owner == robot

    def mine(vertices: tuple[int, ...]) -> tuple[int, ...]:
        return tuple(vertex for vertex in vertices if own[vertex])

    return replace(
        problem,
        agents=(replace(agent, usable=shares.edges[robot]),),
        visit=mine(problem.visit),
        targets=mine(problem.targets),
        holdable=mine(problem.holdable),
        jobs=tuple(job for job in problem.jobs if own[job.vertices[0]]),
        sweeps=_sweeps_on(problem, own),
        patrol=None if problem.patrol is None else mine(problem.patrol),
        constraints=replace(problem.constraints, disjoint_paths=False, max_total_steps=None),
    )


def _sweeps_on(problem: Problem, kept: Bools) -> tuple[tuple[int, ...], ...]:
    sweeps = (tuple(vertex for vertex in sweep if kept[vertex]) for sweep in problem.sweeps)
    return tuple(filter(None, sweeps))
