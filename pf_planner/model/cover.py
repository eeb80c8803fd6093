"""An area to cover, and how the lanes are to be laid."""

from dataclasses import dataclass, field

import numpy as np

from pf_planner.model.arrays import Floats, Ints
from pf_planner.model.errors import require_range
from pf_planner.model.grids import OccupancyMap
from pf_planner.model.places import MAX_PLACES, Place, Polygon, require_polygon

TO_DO, OWED, DONE = 0, 50, 100  # the cells of `Cover.done`; owed floor was blocked for a time


def same_cells(one: OccupancyMap, other: OccupancyMap) -> bool:
    """Whether the cells of two maps lie in the same places."""
    return len({(grid.cells.shape, grid.resolution, grid.origin) for grid in (one, other)}) == 1


@dataclass(frozen=True)
class Cover:
    """An area to bring into sight: a polygon, or everywhere if it has no corners."""

    area: Polygon = ()
    sensor_radius: float | None = None
    swept: tuple[Place, ...] = ()  # on a replan: places from which the area counts as seen
    share: float = 0.99  # how much of what can be seen is enough
    holes: tuple[Polygon, ...] = ()  # no disc enters them, and they are not to be covered
    angle: float | None = None  # of the lanes, in radians
    overlap: float = 0.0  # of neighbouring lanes, as a share of their width
    stay_inside: bool = False
    # On a replan on an occupancy map: the state of the floor, and the sweeps of the last plan.
    done: OccupancyMap | None = field(default=None, repr=False)
    sweeps: tuple[Floats, ...] = field(default=(), repr=False, compare=False)

    def __post_init__(self) -> None:
        require_range("sensor_radius", self.sensor_radius, 0, 1e4)
        require_range("share", self.share, 0.01, 1)
        require_range("overlap", self.overlap, 0, 0.9)
        require_range("the number of holes", len(self.holes), 0, MAX_PLACES)
        if self.area:
            require_polygon("area", self.area)
        for number, hole in enumerate(self.holes):
            require_polygon(f"holes[{number}]", hole)
        if not self.area:  # nobody leaves the map
            object.__setattr__(self, "stay_inside", False)

    def done_on(self, grid: OccupancyMap) -> Ints:
        """`done` for each cell of a map, which may have grown or moved since."""
        old, shape = self.done, grid.cells.shape
        if old is None:
            return np.full(shape, TO_DO, np.int8)
        if same_cells(old, grid):
            return old.cells
        middles = (np.moveaxis(np.indices(shape)[::-1], 0, -1) + 0.5) * grid.resolution
        rows, columns, inside = old.locate(grid.to_world(middles))
        return np.where(inside, old.cells[rows, columns], TO_DO).astype(np.int8)
