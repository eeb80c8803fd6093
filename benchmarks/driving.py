"""Seeded missions of every kind on the real maps, driven with delays, with and without `after`."""

import math
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import cache, partial
from multiprocessing import get_context
from random import Random
from typing import Any

import numpy as np
from scipy import ndimage

import pf_planner
from benchmarks.instances import data_map, largest_part, table
from benchmarks.measure import Row
from benchmarks.report import Report
from pf_planner.cli.simulate import simulate_mission
from pf_planner.formats.missions import build_mission, parse_mission
from pf_planner.model.arrays import Floats
from pf_planner.model.grids import OccupancyMap
from pf_planner.model.mission import Mission
from pf_planner.model.plan import Plan

KINDS = ("goals", "targets", "visit", "cover", "patrol")
RUNS, DELAYS = 1000, (0.1, 0.2, 0.3, 0.4, 0.5)
RUNS_PER_MISSION, MOST_ROBOTS = 20, 8  # so that the runs take minutes
RADII, SPEEDS = (0.12, 0.18, 0.22, 0.25), (0.3, 0.5, 0.5, 1.0)
ROOM = max(RADII) + 0.06  # around each place, in metres
FLOOR_PER_ROBOT = 12.0  # square metres: crowded, so that robots meet


def run(objective: str = "makespan") -> Report:
    report = Report(f"Driving with delays, objective {objective}")
    seed = unsolved = 0
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        while (missing := RUNS - len(report.rows)) > 0:
            seeds = range(seed, seed := seed + math.ceil(missing / RUNS_PER_MISSION))
            for rows in pool.map(partial(_runs, objective), seeds):
                unsolved += not rows
                for row in rows:
                    report.add(row)
    for kind in KINDS:
        rows = [row for row in report.rows if row["kind"] == kind]
        report.table.append(
            {
                "kind": kind,
                "runs": len(rows),
                **{key: sum(row[key] for row in rows) for key in ("contact", "deadlock")},
                "least gap m": min(row["gap"] for row in rows),
                "farthest off path m": max(row["deviation"] for row in rows),
                "contact without `after`": sum(row["control"] for row in rows),
            }
        )
    contact, deadlock, control = (
        sum(row[key] for row in report.rows) for key in ("contact", "deadlock", "control")
    )
    report.judge(
        f"{RUNS} runs under {objective}: no contact, no deadlock",
        f"{contact} and {deadlock}; {unsolved} of {seed} missions had no plan to drive",
        not (contact or deadlock),
    )
    measured = f"in {control} of {seed - unsolved}"
    report.judge("one run of each plan without `after` shows contacts", measured, control > 0)
    return report


def curved() -> Report:
    return run("time")


def _runs(objective: str, seed: int) -> list[Row]:
    name, mission = real_mission(seed, MOST_ROBOTS)
    plan = pf_planner.plan(mission := replace(mission, objective=objective))
    about = {"map": name, "kind": KINDS[seed % len(KINDS)], "seed": seed}
    return [{**about, **row} for row in drive(mission, plan, seed)] if plan.solved else []


def drive(mission: Mission, plan: Plan, seed: int) -> Iterator[Row]:
    """The first run is repeated without `after`, to show that the waits are what keeps it safe."""
    for number in range(RUNS_PER_MISSION):
        delay, own_seed = DELAYS[-1 - number % len(DELAYS)], seed * RUNS_PER_MISSION + number
        real = simulate_mission(mission, plan, delay, own_seed)
        control = (
            None if number else simulate_mission(mission, without_waits(plan), delay, own_seed)
        )
        yield {
            "robots": len(plan.robots),
            "delay": delay,
            "contact": bool(real.contacts),
            "deadlock": bool(real.unfinished) and not real.contacts,
            "gap": real.least_gap,
            "deviation": real.deviation,
            "control": control is not None and any(each.other for each in control.contacts),
        }


def without_waits(plan: Plan) -> Plan:
    robots = tuple(
        replace(robot, trajectory=tuple(replace(each, after=()) for each in robot.trajectory))
        for robot in plan.robots
    )
    return replace(plan, robots=robots)


def real_mission(seed: int, most_robots: int = 20) -> tuple[str, Mission]:
    names = sorted({row["yaml"] for row in table("ros_maps/missions.csv")})
    world = data_map(f"ros_maps/{(name := names[seed // len(KINDS) % len(names)])}")
    assert isinstance(world, OccupancyMap)
    return name.split("/")[0], seeded_mission(world, seed, most_robots)


def seeded_mission(world: OccupancyMap, seed: int, most_robots: int = 20) -> Mission:
    """A mixed fleet and its task, all within one part of the floor."""
    rng, floor, kind = Random(f"driving {seed}"), open_floor(world), KINDS[seed % len(KINDS)]
    area = len(floor) * world.resolution**2
    count = rng.randint(2, int(np.clip(area / 3, 2, most_robots)))
    distances = np.hypot(*(floor - floor[rng.randrange(len(floor))]).T)
    near = floor[np.argsort(distances)[: math.ceil(count * FLOOR_PER_ROBOT / world.resolution**2)]]

    def places(wanted: int) -> list[list[float]]:
        found: list[list[float]] = []
        for _ in range(100 * wanted):
            place = (near[rng.randrange(len(near))] + rng.uniform(-0.01, 0.01)).tolist()
            if len(found) < wanted and all(math.dist(place, each) > 2 * ROOM for each in found):
                found.append(place)
        return found

    robots: list[dict[str, Any]] = [
        {
            "name": f"r{index}",
            "start": [*start, rng.uniform(-3, 3)],
            "radius": rng.choice(RADII),
            "max_speed": rng.choice(SPEEDS),
            "holonomic": rng.random() < 0.2,
        }
        for index, start in enumerate(places(count))
    ]
    keys: dict[str, Any] = {
        "robots": robots,
        "time_limit": 10 if kind == "cover" else 3,
        "seed": seed,
    }
    for robot, goal in zip(robots, places(count), strict=False):
        if kind in ("goals", "visit"):
            robot["goal"] = [*goal, rng.uniform(-3, 3)]
        elif kind != "patrol" and seed % 3 == 0:
            robot["goal"] = "start"
    (left, bottom), (right, top) = near.min(axis=0).tolist(), near.max(axis=0).tolist()
    tasks = {
        "targets": places(2 * count),
        "visit": places(count),
        "cover": {"area": [[left, bottom], [right, bottom], [right, top], [left, top]]},
        "patrol": {"points": places(count + 3)},
    }
    keys.update({kind: tasks[kind]} if kind in tasks else {})
    return build_mission({**parse_mission(keys), "map": world})


@cache
def open_floor(world: OccupancyMap) -> Floats:
    """The centres of the cells that the largest robot can drive between."""
    free = np.pad(~(world.occupied | world.unknown), 1)
    room = ndimage.distance_transform_edt(free)[1:-1, 1:-1] - 0.71
    cells = np.array(largest_part(room * world.resolution > ROOM))
    return world.to_world((cells + 0.5) * world.resolution)
