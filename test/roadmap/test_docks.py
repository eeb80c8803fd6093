"""Robots that start touching a wall, on unknown cells, or as good as at their goal."""

import math
from dataclasses import replace

import numpy as np
import pytest

import pf_planner
from pf_planner.formats.missions import build_mission, parse_mission
from pf_planner.model.plan import RobotPlan, Waypoint
from pf_planner.pipeline import check
from pf_planner.roadmap.build import walls_for
from pf_planner.validation.discs import wall_gaps
from support import ENGINES, fleet, floor, floor_mission, unhurried

ROOM = floor(4, 3, (0, 0, 0.15, 3))
DOCK = (0.33, 1.5, math.pi)  # 4 cm into the wall, facing it


def planned(cells, robots, **keys):
    mission = floor_mission(cells, robots, **keys)
    plan = pf_planner.plan(mission)
    assert plan.solved, plan.message
    assert check(mission, plan) == []
    return mission, plan


def path_of(robot):
    return np.array([(point.x, point.y) for point in robot.trajectory])


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("objective", ["makespan", "time"])
def test_a_robot_returns_to_its_dock_the_way_it_left(engine, objective):
    keys = {"visit": [[2, 2]], "engine": engine, "objective": objective}
    mission, plan = planned(ROOM, fleet((DOCK, "start")), **keys)
    path = path_of(plan.robots[0])
    assert path[:, 0].max() >= 2
    assert path[-1].tolist() == [0.33, 1.5]
    room = walls_for(mission).clearance_at(path, 1)
    assert room.min() >= 0.18 - 1e-6
    assert set(path[room < 0.22, 1]) == {1.5}


@pytest.mark.slow
def test_a_docked_robot_covers_the_room_and_returns():
    _, plan = planned(ROOM, fleet((DOCK, "start")), cover={"sensor_radius": 0.6}, time_limit=3)
    assert plan.coverage > 0.98
    assert "reach" not in plan.message
    assert path_of(plan.robots[0])[:, 0].max() > 3


@pytest.mark.parametrize("key", ["visit", "targets"])
def test_docked_robots_get_their_share_of_the_work(key):
    robots = fleet(([0.33, 0.5], "start"), ([0.33, 2.5], "start"))
    _, plan = planned(ROOM, robots, **{key: [[2, 0.5], [2, 2.5]]})
    assert [path_of(robot)[:, 0].max() >= 2 for robot in plan.robots] == [True, True]


@pytest.mark.slow
@pytest.mark.parametrize("first", [[1, 1], DOCK[:2]])
def test_a_docked_robot_patrols_with_or_without_its_dock(first):
    _, plan = planned(ROOM, fleet((DOCK, None)), patrol={"points": [first, [2, 2]]}, time_limit=3)
    assert list(first) in path_of(plan.robots[0])[plan.robots[0].lap_waypoint :].tolist()


def test_without_cycles_the_way_back_is_another():
    planned(ROOM, fleet((DOCK, "start")), visit=[[2, 2]], constraints={"no_cycles": True})


def test_a_bay_narrower_than_the_disc_is_left_and_entered_along_its_length():
    cells = floor(4, 3, (0, 0, 0.8, 1.3), (0, 1.7, 0.8, 3))
    planned(cells, fleet(([0.3, 1.5], "start")), visit=[[3, 2.5]])


def test_a_robot_that_is_replanned_on_its_way_still_fits_its_dock():
    keys = parse_mission({"robots": fleet(([2, 2], DOCK))})
    keys["map"] = floor_mission(ROOM, fleet(([2, 2], None))).map
    with pytest.raises(pf_planner.InputError, match="too near"):
        pf_planner.plan(build_mission(keys))
    keys["robots"][0]["dock"] = DOCK
    assert pf_planner.plan(build_mission(keys)).status == "optimal"


@pytest.mark.parametrize(
    ("steps", "valid"),
    [
        ([(1, 1.5), (1, 2)], True),
        ([(1, 1.5), (0.3, 1.5)], False),  # deeper than it began
        ([(1, 2), (0.33, 2), (1, 1.5)], False),  # at the wall elsewhere
    ],
)
def test_the_checker_lets_a_disc_touch_the_wall_only_at_its_dock(steps, valid):
    mission, _ = planned(ROOM, fleet((DOCK[:2], "start"), holonomic=True))
    steps = (DOCK[:2], *steps, DOCK[:2])
    way = tuple(Waypoint(10.0 * k, x, y, 0.0) for k, (x, y) in enumerate(steps))
    robots = (RobotPlan("a", steps, way, mission.drives[0]),)
    found = check(mission, pf_planner.Plan("feasible", "", robots=robots))
    assert {violation.rule for violation in found} == (set() if valid else {"walls"})


def test_a_robot_drives_off_the_unknown_cells_under_it():
    cells = floor(4, 3)
    cells[17:23, 17:23] = cells[37:43, 57:63] = -1
    planned(cells, fleet(([1, 1], [3, 1])))
    with pytest.raises(pf_planner.InputError, match=r"goal \(3, 2\) is in unknown space"):
        planned(cells, fleet(([1, 1], [3, 2])))


def test_a_robot_deep_in_unknown_space_is_still_refused():
    cells = floor(4, 3)
    cells[:, :40] = -1
    with pytest.raises(pf_planner.InputError, match=r"start \(1, 1\) is in unknown space"):
        planned(cells, fleet(([1, 1], [3, 1])))


@pytest.mark.parametrize("keys", [{"goal": [1.998, 2, 0]}, {"visit": [[1.997, 2.003]]}])
def test_a_place_within_5_mm_needs_no_move_or_turn(keys):
    robots = fleet(([2, 2, 0], keys.get("goal")))
    _, plan = planned(ROOM, robots, visit=keys.get("visit"))
    assert (plan.makespan, plan.robots[0].trajectory[-1].t) == (0, 0)


@pytest.mark.parametrize(("x", "valid"), [(1.998, True), (1.99, False)])
def test_a_stored_plan_that_makes_the_tiny_move_still_passes(x, valid):
    mission, plan = planned(ROOM, fleet(([2, 2], [1.998, 2]), holonomic=True))
    way = (Waypoint(0, 2, 2, 0), Waypoint(1, x, 2, 0))
    robots = (replace(plan.robots[0], steps=((2, 2), (x, 2)), trajectory=way),)
    assert (check(mission, pf_planner.Plan("feasible", "", robots=robots)) == []) == valid


def test_a_robot_in_a_door_that_has_shut_backs_off_without_scraping_the_doorpost():
    post, robots = (3.9, 1.7, 4.1, 5), fleet(([3.77, 1.44, 5.0], [1, 4]))
    plan = unhurried(floor_mission(floor(8, 5, post, (3.9, 0, 4.1, 1.7)), robots))
    path = np.array([complex(point.x, point.y) for point in plan.robots[0].trajectory])
    with_the_door_open = floor_mission(floor(8, 5, post), robots)
    assert wall_gaps(with_the_door_open, path[:-1], path[1:], 1).min() > 0.21
