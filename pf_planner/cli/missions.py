"""Opens a mission for a command."""

from pathlib import Path

from pf_planner.formats.missions import load_mission
from pf_planner.model.mission import Mission
from pf_planner.pipeline import warn_of


def open_mission(path: Path) -> Mission:
    warn_of(mission := load_mission(path))
    return mission
