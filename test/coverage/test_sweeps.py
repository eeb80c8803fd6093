"""The shape of the sweeps, before any robot is routed along them."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import ndimage

from pf_planner import pipeline
from support import fleet, floor, floor_mission


def sweeps_of(mission):
    """Each as its points, which are complex numbers."""
    problem = pipeline.graph_problem(mission)
    return [problem.graph.xy[list(sweep)] @ (1, 1j) for sweep in problem.sweeps]


def laid(cells, start, objective="time", **cover):
    return sweeps_of(floor_mission(cells, fleet((start, None)), cover=cover, objective=objective))


def length(sweep):
    return np.abs(np.diff(sweep)).sum()


def lanes(sweeps):
    return [s for s in sweeps if len(s) > 1 and length(s) < abs(s[-1] - s[0]) + 1e-3]


def degrees(lane):
    """From -45 to 135."""
    return (np.angle(lane[-1] - lane[0], deg=True) + 45) % 180 - 45


def test_a_hall_gets_the_fewest_lanes_evenly_spaced_and_nothing_else():
    sweeps = laid(floor(14, 7), [1, 1], sensor_radius=1)
    assert [round(degrees(lane)) for lane in sweeps] == [0] * 4
    assert min(map(length, sweeps)) > 12
    assert np.ptp(np.diff(sorted(lane[0].imag for lane in sweeps))) < 0.15


@pytest.mark.parametrize("angle", [7.3, 25, 58])
def test_lanes_follow_a_slanting_hall(angle):
    y, x = np.mgrid[-140:140, -140:140] * 0.05
    turned = (x + 1j * y) * np.exp(-1j * math.radians(angle))
    cells = np.where((np.abs(turned.real) < 6) & (np.abs(turned.imag) < 1.7), 0, 100)
    found = lanes(laid(cells, [7, 7], sensor_radius=0.6))
    assert [degrees(lane) for lane in found] == pytest.approx([angle] * 3, abs=0.3)


def test_each_room_has_lanes_along_its_own_length_and_none_runs_on_through_the_door():
    cells = floor(
        17, 12, (3.8, 0, 3.9, 5.3), (3.8, 6.7, 3.9, 12), (3.9, 0, 17, 3.2), (3.9, 8.8, 17, 12)
    )
    found = lanes(laid(cells, [1, 1], sensor_radius=1))
    assert sorted((round(degrees(lane)), lane.real.mean() < 3.8) for lane in found) == (
        [(0, False)] * 3 + [(90, True)] * 2
    )


def test_a_wing_at_an_angle_has_its_own_direction():
    y, x = np.mgrid[:240, :480] * 0.05
    wing = (x - 12 + 1j * (y - 2)) * np.exp(-1j * math.radians(35))
    free = (x < 13) & (y < 5) | (wing.real > 0) & (wing.real < 11) & (np.abs(wing.imag) < 1.6)
    found = lanes(laid(np.where(free, 0, 100), [1, 1], sensor_radius=0.6))
    assert {round(degrees(lane)) for lane in found if length(lane) > 6} == {0, 35}


def test_lanes_follow_a_slanting_area_in_open_floor():
    corners = (np.array([0, 9, 9 + 3j, 3j]) * np.exp(1j * math.radians(20)) + 3 + 2j).tolist()
    area = [[corner.real, corner.imag] for corner in corners]
    found = lanes(laid(floor(14, 10), [1, 1], sensor_radius=0.55, area=area))
    assert [degrees(lane) for lane in found] == pytest.approx([20] * 3, abs=0.5)


def test_a_cleaner_goes_once_round_the_walls_and_the_pillar_and_makes_no_spur():
    sweeps = laid(floor(8, 4, (5, 1.8, 5.4, 2.2)), [1, 1], sensor_radius=0.3)
    rounds = sorted(length(s) for s in sweeps if abs(s[-1] - s[0]) < 0.6 < length(s))
    assert rounds == pytest.approx([3.3, 21.4], abs=0.6)
    assert len(lanes(sweeps)) == len(sweeps) - 2
    assert min(map(length, sweeps)) > 1


def test_a_cleaner_follows_the_edge_of_its_area_and_stays_in_it():
    area = [[-1, -1], [4, -1], [4, 5], [-1, 5]]
    sweeps = laid(floor(8, 3), [1, 1], sensor_radius=0.3, area=area)
    assert 3.7 < max(sweep.real.max() for sweep in sweeps) < 4
    assert max(map(length, sweeps)) == pytest.approx(11.4, abs=0.6)


def test_a_rough_wall_is_passed_with_few_corners():
    cells = floor(10, 2)
    cells[0] = np.where(np.random.default_rng(0).random(200) < 0.5, 100, 0)
    ring = max(laid(cells, [1, 1], sensor_radius=0.3), key=length)
    moves = np.diff(ring)
    assert (np.abs(np.angle(moves[1:] / moves[:-1])) > 0.1).sum() < 12


def test_a_smaller_share_takes_fewer_lanes():
    whole, most = (laid(floor(12, 10), [1, 1], sensor_radius=0.5, share=s) for s in (0.99, 0.6))
    assert 0.55 < sum(map(length, most)) / sum(map(length, whole)) < 0.75


def test_a_replan_lays_sweeps_only_on_what_is_left():
    mission = floor_mission(floor(8, 4), fleet(([1, 1], None)), cover={"sensor_radius": 0.3})
    before = sweeps_of(mission)
    driven = np.concatenate([np.linspace(s[:-1], s[1:], 12).ravel() for s in before if len(s) > 1])
    swept = tuple((point.real, point.imag) for point in driven[driven.real < 5])
    after = sweeps_of(replace(mission, cover=replace(mission.cover, swept=swept)))
    assert min(sweep.real.min() for sweep in after) > 4.4
    assert 0.3 < sum(map(length, after)) / sum(map(length, before)) < 0.45


def test_a_replan_has_nothing_to_do_once_the_share_is_seen():
    mission = floor_mission(floor(6, 1), fleet(([1, 0.5], None)), cover={"share": 0.9})
    swept = tuple((x / 10, 0.5) for x in range(5, 47))
    assert sweeps_of(replace(mission, cover=replace(mission.cover, swept=swept))) == []
    assert sweeps_of(replace(mission, cover=replace(mission.cover, swept=swept[:-3]))) != []


def test_a_wall_pass_cuts_no_corner_into_a_robot_that_may_not_move():
    robots = [*fleet(([0.6, 0.6], None)), {"name": "parked", "start": [2, 1.5], "max_steps": 0}]
    sweeps = sweeps_of(floor_mission(floor(4, 3), robots, cover={"sensor_radius": 0.22}))
    driven = np.concatenate([np.linspace(s[:-1], s[1:], 20).ravel() for s in sweeps if len(s) > 1])
    assert 0.49 <= np.abs(driven - (2 + 1.5j)).min() < 0.55


def test_no_sweep_enters_a_keep_out_zone_that_the_sensor_sees_into():
    cells, mask = floor(8, 5), floor(8, 5, (3, 2, 5, 3))
    mission = floor_mission(cells, fleet(([1, 1], None)), cover={}, objective="time")
    mission = replace(mission, keepout=floor_mission(mask, fleet(([1, 1], None))).map)
    points = np.concatenate(sweeps_of(mission))
    room = ndimage.distance_transform_edt(mask == 0) * 0.05
    assert room[(points.imag / 0.05).astype(int), (points.real / 0.05).astype(int)].min() > 0.24
    assert pipeline.coverage(mission, None).coverable.all()
