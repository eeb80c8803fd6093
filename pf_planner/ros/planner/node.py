"""The planner node: turns messages into the dispatcher's events, and publishes its effects."""

import logging
import uuid
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from rclpy.node import Node
from std_srvs.srv import Trigger

from pf_planner.fleet import events as e
from pf_planner.fleet.charging.batteries import Shortfall
from pf_planner.fleet.charging.gauges import Measured
from pf_planner.fleet.covering.covered import CoveredChanged
from pf_planner.fleet.journal import Journal
from pf_planner.fleet.missions.log import MissionEvent
from pf_planner.fleet.missions.requests import Request, request_from_file
from pf_planner.fleet.missions.site_file import SiteFile
from pf_planner.fleet.operations import Operations, StateChanged
from pf_planner.fleet.tasks.assigning import Assign
from pf_planner.fleet.tasks.ledger import TaskEvent
from pf_planner.formats.messages import parse_report
from pf_planner.model.errors import InputError, within
from pf_planner.ros.clock import Stopwatch, every
from pf_planner.ros.parameters import Parameters
from pf_planner.ros.planner.background import Background
from pf_planner.ros.planner.inputs import Inputs
from pf_planner.ros.planner.outputs import Outputs
from pf_planner.ros.planner.requests import Requests
from pf_planner.ros.planner.settings import PARAMETERS
from pf_planner.ros.planner.stream import Stream
from pf_planner.ros.topics import listen_for_battery, listen_for_json, report_topic

TICK_SECONDS, REPORT_SECONDS = 0.1, 1.0
T = TypeVar("T")


class _ToRosLog(logging.Handler):
    def __init__(self, node: Node) -> None:
        super().__init__(logging.WARNING)
        self._logger = node.get_logger()

    def emit(self, record: logging.LogRecord) -> None:
        self._logger.warning(record.getMessage())


class PlannerNode(Node):  # type: ignore[misc]
    def __init__(self) -> None:
        self._resources = ExitStack()  # rclpy destroys even a node that failed to start
        super().__init__("pf_planner")
        settings, self._stopwatch = Parameters(self, PARAMETERS), Stopwatch(self)
        logging.getLogger("pf_planner").addHandler(_ToRosLog(self))
        site = _opened(settings, "site_file", SiteFile)
        if journal := _opened(settings, "state_file", Journal):
            self._resources.callback(journal.close)
        self._operations = Operations(
            settings["robots"],
            uuid.uuid4().hex[:24],
            journal,
            settings["halt_to_replan"],
            settings["blocked_timeout"],
        )
        self._dispatcher = self._operations.dispatcher
        self._inputs, self._outputs = Inputs(self, settings, site, self._send), Outputs(self)
        self._requests = Requests(self, self._submit, self._send)
        self._stream = Stream(self, self._operations, site.digest if site else None, self._send)
        self._background = Background(self.create_guard_condition(self._on_solved).trigger)
        self._resources.callback(self._stream.close)
        self._resources.callback(self._background.close)
        self._enlist(self._dispatcher.robots.names)
        self.create_service(Trigger, "~/replan", self._on_replan)
        self.create_service(Trigger, "~/cancel", self._on_cancel)
        every(self, TICK_SECONDS, self._on_tick)
        every(self, REPORT_SECONDS, partial(self._send, e.Command.HEARTBEAT))
        if path := settings["mission_file"]:
            self._submit(lambda: self._operations.unless_known(request_from_file(_path(path))))

    def destroy_node(self) -> None:
        self._resources.close()
        super().destroy_node()

    def _enlist(self, robots: Sequence[str]) -> None:
        self._inputs.add_robots(robots)
        for robot in robots:
            self._outputs.add_robot(robot)
            self._requests.add_robot(robot)
            listen_for_battery(self, robot, partial(self._on_level, robot))
            listen_for_json(
                self, report_topic(robot), parse_report, partial(self._on_report, robot)
            )

    def _on_tick(self) -> None:
        self._inputs.discover()
        self._send()
        self._outputs.markers.update()

    def _on_report(self, robot: str, report: Any) -> None:
        self._handle(e.Reported(robot, report))

    def _on_level(self, robot: str, level: float) -> None:
        self._handle(Measured(robot, level))

    def _on_replan(self, _: Any, response: Any) -> Any:
        response.success = self._dispatcher.can_replan
        response.message = "replanning" if response.success else "there is no mission to replan"
        self._send(e.Command.REPLAN)
        return response

    def _on_cancel(self, _: Any, response: Any) -> Any:
        self._requests.drop_draft()
        self._send(e.Command.CANCEL)
        response.success, response.message = True, "cancelled; the paths are cleared"
        return response

    def _on_solved(self) -> None:
        if (job := self._background.job) is not None and job.outcome is not None:
            self._send(e.Solved(job.mission, job.outcome.plan))

    def _submit(self, read: Callable[[], Request | None]) -> None:
        try:
            request = read()
        except InputError as error:
            self._send(e.Unreadable(str(error)))
        else:
            self._send(e.Requested(request) if request else None)

    def _send(self, event: Any = None) -> None:
        """The world as it is now, and then the event."""
        self._handle(e.Observed(self._inputs.world()))
        if event is not None:
            self._handle(event)
        job = self._background.job
        status, repeat = self._operations.status(), event is e.Command.HEARTBEAT
        self._outputs.report(
            status, self._dispatcher.robots.names, job.progress if job else {}, repeat
        )

    def _handle(self, event: Any) -> None:
        for effect in self._operations.handle(event, self._stopwatch.now()):
            if isinstance(effect, TaskEvent | MissionEvent | Shortfall):
                self._stream.tell(effect)
            elif isinstance(effect, StateChanged):
                self._stream.publish_state()
            elif isinstance(effect, CoveredChanged):
                self._stream.publish_covered(effect.grid, self._dispatcher.world.frame)
            elif isinstance(effect, Assign):
                self._stream.assign(effect)
            elif isinstance(effect, e.Enlist):
                self._enlist(effect.robots)
            elif isinstance(effect, e.Solve):
                if effect.mission is not None:
                    self._outputs.warn_of(effect.mission)
                self._background.solve(effect.mission)
            elif isinstance(effect, e.Publish):
                job = self._background.job
                self._outputs.publish(effect, job.outcome if job and effect.mission else None)
            else:
                self._outputs.carry_out(effect, self._dispatcher.world.frame)


def _path(name: str) -> Path:
    return Path(name).expanduser()


def _opened(settings: Parameters, name: str, open_file: Callable[[Path], T]) -> T | None:
    path = settings[name]
    with within(f"parameter {name}"):
        return open_file(_path(path)) if path else None
