"""The command line."""

import json
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from PIL import Image

from pf_planner.cli.main import main
from pf_planner.views.colours import robot_colour
from support import EXAMPLES

WAREHOUSE = str(EXAMPLES / "warehouse.yaml")
SWAP = "robots: [{name: a, start: [0, 0], goal: [2, 0]}, {name: b, start: [2, 0], goal: [0, 0]}]"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("row.map").write_text("type octile\nheight 1\nwidth 4\nmap\n...@\n")


def mission(text):
    Path("m.yaml").write_text(f"map: row.map\n{text}")
    return "m.yaml"


def test_plan_writes_a_plan_that_check_accepts_until_it_is_tampered_with(capsys):
    assert main(["plan", WAREHOUSE, "--objective", "makespan", "-o", "plan.json"]) == 0
    assert capsys.readouterr().out.startswith("optimal: ")
    assert main(["check", WAREHOUSE, "plan.json"]) == 0
    plan = json.loads(Path("plan.json").read_text())
    plan["robots"][1]["steps"][3] = [8.0, 3.0]
    Path("plan.json").write_text(json.dumps(plan))
    assert main(["check", WAREHOUSE, "plan.json"]) == 1
    assert "robot amr2, step 3: walls" in capsys.readouterr().out


def test_a_dash_leaves_only_json_on_standard_output(capsys):
    Path("a.scen").write_text("version 1\n0 row.map 4 1 0 0 2 0 2\n0 row.map 4 1 1 0 1 0 0\n")
    arguments = ["plan", "--map", "row.map", "--scen", "a.scen", "--agents", "1", "-o", "-"]
    assert main([*arguments, "--engine", "asp", "--objective", "sum_of_costs"]) == 0
    plan = json.loads(capsys.readouterr().out)
    assert (plan["objective"], plan["stats"]["engine"]) == ("sum_of_costs", "asp")
    assert plan["robots"] == [{"name": "r0", "steps": [[0, 0], [1, 0], [2, 0]]}]


def test_an_infeasible_mission_exits_1_and_still_writes_its_plan():
    assert main(["plan", mission(SWAP), "-o", "plan.json", "--plot", "plan.png"]) == 1
    assert json.loads(Path("plan.json").read_text())["status"] == "infeasible"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["gone.yaml"], "gone.yaml: no such file"),
        (["m.yaml"], "m.yaml: robot a: goal (3, 0) is inside an obstacle"),
        ([WAREHOUSE, "--plot", "a.bmp"], "must end in"),
        ([WAREHOUSE, "--plot", "nowhere/a.png"], "does not exist"),
        ([WAREHOUSE, "--time-limit", "nan"], "time_limit must be"),
        ([], "give either"),
    ],
)
def test_bad_input_exits_2_with_one_line_and_touches_no_file(capsys, arguments, message):
    mission("robots: [{name: a, start: [0, 0], goal: [3, 0]}]")
    Path("plan.json").write_text("old")
    assert main(["plan", *arguments, "-o", "plan.json"]) == 2
    output = capsys.readouterr()
    (line,) = output.err.splitlines()
    assert message in line
    assert (output.out, Path("plan.json").read_text()) == ("", "old")


def test_a_picture_shows_each_robots_path_and_a_roadmap_does_not():
    def pixels_of_each_robot(name):
        pixels = np.asarray(Image.open(name).convert("RGB")) / 255
        return np.array(
            [(np.abs(pixels - robot_colour(r)).max(axis=2) < 0.17).sum() for r in range(4)]
        )

    main(["plan", WAREHOUSE, "-o", "plan.json"])
    assert main(["render", WAREHOUSE, "plan.json", "-o", "plan.png"]) == 0
    assert main(["render", WAREHOUSE, "-o", "roadmap.png"]) == 0
    assert (pixels_of_each_robot("plan.png") > pixels_of_each_robot("roadmap.png") + 300).all()


def test_a_name_with_markup_is_drawn_as_text():
    assert (
        main(["render", mission(r"robots: [{name: '_$\bad$<b>', start: [0, 0]}]"), "-o", "a.svg"])
        == 0
    )
    assert ElementTree.parse("a.svg").getroot().tag.endswith("svg")


def test_export_refuses_a_folder_that_holds_other_programs(capsys):
    assert main(["export", "asp", mission(SWAP), "-o", "lp"]) == 0
    assert (
        main(["export", "asp", mission(SWAP + "\nconstraints: {no_swaps: false}"), "-o", "lp"]) == 2
    )
    assert "no_swaps.lp" in capsys.readouterr().err


@pytest.mark.parametrize("example", sorted(path.stem for path in EXAMPLES.glob("*.yaml")))
@pytest.mark.slow
def test_every_example_runs_as_a_demo(capsys, example):
    assert main(["demo", example]) == 0
    assert Image.open(f"pf_planner_{example}.png").width > 500
