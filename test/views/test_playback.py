"""Plans as motion over time."""

import math
from dataclasses import replace

import pytest
from view_support import crossing, grid_crossing, plan_of, shuttles

from pf_planner.model.errors import InputError
from pf_planner.model.plan import RobotPlan, Waypoint
from pf_planner.views.playback import Pause, Playback
from pf_planner.views.scene import Scene
from support import fleet, floor, floor_mission, grid_mission


def play(mission, plan):
    return Playback(Scene(mission), plan)


def test_a_wait_names_the_robot_of_its_after_in_the_missions_order():
    mission, plan = crossing()
    playback = play(mission, replace(plan, robots=plan.robots[::-1]))
    assert [track.pauses for track in playback.tracks] == [(), (Pause(0, 4, 0),)]
    assert (playback.end, playback.loop_start) == (6, None)


def test_of_several_awaited_robots_the_last_to_arrive_is_named():
    mission = floor_mission(floor(9, 9), fleet(([1, 1], None), ([1, 3], None), ([1, 5], None)))
    slow, quick = ((Waypoint(0, 1, y, 0), Waypoint(t, 2, y, 0)) for t, y in ((5, 1), (2, 3)))
    after = (("a", 1), ("b", 1))
    last = (Waypoint(0, 1, 5, 0), Waypoint(5, 1, 5, 0), Waypoint(7, 2, 5, 0, after))
    plan = plan_of(*(RobotPlan(n, (), p) for n, p in zip("abc", (slow, quick, last), strict=True)))
    assert play(mission, plan).tracks[2].pauses == (Pause(0, 5, 0),)


def test_in_steps_a_robot_waits_for_the_one_in_its_way():
    playback = play(*grid_crossing())
    assert [track.pauses for track in playback.tracks] == [(), (Pause(0, 1, 0),)]


def test_a_wait_with_nobody_in_the_way_blames_nobody_and_resting_at_the_end_is_none():
    mission = grid_mission("...", fleet(([0, 0], [1, 0])))
    plan = plan_of(RobotPlan("a", ((0, 0), (0, 0), (1, 0), (1, 0))))
    assert play(mission, plan).tracks[0].pauses == (Pause(0, 1, None),)


def test_a_turn_is_no_wait_and_goes_the_short_way():
    mission = floor_mission(floor(2, 2), fleet(([1, 1, 3], None)))
    plan = plan_of(RobotPlan("a", (), (Waypoint(0, 1, 1, 3), Waypoint(1, 1, 1, -3))))
    (track,) = play(mission, plan).tracks
    assert (track.at(0.5)[2], track.pauses) == (pytest.approx(math.pi), ())


def test_a_patrol_with_unequal_laps_closes_its_loop_and_keeps_its_turns():
    playback = play(*shuttles())
    assert (playback.loop_start, playback.end) == (1, 8)
    a, b = playback.tracks
    for track in (a, b):
        assert track.at(8) == pytest.approx(track.at(1))
    assert a.pauses[0] == Pause(3, 8, 1)
    assert min(abs(a.at(t / 10)[0] - b.at(t / 10)[0]) for t in range(81)) >= 1


def test_a_patrol_in_steps_repeats_from_its_lap_start():
    mission = grid_mission("...", fleet(([0, 0], None)), patrol={"points": [[1, 0], [2, 0]]})
    playback = play(mission, plan_of(RobotPlan("a", ((0, 0), (1, 0), (2, 0), (1, 0))), lap_start=1))
    assert (playback.loop_start, playback.end) == (1, 3)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"name": "c"}, "the plan is for a and c, but the mission has a and b"),
        ({"lap_waypoint": 9}, "robot b: its lap starts at 9"),
        ({"trajectory": (Waypoint(1, 1, 1, 0), Waypoint(0, 2, 1, 0))}, "go backwards"),
        ({"trajectory": (Waypoint(0, 1, 1, 0, (("a", 7),)),)}, "waypoint 7 of a"),
    ],
)
def test_a_plan_that_cannot_be_played_is_bad_input(change, message):
    mission, plan = crossing()
    with pytest.raises(InputError, match=message):
        play(mission, plan_of(plan.robots[0], replace(plan.robots[1], **change)))
