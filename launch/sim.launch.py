"""The planner with a simulated fleet: sim_node serves the mission's map and starts."""

from pathlib import Path

from ament_index_python.packages import get_package_share_directory
from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, IncludeLaunchDescription, Shutdown
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue


def generate_launch_description() -> LaunchDescription:
    share = Path(get_package_share_directory("pf_planner"))
    arguments = {
        "mission": (str(share / "examples" / "warehouse.yaml"), "A mission with map and starts."),
        "pose_topic": ("{robot}/pose", "Each robot's pose topic."),
    }
    declared = [
        DeclareLaunchArgument(name, default_value=default, description=text)
        for name, (default, text) in arguments.items()
    ]
    # The planner's launch file reads the arguments above, and declares the rest.
    planner = PythonLaunchDescriptionSource(str(share / "launch" / "planner.launch.py"))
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
    return LaunchDescription([*declared, IncludeLaunchDescription(planner), fleet])
