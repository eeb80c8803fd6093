"""The still picture, read back from the figure and from its pixels."""

import io
import math
from dataclasses import replace

import numpy as np
import pytest
from PIL import Image
from view_support import crossing, grid_crossing, plan_of, shuttles

from pf_planner.model.plan import RobotPlan, Waypoint
from pf_planner.views.colours import robot_colour
from pf_planner.views.picture import WAIT_MARKER, draw_plan, picture
from support import fleet, floor, floor_mission


def arrows(axes):
    """For each robot, the places of its arrowheads and the ways that they point."""
    for heads in axes.collections:
        corners = np.array([path.vertices[:4] for path in heads.get_paths()]) @ (1, 1j)
        ways = corners[:, 0] - corners[:, 2]
        yield corners[:, 0], ways / np.abs(ways)


def waits(axes):
    return [line for line in axes.lines if line.get_marker() == WAIT_MARKER]


def test_arrows_point_the_way_that_each_robot_drives():
    (_, east), (_, north) = arrows(draw_plan(*crossing()).axes[0])
    assert len(east) > len(north) > 0
    assert east == pytest.approx([1] * len(east))
    assert north == pytest.approx([1j] * len(north))


def test_arrows_follow_a_curve_of_a_plan_with_no_steps():
    mission = floor_mission(floor(6, 6), fleet(([5, 3, math.pi / 2], None)))
    curve = tuple(
        Waypoint(4 * a, 3 + 2 * math.cos(a), 3 + 2 * math.sin(a), a + math.pi / 2)
        for a in np.linspace(0, 5, 51)
    )
    axes = draw_plan(mission, plan_of(RobotPlan("a", (), curve))).axes[0]
    ((places, ways),) = arrows(axes)
    assert ways == pytest.approx(1j * (places - 3 - 3j) / 2, abs=0.1)
    assert axes.get_title("left") == "feasible: all done after 20.0 s"


@pytest.mark.parametrize(
    ("shown", "place", "label"), [(crossing, (3, 1), "4 s"), (grid_crossing, (1, 0), "1 step")]
)
def test_a_wait_shows_where_for_whom_and_how_long(shown, place, label):
    axes = draw_plan(*shown()).axes[0]
    (mark,) = waits(axes)
    assert tuple(mark.get_xydata()[0]) == place
    assert (mark.get_mec(), mark.get_mfc()) == (robot_colour(1), robot_colour(0))
    assert label in [text.get_text() for text in axes.texts]


def test_the_legend_speaks_of_waits_only_if_there_are_some():
    def explained(plan):
        legend = draw_plan(mission, plan).axes[0].get_legend()
        return any(text.get_text().startswith("wait") for text in legend.get_texts())

    mission, plan = crossing()
    standing = replace(plan.robots[1], trajectory=plan.robots[1].trajectory[:1])
    assert explained(plan)
    assert not explained(plan_of(plan.robots[0], standing))


def test_a_patrol_is_written_as_a_png():
    assert Image.open(io.BytesIO(picture(*shuttles(), ".png"))).format == "PNG"
