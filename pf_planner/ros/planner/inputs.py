"""The planner's latest map, mask and poses, as the dispatcher's view of the world."""

from collections.abc import Callable, Sequence
from contextlib import suppress

from nav_msgs.msg import OccupancyGrid
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, ReliabilityPolicy

from pf_planner.execution.poses import Pose
from pf_planner.fleet.missions.site_file import SiteFile
from pf_planner.fleet.world import DEFAULT_FRAME, Missing, World
from pf_planner.model.errors import InputError
from pf_planner.model.grids import OccupancyMap
from pf_planner.ros import convert
from pf_planner.ros.parameters import Parameters
from pf_planner.ros.planner.map_updates import MapUpdates
from pf_planner.ros.planner.settings import mission_defaults
from pf_planner.ros.poses import Poses
from pf_planner.ros.topics import MAP_TOPIC, MASK_TOPIC, SPEED_TOPIC, Topic, report_topic

# TF flows while a robot stands, so there silence is a fault. A topic such as amcl_pose does not.
OLDEST_TF_SECONDS = 3.0
_GRID = "nav_msgs/msg/OccupancyGrid"


class _Mask:
    """A namespaced Nav2 bringup serves its mask in the robot's namespace. The first binds all."""

    def __init__(self, what: str, topic: str, grid: Callable[[str], Topic]) -> None:
        self._what, self._name, self._grid = what, topic, grid
        self._topics, self._warned = [grid(topic)], set[Topic]()

    def add_robots(self, robots: Sequence[str]) -> None:
        self._topics += [self._grid(f"{robot}/{self._name}") for robot in robots]

    def discover(self, warn: Callable[[str], None]) -> None:
        for topic in self._topics:
            topic.discover()
        if (used := self._used).value is None:
            return
        for mask in set(self._topics) - self._warned:
            if mask.value is not None and mask.value.fingerprint != used.value.fingerprint:
                self._warned.add(mask)
                warn(
                    f"the {self._what} on {mask.full_name} is not used: it differs from the one "
                    f"on {used.full_name}, which applies to the whole fleet"
                )

    def latest(self, frame: str) -> OccupancyMap | Missing | None:
        mask = self._used
        if mask.fault or mask.frame not in ("", frame):
            fault = mask.fault or f"it is in frame '{mask.frame}', not '{frame}'"
            return Missing(f"the {self._what} on {mask.full_name}", fault, not mask.fault)
        return mask.value  # type: ignore[no-any-return]

    @property
    def _used(self) -> Topic:
        heard = (mask for mask in self._topics if mask.value is not None or mask.fault)
        return next(heard, self._topics[0])


class Inputs:
    def __init__(
        self, node: Node, settings: Parameters, site: SiteFile | None, changed: Callable[[], None]
    ) -> None:
        self._site = site
        self._node, self._settings, self._robots = node, settings, list[str]()
        self._poses = Poses(node, settings, changed)
        self._changed = changed
        self._map = self._grid(MAP_TOPIC)
        self._masks = (
            _Mask("keep-out mask", MASK_TOPIC, self._grid),
            _Mask("speed mask", SPEED_TOPIC, self._grid),
        )
        self._updates = MapUpdates(node, self._map)

    def add_robots(self, robots: Sequence[str]) -> None:
        self._poses.follow(robots)
        self._robots += robots
        for mask in self._masks:
            mask.add_robots(robots)

    def discover(self) -> None:
        self._map.discover()
        for mask in self._masks:
            mask.discover(self._node.get_logger().warning)
        self._updates.discover()
        self._poses.discover()

    def world(self) -> World:
        frame = self._map.frame or DEFAULT_FRAME
        masks = [mask.latest(frame) for mask in self._masks]
        others = [mask for mask in masks if isinstance(mask, Missing)]
        keepout, speeds = (None if isinstance(mask, Missing) else mask for mask in masks)
        if not (time := self._node.get_clock().now().nanoseconds / convert.NANOSECONDS):
            others.append(Missing("the time on /clock"))
        found = {robot: self._pose(robot, frame) for robot in self._robots}
        world = World(
            self._map.value,
            keepout,
            {robot: pose for robot, pose in found.items() if isinstance(pose, Pose)},
            mission_defaults(self._settings),
            frozenset(r for r in self._robots if self._node.count_publishers(report_topic(r))),
            frame,
            lambda robot, place, source: self._poses.transformed(robot, place, source, frame),
            Missing(f"the map on {self._map.full_name}", self._map.fault),
            {robot: missing for robot, missing in found.items() if isinstance(missing, Missing)},
            tuple(others),
            time=time or None,
            speed_mask=speeds,
        )
        return self._site.applied_to(world) if self._site else world

    def _grid(self, name: str) -> Topic:
        topic = Topic(
            self._node, name, {_GRID: OccupancyGrid}, convert.map_from_message, self._changed
        )
        # At once, so that a map sent only one time is not missed while we look for its sender.
        topic.subscribe(_GRID, ReliabilityPolicy.RELIABLE, DurabilityPolicy.VOLATILE)
        return topic

    def _pose(self, robot: str, frame: str) -> Pose | Missing:
        what = self._poses.describe(robot)
        try:
            pose = self._poses.latest(robot, frame)
        except InputError as error:
            with suppress(InputError):  # it has one, in another frame
                self._poses.latest(robot, None)
                return Missing(what, str(error), needs_frame=True)
            return Missing(what, str(error), needs_frame=self._poses.from_tf)
        stale = self._poses.from_tf and pose.age > OLDEST_TF_SECONDS
        return Missing(what, "it is stale") if stale else pose
