"""What is left to see while sweeps are laid. Lengths are in pixels, and areas in square pixels."""

import math
from collections.abc import Iterator

import numpy as np
from scipy import ndimage
from scipy.spatial import cKDTree

from pf_planner.coverage.floor import Floor
from pf_planner.coverage.sight import look_up
from pf_planner.model.arrays import Bools, Floats, Ints

SAMPLES_PER_RADIUS = 3  # at least, so that a strip between two lanes holds some
ENOUGH_SAMPLES = 40_000  # a larger floor is sampled more thinly, to keep the layout quick


class Unseen:
    """The coverable floor as a square grid of samples, each unseen until a sweep sees it."""

    def __init__(self, floor: Floor, share: float, part: Bools | None = None) -> None:
        """With `part`, the share is of that, and the rest of the floor is not wanted."""
        self._sight, self._depth = floor.sight, floor.depth
        thinning = math.sqrt(floor.coverable.sum() / ENOUGH_SAMPLES)
        self.stride = max(int(min(floor.sight.radius / SAMPLES_PER_RADIUS, thinning + 0.5)), 1)
        self.sample_area = float(self.stride**2)
        # The sample's place in its square varies, or a strip along a wall would hold all or none.
        coverable = np.pad(floor.coverable, (0, self.stride))
        rows, columns = np.indices(np.array(coverable.shape) // self.stride)
        y, x = (
            rows * self.stride + columns % self.stride,
            columns * self.stride + rows % self.stride,
        )
        taken = coverable[y, x]
        self._cells = np.argwhere(taken)
        self._number = np.where(taken, np.cumsum(taken).reshape(taken.shape) - 1, -1)
        self.points: Floats = np.column_stack([x[taken], y[taken]]) + 0.5
        self.left = np.ones(len(self.points), bool) if part is None else look_up(part, self.points)
        self.whole = float(self.left.sum()) * self.sample_area
        self._spare = (1 - share) * int(self.left.sum())
        self.left &= ~look_up(floor.done, self.points)

    @property
    def wanted(self) -> float:
        """The area that must still be seen to reach the share."""
        return float(self.left.sum() - self._spare) * self.sample_area

    def want_more(self, area: float) -> None:
        self._spare = max(self._spare - area / self.sample_area, 0)

    def look(self, sources: Floats, radius: float = math.inf) -> None:
        """Open floor beyond `radius` stays unseen, so that the next lane overlaps this one."""
        if len(sources):
            low, high = sources.min(axis=0), sources.max(axis=0)
            rows, reach = np.flatnonzero(self.left), self._sight.radius + 1
            for axis, (least, most) in enumerate(zip(low, high, strict=True)):
                along = self.points[rows, axis]
                rows = rows[(along >= least - reach) & (along <= most + reach)]
            points = self.points[rows]
            seer = self._sight.seer(points, sources)
            self.left[rows] = seer < 0
            if radius < self._sight.radius:
                beyond = np.hypot(*(points - sources[seer]).T) > radius
                self.left[rows] |= beyond & (look_up(self._depth, points) > self._sight.radius)

    def left_at(self, places: Floats) -> Bools:
        """Whether the sample at each place is unseen."""
        sample = look_up(self._number, places / self.stride)
        return np.where(sample >= 0, self.left[sample], False)

    def gains(self, sources: Floats, reach: float) -> Floats:
        """For each source, the unseen area within reach that it is the nearest to."""
        _, nearest = cKDTree(sources).query(self.points[self.left], distance_upper_bound=reach)
        return np.bincount(nearest, minlength=len(sources) + 1)[:-1] * self.sample_area

    def regions(self, samples: Ints, least_area: float) -> Iterator[Ints]:
        """Those of these samples that are still unseen, as connected regions."""
        samples = samples[self.left[samples]]
        if not len(samples):
            return
        cells = self._cells[samples] - self._cells[samples].min(axis=0)
        grid = np.zeros(cells.max(axis=0) + 1, bool)
        grid[tuple(cells.T)] = True
        piece = ndimage.label(grid, np.ones((3, 3)))[0][tuple(cells.T)]
        for number in np.flatnonzero(np.bincount(piece) * self.sample_area >= least_area):
            yield samples[piece == number]
