"""How far each robot may go: as far as `after` allows, and not into a robot that has strayed."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from pf_planner.execution.path import RobotPath, gap_to
from pf_planner.execution.progress import PathProgress


class Stray(NamedTuple):
    """A robot that is off its path."""

    centre: complex
    radius: float  # with room to brake
    level: str | None


def awaited(
    path: RobotPath, number: int, fleet: Mapping[str, PathProgress]
) -> Iterator[tuple[str, int]]:
    """The robots, and the numbers of their waypoints, that the move to this waypoint waits for."""
    for name, index, *laps_before in path.waypoint(number).after:
        if (lap := path.lap_of(number) + sum(laps_before)) >= 0:
            yield name, fleet[name].path.number(index, lap)


def release(progress: PathProgress, fleet: Mapping[str, PathProgress]) -> str:
    """Move `progress.released` on, and return the robot that it waits for there, if any."""
    horizon = progress.horizon
    if progress.next_stay is not None:
        horizon = min(horizon, progress.next_stay)
    while (number := progress.released + 1) <= horizon:
        for name, theirs in awaited(progress.path, number, fleet):
            if fleet[name].reached < theirs:
                return name
        if progress.path.ride_seconds(number) and progress.ridden < number:
            break
        progress.released = number
    return ""


def bar(progress: PathProgress, strays: Mapping[str, Stray]) -> str:
    """End the path short of these discs, and return the first in its way."""
    path, progress.barrier = progress.path, None
    for number in range(progress.reached, progress.released if strays else 0):
        start, end = path.point(number), path.point(number + 1)
        room = path.drive.radius + progress.tolerance(number)
        for name, (centre, radius, level) in strays.items():
            if level != path.level(number):
                continue
            # A robot that is near already may drive away.
            nearest = min(radius + room, abs(centre - start) - 1e-9)
            if name != path.name and start != end and gap_to(centre, start, end) < nearest:
                progress.barrier = number
                return name
    return ""
