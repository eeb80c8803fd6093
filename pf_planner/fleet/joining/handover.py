"""Gets the fleet ready for a new plan: by a cut in the active plan, or else by a stop request.

A cut lets the robots drive on while the plan is made. The fleet is stopped only if there is nothing
to drive, if an executor does not answer, or if the plans cannot be joined.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from pf_planner import pipeline
from pf_planner.execution.poses import Pose
from pf_planner.fleet.active_plan import ActivePlan
from pf_planner.fleet.concerns import FleetView, Start
from pf_planner.fleet.joining.changes import Change
from pf_planner.fleet.joining.cuts import Parting, first_near, holds_for
from pf_planner.fleet.missions.site import Job
from pf_planner.model.errors import listing
from pf_planner.model.joins import NoJoin
from pf_planner.model.messages import Cut
from pf_planner.model.mission import Mission
from pf_planner.model.plan import Plan, Waypoint

LEAD_SECONDS = 3.0  # of driving before a robot must brake for its cut
SOLVE_SECONDS = 2.0  # of those, the time limit of the first try
MOST_MISSES = 3  # cuts that were confirmed too late or not at all; each lies further ahead
LAST_STRETCH = 4.0  # seconds beyond its hold that a robot keeps, if they end its task


@dataclass(frozen=True)
class _Offer:
    """A cut that the executors have been told of."""

    cut: Cut
    change: Change
    holds: dict[str, int]  # also of the robots that keep nothing
    since: float
    spent: bool = False


class Handover:
    def __init__(self, ids: Iterator[str], halts: bool) -> None:
        self._ids, self._always_halts = ids, halts
        self.clear()

    def clear(self) -> None:
        """The new plan is out, or there will be none."""
        self.stop_request = ""
        self.note = ""  # for the plan's message, if the fleet had to stop for it
        self.everyone = False  # whatever has changed, no robot keeps its whole path
        self._hurries = True
        self._offer: _Offer | None = None
        self._parting: Parting | None = None
        self._misses, self._halts = 0, self._always_halts
        self._brakes: set[str] = set()
        self._limits: dict[str, int] = {}  # last waypoints before a robot that stands in the way

    @property
    def cut(self) -> Cut | None:
        return self._offer.cut if self._offer else None

    def halt(self, why: str = "") -> None:
        """Give up on a cut."""
        self._halts, self.note = True, why and f"The fleet stopped for this plan, as {why}."

    def renew(self) -> None:
        """A solve has come to nothing, and the robots are nearer their cuts by now."""
        self._offer = self._offer and replace(self._offer, spent=True)

    def tries_harder(self, failed: Plan, needed: bool) -> bool:
        """A first try is short, and leaves most paths alone. Robots may wait for a second."""
        if self._offer is None or self._parting is None or failed.status == "invalid":
            return False
        partial = needed and self._offer.change.robots is not None
        if not (partial or (self._hurries and failed.status == "unknown")):
            return False
        self.everyone, self._hurries = self.everyone or needed, False
        self.renew()
        return True

    def prepare(self, fleet: FleetView, change: Change) -> None:
        """Ask for what the new plan needs, or ask again if the last answer will not do."""
        if self.stop_request:
            return
        active, offer = fleet.in_force, self._offer
        change = replace(change, robots=None) if self.everyone else change
        offer = None if offer is None or offer.spent else offer
        if active is not None and offer is not None and self._is_missed(offer, fleet):
            self._misses, offer = self._misses + 1, None
            if self._misses == MOST_MISSES:
                self.halt("the executors confirmed no cut in time")
        if active is None or self._halts or not (change.can_join and _can_cut(active, fleet)):
            self.stop_request, self._offer = next(self._ids), None
            fleet.robots.request_stop(self.stop_request, fleet.now)
        elif offer is None or offer.change != change or self._is_outdated(offer, active, fleet):
            self._offer = self._new_offer(active, fleet, change)

    def awaited(self, fleet: FleetView) -> list[str]:
        robots, now, unconfirmed = fleet.robots, fleet.now, []
        if (cut := self.cut) is None:
            moving, busy = robots.moving(fleet.world.executors, now), robots.busy(now)
        else:
            heard = [name for name in robots.names if _answers(name, fleet)]
            braking = [name for name in heard if name in cut.brakes]
            moving = [name for name in braking if robots.report(name).at_rest_for != cut.id]
            busy = [name for name in robots.busy(now) if name in braking]
            unconfirmed = [
                n for n in heard if n in cut.holds and robots.report(n).holds_for != cut.id
            ]
        phrases = (
            (moving, "{} to come to rest"),
            (busy, "the stop of {} to end"),
            (unconfirmed, "the executor of {} to confirm the cut"),
        )
        return [phrase.format(listing(names)) for names, phrase in phrases if names]

    def is_overtaken(self, active: ActivePlan) -> bool:
        """Whether a solve from the cut has lost its ground, as when a kept part is now blocked."""
        if self._offer is None or self._parting is None:
            return False
        ends = self._parting.ends
        return self._halts or any(
            ends.get(name, -1) > last for name, last in active.safe_until.items()
        )

    def start(self, fleet: FleetView) -> Start:
        """Once nothing is awaited."""
        names, poses, active = fleet.robots.names, dict(fleet.world.poses), fleet.in_force
        ways: dict[str, tuple[Waypoint, ...]] = dict.fromkeys(names, ())
        seconds = dict.fromkeys(names, 0.0)
        start, self._parting = Start(frozenset(names), poses, ways, seconds), None
        if (offer := self._offer) is None or active is None:
            fleet.robots.note_unconfirmed()
            return start
        fleet.robots.note_unconfirmed(offer.cut.id)
        change = offer.change
        changing = {*(change.robots if change.robots is not None else names), *active.safe_until}
        cut = {name for name in changing if not _ends_its_task(active, name, offer)}
        standing = {name: poses[name].point for name in offer.cut.brakes}
        self._parting = parting = Parting.of(active, offer.holds, standing, cut, change.dropped)
        kept = {
            n: own.waypoints for n, own in parting.kept(poses, fleet.now).items() if own.numbers
        }
        changing |= {n for n, p in active.fleet.items() if parting.ends.get(n) != p.path.last}
        return Start(
            frozenset(changing),
            {
                **poses,
                **{name: Pose(way[-1].x, way[-1].y, way[-1].yaw) for name, way in kept.items()},
            },
            {**ways, **{name: way[1:] for name, way in kept.items()}},
            {**seconds, **{name: way[-1].t for name, way in kept.items()}},
        )

    def job_from(self, whole: Job, goes_on: bool) -> Job:
        """What is left to do from the start. A job that `goes_on` has the active plan's stops."""
        parting = self._parting
        return parting.active.less_kept(whole, parting.ends) if parting and goes_on else whole

    def in_time(self, job: Job, fleet: FleetView) -> Job:
        """With a time limit by which no robot gets to its cut."""
        if self._parting is None or not self._hurries:
            return job
        limit = {**fleet.world.defaults, **job.keys}.get("time_limit", SOLVE_SECONDS)
        return replace(job, keys={**job.keys, "time_limit": min(limit, SOLVE_SECONDS)})

    def joined(self, fleet: FleetView, mission: Mission, plan: Plan) -> Plan:
        """The solver's plan, after the kept parts if there are any. Raises NoJoin."""
        if (parting := self._parting) is None or not plan.solved:
            return plan
        if parting.active.fleet.keys() != {robot.name for robot in plan.robots}:
            raise NoJoin("it is for other robots than the last")
        kept = parting.kept(fleet.world.poses, fleet.now)
        return pipeline.join(mission, plan, parting.active.plan, kept)

    def _is_missed(self, offer: _Offer, fleet: FleetView) -> bool:
        cut, reports = offer.cut, {name: fleet.robots.report(name) for name in offer.cut.holds}
        late = {name for name, report in reports.items() if report.overruns == cut.id}
        self._brakes |= late.intersection(cut.unsafe)
        silent = any(r.holds_for != cut.id and _answers(n, fleet) for n, r in reports.items())
        return bool(late) or (silent and fleet.now > offer.since + LEAD_SECONDS)

    def _is_outdated(self, offer: _Offer, active: ActivePlan, fleet: FleetView) -> bool:
        cut, poses = offer.cut, fleet.world.poses
        if not _must_stand(active, fleet, offer.change) <= set(cut.brakes):
            return True
        if cut.brakes and not self.awaited(fleet):
            standing = {name: poses[name].point for name in cut.brakes if name in poses}
            for name, hold in cut.holds.items():
                moves = range(active.fleet[name].reached + 1, hold + 1)
                if blocked := first_near(active, name, moves, standing):
                    self._limits[name] = blocked - 1
        limits = (*self._limits.items(), *active.safe_until.items())
        return any(cut.holds.get(name, -1) > last for name, last in limits)

    def _new_offer(self, active: ActivePlan, fleet: FleetView, change: Change) -> _Offer:
        limits = dict(active.safe_until)
        for name, last in self._limits.items():
            limits[name] = min(last, limits.get(name, last))
        unsafe = tuple(sorted(limits))
        self._brakes |= _must_stand(active, fleet, change)
        self._brakes |= {name for name in unsafe if limits[name] <= active.fleet[name].reached}
        limits.update({name: active.fleet[name].reached for name in self._brakes})
        seconds = LEAD_SECONDS * (1 + self._misses)
        freed = active.fleet.keys() if change.robots is None else change.robots
        holds = holds_for(active, seconds, limits, freed, change.new_work, fleet.now)
        driving = {name: hold for name, hold in holds.items() if name not in self._brakes}
        cut = Cut(
            next(self._ids), active.plan.id or "", driving, tuple(sorted(self._brakes)), unsafe
        )
        return _Offer(cut, change, holds, fleet.now)


def _answers(robot: str, fleet: FleetView) -> bool:
    return robot in fleet.world.executors and fleet.robots.answers(robot, fleet.now)


def _can_cut(active: ActivePlan, fleet: FleetView) -> bool:
    """A robot with nowhere to go needs no executor."""
    going = [name for name in active.fleet if not active.has_arrived(name)]
    cancelled = any(report.cancelled for report in active.reports.values())
    return bool(going) and not cancelled and all(_answers(name, fleet) for name in going)


def _must_stand(active: ActivePlan, fleet: FleetView, change: Change) -> set[str]:
    """Robots that keep nothing, and are planned from their measured poses."""
    found = set()
    for name in active.fleet:
        report, pose = active.reports.get(name), fleet.world.poses.get(name)
        changes = change.robots is None or name in change.robots
        if active.has_arrived(name):
            stands = pose is not None and active.is_displaced(name, pose)
        else:
            stands = name in change.stuck or bool(report and report.paused and changes)
        if stands or (report and report.stray):
            found.add(name)
    return found


def _ends_its_task(active: ActivePlan, robot: str, offer: _Offer) -> bool:
    """Whether so little is left that its next path may as well begin at the end of this one."""
    if robot not in offer.cut.holds or robot in offer.cut.unsafe or offer.change.new_work:
        return False
    path, hold = active.fleet[robot].path, offer.holds[robot]
    rest = [path.waypoint(number) for number in range(hold + 1, path.last + 1)]
    tasks = {each.task for each in rest if each.task}
    short = path.metres(path.last) - path.metres(hold) <= LAST_STRETCH * path.drive.max_speed
    waits = any(each.charge_to or each.not_before for each in rest)
    return short and bool(tasks) and not (path.period or waits or tasks & offer.change.dropped)
