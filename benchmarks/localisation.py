"""Contacts and lost time against localisation error, latency and margin."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from itertools import product
from statistics import mean
from typing import Any

import numpy as np

import pf_planner
from benchmarks.measure import Row
from benchmarks.report import Report
from pf_planner.model.mission import Mission, RoadmapOptions
from pf_planner.model.plan import Plan
from pf_planner.pipeline import wall_clearance
from pf_planner.sim.localisation import Localisation
from pf_planner.sim.run import simulate_plan

ERRORS, LATENCIES = (0.0, 0.04, 0.08, 0.12), (0.0, 0.15, 0.3)
OBJECTIVES, SEEDS, MOST_LOST = ("makespan", "time"), 3, 0.15
TYPICAL, USUAL_MARGIN = Localisation(0.08, 0.15), RoadmapOptions.safety_margin
RESOLUTION = 0.05
WEST, EAST = ([1, 1, 0], [1, 4, 0]), ([7, 1, 3.14], [7, 4, 3.14])
# Starts and goals, and the mission's other keys.
MISSIONS: dict[str, tuple[list[Any], dict[str, Any]]] = {
    "door": ([(WEST[0], [7, 4, 0]), (EAST[0], [1, 4, 3.14]), (WEST[1], [7, 1, 0])], {}),
    "crossing": (
        [(WEST[0], [3, 4]), (WEST[1], [3, 1]), ([3, 4, 3.14], [1, 1]), ([3, 1, 3.14], [1, 4])],
        {},
    ),
    "targets": (
        [(WEST[0], None), (WEST[1], None), ([2.5, 2.5, 0], None)],
        {"targets": [[x, y] for x in (3, 5, 7) for y in (0.9, 4.1)]},
    ),
    "cover": ([(WEST[0], None), (EAST[1], None)], {"cover": {"sensor_radius": 1.0}}),
}


def run() -> Report:
    report = Report("Driving with localisation error and late poses")
    for real, margin, stated in _cases():
        rows = list(runs(real, margin, stated))
        report.rows += rows
        report.table.append(summary := _summary(rows))
        print(f"  {summary}", flush=True)
    rows = [row for row in report.rows if row["advised"]]
    contacts, halts = (sum(row[key] for row in rows) for key in ("contact", "halted"))
    measured = f"{contacts} and {halts} in {len(rows)} runs"
    report.judge("advised margin: no contact, no halt", measured, not (contacts or halts))
    lost = max(row["lost"] or 0.0 for row in rows)
    report.judge(f"at most {MOST_LOST:.0%} lost in any run", f"{lost:.1%}", lost <= MOST_LOST)
    return report


def _cases() -> Iterator[tuple[Localisation, float, bool]]:
    """The real poses, the margin, and whether the executor is told of the error."""
    for error, latency in product(ERRORS, LATENCIES):
        yield Localisation(error, latency), _advised(error), True
    for margin in (USUAL_MARGIN, USUAL_MARGIN + TYPICAL.error):
        yield TYPICAL, margin, True
    for margin in (USUAL_MARGIN, _advised(TYPICAL.error)):
        yield TYPICAL, margin, False


def _advised(error: float) -> float:
    return RoadmapOptions(localisation_error=error).safety_margin


def runs(real: Localisation, margin: float, stated: bool, seeds: int = SEEDS) -> Iterator[Row]:
    """Time is lost against the plan's own duration. A halt is a robot that never ends its path."""
    for name, objective in product(MISSIONS, OBJECTIVES):
        mission, plan = planned(name, objective, margin)
        usual = planned(name, objective, USUAL_MARGIN)[1]
        assert plan.duration and usual.duration, plan.message
        told = replace(plan, localisation_error=real.error if stated else None)
        for seed in range(seeds if real.error else 1):
            result = simulate_plan(told, wall_clearance(mission), seed=seed, localisation=real)
            yield {
                "mission": name,
                "objective": objective,
                "error": real.error,
                "latency": real.latency,
                "margin": margin,
                "stated": stated,
                "advised": stated and margin == _advised(real.error),
                "contact": bool(result.contacts),
                "halted": bool(result.unfinished) and not result.contacts,
                "gap": result.least_gap,
                "lost": max(result.finished.values()) / plan.duration - 1 if result.safe else None,
                "longer plan": plan.duration / usual.duration - 1,
            }


@cache
def planned(name: str, objective: str, margin: float) -> tuple[Mission, Plan]:
    """In two rooms of 4 by 5 m, with a door of 1.2 m between them."""
    cells = np.pad(np.zeros((96, 156), np.int8), 2, constant_values=100)
    cells[:38, 78:82] = cells[62:, 78:82] = 100
    places, keys = MISSIONS[name]
    robots = [
        {"name": f"r{number}", "start": start, **({"goal": goal} if goal else {})}
        for number, (start, goal) in enumerate(places)
    ]
    keys = {**keys, "objective": objective, "roadmap": {"safety_margin": margin}}
    mission = pf_planner.make_mission(cells, resolution=RESOLUTION, robots=robots, **keys)
    return mission, pf_planner.plan(mission)


def _summary(rows: list[Row]) -> Row:
    lost = [100 * row["lost"] for row in rows if row["lost"] is not None]
    return {
        "error m": rows[0]["error"],
        "latency s": rows[0]["latency"],
        "margin m": rows[0]["margin"],
        "error stated": "yes" if rows[0]["stated"] else "no",
        "runs": len(rows),
        "contacts": sum(row["contact"] for row in rows),
        "halts": sum(row["halted"] for row in rows),
        "least gap m": min(row["gap"] for row in rows),
        "mean lost %": mean(lost) if lost else None,
        "most lost %": max(lost, default=None),
        "plan longer by %": mean(100 * row["longer plan"] for row in rows),
    }
