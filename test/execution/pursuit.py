"""A small model of a pure pursuit controller and goal checker, set up as we advise for Nav2."""

import cmath
import math

import yaml

from pf_planner.execution.prediction import Velocity
from support import ROOT

ADVISED = yaml.safe_load((ROOT / "config" / "nav2_controller.yaml").read_text())
SERVER = ADVISED["controller_server"]["ros__parameters"]
COSTMAP_REACH = 1.5  # metres; Nav2 looks no farther along a path for the robot


class Pursuit:
    def __init__(self, **changes):
        self.settings = {**SERVER["FollowPath"], **SERVER["general_goal_checker"], **changes}
        self.busy, self.failure, self.goals = False, "", []
        self.stalled = False  # it believes that it has arrived, and its goal checker does not

    def follow(self, poses, frame):
        self.goals.append(poses)
        self.busy, self.failure, self._there, self.stalled = True, "", False, False
        self._ahead, self._yaw = [pose.point for pose in poses], poses[-1].yaw
        return True

    def cancel(self):
        self.busy = False

    def command(self, pose):
        if not self.busy or self.stalled:
            return Velocity()
        value, gaps = self.settings, [abs(point - pose.point) for point in self._ahead]
        self._there = self._there or gaps[-1] <= value["xy_goal_tolerance"]
        if self._there:
            angle = math.remainder(self._yaw - pose.yaw, math.tau)
            self.busy = abs(angle) > value["yaw_goal_tolerance"]
            return self._turn(angle) if self.busy else Velocity()
        nearest = gaps.index(min(gaps))
        assert abs(self._ahead[nearest] - self._ahead[0]) < COSTMAP_REACH
        del self._ahead[:nearest]
        far = (p for p in self._ahead if abs(p - pose.point) >= value["lookahead_dist"])
        carrot = (next(far, self._ahead[-1]) - pose.point) * cmath.rect(1, -pose.yaw)
        if abs(cmath.phase(carrot)) > value["rotate_to_heading_min_angle"]:
            return self._turn(cmath.phase(carrot))
        share = min(gaps[-1] / value["approach_velocity_scaling_dist"], 1)
        speed = max(share * value["desired_linear_vel"], value["min_approach_linear_velocity"])
        return Velocity(speed, 0.0, speed * 2 * carrot.imag / max(abs(carrot) ** 2, 1e-3))

    def _turn(self, angle):
        braked = math.sqrt(2 * self.settings["max_angular_accel"] * abs(angle))
        rate = min(self.settings["rotate_to_heading_angular_vel"], braked)
        return Velocity(turn=math.copysign(rate, angle))
