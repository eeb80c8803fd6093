"""What zones cost: the same mission is planned without and with them, each time in a new process.

The zones lie where the plan without them has the most traffic, so that every one of them binds.
"""

import math
from collections import Counter
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from benchmarks import instances
from benchmarks.crowds import real_map, scattered
from benchmarks.measure import measure_with_memory, measured_plan
from benchmarks.report import Report
from benchmarks.rules import ZONE_METRES, has_way_round, mission_of
from pf_planner.model.mission import Mission, point_of
from pf_planner.model.plan import Plan
from pf_planner.model.site import Zone
from pf_planner.pipeline import graph_problem

CASES = (
    ("nav2_warehouse", "goals", 10, "time", "auto"),
    ("aws_hospital", "goals", 10, "time", "asp"),
    ("nav2_depot", "goals", 10, "makespan", "auto"),
    ("aws_hospital", "routing", 4, "time", "auto"),
    ("nav2_depot", "routing", 4, "makespan", "asp"),
    ("nav2_warehouse", "patrol", 4, "time", "auto"),
    ("nav2_depot", "cover", 4, "time", "auto"),
)
APART_METRES = 3.0  # between the centres of two zones, along the axes
CLEAR_METRES = ZONE_METRES + 0.5  # from a zone's centre to any of the mission's places
SLOW = 0.2  # m/s


def case(name: str, kind: str, robots: int, objective: str, engine: str, seed: int = 0) -> Mission:
    keys = {"objective": objective, "engine": engine}
    if kind != "goals":
        return mission_of(name, kind, robots, seed, **keys)
    places = scattered(name, 2 * robots, seed)
    return instances.mission_on(real_map(name)[0], places[:robots], places[robots:], **keys)


def zones_against(mission: Mission, plan: Plan) -> tuple[Zone, ...]:
    """Two of each kind. The one-way zones point against a robot that passed."""
    passes, headings = Counter[tuple[int, int]](), {}
    for robot in plan.robots:
        points = [complex(point.x, point.y) for point in robot.trajectory]
        own = {
            (round(point.real), round(point.imag)): float(np.angle(a - b))
            for a, b in pairwise(points)
            for point in np.linspace(a, b, math.ceil(2 * abs(b - a)))
        }
        passes.update(list(own))
        headings.update(own)
    graph, zones = graph_problem(mission).graph, list[Zone]()
    places = np.array([point_of(place) for _, place in mission.places()])
    centres: list[tuple[int, int]] = []
    for key in 2 * ("capacity", "barred", "direction", "max_speed"):
        x, y = centre = next(
            spot
            for spot, _ in passes.most_common()
            if np.abs(places - spot).max(axis=1).min() > CLEAR_METRES
            and all(np.abs(np.subtract(spot, other)).max() >= APART_METRES for other in centres)
            and (key in ("capacity", "max_speed") or has_way_round(mission, graph, spot, 0.5))
        )
        centres.append(centre)
        corners = np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)]) * ZONE_METRES + (x, y)
        rule: dict[str, Any] = {
            "capacity": 1,
            "barred": True,
            "direction": headings[centre],
            "max_speed": SLOW,
        }
        area = tuple(map(tuple, corners.tolist()))
        zones.append(Zone(area, f"zones[{len(zones)}]", **{key: rule[key]}))
    return tuple(zones)


def run() -> Report:
    report = Report("Planning with and without eight zones")
    for row in CASES:
        mission = case(*row)
        zoned = replace(mission, zones=zones_against(mission, measured_plan(mission)[0]))
        plain, ruled = map(measure_with_memory, (mission, zoned))
        line = dict(zip(("map", "mission", "robots", "objective", "engine"), row, strict=True))
        line |= {"status": ruled["status"], "seconds": ruled["seconds"]}
        line |= {"seconds without": plain["seconds"], "ratio": ruled["seconds"] / plain["seconds"]}
        report.table.append(report.add(line))
    worst = max(row["ratio"] for row in report.rows)
    planned = all(row["status"] in ("optimal", "feasible") for row in report.rows)
    target = "Zones cost at most twice the planning time"
    report.judge(target, f"{worst:.2f} times at most", planned and worst <= 2)
    return report
