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
MOVES = (3, 5, 8, 12, 20)  # how many of the new moves a curve may replace
FAST_ENOUGH = 0.9  # of the top speed; no wider curve is looked for
WORTHWHILE = 0.2  # of the top speed; a stop and a turn take no longer than a slower curve
PULLS = (0.33, 0.5)  # of the chord: how far a curve keeps to the old direction
SPACING = 0.08  # metres between a curve's points
SAMPLES = np.linspace(0, 1, 201)


def with_curves(mission: Mission, tracks: Sequence[Track], waits: Waits, walls: Clearance) -> Waits:
    """Changes the tracks. A robot whose new path comes near a curve waits for its end."""
    radii = np.array([track.drive.radius for track in tracks])
    starts = as_xy(np.array([track.points[track.kept] for track in tracks]))
    for robot, track in enumerate(tracks):
        if not 0 < track.kept < track.lead or track.halts_at(track.kept):
            continue
        reach = radii + radii[robot] + mission.roadmap.safety_margin
        for curve, replaced in _curves(track, _free_moves(robot, track, waits)):
            lines = Path.through(curve).lines
            gaps = np.min([point_distances(starts, line[None]) for line in lines], axis=0)
            if np.delete(gaps < reach, robot).any():
                continue
            if _has_room(mission, track, lines, replaced, walls):
                track.bend(curve, replaced)
                waits = _renumbered(waits, robot, track.kept, len(lines) - replaced)
                theirs, other, move = all_moves(tracks, new=True)
                _, rows, gap = SegmentIndex(lines).near(SegmentIndex(theirs), reach.max())
                for row in set(rows[(gap < reach[other[rows]]) & (other[rows] != robot)].tolist()):
                    awaited = waits.setdefault((int(other[row]), int(move[row])), {})
                    awaited[robot] = max(awaited.get(robot, 0), track.kept + len(lines))
                break
    return waits


def _renumbered(waits: Waits, robot: int, cut: int, more: int) -> Waits:
    def number(owner: int, move: int) -> int:
        return move + more * (owner == robot and move > cut)

    return {
        (owner, number(owner, move)): {other: number(other, its) for other, its in own.items()}
        for (owner, move), own in waits.items()
    }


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


def _curves(track: Track, free: int) -> Iterator[tuple[Floats, int]]:
    """Those that are faster than the corner, the best first; each with the moves it replaces."""
    points, cut, top = track.points, track.kept, FAST_ENOUGH * track.drive.max_speed
    sharp = _slowest(track, points[cut - 1 : cut + 2])
    found = []
    for count in sorted({min(count, free) for count in MOVES} - {0}) if sharp < top else ():
        end = cut + count
        onward = points[end + 1 : end + 2] if not track.halts_at(end) else points[:0]
        arrival = onward[0] - points[end - 1] if len(onward) else points[end] - points[end - 1]
        if not (arrival and points[end] != points[cut]):
            continue
        for pull in PULLS:
            ends = points[cut], points[end]
            curve = _cubic(ends, (points[cut] - points[cut - 1], arrival), pull, count)
            speed = _slowest(track, np.r_[points[cut - 1], curve, onward])
            if speed > max(sharp, WORTHWHILE * track.drive.max_speed):
                found.append((-min(speed, top), count, curve))
    return ((curve, count) for _, count, curve in sorted(found, key=lambda each: each[:2]))


def _cubic(
    ends: tuple[complex, complex], ways: tuple[complex, complex], pull: float, least: int
) -> Floats:
    """With these directions at its ends, in at least so many moves of equal length."""
    (start, end), (leaving, arriving) = ends, (way / abs(way) for way in ways)
    chord, s, r = abs(end - start), SAMPLES, 1 - SAMPLES
    first, second = start + pull * chord * leaving, end - chord / 3 * arriving
    dense = r**3 * start + 3 * r * s * (r * first + s * second) + s**3 * end
    metres = distances_along(dense)
    moves = max(least, round(metres[-1] / SPACING))
    curve: Floats = np.interp(np.linspace(0, metres[-1], moves + 1), metres, dense)
    curve[0], curve[-1] = start, end
    return curve


def _slowest(track: Track, points: Floats) -> float:
    """The speed at the tightest bend."""
    angles, metres = np.abs(bends(points)), np.abs(np.diff(points))
    spread = np.minimum(np.minimum(metres[:-1], metres[1:]), BEND_LENGTH)
    speeds = curve_speed(track.drive, spread / np.maximum(angles, 1e-12))
    return float((speeds * (angles <= SHARPEST_BEND)).min())


def _has_room(
    mission: Mission, track: Track, lines: Floats, replaced: int, walls: Clearance
) -> bool:
    """Capacity is kept by the new plan's own waits, so a curve stays out of such zones."""
    zoning, radius = zoning_of(mission), track.drive.radius
    clearance = Barriers(walls, zoning.barring(track.robot.name)).clearance
    least = radius + mission.roadmap.safety_margin
    wanted = max(radius + mission.preferred_clearance, least)
    before = Path.through(track.points[track.kept : track.kept + replaced + 1]).lines
    had = max(float(clearance(before, wanted).min()) - 0.01, least)
    return not (
        clearance(lines, wanted).min() < had
        or zoning.wrong_way(lines).any()
        or any(limit.region.touches(np.vstack([lines, before])).any() for limit in zoning.limits)
    )
