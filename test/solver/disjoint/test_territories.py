import numpy as np
import pytest

import pf_planner
from pf_planner import pipeline
from support import ENGINES, fleet, floor, floor_mission, unhurried

APART = {"disjoint_paths": True}


@pytest.mark.slow
@pytest.mark.parametrize("dock", [[[0, 6], [0, 7], [0, 8], [0, 9]], [[1, 0], [2, 0], [3, 0]]])
def test_robots_that_share_a_dock_get_even_territories(dock):
    robots = fleet(*((start, None) for start in dock))
    keys = {"cover": {}, "constraints": APART, "time_limit": 3}
    plan = unhurried(pf_planner.make_mission(np.zeros((16, 24), bool), robots=robots, **keys))
    costs = [robot.cost for robot in plan.robots]
    assert plan.coverage == 1
    assert max(costs) <= 1.15 * min(costs)


@pytest.mark.slow
@pytest.mark.parametrize("engine", ENGINES)
def test_crossing_trips_on_a_large_floor_go_round_and_seek_no_hopeless_proof(engine):
    robots = fleet(([3, 9], [15, 9]), ([9, 3], [9, 15]))
    mission = floor_mission(floor(18, 18), robots, constraints=APART, engine=engine)
    plan = unhurried(mission)
    assert (plan.status, plan.stats["timed_out"]) == ("feasible", False)
    assert plan.stats["plan_by"] == ("search" if engine == "auto" else "clingo")
    assert plan.makespan < 2.2 * plan.lower_bound
    assert not pipeline.check(mission, plan)
