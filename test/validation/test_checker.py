"""The checker, given valid plans with one rule broken at a time."""

from dataclasses import replace

import networkx
import pytest

import pf_planner
from pf_planner.model.plan import Plan, RobotPlan, Waypoint
from pf_planner.validation import check_plan
from support import fleet, floor, floor_mission, grid_mission, solved

GRID = ".... .... ..@."
TOP, LOW = "00 10 20 30", "01 11"


def stepped(*walks, **figures):
    robots = [
        RobotPlan(name, tuple((int(x), int(y)) for x, y in walk.split()))
        for name, walk in zip("ab", walks, strict=False)
    ]
    return Plan(**{"status": "feasible", "message": "", "robots": tuple(robots), **figures})


def rules_broken(mission, plan):
    return [(found.rule, found.robot, found.step) for found in check_plan(mission, plan)]


def mission_with(**keys):
    robots = fleet(([0, 0], [3, 0]), ([0, 1], None))
    robots[0]["max_steps"] = keys.pop("max_steps", None)
    return grid_mission(GRID, robots, **keys)


def on(key, value=True):
    return {"constraints": {key: value}}


@pytest.mark.parametrize(
    ("keys", "walks", "broken"),
    [
        ({}, ("10 20 30", LOW), ("start", "a", 0)),
        ({}, ("00 10 20", LOW), ("goal", "a", 2)),
        ({}, ("00 20 30", LOW), ("movement", "a", 1)),
        ({}, (TOP, "01 12"), ("movement", "b", 1)),
        ({}, (TOP, "01 11 12 22"), ("movement", "b", 3)),
        ({}, (TOP, "01 02 03"), ("movement", "b", 2)),
        ({}, ("00 00 10 20 30", "01 11 10 11"), ("collision", "b", 2)),
        ({}, (TOP, "01 11 21 31 30"), ("collision", "b", 4)),
        ({"blocked": [[2, 1]]}, (TOP, "01 11 21"), ("blocked", "b", 2)),
        ({"max_steps": 3}, ("00 00 10 20 30", LOW), ("max_steps", "a", 4)),
        ({"visit": [[1, 1]]}, (TOP, "01"), ("visit", None, None)),
        ({"targets": [[1, 1]]}, (TOP, "01 11 21"), ("targets", None, None)),
        (
            {"targets": [[1, 1], [2, 0]]},
            ("00 10 11 21 31 30", "01 01 01 11"),
            ("targets", None, None),
        ),
        (on("no_following"), (TOP, "01 00"), ("no_following", "b", 1)),
        (on("no_cycles"), (TOP, "01 11 01"), ("no_cycles", "b", 2)),
        (on("no_waiting"), (TOP, "01 01 11"), ("no_waiting", "b", 1)),
        (on("disjoint_paths"), (TOP, "01 01 01 00"), ("disjoint_paths", "b", 3)),
        (on("max_total_steps", 4), (TOP, "01 11 21"), ("max_total_steps", None, None)),
    ],
)
def test_one_broken_rule_is_named_with_its_robot_and_step(keys, walks, broken):
    mission = mission_with(**keys)
    assert rules_broken(mission, stepped(TOP, LOW)) == []
    assert rules_broken(mission, stepped(*walks)) == [broken]
    if keys:
        assert rules_broken(mission_with(), stepped(*walks)) == []


def test_a_swap_is_refused_only_under_no_swaps():
    plan = stepped("00 10 11 21 31 30", "01 11 10")
    assert {rule for rule, *_ in rules_broken(mission_with(), plan)} == {"no_swaps"}
    assert rules_broken(mission_with(**on("no_swaps", False)), plan) == []


def test_a_robot_may_close_its_round_trip_but_not_pass_through_home():
    mission = grid_mission(GRID, fleet(([0, 0], "start")), **on("no_cycles"))
    assert rules_broken(mission, stepped("00 10 11 01 00")) == []
    assert rules_broken(mission, stepped("00 10 00 01 00")) == [("no_cycles", "a", 2)]


def test_standing_at_the_end_is_not_waiting():
    assert rules_broken(mission_with(**on("no_waiting")), stepped(TOP, "01 11 11 11")) == []


@pytest.mark.parametrize(
    ("figures", "rule"),
    [
        ({"makespan": 2}, "makespan"),
        ({"sum_of_costs": 5}, "sum_of_costs"),
        ({"lower_bound": 4}, "lower_bound"),
        ({"status": "optimal", "lower_bound": 2}, "lower_bound"),
        ({"status": "infeasible"}, "status"),
    ],
)
def test_false_figures_are_refused(figures, rule):
    assert rules_broken(mission_with(), stepped(TOP, LOW, **figures)) == [(rule, None, None)]


def test_a_missing_robot_is_refused():
    assert rules_broken(mission_with(), stepped(TOP)) == [("robots", None, None)]


def test_a_one_way_edge_cannot_be_driven_backwards():
    mission = pf_planner.make_mission(
        networkx.cycle_graph(3, networkx.DiGraph), robots=fleet((1, 0))
    )
    for steps, broken in (
        ((1, 2, 0), []),
        ((1, 0), [("movement", "a", 1)]),
        ((1, 9, 0), [("movement", "a", 1)]),
    ):
        assert (
            rules_broken(mission, Plan("feasible", "", robots=(RobotPlan("a", steps),))) == broken
        )


# Robot a drives east along y = 2, and b then drives north along x = 2, past a's lane.
CROSSING = fleet(([1, 2, 0], [3, 2, 0]), ([2, 1, 1.5708], [2, 3]))
EAST = (Waypoint(0, 1, 2, 0), Waypoint(2, 2, 2, 0), Waypoint(4, 3, 2, 0))
NORTH = (
    Waypoint(0, 2, 1, 1.5708),
    Waypoint(4, 2, 1, 1.5708),
    Waypoint(8, 2, 3, 1.5708, (("a", 2),)),
)


def driven(east=EAST, north=NORTH, steps=((2, 1), (2, 1), (2, 3))):
    return Plan(
        "feasible",
        "",
        robots=(RobotPlan("a", ((1, 2), (3, 2)), east), RobotPlan("b", steps, north)),
    )


def changed(path, index, **values):
    return (*path[:index], replace(path[index], **values), *path[index + 1 :])


@pytest.mark.parametrize(
    ("plan", "rule"),
    [
        (driven(east=changed(EAST, 0, x=1.01)), "start"),
        (driven(east=changed(EAST, 2, x=2.99)), "goal"),
        (driven(east=(*EAST, Waypoint(5, 3, 2, 0.2))), "goal"),
        (driven(east=changed(EAST, 1, t=1.9)), "max_speed"),
        (driven(east=(*EAST, Waypoint(4, 3, 2, 0))), "timing"),
        (driven(north=(*NORTH, Waypoint(8.5, 2, 3, 0))), "max_turn_rate"),
        (driven(east=changed(EAST, 1, yaw=0.3)), "heading"),
        (driven(east=()), "trajectory"),
        (driven(north=changed(NORTH, 2, after=())), "after"),
        (driven(north=changed(NORTH, 2, after=(("a", 1),))), "after"),
        (driven(north=changed(NORTH, 2, after=(("a", 3),))), "after"),
        (driven(north=changed(NORTH, 2, after=(("c", 1),))), "after"),
        (driven(north=changed(NORTH, 1, t=3)), "after"),
        (driven(east=changed(EAST, 1, after=(("b", 2),))), "after"),
        (driven(steps=((2, 1), (2, 3))), "clearance"),
    ],
)
def test_one_broken_physical_rule_is_named(plan, rule):
    mission = floor_mission(floor(4, 4), CROSSING)
    assert check_plan(mission, driven()) == []
    assert {found.rule for found in check_plan(mission, plan)} == {rule}


def test_passing_a_robot_that_stands_in_the_way_is_refused():
    # Every move is ordered, but b drives while a stands on the crossing.
    east = (*EAST[:2], Waypoint(8, 2, 2, 0), Waypoint(10, 3, 2, 0, (("b", 2),)))
    plan = driven(east, changed(NORTH, 2, after=(("a", 1),)))
    assert [found.rule for found in check_plan(floor_mission(floor(4, 4), CROSSING), plan)] == [
        "after"
    ]


@pytest.mark.parametrize(
    ("keys", "rule"),
    [
        ({"cells": floor(4, 4, (1.4, 2.2, 1.45, 2.25))}, "walls"),
        ({"cells": -floor(4, 4, (1.4, 2.2, 1.45, 2.25)) // 100}, "walls"),
        ({"blocked": [[1.5, 2.1]]}, "walls"),
        (on("disjoint_paths"), "disjoint_paths"),
    ],
)
def test_a_valid_plan_fails_a_stricter_mission(keys, rule):
    keys = {"cells": floor(4, 4), **keys}
    assert {
        found.rule for found in check_plan(floor_mission(robots=CROSSING, **keys), driven())
    } == {rule}


def test_a_wall_just_clear_of_the_disc_is_no_fault():
    assert check_plan(floor_mission(floor(4, 4, (1.4, 2.25, 1.45, 2.3)), CROSSING), driven()) == []


def test_a_robot_that_starts_on_a_wall_may_not_drive_through_it():
    mission = floor_mission(floor(4, 4, (1.1, 0, 1.15, 2.3)), CROSSING)
    assert {found.rule for found in check_plan(mission, driven())} == {"walls"}


def test_a_trajectory_must_pass_the_places_that_its_steps_visit():
    robots = fleet(([1, 1], [3, 1]))
    mission = floor_mission(floor(4, 4), robots, visit=[[2, 3]])
    plan, straight = solved(mission), solved(floor_mission(floor(4, 4), robots))
    cheat = replace(plan.robots[0], trajectory=straight.robots[0].trajectory)
    assert rules_broken(mission, replace(plan, robots=(cheat,))) == [("visit", None, None)]


def test_with_rules_every_move_waits_for_the_steps_before(tmp_path):
    (tmp_path / "none.lp").write_text("")
    robots = fleet(([1, 1], [3, 1]), ([1, 3], [3, 3]))
    mission = floor_mission(floor(4, 4), robots, rules=[tmp_path / "none.lp"])
    plan = solved(mission)
    free = replace(
        plan.robots[0], trajectory=tuple(replace(p, after=()) for p in plan.robots[0].trajectory)
    )
    assert {
        found.rule for found in check_plan(mission, replace(plan, robots=(free, plan.robots[1])))
    } == {"after"}
