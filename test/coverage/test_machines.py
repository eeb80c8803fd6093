"""Holes, lane angle, overlap, `stay_inside` and the tool, for mowers and scrubbers."""

import math
from dataclasses import replace
from functools import cache
from itertools import pairwise

import networkx as nx
import numpy as np
import pytest

import pf_planner
from pf_planner import pipeline
from pf_planner.model.errors import InputError
from pf_planner.model.geometry import in_polygon, point_distances, segments
from pf_planner.model.grids import OccupancyMap
from support import ENGINES, fleet, floor, floor_mission, grid_mission, unhurried

U_SHAPE = [[2, 0.5], [7.5, 0.5], [7.5, 4.5], [5.8, 4.5], [5.8, 2], [3.7, 2], [3.7, 4.5], [2, 4.5]]
POND = [[4.5, 1.5], [5.6, 1.7], [5.1, 2.6]]


def box(left, bottom, right, top):
    return [[left, bottom], [right, bottom], [right, top], [left, top]]


def points_of(robot, only_work=False):
    moves = [(a, b) for a, b in pairwise(robot.trajectory) if b.tool or not only_work]
    return np.vstack([np.linspace((a.x, a.y), (b.x, b.y), 12) for a, b in moves])


def depths(points, polygon):
    """How far each point is inside a polygon; negative outside."""
    corners = np.array(polygon, float)
    sides = segments(corners, np.roll(corners, -1, axis=0))
    gaps = np.min([point_distances(points, side[None]) for side in sides], axis=0)
    return np.where(in_polygon(points, corners), gaps, -gaps)


def straight_sweeps(mission):
    problem = pipeline.graph_problem(mission)
    sweeps = [problem.graph.xy[list(sweep)] @ (1, 1j) for sweep in problem.sweeps]
    return [s for s in sweeps if 1 < np.abs(np.diff(s)).sum() < abs(s[-1] - s[0]) + 1e-3]


def broken(mission, plan):
    return {violation.rule for violation in pipeline.check(mission, plan)}


def with_tools(plan, rule):
    robots = [
        replace(
            r, trajectory=tuple(replace(p, tool=rule(k, p)) for k, p in enumerate(r.trajectory))
        )
        for r in plan.robots
    ]
    return replace(plan, robots=tuple(robots))


@cache
def mown(objective="time"):
    """A lawn with a pond, which the mower has to drive to."""
    cover = {"area": box(3, 0.5, 7, 3.5), "holes": [POND], "sensor_radius": 0.3, "angle": 0.5}
    robots = fleet(([0.5, 2], "start"))
    mission = floor_mission(floor(8, 4), robots, cover=cover, objective=objective, time_limit=2)
    return mission, unhurried(mission)


@pytest.mark.parametrize("objective", ["time", "makespan"])
def test_no_disc_enters_a_hole_and_the_work_moves_cover_the_rest(objective):
    mission, plan = mown(objective)
    assert depths(points_of(plan.robots[0]), POND).max() <= -0.22
    y, x = np.mgrid[0.6:3.5:0.1, 3.1:7:0.1]
    lawn = np.column_stack([x.ravel(), y.ravel()])
    lawn, work = lawn[depths(lawn, POND) < -0.1], points_of(plan.robots[0], only_work=True)
    gaps = np.abs((lawn @ (1, 1j))[:, None] - work @ (1, 1j)).min(axis=1)
    assert (gaps <= 0.3).mean() > 0.985
    survey = pipeline.coverage(mission, plan)
    assert survey.area.sum() * 0.05**2 == pytest.approx(12 - 0.545, abs=0.05)


@pytest.mark.parametrize("objective", ["time", "makespan"])
def test_the_tool_is_off_on_the_way_to_the_lawn_and_back(objective):
    (robot,) = mown(objective)[1].robots
    assert points_of(robot, only_work=True)[:, 0].min() > 2.9
    on = [point.tool for point in robot.trajectory]
    assert sum(a != b for a, b in pairwise(on)) < 16


def test_the_checker_counts_only_work_moves_and_knows_transit():
    mission, plan = mown()
    assert not broken(mission, plan)
    assert broken(mission, with_tools(plan, lambda _, p: p.tool and p.y < 2.5)) == {"cover"}
    assert broken(mission, with_tools(plan, lambda k, _: k > 0)) == {"tool"}
    assert not broken(mission, with_tools(plan, lambda *_: False))  # a plan that knew no tools


def test_the_checker_finds_a_path_through_a_hole_or_out_of_the_area():
    mission, plan = mown()
    holes = (*mission.cover.holes, tuple(map(tuple, box(3.5, 2, 4, 3))))
    assert broken(replace(mission, cover=replace(mission.cover, holes=holes)), plan) == {"holes"}
    cover = {"area": box(1, 1, 4, 3), "sensor_radius": 0.7}
    free = floor_mission(floor(5, 4, (2.4, 0.9, 2.6, 2.7)), fleet(([1.5, 2], None)), cover=cover)
    fenced = replace(free, cover=replace(free.cover, stay_inside=True))
    assert broken(fenced, unhurried(replace(free, time_limit=1))) == {"stay_inside", "tool"}


@pytest.mark.parametrize(("angle", "yaw"), [(math.pi / 2, 0), (0.6, 0), (2.2, 0.7)])
def test_lanes_run_along_the_angle_however_the_map_is_turned(angle, yaw):
    world = OccupancyMap(floor(9, 4), 0.05, (0, 0, yaw))
    start = world.to_world(np.array([1.0, 1.0])).tolist()
    cover = {"sensor_radius": 0.5, "angle": angle}
    lanes = straight_sweeps(
        floor_mission(world.cells, fleet((start, None)), origin=world.origin, cover=cover)
    )
    assert len(lanes) > 5
    assert [np.angle(s[-1] - s[0]) % math.pi for s in lanes] == pytest.approx([angle] * len(lanes))


@pytest.mark.parametrize("radius", [0.25, 0.6])
@pytest.mark.parametrize("overlap", [0.1, 0.3, 0.5])
def test_neighbouring_lanes_overlap_by_that_share_of_their_width(radius, overlap):
    cover = {"sensor_radius": radius, "overlap": overlap, "angle": 0}
    lanes = straight_sweeps(floor_mission(floor(8, 6), fleet(([1, 1], None)), cover=cover))
    gaps, most = np.diff(sorted(lane[0].imag for lane in lanes)), 2 * radius * (1 - overlap)
    assert gaps.max() <= most + 1e-3
    assert gaps.mean() > 0.85 * most


@pytest.mark.parametrize("start", [[2.8, 4], [2.1, 4]], ids=["inside", "over the edge"])
def test_robots_that_stay_inside_go_round_the_notch_of_their_area(start):
    cover = {"area": U_SHAPE, "sensor_radius": 0.6, "stay_inside": True}
    robots = fleet((start, [6.6, 4]))
    plan = unhurried(
        floor_mission(floor(8, 5), robots, cover=cover, objective="time", time_limit=1)
    )
    points = points_of(plan.robots[0])
    assert depths(points[np.hypot(*(points - start).T) > 0.5], U_SHAPE).min() >= 0.22
    assert plan.coverage >= 0.985


@pytest.mark.parametrize("dock", [[0.5, 3], [1.85, 3], [4.75, 4]])
def test_a_robot_docked_outside_comes_and_goes_by_one_gate(dock):
    cover = {"area": U_SHAPE, "sensor_radius": 0.6, "stay_inside": True}
    robots = fleet((dock, "start"))
    plan = unhurried(
        floor_mission(floor(8, 5), robots, cover=cover, objective="time", time_limit=1)
    )
    points = points_of(plan.robots[0])
    assert np.hypot(*(points[depths(points, U_SHAPE) < 0.22] - dock).T).max() < 2
    assert depths(points_of(plan.robots[0], only_work=True), U_SHAPE).min() >= 0.22
    assert plan.coverage >= 0.985


def test_a_place_in_a_hole_is_refused_by_name():
    keys = {"cover": {"holes": [box(0, 0, 1, 1), box(2, 1, 3, 2)]}, "visit": [[2, 1]]}
    with pytest.raises(InputError, match=r"visit\[0\] \(2, 1\) is in cover: holes\[1\]"):
        pf_planner.plan(grid_mission("..... ..... .....", fleet(([4, 0], None)), **keys))
    keys["visit"] = [[2.5, 1.5]]
    with pytest.raises(InputError, match=r"visit\[0\] \(2.5, 1.5\) is in cover: holes\[1\]"):
        pf_planner.plan(floor_mission(floor(5, 3), fleet(([4, 1], None)), **keys))


@pytest.mark.parametrize("key", ["angle", "overlap"])
def test_a_grid_has_no_lanes_to_turn_or_overlap(key):
    with pytest.raises(InputError, match="angle and overlap need an occupancy map"):
        grid_mission("...", fleet(([0, 0], None)), cover={key: 0.2})


@pytest.mark.parametrize("engine", ENGINES)
def test_on_a_grid_a_hole_is_neither_entered_nor_covered(engine):
    robots, hole = fleet(([0, 1], [2, 1])), box(0.6, -0.4, 1.4, 1.4)
    cover = {"area": box(0, 0, 2, 1), "holes": [hole]}
    mission = grid_mission("... ... ...", robots, cover=cover, engine=engine)
    plan = unhurried(mission)
    assert (plan.status, plan.makespan, plan.in_reach) == ("optimal", 8, 1)
    through = unhurried(replace(mission, cover=replace(mission.cover, holes=())))
    assert broken(mission, through) == {"holes"}


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(("start", "steps"), [([1, 0], 6), ([0, 0], 7)])
def test_on_a_grid_robots_that_stay_inside_take_no_short_cut(engine, start, steps):
    area = [[1, 0], [1.2, 0], [1.2, 1.8], [2.8, 1.8], [2.8, 0], [3, 0], [3, 2], [1, 2]]
    cover = {"area": area, "stay_inside": True}
    mission = grid_mission(".... .... ....", fleet((start, "start")), cover=cover, engine=engine)
    assert unhurried(mission).makespan == 2 * steps
    short = unhurried(replace(mission, cover=replace(mission.cover, stay_inside=False)))
    assert broken(mission, short) == {"stay_inside"}


@pytest.mark.parametrize("objective", ["time", "makespan"])
def test_on_a_graph_discs_keep_off_a_hole_and_work_only_in_the_area(objective):
    graph = nx.Graph([(0, 1), (1, 2), (2, 3), (4, 5), (5, 6), (6, 7), (0, 4), (2, 6), (3, 7)])
    nx.set_node_attributes(graph, {v: (v % 4 * 2, v // 4 * 2) for v in graph}, "pos")
    cover = {"area": box(3, -1, 7, 3), "holes": [box(2.5, 0.1, 3.5, 1)]}
    robots = fleet((0, "start"), radius=0.3)
    plan = unhurried(
        pf_planner.make_mission(graph, robots=robots, cover=cover, objective=objective)
    )
    assert depths(points_of(plan.robots[0]), cover["holes"][0]).max() <= -0.3
    work = points_of(plan.robots[0], only_work=True)
    assert {(4, 0), (6, 0), (4, 2), (6, 2)} <= set(map(tuple, work.tolist()))
    assert work[:, 0].min() >= 2
