"""Keep-out masks with values between free and lethal."""

from dataclasses import replace

import numpy as np
import pytest

import pf_planner
from pf_planner.formats.missions import build_mission, parse_mission
from pf_planner.model.deadline import Deadline
from pf_planner.model.grids import OccupancyMap
from pf_planner.pipeline import check, run_mission
from support import fleet, floor, positions_at

BAND, ISLAND, LONG_WALL = (5.5, 0, 6.5, 8), (2.5, 1.5, 3.5, 2.5), (3, 0, 3.5, 7)
NAV2 = {"keepout_threshold": 100}


def mission_with(value, *zones, trip=([1, 2], [8, 2]), **keys):
    mask = OccupancyMap(floor(9, 8, *zones) // 100 * value, 0.05)
    parsed = parse_mission({"robots": fleet(trip), **keys})
    return build_mission({**parsed, "map": replace(mask, cells=floor(9, 8)), "keepout": mask})


def planned(mission):
    plan = run_mission(mission, Deadline(120)).plan
    assert check(mission, plan) == []
    return plan


def enters(plan, zone):
    spots = positions_at(plan.robots[0], np.linspace(0, plan.duration, 500))
    left, bottom, right, top = zone
    x, y = spots.real, spots.imag
    return bool(((left < x) & (x < right) & (bottom < y) & (y < top)).any())


def test_values_from_50_are_walls_with_a_warning_unless_the_threshold_is_raised():
    mission = mission_with(60, BAND)
    (warning,) = mission.warnings
    assert "only 100 as lethal" in warning
    assert "roadmap.keepout_threshold" in warning
    assert pf_planner.plan(mission).status == "infeasible"
    raised = mission_with(60, BAND, roadmap=NAV2)
    assert raised.warnings == ()
    assert planned(raised).status == "optimal"
    assert mission_with(100, BAND).warnings == ()


def test_a_lower_threshold_makes_walls_of_low_values():
    mission = mission_with(20, BAND, roadmap={"keepout_threshold": 20})
    assert pf_planner.plan(mission).status == "infeasible"


@pytest.mark.parametrize("objective", ["makespan", "time"])
def test_a_zone_with_a_short_way_round_is_avoided_though_another_must_be_crossed(objective):
    plan = planned(mission_with(60, ISLAND, BAND, roadmap=NAV2, objective=objective))
    assert (enters(plan, ISLAND), enters(plan, BAND)) == (False, True)
    assert plan.status == "feasible"  # the straight way is better by the objective
    assert plan.lower_bound == planned(mission_with(0, objective=objective)).lower_bound


def test_a_zone_with_a_long_way_round_is_crossed():
    assert enters(planned(mission_with(60, LONG_WALL, roadmap=NAV2)), LONG_WALL)


def test_under_the_default_threshold_a_zone_is_avoided_only_for_no_more_steps():
    assert planned(mission_with(30, ISLAND)).makespan == planned(mission_with(0)).makespan
    middle = (3.2, 3.2, 3.8, 3.8)
    plan = planned(mission_with(30, middle, trip=([1, 1], [6, 6])))
    assert (plan.status, enters(plan, middle)) == ("optimal", False)
