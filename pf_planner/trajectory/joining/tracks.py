"""One robot's kept and new waypoints as a single path, and that path as waypoints again."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import accumulate, pairwise

import numpy as np

from pf_planner.model.arrays import Floats, Ints
from pf_planner.model.geometry import SegmentIndex, midpoints, point_distances
from pf_planner.model.graph import Graph
from pf_planner.model.joins import Kept, NoJoin
from pf_planner.model.mission import Drive, Mission, Robot
from pf_planner.model.plan import RobotPlan, Waypoint
from pf_planner.model.stays import Stay
from pf_planner.model.zoning import zoning_of
from pf_planner.trajectory.path import Path, as_points, bends, halts
from pf_planner.trajectory.profile import STRAIGHT, Profile
from pf_planner.trajectory.timing import Times
from pf_planner.trajectory.waypoints import Timeline

ON_EDGE = 1e-3  # metres


class Track:
    """Moves up to `held` end by the cut, those up to `kept` are old, and a lap follows `lead`."""

    def __init__(self, robot: Robot, drive: Drive, old: Kept, new: RobotPlan, near: float) -> None:
        """The new path may begin up to `near` from the end of the old, as at a graph's vertex."""
        self.robot, self.drive, self.old, self.new = robot, drive, old, new
        waypoints, first = [*old.waypoints, *new.trajectory], len(old.waypoints)
        spots = [complex(each.x, each.y) for each in waypoints]
        start, cut = spots[first], spots[max(first - 1, 0)]
        if abs(start - cut) > near:
            raise NoJoin(f"the new path of {robot.name} does not begin at its cut")
        for row in range(first, len(spots)):
            if spots[row] != start:
                break
            spots[row] = cut
        moved = [False, *(a != b for a, b in pairwise(spots))]
        self._waypoints, self.point_of = waypoints, list(accumulate(map(int, moved)))
        self._arrivals = [row for row, moves in enumerate(moved) if moves or not row]
        self.points = np.array([spots[row] for row in self._arrivals])
        self.moves = len(self.points) - 1
        self.held, self.kept = (self.point_of[max(n - 1, 0)] for n in (len(old.numbers), first))
        self.lap = len(new.trajectory) - 1 if new.lap_waypoint is None else new.lap_waypoint
        self.lead = self.point_of[first + self.lap]
        self._marked = [row for row in range(first + self.lap + 1) if _is_marked(waypoints[row])]
        self.stays = tuple(
            (
                self.point_of[row],
                _stay(waypoints[row], None if moved[row] else waypoints[max(row - 1, 0)]),
            )
            for row in self._marked
        )
        self.yaw = waypoints[0].yaw

    def waits(self, new: bool) -> Iterator[tuple[int, str, int]]:
        """Of the old or new part, less a lap: a move, and the robot and waypoint it waits for."""
        first = len(self.old.waypoints)
        for row in range(first + 1, first + self.lap + 1) if new else range(1, first):
            for name, index, *_ in self._waypoints[row].after:
                yield self.point_of[row - 1] + 1, name, index

    def new_point(self, index: int) -> int:
        """Where a waypoint of the new plan is."""
        return self.point_of[len(self.old.waypoints) + index]

    def lap_index(self, move: int) -> int:
        """Counted from the lap's first waypoint: the one at which this move of the lap ends."""
        return self._arrivals[move] - len(self.old.waypoints) - self.lap

    def works(self, move: int) -> bool:
        return self._waypoints[self._arrivals[move]].tool

    def profile(self, mission: Mission) -> Profile:
        path = Path(self.points, np.zeros(self.moves), np.zeros(self.moves), stays=self.stays)
        path = replace(path, speed_limits=_speed_limits(mission, path, self.drive))
        limits = np.full(self.moves + 1, np.inf)
        if not mission.timed and self.moves > 1:  # only the curves of the plan before stay curves
            stood = np.array([not self._waypoints[row].v for row in self._arrivals])
            stood[self.kept] = True
            limits[1:-1][stood[1:-1] & (np.abs(bends(self.points)) > STRAIGHT)] = 0
        limits[self.lead] = self.new.trajectory[self.lap].v or 0.0
        return Profile.of(path, self.drive, self.yaw, curves=True).within(limits)

    def first_speed(self, profile: Profile, released: int) -> float:
        """The most that a robot under way can have, if it must be able to stop after these moves.

        Too high a speed does no harm, whereas one too low would make the robot brake.
        """
        stands = any(point == 0 for point, _ in self.stays)
        if stands or not (self.kept and released and self._waypoints[0].v):
            return 0.0
        rate, room = 2 * self.drive.max_acceleration, float(profile.lengths[:released].sum())
        square = min(profile.caps[1] ** 2 + rate * profile.lengths[0], rate * room)
        return math.floor(min(math.sqrt(square), profile.top_speeds[0]) * 1e9) / 1e9

    def timeline(self, profile: Profile, times: Times) -> Timeline:
        """Up to the end, or to the start of a lap."""
        line, speed = Timeline(self.robot, self.drive, complex(self.points[0])), times.speeds[0]
        yaw = float(profile.yaws[0]) if speed else self.yaw
        line.points[0] = replace(line.points[0], yaw=yaw, v=speed)
        line.follow(profile, replace(times, departures=times.departures[: self.lead]))
        for move, index in enumerate(line.waypoint_of):
            if move and self.works(move):
                line.points[index] = replace(line.points[index], tool=True)
        end = self.new.trajectory[self.lap]
        # The heading of a start binds nobody, and one that halts at its cut needs no turn there.
        free = self.new.lap_waypoint is None and self.kept and not self.lap
        if not end.v and not (free and self.old.waypoints[-1].v):
            line.turn_to(end.yaw)
        return line

    def numbers(self, line: Timeline) -> tuple[int, ...]:
        """For each waypoint of the timeline up to the cut, its number in the running plan."""
        arrivals = dict(zip(line.waypoint_of, self._arrivals, strict=False))
        marked, found = iter(self._marked), list[int]()
        for index, waypoint in enumerate(line.points):
            row = next(marked) if _is_marked(waypoint) else arrivals.get(index)
            if row is not None and row >= len(self.old.numbers):
                break
            if row is not None:  # a turn or a wait has the number of the waypoint before
                found += [*found[-1:] * (index - len(found)), self.old.numbers[row]]
        return tuple(found)

    def bend(self, curve: Floats, replaced: int) -> None:
        """Put a curve in place of the first new moves, which are no more than it has."""
        cut, more = self.kept, len(curve) - 1 - replaced
        self.points = np.r_[self.points[:cut], curve, self.points[cut + replaced + 1 :]]
        self._arrivals[cut + 1 : cut + 1] = [self._arrivals[cut + 1]] * more
        self.point_of = [point + more * (point > cut) for point in self.point_of]
        self.stays = tuple((point + more * (point > cut), stay) for point, stay in self.stays)
        self.lead, self.moves = self.lead + more, self.moves + more

    def halts_at(self, point: int) -> bool:
        return halts([stay for k, stay in self.stays if k == point])


def _is_marked(waypoint: Waypoint) -> bool:
    marks = waypoint.dwell, waypoint.not_before, waypoint.action, waypoint.charge_to
    return (*marks, waypoint.stop, waypoint.task) != (None,) * 6


def _stay(waypoint: Waypoint, before: Waypoint | None) -> Stay:
    """`before` is the waypoint before, if the robot stands between the two."""
    dwell = waypoint.dwell or 0.0
    if waypoint.charge_to is not None and before is not None:
        dwell = waypoint.t - before.t
    return Stay(
        dwell=dwell,
        not_before=waypoint.not_before or 0.0,
        yaw=None if before is None else waypoint.yaw,
        action=waypoint.action,
        charge_to=waypoint.charge_to,
        stop=waypoint.stop,
        task=waypoint.task,
    )


def _speed_limits(mission: Mission, path: Path, drive: Drive) -> Floats:
    """Stamps cannot tell a limit from a wait, so the limits are looked up again."""
    limits = np.full(path.moves, drive.max_speed)
    if path.moves and (speeds := zoning_of(mission).speeds) is not None:
        limits = speeds.along(path.lines, drive.max_speed)
    if path.moves and isinstance(graph := mission.map, Graph):
        tops = graph.top_speeds(drive.max_speed)
        if len(slow := np.flatnonzero(tops < drive.max_speed)):
            pieces, edges, _ = graph.pieces(mission.timed, graph.edges[slow])
            move, piece, _ = SegmentIndex(path.lines).near(SegmentIndex(pieces), ON_EDGE)
            ours, theirs = (
                np.diff(as_points(each))[:, 0] for each in (path.lines[move], pieces[piece])
            )
            on = point_distances(midpoints(path.lines[move]), pieces[piece]) < ON_EDGE
            on &= (ours * theirs.conj()).real > 0
            np.minimum.at(limits, move[on], tops[slow[edges[piece[on]]]])
    return limits


def all_moves(tracks: Sequence[Track], new: bool) -> tuple[Floats, Ints, Ints]:
    """The fleet's old or new moves: as segments, each one's robot, and its number."""
    spans = [range(t.kept + 1, t.moves + 1) if new else range(1, t.kept + 1) for t in tracks]
    ends = [
        np.column_stack(
            [t.points[span.start - 1 : span.stop - 1], t.points[span.start : span.stop]]
        )
        for t, span in zip(tracks, spans, strict=True)
    ]
    return (
        np.concatenate(ends).view(float).reshape(-1, 2, 2),
        np.repeat(np.arange(len(tracks)), list(map(len, spans))),
        np.concatenate([np.arange(span.start, span.stop) for span in spans]),
    )
