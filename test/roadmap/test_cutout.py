"""Circles prune the discretization, and `optimal` and `infeasible` still speak of the whole map."""

import numpy as np
import pytest
from scipy.sparse.csgraph import connected_components

import pf_planner
from clutter import cluttered_fleet
from pf_planner.model.deadline import Deadline
from pf_planner.model.grids import ObstacleLayer, OccupancyMap
from pf_planner.pipeline import check, run_mission
from pf_planner.roadmap import build, cutout, patches, walls
from pf_planner.roadmap.circles import Circles
from support import ENGINES, fleet, floor, floor_mission

WHOLE = {"heuristics": {"circle": False}}


def outcome_of(mission):
    return run_mission(mission, Deadline(120))


def hall(robots, *boxes, **keys):
    return floor_mission(floor(40, 40, *boxes, resolution=0.1), robots, 0.1, **keys)


@pytest.fixture
def built(monkeypatch):
    """The boxes for which patches are built from now on."""
    boxes, real = [], patches._with_passages
    patches._kept.clear()
    build._build.cache_clear()
    monkeypatch.setattr(patches, "_with_passages", lambda *a: boxes.append(a[2]) or real(*a))
    yield boxes
    build._build.cache_clear()


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("keys", [{}, {"visit": [[7, 4]]}, {"objective": "sum_of_costs"}])
def test_short_trips_get_a_roadmap_only_in_their_circles(engine, keys):
    robots = fleet(([5, 5], [8, 6]), ([30, 30], [28, 33]))
    mission = hall(robots, engine=engine, **keys)
    pruned, whole = outcome_of(mission), outcome_of(hall(robots, **WHOLE, **keys))
    assert (pruned.plan.status, pruned.plan.lower_bound) == ("optimal", whole.plan.lower_bound)
    assert pruned.plan.stats["vertices"] == pruned.graph.size < whole.graph.size / 4
    depth = [c.radius - np.hypot(*(pruned.graph.xy - (c.x, c.y)).T) for c in pruned.circles]
    assert np.max(depth, axis=0).min() >= -1e-9
    assert not whole.circles
    assert check(mission, pruned.plan) == []


def moves(roadmap, circles):
    """For each radius, the edges inside the circles, by the places of their ends."""
    xy, found = roadmap.network.xy, []
    inside = circles.depth(xy / roadmap.network.spacing) >= 0
    for fit in roadmap.fits.values():
        edges = roadmap.network.edges[fit.edges]
        ends = xy[edges[inside[edges].all(axis=1)]].tolist()
        found.append({frozenset(map(tuple, pair)) for pair in ends})
    return found


@pytest.mark.parametrize("tiled", [False, True])
@pytest.mark.parametrize(("seed", "boxes"), [(0, 3), (1, 3), (2, 80), (3, 80), (4, 80)])
def test_the_roadmap_in_circles_is_the_whole_maps(built, monkeypatch, tiled, seed, boxes):
    if tiled:
        monkeypatch.setattr(build, "ONE_PATCH", 0)
        monkeypatch.setattr(build, "TILE", 12)
    rng = np.random.default_rng(seed)
    corners = rng.uniform(0, 20, (boxes, 2))
    cells = floor(20, 20, *np.hstack([corners, corners + rng.uniform(0.2, 2, (boxes, 2))]))
    robots = fleet(([1, 1], None), ([2, 2], None))
    robots[1]["radius"] = 0.15
    mission = floor_mission(cells, robots)
    circles = Circles(((*rng.uniform(12, 24, 2), 7.0),))
    part = moves(build.roadmap_for(mission, circles), circles)
    assert all(part)
    assert part == moves(build.roadmap_for(mission), circles)


def test_the_circles_widen_for_a_shorter_way_just_outside():
    """Inside the first circles there is a way, but it winds."""
    baffles = [(20 + k, 17 + k % 2, 20.1 + k, 22 + k % 2) for k in range(5)]
    sides = [(20, 16.9, 24.1, 17), (20, 23, 24.1, 23.1)]
    robots = fleet(([19, 20], [25, 20]))
    keys = {"heuristics": {"circle": {"radius": 1}}}
    pruned, whole = (outcome_of(hall(robots, *baffles, *sides, **k)).plan for k in (keys, WHOLE))
    assert (pruned.status, pruned.makespan) == ("optimal", whole.makespan)
    assert pruned.stats["widenings"] > 0


def test_a_door_far_outside_the_circles_is_found():
    plan = outcome_of(hall(fleet(([19, 3], [21, 3])), (20, 0, 20.2, 38))).plan
    assert plan.status == "optimal"
    assert max(y for _, y in plan.robots[0].steps) > 38


def test_robots_pass_each_other_in_a_siding_outside_the_circles():
    drawing = np.ones((300, 300), bool)
    drawing[5, :11] = drawing[6, 9] = False
    mission = pf_planner.make_mission(drawing, robots=fleet(([1, 5], [4, 5]), ([4, 5], [1, 5])))
    plan = outcome_of(mission).plan
    assert (plan.status, plan.makespan) == ("optimal", 17)
    assert check(mission, plan) == []


def test_a_robot_that_is_shut_in_is_infeasible_without_the_whole_map():
    cell = [(4, 4, 6, 4.1), (4, 6, 6.1, 6.1), (4, 4, 4.1, 6), (6, 4, 6.1, 6)]
    plan = outcome_of(hall(fleet(([5, 5], [8, 5])), *cell)).plan
    assert plan.status == "infeasible"
    assert "walled off" in plan.message
    assert plan.stats["vertices"] < 1000


@pytest.mark.parametrize("objective", ["makespan", "sum_of_costs"])
@pytest.mark.parametrize("seed", range(12))
def test_on_grids_the_answer_is_that_of_the_whole_map(monkeypatch, objective, seed):
    monkeypatch.setattr(cutout, "SMALL_GRID", 0)
    rng = np.random.default_rng(seed)
    cells = rng.random((50, 50)) < 0.33
    free = np.argwhere(~cells[20:27, 20:27])[:, ::-1] + 20
    ends = free[rng.permutation(len(free))[:5]].tolist()
    keys = {"robots": fleet(ends[:2], ends[2:4]), "objective": objective}
    keys["visit"] = ends[4:] if seed % 3 == 0 else None
    pruned, whole = (
        outcome_of(pf_planner.make_mission(cells, heuristics={"circle": rule}, **keys)).plan
        for rule in ({"margin": 1}, False)
    )
    assert (pruned.status, pruned.lower_bound) == (whole.status, whole.lower_bound)


def test_a_proof_that_the_circles_cannot_back_is_withdrawn():
    cut = cutout.Cutout.first(hall(fleet(([5, 5], [8, 5]))))
    claim = pf_planner.Plan("optimal", "", "makespan", 100, 100, 100)
    honest = cut.for_whole_map(claim)
    assert honest.status == "feasible"
    assert 5 <= honest.lower_bound < 20
    assert not cut.settles(claim)
    assert not cut.settles(pf_planner.Plan("infeasible", ""))


def test_a_map_update_rebuilds_only_the_circles_that_it_touches(built):
    robots = fleet(([10, 10], [12, 11]), ([29, 28], [28, 30]))
    outcome_of(hall(robots))
    assert len(built) == 2
    outcome_of(hall(robots, (5, 30, 6, 31)))
    assert len(built) == 2
    outcome_of(hall(robots, (5, 30, 6, 31), (30, 30, 31, 31)))
    assert built[2:] == [built[1]]


def test_a_map_update_rebuilds_only_the_tiles_that_it_touches(built, monkeypatch):
    monkeypatch.setattr(build, "ONE_PATCH", 0)
    monkeypatch.setattr(build, "TILE", 25)
    robots = fleet(([1, 1], None))
    build.roadmap_for(hall(robots))
    assert len(built) == 9
    changed = build.roadmap_for(mission := hall(robots, (20, 20, 21, 21))).network
    assert built[9:] == [(25, 25, 50, 50)]
    patches._kept.clear()
    build._build.cache_clear()
    assert np.array_equal(build.roadmap_for(mission).network.edges, changed.edges)


@pytest.mark.parametrize("seed", range(3))
def test_tiles_lose_no_passage(built, monkeypatch, seed):
    mission = floor_mission(*cluttered_fleet(seed, boxes=45))

    def joined_pairs():
        build._build.cache_clear()
        roadmap = build.roadmap_for(mission)
        for fit in roadmap.fits.values():
            _, part = connected_components(roadmap.network.adjacency(fit.clearance))
            part = part[: len(roadmap.network.lattice)]
            yield part[:, None] == part

    whole = list(joined_pairs())
    monkeypatch.setattr(build, "ONE_PATCH", 0)
    monkeypatch.setattr(build, "TILE", 3)
    assert all((tiled >= one).all() for tiled, one in zip(joined_pairs(), whole, strict=True))


def test_walls_indexed_on_demand_give_the_same_distances(monkeypatch):
    rng = np.random.default_rng(0)
    solid = rng.random((1200, 1500)) < 0.002
    layers = [ObstacleLayer(OccupancyMap(solid * 100, 0.05, (1, 2, 0.3)), solid, True)]
    at_once = walls.Walls(layers)
    at_once.clearance_at(layers[0].grid.to_world(np.array([[5, 5]])), 1)
    monkeypatch.setattr(walls, "_SMALL_MAP", 0)
    for corner in ([0, 0], [6, 6], [12.5, 19], [74, 59]):
        points = layers[0].grid.to_world(corner + rng.random((50, 2)))
        found = walls.Walls(layers).clearance_at(points, 1)
        assert np.array_equal(found, at_once.clearance_at(points, 1))
