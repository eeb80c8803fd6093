"""The planner as a state machine: events in, effects out, and no clock or ROS of its own.

A plan is safe only from where the robots stand, so every new one begins with a stop request.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import count
from typing import Any

from pf_planner.fleet import concerns as c
from pf_planner.fleet import events as e
from pf_planner.fleet.active_plan import ActivePlan
from pf_planner.fleet.clearing import Clearing
from pf_planner.fleet.covered import Covered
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
    wished: bool = False  # only concerns have asked for it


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
        self.concerns, self._halts = (*concerns, self.covered, self.clearing), halts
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
        elif self.state is State.STOPPING:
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
            return State.STOPPING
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
        floor = [f"{self.covered.blocked:.1f} m2 of the area"] * bool(self.covered.blocked)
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
            self.active.hear(robot, report)
        if report.plan_id and report.plan_id == record.plan_id:
            self._record = replace(
                record, robots={**record.robots, robot: replace(report, stray=(), stops=())}
            )
        for result in report.stops:
            if result not in before.stops:
                self._tell(c.StopEnded(robot, result))
        if report.stops and (record.plan_id or record.stop_request):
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
            self._drop_solve()
        elif command is e.Command.HEARTBEAT and self._sent != FleetRecord():
            self._effects.append(self._sent)

    def _on_solved(self, event: e.Solved) -> None:
        if (live := self._solving) is None or event.mission is not live.mission:
            return
        self._solving, attempt = None, self._attempts[-1]
        if event.plan.status == "invalid" or (attempt.wished and not event.plan.solved):
            self._give_up(event.plan.message, event.plan.status != "unknown")
            return
        wishes = dict.fromkeys(wish.cause for wish in self._wishes[: self._granted])
        cause = (*(() if live.job.stuck else (attempt.cause,)), *wishes)
        sentences = (*cause, *live.notes, event.plan.message, *self.robots.doubts())
        plan = replace(event.plan, message=" ".join(filter(None, sentences)))
        active = ActivePlan(live, plan)
        maps = maps_for(self._file_map.applied_to(live.job), self.world)
        if active.is_news(maps) and active.blocked_by(maps):
            return  # the map changed while solving, so the attempt begins again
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
            if not self._record.stop_request:
                self._record = replace(self._record, stop_request=next(self._ids))
                self.robots.request_stop(self._record.stop_request, self.now)
            if self._awaited():
                break
            self._solve()
        self._send_record()

    def _watch_active_plan(self) -> None:
        """Withdraw it and replan unasked, if it has become unsafe or hopeless."""
        if (active := self.in_force) is None:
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
        if self._attempts and self._attempts[-1].wished:
            self._attempts = []
            self._drop_solve()
        self._attempts.insert(0, _Attempt(cause=cause, stuck=active.job.stuck.union(stuck)))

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
        try:
            self._granted, names = len(self._wishes), self.robots.names
            job = whole = self._job_of(self._attempts[-1])
            start = c.Start(
                frozenset(names),
                self.world.poses,
                dict.fromkeys(names, ()),
                dict.fromkeys(names, 0.0),
            )
            for concern in self.concerns:
                job = concern.contribute(job, start, self)
            self._solving = _for_again(live_mission(job, self.world, names), job, whole)
        except InputError as error:
            self._give_up(str(error))
        else:
            self.robots.note_unconfirmed()
            self._effects.append(e.Solve(self._solving.mission))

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
            self._record = replace(self._record, stop_request="")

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
        self._record = FleetRecord(plan_id, heard=self._record.heard, dropped=dropped)
        self._details = PlanDetails(plan_id)
        if active is not None:
            active.plan = self._last
            self._tell(c.Planned(active))
        self._send_record()
        self._effects.append(e.Publish(self._last, active and active.mission, expected=cancelled))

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
            self._effects.append(e.Solve(None))

    def _answer(
        self, requests: Iterable[Request | None], outcome: e.Outcome, why: str = ""
    ) -> None:
        for answer in [e.Answer(request, outcome, why) for request in requests if request]:
            self._effects.append(answer)
            self._tell(answer)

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
            active = self.in_force if attempt.wished else self.active
            job = replace(active.remaining() if active else self.idle_job, stuck=attempt.stuck)
        return self._file_map.applied_to(job)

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
        moving = self.robots.moving(self.world.executors, self.now)
        resting = [f"{listing(moving)} to come to rest"] if moving else []
        if busy := self.robots.busy(self.now):
            resting.append(f"the stop of {listing(busy)} to end")
        return self._missing(self._file_map.applied_to(job)) + resting


def _for_again(live: LiveMission, solved: Job, whole: Job) -> LiveMission:
    """What concerns add lasts for one solve, and so is not in the job that is kept."""
    if solved is whole:
        return live
    added, again = ({e["name"]: e for e in job.keys["robots"]} for job in (solved, live.job))
    robots = [again[e["name"]] if added.get(e["name"]) == e else e for e in whole.keys["robots"]]
    return replace(live, job=replace(live.job, keys={**whole.keys, "robots": robots}))
