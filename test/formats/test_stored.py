"""Missions and plans as release 0.1.0 (commit 8186bec) wrote them. Never write these again."""

import json
from pathlib import Path

import pytest

import pf_planner
from pf_planner.cli.main import main
from pf_planner.formats.plans import read_plan
from pf_planner.model.plan import STATUSES

STORED = Path(__file__).with_name("stored")
PLANS, MISSIONS = (sorted(STORED.glob(pattern)) for pattern in ("*.json", "*.yaml"))


def test_every_status_is_stored():
    assert {read_plan(path).status for path in PLANS} == set(STATUSES)


@pytest.mark.parametrize("path", PLANS, ids=lambda path: path.stem)
def test_a_plan_opens_whole(path):
    """Keys that later releases added may appear beside the stored ones."""
    stored, read = json.loads(path.read_text()), read_plan(path).to_dict()
    for old, new in zip(stored.pop("robots"), read["robots"], strict=True):
        assert {key: new[key] for key in old} == old
    assert {key: read[key] for key in stored} == stored


@pytest.mark.parametrize("path", MISSIONS, ids=lambda path: path.stem)
def test_a_plan_checks_and_its_mission_means_the_same(path, caplog):
    old = read_plan(path.with_suffix(".json"))
    assert main(["check", str(path), str(path.with_suffix(".json"))]) == (0 if old.solved else 1)
    new = pf_planner.plan(pf_planner.load_mission(path))
    assert (new.status, new.objective) == (old.status, old.objective)
    if old.status == "optimal":
        assert getattr(new, old.objective) == getattr(old, old.objective)
    assert not caplog.text


def test_a_stored_plan_still_drives():
    files = [str(STORED / f"floor_optimal.{suffix}") for suffix in ("yaml", "json")]
    assert main(["simulate", *files, "--delay", "0.3"]) == 0
