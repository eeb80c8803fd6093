"""The executor's answer to a cut: which robots will stop at it, and which heard of it too late."""

from collections.abc import Collection, Mapping

from pf_planner.execution.follower import BRAKING, RESPONSE, Accelerations
from pf_planner.execution.plan_execution import DrivenRobot
from pf_planner.execution.progress import PathProgress
from pf_planner.execution.stays import only_charges
from pf_planner.model.messages import Cut
from pf_planner.model.mission import Drive


class Holding:
    """The answer is given once and then kept, as the planner may act on it at any time."""

    def __init__(
        self,
        cut: Cut,
        robots: Mapping[str, DrivenRobot],
        driving: Collection[str],
        limits: Accelerations,
    ) -> None:
        self.cut, self.late, self.braking = cut, set[str](), set(cut.brakes)
        for name in robots.keys() & cut.holds.keys():
            robot, hold = robots[name], cut.holds[name]
            stay = robot.stays.current
            bound = stay and stay.number > hold and not only_charges(stay.waypoint)
            if not bound and _can_stop(robot.progress, hold, name in driving, limits):
                robot.progress.hold = hold
                continue
            self.late.add(name)
            # One that stands may have been promised by an executor that has since restarted.
            if name in cut.unsafe or not (name in driving or robot.staying):
                self.braking.add(name)


def _can_stop(progress: PathProgress, hold: int, driving: bool, limits: Accelerations) -> bool:
    path, drive = progress.path, limits.applied_to(progress.path.drive)
    if any(path.waypoint(n).stop for n in range(hold + 1, progress.reached + 1)):
        return False
    if path.metres(progress.limit) <= path.metres(hold):
        return True
    room = path.metres(hold) - progress.metres
    if room < -progress.precision.beside:
        return False
    return not driving or room >= drive.max_speed * stopping_seconds(drive)


def stopping_seconds(drive: Drive) -> float:
    """The distance that a robot needs to stop, as seconds at its top speed."""
    return 4 * RESPONSE + drive.max_speed / (2 * BRAKING * drive.max_acceleration)
