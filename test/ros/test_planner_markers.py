"""The planner's drawing."""

import logging

import pytest

pytest.importorskip("rclpy", reason="needs ROS 2, sourced or from the [ros] extra")

from pf_planner.pipeline import run_mission
from pf_planner.ros.planner import marker_topic
from support import fleet, floor, floor_mission


def test_a_failure_to_draw_is_reported_and_clears_the_markers(monkeypatch, caplog):
    monkeypatch.setattr(marker_topic, "plan_markers", lambda *_: 1 / 0)
    # With launch installed, loggers do not propagate.
    monkeypatch.setattr(logging.getLogger("pf_planner"), "handlers", [caplog.handler])
    mission = floor_mission(floor(3, 2), fleet(([1, 1], [2, 1])))
    (marker,) = marker_topic.drawn(mission, run_mission(mission)).markers
    assert marker.action == marker.DELETEALL
    assert "could not be drawn: ZeroDivisionError" in caplog.text
