"""Plans with batteries, measured with arithmetic of the tests' own."""

import math
from dataclasses import replace
from itertools import combinations, pairwise

import manual
import networkx
import pytest

import pf_planner
from pf_planner.cli.main import main
from pf_planner.model.errors import InputError
from pf_planner.pipeline import check
from support import EXAMPLES, floor, floor_mission, grid_mission, unhurried

DIVIDER = ((3.9, 0, 4.1, 0.5), (3.9, 1.7, 4.1, 3.3), (3.9, 4.5, 4.1, 5))
ROOMS = floor(8, 5, *DIVIDER, resolution=0.1)
DOCKS = [[0.6, 0.6, 0], [0.6, 4.4, 0], [0.6, 2.5, 0]]
POINTS = [[7, 1], [7, 4], [5, 2.5], [3, 4], [3, 1], [6, 2.5]]
STOPS = [{"at": point, "dwell": 40} for point in POINTS]
COVER, FINE = {"sensor_radius": 0.25}, {"sensor_radius": 0.12}
APART = {"disjoint_paths": True}
EAST_DOOR = {"area": [[3.5, 0], [4.5, 0], [4.5, 2], [3.5, 2]], "direction": 0}
SLOW_DOOR = {"area": [[3.5, 3], [4.5, 3], [4.5, 5], [3.5, 5]], "capacity": 1, "max_speed": 0.25}
TASKS = [
    {"id": f"t{n}", "stops": [POINTS[n % 6], {"at": POINTS[(n + 2) % 6], "dwell": 20}]}
    | {"release": 20 * n}
    for n in range(9)
]


def mission_with(robots=2, chargers=1, runtime=140, battery=None, goal=None, **keys):
    fleet = [
        {"name": n, "start": at, "goal": goal} for n, at in zip("abc"[:robots], DOCKS, strict=False)
    ]
    battery = {"runtime": runtime, "charge_time": runtime / 4, **(battery or {})}
    defaults = {"battery": battery} if runtime else {}
    keys = {"chargers": DOCKS[:chargers], "robot_defaults": defaults, "time_limit": 2, **keys}
    return floor_mission(ROOMS, fleet, 0.1, **keys)


def planned(mission):
    plan = unhurried(mission)
    assert plan.solved, plan.message
    assert check(mission, plan) == []
    return plan


def levels(mission, robot):
    battery, spots = robot.battery, [charger.at[:2] for charger in mission.chargers]
    found = [battery.level]
    for a, b in pairwise(robot.trajectory):
        docked = any(math.dist(at, (a.x, a.y)) + math.dist(at, (b.x, b.y)) < 1e-4 for at in spots)
        rate = 1 / battery.charge_time if docked else -1 / battery.runtime
        found.append(min(found[-1] + rate * (b.t - a.t), 1))
    return found


def charges(robot):
    points = robot.trajectory[robot.lap_waypoint or 0 :]
    return [(a.t, b.t) for a, b in pairwise(points) if b.charge_to is not None]


def metres_of_work(plan):
    moves = (pair for robot in plan.robots for pair in pairwise(robot.trajectory))
    return sum(math.dist((a.x, a.y), (b.x, b.y)) for a, b in moves if b.tool)


def assert_one_at_a_time(plan):
    spans = [span for robot in plan.robots for span in charges(robot)]
    assert all(min(a[1], b[1]) <= max(a[0], b[0]) for a, b in combinations(spans, 2))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("objective", "engine", "keys"),
    [
        ("time", "auto", {"visit": STOPS}),
        ("makespan", "asp", {"targets": STOPS}),
        ("sum_of_costs", "auto", {"cover": COVER, "robots": 3}),
        ("any", "asp", {"cover": COVER, "goal": "start"}),
        ("time", "asp", {"tasks": TASKS}),
        ("makespan", "auto", {"tasks": [{"id": "late", "stops": POINTS[:2], "release": 400}]}),
        ("time", "auto", {"cover": COVER, "zones": [EAST_DOOR, SLOW_DOOR]}),
        ("time", "auto", {"cover": COVER, "constraints": APART, "chargers": 2}),
        ("makespan", "asp", {"patrol": {"points": POINTS}}),
        ("time", "auto", {"patrol": {}, "cover": {"sensor_radius": 1.0}}),
        ("time", "asp", {"patrol": {"points": POINTS}, "constraints": APART, "chargers": 2}),
    ],
)
def test_each_kind_of_work_gets_the_charging_that_it_needs(objective, engine, keys):
    mission = mission_with(objective=objective, engine=engine, **keys)
    plan = planned(mission)
    assert any(map(charges, plan.robots))
    assert min(min(levels(mission, robot)) for robot in plan.robots) >= 0.1 - 1e-6


@pytest.mark.slow
def test_a_rule_of_the_user_binds_the_way_to_the_charger_too(tmp_path):
    (rule := tmp_path / "north.lp").write_text(
        ":- at(_,V,_), position(V,X,Y), X > 3500, X < 4500, Y < 2500."
    )
    plan = planned(mission_with(robots=1, runtime=200, visit=STOPS, rules=[str(rule)]))
    assert charges(plan.robots[0])
    assert all(p.y > 2.5 for p in plan.robots[0].trajectory if 3.5 < p.x < 4.5)


def test_a_plan_that_lasts_is_left_as_it_is():
    plain, lasting = (mission_with(runtime=s, visit=POINTS, objective="time") for s in (0, 9000))
    ours, theirs = ([r.trajectory for r in planned(each).robots] for each in (lasting, plain))
    assert ours == theirs


@pytest.fixture(scope="module")
def without_batteries():
    return planned(mission_with(runtime=0, cover=FINE, objective="time"))


@pytest.mark.slow
def test_a_cover_three_charges_long_is_done_in_turns_and_nothing_twice(without_batteries):
    mission = mission_with(runtime=without_batteries.seconds / 3 / 0.9, cover=FINE)
    plan = planned(mission)
    assert all(len(charges(robot)) >= 2 for robot in plan.robots)
    assert_one_at_a_time(plan)
    assert metres_of_work(plan) < 1.05 * metres_of_work(without_batteries)


@pytest.mark.slow
def test_the_last_charge_is_only_for_the_work_that_is_left():
    mission = mission_with(robots=1, runtime=300, visit=STOPS, goal="start")
    (robot,) = planned(mission).robots
    assert len(charges(robot)) == 1
    assert levels(mission, robot)[-1] < 0.18


@pytest.mark.slow
@pytest.mark.parametrize("objective", ["time", "makespan"])
def test_a_patrol_charges_in_turn_and_the_others_close_the_gap(objective):
    """The charger is on the ring, so the others have to go round it."""
    keys = {"patrol": {"points": POINTS[:2] + POINTS[3:5]}, "objective": objective}
    mission = mission_with(3, runtime=600, **keys)
    mission = replace(mission, chargers=(replace(mission.chargers[0], at=(7.0, 2.5)),))
    plan = planned(mission)
    assert_one_at_a_time(plan)
    for robot in plan.robots:
        own = levels(mission, robot)
        assert charges(robot) and own[-1] >= own[robot.lap_waypoint] - 1e-6
    shortest = min(end - start for robot in plan.robots for start, end in charges(robot))
    assert plan.idleness_seconds < min(shortest, 40)  # one round takes 30 s


def test_a_robot_on_a_graph_charges_on_its_way():
    line = networkx.path_graph(9)
    networkx.set_node_attributes(line, {v: 5.0 * v for v in line}, "x")
    networkx.set_node_attributes(line, 0.0, "y")
    robot = {"name": "a", "start": 0, "goal": 8, "battery": {"runtime": 80, "charge_time": 20}}
    mission = pf_planner.make_mission(line, robots=[robot], chargers=[4, 8], objective="time")
    (robot,) = planned(mission).robots
    assert [point.x for point in robot.trajectory if point.charge_to] == [20]


def test_a_charger_is_used_only_by_the_robots_that_it_names():
    chargers = [{"at": DOCKS[0], "robots": ["b"]}, {"at": DOCKS[2], "robots": ["a"]}]
    fleet = [{"name": "a", "start": DOCKS[0], "battery": {"runtime": 140, "charge_time": 30}}]
    fleet.append({"name": "b", "start": DOCKS[1], "max_steps": 0})
    plan = planned(floor_mission(ROOMS, fleet, 0.1, chargers=chargers, visit=STOPS, time_limit=2))
    assert {(p.x, p.y, p.yaw) for p in plan.robots[0].trajectory if p.charge_to} == {(0.6, 2.5, 0)}


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"runtime": 20, "visit": [{"at": [7, 4], "name": "far"}]}, "no charge reaches far at"),
        ({"visit": [{"at": [2, 2], "dwell": 130}]}, "no charge reaches stop visit[0]"),
        ({"runtime": 20, "tasks": [{"id": "t", "stops": [[7, 4]]}]}, "no charge reaches task t"),
        ({"runtime": 15, "cover": COVER}, "% of the area to cover"),
        ({"robots": 1, "runtime": 20, "goal": [7, 4]}, "battery of a does not last to its goal"),
        ({"battery": {"level": 0.11}, "visit": POINTS}, "battery of b, at 0.11, does not last"),
        ({"chargers": 0, "runtime": 100, "visit": STOPS}, "and there is no charger"),
        ({"chargers": 0, "patrol": {"points": POINTS}}, "battery of a cannot last for ever"),
        ({"battery": {"charge_time": 300}, "patrol": {"points": POINTS}}, "takes 1.36 chargers"),
    ],
)
def test_what_no_charging_allows_is_infeasible_and_the_message_says_why(keys, words):
    plan = unhurried(mission_with(**keys, objective="any"))
    assert (plan.status, plan.robots) == ("infeasible", ())
    assert words.lower() in plan.message.lower()


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"battery": {"level": 0.2, "reserve": 0.3}}, "battery.*reserve"),
        ({"battery": {"level": 1.5}}, "battery.*level"),
        ({"battery": {"charge_time": 0}}, "battery.*charge_time"),
        ({"robot_defaults": {"battery": {"runtime": 60}}}, "battery.*charge_time"),
    ],
)
def test_a_bad_battery_is_refused_by_key(keys, words):
    with pytest.raises(InputError, match=words):
        mission_with(**keys)


@pytest.mark.parametrize(
    ("charger", "words"),
    [
        ({"at": [4, 2.5], "name": "dock"}, "charger dock .* is inside an obstacle"),
        ([3.8, 2.5], r"chargers\[0\] .* too near"),
        ({"at": [1, 1], "robots": ["zed"]}, r"chargers\[0\].*zed"),
    ],
)
def test_a_bad_charger_is_refused_by_name(charger, words):
    with pytest.raises(InputError, match=words):
        fleet = [{"name": "a", "start": [2, 2]}]
        pf_planner.plan(floor_mission(ROOMS, fleet, 0.1, chargers=[charger]))


def test_a_battery_needs_a_physical_mission():
    robot = {"name": "a", "start": [0, 0], "battery": {"runtime": 9, "charge_time": 9}}
    with pytest.raises(InputError, match="robot a: battery"):
        grid_mission("...", [robot])


@pytest.mark.slow
def test_the_manuals_mission(tmp_path, monkeypatch, capsys):
    manual.write_files(page := manual.DOCS / "batteries.md", tmp_path)
    monkeypatch.chdir(tmp_path)
    for command in manual.commands(page):
        assert main(command[1:]) == 0
    assert "to charge" in capsys.readouterr().out


@pytest.mark.slow
@pytest.mark.parametrize("name", ["night_cleaning", "guarded_site"])
def test_in_the_examples_every_robot_charges_and_one_at_a_time(name):
    plan = planned(pf_planner.load_mission(EXAMPLES / f"{name}.yaml"))
    assert all(map(charges, plan.robots))
    assert_one_at_a_time(plan)
