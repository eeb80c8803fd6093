"""Fits the RViz configuration to a fleet and its map. It needs no ROS."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import yaml

from pf_planner.model.grids import OccupancyMap
from pf_planner.ros.orders import order_from_file

GOAL_TOOL = "rviz_default_plugins/SetGoal"
VIEW_PIXELS = (850, 650)  # what the panels leave of the window


def fitted(template: str, robots: Sequence[str], mission: Path | None, frame: str) -> str:
    """With no robots given, they are the mission's."""
    config, keys = yaml.safe_load(template), order_from_file(mission).keys if mission else {}
    manager = config["Visualization Manager"]
    manager["Global Options"]["Fixed Frame"] = frame
    names = robots or [entry["name"] for entry in keys.get("robots", ())]
    manager["Tools"] = [tool for tool in manager["Tools"] if tool["Class"] != GOAL_TOOL] + [
        {"Class": GOAL_TOOL, "Topic": {"Value": f"{name}/fleet_goal"}} for name in names
    ]
    view = manager["Views"]["Current"]
    view.update(X=0, Y=0)
    if isinstance(world := keys.get("map"), OccupancyMap):
        corners = world.to_world(np.array([(0, 0), (0, 1), (1, 0), (1, 1)]) * world.size_metres)
        x, y = corners.mean(axis=0).tolist()
        view.update(X=x, Y=y, Scale=float((VIEW_PIXELS / np.ptp(corners, axis=0)).min()))
    return yaml.safe_dump(config, sort_keys=False)
