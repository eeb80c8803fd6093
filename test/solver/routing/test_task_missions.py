"""Routing, coverage and patrol as a user meets them: summaries, budgets and exported programs."""

import re
import shutil

import clingo
import pytest

import pf_planner
from pf_planner import pipeline
from pf_planner.views.summary import summary
from support import EXAMPLES, ROOT, fleet, floor, floor_mission, grid_mission, unhurried

PLACES = [[0.6, 3.4], [2, 2], [3.5, 0.6], [5.4, 3.4], [3, 3.4], [4.4, 2]]
TASKS = {
    "targets": {"targets": PLACES},
    "cover": {"cover": {}},
    "patrol": {"patrol": {"points": PLACES}},
    "patrol of an area": {"patrol": {}, "cover": {}},
}


def on_a_floor(task, steps=None, goal=None, **keys):
    robots = fleet(([0.6, 0.6], goal), ([5.4, 0.6], goal), max_steps=steps)
    cells = floor(6, 4, (2.8, 1.4, 3.2, 2.6))
    return floor_mission(cells, robots, **TASKS[task], **{"time_limit": 0.3, **keys})


@pytest.mark.parametrize("task", TASKS)
def test_the_summary_gives_time_distance_share_and_idleness(task):
    plan = unhurried(on_a_floor(task, objective="any"))
    _, figures, *robots = summary(plan).splitlines()
    for robot, line in zip(plan.robots, robots, strict=True):
        assert re.search(rf"\d m, {robot.trajectory[-1].t:.1f} s", line)
    assert bool(re.search(r"(9[89](\.\d)?|100)% covered", figures)) == ("cover" in TASKS[task])
    if "patrol" in TASKS[task]:
        assert f"idleness {plan.idleness_seconds:.1f} s" in figures


@pytest.mark.slow
@pytest.mark.parametrize("task", TASKS)
def test_a_battery_that_is_too_small_is_told_a_size_that_does(task):
    goal = None if "patrol" in TASKS[task] else "start"
    refused = unhurried(on_a_floor(task, 6, goal))
    assert refused.status == "infeasible", refused.message
    (enough,) = map(int, re.findall(r"A max_steps of (\d+) would do", refused.message))
    plan = unhurried(on_a_floor(task, enough, goal, time_limit=0.3))
    assert plan.solved, plan.message
    assert plan.makespan <= enough


@pytest.mark.parametrize("task", TASKS)
def test_discs_in_territories_never_come_near_each_others_paths(task):
    plan = unhurried(on_a_floor(task, constraints={"disjoint_paths": True}, objective="any"))
    assert plan.solved, plan.message
    ours, theirs = ([complex(p.x, p.y) for p in robot.trajectory] for robot in plan.robots)
    assert min(abs(a - b) for a in ours for b in theirs) > 0.44
    assert min(robot.cost for robot in plan.robots) > 0


@pytest.mark.parametrize(
    ("task", "value"),
    [
        ({"cover": {}}, 3),
        ({"cover": {"sensor_radius": 1}}, 1),
        ({"patrol": {"points": [[0, 0], [2, 0], [2, 2], [0, 2]]}}, 4),
        ({"patrol": {}, "cover": {}}, 4),
    ],
)
def test_plain_clingo_and_engine_asp_find_the_same_optimum(task, value):
    robots = fleet(([0, 0], None), ([2, 2], None))
    mission = grid_mission("... .@. ...", robots, engine="asp", **task)
    plan = unhurried(mission)
    assert (plan.status, plan.idleness or plan.makespan) == ("optimal", value)
    assert plan.stats["plan_by"] == "clingo"
    control, costs = clingo.Control(), []
    control.add("base", [], "\n".join(pipeline.asp_files(mission).values()))
    control.ground([("base", [])])
    control.solve(on_model=lambda model: costs.append(model.cost))
    assert costs[-1][0] == value


HEAD, *FRAGMENTS = re.findall(
    r"```yaml\n(.*?)```", (ROOT / "docs" / "routing.md").read_text("utf-8"), re.DOTALL
)


@pytest.mark.slow
@pytest.mark.parametrize("fragment", FRAGMENTS, ids=range(len(FRAGMENTS)))
def test_the_manuals_fragments_are_planned(fragment, tmp_path):
    shutil.copytree(EXAMPLES / "maps", tmp_path, dirs_exist_ok=True)
    (tmp_path / "mission.yaml").write_text(f"{HEAD}{fragment}time_limit: 0.3\n")
    mission = pf_planner.load_mission(tmp_path / "mission.yaml")
    plan = unhurried(mission)
    assert plan.solved, plan.message
    if "cover" in fragment:
        assert plan.coverage >= (0.95 if "disjoint_paths" in fragment else 0.98)
    else:
        assert plan.coverage is None
    assert not pipeline.check(mission, plan)
