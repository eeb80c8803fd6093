"""Each kind of view through the command line."""

import json
import re
from pathlib import Path

import networkx
import pytest
from PIL import Image

from pf_planner.cli.main import main

MISSIONS = {
    "grid": "map: row.map\nrobots: [{name: a, start: [0, 0], goal: [2, 0]}]",
    "bare graph": "map: bare.graphml\nrobots: [{name: a, start: p, goal: q}]",
    "placed graph": "map: placed.graphml\nrobots: [{name: a, start: p, goal: q}]",
    "physical graph": "map: placed.graphml\nrobots: [{name: a, start: p, goal: q, radius: 0.1}]",
}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("row.map").write_text("type octile\nheight 1\nwidth 5\nmap\n...@.\n")
    Path("m.yaml").write_text(MISSIONS["grid"])
    graph = networkx.Graph([("p", "q")])
    networkx.write_graphml(graph, "bare.graphml")
    networkx.set_node_attributes(graph, {"p": {"x": 0.0, "y": 0.0}, "q": {"x": 0.5, "y": 0.0}})
    networkx.write_graphml(graph, "placed.graphml")


def player_data(name):
    return json.loads(re.search(r'application/json">(.*?)</script>', Path(name).read_text())[1])


@pytest.mark.parametrize("kind", MISSIONS)
def test_every_kind_of_map_moves_in_both_views(kind):
    Path("m.yaml").write_text(MISSIONS[kind])
    assert main(["plan", "m.yaml", "-o", "plan.json", "--plot", "plan.gif"]) == 0
    assert main(["render", "m.yaml", "plan.json", "-o", "plan.html"]) == 0
    with Image.open("plan.gif") as gif:
        assert gif.n_frames > 5
    data = player_data("plan.html")
    assert data["inSeconds"] == (kind == "physical graph")
    assert data["robots"][0]["poses"][-1][1:3] == data["robots"][0]["goal"]


def test_with_no_paths_the_views_show_the_starts():
    Path("m.yaml").write_text(MISSIONS["grid"].replace("[2, 0]", "[4, 0]"))
    assert main(["plan", "m.yaml", "--plot", "none.html"]) == 1
    assert player_data("none.html")["verdict"].startswith("infeasible: ")
    assert main(["render", "m.yaml", "-o", "roadmap.html"]) == 0
    assert len(player_data("roadmap.html")["edges"]) == 2
    assert main(["render", "m.yaml", "-o", "roadmap.gif"]) == 0
    with Image.open("roadmap.gif") as gif:
        assert gif.n_frames == 1


def test_circles_are_drawn_on_request_where_they_were_used():
    def dotted(*flags):
        assert main(["render", "m.yaml", "plan.json", "-o", "plan.svg", *flags]) == 0
        return Path("plan.svg").read_text().count("stroke-dasharray")

    main(["plan", "m.yaml", "-o", "plan.json"])
    assert dotted("--circles") == dotted()  # they pruned nothing
    Path("row.map").write_text(f"type octile\nheight 1\nwidth 30\nmap\n{'.' * 30}\n")
    Path("m.yaml").write_text(MISSIONS["grid"] + "\nheuristics: {widen: false}")
    assert dotted("--circles") - dotted() >= 2


def test_circles_in_a_moving_picture_are_refused(capsys):
    assert main(["render", "m.yaml", "-o", "plan.gif", "--circles"]) == 2
    assert "needs a still picture" in capsys.readouterr().err
    assert not Path("plan.gif").exists()
