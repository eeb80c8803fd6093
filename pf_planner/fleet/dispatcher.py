"""The planner as a state machine: events in, effects out, and no clock or ROS of its own.

A plan is safe only from where the robots stand, so every new one begins with a stop request.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import count
from typing import Any

from pf_planner.fleet import events as e
from pf_planner.fleet.active_plan import ActivePlan
from pf_planner.fleet.inbox import Inbox
from pf_planner.fleet.missions import LiveMission, live_mission, maps_for
from pf_planner.fleet.requests import Kind, Request, require_robot_name
from pf_planner.fleet.robots import Robots
from pf_planner.fleet.site import FileMap, Job, Site, job_for, live_robots
from pf_planner.fleet.status import State, Status, describe
from pf_planner.fleet.world import World
from pf_planner.model.errors import InputError, listing, within
from pf_planner.model.messages import FleetRecord, PlanDetails
from pf_planner.model.plan import Plan

MOST_ATTEMPTS = 100


@dataclass(frozen=True)
class _Attempt:
    """It pre-empts all before it, unless it turns out invalid after all."""

    job: Job | None = None  # None is whatever is left of the active plan
    request: Request | None = None
    cause: str = ""  # why the dispatcher replans unasked
    stuck: frozenset[str] = frozenset()


class Dispatcher:
    def __init__(self, robots: Sequence[str], token: str) -> None:
        """`token` begins every id, and must differ from that of any planner before."""
        self.state = State.IDLE
        self.robots, self.world = Robots(robots), World()
        self.active: ActivePlan | None = None  # the last that was solved, with or without paths
        self._inbox, self._file_map, self._site = Inbox(), FileMap(), Site()
        self._attempts: list[_Attempt] = []
        self._solving: LiveMission | None = None
        self._record = self._sent = FleetRecord()
        self._details = PlanDetails()
        self._last: Plan | None = None
        self._published: Plan | None = None  # the last that was not `invalid`
        self._ids = (f"{token}{number:08x}" for number in count())
        self._effects: list[e.Effect] = []
        self._now = 0.0
        self._handlers: dict[type, Callable[[Any], None]] = {
            e.Observed: self._on_observed,
            e.Requested: self._on_requested,
            e.Unreadable: lambda event: self._refuse(None, event.why),
            e.Reported: self._on_reported,
            e.Solved: self._on_solved,
            e.Command: self._on_command,
        }

    def handle(self, event: e.Event, now: float) -> list[e.Effect]:
        """`now` is in seconds, and never runs backwards."""
        self._now = now
        try:
            self._handlers[type(event)](event)
            if not isinstance(event, e.Reported):  # reports come too often to act on each
                self._advance()
        finally:
            self.state = self._next_state()
        effects, self._effects = self._effects, []
        return effects

    @property
    def can_replan(self) -> bool:
        return bool(self._attempts or self.active)

    def status(self) -> Status:
        waiting = self._inbox.newest
        if waiting is not None and (missing := self._missing(waiting)):
            awaited = missing
        elif self.state is State.STOPPING:
            awaited = self._awaited()
        else:
            awaited = []
        source = self._solving.mission.source if self._solving else ""
        stuck = bool(self.active and self.active.job.stuck)
        return describe(self.state, awaited, source, self._last, stuck, self.world, self.robots)

    def _next_state(self) -> State:
        if self._solving is not None:
            return State.SOLVING
        if self._attempts:
            return State.STOPPING
        if self.active is None:
            return State.IDLE
        return State.ACTIVE if self._in_force() else State.NO_PLAN

    def _in_force(self) -> ActivePlan | None:
        """The active plan, if executors have it or may go back to it."""
        active = self.active
        safe = active and active.plan.solved and active.plan.id == self._record.plan_id
        return active if safe else None

    # Events

    def _on_observed(self, event: e.Observed) -> None:
        self._file_map.observe(event.world.map)
        self.world = self.robots.observe(event.world, self.active, self._now)

    def _on_requested(self, event: e.Requested) -> None:
        request = event.request
        try:
            if not self.robots.names and (entries := request.keys.get("robots")):
                names = tuple(dict.fromkeys(entry["name"] for entry in entries))
                with within(request.source):
                    for name in names:
                        require_robot_name(name)
                self.robots = Robots(names)
                self._effects.append(e.Enlist(names))
            live_robots(request, self.robots.names)
        except InputError as error:
            self._refuse(request, str(error))
        else:
            self._answer(self._inbox.add(request, self._now), e.Outcome.SUPERSEDED)

    def _on_reported(self, event: e.Reported) -> None:
        robot, report, record = event.robot, event.report, self._record
        self.robots.hear(robot, report, self._now)
        if self.active is not None:
            self.active.hear(robot, report)
        if report.plan_id and report.plan_id == record.plan_id:
            self._record = replace(
                record, robots={**record.robots, robot: replace(report, stray=())}
            )

    def _on_command(self, command: e.Command) -> None:
        if command is e.Command.CANCEL:
            self._site, self.active = self._current_site(), None
            self._answer(self._inbox.clear(), e.Outcome.CANCELLED)
            self._finish(Plan("unknown", "The mission was cancelled."), e.Outcome.CANCELLED)
        elif command is e.Command.REPLAN and self.can_replan:
            self._attempts = self._attempts or [_Attempt()]
            self._drop_solve()
        elif command is e.Command.HEARTBEAT and self._sent != FleetRecord():
            self._effects.append(self._sent)

    def _on_solved(self, event: e.Solved) -> None:
        if (live := self._solving) is None or event.mission is not live.mission:
            return
        self._solving, attempt = None, self._attempts[-1]
        if event.plan.status == "invalid":
            self._give_up(event.plan.message)
            return
        cause = () if live.job.stuck else (attempt.cause,)
        sentences = (*cause, *live.notes, event.plan.message, *self.robots.doubts())
        plan = replace(event.plan, message=" ".join(filter(None, sentences)))
        active = ActivePlan(live, plan)
        maps = maps_for(self._file_map.applied_to(live.job), self.world)
        if active.is_news(maps) and active.blocked_by(maps):
            return  # the map changed while solving, so the attempt begins again
        self.active, self._site = active, live.job.site
        active.plan = self._finish(plan, e.Outcome.PLANNED, live)
        self._send_details(wall_gaps=active.wall_gaps())

    # What follows from any event

    def _advance(self) -> None:
        self._watch_active_plan()
        for request in self._inbox.ready(self._missing):
            self._accept(request)
        while self._attempts and self._solving is None:
            if not self._record.stop_request:
                self._record = replace(self._record, stop_request=next(self._ids))
                self.robots.request_stop(self._record.stop_request, self._now)
            if self._awaited():
                break
            self._solve()
        self._send_record()

    def _watch_active_plan(self) -> None:
        """Withdraw it and replan unasked, if it has become unsafe or hopeless."""
        if (active := self._in_force()) is None:
            return
        maps, stuck = maps_for(self._file_map.applied_to(active.job), self.world), list[str]()
        news, settled = active.is_news(maps), not self._attempts
        if news and (names := active.blocked_by(maps)):
            cause = f"The new map blocks the path of {listing(names)}."
        elif names := self.robots.driving_unheard(active):
            cause = f"{listing(names)} moved with no word from its executor."
        elif settled and (names := active.relocalised()):
            cause = f"The pose of {listing(names)} jumped along its path."
        elif settled and (stuck := active.stuck()):
            cause = f"{listing(stuck)} got nowhere for too long."
        else:
            if news:
                self._send_details(wall_gaps=active.wall_gaps())
            return
        # With its id off the record no executor drives it again, whatever becomes of the replan.
        self._record = replace(self._record, plan_id="", robots={})
        self._effects.append(e.Withdraw(cause))
        self._attempts.insert(0, _Attempt(cause=cause, stuck=active.job.stuck.union(stuck)))

    def _accept(self, request: Request) -> None:
        try:
            if (
                framed := self._inbox.framed(request, self.world, self.robots.names, self._now)
            ) is None:
                return
            job = job_for(framed, self._current_site(), self._current_job(), self.robots.names)
            if "map" in request.keys:
                self._file_map.begin(self.world.map, request.keys["map"])
            live_mission(self._file_map.applied_to(job), self.world, self.robots.names)
        except InputError as error:
            self._inbox.remove(request)
            self._refuse(request, str(error))
            return
        self._answer(self._inbox.remove_up_to(request), e.Outcome.SUPERSEDED)
        self._attempts.append(_Attempt(job, request))
        if len(self._attempts) > MOST_ATTEMPTS:  # the first may be a replan that is owed
            self._answer([self._attempts.pop(1).request], e.Outcome.SUPERSEDED)
        self._drop_solve()

    def _solve(self) -> None:
        try:
            job = self._job_of(self._attempts[-1])
            self._solving = live_mission(job, self.world, self.robots.names)
        except InputError as error:
            self._give_up(str(error))
        else:
            self.robots.note_unconfirmed()
            self._effects.append(e.Solve(self._solving.mission))

    def _give_up(self, why: str) -> None:
        """The newest attempt is invalid after all, so go back to what it pre-empted."""
        attempt = self._attempts.pop()
        if attempt.cause:
            why = f"{attempt.cause} The fleet stands until ~/replan, as now: {why}"
            self._finish(Plan("infeasible", why), e.Outcome.PLANNED)
            return
        self._refuse(attempt.request, why)
        self._watch_active_plan()
        if not self._attempts:
            self._record = replace(self._record, stop_request="")

    def _refuse(self, request: Request | None, why: str) -> None:
        self._answer([request], e.Outcome.INVALID)
        if self._details.plan is None and self._published is not None:
            self._send_details(plan=self._published)
        self._last = Plan("invalid", why, id=next(self._ids), frame=self.world.frame)
        self._effects.append(e.Publish(self._last))

    def _finish(self, plan: Plan, outcome: e.Outcome, live: LiveMission | None = None) -> Plan:
        """Publish a plan that ends every attempt."""
        requests = [attempt.request for attempt in self._attempts]
        cancelled = outcome is e.Outcome.CANCELLED
        self._answer(requests[:-1], outcome if cancelled else e.Outcome.SUPERSEDED)
        self._answer(requests[-1:], outcome)
        self._attempts = []
        self._drop_solve()
        plan_id = next(self._ids)
        self._last = self._published = replace(plan, id=plan_id, frame=self.world.frame)
        self._record, self._details = FleetRecord(plan_id), PlanDetails(plan_id)
        self._send_record()
        self._effects.append(
            e.Publish(self._last, live.mission if live else None, expected=cancelled)
        )
        return self._last

    def _drop_solve(self) -> None:
        if self._solving is not None:
            self._solving = None
            self._effects.append(e.Solve(None))

    def _answer(self, requests: Iterable[Request | None], outcome: e.Outcome) -> None:
        self._effects += [e.Answer(request, outcome) for request in requests if request]

    def _send_record(self) -> None:
        if self._record != self._sent:
            self._sent = self._record
            self._effects.append(self._record)

    def _send_details(self, **changes: Any) -> None:
        self._details = replace(self._details, **changes)
        self._effects.append(self._details)

    # Questions

    def _job_of(self, attempt: _Attempt) -> Job:
        if (job := attempt.job) is None:
            assert self.active is not None
            job = replace(self.active.remaining(), stuck=attempt.stuck)
        return self._file_map.applied_to(job)

    def _current_job(self) -> Job | None:
        """What a click adds to. Nothing of a mission with no plan, or it would fail every click."""
        if self._attempts and self._attempts[-1].job is not None:
            return self._attempts[-1].job
        owed = self._attempts and self.active is not None and self.active.plan.solved
        return self.active.remaining() if self.active and (owed or self._in_force()) else None

    def _current_site(self) -> Site:
        job = self._attempts[-1].job if self._attempts else None
        return self._site if job is None else job.site

    def _missing(self, wanted: Request | Job) -> list[str]:
        keys = wanted.keys
        if isinstance(wanted, Request) and wanted.kind is not Kind.MISSION:
            keys = {} if self._file_map.outdated else self._current_site().keys
        robots = live_robots(wanted, self.robots.names)
        return [str(each) for each in self.world.missing("map" not in keys, robots)]

    def _awaited(self) -> list[str]:
        """What the newest attempt waits for."""
        attempt, active = self._attempts[-1], self.active
        job = attempt.job or (active.job if active else None)
        assert job is not None
        moving = self.robots.moving(self.world.executors, self._now)
        resting = [f"{listing(moving)} to come to rest"] if moving else []
        return self._missing(self._file_map.applied_to(job)) + resting
