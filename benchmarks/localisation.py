"""Contacts and lost time against localisation error, latency and margin."""

from collections.abc import Iterator
from functools import cache
from itertools import product
from statistics import mean
from typing import Any

import numpy as np

import pf_planner
from benchmarks.measure import Row
from benchmarks.report import Report
from pf_planner.model.mission import Mission
from pf_planner.model.plan import Plan
from pf_planner.pipeline import wall_clearance
from pf_planner.sim.localisation import Localisation
from pf_planner.sim.run import simulate_plan

ERRORS, LATENCIES = (0.0, 0.04, 0.08, 0.12), (0.0, 0.15, 0.3)
OBJECTIVES, SEEDS, MOST_LOST = ("makespan", "time"), 5, 0.15
RESOLUTION = 0.05
WEST, EAST = ([1, 1, 0], [1, 4, 0]), ([7, 1, 3.14], [7, 4, 3.14])
# Starts and goals, and the mission's other keys.
MISSIONS: dict[str, tuple[list[Any], dict[str, Any]]] = {
    "door": ([(WEST[0], [7, 4, 0]), (EAST[0], [1, 4, 3.14]), (WEST[1], [7, 1, 0])], {}),
    "targets": (
        [(WEST[0], None), (WEST[1], None), ([2.5, 2.5, 0], None)],
        {"targets": [[x, y] for x in (3, 5, 7) for y in (0.9, 4.1)]},
    ),
    "cover": ([(WEST[0], None), (EAST[1], None)], {"cover": {"sensor_radius": 1.0}}),
}


def run() -> Report:
    report = Report("Driving with localisation error and late poses")
    for error, latency, advised in product(ERRORS, LATENCIES, (True, False)):
        if advised or error:
            rows = list(runs(Localisation(error, latency), error if advised else 0.0))
            report.rows += rows
            report.table.append(report_row := _summary(rows))
            print(f"  {report_row}", flush=True)
    rows = [row for row in report.rows if row["advised"]]
    contacts, halts = (sum(row[key] for row in rows) for key in ("contact", "halted"))
    measured = f"{contacts} and {halts} in {len(rows)} runs"
    report.judge("advised margin: no contact, no halt", measured, not (contacts or halts))
    lost = max(row["lost"] or 0.0 for row in rows)
    report.judge(f"at most {MOST_LOST:.0%} lost in any run", f"{lost:.1%}", lost <= MOST_LOST)
    return report


def runs(real: Localisation, stated_error: float, seeds: int = SEEDS) -> Iterator[Row]:
    """Time is lost against the plan's own duration. A halt is a robot that never ends its path."""
    for name, objective in product(MISSIONS, OBJECTIVES):
        mission, plan = planned(name, objective, stated_error)
        usual = planned(name, objective, 0.0)[1]
        assert plan.duration and usual.duration, plan.message
        for seed in range(seeds if real.error else 1):
            result = simulate_plan(plan, wall_clearance(mission), seed=seed, localisation=real)
            yield {
                "mission": name,
                "objective": objective,
                "error": real.error,
                "latency": real.latency,
                "margin": plan.safety_margin,
                "advised": stated_error == real.error,
                "contact": bool(result.contacts),
                "halted": bool(result.unfinished) and not result.contacts,
                "gap": result.least_gap,
                "lost": max(result.finished.values()) / plan.duration - 1 if result.safe else None,
                "longer plan": plan.duration / usual.duration - 1,
            }


@cache
def planned(name: str, objective: str, stated_error: float) -> tuple[Mission, Plan]:
    """In two rooms of 4 by 5 m, with a door of 1.2 m between them."""
    cells = np.pad(np.zeros((96, 156), np.int8), 2, constant_values=100)
    cells[:38, 78:82] = cells[62:, 78:82] = 100
    places, keys = MISSIONS[name]
    robots = [
        {"name": f"r{number}", "start": start, **({"goal": goal} if goal else {})}
        for number, (start, goal) in enumerate(places)
    ]
    keys = {**keys, "objective": objective, "roadmap": {"localisation_error": stated_error}}
    mission = pf_planner.make_mission(cells, resolution=RESOLUTION, robots=robots, **keys)
    return mission, pf_planner.plan(mission)


def _summary(rows: list[Row]) -> Row:
    lost = [100 * row["lost"] for row in rows if row["lost"] is not None]
    return {
        "error m": rows[0]["error"],
        "latency s": rows[0]["latency"],
        "margin m": rows[0]["margin"],
        "runs": len(rows),
        "contacts": sum(row["contact"] for row in rows),
        "halts": sum(row["halted"] for row in rows),
        "least gap m": min(row["gap"] for row in rows),
        "mean lost %": mean(lost) if lost else None,
        "most lost %": max(lost, default=None),
        "plan longer by %": mean(100 * row["longer plan"] for row in rows),
    }
