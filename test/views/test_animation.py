"""The animated GIF, decoded again."""

import io

import numpy as np
import pytest
from PIL import Image, ImageSequence
from scipy import ndimage
from view_support import crossing, grid_crossing, shuttles, sweep, tint

from pf_planner.views.animation import CAPTION_PIXELS, animation
from pf_planner.views.colours import robot_colour
from pf_planner.views.scene import Scene
from pf_planner.views.shading import SHADES


def frames_of(*shown):
    gif = Image.open(io.BytesIO(animation(*shown)))
    assert gif.info["loop"] == 0
    return [np.asarray(frame.convert("RGB")) for frame in ImageSequence.Iterator(gif)]


def seen_at(frame, mission, robot, rows_run_down=False):
    """Where the robot's disc is, in the map's coordinates. Thin lines and stars do not count."""
    own = np.abs(frame / 255 - robot_colour(robot)).max(axis=2) < 0.05
    disc = ndimage.binary_opening(ndimage.binary_closing(own, iterations=2), iterations=8)
    row, column = np.array(ndimage.center_of_mass(disc)) + 0.5
    low, high = Scene(mission).bounds()
    down = row / (len(frame) - CAPTION_PIXELS)
    return low + (high - low) * (column / frame.shape[1], down if rows_run_down else 1 - down)


@pytest.mark.slow
def test_robots_are_where_the_plan_has_them_and_leave_no_smear():
    mission, plan = crossing()
    frames = frames_of(mission, plan)
    wanted = {0: [(1, 2), (3, 1)], len(frames) // 2: [(4, 2), (3, 1)], -1: [(7, 2), (3, 3)]}
    for index, places in wanted.items():
        for robot, place in enumerate(places):
            assert seen_at(frames[index], mission, robot) == pytest.approx(place, abs=0.05)


def test_a_grids_rows_run_down():
    mission, plan = grid_crossing()
    last = frames_of(mission, plan)[-1]
    assert seen_at(last, mission, 1, rows_run_down=True) == pytest.approx((1, 3), abs=0.05)


@pytest.mark.slow
def test_a_patrol_loops_without_a_jump():
    mission, plan = shuttles()
    frames = frames_of(mission, plan)
    assert seen_at(frames[0], mission, 0) == pytest.approx((2, 1), abs=0.05)
    for robot in (0, 1):
        ends = [seen_at(frames[index], mission, robot) for index in (0, -1)]
        assert ends[0] == pytest.approx(ends[1], abs=0.1)


def test_an_area_fills_in_with_the_colour_of_whoever_sees_it():
    frames, (low, high) = frames_of(*(shown := sweep())), Scene(shown[0]).bounds()

    def colour(frame, *cell):
        size = frames[0].shape[1], len(frames[0]) - CAPTION_PIXELS
        column, row = ((np.add(cell, 0.42) - low) / (high - low) * size).astype(int)
        return pytest.approx(frames[frame][row, column].tolist(), abs=8)

    assert colour(0, 2, 0) == colour(0, 3, 0).expected == [255, 255, 255]
    assert colour(-1, 2, 0) == tint(0).tolist()
    assert colour(-1, 4, 0) == tint(1).tolist()
    assert colour(-1, 3, 0) == list(SHADES["not covered"])
    assert colour(0, 0, 2) == list(SHADES["out of reach"])


@pytest.mark.slow
def test_names_that_look_like_formulas_are_drawn_and_the_file_stays_small():
    assert len(animation(*crossing(r"$\bad$", "_机器人"))) < 250_000
