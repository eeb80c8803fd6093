"""Planner and executor for robots that each run Nav2 in a namespace of their own name."""

from ament_index_python.packages import get_package_share_path
from launch import LaunchContext, LaunchDescription
from launch.actions import IncludeLaunchDescription, OpaqueFunction
from launch.conditions import IfCondition
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch.substitutions import LaunchConfiguration

from pf_planner.ros.launching import declare
from pf_planner.ros.parameters import robot_names

# The included files read these, and declare the rest.
ARGUMENTS = {
    "robots": (None, "Robot names, separated by commas. Each is that robot's namespace."),
    "driver": ("cmd_vel", "cmd_vel, or nav2 for FollowPath goals."),
    "cmd_vel_topic": ("{robot}/cmd_vel_smoothed", "The input of each robot's collision monitor."),
    "pose_source": ("tf", "tf, or topic for pose_topic."),
    "map_topic": ("", "The map's topic; by default the first robot's."),
    "planner": ("true", "false on a robot that runs only its own executor."),
    "executor": ("true", "false if each robot runs its own."),
    "rviz": ("false", "true to open RViz."),
}


def fill_defaults(context: LaunchContext) -> None:
    """Set the defaults that follow from the robots' names."""
    given = context.launch_configurations
    if not (robots := robot_names(given["robots"])):
        raise ValueError("robots: name at least one, as in robots:=amr1,amr2")
    given["map_topic"] = given["map_topic"] or f"{robots[0]}/map"
    if not IfCondition(LaunchConfiguration("planner")).evaluate(context):
        given.setdefault("executor_name", f"pf_executor_{robots[0].strip('/').replace('/', '_')}")


def generate_launch_description() -> LaunchDescription:
    folder = get_package_share_path("pf_planner") / "launch"
    parts = [
        IncludeLaunchDescription(
            PythonLaunchDescriptionSource(str(folder / f"{part}.launch.py")),
            condition=IfCondition(LaunchConfiguration(part)),
        )
        for part in ("rviz", "planner", "executor")  # if RViz is missing, nothing has started yet
    ]
    return LaunchDescription([*declare(ARGUMENTS), OpaqueFunction(function=fill_defaults), *parts])
