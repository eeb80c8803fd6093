"""The planner's solver thread."""

import logging
import threading

import pytest

pytest.importorskip("rclpy", reason="needs ROS 2, sourced or from the [ros] extra")

from pf_planner.ros import background
from support import fleet, floor, floor_mission


def test_a_failure_to_draw_does_not_cost_the_plan(monkeypatch, caplog):
    monkeypatch.setattr(background, "plan_markers", lambda *_: 1 / 0)
    # With launch installed, loggers do not propagate.
    monkeypatch.setattr(logging.getLogger("pf_planner"), "handlers", [caplog.handler])
    finished = threading.Event()
    solver = background.Background(finished.set)
    solver.solve(floor_mission(floor(3, 2), fleet(([1, 1], [2, 1]))), "map")
    assert finished.wait(60)
    assert (solver.job.plan.status, solver.job.markers) == ("optimal", None)
    assert "could not be drawn: ZeroDivisionError" in caplog.text
    solver.close()
