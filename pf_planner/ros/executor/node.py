"""The executor node: turns messages into the executor's events, and carries out its effects."""

import math
import time
from collections.abc import Collection
from dataclasses import replace
from functools import partial
from typing import Any

from rclpy.node import Node
from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import BatteryState
from std_msgs.msg import String
from std_srvs.srv import Trigger

from pf_planner.execution import events as e
from pf_planner.execution.executor import Executor
from pf_planner.execution.plan_execution import Settings
from pf_planner.execution.poses import Pose
from pf_planner.execution.status import Severity, State, Status
from pf_planner.execution.stays import Equipment
from pf_planner.fleet.missions.requests import require_robot_name
from pf_planner.fleet.world import DEFAULT_FRAME
from pf_planner.formats.messages import (
    parse_action_result,
    parse_details,
    parse_record,
    parse_report,
)
from pf_planner.formats.plans import parse_plan
from pf_planner.model.errors import InputError
from pf_planner.model.messages import FleetRecord, PlanDetails, RobotReport
from pf_planner.ros import topics
from pf_planner.ros.clock import Stopwatch, every
from pf_planner.ros.convert import NANOSECONDS
from pf_planner.ros.executor.drivers import TICK_SECONDS, Driver, make_driver
from pf_planner.ros.executor.outputs import ExecutorOutputs
from pf_planner.ros.executor.settings import PARAMETERS, accelerations
from pf_planner.ros.parameters import Parameters
from pf_planner.ros.poses import Poses

# Of wall time.
DISCOVERY_SECONDS, REPORT_SECONDS, WIND_DOWN_SECONDS = 0.1, 1.0, 0.2
RECORD_SECONDS = 1.0  # for the planner's record to follow its plan
SILENT_PLANNER_SECONDS = 8.0  # it repeats its record each second, even while it solves
BATTERY_SECONDS = 30.0  # of ROS time; an older level is no longer gone by


class ExecutorNode(Node):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__("pf_executor")
        self._settings = value = Parameters(self, PARAMETERS)
        names = (
            "pose_timeout",
            "peer_timeout",
            "stuck_timeout",
            "action_timeout",
            "path_tolerance",
        )
        settings = Settings(**{n: value[n] for n in names}, coarse=value["driver"] == "nav2")
        self._machine = Executor(value["robots"], settings, accelerations(value))
        self._poses, self._outputs = Poses(self, value), ExecutorOutputs(self)
        self._stopwatch, self._ticked = Stopwatch(self), 0.0
        self._drivers: dict[str, Driver] = {}
        self._peers: set[str] = set()
        self._located: dict[str, Pose] = {}
        self._levels: dict[str, tuple[float, float]] = {}  # each with when it came
        self._plan_came, self._record_came = -math.inf, math.inf
        self._enlist(value["robots"])
        self.create_subscription(String, topics.PLAN_TOPIC, self._on_plan, topics.LATCHED_QUEUE)
        listen = partial(topics.listen_for_json, self, qos=topics.LATCHED)
        listen(topics.RECORD_TOPIC, parse_record, self._on_record)
        listen(topics.DETAILS_TOPIC, parse_details, self._on_details)
        for command in (e.Command.PAUSE, e.Command.RESUME, e.Command.CANCEL):
            answer = partial(self._on_service, command)
            self.create_service(Trigger, f"~/{command.name.lower()}", answer)
        self.create_timer(TICK_SECONDS, self._tick)
        every(self, DISCOVERY_SECONDS, self._look_around)
        every(self, REPORT_SECONDS, lambda: self._outputs.report(self._status(), repeat=True))

    def wind_down(self) -> float:
        """Stop the robots, and return the seconds that the messages need to leave."""
        self._send(e.Command.SHUT_DOWN)
        return WIND_DOWN_SECONDS

    @property
    def _frame(self) -> str:
        plan = self._machine.plan
        return (plan.frame if plan else None) or DEFAULT_FRAME

    def _enlist(self, robots: Collection[str]) -> None:
        self._poses.follow(robots)
        for robot in (robot for robot in robots if robot not in self._drivers):
            self._drivers[robot] = make_driver(self, robot, self._settings, robots)
            self._outputs.add_robot(robot)
            self.create_subscription(
                String, f"{robot}/action_result", partial(self._on_result, robot), 10
            )
            level = partial(self._on_battery, robot)
            self.create_subscription(
                BatteryState, f"{robot}/battery_state", level, qos_profile_sensor_data
            )

    def _on_result(self, robot: str, message: String) -> None:
        try:
            self._send(e.ActionAnswered(robot, *parse_action_result(message.data)))
        except InputError as error:
            self.get_logger().warning(f"{robot}/action_result is ignored: {error}")

    def _on_battery(self, robot: str, message: BatteryState) -> None:
        if 0 <= message.percentage <= 1:  # NaN stands for unknown
            self._levels[robot] = message.percentage, self._stopwatch.now()

    def _on_plan(self, message: String) -> None:
        planner = e.Link.UP if self.count_publishers(topics.RECORD_TOPIC) else e.Link.LOST
        self._plan_came, now = time.monotonic(), self.get_clock().now().nanoseconds / NANOSECONDS
        try:
            plan = parse_plan(message.data)
            for robot in plan.robots:
                require_robot_name(robot.name)
            self._send(e.PlanHeard(plan, now - (plan.start_time or now), planner))
        except InputError as error:
            self._send(e.PlanRefused(str(error)))

    def _on_record(self, record: FleetRecord) -> None:
        self._record_came = time.monotonic()
        self._send(e.RecordHeard(record))

    def _on_details(self, details: PlanDetails) -> None:
        self._send(e.DetailsHeard(details))

    def _on_peer(self, peer: str, report: RobotReport) -> None:
        self._machine.handle(e.PeerHeard(peer, report), self._stopwatch.now())

    def _on_service(self, command: e.Command, _: Any, response: Any) -> Any:
        self._send(command)
        response.success, response.message = True, self._status().message
        return response

    def _look_around(self) -> None:
        self._poses.discover()
        if (execution := self._machine.execution) is not None:
            self._outputs.discs(execution, self._located, self._frame)
            if (margin := execution.plan.safety_margin) is not None:
                self._poses.check_margin(self._drivers, margin)

    def _send(self, event: e.Event) -> None:
        """What changes the state or the plan takes effect at once, not at the next tick."""
        machine = self._machine
        before = machine.state, machine.execution
        machine.handle(event, self._stopwatch.now())
        if machine.execution is not None and machine.execution is not before[1]:
            self._enlist(machine.robots)
            for peer in machine.execution.fleet.keys() - self._drivers.keys() - self._peers:
                self._peers.add(peer)
                heard = partial(self._on_peer, peer)
                topics.listen_for_json(self, topics.report_topic(peer), parse_report, heard)
        if (machine.state, machine.execution) != before:
            self._tick()

    def _tick(self) -> None:
        now = self._stopwatch.now()
        seconds, self._ticked = min(now - self._ticked, 4 * TICK_SECONDS), now
        told: set[str] = set()
        try:
            for effect in self._machine.handle(self._inputs(), now):
                if effect.robot not in self._drivers:
                    continue
                driver = self._drivers[effect.robot]
                if isinstance(effect, e.DriveRobot):
                    driver.drive(effect.progress, effect.pose, self._frame, seconds)
                elif isinstance(effect, e.StopRobot):
                    driver.stop(seconds, effect.at_once)
                told.add(effect.robot)
                self._outputs.carry_out(effect, self._frame)
        finally:  # whatever went wrong, no robot is left with an old command
            for name in self._drivers.keys() - told:
                self._drivers[name].stop(seconds, at_once=True)
        self._outputs.report(self._status(), repeat=False)

    def _inputs(self) -> e.Tick:
        self._located, faults, timeout = {}, {}, self._settings["pose_timeout"]
        for name in self._drivers:
            try:
                self._located[name] = pose = self._poses.latest(name, self._frame)
                if pose.age > timeout:
                    faults[name] = self._poses.describe_stale(name, timeout)
            except InputError as error:
                why = f" ({error})" if str(error) else ""
                faults[name] = f"waiting for {self._poses.describe(name)}{why}"
        driver_faults = {name: driver.fault for name, driver in self._drivers.items()}
        since = self._stopwatch.now() - BATTERY_SECONDS
        levels = {name: level for name, (level, came) in self._levels.items() if came >= since}
        equipment = {
            name: Equipment(self._outputs.is_listened_to(name), levels.get(name))
            for name in self._drivers
        }
        return e.Tick(self._located, self._planner(), faults, driver_faults, equipment)

    def _planner(self) -> e.Link:
        now = time.monotonic()
        silent = now - self._record_came > SILENT_PLANNER_SECONDS
        if self.count_publishers(topics.RECORD_TOPIC) and not silent:
            return e.Link.UP
        return e.Link.UNKNOWN if now - self._plan_came < RECORD_SECONDS else e.Link.LOST

    def _status(self) -> Status:
        status = self._machine.status(self._stopwatch.now())
        if self.get_clock().now().nanoseconds == 0:
            message = "waiting for the time on /clock"
            return replace(status, state="idle", severity=Severity.WARN, message=message)
        if self._machine.state is State.IDLE:
            topic = f"{State.IDLE.value} on {self.resolve_topic_name(topics.PLAN_TOPIC)}"
            return replace(status, message=status.message.replace(State.IDLE.value, topic, 1))
        return status
