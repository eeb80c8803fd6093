"""Places that cannot be used are told apart, and the place that the message offers does work."""

import json
import math
import re
from itertools import combinations

import networkx
import numpy as np
import pytest
from PIL import Image

import pf_planner
from clutter import cluttered_fleet
from pf_planner.roadmap.targets import roomy_targets
from support import ENGINES, fleet, floor, floor_mission, grid_mission, solved


def message_of(mission):
    try:
        plan = pf_planner.plan(mission)
    except pf_planner.InputError as error:
        return f"bad input: {error}"
    return f"{plan.status}: {plan.message}"


def offered(message):
    found = re.search(r"nearest place (?:with room|within reach) is \((.*?)\)", message)
    assert found, message
    return json.loads(f"[{found[1]}]")


@pytest.fixture
def site(tmp_path):
    """A closed room at the lower right, unknown space above it, and a keep-out zone at the left."""
    cells = floor(8, 6, (5, 0, 5.5, 3), (5, 2.8, 8, 3))
    cells[100:, 120:] = -1
    Image.new("L", (4, 4)).save(tmp_path / "mask.png")
    (tmp_path / "mask.yaml").write_text("{image: mask.png, resolution: 0.25, origin: [1, 4, 0]}")
    return lambda robots, **keys: floor_mission(
        cells, robots, keepout=tmp_path / "mask.yaml", blocked=[[3.02, 3.02]], **keys
    )


FAULTS = {  # a place, and how far from it the nearest good one is
    "bad input: .* is in unknown space": ([7, 5.2], 0.47),
    "bad input: .* is in a keep-out zone": ([1.8, 4.5], 0.47),
    "bad input: .* 0.10 m from an obstacle, too near for a robot": ([4.9, 1], 0.17),
    "bad input: .* is one of the blocked places": ([3.02, 3.02], 0.29),
    "bad input: .* is inside an obstacle": ([5.45, 1], 0.72),  # the room is nearer, but closed
    r"infeasible: .* \(6, 1\) is walled off": ([6, 1], 1.27),
}


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize("key", ["goal", "visit", "targets", "patrol"])
def test_each_fault_is_named_with_the_nearest_place_that_works(site, fault, key):
    def mission(place):
        keys = {"goal": {}, "patrol": {"patrol": {"points": [[1, 2], place]}}}
        trip = [1, 1], place if key == "goal" else None
        return site(fleet(trip), objective="any", **keys.get(key, {key: [place]}))

    place, distance = FAULTS[fault]
    message = message_of(mission(place))
    assert [each for each in FAULTS if re.match(each, message)] == [fault], message
    assert math.dist(offered(message), place) == pytest.approx(distance, abs=0.05)
    solved(mission(offered(message)), "feasible")


def test_the_offer_is_not_where_another_robot_ends(site):
    other = [1, 2], [4.7, 1]
    message = message_of(site(fleet(([1, 1], [5.1, 1]), other)))
    solved(site(fleet(([1, 1], offered(message)), other)))


def test_a_start_in_a_wall_is_offered_the_side_of_its_goal(site):
    message = message_of(site(fleet(([5.1, 1], [7, 1]))))
    solved(site(fleet((offered(message), [7, 1]))))


def test_a_place_far_from_any_floor_gets_an_offer_too():
    cells = floor(16, 2, (3, 0, 16, 2))
    message = message_of(floor_mission(cells, fleet(([1, 1], [15, 1]))))
    solved(floor_mission(cells, fleet(([1, 1], offered(message)))))


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.slow
def test_any_goal_in_clutter_either_works_or_gets_an_offer_that_does(seed):
    cells, (robot, *_) = cluttered_fleet(seed, boxes=45)
    offers = 0
    for goal in np.random.default_rng(seed).uniform(0, 8, (12, 2)):
        message = message_of(floor_mission(cells, [{**robot, "goal": goal}]))
        if not message.startswith("optimal"):
            solved(floor_mission(cells, [{**robot, "goal": offered(message)}]))
            offers += 1
    assert offers


@pytest.mark.parametrize(
    ("goal", "fault"), [([3, 0], "inside an obstacle"), ([4, 0], "walled off")]
)
def test_on_a_grid_the_offer_is_a_cell_within_reach(goal, fault):
    message = message_of(grid_mission("..@@. ...@.", fleet(([0, 0], goal))))
    assert fault in message
    assert offered(message) == [2, 1]


def test_on_a_graph_the_offer_is_a_vertex_within_reach():
    graph = networkx.DiGraph([("a", "b"), ("c", "b"), ("d", "e")])
    networkx.set_node_attributes(graph, {name: (x, 0) for x, name in enumerate("abcde")}, "pos")
    message = message_of(pf_planner.make_mission(graph, robots=fleet(("a", "d"))))
    assert "vertex d is walled off; the nearest place within reach is vertex b." in message


def test_as_many_crowded_targets_are_held_as_have_room():
    def apart(rows):
        return all(math.dist(xy[a], xy[b]) >= 0.49 for a, b in combinations(rows, 2))

    for seed in range(60):
        xy = np.random.default_rng(seed).uniform(0, 1.4, (12, 2))
        held = roomy_targets(tuple(range(12)), xy, [None] * 12, [0.22] * 12, 0.05)
        assert apart(held)
        assert not any(map(apart, combinations(range(12), len(held) + 1)))


WORLDS = {
    "grid": lambda robots, **keys: grid_mission("..... " * 4, robots, **keys),
    "floor": lambda robots, **keys: floor_mission(floor(5, 4), robots, **keys),
    "graph": lambda robots, **keys: pf_planner.make_mission(
        networkx.grid_2d_graph(5, 4), robots=robots, **keys
    ),
}


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("world", WORLDS)
def test_plain_missions_simply_work(world, engine):
    def plan(*trips, **keys):
        return solved(WORLDS[world](fleet(*trips), engine=engine, **keys))

    assert plan(([1, 1], [1, 1])).makespan == plan(([1, 1], None)).makespan == 0
    assert plan(([1, 1], None), targets=[[1, 1]]).makespan == 0
    once, thrice = (plan(([1, 1], None), targets=[[4, 3]] * count) for count in (1, 3))
    assert once.robots == thrice.robots
    assert once.robots[0].steps[-1] == (4, 3)
    crowd = plan(([1, 1], None), ([1, 3], None), ([3, 3], None), targets=[[4, 3]] * 2)
    assert [robot.steps[-1] for robot in crowd.robots] == [(1, 1), (1, 3), (4, 3)]
