"""`pf_planner simulate`."""

import json
import shutil
from pathlib import Path

import pytest
from PIL import Image, ImageDraw

from pf_planner.cli.main import main
from support import EXAMPLES

MISSION = "map: warehouse.yaml\nrobots: [{name: a, start: [1.4, 2], goal: [1.4, 12]}]"


@pytest.fixture(autouse=True)
def planned(tmp_path, monkeypatch, capsys):
    shutil.copytree(EXAMPLES / "maps", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    Path("m.yaml").write_text(MISSION)
    assert main(["plan", "m.yaml", "-o", "p.json"]) == 0
    capsys.readouterr()


def test_a_seed_repeats_a_run_and_delay_slows_it(capsys):
    seconds = []
    for options in ("--delay 0", "--delay 0.5 --seed 1", "--delay 0.5 --seed 1"):
        assert main(["simulate", "m.yaml", "p.json", *options.split()]) == 0
        seconds.append(float(capsys.readouterr().out.removeprefix("safe: all done after ")[:4]))
    assert 20 < seconds[0] < seconds[1] == seconds[2]


def test_a_wall_built_since_the_plan_is_a_contact(capsys):
    (picture,) = (p for p in Path().glob("warehouse.*") if p.suffix != ".yaml")
    image = Image.open(picture).convert("L")
    ImageDraw.Draw(image).line([(0, image.height // 2), (image.width, image.height // 2)], 0, 3)
    image.save(picture)
    assert main(["simulate", "m.yaml", "p.json"]) == 1
    assert capsys.readouterr().out.startswith("contact: a touches a wall")


def test_bad_input_is_named(capsys):
    assert main(["simulate", "m.yaml", "p.json", "--delay", "50"]) == 2
    assert "--delay" in capsys.readouterr().err
    plan = json.loads(Path("p.json").read_text())
    plan["robots"][0]["name"] = "z"
    Path("p.json").write_text(json.dumps(plan))
    assert main(["simulate", "m.yaml", "p.json"]) == 2
    assert "p.json: only one of the plan and the mission has a and z" in capsys.readouterr().err


@pytest.mark.slow
def test_a_trace_shows_its_stays_and_is_neither_checked_nor_driven_as_a_plan(capsys):
    task = "tasks: [{id: bolts, stops: [{at: [1.4, 4], name: rack, dwell: 3}]}]"
    Path("m.yaml").write_text(
        f"map: warehouse.yaml\nrobots: [{{name: a, start: [1.4, 2]}}]\n{task}"
    )
    assert main(["simulate", "m.yaml", "-o", "t.json"]) == 0
    assert main(["render", "m.yaml", "t.json", "-o", "t.html"]) == 0
    assert "dwelling at bolts, rack" in Path("t.html").read_text()
    for command in ("check", "simulate"):
        assert main([command, "m.yaml", "t.json"]) == 2
        assert "t.json: is a trace" in capsys.readouterr().err
