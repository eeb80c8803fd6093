"""Puts stays on paths, and says how long they keep a robot."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from pf_planner.model.arrays import Floats
from pf_planner.model.places import MAX_SECONDS
from pf_planner.model.stays import Calls, Stay
from pf_planner.trajectory.path import Path, halts
from pf_planner.trajectory.profile import Profile
from pf_planner.trajectory.timing import spot_turn, stand
from pf_planner.trajectory.trips import Anchor, NoWay, Trip

SAME_POINT = 1e-9  # metres


def at_steps(path: Path, stays: Calls) -> Path:
    """A path whose moves begin at steps, with the stays that begin at these steps."""
    indices = np.searchsorted(path.begins, [step for step, _ in stays], side="right").tolist()
    return replace(path, stays=tuple((k, s) for k, (_, s) in zip(indices, stays, strict=True) if s))


def at_anchors(path: Path, anchors: Sequence[Anchor]) -> Path:
    """A path that was laid through anchors, with their stays. Only exact ones are on it."""
    if not any(anchor.stays for anchor in anchors):
        return path
    both = zip(anchor_points(path, anchors), anchors, strict=True)
    return replace(path, stays=tuple((k, stay) for k, anchor in both for stay in anchor.stays))


def anchor_points(path: Path, anchors: Sequence[Anchor]) -> list[int]:
    """For each exact anchor, the number of its point."""
    found = [0]
    for anchor in anchors[1:-1]:
        near = np.abs(path.points[found[-1] :] - anchor.point) < SAME_POINT
        if anchor.exact and not near.any():
            raise NoWay
        found.append(found[-1] + (int(near.argmax()) if anchor.exact else 0))
    return [*found, path.moves][: len(anchors)]


def stretches(trip: Trip) -> Iterator[Trip]:
    """The trip cut wherever the robot comes to rest. The parts all keep its first yaw."""
    last = len(trip.anchors) - 1
    cuts = [k for k in range(1, last) if halts(trip.anchors[k].stays)]
    for first, end in pairwise([0, *cuts, last]):
        start, *rest = trip.anchors[first : end + 1]
        yaws = [stay.yaw for stay in trip.anchors[end].stays if stay.yaw is not None]
        final = yaws[0] if yaws else trip.final_yaw if end == last else None
        yield replace(
            trip, anchors=(replace(start, stays=()) if first else start, *rest), final_yaw=final
        )


def facing(stays: Sequence[Stay], yaw: float) -> float:
    """The yaw after these stays."""
    return next((stay.yaw for stay in reversed(stays) if stay.yaw is not None), yaw)


def seconds_at_points(profile: Profile, yaw: float) -> tuple[Floats, Floats, Floats]:
    """With no waits: the seconds at each point and for each move, and when a point may be left.

    At the last point the robot only makes its stays.
    """
    _, turning, driving = profile.alone(yaw)
    standing, earliest = np.r_[turning, 0.0], np.zeros(len(turning) + 1)
    for index, stays in profile.path.stays_at.items():
        if halts(stays) or not index:
            before = float(profile.yaws[index - 1]) if index else yaw
            onward = index < profile.path.moves
            turn = spot_turn(profile, facing(stays, before), index + 1) if onward else 0.0
            soonest, late = (
                list(stand(profile.drive, stays, time, before))[-1][0] + turn
                for time in (0.0, MAX_SECONDS)
            )
            standing[index], earliest[index] = late - MAX_SECONDS, soonest
    return standing, driving, earliest
