"""Planner and executor with a simulated fleet: sim_node serves the mission's map and robots."""

from ament_index_python.packages import get_package_share_path
from launch import Action, LaunchContext, LaunchDescription
from launch.actions import IncludeLaunchDescription, OpaqueFunction
from launch.conditions import IfCondition
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch.substitutions import LaunchConfiguration

from pf_planner.ros.launching import declare, our_node, text

SHARE = get_package_share_path("pf_planner")
# The included files read these, and declare the rest.
ARGUMENTS = {
    "mission": (str(SHARE / "examples" / "warehouse.yaml"), "A mission with map and starts."),
    "pose_topic": ("{robot}/pose", "Each robot's pose topic."),
    "executor": ("true", "false to plan only; the robots then stand still."),
    "rviz": ("false", "true to open RViz."),
}


def start_fleet(context: LaunchContext) -> list[Action]:
    given = context.launch_configurations
    parameters = {"mission_file": text(given["mission"]), "pose_topic": text(given["pose_topic"])}
    namespace = given["namespace"] or "/"
    return [our_node("sim_node", required=True, namespace=namespace, parameters=[parameters])]


def generate_launch_description() -> LaunchDescription:
    parts = [
        IncludeLaunchDescription(
            PythonLaunchDescriptionSource(str(SHARE / "launch" / f"{part}.launch.py")),
            condition=None if part == "planner" else IfCondition(LaunchConfiguration(part)),
        )
        for part in ("rviz", "planner", "executor")
    ]
    return LaunchDescription([*declare(ARGUMENTS), *parts, OpaqueFunction(function=start_fleet)])
