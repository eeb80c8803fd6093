"""The executor as a state machine: events in, effects out, and no clock or ROS of its own."""

from collections import deque
from collections.abc import Callable, Collection, Iterable
from typing import Any

from pf_planner.execution import events as e
from pf_planner.execution.follower import RESPONSE, Accelerations
from pf_planner.execution.holding import Holding
from pf_planner.execution.path import after_join
from pf_planner.execution.plan_execution import DrivenRobot, Execution, Settings
from pf_planner.execution.rest import RestDetector
from pf_planner.execution.status import State, Status, describe
from pf_planner.model.errors import InputError
from pf_planner.model.messages import FleetRecord, PlanDetails, RobotReport, StopResult
from pf_planner.model.mission import Drive
from pf_planner.model.plan import Plan

REPORT_SECONDS = 0.2  # between repeats of a report; a peer allows 1 s of silence
NO_ID = "-"  # stands for the id of a plan that has none, as when a user publishes a stored one


class Executor:
    """Drives `robots`, or if there are none, all of each plan's."""

    def __init__(self, robots: Collection[str], settings: Settings, limits: Accelerations) -> None:
        self.state = State.IDLE
        self.execution: Execution | None = None
        self.plan: Plan | None = None  # the last that was not `invalid`
        self._named, self._settings, self._limits = tuple(robots), settings, limits
        self._rests = {name: RestDetector() for name in robots}
        self._record: FleetRecord | None = None
        self._details = PlanDetails()
        self._inputs = e.Tick({})
        self._reports: dict[str, tuple[RobotReport, float]] = {}
        self._holding: Holding | None = None
        self._driving: set[str] = set()  # the robots that may be moving at speed
        self._tools: dict[str, bool] = {}
        self._unheard: dict[str, deque[StopResult]] = {}  # by robot; they outlive any plan
        self._refusal = ""  # why the plan cannot be driven
        self._age = self._adopted = 0.0  # of the plan when it came, and when that was
        self._joined = self._after_invalid = False
        self._paused = self._cancelled = self._closing = False
        self._handlers: dict[type, Callable[[Any, float], None]] = {
            e.PlanHeard: self._on_plan,
            e.PlanRefused: self._on_refusal,
            e.RecordHeard: self._on_record,
            e.DetailsHeard: self._on_details,
            e.PeerHeard: self._on_peer,
            e.ActionAnswered: self._on_answer,
            e.Command: self._on_command,
            e.Tick: self._on_tick,
        }

    @property
    def robots(self) -> list[str]:
        return list(self._rests)

    def handle(self, event: e.Event, now: float) -> list[e.Effect]:
        """`now` is in seconds, and never runs backwards. Only a tick moves or stops a robot."""
        self._handlers[type(event)](event, now)
        self.state = self._next_state()
        return list(self._effects(now)) if isinstance(event, e.Tick) else []

    def status(self, now: float) -> Status:
        execution = self.execution if self._joined else None
        facts = self._inputs, self.robots, self._refusal, now - self._adopted
        return describe(self.state, self.plan, execution, *facts, paused=self._paused)

    def _next_state(self) -> State:
        """The first that applies."""
        record, plan = self._record or FleetRecord(), self.plan
        execution = self.execution if self._joined else None
        plan_id = plan.id if plan else None
        holding = self._holding
        joins = plan is not None and plan.joins == record.plan_id  # the record is yet to come
        joined = holding is not None and holding.cut.id == record.joined_at  # the plan is
        awaits_planner = record.stop_request or not (
            record.plan_id in ("", plan_id) or joins or joined
        )
        lost = (awaits_planner or holding) and self._inputs.planner is e.Link.LOST
        conditions = (
            (State.DONE, execution and execution.done and not self._cancelled),
            (State.CLOSING, self._closing),
            (State.UNDRIVABLE, self._refusal),
            (State.PLANNER_LOST, lost),
            (State.STOP_REQUESTED, record.stop_request),
            (State.NO_PLAN, plan and not plan.solved),
            (State.CANCELLED, self._cancelled),
            (State.AWAITING_PLAN, awaits_planner),
            (State.WITHDRAWN, self._record and self.execution and not record.plan_id),
            (State.JOINING, self.execution and not self._joined),
            (State.PAUSED, self._paused),
            (State.DRIVING, execution),
        )
        return next((state for state, applies in conditions if applies), State.IDLE)

    def _on_plan(self, event: e.PlanHeard, now: float) -> None:
        """An invalid mission changes nothing."""
        if event.planner is e.Link.LOST:
            self._record = self._holding = None  # this plan is another program's
        self._after_invalid = event.plan.status == "invalid"
        if self._after_invalid:
            self._adopt_hidden_plan(now)
        else:
            self._adopt(event.plan, now, event.age)

    def _on_refusal(self, event: e.PlanRefused, _: float) -> None:
        self.execution, self._refusal = None, event.why

    def _on_record(self, event: e.RecordHeard, now: float) -> None:
        self._record = event.record
        for name, results in self._unheard.items():
            if (heard := event.record.heard.get(name)) in [result.id for result in results]:
                while results.popleft().id != heard:
                    pass
        self._adopt_hidden_plan(now)

    def _on_details(self, event: e.DetailsHeard, now: float) -> None:
        self._details = event.details
        self._adopt_hidden_plan(now)
        self._apply_details()

    def _on_peer(self, event: e.PeerHeard, now: float) -> None:
        report, execution = event.report, self.execution
        if execution is None:
            return
        plan, stray = execution.plan, complex(*report.stray) if report.stray else None
        if report.plan_id == (plan.id or NO_ID):
            execution.hear(event.robot, report.reached, report.done, stray, now)
        elif report.joined == plan.id:
            execution.hear(event.robot, report.reached_before, False, stray, now)
        elif report.plan_id == plan.joins:
            kept = execution.kept.get(event.robot, ())
            execution.hear(
                event.robot, after_join(kept, report.reached), False, stray if kept else None, now
            )

    def _on_answer(self, event: e.ActionAnswered, _: float) -> None:
        if self.execution is not None and (robot := self.execution.robots.get(event.robot)):
            robot.stays.answer(event.id, event.ok, event.message)

    def _on_command(self, command: e.Command, _: float) -> None:
        if command is e.Command.CANCEL:
            self._cancelled = self.execution is not None
        elif command is e.Command.SHUT_DOWN:
            self._closing = True
        else:
            self._paused = command is e.Command.PAUSE

    def _on_tick(self, tick: e.Tick, now: float) -> None:
        self._inputs = tick
        for name in self._rests.keys() & tick.poses.keys():
            self._rests[name].observe(tick.poses[name], now)
        if self.execution is not None and not self._joined:
            self._join(self.execution)
        if self.execution is not None and self._joined:
            self._hold(self.execution)
            halted = self._next_state() is not State.DRIVING
            braking = self._holding.braking if self._holding else ()
            self.execution.step(tick.poses, now, halted, tick.equipment, braking)

    def _hold(self, execution: Execution) -> None:
        """Keep the robots short of the record's cut, until that is lifted or the new plan comes."""
        record, before = self._record or FleetRecord(), self._holding
        if record.plan_id != execution.plan.id:
            return
        for robot in execution.robots.values():
            robot.stays.dropped = record.dropped
        if record.cut != (before.cut if before else None):
            for robot in execution.robots.values():
                robot.progress.hold = None
            self._holding = (
                Holding(record.cut, execution.robots, self._driving, self._limits)
                if record.cut
                else None
            )

    def _adopt(self, plan: Plan, now: float, age: float = 0.0) -> None:
        if self.plan is not None and plan.id and plan.id == self.plan.id:
            return
        # The first plan that an executor hears is latched, and may be half driven or long over.
        before = self.execution if self._joined else None
        joins = before is not None and plan.joins is not None and plan.joins == before.plan.id
        self._joined = joins or (self.plan is not None and plan.joins is None)
        self._holding = None
        self.plan, self.execution, self._cancelled, self._refusal = plan, None, False, ""
        self._age, self._adopted = age, now
        if not plan.solved:
            return
        try:
            own = self._named or [robot.name for robot in plan.robots]
            self.execution = Execution(plan, own, self._settings, now)
        except InputError as error:
            self._refusal = str(error)
            return
        if before is not None and joins and before.fleet.keys() == self.execution.fleet.keys():
            self.execution.take_over(before)
        for name, robot in self.execution.robots.items():
            robot.stays.unheard = self._unheard.setdefault(name, robot.stays.unheard)
        self._rests = {name: RestDetector() for name in own} | self._rests
        self._apply_details()

    def _adopt_hidden_plan(self, now: float) -> None:
        """Topics keep no order among themselves, so the record must vouch for the copy."""
        plan, record = self._details.plan, self._record
        if self._after_invalid and plan and record and plan.id == record.plan_id:
            self._adopt(plan, now)

    def _apply_details(self) -> None:
        if self.execution is not None and self._details.plan_id == self.execution.plan.id:
            self.execution.set_wall_gaps(self._details.wall_gaps)

    def _join(self, execution: Execution) -> None:
        """Learn from the planner how far the plan has been driven, or see that it has not been."""
        if self._record is not None:
            self._joined = self._record.plan_id == execution.plan.id
            began = self._adopted - max(self._age, 0.0)
            for name, report in self._record.robots.items():
                if self._joined and name in execution.fleet:
                    execution.fleet[name].take(report.reached, report.done)
                if self._joined and name in execution.robots:
                    execution.robots[name].stays.resume(report.reached, report.failed_task, began)
                    self._paused |= report.paused
                    self._cancelled |= report.cancelled
        elif (
            self._inputs.planner is e.Link.LOST
            and execution.robots.keys() <= self._inputs.poses.keys()
        ):
            self._joined = True
            if doubt := self._doubt(execution):
                advice = "call the planner's ~/replan"
                self._refusal = f"{doubt}, and no planner has a record of its progress; {advice}"
                self.execution = None

    def _doubt(self, execution: Execution) -> str:
        """Why the plan may have been driven before."""
        moving = [each.progress for each in execution.robots.values() if each.progress.path.moves]
        round_trips = []
        for progress in moving:
            path, near = progress.path, progress.precision.beside
            if abs(self._inputs.poses[path.name].point - path.point(0)) > near:
                return f"{path.name} is not at its start"
            if abs(path.point(path.last) - path.point(0)) <= near:
                round_trips.append(path.waypoint(path.last).t)
        if moving and len(round_trips) == len(moving) and self._age > min(round_trips):
            return "it is a round trip, old enough to be over"
        return ""

    def _effects(self, now: float) -> Iterable[e.Effect]:
        driven = self.execution.robots if self.execution and self._joined else {}
        for name, rest in self._rests.items():
            robot = driven.get(name)
            free = robot is not None and robot.fault is None and not self._closing
            free = free and not (self._holding and name in self._holding.braking)
            drives = free and self.state is State.DRIVING
            if robot and robot.pose and drives and not (robot.progress.done or robot.staying):
                rest.driven(now, self._braking_seconds(robot.progress.path.drive))
                self._driving.add(name)
                tool = robot.working
                yield e.DriveRobot(name, robot.progress, robot.pose)
            else:
                tool = False
                arrived = robot if free and self.state in (State.DRIVING, State.DONE) else None
                astray = self.execution is not None and name in self.execution.strays
                at_once = astray or self._closing
                yield e.StopRobot(name, arrived.progress if arrived else None, at_once)
            if self._tools.get(name) != tool:
                self._tools[name] = tool
                yield e.SwitchTool(name, tool)
            if robot and (stay := robot.stays.request):
                yield e.AskAction(
                    name, stay.id, stay.action, stay.waypoint.stop, stay.waypoint.task
                )
            if at_rest := rest.at_rest(now):
                self._driving.discard(name)
            report = self._report(name, robot, at_rest)
            last, when = self._reports.get(name, (None, now))
            if report != last or now - when >= REPORT_SECONDS - 1e-6:
                self._reports[name] = report, now
                yield e.SendReport(name, report)

    def _braking_seconds(self, drive: Drive) -> float:
        return RESPONSE + drive.max_speed / min(drive.max_acceleration, self._limits.linear)

    def _report(self, name: str, robot: DrivenRobot | None, at_rest: bool) -> RobotReport:
        request = self._record.stop_request if self._record and at_rest else ""
        stops = tuple(self._unheard.get(name, ()))
        if robot is None or self.execution is None:
            return RobotReport(active=not at_rest, at_rest_for=request, stops=stops)
        progress, stray = robot.progress, self.execution.strays.get(name)
        holding, kept = self._holding, self.execution.kept[name]
        cut, late = (holding.cut.id, name in holding.late) if holding else ("", False)
        return RobotReport(
            at_rest_for=request or (cut if at_rest else ""),
            staying=robot.stays.current.result() if robot.stays.current else None,
            stops=stops,
            failed_task=robot.stays.failed_task,
            holds_for="" if late else cut,
            overruns=cut if late else "",
            joined=self.execution.plan.joins or "",
            reached_before=kept[min(progress.reached, len(kept) - 1)] if kept else 0,
            plan_id=self.execution.plan.id or NO_ID,
            reached=progress.reached,
            done=progress.done,
            stray=(stray.centre.real, stray.centre.imag) if stray else (),
            relocalised=robot.relocalised,
            stuck=robot.stuck,
            paused=self._paused,
            cancelled=self._cancelled,
            active=not at_rest or not (progress.done or self._cancelled or self._closing),
        )
