"""Users' graphs."""

import json
import random

import networkx
import pytest

import pf_planner
from pf_planner.formats.maps import read_map
from pf_planner.formats.plans import parse_plan, plan_json
from pf_planner.pipeline import check
from support import ENGINES, data_folder, fleet, solved

# Each file is the same one-way triangle.
CORNERS = [(0, 0), (4, 0), (4, 3)]
ARCS = [(0, 1), (1, 2), (2, 0)]
GEOJSON = {
    "features": [
        *(
            {"properties": {"id": v}, "geometry": {"type": "Point", "coordinates": xy}}
            for v, xy in enumerate(CORNERS)
        ),
        *(
            {
                "properties": {"id": 9, "startid": u, "endid": v},
                "geometry": {"type": "MultiLineString"},
            }
            for u, v in ARCS
        ),
    ]
}
RMF = """
levels:
  L1:
    vertices: [[0, 0, {name: dock}], [4, 0, {name: ''}], [4, 3, {lift: north}]]
    lanes: [[0, 1, {}], [1, 2, {}], [2, 0, {}]]
"""
PATROL = "3 20 20 0.5 -1 -2\n0 2 4 1 1 E 8\n1 10 4 1 2 N 6\n2 10 10 1 0 SW 10\n"


def graphml(points, **attributes):
    graph = networkx.MultiDiGraph(**attributes)
    graph.add_nodes_from((v, {"x": str(x), "y": str(y)}) for v, (x, y) in enumerate(points))
    graph.add_edges_from([*ARCS, (0, 1), (1, 1)])
    return "\n".join(networkx.generate_graphml(graph))


FILES = {
    "a.geojson": json.dumps(GEOJSON),
    "a.yaml": RMF,
    "a.graph": PATROL,
    "a.graphml": graphml(CORNERS),
}


def written(folder, name, text):
    (folder / name).write_text(text)
    return folder / name


@pytest.mark.parametrize("name", FILES)
def test_each_format_keeps_coordinates_and_one_way_edges(tmp_path, name):
    path = written(tmp_path, name, FILES[name])
    assert read_map(path).xy.tolist() == [list(corner) for corner in CORNERS]
    mission = pf_planner.make_mission(path, robots=fleet((1, [0.2, -0.1])))
    plan = solved(mission)
    assert list(map(str, plan.robots[0].steps)) == ["1", "2", "0"]
    assert check(mission, parse_plan(plan_json(plan))) == []


def test_robots_with_a_radius_get_trajectories_along_the_graph(tmp_path):
    mission = pf_planner.make_mission(
        written(tmp_path, "a.yaml", RMF), robots=fleet((1, "dock"), radius=0.3)
    )
    path = solved(mission).robots[0].trajectory
    assert list(dict.fromkeys((point.x, point.y) for point in path)) == [(4, 0), (4, 3), (0, 0)]


@pytest.mark.parametrize("engine", ENGINES)
def test_discs_take_turns_on_edges_that_cross_without_a_vertex(engine):
    graph = networkx.Graph([(0, 1), (2, 3)])
    networkx.set_node_attributes(graph, dict(enumerate([(0, 0), (4, 4), (0, 4), (4, 0)])), "pos")
    for extra, makespan in (({}, 1), ({"radius": 0.3}, 2)):
        mission = pf_planner.make_mission(
            graph, robots=fleet((0, 1), (2, 3), **extra), engine=engine
        )
        assert solved(mission).makespan == makespan


def test_a_lift_joins_rmf_levels(tmp_path):
    upstairs = """  L2:
    vertices: [[4, 3, {lift: north}], [9, 3, {name: lab}]]
    lanes: [[0, 1, {}]]
"""
    mission = pf_planner.make_mission(
        written(tmp_path, "a.yaml", RMF + upstairs), robots=fleet(("dock", "lab"))
    )
    assert solved(mission).robots[0].steps == (0, 1, 2, 3, 4)


def test_longitude_and_latitude_become_metres(tmp_path):
    points = [(10.0, 60.0), (10.002, 60.0), (10.002, 60.001)]
    graph = read_map(written(tmp_path, "a.graphml", graphml(points, crs="epsg:4326")))
    assert (graph.xy[2] - graph.xy[0]).tolist() == pytest.approx([111.2, 111.2], abs=0.1)
    assert graph.vertex_at((10.0019, 60.0001)) == 1


def test_networkx_nodes_may_be_tuples():
    mission = pf_planner.make_mission(networkx.grid_2d_graph(3, 1), robots=fleet(((0, 0), (2, 0))))
    assert solved(mission).to_dict()["robots"][0]["steps"] == [[0, 0], [1, 0], [2, 0]]


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.graph", PATROL[:-8], "ends where"),
        ("a.graph", PATROL.replace("1 E", "7 E"), "vertex 7, which does not exist"),
        ("a.yaml", RMF.replace("[2, 0,", "[2, 5,"), "level L1: lane 2"),
        (
            "a.geojson",
            FILES["a.geojson"].replace("startid", "from"),
            r"features\[3\]: 'properties.startid' is missing",
        ),
        (
            "a.geojson",
            FILES["a.geojson"].replace('"type": "Point", ', ""),
            r"features\[0\]: geometry: 'type' is missing",
        ),
        ("a.geojson", FILES["a.geojson"].replace("Point", "Pt"), r"features\[0\]: .* not 'pt'"),
        ("a.geojson", " ", "is empty"),
        ("a.geojson", f"```json\n{FILES['a.geojson']}\n```", "remove the ``` lines"),
        ("a.graphml", "<graphml", "not valid GraphML"),
        ("a.graphml", '<!DOCTYPE g [<!ENTITY a "b">]><graphml/>', "XML entities"),
    ],
)
def test_a_bad_graph_says_what_is_wrong(tmp_path, name, text, message):
    with pytest.raises(pf_planner.InputError, match=f"{name}: .*{message}"):
        read_map(written(tmp_path, name, text))


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.slow
def test_every_real_graph_plans_five_robots(engine):
    data = data_folder()
    patterns = (
        "graphs/*/*.geojson",
        "graphs/open_rmf/*.yaml",
        "graphs/*/*/*.graph",
        "roads/*.graphml",
    )
    paths = [path for pattern in patterns for path in sorted(data.glob(pattern))]
    assert len(paths) >= len(patterns)
    for path in paths:
        graph, rng = read_map(path), random.Random(0)
        parts = networkx.strongly_connected_components(networkx.DiGraph(graph.edges.tolist()))
        ids = [graph.ids[vertex] for vertex in sorted(max(parts, key=len))]
        robots = fleet(*zip(rng.sample(ids, 5), rng.sample(ids, 5), strict=True))
        plan = pf_planner.plan(
            pf_planner.make_mission(path, robots=robots, engine=engine, time_limit=30)
        )
        assert plan.status == "optimal", (path, plan.message)
