"""Fits the RViz configuration to a fleet and its map."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import yaml

from pf_planner.model.grids import OccupancyMap

GOAL_TOOL = "rviz_default_plugins/SetGoal"
VIEW_PIXELS = (850, 650)  # what the panels leave of the window


def fitted(template: str, robots: Sequence[str], mission: Mapping[str, Any], frame: str) -> str:
    """`mission` holds a mission's keys, with its map open. With no robots given, they are its."""
    config = yaml.safe_load(template)
    manager = config["Visualization Manager"]
    manager["Global Options"]["Fixed Frame"] = frame
    names = robots or [entry["name"] for entry in mission.get("robots", ())]
    manager["Tools"] = [tool for tool in manager["Tools"] if tool["Class"] != GOAL_TOOL] + [
        {"Class": GOAL_TOOL, "Topic": {"Value": f"{name}/fleet_goal"}} for name in names
    ]
    view = manager["Views"]["Current"]
    view.update(X=0, Y=0)
    if isinstance(world := mission.get("map"), OccupancyMap):
        corners = world.to_world(np.array([(0, 0), (0, 1), (1, 0), (1, 1)]) * world.size_metres)
        x, y = corners.mean(axis=0).tolist()
        view.update(X=x, Y=y, Scale=float((VIEW_PIXELS / np.ptp(corners, axis=0)).min()))
    return yaml.safe_dump(config, sort_keys=False)
