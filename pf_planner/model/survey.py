"""How much of an area can be seen, and how much of it a plan sees."""

from dataclasses import dataclass

from pf_planner.model.arrays import Bools


@dataclass(frozen=True, eq=False)
class Survey:
    """Each array has a flag for every cell of the map, or for every vertex of a graph."""

    area: Bools  # the floor inside the polygon
    coverable: Bools
    covered: Bools

    @property
    def share(self) -> float:
        whole = int(self.coverable.sum())
        return int((self.covered & self.coverable).sum()) / whole if whole else 1.0
