"""How much longer a lone robot's path is than the shortest one for its disc.

The reference shares nothing with the planner: it searches the map's pixel corners in 16
directions, on a distance transform, and pulls the way it finds tight.
"""

import math
from collections.abc import Iterator
from itertools import pairwise
from statistics import median

import numpy as np
from scipy import ndimage
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import dijkstra

import pf_planner
from benchmarks import instances
from benchmarks.measure import Row
from benchmarks.report import Report
from pf_planner.model.arrays import Bools, Floats, Ints
from pf_planner.model.grids import OccupancyMap

RADIUS, MARGIN, BOUND = 0.22, 0.05, 1.10
LONGEST_STEP = 0.051  # metres; coarser pixels are divided
WINDOW = 40.0  # metres; a larger map is cut to this around each start, for the reference's sake
NEARBY = 3.0  # metres; half the trips are this short, as corners weigh most on those
DIRECTIONS = ((0, 1), (1, 0), (1, 1), (1, -1), (1, 2), (2, 1), (1, -2), (2, -1))


class Reference:
    """Near-exact shortest lengths for a disc. Points are (row, column) of its own fine grid."""

    def __init__(self, solid: Bools, resolution: float, radius: float) -> None:
        parts = math.ceil(resolution / LONGEST_STEP)
        fine = np.pad(np.kron(solid, np.ones((parts, parts), bool)), 1, constant_values=True)
        touched = fine[1:, 1:] | fine[1:, :-1] | fine[:-1, 1:] | fine[:-1, :-1]
        self.step, self._radius = resolution / parts, radius
        self.room = ndimage.distance_transform_edt(~touched) * self.step
        self.points = np.argwhere(self.room >= radius - 1e-9)
        number = np.full(np.add(self.room.shape, 4), -1, np.int32)
        number[tuple((self.points + 2).T)] = np.arange(len(self.points))
        rows, columns, weights = [], [], []
        for direction in np.array(DIRECTIONS):
            others = number[tuple((self.points + 2 + direction).T)]
            own = np.flatnonzero((others >= 0) & self._fits(self.points + direction / 2))
            rows.append(own.astype(np.int32))
            columns.append(others[own])
            weights.append(np.full(len(own), np.hypot(*direction) * self.step))
        ends = np.concatenate(rows), np.concatenate(columns)
        self._graph = csr_matrix((np.concatenate(weights), ends), (len(self.points),) * 2)

    def search(self, start: int) -> tuple[Floats, Ints]:
        return dijkstra(self._graph, directed=False, indices=start, return_predecessors=True)

    def length(self, previous: Ints, goal: int) -> float:
        chain = [goal]
        while previous[chain[-1]] >= 0:
            chain.append(int(previous[chain[-1]]))
        way = self.points[chain].astype(float)
        for _ in range(4):
            way = self._pulled(way)[::-1]
        return float(np.hypot(*np.diff(way, axis=0).T).sum() * self.step)

    def _fits(self, points: Floats) -> Bools:
        return ndimage.map_coordinates(self.room, points.T, order=1) >= self._radius - 1e-9

    def _pulled(self, way: Floats) -> Floats:
        pulled, here = [way[:1]], 0
        while here < len(way) - 1:
            there = here + 1
            for stride in (256, 64, 16, 4, 1):
                while there + stride < len(way) and self._sees(way[here], way[there + stride]):
                    there += stride
            pulled.append(_line(way[here], way[there])[1:])
            here = there
        return np.vstack(pulled)

    def _sees(self, one: Floats, other: Floats) -> bool:
        return bool(self._fits(_line(one, other)).all())


def _line(one: Floats, other: Floats) -> Floats:
    return np.linspace(one, other, max(math.ceil(math.dist(one, other)), 1) + 1)


def trips(solid: Bools, resolution: float, count: int, seed: int) -> Iterator[Row]:
    """Trips from one seeded start in the largest open part, each planned and measured."""
    rng, reference = np.random.default_rng(seed), Reference(solid, resolution, RADIUS + MARGIN)
    parts = ndimage.label(reference.room >= RADIUS + MARGIN)[0][tuple(reference.points.T)]
    if not parts.any():
        return
    start = int(rng.choice(np.flatnonzero(parts == np.bincount(parts).argmax())))
    distance, previous = reference.search(start)
    xy = reference.points[:, ::-1] * reference.step
    reachable = np.isfinite(distance) & (distance > 0.3)
    near = np.hypot(*(xy - xy[start]).T) < NEARBY
    hidden = distance > 1.03 * np.hypot(*(xy - xy[start]).T)  # a trip in plain view tests nothing
    for number in range(count if reachable.any() else 0):
        choices = (reachable & hidden & (near | bool(number % 2)), reachable & hidden, reachable)
        goal = int(rng.choice(np.flatnonzero(next(each for each in choices if each.any()))))
        robot = {"name": "a", "start": xy[start], "goal": xy[goal], "radius": RADIUS}
        plan = pf_planner.plan(
            pf_planner.make_mission(solid, resolution=resolution, robots=[robot], time_limit=60)
        )
        path = [(point.x, point.y) for robot in plan.robots for point in robot.trajectory]
        driven = sum(math.dist(*ends) for ends in pairwise(path)) if path else math.inf
        shortest = reference.length(previous, goal)
        yield {
            "start": xy[start].round(4).tolist(),
            "goal": xy[goal].round(4).tolist(),
            "shortest m": shortest,
            "ratio": driven / shortest,
            "turns": len({round(p.yaw, 3) for r in plan.robots for p in r.trajectory[1:]}) - 1,
        }


def window(world: OccupancyMap, seed: int) -> Bools:
    """The solid cells within a square around a seeded free one."""
    solid, side = world.occupied | world.unknown, round(WINDOW / world.resolution)
    centre = np.random.default_rng(seed).choice(np.argwhere(~solid))
    top, left = np.clip(centre - side // 2, 0, np.maximum(np.subtract(solid.shape, side), 0))
    return solid[top : top + side, left : left + side]


def run(starts: int = 4, goals: int = 8) -> Report:
    report = Report("A lone robot's path over the shortest for its disc and margin")
    for name in (row["yaml"] for row in instances.table("ros_maps/expected.csv")):
        world = instances.data_map(f"ros_maps/{name}")
        assert isinstance(world, OccupancyMap)
        rows = [
            {"map": name, "seed": seed, **trip}
            for seed in range(starts)
            for trip in trips(window(world, seed), world.resolution, goals, seed)
        ]
        if not (ratios := [row["ratio"] for row in rows]):
            continue  # a map too small for the robot
        figures = {"median": f"{median(ratios):.3f}", "worst": f"{max(ratios):.3f}"}
        turns = sum(row["turns"] for row in rows) / sum(row["shortest m"] for row in rows)
        line = {"map": name, "trips": len(rows), **figures, "turns per m": turns}
        report.table.append(report.add(line))
        report.rows[-1:] = rows
    worst = max(row["ratio"] for row in report.rows)
    report.judge(
        f"A lone robot's path is at most {BOUND:.2f} times the shortest",
        f"at worst {worst:.3f}, over {len(report.rows)} trips",
        worst <= BOUND,
    )
    return report
