"""The Nav2 driver's choice of goals, with a model of the controller."""

import cmath
import math
from collections import deque
from dataclasses import replace
from itertools import pairwise

import pytest
from pursuit import Pursuit

import pf_planner
from pf_planner.execution.path import RobotPath
from pf_planner.execution.plan_execution import Execution, Settings
from pf_planner.execution.poses import Pose
from pf_planner.execution.progress import PathProgress, Precision
from pf_planner.execution.segments import GoalSender, margin_warning, next_goal, speed_limit
from pf_planner.execution.tolerance import gaps_to_walls
from pf_planner.model.mission import Drive, margin_for
from pf_planner.model.plan import Plan, RobotPlan, Waypoint
from pf_planner.pipeline import wall_clearance
from pf_planner.sim.simulator import Simulator
from support import EXAMPLES, unhurried

TICK, MARGIN = 0.05, 0.05
COARSE = Precision.of_margin(MARGIN, coarse=True)


def robot(*places, name="a", **drive):
    points = [Waypoint(float(t), *place) for t, place in enumerate(places)]
    return RobotPlan(name, (), tuple(points), Drive(**drive))


class Fleet:
    def __init__(self, *robots, plan=None, delay=0.0, lag=0, walls=None, **changes):
        plan = plan or Plan("feasible", "", robots=robots, safety_margin=MARGIN)
        self.execution = Execution(
            plan,
            [r.name for r in plan.robots],
            Settings(path_tolerance=0 if walls else MARGIN, coarse=True),
        )
        if walls:
            self.execution.set_wall_gaps(gaps_to_walls(plan, walls))
        self.progress = self.execution.fleet
        starts = {r.name: (r.drive, r.trajectory[0]) for r in plan.robots}
        bodies = {name: (drive, Pose(at.x, at.y, at.yaw)) for name, (drive, at) in starts.items()}
        self.world = Simulator(bodies, walls, delay)
        self.servers = {name: Pursuit(**changes) for name in starts}
        self.senders = {name: GoalSender(server, True) for name, server in self.servers.items()}
        self.deviation, self._seen = 0.0, deque(maxlen=1 + lag)  # the controllers see poses late

    def run(self, seconds, until=None):
        """Whether the condition came true; by default, that the plan or its first lap is done."""
        for _ in range(round(seconds / TICK)):
            poses = {name: body.pose for name, body in self.world.bodies.items()}
            self.execution.step(poses, self.world.time)
            if until() if until else all(c.done or c.laps for c in self.progress.values()):
                return True
            self._seen.append(poses)
            self.world.step(TICK)  # on the commands of the tick before
            for name, each in self.execution.robots.items():
                assert not each.fault
                self.deviation = max(self.deviation, each.progress.deviation(poses[name].point))
                if each.progress.done:
                    self.senders[name].stop()
                else:
                    self.senders[name].drive(each.progress, poses[name], "map", TICK)
                self.world.bodies[name].command = self.servers[name].command(self._seen[0][name])
        return False


@pytest.mark.slow
@pytest.mark.parametrize("example", ["warehouse", "targets", "patrol"])
@pytest.mark.parametrize("objective", ["makespan", "time"])
def test_late_robots_finish_within_their_tolerance_and_touch_nothing(example, objective):
    mission = pf_planner.load_mission(EXAMPLES / f"{example}.yaml")
    plan = unhurried(replace(mission, objective=objective, time_limit=1))
    fleet = Fleet(plan=plan, delay=0.3, lag=2, walls=wall_clearance(mission))
    assert fleet.run(900)
    assert fleet.world.contacts() == []
    assert not any(sender.fault for sender in fleet.senders.values())


def test_a_path_that_comes_back_is_driven_whole_in_dense_legs_that_never_do():
    fleet = Fleet(robot((0, 0, 2), (2, 0, 0), (3, 0.2, 0.2), (0, 0, 3.2), (0, 0, 1)))
    assert fleet.run(60)
    legs = [goal for goal in fleet.servers["a"].goals if goal[0] != goal[-1]]
    assert [leg[-1][:2] for leg in legs] == [(3, 0.2), (0, 0)]
    for leg in legs:
        moves = [b.point - a.point for a, b in pairwise(leg)]
        assert all(0 < abs(move) < 0.051 for move in moves)
        assert all(abs(cmath.phase(move / moves[0])) < 0.3 for move in moves)
    assert math.dist(fleet.world.bodies["a"].pose[:2], (0, 0)) < MARGIN
    assert abs(fleet.world.bodies["a"].yaw - 1) < COARSE.yaw


@pytest.mark.parametrize("lag", range(5))
def test_a_robot_whose_controller_lags_stops_spinning_before_it_sets_off(lag):
    corners = [(0, 0), (1, 0), (1, 1), (2, 1), (2, 0.5), (1, 0.5), (1, 2)]
    fleet = Fleet(robot(*((x, y, 0) for x, y in corners)), lag=lag)
    assert fleet.run(60)
    assert fleet.deviation < 0.7 * MARGIN


def test_a_wait_is_the_end_of_a_goal():
    waiting = robot((0, 0, 0), (1, 0, 0), (3, 0, 0, (("b", 1),)))
    fleet = Fleet(waiting, robot((2, 0, 1.57), (2, 2, 1.57), name="b"))
    fleet.world.bodies["b"].frozen = True
    assert not fleet.run(10)
    assert [goal[-1][:2] for goal in fleet.servers["a"].goals] == [(1, 0)]
    assert not fleet.servers["a"].busy
    fleet.world.bodies["b"].frozen = False
    assert fleet.run(20)


def test_a_goal_starts_at_the_robot_and_is_replaced_when_its_end_is_barred():
    progress, pose = (
        PathProgress(RobotPath(robot((0, 0, 0), (9, 0, 0), (12, 0, 0))), COARSE),
        Pose(7, 0.01, 0),
    )
    progress.released = 2
    goal = next_goal(progress, pose, True, None)
    assert [each[:2] for each in (goal.poses[0], goal.poses[-1])] == [(7, 0), (12, 0)]
    assert next_goal(progress, pose, True, goal) is goal
    progress.barrier = 1
    assert next_goal(progress, pose, True, goal).poses[-1][:2] == (9, 0)
    progress.barrier = 0
    assert next_goal(progress, pose, True, goal) is None


@pytest.mark.parametrize(("strafe", "end"), [(True, (0, 2, 0)), (False, (0, 0, math.pi / 2))])
def test_a_holonomic_robot_turns_first_only_if_it_may_not_strafe(strafe, end):
    progress = PathProgress(RobotPath(robot((0, 0, 0), (0, 2, 0), holonomic=True)), COARSE)
    progress.released = 1
    assert next_goal(progress, Pose(0, 0, 0), strafe, None).poses[-1][:3] == end


@pytest.mark.parametrize(
    ("changes", "advice"),
    [
        ({"xy_goal_tolerance": 0.25}, "m short of its goal; set xy_goal_tolerance below 0.025"),
        ({"yaw_goal_tolerance": 0.8}, "short of its turn; set yaw_goal_tolerance to 0.25 or less"),
    ],
)
def test_a_loose_goal_checker_is_named_and_not_flooded(changes, advice):
    fleet = Fleet(robot((0, 0, 0), (1, 0, 0), (1, 0, 2)), **changes)
    assert not fleet.run(15)
    assert advice in fleet.senders["a"].fault
    assert len(fleet.servers["a"].goals) < 15


def test_a_failed_goal_is_a_fault_until_the_robot_moves_again():
    fleet = Fleet(robot((0, 0, 0), (3, 0, 0)))
    server, sender, body = fleet.servers["a"], fleet.senders["a"], fleet.world.bodies["a"]
    fleet.run(2)
    server.busy, server.failure, body.frozen = False, "no valid control", True
    fleet.run(0.5)
    assert (sender.fault, len(server.goals)) == ("no valid control", 1)
    fleet.run(2)
    assert (sender.fault, len(server.goals)) == ("no valid control", 2)
    body.frozen = False
    assert fleet.run(2, lambda: not sender.fault)
    assert fleet.run(10)


def test_a_controller_that_wrongly_believes_it_has_arrived_is_set_going_again():
    fleet = Fleet(robot((0, 0, 0), (3, 0, 0)))
    server, body = fleet.servers["a"], fleet.world.bodies["a"]
    assert fleet.run(10, lambda: body.pose.x > 2.93)
    server.stalled = True
    assert fleet.run(3)
    assert [goal[-1][:2] for goal in server.goals] == [(3, 0), (3, 0)]


def test_a_speed_limit_that_shows_in_the_stamps_is_passed_on_before_it_begins():
    stamps = [(0, 0, 0), (20.34, 10, 0.2), (30.34, 12, 0.2), (50.68, 22, 0)]
    points = tuple(Waypoint(t, x, 0, 0, v=v) for t, x, v in stamps)
    progress = PathProgress(RobotPath(RobotPlan("a", (), points, Drive())), COARSE)
    progress.released, limits = 3, []
    for x in (1, 9.7, 11, 13):
        progress.follow(Pose(x, 0, 0), math.inf)
        limits.append(speed_limit(progress))
    assert limits == pytest.approx([0.5, 0.2, 0.2, 0.5], abs=0.01)


def test_a_margin_too_small_for_a_costmap_is_warned_of():
    assert "margin of 0.05 m" in margin_warning(COARSE.beside)
    assert margin_warning(margin_for(0.04)) == margin_warning(0.13) == ""
