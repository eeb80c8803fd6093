"""All that the planner publishes and logs."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from nav_msgs.msg import Path
from rclpy.node import Node
from std_msgs.msg import String

from pf_planner.fleet import events as e
from pf_planner.fleet.status import Status
from pf_planner.formats.messages import message_json
from pf_planner.formats.plans import plan_json
from pf_planner.model.messages import FleetRecord, PlanDetails
from pf_planner.model.mission import Mission
from pf_planner.model.plan import Plan
from pf_planner.pipeline import Outcome
from pf_planner.ros import convert
from pf_planner.ros.diagnostics import OK, WARN, Diagnostics
from pf_planner.ros.planner.marker_topic import Markers
from pf_planner.ros.topics import LATCHED
from pf_planner.views.summary import summary


class Outputs:
    def __init__(self, node: Node) -> None:
        self._node, self._log, self._diagnostics = node, node.get_logger(), Diagnostics(node)
        self._plan = node.create_publisher(String, "~/plan", LATCHED)
        self._record = node.create_publisher(String, "~/execution", LATCHED)
        self._details = node.create_publisher(String, "~/standing_plan", LATCHED)
        self.markers = Markers(node)
        self._paths: dict[str, Any] = {}
        self._start_time = 0.0  # of the active plan
        self._warnings: tuple[str, ...] = ()

    def add_robot(self, robot: str) -> None:
        self._paths[robot] = self._node.create_publisher(Path, f"{robot}/timed_path", LATCHED)

    def warn_of(self, mission: Mission) -> None:
        """A replan or a click has the same doubts as the mission before, which were told."""
        for warning in mission.warnings:
            if warning not in self._warnings:
                self._log.warning(warning)
        self._warnings = mission.warnings

    def publish(self, effect: e.Publish, solved: Outcome | None) -> None:
        """An invalid mission leaves the paths alone."""
        now = self._node.get_clock().now().nanoseconds
        plan = replace(effect.plan, start_time=now / convert.NANOSECONDS)
        message = String(data=plan_json(plan))
        if plan.joins:  # executors are waiting for it, and a fleet's paths are slow to make
            self._plan.publish(message)
        if plan.status != "invalid":
            self._start_time = now / convert.NANOSECONDS
            self._publish_paths(plan, now)
            self.markers.show(effect.mission, replace(solved or Outcome(plan), plan=plan))
        if not plan.joins:
            self._plan.publish(message)
        if plan.solved or effect.expected:
            self._log.info(summary(plan, effect.mission))
        else:
            self._log.error(summary(plan, effect.mission))

    def _publish_paths(self, plan: Plan, now: int) -> None:
        trajectories = {robot.name: robot.trajectory for robot in plan.robots}
        for robot, publisher in self._paths.items():
            path = trajectories.get(robot, ())
            publisher.publish(convert.path_message(path, plan.frame or "", now))

    def carry_out(
        self, effect: e.Withdraw | e.Answer | FleetRecord | PlanDetails, frame: str
    ) -> None:
        if isinstance(effect, FleetRecord):
            self._record.publish(String(data=message_json(effect)))
        elif isinstance(effect, PlanDetails):
            plan = effect.plan and replace(effect.plan, start_time=self._start_time)
            self._details.publish(String(data=message_json(replace(effect, plan=plan))))
        elif isinstance(effect, e.Withdraw):
            self._log.warning(f"{effect.cause} Stopping the fleet to replan.")
            now = self._node.get_clock().now().nanoseconds
            for publisher in self._paths.values():
                publisher.publish(convert.path_message((), frame, now))
        elif effect.outcome is e.Outcome.SUPERSEDED:
            self._log.info(f"a newer mission pre-empts the one from {effect.request.source}")

    def report(
        self, status: Status, robots: Sequence[str], solver: Mapping[str, Any], repeat: bool
    ) -> None:
        values: dict[str, object] = {"state": status.activity, "robots": ", ".join(robots)}
        if (last := status.last_plan) is not None:
            values.update(plan_id=last.id, plan_status=last.status, plan_message=last.message)
        if status.activity == "solving":
            values.update(dict(solver))
        message = status.message
        if last is None and status.activity == "idle" and status.ok:
            message += f" on {self._node.resolve_topic_name('~/mission')}"
        due = self._diagnostics.report(OK if status.ok else WARN, message, values, repeat)
        if due and (last is None or status.activity != "idle"):  # results log themselves
            self._log.info(message)
