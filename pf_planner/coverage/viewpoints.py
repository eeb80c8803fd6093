"""Single viewpoints, for the small rooms and corners that lanes leave. Lengths are in pixels."""

import heapq

import numpy as np
from scipy.sparse import csr_matrix
from scipy.spatial import cKDTree

from pf_planner.coverage.floor import Access, Floor
from pf_planner.coverage.sight import centres, look_up, one_in_each_square
from pf_planner.coverage.unseen import Unseen
from pf_planner.model.arrays import Floats, Ints

PLACES_PER_RADIUS = 4  # in the grid of places that are tried; a finer one gains little
SAMPLES_PER_RADIUS = 8  # finer samples than this are pooled, to bound the number of rays
STOP = 1.0  # sensor radii that a viewpoint costs besides the way to it and back
PRICE = 0.1  # of a lane's width: what a viewpoint must see for each unit of detour
ROUNDS = 3  # of moving and dropping viewpoints; more change little


def viewpoints(
    floor: Floor,
    size: Access,
    unseen: Unseen,
    driven: Floats,
    radius: float,
    least_gain: float,
) -> Floats:
    """Places that see what is wanted within `radius`, with short detours from `driven` points."""
    points = unseen.points[unseen.left]
    side = max(radius / SAMPLES_PER_RADIUS, 1)
    _, kept, counts = np.unique(points // side @ (1, 2**24), return_index=True, return_counts=True)
    points, weights = points[kept], counts * unseen.sample_area
    places = _places(floor, size, points, radius)
    if not len(places):
        return places
    pairs = cKDTree(places).sparse_distance_matrix(cKDTree(points), radius, output_type="ndarray")
    pairs = pairs[floor.sight.clear(points[pairs["j"]], places[pairs["i"]])]
    sees = csr_matrix((np.ones(len(pairs)), (pairs["i"], pairs["j"])), (len(places), len(points)))
    choice = _Choice(places, sees, weights, driven, radius)
    choice.add(unseen.wanted, least_gain)
    for _ in range(ROUNDS):
        choice.shift()
        choice.drop(unseen.wanted)
        choice.add(unseen.wanted, least_gain)
    return places[choice.chosen]


def _places(floor: Floor, size: Access, points: Floats, radius: float) -> Floats:
    """A grid of places in range of the points, and the nearest that sees each hidden one."""
    every = max(int(radius / PLACES_PER_RADIUS), 1)
    grid = (centres(size.reach[::every, ::every]) - 0.5) * every + 0.5
    grid = grid[cKDTree(points).query(grid, distance_upper_bound=radius)[0] <= radius]
    hidden = points[floor.sight.seer(points, grid, looks=0) < 0]
    nearest = floor.sight.seer(hidden, size.vantage)
    extra = size.vantage[np.unique(nearest[nearest >= 0])]
    places = np.vstack([grid, extra[one_in_each_square(extra, every / 2)]])
    tight = np.flatnonzero(look_up(size.room, places) < size.clearance / floor.pixel + 1)
    room = size.walls.clearance_at(floor.to_world(places[tight]), size.clearance)
    return np.delete(places, tight[room < size.clearance], axis=0)


class _Choice:
    """Weighted set cover: greedy, then improved by moving and dropping places."""

    def __init__(
        self, places: Floats, sees: csr_matrix, weights: Floats, driven: Floats, radius: float
    ) -> None:
        self._places, self._sees, self._weights, self._radius = places, sees, weights, radius
        self._tree, self._driven = cKDTree(places), driven
        self._watchers = np.zeros(len(weights), int)  # how many chosen places see each sample
        self._away = cKDTree(driven).query(places)[0]
        self.chosen: list[int] = []

    def add(self, wanted: float, least_gain: float) -> None:
        wanted -= self._weights[self._watchers > 0].sum()
        cost = STOP * self._radius + np.minimum(self._away, 2 * self._radius)
        gains = self._sees @ (self._weights * (self._watchers == 0))
        queue = [(-gains[p] / cost[p], p) for p in np.flatnonzero(gains > least_gain).tolist()]
        heapq.heapify(queue)
        while queue and wanted > 0:
            _, place = heapq.heappop(queue)
            if (gain := self._area(place, 0)) <= least_gain:
                continue
            if queue and -gain / cost[place] > queue[0][0]:
                heapq.heappush(queue, (-gain / cost[place], place))
                continue
            self.chosen.append(place)
            self._watchers[self._seen(place)] += 1
            wanted -= gain

    def shift(self) -> None:
        """Moves each place to where it sees most for the least detour."""
        for index, place in enumerate(self.chosen):
            self._watchers[self._seen(place)] -= 1
            near = np.array(self._tree.query_ball_point(self._places[place], self._radius))
            gains = self._gains(near)
            room = self._away[near]
            best = int(near[np.argmax(gains - PRICE * 2 * self._radius * room)])
            self.chosen[index] = best
            self._watchers[self._seen(best)] += 1

    def drop(self, wanted: float) -> None:
        spare = self._weights[self._watchers > 0].sum() - wanted
        for place in sorted(self.chosen, key=lambda place: self._area(place, 1)):
            if (loss := self._area(place, 1)) <= max(spare, PRICE * self._radius**2):
                self.chosen.remove(place)
                self._watchers[self._seen(place)] -= 1
                spare -= loss

    def _gains(self, places: Ints) -> Floats:
        """The area that each would newly see. Picking the rows with scipy is slower."""
        firsts = self._sees.indptr[places]
        sizes = self._sees.indptr[places + 1] - firsts
        owner = np.repeat(np.arange(len(places)), sizes)
        seen = self._sees.indices[np.arange(len(owner)) + (firsts + sizes - sizes.cumsum())[owner]]
        return np.bincount(owner, self._weights[seen] * (self._watchers[seen] == 0), len(places))

    def _seen(self, place: int) -> Ints:
        return self._sees.indices[self._sees.indptr[place] : self._sees.indptr[place + 1]]

    def _area(self, place: int, watchers: int) -> float:
        """The area in sight of a place that exactly so many chosen places see."""
        seen = self._seen(place)
        return float(self._weights[seen] @ (self._watchers[seen] == watchers))
