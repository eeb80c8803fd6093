"""The planner and each robot in a network namespace of their own, and a link that is cut.

Run as a program, this file plays the scene, or records a robot from inside its namespace.
"""

import math
import os
import subprocess
import sys
import time
from contextlib import ExitStack, closing
from pathlib import Path

import numpy as np
import pytest

from rig import goals, rooms, save_map  # isort: skip
from geometry_msgs.msg import PoseStamped

from ros_support import Probe, rclpy

STARTS = {"a": (2.0, 1.3, 0.0), "b": (6.0, 1.3, 3.14)}
SWAP = {"a": (6.0, 1.3), "b": (2.0, 1.3)}
ADDRESSES = {"base": "192.0.2.1", "a": "192.0.2.2", "b": "192.0.2.3"}
# Its own /dev/shm too, or DDS would talk through shared memory and miss the cut.
APART = ["unshare", "--net", "--mount", "sh", "-c"]
APART += ['mount -t tmpfs none /dev/shm && ip link set lo up && exec "$@"', "sh"]


@pytest.mark.skipif(not os.environ.get("PF_PLANNER_NETWORK"), reason="needs root; see Makefile")
@pytest.mark.parametrize("seconds", [6, 30], ids=["short", "longer_than_the_dds_lease"])
def test_a_cut_link_stops_the_robots_and_a_restored_one_lets_them_finish(domain, tmp_path, seconds):
    settings = {
        "PYTHONPATH": os.pathsep.join(sys.path),
        "ROS_STATIC_PEERS": ";".join(ADDRESSES.values()),
    }
    command = [*APART, sys.executable, __file__, "play", tmp_path, str(seconds)]
    subprocess.run(command, env={**os.environ, **settings}, check=True, timeout=600)
    cut, restored = np.loadtxt(tmp_path / "cut")
    trails = {name: np.loadtxt(tmp_path / name) for name in STARTS}
    times = np.arange(cut - 1, trails["a"][-1, 0], 0.05)
    paths = {}
    for name, (when, x, y) in ((name, trail.T) for name, trail in trails.items()):
        paths[name] = path = np.interp(times, when, x + 1j * y)
        assert np.count_nonzero((when > cut + 3) & (when < restored)) > 10
        standing = path[(times > cut + 3) & (times < restored)]
        assert abs(standing - standing[0]).max() < 1e-3
        assert abs(standing[0] - complex(*SWAP[name])) > 1
        assert abs(path[-1] - complex(*SWAP[name])) < 0.05
    assert abs(paths["a"] - paths["b"]).min() > 0.44


def ip(words, under=()):
    subprocess.run([*under, "ip", *words.split()], check=True)


def keep(stack, command, **keys):
    process = stack.enter_context(subprocess.Popen(command, **keys))
    stack.callback(process.kill)
    return process


def join(stack, robot):
    """A namespace on the bridge, and the words that run a command in it."""
    holder = keep(stack, [*APART, "sh", "-c", "echo && exec sleep 900"], stdout=subprocess.PIPE)
    holder.stdout.readline()
    under = ["nsenter", f"--target={holder.pid}", "--net", "--mount"]
    ip(f"link add to_{robot} type veth peer name wifi netns {holder.pid}")
    ip(f"link set to_{robot} master air up")
    ip(f"address add {ADDRESSES[robot]}/24 dev wifi", under)
    ip("link set wifi up", under)
    return under


def play(folder, seconds):
    folder = Path(folder)
    ip("link add air address 02:00:00:00:00:01 type bridge")
    ip(f"address add {ADDRESSES['base']}/24 dev air")
    ip("link set air up")
    with ExitStack() as stack:
        ways = {robot: join(stack, robot) for robot in STARTS}
        probe, world = stack.enter_context(closing(Probe())), save_map(rooms(), folder)
        for robot, under in ways.items():
            own = {"under": under, "robots": [robot]}
            body = "-r", f"__node:=body_{robot}", "-r", f"map:={robot}/map"
            probe.start("sim_node", *body, map_file=world, start_poses=STARTS[robot], **own)
            probe.start("executor_node", "-r", f"__node:=on_{robot}", **own)
            keep(stack, [*under, sys.executable, __file__, "record", folder, robot])
        probe.start("planner_node", robots=list(STARTS))
        probe.serve(world, {})
        poses = probe.listen("b/pose", PoseStamped, 1)
        probe.until(lambda: all((folder / robot).exists() for robot in STARTS))
        probe.request(robots=goals(SWAP))
        probe.until(lambda: poses and poses[-1].pose.position.x < STARTS["b"][0] - 0.3)
        ip("link set to_b nomaster")
        cut = time.monotonic()
        probe.until(lambda: "no word from the executor of b" in probe.says("on_a"))
        probe.until(lambda: time.monotonic() > cut + float(seconds))
        np.savetxt(folder / "cut", [cut, time.monotonic()])
        ip("link set to_b master air")
        for robot in STARTS:
            probe.until(lambda r=robot: probe.says(f"on_{r}") == "the mission is done", patience=2)
        assert math.isclose(poses[-1].pose.position.x, SWAP["b"][0], abs_tol=0.05)


def record(folder, robot):
    def note(message):
        with (Path(folder) / robot).open("a") as file:
            file.write(f"{time.monotonic()} {message.pose.position.x} {message.pose.position.y}\n")

    rclpy.init(args=[])
    node = rclpy.create_node(f"recorder_{robot}")
    node.create_subscription(PoseStamped, f"{robot}/pose", note, 10)
    rclpy.spin(node)


if __name__ == "__main__":
    {"play": play, "record": record}[sys.argv[1]](*sys.argv[2:])
