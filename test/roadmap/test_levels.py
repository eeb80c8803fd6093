"""Open-RMF levels, lifts and speed limits, from the file to the checked plan."""

import json
from dataclasses import replace
from itertools import pairwise

import pytest

import pf_planner
from pf_planner.formats.plans import parse_plan, plan_json
from pf_planner.model.plan import RobotPlan
from pf_planner.pipeline import check
from support import ENGINES, fleet


@pytest.fixture
def building(tmp_path):
    """Each level is a corridor west - mid - east, with a siding at mid and a lift east of it."""

    def mission(robots, levels=2, drift=0.0, lane=None, **keys):
        def level(n):
            spots = {"west": (0, 0), "mid": (3, 0), "east": (6, 0), "side": (3, 3)}
            vertices = [[x, y, {"name": f"{name}{n}"}] for name, (x, y) in spots.items()]
            vertices.append([9 + drift * n, 0, {"name": f"lift{n}", "lift": "A"}])
            pairs = [(0, 1), (1, 2), (1, 3), (2, 4)]
            lanes = [[*ends[::way], lane or {}] for ends in pairs for way in (1, -1)]
            return {"vertices": vertices, "lanes": lanes}

        path = tmp_path / "nav.yaml"
        path.write_text(json.dumps({"levels": {f"L{n}": level(n) for n in range(1, levels + 1)}}))
        return pf_planner.make_mission(path, robots=robots, **keys)

    return mission


def planned(mission):
    plan = pf_planner.plan(mission)
    assert plan.solved, plan.message
    assert check(mission, parse_plan(plan_json(plan))) == []
    return plan


def rides(robot):
    return [(a.t, b.t) for a, b in pairwise(robot.trajectory) if a.level != b.level]


def rules_broken(mission, plan, **changes):
    """With these changes to every waypoint; each is a function of the waypoint."""
    robots = tuple(
        replace(
            robot,
            trajectory=tuple(
                replace(point, **{key: change(point) for key, change in changes.items()})
                for point in robot.trajectory
            ),
        )
        for robot in plan.robots
    )
    return {v.rule for v in check(mission, replace(plan, robots=robots, duration=None))}


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("objective", ["makespan", "time"])
def test_robots_on_different_levels_never_meet(building, engine, objective):
    trips = ("west1", "east1"), ("mid2", "mid2"), ("west3", "east3")
    plan = planned(building(fleet(*trips, radius=0.3), 3, engine=engine, objective=objective))
    assert [len(set(robot.steps)) for robot in plan.robots] == [3, 1, 3]
    assert not any(point.after for robot in plan.robots for point in robot.trajectory)


def test_stacked_targets_can_both_be_held(building):
    robots = fleet(("west1", None), ("west2", None), radius=0.3)
    plan = planned(building(robots, targets=["side1", "side2"]))
    assert [robot.steps[-1] for robot in plan.robots] == [3, 8]


@pytest.mark.parametrize("objective", ["makespan", "time"])
@pytest.mark.parametrize("drift", [0, 0.02, 2])
def test_a_lift_holds_one_robot_and_takes_its_time(building, objective, drift):
    robots = fleet(("east1", "west2"), ("east3", "west4"), radius=0.3)
    mission = building(robots, 4, drift, objective=objective, roadmap={"lift_time": 20})
    plan = planned(mission)
    first, second = sorted(ride for robot in plan.robots for ride in rides(robot))
    assert [end - begin for begin, end in (first, second)] == pytest.approx([20, 20], abs=0.01)
    assert first[1] < second[0]
    assert "after" in rules_broken(mission, plan, after=lambda point: ())


@pytest.mark.parametrize("engine", ENGINES)
def test_a_lift_holds_one_point_robot_too(building, engine):
    mission = building(fleet(("east1", "east2"), ("east3", "east4")), 4, engine=engine)
    assert planned(mission).makespan == 5
    together = [
        RobotPlan(name, steps) for name, steps in (("a", (2, 4, 9, 7)), ("b", (12, 14, 19, 17)))
    ]
    found = check(mission, pf_planner.Plan("feasible", "", robots=tuple(together)))
    assert {violation.rule for violation in found} == {"lift"}


def test_a_ride_past_a_level_is_one_ride(building):
    (robot,) = planned(building(fleet(("east1", "east3"), radius=0.3), 3)).robots
    ((begin, end),) = rides(robot)
    assert end - begin == pytest.approx(30, abs=0.01)


def test_two_robots_cannot_start_in_one_lift(building):
    with pytest.raises(pf_planner.InputError, match="a and b start in the same lift"):
        pf_planner.plan(building(fleet(("lift1", None), ("lift2", None))))


def test_a_patrol_between_levels_counts_its_rides(building):
    mission = building(fleet(("east1", None), radius=0.3), patrol={"points": ["east1", "east2"]})
    assert planned(mission).idleness_seconds > 2 * 30 + 4 * 3 / 0.5


def test_the_checker_holds_levels_and_lift_time(building):
    mission = building(fleet(("east1", "east2"), radius=0.3), roadmap={"lift_time": 10})
    plan = planned(mission)
    assert rules_broken(mission, plan, level=lambda point: "L1") == {"level"}
    slower = replace(mission, roadmap=replace(mission.roadmap, lift_time=11))
    assert rules_broken(slower, plan) == {"lift"}


@pytest.mark.parametrize("objective", ["makespan", "time"])
def test_a_lane_is_driven_within_its_speed_limit(building, objective):
    robots = fleet(("west1", "east1"), radius=0.3)
    limited = building(robots, 1, lane={"speed_limit": 0.1}, objective=objective)
    assert limited.warnings == ()
    assert 60 <= planned(limited).duration < 61
    free = planned(building(robots, 1, objective=objective))
    assert rules_broken(limited, free) == {"speed_limit"}
