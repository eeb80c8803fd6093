"""Four robots cover the real maps, with a sensor of 1 m and as cleaners."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from scipy import ndimage

from benchmarks import instances
from benchmarks.measure import Row, measured_plan
from benchmarks.report import Report
from benchmarks.sight import seen_share, where_discs_fit
from pf_planner.model.arrays import Bools, Floats
from pf_planner.model.grids import OccupancyMap
from pf_planner.model.plan import Plan

ROBOTS, RADIUS, MARGIN = 4, 0.22, 0.05  # the planner's defaults, in metres
SMALLEST_FLOOR, CLEANERS_FLOOR, LARGE_FLOOR = 10, 240, 1000  # square metres
LONG_LANE = 2.0  # metres


def sensor() -> Report:
    report = Report("Cover with a sensor of 1 m, 4 robots, 10 s (60 s above 1,000 m2)")
    for name, world in _maps():
        report.table.append(report.add({"map": name, **cover(world, 1.0)}))
    _judge(report, "A sensor of 1 m sees 98% of each real map", 98)
    return report


def cleaner() -> Report:
    report = Report("Cover with a sensor as wide as the robot, 4 robots, 10 s")
    for name, world in _maps():
        if _floor_area(world) <= CLEANERS_FLOOR:
            report.table.append(report.add({"map": name, **cover(world, RADIUS)}))
    _judge(report, "Cleaners sweep 95% of the AWS warehouse and of each smaller map", 95)
    return report


def cover(world: OccupancyMap, sensor_radius: float) -> Row:
    free, pixel = _free(world), world.resolution
    parts, _ = ndimage.label(where_discs_fit(free, (RADIUS + MARGIN) / pixel))
    reach = parts == np.bincount(parts[parts > 0]).argmax()
    mission = instances.idle_fleet(
        world,
        _starts(world, reach).tolist(),
        cover={"sensor_radius": sensor_radius},
        time_limit=60 if _floor_area(world) > LARGE_FLOOR else 10,
    )
    plan, row = measured_plan(mission)
    line = {"floor m2": _floor_area(world), "status": plan.status, "seconds": row["seconds"]}
    keys = ("claimed %", "seen %", "without margin %", "driving s", "m", "in long lanes %")
    if not plan.solved or plan.coverage is None:
        return {**line, **dict.fromkeys(keys)}
    paths = [np.array([(p.x, p.y) for p in robot.trajectory]) for robot in plan.robots]
    # The same rooms, but with the robots allowed right up to the walls.
    touching = where_discs_fit(free, RADIUS / pixel)
    touching &= ndimage.distance_transform_edt(~reach) <= MARGIN / pixel + 1
    local = [world.to_local(path) / pixel for path in paths]
    shares = [seen_share(free, each, local, sensor_radius / pixel) for each in (reach, touching)]
    lanes = np.array(list(_straight_runs(plan)))
    figures = (
        *(100 * share for share in (plan.coverage, *shares)),
        max(robot.trajectory[-1].t for robot in plan.robots),
        float(lanes.sum()),
        float(100 * lanes[lanes >= LONG_LANE].sum() / lanes.sum()),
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


def _straight_runs(plan: Plan) -> Iterator[float]:
    """The metres driven between one turn of over a degree and the next."""
    for robot in plan.robots:
        moves = np.array([complex(b.x - a.x, b.y - a.y) for a, b in pairwise(robot.trajectory)])
        moves = moves[np.abs(moves) > 1e-9]
        turns = np.flatnonzero(np.abs(np.angle(moves[1:] / moves[:-1], deg=True)) > 1) + 1
        yield from (float(np.abs(run).sum()) for run in np.split(moves, turns))
