"""A mission as its file states it, apart from any fleet: what a simulated world is made from."""

from pf_planner import pipeline
from pf_planner.fleet.missions.requests import Request
from pf_planner.formats.missions import build_mission
from pf_planner.model.arrays import Floats
from pf_planner.model.errors import within
from pf_planner.model.mission import Mission


def stated_mission(request: Request) -> Mission:
    """Raises InputError unless it has its own map and starts, and all its places can be used."""
    with within(request.source):
        mission = build_mission(request.keys, request.source)
    pipeline.validate(mission)
    return mission


def wall_gaps(mission: Mission, lines: Floats, cap: float) -> Floats:
    return pipeline.wall_clearance(mission)(lines, cap)
