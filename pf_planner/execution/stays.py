"""One robot's stays: waiting for a time, dwelling, actions and charging, and how each ended."""

import math
from collections import deque
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from pf_planner.execution.path import is_stay
from pf_planner.execution.progress import PathProgress
from pf_planner.model.messages import StopResult
from pf_planner.model.plan import Waypoint

CHARGE = "charge"
CHARGED = 0.005  # so near its level a battery counts as there, as some never read full
MOST_UNHEARD = 100  # results that are kept for a planner that is away


class Equipment(NamedTuple):
    """What is known of the robot's own equipment."""

    listens: bool = True  # whether anything would hear a request for an action
    level: float | None = None  # of its battery, if that is measured


@dataclass
class Stay:
    """It has begun: the robot is there, and any `not_before` has passed, unless it charges."""

    id: str
    number: int
    waypoint: Waypoint
    began: float
    planned: float  # seconds between its stamps
    asked: bool = False
    answer: tuple[bool, str] | None = None
    level: float = -math.inf  # the highest that was measured
    rose: float = -math.inf  # when

    @property
    def action(self) -> str:
        return self.waypoint.action or (CHARGE if self.waypoint.charge_to is not None else "")

    def result(self, ok: bool = True, message: str = "") -> StopResult:
        stop, task = self.waypoint.stop or "", self.waypoint.task or ""
        return StopResult(self.id, stop, task, self.action, ok, message)


def only_charges(*waypoints: Waypoint) -> bool:
    """Whether these stays are for charging alone, which unlike other stays may be broken off."""
    return all(p.charge_to is not None and not (p.action or p.dwell or p.stop) for p in waypoints)


class Stays:
    """It outlives a plan, so that a replan neither repeats a stop nor loses its result."""

    def __init__(self, timeout: float) -> None:
        self.current: Stay | None = None
        self.request: Stay | None = None  # whose action is to be asked for in this tick
        self.early = False  # it is there, and waits for `not_before`
        self.unheard: deque[StopResult] = deque(maxlen=MOST_UNHEARD)
        self.failure: StopResult | None = None  # the last result, if it was one
        self.failed_task = ""  # its other stops are passed over
        self.dropped: Collection[str] = ()  # tasks that the planner has called off
        self._timeout, self._prefix, self._plan_began, self._passed = timeout, "", 0.0, -1

    def begin_plan(self, prefix: str, began: float) -> None:
        self._prefix, self._plan_began, self._passed = prefix, began, -1
        self.current, self.failure, self.failed_task = None, None, ""

    def join_plan(
        self, prefix: str, began: float, progress: PathProgress, kept: Sequence[int]
    ) -> None:
        """The stay under way goes on if the new plan keeps it, or has the robot charge on."""
        self._prefix, self._plan_began, self._passed = prefix, began, progress.reached
        path, stay, due = progress.path, self.current, progress.next_stay
        if stay is None or due is None:
            self.current = None
        elif kept[due : due + 1] == (stay.number,):
            stay.number = due
        elif only_charges(stay.waypoint, path.waypoint(due)) and not path.metres(due):
            stay.number, stay.waypoint = due, path.waypoint(due)
            stay.planned = began - stay.began + path.seconds(due)
        else:
            self.current = None
        if all(path.waypoint(n).task != self.failed_task for n in range(path.last + 1)):
            self.failed_task = ""

    def resume(self, reached: int, failed_task: str, began: float) -> None:
        """An executor before this one has made the stops up to there."""
        self._passed, self.failed_task, self._plan_began = reached or -1, failed_task, began

    def answer(self, request: str, ok: bool, message: str) -> None:
        if self.current is not None and self.current.id == request:
            self.current.answer = self.current.answer or (ok, message)

    def step(
        self, progress: PathProgress, now: float, equipment: Equipment, may_begin: bool
    ) -> None:
        """A stay that has begun runs its course, even while the fleet is stopped."""
        self.request, self.early, path = None, False, progress.path
        for number in range(self._passed + 1, progress.reached + 1):
            waypoint = path.waypoint(number)
            if waypoint.task and not is_stay(waypoint) and not self._is_void(waypoint):
                self._note(
                    StopResult(f"{self._prefix}{number}", waypoint.stop or "", waypoint.task)
                )
        self._passed = max(self._passed, progress.reached)
        if self.current is None and (due := progress.next_stay) is not None:
            waypoint = path.waypoint(due)
            if self._is_void(waypoint):
                progress.skip_stay(due)
            elif progress.at_stay and may_begin and due <= progress.limit:
                # A robot that waits on its charger must charge meanwhile.
                self.early = self._is_early(waypoint, now) and not only_charges(waypoint)
                if not self.early:
                    name = f"{self._prefix}{due}"
                    self.current = Stay(name, due, waypoint, now, path.seconds(due))
        if (stay := self.current) is not None:
            if self._is_void(stay.waypoint) and not stay.asked:
                progress.skip_stay(stay.number)
                self.current = None
                return
            if stay.action and not stay.asked and equipment.listens:
                stay.asked, self.request = True, stay
            if (outcome := self._outcome(stay, now, equipment.level)) is not None:
                self._note(stay.result(*outcome))
                progress.end_stay(stay.number)
                self.current = None

    def _is_early(self, waypoint: Waypoint, now: float) -> bool:
        return now - self._plan_began < (waypoint.not_before or 0.0)

    def _is_void(self, waypoint: Waypoint) -> bool:
        return waypoint.task == self.failed_task or waypoint.task in self.dropped

    def _outcome(self, stay: Stay, now: float, level: float | None) -> tuple[bool, str] | None:
        """Whether the stay went well and why not, once it is over."""
        waypoint, seconds = stay.waypoint, now - stay.began
        if level is not None and level > stay.level:
            stay.level, stay.rose = level, now
        if stay.answer is not None and not stay.answer[0]:
            return False, stay.answer[1] or "the action failed"
        if seconds < (dwell := waypoint.dwell or 0.0):
            return None
        if only_charges(waypoint) and self._is_early(waypoint, now):
            return None
        if (wanted := waypoint.charge_to) is not None:
            if level is None:
                if seconds < stay.planned:
                    return None
            elif level < wanted - CHARGED:
                if now - stay.rose <= self._timeout or seconds <= stay.planned:
                    return None
                return False, f"the battery has stayed at {level:.2f} for {now - stay.rose:.0f} s"
        if stay.answer is not None or not (waypoint.action or stay.asked):
            return stay.answer or (True, "")
        if seconds <= dwell + self._timeout:
            return None
        silence = "no result came" if stay.asked else "nothing listened for the request"
        return False, f"{silence} within {self._timeout:g} s"

    def _note(self, result: StopResult) -> None:
        self.unheard.append(result)
        self.failure = None if result.ok else result
        if result.task:
            self.failed_task = "" if result.ok else result.task
