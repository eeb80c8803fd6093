"""The simulated localisation, and fleets that drive by it."""

import math
from dataclasses import replace
from itertools import pairwise

import pytest

import pf_planner
from pf_planner.execution.poses import Pose
from pf_planner.model.errors import InputError
from pf_planner.pipeline import wall_clearance
from pf_planner.sim.localisation import Localisation, Localiser
from pf_planner.sim.run import simulate_plan
from support import fleet, floor, floor_mission


def reported(quality, speed, seed="a", seconds=200):
    """The true and the reported pose of a robot that drives east, at 20 Hz."""
    localiser, pairs = Localiser(quality, Pose(0, 0, 0), seed), []
    for tick in range(1, 20 * seconds):
        localiser.observe(truth := Pose(speed * tick / 20, 0, 0), tick / 20)
        pairs.append((truth, localiser.pose))
    return pairs


def test_the_error_drifts_jumps_every_quarter_metre_and_keeps_its_bound():
    errors = [seen.point - truth.point for truth, seen in reported(Localisation(0.08), 0.5)]
    assert max(map(abs, errors)) == pytest.approx(0.08)
    assert 0.04 < math.sqrt(sum(abs(each) ** 2 for each in errors) / len(errors)) < 0.06
    steps = [abs(b - a) for a, b in pairwise(errors)]
    assert 300 < sum(step > 0.005 for step in steps) <= 400 and max(steps) > 0.1
    assert sum(0 < step < 0.005 for step in steps) > 3000


def test_the_pose_of_a_standing_robot_stands():
    assert {seen for _, seen in reported(Localisation(0.08), 0, seconds=5)} == {Pose(0, 0, 0)}


def test_a_late_pose_is_where_the_robot_was_and_says_how_old_it_is():
    truth, seen = reported(Localisation(latency=0.13), 0.5, seconds=2)[-1]
    assert seen == pytest.approx((truth.x - 0.065, 0, 0, 0.13))


def test_the_seed_picks_the_errors():
    one, again, other = (reported(Localisation(0.08), 0.5, seed, 5) for seed in "aab")
    assert one == again != other


@pytest.mark.parametrize("keys", [{"error": -1}, {"error": math.nan}, {"latency": math.inf}])
def test_an_impossible_quality_is_refused(keys):
    with pytest.raises(InputError, match=next(iter(keys))):
        Localisation(**keys)


@pytest.mark.parametrize("objective", ["makespan", "time"])
def test_three_robots_pass_one_door_with_little_lost_once_the_error_is_stated(objective):
    walls = floor(8, 5, (3.9, 0, 4.1, 1.8), (3.9, 3.2, 4.1, 5))
    robots = fleet(([1, 1.2], [6.5, 4]), ([7, 1, math.pi], [1.5, 3.8]), ([1, 4], [6.5, 1]))
    mission = floor_mission(
        walls, robots, objective=objective, roadmap={"localisation_error": 0.08}
    )
    plan = pf_planner.plan(mission)
    for seed in range(3):
        run = simulate_plan(
            plan, wall_clearance(mission), seed=seed, localisation=Localisation(0.08, 0.15)
        )
        assert run.safe and max(run.finished.values()) < 1.15 * plan.duration
    unstated = replace(plan, localisation_error=None, safety_margin=0.05)
    assert not simulate_plan(unstated, localisation=Localisation(0.08, 0.15)).safe
