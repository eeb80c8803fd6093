"""The checker's own measure of coverage, on paths whose swath is known from geometry."""

import math

import networkx
import numpy as np
import pytest
from scipy import ndimage

import pf_planner
from pf_planner.model.plan import Plan, RobotPlan, Waypoint
from pf_planner.validation import check_area
from pf_planner.validation.sight import discs_fit
from support import fleet, floor, floor_mission, grid_mission

APART = {"constraints": {"disjoint_paths": True}}


def broken(mission, coverage, *paths, **keys):
    """The rules broken by a plan that drives these paths, or on a grid or graph takes them."""
    robots = tuple(
        RobotPlan(robot.name, (), tuple(Waypoint(t, *point, 0) for t, point in enumerate(path)))
        if mission.physical
        else RobotPlan(robot.name, tuple(path))
        for robot, path in zip(mission.robots, paths, strict=True)
    )
    plan = Plan("feasible", "", robots=robots, coverage=coverage, **keys)
    return [violation.rule for violation in check_area(mission, plan)]


def hall(*walls, start=(1, 1), **keys):
    """10 by 2 m, with a sensor that just spans it."""
    keys.setdefault("cover", {})
    return floor_mission(floor(10, 2, *walls), fleet((start, None)), **keys)


def swath(metres):
    return (2 * metres + math.pi) / 20


@pytest.mark.parametrize("keys", [{}, APART])
def test_a_plan_is_held_to_the_coverage_that_it_states(keys):
    mission, path = hall(**keys), [(1, 1), (8, 1)]
    assert broken(mission, swath(7), path) == []
    assert broken(mission, swath(7) + 0.02, path) == ["coverage"]
    assert broken(mission, swath(7) - 0.06, path) == ["coverage"]


@pytest.mark.parametrize("keys", [{}, APART])
def test_a_plan_that_states_no_coverage_must_see_the_missions_share(keys):
    path = [(1, 1), (8, 1)]
    assert broken(hall(**keys), None, path) == ["cover"]
    assert broken(hall(cover={"share": 0.85}, **keys), None, path) == []


def test_a_plan_with_a_duration_may_fall_short_of_the_share_only_by_slivers():
    assert broken(hall(), swath(7), [(1, 1), (8, 1)], duration=14) == ["cover"]
    assert broken(hall(), swath(8), [(1, 1), (9, 1)], duration=16) == []


def test_only_territories_may_see_much_less_than_was_asked():
    assert broken(hall(), swath(3), [(1, 1), (4, 1)]) == ["cover"]
    assert broken(hall(**APART), swath(3), [(1, 1), (4, 1)]) == []


def test_floor_behind_a_wall_is_not_seen():
    mission = hall((0, 1.4, 9, 1.45), start=(0.3, 0.7))
    assert broken(mission, 0.99, [(0.3, 0.7), (9.7, 0.7)]) == ["cover"]
    assert broken(mission, 0.995, [(0.3, 0.7), (9.7, 0.7), (9.7, 1.72), (0.3, 1.72)]) == []


@pytest.mark.parametrize(("door", "rules"), [(0.4, []), (0.7, ["cover"])])
def test_a_room_counts_only_if_the_robot_fits_through_its_door(door, rules):
    assert (
        broken(
            hall((5, door, 5.5, 2), start=(0.3, 1)),
            None,
            [(0.3, 1), (4.7, 1), (4.7, 0.3)],
        )
        == rules
    )


def test_a_robot_that_stays_on_its_dock_has_not_covered_the_room():
    assert broken(hall(start=(0.15, 1)), 1.0, [(0.15, 1)]) == ["cover"]


def test_only_the_area_counts():
    mission = hall(cover={"area": [[1, -1], [5, -1], [5, 3], [1, 3]]})
    assert broken(mission, 1.0, [(1, 1), (5, 1)]) == []
    assert broken(mission, 1.0, [(1, 1), (2, 1)]) == ["cover"]


def test_a_patrol_must_see_the_area_in_its_lap():
    mission = grid_mission("....", fleet(([0, 0], None)), cover={}, patrol={})
    steps = [(0, 0), (1, 0), (2, 0), (3, 0), (2, 0), (1, 0)]
    assert broken(mission, None, steps, lap_start=1) == ["cover"]
    assert broken(mission, None, [*steps, (0, 0)], lap_start=0) == []


def test_on_a_grid_every_cell_in_reach_counts_and_a_corner_blocks_the_view():
    mission = grid_mission(".@@. ..@.", fleet(([0, 0], None)), cover={"sensor_radius": 2})
    assert broken(mission, 1.0, [(0, 0)]) == ["cover"]
    assert broken(mission, 1.0, [(0, 0), (0, 1)]) == []


def test_on_a_graph_a_vertex_with_no_way_on_to_the_goal_does_not_count():
    graph = networkx.DiGraph([(0, 1), (1, 0), (1, 2)])
    home = pf_planner.make_mission(graph, robots=fleet((0, "start")), cover={})
    assert broken(home, 1.0, [0, 1, 0]) == []
    anywhere = pf_planner.make_mission(graph, robots=fleet((0, None)), cover={})
    assert broken(anywhere, 1.0, [0, 1]) == ["cover"]


@pytest.mark.parametrize("radius", [0.4, 1.5, 2.7, 5.4])
def test_discs_fit_where_they_overlap_no_cell(radius):
    solid = np.random.default_rng(0).random((60, 70)) < 0.01
    gaps = np.maximum(np.abs(np.arange(-7, 8)) - 0.5, 0)
    fits = ndimage.binary_erosion(~solid, np.hypot(*np.meshgrid(gaps, gaps)) < radius)
    assert fits.any()
    assert (discs_fit(solid, radius) == fits).all()
