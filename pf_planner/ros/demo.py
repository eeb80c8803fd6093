"""Runs one mission through the real nodes over DDS. The plan goes to standard output."""

import json
import os
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

import rclpy
from nav_msgs.msg import Path as PathMessage
from std_msgs.msg import String

from pf_planner.formats.documents import read_document
from pf_planner.formats.missions import FILE_KEYS
from pf_planner.ros.topics import LATCHED

PATIENCE_SECONDS = 90


def main(mission: Path) -> int:
    # Kept to this machine and to a domain and namespace of its own, so no real fleet can hear it.
    os.environ["ROS_DOMAIN_ID"] = str(1 + os.getpid() % 100)
    os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    os.environ.pop("ROS_STATIC_PEERS", None)
    os.environ.pop("ROS_DISCOVERY_SERVER", None)
    if os.environ.get("ROS_DISTRO") == "humble":
        os.environ["ROS_LOCALHOST_ONLY"] = "1"
    namespace, document = f"/pf_demo_{os.getpid()}", read_document(mission)
    robots = [entry["name"] for entry in document["robots"]]
    from_file = f"mission_file:={json.dumps(str(mission), ensure_ascii=False)}"
    by_topic = "rules" not in document  # rules are files, which a topic may not name
    with ExitStack() as stack:
        planner = f"robots:=[{','.join(robots)}]" if by_topic else from_file
        nodes = [
            _start(stack, *node, namespace)
            for node in (("sim_node", from_file), ("planner_node", planner))
        ]
        rclpy.init(args=[])
        stack.callback(rclpy.try_shutdown)
        node = rclpy.create_node("pf_demo", namespace=namespace)
        received: dict[str, Any] = {}
        node.create_subscription(
            String, "pf_planner/plan", partial(received.__setitem__, ""), LATCHED
        )
        for robot in robots:
            node.create_subscription(
                PathMessage, f"{robot}/timed_path", partial(received.__setitem__, robot), LATCHED
            )
        publisher = node.create_publisher(String, "pf_planner/mission", 1)
        wait = partial(_spin_until, node, nodes)
        if by_topic:
            wait(
                lambda: (
                    publisher.get_subscription_count() > 0
                    and node.count_publishers("pf_planner/plan") > 0
                ),
                "the planner",
            )
            keys = {key: value for key, value in document.items() if key not in FILE_KEYS}
            keys["robots"] = [
                {k: v for k, v in entry.items() if k != "start"} for entry in keys["robots"]
            ]
            # Discovery is one-sided for a moment, and a mission sent in that moment is lost.
            wait(
                lambda: "" in received,
                "a plan",
                partial(publisher.publish, String(data=json.dumps(keys))),
            )
        wait(lambda: "" in received, "a plan")
        if json.loads(received[""].data)["status"] != "invalid":
            wait(lambda: len(received) > len(robots), "the timed paths")
            for robot in robots:
                _say(f"received {len(received[robot].poses)} stamped poses on {robot}/timed_path")
    sys.stdout.write(received[""].data)
    return 0


def _say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def _start(
    stack: ExitStack, name: str, parameter: str, namespace: str
) -> "subprocess.Popen[bytes]":
    arguments = ["--ros-args", "-r", f"__ns:={namespace}", "-p", parameter, "--log-level", "warn"]
    process = subprocess.Popen(
        [sys.executable, "-m", "pf_planner.ros.main", name, *arguments], stdout=sys.stderr
    )
    stack.callback(process.wait)
    stack.callback(process.terminate)
    _say(f"started {name} on ROS 2 domain {os.environ['ROS_DOMAIN_ID']}")
    return process


def _spin_until(
    node: Any,
    nodes: "list[subprocess.Popen[bytes]]",
    done: Callable[[], bool],
    what: str,
    remind: Callable[[], None] = lambda: None,
) -> None:
    began, reminders = time.monotonic(), 0
    while not done():
        waited = time.monotonic() - began
        if waited > PATIENCE_SECONDS or any(process.poll() is not None for process in nodes):
            sys.exit(f"error: the ROS demo stopped while waiting for {what}")
        if waited >= reminders * PATIENCE_SECONDS / 6:
            remind()
            reminders += 1
        rclpy.spin_once(node, timeout_sec=0.1)


if __name__ == "__main__":
    try:
        sys.exit(main(Path(sys.argv[1])))
    except (KeyboardInterrupt, rclpy.executors.ExternalShutdownException):
        sys.exit(130)
