"""Release, fail-safes and the simulator, on plans written by hand."""

import math

import pytest

from pf_planner.execution.follower import Velocity
from pf_planner.execution.plan_execution import STALE, Execution, Timeouts
from pf_planner.execution.progress import Pose, Tolerances
from pf_planner.model.errors import InputError
from pf_planner.model.mission import Drive
from pf_planner.model.plan import Plan, RobotPlan, Waypoint
from pf_planner.sim.run import simulate_plan
from pf_planner.sim.simulator import Simulator


def robot(name, *points, lap_waypoint=None):
    """Each point is x, y and then what it waits for."""
    way = tuple(Waypoint(t, x, y, 0.0, tuple(after)) for t, (x, y, *after) in enumerate(points))
    return RobotPlan(name, ((0, 0),), way, drive=Drive(), lap_waypoint=lap_waypoint)


def plan(*robots, **keys):
    return Plan("feasible", "", robots=robots, safety_margin=0.05, **keys)


CROSSING = plan(robot("a", (0, 0), (1, 0), (2, 0)), robot("b", (1, -2), (1, -1), (1, 1, ("a", 2))))


def execution(of=CROSSING, own="ab"):
    return Execution(of, own, Tolerances.of_margin(0.05), Timeouts())


def at(**places):
    return {name: Pose(x, y, 0.0, *age) for name, (x, y, *age) in places.items()}


def test_a_path_is_released_by_where_the_other_robot_is_and_not_by_the_time():
    run = execution()
    for now, x, released in ((0, 0, 1), (100, 1, 1), (200, 1.9, 1), (201, 2, 2)):
        run.step(at(a=(x, 0), b=(1, -1)), now)
        assert run.courses["b"].released == released
        assert run.robots["b"].awaited == ("a" if released == 1 else "")


def test_a_stale_pose_stops_its_robot_and_releases_nobody():
    run = execution()
    run.step(at(a=(0, 0), b=(1, -2)), 0)
    run.step(at(a=(2, 0, 0.6), b=(1, -2)), 1)
    assert (run.robots["a"].fault, run.robots["b"].fault) == (STALE, "")
    assert run.courses["b"].released == 1


def test_a_stray_robot_bars_the_way_of_others():
    run = execution(plan(robot("a", (0, 0), (4, 0)), robot("b", (0, 1), (1, 1), (4, 1))))
    run.step(at(a=(2.5, 0.7), b=(1, 1)), 0)
    assert run.robots["a"].fault == "it is 0.70 m off its path"
    assert run.robots["b"].fault == "a is off its path and in the way"
    run.step(at(a=(2.5, 0), b=(1, 1)), 1)
    assert (run.robots["a"].fault, run.robots["b"].fault) == ("", "")


def test_only_a_robot_that_could_drive_gets_stuck():
    run = execution()
    for now in range(30):
        run.step(at(a=(0.5, 0), b=(1, -1)), now)
    assert (run.robots["a"].stuck, run.robots["b"].stuck) == (True, False)
    run.step(at(a=(0.5, 0), b=(1, -1)), 30, halted=True)
    assert not run.robots["a"].stuck


def test_a_peers_progress_never_falls_and_its_silence_stops_the_robot():
    run = execution(own="b")
    run.hear("a", 1, False, None, 0)
    run.hear("a", 0, False, None, 0.1)
    run.step(at(b=(1, -2)), 0.5)
    assert (run.courses["a"].reached, run.robots["b"].fault) == (1, "")
    run.step(at(b=(1, -2)), 2)
    assert run.robots["b"].fault == "there is no word from the executor of a"


def test_a_wait_for_the_lap_before_binds_from_the_second_lap():
    a = robot("a", (0, 0), (1, 0, ("b", 2, -1)), (0, 0), lap_waypoint=0)
    b = robot("b", (0, 3), (1, 3), (0, 3), lap_waypoint=0)
    run = execution(plan(a, b, lap_start=0))
    for now, (xa, xb, released) in enumerate(((0, 0, 2), (1, 0, 2), (0, 1, 2), (0, 0, 4))):
        run.step(at(a=(xa, 0), b=(xb, 3)), now)
        assert run.courses["a"].released == released
    assert not run.done


def test_a_wait_for_a_waypoint_that_does_not_exist_is_refused():
    with pytest.raises(InputError, match="robot a waits for waypoint 5 of b"):
        execution(plan(robot("a", (0, 0), (1, 0, ("b", 5))), robot("b", (0, 3))))


def test_a_ring_of_waits_is_reported_as_a_deadlock():
    a, b = robot("a", (0, 0), (1, 0, ("b", 1))), robot("b", (0, 3), (1, 3, ("a", 1)))
    assert simulate_plan(plan(a, b)).unfinished == {"a": "it waits for b", "b": "it waits for a"}


def driven(seconds, command, **keys):
    world = Simulator({"a": (Drive(), Pose(0, 0, 0))}, **keys)
    world.bodies["a"].command = command
    for _ in range(round(seconds / 0.1)):
        world.step(0.1)
    return world.bodies["a"].pose


def test_the_simulator_keeps_to_speed_and_acceleration_and_does_not_slide():
    assert driven(0.3, Velocity(9, 9)).x == pytest.approx(0.3**2 / 2)
    assert driven(10, Velocity(9, 9))[:2] == pytest.approx((5 - 0.125, 0))
    assert driven(2, Velocity(turn=9)).yaw == pytest.approx(2 - 1 / 6, abs=0.01)


def test_delay_is_the_share_of_time_lost():
    assert math.isclose(driven(4000, Velocity(0.5), delay=0.3).x, 2000 * 0.7, rel_tol=0.08)
