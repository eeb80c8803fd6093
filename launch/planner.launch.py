"""The planner alone, for a fleet that publishes its own map and poses."""

from ament_index_python.packages import get_package_share_path
from launch import Action, LaunchContext, LaunchDescription
from launch.actions import OpaqueFunction

from pf_planner.ros.launching import OBJECTIVE_HELP, declare, file_argument, our_node, overrides

DEFAULTS = get_package_share_path("pf_planner") / "config" / "planner.yaml"
ARGUMENTS = {
    "robots": ("", "Robot names, separated by commas."),
    "mission": ("", "A mission file to plan at start-up."),
    "site_file": ("", "A site file, which binds every mission, click and task."),
    "state_file": ("", "A file in which the work survives a restart. It is made if absent."),
    "objective": ("", OBJECTIVE_HELP),
    "pose_topic": ("", "Each robot's pose topic, such as {robot}/amcl_pose."),
    "pose_source": ("", "topic or tf."),
    "base_frame": ("", "A robot's frame in TF."),
    "params_file": (str(DEFAULTS), "The planner's parameters."),
    "map_topic": ("map", "The map's topic."),
    "keepout_topic": ("keepout_filter_mask", "A keep-out mask's topic, besides the robots' own."),
    "namespace": ("", "A namespace for the planner and the topics it uses."),
    "use_sim_time": ("", "true to take the time from /clock."),
}
# The node's parameter that an argument sets.
PARAMETERS = {
    "mission": "mission_file",
    **{name: name for name in ("site_file", "state_file")},
    **{name: name for name in ("robots", "objective", "pose_topic", "pose_source", "base_frame")},
}


def start(context: LaunchContext) -> list[Action]:
    given = context.launch_configurations
    file_argument(context, "mission")
    file_argument(context, "site_file")
    files = [str(path)] if (path := file_argument(context, "params_file")) else []
    planner = our_node(
        "planner_node",
        name="pf_planner",
        namespace=given["namespace"] or "/",
        parameters=[*files, overrides(context, PARAMETERS)],
        remappings=[("map", given["map_topic"]), ("keepout_filter_mask", given["keepout_topic"])],
    )
    return [planner]


def generate_launch_description() -> LaunchDescription:
    return LaunchDescription([*declare(ARGUMENTS), OpaqueFunction(function=start)])
