"""A stuck robot is tried again, in a fleet that has tasks."""

import pytest
from fleet.harness import goals
from fleet.running import Running, task

pytestmark = pytest.mark.slow
PAIR = {"a": (1.6, 1.1), "b": (1.6, 3.9)}


def test_a_robot_that_was_stuck_is_tried_again_and_does_its_task():
    fleet = Running(PAIR, stuck_timeout=2)
    fleet.add(task("t", [3, 1], [7, 1], robots=["a"]), task("u", [7, 4], robots=["b"]))
    fleet.until("t", "started")
    fleet.world.bodies["a"].frozen = True
    assert "Stuck" in fleet.next_plan().message
    fleet.run(15)
    fleet.world.bodies["a"].frozen = False
    assert fleet.work_off(90) == {"t": "done", "u": "done"}


def test_a_task_waits_while_a_stuck_robot_stands_on_its_stop():
    fleet = Running(PAIR, stuck_timeout=2)
    fleet.world.bodies["a"].frozen = True
    fleet.add(task("t", [7, 1], robots=["a"]), task("u", [7, 4], robots=["b"]))
    fleet.run(5)
    fleet.add(task("v", list(PAIR["a"]), robots=["b"]))
    fleet.run(40)
    fleet.world.bodies["a"].frozen = False
    assert set(fleet.work_off(120).values()) == {"done"}


def test_the_task_of_a_robot_that_stays_stuck_fails_in_the_end():
    fleet = Running(PAIR, stuck_timeout=2, patience=15)
    fleet.add(task("t", [3, 1], [7, 1], robots=["a"]), task("u", [7, 4], robots=["b"]))
    fleet.until("t", "started")
    fleet.world.bodies["a"].frozen = True
    assert "a cannot drive" in fleet.until("t", "failed")["message"]


def test_without_tasks_or_a_battery_a_stuck_robot_is_left_standing():
    fleet = Running(PAIR, stuck_timeout=2)
    fleet.world.bodies["a"].frozen = True
    fleet.mission(robots=goals(a=[7, 1], b=[7, 4]))
    fleet.run(40)
    assert len(fleet.plans) == 2 and "until ~/replan" in fleet.plans[-1].message
