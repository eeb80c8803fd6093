"""Nothing that a user wrote is ignored in silence."""

import json

import networkx
import pytest

import pf_planner
from pf_planner.formats.maps import read_map
from pf_planner.formats.missions import build_mission, parse_mission
from pf_planner.views.summary import summary
from support import fleet, floor, floor_mission, grid_mission

ROOM, ROBOT = floor(10, 10), fleet(([2, 2], None))


def line(**edge):
    graph = networkx.Graph([(0, 1, edge)])
    networkx.set_node_attributes(graph, {0: (0, 0), 1: (10, 0)}, "pos")
    return graph


def rmf(folder, lane=None, vertex=None, levels=("L1",)):
    def level(name):
        vertices = [[0, 0, {"name": f"west_{name}", **(vertex or {})}], [10, 0, {"name": name}]]
        return {"vertices": vertices, "lanes": [[0, 1, lane or {}], [1, 0, lane or {}]]}

    (folder / "g.yaml").write_text(json.dumps({"levels": {name: level(name) for name in levels}}))
    return folder / "g.yaml"


def geojson(folder, edge=None, node=None):
    points = [
        {"properties": {"id": v, **(node or {})}, "geometry": {"type": "Point", "coordinates": xy}}
        for v, xy in enumerate([(0, 0), (10, 0)])
    ]
    properties = {"id": 2, "startid": 0, "endid": 1, **(edge or {})}
    features = [*points, {"properties": properties, "geometry": {"type": "LineString"}}]
    (folder / "g.geojson").write_text(json.dumps({"features": features}))
    return folder / "g.geojson"


def test_an_area_whose_edges_cross_names_them():
    crossed = [[1, 1], [9, 1], [1, 9], [9, 9]]
    (warning,) = floor_mission(ROOM, ROBOT, cover={"area": crossed}).warnings
    assert "(9, 1) to (1, 9) crosses its edge (9, 9) to (1, 1)" in warning
    closed_and_concave = [[1, 1], [9, 1], [9, 9], [5, 3], [1, 9], [1, 5], [1, 1]]
    assert floor_mission(ROOM, ROBOT, cover={"area": closed_and_concave}).warnings == ()


def test_a_yaw_that_binds_nothing_gets_one_warning():
    (warning,) = floor_mission(ROOM, ROBOT, visit=[[5, 3, 1], [4, 4]], targets=[[3, 3, 0]]).warnings
    assert warning.startswith("the yaw of visit[0] and targets[0] is ignored")
    assert "{at: [x, y, yaw]}" in warning
    (warning,) = pf_planner.make_mission(line(), robots=fleet((0, [10, 0, 1]))).warnings
    assert warning.startswith("the yaw of robot a: goal is ignored")
    assert floor_mission(ROOM, fleet(([2, 2, 1], [3, 3, 2]))).warnings == ()


def test_the_yaw_of_an_origin_gets_a_warning():
    (warning,) = floor_mission(ROOM, fleet(([-2, 2], None)), origin=(0, 0, 1.57)).warnings
    assert "Nav2's costmaps and AMCL ignore it" in warning


@pytest.mark.parametrize(
    "option", [{"cell_size": 1}, {"safety_margin": 1}, {"lift_time": 1}, {"map_kind": "map"}]
)
def test_an_option_that_this_map_has_no_use_for_gets_a_warning(option):
    (warning,) = grid_mission("..", fleet(([0, 0], None)), roadmap=option).warnings
    assert warning.startswith(f"roadmap.{next(iter(option))} is ignored")


def test_each_place_far_from_every_vertex_gets_a_warning():
    robots = fleet(([0, -3], [500, -300]))
    start, goal = pf_planner.make_mission(line(), robots=robots, visit=[[9.7, 0.2]]).warnings
    assert "start (0, -3) is 3 m from the nearest vertex" in start
    assert "goal (500, -300) is 574.5 m" in goal


@pytest.mark.parametrize(("start", "count"), [([5, 0.1], 0), ([5, 3], 1)])
def test_a_live_robot_between_two_vertices_is_not_far(start, count):
    world = pf_planner.make_mission(line(), robots=fleet((0, 1))).map
    keys = {**parse_mission({"robots": fleet((start, 1))}), "map": world}
    assert len(build_mission(keys, measured=["a"]).warnings) == count


def test_coordinates_that_could_be_on_either_level_get_a_warning(tmp_path):
    path = rmf(tmp_path, levels=("L1", "L2"))
    (warning,) = pf_planner.make_mission(path, robots=fleet(([0, 0], None))).warnings
    assert "several levels; vertex west_L1 on L1 is used" in warning


def test_what_an_rmf_graph_says_of_traffic_is_named_in_one_warning(tmp_path):
    lane = {"mutex": "m", "orientation_constraint": "forward", "door_name": "d", "dock_name": "k"}
    (warning,) = read_map(rmf(tmp_path, lane, {"mutex": "m"})).warnings
    for words in ("orientation", "doors", "dock"):
        assert words in warning
    empty = {"mutex": "", "door_name": "", "speed_limit": 0}
    graph = read_map(rmf(tmp_path, empty, {"is_charger": True, "is_holding_point": False}))
    assert (graph.warnings, graph.ways) == ((), {})


def test_what_a_route_graph_says_of_traffic_is_named_in_one_warning(tmp_path):
    edge = {"cost": 3, "operations": {"a": {"type": "stop"}}, "metadata": {"penalty": 2}}
    (warning,) = read_map(geojson(tmp_path, edge, {"frame": "dock"})).warnings
    for words in ("costs", "operations", "penalty", "frames ('dock'"):
        assert words in warning
    assert read_map(geojson(tmp_path, node={"frame": "map"})).warnings == ()


@pytest.mark.parametrize(
    ("metadata", "speed", "warnings"),
    [
        ({"speed_limit": 25}, 0.5, 0),
        ({"abs_speed_limit": 0.3}, 0.3, 0),
        ({"speed_limit": 0.85}, 1.7, 1),
        ({"speed_limit": "slow"}, 2, 1),
        ({"abs_speed_limit": -1}, 2, 1),
    ],
)
def test_the_speed_limits_of_a_route_graph(tmp_path, metadata, speed, warnings):
    graph = read_map(geojson(tmp_path, {"metadata": metadata}))
    assert (graph.top_speed(0, 1, 2), len(graph.warnings)) == (speed, warnings)
    assert graph.edge_seconds(2, 0).tolist() == [10 / speed]


@pytest.mark.parametrize(
    ("edge", "speed"),
    [
        ({"maxspeed": "36"}, 10),
        ({"maxspeed": "['30 mph', '20 mph']"}, 8.9408),
        ({"speed_kph": 18}, 5),
    ],
)
def test_the_speed_limits_of_roads_are_ignored_for_points_with_a_warning(edge, speed):
    mission = pf_planner.make_mission(line(**edge), robots=fleet((0, 1)))
    assert mission.map.top_speed(1, 0, 100) == pytest.approx(speed)
    assert "speed limits are ignored" in mission.warnings[0]


def test_a_drawn_shape_gives_the_length_in_both_directions():
    graph = line(geometry="LINESTRING (10 0, 10 3, 0 3, 0 0)", length=16)
    mission = pf_planner.make_mission(graph, robots=fleet((0, 1)), objective="time")
    assert (mission.map.lengths.tolist(), mission.warnings) == ([16, 16], ())
    assert mission.map.shape(0, 1).tolist() == [[0, 0], [0, 3], [10, 3], [10, 0]]
    assert mission.map.shape(1, 0).tolist() == [[10, 0], [10, 3], [0, 3], [0, 0]]
    (warning,) = pf_planner.make_mission(graph, robots=fleet((0, 1), radius=1)).warnings
    assert "need objective: time" in warning


def test_a_stated_length_that_is_not_the_drawn_one_gets_a_warning():
    (warning,) = pf_planner.make_mission(line(length=40), robots=fleet((0, 1))).warnings
    assert "differ from the drawn length" in warning


def test_a_building_file_is_told_from_a_nav_graph(tmp_path):
    (tmp_path / "a.building.yaml").write_text(
        "levels: {L1: {drawing: {filename: a.png}, vertices: [[100, 100, 0, dock]], lanes: []}}"
    )
    with pytest.raises(pf_planner.InputError, match=r"traffic-editor building file.*nav graph"):
        read_map(tmp_path / "a.building.yaml")


def test_a_waypoint_is_found_however_its_accents_are_written(tmp_path):
    graph = read_map(rmf(tmp_path, levels=("cafe\u0301",)))
    assert graph.vertex_at("caf\u00e9") == graph.vertex_at("cafe\u0301") == 1
    with pytest.raises(pf_planner.InputError, match="no vertex 'cafe'; did you mean"):
        graph.vertex_at("cafe")


def test_a_node_without_an_id_is_told_where_it_belongs(tmp_path):
    with pytest.raises(pf_planner.InputError, match=r"features\[0\]: 'properties.id' is missing"):
        read_map(geojson(tmp_path, node={"id": None}))


@pytest.mark.parametrize(("goal", "shown"), [("L1", "L1"), (3, "vertex 3")])
@pytest.mark.parametrize("objective", ["makespan", "time"])
def test_the_summary_gives_waypoints_as_they_were_typed(tmp_path, goal, shown, objective):
    path, robots = rmf(tmp_path, levels=("L0", "L1")), fleet(("west_L1", goal), radius=0.3)
    mission = pf_planner.make_mission(path, robots=robots, objective=objective)
    _, figures, robot = summary(pf_planner.plan(mission), mission).splitlines()
    assert figures.startswith("all done after 20.5 s")
    assert f"west_L1 -> {shown}," in robot


def test_warnings_reach_the_user_once_and_before_an_error(caplog):
    mission = floor_mission(floor(4, 4, (3, 3, 4, 4)), ROBOT, visit=[[3.5, 3.5, 1]])
    with pytest.raises(pf_planner.InputError):
        pf_planner.plan(mission)
    assert caplog.messages == list(mission.warnings) != []
