"""What users paste from their Nav2 files, and the grids that Nav2 makes."""

import math

import numpy as np
import pytest
from scipy import ndimage

import pf_planner
from pf_planner.formats.documents import parse_document
from pf_planner.formats.missions import build_mission, named_files, parse_mission
from support import fleet, floor, floor_mission, solved

ROOM, TRIP = floor(4, 4), ([1, 1], [3, 3])
BOX = [[0.3, 0.2], [0.3, -0.2], [-0.4, -0.3], [-0.3, 0.2]]
QUARTER = {"x": 0, "y": 0, "z": math.sqrt(0.5), "w": math.sqrt(0.5)}
SAVED = """waypoints:
  waypoint0:
    pose:
      - 3
      - 1.5
      - 0
    orientation:
      - 0.7071067811865476
      - 0
      - 0
      - -0.7071067811865476
  waypoint1: {pose: [2, 3, 0], orientation: [1, 0, 0, 0]}
"""


@pytest.mark.parametrize("footprint", [BOX, str(BOX), np.array(BOX)])
def test_a_footprint_is_the_disc_round_it(footprint):
    robots = fleet(TRIP, ([3, 1], None), ([1, 3], None))
    robots[1]["radius"], robots[2]["footprint"] = 0.1, [[0.2, 0], [0, 0.1], [0, -0.1]]
    mission = floor_mission(ROOM, robots, robot_defaults={"footprint": footprint})
    assert [drive.radius for drive in mission.drives] == [0.5, 0.1, 0.2]
    assert [len(robot.footprint) for robot in mission.robots] == [4, 0, 3]


@pytest.mark.parametrize(("footprint", "radius"), [("[]", 0.3), (BOX, 0.5)])
def test_a_radius_beside_a_footprint_is_held_too(footprint, radius):
    mission = floor_mission(ROOM, fleet(TRIP, footprint=footprint, radius=0.3))
    assert mission.drives[0].radius == radius


@pytest.mark.parametrize("footprint", [BOX[:2], "[[0.3, 0.2], [0.3", "square", [[0, 0]] * 3, 3])
def test_a_bad_footprint_names_the_robot(footprint):
    with pytest.raises(pf_planner.InputError, match="robot a: footprint"):
        floor_mission(ROOM, fleet(TRIP, footprint=footprint))


@pytest.mark.parametrize("depth", range(3))
def test_a_place_may_be_a_ros_pose(depth):
    pose = {"position": {"x": 3, "y": 2, "z": 0}, "orientation": QUARTER}
    if depth == 2:
        pose = {"pose": pose, "covariance": [0] * 36}
    if depth:
        pose = {"header": {"frame_id": "map", "stamp": {"sec": 1}}, "pose": pose}
    (robot,) = floor_mission(ROOM, fleet(({"position": {"x": 1, "y": 1}}, pose))).robots
    assert (robot.start, robot.goal) == ((1, 1), pytest.approx((3, 2, math.pi / 2)))


def test_a_pose_in_another_frame_gets_a_warning(caplog):
    pose = {"header": {"frame_id": "odom"}, "pose": {"position": {"x": 1, "y": 1}}}
    floor_mission(ROOM, fleet((pose, None)))
    assert "frame 'odom'" in caplog.text


@pytest.mark.parametrize("orientation", [dict.fromkeys("xyzw", 0), [0, 0, 0, 1], {"yaw": 1}])
def test_an_orientation_that_is_no_clear_rotation_is_refused(orientation):
    pose = {"position": {"x": 1, "y": 1}, "orientation": orientation}
    with pytest.raises(pf_planner.InputError, match="robot a: start: orientation"):
        floor_mission(ROOM, fleet((pose, None)))


@pytest.mark.parametrize("pasted", [False, True])
@pytest.mark.parametrize("key", ["visit", "targets", "patrol"])
def test_a_waypoint_file_is_a_list_of_places(tmp_path, key, pasted):
    (tmp_path / "w.yaml").write_text(SAVED)
    value = parse_document(SAVED) if pasted else str(tmp_path / "w.yaml")
    keys = {key: {"points": value} if key == "patrol" else value}
    first, second = getattr(floor_mission(ROOM, fleet(([1, 1], None)), **keys), key)
    assert (first, second) == (pytest.approx((3, 1.5, -math.pi / 2)), (2, 3, 0))
    parsed = parse_mission({**keys, "robots": fleet(([1, 1], None))})
    assert named_files(parsed) == ([] if pasted else [key])


def test_a_waypoint_file_is_never_opened_for_a_mission_without_a_folder():
    keys = parse_mission({"visit": "w.yaml", "robots": fleet(TRIP)})
    with pytest.raises(pf_planner.InputError, match="visit: no file can be named here"):
        build_mission({**keys, "map": floor_mission(ROOM, fleet(TRIP)).map})


def test_a_bad_waypoint_is_named_with_its_file(tmp_path):
    (tmp_path / "w.yaml").write_text(SAVED.replace("[1, 0, 0, 0]", "[1, 0]"))
    with pytest.raises(pf_planner.InputError, match=r"visit: .*w.yaml: waypoint1: orientation"):
        floor_mission(ROOM, fleet(TRIP), visit=tmp_path / "w.yaml")


def costmap(*keep_out):
    """Two rooms and a door of 1.2 m, inflated as Nav2 does; the filter's zones have no ring."""
    walls = floor(8, 4, (3.9, 0, 4.1, 1.4), (3.9, 2.6, 4.1, 4))
    metres = ndimage.distance_transform_edt(walls == 0) * 0.05
    cost = np.where(
        metres <= 0.25, 99, np.round(98 * np.exp(-3 * (metres - 0.25))) * (metres < 0.7)
    )
    return np.maximum.reduce([cost, walls, floor(8, 4, *keep_out)]).astype(np.int8)


@pytest.mark.parametrize("zone", [(), [(1, 3, 1.3, 3.3)], [(0, 2.8, 4, 4), (5, 0, 8, 1)]])
def test_a_costmap_is_not_inflated_twice_whatever_its_keep_out_zones(zone):
    mission = floor_mission(costmap(*zone), fleet(([1.5, 2], [6.5, 2]), radius=0.25))
    assert (mission.map.occupied == (mission.map.cells == 100)).all()
    assert (solved(mission).makespan, mission.warnings) == (9, ())


def test_the_walls_of_a_probability_map_are_not_taken_for_costs():
    rng = np.random.default_rng(0)
    noisy = np.where(floor(4, 4, (1, 1, 3, 1.4)), rng.integers(97, 101, ROOM.shape), 0)
    faint = costmap((1, 3, 1.3, 3.3))
    faint[5:30, 20:24] = 70
    for cells in (noisy, faint):
        world = floor_mission(cells, fleet(([0.5, 2], None))).map
        assert (world.occupied == (cells >= 50)).all()


def test_map_kind_overrules_the_guess():
    robots = fleet(([1.5, 2], [6.5, 2]), radius=0.25)
    solved(floor_mission(costmap(), robots, roadmap={"map_kind": "map"}), "infeasible")
    odd = costmap((1, 3, 1.3, 3.3))
    odd[5:20, 20:40] = 70
    assert "roadmap.map_kind" in floor_mission(odd, robots).warnings[0]
    told = floor_mission(odd, robots, roadmap={"map_kind": "costmap"})
    assert (solved(told).makespan, told.warnings) == (9, ())
    with pytest.raises(pf_planner.InputError, match="did you mean 'costmap'"):
        floor_mission(odd, robots, roadmap={"map_kind": "cost_map"})
