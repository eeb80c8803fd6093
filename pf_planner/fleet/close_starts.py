"""Mends measured starts that seem to overlap, as when robots stop a little off their paths."""

from dataclasses import replace

import numpy as np
from scipy.spatial import cKDTree

from pf_planner.model.mission import Mission, point_of

ROUNDS = 100  # of pushing apart; a cluster of three or more settles in far fewer
SPARE = 1e-4  # metres


def eased_apart(mission: Mission) -> Mission:
    """The mission with overlapping starts parted, each by no more than the safety margin.

    Robots that keep within the margin of their paths overlap by at most the margin. A deeper
    overlap is left as it is, to be refused.
    """
    if not mission.obstacles:
        return mission
    starts = np.array([point_of(robot.start) for robot in mission.robots], float)
    radii, margin = np.array([d.radius for d in mission.drives]), mission.roadmap.safety_margin
    pairs = cKDTree(starts).query_pairs(2 * (radii.max() + margin), output_type="ndarray")
    eased, touching = starts.copy(), radii[pairs].sum(axis=1)
    for _ in range(ROUNDS):
        offsets = eased[pairs[:, 1]] - eased[pairs[:, 0]]
        overlap = touching - np.hypot(*offsets.T)
        if not (rows := np.flatnonzero(overlap > 0)).size:
            break
        if overlap.max() > margin + SPARE or not offsets[rows].any(axis=1).all():
            return mission
        push = offsets[rows] * ((overlap[rows] + SPARE) / (touching - overlap)[rows] / 2)[:, None]
        np.subtract.at(eased, pairs[rows, 0], push)
        np.add.at(eased, pairs[rows, 1], push)
    moved = np.hypot(*(eased - starts).T)
    if not 0 < moved.max() <= margin:
        return mission
    robots = list(mission.robots)
    for row in np.flatnonzero(moved):
        robot = robots[row]
        assert isinstance(robot.start, tuple)
        start = (*eased[row].tolist(), *robot.start[2:])
        goal = start if robot.goal == robot.start else robot.goal
        robots[row] = replace(robot, start=start, goal=goal)
    return replace(mission, robots=tuple(robots))
