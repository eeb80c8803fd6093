"""The executor node: drives the plan as far as `after` allows, and stops when in doubt."""

import time
from collections.abc import Collection
from dataclasses import replace
from functools import partial
from typing import Any

from rclpy.node import Node
from std_msgs.msg import String
from std_srvs.srv import Trigger

from pf_planner.execution.follower import RESPONSE, Accelerations
from pf_planner.execution.plan_execution import NO_POSE, STALE, Driven, Execution, Timeouts
from pf_planner.execution.progress import Pose, Tolerances
from pf_planner.formats.plans import parse_plan
from pf_planner.model.errors import InputError, listing
from pf_planner.model.mission import RoadmapOptions
from pf_planner.model.plan import Plan
from pf_planner.ros import progress as wire
from pf_planner.ros.assignment import Assignment
from pf_planner.ros.clock import Stopwatch, every
from pf_planner.ros.convert import NANOSECONDS
from pf_planner.ros.drivers import Driver, make_driver
from pf_planner.ros.executor_outputs import ExecutorOutputs
from pf_planner.ros.inputs import DEFAULT_FRAME
from pf_planner.ros.parameters import (
    CMD_VEL_TOPIC,
    POSES,
    ROBOTS,
    Parameters,
    Spec,
    require_robot_name,
)
from pf_planner.ros.poses import Poses
from pf_planner.ros.standstill import Standstill
from pf_planner.ros.topics import LATCHED, LATCHED_QUEUE

TICK_SECONDS = 0.05  # of ROS time
DISCOVERY_SECONDS, REPORT_SECONDS, RECORD_SECONDS, WIND_DOWN_SECONDS = 0.1, 1.0, 1.0, 0.2
_SPECS = {
    "robots": replace(ROBOTS, description="The robots to drive; if empty, all of the plan's."),
    **POSES,
    "driver": Spec("cmd_vel", "Send velocities, or FollowPath goals.", choices=("cmd_vel", "nav2")),
    "cmd_vel_topic": CMD_VEL_TOPIC,
    "cmd_vel_type": Spec(
        "auto",
        "Twist, TwistStamped, or what the robot takes.",
        choices=("auto", "twist", "stamped"),
    ),
    "strafe": Spec(True, "Whether holonomic robots are driven sideways."),
    "max_acceleration": Spec(
        Accelerations.linear, "How hard every robot can brake, in m/s2.", (0.01, 100)
    ),
    "max_turn_acceleration": Spec(Accelerations.angular, "The same in rad/s2.", (0.01, 100)),
    "path_tolerance": Spec(
        0.0, "A robot this far off its path stops, in m; 0 is the plan's safety_margin.", (0, 100)
    ),
    "pose_timeout": Spec(Timeouts.pose, "An older pose is stale, in s.", (0.05, 60)),
    "peer_timeout": Spec(Timeouts.peer, "An executor this long silent is lost, in s.", (0.3, 600)),
    "stuck_timeout": Spec(
        Timeouts.stuck, "A robot that gets nowhere for this long is stuck, in s.", (1, 1e6)
    ),
    "controller_id": Spec("", "Nav2's controller; empty if it has only one."),
    "goal_checker_id": Spec("", "Nav2's goal checker; empty if it has only one."),
}
PARAMETERS = {name: replace(spec, fixed=True) for name, spec in _SPECS.items()}


class ExecutorNode(Node):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__("pf_executor")
        self._settings = Parameters(self, PARAMETERS)
        self._poses, self._outputs = Poses(self, self._settings), ExecutorOutputs(self)
        self._assignment, self._stopwatch = Assignment(self._prepare), Stopwatch(self)
        self._drivers: dict[str, Driver] = {}
        self._rests: dict[str, Standstill] = {}
        self._peers: set[str] = set()
        self._located: dict[str, Pose] = {}
        self._pose_faults: dict[str, str] = {}
        self._ticked, self._plan_came, self._closing = 0.0, 0.0, False
        self._enlist(self._settings["robots"])
        self.create_subscription(String, wire.PLAN_TOPIC, self._on_plan, LATCHED_QUEUE)
        self.create_subscription(String, wire.RECORD_TOPIC, self._on_record, LATCHED)
        self.create_subscription(String, wire.STANDING_TOPIC, self._on_standing, LATCHED)
        for name in ("pause", "resume", "cancel"):
            self.create_service(Trigger, f"~/{name}", partial(self._on_request, name))
        self.create_timer(TICK_SECONDS, self._tick)
        every(self, DISCOVERY_SECONDS, self._look_around)
        every(self, REPORT_SECONDS, partial(self._report, repeat=True))

    def wind_down(self) -> float:
        """Stop the robots, and return the seconds that the messages need to leave."""
        self._closing = True
        self._tick()
        return WIND_DOWN_SECONDS

    @property
    def _frame(self) -> str:
        execution = self._assignment.execution
        return (execution.plan.frame if execution else None) or DEFAULT_FRAME

    @property
    def _halt(self) -> str:
        return "the executor is shutting down" if self._closing else self._assignment.halt

    def _enlist(self, robots: Collection[str]) -> None:
        self._poses.follow(robots)
        for robot in (robot for robot in robots if robot not in self._drivers):
            driver = make_driver(self, robot, self._settings, {*robots, *self._drivers})
            self._drivers[robot], self._rests[robot] = driver, Standstill()
            self._outputs.add_robot(robot)

    def _prepare(self, plan: Plan) -> Execution:
        value = self._settings
        margin = RoadmapOptions.safety_margin if plan.safety_margin is None else plan.safety_margin
        own = value["robots"] or [robot.name for robot in plan.robots]
        execution = Execution(
            plan,
            own,
            Tolerances.of_margin(margin, value["path_tolerance"], value["driver"] == "nav2"),
            Timeouts(value["pose_timeout"], value["peer_timeout"], value["stuck_timeout"]),
        )
        for name in execution.courses:
            require_robot_name(name)
        self._enlist(own)
        for peer in execution.courses.keys() - self._drivers.keys() - self._peers:
            self._peers.add(peer)
            self.create_subscription(
                String, wire.progress_topic(peer), partial(self._on_peer, peer), 1
            )
        return execution

    def _on_plan(self, message: String) -> None:
        self._plan_came = time.monotonic()
        if not self.count_publishers(wire.RECORD_TOPIC):  # its planner is gone
            self._assignment.record = None
        try:
            now = self.get_clock().now().nanoseconds / NANOSECONDS
            self._assignment.hear_plan(parse_plan(message.data), now)
        except InputError as error:
            self._assignment.refuse(str(error))
        self._catch_up()
        self._tick()

    def _on_standing(self, message: String) -> None:
        try:
            self._assignment.standing = parse_plan(message.data)
        except InputError as error:
            self.get_logger().warning(f"{wire.STANDING_TOPIC}: {error}", throttle_duration_sec=10)
        self._catch_up()

    def _catch_up(self) -> None:
        if self._assignment.catch_up(self.get_clock().now().nanoseconds / NANOSECONDS):
            self._plan_came = time.monotonic()

    def _on_record(self, message: String) -> None:
        before = self._halt
        try:
            self._assignment.record = wire.parse_record(message.data)
        except InputError as error:
            self.get_logger().warning(f"{wire.RECORD_TOPIC}: {error}", throttle_duration_sec=10)
        self._catch_up()
        if self._halt != before:
            self._tick()

    def _on_peer(self, peer: str, message: String) -> None:
        try:
            word = wire.parse_progress(message.data)
        except InputError as error:
            topic = wire.progress_topic(peer)
            self.get_logger().warning(f"{topic}: {error}", throttle_duration_sec=10)
            return
        execution = self._assignment.execution
        if execution is not None and word.plan_id == (execution.plan.id or "-"):
            stray = complex(*word.stray) if word.stray else None
            execution.hear(peer, word.reached, word.done, stray, self._stopwatch.now())

    def _on_request(self, request: str, _: Any, response: Any) -> Any:
        if request == "cancel":
            self._assignment.cancelled = self._assignment.execution is not None
        else:
            self._assignment.paused = request == "pause"
        self._tick()
        response.success, response.message = True, self._summary()[2]
        return response

    def _look_around(self) -> None:
        self._poses.discover()
        if (execution := self._assignment.execution) is not None:
            self._outputs.discs(execution, self._located, self._frame)

    def _tick(self) -> None:
        now, assignment = self._stopwatch.now(), self._assignment
        seconds, self._ticked = min(now - self._ticked, 4 * TICK_SECONDS), now
        driven: set[str] = set()
        try:
            self._locate(now)
            if not assignment.admitted:
                early = time.monotonic() - self._plan_came < RECORD_SECONDS
                assignment.admit(
                    self._located, early or self.count_publishers(wire.RECORD_TOPIC) > 0
                )
            if (execution := assignment.execution) is not None and assignment.admitted:
                execution.step(self._located, now, halted=bool(self._halt))
                for name, robot in () if self._halt else execution.robots.items():
                    if not (robot.fault or robot.course.done):
                        self._drivers[name].drive(
                            robot.course, self._located[name], self._frame, seconds
                        )
                        driven.add(name)
        finally:  # whatever went wrong, no robot is left with an old command
            for name in self._drivers.keys() - driven:
                self._drivers[name].stop()
        for name in self._drivers:
            self._tell(name, name in driven, now)
        self._report(repeat=False)

    def _locate(self, now: float) -> None:
        self._located, self._pose_faults = {}, {}
        for name, rest in self._rests.items():
            try:
                self._located[name] = self._poses.latest(name, self._frame)
                rest.observe(self._located[name], now)
            except InputError as error:
                self._pose_faults[name] = str(error)

    def _robot(self, name: str) -> Driven | None:
        execution = self._assignment.execution
        return execution.robots.get(name) if execution and self._assignment.admitted else None

    def _tell(self, name: str, driven: bool, now: float) -> None:
        assignment, robot, rest = self._assignment, self._robot(name), self._rests[name]
        if driven and robot is not None:
            rest.driven(
                now, RESPONSE + robot.course.drive.max_speed / self._settings["max_acceleration"]
            )
        resting, hold = rest.at_rest(now), assignment.record.hold if assignment.record else ""
        word = wire.Progress(active=not resting and not self._closing, rests_for=hold * resting)
        if robot is not None:
            course = robot.course
            word = replace(
                word,
                plan_id=assignment.plan_id or "-",
                reached=course.reached,
                done=course.done,
                stray=self._located[name][:2] if robot.astray and name in self._located else (),
                stuck=robot.stuck,
                paused=assignment.paused,
                cancelled=assignment.cancelled,
                active=word.active or not (course.done or assignment.cancelled or self._closing),
            )
        self._outputs.progress(name, word, now)
        released = robot.course if robot and not (self._halt or robot.fault) else None
        self._outputs.released(name, released, self._frame)

    def _fault(self, name: str) -> str:
        robot = self._robot(name)
        fault = robot.fault if robot else NO_POSE * (name not in self._located)
        if fault == NO_POSE:
            why = self._pose_faults.get(name)
            return f"waiting for {self._poses.describe(name)}{f' ({why})' if why else ''}"
        if fault == STALE:
            advice = "" if self._poses.from_tf else "; with AMCL, set pose_source to tf"
            return f"{self._poses.describe(name)} is stale{advice}"
        fault = fault or self._drivers[name].fault
        if robot is not None and robot.stuck:
            return f"it is stuck{f', as {fault}' if fault else ''}"
        return fault

    def _summary(self) -> tuple[str, int, str]:
        """The state, how grave it is from 0 to 2, and the message."""
        assignment, execution = self._assignment, self._assignment.execution
        faults = [f"{name}: {fault}" for name in self._drivers if (fault := self._fault(name))]
        if self.get_clock().now().nanoseconds == 0:
            return "idle", 1, "waiting for the time on /clock"
        if (
            execution is not None
            and assignment.admitted
            and execution.done
            and not assignment.cancelled
        ):
            return "done", 0, "the mission is done"
        if halt := self._halt:
            waits = faults if execution is not None and not assignment.admitted else []
            state = "paused" if assignment.paused else "stopped"
            return state, 1 + assignment.undrivable, "; ".join([halt, *waits])
        if execution is None:
            message = f"waiting for a plan on {self.resolve_topic_name(wire.PLAN_TOPIC)}"
            return "idle", int(bool(faults)), "; ".join([message, *faults])
        if faults:
            going = any(not (r.fault or r.course.done) for r in execution.robots.values())
            return "running" if going else "stopped", 2, "; ".join(faults)
        return "running", 0, f"driving {listing(execution.robots) or 'no robot'}"

    def _report(self, repeat: bool) -> None:
        state, severity, message = self._summary()
        execution, robots = self._assignment.execution, {}
        for name, course in execution.courses.items() if execution else ():
            robot, note = self._robot(name), ""
            if robot is not None:
                note = self._fault(name) or (f"waiting for {robot.awaited}" * bool(robot.awaited))
            robots[name] = {
                "waypoint": course.index(course.reached),
                "lap": course.laps,
                "done": course.done or not (robot or course.moves),
                "note": note,
            }
        status = {"plan_id": self._assignment.plan_id, "state": state, "done": state == "done"}
        self._outputs.status({**status, "message": message, "robots": robots})
        self._outputs.report(severity, message, repeat)
