"""What RViz is given: the markers, and a configuration that meets the nodes' topics."""

from dataclasses import replace

import numpy as np
import pytest
import yaml

from ros_support import convert  # isort: skip

from geometry_msgs.msg import Point, PointStamped
from matplotlib.path import Path as Outline
from rclpy.qos import DurabilityPolicy
from visualization_msgs.msg import Marker, MarkerArray

import pf_planner
from pf_planner.fleet.missions.requests import request_from_file
from pf_planner.model.grids import OccupancyMap
from pf_planner.pipeline import coverage, run_mission
from pf_planner.ros.planner import markers
from pf_planner.views.rviz import GOAL_TOOL, fitted
from rig import goals, rooms, save_map
from support import EXAMPLES, ROOT, fleet, floor, floor_mission, grid_mission

TEMPLATE = (ROOT / "config" / "fleet.rviz").read_text()
CORNERS = {Marker.LINE_LIST: 2, Marker.TRIANGLE_LIST: 3}
TYPES = {
    "Map": "nav_msgs/msg/OccupancyGrid",
    "MarkerArray": "visualization_msgs/msg/MarkerArray",
    "Polygon": "geometry_msgs/msg/PolygonStamped",
    "PublishPoint": "geometry_msgs/msg/PointStamped",
    "SetGoal": "geometry_msgs/msg/PoseStamped",
}


def xy(marker):
    return np.array([(point.x, point.y) for point in marker.points])


def drawn(mission):
    """The plan, and its markers by namespace. None of them is one that RViz marks red."""
    outcome, groups = run_mission(mission), {}
    first, *rest = markers.plan_markers(mission, outcome, "site").markers
    assert (first.action, first.ns) == (Marker.DELETEALL, "")
    assert len({(each.ns, each.id) for each in (first, *rest)}) == len(rest) + 1
    for each in rest:
        assert each.header == convert.header("site", 0)
        assert min(each.scale.x, each.scale.y, each.scale.z, each.color.a) > 0
        assert each.text or (np.isfinite(xy(each)).all() and each.points)
        assert len(each.points) % CORNERS.get(each.type, 1) == 0
        groups.setdefault(each.ns, []).append(each)
    return outcome.plan, groups


def test_zones_chargers_and_stops_are_drawn():
    zone = {"name": "ramp", "area": [[3, 3], [5, 3], [5, 4], [3, 4]], "max_speed": 0.2}
    keys = {"zones": [zone], "chargers": [[1, 3]], "visit": [{"at": [5, 1], "name": "gauge"}]}
    _, groups = drawn(floor_mission(floor(6, 5), fleet(([1, 1], None)), **keys))
    assert set(map(tuple, xy(groups["zones"][0]))) == set(map(tuple, zone["area"]))
    assert [xy(groups[key][0]).tolist() for key in ("chargers", "stops")] == [[[1, 3]], [[5, 1]]]
    assert [each.text for each in groups["labels"]] == ["ramp, 0.2 m/s", "gauge"]


def areas(marker):
    """Of its triangles; one that faces down, and so is hidden from above, is negative."""
    a, b, c = (xy(marker) @ (1, 1j)).reshape(-1, 3).T
    return ((b - a).conjugate() * (c - a)).imag / 2


def test_circles_are_drawn_in_each_robots_colour_where_they_pruned():
    robots = fleet(((5, 5), (7, 5)), ((30, 30), (30, 32)))
    _, groups = drawn(floor_mission(floor(40, 40, resolution=0.1), robots, 0.1))
    paths, circles = ([(m.color.r, m.color.g) for m in groups[ns]] for ns in ("paths", "circles"))
    assert circles == [paths[0], paths[0], paths[1], paths[1]]


def test_each_robot_has_its_path_goal_and_name_in_a_colour_of_its_own():
    robots = fleet(((1, 1), (5, 3)), ((5, 1), (1, 3)), ((3, 0.5), (3, 3.5)))
    plan, groups = drawn(floor_mission(floor(6, 4), robots, visit=[(2, 3)], blocked=[(0.5, 2)]))
    colours = [(each.color.r, each.color.g, each.color.b) for each in groups["paths"]]
    assert len(set(colours)) == 3
    assert "circles" not in groups
    for robot, path, goal, name in zip(
        plan.robots, groups["paths"], groups["goals"], groups["names"], strict=True
    ):
        assert {tuple(point) for point in xy(path)} == {(p.x, p.y) for p in robot.trajectory}
        assert np.diff(xy(path), axis=0).any(axis=1).all()
        assert (goal.color, name.color, name.text) == (path.color, path.color, robot.name)
    assert xy(*groups["targets"]).tolist() == [[2, 3]]
    assert xy(*groups["blocked"]).tolist() == [[0.5, 2]]
    assert len(xy(*groups["roadmap"])) > 100


def test_the_covered_area_lies_in_its_polygon_on_a_turned_map_and_has_the_surveyed_size():
    area = [(9, 1), (7, 1), (7, 5), (9, 4)]
    robots, cells = fleet(((8, 2), None)), floor(6, 4, (2.5, 1.5, 3, 2))
    mission = floor_mission(cells, robots, origin=(10, 0, np.pi / 2), cover={"area": area})
    plan, groups = drawn(mission)
    assert list(map(tuple, xy(*groups["area"]))) == [*area, area[0]]
    (shade,) = groups["covered"]
    assert (areas(shade) > 0).all()
    assert areas(shade).sum() == pytest.approx(coverage(mission, plan).covered.sum() * 0.05**2)
    assert Outline(area).contains_points(xy(shade).reshape(-1, 3, 2).mean(axis=1)).mean() > 0.95


def test_a_ragged_keep_out_mask_is_drawn_whole_in_few_triangles():
    speckles = 100 * (np.random.default_rng(0).random((301, 301)) < 0.3)
    mask = OccupancyMap(speckles, 0.01, (3, 0, 0))
    _, groups = drawn(replace(floor_mission(floor(6, 4), fleet(((1, 1), (1, 3)))), keepout=mask))
    (shade,) = groups["keep-out"]
    assert len(areas(shade)) <= 2 * markers.MOST_STRIPS
    assert 0.3 * 9 < areas(shade).sum() <= 3.01**2
    assert [*xy(shade).min(axis=0), *xy(shade).max(axis=0)] == pytest.approx([3, 0, 6.01, 3.01])


def test_a_patrol_shows_its_points_and_no_goal():
    points = [[1, 3], [5, 3], [5, 1]]
    _, groups = drawn(floor_mission(floor(6, 4), fleet(((1, 1), None)), patrol={"points": points}))
    assert xy(*groups["patrol"]).tolist() == points
    assert "goals" not in groups


def test_grids_graphs_and_missions_with_no_plan_are_drawn_too():
    import networkx

    _, groups = drawn(grid_mission("..@.", fleet(((0, 0), None)), cover={}))
    assert (areas(*groups["covered"]).sum(), areas(*groups["not covered"]).sum()) == (2, 1)
    _, groups = drawn(
        pf_planner.make_mission(networkx.path_graph(4), robots=fleet((0, 3)), cover={})
    )
    assert len(xy(*groups["covered"])) == 4
    plan, groups = drawn(grid_mission("..@.", fleet(((0, 0), None)), targets=[(3, 0)]))
    assert (plan.status, "paths" in groups) == ("infeasible", False)
    assert xy(*groups["targets"]).tolist() == [[3, 0]]


def test_rviz_is_fitted_to_the_fleet_and_the_map():
    def manager(*arguments):
        config = yaml.safe_load(fitted(TEMPLATE, *arguments))["Visualization Manager"]
        tools = [each["Topic"]["Value"] for each in config["Tools"] if each["Class"] == GOAL_TOOL]
        return config, tools

    config, tools = manager(["on", "b"], {}, "site")
    assert tools == ["on/fleet_goal", "b/fleet_goal"]
    assert config["Global Options"]["Fixed Frame"] == "site"
    config, tools = manager([], request_from_file(EXAMPLES / "warehouse.yaml").keys, "map")
    assert len(tools) == 4
    world = pf_planner.load_mission(EXAMPLES / "warehouse.yaml").map
    centre = world.to_world(world.size_metres / 2).tolist()
    assert [config["Views"]["Current"][axis] for axis in "XY"] == pytest.approx(centre)


def test_every_display_and_tool_meets_a_node_and_clicks_replace_the_old_markers(probe, tmp_path):
    probe.start("planner_node", robots=["a"])
    probe.start("executor_node", robots=["a"])
    probe.serve(save_map(rooms(), tmp_path), {"a": (1, 1)})
    config = yaml.safe_load(fitted(TEMPLATE, ["a"], {}, "map"))["Visualization Manager"]
    for part in (part for part in config["Displays"] + config["Tools"] if "Topic" in part):
        node, topic = probe.node, part["Topic"]
        shown = part in config["Displays"]
        find = node.get_publishers_info_by_topic if shown else node.get_subscriptions_info_by_topic
        (end, *_) = probe.until(lambda find=find, topic=topic: find(topic["Value"]))
        assert end.topic_type == TYPES[part["Class"].split("/")[1]]
        latched = end.qos_profile.durability == DurabilityPolicy.TRANSIENT_LOCAL
        assert latched == (topic.get("Durability Policy") == "Transient Local")
    heard = probe.listen("pf_planner/markers", MarkerArray)

    def groups(count):
        probe.until(lambda: len(heard) == count)
        assert heard[-1].markers[0].action == Marker.DELETEALL
        return {marker.ns for marker in heard[-1].markers[1:]}

    def click(topic, x, y):
        point = PointStamped(header=convert.header("map", 0), point=Point(x=float(x), y=float(y)))
        probe.send(f"pf_planner/{topic}", point)

    click("add_target", 2, 2)
    assert "targets" in groups(1)
    for corner in ((0, 0), (3, 0), (3, 3), (0.1, 0.1)):
        click("add_corner", *corner)
    assert {"area", "covered", "paths"} <= groups(2)
    probe.request(robots=goals({"a": (2, 1)}))
    assert groups(3) == {"roadmap", "paths", "goals", "names"}
    probe.call("cancel")
    assert groups(4) == set()
