"""The checker refuses a plan in which a stop or a task has been tampered with."""

import copy
import json
from functools import cache

import pytest

from pf_planner import pipeline
from pf_planner.formats.plans import read_plan
from support import fleet, floor, floor_mission, grid_mission, unhurried

GAUGE = {"at": [3, 0.6, 1.57], "name": "gauge", "dwell": 4, "action": "photo", "robots": ["a"]}
FIRST = {"id": "first", "stops": [[1, 3.4], {"at": [3, 3.4], "dwell": 2}], "robots": ["b"]}
LATE = {"id": "late", "stops": [[5, 3.4], [5, 2]], "release": 30, "robots": ["b"]}


def in_seconds(gauge=GAUGE, first=FIRST, late=LATE):
    robots = fleet(([0.6, 0.6], None), ([0.6, 2.4], None))
    return floor_mission(floor(6, 4), robots, visit=[gauge], tasks=[first, late], time_limit=0.5)


def in_steps(gauge=None, first=None, late=None):
    gauge = {"at": [3, 0], "name": "gauge", "dwell": 4, "robots": ["a"], **(gauge or {})}
    first = {**FIRST, "stops": [[1, 2], {"at": [3, 2], "dwell": 2}], **(first or {})}
    late = {**LATE, "stops": [[4, 2], [4, 1]], **(late or {})}
    robots = fleet(([0, 0], None), ([0, 2], None))
    return grid_mission("..... ..... .....", robots, visit=[gauge], tasks=[first, late])


@cache
def planned(make):
    plan = unhurried(make())
    assert pipeline.check(make(), plan) == []
    return plan


def faults(mission, plan):
    return " ".join(map(str, pipeline.check(mission, plan)))


@pytest.mark.parametrize(
    ("changes", "fault"),
    [
        ({"gauge": {**GAUGE, "dwell": 5}}, "lacks its dwell"),
        ({"gauge": {**GAUGE, "action": "scan"}}, "or its action"),
        ({"gauge": {**GAUGE, "at": [3, 0.6, 0]}}, "is not made facing 0"),
        ({"gauge": {**GAUGE, "at": [2, 0.6, 1.57]}}, "is made elsewhere"),
        ({"gauge": {**GAUGE, "robots": ["b"]}}, "by a, which may not"),
        ({"first": {**FIRST, "robots": ["a"]}}, "a robot that may not do it"),
        ({"first": {**FIRST, "stops": FIRST["stops"][::-1]}}, "is made elsewhere"),
        ({"first": {**FIRST, "id": "other"}}, "each task of the mission once"),
        ({"late": {**LATE, "release": 40}}, "its release is 40"),
    ],
)
def test_a_plan_in_seconds_does_not_pass_for_a_mission_that_asks_more(changes, fault):
    assert fault in faults(in_seconds(**changes), planned(in_seconds))


@pytest.mark.parametrize(
    ("changes", "fault"),
    [
        ({"gauge": {"dwell": 99}}, "not 99"),
        ({"gauge": {"robots": ["b"]}}, "no robot that may make it"),
        ({"first": {"stops": [{"at": [3, 2], "dwell": 2}, [1, 2]]}}, "when the plan says"),
        ({"late": {"release": 40}}, "its release is 40"),
    ],
)
def test_nor_does_a_plan_in_steps(changes, fault):
    assert fault in faults(in_steps(**changes), planned(in_steps))


@pytest.mark.parametrize(
    ("stop", "task", "changes", "fault"),
    [
        ("gauge", None, {"stop": None}, "is named by no waypoint"),
        ("gauge", None, {"dwell": 9}, "before its stay can be over"),
        ("stops[0]", "late", {"not_before": None}, "has no not_before"),
        ("stops[1]", "first", {"task": "late"}, "once each, in order"),
    ],
)
def test_a_waypoint_must_carry_what_binds_the_executor(tmp_path, stop, task, changes, fault):
    stored = copy.deepcopy(planned(in_seconds).to_dict())
    points = (point for robot in stored["robots"] for point in robot["trajectory"])
    next(p for p in points if (p.get("stop"), p.get("task")) == (stop, task)).update(changes)
    (path := tmp_path / "plan.json").write_text(json.dumps(stored))
    assert fault in faults(in_seconds(), read_plan(path))


def test_a_robot_must_begin_its_most_urgent_task_first():
    plain = in_steps(late={"release": 0})
    urgent = in_steps(late={"release": 0, "priority": 1})
    assert "first is begun before late" in faults(urgent, unhurried(plain))
    first, late = unhurried(urgent).tasks
    assert late.finish <= first.start
