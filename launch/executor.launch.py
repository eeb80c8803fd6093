"""The executor alone, for the whole fleet or for some of its robots."""

from pathlib import Path

from launch import LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

# Each sets the parameter of its name.
OVERRIDES = {
    "robots": "The robots to drive, separated by commas; by default all of the plan's.",
    "driver": "cmd_vel, or nav2 for FollowPath goals.",
    "cmd_vel_topic": "Each robot's velocity topic, such as {robot}/cmd_vel.",
    "pose_source": "topic or tf.",
    "pose_topic": "Each robot's pose topic.",
    "base_frame": "A robot's frame in TF.",
}


def executor(context: LaunchContext) -> list[Node]:
    given = context.launch_configurations
    files = [Path(given["params_file"]).expanduser()] if given["params_file"] else []
    if files and not files[0].is_file():  # launch_ros would only warn
        raise FileNotFoundError(f"params_file: no such file: {files[0]}")
    # An argument that is left empty must not hide the value in the parameter file.
    overrides = {
        name: ParameterValue(given[name], value_type=str) for name in OVERRIDES if given[name]
    }
    if given["use_sim_time"]:
        overrides["use_sim_time"] = given["use_sim_time"].lower() in ("true", "1")
    return [
        Node(
            package="pf_planner",
            executable="executor_node",
            name=given["executor_name"],
            namespace=given["namespace"] or "/",
            parameters=[*map(str, files), overrides],
            remappings=[("~/markers", "pf_executor/markers")],  # one display for all executors
            output="screen",
        )
    ]


def generate_launch_description() -> LaunchDescription:
    arguments = {
        **{name: ("", text) for name, text in OVERRIDES.items()},
        "executor_name": ("pf_executor", "The node's name; each executor needs its own."),
        "params_file": ("", "The executor's parameters."),
        "namespace": ("", "The planner's namespace."),
        "use_sim_time": ("", "true to take the time from /clock."),
    }
    declared = [
        DeclareLaunchArgument(name, default_value=default, description=text)
        for name, (default, text) in arguments.items()
    ]
    return LaunchDescription([*declared, OpaqueFunction(function=executor)])
