"""A ROS node with the topics of the exported world: cmd_vel in, pose and /clock out."""

import time
from collections import defaultdict

import rclpy
from gazebo_server import TURN_SECONDS
from geometry_msgs.msg import Twist
from nav_msgs.msg import Odometry
from rosgraph_msgs.msg import Clock

from pf_planner.ros import convert

# Of simulated time. While a robot moves, the world waits for a command that is older than this,
# so the executor keeps its rate on any machine.
COMMAND_SECONDS = 0.06
PATIENCE_SECONDS = 10  # of wall time; after that the sender is taken to have ceased


class Bridge:
    """It runs only inside `run_until` and `run_for`, which also spin the probe."""

    lockstep = False  # set it if commands come steadily, as the executor's do

    def __init__(self, server, probe):
        self.server, self._executor = server, probe.executor
        self.commands = dict.fromkeys(server.states, (0.0, 0.0))
        self._told = None  # when the last command came, while we wait for them
        self.trails = defaultdict(list)  # each robot's state at every turn
        self.node = rclpy.create_node("gazebo_bridge", context=probe.context)
        self._executor.add_node(self.node)
        self._clock = self.node.create_publisher(Clock, "/clock", 10)
        self._poses = {}
        for robot in server.states:
            self._poses[robot] = self.node.create_publisher(Odometry, f"{robot}/pose", 10)
            self.node.create_subscription(Twist, f"{robot}/cmd_vel", self._receiver(robot), 1)

    def run_until(self, condition, seconds, explain=lambda: ""):
        """Fails if the condition does not come true in that much simulated time."""
        give_up = self.server.time + seconds
        while not condition():
            assert self.server.time < give_up, f"not after {seconds} simulated s. {explain()}"
            self._turn()

    def run_for(self, seconds):
        for _ in range(round(seconds / TURN_SECONDS)):
            self._turn()

    def close(self):
        self._executor.remove_node(self.node)
        self.node.destroy_node()

    def _receiver(self, robot):
        def receive(twist):
            self.commands[robot] = (twist.linear.x, twist.angular.z)
            if self.lockstep and (self._told is not None or any(self.commands[robot])):
                self._told = self.server.time

        return receive

    def _turn(self):
        began = time.monotonic()
        self.server.turn(self.commands)
        header = convert.header("map", round(self.server.time * 1e9))
        for robot, state in self.server.states.items():
            self.trails[robot].append(state)
            odometry = Odometry(header=header, child_frame_id="base")
            odometry.pose.pose = convert.pose_message(*map(float, state[:3]))
            odometry.twist.twist.linear.x = float(state.speed)
            odometry.twist.twist.angular.z = float(state.turn_rate)
            self._poses[robot].publish(odometry)
        self._clock.publish(Clock(clock=header.stamp))
        # One spin runs one callback. Even a late turn must take in every robot's command.
        for _ in range(2 * len(self.commands)):
            self._executor.spin_once(timeout_sec=0)
        while self._told is not None and self.server.time - self._told > COMMAND_SECONDS - 1e-6:
            self._executor.spin_once(timeout_sec=0.05)
            if time.monotonic() - began > PATIENCE_SECONDS:
                self._told = None
        # Nodes start and plan in wall time, so until they drive the world goes no faster.
        while self.lockstep and self._told is None and time.monotonic() - began < TURN_SECONDS:
            self._executor.spin_once(timeout_sec=TURN_SECONDS)
