"""Driving a fleet to find its stamps."""

import numpy as np
import pytest

from pf_planner.model.mission import Drive
from pf_planner.trajectory.path import Path
from pf_planner.trajectory.profile import Profile
from pf_planner.trajectory.timing import REACTION_SECONDS, drive_fleet


def follower(first_metres):
    """Robot 1 drives two 1 m moves, and the second waits for robot 0's only move."""
    ways = [0, first_metres], [5j, 1 + 5j, 2 + 5j]
    profiles = [Profile.of(Path.through(np.array(w, complex)), Drive(), 0, True) for w in ways]
    return drive_fleet(profiles, [0, 0], {(1, 2): {0: 1}}, ends=False)[1]


def test_a_wait_that_is_over_before_the_braking_point_costs_nothing():
    assert follower(0.5).arrivals[-1] == pytest.approx(4.5, abs=1e-3)


def test_a_robot_released_while_it_brakes_speeds_up_again():
    # Released after 0.25 s of braking, at 0.25 m/s and with 1/32 m left to the waypoint.
    times = follower((2.25 - REACTION_SECONDS - 0.5) / 2)
    assert times.speeds[1] == pytest.approx((0.25**2 + 2 / 32) ** 0.5, abs=1e-3)
    assert times.arrivals[-1] == pytest.approx(4.5 + 0.125, abs=1e-3)


@pytest.mark.parametrize("release", [2.5, 4.0])
def test_a_robot_released_as_it_stops_or_later_sets_off_from_rest(release):
    times = follower((release - REACTION_SECONDS - 0.5) / 2)
    assert (times.speeds[1], times.departures[1]) == (0, pytest.approx(release))
