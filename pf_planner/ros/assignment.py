"""Which plan an executor has, and whether it may be driven. It needs no ROS."""

from collections.abc import Callable, Mapping

from pf_planner.execution.plan_execution import Execution
from pf_planner.execution.progress import Pose
from pf_planner.model.errors import InputError
from pf_planner.model.plan import Plan
from pf_planner.ros.progress import Record

ADVICE = "call the planner's ~/replan"
UNDRIVABLE = "the plan cannot be driven"


class Assignment:
    """The first plan that an executor hears is latched, and may be half driven or long finished.

    So that one is not driven before the planner's record says how far it had got.
    """

    def __init__(self, prepare: Callable[[Plan], Execution]) -> None:
        self._prepare = prepare
        self.execution: Execution | None = None
        self.record: Record | None = None
        self.standing: Plan | None = None
        self._after_invalid = False
        self.plan_id: str | None = None
        self.paused = self.cancelled = False
        self.admitted = False
        self._refusal, self._age, self._first = "", 0.0, True

    def hear_plan(self, plan: Plan, now: float) -> None:
        """An invalid mission changes nothing, and nor does a plan that comes twice."""
        self._after_invalid = plan.status == "invalid"
        if not self._after_invalid:
            self._adopt(plan, now)

    def catch_up(self, now: float) -> bool:
        """Adopt the standing plan if an invalid one hid it, and say whether that was so.

        Topics keep no order among themselves, so the record must vouch for the copy.
        """
        plan, record = self.standing, self.record
        if not (self._after_invalid and plan and record):
            return False
        if missed := plan.id == record.plan_id != self.plan_id:
            self._adopt(plan, now)
        return missed

    def _adopt(self, plan: Plan, now: float) -> None:
        if plan.id and plan.id == self.plan_id:
            return
        self.execution, self.plan_id, self.cancelled, self._refusal = None, plan.id, False, ""
        self.admitted, self._first = not self._first, False
        self._age = 0.0 if plan.start_time is None else now - plan.start_time
        if not plan.solved:
            self._refusal = f"the plan is {plan.status}: {plan.message}"
            return
        try:
            self.execution = self._prepare(plan)
        except InputError as error:
            self.refuse(str(error))

    def refuse(self, why: str) -> None:
        self.execution, self._refusal = None, f"{UNDRIVABLE}: {why}"

    @property
    def undrivable(self) -> bool:
        return self._refusal.startswith(UNDRIVABLE)

    def admit(self, poses: Mapping[str, Pose], record_may_come: bool) -> None:
        if self.admitted or (execution := self.execution) is None:
            return
        if self.record is not None:
            if self.record.plan_id == self.plan_id:
                self._take_up(execution, self.record)
        elif not record_may_come and all(name in poses for name in execution.robots):
            self.admitted = True
            if doubt := self._doubt(execution, poses):
                self.refuse(f"{doubt}, and no planner has a record of its progress; {ADVICE}")

    @property
    def halt(self) -> str:
        """Why no robot may move, if that is so."""
        record = self.record
        if self._refusal:
            return self._refusal
        if self.cancelled:
            return "the plan was cancelled"
        if record is not None and record.hold:
            return "the planner holds the fleet, to plan from where it stands"
        if record is not None and record.plan_id not in ("", self.plan_id):
            return f"waiting for the planner's new plan; if this lasts, {ADVICE}"
        if record is not None and self.execution is not None and not record.plan_id:
            return "the planner has withdrawn the plan"
        if self.execution is not None and not self.admitted:
            return "waiting to learn how far the plan has been driven"
        return "paused; call ~/resume to go on" if self.paused else ""

    def _take_up(self, execution: Execution, record: Record) -> None:
        self.admitted = True
        for name, progress in record.robots.items():
            if progress.plan_id == self.plan_id:
                execution.resume(name, progress.reached, progress.done)
                if name in execution.robots:
                    self.paused |= progress.paused
                    self.cancelled |= progress.cancelled

    def _doubt(self, execution: Execution, poses: Mapping[str, Pose]) -> str:
        """Why the plan may have been driven before."""
        courses = [robot.course for robot in execution.robots.values() if robot.course.moves]
        for course in courses:
            if course.off_path(poses[course.name]):
                return f"{course.name} is not at its start"
        old = self._age > min((course.waypoint(course.last).t for course in courses), default=0)
        if old and courses and all(course.returns for course in courses):
            return "it is a round trip, old enough to be over"
        return ""
