"""Stays, actions and the tool, with the executor driving simulated robots."""

from dataclasses import replace

import pytest

from pf_planner.execution import events as x
from pf_planner.execution.executor import Executor
from pf_planner.execution.follower import Accelerations, Follower
from pf_planner.execution.plan_execution import Settings
from pf_planner.execution.poses import Pose
from pf_planner.execution.status import Severity, State
from pf_planner.execution.stays import Equipment
from pf_planner.formats.messages import parse_action_result
from pf_planner.model.errors import InputError
from pf_planner.model.messages import FleetRecord
from pf_planner.model.mission import Drive
from pf_planner.model.plan import Plan, RobotPlan, Waypoint
from pf_planner.sim.run import simulate_plan
from pf_planner.sim.simulator import Simulator

TICK = 0.1


def at(t, x, y=0.0, yaw=0.0, **keys):
    return Waypoint(t, x, y, yaw, v=0.0, **keys)


def plan_of(**paths):
    robots = tuple(RobotPlan(name, (), tuple(path), Drive()) for name, path in paths.items())
    return Plan("feasible", "", robots=robots, safety_margin=0.05, id="p")


def with_stop(**keys):
    """`a` stops at x = 1, which `b` then crosses."""
    stay = at(7.5, 1, stop="shelf", **keys)
    b = [at(0, 1, -1, 1.5708), at(10, 1, -1, 1.5708), at(14.5, 1, 1, 1.5708, after=(("a", 3),))]
    return plan_of(a=[at(0, 0), at(2.5, 1), stay, at(10, 2)], b=b)


class Floor:
    def __init__(self, plan, **settings):
        starts = {r.name: r.trajectory[0] for r in plan.robots}
        self.world = Simulator({n: (Drive(), Pose(p.x, p.y, p.yaw)) for n, p in starts.items()})
        self.followers = {name: Follower(TICK, Accelerations()) for name in starts}
        self.executor = Executor((), Settings(stuck_timeout=2, **settings), Accelerations())
        self.asked, self.tools, self.reports, self.equipment = [], [], {}, Equipment()
        self.tell(x.RecordHeard(FleetRecord("p")))
        self.tell(x.PlanHeard(plan))

    def tell(self, event):
        return self.executor.handle(event, self.world.time)

    def run(self, seconds, until=lambda: False):
        for _ in range(round(seconds / TICK)):
            poses = {name: body.pose for name, body in self.world.bodies.items()}
            for effect in self.tell(x.Tick(poses, x.Link.UP, equipment={"a": self.equipment})):
                self.carry_out(effect, self.world.bodies[effect.robot])
            self.world.step(TICK)
            if until():
                return self.world.time
        return None

    def carry_out(self, effect, body):
        follower = self.followers[effect.robot]
        if isinstance(effect, x.DriveRobot):
            body.command = follower.steer(effect.progress, effect.pose, TICK)
        elif isinstance(effect, x.StopRobot):
            body.command = follower.brake(TICK)
        elif isinstance(effect, x.AskAction):
            self.asked.append(effect)
        elif isinstance(effect, x.SwitchTool):
            self.tools.append((effect.on, body.pose.x))
        else:
            assert not effect.report.stuck
            self.reports[effect.robot] = effect.report

    def leaves(self, seconds=30):
        """When `a` has left its stop."""
        return self.run(seconds, lambda: self.world.bodies["a"].pose.x > 1.02)

    def answer(self, *result):
        self.tell(x.ActionAnswered("a", self.asked[-1].id, *result))

    @property
    def results(self):
        return [(each.stop, each.ok, each.message) for each in self.reports["a"].stops]


@pytest.mark.parametrize(
    ("keys", "leaves"),
    [({"dwell": 5}, 8), ({"not_before": 9}, 9.3), ({"not_before": 9, "dwell": 2}, 11.3)],
)
def test_a_robot_stands_for_what_binds_it_and_is_not_stuck(keys, leaves):
    floor = Floor(with_stop(**keys))
    assert floor.leaves() == pytest.approx(leaves, abs=0.5)
    assert floor.results == [("shelf", True, "")] and not floor.asked


def test_a_stay_on_the_waypoint_of_arrival_or_the_first_or_the_last_binds_too():
    floor = Floor(plan_of(a=[at(0, 0, dwell=2), at(2.5, 1, dwell=3), at(5, 2, dwell=4)]))
    assert floor.leaves() == pytest.approx(8, abs=0.5)
    assert floor.run(20, lambda: floor.executor.state is State.DONE) == pytest.approx(14.5, abs=0.7)


def test_an_action_is_asked_once_when_the_robot_faces_its_stop_and_holds_all_behind_it():
    path = [at(0, 0), at(2.5, 1), at(4.5, 1, yaw=-1.5), at(5, 1, yaw=-1.5, action="photo")]
    plan = with_stop()
    a = replace(plan.robots[0], trajectory=(*path, at(7, 1), at(10, 2)))
    b = [*plan.robots[1].trajectory[:2], replace(plan.robots[1].trajectory[2], after=(("a", 5),))]
    floor = Floor(plan_of(a=a.trajectory, b=b))
    assert floor.run(10, lambda: floor.asked)
    assert floor.world.bodies["a"].pose.yaw == pytest.approx(-1.5, abs=0.03)
    assert floor.leaves(40) is None and floor.world.bodies["b"].pose.y == -1
    assert floor.executor.status(0).robots["a"]["note"] == "photo at its stop"
    floor.tell(x.ActionAnswered("a", "another request", True))
    assert floor.leaves(3) is None
    floor.answer(True)
    assert floor.run(20, lambda: floor.executor.state is State.DONE)
    assert len(floor.asked) == 1 and floor.world.contacts() == []


def test_an_early_result_does_not_shorten_the_dwell():
    floor = Floor(with_stop(action="photo", dwell=5, task="t"))
    floor.run(10, lambda: floor.asked)
    assert (floor.asked[0].action, floor.asked[0].stop, floor.asked[0].task) == (
        "photo",
        "shelf",
        "t",
    )
    floor.answer(True, "sharp")
    assert floor.leaves() == pytest.approx(8, abs=0.5)
    assert floor.results == [("shelf", True, "sharp")]


@pytest.mark.parametrize(
    ("listens", "why"),
    [(True, "no result came within 4 s"), (False, "nothing listened for the request within 4 s")],
)
def test_an_unanswered_action_fails_after_the_dwell_and_the_timeout(listens, why):
    floor = Floor(with_stop(action="photo", dwell=2), action_timeout=4)
    floor.equipment = Equipment(listens)
    assert floor.leaves() == pytest.approx(9, abs=0.5)
    status = floor.executor.status(0)
    assert floor.results == [("shelf", False, why)] and len(floor.asked) == listens
    assert status.severity is Severity.WARN and f"photo failed at shelf ({why})" in status.message


def test_a_failed_action_ends_its_task_and_no_other():
    stops = [("t", "pick", 1), ("t", "drop", 2), ("u", "pick", 3)]
    path = [at(0, 0)]
    for task, action, place in stops:
        path += [at(3 * place, place), at(3 * place + 1, place, action=action, task=task)]
    floor = Floor(plan_of(a=path))
    floor.run(10, lambda: floor.asked)
    floor.answer(False, "empty")
    floor.run(10, lambda: len(floor.asked) > 1)
    assert [(each.task, each.action) for each in floor.asked] == [("t", "pick"), ("u", "pick")]


def test_a_task_that_the_planner_drops_ends_its_dwell():
    floor = Floor(with_stop(dwell=100, task="t"))
    floor.run(4)
    floor.tell(x.RecordHeard(FleetRecord("p", dropped=("t",))))
    assert floor.leaves() < 5 and floor.results == []


def test_a_result_is_repeated_until_the_planner_has_heard_it():
    floor = Floor(with_stop(dwell=1))
    floor.run(15)
    (result,) = floor.reports["a"].stops
    floor.tell(x.RecordHeard(FleetRecord("p", heard={"a": result.id})))
    floor.run(0.3)
    assert floor.results == []


def test_charging_goes_by_the_measured_level_or_else_by_the_stamps():
    floor = Floor(with_stop(charge_to=0.8))
    floor.equipment = Equipment(listens=False)
    assert floor.leaves() == pytest.approx(8, abs=0.5) and not floor.asked

    floor = Floor(with_stop(charge_to=0.8), action_timeout=4)
    for level in range(50, 80):
        floor.equipment = Equipment(True, level / 100)
        assert floor.leaves(1) is None
    assert [each.action for each in floor.asked] == ["charge"]
    floor.answer(True)
    floor.equipment = Equipment(True, 0.8)
    assert floor.leaves(1)


def test_a_dead_charger_is_a_failure():
    floor = Floor(with_stop(charge_to=0.8), action_timeout=10)
    floor.equipment = Equipment(False, 0.5)
    assert floor.leaves() == pytest.approx(13, abs=0.5)
    assert floor.results == [("shelf", False, "the battery has stayed at 0.50 for 10 s")]


def test_the_tool_is_on_only_for_work_and_never_while_the_robot_is_stopped():
    floor = Floor(plan_of(a=[at(0, 0), at(2.5, 1), at(7, 3, tool=True), at(9.5, 4)]))
    floor.run(4.5)
    floor.tell(x.Command.PAUSE)
    floor.run(2)
    floor.tell(x.Command.RESUME)
    floor.run(10)
    assert [on for on, _ in floor.tools] == [False, True, False, True, False]
    assert [floor.tools[1][1], floor.tools[4][1]] == pytest.approx([1, 3], abs=0.02)


def test_a_simulation_waits_out_long_stays():
    run = simulate_plan(with_stop(action="photo", dwell=30), delay=0.2)
    assert run.safe and min(run.finished.values()) > 35


@pytest.mark.parametrize("text", ["", "{id: r}", "{ok: true}", "{id: r, ok: perhaps}", "[1"])
def test_a_result_needs_its_id_and_ok(text):
    assert parse_action_result("{id: r, ok: false, message: 7}") == ("r", False, "7")
    with pytest.raises(InputError):
        parse_action_result(text)
