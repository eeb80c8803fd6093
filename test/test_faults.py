"""What users ran into with their own maps and graphs, each with its right result."""

import networkx
import pytest

import pf_planner
from pf_planner.formats.missions import build_mission, parse_mission
from pf_planner.model.deadline import Deadline
from pf_planner.pipeline import check, run_mission
from support import ENGINES, fleet, floor, floor_mission, grid_mission

TWO_ROOMS = floor(8, 4, (3.9, 0, 4.1, 4))


def planned(mission):
    return run_mission(mission, Deadline(120)).plan


def diamond(robots, **keys):
    """From s to t in two steps, by way of `far`, `mid` or `near`."""
    spots = {"s": (0, 0), "far": (3, 9), "mid": (3, -4), "near": (3, 1), "t": (6, 0)}
    graph = networkx.Graph([(end, via) for via in ("far", "mid", "near") for end in "st"])
    networkx.set_node_attributes(graph, spots, "pos")
    return pf_planner.make_mission(graph, robots=robots, **keys)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("size", [{}, {"radius": 0.3}])
@pytest.mark.parametrize("objective", ["makespan", "sum_of_costs", "any"])
def test_of_routes_with_equal_steps_the_shortest_is_taken(engine, size, objective):
    plan = planned(diamond(fleet(("s", "t"), **size), engine=engine, objective=objective))
    assert plan.robots[0].steps == ("s", "near", "t")


@pytest.mark.parametrize("size", [{}, {"radius": 0.3}])
def test_the_shortest_route_is_not_taken_through_another_robot(size):
    mission = diamond(fleet(("s", "t"), ("near", "near"), **size))
    assert planned(mission).robots[0].steps == ("s", "mid", "t")


def test_the_shortest_route_is_not_taken_against_a_rule(tmp_path):
    (tmp_path / "r.lp").write_text(':- at(_, "near", _).')
    mission = diamond(fleet(("s", "t")), rules=[str(tmp_path / "r.lp")])
    assert check(mission, planned(mission)) == []


def test_a_patrol_takes_the_shortest_route_both_ways():
    plan = planned(diamond(fleet(("s", None)), patrol={"points": ["s", "t"]}))
    assert set(plan.robots[0].steps) == {"s", "near", "t"}


@pytest.mark.parametrize(
    ("cells", "robots"),
    [
        (floor(8, 4), fleet(([1, 1], [5, 2]), ([1, 3], [5, 2]))),
        (floor(8, 4), fleet(([1, 1], [5, 2]), ([1, 3], [5.2, 2]))),
        (TWO_ROOMS, fleet(([1, 1], [6, 2]))),
        (floor(8, 4), fleet(([1, 1], [6, 2]), max_steps=3)),
    ],
    ids=["same goal", "goals overlap", "a solid wall", "too few steps"],
)
def test_no_advice_is_given_that_cannot_help(cells, robots):
    plan = planned(floor_mission(cells, robots))
    assert plan.status == "infeasible"
    assert "smaller" not in plan.message


def test_a_smaller_margin_is_advised_where_it_does_help():
    cells, robots = floor(8, 4, (3.9, 0, 4.1, 1.75), (3.9, 2.25, 4.1, 4)), fleet(([1, 1], [6, 2]))
    assert "smaller safety_margin" in planned(floor_mission(cells, robots)).message
    assert planned(floor_mission(cells, robots, roadmap={"safety_margin": 0.02})).solved


def test_the_message_says_when_only_the_disc_round_a_footprint_does_not_fit():
    long = [[0.5, 0.2], [0.5, -0.2], [-0.5, -0.2], [-0.5, 0.2]]
    door = floor(8, 4, (3.9, 0, 4.1, 1.6), (3.9, 2.4, 4.1, 4))
    robots = fleet(([1, 1], [6, 2]), footprint=long)
    assert "the disc round it" in planned(floor_mission(door, robots)).message
    assert "disc" not in planned(floor_mission(TWO_ROOMS, robots)).message
    for x, says_so in ((3.6, True), (3.8, False)):
        with pytest.raises(pf_planner.InputError, match="too near") as error:
            planned(floor_mission(TWO_ROOMS, fleet(([1, 1], [x, 1]), footprint=long)))
        assert ("the disc round it" in str(error.value)) == says_so


@pytest.mark.parametrize("keys", [{"visit": [[2, 2]]}, {"patrol": {"points": [[2, 2], [1, 3]]}}])
def test_a_robot_that_can_do_no_work_is_named(keys):
    plan = planned(floor_mission(TWO_ROOMS, fleet(([1, 1], None), ([6, 1], None)), **keys))
    assert plan.message.endswith("Can do no work: b (cut off from all the places).")


def test_a_robot_that_is_merely_not_needed_is_not_named():
    plan = planned(floor_mission(TWO_ROOMS, fleet(([1, 1], None), ([3, 3], None)), visit=[[1, 2]]))
    assert "no work" not in plan.message


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(
    ("trips", "parked"),
    [
        ([([0, 0], [2, 0])], [2, 0]),
        ([([0, 0], [4, 0])], [3, 0]),
        ([([0, 0], [4, 0]), ([4, 0], [0, 0])], [2, 1]),
    ],
    ids=["on the goal", "in the way", "in the siding"],
)
def test_a_robot_that_the_mission_left_out_is_said_to_be_parked(engine, trips, parked):
    keys = parse_mission({"robots": fleet(*trips), "engine": engine})
    keys["map"] = grid_mission("..... @@.@@", fleet(*trips)).map
    own = {"name": "idle", "start": tuple(parked), "goal": "start", "max_steps": 0}
    keys["robots"].append({**own, "left_out": True})
    plan = planned(build_mission(keys))
    assert plan.status == "infeasible"
    assert f"idle is parked at ({parked[0]}, {parked[1]})" in plan.message
    assert "list it under robots" in plan.message
    assert "max_steps" not in plan.message
