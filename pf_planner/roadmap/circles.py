"""The circles inside which a roadmap is built."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pf_planner.model.arrays import Bools, Floats


class Box(NamedTuple):
    """Columns and rows of the lattice; `right` and `top` are just outside."""

    left: int
    bottom: int
    right: int
    top: int

    @property
    def size(self) -> int:
        return (self.right - self.left) * (self.top - self.bottom)

    def meets(self, other: "Box") -> bool:
        """Whether they overlap or are so near that they would share points."""
        gaps = self.left - other.right, other.left - self.right
        return max(*gaps, self.bottom - other.top, other.bottom - self.top) < 2

    def around(self, other: "Box") -> "Box":
        return Box(*map(min, self[:2], other[:2]), *map(max, self[2:], other[2:]))


# Boxes end on multiples of this many cells, so that a replan from nearby finds its box built.
BOX_STEP = 4
BOX_MARGIN = 2  # cells; how far a passage may lie from the vertex that stands for it


@dataclass(frozen=True)
class Circles:
    """Each is (x, y, radius), counted in cells along the map's columns and rows."""

    each: tuple[tuple[float, float, float], ...]

    def depth(self, points: Floats) -> Floats:
        """How many cells each point lies inside some circle; negative outside them all."""
        deepest = np.full(len(points), -np.inf)
        for x, y, radius in self.each:
            inside = radius - np.hypot(points[:, 0] - x, points[:, 1] - y)
            np.maximum(deepest, inside, out=deepest)
        return deepest

    def reach(self, box: Box) -> bool:
        """Whether something built in this box could lie inside a circle."""
        return bool(
            self.depth(np.clip(np.array(self.each)[:, :2], box[:2], box[2:])).max() > -BOX_MARGIN
        )

    def cells(self, rows: int, columns: int) -> Bools:
        """Which cells of a grid lie inside."""
        inside = np.zeros((rows, columns), bool)
        for x, y, radius in self.each:
            window = tuple(
                slice(max(int(middle - radius), 0), min(int(middle + radius) + 1, size))
                for middle, size in ((y, rows), (x, columns))
            )
            row, column = np.ogrid[window]
            inside[window] |= np.hypot(column - x, row - y) <= radius
        return inside

    def boxes(self, whole: Box) -> tuple[Box, ...]:
        """Boxes, apart from each other, that hold what lies of the circles in `whole`."""
        found: list[Box] = []
        for *centre, radius in self.each:
            reach = (radius + BOX_MARGIN) * np.array([[-1], [1]])
            low, high = (centre + reach) / BOX_STEP
            ends = np.clip([np.floor(low) * BOX_STEP, np.ceil(high) * BOX_STEP], 0, whole[2:])
            box = Box(*ends.astype(int).ravel().tolist())
            while (other := next(filter(box.meets, found), None)) is not None:
                found.remove(other)
                box = box.around(other)
            found.append(box)
        return tuple(sorted(found))
