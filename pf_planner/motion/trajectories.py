"""A physical mission's steps as timed paths: straightened, ordered, then timed."""

from collections.abc import Callable, Sequence

import numpy as np

from pf_planner.model.arrays import Bools, Floats
from pf_planner.model.deadline import Deadline
from pf_planner.model.mission import Mission
from pf_planner.model.plan import Waypoint
from pf_planner.model.problem import Problem
from pf_planner.motion.precedence import precedence
from pf_planner.motion.straighten import Room, straighten
from pf_planner.motion.timing import timed_paths


def trajectories(
    mission: Mission,
    problem: Problem,
    walks: Sequence[list[int]],
    clear: Callable[[int, Floats], Bools],
    deadline: Deadline,
) -> list[tuple[Waypoint, ...]]:
    """`clear` tells on which segments a robot's disc keeps off the walls."""
    length = max(map(len, walks)) + 1
    vertices = np.array([walk + walk[-1:] * (length - len(walk)) for walk in walks])
    paths = np.asarray(problem.graph.xy)[vertices]
    radii = np.array([drive.radius for drive in mission.drives])
    margin = mission.roadmap.safety_margin
    # Rules speak of vertices, and a user's graph is its lanes, so neither may be left.
    if mission.obstacles and not mission.rules:
        room = Room(clear, radii, margin, mission.constraints.disjoint_paths)
        paths = straighten(paths, list(np.isin(vertices, problem.stops)), room, deadline)
    waits = precedence(paths, radii, margin, every_step=bool(mission.rules))
    return timed_paths(mission.robots, mission.drives, paths, waits)
