"""The launch files themselves, started by launch_pytest. The package must be built and sourced."""

import json
import math
import os
import re
import signal
import subprocess
from importlib.util import find_spec

import pytest
import yaml

# Not `launch`: from the checkout's root that name finds our own folder of launch files.
launch_pytest = pytest.importorskip("launch_pytest", reason="needs ROS 2's launch_pytest")

from ament_index_python.packages import get_packages_with_prefixes  # noqa: E402
from geometry_msgs.msg import PoseStamped, Twist  # noqa: E402
from launch import LaunchContext, LaunchDescription  # noqa: E402
from launch.actions import GroupAction, IncludeLaunchDescription  # noqa: E402
from launch.launch_description_sources import PythonLaunchDescriptionSource  # noqa: E402
from std_msgs.msg import String  # noqa: E402

from pf_planner.formats.maps import read_map  # noqa: E402
from ros_support import PATIENCE_SECONDS, Probe, assert_timed, convert  # noqa: E402
from support import EXAMPLES, ROOT  # noqa: E402

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(
        "pf_planner" not in get_packages_with_prefixes(),
        reason="needs pf_planner built with colcon and its workspace sourced",
    ),
]
POSES = {"amr1": (1.4, 2.0, 0.5), "amr2": (1.4, 12.0, 0.0)}


def include(name, **arguments):
    source = PythonLaunchDescriptionSource(str(ROOT / "launch" / name))
    action = IncludeLaunchDescription(source, launch_arguments=arguments.items())
    return LaunchDescription([action, launch_pytest.actions.ReadyToTest()])


@launch_pytest.fixture
def planner_alone(domain, tmp_path):
    defaults = (ROOT / "config" / "planner.yaml").read_text()
    (tmp_path / "slow.yaml").write_text(defaults.replace("max_speed: 0.5", "max_speed: 0.25"))
    return include("planner.launch.py", robots="amr1,amr2", params_file=str(tmp_path / "slow.yaml"))


@launch_pytest.fixture
def simulated_fleet(domain):
    return include("sim.launch.py", namespace="site", executor="false")


@launch_pytest.fixture
def driven_fleet(domain, tmp_path):
    robots = [{"name": "on", "start": [1.4, 2.0], "goal": [2.4, 2.0]}]
    mission = {"map": str(EXAMPLES / "maps" / "warehouse.yaml"), "robots": robots}
    (tmp_path / "my mission.yaml").write_text(json.dumps(mission))
    return include("sim.launch.py", mission=str(tmp_path / "my mission.yaml"))


@launch_pytest.fixture(params=["one executor", "an executor on each robot"])
def nav2_fleet(domain, request):
    if request.param == "one executor":
        return include("nav2.launch.py", robots="amr1,amr2")
    parts = [{"robots": "amr1,amr2", "executor": "false"}]
    parts += [{"robots": robot, "planner": "false"} for robot in POSES]
    groups = [GroupAction(include("nav2.launch.py", **part).entities[:1]) for part in parts]
    return LaunchDescription([*groups, launch_pytest.actions.ReadyToTest()])


@pytest.mark.launch(fixture=planner_alone)
def test_the_planner_alone_plans_for_a_live_fleet(probe):
    probe.serve(EXAMPLES / "maps" / "warehouse.yaml", POSES)
    goals = {"amr1": (3.0, 12.0), "amr2": (3.0, 2.0)}
    probe.request(robots=[{"name": name, "goal": goal} for name, goal in goals.items()])
    plan = probe.next_plan("optimal")
    assert plan["robots"][0]["max_speed"] == 0.25
    for robot, pose in POSES.items():
        assert_timed(probe.path(robot, plan), pose, goals[robot])


@pytest.mark.launch(fixture=simulated_fleet)
def test_the_simulated_fleet_gets_its_mission_and_then_takes_another():
    robots = yaml.safe_load((EXAMPLES / "warehouse.yaml").read_text())["robots"]
    probe = Probe(namespace="site")
    try:
        plan = probe.next_plan()
        for robot in robots:
            assert_timed(probe.path(robot["name"], plan), robot["start"], robot["goal"])
        probe.request(robots=[{"name": "amr1", "goal": [3, 5]}])  # this one needs sim_node's topics
        assert_timed(probe.path("amr1", probe.next_plan("optimal")), robots[0]["start"], (3, 5))
    finally:
        probe.close()


@pytest.mark.launch(fixture=driven_fleet)
def test_the_simulated_fleet_drives_to_the_end(probe):
    states = probe.listen("pf_executor/status", String)
    probe.until(lambda: states and json.loads(states[-1].data)["done"])
    pose = probe.until(lambda: probe.listen("on/pose", PoseStamped, 1))[-1].pose
    assert math.dist(convert.place_from_pose(pose)[:2], (2.4, 2.0)) < 0.05


@pytest.mark.skipif(not find_spec("tf2_ros"), reason="needs ROS 2's tf2_ros")
@pytest.mark.launch(fixture=nav2_fleet)
def test_a_nav2_fleet_is_located_by_tf_and_driven_through_its_collision_monitors(probe):
    from test_tf import Broadcaster, link

    grid = read_map(EXAMPLES / "maps" / "warehouse.yaml")
    probe.latch("amr1/map", convert.map_message(grid, "map", 0))
    for robot, pose in POSES.items():
        tree, where = Broadcaster(probe.node, f"{robot}/tf"), link("map", "base_link", pose)
        probe.node.create_timer(0.05, lambda tree=tree, where=where: tree.send(where))
    commands = [probe.listen(f"{robot}/cmd_vel_smoothed", Twist, 10) for robot in POSES]
    probe.request(robots=[{"name": name, "goal": (3.0, pose[1])} for name, pose in POSES.items()])
    assert_timed(probe.path("amr1", probe.next_plan("optimal")), POSES["amr1"], (3.0, 2.0))
    probe.until(lambda: all(heard and heard[-1] != Twist() for heard in commands))


@pytest.fixture
def ros2_launch(domain):
    """Starts the command itself, for its exit status and its output."""
    processes = []

    def start(name, **arguments):
        command = ["ros2", "launch", "pf_planner", f"{name}.launch.py"]
        command += [f"{key}:={value}" for key, value in arguments.items()]
        output = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
        processes.append(subprocess.Popen(command, **output))
        return processes[-1]

    yield start
    for process in processes:
        if process.poll() is None:
            process.send_signal(signal.SIGINT)
            output = process.communicate(timeout=PATIENCE_SECONDS)[0]
            assert process.returncode == 0, output


@pytest.mark.parametrize(
    ("name", "arguments", "reason"),
    [
        ("sim", {"mission": "gone.yaml"}, "mission: no such file: gone.yaml"),
        ("nav2", {"robots": "a", "mission": "gone.yaml"}, "mission: no such file: gone.yaml"),
        ("nav2", {"robots": "a", "site_file": "gone.yaml"}, "site_file: no such file: gone.yaml"),
        ("sim", {"mission": ROOT / "package.xml"}, "sim_node failed"),
        ("sim", {"driver": "wheels"}, "(?s)unknown value 'wheels'.*executor_node failed"),
        ("nav2", {"robots": "a", "objective": "tim"}, "(?s)'tim'.*planner_node failed"),
    ],
)
def test_a_launch_that_cannot_start_says_why_and_fails(ros2_launch, name, arguments, reason):
    process = ros2_launch(name, **arguments)
    assert re.search(reason, process.communicate(timeout=PATIENCE_SECONDS)[0])
    assert process.returncode == 1


def test_a_node_that_is_killed_at_start_fails_the_launch(ros2_launch):
    process = ros2_launch("nav2", robots="a")
    started = next(line for line in process.stdout if re.search("executor_node.*pid", line))
    os.kill(int(re.search(r"pid \[(\d+)", started)[1]), signal.SIGKILL)
    output = process.communicate(timeout=PATIENCE_SECONDS)[0]
    assert "executor_node was killed by signal 9" in output
    assert process.returncode == 1


@pytest.mark.parametrize(
    ("keys", "arguments", "objective"),
    [
        ({}, {}, "makespan"),
        ({}, {"objective": "sum_of_costs"}, "sum_of_costs"),
        ({"objective": "sum_of_costs"}, {}, "sum_of_costs"),
    ],
)
def test_the_objective_is_the_missions_or_else_the_arguments(
    ros2_launch, probe, tmp_path, keys, arguments, objective
):
    robots = [{"name": "a", "start": [1.4, 2.0], "goal": [2.4, 2.0]}]
    mission = {"map": str(EXAMPLES / "maps" / "warehouse.yaml"), "robots": robots, **keys}
    (tmp_path / "mission.yaml").write_text(json.dumps(mission))
    ros2_launch("planner", mission=tmp_path / "mission.yaml", **arguments)
    assert probe.next_plan("optimal")["objective"] == objective


def test_a_nav2_fleet_keeps_to_its_site_file_and_writes_its_state_file(
    ros2_launch, probe, tmp_path
):
    files = {"site_file": tmp_path / "my site.yaml", "state_file": tmp_path / "my state.db"}
    files["site_file"].write_text("roadmap: {localisation_error: 0.1}")
    ros2_launch("nav2", robots="amr1,amr2", pose_source="topic", map_topic="map", **files)
    probe.serve(EXAMPLES / "maps" / "warehouse.yaml", POSES)
    probe.request(robots=[{"name": "amr1", "goal": [2.4, 2.0]}])
    assert probe.next_plan()["safety_margin"] == pytest.approx(0.25)
    assert files["state_file"].stat().st_size


@pytest.mark.parametrize(
    ("topic", "arguments"),
    [
        ("amr1/keepout_filter_mask", {}),
        ("keepout_filter_mask", {}),
        ("site/mask", {"keepout_topic": "site/mask"}),
    ],
)
def test_a_nav2_fleets_keep_out_mask_is_found(ros2_launch, probe, topic, arguments):
    grid = read_map(EXAMPLES / "maps" / "warehouse.yaml")
    ros2_launch("nav2", robots="amr1", pose_source="topic", executor="false", **arguments)
    probe.latch("amr1/map", convert.map_message(grid, "map", 0))
    probe.latch(topic, convert.map_message(grid, "elsewhere", 0))
    probe.until(lambda: f"the keep-out mask on /{topic} (it is in frame" in probe.status)


@pytest.mark.parametrize(
    ("name", "arguments", "message"),
    [
        (
            "gazebo",
            {},
            "sudo apt install ros-jazzy-ros-gz-sim ros-jazzy-ros-gz-bridge ros-jazzy-rv",
        ),
        ("gazebo", {"classic": "true"}, "jazzy has no Gazebo Classic"),
        ("rviz", {}, "sudo apt install ros-jazzy-rviz2"),
        ("executor", {"params_file": "gone.yaml"}, "no such file: gone.yaml"),
        ("planner", {"mission": "gone.yaml"}, "mission: no such file: gone.yaml"),
        ("nav2", {"robots": "my robot"}, "'my robot' cannot be part of a topic name"),
    ],
)
def test_what_is_missing_is_named_before_anything_starts(name, arguments, message, monkeypatch):
    monkeypatch.setenv("ROS_DISTRO", "jazzy")
    monkeypatch.setattr("ament_index_python.packages.get_packages_with_prefixes", dict)
    context = LaunchContext()
    context.launch_configurations.update(arguments)
    source = PythonLaunchDescriptionSource(str(ROOT / "launch" / f"{name}.launch.py"))
    with pytest.raises(Exception, match=message):
        for action in source.get_launch_description(context).entities:
            action.visit(context)
