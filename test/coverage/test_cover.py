import json
import math
import os
import re
from dataclasses import replace
from itertools import pairwise
from random import Random

import networkx
import numpy as np
import pytest
from scipy import ndimage

import pf_planner
from exhaustive import optimum
from pf_planner import pipeline
from pf_planner.model.plan import Plan, RobotPlan, Waypoint
from pf_planner.views.summary import summary
from support import ENGINES, fleet, floor, floor_mission, grid_mission, positions_at

SEEDS = int(os.environ.get("PF_PLANNER_SEEDS", 300)) // 4
ROOMS = """
    ....@....
    ....@....
    .........
    ....@....
    @@@@@@@@@
    ..@......
"""
WALLS = (3.0, 0, 3.1, 2.6), (4.5, 2.0, 5.3, 2.8)


def planned(mission):
    plan = pf_planner.plan(mission)
    assert plan.solved, plan.message
    assert not pipeline.check(mission, plan)
    return plan


def visited(plan):
    return {place for robot in plan.robots for place in robot.steps}


def seen_share(cells, plan, radius, within=lambda x, y: True):
    """By brute force, the share of the floor clear of the walls' feet that the robots see."""
    points = [
        complex(a.x, a.y) + (complex(b.x, b.y) - complex(a.x, a.y)) * share
        for robot in plan.robots
        for a, b in pairwise(robot.trajectory)
        for share in np.linspace(0, 1, 8)
    ]
    points, seen = np.unique(points), []
    for row, column in np.argwhere(ndimage.binary_erosion(cells == 0, iterations=2))[::7]:
        pixel = complex(column + 0.5, row + 0.5) * 0.05
        if within(pixel.real, pixel.imag):
            near = points[np.abs(points - pixel) <= radius]
            rays = (pixel + (near[:, None] - pixel) * np.linspace(0, 1, 60)) / 0.05
            seen.append((cells[rays.imag.astype(int), rays.real.astype(int)] == 0).all(1).any())
    return np.mean(seen)


@pytest.mark.slow
@pytest.mark.parametrize("engine", ENGINES)
def test_small_covers_agree_with_exhaustive_search(engine):
    statuses = set()
    for seed in range(SEEDS):
        rng = Random(seed)
        size = rng.randint(4, 7)
        graph = networkx.gnm_random_graph(size, size + rng.randint(-1, 4), seed, seed % 4 == 0)
        for vertex, spot in enumerate(rng.sample(range(16), size)):
            graph.nodes[vertex]["pos"] = divmod(spot, 4)
        starts = rng.sample(range(size), rng.randint(1, 2))
        goals = [rng.choice([None, None, "start", rng.randrange(size)]) for _ in starts]
        switches = ("no_following", "no_cycles", "no_waiting", "disjoint_paths")
        keys = {
            "robots": fleet(*zip(starts, goals, strict=True), max_steps=rng.randint(3, 5)),
            "cover": {"sensor_radius": rng.choice([0, 0, 1, 1.5])},
            "constraints": {key: rng.random() < 0.15 for key in switches},
            "objective": rng.choice(["makespan", "sum_of_costs"]),
        }
        best = optimum(graph, keys)
        plan = pf_planner.plan(pf_planner.make_mission(graph, engine=engine, **keys))
        wanted = ("infeasible", None) if best is None else ("optimal", best)
        assert (plan.status, getattr(plan, keys["objective"])) == wanted, (seed, plan.message)
        statuses.add(plan.status)
    assert statuses == {"optimal", "infeasible"}


def test_what_cannot_be_reached_is_named_and_the_rest_is_covered():
    plan = planned(
        grid_mission(ROOMS, fleet(([0, 0], None), ([8, 0], None)), cover={}, objective="any")
    )
    assert (len(visited(plan)), plan.coverage) == (33, 1)
    assert "Out of reach: 8 cells of the area, around (5, 5) and (0, 5)." in plan.message


@pytest.mark.parametrize("turn", [1, -1])
@pytest.mark.parametrize("closed", [True, False])
def test_a_concave_polygon_may_be_wound_either_way_and_leave_the_map(turn, closed):
    corners = [[-5, -5], [3, -5], [3, 0], [0, 0], [0, 3], [-5, 3]][::turn]
    area = corners + corners[:1] * closed
    plan = planned(grid_mission(ROOMS, fleet(([3, 0], None)), cover={"area": area}))
    assert plan.status == "optimal"
    assert visited(plan) == {(3, 0), (2, 0), (1, 0), (0, 0), (0, 1), (0, 2), (0, 3)}


def test_a_sensor_on_a_grid_does_not_see_through_walls():
    plan = planned(grid_mission(".@. .@. ...", fleet(([0, 0], None)), cover={"sensor_radius": 9}))
    assert (plan.status, plan.robots[0].steps[-1]) == ("optimal", (2, 2))


@pytest.mark.parametrize("keys", [{}, {"constraints": {"disjoint_paths": True}}])
@pytest.mark.slow
def test_a_large_grid_is_shared_evenly_and_robots_come_home(keys):
    robots = fleet(([0, 0], "start"), ([19, 0], [19, 19]), ([0, 19], None))
    plan = planned(grid_mission(("." * 20 + " ") * 20, robots, cover={}, time_limit=3, **keys))
    assert len(visited(plan)) == 400
    assert 133 <= plan.lower_bound <= plan.makespan <= 175


def test_more_cells_than_a_table_could_hold_are_covered():
    robots = fleet(([0, 0], None), ([1, 0], "start"))
    plan = planned(grid_mission(("." * 80 + " ") * 80, robots, cover={}))
    assert len(visited(plan)) == 6400
    assert plan.makespan < 3600


def test_a_budget_that_is_too_small_comes_with_one_that_would_do():
    def mission(steps):
        robots = fleet(([0, 0], None), ([8, 0], None), max_steps=steps)
        return grid_mission(ROOMS, robots, cover={}, time_limit=3)

    refused = pf_planner.plan(mission(10))
    assert refused.status == "infeasible"
    (enough,) = re.findall(r"A max_steps of (\d+) would do", refused.message)
    assert planned(mission(int(enough))).makespan <= int(enough) <= 18


def test_a_sensor_sees_nearly_all_of_a_floor_and_nothing_through_walls():
    cells = floor(7, 4, *WALLS)
    robots = fleet(([0.6, 0.6], "start"), ([1.4, 0.6], None))
    plan = planned(floor_mission(cells, robots, cover={}, objective="any"))
    assert plan.coverage >= 0.98
    assert seen_share(cells, plan, 1.0) >= 0.98


def test_a_closed_room_is_out_of_reach_though_it_is_in_range():
    mission = floor_mission(
        floor(4, 3, (3.0, 0, 3.05, 3)), fleet(([1, 1], None)), cover={}, objective="any"
    )
    plan = planned(mission)
    assert not pipeline.coverage(mission, plan).coverable[:, 60:].any()
    assert "Out of reach: 2.9 m2 of the area, around (3.5, 1.5)" in plan.message


def test_a_robot_on_a_tight_dock_covers_the_room_and_returns():
    cells, robots = floor(4, 3, (0, 1.3, 0.15, 1.7)), fleet(([0.35, 1.5, 3.14], "start"))
    plan = planned(floor_mission(cells, robots, cover={}, objective="any"))
    assert seen_share(cells, plan, 1.0) >= 0.98
    assert plan.robots[0].steps[-1] == (0.35, 1.5)


@pytest.mark.parametrize(("side", "stuck"), [(0.5, True), (1.5, False)])
def test_the_summary_of_a_robot_that_is_shut_in_does_not_read_as_success(side, stuck):
    cells = floor(5, 4, (side, 0, side + 0.1, side + 0.1), (0, side, side, side + 0.1))
    mission = floor_mission(cells, fleet(([side / 2] * 2, "start")), cover={}, objective="any")
    plan = planned(mission)
    assert plan.in_reach == pytest.approx(side**2 / 19.8, abs=0.005)
    assert f"Only {side**2 / 0.198:.0f}% of the area is in reach." in plan.message
    assert ("No robot can leave its start" in plan.message) == stuck
    assert "% covered" not in summary(plan)
    assert re.search(rf"only {side**2 / 0.198:.0f}\.\d% of the area covered", summary(plan))


@pytest.mark.parametrize("share", [0.7, 0.9, 0.995])
def test_the_share_that_is_asked_for_is_seen_and_little_more(share):
    cover = {"sensor_radius": 0.5, "share": share}
    plan = planned(floor_mission(floor(8, 7), fleet(([1, 1], None)), cover=cover, objective="any"))
    assert share <= plan.coverage < share + 0.2


@pytest.mark.slow
def test_in_seconds_a_faster_cleaner_sweeps_more_and_the_share_is_seen():
    robots = fleet(([0.6, 0.6, 0], None), ([5.4, 2.4, 3.14], None))
    robots[0]["max_speed"], cells = 0.15, floor(6, 3)
    keys = {"cover": {"sensor_radius": 0.3}, "objective": "time", "time_limit": 2}
    plan = planned(floor_mission(cells, robots, **keys))
    slow, fast = (
        sum(math.dist((a.x, a.y), (b.x, b.y)) for a, b in pairwise(robot.trajectory))
        for robot in plan.robots
    )
    assert fast > 2 * slow > 0
    assert min(plan.coverage, seen_share(cells, plan, 0.3)) >= 0.985


@pytest.mark.parametrize("sensor_radius", [5, 500])
def test_a_long_range_sensor_looks_into_every_small_room(sensor_radius):
    partitions = [(x, 1.5, x + 0.1, 4) for x in (2, 4, 6)]
    fronts = [(x + 0.9, 1.5, x + 2, 1.6) for x in (0, 2, 4, 6)]
    cells, cover = floor(8, 4, *partitions, *fronts), {"sensor_radius": sensor_radius}
    plan = planned(floor_mission(cells, fleet(([1, 0.7], None)), cover=cover, objective="any"))
    assert plan.coverage >= 0.985
    assert seen_share(cells, plan, 3) >= 0.98


def test_a_path_behind_a_wall_does_not_hide_the_view_from_one_further_off():
    robots = fleet(([1.2, 0.5], None), ([2.5, 0.5], None))
    mission = floor_mission(floor(3, 4, (1.5, 0, 1.6, 4)), robots, cover={"sensor_radius": 2})
    paths = ((Waypoint(0, x, 0.5, 0), Waypoint(9, x, y, 0)) for x, y in ((1.2, 3.5), (2.5, 1.5)))
    plan = Plan("feasible", "", robots=tuple(map(RobotPlan, "ab", ((), ()), paths)))
    assert pipeline.coverage(mission, plan).covered[50:58, 33:60].all()


def test_a_cleaner_sweeps_the_last_row_of_pixels_that_it_can_reach():
    cells, robots = floor(3, 4), fleet(([1, 1], None))
    plan = planned(floor_mission(cells, robots, cover={"sensor_radius": 0.25}, objective="time"))
    assert plan.coverage >= 0.985


def test_glimpses_through_a_narrow_door_do_not_fail_the_plan():
    cells = floor(3.35, 4.6, (1.65, 0, 1.7, 3.15), (1.65, 3.75, 1.7, 4.6))
    robots, cover = fleet(([0.35, 1.9], None), radius=0.3), {"sensor_radius": 2}
    assert planned(floor_mission(cells, robots, cover=cover, objective="any")).coverage >= 0.985


def test_no_ray_slips_through_a_diagonal_wall():
    cells = np.eye(80, dtype=np.int8) * 100
    mission = floor_mission(cells, fleet(([3, 1], None)), cover={"sensor_radius": 3})
    coverable = pipeline.coverage(mission, None).coverable
    assert coverable[np.triu_indices(80, 1)].mean() > 0.99
    assert not coverable[np.tril_indices(80)].any()


def test_only_the_polygon_is_swept():
    cells, area = floor(12, 4), [[8, -1], [13, -1], [13, 5], [8, 5]]
    plan = planned(
        floor_mission(cells, fleet(([9, 1], None)), cover={"area": area}, objective="any")
    )
    assert seen_share(cells, plan, 1.0, lambda x, y: x > 8) >= 0.98
    assert min(point.x for point in plan.robots[0].trajectory) > 7


@pytest.mark.parametrize("degrees", [0, 25])
@pytest.mark.slow
def test_a_cleaner_drives_long_lanes_along_the_walls(degrees):
    hall = ndimage.rotate(np.ones((80, 200)), degrees, order=0) > 0.5
    cells, middle = np.where(hall, 0, 100), np.array(hall.shape[::-1]) * 0.025
    robots = fleet((middle, None), (middle + 0.6, None))
    plan = planned(floor_mission(cells, robots, cover={"sensor_radius": 0.22}, objective="any"))
    assert min(plan.coverage, seen_share(cells, plan, 0.22)) >= 0.98
    moves = np.array(
        [complex(b.x - a.x, b.y - a.y) for r in plan.robots for a, b in pairwise(r.trajectory)]
    )
    lengthwise = np.abs(np.sin(np.angle(moves) + math.radians(degrees))) < 0.05
    assert np.abs(moves[lengthwise]).sum() > 0.75 * np.abs(moves).sum()


@pytest.mark.slow
def test_territories_of_discs_state_what_their_seam_costs():
    cells, keys = floor(6, 4), {"constraints": {"disjoint_paths": True}, "objective": "any"}
    robots = fleet(([0.6, 2], None), ([5.4, 2], None))
    plan = planned(floor_mission(cells, robots, cover={"sensor_radius": 0.22}, **keys))
    assert 0.8 < plan.coverage < 0.99
    assert "the rest lies on the seams between territories" in plan.message
    assert plan.coverage == pytest.approx(seen_share(cells, plan, 0.22), abs=0.03)


@pytest.mark.parametrize("sensor_radius", [0.3, 0.6])
def test_the_floor_is_swept_around_a_small_robot_that_may_not_move(sensor_radius):
    robots = fleet(([0.6, 0.6], None), ([2.5, 2], "start"), radius=0.3)
    robots[1].update(radius=0.15, max_steps=0)
    cells, cover = floor(5, 4), {"sensor_radius": sensor_radius}
    plan = planned(floor_mission(cells, robots, cover=cover, objective="any"))
    assert min(plan.coverage, seen_share(cells, plan, sensor_radius)) >= 0.97
    assert plan.robots[1].cost == 0


def test_robots_of_two_sizes_each_sweep_the_room_that_they_are_shut_in():
    robots = fleet(([1, 1], None), ([5, 1], None))
    robots[0]["radius"], robots[1]["radius"] = 0.12, 0.35
    cells = floor(7, 3, (2, 0, 2.1, 3))
    plan = planned(floor_mission(cells, robots, cover={"sensor_radius": 0.6}, objective="any"))
    assert min(plan.coverage, seen_share(cells, plan, 0.6)) >= 0.97


def test_search_parks_a_finished_robot_out_of_the_way_of_the_others_last_viewpoints():
    robots, cells = fleet(([0.6, 0.6], None), ([5.4, 0.6], None)), floor(6, 4, (2.8, 1.4, 3.2, 2.6))
    plan = planned(floor_mission(cells, robots, cover={}, objective="any"))
    assert (plan.stats["plan_by"], plan.stats["clingo_calls"]) == ("search", 0)


@pytest.mark.parametrize("x", [2.0, 2.1, 2.2, 2.3])
def test_a_room_behind_a_robot_that_may_not_move_is_covered_or_named(x):
    robots = [*fleet(([0.6, 0.6], None)), {"name": "stuck", "start": [x, 1.0], "max_steps": 0}]
    cells = floor(6, 4, (2.4, 0, 2.5, 0.8), (2.4, 1.7, 2.5, 4))
    plan = planned(floor_mission(cells, robots, cover={}, objective="any"))
    assert plan.coverage >= 0.95
    entered = max(point.x for point in plan.robots[0].trajectory) > 3
    assert entered != ("Out of reach: 1" in plan.message)


@pytest.mark.slow
def test_a_robot_that_is_home_early_makes_way_for_one_that_sweeps_its_dock():
    robots = fleet(([0.7, 1.4], "start"), ([2.1, 3.6], "start"))
    robots[1]["radius"] = 0.3
    cells = floor(7, 4.5, (1.3, 2.4, 1.4, 4), (4.1, 0.7, 4.2, 4.4))
    plan = planned(floor_mission(cells, robots, cover={"sensor_radius": 0.6}, objective="any"))
    assert (plan.stats["plan_by"], plan.stats["clingo_calls"]) == ("search", 0)


def test_a_strip_at_the_foot_of_the_walls_is_not_named_as_a_place():
    robots, cover = fleet(([1, 1], None)), {"sensor_radius": 0.22}
    plan = planned(floor_mission(floor(3, 3), robots, cover=cover, objective="any"))
    assert plan.message.endswith("m2 of the area, along walls and in corners.")


def test_the_plan_for_a_finely_mapped_floor_can_be_written_as_json():
    cover = {"area": [[0, 0], [3, 0], [3, 3]]}
    robots, cells = fleet(([1, 1], None)), floor(4, 4, resolution=0.01)
    plan = planned(floor_mission(cells, robots, 0.01, cover=cover, objective="any"))
    assert json.loads(json.dumps(plan.to_dict()))["stats"]["timed_out"] is False


@pytest.mark.slow
def test_each_pixel_is_first_seen_when_a_robot_has_a_view_of_it():
    cells, robots = floor(7, 4, *WALLS), fleet(([2.6, 0.6], None), ([6.4, 3.4], None))
    mission = floor_mission(cells, robots, cover={}, objective="any")
    plan = planned(mission)
    found = pipeline.coverage(mission, plan, timed=True)
    assert (found.first_seen[12, 58], found.seen_by[12, 58]) == (0, 0)
    assert found.first_seen[12, 63] > 5  # as near to the start, but behind the wall
    for index, robot in enumerate(plan.robots):
        rows, columns = np.nonzero(found.covered & (found.seen_by == index))
        gaps = positions_at(robot, found.first_seen[rows, columns]) - (columns + 1j * rows) * 0.05
        assert np.abs(gaps).max() < 1.3


@pytest.mark.slow
def test_the_checker_refuses_a_plan_that_stops_early_or_overstates():
    mission = grid_mission("...." + " ....", fleet(([0, 0], None)), cover={})
    plan = planned(mission)
    robot = replace(plan.robots[0], steps=plan.robots[0].steps[:-1])
    short = replace(plan, robots=(robot,), makespan=None, sum_of_costs=None, lower_bound=None)
    assert [found.rule for found in pipeline.check(mission, short)] == ["cover"]
    mission = floor_mission(
        floor(5, 4), fleet(([1, 1], None)), cover={"sensor_radius": 0.22}, objective="any"
    )
    boast = replace(planned(mission), coverage=1.05)
    assert [found.rule for found in pipeline.check(mission, boast)] == ["coverage"]


@pytest.mark.parametrize(
    ("cover", "message"),
    [
        ({"area": [[0, 0], [1, 1], [2, 2]]}, "cover: area needs at least three corners"),
        ({"area": []}, "cover: area has no corners"),
        ({"area": [[50, 50], [60, 50], [60, 60]]}, "cover: area holds no free place"),
        ({"sensor_radius": 0}, "cover: sensor_radius must be at least half a cell"),
        ({"radius": 1}, "did you mean 'sensor_radius'"),
    ],
)
def test_a_bad_area_is_refused(cover, message):
    with pytest.raises(pf_planner.InputError, match=message):
        pf_planner.plan(floor_mission(floor(3, 3), fleet(([1, 1], None)), cover=cover))
