"""Many discs between random places of real maps, and the time to a first plan."""

from functools import cache
from random import Random

import numpy as np
from scipy import ndimage

from benchmarks import instances
from benchmarks.measure import measure
from benchmarks.report import Report
from pf_planner.model.arrays import Floats
from pf_planner.model.grids import OccupancyMap

ROOM_METRES = 0.4  # from a place to the walls: a robot's radius and margin, and a pixel or two
APART_METRES = 0.6
CROWDS = (("nav2_warehouse", 100, 10), ("willow", 100, 10), ("nav2_warehouse", 300, 30))
SMALL_FLEET_MAPS = ("nav2_depot", "nav2_warehouse", "aws_hospital", "willow")
SEEDS = 2


@cache
def real_map(name: str) -> tuple[OccupancyMap, Floats]:
    """A map, and the points of its largest open part that have room for a robot."""
    row = next(r for r in instances.table("ros_maps/missions.csv") if r["yaml"].startswith(name))
    world = instances.data_map(f"ros_maps/{row['yaml']}")
    assert isinstance(world, OccupancyMap)
    free = np.pad(~(world.occupied | world.unknown), 1)
    room = ndimage.distance_transform_edt(free)[1:-1, 1:-1] * world.resolution > ROOM_METRES
    cells = np.array(instances.largest_part(room))
    return world, world.to_world((cells + 0.5) * world.resolution)


def scattered(name: str, count: int, seed: int) -> list[list[float]]:
    """Random places, well apart."""
    places, rng, chosen = real_map(name)[1], Random(f"places {name} {seed}"), list[list[float]]()
    while len(chosen) < count:
        place = places[rng.randrange(len(places))].round(3)
        if not chosen or np.hypot(*(np.array(chosen) - place).T).min() > APART_METRES:
            chosen.append(place.tolist())
    return chosen


def run() -> Report:
    report = Report("Crowds of discs")
    cases = [(name, 20, 10, engine) for name in SMALL_FLEET_MAPS for engine in ("auto", "asp")]
    for name, robots, limit, engine in [*cases, *((*crowd, "auto") for crowd in CROWDS)]:
        for seed in range(SEEDS if robots > 20 else 1):
            places = scattered(name, 2 * robots, seed)
            mission = instances.mission_on(
                real_map(name)[0], places[:robots], places[robots:], time_limit=limit, engine=engine
            )
            row = {"map": name, "robots": robots, "engine": engine, "time limit": limit}
            report.table.append(report.add({**row, **measure(mission)}))
    for name, robots, limit in CROWDS:
        rows = [row for row in report.rows if (row["map"], row["robots"]) == (name, robots)]
        planned = sum(row["makespan"] is not None for row in rows)
        target = f"{robots} discs on {name}, with a limit of {limit} s"
        report.judge(target, f"{planned} of {len(rows)}", planned == len(rows))
    for engine in ("auto", "asp"):
        rows = [row for row in report.rows if (row["robots"], row["engine"]) == (20, engine)]
        latest = max(row["first"] or np.inf for row in rows)
        target = f"`{engine}`: a first plan for 20 discs within 2 s"
        report.judge(target, f"{latest:.1f} s at most", latest <= 2)
    return report
