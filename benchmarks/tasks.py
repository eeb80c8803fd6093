"""Two hundred pick-ups and deliveries, known in advance, for ten robots."""

import math
from collections.abc import Iterator
from dataclasses import replace
from random import Random
from typing import Any

import numpy as np

from benchmarks import instances, lifelong
from benchmarks.measure import measured_plan
from benchmarks.report import Report
from pf_planner.model.mission import Mission
from pf_planner.pipeline import graph_problem
from pf_planner.solver.distances import FAR, Distances

ROBOTS, TASKS, SECONDS = 10, 200, 10
MAPS = {
    "aws_warehouse": "aws_warehouse/map.yaml",
    "nav2_warehouse": "nav2_warehouse/warehouse.yaml",
}
SPACING = 0.7  # metres between places, so that robots can stand on any two
DWELL = 5  # seconds at each stop
DOORS = 6  # at which the deliveries of a shift end
SHIFT_SECONDS = {"aws_warehouse": 1100, "nav2_warehouse": 2800}  # about 80% of the fleet's time
URGENT = 0.1  # the share of a shift's tasks that have a higher priority


def batch(name: str, seed: int = 0, **keys: Any) -> Mission:
    """All tasks are released at once, and lead from anywhere to anywhere."""
    rng, (starts, places) = Random(seed), _places(name, seed)
    tasks = [{"stops": _stops(*rng.sample(places, 2))} for _ in range(TASKS)]
    return _mission(name, starts, tasks=tasks, **keys)


def shift(name: str, seed: int = 0, **keys: Any) -> Mission:
    """Tasks are released over time, and share a few doors. Some are urgent."""
    rng, (starts, places) = Random(seed), _places(name, seed)
    tasks = [
        {
            "stops": _stops(rng.choice(places[DOORS:]), rng.choice(places[:DOORS])),
            "release": round(rng.uniform(0, SHIFT_SECONDS[name])),
            "priority": int(rng.random() < URGENT),
        }
        for _ in range(TASKS)
    ]
    return _mission(name, starts, tasks=tasks, **keys)


def missions() -> Iterator[tuple[str, Mission]]:
    for name in MAPS:
        yield f"{name}, batch", batch(name)
        yield f"{name}, shift", shift(name)
    kiva = lifelong.kiva(ROBOTS, 1)
    yield "kiva, in steps", replace(kiva, tasks=kiva.tasks[:TASKS])


def run() -> Report:
    report = Report(f"{TASKS} two-stop tasks for {ROBOTS} robots, {SECONDS} s")
    for name, mission in missions():
        for engine in ("auto", "asp"):
            plan, figures = measured_plan(replace(mission, engine=engine, time_limit=SECONDS))
            row = {
                "mission": name,
                "engine": engine,
                "status": plan.status,
                "planning s": figures["seconds"],
                "done at": plan.duration or plan.makespan,
                "lower bound": plan.lower_bound,
                "service time": plan.service_time,
            }
            report.table.append(report.add(row))
    for engine in ("auto", "asp"):
        rows = [row for row in report.rows if row["engine"] == engine]
        met = sum(row["done at"] is not None and row["planning s"] <= SECONDS for row in rows)
        target = f"`{engine}`: {TASKS} tasks have a checked plan within {SECONDS} s"
        report.judge(target, f"{met} of {len(rows)}", met == len(rows))
    return report


def _stops(*places: list[float]) -> list[dict[str, Any]]:
    return [{"at": place, "dwell": DWELL} for place in places]


def _mission(name: str, starts: list[list[float]], **keys: Any) -> Mission:
    return instances.idle_fleet(instances.data_map(f"ros_maps/{MAPS[name]}"), starts, **keys)


def _places(name: str, seed: int) -> tuple[list[list[float]], list[list[float]]]:
    """The starts, and other places that can be reached from the map's reference point."""
    row = next(r for r in instances.table("ros_maps/missions.csv") if r["yaml"] == MAPS[name])
    problem = graph_problem(_mission(name, [[float(row["x"]), float(row["y"])]]))
    reached = Distances(problem.graph).through(problem.agents[0]) < FAR
    points, chosen = np.asarray(problem.graph.xy)[reached].round(2).tolist(), list[list[float]]()
    for point in Random(seed).sample(points, len(points)):
        if all(math.dist(point, other) > SPACING for other in chosen):
            chosen.append(point)
            if len(chosen) == ROBOTS + 2 * TASKS:
                break
    return chosen[:ROBOTS], chosen[ROBOTS:]
