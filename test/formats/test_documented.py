"""The examples and limits in docs/missions.md and docs/rules.md are the product's."""

import shutil

from manual import blocks

import pf_planner
from pf_planner.formats import documents, files, rules
from pf_planner.model import grids, mission
from pf_planner.roadmap import build
from support import EXAMPLES, ROOT, solved

PAGE = ROOT / "docs" / "missions.md"


def test_the_mission_plans_with_the_rule(tmp_path):
    shutil.copytree(EXAMPLES / "maps", tmp_path, dirs_exist_ok=True)
    (tmp_path / "r.lp").write_text(*blocks(ROOT / "docs" / "rules.md", "prolog"))
    (text,) = blocks(PAGE, "yaml")
    (tmp_path / "m.yaml").write_text(text.replace("amr1", "forklift") + "rules: r.lp")
    loaded = pf_planner.load_mission(tmp_path / "m.yaml")
    assert loaded.warnings == ()
    assert [robot.steps[-1] for robot in solved(loaded).robots] == [(3, 2), (1.5, 4)]


def test_the_stated_limits():
    sizes = documents.MAX_YAML_BYTES, rules.MAX_RULE_BYTES, files.MAX_FILE_BYTES
    for figures in (
        "; ".join(f"{size >> 20} MiB" for size in sizes),
        f"{documents.MAX_DEPTH}; {documents.MAX_VALUES / 1e6:g} million",
        f"{documents.MAX_JSON_VALUES / 1e6:g} million",
        f"{grids.MAX_CELLS / 1e6:g} million; {build.MAX_LATTICE_POINTS / 1e6:g} million",
        f"{mission.MAX_ROBOTS:,} each",
        f"{mission.MAX_PLACES:,} each",
        f"{rules.MAX_TERM_DEPTH:,},",
    ):
        assert f"| {figures}" in PAGE.read_text("utf-8")
