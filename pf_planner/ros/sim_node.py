"""A stand-in for a fleet: serves a map and each robot's pose."""

from pathlib import Path
from typing import Any

from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import OccupancyGrid
from rclpy.node import Node

from pf_planner.formats import fields
from pf_planner.formats.maps import read_occupancy_map
from pf_planner.model.errors import InputError
from pf_planner.model.grids import OccupancyMap
from pf_planner.ros import convert
from pf_planner.ros.inputs import DEFAULT_FRAME, LATCHED, MAP, MASK
from pf_planner.ros.orders import order_from_file
from pf_planner.ros.parameters import POSE_TOPIC, ROBOTS, Parameters, Spec


def _numbers(value: Any) -> tuple[float, ...]:
    return fields.list_of(fields.number)(
        value.tolist() if hasattr(value, "tolist") else value or []
    )


PARAMETERS = {
    "mission_file": Spec(
        "", "A mission whose map, mask, robots and starts are served.", fixed=True
    ),
    "map_file": Spec("", "A map_server YAML file; overrides the mission's map.", fixed=True),
    "robots": ROBOTS,
    "start_poses": Spec(
        "", "x, y and yaw of each robot in turn, as one list.", convert=_numbers, fixed=True
    ),
    "pose_topic": POSE_TOPIC,
    "rate": Spec(20.0, "How often poses are published, in Hz.", (0.1, 1000), fixed=True),
}


class SimNode(Node):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__("pf_sim")
        settings = Parameters(self, PARAMETERS)
        mission = settings["mission_file"]
        keys = order_from_file(Path(mission).expanduser()).keys if mission else {}
        if settings["map_file"]:
            keys["map"] = read_occupancy_map(Path(settings["map_file"]).expanduser())
        if not isinstance(keys.get("map"), OccupancyMap):
            raise InputError("give map_file, or a mission_file whose map is a map_server map")
        self._poses = _start_poses(
            settings["robots"], settings["start_poses"], keys.get("robots", [])
        )
        now = self.get_clock().now().nanoseconds
        for topic, grid in ((MAP, keys["map"]), (MASK, keys.get("keepout"))):
            if grid is not None:
                publisher = self.create_publisher(OccupancyGrid, topic, LATCHED)
                publisher.publish(convert.map_message(grid, DEFAULT_FRAME, now))
        for warning in keys["map"].warnings:
            self.get_logger().warning(warning)
        self._outlets = {
            robot: self.create_publisher(
                PoseStamped, settings["pose_topic"].replace("{robot}", robot), 10
            )
            for robot in self._poses
        }
        self.create_timer(1 / settings["rate"], self._publish_poses)
        self.get_logger().info(f"serving the map and {len(self._poses)} robots")

    def _publish_poses(self) -> None:
        header = convert.header(DEFAULT_FRAME, self.get_clock().now().nanoseconds)
        for robot, pose in self._poses.items():
            self._outlets[robot].publish(
                PoseStamped(header=header, pose=convert.pose_message(*pose))
            )


def _start_poses(
    robots: list[str], numbers: tuple[float, ...], entries: list[dict[str, Any]]
) -> dict[str, tuple[float, ...]]:
    starts = {entry["name"]: entry.get("start") for entry in entries}
    robots = robots or ROBOTS.read(list(starts))
    if numbers:
        if len(numbers) != 3 * len(robots):
            raise InputError(
                f"parameter start_poses: expected {3 * len(robots)} numbers, not {len(numbers)}"
            )
        return {robot: numbers[3 * index : 3 * index + 3] for index, robot in enumerate(robots)}
    poses = {}
    for robot in robots:
        if not isinstance(start := starts.get(robot), tuple):
            raise InputError(
                f"robot {robot} has no [x, y] start; give it in start_poses or the mission"
            )
        poses[robot] = start
    return poses
