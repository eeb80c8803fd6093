"""Where a frame is, from TF. Each robot's tree is kept apart, as their frame names are equal."""

import cmath
import math
import re
from typing import Any

from geometry_msgs.msg import Pose
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.time import Time

from pf_planner.model.errors import InputError
from pf_planner.ros.clock import Stopwatch
from pf_planner.ros.convert import NANOSECONDS, place_from_pose

SILENCE_SECONDS = 3.0  # after which a transform that is not static is no longer believed
# Frames that every robot has, so that the bare name does not say whose it is.
_COMMON_FRAMES = ("odom", "base_link", "base_footprint")
_JUMP_NANOSECONDS = NANOSECONDS // 2  # a smaller step back is only a message out of order
_MOST_TILT = 0.5  # radians; more than any ramp
_STATIC = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)
# Short, as a busy node reads from the old end of a full queue: 20 messages of a robot's TF reach
# back beyond `pose_timeout`.
_OWN_QUEUE, _SHARED_QUEUE = 5, 100

Located = tuple[tuple[float, float, float], int]


class _Tree:
    """A tf2 buffer fed from `topic` and its static twin. tf2's own listener hears only /tf."""

    def __init__(self, node: Node, topic: str, depth: int) -> None:
        from tf2_msgs.msg import TFMessage
        from tf2_ros import Buffer, TransformException

        self.topic = str(node.resolve_topic_name(topic))
        self._node, self._stopwatch = node, Stopwatch(node)
        self._buffer, self._failure = Buffer(), TransformException
        self._news: dict[str, tuple[int, float]] = {}  # a frame's last stamp, and when it came
        self._parents: dict[str, str] = {}
        moving = QoSProfile(depth=depth, reliability=ReliabilityPolicy.BEST_EFFORT)
        node.create_subscription(TFMessage, topic, self._hear, moving)
        node.create_subscription(TFMessage, f"{topic}_static", self._hear_static, _STATIC)

    @property
    def in_use(self) -> bool:
        return bool(self._parents or self._node.count_publishers(self.topic))

    def _hear(self, message: Any) -> None:
        now = self._stopwatch.now()
        for link in message.transforms:
            if not _nanoseconds(link):  # tf2 would take it for static, and so for ever fresh
                link.header.stamp = self._node.get_clock().now().to_msg()
            child, stamp = self._note(link), _nanoseconds(link)
            last = self._news.get(child, (0,))[0]
            # After a jump back tf2 would refuse all new data, and answer with the old.
            if stamp < last - _JUMP_NANOSECONDS:
                self.forget()
            if stamp != last and _is_sound(link.transform):
                self._news[child] = stamp, now
                self._buffer.set_transform(link, self.topic)

    def _hear_static(self, message: Any) -> None:
        for link in message.transforms:
            self._news.pop(self._note(link), None)
            self._buffer.set_transform_static(link, self.topic)

    def _note(self, link: Any) -> str:
        child = link.child_frame_id.lstrip("/")
        self._parents[child] = link.header.frame_id.lstrip("/")
        return child

    def forget(self) -> None:
        """Drop all but the static transforms, which are not sent again."""
        self._buffer.clear()
        self._news.clear()

    def lineage(self, frame: str) -> list[str]:
        """The frame and those above it, up to the root."""
        line = [frame]
        while (frame := self._parents.get(frame, "")) and frame not in line:  # a tree may loop
            line.append(frame)
        return line

    def lookup(self, target: str, source: str) -> Located:
        if not self._parents:
            raise InputError("nothing heard")
        known = {*self._parents, *self._parents.values()}
        if unknown := [frame for frame in (source, target) if frame not in known]:
            raise InputError(f"no frame '{unknown[0]}'")
        up, down, now = self.lineage(source), self.lineage(target), self._stopwatch.now()
        for frame in sorted({*up} ^ {*down}):
            if frame in self._news and now - self._news[frame][1] > SILENCE_SECONDS:
                raise InputError(f"'{self._parents[frame]}' to '{frame}' is stale")
        # A localiser corrects odometry slowly and late. Asked for the whole chain, tf2 would go
        # back to the time of the last correction, and give a pose that the robot has left.
        odom = next((frame for frame in up[1:] if "odom" in frame and frame not in down), None)
        if odom is None:
            return self._latest(target, source)
        (x, y, yaw), corrected = self._latest(target, odom)
        (forward, left, turn), stamp = self._latest(odom, source)
        point = complex(x, y) + complex(forward, left) * cmath.rect(1, yaw)
        return (point.real, point.imag, math.remainder(yaw + turn, math.tau)), stamp or corrected

    def _latest(self, target: str, source: str) -> Located:
        try:
            found = self._buffer.lookup_transform_core(target, source, Time())
        except self._failure as error:
            # tf2's own words hold the times, and would make a new log line of every attempt.
            late = "Extrapolation" in type(error).__name__
            reason = "their transforms share no moment in time" if late else "they are not joined"
            raise InputError(reason) from None
        shift, rotation = found.transform.translation, found.transform.rotation
        if math.hypot(rotation.x, rotation.y) > math.sin(_MOST_TILT / 2):
            raise InputError(f"'{source}' is not level in '{target}'")
        yaw = place_from_pose(Pose(orientation=rotation))[2]
        return (shift.x, shift.y, yaw), _nanoseconds(found)


def _nanoseconds(message: Any) -> int:
    return message.header.stamp.sec * NANOSECONDS + message.header.stamp.nanosec


def _is_sound(transform: Any) -> bool:
    """tf2 drops any other without telling us, and goes on answering with the one before."""
    shift, q = transform.translation, transform.rotation
    return math.isfinite(shift.x + shift.y + shift.z) and (
        abs(math.hypot(q.x, q.y, q.z, q.w) ** 2 - 1) < 0.01
    )


class Transforms:
    def __init__(self, node: Node) -> None:
        self._node = node
        self._shared: _Tree | None = None
        self._own: dict[str, _Tree] = {}
        self._owners: dict[str, str] = {}
        self._fault = ""
        self._last_lookup = 0

    def follow(self, robot: str) -> None:
        """Listen to the shared tree and to this robot's own. The name "" is the shared alone."""
        if self._fault:
            return
        try:
            self._shared = self._shared or _Tree(self._node, "/tf", _SHARED_QUEUE)
        except ImportError as error:
            self._fault = f"tf2 is not installed ({error}); install ROS 2's tf2_ros_py"
            return
        if robot and robot not in self._own:
            self._own[robot] = _Tree(self._node, f"{robot}/tf", _OWN_QUEUE)

    def lookup(self, robot: str, target: str, source: str) -> Located:
        """The latest (x, y, yaw) of `source` in `target`, and its stamp: 0 if wholly static."""
        target, source = target.lstrip("/"), source.lstrip("/")
        if target == source:
            return (0.0, 0.0, 0.0), 0
        self.follow(robot)
        failure = f"no transform from frame '{source}' to '{target}'"
        if self._shared is None:
            topics = f"{self._node.resolve_topic_name(f'{robot}/tf')} or /tf" if robot else "/tf"
            raise InputError(f"{failure} on {topics}: {self._fault}")
        now = self._node.get_clock().now().nanoseconds
        if now < self._last_lookup - _JUMP_NANOSECONDS:
            for tree in (self._shared, *self._own.values()):
                tree.forget()
        self._last_lookup = now
        reasons = []
        for tree in (self._own[robot], self._shared) if robot else (self._shared,):
            try:
                place, stamp = tree.lookup(target, source)
                if robot and tree is self._shared and source not in tree.lineage(target):
                    self._claim(robot, source, moving=stamp != 0)
                return place, stamp
            except InputError as error:
                reasons.append(f"on {tree.topic} ({error})")
        raise InputError(f"{failure} {' or '.join(reasons)}")

    def _claim(self, robot: str, frame: str, moving: bool) -> None:
        """Refuse a frame of the shared tree that may be another robot's."""
        if frame in _COMMON_FRAMES:
            ambiguous = len(self._own) > 1 or self._own[robot].in_use
        elif not moving or any(_names(frame, name) for name in self._own):
            return
        else:
            ambiguous = self._owners.setdefault(frame, robot) != robot
        if ambiguous:
            raise InputError(
                f"'{frame}' there may be another robot's; give each its own tf topic, "
                f"or frames such as '{robot}/{frame}'"
            )


def _names(frame: str, robot: str) -> bool:
    return re.search(f"(^|[/_]){re.escape(robot)}[/_]", frame) is not None
