"""Plans and drives one mission with the real nodes over DDS.

Its tasks are sent one by one, each at its release. Standard output gets one line on how the drive
went, then the plan, or with tasks a trace of what was driven.
"""

import json
import os
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import rclpy
from nav_msgs.msg import Path as PathMessage
from std_msgs.msg import String

from pf_planner.formats.documents import read_document
from pf_planner.formats.files import resolve
from pf_planner.formats.missions import named_files, parse_mission
from pf_planner.formats.plans import parse_plan, plan_json
from pf_planner.ros.demo_orders import Orders, answer_actions
from pf_planner.ros.topics import LATCHED
from pf_planner.sim.run import LAPS

PATIENCE_SECONDS = 90  # with no news
SPEED = 10  # times real time, or as near as the machine gets
NEWS_SECONDS = 30  # of simulated time
PLAN, EXECUTOR, SIM = "pf_planner/plan", "pf_executor/status", "pf_sim/status"


def keep_to_this_machine() -> None:
    """On a domain of its own. With a namespace of its own too, no real fleet can hear it."""
    os.environ["ROS_DOMAIN_ID"] = str(1 + os.getpid() % 100)
    os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    os.environ.pop("ROS_STATIC_PEERS", None)
    os.environ.pop("ROS_DISCOVERY_SERVER", None)
    if os.environ.get("ROS_DISTRO") == "humble":
        os.environ["ROS_LOCALHOST_ONLY"] = "1"


def main(mission: Path, parent: int) -> int:
    keep_to_this_machine()
    document = read_document(mission)
    robots = [entry["name"] for entry in document["robots"]]
    from_file = _file_parameter("mission_file", mission)
    fleet, clock = f"robots:=[{','.join(robots)}]", "use_sim_time:=true"
    keys = parse_mission(document)
    # A topic may name no file. The simulator serves the map and the mask.
    by_topic = {"map", "keepout", "site"}.issuperset(named_files(keys))
    sources = [fleet if by_topic else from_file]
    if by_topic and "site" in keys:
        sources.append(_file_parameter("site_file", resolve(keys["site"], mission.parent)))
    with ExitStack() as stack:
        demo = _Demo(stack, robots, parent, document.pop("tasks", ()) if by_topic else ())
        demo.start("sim_node", from_file, f"speed:={SPEED}.0")
        demo.start("planner_node", *sources, clock)
        demo.start("executor_node", fleet, clock)
        if by_topic:
            demo.send(document)
        text = demo.plan()
        plan = json.loads(text)
        solved = plan["status"] in ("optimal", "feasible")
        safe, report = demo.drive(plan) if solved else (True, "nothing to drive")
        if solved and demo.orders.any:
            text = plan_json(demo.orders.trace(parse_plan(text)))
    if not safe:
        sys.exit(f"error: {report}")
    sys.stdout.write(f"{report}\n{text}")
    return 0


def _file_parameter(name: str, path: Path) -> str:
    return f"{name}:={json.dumps(str(path), ensure_ascii=False)}"


class _Demo:
    def __init__(
        self, stack: ExitStack, robots: list[str], parent: int, tasks: Sequence[dict[str, Any]]
    ) -> None:
        self._robots, self._parent = robots, parent
        self._namespace = f"/pf_demo_{os.getpid()}"
        self._processes: list[subprocess.Popen[bytes]] = []
        rclpy.init(args=[])
        stack.callback(rclpy.try_shutdown)
        stack.callback(self._stop)
        self._node = rclpy.create_node("pf_demo", namespace=self._namespace)
        self._heard: dict[str, Any] = {}
        topics = dict.fromkeys((PLAN, EXECUTOR, SIM), String)
        topics.update({f"{robot}/timed_path": PathMessage for robot in robots})
        for topic, kind in topics.items():
            keep = partial(self._heard.__setitem__, topic)
            self._node.create_subscription(kind, topic, keep, LATCHED)
        self.orders = Orders(self._node, robots, tasks, _say)
        answer_actions(self._node, robots, _say)

    def start(self, name: str, *parameters: str) -> None:
        arguments = ["-r", f"__ns:={self._namespace}", "-r", "/clock:=clock", "--log-level", "warn"]
        arguments += [part for each in parameters for part in ("-p", each)]
        command = [sys.executable, "-m", "pf_planner.ros.main", name, "--ros-args", *arguments]
        self._processes.append(subprocess.Popen(command, stdout=sys.stderr))
        _say(f"started {name} on ROS 2 domain {os.environ['ROS_DOMAIN_ID']}")

    def send(self, document: dict[str, Any]) -> None:
        """Publish the mission less its files and starts, which the planner has from topics."""
        node = self._node
        publisher = node.create_publisher(String, "pf_planner/mission", 1)
        self._wait(
            lambda: publisher.get_subscription_count() and node.count_publishers(PLAN),
            "the planner",
        )
        files = named_files(parse_mission(document))
        keys = {key: value for key, value in document.items() if key not in files}
        keys["robots"] = [
            {k: v for k, v in entry.items() if k != "start"} for entry in keys["robots"]
        ]
        # Discovery is one-sided for a moment, and a mission sent in that moment is lost.
        self._wait(lambda: SIM in self._heard and EXECUTOR in self._heard, "the fleet")
        remind = partial(publisher.publish, String(data=json.dumps(keys)))
        self._wait(lambda: PLAN in self._heard, "a plan", remind)

    def plan(self) -> str:
        self._wait(lambda: PLAN in self._heard, "a plan")
        text = str(self._heard[PLAN].data)
        for robot in self._robots if json.loads(text)["status"] != "invalid" else ():
            topic = f"{robot}/timed_path"
            self._wait(partial(self._heard.__contains__, topic), topic)
            _say(f"received {len(self._heard[topic].poses)} stamped poses on {topic}")
        return text

    def drive(self, plan: dict[str, Any]) -> tuple[bool, str]:
        """Whether the fleet got to the end with no contact, and a line that says so."""
        began = self._status(SIM).get("time", plan["start_time"])
        patrol = "lap_start" in plan

        def arrived() -> list[bool]:
            status = self._status(EXECUTOR)
            latest = self._status(PLAN)["id"] == status.get("plan_id")
            robots = status["robots"].values() if latest and self.orders.over else ()
            return [robot["done"] or robot["lap"] >= LAPS for robot in robots] or [False]

        def elapsed() -> float:
            return float(self._status(SIM).get("time", began) - began)

        def news(after: float) -> bool:
            self.orders.send_due()
            return all(arrived()) or elapsed() > after + NEWS_SECONDS

        while not all(arrived()):
            before = self._status(EXECUTOR)
            self._wait(partial(news, elapsed()), "the fleet to drive")
            status = self._status(EXECUTOR)
            if status == before and status["state"] != "running" and not self.orders.awaited:
                return False, f"the fleet stands: {status['message']}"
            if not self.orders.any:
                _say(f"{elapsed():4.0f} simulated s: {sum(arrived())} of {len(self._robots)} done")
        seconds = elapsed()
        self._wait(lambda: elapsed() > seconds, "the simulator's report")
        figures = self._status(SIM)
        if faults := [*figures["contacts"], *self.orders.faults]:
            return False, "; ".join(faults)
        outcome = f"{LAPS} laps driven" if patrol else "all done"
        report = f"driven over DDS: {outcome} after {seconds:.0f} simulated s, with no contact"
        if figures["least_gap"] is not None:
            report += (
                f"; least distance between robots {figures['least_distance']:.3f} m "
                f"(least gap between their discs {figures['least_gap']:.3f} m)"
            )
        return True, report

    def _status(self, topic: str) -> dict[str, Any]:
        return _parsed(self._heard[topic].data) if topic in self._heard else {}

    def _wait(
        self, done: Callable[[], object], what: str, remind: Callable[[], None] = lambda: None
    ) -> None:
        began, reminders = time.monotonic(), 0
        while not done():
            if os.getppid() != self._parent:
                raise KeyboardInterrupt
            waited = time.monotonic() - began
            if waited > PATIENCE_SECONDS or any(p.poll() is not None for p in self._processes):
                sys.exit(f"error: the ROS demo stopped while waiting for {what}")
            if waited >= reminders * PATIENCE_SECONDS / 3:
                remind()
                reminders += 1
            rclpy.spin_once(self._node, timeout_sec=0.1)

    def _stop(self) -> None:
        for process in self._processes:
            process.terminate()
        for process in self._processes:
            process.wait()


@lru_cache(8)
def _parsed(text: str) -> dict[str, Any]:
    return dict(json.loads(text))


def _say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


if __name__ == "__main__":
    try:
        sys.exit(main(Path(sys.argv[1]), int(sys.argv[2])))
    except (KeyboardInterrupt, rclpy.executors.ExternalShutdownException):
        sys.exit(130)
