"""The worked example of docs/new_constraint.md, applied to a copy of the package."""

import json
import re
import shutil
import subprocess
import sys

import pytest

from support import ENGINES, ROOT

USE = """
import json, random
from dataclasses import replace
import pf_planner
from pf_planner.model.deadline import Deadline
from pf_planner.pipeline import check, run_mission

def planned(size, trips, engine, **keys):
    robots = [{"name": f"r{i}", "start": s, "goal": g} for i, (s, g) in enumerate(trips)]
    keys |= {"robots": robots, "engine": engine, "time_limit": 2}
    cells = [[0] * size[0]] * size[1]
    bound = pf_planner.make_mission(cells, constraints={"no_reversing": True}, **keys)
    free = pf_planner.make_mission(cells, **keys)
    without, plan = (run_mission(mission, Deadline(120)).plan for mission in (free, bound))
    broken = sorted({violation.rule for violation in check(bound, without)})
    return [broken, plan.status, plan.makespan, [robot.steps for robot in plan.robots]]

places = random.Random(0).sample([[x, y] for x in range(30) for y in range(30)], 25)
trips = [([0, 0], "start"), ([29, 0], "start"), ([15, 29], "start")]
print(json.dumps({
    engine: [
        planned((5, 1), [([0, 0], [1, 0])], engine, visit=[[4, 0]]),
        planned((30, 30), trips, engine, visit=places),
    ]
    for engine in ("auto", "asp")
}))
"""


def apply_the_page(folder):
    page = (ROOT / "docs" / "new_constraint.md").read_text()
    changes = re.findall(r"`(\S+)`\n```(\w+)\n(.*?)```", page, re.DOTALL)
    assert len(changes) == 4
    for name, language, text in changes:
        if language == "diff":
            kept, *added = (line[1:] for line in text.splitlines(keepends=True))
            old = (folder / name).read_text()
            assert old.count(kept) == 1, f"{name} no longer has the line that the page shows"
            text = old.replace(kept, kept + "".join(added))
        (folder / name).write_text(text)


@pytest.mark.slow
def test_an_encoding_a_key_and_a_check_make_a_constraint_on_both_engines(tmp_path):
    for name in ("pf_planner", "encodings"):
        shutil.copytree(ROOT / name, tmp_path / name)
    apply_the_page(tmp_path)
    done = subprocess.run([sys.executable, "-c", USE], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    for engine in ENGINES:
        small, large = json.loads(done.stdout)[engine]
        assert small[:3] == [["no_reversing"], "optimal", 8]
        broken, status, _, walks = large
        assert broken == ["no_reversing"]
        assert status in ("feasible", "optimal")
        for walk in walks:
            assert not any(a == c != b for a, b, c in zip(walk, walk[1:], walk[2:], strict=False))
