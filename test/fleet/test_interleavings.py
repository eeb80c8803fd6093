"""Missions, clicks, map changes, cancels, late and lost messages and restarts, in random order.

PF_PLANNER_SEEDS sets how many runs there are: one for every 20, and one with tasks for every 75.
"""

import math
import os
from collections import Counter
from itertools import combinations

import numpy as np
import pytest
from fleet.harness import NORTH_DOOR, SOUTH_DOOR, Fleet, goals, rooms
from fleet.running import Running, acting, task

from pf_planner.execution import events as x
from pf_planner.execution.poses import Pose
from pf_planner.execution.prediction import Velocity
from pf_planner.execution.status import Severity
from pf_planner.fleet import events as e
from pf_planner.fleet.missions.requests import Kind, Request
from pf_planner.model.geometry import SegmentIndex, segments

STARTS = {"a": (1, 1), "b": (1, 4), "c": (7, 1, 3.14)}
PLACES = [(x, y) for x in (1, 2.5, 5.5, 7) for y in (1, 2.5, 4)]
BOXES = [
    SOUTH_DOOR,
    NORTH_DOOR,
    (2.9, 0.5, 3.2, 1.7),
    (4.8, 3.3, 5.1, 4.5),
    (6.7, 2.2, 7.3, 2.8),
    (2.2, 0.7, 2.8, 1.3),
    (5.2, 3.7, 5.8, 4.3),
]
RADIUS = 0.22
WARNING_SECONDS = 3.0  # between an obstacle's showing on the map and its being there


class Story:
    def __init__(self, seed, kind=Fleet):
        groups = [list(STARTS)] if seed % 2 else [[name] for name in STARTS]
        self.fleet = kind(STARTS, groups=groups, seed=seed, stuck_timeout=8)
        self.random, self.later, self.requests = self.fleet.random, [], []
        self.unexplained = Counter()

    def after(self, least, most, action):
        self.later.append((self.fleet.now + self.random.uniform(least, most), action))

    def mission(self):
        places = self.random.sample(PLACES, 4)
        keys = self.random.choice(
            [
                {"robots": goals(a=places[0], b=places[1], c=places[2])},
                {"robots": goals(a=places[0], c=places[1]), "objective": "time", "time_limit": 5},
                {"robots": goals(b="start"), "visit": places[:2]},
                {"targets": places},
                {"patrol": {"points": places}},
                {"robots": goals(a=(4, 2.5))},  # in the wall
                {"robots": goals(a=places[0], b=places[0])},
            ]
        )
        self.requests.append(self.fleet.mission(**keys))

    def click(self):
        place = self.random.choice(PLACES)
        if self.random.random() < 0.5:
            self.requests.append(self.fleet.click(self.random.choice("abc"), place))
        else:
            request = Request("click", {"targets": (place,)}, Kind.EXTRA_TARGET)
            self.requests.append(self.fleet.request(request))

    def command(self):
        self.fleet.send(self.random.choice([e.Command.CANCEL, e.Command.REPLAN]))

    def change_map(self):
        fleet, boxes = self.fleet, self.random.sample(BOXES, self.random.choice([0, 1, 1, 2]))
        fleet.map = grid = rooms(*boxes)
        fleet.world.contacts()
        fleet.truth, planner = fleet.walls(rooms()), fleet.planner
        watched = planner and (
            planner.active or all(not each.plan for each in fleet.executors.values())
        )

        def appear():
            """Nothing lands on a robot. Nor can a planner guard a plan from before it began."""
            centres = [((l + r) / 2, (b + t) / 2) for l, b, r, t in boxes]  # noqa: E741
            free = all(math.dist(c, fleet.place(n)) > 1 for c in centres for n in fleet.names)
            if watched and free and fleet.map is grid and fleet.planner is planner:
                fleet.world.contacts()
                fleet.truth = fleet.walls(grid)

        self.after(WARNING_SECONDS, WARNING_SECONDS, appear)

    def spoil_network(self):
        fleet, pick = self.fleet, self.random.choice
        fleet.latency, fleet.loss = pick([0, 0.3, 1.0]), pick([0, 0.3, 0.9])
        fleet.pose_age, fleet.solve_seconds = pick([0, 1, 3]), pick([0, 1, 4])

    def spoil_pose(self):
        fleet, robot = self.fleet, self.random.choice("abc")
        if self.random.random() < 0.5:
            fleet.silent.add(robot)
            self.after(0.2, 2, lambda: fleet.silent.discard(robot))
        elif not fleet.false_poses:
            fleet.false_poses[robot] = Pose(*self.random.choice(PLACES), 0)
            self.after(0.05, 0.15, fleet.false_poses.clear)

    def hold_up(self):
        body = self.fleet.world.bodies[self.random.choice("abc")]
        body.frozen = True
        self.after(1, 12, lambda: setattr(body, "frozen", False))

    def pause(self):
        fleet, group = self.fleet, self.random.randrange(len(self.fleet.groups))
        if group in fleet.executors:
            fleet.executors[group].handle(x.Command.PAUSE, fleet.now)

    def restart(self):
        fleet, group = self.fleet, self.random.randrange(-1, len(self.fleet.groups))
        if group in fleet.executors:
            fleet.kill_executor(group)
            self.after(0.1, 5, lambda: fleet.start_executor(group))
        elif group < 0 and fleet.planner is not None:
            fleet.kill_planner()
            self.after(2, 6, fleet.start_planner)

    def run(self, seconds):
        fleet = self.fleet
        for _ in range(round(seconds * 10)):
            due = [action for when, action in self.later if when <= fleet.now]
            self.later = [each for each in self.later if each[0] > fleet.now]
            for action in due:
                action()
            fleet.tick()
            self.check_that_standing_is_explained()
            if round(fleet.now * 10) % 3 == 0:
                self.check_what_is_released()
        assert fleet.world.contacts() == []

    def check_what_is_released(self):
        """All that a robot may drive to clears the walls, and wherever another is or may go."""
        fleet, ways = self.fleet, {}
        for name, body in fleet.world.bodies.items():
            points = []
            if progress := fleet.released.get(name):
                points = [
                    progress.path.point(n) for n in range(progress.reached + 1, progress.limit + 1)
                ]
            xy = (
                np.array([body.point, *points] if points else [body.point] * 2)
                .view(float)
                .reshape(-1, 2)
            )
            ways[name] = segments(xy[:-1], xy[1:])
            assert fleet.truth.clearance(ways[name], 1).min() > RADIUS - 0.001, name
        for one, other in combinations(ways, 2):
            index = SegmentIndex(ways[one])
            assert not len(index.near(SegmentIndex(ways[other]), 2 * RADIUS)[0]), (one, other)

    def check_that_standing_is_explained(self):
        fleet = self.fleet
        for executor in fleet.executors.values():
            status = executor.status(fleet.now)
            for name in executor.robots:
                robot = status.robots.get(
                    name, {"done": status.state in ("running", "done"), "note": ""}
                )
                asked = executor.plan is not None and not robot["done"]
                idle = asked and fleet.world.bodies[name].command == Velocity()
                silent = status.severity is Severity.OK and not robot["note"]
                self.unexplained[name] = self.unexplained[name] + 1 if idle and silent else 0
                assert self.unexplained[name] < 20, (name, status)


def seeds(per_run):
    count = int(os.environ.get("PF_PLANNER_SEEDS", 300)) // per_run
    return [pytest.param(n, marks=[pytest.mark.slow] if n > 1 else []) for n in range(count)]


@pytest.mark.parametrize("seed", seeds(20))
def test_no_contact_no_lost_request_and_no_silent_standstill(seed):
    story = Story(seed)
    fleet = story.fleet
    actions = {
        story.mission: 5,
        story.click: 3,
        story.command: 1,
        story.change_map: 3,
        story.spoil_network: 2,
        story.spoil_pose: 2,
        story.hold_up: 1,
        story.pause: 0.3,
        story.restart: 2,
    }
    story.requests.append(fleet.mission(robots=goals(a=(7, 4), b=(7, 2.5), c=(1, 1))))
    story.run(2)
    story.random.choice([story.change_map, story.mission, story.restart])()
    story.run(4)
    for _ in range(20):
        story.run(story.random.choice([0.1, 0.3, 1, 3, 8]))
        story.random.choices(list(actions), list(actions.values()))[0]()

    # Once all is well again, nothing is left open, and the fleet does what it is asked.
    fleet.latency = fleet.loss = fleet.solve_seconds = 0
    story.run(13)
    assert fleet.run(15, lambda: not fleet.open_requests), fleet.planner.status()
    assert all(len(fleet.answers[request]) <= 1 for request in story.requests)
    fleet.map, fleet.truth = rooms(), fleet.walls(rooms())
    for executor in fleet.executors.values():
        executor.handle(x.Command.RESUME, fleet.now)
    last = fleet.mission(robots=goals(**STARTS))
    fleet.finish()
    assert fleet.answers[last] == [e.Outcome.PLANNED]
    assert max(math.dist(fleet.place(name), STARTS[name][:2]) for name in STARTS) < 0.05


class WorkingDay(Story):
    """Tasks with actions come and go, through a door that holds one robot, so most plans join."""

    DOORWAY = ((3.2, 0.3), (4.8, 0.3), (4.8, 1.9), (3.2, 1.9))

    def __init__(self, seed):
        super().__init__(seed, Running)
        self.fleet.act = lambda request: (self.random.uniform(0, 4), self.random.random() < 0.9)
        self.fleet.mission(robots=goals(a=(2.5, 1)), zones=[{"area": self.DOORWAY, "capacity": 1}])
        self.tasks = []

    def add_task(self):
        first, last = self.random.sample(PLACES, 2)
        stops = (
            acting(*first, dwell=self.random.choice([0, 2])),
            self.random.choice([last, acting(*last)]),
        )
        self.tasks.append(f"t{len(self.tasks)}")
        self.fleet.add(task(self.tasks[-1], *stops))

    def cancel_task(self):
        self.fleet.cancel(self.random.choice(self.tasks))

    def replan(self):
        self.fleet.send(e.Command.REPLAN)

    def check_what_is_released(self):
        super().check_what_is_released()
        (left, bottom), _, (right, top), _ = self.DOORWAY
        places = map(self.fleet.place, self.fleet.names)
        assert (
            sum(left + 0.02 < x < right - 0.02 and bottom < y < top - 0.02 for x, y in places) <= 1
        )


@pytest.mark.parametrize("seed", seeds(75))
@pytest.mark.slow
def test_joins_bring_no_contact_no_deadlock_no_full_zone_and_no_action_twice(seed):
    story = WorkingDay(seed)
    fleet = story.fleet
    actions = {
        story.add_task: 6,
        story.cancel_task: 1,
        story.replan: 1,
        story.change_map: 1,
        story.spoil_network: 2,
        story.spoil_pose: 1,
        story.hold_up: 1,
    }
    story.add_task()
    for _ in range(25):
        story.run(story.random.choice([0.1, 0.5, 2, 5]))
        story.random.choices(list(actions), list(actions.values()))[0]()

    fleet.latency = fleet.loss = 0
    story.run(13)
    fleet.map, fleet.truth = rooms(), fleet.walls(rooms())
    story.replan()
    assert fleet.work_off(400).keys() == set(story.tasks)
    assert all(
        count == 1 for count in Counter((each.task, each.stop) for each in fleet.asked).values()
    )
    assert any(plan.joins for plan in fleet.plans)
    assert not [plan.message for plan in fleet.plans if "failed its check" in plan.message]
