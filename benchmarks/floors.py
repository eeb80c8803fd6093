"""Four robots cover the real maps, with a sensor of 1 m and as cleaners."""

from collections.abc import Iterator

import numpy as np
from scipy import ndimage

from benchmarks import instances
from benchmarks.measure import Row, measured_plan
from benchmarks.report import Report
from benchmarks.sight import seen_share, where_discs_fit
from pf_planner.model.arrays import Bools, Floats
from pf_planner.model.grids import OccupancyMap

ROBOTS, RADIUS, MARGIN = 4, 0.22, 0.05  # the planner's defaults, in metres
SMALLEST_FLOOR, CLEANERS_FLOOR, LARGE_FLOOR = 10, 480, 1000  # square metres
LONG_LANE = 2.0  # metres without a turn
BY_A_WALL = RADIUS + MARGIN + 0.1  # metres from a wall to the centre of a robot on a wall pass
IN_PATTERN = "in lanes or by walls %"


def sensor() -> Report:
    report = Report(
        "Cover with a sensor of 1 m, 4 robots, objective time, 10 s (60 s above 1,000 m2)"
    )
    for name, world in _maps():
        report.table.append(report.add({"map": name, **cover(world, 1.0)}))
    _judge(report, "A sensor of 1 m sees 98% of each real map", 98)
    return report


def cleaner() -> Report:
    report = Report("Cover with a sensor as wide as the robot, 4 robots, objective time, 10 s")
    for name, world in _maps():
        if _floor_area(world) <= CLEANERS_FLOOR:
            report.table.append(report.add({"map": name, **cover(world, RADIUS)}))
    _judge(report, "Cleaners sweep 98% of the depot and of each smaller map", 98)
    least = min(row[IN_PATTERN] or 0.0 for row in report.rows if "depot" in row["map"])
    target = "80% of a cleaner's distance on the depot is in lanes or wall passes"
    report.judge(target, f"{least:.1f}%", least >= 80)
    return report


def cover(world: OccupancyMap, sensor_radius: float) -> Row:
    free, pixel = _free(world), world.resolution
    parts, _ = ndimage.label(where_discs_fit(free, (RADIUS + MARGIN) / pixel))
    reach = parts == np.bincount(parts[parts > 0]).argmax()
    mission = instances.idle_fleet(
        world,
        _starts(world, reach).tolist(),
        cover={"sensor_radius": sensor_radius},
        objective="time",
        time_limit=60 if _floor_area(world) > LARGE_FLOOR else 10,
    )
    plan, row = measured_plan(mission)
    line = {"floor m2": _floor_area(world), "status": plan.status, "seconds": row["seconds"]}
    keys = ("claimed %", "seen %", "without margin %", "driving s", "m", IN_PATTERN)
    if not plan.solved or plan.coverage is None:
        return {**line, **dict.fromkeys(keys)}
    paths = [np.array([(p.x, p.y) for p in robot.trajectory]) for robot in plan.robots]
    # The same rooms, but with the robots allowed right up to the walls.
    touching = where_discs_fit(free, RADIUS / pixel)
    touching &= ndimage.distance_transform_edt(~reach) <= MARGIN / pixel + 1
    local = [world.to_local(path) / pixel for path in paths]
    shares = [seen_share(free, each, local, sensor_radius / pixel) for each in (reach, touching)]
    room = (ndimage.distance_transform_edt(np.pad(free, 1))[1:-1, 1:-1] - 0.5) * pixel
    metres, in_pattern = np.sum([_distances(path, room, pixel) for path in local], axis=0)
    figures = (
        *(100 * share for share in (plan.coverage, *shares)),
        plan.duration,
        float(metres),
        float(100 * in_pattern / metres),
    )
    return {**line, **dict(zip(keys, figures, strict=True))}


def _judge(report: Report, target: str, percent: float) -> None:
    shares = [row["seen %"] or 0.0 for row in report.rows]
    met = sum(share >= percent for share in shares)
    report.judge(target, f"{met} of {len(shares)}, at least {min(shares):.1f}%", met == len(shares))


def _maps() -> Iterator[tuple[str, OccupancyMap]]:
    """Each folder's first map, if four robots fit on it."""
    rows = instances.table("ros_maps/expected.csv")
    files = {row["yaml"].split("/")[0]: row["yaml"] for row in reversed(rows)}
    for name, file in sorted(files.items()):
        world = instances.data_map(f"ros_maps/{file}")
        assert isinstance(world, OccupancyMap)
        if _floor_area(world) >= SMALLEST_FLOOR:
            yield name, world


def _free(world: OccupancyMap) -> Bools:
    return ~(world.occupied | world.unknown)


def _floor_area(world: OccupancyMap) -> float:
    return float(_free(world).sum() * world.resolution**2)


def _starts(world: OccupancyMap, reach: Bools) -> Floats:
    """Close together, as at a dock, around a seeded place."""
    places = world.to_world((np.argwhere(reach)[:, ::-1] + 0.5) * world.resolution)
    starts = [np.random.default_rng(0).choice(places)]
    while len(starts) < ROBOTS:
        places = places[np.hypot(*(places - starts[-1]).T) > 3 * RADIUS]
        starts.append(places[np.hypot(*(places - starts[0]).T).argmin()])
    return np.array(starts)


def _distances(path: Floats, room: Floats, pixel: float) -> tuple[float, float]:
    """The metres of a path in pixels, and those of them on long straights or by a wall."""
    moves = np.diff(path @ np.array([1, 1j])) * pixel
    moving = np.abs(moves) > 1e-9
    moves, (columns, rows) = moves[moving], ((path[:-1] + path[1:]) / 2)[moving].astype(int).T
    if not len(moves):
        return 0.0, 0.0
    run = np.r_[0, np.cumsum(np.abs(np.angle(moves[1:] / moves[:-1], deg=True)) > 1)]
    straight = np.bincount(run, np.abs(moves))[run] >= LONG_LANE
    counted = straight | (room[rows, columns] <= BY_A_WALL)
    return float(np.abs(moves).sum()), float(np.abs(moves[counted]).sum())
