"""map_server and MovingAI files."""

import csv

import numpy as np
import pytest
from PIL import Image

from pf_planner import InputError
from pf_planner.formats.maps import read_map
from pf_planner.formats.missions import scenario_mission
from support import data_folder

SHADES = np.array([[0, 205, 254], [254, 254, 128]], np.uint8)
CELLS = [[0, 0, -1], [100, -1, 0]]  # the image's last row is the grid's first
GRID = "type octile\nheight 2\nwidth 3\nmap\n.@T\nG.S\n"


def write_yaml(folder, **keys):
    keys = {"image": "map.png", "resolution": 0.1, "origin": "[1, 2, 0]", **keys}
    (folder / "map.yaml").write_text("".join(f"{key}: {value}\n" for key, value in keys.items()))
    return folder / "map.yaml"


@pytest.fixture
def folder(tmp_path):
    Image.fromarray(SHADES).save(tmp_path / "map.png")
    return tmp_path


@pytest.mark.parametrize(
    ("mode", "name"),
    [
        ("L", "a.pgm"),
        ("L", "a.bmp"),
        ("RGB", "a.png"),
        ("RGBA", "a.png"),
        ("P", "a.png"),
        ("LA", "a.png"),
    ],
)
def test_every_kind_of_image_gives_the_same_cells(tmp_path, mode, name):
    Image.fromarray(SHADES).convert(mode).save(tmp_path / name)
    assert read_map(write_yaml(tmp_path, image=name)).cells.tolist() == CELLS


@pytest.mark.parametrize(
    "content",
    [
        b"P2\n# a comment\n3 2\n255\n0 205 254\n254 254 128\n",
        b"P5\n3 2\n65535\n" + (SHADES.astype(int) * 257).astype(">u2").tobytes(),
    ],
)
def test_ascii_and_16_bit_pgm(tmp_path, content):
    (tmp_path / "a.pgm").write_bytes(content)
    assert read_map(write_yaml(tmp_path, image="a.pgm")).cells.tolist() == CELLS


@pytest.mark.parametrize(
    ("keys", "cells"),
    [
        ({"negate": 1}, [[100, 100, -1], [0, 100, 100]]),
        ({"mode": "scale"}, [[0, 0, 67], [100, 0, 0]]),
        ({"mode": "raw"}, [[-1, -1, -1], [0, -1, -1]]),
        ({"image": "/home/elsewhere/map.png"}, CELLS),
        ({"image": r"C:\maps\map.png"}, CELLS),
        ({"origin": "[1, 2, -nan]"}, CELLS),
    ],
)
def test_yaml_options(folder, keys, cells):
    assert read_map(write_yaml(folder, **keys)).cells.tolist() == cells


def test_transparent_pixels_are_unknown(tmp_path):
    Image.new("RGBA", (2, 1), (255, 255, 255, 254)).save(tmp_path / "map.png")
    assert read_map(write_yaml(tmp_path)).cells.tolist() == [[-1, -1]]


def test_grey_that_loads_as_free_is_warned_of(folder):
    assert read_map(write_yaml(folder)).warnings == ()
    assert "count as free" in read_map(write_yaml(folder, free_thresh=0.25)).warnings[0]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"image": "gone.pgm"}, "gone.pgm: no such file"),
        ({"image": "map.yaml"}, "is not a PGM"),
        ({"resolution": 0}, "resolution must be"),
        ({"origin": "[1, 2]"}, "origin: expected"),
        ({"mode": "trinery"}, "did you mean 'trinary'"),
        ({"free_thresh": 0.9}, "free_thresh must be"),
    ],
)
def test_a_bad_map_names_its_file_and_field(folder, keys, message):
    with pytest.raises(InputError, match=f"map.yaml: .*{message}"):
        read_map(write_yaml(folder, **keys))


@pytest.mark.parametrize(
    "content",
    [
        b"P5\n90000 90000\n255\n",
        b"P5\n9000 9000\n255\n",
        b"P5\n30 30\n255\nshort",
        b"P2 2 2 255 1 2 3",
        b"P2 1",
    ],
)
def test_an_image_whose_header_lies_is_refused(tmp_path, content):
    (tmp_path / "a.pgm").write_bytes(content)
    with pytest.raises(InputError, match=r"a\.pgm"):
        read_map(write_yaml(tmp_path, image="a.pgm"))


def test_real_maps_load_with_nav2s_cell_counts():
    folder = data_folder() / "ros_maps"
    rows = list(csv.DictReader((folder / "expected.csv").read_text().splitlines()))
    assert rows
    for row in rows:
        cells = read_map(folder / row["yaml"]).cells
        found = [*cells.shape, *((cells == value).sum() for value in (0, 100, -1))]
        assert found == [int(row[k]) for k in ("height", "width", "free", "occupied", "unknown")]


def test_a_movingai_scenario_gives_columns_then_rows(tmp_path):
    (tmp_path / "a.map").write_text(GRID)
    (tmp_path / "a.scen").write_text("version 1\n" + "0\tmy map.map\t3\t2\t0\t0\t2\t1\t3\n" * 2)
    mission = scenario_mission(tmp_path / "a.map", tmp_path / "a.scen", 1)
    assert mission.map.passable.tolist() == [[True, False, False], [True, True, True]]
    assert [(robot.start, robot.goal) for robot in mission.robots] == [((0, 0), (2, 1))]
    with pytest.raises(InputError, match="has 2 agents, so it cannot give 3"):
        scenario_mission(tmp_path / "a.map", tmp_path / "a.scen", 3)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("G.S", "G.", "line 6"),
        ("G.S\n", "", "height 2"),
        ("T", "?", "line 5"),
        ("map\n", "", "header"),
    ],
)
def test_a_bad_movingai_map_says_where(tmp_path, old, new, message):
    (tmp_path / "a.map").write_text(GRID.replace(old, new))
    with pytest.raises(InputError, match=message):
        read_map(tmp_path / "a.map")
