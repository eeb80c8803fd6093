"""planner_node as a process of its own, over real DDS."""

import csv
import json
import math

import pytest
import yaml

from ros_support import assert_timed, convert, stamped  # isort: skip

from geometry_msgs.msg import PoseArray, PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from rclpy.qos import qos_profile_sensor_data
from std_msgs.msg import String
from visualization_msgs.msg import Marker, MarkerArray

import pf_planner
from pf_planner.formats.maps import read_map
from pf_planner.formats.plans import parse_plan
from pf_planner.pipeline import check
from pf_planner.ros.planner.settings import PARAMETERS
from support import EXAMPLES, ROOT, data_folder, floor, floor_mission

MAP = EXAMPLES / "maps" / "warehouse.yaml"
POSES = {"amr1": (1.4, 2.0, 0.5), "amr2": (1.4, 12.0, 0.0), "amr3": (6.0, 6.85, -1.0)}
GOALS = {"amr1": (21.0, 4.8), "amr2": (21.2, 11.8), "amr3": (18.7, 5.5)}


def goals(places):
    return [{"name": name, "goal": goal} for name, goal in places.items()]


@pytest.fixture
def fleet(probe):
    probe.start("planner_node", robots=list(POSES))
    probe.serve(MAP, POSES)
    return probe


def run_four_kinds(probe, map_file, poses, ends, stops):
    probe.start("planner_node", robots=list(poses))
    probe.serve(map_file, poses)
    for extra in (
        {},
        {"visit": stops},
        {"constraints": {"disjoint_paths": True}},
        {"targets": stops},
    ):
        wanted = {} if "targets" in extra else ends
        probe.request(**extra, **({"robots": goals(wanted)} if wanted else {}))
        plan = probe.next_plan()
        for robot, pose in poses.items():
            assert_timed(probe.path(robot, plan), pose, wanted.get(robot))
        robots = [{"name": n, "start": pose, "goal": wanted.get(n)} for n, pose in poses.items()]
        mission = pf_planner.make_mission(map_file, robots=robots, **extra)
        assert check(mission, parse_plan(json.dumps(plan))) == []


def test_goals_visits_disjoint_paths_and_targets_each_give_three_timed_paths(probe):
    run_four_kinds(probe, MAP, POSES, GOALS, [(12.4, 8.2), (9, 4.25), (15, 12.2), (3, 8)])


def test_the_same_on_the_nav2_depot(probe):
    folder = data_folder() / "ros_maps"
    rows = csv.DictReader((folder / "missions.csv").read_text().splitlines())
    points = [(float(row["x"]), float(row["y"])) for row in rows if "nav2_depot" in row["yaml"]]
    poses, ends = (dict(zip(POSES, part, strict=True)) for part in (points[:3], points[4:7]))
    run_four_kinds(probe, folder / "nav2_depot" / "depot.yaml", poses, ends, points[8:12])


def test_a_mission_waits_for_its_inputs_of_any_type_and_says_for_what(probe):
    probe.start("planner_node", robots=["amr1", "amr2"])
    probe.request(robots=goals({"amr1": (3, 2)}))
    probe.until(lambda: "the map on /map, the pose of amr1 on /amr1/pose" in probe.status)
    probe.send("map", convert.map_message(read_map(MAP), "map", 0))  # volatile, and only once
    amcl = PoseWithCovarianceStamped(header=convert.header("map", 0))
    amcl.pose.pose = convert.pose_message(*POSES["amr1"])
    probe.latch("amr1/pose", amcl)
    odometry = Odometry(header=convert.header("odom", 0))
    odometry.pose.pose = convert.pose_message(*POSES["amr2"])
    publisher = probe.node.create_publisher(Odometry, "amr2/pose", qos_profile_sensor_data)
    probe.node.create_timer(0.05, lambda: publisher.publish(odometry))
    refusal = "waiting for the pose of amr2 on /amr2/pose (it is in frame 'odom', not 'map': "
    probe.until(lambda: probe.status.startswith(refusal))
    odometry.header.frame_id = "map"
    assert_timed(probe.path("amr1", probe.next_plan("optimal")), POSES["amr1"], (3, 2))


def test_clicked_goals_add_up_and_the_other_robots_stand_still(fleet):
    fleet.send("amr1/fleet_goal", stamped((9, 6.85, 1.0)))
    plan = fleet.next_plan("optimal")
    assert len(fleet.path("amr3", plan).poses) == 1
    fleet.send("amr2/fleet_goal", stamped((3, 11, 0)))
    plan = fleet.next_plan("optimal")
    assert_timed(path := fleet.path("amr1", plan), POSES["amr1"], (9, 6.85, 1.0))
    assert_timed(fleet.path("amr2", plan), POSES["amr2"], (3, 11, 0))
    places = [convert.place_from_pose(each.pose)[:2] for each in path.poses]
    assert min(math.dist(place, POSES["amr3"][:2]) for place in places) >= 0.49


def test_clicked_targets_are_shared_out_and_drawn(fleet):
    targets = [(3.0, 2.0), (3.0, 12.0), (9.0, 6.85)]
    fleet.send("pf_planner/targets", PoseArray(poses=[convert.pose_message(*t) for t in targets]))
    plan = fleet.next_plan("optimal")
    for (robot, pose), target in zip(POSES.items(), targets, strict=True):
        assert_timed(fleet.path(robot, plan), pose, target)
    markers = fleet.until(lambda: fleet.listen("pf_planner/markers", MarkerArray))[-1].markers
    assert markers[0].action == Marker.DELETEALL
    assert {"roadmap", "paths", "targets"} <= {marker.ns for marker in markers}


def test_bad_missions_get_one_message_each_and_change_nothing(probe, tmp_path):
    (tmp_path / "m.yaml").write_text("map: gone.yaml\nrobots: [{name: amr1, goal: [3, 2]}]")
    probe.start("planner_node", robots=list(POSES), mission_file=tmp_path / "m.yaml")
    probe.serve(MAP, POSES)
    assert "gone.yaml: no such file" in probe.next_plan("invalid")["message"]
    probe.request(robots=goals(GOALS))
    good = probe.next_plan("optimal")
    for mission, message in [
        (
            {"robots": goals({"amr1": (7.05, 3)})},
            "robot amr1: goal (7.05, 3) is inside an obstacle",
        ),
        ({"robots": goals({"amr9": (3, 2)})}, "amr9 is not in the fleet"),
        ({"map": str(MAP)}, "opens no files"),
        ({"rules": ["a.lp"]}, "opens no files"),
        ({"target": []}, "did you mean 'targets'"),
    ]:
        probe.request(**mission)
        assert message in probe.next_plan("invalid")["message"]
    probe.send("pf_planner/mission", String(data="{{"))
    probe.next_plan("invalid")
    probe.send("amr1/fleet_goal", stamped((3, 2), frame="odom"))
    assert "frame 'odom'" in probe.next_plan("invalid")["message"]
    assert_timed(probe.path("amr1", good), POSES["amr1"], GOALS["amr1"])
    probe.request(robots=goals({"amr1": (3, 2)}))
    assert_timed(probe.path("amr1", probe.next_plan("optimal")), POSES["amr1"], (3, 2))


def test_replan_starts_from_the_new_pose_and_cancel_or_no_plan_clears_the_paths(fleet):
    assert not fleet.call("replan").success
    fleet.request(robots=goals(GOALS))
    fleet.next_plan("optimal")
    fleet.latch("amr1/pose", stamped((math.nan, 0)))
    fleet.until(lambda: "NaN" in fleet.status)
    assert fleet.call("replan").success
    fleet.latch("amr1/pose", stamped((3, 3, 0)))
    assert_timed(fleet.path("amr1", fleet.next_plan("optimal")), (3, 3, 0), GOALS["amr1"])
    fleet.request(robots=goals({"amr1": (3, 5), "amr2": (3, 5)}))
    assert not fleet.path("amr1", fleet.next_plan("infeasible")).poses
    fleet.request(robots=goals(GOALS))
    assert fleet.path("amr1", fleet.next_plan("optimal")).poses
    assert fleet.call("cancel").success
    assert not fleet.path("amr1", fleet.next_plan("unknown")).poses


def test_it_answers_while_it_solves_and_a_new_mission_pre_empts(probe, tmp_path):
    (tmp_path / "endless.lp").write_text("n(1..100000). :- n(A), n(B), n(C), A + B + C < 0.")
    (tmp_path / "m.yaml").write_text("rules: [endless.lp]\ntime_limit: 600")
    probe.start("planner_node", robots=list(POSES), mission_file=tmp_path / "m.yaml")
    probe.serve(MAP, POSES)
    probe.until(lambda: probe.status.startswith("solving"))
    assert probe.set("pf_planner", max_speed=1, time_limit=-1, engine="x") == [True, False, False]
    probe.request(robots=goals({"amr1": (7.05, 3)}))
    probe.next_plan("invalid")
    probe.await_reports(2)
    assert probe.status.startswith("solving")
    probe.request(robots=goals(GOALS))
    assert probe.next_plan("optimal")["robots"][0]["max_speed"] == 1


@pytest.mark.parametrize("topic", ["keepout_filter_mask", "amr2/keepout_filter_mask"])
def test_a_keep_out_mask_on_its_own_grid_is_obeyed(fleet, topic):
    mask = floor_mission(
        floor(1, 1, (0, 0, 1, 1), resolution=0.2),
        [{"name": "a", "start": [3, 3]}],
        0.2,
        origin=(2.5, 2.5),
    )
    message = convert.map_message(mask.map, "map", 0)
    fleet.latch(topic, convert.map_message(mask.map, "elsewhere", 0))
    fleet.until(lambda: "the keep-out mask" in fleet.status)
    fleet.request(robots=goals({"amr1": (3, 3)}))
    fleet.latch(topic, message)
    assert "in a keep-out zone" in fleet.next_plan("invalid")["message"]


def test_sim_node_serves_a_map_file_and_poses(probe):
    starts = [part for pose in POSES.values() for part in pose]
    probe.start("sim_node", map_file=MAP, robots=list(POSES), start_poses=starts)
    probe.start("planner_node", "--params-file", str(ROOT / "config" / "planner.yaml"))
    probe.request(robots=goals(GOALS))
    plan = probe.next_plan("optimal")
    for robot, pose in POSES.items():
        assert_timed(probe.path(robot, plan), pose, GOALS[robot])


@pytest.mark.parametrize(
    ("node", "parameters", "message"),
    [
        ("planner_node", {"robot_radius": -1.0}, "parameter robot_radius"),
        ("planner_node", {"robots": ["my robot"]}, "parameter robots"),
        ("sim_node", {"map_file": "gone.yaml"}, "gone.yaml: no such file"),
    ],
)
def test_a_bad_parameter_stops_a_node_with_one_line(probe, node, parameters, message):
    process = probe.start(node, **parameters)
    (line,) = process.communicate(timeout=60)[1].splitlines()
    assert message in line
    assert process.returncode == 2


def test_the_parameter_file_holds_every_default():
    (node,) = yaml.safe_load((ROOT / "config" / "planner.yaml").read_text()).values()
    defaults = {name: spec.default for name, spec in PARAMETERS.items()}
    del defaults["robots"], defaults["objective"]  # to give either would change what it does
    assert node["ros__parameters"] == defaults
