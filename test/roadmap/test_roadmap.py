"""The roadmap passes wherever a disc does, and nowhere else."""

import math

import numpy as np
import pytest
from scipy import ndimage

import pf_planner
from pf_planner.pipeline import graph_problem
from pf_planner.roadmap.build import roadmap_for, walls_for
from support import fleet, floor, floor_mission, solved


def clutter(seed, resolution=0.05):
    rng = np.random.default_rng(seed)
    corners = rng.uniform(0, 7, (22, 2))
    boxes = np.hstack([corners, corners + rng.uniform(0.1, 1.3, corners.shape)])
    return floor(8, 8, *boxes, resolution=resolution)


def brute_clearance(cells, resolution, points):
    """From each point to the nearest solid square or the map's edge."""
    centres = (np.argwhere(np.pad(cells, 1, constant_values=1) != 0)[:, ::-1] - 0.5) * resolution
    gaps = (np.maximum(np.abs(centres - point) - resolution / 2, 0) for point in points)
    return np.array([np.hypot(*gap.T).min() for gap in gaps])


@pytest.mark.parametrize("resolution", [0.05, 0.25])
def test_clearance_equals_brute_force(resolution):
    cells, rng = clutter(0, resolution), np.random.default_rng(1)
    walls = walls_for(floor_mission(cells, fleet(([1, 1], None)), resolution))
    starts = rng.uniform(1, 7, (60, 2))
    lines = np.stack([starts, starts + rng.uniform(-0.9, 0.9, starts.shape)], axis=1)
    sampled = [brute_clearance(cells, resolution, np.linspace(*line, 130)).min() for line in lines]
    assert walls.clearance(lines, 0.5) == pytest.approx(np.minimum(sampled, 0.5), abs=0.005)


@pytest.mark.parametrize("seed", range(3))
def test_no_edge_touches_a_wall(seed):
    cells = clutter(seed, 0.1)
    roadmap = roadmap_for(floor_mission(cells, fleet(([1, 1], None)), 0.1))
    lines = roadmap.network.xy[roadmap.network.edges[roadmap.fits[0.22].edges]]
    samples = np.concatenate([np.linspace(*line, 12) for line in lines])
    assert brute_clearance(cells, 0.1, samples).min() >= 0.22 + 0.045 - 1e-6


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.slow
def test_places_that_a_disc_can_travel_between_are_connected(seed):
    cells, rng = clutter(seed), np.random.default_rng(seed)
    # Exact clearance on a finer grid of points, by a method that the roadmap does not use.
    solid = np.kron(np.pad(cells, 1, constant_values=1) != 0, np.ones((4, 4), bool))
    corners = ndimage.maximum_filter(np.pad(solid, (0, 1)), 2)
    room = ndimage.distance_transform_edt(~corners) * 0.0125
    pieces, _ = ndimage.label(room >= 0.2701)
    largest = np.argwhere(pieces == np.bincount(pieces[pieces > 0]).argmax())
    points = rng.choice(largest, 40)[:, ::-1] * 0.0125 - 0.05
    mission = floor_mission(cells, fleet((points[0], None)), visit=points[1:], objective="any")
    assert pf_planner.plan(mission).status == "feasible"


def doorway(width, offset, angle):
    """A 0.2 m wall through the middle of an 8 m floor, turned by `angle`, with one gap."""
    y, x = (np.mgrid[:320, :320] + 0.5) * 0.025 - 4
    across, along = (
        x * math.cos(angle) + y * math.sin(angle),
        y * math.cos(angle) - x * math.sin(angle),
    )
    cells = (np.abs(across) < 0.1) & (np.abs(along - offset) > width / 2)
    ends = [[4 + side * math.cos(angle), 4 + side * math.sin(angle)] for side in (-2, 2)]
    return floor_mission(cells, fleet(ends), 0.025)


@pytest.mark.parametrize("angle", [0, 0.3, math.pi / 4, 1.2])
@pytest.mark.parametrize("offset", [0.0, 0.13, 0.31])
def test_a_doorway_is_open_at_any_offset_and_angle_if_the_robot_fits(angle, offset):
    # Drawing the wall in cells can take up to a cell's diagonal from the gap, or add it.
    assert pf_planner.plan(doorway(0.54 + 0.036, offset, angle)).status == "optimal"
    assert pf_planner.plan(doorway(0.44 - 0.036, offset, angle)).status == "infeasible"


def test_a_doorway_with_exactly_the_margin_to_spare_is_open():
    cells = floor(6, 4, (3, 0, 3.3, 1.7), (3, 2.2, 3.3, 4))
    solved(floor_mission(cells, fleet(([1, 1], [5, 3]), radius=0.2)))


def test_a_winding_passage_with_no_lattice_point_is_followed():
    cells = floor(5, 1.8, (0, 0.6, 4.4, 1.2))
    plan = solved(floor_mission(cells, fleet(([0.3, 0.3], [0.3, 1.5])), roadmap={"cell_size": 1.5}))
    assert max(point.x for point in plan.robots[0].trajectory) > 4.6


def test_a_small_robot_uses_a_gap_that_a_large_one_cannot():
    cells = floor(6, 8, (3, 0, 3.2, 1), (3, 1.4, 3.2, 6.5))
    robots = fleet(([1, 1.2], [5, 1.2]), ([1, 2.4], [5, 2.4]))
    robots[0]["radius"], robots[1]["radius"] = 0.12, 0.35
    small, large = solved(floor_mission(cells, robots)).robots
    assert max(point.y for point in small.trajectory) < 2
    assert max(point.y for point in large.trajectory) > 6.5


def test_a_turned_origin_turns_the_walls():
    cells = floor(6, 2, (3, 0, 3.2, 1.2))
    robots = fleet(([9.5, 6], [9.5, 10]))
    plan = solved(floor_mission(cells, robots, origin=(10, 5, math.pi / 2)))
    assert min(point.x for point in plan.robots[0].trajectory) < 10 - 1.2 - 0.22


def test_a_blocked_place_is_driven_round():
    plan = solved(floor_mission(floor(6, 3), fleet(([1, 1.5], [5, 1.5])), blocked=[[3, 1.5]]))
    assert max(abs(point.y - 1.5) for point in plan.robots[0].trajectory) > 0.22


def test_a_second_mission_on_an_equal_map_reuses_the_roadmap():
    first, second = (floor_mission(floor(5, 5), fleet(([x, 1], [4, 4]))) for x in (1, 2))
    assert roadmap_for(first) is roadmap_for(second)
    assert graph_problem(first).graph.size == graph_problem(second).graph.size


@pytest.mark.parametrize(
    ("goal", "message"),
    [
        ([3.1, 0.5], r"robot a: goal \(3.1, 0.5\) is inside an obstacle.*nearest place with room"),
        ([2.9, 0.5], r"0.10 m from an obstacle, too near .* nearest place with room is \(2.7"),
        ([5.5, 3.5], "is in unknown space"),
        ([7, 1], "off the map, which spans x 0.00 to 6.00"),
    ],
)
def test_a_goal_without_room_is_bad_input(goal, message):
    cells = floor(6, 4, (3, 0, 3.2, 2))
    cells[60:, 100:] = -1
    with pytest.raises(pf_planner.InputError, match=message):
        pf_planner.plan(floor_mission(cells, fleet(([1, 1], goal))))


def test_overlapping_starts_are_bad_input():
    with pytest.raises(pf_planner.InputError, match="a and b overlap at their starts"):
        pf_planner.plan(floor_mission(floor(4, 4), fleet(([1, 1], None), ([1.3, 1], None))))


def test_a_costmap_is_not_inflated_twice():
    cells = floor(6, 4, (3, 0, 3.2, 1.7), (3, 2.3, 3.2, 4))
    distance = ndimage.distance_transform_edt(cells == 0) * 0.05
    costs = np.select([distance == 0, distance <= 0.22], [100, 99], 98 * np.exp(0.22 - distance))
    solved(floor_mission(costs, fleet(([1, 1], [5, 3]))))
