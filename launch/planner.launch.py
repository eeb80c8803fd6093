"""The planner alone, for a fleet that publishes its own map and poses."""

from pathlib import Path

from ament_index_python.packages import get_package_share_directory
from launch import LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

# Launch argument: the node's parameter that it sets, and its description.
OVERRIDES = {
    "robots": ("robots", "Robot names, separated by commas."),
    "mission": ("mission_file", "A mission file to plan at start-up."),
    "pose_topic": ("pose_topic", "Each robot's pose topic, such as {robot}/amcl_pose."),
    "pose_source": ("pose_source", "topic or tf."),
    "base_frame": ("base_frame", "A robot's frame in TF."),
}


def planner(context: LaunchContext) -> list[Node]:
    given = context.launch_configurations
    params_file = Path(given["params_file"]).expanduser()
    if not params_file.is_file():  # launch_ros would only warn, and plan for the default robot
        raise FileNotFoundError(f"params_file: no such file: {params_file}")
    # An argument that is left empty must not hide the value in the parameter file.
    overrides = {
        parameter: ParameterValue(given[argument], value_type=str)
        for argument, (parameter, _) in OVERRIDES.items()
        if given[argument]
    }
    if given["use_sim_time"]:
        overrides["use_sim_time"] = given["use_sim_time"].lower() in ("true", "1")
    return [
        Node(
            package="pf_planner",
            executable="planner_node",
            name="pf_planner",
            namespace=given["namespace"] or "/",
            parameters=[str(params_file), overrides],
            remappings=[("map", given["map_topic"])],
            output="screen",
        )
    ]


def generate_launch_description() -> LaunchDescription:
    defaults = Path(get_package_share_directory("pf_planner")) / "config" / "planner.yaml"
    arguments = {
        **{argument: ("", text) for argument, (_, text) in OVERRIDES.items()},
        "params_file": (str(defaults), "The planner's parameters."),
        "map_topic": ("map", "The map's topic."),
        "namespace": ("", "A namespace for the planner and the topics it uses."),
        "use_sim_time": ("", "true to take the time from /clock."),
    }
    declared = [
        DeclareLaunchArgument(name, default_value=default, description=text)
        for name, (default, text) in arguments.items()
    ]
    return LaunchDescription([*declared, OpaqueFunction(function=planner)])
