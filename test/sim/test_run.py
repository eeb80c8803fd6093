"""Plans of every kind, driven with delays. `make benchmarks ARGS=driving` does 1,000 such runs."""

import math

import pytest

import pf_planner
from benchmarks.driving import KINDS, real_mission, seeded_mission, without_waits
from pf_planner.cli.simulate import simulate_mission
from pf_planner.formats.maps import read_map
from pf_planner.model.mission import Drive
from pf_planner.model.plan import Plan, RobotPlan, Waypoint
from pf_planner.sim.localisation import Localisation
from pf_planner.sim.run import simulate_plan
from support import EXAMPLES, data_folder, fleet, floor, floor_mission, solved, unhurried


def assert_safe(mission, seed):
    plan = unhurried(mission)
    assert plan.solved, plan.message
    for delay in (0.2, 0.5):
        result = simulate_mission(mission, plan, delay, seed)
        assert (result.contacts, result.unfinished) == ([], {})
        assert result.deviation < mission.roadmap.safety_margin / 2


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(len(KINDS)), ids=KINDS)
def test_no_contact_and_no_deadlock_in_the_example_warehouse(seed):
    assert_safe(seeded_mission(read_map(EXAMPLES / "maps" / "warehouse.yaml"), seed, 5), seed)


@pytest.mark.slow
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


def test_robots_on_different_levels_pass_over_each_other_and_a_lift_takes_its_time():
    def robot(name, *points):
        way = tuple(Waypoint(t, x, 0.0, 0.0, v=0.0, level=level) for t, x, level in points)
        return RobotPlan(name, (), way, Drive())

    rider = robot("a", (0, 0, "L1"), (8.5, 4, "L1"), (38.5, 4, "L2"), (43, 6, "L2"))
    above = robot("b", (0, 2, "L2"))
    result = simulate_plan(Plan("feasible", "", robots=(rider, above), safety_margin=0.05))
    assert result.safe
    assert result.finished["a"] == pytest.approx(43, rel=0.03)
    assert result.least_distance == pytest.approx(2, abs=0.02)


@pytest.mark.parametrize("objective", ["makespan", "time"])
def test_robots_keep_their_stamps_and_with_late_poses_their_paths(objective):
    walls = floor(8, 5, (2.5, 0, 2.7, 3.5), (5, 1.5, 5.2, 5))
    robots = fleet(([1, 1], [7, 4, 1]), ([7, 1, math.pi], [1, 4]))
    robots[1].update(max_speed=1.2, max_acceleration=0.6)
    plan = pf_planner.plan(floor_mission(walls, robots, objective=objective))
    finished = simulate_plan(plan).finished
    for robot in plan.robots:
        assert finished[robot.name] == pytest.approx(robot.trajectory[-1].t, rel=0.05)
    late = simulate_plan(plan, localisation=Localisation(latency=0.3))
    assert late.safe and late.deviation < 0.025
