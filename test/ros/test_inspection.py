"""The inspection example over DDS, with the example's own camera node."""

import json
import subprocess
import sys

import yaml

import ros_support  # noqa: F401  # isort: skip

from std_msgs.msg import String

from pf_planner.ros.topics import EVENTS_TOPIC
from support import EXAMPLES

ROBOTS = ["amr1", "amr2"]
MISSION = yaml.safe_load((EXAMPLES / "inspection.yaml").read_text())


def test_each_photo_is_asked_for_once_and_a_blurred_or_missing_one_is_reported(probe):
    camera = [sys.executable, EXAMPLES / "nodes" / "camera.py", *ROBOTS, "--ros-args"]
    faults = ["-p", "blurred:=[gauge_2]", "-p", "ignored:=[switchboard]"]
    events = probe.listen(EVENTS_TOPIC, String, 100)
    asked = {robot: probe.listen(f"{robot}/action_request", String, 20) for robot in ROBOTS}
    with subprocess.Popen([*camera, *faults]) as node:
        try:
            probe.until(
                lambda: all(probe.node.count_publishers(f"{r}/action_result") for r in ROBOTS)
            )
            starts = [value for robot in MISSION["robots"] for value in robot["start"]]
            settings = {"robots": ROBOTS, "use_sim_time": True}
            floor = EXAMPLES / MISSION["map"]
            probe.start("sim_node", map_file=floor, robots=ROBOTS, start_poses=starts, speed=6.0)
            probe.start("executor_node", action_timeout=20.0, **settings)
            probe.start("planner_node", mission_file=EXAMPLES / "inspection.yaml", **settings)
            probe.until(lambda: any('"done"' in event.data for event in events), patience=3)
        finally:
            node.kill()
    stops = {robot: [json.loads(each.data)["stop"] for each in asked[robot]] for robot in ROBOTS}
    assert sorted(stops["amr1"] + stops["amr2"]) == sorted(
        stop["name"] for stop in MISSION["visit"]
    )
    assert "sprinkler_valve" in stops["amr2"]
    told = {e.get("stop"): e["message"] for e in (json.loads(event.data) for event in events)}
    assert "the photo is blurred" in told["gauge_2"]
    assert "no result" in told["switchboard"]
