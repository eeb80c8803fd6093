"""Mends measured starts that are a little off: they seem to overlap, or to be in a zone."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np
from scipy.spatial import cKDTree

from pf_planner.model.arrays import Floats
from pf_planner.model.mission import Mission, point_of
from pf_planner.model.zoning import zoning_of

ROUNDS = 100  # of pushing apart; a cluster of three or more settles in far fewer
SPARE = 1e-4  # metres
LEAST_EASING = 0.02  # metres that a robot may be off its path, however small the margin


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
    return _started_at(mission, starts, eased, margin)


def eased_out_of_zones(mission: Mission, live: Collection[str]) -> Mission:
    """The mission with these robots' starts moved out of zones that bar them or are overfull.

    A robot that stops at a zone's edge may be measured inside. One that is further in than the
    safety margin is left as it is, to be refused.
    """
    if not (mission.obstacles and mission.zones):
        return mission
    starts = np.array([point_of(robot.start) for robot in mission.robots], float)
    radii, eased = np.array([drive.radius for drive in mission.drives]), starts.copy()
    measured = np.array([robot.name in live for robot in mission.robots])
    for zone, area in zoning_of(mission).areas:
        if zone.barred or zone.capacity:
            depths, out = area.depths(eased)
            excess = np.zeros(len(starts))
            surplus = np.argsort(-depths, kind="stable")[zone.capacity or len(starts) :]
            excess[surplus] = depths[surplus] + SPARE
            barred = np.array([zone.bars(robot.name) for robot in mission.robots])
            excess[barred] = (depths + radii + SPARE)[barred]
            eased += out * (np.maximum(excess, 0) * measured)[:, None]
    return _started_at(mission, starts, eased, max(mission.roadmap.safety_margin, LEAST_EASING))


def _started_at(mission: Mission, starts: Floats, eased: Floats, farthest: float) -> Mission:
    moved = np.hypot(*(eased - starts).T)
    if not 0 < moved.max() <= farthest:
        return mission
    robots = list(mission.robots)
    for row in np.flatnonzero(moved):
        robot = robots[row]
        assert isinstance(robot.start, tuple)
        start = (*eased[row].tolist(), *robot.start[2:])
        goal = start if robot.goal == robot.start else robot.goal
        robots[row] = replace(robot, start=start, goal=goal)
    return replace(mission, robots=tuple(robots))
