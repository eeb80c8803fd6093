"""RViz, with a goal tool for each robot."""

import shutil
import tempfile
from pathlib import Path

from ament_index_python.packages import get_package_share_path, get_packages_with_prefixes
from launch import Action, LaunchContext, LaunchDescription
from launch.actions import OpaqueFunction, RegisterEventHandler
from launch.event_handlers import OnShutdown
from launch_ros.actions import Node

from pf_planner.fleet.missions.requests import request_from_file
from pf_planner.ros.launching import declare, file_argument, overrides
from pf_planner.ros.parameters import robot_names
from pf_planner.views.rviz import fitted

ARGUMENTS = {
    "robots": ("", "Robot names, separated by commas; by default the mission's."),
    "mission": ("", "A mission file, to whose map the view is fitted."),
    "frame": ("map", "The map's frame."),
    "map_topic": ("map", "The map's topic."),
    "namespace": ("", "The planner's namespace."),
    "use_sim_time": ("", "true to take the time from /clock."),
}


def start(context: LaunchContext) -> list[Action]:
    given, installed = context.launch_configurations, get_packages_with_prefixes()
    if missing := [package for package in ("rviz2", "tf2_ros") if package not in installed]:
        distro = context.environment.get("ROS_DISTRO", "$ROS_DISTRO")
        debs = " ".join(f"ros-{distro}-{name.replace('_', '-')}" for name in missing)
        raise RuntimeError(f"missing {', '.join(missing)}; install with: sudo apt install {debs}")
    template = get_package_share_path("pf_planner") / "config" / "fleet.rviz"
    mission = file_argument(context, "mission")
    robots, frame = robot_names(given["robots"]), given["frame"]
    keys = request_from_file(mission).keys if mission else {}
    config = fitted(template.read_text("utf-8"), robots, keys, frame)
    folder = Path(tempfile.mkdtemp(prefix="pf_planner_rviz_"))
    (folder / template.name).write_text(config, "utf-8")
    tidy = OnShutdown(on_shutdown=lambda *_: shutil.rmtree(folder, ignore_errors=True))
    common = {
        "namespace": given["namespace"] or "/",
        "parameters": [overrides(context, {})],
    }
    view = Node(
        package="rviz2",
        executable="rviz2",
        arguments=["-d", str(folder / template.name)],
        remappings=[("map", given["map_topic"])],
        **common,
    )
    # RViz wants its fixed frame on /tf, and robots with trees of their own put nothing there.
    anchor = Node(
        package="tf2_ros",
        executable="static_transform_publisher",
        arguments=["--frame-id", frame, "--child-frame-id", f"pf_planner_{frame}"],
        **common,
    )
    return [RegisterEventHandler(tidy), view, anchor]


def generate_launch_description() -> LaunchDescription:
    return LaunchDescription([*declare(ARGUMENTS), OpaqueFunction(function=start)])
