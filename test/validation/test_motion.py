"""Each motion rule refuses a trajectory that breaks it, and passes one at the limit."""

import cmath
from dataclasses import replace

import pytest

from pf_planner.model.plan import RobotPlan, Waypoint
from pf_planner.validation.motion import check_motion
from support import fleet, floor, floor_mission


def broken(*rows, objective="time", **drive):
    """The rules broken by waypoints given as (t, x, y, yaw, v), at the default limits."""
    mission = floor_mission(floor(2, 2), fleet(([1, 1], None)), objective=objective)
    robot = RobotPlan("a", (), tuple(Waypoint(*row[:4], v=row[4]) for row in rows))
    return {each.rule for each in check_motion(mission, replace(mission.drives[0], **drive), robot)}


def bend(angle, speed, yaw=None, length=1.0):
    end = length + cmath.rect(length, angle)
    middle = (9, length, 0, angle / 2 if yaw is None else yaw, speed)
    return (0, 0, 0, 0, 0), middle, (18, end.real, end.imag, angle, 0)


@pytest.mark.parametrize(("metres", "seconds"), [(1, 2.5), (0.16, 0.8)])
def test_a_move_takes_the_time_to_speed_up_and_brake(metres, seconds):
    assert broken((0, 0, 0, 0, 0), (seconds, metres, 0, 0, 0)) == set()
    assert broken((0, 0, 0, 0, 0), (seconds - 0.01, metres, 0, 0, 0)) == {"max_acceleration"}


def test_a_speed_needs_room_to_be_reached():
    assert broken((0, 0, 0, 0, 0), (5, 0.125, 0, 0, 0.5), (9, 1, 0, 0, 0)) == set()
    assert broken((0, 0, 0, 0, 0), (5, 0.12, 0, 0, 0.5), (9, 1, 0, 0, 0)) == {"max_acceleration"}


def test_a_turn_on_the_spot_takes_the_time_to_speed_up_and_brake():
    assert broken((0, 0, 0, 0, 0), (1.334, 0, 0, 1, 0)) == set()
    assert broken((0, 0, 0, 0, 0), (1.32, 0, 0, 1, 0)) == {"max_turn_acceleration"}


def test_a_robot_is_at_rest_at_its_ends_and_where_it_waits():
    assert broken((0, 0, 0, 0, 0.1), (9, 1, 0, 0, 0)) == {"speed"}
    assert broken((0, 0, 0, 0, 0), (9, 1, 0, 0, 0.1)) == {"speed"}
    waits = (0, 0, 0, 0, 0), (9, 1, 0, 0, 0.1), (10, 1, 0, 0, 0.1), (19, 2, 0, 0, 0)
    assert broken(*waits) == {"speed"}


@pytest.mark.parametrize("speed", [-0.1, 0.6])
def test_v_is_within_the_top_speed(speed):
    assert "max_speed" in broken(*bend(0, speed))


def test_only_gentle_bends_under_time_are_taken_at_speed():
    assert broken(*bend(0.29, 0.5)) == set()
    assert broken(*bend(0.31, 0.1)) == {"bend"}
    assert broken(*bend(0.1, 0.1), objective="makespan") == {"bend"}


def test_a_bend_limits_the_speed():
    assert broken(*bend(0.25, 1.0), max_speed=2) == set()
    assert broken(*bend(0.25, 1.01), max_speed=2, max_turn_rate=9) == {"max_acceleration"}
    assert broken(*bend(0.25, 0.41, length=0.1)) == {"max_turn_rate"}
    assert broken(*bend(0.25, 0.41, length=0.1), holonomic=True) == set()


def test_the_yaw_in_a_bend_lies_between_its_directions():
    assert broken(*bend(0.2, 0.3, yaw=0.2)) == set()
    assert broken(*bend(0.2, 0.3, yaw=0.22)) == {"heading"}
    assert broken(*bend(0.2, 0)) == {"heading"}


def test_a_plan_without_speeds_needs_no_time_to_accelerate_unless_it_is_timed():
    old = (0, 0, 0, 0, None), (2, 1, 0, 0, None)
    assert broken(*old, objective="makespan") == set()
    assert broken(*old) == {"speed"}
    assert broken(old[0], (9, 1, 0, 0, 0), objective="makespan") == {"speed"}
