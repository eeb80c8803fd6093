"""The exported world, read back as data. test/gazebo runs it."""

import cmath
import shutil
import subprocess
from pathlib import Path
from xml.etree import ElementTree

import networkx
import numpy as np
import pytest
import yaml

import pf_planner
from pf_planner.cli.main import main
from pf_planner.formats.maps import read_map
from pf_planner.model.errors import InputError
from pf_planner.views.gazebo import gazebo_files
from pf_planner.views.gazebo.names import WALLS
from pf_planner.views.gazebo.walls import rectangles
from support import EXAMPLES, data_folder, fleet, floor, floor_mission, grid_mission

WAREHOUSE = str(EXAMPLES / "warehouse.yaml")


def world_of(mission, classic=False):
    return ElementTree.fromstring(gazebo_files(mission, classic)["world.sdf"]).find("world")


def numbers(element, path):
    return [float(word) for word in element.findtext(path).split()]


def painted(shape, blocks):
    cells = np.zeros(shape, bool)
    for block in blocks:
        cells[block] = True
    return cells


@pytest.mark.parametrize("share", [0, 0.1, 0.5, 0.9, 1])
def test_rectangles_cover_the_occupied_cells_and_no_others(share):
    occupied = np.random.default_rng(0).random((23, 31)) < share
    assert (painted(occupied.shape, rectangles(occupied)) == occupied).all()


def test_each_straight_wall_is_one_box_even_where_walls_cross():
    frame = (0, 0, 4, 0.2), (0, 2.8, 4, 3), (0, 0, 0.2, 3), (3.8, 0, 4, 3)
    assert len(rectangles(floor(4, 3, *frame, (2, 0, 2.1, 3), (0, 1, 4, 1.1)) > 0)) == 6


def test_a_real_map_takes_far_fewer_boxes_than_cells():
    occupied = read_map(data_folder() / "ros_maps" / "nav2_depot" / "depot.yaml").occupied
    blocks = rectangles(occupied)
    assert (painted(occupied.shape, blocks) == occupied).all()
    assert len(blocks) < occupied.sum() / 5


def test_walls_stand_where_a_turned_map_has_them_and_unknown_cells_are_none():
    cells = floor(3, 2, (2, 0.5, 2.2, 1.5))
    cells[:5] = -1
    mission = floor_mission(cells, fleet(([5, -2], None)), origin=(5, -3, 0.7))
    walls = world_of(mission).find(f"model[@name='{WALLS}']")
    (box,) = walls.iter("collision")
    x, y, *_, yaw = numbers(walls, "pose")
    centre = complex(x, y) + complex(*numbers(box, "pose")[:2]) * cmath.exp(1j * yaw)
    assert centre == pytest.approx(5 - 3j + (2.1 + 1j) * cmath.exp(0.7j))
    assert (yaw, *numbers(box, "geometry/box/size")[:2]) == pytest.approx((0.7, 0.2, 1.0))


@pytest.mark.parametrize("radius", [0.1, 0.22, 1.0])
def test_a_robot_stands_at_its_start_and_just_fills_its_disc(radius):
    mission = floor_mission(floor(4, 4), fleet(([2, 1.5, -1], None), radius=radius))
    robot = world_of(mission).find("model[@name='a']")
    assert numbers(robot, "pose") == [2, 1.5, 0, 0, 0, -1]
    reaches = []
    for link in robot.iter("link"):
        origin = complex(*numbers(link, "pose")[:2]) if link.findtext("pose") else 0
        for part in link.iter("collision"):
            centre = origin + complex(*numbers(part, "pose")[:2])
            reaches.append(abs(centre) + numbers(part, "geometry/*/radius")[0])
    assert max(reaches) == pytest.approx(radius)


def test_the_bridge_carries_the_topics_of_harmonics_plugins():
    mission = floor_mission(floor(4, 4), [{"name": "site/a", "start": [1, 1]}])
    robot = world_of(mission).find("model[plugin]")
    drive, truth = (
        robot.find(f"plugin[@filename='gz-sim-{system}-system']")
        for system in ("diff-drive", "odometry-publisher")
    )
    bridged = yaml.safe_load(gazebo_files(mission)["bridge.yaml"])
    keys = ("gz_topic_name", "ros_topic_name", "ros_type_name", "direction")
    assert [tuple(entry[key] for key in keys) for entry in bridged] == [
        ("/clock", "/clock", "rosgraph_msgs/msg/Clock", "GZ_TO_ROS"),
        (drive.findtext("topic"), "/site/a/cmd_vel", "geometry_msgs/msg/Twist", "ROS_TO_GZ"),
        (truth.findtext("odom_topic"), "/site/a/pose", "nav_msgs/msg/Odometry", "GZ_TO_ROS"),
    ]
    assert truth.findtext("odom_frame") == "map"
    for side, sign in (("left", 1), ("right", -1)):
        joint = robot.find(f"joint[@name='{drive.findtext(f'{side}_joint')}']")
        wheel = robot.find(f"link[@name='{joint.findtext('child')}']")
        assert [2 * sign * numbers(wheel, "pose")[1]] == numbers(drive, "wheel_separation")
        assert numbers(wheel, "collision/geometry/*/radius") == numbers(drive, "wheel_radius")


def test_classic_publishes_the_true_pose_in_the_robots_namespace():
    robot = world_of(floor_mission(floor(4, 4), fleet(([1, 1], None))), True).find("model[plugin]")
    truth = robot.find("plugin[@filename='libgazebo_ros_p3d.so']")
    settings = [truth.findtext(key) for key in ("ros/namespace", "ros/remapping", "frame_name")]
    assert settings == ["/a", "odom:=pose", "map"]
    assert robot.find(f"link[@name='{truth.findtext('body_name')}']").find("pose") is None


def test_a_graph_with_sized_robots_gets_a_floor_and_no_walls():
    graph = networkx.Graph([("p", "q")])
    networkx.set_node_attributes(graph, {"p": {"x": 1, "y": 2}, "q": {"x": 5, "y": 2}})
    world = world_of(pf_planner.make_mission(graph, robots=fleet(("q", "p"), radius=0.3)))
    assert [model.get("name") for model in world.iter("model")] == ["map-floor", "a"]
    assert numbers(world, "model[@name='a']/pose")[:2] == [5, 2]


@pytest.mark.skipif(not shutil.which("ign"), reason="needs ignition-tools and libsdformat-dev")
@pytest.mark.parametrize("classic", [False, True])
def test_sdformat_accepts_the_world_whatever_the_robots_are_called(tmp_path, classic):
    names = ("world", "__model__", "walls", "site/a", "site_a")
    robots = [{"name": name, "start": [1 + index, 1]} for index, name in enumerate(names)]
    files = gazebo_files(floor_mission(floor(7, 3, (0, 2, 7, 3)), robots), classic)
    (tmp_path / "world.sdf").write_text(files["world.sdf"])
    check = subprocess.run(["ign", "sdf", "-k", tmp_path / "world.sdf"], capture_output=True)
    assert check.stdout.strip() == b"Valid."
    assert b"Warning" not in check.stderr


def test_a_mission_that_is_not_physical_is_refused():
    with pytest.raises(InputError, match="needs a physical mission"):
        gazebo_files(grid_mission("...", fleet(([0, 0], [2, 0]))))


def test_a_holonomic_robot_gets_a_warning(caplog):
    gazebo_files(floor_mission(floor(2, 2), fleet(([1, 1], None), holonomic=True)))
    assert "holonomic: false for a" in caplog.text


@pytest.mark.parametrize(
    ("robot", "message"),
    [
        *(({"name": name}, "ROS namespace") for name in ("amr-1", "1st", "a b", "é", "/a", "<a>")),
        ({"start": [7.05, 3]}, "robot a: start"),
    ],
)
def test_bad_input_exits_2_and_makes_no_folder(tmp_path, capsys, robot, message):
    robots = [{"name": "a", "start": [2, 2], **robot}]
    mission = {"map": str(EXAMPLES / "maps" / "warehouse.yaml"), "robots": robots}
    (tmp_path / "m.yaml").write_text(yaml.safe_dump(mission))
    assert main(["export", "gazebo", str(tmp_path / "m.yaml"), "-o", str(tmp_path / "out")]) == 2
    assert message in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("flags", "settings"), [([], "bridge.yaml"), (["--classic"], "gazebo_ros.yaml")]
)
def test_export_writes_a_world_that_refers_to_no_other_file(tmp_path, flags, settings):
    assert main(["export", "gazebo", WAREHOUSE, "-o", str(tmp_path), *flags]) == 0
    assert {path.name for path in tmp_path.iterdir()} == {"world.sdf", settings}
    world = ElementTree.parse(Path(tmp_path, "world.sdf"))
    assert len(world.findall("world/model[plugin]")) == 4
    assert not world.findall(".//uri")
