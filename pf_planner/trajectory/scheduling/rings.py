"""A patrol in seconds. Robots that share a ring are spaced round it by time.

In each phase of the lap, every robot drives from its post to the next one on its ring. That is one
schedule, which all phases repeat, and the lead-in to the posts is another.
"""

import cmath
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import combinations, pairwise

import numpy as np

from pf_planner.model.arrays import Floats, Ints
from pf_planner.model.deadline import Deadline
from pf_planner.model.mission import Drive, Mission, yaw_of
from pf_planner.model.plan import needs_steps
from pf_planner.model.problem import Problem
from pf_planner.model.stays import Stay
from pf_planner.trajectory.laps import time_laps, unrolled
from pf_planner.trajectory.obstacles import Discs
from pf_planner.trajectory.path import Path, as_points, halts
from pf_planner.trajectory.precedence import barriers, fleet_pairs
from pf_planner.trajectory.profile import SHARPEST_BEND, Profile
from pf_planner.trajectory.scheduling.priorities import Scheduler
from pf_planner.trajectory.trips import (
    Anchor,
    Router,
    Steps,
    Trip,
    anchors_at,
    anchors_on,
    calls_of,
)
from pf_planner.trajectory.waypoints import Trajectory

SHIFTS = (0.0, 0.5, 0.25, 0.75, 0.125, 0.625)  # of a phase: where on their rings posts are tried
GOOD_ENOUGH = 1.02  # times a phase without waits, for which no further shift is tried
EARLY_MOVES = 4  # a robot may begin a phase when the others are so near the end of theirs


@dataclass(frozen=True, eq=False)
class _Ring:
    robots: list[int]  # each drives to the post of the next
    trips: list[Trip]  # between the solver's posts
    stops: tuple[Anchor, ...]


class Patrol:
    def __init__(
        self, mission: Mission, problem: Problem, steps: Steps, router: Router, deadline: Deadline
    ) -> None:
        assert steps.lap is not None
        self._mission, self._problem, self._steps = mission, problem, steps
        self._router, self._deadline, (self._start, phase) = router, deadline, steps.lap
        self._phases = (len(steps.walks[0]) - 1 - self._start) // phase
        walks = [walk[self._start : self._start + phase + 1] for walk in steps.walks]
        given = [
            [(t - self._start, stay) for t, stay in own if t <= self._start + phase]
            for own in steps.lap_stays
        ]
        made = calls_of(walks, () if given else steps.itineraries, problem.watched, given)
        self._calls = [
            [(w[t], stay) for t, stay in own] for w, own in zip(walks, made, strict=True)
        ]
        robot_at = {walk[0]: robot for robot, walk in enumerate(walks)}
        self._next = [robot_at[walk[-1]] for walk in walks]
        self._territories: list[Floats] = []
        if mission.constraints.disjoint_paths:
            points = as_points(np.asarray(problem.graph.xy))
            self._territories = [Path.through(points[list(walk)]).lines for walk in steps.walks]

    def trajectories(self, budget: float) -> list[Trajectory] | None:
        found: list[tuple[Scheduler, list[Trip]]] = []
        for trips in self._layouts():
            phase = Scheduler(self._mission, trips, self._router, self._deadline, self._territories)
            if self._have_room(trips) and phase.place_all(budget):
                phase.improve(budget / 2)
                found.append((phase, trips))
                if phase.done <= GOOD_ENOUGH * phase.alone or self._router.work > budget / 2:
                    break
        for phase, trips in sorted(found, key=lambda each: each[0].done):
            if lead_in := self._lead_in(phase, trips, 2 * budget):
                return self._timed(lead_in, phase)
        return None

    def _layouts(self) -> Iterator[list[Trip]]:
        """For each robot the trip of its first phase."""
        rings = list(self._rings())
        fixed = self._territories or needs_steps(self._mission)
        spaced = [] if fixed else [self._spaced(ring) for ring in rings]
        options = [*zip(*spaced, strict=True), [ring.trips for ring in rings]]
        for option in options:
            trips = {
                robot: trip
                for ring, own in zip(rings, option, strict=True)
                for robot, trip in zip(ring.robots, own, strict=True)
            }
            yield [trips[robot] for robot in range(len(trips))]

    def _rings(self) -> Iterator[_Ring]:
        left, posts = (
            set(range(len(self._next))),
            [(w[self._start], None) for w in self._steps.walks],
        )
        while left:
            robots = [min(left)]
            while (following := self._next[robots[-1]]) != robots[0]:
                robots.append(following)
            left -= set(robots)
            drives = [self._mission.drives[robot] for robot in robots]
            largest, drive = robots[np.argmax([each.radius for each in drives])], _weakest(drives)
            ways = [[posts[r], *self._calls[r], posts[self._next[r]]] for r in robots]
            trips = [Trip(largest, drive, self._anchors(way), others=tuple(robots)) for way in ways]
            calls = [call for robot in robots for call in self._calls[robot]]
            closed = self._anchors([*calls, (calls[0][0], None)]) if calls else ()
            if closed and closed[-1].stays:
                closed = (replace(closed[0], stays=closed[-1].stays), *closed[1:])
            yield _Ring(robots, trips, closed[:-1])

    def _anchors(self, calls: Sequence[tuple[int, Stay | None]]) -> tuple[Anchor, ...]:
        return anchors_at(self._problem, [vertex for vertex, _ in calls], [s for _, s in calls])

    def _spaced(self, ring: _Ring) -> Iterator[list[Trip]]:
        """For each shift, trips between posts on one smooth curve through the ring's stops."""
        stops, model = ring.stops, ring.trips[0]
        if len(stops) < 2 or not all(stop.exact for stop in stops):
            yield from (ring.trips for _ in SHIFTS)
            return
        # A leg before and after the ring gives its two ends the same direction.
        anchors = (stops[-1], *stops, *stops[:2])
        path, marks = self._router.path(replace(model, anchors=anchors), Discs.none()), [0]
        for anchor in anchors[1:]:
            marks.append(marks[-1] + int(np.argmax(path.points[marks[-1] :] == anchor.point)))
        speeds, turning, driving = Profile.of(path, model.drive, 0.0, True).alone(0.0)
        for mark, anchor in zip(marks[1:], anchors[1:], strict=True):
            if halts(anchor.stays):
                speeds[mark], drive = 0, model.drive
                braking = drive.max_speed / drive.max_acceleration
                driving[mark - 1] += braking + sum(stay.dwell for stay in anchor.stays)
        first, size = marks[1], marks[-2] - marks[1]
        times = np.r_[0, np.cumsum((turning + driving)[first : first + size])]
        stop_at = {mark - first: stop for mark, stop in zip(marks[1:-2], stops, strict=True)}
        # All robots stop at the end of a lap, which costs least where they are slow anyway.
        slowest, count = times[speeds[first : first + size].argmin()], len(ring.robots)
        for shift in SHIFTS:
            wanted = (slowest + (np.arange(count) + shift) * times[-1] / count) % times[-1]
            posts: dict[int, Anchor] = {}
            for time in wanted:
                for index in np.argsort(np.abs(times[:-1] - time), kind="stable").tolist():
                    post = stop_at.get(index) or self._router.anchor_at(model, path, first + index)
                    if post and index not in posts:
                        posts[index] = post
                        break
            closed = path.points[first : first + size]
            yield self._between(ring, closed, posts, stop_at) if len(posts) == count else ring.trips

    def _between(
        self, ring: _Ring, closed: Floats, posts: dict[int, Anchor], stop_at: dict[int, Anchor]
    ) -> list[Trip]:
        """Posts and stops are known by their index among the points of the closed curve."""
        indices, trips, size = sorted(posts), [], len(closed)
        onward, arriving = np.roll(closed, -1) - closed, closed - np.roll(closed, 1)
        smooth = np.abs(np.angle(onward / arriving)) <= SHARPEST_BEND
        onward[smooth] = arriving[smooth] = (onward + arriving)[smooth]
        for first, last in pairwise([*indices, indices[0] + size]):
            stops = [stop_at[k % size] for k in range(first + 1, last) if k % size in stop_at]
            anchors = replace(posts[first], stays=()), *stops, posts[last % size]
            headings = cmath.phase(onward[first]), cmath.phase(arriving[last % size])
            trip = replace(ring.trips[0], anchors=anchors, yaw=headings[0], headings=headings)
            rests = any(halts(anchor.stays) for anchor in (posts[first], *anchors))
            trips.append(replace(trip, headings=None) if rests else trip)
        xy = np.asarray(self._problem.graph.xy)
        old = as_points(xy[[self._steps.walks[robot][self._start] for robot in ring.robots]])
        new = np.array([trip.anchors[0].point for trip in trips])
        turn = min(range(len(new)), key=lambda k: np.sum(np.abs(np.roll(new, -k) - old) ** 2))
        return trips[turn:] + trips[:turn]

    def _have_room(self, trips: Sequence[Trip]) -> bool:
        margin = self._mission.roadmap.safety_margin
        return all(
            abs(one.anchors[0].point - other.anchors[0].point)
            >= one.drive.radius + other.drive.radius + margin
            for one, other in combinations(trips, 2)
        )

    def _lead_in(self, phase: Scheduler, trips: Sequence[Trip], budget: float) -> Scheduler | None:
        walks = [walk[: self._start + 1] for walk in self._steps.walks]
        made = calls_of(walks, (), [(place,) for place in self._problem.visit], self._steps.stays)
        lead_ins = []
        for number, (robot, walk) in enumerate(zip(self._mission.robots, walks, strict=True)):
            anchors = anchors_on(self._problem, walk, [(0, None), *made[number]])
            if (post := trips[number].anchors[0]).point != anchors[-1].point:
                anchors = (*anchors, replace(post, swept=False, stays=()))
            drive, yaw = self._mission.drives[number], yaw_of(robot.start) or 0.0
            lead_ins.append(Trip(number, drive, anchors, yaw))
        territories = [
            np.concatenate([own, phase.slots[robot].path.lines])
            for robot, own in enumerate(self._territories)
        ]
        scheduler = Scheduler(self._mission, lead_ins, self._router, self._deadline, territories)
        return scheduler if scheduler.place_all(budget) else None

    def _timed(self, lead_in: Scheduler, phase: Scheduler) -> list[Trajectory]:
        robots = list(range(len(self._next)))
        begin, length = lead_in.done + 2, phase.done + 2  # with a pause, so that no moves tie
        laps = []
        for post in robots:
            parts = []
            for number in range(self._phases):
                parts.append(phase.slots[post].path.later(begin + number * length))
                post = self._next[post]
            laps.append(Path.joined(parts))
        lead_ins = [lead_in.slots[robot].path for robot in robots]
        paths = unrolled(lead_ins, laps, self._phases * length)
        pairs: list[Ints] = [fleet_pairs(self._mission, paths)]
        for number in range(0 if self._territories else 2 * self._phases):
            rows = barriers(paths, robots, [begin + number * length - 1])
            if number % self._phases:
                rows[:, 3] -= EARLY_MOVES
            pairs.append(rows[rows[:, 3] > 0])
        firsts = [path.moves for path in lead_ins]
        return time_laps(self._mission, paths, firsts, np.vstack(pairs), self._steps.lap_stays)


def _weakest(drives: Sequence[Drive]) -> Drive:
    """A robot whose paths each of these can drive."""
    limits = ("max_speed", "max_turn_rate", "max_acceleration", "max_turn_acceleration")
    least = {key: min(getattr(drive, key) for drive in drives) for key in limits}
    holonomic = all(drive.holonomic for drive in drives)
    return replace(max(drives, key=lambda drive: drive.radius), holonomic=holonomic, **least)
