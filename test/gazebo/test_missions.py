"""Our own nodes drive four robots under real physics, and none touches anything."""

import json
import math

import numpy as np
import pytest

from support import fleet, floor

# Two rooms of 3.4 by 5 m, and a door of 1.2 m between them.
WIDTH, HEIGHT = 7, 5
ROOMS = floor(
    WIDTH,
    HEIGHT,
    *((0, 0, 7, 0.1), (0, 4.9, 7, 5), (0, 0, 0.1, 5), (6.9, 0, 7, 5)),
    *((3.4, 0, 3.6, 1.9), (3.4, 3.1, 3.6, 5)),
)
STARTS = ([1, 1, 0], [1, 4, 0], [6, 4, 3.14], [6, 1, 1.57])
IDLE_FLEET = fleet(*((start, None) for start in STARTS))


@pytest.fixture(params=["makespan", "time"])
def run(request, gazebo, probe, mission_file):
    """Runs a mission until the executor's status is `finished`, and gives the bridge and plan."""
    from std_msgs.msg import String

    def run_mission(finished, **mission):
        bridge = gazebo(ROOMS, objective=request.param, **mission)
        bridge.lockstep = True
        plans, reports = probe.heard["pf_planner/plan"], probe.listen("/pf_executor/status", String)
        names, clock = list(bridge.commands), {"use_sim_time": True}
        probe.start("sim_node", mission_file=mission_file, map_only=True, **clock)
        probe.start("executor_node", robots=names, **clock)
        probe.start("planner_node", mission_file=mission_file, robots=names, **clock)
        bridge.run_until(lambda: plans, 240, lambda: probe.status)
        plan, first, last = json.loads(plans[0].data), {}, {}
        assert plan["status"] in ("optimal", "feasible"), plan["message"]

        def status():
            return json.loads(reports[-1].data) if reports else {}

        def over():
            assert bridge.server.contacts == {}
            for name, state in bridge.server.states.items():
                if abs(state.speed) > 0.01 or abs(state.turn_rate) > 0.05:
                    first.setdefault(name, bridge.server.time)
                    last[name] = bridge.server.time
            return status().get("plan_id") == plan["id"] and finished(status())

        planned = max(robot["trajectory"][-1]["t"] for robot in plan["robots"])
        bridge.run_until(over, 2 * planned * (1 + ("patrol" in mission)) + 10, status)
        for robot in plan["robots"] if "patrol" not in mission else ():
            took, due = last[robot["name"]] - min(first.values()), robot["trajectory"][-1]["t"]
            print(f"{robot['name']} took {took:.1f} simulated s; its stamp is {due:.1f} s")
            assert took == pytest.approx(due, rel=0.05)
        bridge.run_for(1)
        assert bridge.server.contacts == {}
        return bridge, plan

    return run_mission


def assert_resting_at(state, place):
    print(f"rests {math.dist(state[:2], place[:2]):.3f} m from its place")
    assert math.dist(state[:2], place[:2]) < 0.05
    assert (state.speed, state.turn_rate) == pytest.approx((0, 0), abs=0.01)


def test_four_robots_change_rooms_through_one_door(run):
    goals = ([6, 4, 0], [6, 1, -1.57], [1, 1, 3.14], [1, 4, 1.57])
    bridge, _ = run(lambda status: status["done"], robots=fleet(*zip(STARTS, goals, strict=True)))
    for state, goal in zip(bridge.server.states.values(), goals, strict=True):
        assert_resting_at(state, goal)
        assert abs(math.remainder(state.yaw - goal[2], math.tau)) < 0.1


def test_four_robots_cover_both_rooms(run):
    from scipy.spatial import cKDTree

    bridge, plan = run(
        lambda status: status["done"], robots=IDLE_FLEET, cover={"sensor_radius": 1.0}
    )
    for robot in plan["robots"]:
        end = robot["trajectory"][-1]
        assert_resting_at(bridge.server.states[robot["name"]], (end["x"], end["y"]))
    driven = np.concatenate([np.array(trail)[:, :2] for trail in bridge.trails.values()])
    free = (np.argwhere(ROOMS == 0)[:, ::-1] + 0.5) * 0.05
    share = np.mean(cKDTree(driven).query(free)[0] <= 1.0)
    print(f"{share:.1%} of the floor came within range")
    assert share > 0.95


def test_four_robots_patrol_two_laps(run):
    points = [[x, y] for x in (0.8, 2.6, 4.4, 6.2) for y in (0.8, 2.5, 4.2)]

    def two_laps(status):
        """`lap` counts finished laps; a robot that only stands guard may report none."""
        laps = [robot["lap"] for robot in status["robots"].values() if not robot["done"]]
        return min(laps, default=0) >= 2

    bridge, _ = run(two_laps, robots=IDLE_FLEET, patrol={"points": points})
    trails = np.array(list(bridge.trails.values()))[..., :2]
    for point in points:
        near = (np.linalg.norm(trails - point, axis=2) < 0.1).any(axis=0)
        visits = np.count_nonzero(np.diff(near.astype(int), prepend=0) == 1)
        guarded = near[-len(near) // 4 :].all()
        assert visits >= 2 or guarded, f"{point} was visited {visits} times"
