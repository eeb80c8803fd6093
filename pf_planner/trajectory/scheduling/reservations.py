"""The reservation table in seconds, and safe-interval search along one path.

A robot occupies one cell after another: its start, each move until the next begins, and its end.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from pf_planner.model.arrays import Bools, Floats, Ints
from pf_planner.model.geometry import EPSILON, SegmentIndex, midpoints, point_distances
from pf_planner.model.zoning import Limit
from pf_planner.trajectory.obstacles import Discs
from pf_planner.trajectory.path import Path, as_points, as_xy
from pf_planner.trajectory.timing import REACTION_SECONDS
from pf_planner.trajectory.trips import Trip
from pf_planner.trajectory.zones import approaches

NEVER = 1e9  # seconds; finite, so that differences of times stay numbers
PARKED_SLACK = 9e-4  # metres nearer than they are parked that two may pass; plans may use 1 mm
NEAR_END = 0.5  # metres from its start or end, within which a robot cannot choose its room
AROUND_SECONDS = 1.5  # how much of another's drive is avoided, before and after meeting it


@dataclass(frozen=True, eq=False)
class Booking:
    """Where one robot is and when."""

    cells: Floats  # segments
    opens: Floats
    closes: Floats

    @classmethod
    def of(cls, path: Path, arrival: float) -> "Booking":
        times = np.r_[-NEVER, path.begins, arrival, NEVER]
        return cls(cells_of(path), times[:-1], times[1:])

    @classmethod
    def standing(cls, point: complex, opens: float, closes: float) -> "Booking":
        return cls(as_xy(np.full((1, 2), point)), np.array([opens]), np.array([closes]))

    @classmethod
    def for_ever(cls, cells: Floats) -> "Booking":
        return cls(cells, np.full(len(cells), -NEVER), np.full(len(cells), NEVER))

    def since(self, time: float) -> "Booking":
        first = int(self.closes.searchsorted(time))
        return Booking(self.cells[first:], self.opens[first:], self.closes[first:])

    def later(self, delay: float) -> "Booking":
        opens, closes = (np.where(abs(t) < NEVER, t + delay, t) for t in (self.opens, self.closes))
        return Booking(self.cells, opens, closes)

    def followed_by(self, other: "Booking") -> "Booking":
        """The other's first cell is this one's last."""
        cells = np.concatenate([self.cells, other.cells[1:]])
        return Booking(
            cells, np.r_[self.opens, other.opens[1:]], np.r_[self.closes[:-1], other.closes]
        )


def cells_of(path: Path) -> Floats:
    xy = as_xy(np.r_[path.points[:1], path.points, path.points[-1:]])
    return np.stack([xy[:-1], xy[1:]], axis=1)


@dataclass(frozen=True, eq=False)
class Meetings:
    """The pairs of a path's cells and other robots' that are near, one in each row."""

    cell: Ints
    other: Ints  # the robot
    entry: Ints  # its cell's row in the table
    opens: Floats  # with time to spare for hearing and braking, like `closes`
    closes: Floats
    touching: Bools  # within the safety margin; the other pairs only have less room than preferred

    def __add__(self, other: "Meetings") -> "Meetings":
        return Meetings(*map(np.append, vars(self).values(), vars(other).values()))

    def only(self, rows: Bools) -> "Meetings":
        return Meetings(*(column[rows] for column in vars(self).values()))

    def at(self, entries: Floats) -> Bools:
        """Which take place if the robot enters its cells at these times."""
        times = np.r_[-NEVER, entries[1:], NEVER]
        return (self.opens < times[self.cell + 1]) & (self.closes > times[self.cell])


class Table:
    """The bookings of some robots, as another robot meets them."""

    def __init__(
        self,
        trips: Sequence[Trip],
        bookings: Mapping[int, Booking],
        margin: float,
        room: float,
        limits: Sequence[Limit] = (),
    ) -> None:
        self._trips, self._margin, self._room = trips, margin, max(room, margin)
        parts = list(bookings.values())
        self._owner = np.repeat(list(bookings), [len(each.cells) for each in parts]).astype(int)
        self._opens = np.concatenate([np.zeros(0), *(each.opens for each in parts)])
        self._closes = np.concatenate([np.zeros(0), *(each.closes for each in parts)])
        self._index = SegmentIndex(np.concatenate([np.zeros((0, 2, 2)), *(b.cells for b in parts)]))
        self._radii = np.array([trip.drive.radius for trip in trips])
        braking = [trip.drive.max_speed / (2 * trip.drive.max_acceleration) for trip in trips]
        self._lags = REACTION_SECONDS + np.array(braking)
        self._limits, self._full = limits, dict[Limit, Floats]()

    def __len__(self) -> int:
        return len(self._owner)

    def meetings(self, robot: int, path: Path) -> Meetings:
        cells, radius = cells_of(path), self._radii[robot]
        reach = radius + self._radii.max() + self._room
        cell, entry, distance = SegmentIndex(cells).near(self._index, reach)
        other = self._owner[entry]
        gap = distance - radius - self._radii[other]
        least = self._least_gaps(robot, cells[cell], entry)
        from_ends = np.abs(as_points(midpoints(cells))[:, None] - path.points[[0, -1]]).min(axis=1)
        touching = gap < least - EPSILON
        opens, closes = (
            self._opens[entry] - self._lags[other],
            self._closes[entry] + self._lags[robot],
        )
        found = Meetings(cell, other, entry, opens, closes, touching)
        found = found.only(touching | ((gap < self._room) & (from_ends[cell] > NEAR_END)))
        for limit in self._limits:
            if (inside := limit.region.touches(cells)).any():
                inside |= approaches(limit.region, cells) & (from_ends > NEAR_END)
                found += self._while_full(robot, limit, np.flatnonzero(inside))
        return found

    def _while_full(self, robot: int, limit: Limit, cells: Ints) -> Meetings:
        """Each of these cells meets the robots that fill a zone, for as long as they do."""
        if limit not in self._full:
            self._full[limit] = self._full_spells(limit)
        entry, opens, closes = np.tile(self._full[limit], (len(cells), 1)).T
        other, cell = self._owner[entry.astype(int)], cells.repeat(len(self._full[limit]))
        times = opens - self._lags[other], closes + self._lags[robot]
        return Meetings(cell, other, entry.astype(int), *times, np.ones(len(cell), bool))

    def _full_spells(self, limit: Limit) -> Floats:
        """Rows of an entry and two times. Without those entries' robots there would be room."""
        rows = np.flatnonzero(limit.region.touches(self._index.lines))
        goes_on = (np.diff(self._owner[rows]) == 0) & (
            self._opens[rows[1:]] <= self._closes[rows[:-1]]
        )
        firsts, lasts = (
            rows[mask[: len(rows)]] for mask in (np.r_[True, ~goes_on], np.r_[~goes_on, True])
        )
        events = sorted(
            (time, leaves, (first + last) // 2)
            for first, last in zip(firsts.tolist(), lasts.tolist(), strict=True)
            for leaves, time in enumerate((self._opens[first], self._closes[last]))
        )
        spells, inside = [], list[int]()
        for (time, leaves, entry), (until, *_) in pairwise(events):
            (inside.remove if leaves else inside.append)(entry)
            spells += [(each, time, until) for each in inside[limit.capacity - 1 :]]
        return np.array(spells, float).reshape(-1, 3)

    def discs(self, met: Meetings) -> Discs:
        """Where the other robots are at about the time of these meetings."""
        chosen = (self._opens == -NEVER) & (self._closes == NEVER)
        for other in np.unique(met.other).tolist():
            entries, own = (
                np.unique(met.entry[met.other == other]),
                np.flatnonzero(self._owner == other),
            )
            chosen[entries] = True
            driving = entries[self._closes[entries] - self._opens[entries] < NEVER / 2]
            apart = np.abs(self._opens[own, None] - self._opens[driving]).min(axis=1, initial=NEVER)
            chosen[own[apart < AROUND_SECONDS]] = True
        return self._discs(chosen)

    def paths_of(self, robots: Sequence[int]) -> Discs:
        return self._discs(np.isin(self._owner, robots))

    def _discs(self, rows: Bools) -> Discs:
        return Discs(as_points(midpoints(self._index.lines[rows])), self._radii[self._owner[rows]])

    def _least_gaps(self, robot: int, cells: Floats, entry: Ints) -> Floats:
        """The margin, or less near where two robots start or end within it."""
        least, other = np.full(len(cells), self._margin), self._owner[entry]
        touching = self._radii + self._radii[robot]
        for end in (0, -1):
            places = np.array([trip.anchors[end].point for trip in self._trips])
            if end:  # one that may end anywhere has no need to end so near
                places[[trip.ends_anywhere for trip in self._trips]] = np.nan
            gaps = np.abs(places - places[robot]) - touching
            if len(rows := np.flatnonzero(gaps[other] < self._margin)):
                ours = point_distances(as_xy(places[[robot]]), cells[rows])
                theirs = point_distances(as_xy(places[other[rows]]), self._index.lines[entry[rows]])
                rows = rows[np.maximum(ours, theirs) < touching[other[rows]]]
                least[rows] = np.clip(gaps[other[rows]] - PARKED_SLACK, 0, least[rows])
        return least


def earliest_entries(
    seconds: Floats, met: Meetings, latest: float, earliest: Floats | None = None
) -> Floats | int:
    """When to enter each cell so as to reach the last soonest, or else a robot that prevents it.

    `seconds` is the least time in each cell but the last, which must be reached by `latest`.
    None of those is left before its `earliest`.
    """
    stays, safe = [*seconds.tolist(), NEVER / 2], _safe_intervals(met)
    deadlines = (latest - np.r_[np.cumsum(seconds[::-1])[::-1], 0] + 1e-9).tolist()
    soonest = (0 * seconds if earliest is None else earliest).tolist()
    always = [(-NEVER, NEVER)]
    # A state is (time of entry, when the cell must be left, the state before).
    layers = [[(0.0, high, 0) for low, high in safe.get(0, always)[:1] if low <= 0 <= high]]
    for cell in range(1, len(stays)):
        states = []
        for low, high in safe.get(cell, always):
            for number, (entered, leave_by, _) in enumerate(layers[-1]):
                entry = max(entered + stays[cell - 1], low, soonest[cell - 1])
                if entry <= min(leave_by, high - stays[cell], deadlines[cell]):
                    states.append((entry, high, number))
                    break
        if not states:
            return _blocker(met, cell, layers[-1][0][0] if layers[-1] else 0.0)
        layers.append(states)
    entries, number = [], 0
    for states in reversed(layers):
        entry, _, number = states[number]
        entries.append(entry)
    return np.array(entries[::-1])


def _safe_intervals(met: Meetings) -> dict[int, list[tuple[float, float]]]:
    """For each cell that others come near, the times at which none does."""
    order = np.lexsort((met.opens, met.cell))
    cell, opens = met.cell[order], met.opens[order]
    # Ranks keep the running maximum exact where it starts again for each cell.
    times, rank = np.unique(met.closes[order], return_inverse=True)
    closes = times[np.maximum.accumulate(rank + cell * len(times)) - cell * len(times)]
    first = np.diff(cell, prepend=-1) != 0
    since = np.where(first, -NEVER, np.roll(closes, 1))
    safe: dict[int, list[tuple[float, float]]] = {number: [] for number in cell[first].tolist()}
    gaps, last = since < opens, np.roll(first, -1) & (closes < NEVER)
    for rows, lows, highs in ((gaps, since, opens), (last, closes, np.full(len(cell), NEVER))):
        for number, *interval in zip(*(x[rows].tolist() for x in (cell, lows, highs)), strict=True):
            safe[number].append((interval[0], interval[1]))
    return safe


def _blocker(met: Meetings, cell: int, time: float) -> int:
    """The robot that comes first to where the search ended, or else the last before there."""
    ahead = (met.cell >= cell - 1) & (met.cell <= cell) & (met.closes > time)
    if cell == met.cell.max(initial=-1) and ahead.any():
        return int(met.other[np.where(ahead, met.closes, -math.inf).argmax()])
    if ahead.any():
        return int(met.other[np.where(ahead, met.opens, math.inf).argmin()])
    return int(met.other[np.abs(met.cell - cell).argmin()])
