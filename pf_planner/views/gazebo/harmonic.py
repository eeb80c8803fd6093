"""Gazebo Harmonic: its systems, and the topics that ros_gz_bridge carries."""

from collections.abc import Sequence
from xml.etree.ElementTree import Element

import yaml

from pf_planner.views.gazebo.robot import BASE, LEFT_JOINT, RIGHT_JOINT, Chassis
from pf_planner.views.gazebo.sdf import plugin
from pf_planner.views.gazebo.simulator import FRAME, POSE_HZ

BRIDGE_FILE = "bridge.yaml"


class Harmonic:
    def world_parts(self, camera: tuple[float, ...]) -> list[Element]:
        # No camera: a <gui> element would replace all of Harmonic's default panels.
        return [
            plugin("gz-sim-physics-system", "gz::sim::systems::Physics"),
            plugin("gz-sim-user-commands-system", "gz::sim::systems::UserCommands"),
            plugin("gz-sim-scene-broadcaster-system", "gz::sim::systems::SceneBroadcaster"),
        ]

    def robot_plugins(self, name: str, chassis: Chassis) -> list[Element]:
        drive = plugin(
            "gz-sim-diff-drive-system",
            "gz::sim::systems::DiffDrive",
            left_joint=LEFT_JOINT,
            right_joint=RIGHT_JOINT,
            wheel_separation=chassis.wheel_separation,
            wheel_radius=chassis.wheel_radius,
            topic=f"/{name}/cmd_vel",
        )
        # The drive's own odometry counts wheel turns from zero; this one is the pose in the world.
        truth = plugin(
            "gz-sim-odometry-publisher-system",
            "gz::sim::systems::OdometryPublisher",
            odom_topic=f"/{name}/pose",
            odom_frame=FRAME,
            robot_base_frame=f"{name}/{BASE}",
            odom_publish_frequency=POSE_HZ,
        )
        return [drive, truth]

    def settings(self, names: Sequence[str]) -> dict[str, str]:
        topics = [_bridged("/clock", "rosgraph_msgs", "Clock", "GZ_TO_ROS")]
        for name in names:
            topics.append(_bridged(f"/{name}/cmd_vel", "geometry_msgs", "Twist", "ROS_TO_GZ"))
            topics.append(_bridged(f"/{name}/pose", "nav_msgs", "Odometry", "GZ_TO_ROS"))
        return {BRIDGE_FILE: yaml.safe_dump(topics, sort_keys=False)}


def _bridged(topic: str, package: str, message: str, direction: str) -> dict[str, str]:
    return {
        "ros_topic_name": topic,
        "gz_topic_name": topic,
        "ros_type_name": f"{package}/msg/{message}",
        "gz_type_name": f"gz.msgs.{message}",
        "direction": direction,
    }
