"""How soon robots could be done if each were alone."""

from itertools import pairwise

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import dijkstra

from pf_planner.model.mission import Mission, yaw_of
from pf_planner.model.plan import needs_steps
from pf_planner.model.problem import Problem
from pf_planner.trajectory.profile import move_seconds
from pf_planner.trajectory.trips import Steps, trips_of

MUCH_QUICKER, WORTH_SAYING = 0.7, 2.0  # the share of the time, and the seconds saved
MOST_SEARCHED = 5_000_000  # edges; this bounds the work for advice to a fraction of a second


def least_duration(mission: Mission, problem: Problem) -> float:
    """No robot reaches its goal sooner than on a straight line, from rest to rest."""
    xy, least = np.asarray(problem.graph.xy), 0.0
    for robot, agent, drive in zip(mission.robots, problem.agents, mission.drives, strict=True):
        if agent.goal is not None and (metres := np.hypot(*(xy[agent.goal] - xy[agent.start]))):
            least = max(least, move_seconds(metres, 0, 0, drive.max_speed, drive.max_acceleration))
        if (yaw := yaw_of(robot.goal)) is not None:
            angle = np.angle(np.exp(1j * (yaw - (yaw_of(robot.start) or 0.0))))
            least = max(least, abs(float(angle)) / drive.max_turn_rate)
    return least


def quicker_on_graph(mission: Mission, problem: Problem, steps: Steps) -> str:
    """A sentence for a plan that counts steps, if ways with more steps would be much quicker."""
    graph, trips = problem.graph, trips_of(mission, problem, steps)
    legs = sum(len(trip.anchors) - 1 for trip in trips)
    if needs_steps(mission) or graph.levels or legs * len(graph.edges) > MOST_SEARCHED:
        return ""
    planned = quickest = 0.0
    for trip, agent, walk in zip(trips, problem.agents, steps.walks, strict=True):
        seconds = graph.edge_seconds(trip.drive.max_speed, mission.roadmap.lift_time) + 1e-9
        edges = tuple(graph.edges[agent.usable].T)
        costs = csr_matrix((seconds[agent.usable], edges), (graph.size,) * 2)
        if len(walk) > 1:
            planned = max(planned, costs[list(walk[:-1]), list(walk[1:])].sum())
        ways = (dijkstra(costs, indices=a.vertex)[b.vertex] for a, b in pairwise(trip.anchors))
        quickest = max(quickest, sum(ways))
    if quickest > min(MUCH_QUICKER * planned, planned - WORTH_SAYING):
        return ""
    return (
        f"A far quicker way has more steps: about {quickest:.0f} s of driving instead of "
        f"{planned:.0f} s. Set objective: time to take it."
    )
