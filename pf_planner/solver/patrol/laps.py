"""Turns a layout of rings into a lap without collisions, and leads the robots in to it.

Robots stand spaced around their ring. In one phase each drives to where the next one stood, which
is an ordinary mission with stops and goals. The lap is as many phases as bring everyone home.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from pf_planner.model.problem import Agent, Problem
from pf_planner.model.stays import Calls, Stay
from pf_planner.solver.calls import calls_on
from pf_planner.solver.distances import FAR
from pf_planner.solver.patrol.idleness import idleness
from pf_planner.solver.patrol.layouts import Layout, Ring, Team, phase_steps, phases_in, rings_in
from pf_planner.solver.routing.bounds import assignment
from pf_planner.solver.routing.moves import move_along
from pf_planner.solver.run import Itinerary, Lap, Run, Walk

STEPS_PER_EFFORT = 1200  # of rings, planned for one layout by search; about a tenth of the effort
CLINGO_STEPS_PER_EFFORT = 60  # the same by clingo
SETUP_STEPS = 100  # what setting up one phase costs, in such steps
LEAST_SHIFTS, MOST_SHIFTS = 2, 40  # places on the rings; more than the last are nearly alike
LEAD_INS = 3  # of the best laps, tried until the robots can get to one
PHASE_SHARE, LEAD_IN_SHARE = 0.02, 0.1  # of the effort; there are many phases to plan
GOLDEN = 0.618034  # successive multiples of this spread evenly


@dataclass(frozen=True)
class _Post:
    team: Team
    agent: Agent
    way: Itinerary
    successor: int  # the post at which its robot ends the phase


@dataclass(frozen=True)
class _Phase:
    posts: list[_Post]
    walks: list[Walk]  # equally long
    count: int  # phases in a lap

    def lap(self, post: int) -> Walk:
        walk = self.walks[post][:1]
        for _ in range(self.count):
            walk, post = walk + self.walks[post][1:], self.posts[post].successor
        return walk

    def calls(self, problem: Problem, post: int) -> Calls:
        """Those of that lap."""
        found: list[tuple[int, Stay | None]] = []
        for number in range(self.count):
            walk, way = self.walks[post], self.posts[post].way
            way = replace(way, stays=way.stays or (None,) * len(way.stops))
            found += [(number * (len(walk) - 1) + t, s) for t, s in calls_on(problem, walk, way)]
            post = self.posts[post].successor
        return found


def shifts_for(run: Run, layout: Layout) -> int:
    """At how many places on their rings there is effort to try the robots."""
    steps = sum(len(ring.walk) for ring in rings_in(layout)) + SETUP_STEPS
    per_effort = STEPS_PER_EFFORT if run.searching else CLINGO_STEPS_PER_EFFORT
    return int(np.clip(per_effort * run.effort / steps, LEAST_SHIFTS, MOST_SHIFTS))


def try_layout(run: Run, layout: Layout, shifts: int) -> None:
    """Offer the run the best lap found with the robots at several places on their rings."""
    phases: list[tuple[int, _Phase]] = []
    for shift in range(shifts):
        if (phase := _phase(run, layout, shift * GOLDEN % 1)) is not None:
            laps = [phase.lap(post) for post in range(len(phase.posts))]
            drivers = [run.problem.agents[post.team.members[0]] for post in phase.posts]
            phases.append((idleness(replace(run.problem, agents=tuple(drivers)), laps, 0), phase))
            if phases[-1][0] <= phase_steps(layout) or run.problem.objective == "any":
                break
    for value, phase in sorted(phases, key=lambda each: each[0])[:LEAD_INS]:
        if value < (run.value or FAR):
            _lead_in(run, phase, value)


def _bare(problem: Problem, agents: Sequence[Agent]) -> Problem:
    """Under disjoint_paths the robots' edges are apart already."""
    return replace(
        problem,
        agents=tuple(agents),
        sweeps=(),
        sights=(),
        patrol=None,
        patrol_jobs=(),
        objective="makespan",
        timed=False,
        constraints=replace(problem.constraints, disjoint_paths=False),
    )


def _phase(run: Run, layout: Layout, shift: float) -> _Phase | None:
    problem, posts = run.problem, list[_Post]()
    for team in layout:
        body = problem.agents[team.members[0]].body
        if problem.conflicts is not None and len(team.members) > 1:
            body = problem.conflicts.largest
        for ring in team.rings:
            posts += _posts(team, ring, body, shift, len(posts))
        for robot in team.members[sum(ring.robots for ring in team.rings) :]:
            posts.append(_aside(run, team, layout, problem.agents[robot], body, posts))
    agents, walks = [post.agent for post in posts], list[Walk]()
    if any(_crowd(problem, one, other) for one, other in combinations(agents, 2)):
        return None
    if posts:
        inner = run.part(replace(_bare(problem, agents), visit=(), jobs=()), PHASE_SHARE)
        move_along(inner, [post.way for post in posts])
        if inner.walks is None:
            return None
        walks += inner.walks
    for robot, agent in enumerate(problem.agents):
        if agent.max_steps == 0:  # the others' edges keep clear of it already
            alone = Team((robot,), agent.usable, ())
            stays = problem.patrol_stays(agent.start, agent.name)
            way = Itinerary((agent.start,) * len(stays), agent.start, (0,), stays)
            posts.append(_Post(alone, agent, way, len(posts)))
            walks.append([agent.start])
    length = max(2, *map(len, walks))
    walks = [walk + walk[-1:] * (length - len(walk)) for walk in walks]
    return _Phase(posts, walks, phases_in(layout))


def _posts(team: Team, ring: Ring, body: int, shift: float, first: int) -> list[_Post]:
    size, posts = len(ring.walk), []
    cuts = [_off_stays(ring, int((n + shift) * size / ring.robots)) for n in range(ring.robots + 1)]
    marks = [mark + turn * size for turn in range(3) for mark in ring.marks]
    for number in range(ring.robots):
        begin, end = cuts[number], cuts[number + 1]
        calls = [
            (mark, stay)
            for mark in marks
            for stay in (ring.stays[mark % size][0] if mark % size in ring.stays else (None,))
            if begin < mark < end + (stay is not None)
        ]
        steps = [begin, *(mark for mark, _ in calls), end]
        start, *stops, goal = (ring.walk[step % size] for step in steps)
        legs = np.diff(steps) * (len(set(ring.walk)) > 1)
        stays = tuple(stay for _, stay in calls) if any(stay for _, stay in calls) else ()
        way = Itinerary(tuple(stops), goal, tuple(legs.tolist()), stays)
        agent = Agent("", start, goal, None, team.usable, body)
        posts.append(_Post(team, agent, way, first + (number + 1) % ring.robots))
    return posts


def _off_stays(ring: Ring, cut: int) -> int:
    """The nearest step of a ring that is not in the midst of a stay."""
    step = cut % len(ring.walk)
    for mark, (_, over) in ring.stays.items():
        if mark <= step < over:
            return cut - step + (mark - 1 if step - mark < over - step else over)
    return cut


def _aside(
    run: Run, team: Team, layout: Layout, agent: Agent, body: int, posts: list[_Post]
) -> _Post:
    """A robot that is not needed waits at the nearest place off the rings, if there is one."""
    problem = run.problem
    taken = np.array([post.agent.start for post in posts], int)
    busy = np.array([v for ring in rings_in(layout) for v in ring.walk], int)
    distance = run.distances.through(agent).astype(np.int64)
    for vertices, price in ((busy, FAR // 2), (taken, FAR)):
        if problem.conflicts is not None and len(vertices):
            near = problem.conflicts.around(body, np.column_stack([vertices] * 2), body)[1]
            vertices = np.r_[vertices, near.ravel()]
        distance[vertices] += price
    spot = int(distance.argmin())
    return _Post(
        team, Agent("", spot, spot, None, team.usable, body), Itinerary((), spot, (0,)), len(posts)
    )


def _crowd(problem: Problem, one: Agent, other: Agent) -> bool:
    if one.start == other.start or problem.conflicts is None:
        return one.start == other.start
    return problem.conflicts.clash(one.body, (one.start,) * 2, other.body, (other.start,) * 2)


def _lead_in(run: Run, phase: _Phase, value: int) -> None:
    agents, post_of = list(run.problem.agents), {}
    for members in dict.fromkeys(post.team.members for post in phase.posts):
        own = [number for number, post in enumerate(phase.posts) if post.team.members == members]
        places = [phase.posts[number].agent.start for number in own]
        costs = np.array([run.distances.through(agents[robot])[places] for robot in members])
        # Squares keep robots in a corridor in their order.
        for row, column in zip(*assignment(costs.astype(float) ** 2), strict=True):
            post_of[members[row]] = own[column]
            agents[members[row]] = replace(agents[members[row]], goal=places[column])
    lead_in = run.part(_bare(run.problem, agents), 1 if run.problem.jobs else LEAD_IN_SHARE)
    if (walks := lead_in.good_plan()) is not None:
        length = max(map(len, walks))
        whole = [
            walk + walk[-1:] * (length - len(walk)) + phase.lap(post_of[robot])[1:]
            for robot, walk in enumerate(walks)
        ]
        by = "search" if run.engine == "auto" else "clingo"
        problem, posts = run.problem, [post_of[robot] for robot in range(len(walks))]
        calls = [phase.calls(problem, post) for post in posts if problem.patrol_jobs]
        lap = Lap(length - 1, value, len(phase.walks[0]) - 1, calls)
        run.offer_lap(whole, lap, by, lead_in.findings.followed)
        mixed = run.engine == "auto" and run.problem.timed
        run.findings.routes_by = "search and clingo" if mixed else by
