"""The node's site file and speed mask bind every mission, click and task."""

from dataclasses import replace

import numpy as np
import pytest
import yaml
from fleet.harness import goals, rooms
from fleet.running import Running, task

from pf_planner.fleet.missions.site_file import SiteFile

BAR = {"name": "south", "area": [[3, 0], [5, 0], [5, 2.4], [3, 2.4]], "barred": True}


def site(tmp_path, **keys):
    (path := tmp_path / "site.yaml").write_text(yaml.safe_dump(keys))
    return SiteFile(path)


def half_speed(share=50):
    return replace(rooms(), cells=np.full(rooms().cells.shape, share, np.int8))


def top_speed(plan):
    return max(point.v for robot in plan.robots for point in robot.trajectory)


@pytest.mark.parametrize("how", ["mission", "click", "task"])
def test_a_zone_of_the_site_holds_whatever_is_asked(tmp_path, how):
    fleet = Running({"a": (1, 1)}, site=site(tmp_path, zones=[BAR]))
    if how == "mission":
        slow = {"area": [[0, 0], [1, 0], [1, 1]], "max_speed": 0.4}
        fleet.mission(robots=goals(a=[7, 1]), zones=[slow])
    elif how == "click":
        fleet.click("a", (7, 1))
    else:
        fleet.add(task("t", [7, 1]))
    path = fleet.next_plan().robots[0].trajectory
    assert (path[-1].x, path[-1].y) == (7, 1)
    assert max(point.y for point in path) > 3.3  # by the north door


@pytest.mark.parametrize(("asked", "margin"), [(0.0, 0.12), (0.15, 0.15)])
def test_a_mission_can_raise_the_margin_but_not_lower_it(tmp_path, asked, margin):
    fleet = Running({"a": (1, 1)}, site=site(tmp_path, roadmap={"safety_margin": 0.12}))
    fleet.mission(robots=goals(a=[2, 1]), roadmap={"safety_margin": asked})
    plan = fleet.next_plan()
    assert plan.safety_margin == margin
    assert ("safety_margin of 0.12 m holds" in plan.message) == (asked < margin)


def test_a_task_in_a_barred_zone_ends_with_the_reason_and_the_others_are_done(tmp_path):
    fleet = Running({"a": (1, 1), "b": (2, 4)}, site=site(tmp_path, zones=[BAR]))
    fleet.add(task("barred", [3.4, 1]), task("x", [1, 2]), task("y", [1, 4]))
    ends = fleet.work_off(30)
    assert ends.pop("barred") in ("rejected", "failed")
    assert "south" in fleet.tasks["barred"]["message"]
    assert ends == {"x": "done", "y": "done"}


def test_a_speed_mask_that_comes_while_the_fleet_drives_slows_it():
    fleet = Running({"a": (1, 1)})
    fleet.add(task("t", [7, 1]))
    assert top_speed(fleet.next_plan()) == pytest.approx(0.5)
    fleet.speed_mask = half_speed()
    assert "The speed mask has changed." in fleet.next_plan().message
    fleet.run(6)
    assert max(fleet.speeds("a", 3)) == pytest.approx(0.25, abs=0.02)
    assert len(fleet.plans) == 2


def test_a_site_that_says_how_to_read_the_mask_waits_for_it(tmp_path):
    reading = {"base": 0, "multiplier": 0.01, "unit": "m/s"}
    fleet = Running({"a": (1, 1)}, site=site(tmp_path, speed_mask=reading))
    fleet.click("a", (3, 1))
    fleet.run(1)
    assert "waiting for the speed mask" in fleet.planner.status().message
    fleet.speed_mask = half_speed(20)
    assert top_speed(fleet.next_plan()) == pytest.approx(0.2)
