"""Keep-out values below the threshold: zones that robots may enter, but go round if that is cheap.

The mission is planned as it is. If robots then cross zones that they have a short way round, it is
planned once more with those zones as walls.
"""

import logging
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import ndimage

from pf_planner.model.arrays import Bools, Floats
from pf_planner.model.geometry import path_length, segments, subdivide
from pf_planner.model.grids import FREE, LIKELY_OCCUPIED, OCCUPIED, ObstacleLayer
from pf_planner.model.mission import Mission, point_of
from pf_planner.model.plan import Plan
from pf_planner.model.problem import Problem
from pf_planner.roadmap.distances import edge_matrix, tour_steps
from pf_planner.roadmap.walls import Walls

log = logging.getLogger("pf_planner")
CHEAP = 1.3  # times the metres driven, at most, for a way round
SLOWER = 2.0  # times the seconds, at most; a way round has corners, and may have to be shared
# On the lattice a way round takes more steps than it will metres, so the first test is lenient.
STEPS_FACTOR, STEPS_EXTRA = 1.5, 6
MOST_ZONES = 20  # that are tried one by one; each costs a search for every leg


def has_graded_zones(mission: Mission) -> bool:
    """An area to cover is covered whole, so its zones are not avoided."""
    return mission.cover is None and bool(_graded(mission).any())


def without_cheap_zones(
    mission: Mission, problem: Problem, walks: Sequence[Sequence[int]], plan: Plan
) -> Mission | None:
    """The mission with walls for the zones that are cheap to avoid, if the plan crosses any."""
    mask = mission.keepout
    assert mask is not None
    zones, _ = ndimage.label(_graded(mission), np.ones((3, 3)))

    def zones_at(points: Floats) -> Floats:
        rows, columns, inside = mask.locate(points)
        return zones[rows[inside], columns[inside]]

    lines = np.vstack([segments(path[:-1], path[1:]) for path in _paths(plan)])
    crossed = np.bincount(zones_at(subdivide(lines, mask.resolution)[0][:, 1]), minlength=1)[1:]
    room = max(drive.radius for drive in mission.drives) + mission.roadmap.safety_margin
    needed = {0}  # zones that robots have to stand in
    for _, place in mission.places():
        needed.update(zones[mask.cells_near(point_of(place), room)].tolist())
    ranked = [zone + 1 for zone in np.argsort(-crossed, kind="stable")[: np.count_nonzero(crossed)]]
    if not (tried := [int(zone) for zone in ranked if zone not in needed][:MOST_ZONES]):
        return None
    edges = np.asarray(problem.graph.xy)[problem.graph.edges]
    direct = _leg_steps(problem, walks, np.ones(len(edges), bool))

    def is_cheap(chosen: Sequence[int]) -> bool:
        walls = Walls([ObstacleLayer(mask, np.isin(zones, chosen), solid_outside=False)])
        steps = _leg_steps(problem, walks, walls.clearance(edges, room) >= room)
        return bool((steps <= STEPS_FACTOR * direct + STEPS_EXTRA).all())

    chosen: list[int] = []
    for zone in tried:
        if is_cheap([*chosen, zone]):
            chosen.append(zone)
    if not chosen:
        return None
    # The way round one zone should not lead through another.
    uncrossed = sorted(set(range(zones.max() + 1)) - needed - set(ranked))
    if is_cheap(chosen + uncrossed):
        chosen += uncrossed
    cells = np.where(np.isin(zones, chosen) | mask.occupied, OCCUPIED, FREE).astype(np.int8)
    return replace(mission, keepout=replace(mask, cells=cells))


def if_cheap(mission: Mission, direct: Plan, around: Plan) -> Plan | None:
    """The plan that goes round, with the bound of the mission as it is, if it costs little more.

    Under the default threshold, zones never add a step to a step objective.
    """
    if not around.solved:
        if around.stats.get("timed_out"):
            log.warning(
                "robots cross graded keep-out zones; raise time_limit to look for a way round"
            )
        return None
    metres, more = (sum(map(path_length, _paths(plan))) for plan in (direct, around))
    if more > CHEAP * metres or (around.duration or 0) > SLOWER * (direct.duration or 0):
        return None
    counts = [(plan.makespan, plan.sum_of_costs, plan.idleness) for plan in (direct, around)]
    if not mission.timed and counts[0] == counts[1]:
        return replace(
            around, status=direct.status, message=direct.message, lower_bound=direct.lower_bound
        )
    if not mission.timed and mission.roadmap.keepout_threshold == LIKELY_OCCUPIED:
        return None
    message = (
        f"The robots go round graded keep-out zones, which adds {max(more - metres, 0):.1f} m."
    )
    return replace(around, status="feasible", message=message, lower_bound=direct.lower_bound)


def _graded(mission: Mission) -> Bools:
    mask = mission.keepout
    return np.zeros(0, bool) if mask is None else (mask.cells > FREE) & ~mask.occupied


def _paths(plan: Plan) -> list[Floats]:
    return [np.array([(point.x, point.y) for point in robot.trajectory]) for robot in plan.robots]


def _leg_steps(problem: Problem, walks: Sequence[Sequence[int]], open_edges: Bools) -> Floats:
    """For each robot alone, the steps through the stops of its walk on these edges."""
    stops, size, totals = set(problem.stops), problem.graph.size, np.zeros(len(walks))
    for robot, (agent, walk) in enumerate(zip(problem.agents, walks, strict=True)):
        matrix = edge_matrix(problem.graph.edges[agent.usable & open_edges], size)
        totals[robot] = tour_steps(matrix, agent, [v for v in dict.fromkeys(walk) if v in stops])
    return totals
