"""A mission in Gazebo: its world, the bridge, map, planner, executor and RViz on simulated time."""

import shlex
import shutil
import tempfile
from pathlib import Path
from typing import Any

from ament_index_python.packages import get_package_share_directory, get_packages_with_prefixes
from launch import Action, LaunchContext, LaunchDescription
from launch.actions import (
    DeclareLaunchArgument,
    IncludeLaunchDescription,
    OpaqueFunction,
    RegisterEventHandler,
    Shutdown,
)
from launch.conditions import evaluate_condition_expression
from launch.event_handlers import OnShutdown
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from pf_planner.formats.missions import load_mission
from pf_planner.model.grids import OccupancyMap
from pf_planner.model.mission import Mission
from pf_planner.roadmap.validate import validate_places
from pf_planner.views.gazebo import WORLD_FILE, gazebo_files
from pf_planner.views.gazebo.classic import PARAMETERS_FILE
from pf_planner.views.gazebo.harmonic import BRIDGE_FILE

HARMONIC_PACKAGES = ("ros_gz_sim", "ros_gz_bridge")
CLASSIC_PACKAGES = ("gazebo_ros", "gazebo_plugins")


def share(package: str) -> Path:
    return Path(get_package_share_directory(package))


def text(value: object) -> ParameterValue:
    """A parameter that launch must not read as YAML: a robot may be called `on`."""
    return ParameterValue(str(value), value_type=str)


def require_packages(context: LaunchContext, classic: bool, headless: bool) -> None:
    wanted = [*(CLASSIC_PACKAGES if classic else HARMONIC_PACKAGES), *["rviz2"] * (not headless)]
    installed = get_packages_with_prefixes()
    if not (missing := [package for package in wanted if package not in installed]):
        return
    distro = context.environment.get("ROS_DISTRO", "")
    if "gazebo_ros" in missing and distro not in ("humble", "iron", ""):
        advice = f"{distro} has no Gazebo Classic; leave out classic:=true to use Harmonic"
    elif "ros_gz_sim" in missing and distro == "humble":
        advice = (
            "Humble's own ros_gz is for Fortress, so pass classic:=true, "
            "or install ros-humble-ros-gzharmonic from Gazebo's package repository"
        )
    else:
        debs = (f"ros-{distro or '$ROS_DISTRO'}-{name.replace('_', '-')}" for name in missing)
        advice = f"install with: sudo apt install {' '.join(debs)}"
    optional = " (not needed with headless:=true)" * ("rviz2" in missing)
    raise RuntimeError(f"missing {', '.join(missing)}{optional}; {advice}")


def include(package: str, name: str, **arguments: str) -> IncludeLaunchDescription:
    source = PythonLaunchDescriptionSource(str(share(package) / "launch" / name))
    return IncludeLaunchDescription(source, launch_arguments=arguments.items())


def node(package: str, executable: str, parameters: dict[str, Any], **options: Any) -> Node:
    parameters = {"use_sim_time": True, **parameters}
    return Node(
        package=package, executable=executable, parameters=[parameters], output="screen", **options
    )


def start_harmonic(folder: Path, headless: bool) -> list[Action]:
    # gz_args goes through a shell.
    gz_args = shlex.join(["-r", *["-s"] * headless, str(folder / WORLD_FILE)])
    return [
        include("ros_gz_sim", "gz_sim.launch.py", gz_args=gz_args, on_exit_shutdown="true"),
        node("ros_gz_bridge", "parameter_bridge", {"config_file": text(folder / BRIDGE_FILE)}),
    ]


def start_classic(folder: Path, headless: bool) -> list[Action]:
    server = include(
        "gazebo_ros",
        "gzserver.launch.py",
        world=str(folder / WORLD_FILE),
        params_file=str(folder / PARAMETERS_FILE),
        server_required="true",
    )
    return [server] if headless else [server, include("gazebo_ros", "gzclient.launch.py")]


def start_nodes(path: Path, mission: Mission, headless: bool) -> list[Action]:
    source = {"mission_file": text(path)}
    fleet = {"robots": text(",".join(robot.name for robot in mission.robots))}
    nodes = [
        node("pf_planner", "planner_node", source | fleet, on_exit=Shutdown()),
        # Gazebo's drives have no command timeout, so they must not outlive the executor.
        node("pf_planner", "executor_node", fleet | {"strafe": False}, on_exit=Shutdown()),
    ]
    if isinstance(mission.map, OccupancyMap):
        nodes.append(node("pf_planner", "sim_node", source | {"map_only": True}))
    if not headless:
        nodes.append(include("pf_planner", "rviz.launch.py", use_sim_time="true"))
    return nodes


def start(context: LaunchContext) -> list[Action]:
    classic, headless = (
        evaluate_condition_expression(context, [LaunchConfiguration(name)])
        for name in ("classic", "headless")
    )
    require_packages(context, classic, headless)
    path = Path(context.launch_configurations["mission"]).expanduser().absolute()
    mission = load_mission(path)
    validate_places(mission)
    files = gazebo_files(mission, classic)
    folder = Path(tempfile.mkdtemp(prefix="pf_planner_gazebo_"))
    for name, content in files.items():
        (folder / name).write_text(content, "utf-8")
    tidy = OnShutdown(on_shutdown=lambda *_: shutil.rmtree(folder, ignore_errors=True))
    gazebo = (start_classic if classic else start_harmonic)(folder, headless)
    return [RegisterEventHandler(tidy), *gazebo, *start_nodes(path, mission, headless)]


def generate_launch_description() -> LaunchDescription:
    example = share("pf_planner") / "examples" / "warehouse.yaml"
    arguments = {
        "mission": (str(example), "A physical mission with map and starts."),
        "headless": ("false", "true for no windows: neither Gazebo's nor RViz."),
        "classic": ("false", "true for Gazebo Classic 11 instead of Harmonic."),
    }
    declared = [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, (default, description) in arguments.items()
    ]
    return LaunchDescription([*declared, OpaqueFunction(function=start)])
