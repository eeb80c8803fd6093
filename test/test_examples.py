"""The examples show what their comments say."""

from dataclasses import replace

import numpy as np
import pytest

import pf_planner
from support import EXAMPLES, positions_at

DOOR = 19.68 + 9.35j  # of the packing room


@pytest.mark.parametrize("objective", ["makespan", "time"])
def test_two_robots_meet_at_the_packing_rooms_door_and_one_gives_way(objective):
    mission = pf_planner.load_mission(EXAMPLES / "warehouse.yaml")
    plan = pf_planner.plan(replace(mission, objective=objective, time_limit=60))
    entering, _, leaving, _ = plan.robots
    times = np.arange(0, 30, 0.1)
    away = {r.name: abs(positions_at(r, times) - DOOR) for r in (entering, leaving)}
    assert np.maximum(*away.values()).min() < 1.5  # both are this near it at once
    first, second = sorted((entering, leaving), key=lambda robot: away[robot.name].argmin())
    at_door = [point for point in second.trajectory if abs(complex(point.x, point.y) - DOOR) < 1.5]
    assert first.name in {wait[0] for point in at_door for wait in point.after}
