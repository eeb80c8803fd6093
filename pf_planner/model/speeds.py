"""The speed limits of a mission's zones and speed mask, along moves."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pf_planner.model.arrays import Floats, Ints
from pf_planner.model.geometry import lengths, segments
from pf_planner.model.graph import Graph
from pf_planner.model.regions import TOUCH, Area
from pf_planner.model.site import SpeedMask

_AROUND = TOUCH * np.array([[[-1, -1]], [[-1, 1]], [[1, -1]], [[1, 1]]])


@dataclass(frozen=True, eq=False)
class Speeds:
    """Limits are in m/s for a robot with some `max_speed`, and never above that."""

    areas: tuple[tuple[Area, float], ...]
    mask: SpeedMask | None

    def at(self, points: Floats, max_speed: float, levels: Ints | None = None) -> Floats:
        """On the border between two limits, the lower holds."""
        limits, stands = np.full(len(points), float(max_speed)), segments(points, points)
        for area, limit in self.areas:
            limits[area.touches(stands, levels) & (limits > limit)] = limit
        if self.mask is not None:
            rows, columns, on_mask = self.mask.grid.locate(points + _AROUND)
            values = np.clip(self.mask.grid.cells[rows, columns], 0, 100) * on_mask
            limits = np.minimum(limits, self.of_values(max_speed)[values].min(axis=0))
        return limits

    def of_values(self, max_speed: float) -> Floats:
        """The limit for each value of the mask. As in Nav2, one that makes no sense is none."""
        assert self.mask is not None
        limits = self.mask.base + self.mask.multiplier * np.arange(101)
        limits *= max_speed / 100 if self.mask.unit == "percent" else 1
        limits[0] = max_speed
        return np.where(limits > 1e-9, np.minimum(limits, max_speed), max_speed)

    def stretches(
        self, lines: Floats, max_speed: float, levels: Ints | None = None
    ) -> tuple[Ints, Floats, Floats]:
        """The moves in parts of one limit: each part's row, the share at its end, and its limit."""
        found = [area.crossings(lines) for area, _ in self.areas] + self._cell_crossings(lines)
        found.append((np.arange(len(lines)), np.ones(len(lines))))
        rows, ends = map(np.concatenate, zip(*found, strict=True))
        order = np.lexsort((ends, rows))
        rows, ends = rows[order], ends[order]
        middles = (_begins(rows, ends) + ends)[:, None] / 2
        points = lines[rows, 0] + middles * (lines[rows, 1] - lines[rows, 0])
        limits = self.at(points, max_speed, None if levels is None else levels[rows])
        last = (np.diff(rows, append=-1) != 0) | (np.diff(limits, append=0) != 0)
        return rows[last], ends[last], limits[last]

    def along(self, lines: Floats, max_speed: float, levels: Ints | None = None) -> Floats:
        """The lowest limit anywhere on each move."""
        lowest = np.minimum(*(self.at(lines[:, end], max_speed, levels) for end in (0, 1)))
        rows, _, limits = self.stretches(lines, max_speed, levels)
        np.minimum.at(lowest, rows, limits)
        return lowest

    def seconds(self, lines: Floats, max_speed: float) -> float:
        """The least time that all of these moves take."""
        rows, ends, limits = self.stretches(lines, max_speed)
        return float((lengths(lines)[rows] * (ends - _begins(rows, ends)) / limits).sum())

    def edge_seconds(self, graph: Graph, max_speed: float) -> Floats:
        """The least time that each edge of a graph takes, along its drawn shape."""
        lines, edges, levels = graph.pieces(curved=True)
        rows, ends, limits = self.stretches(lines, max_speed, levels)
        limits = np.minimum(limits, graph.top_speeds(max_speed)[edges[rows]])
        seconds = lengths(lines)[rows] * (ends - _begins(rows, ends)) / limits
        return np.bincount(edges[rows], seconds, len(graph.edges))

    @cached_property
    def borders(self) -> Floats:
        """The middles of the mask's cells that have a neighbour of another value."""
        if self.mask is None:
            return np.zeros((0, 2))
        grid, cells = self.mask.grid, np.pad(np.clip(self.mask.grid.cells, 0, 100), 1)
        inner = cells[1:-1, 1:-1]
        differs = (inner != cells[2:, 1:-1]) | (inner != cells[:-2, 1:-1])
        differs |= (inner != cells[1:-1, 2:]) | (inner != cells[1:-1, :-2])
        return grid.to_world((np.argwhere(differs)[:, ::-1] + 0.5) * grid.resolution)

    def _cell_crossings(self, lines: Floats) -> list[tuple[Ints, Floats]]:
        if self.mask is None:
            return []
        grid, found = self.mask.grid, []
        local = grid.to_local(lines) / grid.resolution
        for (start, end), size in zip(
            local.transpose(2, 1, 0), grid.cells.shape[::-1], strict=True
        ):
            first = np.maximum(np.floor(np.minimum(start, end)) + 1, 0)
            counts = np.maximum(np.minimum(np.ceil(np.maximum(start, end)), size + 1) - first, 0)
            counts = counts.astype(int)
            rows = np.repeat(np.arange(len(lines)), counts)
            border = first[rows] + np.arange(len(rows)) - (np.cumsum(counts) - counts)[rows]
            found.append((rows, (border - start[rows]) / (end - start)[rows]))
        return found


def _begins(rows: Ints, ends: Floats) -> Floats:
    return np.where(np.diff(rows, prepend=-1) != 0, 0, np.roll(ends, 1))
