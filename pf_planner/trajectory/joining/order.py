"""Who goes first where a new path meets a kept one.

The new plan begins where the kept paths end, so letting every kept move go first cannot deadlock.
But a robot would then wait at a crossing for one that is a minute away. So it goes first wherever
that holds the other up little or not at all, and closes no ring of waits.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components

from pf_planner.model.arrays import Floats, Ints
from pf_planner.model.geometry import EPSILON, SegmentIndex, point_distances
from pf_planner.model.joins import NoJoin
from pf_planner.model.mission import Mission
from pf_planner.model.zoning import Limit, zoning_of
from pf_planner.trajectory.joining.tracks import Track, all_moves
from pf_planner.trajectory.path import as_xy
from pf_planner.trajectory.precedence import Waits
from pf_planner.trajectory.profile import Profile
from pf_planner.trajectory.stays import seconds_at_points

LEAD_SECONDS = 0.8  # by which a robot must be clear, or the one after it begins to brake
PRIORITY = 3.0  # seconds of waiting on a new path that are as bad as one on a kept path
MOST_CHOICES = 200  # after these, kept paths go first wherever it is still open


@dataclass(frozen=True, eq=False)
class Meeting:
    """Pairs of one robot's new moves and another's kept ones, which must all be in one order."""

    newcomer: int
    other: int
    ours: Ints
    theirs: Ints
    for_good: bool  # the newcomer ends where the other has to pass

    def add_waits(self, waits: Waits, newcomer_first: bool) -> None:
        sides = (self.newcomer, self.ours), (self.other, self.theirs)
        (first, awaited), (second, waiting) = sides if newcomer_first else sides[::-1]
        latest = 0
        for move, its in sorted(zip(waiting.tolist(), (-awaited).tolist(), strict=True)):
            if -its > latest:
                own = waits.get((second, move), {})
                waits[second, move] = {**own, first: max(own.get(first, 0), latest := -its)}


def near_moves(mission: Mission, tracks: Sequence[Track]) -> tuple[Ints, Ints]:
    """Rows of (robot, its new move, other robot, its kept move).

    First those that come within the margin, then those that only have less room than is preferred.
    """
    (new, robot, move), (old, other, its) = (all_moves(tracks, new) for new in (True, False))
    radii, margin = np.array([t.drive.radius for t in tracks]), mission.roadmap.safety_margin
    room = max(margin, mission.preferred_clearance)
    i, j, gap = SegmentIndex(new).near(
        SegmentIndex(old), 2 * radii.max() + room, lambda i, j: robot[i] != other[j]
    )
    rows, gap = np.column_stack([robot[i], move[i], other[j], its[j]]), gap + EPSILON
    gap -= radii[robot[i]] + radii[other[j]]
    return rows[gap < margin], rows[(gap >= margin) & (gap < room)]


def with_order(
    mission: Mission, tracks: Sequence[Track], profiles: Sequence[Profile], waits: Waits, near: Ints
) -> Waits:
    """`waits` are those among kept moves and those among new ones."""
    meetings = list(_on_the_floor(near, tracks, mission.roadmap.safety_margin))
    for limit in zoning_of(mission).limits:
        meetings += _in_zone(limit, tracks, profiles)
    # True where the newcomer goes first; the newest choice is last.
    chosen = {each: False for each in meetings if not _is_open(each, tracks)}
    estimate = _Estimate(tracks, profiles)
    for _ in range(MOST_CHOICES):
        if len(chosen) == len(meetings) and not any(chosen.values()):
            break
        if stalled := estimate.run(_with(waits, chosen)):
            ring = [m for m, first in chosen.items() if first and {m.newcomer, m.other} <= stalled]
            if not ring:
                raise NoJoin("the waits form a ring")
            chosen[ring[-1]] = False
            continue
        delays = {each: estimate.delays(each) for each in meetings if each not in chosen}
        if not (clashes := [each for each, own in delays.items() if min(own) > 0]):
            chosen.update({each: ours > 0 for each, (ours, _) in delays.items()})
            return _with(waits, chosen)
        soonest = min(clashes, key=estimate.when)
        chosen[soonest] = delays[soonest][0] > PRIORITY * delays[soonest][1]
    return _with(waits, dict.fromkeys(meetings, False))


def _with(waits: Waits, chosen: dict[Meeting, bool]) -> Waits:
    waits = dict(waits)
    for meeting, newcomer_first in chosen.items():
        meeting.add_waits(waits, newcomer_first)
    return waits


def _is_open(meeting: Meeting, tracks: Sequence[Track]) -> bool:
    """A newcomer cannot go first if it stays or comes back, or the other may be there by now."""
    ours, theirs = tracks[meeting.newcomer], tracks[meeting.other]
    passes = not meeting.for_good and meeting.ours.max() <= ours.lead
    # The other stands at the start of its first move, which no move before it shows.
    return bool(passes and meeting.theirs.min() > max(theirs.held, 1))


def _on_the_floor(near: Ints, tracks: Sequence[Track], margin: float) -> Iterator[Meeting]:
    """A robot stands between two moves, so pairs that differ by one move belong together."""
    if not len(near):
        return
    shape = near.max(axis=0) + 2
    codes = np.ravel_multi_index(tuple(near.T), shape)
    near, codes = near[order := np.argsort(codes)], codes[order]
    wanted = np.r_[codes + 1, codes + shape[2] * shape[3]]
    rows, found = (
        np.tile(np.arange(len(codes)), 2),
        codes.searchsorted(np.asarray(wanted)) % len(codes),
    )
    linked = codes[found] == wanted
    links = coo_matrix((np.ones(linked.sum()), (rows[linked], found[linked])), (len(codes),) * 2)
    labels = connected_components(links, directed=False)[1]
    for group in np.split(near[np.argsort(labels)], np.cumsum(np.bincount(labels))[:-1]):
        robot, _, other, _ = group[0].tolist()
        ours, theirs = tracks[robot], tracks[other]
        last = group[group[:, 1] == ours.moves, 3]
        lines = as_xy(np.column_stack([theirs.points[last - 1], theirs.points[last]]))
        gaps = point_distances(as_xy(ours.points[-1:]), lines)
        for_good = (gaps < ours.drive.radius + theirs.drive.radius + margin).any()
        yield Meeting(robot, other, group[:, 1], group[:, 3], bool(for_good))


def _in_zone(
    limit: Limit, tracks: Sequence[Track], profiles: Sequence[Profile]
) -> Iterator[Meeting]:
    """Kept visits keep the capacity among themselves, and so do new ones.

    Where the newcomers cannot fill the zone, as many other robots as fit need no order with them.
    """
    old: dict[int, list[Ints]] = {}
    new: dict[int, list[Ints]] = {}
    for robot, (track, profile) in enumerate(zip(tracks, profiles, strict=True)):
        moves = np.flatnonzero(limit.region.touches(profile.path.lines)) + 1
        for visits, own in ((old, moves[moves <= track.kept]), (new, moves[moves > track.kept])):
            if len(own):
                visits[robot] = np.split(own, np.flatnonzero(np.diff(own) > 1) + 1)
    ends = np.array([[track.points[track.kept]] * 2 for track in tracks]).view(float)
    inside = {*new, *np.flatnonzero(limit.region.touches(ends.reshape(-1, 2, 2))).tolist()}
    others = sorted(old.keys() - inside, key=lambda robot: -sum(map(len, old[robot])))
    for other in old.keys() - others[: max(limit.capacity - len(inside), 0)]:
        for robot in new.keys() - {other}:
            for ours in new[robot]:
                for_good = ours[-1] == tracks[robot].moves
                for theirs in old[other]:
                    yield Meeting(robot, other, ours[[0, -1]], theirs[[-1, 0]], for_good)


class _Estimate:
    """When each move begins and ends, if robots lose no time in braking for their waits."""

    def __init__(self, tracks: Sequence[Track], profiles: Sequence[Profile]) -> None:
        self._begins: list[Floats] = []
        self._ends: list[Floats] = []
        for track, profile in zip(tracks, profiles, strict=True):
            standing, driving, earliest = seconds_at_points(profile, track.yaw)
            begins = np.cumsum(standing[:-1] + driving) - driving
            begins += np.maximum.accumulate(np.maximum(earliest[:-1] - begins, 0))
            self._begins.append(np.r_[0, begins])
            self._ends.append(np.r_[0, begins + driving])
        self._late = [np.zeros(len(own)) for own in self._ends]

    def run(self, waits: Waits) -> set[int]:
        """Returns the robots that would never be done."""
        queues: list[list[int]] = [[] for _ in self._late]
        for robot, move in sorted(waits, reverse=True):
            queues[robot].append(move)
        for own in self._late:
            own[:] = 0
        going = True
        while going:
            going = False
            for robot, queue in enumerate(queues):
                while queue and all(
                    not queues[other] or its < queues[other][-1]
                    for other, its in waits[robot, queue[-1]].items()
                ):
                    going, move = True, queue.pop()
                    awaited = waits[robot, move].items()
                    free = max(self._ends[o][its] + self._late[o][its] for o, its in awaited)
                    if (late := free - self._begins[robot][move]) > self._late[robot][move]:
                        self._late[robot][move:] = late
        return {robot for robot, queue in enumerate(queues) if queue}

    def delays(self, meeting: Meeting) -> tuple[float, float]:
        """The newcomer's if it gives way, and the other's if it does not."""
        ours = self._span(meeting.newcomer, meeting.ours)
        theirs = self._span(meeting.other, meeting.theirs)
        return (theirs[1] - ours[0]).max(), (ours[1] - theirs[0]).max() + LEAD_SECONDS

    def when(self, meeting: Meeting) -> float:
        return float(self._span(meeting.newcomer, meeting.ours)[0].min())

    def _span(self, robot: int, moves: Ints) -> tuple[Floats, Floats]:
        late = self._late[robot][moves]
        return self._begins[robot][moves] + late, self._ends[robot][moves] + late
