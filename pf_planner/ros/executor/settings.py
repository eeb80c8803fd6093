"""The executor's parameters."""

import math
from dataclasses import replace

from pf_planner.execution.follower import Accelerations
from pf_planner.execution.plan_execution import Settings
from pf_planner.model.mission import Drive
from pf_planner.ros.parameters import CMD_VEL_TOPIC, POSES, ROBOTS, Parameters, Spec

_SPECS = {
    "robots": replace(ROBOTS, description="The robots to drive; if empty, all of the plan's."),
    **POSES,
    "driver": Spec("cmd_vel", "Send velocities, or FollowPath goals.", choices=("cmd_vel", "nav2")),
    "cmd_vel_topic": CMD_VEL_TOPIC,
    "cmd_vel_type": Spec(
        "auto",
        "Twist, TwistStamped, or what the robot takes.",
        choices=("auto", "twist", "stamped"),
    ),
    "strafe": Spec(True, "Whether holonomic robots are driven sideways."),
    "max_acceleration": Spec(
        Drive.max_acceleration,
        "If set, no robot exceeds it, whatever its plan says; m/s2.",
        (0.01, 100),
    ),
    "max_turn_acceleration": Spec(Drive.max_turn_acceleration, "The same in rad/s2.", (0.01, 100)),
    "path_tolerance": Spec(
        0.0, "A robot this far off its path stops, in m; 0 is what is safe there.", (0, 100)
    ),
    "pose_timeout": Spec(Settings.pose_timeout, "An older pose is stale, in s.", (0.05, 60)),
    "peer_timeout": Spec(
        Settings.peer_timeout, "An executor this long silent is lost, in s.", (0.3, 600)
    ),
    "stuck_timeout": Spec(
        Settings.stuck_timeout, "A robot that gets nowhere for this long is stuck, in s.", (1, 1e6)
    ),
    "action_timeout": Spec(
        Settings.action_timeout,
        "An action unanswered this long after its dwell fails, in s.",
        (0.1, 1e6),
    ),
    "controller_id": Spec("", "Nav2's controller; empty if it has only one."),
    "goal_checker_id": Spec("", "Nav2's goal checker; empty if it has only one."),
}
PARAMETERS = {name: replace(spec, fixed=True) for name, spec in _SPECS.items()}


def accelerations(value: Parameters) -> Accelerations:
    """Only those that the user set, as each plan has its robots' own."""
    names = ("max_acceleration", "max_turn_acceleration")
    return Accelerations(*(value[name] if value.is_set(name) else math.inf for name in names))
