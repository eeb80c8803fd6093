"""The planner as a state machine: events in, effects out, and no clock or ROS of its own.

A plan is safe only from where its robots are, so every new one begins with a handover.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import count
from typing import Any

from pf_planner.fleet import concerns as c
from pf_planner.fleet import events as e
from pf_planner.fleet.active_plan import ActivePlan
from pf_planner.fleet.covering.covered import Covered
from pf_planner.fleet.joining.changes import change_for, for_again
from pf_planner.fleet.joining.handover import Handover
from pf_planner.fleet.missions.clearing import Clearing
from pf_planner.fleet.missions.inbox import Inbox
from pf_planner.fleet.missions.live import LiveMission, live_mission, maps_for
from pf_planner.fleet.missions.requests import Kind, Request, require_robot_name
from pf_planner.fleet.missions.site import FileMap, Job, Site, job_for, live_robots
from pf_planner.fleet.robots import Robots
from pf_planner.fleet.status import State, Status, describe
from pf_planner.fleet.world import World
from pf_planner.model.errors import InputError, listing, within
from pf_planner.model.joins import NoJoin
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
    wished: bool = False  # only concerns have asked for it

    @property
    def goes_on(self) -> bool:
        """Whether its job includes what is left of the active plan's."""
        return self.job is None or bool(self.request and self.request.kind is Kind.EXTRA_TARGET)


class Dispatcher:
    def __init__(
        self,
        robots: Sequence[str],
        token: str,
        concerns: Sequence[c.Concern] = (),
        halts: bool = False,
    ) -> None:
        """`token` begins every id, and must differ from that of any planner before.

        With `halts`, the fleet stops for every replan.
        """
        self.covered, self.clearing = Covered(), Clearing()
        self.concerns = (*concerns, self.covered, self.clearing)
        self._wishes: list[c.Replan] = []
        self._granted = 0  # how many of them the solve under way is for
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
        self._handover = Handover(self._ids, halts)
        self._effects: list[Any] = []
        self.now = 0.0
        self._handlers: dict[type, Callable[[Any], None]] = {
            e.Observed: self._on_observed,
            e.Requested: self._on_requested,
            e.Unreadable: lambda event: self._refuse(None, event.why),
            e.Reported: self._on_reported,
            e.Solved: self._on_solved,
            e.Command: self._on_command,
        }

    def handle(self, event: Any, now: float) -> list[Any]:
        """`now` is in seconds, and never runs backwards. Concerns add to the events and effects."""
        self.now = now
        try:
            if handler := self._handlers.get(type(event)):
                handler(event)
            self._tell(event)
            if not isinstance(event, e.Reported):  # reports come too often to act on each
                self._advance()
        finally:
            self.state = self._next_state()
        effects, self._effects = self._effects, []
        return effects

    def resume(self, job: Job) -> None:
        """Take up the job that a planner before this one left."""
        self._site, job = job.site, replace(job, planned_on="")
        self._attempts.append(_Attempt(job, cause="The planner has restarted."))

    @property
    def can_replan(self) -> bool:
        return bool(self._attempts or self.active)

    def status(self) -> Status:
        waiting = self._inbox.newest
        if waiting is not None and (missing := self._missing(waiting)):
            awaited = missing
        elif self.state in (State.STOPPING, State.CUTTING):
            awaited = self._awaited()
        else:
            awaited = []
        source = self._solving.mission.source if self._solving else ""
        stuck = bool(self.active and (self.active.job.stuck or self.blocked))
        return describe(self.state, awaited, source, self._last, stuck, self.world, self.robots)

    def _next_state(self) -> State:
        if self._solving is not None:
            return State.SOLVING
        if self._attempts:
            return State.CUTTING if self._handover.cut else State.STOPPING
        if self.active is None:
            return State.IDLE
        return State.ACTIVE if self.in_force else State.NO_PLAN

    @property
    def in_force(self) -> ActivePlan | None:
        """The active plan, if executors have it or may go back to it."""
        active = self.active
        safe = active and active.plan.solved and active.plan.id == self._record.plan_id
        return active if safe else None

    @property
    def blocked(self) -> tuple[str, ...]:
        """The work that the active plan leaves out until the map lets it be done."""
        floor = [f"{self.covered.blocked:.1f} m2 of the area"] if self.covered.blocked else []
        return (*self.active.deferred.names, *floor) if self.active else ()

    # Events

    def _on_observed(self, event: e.Observed) -> None:
        self._file_map.observe(event.world.map)
        self.world = self.robots.observe(event.world, self.active, self.now)
        self._tell_of_stops()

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
            self._answer(self._inbox.add(request, self.now), e.Outcome.SUPERSEDED)

    def _on_reported(self, event: e.Reported) -> None:
        robot, report, record = event.robot, event.report, self._record
        before = self.robots.report(robot)
        self.robots.hear(robot, report, self.now)
        if self.active is not None:
            self.active.hear(robot, report, self.now)
        if report.plan_id and report.plan_id == record.plan_id:
            self._record = replace(
                record, robots={**record.robots, robot: replace(report, stray=(), stops=())}
            )
        for result in report.stops:
            if result not in before.stops:
                self._tell(c.StopEnded(robot, result))
        if report.stops and (record.plan_id or self._handover.stop_request):
            heard = {**record.heard, robot: report.stops[-1].id}
            self._record = replace(self._record, heard=heard)
        self._tell_of_stops()
        if report.staying and report.staying != before.staying:
            self._tell(c.StopBegun(robot, report.staying))

    def _on_command(self, command: e.Command) -> None:
        if command is e.Command.CANCEL:
            self._site, self.active, self._wishes = self.site, None, []
            self._answer(self._inbox.clear(), e.Outcome.CANCELLED)
            self._finish(Plan("unknown", "The mission was cancelled."), e.Outcome.CANCELLED)
        elif command is e.Command.REPLAN and self.can_replan:
            self._attempts = [each for each in self._attempts if not each.wished] or [_Attempt()]
            self._handover.everyone = True
            self._drop_solve()
        elif command is e.Command.HEARTBEAT and self._sent != FleetRecord():
            self._effects.append(self._sent)

    def _on_solved(self, event: e.Solved) -> None:
        if (live := self._solving) is None or event.mission is not live.mission:
            return
        self._solving, attempt, plan = None, self._attempts[-1], event.plan
        if not plan.solved and self._tries_again(plan):
            return
        if plan.status == "invalid" or (attempt.wished and not plan.solved):
            self._give_up(plan.message, plan.status != "unknown")
            return
        try:
            plan = self._handover.joined(self, live.mission, plan)
        except NoJoin as error:
            self._handover.halt(str(error))
            return
        wishes = dict.fromkeys(wish.cause for wish in self._wishes[: self._granted])
        cause = (*(() if live.job.stuck else (attempt.cause,)), *wishes, self._handover.note)
        sentences = (*cause, *live.notes, plan.message, *self.robots.doubts())
        plan = replace(plan, message=" ".join(filter(None, sentences)))
        if plan.status == "optimal" and live.deferred.names:  # it is not the whole mission
            plan = replace(plan, status="feasible")
        active = ActivePlan(live, plan)
        maps = maps_for(self._file_map.applied_to(live.job), self.world)
        if active.is_news(maps) and active.blocked_by(maps):
            self._handover.renew()
            return  # the map changed while solving, so the attempt begins again
        if plan.joins and self.active and attempt.goes_on:
            active.go_on_from(self.active)
        self.active, self._site = active, live.job.site
        self._finish(plan, e.Outcome.PLANNED, active)
        self._send_details(wall_gaps=active.wall_gaps())

    # What follows from any event

    def _advance(self) -> None:
        self._watch_active_plan()
        for request in self._inbox.ready(self._missing):
            self._accept(request)
        while self._solving is None and (self._attempts or self._wishes):
            self._attempts = self._attempts or [_Attempt(stuck=self._stuck, wished=True)]
            self._prepare()
            if self._awaited():
                break
            self._solve()
        self._send_record()

    def _watch_active_plan(self) -> None:
        """Replan unasked, if it has become unsafe or hopeless."""
        if (active := self.in_force) is None:
            return
        maps, stuck = maps_for(self._file_map.applied_to(active.job), self.world), list[str]()
        news, settled = active.is_news(maps), all(each.wished for each in self._attempts)
        if news and (names := active.blocked_by(maps)):
            cause = f"The new map blocks the path of {listing(names)}."
        elif names := self.robots.driving_unheard(active):
            cause = f"{listing(names)} moved with no word from its executor."
            self._handover.halt()
        elif settled and (names := active.relocalised()):
            cause = f"The pose of {listing(names)} jumped along its path."
        elif settled and (stuck := active.stuck()):
            cause = f"{listing(stuck)} got nowhere for too long."
        else:
            if news:
                self._send_details(wall_gaps=active.wall_gaps())
            return
        if settled or self._handover.is_overtaken(active):
            self._drop_solve()
        asked = [each for each in self._attempts if not (each.wished or each.cause)]
        left = active.job.stuck.union(stuck, *(each.stuck for each in self._attempts))
        self._attempts = [_Attempt(cause=cause, stuck=left), *asked]
        self._withdraw_if_stopped()

    def _prepare(self) -> None:
        attempt, faulty = self._attempts[-1], bool(self._attempts[0].cause)
        stuck = self._still_stuck(attempt)
        change = change_for(self.in_force, attempt.job, self._wishes, stuck, faulty)
        self._handover.prepare(self, change)
        self._withdraw_if_stopped()

    def _withdraw_if_stopped(self) -> None:
        """With its id off the record no executor drives it again, whatever becomes of the replan.

        While there is a cut, that keeps the robots off the faulty parts.
        """
        if self.in_force and self._handover.stop_request and (cause := self._attempts[0].cause):
            self._record = replace(self._record, plan_id="", robots={})
            self._effects.append(e.Withdraw(cause))

    def _accept(self, request: Request) -> None:
        try:
            if (
                framed := self._inbox.framed(request, self.world, self.robots.names, self.now)
            ) is None:
                return
            job = job_for(framed, self.site, self.remaining, self.robots.names)
            if "map" in request.keys:
                self._file_map.begin(self.world.map, request.keys["map"])
            live_mission(self._file_map.applied_to(job), self.world, self.robots.names)
        except InputError as error:
            self._inbox.remove(request)
            self._refuse(request, str(error))
            return
        self._answer(self._inbox.remove_up_to(request), e.Outcome.SUPERSEDED)
        self._attempts = [each for each in self._attempts if not each.wished]
        self._attempts.append(_Attempt(job, request))
        self._tell(c.Accepted(request, job))
        if len(self._attempts) > MOST_ATTEMPTS:  # the first may be a replan that is owed
            self._answer([self._attempts.pop(1).request], e.Outcome.SUPERSEDED)
        self._drop_solve()

    def _solve(self) -> None:
        attempt, self._granted = self._attempts[-1], len(self._wishes)
        start, whole = self._handover.start(self), self._job_of(attempt)
        job = self._handover.job_from(whole, attempt.goes_on)
        try:
            for concern in self.concerns:
                job = concern.contribute(job, start, self)
            job, world = self._handover.in_time(job, self), replace(self.world, poses=start.poses)
            live = live_mission(job, world, self.robots.names)
        except InputError as error:
            if self._handover.cut and not attempt.wished:
                self._handover.halt(f"no plan can begin at the cut ({error})")
            elif not self._tries_again(Plan("invalid", str(error))):
                self._give_up(str(error))
        else:
            self._solving = for_again(live, job, whole, start.changing)
            self._effects.append(e.Solve(live.mission))

    def _tries_again(self, failed: Plan) -> bool:
        """With more time or more robots, or else with less work from the concerns."""
        needed = not self._attempts[-1].wished
        if self._handover.tries_harder(failed, needed):
            return True
        return needed and sum(each.retreats(failed, self) for each in self.concerns) > 0

    def _give_up(self, why: str, proved: bool = True) -> None:
        """The newest attempt is invalid after all, so go back to what it pre-empted."""
        attempt = self._attempts.pop()
        if attempt.cause:
            why = f"{attempt.cause} The fleet stands until ~/replan, as now: {why}"
            self._finish(Plan("infeasible", why), e.Outcome.PLANNED)
            return
        if attempt.wished:
            refused, self._wishes = self._wishes[: self._granted], self._wishes[self._granted :]
            self._tell(c.NotPlanned(tuple(refused), why, proved))
        else:
            self._refuse(attempt.request, why)
        self._watch_active_plan()
        if not self._attempts:
            self._handover.clear()

    def _refuse(self, request: Request | None, why: str) -> None:
        self._answer([request], e.Outcome.INVALID, why)
        if self._details.plan is None and self._published is not None:
            self._send_details(plan=self._published)
        self._last = Plan("invalid", why, id=next(self._ids), frame=self.world.frame)
        self._effects.append(e.Publish(self._last))

    def _finish(self, plan: Plan, outcome: e.Outcome, active: ActivePlan | None = None) -> None:
        """Publish a plan that ends every attempt."""
        requests = [attempt.request for attempt in self._attempts]
        cancelled = outcome is e.Outcome.CANCELLED
        self._answer(requests[:-1], outcome if cancelled else e.Outcome.SUPERSEDED)
        self._answer(requests[-1:], outcome)
        self._attempts, self._wishes = [], self._wishes[self._granted :]
        self._drop_solve()
        plan_id = next(self._ids)
        self._last = self._published = replace(plan, id=plan_id, frame=self.world.frame)
        dropped = tuple(sorted({task for wish in self._wishes for task in wish.dropped}))
        cut = self._handover.cut.id if plan.joins and self._handover.cut else ""
        self._record = FleetRecord(
            plan_id, joined_at=cut, heard=self._record.heard, dropped=dropped
        )
        self._handover.clear()
        self._details = PlanDetails(plan_id)
        if active is not None:
            active.plan, active.began = self._last, self.now
            self._tell(c.Planned(active))
        self._send_record()
        mission = active.mission if active else None
        self._effects.append(e.Publish(self._last, mission, expected=cancelled))

    def _tell(self, event: object) -> None:
        for concern in self.concerns:
            for effect in list(concern.handle(event, self)):
                if not isinstance(effect, c.Replan):
                    self._effects.append(effect)
                    continue
                self._wishes.append(effect)
                if effect.dropped and self._record.plan_id:
                    dropped = tuple(sorted(effect.dropped.union(self._record.dropped)))
                    self._record = replace(self._record, dropped=dropped)

    def _tell_of_stops(self) -> None:
        while self.active is not None and self.active.made:
            self._tell(c.StopEnded(*self.active.made.pop(0)))

    def _drop_solve(self) -> None:
        self._granted = 0
        if self._solving is not None:
            self._solving = None
            self._handover.renew()
            self._effects.append(e.Solve(None))

    def _answer(
        self, requests: Iterable[Request | None], outcome: e.Outcome, why: str = ""
    ) -> None:
        for answer in [e.Answer(request, outcome, why) for request in requests if request]:
            self._effects.append(answer)
            self._tell(answer)

    def _send_record(self) -> None:
        handover = self._handover
        self._record = replace(self._record, stop_request=handover.stop_request, cut=handover.cut)
        if self._record != self._sent:
            self._sent = self._record
            self._effects.append(self._record)

    def _send_details(self, **changes: Any) -> None:
        self._details = replace(self._details, **changes)
        self._effects.append(self._details)

    # Questions

    def _job_of(self, attempt: _Attempt) -> Job:
        if (job := attempt.job) is None:
            active = self.in_force if attempt.wished else self.active
            job = active.remaining() if active else self.idle_job
            job = replace(job, stuck=self._still_stuck(attempt))
        return self._file_map.applied_to(job)

    def _still_stuck(self, attempt: _Attempt) -> frozenset[str]:
        return attempt.stuck.difference(*(wish.frees for wish in self._wishes))

    @property
    def idle_job(self) -> Job:
        """No work, for the whole fleet."""
        job = job_for(Request("the fleet", kind=Kind.WORK), self.site, None, self.robots.names)
        return self._file_map.applied_to(job)

    @property
    def _stuck(self) -> frozenset[str]:
        return self.active.job.stuck if self.active else frozenset()

    @property
    def remaining(self) -> Job | None:
        """What a click adds to. Nothing of a mission with no plan, or it would fail every click."""
        if self._attempts and self._attempts[-1].job is not None:
            return self._attempts[-1].job
        owed = self._attempts and self.active is not None and self.active.plan.solved
        return self.active.remaining() if self.active and (owed or self.in_force) else None

    @property
    def site(self) -> Site:
        job = self._attempts[-1].job if self._attempts else None
        return self._site if job is None else job.site

    def _missing(self, wanted: Request | Job) -> list[str]:
        keys = wanted.keys
        if isinstance(wanted, Request) and wanted.kind is not Kind.MISSION:
            keys = {} if self._file_map.outdated else self.site.keys
        robots = live_robots(wanted, self.robots.names)
        return [str(each) for each in self.world.missing("map" not in keys, robots)]

    def _awaited(self) -> list[str]:
        """What the newest attempt waits for."""
        attempt, active = self._attempts[-1], self.active
        job = attempt.job or (active.job if active else self.idle_job)
        return self._missing(self._file_map.applied_to(job)) + self._handover.awaited(self)
