"""Rounds the corner between a robot's old path and its new one, so that it need not stop there."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from pf_planner.model.arrays import Floats
from pf_planner.model.geometry import SegmentIndex, point_distances
from pf_planner.model.mission import Mission
from pf_planner.model.zoning import Barriers, zoning_of
from pf_planner.trajectory.joining.tracks import Track, all_moves
from pf_planner.trajectory.path import Path, as_xy, bends, distances_along
from pf_planner.trajectory.precedence import Waits
from pf_planner.trajectory.profile import BEND_LENGTH, SHARPEST_BEND, curve_speed

Clearance = Callable[[Floats, float], Floats]
MOVES = (3, 4, 6, 8, 11, 15, 20)  # how many of the new moves a curve may replace
FAST_ENOUGH = 0.9  # of the top speed; no wider curve is looked for
SAMPLES = np.linspace(0, 1, 41)


def round_corners(
    mission: Mission, tracks: Sequence[Track], waits: Waits, walls: Clearance
) -> None:
    """Changes the tracks' points. A robot whose new path comes near a curve waits for its end."""
    radii = np.array([track.drive.radius for track in tracks])
    for robot, track in enumerate(tracks):
        if not 0 < track.kept < track.lead or track.halts_at(track.kept):
            continue
        reach = radii + radii[robot] + mission.roadmap.safety_margin
        for curve in _curves(track, _free_moves(robot, track, waits)):
            lines = Path.through(curve).lines
            starts = as_xy(np.array([each.points[each.kept] for each in tracks]))
            gaps = [point_distances(starts, line[None]) for line in lines]
            crowds = np.delete(np.min(gaps, axis=0) < reach, robot).any()
            if crowds or not _has_room(mission, track, lines, walls):
                continue
            last = track.kept + len(lines)
            track.points[track.kept : last + 1] = curve
            theirs, other, move = all_moves(tracks, new=True)
            _, rows, gap = SegmentIndex(lines).near(SegmentIndex(theirs), reach.max())
            for row in set(rows[(gap < reach[other[rows]]) & (other[rows] != robot)].tolist()):
                awaited = waits.setdefault((int(other[row]), int(move[row])), {})
                awaited[robot] = max(awaited.get(robot, 0), last)
            break


def _free_moves(robot: int, track: Track, waits: Waits) -> int:
    """How many new moves have no wait, work or stop before their end."""
    stops = {point for point, _ in track.stays}
    last = min(track.lead - bool(track.new.trajectory[track.lap].v), track.kept + MOVES[-1])
    for move in range(track.kept + 1, last + 1):
        if (robot, move) in waits or track.works(move):
            return move - 1 - track.kept
        if move in stops:
            return move - track.kept
    return last - track.kept


def _curves(track: Track, free: int) -> Iterator[Floats]:
    """Those that can be driven faster than the corner, the best first."""
    points, cut, top = track.points, track.kept, FAST_ENOUGH * track.drive.max_speed
    sharp = _slowest(track, points[cut - 1 : cut + 2])
    found = []
    for count in sorted({min(count, free) for count in MOVES} - {0, 1}) if sharp < top else ():
        end = cut + count
        onward = points[end + 1 : end + 2] if not track.halts_at(end) else points[:0]
        arrival = onward[0] - points[end - 1] if len(onward) else points[end] - points[end - 1]
        if not (arrival and points[end] != points[cut]):
            continue
        curve = _hermite(points[cut], points[cut] - points[cut - 1], points[end], arrival, count)
        if (speed := _slowest(track, np.r_[points[cut - 1], curve, onward])) > sharp:
            found.append((-min(speed, top), count, curve))
    return (curve for _, _, curve in sorted(found, key=lambda each: each[:2]))


def _hermite(
    start: complex, leaving: complex, end: complex, arriving: complex, moves: int
) -> Floats:
    """A cubic with these directions at its ends, in moves of equal length."""
    third = abs(end - start) / 3
    pulls = start + third * leaving / abs(leaving), end - third * arriving / abs(arriving)
    s, r = SAMPLES, 1 - SAMPLES
    dense = r**3 * start + 3 * r * s * (r * pulls[0] + s * pulls[1]) + s**3 * end
    metres = distances_along(dense)
    curve: Floats = np.interp(np.linspace(0, metres[-1], moves + 1), metres, dense)
    curve[0], curve[-1] = start, end
    return curve


def _slowest(track: Track, points: Floats) -> float:
    """The speed at the tightest bend."""
    angles, metres = np.abs(bends(points)), np.abs(np.diff(points))
    spread = np.minimum(np.minimum(metres[:-1], metres[1:]), BEND_LENGTH)
    speeds = curve_speed(track.drive, spread / np.maximum(angles, 1e-12))
    return float((speeds * (angles <= SHARPEST_BEND)).min())


def _has_room(mission: Mission, track: Track, lines: Floats, walls: Clearance) -> bool:
    """Capacity is kept by the new plan's own waits, so a curve stays out of such zones."""
    zoning, radius = zoning_of(mission), track.drive.radius
    clearance = Barriers(walls, zoning.barring(track.robot.name)).clearance
    least = radius + mission.roadmap.safety_margin
    wanted = max(radius + mission.preferred_clearance, least)
    before = Path.through(track.points[track.kept : track.kept + len(lines) + 1]).lines
    had = max(float(clearance(before, wanted).min()) - 0.01, least)
    return not (
        clearance(lines, wanted).min() < had
        or zoning.wrong_way(lines).any()
        or any(limit.region.touches(np.vstack([lines, before])).any() for limit in zoning.limits)
    )
