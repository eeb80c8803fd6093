"""The part of a large grid that short trips are likely to need, so that the rest costs nothing."""

import math
from dataclasses import replace

import numpy as np

from pf_planner.model.grids import GridMap
from pf_planner.model.mission import Mission, point_of
from pf_planner.model.problem import Problem
from pf_planner.roadmap.problem import build_problem

LEAST_CELLS = 50_000
LARGEST_SHARE = 0.25
MARGINS = 4  # the cut is this many circle margins wide, as it cannot widen by degrees


def build_cutout_problem(mission: Mission) -> Problem | None:
    """The problem on boxes around each trip, or None where that would not pay."""
    grid, circle = mission.map, mission.heuristics.circle
    if not isinstance(grid, GridMap) or grid.passable.size < LEAST_CELLS or circle is None:
        return None
    only_goals = not (
        mission.visit
        or mission.targets
        or mission.patrol
        or mission.rules
        or mission.constraints.disjoint_paths
    )
    if not (only_goals and mission.engine == "auto" and mission.heuristics.widen):
        return None
    margin, kept, trusted = math.ceil(MARGINS * circle.margin), np.zeros_like(grid.passable), []
    for robot in mission.robots:
        ends = np.array([point_of(robot.start), point_of(robot.goal or robot.start)]).astype(int)
        (left, top), (right, bottom) = (
            np.maximum(ends.min(axis=0) - margin, 0),
            ends.max(axis=0) + margin,
        )
        kept[top : bottom + 1, left : right + 1] = True
        # A walk that leaves the box goes past its margin and back.
        trusted.append(int(np.abs(ends[0] - ends[1]).sum()) + 2 * (margin + 1))
    if kept.mean() > LARGEST_SHARE:
        return None
    problem = build_problem(replace(mission, map=GridMap(grid.passable & kept)))
    return replace(problem, trusted_distances=tuple(trusted))
