"""Tasks sent one by one to the real nodes over DDS: how soon does a task's robot set off?"""

import json
import math
import os
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from importlib.util import find_spec
from random import Random
from typing import Any

import numpy as np

from benchmarks.driving import open_floor
from benchmarks.instances import data_folder, data_map
from benchmarks.report import Report
from pf_planner.model.grids import OccupancyMap

MAP, ROBOTS, STATIONS, TASKS = "ros_maps/nav2_depot/depot.yaml", 20, 40, 32
INTERVAL, DWELL = 3.0, 2.0  # seconds; at this pace nearly every robot is at work by the end
SPACING = 1.2  # metres between starts and stations
PATIENCE = 120.0  # seconds for the nodes to start


def run(speed: float = 1.0) -> Report:
    """A `speed` below 1 slows the simulated clock, which stands in for a faster machine."""
    report = Report(f"A stream of tasks for {ROBOTS} robots on the depot, over DDS")
    if find_spec("rclpy") is None:
        report.judge("a task's robot sets off within 1 s", "not run, as it needs ROS 2", False)
        return report
    rng, places = Random("stream"), _places()
    with ExitStack() as stack:
        fleet = _Fleet(stack, places[:ROBOTS], speed)
        for number in range(TASKS):
            stops = [{"at": at, "dwell": DWELL} for at in rng.sample(places[ROBOTS:], 2)]
            fleet.send({"id": f"t{number}", "stops": stops})
            fleet.spin(INTERVAL)
        for name, row in fleet.rows.items():
            report.add({"task": name, **row})
        contacts = len(fleet.heard["pf_sim/status"]["contacts"])
    free = [row["set off s"] for row in report.rows if row["robot was idle"]]
    median, high, most = np.percentile(free, [50, 95, 100], method="higher").tolist()
    figures = {"median s": median, "95th percentile s": high, "most s": most, "contacts": contacts}
    report.table.append({"tasks": TASKS, "for an idle robot": len(free), **figures})
    target = "an idle robot sets off for a task within 1 s, at the 95th percentile"
    report.judge(target, f"{high:.2f} s", high <= 1 and not contacts)
    return report


def _places() -> list[list[float]]:
    grid, rng, found = data_map(MAP), Random("stream places"), list[list[float]]()
    assert isinstance(grid, OccupancyMap)
    floor = open_floor(grid)
    while len(found) < ROBOTS + STATIONS:
        place = floor[rng.randrange(len(floor))].tolist()
        if all(math.dist(place, other) > SPACING for other in found):
            found.append(place)
    return found


class _Fleet:
    """The three nodes. A robot sets off when the executor releases it a path to drive."""

    def __init__(self, stack: ExitStack, starts: list[list[float]], speed: float) -> None:
        import rclpy
        from nav_msgs.msg import Path
        from std_msgs.msg import String

        from pf_planner.ros.demo import keep_to_this_machine
        from pf_planner.ros.topics import LATCHED

        keep_to_this_machine()
        self._stack, self._speed, self._namespace = stack, speed, f"/pf_stream_{os.getpid()}"
        names = [f"r{number}" for number in range(len(starts))]
        poses = [value for start in starts for value in (*start, 0.0)]
        world = {"map_file": str(data_folder() / MAP), "start_poses": poses}
        self._start("sim_node", robots=names, **world, speed=0.0 if speed == 1 else speed)
        for node in ("planner_node", "executor_node"):
            self._start(node, robots=names, use_sim_time=speed != 1)
        rclpy.init(args=[])
        stack.callback(rclpy.try_shutdown)
        node = rclpy.create_node("benchmark", namespace=self._namespace)
        executor = rclpy.executors.SingleThreadedExecutor()
        executor.add_node(node)
        self._spin_once = partial(executor.spin_once, timeout_sec=0.02)
        self.heard: dict[str, Any] = {}
        self.rows: dict[str, dict[str, Any]] = {}
        self._sent: dict[str, tuple[float, set[str]]] = {}  # when, and who had no task then
        self._set_off: dict[str, list[float]] = {name: [] for name in names}
        topics = ("pf_planner/state", "pf_sim/status", "pf_executor/status")
        for topic in topics:
            node.create_subscription(String, topic, partial(self._on_json, topic), LATCHED)
        for name in names:
            note = partial(self._on_path, name)
            node.create_subscription(Path, f"{name}/released_path", note, LATCHED, raw=True)
        tasks = node.create_publisher(String, "pf_planner/tasks", 10)
        self._publish: Callable[[str], None] = lambda text: tasks.publish(String(data=text))
        give_up = time.monotonic() + PATIENCE
        while len(self.heard) < len(topics) or not tasks.get_subscription_count():
            if time.monotonic() > give_up:
                raise SystemExit("error: the nodes did not start")
            self._spin_once()
        self.spin(2 * INTERVAL)  # for the nodes to find each other

    def send(self, task: dict[str, Any]) -> None:
        robots = self.heard["pf_planner/state"]["robots"]
        self._sent[task["id"]] = self._now(), {n for n, own in robots.items() if not own["task"]}
        self.rows[task["id"]] = {"robot": None, "robot was idle": True, "set off s": math.inf}
        self._publish(json.dumps({"add": [task]}))

    def spin(self, seconds: float) -> None:
        end = self._now() + seconds
        while self._now() < end:
            self._spin_once()
        for name, row in self.rows.items():
            sent, idle = self._sent[name]
            if robot := row["robot"]:
                first = min((t for t in self._set_off[robot] if t > sent), default=math.inf)
                wait = first - sent if robot in idle else None
                row.update({"robot was idle": robot in idle, "set off s": wait})

    def _now(self) -> float:
        return time.monotonic() * self._speed

    def _on_json(self, topic: str, message: Any) -> None:
        body = self.heard[topic] = json.loads(message.data)
        for task in body.get("tasks", ()):
            row = self.rows[task["id"]]
            row["robot"] = row["robot"] or task["robot"]

    def _on_path(self, robot: str, data: bytes) -> None:
        """Most are of robots that are known to drive, and those are not worth reading."""
        from nav_msgs.msg import Path
        from rclpy.serialization import deserialize_message

        now = self._now()
        waited_for = any(
            robot in self._sent[name][1] and row["set off s"] == math.inf
            for name, row in self.rows.items()
        )
        if waited_for and len({str(p.pose) for p in deserialize_message(data, Path).poses[:3]}) > 1:
            self._set_off[robot].append(now)

    def _start(self, name: str, **parameters: Any) -> None:
        command = [sys.executable, "-m", "pf_planner.ros.main", name, "--ros-args"]
        command += ["-r", f"__ns:={self._namespace}", "-r", "/clock:=clock", "--log-level", "warn"]
        for key, value in parameters.items():
            command += ["-p", f"{key}:={json.dumps(value)}"]
        process = self._stack.enter_context(subprocess.Popen(command))
        self._stack.callback(process.terminate)
