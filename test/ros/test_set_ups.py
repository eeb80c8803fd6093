"""The planner with what real systems publish, and with what faulty ones do."""

import itertools
import json
import math
import os
import signal
import time
from contextlib import closing, suppress
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest
from scipy import ndimage

from rig import goals, rooms, save_map  # isort: skip
from rosgraph_msgs.msg import Clock
from std_msgs.msg import String

from pf_planner.model.grids import OccupancyMap
from ros_support import Probe, assert_timed, convert, stamped
from support import floor

START, GOAL = (1.0, 1.0, 0.0), (3.0, 1.0)
ENDLESS = "n(1..100000). :- n(A), n(B), n(C), A + B + C < 0."


def grid(cells, origin=(0, 0, 0)):
    return convert.map_message(OccupancyMap(cells, 0.05, origin), "map", 0)


def children(process):
    found = []
    for task in Path(f"/proc/{process.pid}/task").iterdir():
        with suppress(FileNotFoundError, ProcessLookupError):  # the thread has ended since
            found += map(int, (task / "children").read_text().split())
    return found


def is_running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rsplit(")", 1)[1].split()[0] != "Z"
    except OSError:
        return False


def megabytes(process):
    pages = int(Path(f"/proc/{process.pid}/statm").read_text().split()[1])
    return pages * os.sysconf("SC_PAGE_SIZE") / 2**20


def start(probe, *arguments, **parameters):
    process = probe.start("planner_node", *arguments, robots=["a"], **parameters)
    probe.latch("map", grid(rooms()))
    probe.latch("a/pose", stamped(START))
    return process


def assert_plans(probe, goal=GOAL):
    probe.request(robots=goals({"a": goal}))
    plan = probe.next_plan("optimal")
    assert_timed(probe.path("a", plan), START, goal)
    return plan


def test_the_inputs_may_come_in_any_order(domain):
    """Each order has its own namespace, and the map's topic is remapped out of it."""
    steps = {
        "map": lambda probe: probe.latch("floor", grid(rooms())),
        "pose": lambda probe: probe.latch("a/pose", stamped(START)),
        "mission": lambda probe: probe.request(robots=goals({"a": GOAL})),
    }
    for order in list(itertools.permutations(steps))[::2]:
        namespace = f"/site/{'_'.join(order)}"
        with closing(Probe(namespace)) as probe:
            remaps = "-r", f"__ns:={namespace}", "-r", "map:=floor"
            probe.start("planner_node", *remaps, robots=["a"])
            awaited = {"map": f"{namespace}/floor", "pose": f"{namespace}/a/pose"}
            for step in order:
                for topic in awaited.values():
                    probe.until(lambda probe=probe, topic=topic: f" on {topic}" in probe.status)
                steps[step](probe)
                awaited.pop(step, None)
            assert_timed(probe.path("a", probe.next_plan("optimal")), START, GOAL)


def test_simulated_time_may_start_late_stand_still_and_jump_back(probe):
    start(probe, use_sim_time=True)
    probe.request(robots=goals({"a": GOAL}))
    probe.until(lambda: probe.status == "waiting for the time on /clock")
    now = [500]
    probe.node.create_timer(
        0.02, lambda: probe.latch("/clock", Clock(clock=convert.header("", now[0] * 10**9).stamp))
    )
    assert probe.next_plan("optimal")["start_time"] == 500
    now[0] = 3
    probe.until(lambda: probe.heard["/diagnostics"][-1].header.stamp.sec == 3)
    assert assert_plans(probe)["start_time"] == 3


def test_a_costmap_is_not_inflated_twice(probe):
    walls = floor(4, 2, (1.9, 0, 2.1, 0.7), (1.9, 1.3, 2.1, 2))
    metres = ndimage.distance_transform_edt(walls == 0) * 0.05
    costs = np.where(metres <= 0.22, 99, 98 * np.exp(-3 * (metres - 0.22)))
    start(probe)
    probe.latch("map", grid(np.where(walls, 100, costs).astype(np.int8)))
    plan = assert_plans(probe)
    assert all(abs(each["y"] - 1) < 0.04 for each in plan["robots"][0]["trajectory"])


@pytest.mark.skipif(not find_spec("map_msgs"), reason="needs ROS 2's map_msgs")
def test_a_costmaps_updates_are_followed(probe):
    from map_msgs.msg import OccupancyGridUpdate

    start(probe, "-r", "map:=costmap")
    probe.latch("costmap", grid(rooms()))
    assert_plans(probe, (7, 1))
    wall = OccupancyGridUpdate(x=78, y=0, width=4, height=120, data=[100] * 480)
    probe.send("costmap_updates", wall)
    assert "until it clears: the goal of a (7, 1)" in probe.next_plan("feasible")["message"]


def log_of(process):
    process.send_signal(signal.SIGINT)
    return process.communicate(timeout=60)[1]


@pytest.mark.skipif(bool(find_spec("map_msgs")), reason="needs a ROS without map_msgs")
def test_updates_that_cannot_be_followed_and_masks_that_are_not_used_get_a_warning(probe):
    planner = start(probe)
    probe.latch("map_updates", String())
    for topic, corner in (("keepout_filter_mask", 5), ("a/keepout_filter_mask", 6)):
        probe.latch(topic, grid(floor(1, 1, (0, 0, 1, 1)), (corner, 4, 0)))
    assert_plans(probe)
    probe.await_reports(2)
    log = log_of(planner)
    assert log.count("changes to the map on /map_updates are not followed") == 1
    assert log.count("the keep-out mask on /a/keepout_filter_mask is not used") == 1
    assert log.count("the pose of a on /a/pose: its stamps are zero") == 1


def test_a_map_that_slam_keeps_growing(probe):
    start(probe)
    known = rooms()[:, :70]
    probe.latch("map", grid(known))
    first = assert_plans(probe)
    probe.request(robots=goals({"a": (7, 1)}))
    assert "off the map" in probe.next_plan("invalid")["message"]
    for border in (10, 20, 30):
        grown = np.pad(rooms(), border, constant_values=-1)
        probe.latch("map", grid(grown, (-border * 0.05, -border * 0.05, 0)))
        probe.await_reports(1)
    assert_timed(probe.path("a", first), START, GOAL)
    assert_plans(probe, (7, 1))


def test_a_robot_whose_goal_a_new_map_shuts_off_stands_until_it_clears(probe):
    start(probe)
    assert_plans(probe, (7, 1))
    probe.latch("map", grid(rooms((3.9, 0, 4.1, 6))))
    plan = probe.next_plan("feasible")
    assert "The new map blocks the path of a" in plan["message"]
    assert "left until it clears: the goal of a" in plan["message"]
    assert len(probe.path("a", plan).poses) == 1
    probe.latch("map", grid(rooms()))
    assert_timed(probe.path("a", probe.next_plan("optimal")), START, (7, 1))


def test_broken_grids_are_named_and_survived(probe):
    start(probe)
    short, flat, lost, empty = (grid(rooms()) for _ in range(4))
    short.info.width, flat.info.resolution, lost.info.origin.position.x = 7, 0.0, math.nan
    empty.info.width, empty.data = 0, []
    for broken, why in ((short, "holds"), (flat, "resolution"), (lost, "NaN"), (empty, "0 x")):
        probe.latch("map", broken)
        probe.until(lambda why=why: "the map on /map (" in probe.status and why in probe.status)
    probe.latch("map", grid(rooms()))
    assert_plans(probe)


def test_after_a_flood_the_last_mission_stands(probe):
    start(probe)
    assert_plans(probe)
    for number in range(500):
        probe.request(robots=goals({"a": (2 + number / 500, 4)}))
        probe.send("pf_planner/mission", String(data="]"))
    probe.request(robots=goals({"a": (7, 5)}))
    plans = probe.heard["pf_planner/plan"]

    def last_end():
        robots = json.loads(plans[-1].data)["robots"]
        return robots and robots[0]["steps"][-1]

    probe.until(lambda: last_end() == [7, 5])


@pytest.fixture
def endless(probe, tmp_path):
    """A planner whose solver process is busy, and that process's id."""
    (tmp_path / "endless.lp").write_text(ENDLESS)
    (tmp_path / "m.yaml").write_text("rules: [endless.lp]\ntime_limit: 600")
    planner = start(probe, mission_file=tmp_path / "m.yaml")
    probe.until(lambda: probe.status.startswith("solving") and children(planner))
    probe.await_reports(1)
    return planner, children(planner)


def test_a_killed_solver_costs_one_mission(probe, endless):
    for pid in endless[1]:
        os.kill(pid, signal.SIGKILL)
    assert "clingo" in probe.next_plan("unknown")["message"]
    probe.request(robots=goals({"a": GOAL}), engine="asp")
    probe.next_plan("optimal")


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
def test_no_solver_outlives_the_node(probe, endless, stop):
    planner, solvers = endless
    planner.send_signal(stop)
    assert "Traceback" not in planner.communicate(timeout=60)[1]
    probe.until(lambda: not any(map(is_running, solvers)))


@pytest.mark.parametrize("node", ["planner_node", "executor_node", "sim_node"])
def test_ctrl_c_during_start_up_is_quiet(probe, tmp_path, node):
    process = probe.start(node, map_file=save_map(rooms(), tmp_path))
    while "rclpy" not in Path(f"/proc/{process.pid}/maps").read_text():
        assert process.poll() is None, process.communicate()[1]
        time.sleep(0.01)
    process.send_signal(signal.SIGINT)
    assert "Traceback" not in process.communicate(timeout=60)[1]
    assert process.returncode == 0


def test_memory_stays_flat_over_hundreds_of_missions(probe):
    planner, sizes = start(probe, "--log-level", "fatal"), []
    for number in range(500):
        if number % 10 == 0:
            probe.latch("map", grid(floor(3, 2, (0, 0, 0.05 + number // 10 % 50 * 0.05, 0.1))))
        engine = "auto" if number % 5 else "asp"
        probe.request(robots=goals({"a": (1.5 + number / 1000, 1)}), engine=engine)
        probe.next_plan("optimal")
        sizes.append(megabytes(planner))
    print(f"{sizes[199]:.1f} MB after 200 missions, {sizes[-1]:.1f} MB after 500")
    assert sizes[-1] < sizes[199] + 4
    assert len(solvers := children(planner)) <= 1
    planner.send_signal(signal.SIGINT)
    planner.communicate(timeout=60)
    assert not any(map(is_running, solvers))
