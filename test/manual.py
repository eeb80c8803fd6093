"""Reads the files and commands that a page of the manual prints."""

import re
import shlex
import shutil

from support import EXAMPLES, ROOT

DOCS = ROOT / "docs"


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text("utf-8"), re.DOTALL)


def commands(page):
    return [shlex.split(line, comments=True) for line in "".join(blocks(page, "sh")).splitlines()]


def write_files(page, folder):
    """The example maps, and each block that has a file's name on the line above it."""
    shutil.copytree(EXAMPLES / "maps", folder, dirs_exist_ok=True)
    for name, text in re.findall(
        r"^`(\S+)`\n```\w+\n(.*?)```", page.read_text("utf-8"), re.S | re.M
    ):
        (folder / name).write_text(text, "utf-8")
