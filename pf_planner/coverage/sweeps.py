"""Lays sweeps over a floor: long straight lanes first, then shorter ones, then single places.

A sweep is a row of viewpoints. Each is kept only where it sees enough that is not seen yet.
"""

import math
from itertools import product

import numpy as np
from scipy import ndimage
from scipy.spatial import cKDTree

from pf_planner.coverage.floor import Access, Floor
from pf_planner.coverage.outlines import outlines
from pf_planner.coverage.sight import centres, look_up, one_in_each_square
from pf_planner.model.arrays import Bools, Floats
from pf_planner.model.errors import InputError
from pf_planner.model.geometry import segments, subdivide
from pf_planner.roadmap.walls import Walls

# In each round a lane must newly see this share of its swath, over this many swaths' length.
ROUNDS = ((0.5, 4.0), (0.4, 1.5), (0.15, 2.0), (0.12, 0.7))
# A replan is left with the short ends of good lanes, which must come before long, poor ones.
RESUMED_ROUNDS = (*ROUNDS[:2], (0.4, 0.5), (0.25, 0.5), *ROUNDS[2:])
SHIFTS = (0, 0.5, 0.25, 0.75)  # of the lanes' spacing
AIM = 0.994  # the share at which to stop
NARROW = 1.2  # sensor radius, in steps, below which the way between viewpoints counts too
PIXELS_PER_RADIUS = 8  # finer pixels than this are sampled
MOST_VIEWPOINTS = 500_000
PATCH_ROUNDS = 12
SLIVER = 0.2  # square radii; a cleaner makes no detour for less


class Sweeps:
    """`lines` holds the sweeps in metres. `step` is in metres too.

    The largest robots are served first, as smaller ones can follow where those can drive.
    """

    def __init__(self, floor: Floor, walls: Walls, step: float, apart: bool) -> None:
        self._floor, self._walls = floor, walls
        self._step, radius = step / floor.pixel, floor.sight.radius
        self.narrow = radius < NARROW * self._step
        self._width = 1.99 * (radius if self.narrow else math.sqrt(radius**2 - self._step**2 / 4))
        if floor.coverable.sum() > MOST_VIEWPOINTS * self._width * self._step:
            raise InputError(
                f"cover: this needs more than {MOST_VIEWPOINTS:,} viewpoints; "
                "raise sensor_radius or cover a smaller area"
            )
        stride = max(int(min(radius / PIXELS_PER_RADIUS, floor.coverable.sum() ** 0.5 / 150)), 1)
        self._sample_area = stride**2
        self._unseen = centres(floor.coverable[::stride, ::stride]) * stride - (stride - 1) / 2
        self._spare = (1 - AIM) * len(self._unseen)
        self._look(np.vstack([floor.swept, floor.parked]))
        self.lines: list[Floats] = []
        # The smallest get closest to the walls, but in territories each has its own walls to do.
        outlined = np.zeros_like(floor.coverable)
        for size in floor.sizes[:: 1 if apart else -1] if self.narrow else ():
            self._add_outlines(size, outlined)
            outlined |= ndimage.binary_dilation(size.reach)
        for size in floor.sizes:
            self._fill(size)

    def _fill(self, size: Access) -> None:
        near = ndimage.binary_dilation(size.reach)
        rounds = RESUMED_ROUNDS if len(self._floor.swept) else ROUNDS
        for (share, swaths), angle, shift in product(rounds, self._directions(near), SHIFTS):
            if len(self._unseen) > self._spare:
                self._add_lanes(*self._lanes(near, angle, shift), size.clearance, share, swaths)
        for _ in range(PATCH_ROUNDS):
            if len(self._unseen) <= self._spare or not self._add_places(size):
                break

    def _look(self, sources: Floats) -> None:
        self._unseen = self._unseen[self._floor.sight.seer(self._unseen, sources) < 0]

    def _keep(self, lines: list[Floats]) -> None:
        rows = [
            np.vstack([subdivide(segments(line[:-1], line[1:]), self._step)[0][:, 0], line[-1:]])
            for line in lines
        ]
        if rows:
            self.lines += [self._floor.to_world(row) for row in rows]
            self._look(self._floor.along(rows) if self.narrow else np.vstack(rows))

    def _gains(self, sources: Floats) -> Floats:
        """The unseen area for which each source is the nearest."""
        seer = self._floor.sight.seer(self._unseen, sources, thorough=False)
        return np.bincount(seer[seer >= 0], minlength=len(sources)) * float(self._sample_area)

    def _add_outlines(self, size: Access, done: Bools) -> None:
        kept = []
        for line in outlines(self._floor, self._walls, size):
            kept.append(subdivide(segments(line[:-1], line[1:]), self._step)[0])
        if not kept or not len(self._unseen):
            return
        tree = cKDTree(self._unseen)
        self._keep(
            [
                np.vstack([pieces[first:last, 0], pieces[last - 1, 1:]])
                for pieces in kept
                for middles in [pieces.mean(axis=1)]
                for first, last in _runs(
                    (tree.query(middles)[0] < self._width / 2) & ~look_up(done, middles)
                )
            ]
        )

    def _directions(self, reach: Bools) -> list[float]:
        """Along the main walls and across them; first the way in which lanes are longer."""
        # Blurred, or the staircase of a slanting wall's pixels would count as walls.
        every = max(int(0.1 / self._floor.pixel), 1)
        room = ndimage.gaussian_filter(np.pad(self._floor.room[::every, ::every], 1), 3)
        dy, dx = np.gradient(room)
        slope = (dx + 1j * dy)[1:-1, 1:-1][self._floor.coverable[::every, ::every]]
        slope = slope[np.abs(slope) > every / 2]
        counts = np.bincount(np.round(np.degrees(np.angle(slope)) % 90).astype(int) % 90, None, 90)
        main = int(ndimage.convolve1d(counts, [1, 2, 4, 2, 1], mode="wrap").argmax())
        angles = [math.radians(main), math.radians(main + 90)]
        return sorted(angles, key=lambda angle: len(_runs(self._lanes(reach, angle, 0)[1])))

    def _lanes(self, reach: Bools, angle: float, shift: float) -> tuple[Floats, Bools]:
        """Points along parallel lines, one line after another, and which lie in reach."""
        turn = np.array([[math.cos(angle), math.sin(angle)], [-math.sin(angle), math.cos(angle)]])
        turned, margin = self._unseen @ turn.T, self._width / 2
        if not len(turned):
            return turned, np.zeros(0, bool)
        (left, low), (right, high) = turned.min(axis=0), turned.max(axis=0)
        along = np.arange(left - margin, right + margin + self._step / 2, self._step / 4)
        across = np.arange(low + (0.48 - shift) * self._width, high + margin, self._width)
        points = np.stack(np.meshgrid(along, across), axis=-1) @ turn
        inside = ((points >= 0) & (points < reach.shape[::-1])).all(axis=-1)
        inside[:, -1] = False  # so that one line does not run on into the next
        points = points.reshape(-1, 2)
        return points, inside.ravel() & look_up(reach, points)

    def _add_lanes(
        self, points: Floats, usable: Bools, clearance: float, share: float, swaths: float
    ) -> None:
        if not usable.any():
            return
        gains, spacing = np.zeros(len(points)), self._step / 4
        gains[usable] = self._gains(points[usable])
        window = 2 * math.ceil(min(self._width, 4 * self._step) / spacing / 2) + 1
        enough = share * self._width * spacing
        usable &= (ndimage.uniform_filter1d(gains, window) >= enough) | (gains >= enough)
        pieces = np.flatnonzero(usable[:-1] & usable[1:])
        lines = self._floor.to_world(segments(points[pieces], points[pieces + 1]))
        clear = np.zeros(len(points), bool)
        clear[pieces] = self._walls.clearance(lines, clearance) >= clearance
        runs = [(a, b) for a, b in _runs(clear) if (b - a) * spacing >= swaths * self._width]
        self._keep([points[[a, b]] for a, b in runs])

    def _add_places(self, size: Access) -> bool:
        """Single viewpoints: the best of those nearest to what is unseen, kept apart."""
        floor, radius = self._floor, self._floor.sight.radius
        places = np.vstack([self._unseen[look_up(size.reach, self._unseen)], size.vantage])
        nearest = floor.sight.seer(self._unseen, places)
        places = places[np.unique(nearest[nearest >= 0])]
        room = self._walls.clearance_at(floor.to_world(places), size.clearance)
        places = places[room >= size.clearance]
        if not len(places):
            return False
        places = places[one_in_each_square(places, radius / 2)]
        seer = floor.sight.seer(self._unseen, places)
        gains = np.bincount(seer[seer >= 0], minlength=len(places))
        tree, chosen, wanted = cKDTree(places), [], len(self._unseen) - self._spare
        least = max(gains.max() / 8, self.narrow * SLIVER * radius**2 / self._sample_area)
        for place in np.argsort(-gains, kind="stable").tolist():
            if gains[place] > least and wanted > 0:
                chosen.append(places[place : place + 1])
                wanted -= gains[place]
                gains[tree.query_ball_point(places[place], radius)] = 0
        self._keep(chosen)
        return bool(chosen)


def _runs(flags: Bools) -> list[tuple[int, int]]:
    """The first index of each run of true flags, and the index after its last."""
    changes = np.flatnonzero(np.diff(np.r_[False, flags, False])).tolist()
    return list(zip(changes[::2], changes[1::2], strict=True))
