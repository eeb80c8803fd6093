"""The examples in the manual run as printed."""

import json
import re

import pytest
from manual import DOCS, blocks, commands, write_files

from pf_planner.cli.main import main
from support import ROOT

README = ROOT / "README.md"
PAGES = [README, *sorted(DOCS.glob("*.md"))]


@pytest.mark.slow
def test_the_readmes_mission_commands_and_python(tmp_path, monkeypatch, capsys):
    write_files(README, tmp_path)
    monkeypatch.chdir(tmp_path)
    for command in commands(README) + commands(DOCS / "driving.md"):
        assert main(command[1:]) == 0
    capsys.readouterr()
    exec(*blocks(README, "python"))
    assert capsys.readouterr().out.startswith("feasible {'t': ")


@pytest.mark.slow
def test_the_tutorial_up_to_ros(tmp_path, monkeypatch, caplog):
    write_files(page := DOCS / "tutorial.md", tmp_path)
    monkeypatch.chdir(tmp_path)
    for command in commands(page)[:-3]:
        assert main(command[1:]) == 0, command
    assert caplog.messages == []
    assert {path.name for path in (DOCS / "tutorial").iterdir()} < {
        p.name for p in tmp_path.iterdir()
    }
    tasks = json.loads((tmp_path / "trace.json").read_text())["tasks"]
    assert sorted(task["id"] for task in tasks) == ["bolts", "gloves", "paint"]


def test_the_networkx_example(capsys):
    exec(*blocks(ROOT / "docs" / "commands.md", "python"))
    assert capsys.readouterr().out == "3\n"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files_and_headings(page):
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / name if name else page
        assert target.exists(), name
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_the_readme_leads_to_every_page():
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in README.read_text()] == []


def test_each_message_under_troubleshooting_is_one_that_the_product_gives():
    source = "".join(file.read_text("utf-8") for file in (ROOT / "pf_planner").rglob("*.py"))
    source = re.sub(r'"\n\s*f?"', "", source)
    rows = re.findall(r"^\| (`.*?) \|", (ROOT / "docs/troubleshooting.md").read_text("utf-8"), re.M)
    messages = re.findall(r"`(.*?)`", " ".join(rows))
    assert len(messages) > 30
    assert [message for message in messages if message not in source] == []
