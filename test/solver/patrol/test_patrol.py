import json
import os
import re
from dataclasses import replace
from random import Random

import networkx
import pytest

import pf_planner
from exhaustive import least_idleness
from pf_planner import pipeline
from pf_planner.formats.plans import parse_plan, plan_json
from support import ENGINES, data_folder, fleet, floor, floor_mission, grid_mission, unhurried

SEEDS = int(os.environ.get("PF_PLANNER_SEEDS", 300)) // 10
CORNERS = [[0.7, 0.7], [7.3, 0.7], [7.3, 4.3], [0.7, 4.3], [4, 0.7], [4, 4.3]]


def planned(mission):
    plan = unhurried(mission)
    assert plan.solved, plan.message
    assert not pipeline.check(mission, parse_plan(plan_json(plan)))
    return plan


def idle(*starts, **extra):
    return fleet(*((start, None) for start in starts), **extra)


@pytest.fixture(scope="module")
def rounds():
    robots = idle([0.7, 1.5], [0.7, 2.2], [0.7, 2.9])
    mission = floor_mission(
        floor(8, 5, (1.5, 1.5, 6.5, 3.5)), robots, patrol={"points": CORNERS}, time_limit=0.3
    )
    return mission, planned(mission)


@pytest.mark.slow
@pytest.mark.parametrize("engine", ENGINES)
def test_small_patrols_agree_with_exhaustive_search(engine):
    proven = 0
    for seed in range(SEEDS):
        rng = Random(seed)
        size = rng.randint(4, 7)
        graph = networkx.gnm_random_graph(size, size + rng.randint(-1, 5), seed, seed % 5 == 0)
        keys = {
            "robots": idle(*rng.sample(range(size), rng.randint(1, 2))),
            "patrol": {"points": rng.sample(range(size), rng.randint(1, 4))},
            "constraints": {"no_following": rng.random() < 0.3},
        }
        best = least_idleness(graph, keys, 9)
        effort = 0.01 if best is None else 1  # all of it is spent where there is no plan
        plan = unhurried(pf_planner.make_mission(graph, engine=engine, time_limit=effort, **keys))
        if best is None:
            assert plan.status in ("infeasible", "unknown") or plan.idleness > 9, seed
        else:
            assert plan.solved, (seed, plan.message)
            assert plan.lower_bound <= best == plan.idleness, seed
            proven += plan.status == "optimal"
    assert proven > 0.6 * SEEDS


@pytest.mark.parametrize("engine", ENGINES)
def test_robots_share_a_ring_evenly(engine):
    graph, keys = networkx.cycle_graph(60), {"patrol": {}, "engine": engine, "time_limit": 1}
    plan = planned(pf_planner.make_mission(graph, robots=idle(0, 1, 2, 3), **keys))
    assert (plan.status, plan.objective, plan.idleness) == ("optimal", "idleness", 15)
    assert len({len(robot.steps) for robot in plan.robots}) == 1


@pytest.mark.parametrize(("robots", "bound", "idleness"), [(1, 46, 48), (2, 22, 24)])
def test_the_bound_counts_the_way_back_out_of_dead_ends(robots, bound, idleness):
    comb = networkx.cycle_graph(16)
    comb.add_edges_from((vertex, 16 + vertex) for vertex in range(16))
    mission = pf_planner.make_mission(comb, robots=idle(*range(robots)), patrol={}, time_limit=0.5)
    plan = planned(mission)
    assert bound <= plan.lower_bound <= plan.idleness == idleness


def test_the_bound_holds_on_every_small_tree():
    for seed, tree in enumerate(networkx.nonisomorphic_trees(6)):
        for points in (list(tree), Random(seed).sample(range(6), 4)):
            keys = {"robots": idle(0, 1), "patrol": {"points": points}, "constraints": {}}
            plan = planned(pf_planner.make_mission(tree, time_limit=5, objective="any", **keys))
            assert plan.lower_bound <= least_idleness(tree, keys, 16), seed


def test_a_robot_that_may_not_move_leaves_the_rest_of_an_area_watched():
    robots = [*idle([0.6, 0.6], [5.4, 0.6]), {"name": "stuck", "start": [3, 2], "max_steps": 0}]
    plan = planned(floor_mission(floor(6, 4), robots, patrol={}, cover={}, time_limit=0.3))
    assert plan.coverage >= 0.98
    assert plan.robots[2].cost == 0


def test_small_robots_patrol_close_by_a_large_one_that_may_not_move():
    robots = idle([0.6, 0.6], [4.4, 0.6], [2.5, 1.5], radius=0.15)
    robots[2].update(radius=0.4, max_steps=0)
    points = [[1.85, 1.5], [3.15, 1.5], [0.5, 2.5], [4.5, 2.5], [2.5, 0.4]]
    plan = planned(floor_mission(floor(5, 3), robots, patrol={"points": points}, objective="any"))
    assert plan.stats["plan_by"] == "search"


def test_a_robot_on_a_short_ring_keeps_in_phase_with_those_that_share_a_long_one():
    hall = [[x, y] for x in (0.6, 2.5, 4.4, 6.3) for y in (0.6, 4.4)]
    robots = [*idle([1.5, 2], [2.5, 2], [3.5, 2]), {"name": "z", "start": [8, 1], "max_speed": 2}]
    cells, points = floor(10, 5, (7, 0, 7.1, 5)), [*hall, [8.5, 0.6], [8.5, 2.5]]
    plan = planned(floor_mission(cells, robots, patrol={"points": points}, objective="any"))
    robot = plan.robots[0]
    lap = robot.trajectory[-1].t - robot.trajectory[robot.lap_waypoint].t
    assert plan.idleness_seconds < 0.45 * lap


@pytest.mark.parametrize("engine", ENGINES)
def test_far_apart_clusters_get_robots_of_their_own(engine):
    graph = networkx.barbell_graph(6, 80)
    points = [*range(6), *range(86, 92)]
    keys = {"patrol": {"points": points}, "engine": engine, "time_limit": 1}
    mission = pf_planner.make_mission(graph, robots=idle(40, 41, 42, 43), **keys)
    assert planned(mission).idleness == 3


def test_more_robots_than_points_stand_guard():
    mission = grid_mission(
        "..... .....", idle([0, 0], [1, 0], [2, 0]), patrol={"points": [[4, 1], [0, 1]]}
    )
    plan = planned(mission)
    assert (plan.status, plan.idleness) == ("optimal", 1)


@pytest.mark.parametrize("engine", ENGINES)
def test_visit_binds_the_lead_in(engine):
    keys = {"patrol": {"points": [3, 4]}, "visit": [0], "engine": engine}
    plan = planned(pf_planner.make_mission(networkx.path_graph(5), robots=idle(2), **keys))
    assert plan.idleness == 2
    assert 0 in plan.robots[0].steps[: plan.lap_start + 1]


def test_max_steps_bounds_the_lead_in_and_one_lap():
    def mission(steps):
        robots = idle(0, max_steps=steps)
        return pf_planner.make_mission(
            networkx.path_graph(5), robots=robots, patrol={"points": [2, 4]}
        )

    assert len(planned(mission(6)).robots[0].steps) == 7
    refused = unhurried(mission(5))
    assert refused.status == "infeasible"
    assert planned(mission(int(re.findall(r"max_steps of (\d+) would", refused.message)[0])))


def test_one_robot_cannot_patrol_both_ends_of_a_one_way_street():
    graph = networkx.path_graph(4, networkx.DiGraph)
    plan = unhurried(pf_planner.make_mission(graph, robots=idle(0), patrol={"points": [1, 3]}))
    assert plan.status == "infeasible"


def test_disjoint_paths_gives_each_robot_a_ring_of_its_own():
    keys = {"patrol": {}, "constraints": {"disjoint_paths": True}, "time_limit": 0.3}
    plan = planned(grid_mission(("." * 12 + " ") * 12, idle([0, 0], [11, 11]), **keys))
    assert set(plan.robots[0].steps).isdisjoint(plan.robots[1].steps)
    assert plan.coverage == 1
    assert plan.idleness < 100


def test_laps_join_and_take_equally_long(rounds):
    _, plan = rounds
    spans = set()
    for robot in plan.robots:
        first, last = robot.trajectory[robot.lap_waypoint], robot.trajectory[-1]
        assert (first.x, first.y, first.yaw) == (last.x, last.y, last.yaw)
        spans.add((first.t, last.t))
    ((begins, ends),) = spans
    assert (ends - begins) / 3 <= plan.idleness_seconds + 0.01 < (ends - begins) / 2


def test_the_checker_needs_the_waits_from_lap_to_lap(rounds):
    mission, plan = rounds
    stored = json.loads(plan_json(plan))
    for point in (point for robot in stored["robots"] for point in robot["trajectory"]):
        point["after"] = [wait for wait in point.get("after", ()) if len(wait) == 2]
    assert "after" in {
        found.rule for found in pipeline.check(mission, parse_plan(json.dumps(stored)))
    }


@pytest.mark.parametrize(
    ("change", "rule"),
    [({"idleness": 2, "lower_bound": None}, "idleness"), ({"lap_start": 0}, "patrol")],
)
def test_the_checker_refuses_false_figures(rounds, change, rule):
    mission, plan = rounds
    assert pipeline.check(mission, replace(plan, **change))[0].rule == rule


@pytest.mark.parametrize(
    "keys",
    [
        {"robots": fleet((0, 2))},
        {"targets": [2]},
        {"constraints": {"no_cycles": True}},
        {"constraints": {"no_waiting": True}},
        {"constraints": {"max_total_steps": 9}},
    ],
)
def test_what_needs_an_end_cannot_go_with_a_patrol(keys):
    with pytest.raises(pf_planner.InputError, match="cannot go with a patrol"):
        pf_planner.make_mission(
            networkx.path_graph(3), **{"robots": idle(0), "patrol": {"points": [1]}, **keys}
        )


@pytest.mark.slow
def test_every_patrolling_sim_graph_is_patrolled():
    files = sorted((data_folder() / "graphs" / "patrolling_sim").rglob("*.graph"))
    assert files
    for path in files:
        plan = planned(
            pf_planner.make_mission(path, robots=idle(0, 1, 2, 3), patrol={}, time_limit=0.1)
        )
        assert plan.coverage == 1
