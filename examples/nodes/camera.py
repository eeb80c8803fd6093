#!/usr/bin/env python3
"""Answers the action `photo` for some robots. A start for a node of your own.

    python3 camera.py amr1 amr2

It needs only rclpy and std_msgs. To see how the fleet takes a fault, name stops in the parameters
`blurred`, where the action fails, or `ignored`, where it gets no answer.
"""

import json
import sys
from contextlib import suppress
from functools import partial

import rclpy
from rclpy.executors import ExternalShutdownException
from rclpy.node import Node
from rclpy.utilities import remove_ros_args
from std_msgs.msg import String


class Camera(Node):
    def __init__(self, robots):
        super().__init__("camera")
        self.blurred = self.declare_parameter("blurred", [""]).value
        self.ignored = self.declare_parameter("ignored", [""]).value
        self.results = {}
        for robot in robots:
            self.results[robot] = self.create_publisher(String, f"{robot}/action_result", 10)
            answer = partial(self.on_request, robot)
            self.create_subscription(String, f"{robot}/action_request", answer, 10)

    def on_request(self, robot, message):
        request = json.loads(message.data)
        # Other actions, such as `charge`, are for other nodes.
        if request["action"] == "photo" and request["stop"] not in self.ignored:
            ok, text = self.take_photo(robot, request["stop"])
            result = {"id": request["id"], "ok": ok, "message": text}
            self.results[robot].publish(String(data=json.dumps(result)))

    def take_photo(self, robot, stop):
        """Your work goes here. The robot stands at the stop until this returns."""
        if stop in self.blurred:
            return False, "the photo is blurred"
        self.get_logger().info(f"{robot} took a photo of {stop}")
        return True, f"{stop}.jpg"


def main():
    if not (robots := remove_ros_args()[1:]):
        sys.exit("usage: camera.py ROBOT [ROBOT ...]")
    rclpy.init()
    with suppress(KeyboardInterrupt, ExternalShutdownException):
        rclpy.spin(Camera(robots))


if __name__ == "__main__":
    main()
