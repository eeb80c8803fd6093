"""A real rclpy node that plays the fleet and the user, on a DDS domain of the test's own."""

import fcntl
import itertools
import json
import math
import os
import signal
import socket
import subprocess
import sys
import time
from collections import defaultdict

import pytest

rclpy = pytest.importorskip("rclpy", reason="needs ROS 2, sourced or from the [ros] extra")

from diagnostic_msgs.msg import DiagnosticArray  # noqa: E402
from geometry_msgs.msg import PoseStamped  # noqa: E402
from nav_msgs.msg import Path  # noqa: E402
from rcl_interfaces.srv import SetParameters  # noqa: E402
from rclpy.executors import SingleThreadedExecutor  # noqa: E402
from rclpy.parameter import Parameter  # noqa: E402
from std_msgs.msg import String  # noqa: E402
from std_srvs.srv import Trigger  # noqa: E402

from pf_planner.formats.maps import read_map  # noqa: E402
from pf_planner.ros import convert  # noqa: E402
from pf_planner.ros.topics import LATCHED  # noqa: E402

PATIENCE_SECONDS = 60
DOMAINS = range(215, 233)  # their ports are outside Linux's ephemeral range, and the demo's
_turns, _claims = itertools.count(os.getpid()), []


def _free_domain():
    """A domain that no other test on this machine has. It is ours until the next call."""
    while _claims:
        _claims.pop().close()
    for _ in DOMAINS:
        domain, claim = DOMAINS[next(_turns) % len(DOMAINS)], socket.socket(socket.AF_UNIX)
        try:
            claim.bind(f"\0pf_planner test domain {domain}")
        except OSError:
            claim.close()
        else:
            _claims.append(claim)
            return domain
    raise AssertionError("every test domain is in use")


def isolate(monkeypatch):
    monkeypatch.setenv("ROS_DOMAIN_ID", str(_free_domain()))
    monkeypatch.setenv("ROS_AUTOMATIC_DISCOVERY_RANGE", "LOCALHOST")
    for name in ("ROS_STATIC_PEERS", "ROS_DISCOVERY_SERVER"):
        monkeypatch.delenv(name, raising=False)
    if os.environ.get("ROS_DISTRO") == "humble":
        monkeypatch.setenv("ROS_LOCALHOST_ONLY", "1")


def stamped(place, frame="map"):
    return PoseStamped(header=convert.header(frame, 0), pose=convert.pose_message(*place))


def assert_timed(path, start, goal=None):
    """The path leads from `start` to `goal`, and its stamps rise from its own."""
    stamps = [(each.header.stamp.sec, each.header.stamp.nanosec) for each in (path, *path.poses)]
    assert stamps[0] == stamps[1]
    assert all(a < b for a, b in itertools.pairwise(stamps[1:]))
    assert {each.header.frame_id for each in (path, *path.poses)} == {"map"}
    for pose, place in ((path.poses[0], start), (path.poses[-1], goal)):
        if place is not None:
            assert math.dist(convert.place_from_pose(pose.pose)[: len(place)], place) < 1e-6


class Probe:
    def __init__(self, namespace=""):
        self.context = rclpy.Context()
        rclpy.init(args=[], context=self.context)
        self.node = rclpy.create_node("probe", namespace=namespace, context=self.context)
        self.executor = SingleThreadedExecutor(context=self.context)
        self.executor.add_node(self.node)
        self.heard, self.publishers, self.processes = defaultdict(list), {}, []
        self._plans_read = 0
        self.listen("pf_planner/plan", String)
        self.listen("/diagnostics", DiagnosticArray, 50)

    def start(self, executable, *arguments, under=(), **parameters):
        for name, value in parameters.items():
            arguments += ("-p", f"{name}:={json.dumps(value, default=str)}")
        command = [
            *under,
            sys.executable,
            "-m",
            "pf_planner.ros.main",
            executable,
            "--ros-args",
            *arguments,
        ]
        self.processes.append(subprocess.Popen(command, stderr=subprocess.PIPE, text=True))
        # A node that filled the pipe with its log would block.
        fcntl.fcntl(self.processes[-1].stderr, fcntl.F_SETPIPE_SZ, 2**20)
        return self.processes[-1]

    def close(self):
        """Stop the nodes, and see that they stop cleanly."""
        try:
            for process in self.processes:
                if process.returncode is None:
                    process.send_signal(signal.SIGINT)
                    log = process.communicate(timeout=PATIENCE_SECONDS)[1]
                    print(log)
                    assert "Traceback" not in log
                    assert process.returncode == 0
        finally:
            for process in self.processes:
                process.kill()
            self.executor.shutdown()
            self.node.destroy_node()
            rclpy.shutdown(context=self.context)

    def listen(self, topic, kind, qos=None):
        qos = qos or rclpy.qos.QoSProfile(depth=50, durability=LATCHED.durability)
        if topic not in self.heard:
            self.node.create_subscription(kind, topic, self.heard[topic].append, qos)
        return self.heard[topic]

    def until(self, condition, patience=1):
        give_up = time.monotonic() + patience * PATIENCE_SECONDS
        while not (result := condition()):
            assert time.monotonic() < give_up, f"timed out; {self.status}; {self.says('executor')}"
            self.executor.spin_once(timeout_sec=0.05)
        return result

    @property
    def status(self):
        return self.says("pf_planner")

    def says(self, node):
        """The node's latest message on /diagnostics."""
        reports = (each.status[0] for each in reversed(self.heard["/diagnostics"]))
        return next((each.message for each in reports if each.name.endswith(node)), "")

    def await_reports(self, count):
        wanted = len(self.heard["/diagnostics"]) + count
        self.until(lambda: len(self.heard["/diagnostics"]) >= wanted)

    def latch(self, topic, message):
        if topic not in self.publishers:
            self.publishers[topic] = self.node.create_publisher(type(message), topic, LATCHED)
        self.publishers[topic].publish(message)

    def serve(self, map_file, poses):
        self.latch("map", convert.map_message(read_map(map_file), "map", 0))
        for robot, place in poses.items():
            self.latch(f"{robot}/pose", stamped(place))

    def send(self, topic, message):
        if topic not in self.publishers:
            publisher = self.publishers[topic] = self.node.create_publisher(
                type(message), topic, 10
            )
            self.until(publisher.get_subscription_count)
            # The planner learns of us a moment after we learn of it; a report later, it has.
            self.await_reports(1)
        self.publishers[topic].publish(message)

    def request(self, **mission):
        self.send("pf_planner/mission", String(data=json.dumps(mission)))

    def call(self, service, request=None, kind=Trigger):
        client = self.node.create_client(
            kind, service if "/" in service else f"pf_planner/{service}"
        )
        self.until(client.service_is_ready)
        future = client.call_async(request or kind.Request())
        self.until(future.done)
        return future.result()

    def set(self, node, **values):
        """Whether the node took each parameter."""
        changes = [Parameter(name, value=v).to_parameter_msg() for name, v in values.items()]
        request = SetParameters.Request(parameters=changes)
        response = self.call(f"{node}/set_parameters", request, SetParameters)
        return [result.successful for result in response.results]

    def next_plan(self, status=None):
        plans = self.heard["pf_planner/plan"]
        self.until(lambda: len(plans) > self._plans_read)
        plan = json.loads(plans[self._plans_read].data)
        self._plans_read += 1
        assert status in (None, plan["status"]), plan["message"]
        return plan

    def path(self, robot, plan):
        """The timed path that was published with this plan."""
        paths = self.listen(f"{robot}/timed_path", Path)

        def matching():
            stamp = paths[-1].header.stamp if paths else None
            return stamp and abs(stamp.sec + stamp.nanosec / 1e9 - plan["start_time"]) < 1e-5

        self.until(matching)
        return paths[-1]
