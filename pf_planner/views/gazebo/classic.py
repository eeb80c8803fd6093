"""Gazebo Classic 11, whose gazebo_ros plugins are ROS nodes and need no bridge."""

from collections.abc import Sequence
from xml.etree.ElementTree import Element

import yaml

from pf_planner.views.gazebo.robot import BASE, LEFT_JOINT, RIGHT_JOINT, Chassis
from pf_planner.views.gazebo.sdf import element, plugin
from pf_planner.views.gazebo.simulator import FRAME, POSE_HZ

PARAMETERS_FILE = "gazebo_ros.yaml"
CLOCK_HZ = 100.0  # gazebo_ros's default of 10 is too coarse for a control loop on simulated time


class Classic:
    def world_parts(self, camera: tuple[float, ...]) -> list[Element]:
        return [element("gui", None, element("camera", "user_camera", pose=camera))]

    def robot_plugins(self, name: str, chassis: Chassis) -> list[Element]:
        drive = plugin(
            "libgazebo_ros_diff_drive.so",
            "drive",
            element("ros", namespace=f"/{name}"),
            left_joint=LEFT_JOINT,
            right_joint=RIGHT_JOINT,
            wheel_separation=chassis.wheel_separation,
            wheel_diameter=2 * chassis.wheel_radius,
            max_wheel_torque=chassis.wheel_torque,
        )
        truth = plugin(
            "libgazebo_ros_p3d.so",
            "ground_truth",
            element("ros", namespace=f"/{name}", remapping="odom:=pose"),
            body_name=BASE,
            frame_name=FRAME,
            update_rate=POSE_HZ,
            gaussian_noise=0,
        )
        return [drive, truth]

    def settings(self, names: Sequence[str]) -> dict[str, str]:
        parameters = {"gazebo": {"ros__parameters": {"publish_rate": CLOCK_HZ}}}
        return {PARAMETERS_FILE: yaml.safe_dump(parameters)}
