"""The settings for Nav2 fit the planner's defaults, and reach the nodes they are meant for."""

import re
import shlex

import pytest
import yaml

from pf_planner.model.mission import Drive, RoadmapOptions
from support import ROOT

CONFIG = ROOT / "config"


def settings(name):
    (node,) = yaml.safe_load((CONFIG / f"{name}.yaml").read_text("utf-8")).values()
    return node["ros__parameters"]


def test_the_monitor_guards_the_planned_disc_and_stops_without_scans():
    monitor = settings("nav2_collision_monitor")
    zones = [monitor[name] for name in monitor["polygons"]]
    assert [(zone["action_type"], zone["radius"]) for zone in zones] == [("approach", Drive.radius)]
    assert monitor["source_timeout"] > 0  # Nav2 takes 0 as never


def test_humbles_monitor_differs_only_in_how_it_counts_points():
    expected = settings("nav2_collision_monitor")
    expected["Disc"]["max_points"] = expected["Disc"].pop("min_points") - 1
    assert settings("nav2_collision_monitor_humble") == expected


def test_the_controller_has_the_planners_limits_and_stops_within_half_the_margin():
    server = settings("nav2_controller")
    pursuit = server["FollowPath"]
    assert pursuit["desired_linear_vel"] == Drive.max_speed
    assert pursuit["rotate_to_heading_angular_vel"] == Drive.max_turn_rate
    assert pursuit["regulated_linear_scaling_min_radius"] == Drive.max_speed / Drive.max_turn_rate
    assert pursuit["max_angular_accel"] == Drive.max_turn_acceleration
    assert server["general_goal_checker"]["xy_goal_tolerance"] < RoadmapOptions.safety_margin / 2


def test_the_controller_slows_for_a_goal_as_late_as_the_robot_can_brake():
    """Its speed falls in step with the distance left, so it brakes hardest as it begins."""
    distance = settings("nav2_controller")["FollowPath"]["approach_velocity_scaling_dist"]
    assert Drive.max_speed**2 / distance == pytest.approx(Drive.max_acceleration)


def test_amcls_settings_are_all_floats_as_it_refuses_integers():
    assert {type(value) for value in settings("nav2_amcl").values()} == {float}


@pytest.fixture
def documented_node(monkeypatch):
    """Starts a stand-in for one of Nav2's executables, with the arguments that the manual gives."""
    from ros_support import isolate, rclpy

    isolate(monkeypatch)
    monkeypatch.chdir(CONFIG)
    manual = (ROOT / "docs" / "nav2.md").read_text("utf-8").replace("\\\n", "")
    nodes = []

    def start(executable):
        (arguments,) = re.findall(rf"ros2 run \w+ {executable} (.*)", manual)
        context = rclpy.Context()
        rclpy.init(args=shlex.split(arguments), context=context)
        options = {"automatically_declare_parameters_from_overrides": True}
        nodes.append(rclpy.create_node(executable, context=context, **options))
        return nodes[-1]

    yield start
    for node in nodes:
        node.destroy_node()
        rclpy.shutdown(context=node.context)


def test_the_commands_for_humble_put_the_monitor_between_the_executor_and_the_base(documented_node):
    monitor, manager = documented_node("collision_monitor"), documented_node("lifecycle_manager")
    keys = ("cmd_vel_in_topic", "cmd_vel_out_topic", "scan.topic")
    topics = [*(monitor.get_parameter(key).value for key in keys), "/tf", "/tf_static"]
    assert [monitor.resolve_topic_name(topic) for topic in topics] == [
        f"/amr1/{name}" for name in ("cmd_vel_smoothed", "cmd_vel", "scan", "tf", "tf_static")
    ]
    (managed,) = manager.get_parameter("node_names").value
    assert manager.resolve_service_name(managed) == monitor.get_fully_qualified_name()
    assert manager.get_parameter("autostart").value is True
