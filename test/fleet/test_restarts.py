"""A planner that is killed comes back from its state file."""

import math
import random
import shutil
from collections import Counter
from pathlib import Path

import pytest
from fleet.harness import goals
from fleet.running import ENDS, Running, acting, task

from pf_planner.fleet import events as e
from pf_planner.formats.state_file import StateFile
from support import ROOT

PAIR = {"a": (1, 1), "b": (7, 4)}
PLACES = [(x, y) for x in (1, 2, 3, 5, 6, 7) for y in (1, 2.5, 4)]


def restart(fleet, seconds=1):
    fleet.kill_planner()
    fleet.run(seconds)
    fleet.start_planner()
    fleet.run(0.1)


def killed_at_random(path, seed, tasks=3, kills=5):
    """Each task has a pick-up and a delivery with actions, so that a repeated stop shows."""
    chance = random.Random(seed)
    fleet = Running(PAIR, path, seed=seed, groups=chance.choice([None, [["a"], ["b"]]]))
    fleet.latency, fleet.solve_seconds = chance.choice([0, 0.3]), chance.choice([0, 0.6])
    steps = ["add"] * tasks + ["kill"] * kills
    chance.shuffle(steps)
    for number, step in enumerate(["add", *steps]):
        if step == "add":
            pick, drop = chance.sample(PLACES, 2)
            fleet.add(task(f"t{number}", acting(*pick, name="pick"), acting(*drop, name="drop")))
        else:
            restart(fleet, chance.choice([0, 0.3, 2, 15]))
        fleet.run(chance.choice([0, 0.1, 0.4, chance.uniform(0, 12)]))
    return fleet


@pytest.mark.parametrize("seed", range(2))
def test_no_task_is_lost_and_no_stop_is_made_twice_whenever_the_planner_is_killed(tmp_path, seed):
    fleet = killed_at_random(tmp_path / "state.db", seed)
    accepted = [each["task"] for each in fleet.events if each["event"] == "accepted"]
    assert fleet.work_off() == dict.fromkeys(accepted, "done")
    assert Counter((each.task, each.stop) for each in fleet.asked) == {
        (name, stop): 1 for name in accepted for stop in ("pick", "drop")
    }
    for name in accepted:
        assert fleet.told(name) == ["accepted", "started", "stop_made", "stop_made", "done"]


def test_ended_tasks_are_still_known_and_a_release_keeps_its_time(tmp_path):
    fleet = Running(PAIR, tmp_path / "state.db")
    fleet.add(task("old", [1.5, 1]), task("bad", [50, 1]), task("late", [6.5, 4], release=20))
    due = fleet.now + 20
    fleet.until("old", "done")
    restart(fleet, 5)
    fleet.add(task("old", [3, 4]))
    assert fleet.work_off() == {"old": "done", "bad": "rejected", "late": "done"}
    assert due <= fleet.event("late", "started")["time"] < due + 7
    assert [word for word in fleet.told("old") if word in ENDS] == ["done"]


@pytest.mark.parametrize("away", [0.5, 12])
def test_a_mission_comes_back_less_the_stops_that_were_made(tmp_path, away):
    fleet = Running(PAIR, tmp_path / "state.db")
    stops = [acting(x, 1, name=f"at{x}") for x in (2, 3, 5, 6)]
    fleet.mission(id="round", robots=goals(a=[7, 1]), visit=stops)
    fleet.until("round", "stop_made", "mission")
    restart(fleet, away)
    fleet.until("round", "done", "mission")
    assert sorted(each.stop for each in fleet.asked) == [each["name"] for each in stops]
    assert math.dist(fleet.place("a"), (7, 1)) < 0.1
    assert fleet.plans[-1].mission_id == fleet.state["mission"] == "round"


def test_a_patrol_comes_back_but_a_cancelled_mission_does_not(tmp_path):
    fleet = Running({"a": (1, 1)}, tmp_path / "state.db")
    fleet.mission(id="guard", patrol={"points": [[1, 1], [3, 1]]})
    fleet.until("guard", "started", "mission")
    restart(fleet)
    assert fleet.next_plan().robots[0].lap_waypoint is not None
    fleet.send(e.Command.CANCEL)
    fleet.run(3)
    restart(fleet)
    before = fleet.place("a")
    fleet.run(5)
    assert (fleet.place("a"), fleet.state["mission"]) == (before, None)


def test_a_task_that_cannot_be_written_down_is_rejected(tmp_path, monkeypatch):
    def full(*_):
        raise OSError("the disk is full")

    fleet = Running(PAIR, tmp_path / "state.db")
    with monkeypatch.context() as patch:
        patch.setattr(StateFile, "write", full)
        fleet.add(task("lost", [2, 1]))
    fleet.add(task("kept", [2, 2]))
    restart(fleet)
    assert fleet.work_off() == {"lost": "rejected", "kept": "done"}
    assert fleet.told("lost") == ["rejected"]
    assert "the disk is full" in fleet.tasks["lost"]["message"]


@pytest.mark.slow
def test_a_state_file_of_version_1_opens_whole(tmp_path):
    """It names our classes and their fields, so a rename needs a migration. Never rewrite it."""
    stored = ROOT / "test" / "formats" / "stored" / "state_1.db"
    fleet = Running(PAIR, Path(shutil.copy(stored, tmp_path)))
    fleet.run(1.1)
    states = {name: each["state"] for name, each in fleet.tasks.items()}
    assert states == {"old": "done", "bad": "rejected", "begun": "started", "late": "queued"}
    assert (fleet.state["mission"], fleet.tasks["begun"]["stops_made"]) == ("night", ["pick"])
    assert fleet.state["robots"]["a"] == {"task": "begun", "battery": 0.64}
    assert 540 < (fleet.planner.covered.grid().cells == 100).sum() < 600
    mission = fleet.planner.active.mission
    assert [(zone.name, zone.capacity) for zone in mission.zones] == [("door", 1)]
    assert (len(mission.chargers), mission.roadmap.safety_margin) == (1, 0.06)
    fleet.until("night", "done", "mission")
    assert fleet.work_off() == {**states, "begun": "done", "late": "done"}
    assert [each.stop for each in fleet.asked if each.action != "charge"] == ["drop"]
