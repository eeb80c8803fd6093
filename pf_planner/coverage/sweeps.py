"""Lays sweeps over a floor: a pass along the walls, then lanes, then single viewpoints."""

import heapq
import math
from collections.abc import Iterator, Sequence
from itertools import count
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from pf_planner.coverage.directions import Directions
from pf_planner.coverage.floor import Access, Floor
from pf_planner.coverage.lanes import BARRED, PRICE, SHORTEST, Lanes, Swath, best_ranges
from pf_planner.coverage.sight import look_up
from pf_planner.coverage.unseen import Unseen
from pf_planner.coverage.viewpoints import viewpoints
from pf_planner.coverage.wall_passes import wall_passes
from pf_planner.model.arrays import Bools, Floats
from pf_planner.model.errors import InputError
from pf_planner.model.geometry import lengths, segments, subdivide
from pf_planner.model.mission import Mission

NARROW = 1.2  # sensor radius, in steps, below which the way between viewpoints counts too
WALL_PASS = 1.5  # sensor radius, in clearances, below which lanes' ends miss the foot of a wall
OVERLAP = 0.01  # of a lane's width, so that rounding opens no gap between two lanes
TURN = 1.5  # metres that a robot could drive in the time of a turn from one lane to the next
LONG = 0.5  # of the longest lane; shorter ones wait, as another direction may suit their floor
ALWAYS_LONG = 6  # turns' lengths; another direction could save little on so long a lane
SMALLEST_REGION = 0.5  # square widths, that are worth trying lanes on
ROOM = 2.0  # metres of range, for which the grid of viewpoints has places in the smallest rooms
# No detour is made for a sliver, unless the sweeps would fall far short of the share without.
SLIVER_RADII, SLIVER_METRES = 0.2, 0.03  # square sensor radii and square metres: the larger
FAR_SHORT = 0.5  # of the floor that the share leaves out
USUAL_SHARE = 0.99  # a user who asks for more wants the slivers too
RESERVE = 0.002  # of the floor, seen beyond the share: for sampling errors and rounded corners
CUT_SHORT = 0.015  # of what viewpoints see, that is lost as curves pass a little short of them
MOST_VIEWPOINTS = 500_000  # more would take gigabytes to plan


class Sweeps:
    """`lines` are rows of points in metres, at most `step` apart.

    If `in_order`, the way from each point to the next must be driven; otherwise it is enough to
    visit the points. The largest robots are served first, as smaller ones can follow them.

    A replan keeps what is left of the last plan's sweeps, and lays new ones only if those see too
    little. `lasting` has them all whole, for the next replan: a blocked one may be open by then.
    """

    def __init__(self, mission: Mission, floor: Floor, step: float) -> None:
        cover, self._floor = mission.cover, floor
        assert cover is not None
        self._step, radius = step / floor.pixel, floor.sight.radius
        shaped = cover.angle is not None or cover.overlap > 0
        self.in_order = mission.timed or shaped or radius < NARROW * self._step
        half = radius if self.in_order else math.sqrt(radius**2 - self._step**2 / 4)
        width, turn = 2 * half * (1 - max(OVERLAP, cover.overlap)), TURN / floor.pixel + 2 * half
        self._swath = Swath(width, turn, radius * (1 - cover.overlap))
        if floor.coverable.sum() > MOST_VIEWPOINTS * self._swath.width * self._step:
            raise InputError(
                f"cover: this needs more than {MOST_VIEWPOINTS:,} viewpoints; "
                "raise sensor_radius or cover a smaller area"
            )
        self._directions = Directions(floor.depth)
        yaw = mission.obstacles[0].grid.origin[2]
        self._angle = None if cover.angle is None else cover.angle - yaw
        self._rows: list[Floats] = []
        self._begin(Unseen(floor, cover.share))
        owes = bool((floor.owed & floor.coverable).any())
        if cover.sweeps and (self._unseen.wanted > 0 or owes):
            self._resume(cover.sweeps)
        kept = len(self._rows)
        if self._unseen.wanted > 0:
            self._lay(mission, cover.share)
        if owes:  # robots come back for it, though the share of the whole could do without
            self._begin(Unseen(floor, cover.share, floor.owed))
            if self._unseen.wanted > 0:
                self._lay(mission, cover.share)
        self.lines = [floor.to_world(row) for row in self._rows]
        self.lasting = (*cover.sweeps, *self.lines[kept:])

    def _begin(self, unseen: Unseen) -> None:
        self._unseen = unseen
        unseen.look(np.vstack([self._floor.swept, self._floor.parked]))
        self._look(self._rows)

    def _resume(self, sweeps: Sequence[Floats]) -> None:
        """Keeps the stretches that are open and still worth driving."""
        floor, radius, width = self._floor, self._floor.sight.radius, self._swath.width
        rows = [row if len(row) > 1 else row[[0, 0]] for row in sweeps]
        chains = [segments(row[:-1], row[1:]) for row in rows]
        metres = np.vstack(chains)
        pieces, is_open = floor.to_pixels(metres), np.zeros(len(metres), bool)
        for size in floor.sizes:
            near = look_up(size.near, pieces[:, 0]) & floor.clear_of_parked(metres, size)
            is_open |= near & (size.walls.clearance(metres, size.clearance) > size.clearance - 1e-6)
        gains = np.zeros(len(pieces))
        if is_open.any():
            parts, source = subdivide(pieces[is_open], max(radius / 2, 1))
            gains[is_open] = np.bincount(source, self._unseen.gains(parts.mean(axis=1), radius))
        worths, kept = np.where(is_open, gains - PRICE * width * lengths(pieces), BARRED), []
        for sweep, own in zip(sweeps, _split(worths, chains), strict=True):
            entry = PRICE * width * self._swath.turn if len(sweep) > 1 else 0.0
            ranges = best_ranges(own, entry)
            kept += [floor.to_pixels(sweep[first : stop + 1]) for first, stop in ranges]
        self._keep(kept)

    def _lay(self, mission: Mission, share: float) -> None:
        floor, unseen, radius = self._floor, self._unseen, self._floor.sight.radius
        whole, room = unseen.whole, ROOM / floor.pixel
        unseen.want_more(RESERVE * whole)
        # The smallest get closest to the walls, but in territories each has its own walls to do.
        passed = np.zeros_like(floor.coverable)
        for size in floor.sizes[:: 1 if mission.constraints.disjoint_paths else -1]:
            if self.in_order and mission.sensor_radius < WALL_PASS * size.clearance:
                self._add_wall_passes(size, passed, mission.timed)
                passed |= size.near
        for size in floor.sizes:
            self._add_lanes(size)
            if self._swath.radius < radius:  # only lanes need to overlap
                self._look(self._rows)
            if mission.timed and size is floor.sizes[-1]:
                unseen.want_more(CUT_SHORT * max(unseen.wanted, 0))
            for reach in _halvings(radius, room):
                sliver = max(SLIVER_RADII * reach**2, SLIVER_METRES / floor.pixel**2)
                self._add_viewpoints(size, reach, sliver)
        # What wall passes leave is a thin strip along the walls, not worth a viewpoint a pixel.
        smallest = SLIVER_RADII * radius**2 if passed.any() else 0
        if passed.any() and share <= USUAL_SHARE:
            return
        for size in floor.sizes:
            if unseen.wanted > FAR_SHORT * (1 - max(share, USUAL_SHARE)) * whole:
                self._add_viewpoints(size, min(radius, room), smallest)

    def _keep(self, rows: list[Floats], radius: float = math.inf) -> None:
        self._rows += rows
        self._look(rows, radius)

    def _look(self, rows: list[Floats], radius: float = math.inf) -> None:
        if rows:
            self._unseen.look(self._floor.along(rows) if self.in_order else np.vstack(rows), radius)

    def _pieces(self, line: Floats) -> Floats:
        return subdivide(segments(line[:-1], line[1:]), self._step)[0]

    def _add_wall_passes(self, size: Access, passed: Bools, timed: bool) -> None:
        """The stretches that are worth driving: on a replan, most may have been driven."""
        passes = wall_passes(self._floor, size, corners_are_free=timed)
        lines = [self._pieces(line) for line in passes]
        if not lines:
            return
        pieces, width = np.vstack(lines), self._swath.width
        middles = pieces.mean(axis=1)
        gains = self._unseen.gains(middles, self._floor.sight.radius) * ~look_up(passed, middles)
        worths = _split(gains - PRICE * width * lengths(pieces), lines)
        self._keep(
            [
                _row(line[first:stop])
                for line, own in zip(lines, worths, strict=True)
                for first, stop in best_ranges(own, PRICE * width * self._swath.turn)
            ],
            self._swath.radius,
        )

    def _add_lanes(self, size: Access) -> None:
        """The largest region first. What its long lanes leave falls into smaller regions."""
        unseen, number = self._unseen, count()
        least = SMALLEST_REGION * self._swath.width**2
        regions = unseen.regions(np.arange(len(unseen.points)), least)
        queue = [(-len(region), next(number), region) for region in regions]
        heapq.heapify(queue)
        while queue and unseen.wanted > 0:
            region = heapq.heappop(queue)[2]
            if not len(region := region[unseen.left[region]]):
                continue
            self._keep_lanes(self._long_lanes(size, unseen.points[region]), size)
            if not unseen.left[region].all():
                for rest in unseen.regions(region, least):
                    heapq.heappush(queue, (-len(rest), next(number), rest))

    def _long_lanes(self, size: Access, points: Floats) -> list[Floats]:
        """In the direction that suits these samples best; each as a chain of segments."""
        swath, area = self._swath, self._unseen.sample_area
        if math.hypot(*np.ptp(points, axis=0)) < SHORTEST * swath.width:
            return []
        if self._angle is not None:
            angles = [self._angle]
        else:
            angles = [
                a + turn for a in self._directions.around(points) for turn in (0, math.pi / 2)
            ]
        layouts = (Lanes(self._floor, size, swath, points, area, angle) for angle in angles)
        lanes = max(layouts, key=lambda layout: layout.merit).lanes()
        longest = max((lane.length for lane in lanes), default=0)
        least = min(LONG * longest, ALWAYS_LONG * swath.turn) if self._angle is None else 0
        chains, wanted = [], self._unseen.wanted
        for lane in sorted(lanes, key=lambda lane: -lane.merit):
            if wanted > 0 and lane.length > least:
                chains.append(self._pieces(lane.ends))
                wanted -= lane.gain
        return chains

    def _keep_lanes(self, lanes: list[Floats], size: Access) -> None:
        """A lane that runs on through a door would cut the next room in two, so it stops short."""
        if not lanes:
            return
        # Lanes are laid by interpolated room, so they are checked against the exact walls.
        room = size.walls.clearance(self._floor.to_world(np.vstack(lanes)), size.clearance)
        clear = _split(room >= size.clearance, lanes)
        before = self._unseen.left.copy(), self._rows.copy()
        whole = [row for pair in zip(lanes, clear, strict=True) for row in _runs(*pair)]
        self._keep(whole, self._swath.radius)
        if self._angle is not None:  # the next room has the same lanes
            return
        rows, shortened = [], False
        for lane, fits, alone in zip(lanes, clear, self._between_unseen(lanes), strict=True):
            span = math.ceil(self._swath.width / lengths(lane)[0])
            cuts = ndimage.binary_opening(alone, np.ones(span, bool))
            shortened |= bool(cuts.any())
            rows += [
                row for row in _runs(lane, fits & ~cuts) if len(row) > 2 * span or not cuts.any()
            ]
        if rows and shortened:
            self._unseen.left, self._rows = before
            self._keep(rows, self._swath.radius)

    def _between_unseen(self, lanes: list[Floats]) -> list[Bools]:
        """For each segment, whether the floor a lane's width to both sides is still unseen."""
        pieces = np.vstack(lanes)
        middles, along = pieces.mean(axis=1), pieces[:, 1] - pieces[:, 0]
        aside = along[:, ::-1] * (1, -1) / lengths(pieces)[:, None] * self._swath.width
        between = np.ones(len(pieces), bool)
        for sides in (middles + aside, middles - aside):
            between &= self._unseen.left_at(sides)
            between[between] = self._floor.sight.clear(sides[between], middles[between])
        return _split(between, lanes)

    def _add_viewpoints(self, size: Access, reach: float, least_gain: float) -> None:
        if self._unseen.wanted > 0:
            floor, driven = self._floor, np.vstack([self._floor.starts, *self._rows])
            places = viewpoints(floor, size, self._unseen, driven, reach, least_gain)
            self._keep(list(places[:, None]))


def _halvings(radius: float, least: float) -> Iterator[float]:
    """Viewpoints for a long range come from a coarse grid, which misses the smaller rooms."""
    yield radius
    while radius > least:
        yield (radius := radius / 2)


def _row(chain: Floats) -> Floats:
    """A chain of segments as a row of points."""
    return np.vstack([chain[:, 0], chain[-1, 1:]])


def _split(values: NDArray[Any], lines: list[Floats]) -> list[NDArray[Any]]:
    """A value for every segment of these chains, as an array for each chain."""
    return np.split(values, np.cumsum([len(line) for line in lines])[:-1])


def _runs(chain: Floats, kept: Bools) -> list[Floats]:
    """Each run of kept segments as a row of points."""
    changes = np.flatnonzero(np.diff(np.r_[False, kept, False])).reshape(-1, 2)
    return [_row(chain[first:stop]) for first, stop in changes]
