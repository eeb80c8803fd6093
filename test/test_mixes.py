"""Every kind of work mixes with zones and batteries, under each objective and on both engines."""

import os

import pytest
from mixes import assert_kept, mixed_keys, mixed_mission

from pf_planner.cli.simulate import simulate_mission
from support import unhurried

SEEDS = range(int(os.environ.get("PF_PLANNER_SEEDS", 300)) // 20)


@pytest.mark.slow
@pytest.mark.parametrize("seed", SEEDS)
def test_a_mixed_mission_is_planned_as_asked_and_driven_safely_with_delays(seed):
    mission = mixed_mission(keys := mixed_keys(seed))
    plan = unhurried(mission)
    if not plan.solved:
        assert mission.constraints.disjoint_paths, plan.message
        assert "Internal error" not in plan.message
        return
    assert_kept(keys, plan.to_dict())
    assert simulate_mission(mission, plan, 0.2, seed).safe
