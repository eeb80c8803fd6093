"""Tests that start ROS nodes, Gazebo, pip or a new Python are slow, whatever they do."""

from pathlib import Path

import pytest

SLOW = [
    Path(__file__).parent / name
    for name in (
        "ros",
        "gazebo",
        "cli/test_signals.py",
        "formats/test_limits.py",
        "test_nav2_config.py",
        "test_packaging.py",
    )
]


def pytest_collection_modifyitems(items):
    for item in items:
        if any(path in (item.path, *item.path.parents) for path in SLOW):
            item.add_marker(pytest.mark.slow)
