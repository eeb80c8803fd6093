"""Zones, chargers, stops and batteries in each view."""

from xml.etree import ElementTree

import numpy as np
import pytest
from view_support import at_work, plan_of

from pf_planner.model.plan import RobotPlan
from pf_planner.views.gazebo.marks import floor_marks
from pf_planner.views.landmarks import landmarks
from pf_planner.views.picture import WAIT_MARKER, draw_plan
from pf_planner.views.playback import Playback, Stay
from pf_planner.views.scene import Scene
from support import grid_mission


def test_a_picture_names_each_kind_of_zone_and_place():
    (axes,) = draw_plan(*at_work()).axes
    legend = {text.get_text() for text in axes.get_legend().get_texts()}
    assert {"barred", "limited capacity", "one-way", "speed limit", "stop", "charger"} <= legend
    assert {"door, 1 at a time", "0.2 m/s", "gauge"} <= {text.get_text() for text in axes.texts}


def test_chevrons_point_the_way_inside_their_zone():
    region = landmarks(Scene(at_work()[0]), None).regions[2]
    tails, tips = region.chevrons[:, 0], region.chevrons[:, 1]
    assert len(tips) > 4 and (tips[:, 1] > tails[:, 1]).all()
    assert ((tips > (5, 3)) & (tips < (6.5, 5.5))).all()


def test_stays_are_no_waits_and_the_battery_follows_them():
    mission, plan = at_work()
    (track,) = Playback(Scene(mission), plan).tracks
    assert track.stays == (Stay(5, 9, "photo at gauge"), Stay(14, 26, "charging to 60%", True))
    assert track.pauses == ()
    assert track.levels[:, 1] == pytest.approx([0.5, 0.45, 0.41, 0.36, 0.6])


def test_a_dwell_in_steps_is_told_from_a_wait():
    robots = [{"name": "a", "start": [0, 0], "goal": [2, 0]}]
    mission = grid_mission("...", robots, visit=[{"at": [1, 0], "dwell": 1}])
    plan = plan_of(RobotPlan("a", ((0, 0), (0, 0), (1, 0), (1, 0), (2, 0))))
    (track,) = Playback(Scene(mission), plan).tracks
    assert [(each.start, each.end) for each in (*track.pauses, *track.stays)] == [(0, 1), (2, 3)]


def test_gazebo_paints_the_site_and_nothing_collides_with_the_paint():
    paint = floor_marks(Scene(at_work()[0]))
    poses = {
        each.get("name"): np.array(each.findtext("pose").split(), float)[:2].tolist()
        for each in paint.iter("visual")
    }
    assert (poses["charger0_visual"], poses["stop0_visual"]) == ([9, 1], [5, 1])
    assert poses["zone0_0_visual"] == [1.75, 3]
    assert b"collision" not in ElementTree.tostring(paint)


def test_standing_at_a_stop_does_not_hide_its_mark():
    robots = [{"name": "a", "start": [0, 0], "goal": [2, 0]}]
    mission = grid_mission("...", robots, visit=[{"at": [1, 0], "dwell": 1}])
    plan = plan_of(RobotPlan("a", ((0, 0), (0, 0), (1, 0), (1, 0), (1, 0), (1, 0), (2, 0))))
    (axes,) = draw_plan(mission, plan).axes
    rings = [line.get_xydata().tolist() for line in axes.lines if line.get_marker() == WAIT_MARKER]
    assert rings == [[[0, 0]]]
