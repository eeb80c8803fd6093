"""The planner node: missions wait for their inputs, are solved aside, and are published."""

import logging
from collections import deque
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import PoseArray, PoseStamped
from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from std_msgs.msg import String
from std_srvs.srv import Trigger

from pf_planner.model.errors import InputError, listing, within
from pf_planner.model.grids import OccupancyMap
from pf_planner.model.mission import (
    ENGINES,
    MAX_SECONDS,
    OBJECTIVES,
    CircleRule,
    Drive,
    Heuristics,
    RoadmapOptions,
)
from pf_planner.model.plan import Plan
from pf_planner.ros import convert
from pf_planner.ros.background import Background
from pf_planner.ros.inputs import Inputs
from pf_planner.ros.orders import Dispatcher, Order, order_from_file, order_from_text
from pf_planner.ros.outputs import Outputs
from pf_planner.ros.parameters import POSE_TOPIC, ROBOTS, Parameters, Spec, require_robot_name
from pf_planner.views.summary import summary

DISCOVERY_SECONDS, REPORT_SECONDS = 0.1, 1.0
MOST_WAITING = 100
PARAMETERS = {
    "robots": ROBOTS,
    "pose_topic": POSE_TOPIC,
    "mission_file": Spec("", "A mission to plan at start-up.", fixed=True),
    "robot_radius": Spec(Drive.radius, "Default radius of a robot's disc, in m.", (0.005, 100)),
    "max_speed": Spec(Drive.max_speed, "Default top speed, in m/s.", (0.001, 1000)),
    "max_turn_rate": Spec(Drive.max_turn_rate, "Default top turn rate, in rad/s.", (0.001, 1000)),
    "holonomic": Spec(Drive.holonomic, "Whether robots can drive sideways, by default."),
    "safety_margin": Spec(
        RoadmapOptions.safety_margin, "Gap kept around each disc, in m.", (0, 100)
    ),
    "cell_size": Spec(
        0.0, "Spacing of the roadmap, in m; 0 takes it from the robots' size.", (0, 1000)
    ),
    "allow_unknown": Spec(RoadmapOptions.allow_unknown, "Whether robots may enter unknown space."),
    "circle_margin": Spec(
        float(CircleRule.margin), "Margin of the circle heuristic, in cells.", (0, 1e6)
    ),
    "objective": Spec(OBJECTIVES[0], "What to minimise, by default.", choices=OBJECTIVES),
    "engine": Spec(ENGINES[0], "auto: search and clingo; asp: clingo alone.", choices=ENGINES),
    "time_limit": Spec(10.0, "Default wall time for one mission, in s.", (0.001, MAX_SECONDS)),
    "seed": Spec(0, "Default seed; equal input and seed give an equal plan.", (0, 2**32 - 1)),
}


class _ToRosLog(logging.Handler):
    def __init__(self, node: Node) -> None:
        super().__init__(logging.WARNING)
        self._logger = node.get_logger()

    def emit(self, record: logging.LogRecord) -> None:
        self._logger.warning(record.getMessage())


class PlannerNode(Node):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__("pf_planner")
        self._settings = Parameters(self, PARAMETERS)
        logging.getLogger("pf_planner").addHandler(_ToRosLog(self))
        self._inputs = Inputs(self, self._settings["pose_topic"], changed=self._dispatch)
        self._outputs, self._dispatcher = Outputs(self), Dispatcher()
        self._waiting: deque[Order] = deque(maxlen=MOST_WAITING)
        self._last: Plan | None = None
        self._logged = ""
        self._enlist(self._settings["robots"])
        self._background = Background(self.create_guard_condition(self._on_solved).trigger)
        self.create_subscription(String, "~/mission", self._on_mission, 10)
        self.create_subscription(PoseArray, "~/targets", self._on_targets, 10)
        self.create_service(Trigger, "~/replan", self._on_replan)
        self.create_service(Trigger, "~/cancel", self._on_cancel)
        wall = Clock(clock_type=ClockType.STEADY_TIME)  # simulated time may stand still
        self.create_timer(DISCOVERY_SECONDS, self._on_tick, clock=wall)
        self.create_timer(REPORT_SECONDS, self._report, clock=wall)
        if path := self._settings["mission_file"]:
            self._submit(lambda: order_from_file(Path(path).expanduser()))

    def destroy_node(self) -> None:
        self._background.close()
        super().destroy_node()

    def _on_mission(self, message: String) -> None:
        self._submit(lambda: order_from_text(message.data, self.resolve_topic_name("~/mission")))

    def _on_goal(self, robot: str, message: PoseStamped) -> None:
        def order(source: str = self.resolve_topic_name(f"{robot}/fleet_goal")) -> Order:
            with within(source):
                goal = convert.place_from_pose(message.pose)
            return Order(source, goals={robot: goal}, frame=convert.frame_of(message))

        self._submit(order)

    def _on_targets(self, message: PoseArray) -> None:
        def order(source: str = self.resolve_topic_name("~/targets")) -> Order:
            with within(source):
                if not (targets := tuple(convert.place_from_pose(p)[:2] for p in message.poses)):
                    raise InputError("the message holds no poses")
            return Order(source, {"targets": targets}, frame=convert.frame_of(message))

        self._submit(order)

    def _on_replan(self, _: Any, response: Any) -> Any:
        again = self._dispatcher.again
        response.success = again is not None
        response.message = "replanning" if again else "there is no mission to replan"
        if again is not None:
            self._submit(lambda: again)
        return response

    def _on_cancel(self, _: Any, response: Any) -> Any:
        self._waiting.clear()
        self._background.cancel()
        self._dispatcher.again = None
        self._announce(Plan("unknown", "The mission was cancelled."))
        response.success, response.message = True, "cancelled; the paths are cleared"
        return response

    def _on_tick(self) -> None:
        self._inputs.discover()
        if self._waiting:
            self._dispatch(report=False)

    def _on_solved(self) -> None:
        if (job := self._background.job) is not None and job.plan is not None:
            self._background.job = None
            self._announce(job.plan, job.markers)

    def _enlist(self, robots: Sequence[str]) -> None:
        for robot in robots:
            require_robot_name(robot)
        if len(robots) > 1 and "{robot}" not in self._settings["pose_topic"]:
            raise InputError("parameter pose_topic: with several robots it must hold {robot}")
        for robot in robots:
            self._dispatcher.fleet.append(robot)
            self._inputs.follow(robot)
            self._outputs.add_robot(robot)
            self.create_subscription(
                PoseStamped, f"{robot}/fleet_goal", partial(self._on_goal, robot), 10
            )

    def _submit(self, read: Callable[[], Order]) -> None:
        try:
            order = read()
            if not self._dispatcher.fleet and order.robots:
                with within(order.source):
                    self._enlist(list(dict.fromkeys(entry["name"] for entry in order.robots)))
            self._dispatcher.needs_poses(order)
        except InputError as error:
            self._announce(Plan("invalid", str(error)))
        else:
            self._waiting.append(order)
            self._dispatch()

    def _missing(self, order: Order) -> list[str]:
        missing = self._inputs.missing("map" not in order.keys, self._dispatcher.needs_poses(order))
        return missing + ["the time on /clock"] * (self.get_clock().now().nanoseconds == 0)

    def _dispatch(self, report: bool = True) -> None:
        """Start the orders that have their inputs. Each valid one pre-empts all before it."""
        orders = list(self._waiting)
        self._waiting.clear()
        for order in orders:
            if self._missing(order):
                self._waiting.append(order)
                continue
            report = True
            try:
                self._start(order)
                self._waiting.clear()
            except InputError as error:
                self._announce(Plan("invalid", str(error)))
        if report:
            self._report()

    def _start(self, order: Order) -> None:
        frame = self._inputs.frame
        if order.frame not in ("", frame):
            raise InputError(
                f"{order.source}: is in frame '{order.frame}', but the map is in '{frame}'"
            )
        mission = self._dispatcher.accept(order, self._defaults(order), self._inputs.pose)
        if self._background.job is not None:
            self.get_logger().info("a new mission pre-empts the one being solved")
        self._background.start(mission, frame)

    def _defaults(self, order: Order) -> dict[str, Any]:
        value, world = self._settings, order.keys.get("map", self._inputs.map)
        limits = {key: value[key] for key in ("max_speed", "max_turn_rate", "holonomic")}
        roadmap = {key: value[key] for key in ("safety_margin", "allow_unknown")}
        return {
            "map": world,
            "keepout": self._inputs.keepout if isinstance(world, OccupancyMap) else None,
            "robot_defaults": {"radius": value["robot_radius"], **limits},
            "roadmap": {"cell_size": value["cell_size"] or None, **roadmap},
            "heuristics": Heuristics(CircleRule(value["circle_margin"])),
            **{key: value[key] for key in ("objective", "engine", "time_limit", "seed")},
        }

    def _announce(self, plan: Plan, markers: Any = None) -> None:
        self._last = self._outputs.publish(plan, self._inputs.frame, markers)
        if plan.solved:
            self.get_logger().info(summary(plan))
        else:
            self.get_logger().error(summary(plan))
            if plan.status != "invalid":  # or one hopeless goal would fail every later click
                self._dispatcher.forget_goals()
        self._report()

    def _report(self) -> None:
        job, last = self._background.job, self._last
        values: dict[str, object] = {"robots": ", ".join(self._dispatcher.fleet)}
        if last is not None:
            values.update(plan_id=last.id, plan_status=last.status, plan_message=last.message)
        missing = self._missing(self._waiting[-1]) if self._waiting else []
        if not (missing or job):  # what the next mission would wait for
            missing = self._inputs.missing(True, self._dispatcher.fleet)
            # After a mission that brought its own map and starts, only faults are news.
            missing = [each for each in missing if last is None or each.endswith(")")]
        if missing:
            state, level, message = (
                "waiting",
                DiagnosticStatus.WARN,
                f"waiting for {listing(missing)}",
            )
        elif job is not None:
            state, level, message = "solving", DiagnosticStatus.OK, f"solving {job.mission.source}"
            values.update(dict(job.progress))
        elif last is not None:
            level = DiagnosticStatus.OK if last.solved else DiagnosticStatus.WARN
            state, message = "idle", f"{last.status}: {last.message}"
        else:
            topic = self.resolve_topic_name("~/mission")
            state, level, message = (
                "idle",
                DiagnosticStatus.OK,
                f"ready; waiting for a mission on {topic}",
            )
        if message != self._logged and (last is None or state != "idle"):  # results log themselves
            self.get_logger().info(message)
        self._logged = message
        self._outputs.report(level, message, {"state": state, **values})
