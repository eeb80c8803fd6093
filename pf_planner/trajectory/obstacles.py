"""What a curve keeps away from: the walls, and other robots as discs."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np
from scipy.spatial import cKDTree

from pf_planner.model.arrays import Floats
from pf_planner.model.geometry import subdivide
from pf_planner.model.regions import Area
from pf_planner.model.zoning import Barriers, Zoning
from pf_planner.trajectory.path import as_points, as_xy

OUTLINE_SHARE = 0.25  # of the radius, between points on a wall; distances then err by under 1%


def outline_gap(radius: float) -> float:
    return max(OUTLINE_SHARE * radius, 0.02)


class Walls(Protocol):
    def clearance(self, lines: Floats, cap: float) -> Floats:
        """Each segment's exact distance from the walls, or `cap` if that is less."""


class Floor(Protocol):
    """An occupancy map, as the roadmap has measured it."""

    @property
    def walls(self) -> Walls: ...

    @property
    def zoning(self) -> Zoning: ...

    def barriers(self, robot: int) -> Barriers:
        """The walls, and the zones that bar this robot."""

    def may_replace(self, robot: int, old: Floats, new: Floats) -> bool:
        """Whether a way goes against no one-way zone, and speed limits make it no slower."""

    def outline(self, longest_gap: float) -> Floats:
        """Points along the faces of the walls near the roadmap."""

    def least(self, radius: float) -> float:
        """How far the roadmap's edges keep the centre of such a robot from the walls."""

    def shortcut(self, robot: int, first: int, last: int, known: Floats) -> Floats:
        """The corners of a way between two vertices that is no longer than `known`."""


@dataclass(frozen=True, eq=False)
class Discs:
    centres: Floats
    radii: Floats

    @classmethod
    def none(cls) -> "Discs":
        return cls.at(np.zeros(0, complex))

    @classmethod
    def at(cls, points: Floats) -> "Discs":
        return cls(points, np.zeros(len(points)))

    @classmethod
    def along(cls, floor: Floor, radius: float) -> "Discs":
        """The walls as points, close enough together for a robot of this radius."""
        return cls.at(as_points(floor.outline(outline_gap(radius))))

    @classmethod
    def round(cls, areas: Iterable[Area], longest_gap: float) -> "Discs":
        """The outlines of zones as points."""
        sides = np.concatenate([np.zeros((0, 2, 2)), *(area.sides for area in areas)])
        return cls.at(as_points(subdivide(sides, longest_gap)[0][:, 0]))

    def __len__(self) -> int:
        return len(self.centres)

    def __add__(self, other: "Discs") -> "Discs":
        return Discs(np.r_[self.centres, other.centres], np.r_[self.radii, other.radii])

    @cached_property
    def tree(self) -> cKDTree:
        return cKDTree(as_xy(self.centres))

    @cached_property
    def largest(self) -> float:
        return float(self.radii.max(initial=0))

    def distances(self, points: Floats, cap: float) -> Floats:
        """From each point to the rim of the disc with the nearest centre, up to `cap`."""
        if not len(self):
            return np.full(points.shape, cap)
        reach = cap + self.largest
        distance, nearest = self.tree.query(as_xy(points), distance_upper_bound=reach)
        return np.minimum(distance - self.radii[np.minimum(nearest, len(self) - 1)], cap)


@dataclass(frozen=True, eq=False)
class Space:
    """The floor as robots of one size have it. Distances are from a robot's centre, in metres."""

    walls: Walls
    outline: Discs
    radius: float
    least: float  # from the walls, as on the roadmap's edges
    apart: float  # from another robot's rim
    preferred: float  # from both, where there is room

    def clearances(self, starts: Floats, ends: Floats, cap: float) -> Floats:
        """Exact, for the segments between these points."""
        return self.walls.clearance(np.stack([as_xy(starts), as_xy(ends)], axis=1), cap)
