"""A whole shift: a fleet of discs that takes orders for hours, with a site's usual troubles."""

import math
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from itertools import count
from multiprocessing import get_context
from pathlib import Path
from random import Random
from statistics import mean
from typing import Any

import numpy as np

from benchmarks import instances
from benchmarks.measure import Row
from benchmarks.report import Report
from pf_planner.fleet.missions.requests import Request
from pf_planner.formats.missions import parse_mission
from pf_planner.model.grids import OCCUPIED, OccupancyMap
from pf_planner.model.work import Stop, Task
from pf_planner.sim.discs import DiscRun
from pf_planner.sim.fleet import Conditions
from pf_planner.sim.localisation import Localisation

Point = tuple[float, float]
HOURS = 0.1  # by default; a shift is 8
PERIODS = 8  # into which a run is split, to see whether anything grows
DELAY, LOCALISATION = 0.1, Localisation(error=0.03, latency=0.1)
PALLET = 0.5  # metres from its centre to its edge
PALLET_SECONDS = (30, 120)  # for which one lies there, and until the next is put down
ROBOT_ROOM, STATION_ROOM = 2.0, 1.3  # metres from these within which none is put down
RAMP_SECONDS = 5  # between the first orders of the day
GROWTH = 1.25  # times the first half's figure, up to which the second half's counts as flat


@dataclass(frozen=True)
class Site:
    grid: OccupancyMap
    keys: dict[str, Any]  # as a mission file has them, less the map
    racks: Sequence[Point]  # an order takes a load between one of these and a door
    doors: Sequence[Point]
    dwell: float  # seconds at each


def box(left: float, bottom: float, right: float, top: float) -> list[list[float]]:
    return [[left, bottom], [right, bottom], [right, top], [left, top]]


def depot(robots: int = 20) -> Site:
    """Nav2's depot, with a one-way loop round its stacks and six chargers on the north wall."""
    grid = instances.data_map("ros_maps/nav2_depot/depot.yaml")
    assert isinstance(grid, OccupancyMap)
    fleet = [
        {
            "name": f"r{n}",
            "start": [4.0 + 2.0 * (n % 5), 5.2 + 1.5 * (n // 5), 0.0],
            "battery": {"runtime": 7200, "charge_time": 1200, "level": 0.2 + 0.8 * n / robots},
        }
        for n in range(robots)
    ]
    keys = {
        "robots": fleet,
        "robot_defaults": {"radius": 0.22},
        "roadmap": {"localisation_error": LOCALISATION.error},
        "chargers": [[x, 14.3] for x in (2.0, 3.6, 5.2, 9.0, 10.6, 12.2)],
        "zones": [
            {"name": "south aisle", "area": box(16, 0, 27, 2.5), "direction": 0.0},
            {"name": "north aisle", "area": box(16, 6.3, 27, 7.8), "direction": math.pi},
            {"name": "cross aisle", "area": box(16, 2.6, 17.7, 6.2), "direction": math.pi / 2},
        ],
    }
    stacks = [(x, y) for x in (18.3, 21.1, 23.7, 26.4) for y in (1.9, 6.8)]
    shelves = [(x, y) for x in (17.2, 19.2, 21.1, 24.8, 26.6) for y in (9.2, 11.8, 14.0)]
    doors = [(1.2, 1.5 + 1.2 * n) for n in range(10)] + [(x, 1.2) for x in (3.5, 5.5, 9.5, 11.5)]
    return Site(grid, keys, stacks + shelves, doors, dwell=15.0)


def orders(site: Site, seed: int) -> Iterator[Task]:
    rng = Random(f"orders {seed}")
    for number in count():
        ends = rng.sample([rng.choice(site.racks), rng.choice(site.doors)], 2)
        stops = (
            Stop(at, name, dwell=site.dwell)
            for at, name in zip(ends, ("load", "unload"), strict=True)
        )
        yield Task(f"order_{number}", tuple(stops), priority=float(rng.random() < 0.1))


class Pallets:
    """One at a time is left on the floor, and later taken away."""

    def __init__(self, site: Site, seed: int) -> None:
        self._grid, self._rng = site.grid, Random(f"pallets {seed}")
        self._stations = [*site.racks, *site.doors, *site.keys["chargers"]]
        self._due, self._lying, self.count = float(PALLET_SECONDS[0]), False, 0

    def update(self, run: DiscRun) -> None:
        if run.fleet.now < self._due:
            return
        grid = self._grid if self._lying else self._with_pallet(run)
        if grid is not None:
            run.fleet.change_map(grid)
            self._due = run.fleet.now + self._rng.uniform(*PALLET_SECONDS)
            self._lying = not self._lying
            self.count += self._lying

    def _with_pallet(self, run: DiscRun) -> OccupancyMap | None:
        """It goes where a robot is about to drive, as elsewhere it would disturb nobody."""
        active = run.fleet.planner.dispatcher.in_force
        ways = [point for name in active.fleet for point in active.ahead(name)] if active else []
        robots = [body.pose[:2] for body in run.fleet.world.bodies.values()]
        spots = [
            at
            for at in ((point.x, point.y) for point in ways)
            if all(math.dist(at, robot) > ROBOT_ROOM for robot in robots)
            and all(math.dist(at, station) > STATION_ROOM for station in self._stations)
        ]
        if not spots:
            return None
        cells = self._grid.cells.copy()
        cells[self._grid.cells_near(self._rng.choice(spots), PALLET)] = OCCUPIED
        return replace(self._grid, cells=cells)


class Shift:
    """There are always as many open orders as robots, so the fleet sets the pace."""

    def __init__(self, site: Site, seed: int = 0, halts: bool = False) -> None:
        keys = {**parse_mission({"objective": "time", **site.keys}), "map": site.grid}
        conditions = Conditions(DELAY, seed, LOCALISATION, halts)
        self.run = DiscRun(Request("the shift", keys), conditions, traced=False)
        self.pallets, self._orders = Pallets(site, seed), orders(site, seed)
        self.ordered = 0

    def work(self, until: float) -> list[float]:
        """Up to that second, or to a fault. Returns the processor seconds of each replan."""
        run, outcomes, seconds = self.run, self.run.outcomes, list[float]()
        while run.fleet.now < until and not run.faults:
            most = min(len(run.mission.robots), 1 + run.fleet.now // RAMP_SECONDS)
            while self.ordered - len(outcomes.done) - len(outcomes.lost) < most:
                run.offer(replace(next(self._orders), release=round(run.fleet.now, 1)))
                self.ordered += 1
            self.pallets.update(run)
            run.second()
            seconds += [solve.cpu_seconds for solve in run.solves]
        return seconds

    def finish(self) -> list[str]:
        """Work off the open orders. Returns all that went wrong in the shift."""
        run = self.run
        while not run.faults and run.second():
            self.pallets.update(run)
        contacts = [f"Contact: {contact}." for contact in run.fleet.world.contacts()]
        faults = list(dict.fromkeys([*contacts, *run.faults, *run.outcomes.lost.values()]))
        if missing := self.ordered - len(run.outcomes.done):
            faults.append(f"{missing} orders were not done.")
        return faults


def resident_megabytes() -> float:
    lines = Path("/proc/self/status").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith("VmRSS")) / 1024


def periods(hours: float, halts: bool, seed: int = 0) -> tuple[list[Row], list[str]]:
    """A row for each period, printed as it ends, and the faults."""
    shift, report = Shift(depot(), seed, halts), Report("")
    world, done = shift.run.fleet.world, shift.run.outcomes.done
    for period in range(1, PERIODS + 1):
        began, before, cpu = world.time, len(done), time.process_time()
        halted = shift.run.fleet.halts
        replans = shift.work(3600 * hours * period / PERIODS)
        if world.time > began:
            row = {
                "replanning": "halts" if halts else "joins",
                "hour": world.time / 3600,
                "tasks an hour": (len(done) - before) * 3600 / (world.time - began),
                "replans": len(replans),
                "halts": shift.run.fleet.halts - halted,
                "mean replan s": mean(replans or [0.0]),
                "95% replan s": float(np.percentile(replans or [0.0], 95)),
                "memory MB": resident_megabytes(),
                "pallets": shift.pallets.count,
                "least gap m": world.least_gap,
                "lowest battery": min(pack.lowest for pack in world.packs.values()),
                "processor s": time.process_time() - cpu,
            }
            report.add(row)
    return report.rows, shift.finish()


def _alone(hours: float, halts: bool) -> tuple[list[Row], list[str]]:
    """In a process of its own, so that the memory is the shift's alone."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(periods, hours, halts).result()


def run(hours: float = HOURS) -> Report:
    report = Report(f"A shift of {hours:g} simulated hours: 20 discs on the depot")
    (joins, faults), (halts, their_faults) = (_alone(hours, halts) for halts in (False, True))
    report.rows = report.table = joins + halts
    for name, found in (("joins", faults), ("halts", their_faults)):
        target = f"{name}: no contact, deadlock, flat battery or lost task"
        report.judge(target, " ".join(found[:3]) or "none", not found)
    for key in ("memory MB", "mean replan s"):
        first, second = (
            mean(row[key] for row in half or joins) for half in (joins[1:4], joins[-4:])
        )
        report.judge(
            f"{key} stays flat", f"{first:.3g}, then {second:.3g}", second <= GROWTH * first
        )
    ours, theirs = (mean(row["tasks an hour"] for row in rows) for rows in (joins, halts))
    report.judge(
        "more tasks an hour than with halts", f"{ours:.0f} and {theirs:.0f}", ours > theirs
    )
    return report
