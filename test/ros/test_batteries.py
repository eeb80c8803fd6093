"""A battery that is lower than the planner was told, with the real nodes over DDS."""

import json

import yaml

from rig import rooms, save_map  # isort: skip

from sensor_msgs.msg import BatteryState
from std_msgs.msg import String

from pf_planner.ros.topics import EVENTS

BATTERY = {"runtime": 150, "charge_time": 20, "reserve": 0.15}
SITE = {"chargers": [[1.0, 1.0, 0.0]], "robot_defaults": {"battery": BATTERY}}
STOPS = [{"at": at, "dwell": 6} for at in ([3, 1.3], [6, 1.3], [6, 4.7], [3, 4.7])]


def test_the_simulator_drains_and_a_measured_level_gets_its_robot_charged(probe, tmp_path):
    grid = save_map(rooms(), tmp_path)
    robot = {"name": "a", "start": [2.0, 1.0, 0.0], "battery": {"level": 0.45}}
    (truth := tmp_path / "truth.yaml").write_text(
        yaml.safe_dump({**SITE, "map": grid.name, "robots": [robot]})
    )
    (site := tmp_path / "site.yaml").write_text(yaml.safe_dump(SITE))
    states = probe.listen("a/battery_state", BatteryState, 1000)
    events = probe.listen("pf_planner/events", String, EVENTS)
    probe.start("sim_node", mission_file=truth, speed=6.0)
    probe.start("executor_node", robots=["a"], use_sim_time=True)
    probe.start("planner_node", robots=["a"], site_file=site, use_sim_time=True)
    probe.until(lambda: states and probe.status.startswith(("ready", "optimal", "feasible")))

    def told():
        return [json.loads(each.data)["event"] for each in events]

    probe.request(id="round", visit=STOPS, time_limit=30)
    probe.until(lambda: "done" in told(), patience=3)
    levels = [state.percentage for state in states]
    charging = [s.power_supply_status == s.POWER_SUPPLY_STATUS_CHARGING for s in states]
    assert told().count("stop_made") == len(STOPS) and "shortfall" not in told()
    assert BATTERY["reserve"] <= min(levels) < levels[0] <= 0.45
    assert any(charging) and not charging[-1]
    assert max(levels[charging.index(True) :]) > levels[charging.index(True)] + 0.1
