"""A mission as a Gazebo world, for Harmonic or Classic 11."""

import logging

from pf_planner.model.errors import InputError, listing, within
from pf_planner.model.mission import Mission
from pf_planner.views.gazebo.classic import Classic
from pf_planner.views.gazebo.harmonic import Harmonic
from pf_planner.views.gazebo.names import require_ros_name
from pf_planner.views.gazebo.world import world_sdf

WORLD_FILE = "world.sdf"
log = logging.getLogger("pf_planner")


def gazebo_files(mission: Mission, classic: bool = False) -> dict[str, str]:
    """The world and the settings of its link to ROS, by file name."""
    with within(mission.source):
        if not mission.physical:
            raise InputError(
                "Gazebo needs a physical mission: one on an occupancy map, "
                "or on a graph with coordinates whose robots have a radius"
            )
        names = [robot.name for robot in mission.robots]
        for name in names:
            require_ros_name(name)
    if sliding := [robot.name for robot in mission.robots if robot.drive and robot.drive.holonomic]:
        log.warning(
            "Gazebo's robots cannot move sideways; set holonomic: false for %s", listing(sliding)
        )
    simulator = Classic() if classic else Harmonic()
    return {WORLD_FILE: world_sdf(mission, simulator), **simulator.settings(names)}
