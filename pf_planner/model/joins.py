"""What a new plan keeps of the one that the robots are driving."""

from dataclasses import dataclass

from pf_planner.model.plan import Waypoint


@dataclass(frozen=True)
class Kept:
    """One robot's part. It has no waypoints if the robot is planned from where it stands."""

    # From where the robot is. Their `after` counts the other robots' kept waypoints.
    waypoints: tuple[Waypoint, ...] = ()
    # For those up to its cut, their numbers in the running plan. The robot may be anywhere on
    # these by the time that it gets the new plan, so they can be given no new wait.
    numbers: tuple[int, ...] = ()


class NoJoin(Exception):
    """The new plan cannot take over from the running one, and the fleet must stop for it."""
