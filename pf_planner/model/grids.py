"""Maps made of cells: occupancy maps in metres, and plain grids counted in cells."""

import hashlib
import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import ndimage

from pf_planner.model.arrays import Bools, Floats, Ints
from pf_planner.model.errors import InputError, require_range

FREE, INSCRIBED, OCCUPIED, UNKNOWN = 0, 99, 100, -1
LIKELY_OCCUPIED = 50
MAX_CELLS = 64_000_000
CLEAN_RINGS = 0.9  # share of a costmap's rings that no keep-out zone cuts into, at least
STRAY_COSTS = 0.01  # share of a costmap's high costs that no lethal cell explains, at most


def require_size(width: int, height: int) -> None:
    if not 0 < width * height <= MAX_CELLS or width < 0:
        raise InputError(f"the map has {width} x {height} cells; it needs 1 to {MAX_CELLS:,}")


def _require_table(cells: Ints) -> None:
    if cells.ndim != 2:
        raise InputError(f"a map must be a 2-D array, not one of shape {cells.shape}")
    require_size(cells.shape[1], cells.shape[0])


@dataclass(frozen=True, eq=False)
class GridMap:
    """A MovingAI-style grid. `passable[row, column]`, with row 0 at the top."""

    passable: Bools

    def __post_init__(self) -> None:
        _require_table(self.passable)

    def contains(self, column: float, row: float) -> bool:
        return bool(0 <= row < self.passable.shape[0] and 0 <= column < self.passable.shape[1])


@dataclass(frozen=True, eq=False)
class OccupancyMap:
    """A nav_msgs/OccupancyGrid. `cells[row, column]` is 0 to 100 or -1, row 0 at the origin."""

    cells: Ints
    resolution: float
    origin: tuple[float, float, float] = (0.0, 0.0, 0.0)
    warnings: tuple[str, ...] = ()
    threshold: int | None = None  # values from here up are obstacles; None goes by the content

    def __post_init__(self) -> None:
        _require_table(self.cells)
        require_range("resolution", self.resolution, 1e-4, 100)
        if len(self.origin) != 3 or not all(map(math.isfinite, self.origin)):
            raise InputError(f"origin must be three finite numbers, not {list(self.origin)}")

    @cached_property
    def fingerprint(self) -> str:
        """Equal for maps of equal content."""
        digest = hashlib.sha256(np.ascontiguousarray(self.cells, np.int8).data)
        digest.update(repr((self.cells.shape, self.resolution, self.origin)).encode())
        return digest.hexdigest()

    @cached_property
    def occupied(self) -> Bools:
        """Cells that hold an obstacle. A costmap's inflation is not one."""
        return self.cells >= self.least_occupied

    @property
    def least_occupied(self) -> int:
        return self.threshold or (OCCUPIED if self.is_costmap else LIKELY_OCCUPIED)

    def with_threshold(self, threshold: int | None) -> "OccupancyMap":
        return self if threshold == self.threshold else replace(self, threshold=threshold)

    @property
    def unknown(self) -> Bools:
        return self.cells < FREE

    @property
    def size_metres(self) -> Floats:
        return np.array(self.cells.shape[::-1]) * self.resolution

    def to_local(self, points: Floats) -> Floats:
        """Map-frame points as metres along the grid's columns and rows."""
        return (np.asarray(points, float) - self.origin[:2]) @ self._rotation

    def to_world(self, points: Floats) -> Floats:
        return np.asarray(points, float) @ self._rotation.T + self.origin[:2]

    def locate(self, points: Floats) -> tuple[Ints, Ints, Bools]:
        """Row and column of each point, clipped to the grid, and whether it is on the grid."""
        index = np.floor(self.to_local(points) / self.resolution)
        clipped = np.clip(index, 0, np.array(self.cells.shape[::-1]) - 1).astype(int)
        return clipped[..., 1], clipped[..., 0], (index == clipped).all(axis=-1)

    def cells_near(self, point: tuple[float, float], metres: float) -> tuple[Ints, Ints]:
        """Rows and columns of the cells of which some part is nearer to `point` than this."""
        centre, reach = self.to_local(np.array(point)) / self.resolution, metres / self.resolution
        columns, rows = (
            np.arange(max(math.floor(at - reach), 0), min(math.ceil(at + reach), size))
            for at, size in zip(centre, self.cells.shape[::-1], strict=True)
        )
        dx, dy = (
            np.maximum(np.abs(index + 0.5 - at) - 0.5, 0)
            for index, at in zip((columns, rows), centre, strict=True)
        )
        row, column = np.nonzero(np.hypot(dy[:, None], dx) < reach)
        return rows[row], columns[column]

    @cached_property
    def _rotation(self) -> Floats:
        cos, sin = math.cos(self.origin[2]), math.sin(self.origin[2])
        return np.array([[cos, -sin], [sin, cos]])

    @cached_property
    def is_costmap(self) -> bool:
        """Whether the values are Nav2's inflation, rather than probabilities.

        Nav2 rings obstacles with inscribed cells, and the cost falls away from them. Its keep-out
        filter adds lethal cells that have no ring.
        """
        cells = self.cells
        if not ((inscribed := cells == INSCRIBED).any() and (lethal := cells == OCCUPIED).any()):
            return False
        bare = lethal & ndimage.binary_dilation((cells >= FREE) & (cells < INSCRIBED))
        if not bare.any():
            return True
        ringed = lethal & ndimage.binary_dilation(inscribed)
        if np.count_nonzero(ringed & ~bare) <= CLEAN_RINGS * np.count_nonzero(ringed):
            return False
        parts, _ = ndimage.label(lethal | inscribed)
        explained = np.isin(parts, np.unique(parts[ringed]))
        explained |= ~inscribed & (ndimage.maximum_filter(cells, 3) > cells)
        high = (cells >= LIKELY_OCCUPIED) & ~lethal
        return bool(np.count_nonzero(high & ~explained) <= STRAY_COSTS * np.count_nonzero(high))


@dataclass(frozen=True, eq=False)
class ObstacleLayer:
    """The cells of one grid that no disc may overlap."""

    grid: OccupancyMap
    solid: Bools
    solid_outside: bool  # true for the map, false for a keep-out mask

    def covers(self, points: Floats) -> Bools:
        rows, columns, inside = self.grid.locate(points)
        return np.where(inside, self.solid[rows, columns], self.solid_outside)

    def around(self, points: Floats) -> "ObstacleLayer | None":
        """The part of the layer in the box round these points, or None if it has none there."""
        grid, local = self.grid, self.grid.to_local(points) / self.grid.resolution
        ends = np.floor(local.min(axis=0) + 1e-6), np.ceil(local.max(axis=0) - 1e-6)
        (left, bottom), (right, top) = np.clip(ends, 0, grid.cells.shape[::-1]).astype(int)
        if left == right or bottom == top:
            return None
        x, y = grid.to_world(np.array([left, bottom]) * grid.resolution).tolist()
        window = np.s_[bottom:top, left:right]
        part = OccupancyMap(grid.cells[window], grid.resolution, (x, y, grid.origin[2]))
        return ObstacleLayer(part, self.solid[window], self.solid_outside)
