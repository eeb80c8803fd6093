"""Tasks that come and go while the fleet drives."""

import math

import pytest
from fleet.harness import NORTH_DOOR, SOUTH_DOOR, goals, rooms
from fleet.running import ENDS, Running, acting, task

from pf_planner.fleet import events as e
from pf_planner.fleet.tasks import ledger
from pf_planner.fleet.tasks.intake import tasks_from_text

PAIR = {"a": (1, 1), "b": (7, 4)}


def test_each_task_goes_to_the_nearer_robot_and_tells_of_every_step():
    fleet = Running(PAIR)
    fleet.add(task("west", acting(2, 1, name="shelf"), [2, 3]), task("east", [6, 4], [6, 2]))
    assert fleet.work_off() == {"west": "done", "east": "done"}
    for name, robot in (("west", "a"), ("east", "b")):
        assert fleet.told(name) == ["accepted", "started", "stop_made", "stop_made", "done"]
        assert fleet.event(name, "done")["robot"] == robot
    assert fleet.event("west", "done")["stops_made"] == ["shelf", "stops[1]"]
    assert [(each.task, each.stop) for each in fleet.asked] == [("west", "shelf")]
    assert fleet.state["robots"]["a"] == {"task": None, "battery": None}
    assert fleet.planner.operations.tasks.clingo_calls > 0


def test_a_repeated_id_changes_nothing_while_the_task_is_open_or_after():
    fleet = Running(PAIR)
    fleet.add(task("t", [2, 1]), task("t", [2, 4]))
    fleet.run(0.5)
    fleet.add(task("t", [6, 1]), {"id": "t", "stops": "nonsense"})
    fleet.work_off()
    fleet.add(task("t", [6, 1]))
    fleet.cancel("t")
    fleet.run(3)
    assert fleet.told("t") == ["accepted", "started", "stop_made", "done"]
    assert math.dist(fleet.place("a"), (2, 1)) < 0.1
    assert fleet.place("b") == PAIR["b"]


def test_a_bad_task_is_rejected_by_its_id_and_disturbs_no_other():
    fleet = Running(PAIR)
    bad = {
        "inside an obstacle": task("wall", [2, 2], [4, 2.5]),
        "off the map": task("far", [50, 2]),
        "no robot is named c": task("who", [2, 2], robots=["c"]),
        "no one robot": task("split", acting(2, 2, robots=["a"]), acting(2, 3, robots=["b"])),
        "number of stops": task("empty"),
        "unknown key 'prio'": task("typo", [2, 2], prio=1),
        "expected a list": {"id": "file", "stops": "waypoints.yaml"},
    }
    fleet.add(*bad.values(), task("good", [2, 1]), {"stops": [[2, 2]]})
    fleet.send(tasks_from_text("add: [", "tasks"))
    assert fleet.work_off()["good"] == "done"
    for why, each in bad.items():
        assert fleet.told(each["id"]) == ["rejected"]
        assert why in fleet.tasks[each["id"]]["message"]
    assert fleet.told(None) == ["rejected", "rejected"]
    assert {plan.status for plan in fleet.plans} <= {"optimal", "feasible"}


def test_the_queue_has_a_limit(monkeypatch):
    monkeypatch.setattr(ledger, "MOST_OPEN", 3)
    fleet = Running(PAIR)
    fleet.add(*(task(f"t{n}", [2, 2], release=100) for n in range(4)))
    assert [each["state"] for each in fleet.tasks.values()] == ["rejected", *["queued"] * 3]
    assert "holds 3 tasks" in fleet.tasks["t3"]["message"]


def test_a_task_is_not_begun_before_its_release_which_counts_from_when_it_is_sent():
    fleet = Running(PAIR)
    fleet.run(5)
    sent = fleet.now
    fleet.add(task("t", [1.5, 1], release=8))
    assert 8 <= fleet.until("t", "started")["time"] - sent < 12


def test_higher_priority_is_begun_first():
    fleet = Running({"a": (1, 1)})
    fleet.add(task("near", [1.5, 1]), task("far", [3, 4], priority=1))
    fleet.work_off()
    assert [x["task"] for x in fleet.events if x["event"] == "started"] == ["far", "near"]


def test_a_far_task_is_not_starved_by_near_ones_that_keep_coming():
    fleet, count = Running({"a": (1, 1)}), 0
    fleet.add(task("far", [7, 4]))
    while fleet.tasks["far"]["state"] != "done":
        assert fleet.now < 200
        while sum(each["state"] == "queued" for each in fleet.state["tasks"]) < 3:
            fleet.add(task(f"near{(count := count + 1)}", [1, 1], [1.6, 1]))
        fleet.run(1)
    assert fleet.told("near1")[-1] == "done"


def test_a_task_that_is_not_begun_moves_to_a_robot_that_has_become_the_better_one():
    fleet = Running({"a": (1, 1), "b": (6, 4)})
    fleet.add(task("long", {"at": [6, 3], "dwell": 100}, robots=["b"]))
    fleet.until("long", "started")
    fleet.add(task("t", [7, 2]))
    fleet.run(2)
    assert (fleet.tasks["t"]["robot"], fleet.state["robots"]["a"]["task"]) == ("a", "t")
    fleet.cancel("long")
    assert fleet.until("t", "done")["robot"] == "b"
    assert fleet.place("a")[0] < 4


def test_a_cancelled_task_ends_where_the_robot_is_and_says_which_stops_were_made():
    fleet = Running({"a": (1, 1)})
    fleet.add(task("t", acting(2, 1, name="pick"), acting(7, 4, name="drop")))
    fleet.until("t", "stop_made")
    fleet.run(1)
    fleet.cancel("t")
    fleet.run(25)
    assert fleet.told("t") == ["accepted", "started", "stop_made", "cancelled"]
    assert fleet.event("t", "cancelled")["stops_made"] == ["pick"]
    assert "pick" in fleet.tasks["t"]["message"]
    assert [each.stop for each in fleet.asked] == ["pick"]
    assert fleet.place("a")[0] < 5


def test_a_failed_action_fails_its_task_and_the_robot_takes_the_next():
    fleet = Running({"a": (1, 1)})
    fleet.act = lambda asked: (1.0, asked.stop != "two", "the bin is empty")
    stops = [acting(x, 1, name=name) for x, name in ((1.5, "one"), (2, "two"), (3, "three"))]
    fleet.add(task("t", *stops, priority=1), task("next", acting(2, 3, name="four")))
    assert fleet.work_off() == {"t": "failed", "next": "done"}
    assert "at two: the bin is empty. Stops made: one." in fleet.tasks["t"]["message"]
    assert [each.stop for each in fleet.asked] == ["one", "two", "four"]


def test_cancel_ends_every_task_and_later_ones_are_done():
    fleet = Running(PAIR)
    fleet.add(task("x", [1.5, 1], [7, 1]), task("y", [1, 4]), task("z", [2, 2], release=50))
    fleet.until("x", "started")
    fleet.send(e.Command.CANCEL)
    assert set(fleet.work_off(1).values()) == {"cancelled"}
    fleet.add(task("w", [2, 2]))
    fleet.until("w", "done")


def test_idle_robots_make_way_at_a_stop_and_in_a_door():
    fleet = Running({"a": (1, 1), "door": (4, 1.1), "stop": (6, 1)})
    fleet.map = rooms(NORTH_DOOR)
    fleet.add(task("t", [2, 1], acting(6, 1), robots=["a"]))
    assert fleet.work_off() == {"t": "done"}


def test_a_task_with_no_way_on_any_map_so_far_fails_at_once():
    fleet = Running({"a": (1, 1)}, grid=rooms(NORTH_DOOR, SOUTH_DOOR))
    fleet.map = rooms(NORTH_DOOR, SOUTH_DOOR, (2, 4, 2.5, 4.5))
    fleet.add(task("never", [7, 4]), task("wall", [4, 2.5]))
    assert "no way for a to stops[0] (7, 4)" in fleet.until("never", "failed", seconds=5)["message"]
    assert fleet.told("wall") == ["rejected"]


@pytest.mark.parametrize("boxes", [(NORTH_DOOR, SOUTH_DOOR), ((6.6, 3.6, 7.4, 4.4),)])
def test_a_task_that_comes_while_its_way_or_its_stop_is_blocked_waits(boxes):
    fleet = Running({"a": (1, 1)})
    fleet.map = rooms(*boxes)
    fleet.run(2)
    fleet.add(task("t", [7, 4]))
    fleet.run(10)
    assert fleet.tasks["t"]["message"].startswith("It waits")
    fleet.map = rooms()
    assert fleet.work_off() == {"t": "done"}


def test_a_task_that_is_cut_off_after_it_began_waits_but_not_for_ever():
    fleet = Running({"a": (1, 1)}, patience=30)
    fleet.add(task("cut", [1.5, 1], acting(7, 1)))
    fleet.until("cut", "started")
    fleet.map = rooms(NORTH_DOOR, SOUTH_DOOR)
    fleet.run(10)
    assert fleet.tasks["cut"]["message"].startswith("It waits")
    fleet.map = rooms()
    fleet.until("cut", "done")
    fleet.add(task("back", [6.5, 1], [1, 1]))
    fleet.until("back", "started")
    fleet.map = rooms(NORTH_DOOR, SOUTH_DOOR)
    assert "waited for 30 s" in fleet.until("back", "failed", seconds=40)["message"]


@pytest.mark.parametrize(
    "work",
    [
        {"cover": {"area": [[0.3, 0.3], [3.5, 0.3], [3.5, 4.7], [0.3, 4.7]], "sensor_radius": 0.6}},
        {"patrol": {"points": [[1, 1], [3, 1], [3, 4]]}},
        {"robots": goals(a=[1, 4])},
    ],
    ids=["cover", "patrol", "goal"],
)
def test_a_robot_breaks_off_its_mission_for_a_task_and_resumes(work):
    fleet = Running({"a": (1, 1), "b": (2, 3)})
    fleet.mission(id="m", **work)
    fleet.until("m", "started", "mission")
    fleet.run(1)
    fleet.add(task("t", acting(5, 1), robots=["a"]))
    fleet.until("t", "done")
    assert fleet.plans[-1].mission_id == fleet.state["mission"] == "m"
    if "patrol" in work:
        assert fleet.run(60, lambda: fleet.place("a")[0] < 3.5)
    else:
        fleet.until("m", "done", "mission")
    if "robots" in work:
        assert math.dist(fleet.place("a"), (1, 4)) < 0.1
    assert fleet.world.contacts() == []


def test_a_mission_s_own_tasks_are_planned_as_a_whole_and_the_mission_ends_with_them():
    fleet = Running(PAIR)
    tasks = [task("x", [2, 1], [2, 2]), task("y", [6, 4]), task("z", [1, 3], release=12)]
    fleet.mission(id="m", tasks=tasks)
    assert {each.id for each in fleet.next_plan().tasks} == {"x", "y", "z"}
    fleet.until("m", "done", "mission")
    assert fleet.work_off(1) == dict.fromkeys("xyz", "done")
    assert fleet.event("z", "started")["time"] >= 12
    fleet.mission(id="m", tasks=tasks[:1])  # run again
    assert fleet.run(60, lambda: fleet.told("m", "mission").count("done") == 2)
    assert fleet.told("x").count("done") == 2


def test_missions_are_answered_by_their_ids():
    fleet = Running(PAIR)
    fleet.mission(id="first", robots=goals(a=[7, 1]))
    fleet.until("first", "started", "mission")
    fleet.mission(id="first", robots=goals(a=[7, 1]))  # a repeat
    fleet.mission(id="typo", robts=[])
    fleet.mission(id="wall", robots=goals(a=[4, 2.5]))
    fleet.mission(id="second", robots=goals(a=[2, 1]))
    fleet.until("second", "done", "mission")
    fleet.mission(id="none", robots=goals(a=[1, 1], b=[1, 1]))
    assert fleet.run(30, lambda: fleet.told("none", "mission")[-1:] in [[end] for end in ENDS])
    assert fleet.told("first", "mission") == ["accepted", "started", "cancelled"]
    assert fleet.told("typo", "mission") == fleet.told("wall", "mission") == ["rejected"]
    assert [plan.mission_id for plan in fleet.plans] == ["first", "typo", "wall", "second", "none"]


def test_a_robot_does_not_go_back_to_the_goal_of_a_mission_that_is_done():
    fleet = Running(PAIR)
    fleet.mission(id="m", robots=goals(a=[2, 1]))
    fleet.until("m", "done", "mission")
    fleet.add(task("t", [2, 3]))
    fleet.work_off()
    fleet.run(10)
    assert math.dist(fleet.place("a"), (2, 3)) < 0.1
    assert fleet.plans[-1].mission_id is None
