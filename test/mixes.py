"""Seeded missions that mix every kind of work and site rule, and a plain reading of their plans."""

import math
import random

import numpy as np
from matplotlib.path import Path as Outline

from support import floor, floor_mission

# Two rooms with two doors, and a pillar.
WALLS = ((4.9, 0, 5.1, 1.0), (4.9, 2.4, 5.1, 4.6), (4.9, 6.0, 5.1, 7), (7.3, 3.3, 7.7, 3.7))
SPOTS = [(x, y) for x in (0.8, 2.0, 3.2, 6.6, 9.2) for y in (0.8, 2.1, 3.5, 4.9, 6.2)]


def box(left, bottom, right, top):
    return [[left, bottom], [right, bottom], [right, top], [left, top]]


def mixed_keys(seed):
    """Each has a plan, bar some with `disjoint_paths`."""
    chance = random.Random(seed)
    spots = chance.sample(SPOTS, len(SPOTS))
    names = "abc"[: chance.randint(1, 3)]

    def stop():
        at = [*spots.pop(), *([chance.uniform(-3, 3)] if chance.random() < 0.5 else [])]
        if chance.random() < 0.3:
            return at[:2]
        return {"at": at, "dwell": chance.choice([0, 2, 9]), "action": chance.choice([None, "tap"])}

    def some_stops():
        stops = [stop() for _ in range(chance.randint(1, 3))]
        if isinstance(stops[0], dict):
            stops[0]["robots"] = [chance.choice(names)]
        return stops

    robots = [
        {"name": name, "start": [*spots.pop(), 0], "max_speed": chance.choice([0.4, 0.8])}
        for name in names
    ]
    keys = {"robots": robots, "objective": chance.choice(["time"] * 3 + ["makespan", "any"])}
    keys |= {"engine": chance.choice(["auto", "auto", "asp"]), "time_limit": 2}
    work = chance.sample(
        ["goal", "visit", "targets", "tasks", "cover", "patrol"], chance.randint(1, 3)
    )
    if "goal" in work and "patrol" not in work:
        robots[0]["goal"] = spots.pop()
    if "visit" in work:
        keys["visit"] = some_stops()
    if "targets" in work and "patrol" not in work:
        keys["targets"] = [stop() for _ in range(chance.randint(1, 3))]
    if "patrol" in work:
        keys["patrol"] = {"points": [stop(), *some_stops()]}
    if "cover" in work:
        keys["cover"] = {"area": box(0, 0, 4.9, 4), "sensor_radius": 0.7}
        keys["cover"] |= chance.choice([{}, {"angle": 1.0}, {"holes": [box(3.8, 2.6, 4.3, 3.2)]}])
    if "tasks" in work:
        keys["tasks"] = [
            {"id": f"t{n}", "stops": [stop(), stop()], "release": chance.choice([0, 25])}
            | {"priority": chance.randint(0, 1)}
            for n in range(chance.randint(1, 3))
        ]
    zones = [
        {"area": box(4.2, 0.5, 5.8, 2.9), "capacity": 1},
        {"area": box(4.4, 4.3, 5.6, 6.3), "direction": chance.choice([0, math.pi])},
        {"area": box(6, 0, 8, 3), "max_speed": 0.2},
        {"area": box(7.2, 4.2, 8.4, 7), "barred": chance.choice([True, ["a"]])},
    ]
    keys["zones"] = chance.sample(zones, chance.randint(0, 3))
    if chance.random() < 0.4:
        battery = {"runtime": 120, "charge_time": 40, "level": chance.choice([0.6, 1])}
        keys["robot_defaults"] = {"battery": battery}
        keys["chargers"] = [[*spots.pop(), 1.0] for _ in range(chance.randint(1, 2))]
    elif chance.random() < 0.15:
        keys["constraints"] = {"disjoint_paths": True}
    return keys


def mixed_mission(keys):
    return floor_mission(floor(10, 7, *WALLS), **keys)


def assert_kept(keys, plan):
    """Holds the plan's JSON to the mission's keys by sampling, with none of the checker's code."""
    times, inside = np.arange(0.013, plan["duration"], 0.05), {}
    for robot in plan["robots"]:
        points = robot["trajectory"]
        stamps, *axes = np.array([(p["t"], p["x"], p["y"]) for p in points]).T
        path = np.column_stack([np.interp(times, stamps, axis) for axis in axes])
        moves = np.diff(path, axis=0)
        for number, zone in enumerate(keys["zones"]):
            within = Outline(zone["area"]).contains_points(path)
            inside[number] = inside.get(number, 0) + (within & (times <= stamps[-1]))
            own = moves[within[1:] & within[:-1]]
            if "direction" in zone:
                assert (own @ [math.cos(zone["direction"]), 0] > -1e-6).all()
            assert (np.hypot(*own.T) <= 0.05 * zone.get("max_speed", 9) + 1e-4).all()
            if zone.get("barred") in (True, [robot["name"]]):
                low, high = np.array(zone["area"])[[0, 2]]
                gaps = np.hypot(*np.maximum(np.maximum(low - path, path - high), 0).T)
                assert (gaps >= robot["radius"] - 1e-6).all()
        if battery := keys.get("robot_defaults", {}).get("battery"):
            level, chargers = battery["level"], np.array(keys["chargers"])[:, :2]
            for place in path[times <= stamps[-1]]:
                on = np.hypot(*(chargers - place).T).min() < 1e-6
                level += 0.05 / battery["charge_time"] if on else -0.05 / battery["runtime"]
                level = min(level, 1)
                assert level > 0.1 - 0.005
    for number, zone in enumerate(keys["zones"]):
        assert np.max(inside[number], initial=0) <= zone.get("capacity", 9)
    lists = {key: keys.get(key, ()) for key in ("visit", "targets")}
    for key, stops in {**lists, "points": keys.get("patrol", {}).get("points", ())}.items():
        for number, stop in enumerate(stops):
            assert _made(plan, stop, f"{key}[{number}]", None), (key, number)
    for task in keys.get("tasks", ()):
        (told,) = (each for each in plan["tasks"] if each["id"] == task["id"])
        first, second = (
            _made(plan, stop, f"stops[{number}]", task["id"])[0]
            for number, stop in enumerate(task["stops"])
        )
        assert first[0] == second[0] == told["robot"]
        assert task["release"] <= told["start"] <= first[1] <= second[1] <= told["finish"] + 1e-6


def _made(plan, stop, name, task):
    """The robot and the time of each waypoint that makes the stop as it was asked for."""
    asked = stop if isinstance(stop, dict) else {"at": stop}
    found = []
    for robot in plan["robots"]:
        points = robot["trajectory"]
        for before, point in zip([points[0], *points], points, strict=False):
            if (point.get("stop"), point.get("task")) == (name, task):
                assert math.dist((point["x"], point["y"]), asked["at"][:2]) < 1e-6
                assert robot["name"] in asked.get("robots", [robot["name"]])
                assert point.get("action") == asked.get("action")
                assert point["t"] - before["t"] >= asked.get("dwell", 0) - 1e-6
                for yaw in asked["at"][2:]:
                    assert abs(math.remainder(point["yaw"] - yaw, math.tau)) < 1e-3
                found.append((robot["name"], point["t"]))
    return found
