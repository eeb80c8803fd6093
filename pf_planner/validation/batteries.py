"""The rules about batteries: the level on the stamps, the charging stays, and the way back."""

import math
from collections.abc import Iterator, Sequence
from functools import lru_cache

import numpy as np
from scipy import ndimage
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import dijkstra

from pf_planner.model.arrays import Bools, Floats, Ints
from pf_planner.model.graph import Graph
from pf_planner.model.mission import Drive, Mission, Robot, yaw_of
from pf_planner.model.plan import RobotPlan, Waypoint
from pf_planner.model.site import Battery, Charger
from pf_planner.validation.discs import TOLERANCE, position
from pf_planner.validation.motion import ANGLE_TOLERANCE, turn_between
from pf_planner.validation.violation import Violation

LEVEL_TOLERANCE = 1e-6
MOST_CELLS = 60_000  # searched for the way to a charger; a larger map is searched in blocks
ZIGZAG = 1.083  # how much longer than a straight line a way in eight directions can be


def check_batteries(mission: Mission, robots: Sequence[RobotPlan]) -> Iterator[Violation]:
    for wanted, robot in zip(mission.robots, robots, strict=True):
        if wanted.battery is not None:
            yield from _check_robot(mission, wanted, wanted.battery, robot)
        elif any(point.charge_to is not None for point in robot.trajectory):
            yield Violation("battery", "is told to charge, but has no battery", robot.name)


def _check_robot(
    mission: Mission, wanted: Robot, battery: Battery, robot: RobotPlan
) -> Iterator[Violation]:
    chargers = [each for each in mission.chargers if each.serves(robot.name)]
    points, level = robot.trajectory, battery.level
    at_lap = level
    for index, point in enumerate(points):
        before = points[max(index - 1, 0)]
        still = abs(complex(point.x - before.x, point.y - before.y)) <= TOLERANCE
        under = [c for c in chargers if _is_on(mission, c, before, point)] if still else []
        seconds = point.t - before.t
        level += seconds / battery.charge_time if under else -seconds / battery.runtime
        level = min(level, 1.0)
        if level < battery.reserve - LEVEL_TOLERANCE:
            detail = f"the level falls to {level:.3f}, below the reserve of {battery.reserve:g}"
            yield Violation("battery", detail, robot.name, waypoint=index)
            return
        if fault := _fault_of_charge(point, under, level):
            yield Violation("battery", fault, robot.name, waypoint=index)
        if index == robot.lap_waypoint:
            at_lap = level
    if mission.patrol is not None:
        if level < at_lap - LEVEL_TOLERANCE:
            detail = f"its lap begins with a level of {at_lap:.4f} and ends with {level:.4f}"
            yield Violation("battery", detail, robot.name)
    elif chargers and wanted.drive is not None:
        seconds = _least_seconds(mission, wanted.drive, points[-1], chargers)
        if level - seconds / battery.runtime < battery.reserve - LEVEL_TOLERANCE:
            detail = f"it ends with a level of {level:.3f}, too little to reach a charger"
            yield Violation("battery", detail, robot.name, waypoint=len(points) - 1)


def _fault_of_charge(point: Waypoint, under: Sequence[Charger], level: float) -> str:
    if point.charge_to is None:
        return ""
    if not under:
        return "is told to charge where it stands on no charger that it may use"
    yaws = [yaw_of(charger.at) for charger in under]
    if not any(yaw is None or turn_between(point.yaw, yaw) <= ANGLE_TOLERANCE for yaw in yaws):
        return f"does not face the way of {under[0]}"
    if level < point.charge_to - LEVEL_TOLERANCE:
        return f"is told to charge to {point.charge_to:g}, but its stamps give only {level:.4f}"
    return ""


def _is_on(mission: Mission, charger: Charger, *points: Waypoint) -> bool:
    if isinstance(graph := mission.map, Graph):
        vertex = charger.vertex_on(graph)
        return all(vertex in _vertices_at(graph, point, [vertex]) for point in points)
    spot = position(mission, charger.at)
    return all(abs(complex(point.x, point.y) - spot) <= TOLERANCE for point in points)


def _vertices_at(graph: Graph, point: Waypoint, among: Sequence[int]) -> list[int]:
    gaps = np.hypot(*(np.asarray(graph.xy)[list(among)] - (point.x, point.y)).T)
    near = [among[row] for row in np.flatnonzero(gaps <= TOLERANCE).tolist()]
    return [v for v in near if graph.levels is None or graph.levels.name_at(v) == point.level]


def _least_seconds(
    mission: Mission, drive: Drive, point: Waypoint, chargers: Sequence[Charger]
) -> float:
    """No robot gets from there to one of the chargers sooner."""
    if isinstance(graph := mission.map, Graph):
        seconds = graph.edge_seconds(drive.max_speed, mission.roadmap.lift_time) + 1e-12
        free = ~np.isin(graph.edges, [graph.vertex_at(p) for p in mission.blocked]).any(axis=1)
        backward = csr_matrix((seconds[free], tuple(graph.edges[free].T[::-1])), (graph.size,) * 2)
        ends = [charger.vertex_on(graph) for charger in chargers]
        found = dijkstra(backward, indices=ends, min_only=True)
        return float(found[_vertices_at(graph, point, range(graph.size))].min(initial=math.inf))
    spots = tuple(position(mission, charger.at) for charger in chargers)
    here = complex(point.x, point.y)
    metres, block = _metres_over_floor(mission, drive.radius, spots)
    rows, columns = _blocks_at(mission, [here], block)
    straight = min(abs(here - spot) for spot in spots)
    return max(straight, float(metres[rows[0], columns[0]])) / drive.max_speed


@lru_cache(maxsize=4)
def _metres_over_floor(
    mission: Mission, radius: float, spots: tuple[complex, ...]
) -> tuple[Floats, int]:
    """For each block of cells, at most the way round the walls to a spot; and a block's side."""
    grid, solid = mission.obstacles[0].grid, mission.obstacles[0].solid
    block, cells = math.ceil(math.sqrt(solid.size / MOST_CELLS)), radius / grid.resolution
    # A robot may touch a wall where it starts, so only a disc of half its size must fit.
    fits = _blocks_with_room(np.packbits(solid).tobytes(), solid.shape, cells / 2, block).copy()
    parked = [position(mission, robot.start) for robot in mission.robots]
    tight = np.array(_blocks_at(mission, [*spots, *parked], block))
    side = math.ceil(cells / block)
    for row, column in tight[:, ~fits[tuple(tight)]].T:
        fits[max(row - side, 0) : row + side + 1, max(column - side, 0) : column + side + 1] = True
    ends = np.ravel_multi_index(_blocks_at(mission, spots, block), fits.shape)
    blocks = _blocks_to(tuple(ends.tolist()), fits.tobytes(), fits.shape)
    return (blocks / ZIGZAG - 3) * block * grid.resolution, block


# These two take their tables as bytes, as a running fleet has many missions on one map.
@lru_cache(maxsize=4)
def _blocks_with_room(packed: bytes, shape: tuple[int, ...], cells: float, block: int) -> Bools:
    solid = np.unpackbits(np.frombuffer(packed, np.uint8), count=math.prod(shape)).reshape(shape)
    fits = ndimage.distance_transform_cdt(solid == 0, "taxicab") > cells
    fits = np.pad(fits, [(0, -side % block) for side in shape])
    return np.asarray(fits.reshape(len(fits) // block, block, -1, block).any(axis=(1, 3)))


@lru_cache(maxsize=4)
def _blocks_to(ends: tuple[int, ...], fits: bytes, shape: tuple[int, ...]) -> Floats:
    links = _neighbours(np.frombuffer(fits, bool).reshape(shape))
    return dijkstra(links, directed=False, indices=ends, min_only=True).reshape(shape)


def _blocks_at(mission: Mission, points: Sequence[complex], block: int) -> tuple[Ints, Ints]:
    rows, columns, _ = mission.obstacles[0].grid.locate(
        np.array([(p.real, p.imag) for p in points])
    )
    return rows // block, columns // block


def _neighbours(fits: Bools) -> csr_matrix:
    number, links = np.arange(fits.size).reshape(fits.shape), []
    for down, right in ((0, 1), (1, -1), (1, 0), (1, 1)):
        onward = np.roll(np.pad(fits, 1), (-down, -right), (0, 1))[1:-1, 1:-1]
        starts = number[fits & onward]
        ends = starts + down * fits.shape[1] + right
        links.append((np.full(len(starts), math.hypot(down, right)), starts, ends))
    lengths, starts, ends = map(np.concatenate, zip(*links, strict=True))
    return csr_matrix((lengths, (starts, ends)), (fits.size,) * 2)
