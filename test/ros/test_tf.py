"""Poses and clicks by way of TF, from robots that publish it as Nav2's AMCL does."""

import cmath
import math
import time
from contextlib import suppress
from importlib.util import find_spec

import pytest

import rig  # isort: skip
from geometry_msgs.msg import PoseArray, PoseStamped, Quaternion, TransformStamped, Twist

from pf_planner.execution.plan_execution import Settings
from pf_planner.model.errors import InputError
from pf_planner.ros import convert
from pf_planner.ros.topics import LATCHED
from pf_planner.ros.transforms import Transforms
from ros_support import assert_timed, stamped

needs_tf2 = pytest.mark.skipif(not find_spec("tf2_ros"), reason="needs ROS 2's tf2_ros")
SECOND = convert.NANOSECONDS
STARTS = {"a": (1, 1.3, 0), "b": (7, 1.3, 3.14)}
SWAP = {"a": (7, 1.3), "b": (1, 1.3)}
ODOM = {"a": (2, -1, 0.7), "b": (-3, 4, -2)}  # where each robot's odom frame is on the map


def link(parent, child, place, stamp=0):
    pose = convert.pose_message(*place)
    message = TransformStamped(header=convert.header(parent, stamp), child_frame_id=child)
    shift, message.transform.rotation = message.transform.translation, pose.orientation
    shift.x, shift.y = pose.position.x, pose.position.y
    return message


def seen_from(frame, place):
    point = (complex(*place[:2]) - complex(*frame[:2])) * cmath.rect(1, -frame[2])
    return point.real, point.imag, place[2] - frame[2]


class Broadcaster:
    def __init__(self, node, topic):
        from tf2_msgs.msg import TFMessage

        self._kind, self._moving = TFMessage, node.create_publisher(TFMessage, topic, 100)
        self._static = node.create_publisher(TFMessage, f"{topic}_static", LATCHED)

    def send(self, *links):
        self._moving.publish(self._kind(transforms=links))

    def fix(self, *links):
        self._static.publish(self._kind(transforms=links))


class Amcl:
    """Turns a true pose into a robot's own tree. Corrections are rare, and dated a second ahead."""

    def __init__(self, probe, robot):
        self._tree, self._odom = Broadcaster(probe.node, f"{robot}/tf"), ODOM[robot]
        self._tree.fix(link("base_footprint", "base_link", (0, 0, 0)))
        self._corrected, self.silent = 0, ""
        probe.node.create_subscription(PoseStamped, f"{robot}/pose", self._hear, 1)

    def _hear(self, message):
        stamp = message.header.stamp.sec * SECOND + message.header.stamp.nanosec
        place = seen_from(self._odom, convert.place_from_pose(message.pose))
        if self.silent != "odometry":
            self._tree.send(link("odom", "base_footprint", place, stamp))
        if self.silent != "localiser" and stamp - self._corrected > 2 * SECOND:
            self._corrected = stamp
            self._tree.send(link("map", "odom", self._odom, stamp + SECOND))


@needs_tf2
def test_amcl_robots_are_planned_and_driven_from_tf_and_stop_while_it_is_stale(probe, tmp_path):
    map_file = rig.save_map(rig.rooms(), tmp_path)
    numbers = [float(part) for pose in STARTS.values() for part in pose]
    probe.start("sim_node", map_file=map_file, robots=list(STARTS), start_poses=numbers, speed=3.0)
    shared = {"robots": list(STARTS), "pose_source": "tf", "use_sim_time": True}
    probe.start("planner_node", **shared)
    probe.start("executor_node", **shared)
    probe.request(robots=rig.goals(SWAP))
    probe.until(lambda: "'base_link' to 'map' on /a/tf (nothing heard)" in probe.status)
    robots = {name: Amcl(probe, name) for name in STARTS}
    plan = probe.next_plan()
    for name, start in STARTS.items():
        assert_timed(probe.path(name, plan), start, SWAP[name])
    commands = probe.listen("a/cmd_vel", Twist, 10)
    for silent, why in (
        ("odometry", "a: the pose of a in TF is stale"),
        ("localiser", "on /a/tf ('map' to 'odom' is stale)"),
    ):
        probe.until(lambda: commands and commands[-1] != Twist())
        robots["a"].silent = silent
        probe.until(lambda why=why: why in probe.says("pf_executor") and commands[-1] == Twist())
        robots["a"].silent = ""
    probe.until(lambda: probe.says("pf_executor") == "the mission is done", patience=2)
    for name, goal in SWAP.items():
        poses = probe.listen(f"{name}/pose", PoseStamped, 1)
        probe.until(lambda poses=poses: poses)
        assert math.dist(convert.place_from_pose(poses[-1].pose)[:2], goal) < 0.05


@needs_tf2
def test_poses_and_clicks_in_other_frames_are_transformed_or_refused(probe, tmp_path):
    probe.start("planner_node", robots=list(STARTS))
    probe.serve(rig.save_map(rig.rooms(), tmp_path), {})
    for name, start in STARTS.items():
        probe.latch(f"{name}/pose", stamped(seen_from(ODOM[name], start), "odom"))
    probe.request(robots=rig.goals(SWAP))
    probe.until(lambda: "the pose of b on /b/pose (it is in frame 'odom', not" in probe.status)
    for name in STARTS:
        Broadcaster(probe.node, f"{name}/tf").fix(link("map", "odom", ODOM[name]))
    plan = probe.next_plan()
    for name, start in STARTS.items():
        assert_timed(probe.path(name, plan), start, SWAP[name])
    Broadcaster(probe.node, "/tf").fix(link("map", "dock", (2, 4, math.pi / 2)))
    probe.send("a/fleet_goal", stamped((1, 0, 0), "dock"))
    assert_timed(probe.path("a", probe.next_plan()), STARTS["a"], (2, 5, math.pi / 2))
    probe.send("a/fleet_goal", stamped((2, 2), "nowhere"))
    assert "no frame 'nowhere'" in probe.next_plan("invalid")["message"]
    targets = PoseArray(header=convert.header("odom", 0), poses=[convert.pose_message(2, 2)])
    probe.send("pf_planner/targets", targets)
    assert "differs from robot to robot" in probe.next_plan("invalid")["message"]


@pytest.fixture
def ask(probe):
    """Send these links until the lookup gives this place, or fails with these words."""
    transforms, trees = Transforms(probe.node), {}

    def ask(expected, *links, topic="a/tf", robot="a", source="base_link"):
        tree = trees[topic] = trees.get(topic) or Broadcaster(probe.node, topic)

        def answered():
            tree.send(*links)
            try:
                place, _ = transforms.lookup(robot, "map", source)
            except InputError as error:
                return isinstance(expected, str) and expected in str(error)
            return not isinstance(expected, str) and math.dist(place, expected) < 1e-9

        probe.until(answered)

    return ask


@needs_tf2
def test_the_newest_odometry_counts_though_the_correction_is_older_or_time_jumps_back(ask):
    correction = link("map", "odom", (1, 0, math.pi / 2), 100 * SECOND)
    ask((1, 1, math.pi / 2), correction, link("odom", "base_link", (1, 0, 0), 100 * SECOND))
    ask((1, 2, math.pi / 2), link("odom", "base_link", (2, 0, 0), 102 * SECOND))
    restart = link("map", "odom", (0, 0, 0), SECOND), link("odom", "base_link", (5, 0, 0), SECOND)
    ask((5, 0, 0), *restart)


@needs_tf2
def test_a_node_that_falls_behind_skips_to_poses_well_within_the_timeout(probe):
    transforms, tree = Transforms(probe.node), Broadcaster(probe.node, "a/tf")

    def send(seconds):  # the robot's x is the time at which it was there
        tree.send(link("map", "base_link", (seconds, 0, 0), round(seconds * SECOND)))

    def latest():
        with suppress(InputError):
            return transforms.lookup("a", "map", "base_link")[0][0]
        return send(1)

    probe.until(latest)
    for number in range(1, 41):  # a second of 40 Hz, which the node is too busy to read
        send(1 + number / 40)
        time.sleep(0.01)
    probe.until(lambda: latest() > 1)
    assert 2 - latest() < Settings.pose_timeout / 2


@needs_tf2
def test_a_transform_that_is_unstamped_or_unsound_goes_stale(ask):
    ask((1, 2, 0), link("map", "base_link", (1, 2, 0)))
    ask("'map' to 'base_link' is stale", link("map", "base_link", (math.nan, 2, 0)))


@needs_tf2
def test_a_frame_that_is_upside_down_is_refused(ask):
    flipped = link("map", "base_link", (1, 2, 0))
    flipped.transform.rotation = Quaternion(x=1.0, w=0.0)
    ask("'base_link' is not level in 'map'", flipped)


@needs_tf2
def test_the_shared_tree_serves_a_lone_robot_and_frames_that_name_theirs(ask):
    bare, named = link("map", "base_link", (1, 2, 0)), link("map", "b/base_link", (3, 4, 0))
    ask((1, 2, 0), bare, topic="/tf")
    ask((3, 4, 0), named, topic="/tf", robot="b", source="b/base_link")
    ask("'base_link' there may be another robot's", bare, topic="/tf")


@needs_tf2
def test_a_robot_with_a_tree_of_its_own_never_gets_the_shared_base_link(ask):
    ask("no frame 'map'", link("odom", "base_link", (0, 0, 0)))
    ask("may be another robot's", link("map", "base_link", (1, 2, 0)), topic="/tf")


def test_without_tf2_the_nodes_wait_and_say_what_to_install(probe, tmp_path, monkeypatch):
    (tmp_path / "tf2_ros.py").write_text("raise ImportError('not installed')")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=":")
    probe.start("planner_node", robots=["a"], pose_source="tf")
    probe.start("executor_node", robots=["a"], pose_source="tf")
    probe.serve(rig.save_map(rig.rooms(), tmp_path), {"a": (1, 1)})
    for node in ("pf_planner", "pf_executor"):
        probe.until(lambda node=node: "install ROS 2's tf2_ros_py" in probe.says(node))
