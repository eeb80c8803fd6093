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


def ascii_pgm(shades, path):
    with path.open("w") as file:
        file.write(f"P2 # plain\r\n{shades.shape[1]} {shades.shape[0]}\r\n# white\r\n255\r\n")
        np.savetxt(file, shades, "%d", newline="\r\n")


def deep_pgm(shades, path):
    header = f"P5\n# one\n{shades.shape[1]} {shades.shape[0]}\n# two\n65535\n"
    path.write_bytes(header.encode() + (shades.astype(int) * 257).astype(">u2").tobytes())


def shuffled_palette(shades, path):
    image = Image.fromarray(255 - shades)
    image.putpalette([255 - index for index in range(256) for _ in "rgb"])
    image.save(path, "PNG")


RESAVED = {
    "ascii": ascii_pgm,
    "16-bit pgm": deep_pgm,
    "16-bit png": lambda shades, path: Image.fromarray(shades.astype("u2") * 257).save(path, "PNG"),
    "palette": shuffled_palette,
    "rgba": lambda shades, path: Image.fromarray(shades).convert("RGBA").save(path, "PNG"),
    "bmp": lambda shades, path: Image.fromarray(shades).convert("RGB").save(path, "BMP"),
}


@pytest.mark.parametrize("form", RESAVED)
@pytest.mark.parametrize("mode", ["trinary", "scale", "raw"])
def test_all_256_shades_read_the_same_however_they_are_saved(tmp_path, form, mode):
    shades = np.arange(256, dtype=np.uint8).reshape(8, 32)
    Image.fromarray(shades).save(tmp_path / "map.png")
    RESAVED[form](shades, tmp_path / "other")
    plain = read_map(write_yaml(tmp_path, mode=mode)).cells
    assert (read_map(write_yaml(tmp_path, mode=mode, image="other")).cells == plain).all()


def test_a_turned_origin_is_read_as_a_turn_about_the_corner(folder):
    world = read_map(write_yaml(folder, origin="[1, 2, 1.5707963]"))
    assert world.to_world([0.3, 0.2]).tolist() == pytest.approx([0.8, 2.3])


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", " \r\n\r\n"])
def test_a_movingai_scenario_gives_columns_then_rows(tmp_path, encoding, newline):
    scenario = "version 1\n" + "0\tmy caf\u00e9.map\t3\t2\t0\t0\t2\t1\t3\n" * 2
    for name, text in (("a.map", GRID), ("a.scen", scenario)):
        (tmp_path / name).write_bytes(text.replace("\n", newline).encode(encoding))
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
