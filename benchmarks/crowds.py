"""Many discs between random places of real maps, and the time to a first plan."""

from functools import cache
from random import Random

import numpy as np

from benchmarks import instances
from benchmarks.measure import measure
from benchmarks.report import Report
from pf_planner.model.mission import Map
from pf_planner.pipeline import graph_problem
from pf_planner.solver.distances import FAR, Distances

APART_METRES = 0.8
CROWDS = (("nav2_warehouse", 100, 10), ("willow", 100, 10), ("nav2_warehouse", 300, 30))
SMALL_FLEET_MAPS = ("nav2_depot", "nav2_warehouse", "aws_hospital", "willow")
SEEDS = 2


@cache
def real_map(name: str) -> tuple[Map, list[list[float]]]:
    """A map, and the vertices that a robot can reach from the places of its missions."""
    rows = [row for row in instances.table("ros_maps/missions.csv") if row["yaml"].startswith(name)]
    world = instances.data_map(f"ros_maps/{rows[0]['yaml']}")
    start = [float(rows[0]["x"]), float(rows[0]["y"])]
    problem = graph_problem(instances.idle_fleet(world, [start]))
    reached = Distances(problem.graph).through(problem.agents[0]) < FAR
    return world, np.asarray(problem.graph.xy)[reached].tolist()


def scattered(name: str, count: int, seed: int) -> list[list[float]]:
    """Random places with room for a robot on each."""
    places, chosen = real_map(name)[1], list[list[float]]()
    for place in Random(f"places {name} {seed}").sample(places, len(places)):
        if not chosen or np.hypot(*(np.array(chosen) - place).T).min() > APART_METRES:
            chosen.append(place)
        if len(chosen) == count:
            break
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
        target = f"{robots} discs on {name} within {limit} s"
        report.judge(target, f"{planned} of {len(rows)}", planned == len(rows))
    for engine in ("auto", "asp"):
        rows = [row for row in report.rows if (row["robots"], row["engine"]) == (20, engine)]
        latest = max(row["first"] or np.inf for row in rows)
        target = f"`{engine}`: a first plan for 20 discs within 2 s"
        report.judge(target, f"{latest:.1f} s at most", latest <= 2)
    return report
