"""The planner's latest map, mask and poses, and what is still missing."""

from collections.abc import Callable, Iterable

from nav_msgs.msg import OccupancyGrid
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, ReliabilityPolicy

from pf_planner.model.errors import InputError
from pf_planner.model.grids import OccupancyMap
from pf_planner.ros import convert
from pf_planner.ros.parameters import Parameters
from pf_planner.ros.poses import Poses
from pf_planner.ros.topics import Topic

MAP, MASK = "map", "keepout_filter_mask"
DEFAULT_FRAME = "map"
# TF flows while a robot stands, so there silence is a fault. A topic such as amcl_pose does not.
OLDEST_TF_SECONDS = 3.0
_GRID = "nav_msgs/msg/OccupancyGrid"


class Inputs:
    def __init__(self, node: Node, settings: Parameters, changed: Callable[[], None]) -> None:
        self.poses = Poses(node, settings, changed)
        self._logger = node.get_logger()
        self._warned: set[Topic] = set()
        # A namespaced Nav2 bringup serves its mask in the robot's namespace.
        masks = [MASK, *(f"{robot}/{MASK}" for robot in settings["robots"])]
        self._map, *self._masks = (
            Topic(node, name, {_GRID: OccupancyGrid}, convert.map_from_message, changed)
            for name in (MAP, *masks)
        )
        for topic in (self._map, *self._masks):
            # At once, so that a map sent only one time is not missed while we look for its sender.
            topic.subscribe(_GRID, ReliabilityPolicy.RELIABLE, DurabilityPolicy.VOLATILE)

    def discover(self) -> None:
        for source in (self._map, *self._masks):
            source.discover()
        self.poses.discover()
        self._warn_of_unused_masks()

    @property
    def _mask(self) -> Topic:
        """The first that has been published. It applies to the whole fleet."""
        heard = (mask for mask in self._masks if mask.value is not None or mask.fault)
        return next(heard, self._masks[0])

    def _warn_of_unused_masks(self) -> None:
        if (used := self._mask).value is None:
            return
        for mask in set(self._masks) - self._warned:
            if mask.value is not None and mask.value.fingerprint != used.value.fingerprint:
                self._warned.add(mask)
                self._logger.warning(
                    f"the keep-out mask on {mask.full_name} is not used: it differs from the one "
                    f"on {used.full_name}, which applies to the whole fleet"
                )

    @property
    def frame(self) -> str:
        return self._map.frame or DEFAULT_FRAME

    @property
    def map(self) -> OccupancyMap | None:
        return self._map.value

    @property
    def keepout(self) -> OccupancyMap | None:
        return self._mask.value if self._mask.frame in ("", self.frame) else None

    def pose(self, robot: str) -> tuple[float, ...]:
        return self.poses.latest(robot, self.frame)[:3]

    def missing(self, needs_map: bool, robots: Iterable[str]) -> list[str]:
        """What there is no usable message for, each with its topic and the reason if known."""
        # The frame to compare with is not known before the map is.
        framed = self.map is not None or not needs_map
        faults = {}
        if needs_map and self.map is None:
            faults[f"the map on {self._map.full_name}"] = self._map.fault
        if self._mask.fault or (framed and self.keepout is not self._mask.value):
            fault = self._mask.fault or f"it is in frame '{self._mask.frame}', not '{self.frame}'"
            faults[f"the keep-out mask on {self._mask.full_name}"] = fault
        for robot in robots:
            try:
                age = self.poses.latest(robot, self.frame if framed else None).age
                if self.poses.from_tf and age > OLDEST_TF_SECONDS:
                    faults[self.poses.describe(robot)] = "it is stale"
            except InputError as error:
                faults[self.poses.describe(robot)] = str(error)
        return [f"{what} ({fault})" if fault else what for what, fault in faults.items()]
