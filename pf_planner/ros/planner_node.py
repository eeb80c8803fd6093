"""The planner node: missions wait for their inputs and for the fleet to stand, and are solved."""

import logging
import time
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from rclpy.node import Node
from std_srvs.srv import Trigger

from pf_planner.model.errors import InputError, listing, within
from pf_planner.model.grids import OccupancyMap
from pf_planner.model.mission import Mission
from pf_planner.model.plan import Plan
from pf_planner.ros.background import Background
from pf_planner.ros.clock import every
from pf_planner.ros.diagnostics import OK, WARN, Diagnostics
from pf_planner.ros.hold import Executors
from pf_planner.ros.inputs import Inputs
from pf_planner.ros.intake import Intake, in_frame
from pf_planner.ros.orders import Dispatcher, Memory, Order, order_from_file, with_parked
from pf_planner.ros.outputs import Outputs
from pf_planner.ros.parameters import Parameters, require_robot_name
from pf_planner.ros.planner_settings import PARAMETERS, mission_defaults
from pf_planner.ros.progress import Progress
from pf_planner.ros.standing import Standing
from pf_planner.views.summary import summary

TICK_SECONDS, REPORT_SECONDS, TF_SECONDS = 0.1, 1.0, 1.5
MOST_WAITING = 100


class _ToRosLog(logging.Handler):
    def __init__(self, node: Node) -> None:
        super().__init__(logging.WARNING)
        self._logger = node.get_logger()

    def emit(self, record: logging.LogRecord) -> None:
        self._logger.warning(record.getMessage())


@dataclass
class _Attempt:
    """An order that pre-empts all before it, unless the solver finds it invalid after all."""

    order: Order
    before: Memory
    again: Order | None = None  # set once it is being solved
    note: str = ""
    live: OccupancyMap | None = None  # the map topic's at that time


class PlannerNode(Node):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__("pf_planner")
        self._settings = Parameters(self, PARAMETERS)
        logging.getLogger("pf_planner").addHandler(_ToRosLog(self))
        self._inputs = Inputs(self, self._settings, changed=self._dispatch)
        self._outputs, self._diagnostics = Outputs(self), Diagnostics(self)
        self._intake, self._executors = Intake(self, self._submit), Executors(self, self._on_word)
        self._dispatcher = Dispatcher()
        self._waiting: deque[tuple[Order, float]] = deque(maxlen=MOST_WAITING)
        self._attempts: deque[_Attempt] = deque(maxlen=MOST_WAITING)
        self._standing: Standing | None = None
        self._last: Plan | None = None
        self._logged = ""
        self._enlist(self._settings["robots"])
        self._background = Background(self.create_guard_condition(self._on_solved).trigger)
        self.create_service(Trigger, "~/replan", self._on_replan)
        self.create_service(Trigger, "~/cancel", self._on_cancel)
        every(self, TICK_SECONDS, self._on_tick)
        every(self, REPORT_SECONDS, self._report)
        if path := self._settings["mission_file"]:
            self._submit(lambda: order_from_file(Path(path).expanduser()))

    def destroy_node(self) -> None:
        self._background.close()
        super().destroy_node()

    def _on_replan(self, _: Any, response: Any) -> Any:
        response.success = bool(self._attempts or self._standing)
        response.message = "replanning" if response.success else "there is no mission to replan"
        if self._attempts:
            self._restart()
        elif self._standing is not None:
            self._take(Order(self._standing.order.source, resumes=True))
        return response

    def _on_cancel(self, _: Any, response: Any) -> Any:
        self._waiting.clear()
        self._background.cancel()
        self._intake.drop_draft()
        self._standing = None
        self._announce(Plan("unknown", "The mission was cancelled."))
        response.success, response.message = True, "cancelled; the paths are cleared"
        return response

    def _on_word(self, robot: str, word: Progress) -> None:
        if self._standing is not None:
            self._standing.hear(robot, word)
        self._launch()

    def _on_tick(self) -> None:
        self._inputs.discover()
        self._observe()
        self._watch()
        if self._waiting:
            self._dispatch(report=False)
        self._launch()
        self._executors.flush()

    def _enlist(self, robots: Sequence[str]) -> None:
        for robot in robots:
            require_robot_name(robot)
        self._inputs.poses.follow(robots)
        for robot in robots:
            self._dispatcher.fleet.append(robot)
            for part in (self._outputs, self._intake, self._executors):
                part.add_robot(robot)

    def _observe(self) -> None:
        for robot in self._dispatcher.fleet:
            with suppress(InputError):
                pose = self._inputs.poses.latest(robot, self._inputs.frame)
                self._executors.observe(robot, pose)
                if self._standing is not None:
                    self._standing.observe(robot, pose)

    def _watch(self) -> None:
        """Replan unasked if the map now blocks the plan, or a robot is stuck."""
        if (standing := self._standing) is None or not standing.in_force:
            return
        stuck: list[str] = []
        if blocked := standing.blocked_by(self._inputs.map, self._inputs.keepout):
            cause = f"The new map blocks the path of {listing(blocked)}."
        elif not self._attempts and (stuck := standing.stuck()):
            cause = f"{listing(stuck)} got nowhere for too long."
        else:
            return
        self.get_logger().warning(f"{cause} Stopping the fleet to replan.")
        standing.in_force = False
        self._executors.hold()
        self._outputs.clear_paths(self._inputs.frame)
        parked = standing.order.parked.union(stuck)
        order = Order(standing.order.source, resumes=True, cause=cause, parked=parked)
        before = self._attempts[0].before if self._attempts else self._dispatcher.memory()
        if len(self._attempts) == MOST_WAITING:
            self._attempts.popleft()
        self._attempts.appendleft(_Attempt(order, before))

    def _submit(self, read: Callable[[], Order | None]) -> None:
        try:
            if (order := read()) is None:
                return
            if not self._dispatcher.fleet and order.robots:
                with within(order.source):
                    self._enlist(list(dict.fromkeys(entry["name"] for entry in order.robots)))
            self._dispatcher.needs_poses(order)
        except InputError as error:
            self._announce(Plan("invalid", str(error)))
        else:
            self._waiting.append((order, time.monotonic()))
            self._dispatch()

    def _missing(self, order: Order) -> list[str]:
        if order.resumes and self._standing is not None:
            order = self._standing.order
        missing = self._inputs.missing("map" not in order.keys, self._dispatcher.needs_poses(order))
        return missing + ["the time on /clock"] * (self.get_clock().now().nanoseconds == 0)

    def _dispatch(self, report: bool = True) -> None:
        """Take the orders that have their inputs. Each valid one pre-empts all before it."""
        orders = list(self._waiting)
        self._waiting.clear()
        for order, came in orders:
            if self._missing(order):
                self._waiting.append((order, came))
                continue
            patient = time.monotonic() - came < TF_SECONDS  # TF is heard only once it is needed
            try:
                framed = in_frame(
                    order, self._inputs.frame, self._inputs.poses, self._dispatcher.fleet
                )
                patient, before = False, self._dispatcher.memory()
                self._accept(framed := self._with_clicked_targets(framed))
            except InputError as error:
                if patient:
                    self._waiting.append((order, came))
                else:
                    self._announce(Plan("invalid", str(error)))
                continue
            self._waiting.clear()
            self._take(framed, before)
        if report:
            self._report()

    def _with_clicked_targets(self, order: Order) -> Order:
        if not order.adds:
            return order
        last = self._attempts[-1].order if self._attempts else None
        if (last is None or last.resumes) and self._standing and self._standing.plan.solved:
            last = self._standing.remaining()
        targets = last.keys.get("targets", ()) if last else ()
        return replace(order, keys={"targets": (*targets, *order.keys["targets"])}, adds=False)

    def _accept(self, order: Order) -> tuple[Mission, Order]:
        if order.resumes and self._standing is not None:
            order = replace(self._standing.remaining(), parked=order.parked)
        world = order.keys.get("map", self._inputs.map)
        defaults = mission_defaults(self._settings, world, self._inputs.keepout)
        return self._dispatcher.accept(order, defaults, self._inputs.pose)

    def _take(self, order: Order, before: Memory | None = None) -> None:
        if self._background.job is not None:
            self.get_logger().info("a new mission pre-empts the one being solved")
        self._attempts.append(_Attempt(order, before or self._dispatcher.memory()))
        self._restart()

    def _restart(self) -> None:
        self._background.cancel()
        self._attempts[-1].again = None
        self._executors.hold()
        self._launch()

    def _launch(self) -> None:
        """Solve the newest order, from where the robots have come to rest."""
        if not self._attempts or (attempt := self._attempts[-1]).again is not None:
            return
        if self._executors.moving() or self._missing(attempt.order):
            return
        self._observe()
        try:
            mission, again = self._accept(attempt.order)
            mission, note = with_parked(mission, again.parked)
        except InputError as error:
            self._refuse(str(error))
            return
        attempt.again, attempt.live = again, self._inputs.map
        attempt.note = note if again.parked else attempt.order.cause
        self._background.start(mission, self._inputs.frame)
        self._report()

    def _refuse(self, why: str) -> None:
        """The newest order is invalid after all, so go back to what it pre-empted."""
        attempt = self._attempts.pop()
        self._dispatcher.restore(attempt.before)
        if attempt.order.cause:
            why = f"{attempt.order.cause} The fleet stands until ~/replan, as now: {why}"
            self._announce(Plan("infeasible", why))
            return
        self._announce(Plan("invalid", why))
        if self._attempts:
            self._restart()
        else:
            self._executors.lift()

    def _on_solved(self) -> None:
        if (job := self._background.job) is None or (plan := job.plan) is None:
            return
        self._background.job, attempt = None, self._attempts[-1]
        assert attempt.again is not None
        if plan.status == "invalid":
            self._refuse(plan.message)
            return
        plan = replace(plan, message=f"{attempt.note} {plan.message}".strip())
        standing = Standing(attempt.again, job.mission, plan, attempt.live)
        if standing.blocked_by(self._inputs.map, self._inputs.keepout):
            self.get_logger().info("the map changed while solving; solving again")
            attempt.order = standing.remaining()
            self._restart()
            return
        self._standing = standing
        standing.plan = self._announce(plan, job.markers)

    def _announce(self, plan: Plan, markers: Any = None) -> Plan:
        self._last = plan = self._outputs.stamp(plan, self._inputs.frame)
        if plan.status != "invalid":
            self._attempts.clear()
            self._executors.begin(plan.id or "")
        self._outputs.publish(plan, markers)
        if plan.solved:
            self.get_logger().info(summary(plan))
        else:
            self.get_logger().error(summary(plan))
            if plan.status != "invalid":  # or one hopeless goal would fail every later click
                self._dispatcher.forget_goals()
        self._report()
        return plan

    def _awaited(self) -> list[str]:
        if self._waiting and (missing := self._missing(self._waiting[-1][0])):
            return missing
        if self._background.job is not None:
            return []
        if self._attempts:
            moving = self._executors.moving()
            resting = [f"{listing(moving)} to come to rest"] if moving else []
            return self._missing(self._attempts[-1].order) + resting
        # What the next mission would wait for. After one that brought its own map and starts,
        # only faults are news.
        missing = self._inputs.missing(True, self._dispatcher.fleet)
        return [each for each in missing if self._last is None or each.endswith(")")]

    def _report(self) -> None:
        job, last = self._background.job, self._last
        values: dict[str, object] = {"robots": ", ".join(self._dispatcher.fleet)}
        if last is not None:
            values.update(plan_id=last.id, plan_status=last.status, plan_message=last.message)
        state, level = "idle", OK
        if awaited := self._awaited():
            state, level, message = "waiting", WARN, f"waiting for {listing(awaited)}"
        elif job is not None:
            state, message = "solving", f"solving {job.mission.source}"
            values.update(dict(job.progress))
        elif last is not None:
            whole = last.solved and not (self._standing and self._standing.order.parked)
            level, message = OK if whole else WARN, f"{last.status}: {last.message}"
        else:
            message = f"ready; waiting for a mission on {self.resolve_topic_name('~/mission')}"
        if message != self._logged and (last is None or state != "idle"):  # results log themselves
            self.get_logger().info(message)
        self._logged = message
        self._diagnostics.report(level, message, {"state": state, **values})
