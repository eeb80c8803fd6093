"""The planner's side of its talk with executors: stop the fleet, and keep its progress."""

import math
import uuid
from collections.abc import Callable
from dataclasses import replace
from functools import partial

from rclpy.node import Node
from std_msgs.msg import String

from pf_planner.execution.progress import Pose
from pf_planner.model.errors import InputError
from pf_planner.ros.clock import Stopwatch
from pf_planner.ros.progress import Progress, Record, as_json, parse_progress, progress_topic
from pf_planner.ros.standstill import Standstill
from pf_planner.ros.topics import LATCHED

SILENCE_SECONDS = 1.5


class Executors:
    """A plan is safe only from where the robots stand, so each new one begins with a hold."""

    def __init__(self, node: Node, heard: Callable[[str, Progress], None]) -> None:
        self._node, self._heard, self._stopwatch = node, heard, Stopwatch(node)
        self._publisher = node.create_publisher(String, "~/execution", LATCHED)
        self._record = self._sent = Record()
        self._words: dict[str, tuple[Progress, float]] = {}
        self._rests: dict[str, Standstill] = {}
        self._seen: dict[str, float] = {}
        self._held = 0.0

    def add_robot(self, robot: str) -> None:
        self._rests[robot] = Standstill()
        self._node.create_subscription(
            String, progress_topic(robot), partial(self._on_progress, robot), 1
        )

    def hold(self) -> None:
        if not self._record.hold:
            self._held = self._stopwatch.now()
            self._record = replace(self._record, hold=uuid.uuid4().hex)
            self.flush()

    def lift(self) -> None:
        """Let the fleet go on with the plan that it has."""
        self._record = replace(self._record, hold="")
        self.flush()

    def begin(self, plan_id: str) -> None:
        self._record = Record(plan_id)
        self.flush()

    def flush(self) -> None:
        if self._record != self._sent:
            self._sent = self._record
            self._publisher.publish(String(data=as_json(self._record)))

    def observe(self, robot: str, pose: Pose) -> None:
        now = self._stopwatch.now()
        self._rests[robot].observe(pose, now)
        self._seen[robot] = now - pose.age

    def moving(self) -> list[str]:
        """Robots that are not known to stand for the present hold, each with the reason if odd."""
        now, found = self._stopwatch.now(), []
        for robot, rest in self._rests.items():
            word, when = self._words.get(robot, (Progress(), -math.inf))
            if word.rests_for == self._record.hold:
                continue
            if self._node.count_publishers(progress_topic(robot)) and (
                now - max(when, self._held) < SILENCE_SECONDS
            ):
                found.append(robot)
            elif word.active:
                watched = now - self._seen.get(robot, -math.inf) < SILENCE_SECONDS / 3
                if not (watched and rest.quiet_for(now) > SILENCE_SECONDS):
                    found.append(f"{robot} (its executor is silent)")
        return found

    def _on_progress(self, robot: str, message: String) -> None:
        try:
            word = parse_progress(message.data)
        except InputError as error:
            text = f"{progress_topic(robot)}: {error}"
            self._node.get_logger().warning(text, throttle_duration_sec=10)
            return
        self._words[robot] = word, self._stopwatch.now()
        record = self._record
        if word.plan_id and word.plan_id == record.plan_id:
            old = record.robots.get(robot, word)
            kept = replace(word, reached=max(word.reached, old.reached), done=word.done or old.done)
            self._record = replace(record, robots={**record.robots, robot: replace(kept, stray=())})
        self._heard(robot, word)
