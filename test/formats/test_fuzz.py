"""Damaged files are read or refused in one short line. Nothing else may come of them."""

import copy
import io
import json
import os
import random
import re
from pathlib import Path

import networkx
import numpy as np
import pytest
from PIL import Image
from test_graph_files import FILES

import pf_planner
from pf_planner.formats.maps import read_map
from pf_planner.formats.missions import scenario_mission
from pf_planner.formats.plans import read_plan
from pf_planner.formats.rules import read_rules
from pf_planner.pipeline import check
from pf_planner.roadmap.validate import validate_places
from support import EXAMPLES, floor, solved

pytestmark = pytest.mark.slow

SEEDS = int(os.environ.get("PF_PLANNER_SEEDS", "300"))
WORDS = [
    *"[]{}:,-#&*!|>'\"%@<\\\n\t\0 ",
    *("", "-1", "0", "1e999", "1e14", "-1e14", "1e-300", ".nan", "9" * 5000, "null", "true"),
    *("[]", "{}", "[[]]", "&a ", "*a", "<<: ", "---\n", "start", "\\ud800", "\u00b2", "\u0663"),
]
VALUES = [
    *(None, True, -1, 0, 1, 7, 10**30, 0.5, 1e14, -1e14, 1e-300, float("nan"), float("inf")),
    *("", " ", "a", "b", "start", "x" * 5000, "\ud800", "a\nb", "\0", "~nobody/x", ".", "/"),
    *([], [[]], [None], [0], [1, 1], [[1, 1]], [1, 1, 1], [1e14, 0], ["a", 0], [["b", 1, -1]]),
    *({}, {"x": 1}, {"name": "a"}, {"x": 1, "y": []}),
]
MAP = {"image": "floor.png", "resolution": 0.1, "origin": [0, 0, 0], "negate": 0, "mode": "scale"}
TRIPS = {
    "map": "floor.yaml",
    "robot_defaults": {"radius": 0.2, "holonomic": False},
    "robots": [
        {"name": "a", "start": [0.5, 1.5, 0], "goal": [2.5, 1.5], "max_steps": 30},
        {"name": "b", "start": {"x": 1.5, "y": 0.5}, "goal": [1.5, 2.5, 1]},
    ],
}
MISSION = {
    **TRIPS,
    "keepout": "floor.yaml",
    "blocked": [[0.1, 0.1]],
    "targets": [[2, 2]],
    "cover": {"area": [[0, 0], [2, 0], [2, 2]], "sensor_radius": 1},
    "constraints": {"no_cycles": False, "max_total_steps": 99},
    "heuristics": {"circle": {"margin": 3}},
    "roadmap": {"cell_size": 0.5, "safety_margin": 0.05},
    "seed": 1,
}
PATROL = {
    "map": "floor.yaml",
    "robots": [{"name": "a", "start": [0.5, 0.5]}, {"name": "b", "start": [2.5, 2.5]}],
    "patrol": {"points": [[0.5, 2.5], [2.5, 0.5], [1.5, 1.5]]},
    "objective": "any",
}
GRID = "type octile\nheight 2\nwidth 3\nmap\n.@T\nG.S\n"
ON_GRID = {"map": "grid.map", "robots": [{"name": "a", "start": [0, 0], "goal": [2, 1]}]}
ON_GRAPH = {"map": "graph.yaml", "robots": [{"name": "a", "start": 1, "goal": "dock", "radius": 1}]}
POSE = {"position": {"x": 2, "y": 2}, "orientation": {"z": 1, "w": 0}}
PASTED = {
    "map": "floor.yaml",
    "keepout": "floor.yaml",
    "robot_defaults": {"footprint": [[0.2, 0.1], [0.2, -0.1], [-0.2, 0]], "max_acceleration": 1},
    "robots": [{"name": "a", "start": {"header": {"frame_id": "map"}, "pose": POSE}}],
    "visit": {"waypoints": {"w": {"pose": [1, 1, 0], "orientation": [1, 0, 0, 0]}}},
    "roadmap": {"map_kind": "map", "keepout_threshold": 100, "lift_time": 5},
}
LEVEL = {
    "vertices": [[0, 0, {"mutex": "m"}], [4, 0, {"lift": "A"}]],
    "lanes": [[0, 1, {"speed_limit": 0.2, "door_name": "d"}]],
}
ROUTE = json.loads(FILES["a.geojson"])
ROUTE["features"][-1]["properties"].update(metadata={"speed_limit": 50}, frame="map", cost=1)
ROUTE["features"][-1]["geometry"].update(coordinates=[[[4, 3], [1, 3], [0, 0]]])
ROAD = networkx.DiGraph([(0, 1, {"geometry": "LINESTRING (0 0, 1 1, 2 0)", "maxspeed": "50"})])
networkx.set_node_attributes(ROAD, {0: {"x": 0, "y": 0}, 1: {"x": 2, "y": 0}})


def damaged_text(text, rng):
    parts = re.findall(r"[\w.]+|.", text, re.DOTALL)
    for _ in range(rng.randint(1, 3)):
        at = rng.randrange(len(parts))
        parts[at : at + rng.choice((0, 1, 1, 5))] = [rng.choice(rng.choice((WORDS, parts)))]
    return "".join(parts[: rng.choice((None,) * 9 + (at,))]).encode()


def damaged_document(document, rng):
    def slots(node):
        for key in node if isinstance(node, dict) else range(len(node)):
            yield node, key
            if isinstance(node[key], dict | list):
                yield from slots(node[key])

    document = json.loads(json.dumps(document))
    for _ in range(rng.randint(1, 2)):
        # By the name of the field first, or the many coordinates would take every turn.
        named = {}
        for node, key in slots(document):
            named.setdefault(key, []).append(node)
        key = rng.choice(list(named))
        if rng.random() < 0.15:
            del rng.choice(named[key])[key]
        else:
            rng.choice(named[key])[key] = copy.deepcopy(rng.choice(VALUES))
        if not document:
            break
    return json.dumps(document).encode()


def damaged_bytes(data, rng):
    data = bytearray(data)
    for _ in range(rng.randint(1, 4)):
        data[rng.randrange(min(len(data), rng.choice((30, 200))))] = rng.randrange(256)
    return bytes(data[: rng.choice((None, None, None, len(data) // 2))])


def fuzz(name, sample, read):
    damage = {str: damaged_text, dict: damaged_document, bytes: damaged_bytes}[type(sample)]
    refused = 0
    for seed in range(SEEDS):
        Path(name).write_bytes(content := damage(sample, random.Random(seed)))
        try:
            read(Path(name))
        except pf_planner.InputError as error:
            refused += 1
            message = str(error)
            assert name in message and message.isprintable() and len(message) < 1100, seed
        except Exception as error:
            raise AssertionError(f"seed {seed}: {content[:2000]!r}") from error
    assert 0 < refused < SEEDS


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Image.fromarray(floor(3, 3, resolution=0.1) == 0).save("floor.png")
    Path("floor.yaml").write_text(json.dumps(MAP))
    Path("grid.map").write_text(GRID)
    Path("graph.yaml").write_text(FILES["a.yaml"])


@pytest.mark.parametrize(
    "sample",
    [MISSION, PASTED, PATROL, ON_GRID, ON_GRAPH, json.dumps(MISSION).replace('"', "")],
    ids=["mission", "pasted", "patrol", "grid", "graph", "typed"],
)
def test_missions(sample, caplog):
    fuzz("m.yaml", sample, lambda path: validate_places(pf_planner.load_mission(path)))
    assert all(message.isprintable() for message in caplog.messages)


@pytest.mark.parametrize(
    ("name", "sample"),
    [
        *FILES.items(),
        ("b.geojson", json.loads(FILES["a.geojson"])),
        ("c.geojson", ROUTE),
        ("c.yaml", {"levels": {"L1": LEVEL, "L2": LEVEL}}),
        ("c.graphml", "\n".join(networkx.generate_graphml(ROAD))),
        ("a.map", GRID),
        ("b.yaml", MAP),
    ],
    ids=lambda value: value if len(value) < 10 and isinstance(value, str) else "",
)
def test_maps(name, sample):
    fuzz(name, sample, read_map)


@pytest.mark.parametrize("kind", ["P2", "PPM", "PNG", "BMP", "GIF", "JPEG", "TIFF"])
def test_images(kind):
    sample = "P2\n# saved\n3 2\n255\n0 205 254\n254 254 128\n"
    if kind != "P2":
        Image.fromarray(np.eye(9, dtype=np.uint8) * 254).save(saved := io.BytesIO(), kind)
        sample = saved.getvalue()
    fuzz("floor.png", sample, lambda _: read_map(Path("floor.yaml")))


def test_scenarios():
    sample = "version 1\n0\tgrid.map\t3\t2\t0\t0\t2\t1\t3\n1\tgrid.map\t3\t2\t1\t1\t0\t1\t1\n"
    fuzz("a.scen", sample, lambda path: scenario_mission(Path("grid.map"), path, None))


def test_rules():
    sample = (EXAMPLES / "rules" / "one_at_a_time.lp").read_text()
    fuzz("a.lp", sample, lambda path: read_rules([path]))


@pytest.mark.parametrize(
    "keys", [TRIPS, PATROL, ON_GRID, ON_GRAPH], ids=["trips", "patrol", "grid", "graph"]
)
def test_plans_and_their_check(keys):
    mission = pf_planner.make_mission(**keys)
    plan = solved(mission, "feasible" if keys is PATROL else "optimal").to_dict()
    fuzz("plan.json", {**plan, "stats": {}}, lambda path: check(mission, read_plan(path)))
