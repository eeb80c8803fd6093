"""Plans of every kind, driven with delays. `make benchmarks ARGS=driving` does 1,000 such runs."""

import math

import pytest

import pf_planner
from benchmarks.driving import KINDS, real_mission, seeded_mission, without_waits
from pf_planner.cli.simulate import simulate_mission
from pf_planner.formats.maps import read_map
from support import EXAMPLES, data_folder, fleet, floor, floor_mission, solved


def assert_safe(mission, seed):
    plan = pf_planner.plan(mission)
    assert plan.solved, plan.message
    for delay in (0.2, 0.5):
        result = simulate_mission(mission, plan, delay, seed)
        assert (result.contacts, result.unfinished) == ([], {})
        assert result.deviation < mission.roadmap.safety_margin / 2


@pytest.mark.parametrize("seed", range(len(KINDS)), ids=KINDS)
def test_no_contact_and_no_deadlock_in_the_example_warehouse(seed):
    assert_safe(seeded_mission(read_map(EXAMPLES / "maps" / "warehouse.yaml"), seed, 5), seed)


@pytest.mark.parametrize("seed", range(0, 30, 6))
def test_no_contact_and_no_deadlock_on_real_maps(seed):
    data_folder()
    assert_safe(real_mission(seed, most_robots=6)[1], seed)


def test_robots_that_ignore_their_waits_do_collide():
    door = floor(6, 3, (2.9, 0, 3.1, 1.1), (2.9, 1.9, 3.1, 3))
    mission = floor_mission(door, fleet(([1, 1.5], [5, 1.5]), ([5, 1.5, math.pi], [1, 1.5])))
    plan = solved(mission)
    assert all(simulate_mission(mission, plan, 0.3, seed).safe for seed in range(10))
    runs = (simulate_mission(mission, without_waits(plan), 0.3, seed) for seed in range(10))
    assert {(each.robot, each.other) for run in runs for each in run.contacts} == {("a", "b")}
