"""The launch files themselves, started by launch_pytest. The package must be built and sourced."""

import pytest
import yaml

# Not `launch`: from the checkout's root that name finds our own folder of launch files.
launch_pytest = pytest.importorskip("launch_pytest", reason="needs ROS 2's launch_pytest")

from ament_index_python.packages import get_packages_with_prefixes  # noqa: E402
from launch import LaunchDescription  # noqa: E402
from launch.actions import IncludeLaunchDescription  # noqa: E402
from launch.launch_description_sources import PythonLaunchDescriptionSource  # noqa: E402

from ros_support import Probe, assert_timed  # noqa: E402
from support import EXAMPLES, ROOT  # noqa: E402

pytestmark = pytest.mark.skipif(
    "pf_planner" not in get_packages_with_prefixes(),
    reason="needs pf_planner built with colcon and its workspace sourced",
)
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
    return include("sim.launch.py", namespace="site")


@pytest.mark.launch(fixture=planner_alone)
def test_the_planner_alone_plans_for_a_live_fleet(probe):
    probe.serve(EXAMPLES / "maps" / "warehouse.yaml", POSES)
    goals = {"amr1": (3.0, 12.0), "amr2": (3.0, 2.0)}
    probe.order(robots=[{"name": name, "goal": goal} for name, goal in goals.items()])
    plan = probe.next_plan("optimal")
    assert plan["robots"][0]["max_speed"] == 0.25
    for robot, pose in POSES.items():
        assert_timed(probe.path(robot, plan), pose, goals[robot])


@pytest.mark.launch(fixture=simulated_fleet)
def test_the_simulated_fleet_gets_its_mission_and_then_takes_another():
    robots = yaml.safe_load((EXAMPLES / "warehouse.yaml").read_text())["robots"]
    probe = Probe(namespace="site")
    try:
        plan = probe.next_plan("optimal")
        for robot in robots:
            assert_timed(probe.path(robot["name"], plan), robot["start"], robot["goal"])
        probe.order(robots=[{"name": "amr1", "goal": [3, 5]}])  # this one needs sim_node's topics
        assert_timed(probe.path("amr1", probe.next_plan("optimal")), robots[0]["start"], (3, 5))
    finally:
        probe.close()
