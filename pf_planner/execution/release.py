"""How far each robot may go: as far as `after` allows, and not into a robot that has strayed."""

from collections.abc import Mapping

from pf_planner.execution.progress import PathProgress, gap_to


def release(course: PathProgress, fleet: Mapping[str, PathProgress]) -> str:
    """Move `course.released` on, and return the robot that holds it there, if one does."""
    horizon = course.horizon
    while (number := course.released + 1) <= horizon:
        for name, index, *before in course.waypoint(number).after:
            other, lap = fleet[name], course.lap_of(number) + sum(before)
            if lap >= 0 and other.reached < other.number(index, lap):
                return name
        course.released = number
    return ""


def bar(course: PathProgress, strays: Mapping[str, tuple[complex, float]]) -> str:
    """End the course short of these discs (centre, reach), and return the first in its way."""
    course.barrier = None
    for number in range(course.reached, course.released if strays else 0):
        start, end = course.point(number), course.point(number + 1)
        for name, (centre, reach) in strays.items():
            if name != course.name and start != end:
                gap = gap_to(centre, start, end)
                if gap < min(reach + course.drive.radius, abs(centre - start) - 1e-9):
                    course.barrier = number
                    return name
    return ""
