"""Collision-free timed paths for robot fleets, from an occupancy grid, a grid or a graph.

The names in `__all__` are the whole public interface. The modules below are internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pf_planner.cli.client import Client
    from pf_planner.formats.missions import load_mission, make_mission
    from pf_planner.model.errors import InputError
    from pf_planner.model.mission import Mission
    from pf_planner.model.plan import Plan
    from pf_planner.pipeline import plan

__all__ = ["Client", "InputError", "Mission", "Plan", "load_mission", "make_mission", "plan"]
__version__ = "0.1.0"

# Loaded on first use, so that the commands answer --help and Ctrl-C before numpy is in.
_HOMES = {
    "Client": "cli.client",
    "InputError": "model.errors",
    "Mission": "model.mission",
    "Plan": "model.plan",
    "load_mission": "formats.missions",
    "make_mission": "formats.missions",
    "plan": "pipeline",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'pf_planner' has no attribute '{name}'")
    return getattr(import_module(f"pf_planner.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
