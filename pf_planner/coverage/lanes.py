"""The best parallel lanes over a region in one direction. Lengths are in pixels.

The region is turned so that lanes run along the rows of a table. A lane is worth the floor that
it newly sees, less a price for its length and for the turn onto it. Dynamic programming finds
first the best stretches of each row, and then the best set of rows.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from operator import add
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pf_planner.coverage.floor import Access, Floor
from pf_planner.coverage.sight import interpolate, look_up
from pf_planner.model.arrays import Floats

ROWS = 16  # to a lane's width: the steps in which a lane can be moved sideways
CLOSEST = 4  # rows between two lanes, at least; nearer ones would see next to nothing new
SHORTEST = 1.4  # widths; viewpoints do the work of a shorter lane, and leave the route free
# These three are shares of a lane's width that it must newly see.
PRICE = 0.06  # to be driven at all: low, as a strip left behind costs more to come back for
END_PRICE = 0.05  # to go on at its ends, where the turn to the next lane sees the rest
FAIR = 0.5  # with its turn counted, to count in favour of its direction
EVENNESS = 1e-3  # of a lane's worth: only breaks ties, for even spacing and room to the walls
MOST_CELLS = 2_000_000  # of the table; a larger region gets wider columns, to bound the memory
CELLS_AT_ONCE = 30_000  # of the search for the best rows; more would not fit in the cache
BARRED = -1e9  # the worth of a stretch where the robot does not fit


@dataclass(frozen=True)
class Swath:
    width: float  # between the middles of two lanes, at most
    turn: float  # the length that could be driven in the time of a turn onto a lane
    radius: float  # the sensor's range, less the share by which lanes overlap


@dataclass(frozen=True)
class Lane:
    ends: Floats
    gain: float  # the area that it newly sees
    merit: float  # mostly that, less a fair return for the drive

    @property
    def length(self) -> float:
        return math.dist(*self.ends)


class _Stretch(NamedTuple):
    """A lane in the table, before its ends are trimmed."""

    row: int
    first: int  # column
    stop: int  # the column after its last
    gain: float
    merit: float


class Lanes:
    def __init__(
        self, floor: Floor, size: Access, swath: Swath, points: Floats, area: float, angle: float
    ) -> None:
        """`points` are the region's samples, each of which stands for `area`."""
        cos, sin = math.cos(angle), math.sin(angle)
        self._rotation = np.array([[cos, sin], [-sin, cos]])
        self._swath, self._area, self._radius = swath, area, swath.radius
        clearance = size.clearance / floor.pixel
        turned = points @ self._rotation.T
        border = np.array([swath.width / 2, swath.width])
        self._origin = turned.min(axis=0) - border - 1e-6
        self._points = turned - self._origin
        extent, row = self._points.max(axis=0) + border, swath.width / ROWS
        column = max(min(swath.width / 4, clearance / 2), 1, extent.prod() / row / MOST_CELLS)
        self._cell = np.array([column, row])
        columns, rows = (extent / self._cell).astype(int) + 1
        # Tables are indexed [column, row]. A lane runs along the lower border of its row.
        along = self._to_map(np.outer(np.arange(columns) + 0.5, (column, 0)))
        across = np.outer(np.arange(rows) * row, self._rotation[1])
        places = (along.T[:, :, None] + across.T[:, None]).reshape(2, -1).T
        room = interpolate(size.room, places).reshape(columns, rows)
        dip = self._cell[0] ** 2 / (8 * clearance)  # of the room, between two columns
        fits = (room >= clearance + dip) & look_up(size.near, places).reshape(columns, rows)
        depth = room if floor.depth is size.room else interpolate(floor.depth, places)
        self._comfort = 1 + EVENNESS * np.minimum(depth.reshape(room.shape) / self._radius, 1)
        self._cost = np.where(fits, PRICE * swath.width * self._cell[0], -BARRED)
        self._entry = PRICE * swath.width * swath.turn
        opaque = room if size.room is floor.sight.room else interpolate(floor.sight.room, places)
        self._tabulate(opaque.reshape(columns, rows) <= max(self._cell[1] / 2, 0.3))
        self._stretches = list(self._stretches_of(self._best_rows()))
        self.merit = sum(stretch.merit for stretch in self._stretches)

    def lanes(self) -> list[Lane]:
        """The sensor sees ahead too, so each lane stops where going on would show too little."""
        lanes, price = [], END_PRICE * self._swath.width / self._area
        for stretch, own in zip(self._stretches, self._shared_out(), strict=True):
            (along, across), level = own.T, stretch.row * self._cell[1]
            ahead = np.sqrt(np.maximum(self._radius**2 - (across - level) ** 2, 0))
            start, end = (np.array([stretch.first, stretch.stop - 1]) + 0.5) * self._cell[0]
            end = _far_enough(along - ahead, start, end, price)
            start = -_far_enough(-along - ahead, -end, -start, price)
            ends = self._to_map(np.array([[start, level], [end, level]]))
            lanes.append(Lane(ends, stretch.gain, stretch.merit))
        return lanes

    def _to_map(self, points: Floats) -> Floats:
        return (points + self._origin) @ self._rotation

    def _tabulate(self, opaque: Floats) -> None:
        """The unseen area in each column below either edge of what a lane sees to its sides."""
        columns, rows = opaque.shape
        column, row = (self._points / self._cell).astype(int).T
        counts = np.bincount(column * rows + row, minlength=opaque.size).reshape(columns, rows)
        below = np.zeros((columns, rows + 1))
        np.cumsum(counts * self._area, axis=1, out=below[:, 1:])
        index = np.arange(rows, dtype=np.int32)
        wall_below = np.maximum.accumulate(np.where(opaque, index, 0), axis=1)
        wall_above = np.minimum.accumulate(np.where(opaque, index, rows)[:, ::-1], axis=1)[:, ::-1]
        self._low = np.maximum(wall_below, index - ROWS // 2)
        self._high = np.minimum(wall_above, index + ROWS // 2)
        self._lower = np.take_along_axis(below, self._low, axis=1)
        self._upper = np.take_along_axis(below, self._high, axis=1)

    def _best_rows(self) -> list[int]:
        rows, gaps = self._cost.shape[1], np.arange(ROWS, CLOSEST - 1, -1)
        # [gap, row]: the worth of a row, if the lane before it lies that many rows below.
        before = sliding_window_view(np.pad(self._upper, ((0, 0), (ROWS, 0))), rows, axis=1)
        driving, resting = np.full((len(gaps), rows), BARRED), np.zeros((len(gaps), rows))
        entering, batch = np.empty_like(resting), CELLS_AT_ONCE // resting.size + 1
        for first in range(0, len(self._cost), batch):
            own = np.s_[first : first + batch, None]
            worths = np.maximum(self._lower[own], before[first : first + batch, : len(gaps)])
            np.subtract(self._upper[own], worths, out=worths)
            worths *= self._comfort[own]
            worths -= self._cost[own]
            for column in worths:
                np.maximum(driving, np.subtract(resting, self._entry, out=entering), out=driving)
                driving += column
                np.maximum(resting, driving, out=resting)
        uneven = EVENNESS * resting.max() * (1 - gaps / ROWS) ** 2
        # `ending[row]` is the best total whose last lane is that row; `within`, at or below it.
        ending, within = [0.0] * ROWS, [0.0] * ROWS
        last, previous = [-1] * ROWS, []
        for row, worth in enumerate((resting - uneven[:, None]).T.tolist()):
            totals = list(map(add, ending[row:], worth))
            totals[0] = within[row] + worth[0]
            gap = totals.index(total := max(totals))
            ending.append(total)
            previous.append(row - ROWS + gap if gap else last[row])
            last.append(row if total > within[-1] else last[-1])
            within.append(max(total, within[-1]))
        chosen, row = [], last[-1]
        while row >= 0:
            chosen.append(row)
            row = previous[row]
        return chosen[::-1]

    def _stretches_of(self, rows: list[int]) -> Iterator[_Stretch]:
        swath, taken = self._swath, np.zeros(len(self._cost))
        for row in rows:
            gains = np.maximum(self._upper[:, row] - np.maximum(self._lower[:, row], taken), 0)
            for first, stop in best_ranges(gains - self._cost[:, row], self._entry):
                if (length := (stop - first) * self._cell[0]) >= SHORTEST * swath.width:
                    taken[first:stop] = self._upper[first:stop, row]
                    gain = float(gains[first:stop].sum())
                    beyond_fair = max(gain - FAIR * swath.width * (length + swath.turn), 0)
                    yield _Stretch(row, first, stop, gain, beyond_fair + PRICE * gain)

    def _shared_out(self) -> list[Floats]:
        """For each stretch, the samples that it sees and is the nearest to."""
        points = self._points[np.argsort(self._points[:, 1], kind="stable")]
        columns, rows = (points / self._cell).astype(int).T
        nearest, owner, strips = np.full(len(points), np.inf), np.full(len(points), -1), []
        for number, (row, first, stop, _, _) in enumerate(self._stretches):
            strip = slice(*np.searchsorted(rows, [row - ROWS // 2, row + ROWS // 2]))
            column = np.clip(columns[strip], first, stop - 1)
            beyond = np.abs(columns[strip] - column) * self._cell[0]
            gap = np.abs(points[strip, 1] - row * self._cell[1]) + beyond
            mine = (beyond < self._radius) & (gap < nearest[strip])
            mine &= (self._low[column, row] <= rows[strip]) & (
                rows[strip] < self._high[column, row]
            )
            owner[strip][mine], nearest[strip][mine] = number, gap[mine]
            strips.append(strip)
        return [points[strip][owner[strip] == number] for number, strip in enumerate(strips)]


def best_ranges(worths: Floats, entry: float) -> list[tuple[int, int]]:
    """The ranges with the greatest total worth, if each costs `entry`."""
    best, driving, first = 0.0, BARRED, 0
    # A range begins and ends with a run of positive worths, so each run can count as one.
    starts = np.flatnonzero(np.r_[True, np.diff(worths > 0)])
    stops, sums = np.r_[starts[1:], len(worths)], np.add.reduceat(worths, starts)
    ranges: list[tuple[int, int]] = []
    for start, stop, worth in zip(starts.tolist(), stops.tolist(), sums.tolist(), strict=True):
        if driving < best - entry:
            driving, first = best - entry, start
        driving += worth
        if driving > best:
            best = driving
            if ranges and ranges[-1][0] == first:
                ranges.pop()
            ranges.append((first, stop))
    return ranges


def _far_enough(needs: Floats, least: float, most: float, price: float) -> float:
    """Where to stop, if each sample is seen once its need is reached and length has a price."""
    stops = np.r_[least, np.sort(needs[(needs > least) & (needs <= most)]) + 1e-3]
    return min(float(stops[np.argmax(np.arange(len(stops)) - price * stops)]), most)
