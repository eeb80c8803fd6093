"""Zones from mission to driven run, measured with geometry of the tests' own."""

import json
import math
from dataclasses import replace
from itertools import pairwise

import manual
import networkx
import numpy as np
import pytest
from matplotlib.path import Path

import pf_planner
from pf_planner.cli.main import main
from pf_planner.fleet.missions.close_starts import eased_out_of_zones
from pf_planner.model.errors import InputError
from pf_planner.pipeline import check
from pf_planner.sim.run import simulate_plan
from pf_planner.sim.simulator import Simulator
from support import ENGINES, EXAMPLES, fleet, floor, floor_mission, grid_mission, unhurried

ROOM = floor(8, 6)
ACROSS = [([1, y], [7, y]) for y in (1, 2.3, 3.6, 5)]


def box(left, bottom, right, top):
    return [[left, bottom], [right, bottom], [right, top], [left, top]]


STRIP = box(3, 0, 5, 6)


def planned(mission):
    plan = unhurried(replace(mission, time_limit=min(mission.time_limit, 2)))
    assert plan.solved, plan.message
    return plan


def inside(area, points):
    xy = np.column_stack([np.real(points).ravel(), np.imag(points).ravel()])
    return Path(area).contains_points(xy).reshape(np.shape(points))


def points_of(robot):
    corners = [complex(point.x, point.y) for point in robot.trajectory]
    return np.concatenate([corners[:1], *(np.linspace(*pair, 20) for pair in pairwise(corners))])


@pytest.fixture
def drive(monkeypatch):
    """A function that simulates a plan, and returns where each robot is at each tick."""
    rows, step = [], Simulator.step

    def recording(world, seconds):
        step(world, seconds)
        rows.append([body.point for body in world.bodies.values()])

    def run(plan, delay=0.0, seed=0):
        rows.clear()
        assert simulate_plan(plan, delay=delay, seed=seed).safe
        return np.array(rows)

    monkeypatch.setattr(Simulator, "step", recording)
    return run


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("objective", ["makespan", "time"])
def test_only_the_barred_robot_keeps_its_whole_disc_out(engine, objective):
    zones = [{"area": box(3, 0, 5, 4), "barred": ["a"]}]
    robots = fleet(*ACROSS[1::-1], radius=0.25)
    plan = planned(floor_mission(ROOM, robots, zones=zones, engine=engine, objective=objective))
    barred, free = map(points_of, plan.robots)
    nearest = np.clip(barred.real, 3, 5) + 1j * np.clip(barred.imag, 0, 4)
    assert np.abs(barred - nearest).min() >= 0.25
    assert inside(zones[0]["area"], free).any()


@pytest.mark.parametrize("capacity", [1, 2])
@pytest.mark.parametrize(
    ("engine", "objective"), [("auto", "time"), ("auto", "any"), ("asp", "any")]
)
@pytest.mark.slow
def test_a_capacity_holds_when_robots_run_late(drive, engine, objective, capacity):
    keys = {"engine": engine, "objective": objective, "time_limit": 1}
    zones = [{"area": STRIP, "capacity": capacity}]
    plan = planned(floor_mission(ROOM, fleet(*ACROSS), zones=zones, **keys))
    most = [inside(STRIP, drive(plan, 0.5, seed)).sum(axis=1).max() for seed in range(2)]
    assert max(most) == capacity


def test_a_robot_waits_well_outside_a_full_zone(drive):
    zones = [{"area": STRIP, "capacity": 1}]
    track = drive(planned(floor_mission(ROOM, fleet(*ACROSS), zones=zones)), 0.5)
    second = np.sort(np.abs(track.real - 4), axis=1)[:, :2]
    assert second[second[:, 0] < 0.7, 1].min() > 1.05


def test_a_patrol_keeps_a_capacity_lap_after_lap(drive):
    zones, points = [{"area": STRIP, "capacity": 1}], [[1, 1], [7, 1], [7, 5], [1, 5], [4, 3]]
    robots = fleet(([1, 2], None), ([7, 2], None), ([1, 4], None))
    plan = planned(floor_mission(ROOM, robots, zones=zones, patrol={"points": points}))
    assert inside(STRIP, drive(plan, 0.5)).sum(axis=1).max() == 1


def test_robots_on_disjoint_paths_take_turns_too(drive):
    keys = {"zones": [{"area": STRIP, "capacity": 1}], "constraints": {"disjoint_paths": True}}
    plan = planned(floor_mission(ROOM, fleet(*ACROSS[::3]), **keys))
    assert inside(STRIP, drive(plan, 0.5)).sum(axis=1).max() == 1


def test_tasks_with_stops_in_a_zone_take_turns(drive):
    stops = [[{"at": [4, y], "dwell": 4}, [7, y]] for y in (1, 3, 5)]
    keys = {"zones": [{"area": STRIP, "capacity": 1}], "tasks": [{"stops": s} for s in stops]}
    plan = planned(floor_mission(ROOM, fleet(*(([1, y], None) for y in (1, 3, 5))), **keys))
    assert inside(STRIP, drive(plan, 0.5)).sum(axis=1).max() == 1


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(("keys", "makespan"), [({}, 6), ({"no_following": True}, 7)])
def test_points_queue_for_a_zone_for_the_fewest_steps(engine, keys, makespan):
    robots, zones = fleet(((0, 0), (4, 0)), ((0, 1), (4, 1))), [{"area": box(0.5, -1, 2.5, 2)}]
    zones[0]["capacity"] = 1
    plan = planned(
        grid_mission("..... .....", robots, zones=zones, engine=engine, constraints=keys)
    )
    assert (plan.status, plan.makespan) == ("optimal", makespan)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(("direction", "steps"), [(0, 4), (3.14, 6), (1.57, 4)])
def test_a_one_way_zone_may_be_followed_or_crossed_but_not_opposed(engine, direction, steps):
    zones = [{"area": box(0.5, -0.4, 3.5, 0.4), "direction": direction}]
    plan = planned(grid_mission("..... .....", fleet(((0, 0), (4, 0))), zones=zones, engine=engine))
    assert (plan.status, plan.makespan) == ("optimal", steps)


@pytest.mark.parametrize("seed", range(12))
def test_places_in_a_narrow_one_way_aisle_are_reached_at_any_angle(seed):
    rng = np.random.default_rng(seed)
    angle, centre = rng.uniform(0, math.tau), complex(*rng.uniform(3, 3.5, 2))
    y, x = np.mgrid[:130, :130] * 0.05 + 0.025
    walls = np.abs(((x + 1j * y - centre) * np.exp(-1j * angle)).imag) > 0.45

    def at(along, aside):
        point = centre + np.exp(1j * angle) * complex(along, aside)
        return [point.real, point.imag]

    zones = [{"area": [at(*corner) for corner in box(-9, -1, 9, 1)], "direction": angle}]
    start, goal = (at(rng.uniform(*ends), rng.uniform(-0.1, 0.1)) for ends in ((-2, 0), (0.2, 1)))
    robots = fleet((start, goal), radius=0.25)
    (robot,) = planned(floor_mission(100 * walls.astype(np.int8), robots, zones=zones)).robots
    assert (np.diff(points_of(robot)) * np.exp(-1j * angle)).real.min() > -1e-3


def test_a_gap_between_barred_zones_is_found_wherever_the_lattice_lies():
    for low in np.arange(2, 2.6, 0.13):
        areas = box(3, 0, 5, low), box(3, low + 0.62, 5, 6)
        zones = [{"area": area, "barred": True} for area in areas]
        planned(floor_mission(ROOM, fleet(ACROSS[0], radius=0.25), zones=zones))


@pytest.mark.parametrize("objective", ["makespan", "time"])
def test_a_robot_is_slow_inside_a_speed_zone_and_only_there(drive, objective):
    zones = [{"area": STRIP, "max_speed": 0.2}]
    plan = planned(
        floor_mission(ROOM, fleet(([1, 3, 0], [7, 3])), zones=zones, objective=objective)
    )
    track = drive(plan)[:, 0]
    speeds = np.abs(np.diff(track)) / 0.1
    assert speeds[inside(STRIP, track[1:]) & inside(STRIP, track[:-1])].max() < 0.21
    assert 4 / 0.5 + 2 / 0.2 < plan.duration < 23


def test_a_robot_goes_round_a_slow_zone_if_that_is_quicker():
    zones = [{"area": box(3, 2, 5, 4), "max_speed": 0.1}]
    (robot,) = planned(floor_mission(ROOM, fleet(([1, 3], [7, 3])), zones=zones)).robots
    assert not inside(zones[0]["area"], points_of(robot)).any()


@pytest.mark.parametrize(
    ("keys", "limit"), [({}, 0.2), ({"base": 0.7, "multiplier": -0.01, "unit": "m/s"}, 0.1)]
)
def test_a_speed_mask_is_read_as_nav2_reads_it(tmp_path, keys, limit):
    values = np.zeros((60, 80), np.uint8)
    values[:, 30:50] = 60
    (tmp_path / "speed.pgm").write_bytes(b"P5 80 60 255\n" + values.tobytes())
    header = {"image": "speed.pgm", "mode": "raw", "resolution": 0.1, "origin": [0, 0, 0]}
    header |= {"negate": 0, "occupied_thresh": 1.0, "free_thresh": 0.0}
    (tmp_path / "speed.yaml").write_text(json.dumps(header))
    mask = {"file": str(tmp_path / "speed.yaml"), **keys}
    plan = planned(floor_mission(ROOM, fleet(([1, 3, 0], [7, 3])), speed_mask=mask))
    assert plan.duration == pytest.approx(4 / 0.5 + 2 / limit, abs=1.5)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("objective", ["makespan", "time"])
def test_an_rmf_mutex_group_has_one_robot_at_a_time(tmp_path, drive, engine, objective):
    vertices = [[x, y, {"is_charger": x + y == 0}] for y in (0, 3) for x in (0, 2, 4, 6)]
    lanes = [[v, v + 1, {"mutex": "m" * (v % 4 == 1)}] for v in (0, 1, 2, 4, 5, 6)]
    path = tmp_path / "0.yaml"
    path.write_text(json.dumps({"levels": {"L1": {"vertices": vertices, "lanes": lanes}}}))
    robots = fleet((0, 3), (4, 7), radius=0.2)
    mission = pf_planner.make_mission(path, robots=robots, engine=engine, objective=objective)
    assert [charger.at for charger in mission.chargers] == [0]
    track = drive(planned(mission), 0.3)
    assert inside(box(2.05, -1, 3.95, 4), track).sum(axis=1).max() == 1


def test_a_zone_binds_a_graph_whose_edge_only_passes_through_it():
    graph = networkx.Graph([(0, 1), (0, 2), (2, 1)])
    networkx.set_node_attributes(graph, {0: (0, 0), 1: (4, 0), 2: (2, 3)}, "pos")
    zones = [{"area": box(1.5, -1, 2.5, 1), "barred": True}]
    plan = planned(pf_planner.make_mission(graph, robots=fleet((0, 1)), zones=zones))
    assert list(plan.robots[0].steps) == [0, 2, 1]


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(
    ("rule", "other"),
    [
        ({"barred": ["a"]}, ((0, 1), None)),
        ({"direction": 3.14}, ((0, 1), None)),
        ({"capacity": 1}, ((0, 1), (4, 1))),
    ],
)
def test_infeasible_names_the_zone_to_blame_and_no_other(engine, rule, other):
    zones = [{"name": "harmless", "area": box(0.6, 1.6, 1.4, 2.4), "barred": True}]
    zones.append({"name": "gate", "area": box(2.5, -1, 4.5, 3), **rule})
    robots = fleet(((0, 0), (4, 0)), other)
    plan = unhurried(grid_mission("..... ..... .....", robots, zones=zones, engine=engine))
    assert plan.status == "infeasible"
    assert "zone gate" in plan.message
    assert "harmless" not in plan.message


@pytest.mark.parametrize(
    ("rule", "words"),
    [
        ({"barred": ["z"]}, "dock.*z"),
        ({"barred": ["b"]}, "robot b: start .* is in zone dock"),
        ({"capacity": 1}, "robots a and b start in zone dock"),
        ({"capacity": 0}, "dock.*capacity"),
    ],
)
def test_bad_zones_are_refused_by_name(rule, words):
    zones = [{"name": "dock", "area": box(0, 0, 2, 3), **rule}]
    with pytest.raises(InputError, match=words):
        pf_planner.plan(floor_mission(ROOM, fleet(*ACROSS[:2]), zones=zones))


@pytest.mark.parametrize(("rule", "edge"), [({"barred": ["a"]}, 2.75), ({"capacity": 1}, 3)])
def test_a_robot_measured_just_inside_a_zone_starts_outside(rule, edge):
    def eased(depth):
        robots = fleet(([edge + depth, 1], [1, 1]), ([4, 4], [7, 4]), radius=0.25)
        mission = floor_mission(ROOM, robots, zones=[{"area": STRIP, **rule}])
        return eased_out_of_zones(mission, ["a", "b"])

    assert edge - 0.01 < planned(eased(0.03)).robots[0].trajectory[0].x < edge
    with pytest.raises(InputError, match=r"zones\[0\]"):
        pf_planner.plan(eased(0.2))


@pytest.mark.parametrize("objective", ["makespan", "time"])
@pytest.mark.parametrize(
    "rule", [{"barred": True}, {"capacity": 1}, {"direction": 3.14}, {"max_speed": 0.2}]
)
def test_the_checker_finds_a_plan_that_was_made_without_the_zone(objective, rule):
    robots = fleet(*ACROSS[::3])
    plan = planned(floor_mission(ROOM, robots, objective=objective))
    zoned = floor_mission(ROOM, robots, objective=objective, zones=[{"area": STRIP, **rule}])
    assert {each.rule for each in check(zoned, plan)} == set(rule)


def test_the_checker_refuses_a_capacity_that_only_the_stamps_keep():
    robots = fleet(([2.5, 1], [5.5, 1]), ([0.5, 5], [3.5, 5]))
    robots[1]["max_speed"] = 0.1
    plan = planned(floor_mission(ROOM, robots, objective="time"))
    zoned = floor_mission(ROOM, robots, zones=[{"area": STRIP, "capacity": 1}])
    assert [each.rule for each in check(zoned, plan)] == ["capacity"]


def test_the_example_sends_two_robots_round_the_aisles_beside_them():
    mission = pf_planner.load_mission(EXAMPLES / "one_way.yaml")
    robots, areas = planned(mission).robots, {zone.name: zone.area for zone in mission.zones}
    assert not inside(areas["middle aisle"], points_of(robots[1])).any()
    assert not inside(areas["south aisle"], points_of(robots[3])).any()
    assert any(point.after for robot in robots[::2] for point in robot.trajectory)


def test_the_manuals_commands_work(tmp_path, monkeypatch):
    manual.write_files(page := manual.DOCS / "zones.md", tmp_path)
    monkeypatch.chdir(tmp_path)
    assert [main(command[1:]) for command in manual.commands(page)] == [0, 0]
