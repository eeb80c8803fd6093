"""The best routes so far, and the cost by which a local search compares others."""

from collections.abc import Callable, Sequence

from pf_planner.solver.distances import FAR
from pf_planner.solver.routing.stops import Routes, Stops

EXCESS_PRICE = 3  # for each unit by which a route is over its target; much more freezes the routes
UNHELD_PRICE = FAR // 100  # for each robot that fails to end on a target; more than any detour


class Incumbent:
    """For the makespan, each route has a target just under the best, and going over costs extra.

    That keeps pressure on all long routes, not on the longest alone.
    """

    def __init__(self, stops: Stops, adds_costs: bool) -> None:
        self._stops, self.adds_costs = stops, adds_costs
        self.routes: Routes | None = None  # always within the robots' limits, with enough holders
        self.rank = (FAR * FAR, 0)  # the objective, then the sum of the lengths
        self.targets = list(stops.limits)

    def forget(self) -> None:
        """Start again, as the robots' limits have changed."""
        self.routes, self.rank, self.targets = None, (FAR * FAR, 0), list(self._stops.limits)

    @property
    def value(self) -> int | None:
        return None if self.routes is None else self.rank[0]

    def aim_at(self, length: int) -> None:
        if not self.adds_costs:
            self.targets = [min(limit, length) for limit in self._stops.limits]

    def cost(self, lengths: Sequence[int], held: int, price: int = EXCESS_PRICE) -> int:
        pairs = zip(lengths, self.targets, strict=True)
        excess = sum(length - target for length, target in pairs if length > target)
        return sum(lengths) + price * excess + UNHELD_PRICE * max(self._stops.holders - held, 0)

    def offer(self, lengths: Sequence[int], held: int, routes: Callable[[], Routes]) -> bool:
        """Keep the routes if they are valid and the best yet. True if the objective fell."""
        rank = (sum(lengths) if self.adds_costs else max(lengths), sum(lengths))
        if rank >= self.rank or held < self._stops.holders:
            return False
        if any(length > limit for length, limit in zip(lengths, self._stops.limits, strict=True)):
            return False
        fell = rank[0] < self.rank[0]
        self.routes, self.rank = routes(), rank
        if fell:
            self.aim_at(rank[0] - 1)
        return fell
