"""A mission in Gazebo: its world, the bridge, map, planner, executor and RViz on simulated time."""

import shlex
import shutil
import tempfile
from pathlib import Path

from ament_index_python.packages import get_package_share_path, get_packages_with_prefixes
from launch import Action, LaunchContext, LaunchDescription
from launch.actions import IncludeLaunchDescription, OpaqueFunction, RegisterEventHandler
from launch.conditions import evaluate_condition_expression
from launch.event_handlers import OnShutdown
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node

from pf_planner.formats.missions import load_mission
from pf_planner.model.grids import OccupancyMap
from pf_planner.model.mission import Mission
from pf_planner.roadmap.validate import validate_places
from pf_planner.ros.launching import OBJECTIVE_HELP, declare, our_node, text
from pf_planner.views.gazebo import WORLD_FILE, gazebo_files
from pf_planner.views.gazebo.classic import PARAMETERS_FILE
from pf_planner.views.gazebo.harmonic import BRIDGE_FILE

HARMONIC_PACKAGES = ("ros_gz_sim", "ros_gz_bridge")
CLASSIC_PACKAGES = ("gazebo_ros", "gazebo_plugins")
EXAMPLE = get_package_share_path("pf_planner") / "examples" / "warehouse.yaml"
ARGUMENTS = {
    "mission": (str(EXAMPLE), "A physical mission with map and starts."),
    "objective": ("", OBJECTIVE_HELP),
    "headless": ("false", "true for no windows: neither Gazebo's nor RViz."),
    "classic": ("false", "true for Gazebo Classic 11 instead of Harmonic."),
}
SIM_TIME = {"use_sim_time": True}


def require_packages(context: LaunchContext, classic: bool, headless: bool) -> None:
    wanted = list(CLASSIC_PACKAGES if classic else HARMONIC_PACKAGES)
    if not headless:
        wanted.append("rviz2")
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
    optional = " (not needed with headless:=true)" if "rviz2" in missing else ""
    raise RuntimeError(f"missing {', '.join(missing)}{optional}; {advice}")


def include(package: str, name: str, **arguments: str) -> IncludeLaunchDescription:
    source = PythonLaunchDescriptionSource(str(get_package_share_path(package) / "launch" / name))
    return IncludeLaunchDescription(source, launch_arguments=arguments.items())


def start_harmonic(folder: Path, headless: bool) -> list[Action]:
    flags = ["-r", "-s"] if headless else ["-r"]
    gz_args = shlex.join([*flags, str(folder / WORLD_FILE)])  # it goes through a shell
    bridge = Node(
        package="ros_gz_bridge",
        executable="parameter_bridge",
        parameters=[SIM_TIME, {"config_file": text(folder / BRIDGE_FILE)}],
        output="screen",
    )
    gazebo = include("ros_gz_sim", "gz_sim.launch.py", gz_args=gz_args, on_exit_shutdown="true")
    return [gazebo, bridge]


def start_classic(folder: Path, headless: bool) -> list[Action]:
    server = include(
        "gazebo_ros",
        "gzserver.launch.py",
        world=str(folder / WORLD_FILE),
        params_file=str(folder / PARAMETERS_FILE),
        server_required="true",
    )
    return [server] if headless else [server, include("gazebo_ros", "gzclient.launch.py")]


def start_nodes(path: Path, mission: Mission, objective: str, headless: bool) -> list[Action]:
    source = {"mission_file": text(path)}
    fleet = {"robots": text(",".join(robot.name for robot in mission.robots))}
    solver = {"objective": text(objective)} if objective else {}
    parameters = {
        "planner_node": source | fleet | solver,
        "executor_node": fleet | {"strafe": False},
    }
    if isinstance(mission.map, OccupancyMap):
        parameters["sim_node"] = source | {"map_only": True}
    # All are required: Gazebo's drives have no command timeout, so must not outlive the executor.
    nodes = [
        our_node(executable, required=True, parameters=[SIM_TIME | values])
        for executable, values in parameters.items()
    ]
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
    nodes = start_nodes(path, mission, context.launch_configurations["objective"], headless)
    return [RegisterEventHandler(tidy), *gazebo, *nodes]


def generate_launch_description() -> LaunchDescription:
    return LaunchDescription([*declare(ARGUMENTS), OpaqueFunction(function=start)])
