from dataclasses import replace
from random import Random

import numpy as np
import pytest

import pf_planner
from pf_planner import pipeline
from support import ENGINES, fleet, floor, floor_mission, grid_mission, unhurried

SIDE = 24


def scattered(robots, targets, seed=0, goal=None, **keys):
    rng = Random(seed)
    shelves = np.zeros((SIDE, SIDE), bool)
    shelves[2:-2:3, 2:-2] = np.arange(SIDE - 4) % 7 != 6
    places = rng.sample(np.argwhere(~shelves)[:, ::-1].tolist(), robots + targets)
    crew = fleet(*((start, goal) for start in places[:robots]))
    return pf_planner.make_mission(
        shelves, robots=crew, targets=places[robots:], **{"time_limit": 0.3, **keys}
    )


@pytest.mark.parametrize("goal", [None, "start"])
@pytest.mark.parametrize(
    "constraints", [{}, {"no_following": True}, {"no_waiting": True}, {"disjoint_paths": True}]
)
def test_many_targets_are_shared_out_under_any_constraint(goal, constraints):
    mission = scattered(5, 60, goal=goal, constraints=constraints)
    plan = unhurried(mission)
    assert plan.solved, plan.message
    assert not pipeline.check(mission, plan)
    assert plan.lower_bound <= plan.makespan < 3.5 * plan.lower_bound


@pytest.mark.slow
@pytest.mark.parametrize("engine", ENGINES)
def test_clingo_shares_out_the_grand_tour_evenly(engine):
    """Every cell of a 14 by 12 yard: 164 steps, so 41 for each of four robots at the least."""
    corners = [[0, 0], [13, 0], [0, 11], [13, 11]]
    cells = [[x, y] for x in range(14) for y in range(12) if [x, y] not in corners]
    robots = fleet(*((corner, None) for corner in corners))
    keys = {"visit": cells, "engine": engine, "time_limit": 2 if engine == "auto" else 6}
    plan = unhurried(pf_planner.make_mission(np.zeros((12, 14), bool), robots=robots, **keys))
    assert "clingo" in plan.stats["routes_by"]
    assert plan.lower_bound == 41
    assert plan.makespan <= {"auto": 44, "asp": 49}[engine]


@pytest.mark.slow
@pytest.mark.parametrize("keys", [{}, {"goal": "start"}, {"objective": "sum_of_costs"}])
def test_clingo_alone_comes_near_search_on_many_targets(keys):
    by_search, mission = unhurried(scattered(3, 30, **keys)), scattered(3, 30, **keys)
    plan = unhurried(replace(mission, engine="asp", time_limit=3))
    assert (plan.stats["routes_by"], plan.stats["plan_by"]) == ("clingo", "clingo")
    assert not pipeline.check(mission, plan)
    figure = "sum_of_costs" if "objective" in keys else "makespan"
    assert getattr(plan, figure) <= 1.2 * getattr(by_search, figure)


def test_the_sum_of_costs_is_lower_when_it_is_the_objective():
    even, frugal = (unhurried(scattered(5, 40, objective=o)) for o in ("makespan", "sum_of_costs"))
    assert frugal.sum_of_costs < even.sum_of_costs
    assert frugal.makespan > even.makespan


@pytest.mark.parametrize("engine", ENGINES)
def test_equal_seeds_give_equal_routes(engine):
    first, second = (unhurried(scattered(3, 26, engine=engine)) for _ in range(2))
    assert first.solved
    assert first.robots == second.robots


@pytest.mark.parametrize("constraints", [{}, {"disjoint_paths": True}])
def test_discs_of_mixed_sizes_inspect_many_places(constraints):
    rng = Random(1)
    targets = [[rng.uniform(0.5, 11.5), rng.choice([0.6, 2.2, 4.3, 7.2])] for _ in range(30)]
    robots = fleet(([1, 1.4], None), ([11, 1.4], "start"), ([6, 6.3], None))
    robots[0]["radius"], robots[2]["radius"] = 0.15, 0.3
    cells = floor(12, 8, (2, 3, 10, 3.4), (2, 5.2, 10, 5.6))
    mission = floor_mission(cells, robots, targets=targets, constraints=constraints, time_limit=0.5)
    plan = unhurried(mission)
    assert plan.solved, plan.message
    assert not pipeline.check(mission, plan)


def test_a_robot_that_may_not_move_needs_a_goal_where_there_are_targets():
    def plan(goal):
        robots = [*fleet(([0, 0], None)), {"name": "b", "start": [0, 1], "goal": goal}]
        robots[1]["max_steps"] = 0
        return unhurried(grid_mission(".... ....", robots, targets=[[3, 0], [3, 1]]))

    assert "must end on a target, but b cannot reach one" in plan(None).message
    assert plan("start").makespan == 4


@pytest.mark.parametrize("goal", [None, "start"])
def test_robots_that_start_far_from_the_work_get_their_share_of_it(goal):
    yard = np.zeros((16, 60), bool)
    targets = [[x, y] for x in range(44, 60, 2) for y in range(0, 16, 2)]
    robots = fleet(*(([0, y], goal) for y in (0, 5, 10, 15)))
    plan = unhurried(pf_planner.make_mission(yard, robots=robots, targets=targets, objective="any"))
    costs = [robot.cost for robot in plan.robots]
    assert max(costs) < 1.25 * min(costs)
