"""Helpers that tests share."""

import os
from pathlib import Path

import numpy as np
import pytest

import pf_planner
from pf_planner import pipeline
from pf_planner.model.deadline import Deadline

ROOT = Path(__file__).resolve().parents[1]
EXAMPLES = ROOT / "examples"
ENGINES = ("auto", "asp")


def data_folder():
    """Third-party maps and benchmarks, which are not part of the project."""
    folder = Path(os.environ.get("PF_PLANNER_DATA") or ROOT.parent / "shared" / "data")
    if not folder.is_dir():
        pytest.skip("needs the benchmark data; set PF_PLANNER_DATA to its folder")
    return folder


def fleet(*trips, **extra):
    """Robots a, b, c, ... from (start, goal) pairs; a goal of None is left out."""
    return [
        {"name": chr(ord("a") + index), "start": start, "goal": goal, **extra}
        for index, (start, goal) in enumerate(trips)
    ]


def grid_mission(drawing, robots, **keys):
    """A mission on a grid drawn with . for free and @ for blocked, rows apart by white space."""
    cells = np.array([[cell == "@" for cell in row] for row in drawing.split()])
    return pf_planner.make_mission(cells, robots=robots, **keys)


def floor(width, height, *boxes, resolution=0.05):
    """An occupancy array of that many metres, with walls given as (left, bottom, right, top)."""
    cells = np.zeros((round(height / resolution), round(width / resolution)), np.int8)
    for box in boxes:
        left, bottom, right, top = (round(side / resolution) for side in box)
        cells[bottom:top, left:right] = 100
    return cells


def floor_mission(cells, robots, resolution=0.05, **keys):
    return pf_planner.make_mission(cells, resolution=resolution, robots=robots, **keys)


def solved(mission, status="optimal"):
    plan = pf_planner.plan(mission)
    assert plan.status == status, plan.message
    return plan


def positions_at(robot, times):
    """Where a robot is if it keeps to its stamps, as complex numbers."""
    stamps, xs, ys = np.array([(p.t, p.x, p.y) for p in robot.trajectory]).T
    return np.interp(times, stamps, xs) + 1j * np.interp(times, stamps, ys)


def unhurried(mission):
    """The plan that the time limit's effort buys, which a busy machine does not cut short."""
    return pipeline.run_mission(mission, Deadline(120)).plan
