"""The keys of `objective: time`, and when it is the default."""

import networkx as nx
import pytest

from pf_planner import InputError, make_mission
from pf_planner.roadmap.problem import build_problem
from support import fleet, floor, floor_mission, grid_mission

TRIP = ([0.5, 0.5], [1.5, 0.5])


def lane(**keys):
    graph = nx.path_graph(2)
    nx.set_node_attributes(graph, {0: (0, 0), 1: (2, 0)}, "pos")
    return make_mission(graph, robots=fleet((0, 1)), **keys)


@pytest.mark.parametrize("key", ["max_acceleration", "max_turn_acceleration"])
def test_an_acceleration_makes_time_the_default_objective(key):
    robots = fleet(TRIP, **{key: 0.4})
    mission = floor_mission(floor(2, 1), robots)
    assert (mission.objective, mission.preferred_clearance) == ("time", 0.15)
    assert getattr(mission.drives[0], key) == 0.4
    named = floor_mission(floor(2, 1), robots, objective="makespan")
    assert (named.objective, named.preferred_clearance) == ("makespan", 0)
    assert floor_mission(floor(2, 1), fleet(TRIP)).objective == "makespan"


def test_time_makes_a_graph_mission_physical():
    problem = build_problem(lane(objective="time"))
    assert (problem.timed, problem.objective) == (True, "makespan")
    assert problem.agents[0].drive.radius == 0.22


def test_limits_of_point_robots_get_a_warning():
    (warning,) = lane(robot_defaults={"max_speed": 2}).warnings
    assert warning.startswith("max_speed is ignored")
    (warning,) = grid_mission("..", fleet(([0, 0], [1, 0]), radius=1, max_speed=2)).warnings
    assert warning.startswith("radius and max_speed are ignored")


def test_time_and_accelerations_need_metres():
    with pytest.raises(InputError, match="objective: time needs"):
        grid_mission("..", fleet(([0, 0], [1, 0])), objective="time")
    with pytest.raises(InputError, match="robot a: max_acceleration needs"):
        grid_mission("..", fleet(([0, 0], [1, 0]), max_acceleration=1))


@pytest.mark.parametrize("key", ["max_speed", "max_acceleration", "max_turn_acceleration"])
@pytest.mark.parametrize("value", [0, -1])
def test_a_limit_must_be_positive(key, value):
    with pytest.raises(InputError, match=f"robot a: {key} must be"):
        floor_mission(floor(2, 1), fleet(TRIP, **{key: value}))
