"""The demo's stand-ins for a user's programs: one sends tasks, and one answers actions."""

import json
import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from geometry_msgs.msg import PoseStamped
from rclpy.node import Node
from std_msgs.msg import String

from pf_planner.model.plan import Plan, TaskPlan, Waypoint
from pf_planner.ros import convert
from pf_planner.ros.topics import EVENTS, EVENTS_TOPIC

TRACE_SECONDS = 0.25  # between the poses that are kept
REPEAT_SECONDS = 10.0  # after which a task that has had no answer is sent again
ENDS = ("done", "cancelled", "failed", "rejected")


def answer_actions(node: Node, robots: Sequence[str], say: Callable[[str], None]) -> None:
    """Every action succeeds at once."""

    def answer(robot: str, publisher: Any, message: String) -> None:
        request = json.loads(message.data)
        if not request["task"]:  # a task's events say enough
            say(f"{robot}: {request['action']} at {request['stop'] or 'its charger'}")
        publisher.publish(String(data=json.dumps({"id": request["id"], "ok": True})))

    for robot in robots:
        publisher = node.create_publisher(String, f"{robot}/action_result", 10)
        reply = partial(answer, robot, publisher)
        node.create_subscription(String, f"{robot}/action_request", reply, 10)


class Orders:
    """Sends each task at its release, and notes the events and the poses. Times are simulated."""

    def __init__(
        self,
        node: Node,
        robots: Sequence[str],
        tasks: Sequence[dict[str, Any]],
        say: Callable[[str], None],
    ) -> None:
        self.any, self.faults, self._say = bool(tasks), list[str](), say
        self._tasks = {str(task["id"]): task for task in tasks}
        self._due = {name: float(task.get("release", 0)) for name, task in self._tasks.items()}
        self._events: dict[str, dict[str, Any]] = {name: {} for name in self._tasks}
        self._trails: dict[str, list[Waypoint]] = {robot: [] for robot in robots}
        self._began: float | None = None
        self._time = 0.0
        self._publisher = node.create_publisher(String, "pf_planner/tasks", EVENTS.depth)
        node.create_subscription(String, EVENTS_TOPIC, self._on_event, EVENTS)
        for robot in robots if tasks else ():
            node.create_subscription(PoseStamped, f"{robot}/pose", partial(self._on_pose, robot), 1)

    @property
    def over(self) -> bool:
        return all(events.keys() & ENDS for events in self._events.values())

    @property
    def awaited(self) -> bool:
        """Whether a task is yet to be sent."""
        return bool(self._due)

    def send_due(self) -> None:
        """The first call is the time from which releases count."""
        if not self._time:
            return
        self._began = self._began or self._time
        for name, due in self._due.items():
            if due <= self._time - self._began:
                self._due[name] += REPEAT_SECONDS
                task = {**self._tasks[name], "release": 0}
                self._publisher.publish(String(data=json.dumps({"add": [task]})))

    def trace(self, plan: Plan) -> Plan:
        """What was driven, by the robots of this plan."""
        began, tasks = self._began or 0.0, []
        for name, events in self._events.items():
            if "done" in events:
                times = (events[word]["time"] - began for word in ("accepted", "started", "done"))
                tasks.append(TaskPlan(name, events["done"]["robot"], *times))
        robots = tuple(
            replace(robot, steps=(), trajectory=tuple(self._trails[robot.name]), lap_waypoint=None)
            for robot in plan.robots
        )
        message = f"The fleet did {len(tasks)} tasks, and knew of none before its release."
        return Plan(
            "feasible", message, robots=robots, tasks=tuple(tasks), stats={"simulated": True}
        )

    def _on_event(self, message: String) -> None:
        event = json.loads(message.data)
        if (name := event.get("task")) not in self._tasks:
            return
        self._events[name][event["event"]] = event
        self._due.pop(name, None)
        what = event["message"] or (f"by {event['robot']}" if event["robot"] else "")
        seconds = event["time"] - (self._began or 0.0)
        self._say(f"{seconds:4.0f} simulated s: {name} {event['event']}  {what}".rstrip())
        if event["event"] in ENDS[1:]:
            self.faults.append(f"task {name} {event['event']}: {event['message']}")

    def _on_pose(self, robot: str, message: PoseStamped) -> None:
        stamp, trail = message.header.stamp, self._trails[robot]
        self._time = max(self._time, stamp.sec + stamp.nanosec / convert.NANOSECONDS)
        seconds = self._time - (self._began or math.inf)
        if seconds >= (trail[-1].t + TRACE_SECONDS if trail else 0):
            x, y, yaw = convert.place_from_pose(message.pose)
            trail.append(Waypoint(seconds, x, y, yaw))
