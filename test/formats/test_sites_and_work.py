"""Site files, zones, chargers, batteries, stops and tasks: what is read, and what is refused."""

import shutil

import pytest
import yaml

from pf_planner import InputError, load_mission, make_mission
from pf_planner.model.site import Battery
from support import EXAMPLES, floor, floor_mission, grid_mission

ROOM, SQUARE = floor(8, 6), [[4, 4], [5, 4], [5, 5], [4, 5]]
ROBOTS = [{"name": "amr1", "start": [1, 1]}, {"name": "amr2", "start": [3, 1]}]
BATTERY = {"runtime": 600, "charge_time": 300}


def test_a_mission_adds_to_its_site_and_its_single_values_win(tmp_path):
    shutil.copytree(EXAMPLES / "maps", tmp_path / "plant")
    site = {
        "map": "warehouse.yaml",
        "speed_mask": {"file": "warehouse.yaml", "multiplier": -0.5},
        "zones": [{"name": "door", "area": SQUARE, "capacity": 1}],
        "chargers": [[1.4, 2.0, 3.14]],
        "roadmap": {"safety_margin": 0.1, "cell_size": 0.6},
        "robot_defaults": {"radius": 0.2, "max_speed": 1.0, "battery": BATTERY},
    }
    mission = {
        "site": "plant/site.yaml",
        "zones": [{"area": SQUARE, "max_speed": 0.2}],
        "roadmap": {"safety_margin": 0.07},
        "robot_defaults": {"max_speed": 0.3, "battery": {"reserve": 0.2}},
        "robots": [{"name": "amr1", "start": [1.4, 2.0], "battery": {"level": 0.5}}],
    }
    (tmp_path / "plant" / "site.yaml").write_text(yaml.safe_dump(site))
    (tmp_path / "m.yaml").write_text(yaml.safe_dump(mission))
    read = load_mission(tmp_path / "m.yaml")
    assert [zone.name for zone in read.zones] == ["door", "zones[1]"]
    assert (read.roadmap.safety_margin, read.roadmap.cell_size) == (0.07, 0.6)
    assert (read.drives[0].radius, read.drives[0].max_speed) == (0.2, 0.3)
    assert read.robots[0].battery == Battery(600, 300, level=0.5, reserve=0.2)
    assert (read.speed_mask.base, read.speed_mask.multiplier) == (100, -0.5)
    in_python = make_mission(site=tmp_path / "plant" / "site.yaml", robots=mission["robots"])
    assert in_python.chargers == read.chargers


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("visit: [[1, 2]]", "site.yaml: 'visit' belongs in a mission"),
        ("site: site.yaml", "'site' belongs in a mission"),
        ("zone: []", "site.yaml: unknown key 'zone'; did you mean 'zones'"),
        ("image: a.png", "is a map, not a site file"),
        ("map: none.yaml", r"site.yaml: map: .*none.yaml: no such file"),
    ],
)
def test_a_bad_site_file_is_named(tmp_path, text, message):
    (tmp_path / "site.yaml").write_text(text)
    with pytest.raises(InputError, match=message):
        make_mission(site=tmp_path / "site.yaml", robots=ROBOTS)


@pytest.mark.parametrize(
    "keys",
    [
        {"zones": [{"area": SQUARE, "barred": True}]},
        {"chargers": [[6, 1]]},
        {"robot_defaults": {"battery": BATTERY}},
        {"tasks": [{"stops": [[6, 1]]}]},
        {"visit": [{"at": [6, 1]}]},
        {"patrol": {"points": [[6, 1], {"at": [6, 3]}]}},
    ],
    ids=lambda keys: next(iter(keys)),
)
def test_real_work_is_planned_in_seconds_unless_told_otherwise(keys):
    assert floor_mission(ROOM, ROBOTS, **keys).objective == "time"
    assert floor_mission(ROOM, ROBOTS, objective="any", **keys).objective == "any"


def test_stops_are_named_by_their_place_in_the_list():
    visit = [[6, 1], {"at": [6, 3, 1.5], "dwell": 2}, {"at": [6, 5], "name": "gauge"}]
    mission = floor_mission(ROOM, ROBOTS, visit=visit, tasks=[{"stops": [[2, 5]]}])
    assert [(stop.name, stop.yaw) for _, stop in mission.every_stop()] == [
        ("visit[0]", None),
        ("visit[1]", 1.5),
        ("gauge", None),
        ("stops[0]", None),
    ]
    assert (mission.tasks[0].id, mission.warnings) == ("tasks[0]", ())


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (
            {"zones": [{"name": "ramp", "area": SQUARE, "barred": ["amr3"]}]},
            "zone ramp: barred: no robot is named amr3",
        ),
        ({"zones": [{"area": SQUARE[:2], "capacity": 1}]}, r"zones\[0\]: area needs at least"),
        ({"zones": [{"area": SQUARE, "capacity": 0}]}, "capacity must be between 1"),
        ({"zones": [{"area": SQUARE, "level": "L1"}]}, "level needs a graph"),
        ({"visit": [{"at": [6, 1], "robots": ["bob"]}]}, r"visit\[0\]: robots: no robot is named"),
        ({"visit": [{"at": [6, 1], "robots": []}]}, "robots: names no robot"),
        ({"visit": [{"dwell": 3}]}, r"visit\[0\]: 'at' is missing"),
        ({"visit": [{"at": [6, 1], "dwell": -1}]}, "dwell must be between 0"),
        ({"tasks": [{"id": "a", "stops": []}]}, r"tasks\[0\] \(a\): the number of stops"),
        ({"tasks": [{"id": 7, "stops": [[6, 1]]}] * 2}, "2 tasks have the id 7"),
        ({"tasks": [{"id": "a", "stops": [[60, 1]]}]}, r"task a: stops\[0\]: .* is off the map"),
        ({"chargers": [[60, 1]]}, r"chargers\[0\]: .* is off the map"),
        ({"chargers": [{"at": [6, 1], "robots": "bob"}]}, "robots: no robot is named bob"),
        (
            {"robot_defaults": {"battery": {**BATTERY, "level": 0.05}}},
            "robot amr1: battery: the reserve, 0.1, is above the level, 0.05",
        ),
        ({"robot_defaults": {"battery": {"runtime": 9}}}, "battery: 'charge_time' is missing"),
        ({"speed_mask": {"base": 50}}, "speed_mask: 'file' is missing"),
    ],
)
def test_bad_input_is_refused_by_key_and_name(keys, message):
    with pytest.raises(InputError, match=message):
        floor_mission(ROOM, ROBOTS, **keys)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"robot_defaults": {"battery": BATTERY}}, "battery needs a physical mission"),
        ({"zones": [{"area": SQUARE, "max_speed": 1}]}, "max_speed needs a physical mission"),
        ({"visit": [{"at": [2, 0], "dwell": 0.5}]}, "dwell counts whole steps"),
    ],
)
def test_what_needs_seconds_is_refused_on_a_grid(keys, message):
    with pytest.raises(InputError, match=message):
        grid_mission("...", [{"name": "a", "start": [0, 0]}], **keys)


@pytest.mark.parametrize(
    ("zone", "warning"),
    [
        ({"area": SQUARE}, "zones[0] does nothing"),
        ({"area": SQUARE, "direction": 90}, "zones[0]: the direction 90 looks like degrees"),
        ({"area": [SQUARE[k] for k in (0, 2, 1, 3)], "capacity": 1}, "zones[0]: the area's edge"),
    ],
)
def test_a_doubtful_zone_gets_a_warning(zone, warning):
    (given,) = floor_mission(ROOM, ROBOTS, zones=[zone]).warnings
    assert given.startswith(warning)
