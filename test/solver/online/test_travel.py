"""Travel times between places that are not on the roadmap."""

import math

import pytest

from pf_planner import pipeline
from support import fleet, floor, floor_mission


@pytest.mark.parametrize("edge", [5.0, 5.2, 5.4])
def test_a_robot_just_short_of_a_one_way_dead_end_has_a_way_back_and_one_deep_in_it_has_none(edge):
    zones = [{"area": [[edge, 0], [9, 0], [9, 2], [edge, 2]], "direction": 0}]
    mission = floor_mission(floor(9, 2), fleet(([1, 1], None)), zones=zones)
    short, deep = pipeline.travel_times(mission)("a", [(edge - 0.01, 1), (8, 1)], [(1, 1)])[:, 0]
    assert short == pytest.approx((edge - 1) / 0.5, abs=3)
    assert deep == math.inf
