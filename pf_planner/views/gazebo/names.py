"""A robot's name in ROS and in Gazebo."""

import re

from pf_planner.model.errors import InputError

# No ROS name contains a hyphen, so no robot can be called like these.
FLOOR, WALLS, SUN, MARKS = "map-floor", "map-walls", "map-sun", "map-marks"
_RELATIVE_NAME = re.compile(r"[A-Za-z_]\w*(/[A-Za-z_]\w*)*", re.ASCII)


def require_ros_name(name: str) -> None:
    if not _RELATIVE_NAME.fullmatch(name):
        raise InputError(
            f"robot '{name}': in Gazebo its name is a ROS namespace, so it must start with "
            "a letter and contain only letters, digits and underscores"
        )


def model_name(robot: str) -> str:
    """The robot's own name, unless SDF reserves it or it has several parts."""
    name = robot.replace("/", ".")
    reserved = robot == "world" or robot.startswith("__")
    return f"robot-{name}" if reserved else name
