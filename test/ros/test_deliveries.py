"""Tasks, events, the state file and the client, with the real nodes over DDS."""

import json
import random
import subprocess
import sys
import time
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from manual import DOCS, blocks, commands, write_files

from ros_support import convert, stamped  # isort: skip

from std_msgs.msg import String

import pf_planner
from pf_planner.cli.main import main
from pf_planner.formats.maps import read_map
from pf_planner.ros.topics import STATE_TOPIC
from support import EXAMPLES

MAP, PAGE = EXAMPLES / "maps" / "warehouse.yaml", DOCS / "deliveries.md"
ROBOTS = ["amr1", "amr2"]


def start_robots(probe, *poses):
    probe.start("sim_node", map_file=MAP, robots=ROBOTS, start_poses=poses, speed=6.0)
    probe.start("executor_node", robots=ROBOTS, use_sim_time=True)


def test_the_manuals_commands_and_python(probe, tmp_path, monkeypatch, capsys):
    write_files(PAGE, tmp_path)
    monkeypatch.chdir(tmp_path)
    start_robots(probe, 10.0, 4.25, 3.14, 15.0, 12.2, 0.0)
    probe.start("planner_node", robots=ROBOTS, use_sim_time=True)
    probe.until(lambda: probe.status.startswith("ready"))
    for command in commands(PAGE):
        assert main([*command[1:], "--timeout", "200"]) == 0
    lines = capsys.readouterr().out.splitlines()
    assert lines[:2] == ["bolts: done (amr1)", "fuse: done (amr2)"]
    assert "tasks: 2 done" in lines
    exec(*blocks(PAGE, "python"))
    assert capsys.readouterr().out.split() == [
        "accepted",
        "started",
        "stop_made",
        "stop_made",
        "done",
    ]

    def send(text, *options):
        (tmp_path / "work.yaml").write_text(text)
        return main(["send", "work.yaml", *options]), "".join(capsys.readouterr())

    code, said = send(
        "add: [{id: wall, stops: [[9, 3]]}, {id: far, release: 999, stops: [[2, 2]]}]"
    )
    assert (code, said.count("wall: rejected"), said.count("far: queued")) == (2, 1, 1)
    assert send("cancel: [far]")[0] == 0
    assert send("add: [{id: far, stops: [[2, 2]]}]", "--wait")[0] == 1
    assert "the planner has no task nothing" in send("cancel: [nothing]")[1]
    (tmp_path / "stops.yaml").write_text("waypoints: [[20.0, 5.0]]")
    assert send("{id: round, visit: stops.yaml}", "--wait") == (0, "round: done\n")
    plans = probe.heard["pf_planner/plan"]
    probe.until(lambda: plans and json.loads(plans[-1].data).get("mission_id") == "round")


def test_with_no_planner_the_commands_say_so(domain, capsys):
    assert main(["status", "--timeout", "0.5"]) == 3
    assert "no planner answers as /pf_planner" in capsys.readouterr().err


def test_a_planner_that_is_killed_at_random_moments_loses_and_repeats_nothing(probe, tmp_path):
    start_robots(probe, 1.4, 2.0, 0.0, 1.4, 12.0, 0.0)
    asked = {}

    def answer(robot, message):
        request = json.loads(message.data)
        asked[request["id"]] = request["task"], request["stop"]
        results[robot].publish(String(data=json.dumps({"id": request["id"], "ok": True})))

    results = {r: probe.node.create_publisher(String, f"{r}/action_result", 10) for r in ROBOTS}
    for robot in ROBOTS:
        topic = f"{robot}/action_request"
        probe.node.create_subscription(String, topic, lambda m, r=robot: answer(r, m), 10)
    states, chance, names = probe.listen(STATE_TOPIC, String), random.Random(0), []
    settings = {"robots": ROBOTS, "use_sim_time": True, "state_file": tmp_path / "fleet.db"}
    for number in range(2):
        planner = probe.start("planner_node", **settings)
        tasks = [
            {
                "id": f"t{number}_{y}",
                "stops": [
                    {"at": [x, y + number / 2], "action": "go", "dwell": 1} for x in (2, 3.5)
                ],
            }
            for y in (2, 11)
        ]
        with pf_planner.Client(timeout=120) as client:
            names += [each["id"] for each in client.send({"add": tasks})]
        moment = time.monotonic() + chance.uniform(0, 4)
        probe.until(lambda moment=moment: time.monotonic() > moment)
        planner.kill()
        planner.wait()
    probe.start("planner_node", **settings)

    def ends():
        return {task["id"]: task["state"] for task in json.loads(states[-1].data)["tasks"]}

    probe.until(lambda: states and ends() == dict.fromkeys(names, "done"), patience=3)
    assert Counter(asked.values()) == {(n, f"stops[{k}]"): 1 for n in names for k in (0, 1)}


def test_a_sender_does_not_wait_for_a_task_that_a_new_planner_has_never_heard_of(probe, tmp_path):
    (work := tmp_path / "work.yaml").write_text("[{id: late, release: 999, stops: [[2, 2]]}]")
    planner, states = probe.start("planner_node", robots="a"), probe.listen(STATE_TOPIC, String)
    probe.serve(MAP, {"a": (1.4, 2.0, 0.0)})
    command = [sys.executable, "-m", "pf_planner", "send", work, "--wait", "--timeout", "200"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as sender:
        probe.until(lambda: states and "late" in states[-1].data)
        probe.await_reports(2)
        planner.kill()
        planner.wait()
        probe.start("planner_node", robots="a")
        assert "late: failed. The planner no longer knows it." in sender.communicate()[0]
    assert sender.returncode == 1


@pytest.mark.parametrize("parameter", ["state_file", "site_file"])
def test_a_file_that_cannot_be_used_is_reported_and_left_alone(domain, tmp_path, parameter):
    (path := tmp_path / "bad").write_text(text := "zones: 5\n" * 200)
    node = [sys.executable, "-m", "pf_planner.ros.main", "planner_node", "--ros-args"]
    done = subprocess.run([*node, "-p", f"{parameter}:={path}"], capture_output=True, timeout=120)
    assert done.returncode == 2
    assert f"error: parameter {parameter}: {path}" in done.stderr.decode()
    assert path.read_text() == text


def test_the_site_file_and_the_speed_mask_bind_a_mission(probe, tmp_path):
    keys = {"map": str(MAP), "roadmap": {"safety_margin": 0.1}, "speed_mask": {"base": 100}}
    (site := tmp_path / "site.yaml").write_text(json.dumps(keys))
    probe.start("planner_node", robots=["amr1"], site_file=site)
    grid = read_map(MAP)
    mask = replace(grid, cells=np.full(grid.cells.shape, 60))
    probe.latch("speed_filter_mask", convert.map_message(mask, "map", 0))
    probe.latch("amr1/pose", stamped((1.4, 2.0, 0.0)))
    probe.until(lambda: probe.status.startswith("ready"))
    probe.request(robots=[{"name": "amr1", "goal": [3.4, 2.0]}], roadmap={"safety_margin": 0})
    plan = probe.next_plan()
    assert plan["safety_margin"] == 0.1
    assert max(each["v"] for each in plan["robots"][0]["trajectory"]) == pytest.approx(0.2)
