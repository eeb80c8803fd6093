"""Missions with no plan are proven so without `max_steps`, and the message says why."""

import pytest

from support import ENGINES, fleet, floor, floor_mission, grid_mission, solved

pytestmark = pytest.mark.parametrize("engine", ENGINES)
DISJOINT = {"disjoint_paths": True}
TWO_ROOMS = "....@.... ....@.... ......... ....@.... ....@...."


def why(mission):
    return solved(mission, "infeasible").message


def test_a_walled_off_goal(engine):
    message = why(grid_mission("..@..", fleet(([0, 0], [4, 0])), engine=engine))
    assert "a cannot reach its goal (4, 0)" in message


def test_a_walled_off_place_to_visit(engine):
    assert "(3, 0)" in why(
        grid_mission("..@..", fleet(([0, 0], None)), visit=[[1, 0], [3, 0]], engine=engine)
    )


def test_two_robots_with_one_goal(engine):
    robots = fleet(([0, 0], [2, 0]), ([4, 0], [2, 0]))
    assert "a and b have the same goal" in why(grid_mission(".....", robots, engine=engine))


def test_two_discs_whose_goals_overlap(engine):
    robots = fleet(([1, 1], [3, 2]), ([1, 3], [3.3, 2]))
    assert "a and b would overlap" in why(floor_mission(floor(4, 4), robots, engine=engine))


def test_robots_that_must_pass_in_a_dead_end_corridor(engine):
    robots = fleet(([0, 0], [29, 0]), ([29, 0], [3, 0]), ([0, 2], [5, 2]))
    message = why(grid_mission(f"{'.' * 30} {'@' * 30} {'.' * 30}", robots, engine=engine))
    assert message.startswith("a and b must pass each other")


def test_discs_that_must_pass_in_a_corridor_blame_the_roadmap_too(engine):
    robots = fleet(([0.5, 0.4], [7.5, 0.4]), ([7.5, 0.4], [0.5, 0.4]))
    message = why(floor_mission(floor(8, 0.8), robots, engine=engine))
    assert "must pass" in message
    assert "cell_size" in message


def test_one_passing_place_is_enough(engine):
    robots = fleet(([0, 0], [6, 0]), ([6, 0], [0, 0]))
    assert solved(grid_mission("....... @.@@@@@", robots, engine=engine)).makespan == 11


def test_three_robots_cannot_change_their_order_on_a_ring(engine):
    robots = fleet(([0, 0], [1, 0]), ([1, 0], [0, 0]), ([2, 0], [2, 0]))
    assert "a, b and c" in why(grid_mission("..... .@@@. .....", robots, engine=engine))


def test_disjoint_paths_through_one_doorway_name_the_robots_and_the_door(engine):
    robots = fleet(([0, 0], [8, 0]), ([0, 4], [8, 4]), ([1, 2], [0, 2]))
    message = why(grid_mission(TWO_ROOMS, robots, constraints=DISJOINT, engine=engine))
    assert message.startswith("a and b both need the passage at (")
    assert ", 2); drop disjoint_paths" in message


def test_disjoint_discs_through_one_doorway(engine):
    cells = floor(12, 8, (6, 0, 6.2, 3.5), (6, 4.4, 6.2, 8))
    robots = fleet(([1, 1], [11, 1]), ([1, 7], [11, 7]))
    message = why(floor_mission(cells, robots, constraints=DISJOINT, engine=engine))
    assert message.startswith("a and b both need the passage at (")


def test_disjoint_paths_that_must_cross(engine):
    robots = fleet(([0, 3], [6, 3]), ([3, 0], [3, 6]))
    message = why(grid_mission("....... " * 7, robots, constraints=DISJOINT, engine=engine))
    assert "a and b must cross" in message


def test_crossing_is_proven_on_a_large_map_even_from_side_rooms(engine):
    hall = ["@@@@" + "." * 30] * 30
    hall[14:17] = ["...@" + "." * 30, "." * 34, "...@" + "." * 30]
    robots = fleet(([1, 15], [33, 15]), ([20, 0], [20, 29]))
    assert "a and b must cross" in why(
        grid_mission(" ".join(hall), robots, constraints=DISJOINT, engine=engine)
    )


def test_three_lanes_that_cannot_all_fit_are_refuted_by_clingo(engine):
    robots = fleet(([0, 0], [6, 0]), ([0, 2], [6, 2]), ([0, 4], [6, 4]))
    mission = grid_mission(
        "...@... ....... ...@... ....... ...@...", robots, constraints=DISJOINT, engine=engine
    )
    assert why(mission).startswith("a, b and c all need the passage at (")


def test_the_core_leaves_out_robots_and_constraints_that_are_not_to_blame(engine):
    robots = fleet(([0, 0], [4, 0]), ([4, 0], [0, 0]), ([0, 3], [4, 3]), max_steps=12)
    rules = {"no_cycles": True, "no_waiting": True}
    message = why(grid_mission("..... @@.@@ @@@@@ .....", robots, constraints=rules, engine=engine))
    assert message.startswith("a and b cannot reach their goals under no_")
    assert ("no_cycles" in message) != ("no_waiting" in message)


def test_a_parked_robot_in_the_only_door_is_named(engine):
    robots = fleet(([0, 0], [8, 0]), ([4, 2], "start"), ([0, 4], "start"))
    robots[1]["max_steps"] = robots[2]["max_steps"] = 0
    assert why(grid_mission(TWO_ROOMS, robots, engine=engine)).endswith("(max_steps 0): b.")


def test_fixed_circles_that_cut_off_the_route_give_unknown_not_infeasible(engine):
    drawing, robots = ".@. " * 9 + "...", fleet(([0, 0], [2, 0]))
    fixed = solved(
        grid_mission(drawing, robots, heuristics={"widen": False}, engine=engine), "unknown"
    )
    assert "widen" in fixed.message
    assert solved(grid_mission(drawing, robots, engine=engine)).makespan == 20


def test_a_plan_inside_fixed_circles_is_not_called_optimal_if_a_shorter_one_lies_outside(engine):
    drawing = """
        ...........
        .@@@@@@@@@.
        .@@@@@@@@@.
        .@@@@@@@@@.
        .@@@@@@@@@.
        .@@@@@@@@@.
        .@...@...@.
        ...@.@.@...
        @@@@.@.@@@@
        @@...@...@@
        @@.@@@@@.@@
        @@.......@@
    """
    robots = fleet(([0, 6], [10, 6]))
    heuristics = {"circle": {"radius": 7.1}, "widen": False}
    fixed = solved(grid_mission(drawing, robots, heuristics=heuristics, engine=engine), "feasible")
    assert fixed.makespan == 32
    assert fixed.lower_bound == solved(grid_mission(drawing, robots, engine=engine)).makespan == 22
