"""What differs between the two Gazebos."""

from collections.abc import Sequence
from typing import Protocol
from xml.etree.ElementTree import Element

from pf_planner.views.gazebo.robot import Chassis

FRAME = "map"
POSE_HZ = 50  # faster than the executor steers, so that each command has a new pose


class Simulator(Protocol):
    def world_parts(self, camera: tuple[float, ...]) -> list[Element]:
        """What the world needs besides its models. `camera` is a pose that sees all of it."""

    def robot_plugins(self, name: str, chassis: Chassis) -> list[Element]:
        """The plugins that take `<name>/cmd_vel` and give the true `<name>/pose`."""

    def settings(self, names: Sequence[str]) -> dict[str, str]:
        """The files that set up the link to ROS, by name."""
