"""Which cells of an occupancy map are done, which are to do, and which were blocked for a time."""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from pf_planner.model.arrays import Bools, Floats, Ints
from pf_planner.model.cover import DONE, OWED, TO_DO, Cover, same_cells
from pf_planner.model.grids import UNKNOWN, OccupancyMap
from pf_planner.model.mission import Mission, point_of
from pf_planner.pipeline import area_cells, open_floor, seen_cells

PATCH = 0.25  # metres across; narrower floor is a wall's noise, and nobody goes back for it


class CoveredFloor:
    """The state of each cell of an occupancy map, on the latest map."""

    def __init__(self, mission: Mission, cover: Cover) -> None:
        self._mission, self._cover = replace(mission, cover=cover), cover
        self._news = cover.done is not None  # the map may have changed since the last survey
        self._lay_on(self._mission, cover.done)

    def _lay_on(self, mission: Mission, state: OccupancyMap | None) -> None:
        self._first: Mission | None = mission  # until its open floor has been worked out
        self._grid = mission.obstacles[0].grid
        self._cells: Ints = replace(self._cover, done=state).done_on(self._grid).copy()
        self._polygon = area_cells(mission)
        self._area = self._polygon & (~mission.obstacles[0].solid | (self._cells != TO_DO))
        self._was_open = np.zeros_like(self._area)  # on any map so far
        self._tried = np.zeros_like(self._area)  # owed floor that was open at the last survey
        self._shut = np.zeros_like(self._area)  # and that which was not

    @property
    def blocked(self) -> float:
        """Square metres, if they are more than the cover's share can do without."""
        shut = int(self._shut.sum())
        return shut * self._grid.resolution**2 * (shut > (1 - self._cover.share) * self._area.sum())

    def state(self) -> OccupancyMap:
        return OccupancyMap(self._cells.copy(), self._grid.resolution, self._grid.origin)

    def shown(self) -> OccupancyMap:
        cells = np.where(self._area, np.where(self._cells == DONE, DONE, TO_DO), UNKNOWN)
        return OccupancyMap(cells.astype(np.int8), self._grid.resolution, self._grid.origin)

    def cover(self, points: Floats) -> bool:
        """Whether that covers anything new."""
        cells = seen_cells(self._mission, points, self._area & (self._cells != DONE))
        self._cells[cells] = DONE
        return bool(len(cells[0]))

    def move_to(self, latest: Mission) -> bool:
        """Take in a new map; True if the area has grown. Floor that it blocks is owed."""
        if _maps(latest) == _maps(self._mission):
            return False
        self._mission, self._news = replace(latest, cover=self._cover), True
        floor, size = latest.obstacles[0], int(self._area.sum())
        if not same_cells(floor.grid, self._grid):
            self._lay_on(self._mission, self.state())
            return True
        self._area |= self._polygon & ~floor.solid
        if latest.patrol is None:
            self._owe(self._area & floor.solid)
        return int(self._area.sum()) > size

    def survey(self, robots: Floats) -> bool:
        """Note what is shut off. True if owed floor is open that was not at the last survey."""
        if not self._news or not len(robots):
            return False
        if self._first is not None:
            starts = np.array([point_of(robot.start) for robot in self._first.robots])
            self._was_open, self._first = open_floor(self._first, starts), None
        is_open, self._news = open_floor(self._mission, robots), False
        self._owe(self._area & (is_open != self._was_open))
        self._was_open |= is_open
        self._shut = self._patches((self._cells == OWED) & ~is_open)
        before, self._tried = self._tried, is_open & (self._cells == OWED)
        return bool(self._patches(self._tried & ~before).any())

    def _owe(self, cells: Bools) -> None:
        patrols = self._mission.patrol is not None  # to a patrol, no floor is done for good
        owed = self._patches(cells if patrols else cells & (self._cells != DONE))
        self._cells[owed] = OWED
        self._tried &= ~owed

    def _patches(self, cells: Bools) -> Bools:
        if not cells.any():
            return cells
        side = 2 * round(PATCH / self._grid.resolution / 2) + 1
        cores = ndimage.minimum_filter(cells, side, mode="constant")
        return np.asarray(ndimage.maximum_filter(cores, side))


def _maps(mission: Mission) -> list[str]:
    return [
        grid.fingerprint
        for grid in (mission.map, mission.keepout)
        if isinstance(grid, OccupancyMap)
    ]
