"""How much of an area can be seen, and how much of it a plan sees."""

from dataclasses import dataclass

from pf_planner.model.arrays import Bools, Floats, Ints

MOSTLY = 0.8  # of an area; with less in reach, a coverage figure alone would mislead


@dataclass(frozen=True, eq=False)
class Survey:
    """Each array has a flag for every cell of the map, or for every vertex of a graph."""

    area: Bools  # the floor inside the polygon
    coverable: Bools
    covered: Bools
    # For the covered cells, if asked for: the time (or step), and the index of the robot.
    first_seen: Floats | None = None
    seen_by: Ints | None = None
    counted: Bools | None = None  # a sample of the coverable cells, if only that was looked at

    @property
    def in_reach(self) -> float:
        """The share of the area that can be seen."""
        return int(self.coverable.sum()) / max(int(self.area.sum()), 1)

    @property
    def share(self) -> float:
        counted = self.coverable if self.counted is None else self.counted
        whole = int(counted.sum())
        return int((self.covered & counted).sum()) / whole if whole else 1.0
