"""Opens a mission for a command."""

from pathlib import Path

from pf_planner.formats.documents import read_document
from pf_planner.formats.missions import is_map, read_mission
from pf_planner.model.errors import within
from pf_planner.model.mission import Mission
from pf_planner.model.plan import Plan
from pf_planner.pipeline import warn_of


def holds_a_map(path: Path) -> bool:
    with within(path):
        return is_map(read_document(path))


def open_mission(path: Path, **overrides: object) -> Mission:
    warn_of(mission := read_mission(path, overrides))
    return mission


def open_mission_for(path: Path, plan: Plan | None) -> Mission:
    """The mission as the plan took it: `plan --objective time` may have overruled the file."""
    if plan is not None and plan.objective == "time":
        return open_mission(path, objective="time")
    return open_mission(path)
