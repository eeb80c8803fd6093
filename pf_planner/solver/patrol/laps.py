"""Turns a layout of rings into a lap without collisions, and leads the robots in to it.

Robots stand spaced around their ring. In one beat each drives to where the next one stood, which
is an ordinary mission with stops and goals. The lap is as many beats as bring everyone home.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from pf_planner.model.problem import Agent, Problem
from pf_planner.solver.disjoint.territories import Planner
from pf_planner.solver.distances import FAR
from pf_planner.solver.mapf.tours import Tours
from pf_planner.solver.patrol.circuits import Ring, Team
from pf_planner.solver.patrol.idleness import idleness
from pf_planner.solver.routing.bounds import assignment
from pf_planner.solver.run import Itinerary, Lap, Run, Walk

STEPS_PER_EFFORT = 1200  # of rings, that may be planned for one layout
LEAST_SHIFTS, MOST_SHIFTS = 2, 40
LEAD_INS = 3
SECONDS_PER_STEP, SECONDS_PER_MEETING = 1e-4, 5e-5  # a place is passed once in every beat
GOLDEN = 0.618034  # successive multiples of this spread evenly


@dataclass(frozen=True)
class _Post:
    team: Team
    agent: Agent
    way: Itinerary
    successor: int  # the post at which its robot ends the beat


@dataclass(frozen=True)
class _Beat:
    posts: list[_Post]
    walks: list[Walk]  # equally long
    count: int  # beats in a lap

    def lap(self, post: int) -> Walk:
        walk = self.walks[post][:1]
        for _ in range(self.count):
            walk, post = walk + self.walks[post][1:], self.posts[post].successor
        return walk


def timing_seconds(robots: int, beat: int, beats: int) -> float:
    """A guess at how long it takes to time and check a lap of discs, which cannot be cut short."""
    return robots * beat * beats * (SECONDS_PER_STEP + SECONDS_PER_MEETING * beats)


def beats_in(layout: Sequence[Team]) -> int:
    return math.lcm(*(ring.robots for team in layout for ring in team.rings))


def shifts_for(run: Run, layout: Sequence[Team]) -> int:
    """At how many places on their rings there is effort to try the robots."""
    steps = sum(len(ring.walk) for team in layout for ring in team.rings)
    return int(np.clip(STEPS_PER_EFFORT * run.effort / (steps + 100), LEAST_SHIFTS, MOST_SHIFTS))


def try_layout(run: Run, layout: Sequence[Team], plan: Planner, shifts: int = 0) -> None:
    """Offer the run the best lap found with the robots at several places on their rings."""
    estimate = max((team.estimate for team in layout), default=1)
    beats: list[tuple[int, _Beat]] = []
    for shift in range(shifts or shifts_for(run, layout)):
        if (beat := _beat(run, layout, shift * GOLDEN % 1)) is not None:
            laps = [beat.lap(post) for post in range(len(beat.posts))]
            beats.append((idleness(run.problem, laps, 0), beat))
            enough = beats[-1][0] <= estimate or run.problem.objective == "any"
            if enough or run.deadline.passed(-run.reserve):
                break
    for value, beat in sorted(beats, key=lambda each: each[0])[:LEAD_INS]:
        if value < (run.value or FAR):
            _lead_in(run, beat, value, plan)


def _bare(problem: Problem, agents: Sequence[Agent]) -> Problem:
    """Under disjoint_paths the robots' edges are apart already."""
    return replace(
        problem,
        agents=tuple(agents),
        sweeps=(),
        sights=(),
        patrol=None,
        objective="makespan",
        constraints=replace(problem.constraints, disjoint_paths=False),
    )


def _beat(run: Run, layout: Sequence[Team], shift: float) -> _Beat | None:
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
        inner = run.part(replace(_bare(problem, agents), visit=()), 0.02)
        Tours(inner).work([post.way for post in posts])
        if inner.walks is None:
            return None
        walks += inner.walks
    for robot, agent in enumerate(problem.agents):
        if agent.max_steps == 0:  # the others' edges keep clear of it already
            alone = Team((robot,), agent.usable, ())
            posts.append(_Post(alone, agent, Itinerary((), agent.start, (0,)), len(posts)))
            walks.append([agent.start])
    length = max(2, *map(len, walks))
    walks = [walk + walk[-1:] * (length - len(walk)) for walk in walks]
    return _Beat(posts, walks, beats_in(layout))


def _posts(team: Team, ring: Ring, body: int, shift: float, first: int) -> list[_Post]:
    size, posts = len(ring.walk), []
    cuts = [int((number + shift) * size / ring.robots) for number in range(ring.robots + 1)]
    marks = [*ring.marks, *(mark + size for mark in ring.marks)]
    for number in range(ring.robots):
        begin, end = cuts[number], cuts[number + 1]
        steps = [begin, *(mark for mark in marks if begin < mark < end), end]
        start, *stops, goal = (ring.walk[step % size] for step in steps)
        way = Itinerary(tuple(stops), goal, tuple(np.diff(steps).tolist()) if size > 1 else (0,))
        agent = Agent("", start, goal, None, team.usable, body)
        posts.append(_Post(team, agent, way, first + (number + 1) % ring.robots))
    return posts


def _aside(
    run: Run, team: Team, layout: Sequence[Team], agent: Agent, body: int, posts: list[_Post]
) -> _Post:
    """A robot that is not needed waits at the nearest place off the rings, if there is one."""
    problem = run.problem
    taken = np.array([post.agent.start for post in posts], int)
    busy = np.array([v for each in layout for ring in each.rings for v in ring.walk], int)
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


def _lead_in(run: Run, beat: _Beat, value: int, plan: Planner) -> None:
    agents, post_of = list(run.problem.agents), {}
    for members in dict.fromkeys(post.team.members for post in beat.posts):
        own = [number for number, post in enumerate(beat.posts) if post.team.members == members]
        places = [beat.posts[number].agent.start for number in own]
        costs = np.array([run.distances.through(agents[robot])[places] for robot in members])
        # Squares keep robots in a corridor in their order.
        for row, column in zip(*assignment(costs.astype(float) ** 2), strict=True):
            post_of[members[row]] = own[column]
            agents[members[row]] = replace(agents[members[row]], goal=places[column])
    if (walks := plan(run.part(_bare(run.problem, agents), 0.1))) is not None:
        length = max(map(len, walks))
        whole = [
            walk + walk[-1:] * (length - len(walk)) + beat.lap(post_of[robot])[1:]
            for robot, walk in enumerate(walks)
        ]
        run.offer_lap(whole, Lap(length - 1, value, len(beat.walks[0]) - 1), "search")
