"""Release, fail-safes and the simulator, on plans written by hand."""

import math

import numpy as np
import pytest

from pf_planner.execution.plan_execution import Execution, Fault, Settings
from pf_planner.execution.poses import Pose
from pf_planner.execution.prediction import Velocity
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
    return Execution(of, own, Settings())


def at(**places):
    return {name: Pose(x, y, 0.0, *age) for name, (x, y, *age) in places.items()}


def stay(run, since, seconds=0.5, **places):
    """Give the same poses ten times a second, and return the time at the end."""
    for tick in range(round(10 * seconds)):
        run.step(at(**places), since + tick / 10)
    return since + seconds


def drive(run, since, start, end, **others):
    """Robot a drives along y = 0 at 0.5 m/s."""
    for tick, x in enumerate(np.arange(start, end + 0.01, 0.05)):
        run.step(at(a=(x, 0), **others), now := since + tick / 10)
    return now + 0.1


def test_a_path_is_released_by_where_the_other_robot_is_and_not_by_the_time():
    run = execution()
    for now, x, released in ((0, 0, 1), (100, 1, 1), (200, 1.9, 1), (201, 2, 2)):
        stay(run, now, a=(x, 0), b=(1, -1))
        assert run.fleet["b"].released == released
        assert run.robots["b"].awaited == ("a" if released == 1 else "")


def test_a_stale_pose_stops_its_robot_and_releases_nobody():
    run = execution()
    run.step(at(a=(0, 0), b=(1, -2)), 0)
    run.step(at(a=(0.2, 0, 0.6), b=(1, -2)), 1)
    assert (run.robots["a"].fault, run.robots["b"].fault) == (Fault.STALE_POSE, None)
    assert run.fleet["b"].released == 1


def test_a_stray_robot_bars_the_way_of_others():
    run = execution(plan(robot("a", (0, 0), (4, 0)), robot("b", (0, 1), (1, 1), (4, 1))))
    run.step(at(a=(1.5, 0.7), b=(1, 1)), 0)
    assert run.robots["a"].reason == "it is 0.70 m off its path"
    assert run.robots["b"].reason == "a is off its path and in the way"
    stay(run, 5, a=(1.5, 0), b=(1, 1))
    assert (run.robots["a"].fault, run.robots["b"].fault) == (None, None)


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
    assert (run.fleet["a"].reached, run.robots["b"].fault) == (1, None)
    run.step(at(b=(1, -2)), 2)
    assert run.robots["b"].reason == "there is no word from the executor of a"


def test_a_wait_for_the_lap_before_binds_from_the_second_lap():
    a = robot("a", (0, 0), (1, 0, ("b", 2, -1)), (0, 0), lap_waypoint=0)
    b = robot("b", (0, 3), (1, 3), (0, 3), lap_waypoint=0)
    run = execution(plan(a, b, lap_start=0))
    for now, (xa, xb, released) in enumerate(((0, 0, 2), (1, 0, 2), (0, 1, 2), (0, 0, 4))):
        stay(run, 3 * now, a=(xa, 0), b=(xb, 3))
        assert run.fleet["a"].released == released
    assert not run.done


LONG = plan(robot("a", *((x, 0) for x in range(9))), robot("b", (3, -2), (3, -1), (3, 1, ("a", 4))))
B = {"b": (3, -1)}


@pytest.mark.parametrize("wild", [1.0, 1.3, 4, 8])
@pytest.mark.parametrize("poses", [1, 2])
def test_wild_poses_further_along_the_path_change_nothing(wild, poses):
    run = execution(LONG)
    now = stay(run, drive(run, 0, 0, 0.7, **B), poses / 10, a=(wild, 0), **B)
    assert (run.fleet["a"].reached, run.fleet["b"].released) == (0, 1)
    assert run.robots["a"].fault is None
    drive(run, now, 0.75, 8, **B)
    assert run.fleet["a"].done


def test_a_pose_that_stays_far_ahead_releases_nobody_and_may_come_back():
    run = execution(LONG)
    now = stay(run, drive(run, 0, 0, 0.7, **B), 4, a=(6, 0), **B)
    assert (run.fleet["a"].reached, run.fleet["b"].released) == (0, 1)
    assert (run.robots["a"].fault, run.robots["a"].relocalised) == (Fault.JUMPED, False)
    now = stay(run, now, 30, a=(6, 0), **B)
    assert (run.fleet["a"].reached, run.robots["a"].relocalised) == (0, True)
    stay(run, now, a=(0.7, 0), **B)
    assert (run.robots["a"].fault, run.robots["a"].relocalised) == (None, False)


@pytest.mark.parametrize("jump", [-0.8, -0.4, 0.4])
def test_a_robot_goes_on_after_localisation_corrects_it_along_its_path(jump):
    run = execution(LONG)
    drive(run, drive(run, 0, 0, 2.05, **B), 2.05 + jump, 8, **B)
    assert run.fleet["a"].done


def test_a_robot_found_behind_takes_back_a_release_only_if_the_other_can_still_stop():
    far = plan(LONG.robots[0], robot("b", (3, -3), (3, -1), (3, 1, ("a", 4))))
    for y, fault, released in ((-3, None, 1), (-1.2, Fault.JUMPED, 2)):
        run = execution(far)
        stay(run, drive(run, 0, 0, 4.05, b=(3, y)), a=(3.2, 0), b=(3, y))
        assert (run.robots["a"].fault, run.fleet["b"].released) == (fault, released)


def side_by_side(gap):
    y = 0.44 + gap
    return execution(plan(robot("a", (0, 0), (4, 0)), robot("b", (0, y), (4, y))))


def test_robots_that_pass_at_the_margin_are_stopped_before_they_touch():
    run = side_by_side(0.05)
    run.set_wall_gaps({"a": [9, 9], "b": [9, 9]})
    run.step(at(a=(1, 0.03), b=(1, 0.47)), 0)
    assert (run.robots["a"].fault, run.robots["b"].fault) == (Fault.OFF_PATH, Fault.BARRED)


@pytest.mark.parametrize(
    ("gap", "wall", "tolerance"),
    [(0.05, 9, 0.025), (0.3, 9, 0.15), (5, 9, 0.3), (5, 0.08, 0.08), (5, None, 0.025)],
)
def test_the_tolerance_is_the_gap_to_the_walls_or_half_that_to_another_robot(gap, wall, tolerance):
    run = side_by_side(gap)
    run.set_wall_gaps({"a": [wall] * 2} if wall else {})
    assert run.fleet["a"].tolerance(0) == pytest.approx(tolerance)


def test_a_move_that_is_ordered_with_this_one_takes_nothing_from_its_tolerance():
    run = execution()
    run.set_wall_gaps({"a": [9] * 3, "b": [9] * 3})
    # b crosses a's path once a is done. Until then it may stand 1 m from it.
    assert run.fleet["a"].tolerances == pytest.approx([0.28] * 3)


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
