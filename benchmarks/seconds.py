"""Missions with `objective: time`: their targets, and planned against simulated seconds."""

from dataclasses import replace

import pf_planner
from benchmarks.instances import data_folder, table
from benchmarks.measure import Row, measured_plan
from benchmarks.report import Report
from pf_planner.cli.simulate import simulate_mission
from pf_planner.model.mission import Mission
from pf_planner.model.plan import Plan

LEAST_COVERAGE = 0.98
STAMP_ERROR = 0.05  # the share of its last stamp by which a robot may be early or late


def run() -> Report:
    report = Report("Plans in seconds")
    for wanted in table("seconds/targets.csv"):
        mission = pf_planner.load_mission(data_folder() / "seconds" / f"{wanted['mission']}.yaml")
        plan, figures = measured_plan(mission)
        in_steps = pf_planner.plan(replace(mission, objective="makespan"))
        row = {
            "mission": wanted["mission"],
            "target s": float(wanted["target"]),
            "planned s": _seconds(plan),
            **_driven(mission, plan),
            "makespan plan s": _seconds(in_steps),
            "released, driven s": float(wanted["released_driven"]),
            "coverage": plan.coverage,
            "planning s": figures["seconds"],
        }
        report.table.append(report.add(row))
    rows = [row for row in report.rows if row["planned s"] is not None]
    tests = {
        "objective: time reaches its target": lambda row: (
            row["planned s"] <= row["target s"] and (row["coverage"] or 1) >= LEAST_COVERAGE
        ),
        "objective: time is no slower than the makespan plan": lambda row: (
            row["planned s"] <= (row["makespan plan s"] or row["planned s"])
        ),
        "driven safely, each robot within 5% of its stamp": lambda row: (
            row["safe"] and (row["worst stamp error"] or 0) <= STAMP_ERROR
        ),
    }
    for target, test in tests.items():
        met = sum(map(test, rows))
        report.judge(target, f"{met} of {len(report.rows)} missions", met == len(report.rows))
    return report


def _seconds(plan: Plan) -> float | None:
    return plan.seconds if plan.solved else None


def _driven(mission: Mission, plan: Plan) -> Row:
    """With no delay. A patrol has no end, so it has no figures here."""
    if not plan.solved:
        return {"driven s": None, "worst stamp error": None, "safe": False}
    run = simulate_mission(mission, plan, 0.0, 0)
    if mission.patrol is not None or not run.safe:
        return {"driven s": None, "worst stamp error": None, "safe": run.safe}
    stamps = {robot.name: robot.trajectory[-1].t for robot in plan.robots}
    errors = [abs(run.finished[name] / stamp - 1) for name, stamp in stamps.items() if stamp]
    return {"driven s": max(run.finished.values()), "worst stamp error": max(errors), "safe": True}
