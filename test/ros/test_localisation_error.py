"""The stated localisation error, from the planner's parameter to the executor's warning."""

from importlib.util import find_spec

import pytest

import rig  # isort: skip
from geometry_msgs.msg import PoseWithCovarianceStamped
from rcl_interfaces.msg import Log

from pf_planner.model.mission import margin_for
from ros_support import stamped

STARTS = {"a": (1, 1.3, 0), "b": (7, 1.3, 3.14)}


@pytest.mark.parametrize("source", ["topic", "tf"])
def test_only_a_robot_whose_covariance_outgrows_the_margin_is_warned_of(probe, tmp_path, source):
    if source == "tf" and not find_spec("tf2_ros"):
        pytest.skip("needs ROS 2's tf2_ros")
    log = probe.listen("/rosout", Log)
    probe.serve(rig.save_map(rig.rooms(), tmp_path), STARTS)
    for robot, deviation in (("a", 0.01), ("b", 0.05)):
        pose = stamped(STARTS[robot])
        message = PoseWithCovarianceStamped(header=pose.header)
        message.pose.pose, message.pose.covariance[7] = pose.pose, deviation**2
        probe.latch(f"{robot}/amcl_pose", message)
    probe.start("planner_node", robots=list(STARTS), localisation_error=0.02)
    probe.start("executor_node", pose_source=source, pose_topic="{robot}/amcl_pose")
    probe.request(robots=rig.goals({"a": (2, 1.3), "b": (6, 1.3)}))
    plan = probe.next_plan()
    assert (plan["localisation_error"], plan["safety_margin"]) == (0.02, margin_for(0.02))
    (warning,) = probe.until(lambda: [each.msg for each in log if "covariance" in each.msg])
    assert "the pose of b may be 0.1 m off" in warning
