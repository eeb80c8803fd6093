"""The executor alone, for the whole fleet or for some of its robots."""

from launch import Action, LaunchContext, LaunchDescription
from launch.actions import OpaqueFunction

from pf_planner.ros.launching import declare, file_argument, our_node, overrides

ARGUMENTS = {
    "robots": ("", "The robots to drive, separated by commas; by default all of the plan's."),
    "driver": ("", "cmd_vel, or nav2 for FollowPath goals."),
    "cmd_vel_topic": ("", "Each robot's velocity topic, such as {robot}/cmd_vel."),
    "pose_source": ("", "topic or tf."),
    "pose_topic": ("", "Each robot's pose topic."),
    "base_frame": ("", "A robot's frame in TF."),
    "executor_name": ("pf_executor", "The node's name; each executor needs its own."),
    "params_file": ("", "The executor's parameters."),
    "namespace": ("", "The planner's namespace."),
    "use_sim_time": ("", "true to take the time from /clock."),
}
# The arguments that set the node's parameter of the same name.
PARAMETERS = ("robots", "driver", "cmd_vel_topic", "pose_source", "pose_topic", "base_frame")


def start(context: LaunchContext) -> list[Action]:
    given = context.launch_configurations
    files = [str(path)] if (path := file_argument(context, "params_file")) else []
    executor = our_node(
        "executor_node",
        name=given["executor_name"],
        namespace=given["namespace"] or "/",
        parameters=[*files, overrides(context, {name: name for name in PARAMETERS})],
        remappings=[("~/markers", "pf_executor/markers")],  # one display for all executors
    )
    return [executor]


def generate_launch_description() -> LaunchDescription:
    return LaunchDescription([*declare(ARGUMENTS), OpaqueFunction(function=start)])
