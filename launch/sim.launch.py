"""Planner and executor with a simulated fleet: sim_node serves the mission's map and robots."""

from pathlib import Path

from ament_index_python.packages import get_package_share_directory
from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, IncludeLaunchDescription, Shutdown
from launch.conditions import IfCondition
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue


def generate_launch_description() -> LaunchDescription:
    share = Path(get_package_share_directory("pf_planner"))
    arguments = {
        "mission": (str(share / "examples" / "warehouse.yaml"), "A mission with map and starts."),
        "pose_topic": ("{robot}/pose", "Each robot's pose topic."),
        "executor": ("true", "false to plan only; the robots then stand still."),
        "rviz": ("false", "true to open RViz."),
    }
    declared = [
        DeclareLaunchArgument(name, default_value=default, description=text)
        for name, (default, text) in arguments.items()
    ]
    # These files read the arguments above, and declare the rest.
    parts = [
        IncludeLaunchDescription(
            PythonLaunchDescriptionSource(str(share / "launch" / f"{part}.launch.py")),
            condition=None if part == "planner" else IfCondition(LaunchConfiguration(part)),
        )
        for part in ("rviz", "planner", "executor")
    ]
    parameters = {
        parameter: ParameterValue(LaunchConfiguration(argument), value_type=str)
        for parameter, argument in (("mission_file", "mission"), ("pose_topic", "pose_topic"))
    }
    fleet = Node(
        package="pf_planner",
        executable="sim_node",
        namespace=LaunchConfiguration("namespace"),
        parameters=[parameters],
        output="screen",
        on_exit=Shutdown(),
    )
    return LaunchDescription([*declared, *parts, fleet])
