"""An area on a graph with levels."""

import json

import pytest

import pf_planner
from pf_planner import pipeline
from pf_planner.views.playback import Playback
from pf_planner.views.scene import Scene
from support import fleet


@pytest.fixture(params=["makespan", "time"])
def covered(request, tmp_path):
    """Two levels, one above the other: a corridor of 6 m with a lift at its east end."""

    def level(n):
        vertices = [[3 * k, 0, {"name": f"v{k}_{n}"}] for k in range(3)]
        vertices[2][2]["lift"] = "A"
        return {
            "vertices": vertices,
            "lanes": [[a, b, {}] for a, b in ((0, 1), (1, 0), (1, 2), (2, 1))],
        }

    text = json.dumps({"levels": {"L1": level(1), "L2": level(2)}})
    (tmp_path / "nav.yaml").write_text(text)
    robots, cover = fleet(("v0_1", None), radius=0.3), {"sensor_radius": 3}
    mission = pf_planner.make_mission(
        tmp_path / "nav.yaml", robots=robots, cover=cover, objective=request.param
    )
    plan = pf_planner.plan(mission)
    assert (plan.coverage, pipeline.check(mission, plan)) == (1, [])
    return mission, plan


def test_no_sensor_sees_through_a_floor(covered):
    end = covered[1].robots[0].trajectory[-1]
    assert end.level == "L2"
    assert end.x <= 3


def test_pictures_show_a_robot_on_the_level_that_it_is_on(covered):
    scene = Scene(covered[0])
    (track,) = Playback(scene, covered[1]).tracks
    assert track.poses[0, 2] == scene.point("v0_1")[1] != scene.point("v0_2")[1]
    assert track.poses[-1, 2] == scene.path(covered[1].robots[0])[-1, 1] == scene.point("v0_2")[1]
