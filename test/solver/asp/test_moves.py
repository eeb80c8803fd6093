"""clingo makes itineraries of any length free of collisions, a few steps at a time."""

import random

import numpy as np
import pytest

import pf_planner
from pf_planner.model.deadline import Deadline
from pf_planner.model.plan import Plan, RobotPlan
from pf_planner.pipeline import check, graph_problem
from pf_planner.solver.asp.moves import plan_moves
from pf_planner.solver.run import Itinerary, Run
from support import fleet, floor, floor_mission, grid_mission, solved


def moved(mission, stops=()):
    """The checked walks for a mission whose first robot makes these stops, or None."""
    run = Run.bare(graph_problem(mission), Deadline(120))
    problem, ways = run.problem, []
    number = {problem.place(vertex): vertex for vertex in range(problem.graph.size)}
    for agent in problem.agents:
        own = () if ways else tuple(number[stop] for stop in stops)
        calls = own if agent.goal is None else (*own, agent.goal)
        legs = zip((agent.start, *calls), calls, strict=False)
        distance = run.distances.of(agent).from_vertex
        ways.append(Itinerary(own, agent.goal, tuple(int(distance(u)[v]) for u, v in legs)))
    with run.clingo:
        plan_moves(run, ways)
    if run.walks is None:
        return None
    walks = [tuple(map(problem.place, walk)) for walk in run.walks]
    costs = [len(walk) - 1 for walk in walks]
    robots = tuple(RobotPlan(r.name, walk) for r, walk in zip(mission.robots, walks, strict=True))
    plan = Plan("feasible", "", "makespan", max(costs), sum(costs), 0, robots=robots)
    assert check(mission, plan) == []
    return walks


def test_two_robots_pass_on_open_floor_at_the_least_cost():
    walks = moved(grid_mission(("." * 40 + " ") * 2, fleet(([0, 0], [39, 0]), ([39, 0], [0, 0]))))
    assert sorted(map(len, walks)) == [40, 42]


def test_a_robot_waits_outside_a_long_corridor():
    wall = ".." + "@" * 24 + ".."
    mission = grid_mission(f"{wall} {'.' * 28} {wall}", fleet(([0, 1], [27, 1]), ([27, 1], [0, 1])))
    assert max(map(len, moved(mission))) <= 58


def test_stops_keep_their_order_round_a_robot_that_is_in_the_way():
    stops = [(9, 0), (5, 0), (9, 2), (0, 2)]
    first, _ = moved(
        grid_mission(("." * 10 + " ") * 3, fleet(([0, 0], None), ([5, 0], None))), stops
    )
    rest = iter(first)
    assert all(stop in rest for stop in stops)


def test_robots_that_cannot_pass_get_no_walks():
    assert moved(grid_mission("." * 8, fleet(([0, 0], [7, 0]), ([7, 0], [0, 0])))) is None


@pytest.mark.parametrize("constraint", ["no_swaps", "no_following", "no_waiting"])
def test_random_fleets_keep_their_constraints(constraint):
    cells = [[x, y] for x in range(10) for y in range(10)]
    for seed in range(3):
        rng = random.Random(seed)
        robots = fleet(*zip(rng.sample(cells, 10), rng.sample(cells, 10), strict=True))
        keys = {"robots": robots, "constraints": {constraint: True}}
        assert moved(pf_planner.make_mission(np.zeros((10, 10)), **keys))


@pytest.mark.slow
def test_engine_asp_plans_long_trips_of_discs_on_small_programs():
    corners = [[1, 1], [29, 1], [29, 29], [1, 29]]
    robots = fleet(*zip(corners, corners[2:] + corners[:2], strict=True))
    mission = floor_mission(floor(30, 30, resolution=0.1), robots, 0.1, engine="asp", time_limit=60)
    assert solved(mission).stats["plan_by"] == "clingo"
