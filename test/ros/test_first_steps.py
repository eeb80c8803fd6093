"""What a new user does first, with the nodes that sim.launch.py starts."""

import json
import math
import re
import shlex
import signal
from itertools import pairwise

import pytest
import yaml

from ros_support import convert  # isort: skip
from geometry_msgs.msg import PoseStamped
from std_msgs.msg import String

from support import EXAMPLES, ROOT


def test_the_readmes_commands_work_in_order_keep_their_stamps_and_raise_no_alarm(probe):
    readme = (ROOT / "README.md").read_text("utf-8").replace("\\\n", "")
    objective = re.search(r"sim\.launch\.py.* objective:=(\w+)", readme)[1]
    *_, topic, _, text = shlex.split(re.search(r"ros2 topic pub .*", readme)[0])
    example = EXAMPLES / "warehouse.yaml"
    probe.start("sim_node", mission_file=example, speed=8.0)
    nodes = [
        probe.start("planner_node", mission_file=example, objective=objective, use_sim_time=True),
        probe.start("executor_node", use_sim_time=True),
    ]
    statuses = probe.listen("pf_executor/status", String)
    names = [robot["name"] for robot in yaml.safe_load(example.read_text())["robots"]]
    poses = {name: probe.listen(f"{name}/pose", PoseStamped, 500) for name in names}

    def finish(plan):
        assert plan["robots"], plan["message"]
        wanted = {"plan_id": plan["id"], "done": True}.items()
        probe.until(lambda: statuses and wanted <= json.loads(statuses[-1].data).items(), 4)

    finish(first := probe.next_plan())
    moving = {name: moving_times(heard) for name, heard in poses.items()}
    began = min(times[0] for times in moving.values())
    for robot in first["robots"]:
        due = robot["trajectory"][-1]["t"]
        assert moving[robot["name"]][-1] - began == pytest.approx(due, rel=0.05, abs=1)

    probe.send(topic, String(data=(mission := yaml.safe_load(text)["data"])))
    finish(probe.next_plan())
    for robot in yaml.safe_load(mission)["robots"]:
        place = convert.place_from_pose(poses[robot["name"]][-1].pose)
        assert math.dist(place[:2], robot["goal"]) < 0.1
    assert "driving amr1 and amr2" in [json.loads(each.data)["message"] for each in statuses]
    figures = probe.until(lambda: probe.listen("pf_sim/status", String))
    assert json.loads(figures[-1].data)["contacts"] == []

    assert probe.call("cancel").success
    probe.next_plan("unknown")
    for node in nodes:
        node.send_signal(signal.SIGINT)
        log = node.communicate(timeout=60)[1]
        assert "[ERROR]" not in log
        assert not re.search(r"\[WARN\].*waiting for", log)


def moving_times(poses):
    """The simulated times at which the robot was somewhere new."""
    pairs = pairwise(poses)
    return [b.header.stamp.sec + b.header.stamp.nanosec / 1e9 for a, b in pairs if a.pose != b.pose]
