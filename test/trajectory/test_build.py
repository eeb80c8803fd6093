"""Missions with `objective: time`. The pipeline withholds any plan that fails the checker."""

import cmath
import math
from dataclasses import replace
from itertools import pairwise

import networkx as nx
import numpy as np
import pytest
from trajectory.gaps import least_gap_on_time, least_gap_under_delay

import pf_planner
from clutter import cluttered_fleet
from pf_planner.cli.simulate import simulate_mission
from pf_planner.formats.plans import parse_plan, plan_json
from pf_planner.model.deadline import Deadline
from pf_planner.pipeline import check, run_mission
from pf_planner.trajectory import precedence
from pf_planner.trajectory.curves import floor_router
from pf_planner.validation import ordering
from pf_planner.validation.discs import wall_gaps
from support import ENGINES, data_folder, fleet, floor, floor_mission

DOOR = floor(8, 5, (3.9, 0, 4.1, 2.1), (3.9, 2.9, 4.1, 5))


@pytest.fixture(autouse=True)
def no_hidden_fallback(request, caplog):
    yield
    if "caplog" not in request.node.function.__code__.co_varnames:
        assert not [each for each in caplog.get_records("call") if "failed" in each.message]


def planned(mission):
    plan = run_mission(mission, Deadline(120)).plan
    assert plan.solved, plan.message
    return plan


def timed(cells, robots, **keys):
    return planned(floor_mission(cells, robots, **{"objective": "time", "time_limit": 2, **keys}))


def points(robot):
    return np.array([complex(point.x, point.y) for point in robot.trajectory])


def metres(robot):
    return np.abs(np.diff(points(robot))).sum()


def stops(robot):
    """The places at which it is at rest, other than its two ends."""
    at_rest = {complex(point.x, point.y) for point in robot.trajectory if not point.v}
    return at_rest - set(points(robot)[[0, -1]])


def wall_gap(cells, robot):
    mission, path = floor_mission(cells, fleet(([1, 1], None))), points(robot)
    return wall_gaps(mission, path[:-1], path[1:], 1).min() - robot.drive.radius


def test_a_straight_run_meets_its_bound_and_has_no_steps():
    plan = timed(floor(8, 2), fleet(([1, 1, 0], [7, 1])))
    assert (plan.status, plan.objective) == ("optimal", "time")
    assert plan.lower_bound == plan.duration == pytest.approx(6 / 0.5 + 0.5, abs=0.01)
    assert (plan.robots[0].steps, plan.makespan, plan.sum_of_costs) == ((), None, None)
    assert parse_plan(plan_json(plan)).robots == plan.robots


def test_a_corner_is_taken_at_speed_with_the_preferred_clearance():
    cells, robots = floor(6, 6, (0, 2, 4, 6)), fleet(([1, 1, 0], [5, 5]))
    plan = timed(cells, robots)
    assert plan.status == "feasible"
    assert min(point.v for point in plan.robots[0].trajectory[3:-3]) > 0.4
    assert wall_gap(cells, plan.robots[0]) == pytest.approx(0.15, abs=0.015)
    assert plan.duration < timed(cells, robots, objective="makespan").duration - 1
    wide = timed(cells, robots, roadmap={"preferred_clearance": 0.4})
    assert wall_gap(cells, wide.robots[0]) > 0.38


@pytest.mark.parametrize("width", [0.55, 0.7])
def test_a_doorway_without_the_preferred_room_is_taken_through_its_middle(width):
    cells = floor(6, 4, (2.9, 0, 3.1, 2), (2.9, 2 + width, 3.1, 4))
    (robot,) = timed(cells, fleet(([1, 1], [5, 1]))).robots
    assert wall_gap(cells, robot) >= max(width / 2 - 0.22 - 0.03, 0.044)
    assert not stops(robot)


@pytest.mark.parametrize("engine", ENGINES)
def test_plain_places_are_passed_at_speed(engine):
    places = [[4, 1], [5, 3], [3, 4]]
    (robot,) = timed(floor(6, 5), fleet(([1, 1, 0], [1, 4])), visit=places, engine=engine).robots
    assert {complex(*place) for place in places} <= set(points(robot))
    assert not stops(robot)


def test_robots_that_meet_head_on_pass_with_room_and_without_stopping():
    plan = timed(floor(8, 4), fleet(([1, 2, 0], [7, 2]), ([7, 2, math.pi], [1, 2])))
    assert least_gap_on_time(plan) > 0.12
    assert plan.duration < 13.2


def test_a_robot_waits_at_a_door_rather_than_going_to_a_far_one():
    cells = floor(8, 12, (3.9, 0, 4.1, 2.1), (3.9, 2.9, 4.1, 11))
    plan = timed(cells, fleet(([2, 1.5], [6, 3.5]), ([6, 1.5], [2, 3.5])))
    assert max(map(metres, plan.robots)) < 6
    assert plan.duration < 17


@pytest.mark.parametrize("side", [0, 0.7, 1.5])
def test_a_robot_that_waited_for_a_door_keeps_to_its_middle(side):
    plan = timed(DOOR, fleet(([1.5, 2.5 - side], [7, 2.5]), ([6.5, 2.5 + side], [1, 3.5])))
    assert min(wall_gap(DOOR, robot) for robot in plan.robots) > 0.11


def test_a_robot_can_brake_for_every_wait_that_is_not_yet_over():
    plan = timed(DOOR, fleet(([2, 1.5], [6, 3.5]), ([6, 1.5], [2, 3.5]), max_speed=1.5))
    stamps, waits = {robot.name: robot.trajectory for robot in plan.robots}, 0
    for robot in plan.robots:
        along = np.r_[0, np.cumsum(np.abs(np.diff(points(robot))))]
        for index, point in enumerate(robot.trajectory):
            for name, awaited in point.after:
                waits += 1
                for earlier, metres_driven in zip(robot.trajectory[:index], along, strict=False):
                    if earlier.t < stamps[name][awaited].t:
                        assert earlier.v**2 <= 2 * (along[index - 1] - metres_driven) + 1e-6
    assert waits


def test_robots_swap_through_a_corridor_with_one_bay():
    cells = floor(7, 2, (0, 0.8, 3.1, 2), (3.9, 0.8, 7, 2))
    robots = fleet(([0.5, 0.4], [6.5, 0.4]), ([6.5, 0.4], [0.5, 0.4]))
    plan = timed(cells, robots)
    assert plan.duration <= timed(cells, robots, objective="makespan").duration
    assert least_gap_under_delay(plan, 0) >= 0.05 - 1e-6


@pytest.mark.parametrize("goal", [None, "start"])
def test_an_idle_robot_steps_out_of_a_doorway(goal):
    passing, idle = timed(DOOR, fleet(([1, 1], [7, 1]), ([4, 2.5], goal))).robots
    assert not stops(passing)
    assert 0.5 < metres(idle) < 4
    assert (points(idle)[-1] == 4 + 2.5j) == (goal is not None)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.slow
def test_fleets_in_clutter_are_safe_and_no_slower_than_in_steps(seed):
    cells, robots = cluttered_fleet(seed, boxes=8, most=8)
    plan = timed(cells, robots)
    assert plan.duration <= 1.02 * timed(cells, robots, objective="makespan").duration
    assert min(least_gap_on_time(plan), least_gap_under_delay(plan, seed)) >= -1e-6


def test_curves_that_fail_the_check_give_way_to_the_steps_with_a_warning(monkeypatch, caplog):
    monkeypatch.setattr(
        floor_router, "relax", lambda band, *_: replace(band, points=band.points + 0.01)
    )
    assert timed(DOOR, fleet(([1, 1], [7, 1]))).objective == "time"
    assert "failed their check" in caplog.text


def test_robots_end_on_targets():
    plan = timed(floor(6, 4), fleet(([1, 1], None), ([1, 3], None)), targets=[[5, 1], [5, 3]])
    assert {points(robot)[-1] for robot in plan.robots} == {5 + 1j, 5 + 3j}


def test_disjoint_paths_are_curves_that_stay_apart():
    robots = fleet(([1, 3], [7, 3]), ([4, 0.5], [4, 3.4]))
    a, b = timed(floor(8, 6), robots, constraints={"disjoint_paths": True}).robots
    assert np.abs(points(a)[:, None] - points(b)).min() >= 0.49 - 1e-6
    assert not stops(a)


def test_a_key_that_speaks_of_steps_keeps_them():
    plan = timed(DOOR, fleet(([1, 1], [7, 1]), max_steps=30))
    assert plan.makespan == len(plan.robots[0].steps) - 1 <= 30
    assert not stops(plan.robots[0])


def test_with_rules_a_path_keeps_to_its_vertices(tmp_path):
    (rules := tmp_path / "none.lp").write_text("unused.")
    (robot,) = timed(floor(4, 3), fleet(([1, 1], [3, 2])), rules=[str(rules)]).robots
    assert set(points(robot)) == {complex(*place) for place in robot.steps}


@pytest.mark.slow
def test_a_cover_sees_what_it_must_and_is_quicker_than_in_steps():
    keys = {"cover": {"sensor_radius": 0.5}}
    plan = timed(floor(5, 4), fleet(([1, 1], None)), **keys)
    assert plan.coverage >= 0.98
    assert (
        plan.duration < timed(floor(5, 4), fleet(([1, 1], None)), objective="any", **keys).duration
    )


@pytest.mark.parametrize("count", [1, 3])
def test_a_patrol_goes_round_a_curve_evenly_spaced(count):
    ring = [
        [5 + 4 * math.cos(k * math.pi / 4), 5 + 4 * math.sin(k * math.pi / 4)] for k in range(8)
    ]
    robots = fleet(*(([4 + k, 5], None) for k in range(count)))
    plan = timed(floor(10, 10), robots, patrol={"points": ring})
    assert plan.idleness_seconds < 8 * math.pi / 0.5 / count + 2
    assert plan.idleness is None


def graph_mission(places, edges, robots, **keys):
    graph = nx.Graph(edges)
    nx.set_node_attributes(graph, {v: {"x": x, "y": y} for v, (x, y) in places.items()})
    return pf_planner.make_mission(graph, robots=robots, **{"objective": "time", **keys})


DETOUR = (
    {0: (0, 0), 1: (1, 0), 2: (2, 0), 3: (3, 0), 4: (4, 0), 5: (2, 30)},
    [
        *pairwise(range(5)),
        (0, 5),
        (5, 4),
    ],
)


def test_on_a_graph_the_quickest_way_wins_and_a_plan_in_steps_says_so():
    robots = fleet((0, 4), radius=0.2)
    assert planned(graph_mission(*DETOUR, robots)).duration == pytest.approx(8.5, abs=0.15)
    in_steps = planned(graph_mission(*DETOUR, robots, objective="makespan"))
    assert in_steps.duration > 120
    assert "objective: time" in in_steps.message
    direct = planned(graph_mission(*DETOUR, fleet((0, 2), radius=0.2), objective="makespan"))
    assert "objective: time" not in direct.message


@pytest.mark.parametrize(("max_steps", "seconds"), [(4, 8.6), (3, 124)])
def test_on_a_graph_a_step_limit_allows_the_quickest_way_that_keeps_it(max_steps, seconds):
    plan = planned(graph_mission(*DETOUR, fleet((0, 4), max_steps=max_steps)))
    assert plan.duration == pytest.approx(seconds, rel=0.05)
    assert plan.makespan == len(plan.robots[0].steps) - 1 <= max_steps


def test_a_quicker_walk_waits_for_a_robot_that_crosses_it():
    places, edges = {**DETOUR[0], 6: (1, 1), 7: (1, -1)}, [*DETOUR[1], (6, 1), (1, 7)]
    plan = planned(graph_mission(places, edges, fleet((0, 4), (6, 7), max_steps=9)))
    assert plan.robots[0].steps == (0, 0, 0, 1, 2, 3, 4)


def test_on_a_lattice_graph_a_robot_turns_as_seldom_as_it_can():
    lattice = nx.convert_node_labels_to_integers(nx.grid_2d_graph(5, 5), label_attribute="at")
    mission = graph_mission(dict(lattice.nodes("at")), lattice.edges, fleet((0, 24)))
    assert len(stops(planned(mission).robots[0])) == 1


def test_the_checker_refuses_a_trajectory_off_the_graph():
    mission = graph_mission(*DETOUR, fleet((0, 4)))
    (robot,) = (plan := planned(mission)).robots
    assert check(mission, plan) == []
    aside = [replace(p, y=0.001) if p.x == 2 else p for p in robot.trajectory]
    moved = replace(plan, robots=(replace(robot, trajectory=tuple(aside)),))
    assert "route" in {each.rule for each in check(mission, moved)}


def test_a_robot_follows_an_edges_drawn_shape(tmp_path):
    arc = [cmath.rect(3, k * math.pi / 16) for k in range(17)]
    graph = nx.Graph()
    graph.add_nodes_from([(0, {"x": 3.0, "y": 0.0}), (1, {"x": -3.0, "y": 0.0})])
    graph.add_edge(
        0, 1, geometry=f"LINESTRING ({', '.join(f'{p.real:.6f} {p.imag:.6f}' for p in arc)})"
    )
    nx.write_graphml(graph, path := tmp_path / "arc.graphml")
    (robot,) = planned(pf_planner.make_mission(path, robots=fleet((0, 1)), objective="time")).robots
    assert metres(robot) == pytest.approx(3 * math.pi, rel=0.01)
    assert not stops(robot)


@pytest.mark.parametrize("objective", ["makespan", "time"])
def test_a_lanes_speed_limit_binds(objective):
    mission = pf_planner.load_mission(data_folder() / "faults/rmf-lane-limit/mission.yaml")
    assert planned(replace(mission, objective=objective)).duration >= 100


@pytest.mark.parametrize("seed", range(6))
def test_sharing_by_seconds_is_no_slower_than_sharing_by_steps(seed):
    rng = np.random.default_rng(seed)
    lattice = nx.convert_node_labels_to_integers(nx.grid_2d_graph(5, 4), label_attribute="at")
    places = {v: 2 * np.array(at) + rng.normal(0, 0.2, 2) for v, at in lattice.nodes("at")}
    starts, targets = np.split(rng.permutation(20)[:8], [3])
    robots = fleet(*((start, None) for start in starts.tolist()), max_acceleration=0.3)
    mission = graph_mission(places, lattice.edges, robots, targets=targets.tolist(), time_limit=2)
    assert planned(mission).duration <= 1.01 * planned(replace(mission, objective="any")).duration


@pytest.mark.parametrize("holonomic", [False, True])
def test_a_fast_robot_that_is_held_up_in_a_curve_stays_on_it(holonomic):
    robots = fleet(([1, 1, 0], [1, 5]), max_speed=1.5, holonomic=holonomic)
    mission = floor_mission(floor(7, 6), robots, visit=[[6, 3]], objective="time", time_limit=2)
    plan = planned(mission)
    runs = [simulate_mission(mission, plan, 0.5, seed) for seed in range(6)]
    assert all(run.safe for run in runs)
    assert max(run.deviation for run in runs) < mission.preferred_clearance / 2


@pytest.mark.slow
def test_batches_change_neither_the_waits_nor_what_the_checker_finds(monkeypatch):
    tasks = [{"stops": [[1, y], [7, 5 - y]]} for y in (1, 2.5, 4, 1, 4)]
    zones = [{"area": [[3, 0], [5, 0], [5, 5], [3, 5]], "capacity": 1}]
    robots = fleet(([2, 1], None), ([2, 4], None), ([6, 2.5], None))
    mission = floor_mission(DOOR, robots, tasks=tasks, zones=zones, time_limit=1)
    plan, without_zone = planned(mission), replace(mission, zones=())

    def less_waits(row, first):
        robot = plan.robots[row]
        rest = (replace(point, after=()) for point in robot.trajectory[first:])
        robot = replace(robot, trajectory=(*robot.trajectory[:first], *rest))
        return replace(plan, robots=(*plan.robots[:row], robot, *plan.robots[row + 1 :]))

    tampered = [less_waits(row, first) for row in range(3) for first in (0, 60, 120)]
    found = [check(without_zone, each) for each in tampered]
    assert sum(map(bool, found)) >= 5
    monkeypatch.setattr(precedence, "BATCH", 7)
    monkeypatch.setattr(ordering, "BATCH", 7)
    assert planned(mission).robots == plan.robots
    assert [check(without_zone, each) for each in tampered] == found
