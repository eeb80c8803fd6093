"""How the executor moves a robot: by velocities of its own, or through Nav2."""

from collections.abc import Collection
from typing import Any, Protocol

from geometry_msgs.msg import Twist, TwistStamped
from rclpy.node import Node

from pf_planner.execution.follower import Follower
from pf_planner.execution.poses import Pose
from pf_planner.execution.prediction import Velocity
from pf_planner.execution.progress import PathProgress
from pf_planner.ros.executor.settings import accelerations
from pf_planner.ros.parameters import Parameters

TWISTS = {"geometry_msgs/msg/Twist": Twist, "geometry_msgs/msg/TwistStamped": TwistStamped}
TICK_SECONDS = 0.05  # of ROS time
ZEROS = 40  # ticks for which a stop is repeated; after that the topic is free for teleoperation


class Driver(Protocol):
    fault: str  # why it cannot drive the robot, or ""

    def drive(self, progress: PathProgress, pose: Pose, frame: str, seconds: float) -> None:
        """Called at each tick while the robot may move, as far as `progress.limit`."""

    def stop(self, seconds: float, at_once: bool) -> None:
        """Called at each tick while it must stand. Unless `at_once`, it may steer as it brakes."""


def make_driver(node: Node, robot: str, settings: Parameters, fleet: Collection[str]) -> Driver:
    if settings["driver"] == "nav2":
        from pf_planner.ros.executor.nav2 import FollowPathDriver

        return FollowPathDriver(node, robot, settings)
    return VelocityDriver(node, robot, settings, settings.topic("cmd_vel_topic", robot, fleet))


class VelocityDriver:
    def __init__(self, node: Node, robot: str, settings: Parameters, topic: str) -> None:
        self._node, self._topic, self._choice = node, topic, settings["cmd_vel_type"]
        self._frame = settings["base_frame"].replace("{robot}", robot)
        self._follower = Follower(TICK_SECONDS, accelerations(settings), settings["strafe"])
        self._kind = TwistStamped if self._choice == "stamped" else Twist
        self._publisher = node.create_publisher(self._kind, topic, 1)
        # A robot may still be obeying an executor that crashed, so the first command is a stop.
        self._zeros, self._ticks, self.fault = ZEROS, 0, ""

    def drive(self, progress: PathProgress, pose: Pose, frame: str, seconds: float) -> None:
        self._zeros = ZEROS
        self._send(self._follower.steer(progress, pose, seconds))

    def stop(self, seconds: float, at_once: bool) -> None:
        if self._zeros:
            velocity = self._follower.stop() if at_once else self._follower.brake(seconds)
            self._zeros = self._zeros - 1 if velocity == Velocity() else ZEROS
            self._send(velocity)
        self.fault = ""

    def _send(self, velocity: Velocity) -> None:
        self._match_listener()
        twist = Twist()
        twist.linear.x, twist.linear.y, twist.angular.z = map(float, velocity)
        message: Any = twist
        if self._kind is TwistStamped:
            message = TwistStamped(twist=twist)
            message.header.stamp = self._node.get_clock().now().to_msg()
            message.header.frame_id = self._frame
        self._publisher.publish(message)

    def _match_listener(self) -> None:
        self._ticks += 1
        if self._publisher.get_subscription_count():
            self.fault = ""
        elif self._ticks % 5 == 0:
            listeners = self._node.get_subscriptions_info_by_topic(self._topic)
            kinds = {TWISTS[each.topic_type] for each in listeners if each.topic_type in TWISTS}
            if self._choice == "auto" and kinds and self._kind not in kinds:
                self._node.destroy_publisher(self._publisher)
                self._kind = kinds.pop()
                self._publisher = self._node.create_publisher(self._kind, self._topic, 1)
            name = self._node.resolve_topic_name(self._topic)
            self.fault = f"nothing listens for a {self._kind.__name__} on {name}"
