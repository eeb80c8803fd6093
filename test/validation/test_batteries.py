"""The checker finds each way in which a plan can cheat on its batteries."""

from dataclasses import replace

import pytest

from pf_planner.pipeline import check
from support import floor, floor_mission, unhurried

# The charger is near the goal, but the way there leads round a wall.
HALL = floor(12, 4, (0, 1.9, 10, 2.1), resolution=0.1)
DOCK = [1, 1, 0]


def mission_with(charger=DOCK, work=None, **battery):
    robot = {"name": "a", "start": [5, 1, 0], "goal": None if work else [1, 3]}
    robot["battery"] = {"runtime": 150, "charge_time": 50, "level": 0.25, **battery}
    return floor_mission(HALL, [robot], 0.1, chargers=[charger], time_limit=2, **(work or {}))


@pytest.fixture(scope="module")
def plan():
    found = unhurried(mission_with())
    assert found.solved and check(mission_with(), found) == []
    return found


def with_charge(plan, **changes):
    (robot,) = plan.robots
    points = (replace(p, **changes) if p.charge_to else p for p in robot.trajectory)
    return replace(plan, robots=(replace(robot, trajectory=tuple(points)),))


def fault(mission, plan):
    first = check(mission, plan)[0]
    assert (first.rule, first.robot) == ("battery", "a")
    return str(first)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"level": 0.12}, "below the reserve of 0.1"),
        ({"charge_time": 60}, "its stamps give only"),
        ({"charger": [2, 1, 0], "level": 0.9}, "stands on no charger"),
        ({"charger": [1, 1, 1.57]}, "does not face the way of chargers[0]"),
    ],
)
def test_the_missions_battery_and_chargers_count_and_not_the_plans(plan, changes, words):
    assert words in fault(mission_with(**changes), plan)


def test_a_charge_cannot_claim_more_than_its_stamps_give(plan):
    assert "its stamps give only" in fault(mission_with(), with_charge(plan, charge_to=1.0))


def test_the_way_back_to_a_charger_leads_round_the_walls(plan):
    unclaimed = with_charge(plan, charge_to=0.2)
    assert "too little to reach a charger" in fault(mission_with(charge_time=75), unclaimed)


def test_a_robot_without_a_battery_is_not_told_to_charge(plan):
    mission = mission_with()
    bare = replace(mission, robots=(replace(mission.robots[0], battery=None),))
    assert "has no battery" in fault(bare, plan)


def test_a_lap_must_give_back_what_it_takes():
    work = {"patrol": {"points": [[3, 1], [9, 1]]}}
    lap = with_charge(unhurried(mission_with(work=work, level=1)), charge_to=0.1)
    assert check(mission_with(work=work, level=1), lap) == []
    assert "its lap begins with" in fault(mission_with(work=work, level=1, charge_time=100), lap)
