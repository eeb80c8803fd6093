"""Between ROS messages and the model. Pure functions."""

import array
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from builtin_interfaces.msg import Time
from geometry_msgs.msg import Pose, PoseStamped
from nav_msgs.msg import OccupancyGrid, Path
from std_msgs.msg import Header

from pf_planner.model.errors import InputError
from pf_planner.model.grids import OccupancyMap, require_size
from pf_planner.model.plan import Waypoint

NANOSECONDS = 10**9


def frame_of(message: Any) -> str:
    return str(message.header.frame_id).lstrip("/")


def header(frame: str, nanoseconds: int) -> Header:
    seconds, rest = divmod(nanoseconds, NANOSECONDS)
    return Header(frame_id=frame, stamp=Time(sec=seconds, nanosec=rest))


def place_from_pose(pose: Pose) -> tuple[float, ...]:
    """(x, y, yaw), or (x, y) if the orientation was left at all zeros."""
    q = pose.orientation
    if not all(map(math.isfinite, (pose.position.x, pose.position.y, q.x, q.y, q.z, q.w))):
        raise InputError("the pose holds NaN or infinity")
    if not any((q.x, q.y, q.z, q.w)):
        return pose.position.x, pose.position.y
    yaw = math.atan2(2 * (q.w * q.z + q.x * q.y), q.w * q.w + q.x * q.x - q.y * q.y - q.z * q.z)
    return pose.position.x, pose.position.y, yaw


def pose_inside(message: Any) -> Pose:
    """The pose of a PoseStamped, a PoseWithCovarianceStamped or an Odometry."""
    return getattr(message.pose, "pose", message.pose)


def pose_message(x: float, y: float, yaw: float = 0.0) -> Pose:
    pose = Pose()
    pose.position.x, pose.position.y = float(x), float(y)
    pose.orientation.z, pose.orientation.w = math.sin(yaw / 2), math.cos(yaw / 2)
    return pose


def map_from_message(message: OccupancyGrid) -> OccupancyMap:
    info = message.info
    require_size(info.width, info.height)
    if len(message.data) != info.width * info.height:
        raise InputError(
            f"the grid is {info.width} x {info.height}, but holds {len(message.data)} cells"
        )
    x, y, yaw = (*place_from_pose(info.origin), 0.0)[:3]
    cells = np.array(message.data, np.int8).reshape(info.height, info.width)
    # The message's float32 makes 0.05 into 0.05000000075; this undoes that.
    return OccupancyMap(cells, float(str(np.float32(info.resolution))), (x, y, yaw))


def map_message(grid: OccupancyMap, frame: str, nanoseconds: int) -> OccupancyGrid:
    message = OccupancyGrid(header=header(frame, nanoseconds))
    message.info.height, message.info.width = grid.cells.shape
    message.info.resolution, message.info.origin = (
        float(grid.resolution),
        pose_message(*grid.origin),
    )
    message.data = array.array("b", grid.cells.astype(np.int8).tobytes())
    return message


def path_message(trajectory: Sequence[Waypoint], frame: str, start_nanoseconds: int) -> Path:
    poses = [
        PoseStamped(
            header=header(frame, start_nanoseconds + round(point.t * NANOSECONDS)),
            pose=pose_message(point.x, point.y, point.yaw),
        )
        for point in trajectory
    ]
    return Path(header=header(frame, start_nanoseconds), poses=poses)
