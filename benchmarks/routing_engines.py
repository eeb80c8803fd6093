"""Routing, cover and patrol at the size of a building: both engines, and territories."""

import math
from itertools import product
from random import Random
from statistics import mean
from typing import Any

import numpy as np

from benchmarks import instances
from benchmarks.measure import Row, measured_plan
from benchmarks.report import Report
from benchmarks.routing import mean_ratio
from pf_planner.model.mission import Mission
from pf_planner.pipeline import graph_problem
from pf_planner.solver.distances import FAR, Distances

MAPS = {
    "depot": "nav2_depot/depot.yaml",
    "warehouse": "aws_warehouse/map.yaml",
    "hospital": "aws_hospital/hospital.yaml",
}
APART = {"disjoint_paths": True}
SPACING = 0.9  # metres between places, so that robots can stand on any two


def on_buildings() -> Report:
    report = Report("Four robots in a building, both engines, 10 s")
    for name, task in product(MAPS, ("targets", "cover", "patrol")):
        places = _places(name, 44, 0)
        work = {"targets": places[4:], "cover": {}, "patrol": {"points": places[4:16]}}[task]
        line: Row = {"map": name, "task": task}
        for engine in ("auto", "asp"):
            plan, row = measured_plan(_mission(name, places[:4], engine=engine, **{task: work}))
            line[engine] = plan.idleness or plan.makespan
            line.update({f"{engine} first s": row["first"], f"{engine} s": row["seconds"]})
        report.table.append(report.add(line))
    worst = max(mean_ratio([row], "asp", "auto") for row in report.rows)
    report.judge("`asp` is within 1.2 times `auto`", f"at worst {worst:.3f} times", worst <= 1.2)
    for engine in ("auto", "asp"):
        first = max(row[f"{engine} first s"] or math.inf for row in report.rows)
        report.judge(
            f"`{engine}` has a first plan for 4 discs in 2 s", f"at worst {first:.1f} s", first <= 2
        )
    return report


def clingo_routes() -> Report:
    report = Report("Routing by clingo alone, 10 s")
    for row in instances.table("reference/routing.csv"):
        grid = instances.data_map(f"movingai/maps/{row['map']}.map")
        starts, goals = instances.scenario_places(row["scen"])
        starts, goals = starts[: int(row["robots"])], goals[: int(row["targets"])]
        _, result = measured_plan(instances.idle_fleet(grid, starts, targets=goals, engine="asp"))
        line = {"map": row["map"], "robots": len(starts), "targets": len(goals)}
        line.update({key: result[key] for key in ("status", "seconds", "makespan")})
        report.table.append(report.add({**line, "best known": int(row["best_known"])}))
    known = mean_ratio(report.rows, "makespan", "best known")
    report.judge("`asp`: at most 1.08 times the best known", f"{known:.3f} times", known <= 1.08)
    return report


def territories() -> Report:
    report = Report("Four robots under disjoint_paths, 10 s")
    times = []
    for seed in range(20):
        places = _places("depot", 8, seed)
        world = instances.data_map(f"ros_maps/{MAPS['depot']}")
        mission = instances.mission_on(world, places[:4], places[4:], constraints=APART)
        times.append(measured_plan(mission)[1]["seconds"])
    quick = sum(seconds < 2 for seconds in times)
    measured = f"{quick} of {len(times)}, at worst {max(times):.1f} s"
    report.judge("4 disjoint paths on the depot: under 2 s", measured, quick == len(times))
    for name, seed in product(("depot", "warehouse"), range(4)):
        plan, row = measured_plan(_mission(name, _dock(name, seed), cover={}, constraints=APART))
        costs = [robot.cost for robot in plan.robots]
        line = {"map": name, "dock": seed, "steps": costs, "seconds": row["seconds"]}
        line["longest / mean"] = max(costs) / mean(costs) if costs else math.inf
        report.table.append(report.add(line))
    worst = max(row["longest / mean"] for row in report.rows)
    measured = f"at worst {worst:.3f} times"
    report.judge("Territories from one dock: within 1.15 times the mean", measured, worst <= 1.15)
    return report


def _mission(name: str, starts: list[list[float]], **keys: Any) -> Mission:
    return instances.idle_fleet(instances.data_map(f"ros_maps/{MAPS[name]}"), starts, **keys)


def _open_floor(name: str) -> list[list[float]]:
    """The lattice points that can be reached from the map's first reference point."""
    row = next(r for r in instances.table("ros_maps/missions.csv") if r["yaml"] == MAPS[name])
    problem = graph_problem(_mission(name, [[float(row["x"]), float(row["y"])]]))
    assert problem.lattice is not None
    reached = Distances(problem.graph).through(problem.agents[0])[: len(problem.lattice)] < FAR
    return list(np.asarray(problem.graph.xy)[np.flatnonzero(reached)].round(3).tolist())


def _spaced(points: list[list[float]], count: int) -> list[list[float]]:
    chosen: list[list[float]] = []
    for point in points:
        if len(chosen) < count and all(math.dist(point, other) > SPACING for other in chosen):
            chosen.append(point)
    return chosen


def _places(name: str, count: int, seed: int) -> list[list[float]]:
    points = _open_floor(name)
    return _spaced(Random(seed).sample(points, len(points)), count)


def _dock(name: str, seed: int) -> list[list[float]]:
    """Four places side by side."""
    ((x, y),) = _places(name, 1, seed)
    return _spaced(sorted(_open_floor(name), key=lambda p: math.hypot(p[0] - x, 3 * (p[1] - y))), 4)
