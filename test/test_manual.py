"""The examples in the manual run as printed."""

import re
import shlex
import shutil

import pytest

from pf_planner.cli.main import main
from support import EXAMPLES, ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text("utf-8"), re.DOTALL)


@pytest.mark.slow
def test_the_readmes_mission_commands_and_python(tmp_path, monkeypatch, capsys):
    shutil.copytree(EXAMPLES / "maps", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mission.yaml").write_text(*blocks(PAGES[0], "yaml"))
    commands = "".join(blocks(PAGES[0], "sh") + blocks(ROOT / "docs" / "driving.md", "sh"))
    (program,) = blocks(PAGES[0], "python")
    for line in commands.splitlines():
        assert main(shlex.split(line, comments=True)[1:]) == 0
    capsys.readouterr()
    exec(program)
    assert capsys.readouterr().out.startswith("feasible {'t': ")


def test_the_networkx_example(capsys):
    exec(*blocks(ROOT / "docs" / "missions.md", "python"))
    assert capsys.readouterr().out == "3\n"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files(page):
    links = re.findall(r"\]\((?!http|#)([^)#]+)", page.read_text("utf-8"))
    assert [link for link in links if not (page.parent / link).exists()] == []


def test_each_message_under_troubleshooting_is_one_that_the_product_gives():
    source = "".join(file.read_text("utf-8") for file in (ROOT / "pf_planner").rglob("*.py"))
    source = re.sub(r'"\n\s*f?"', "", source)
    rows = re.findall(r"^\| (`.*?) \|", (ROOT / "docs/troubleshooting.md").read_text("utf-8"), re.M)
    messages = re.findall(r"`(.*?)`", " ".join(rows))
    assert len(messages) > 30
    assert [message for message in messages if message not in source] == []
