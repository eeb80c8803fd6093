"""Discs that crowd each other get a plan from search, also from wherever they were stopped."""

import os

import numpy as np
import pytest

from clutter import crowded_rooms, stopped_poses
from pf_planner.fleet.missions.close_starts import eased_apart
from pf_planner.solver.asp.exact import Exact
from support import floor_mission, solved


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(int(os.environ.get("PF_PLANNER_SEEDS", "300")) // 30))
def test_a_crowd_changes_rooms_through_one_narrow_way(seed, monkeypatch):
    monkeypatch.setattr(Exact, "_round", lambda *_: pytest.fail("clingo was asked for moves"))

    def planned(robots):
        mission = floor_mission(cells, robots, objective="any", time_limit=60, **keys)
        plan = solved(eased_apart(mission), "feasible")
        assert plan.stats["plan_by"] == "search"
        return plan

    (cells, robots), keys = crowded_rooms(seed), {}
    if seed % 3 == 2:
        keys = {"visit": [robots[0]["start"], robots[1]["goal"]], "targets": [robots[2]["goal"]]}
        robots[2]["goal"] = None
    poses = stopped_poses(planned(robots), np.random.default_rng(seed), 0.04)
    planned([{**robot, "start": pose} for robot, pose in zip(robots, poses, strict=True)])
