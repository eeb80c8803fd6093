"""A running fleet keeps its robots charged."""

import math
from dataclasses import replace

import pytest
import yaml
from fleet.harness import TICK
from fleet.running import Running, task

from pf_planner.fleet.charging.gauges import Measured
from pf_planner.fleet.missions.site_file import SiteFile
from pf_planner.model.site import Battery
from pf_planner.sim.batteries import Pack

pytestmark = pytest.mark.slow
DOCK, PAIR = (0.6, 0.6), {"a": (1.6, 1.1), "b": (1.6, 3.9)}
STATED = Battery(runtime=200, charge_time=40, reserve=0.15)
POINTS = [[7, 1], [7, 4], [5, 2.5], [3, 4], [3, 1], [6, 2.5]]
STOPS = [{"at": point, "dwell": 10} for point in POINTS]


class Charged(Running):
    """The site states one battery, and the robots have the `real` one."""

    def __init__(self, folder, starts=PAIR, measures=True, chargers=(DOCK,), real=STATED, **keys):
        battery = {key: getattr(STATED, key) for key in ("runtime", "charge_time", "reserve")}
        site = {"chargers": [list(at) for at in chargers], "robot_defaults": {"battery": battery}}
        (path := folder / "site.yaml").write_text(yaml.safe_dump(site))
        self.packs = {name: Pack.of(real, [(*at, None) for at in chargers]) for name in starts}
        self.measures = measures
        super().__init__(starts, site=SiteFile(path), **keys)
        self.world.packs = self.packs
        self.act = lambda request: (0.0, True)

    def tick(self):
        super().tick()
        if self.measures and round(self.now / TICK) % 10 == 1:
            for name, pack in self.packs.items():
                self.send(Measured(name, pack.level))

    @property
    def lowest(self):
        return min(pack.lowest for pack in self.packs.values())

    @property
    def shortfalls(self):
        return self.planner.operations.batteries.shortfalls


def test_a_level_that_falls_short_of_the_plan_sends_the_robot_to_charge_in_time(tmp_path):
    fleet = Charged(tmp_path, {"a": PAIR["a"]})
    fleet.mission(id="round", visit=STOPS, time_limit=2)
    assert not any(point.charge_to for point in fleet.next_plan().robots[0].trajectory)
    fleet.run(20)
    fleet.packs["a"].level = 0.35
    plan = fleet.next_plan()
    assert "The battery of a would not last" in plan.message and plan.joins
    fleet.until("round", "done", "mission", 300)
    assert fleet.told("round", "mission").count("stop_made") == len(STOPS)
    assert fleet.lowest >= STATED.reserve and not fleet.shortfalls


def test_batteries_that_are_worse_than_stated_last_through_a_cover(tmp_path):
    fleet = Charged(tmp_path, real=replace(STATED, runtime=150, level=0.7))
    fleet.run(1)
    fleet.mission(id="night", cover={"sensor_radius": 0.3}, time_limit=2)
    fleet.until("night", "done", "mission", 600)
    cells = fleet.planner.covered.grid().cells
    assert (cells == 100).sum() > 0.95 * (cells >= 0).sum()
    assert fleet.lowest > STATED.reserve - 0.03 and fleet.world.contacts() == []


def test_a_patrol_outlasts_its_batteries_many_times(tmp_path):
    fleet = Charged(tmp_path)
    fleet.mission(patrol={"points": POINTS[:2] + POINTS[3:5]}, time_limit=2)
    fleet.run(3 * STATED.runtime)
    assert fleet.lowest >= STATED.reserve and fleet.world.contacts() == []
    assert len(fleet.plans) == 1


def test_a_patrol_goes_on_without_a_stuck_robot_and_takes_it_back(tmp_path):
    fleet = Charged(tmp_path, stuck_timeout=2)
    fleet.mission(patrol={"points": POINTS[:2] + POINTS[3:5]}, time_limit=2)
    fleet.next_plan("feasible")
    fleet.world.bodies["b"].frozen = True
    assert "Stuck" in fleet.next_plan("feasible").message
    fleet.world.bodies["b"].frozen = False
    assert "tried again" in fleet.next_plan("feasible").message


def test_a_robot_that_a_patrol_leaves_out_is_reported_when_it_runs_low(tmp_path):
    fleet = Charged(tmp_path)
    fleet.mission(robots=[{"name": "a"}], patrol={"points": POINTS[:2]}, time_limit=2)
    fleet.next_plan("feasible")
    fleet.run(STATED.runtime)
    assert list(fleet.shortfalls) == ["b"] and fleet.packs["a"].lowest > STATED.reserve


def test_a_robot_that_waits_on_its_charger_is_asked_to_charge_at_once(tmp_path):
    fleet = Charged(tmp_path, {"a": PAIR["a"]}, real=replace(STATED, level=0.3))
    fleet.run(1)
    late = task("late", [3, 1], release=250)
    fleet.mission(tasks=[late], constraints={"disjoint_paths": True}, time_limit=2)
    assert fleet.run(30, lambda: fleet.asked)
    assert fleet.asked[0].action == "charge"


@pytest.mark.parametrize("measures", [True, False], ids=["measured", "reckoned"])
def test_robots_with_tasks_take_turns_at_one_charger(tmp_path, measures):
    fleet = Charged(tmp_path, measures=measures)
    fleet.add(*(task(f"t{n}", STOPS[n % 6], STOPS[(n + 3) % 6]) for n in range(14)))
    assert set(fleet.work_off(900).values()) == {"done"}
    assert fleet.now > STATED.runtime
    assert fleet.lowest >= STATED.reserve
    assert fleet.state["robots"]["a"]["battery"] == pytest.approx(fleet.packs["a"].level, abs=0.06)


def test_idle_robots_are_taken_to_the_charger_in_turn(tmp_path):
    fleet = Charged(tmp_path)
    fleet.run(2.5 * STATED.runtime)
    assert fleet.lowest >= STATED.reserve and fleet.world.contacts() == []


def test_a_robot_below_its_reserve_is_reported_and_still_charged(tmp_path):
    fleet = Charged(tmp_path, {"a": (3, 2.5)}, real=replace(STATED, level=0.12))
    assert fleet.run(5, lambda: fleet.shortfalls)
    status = fleet.planner.operations.status()
    assert not status.ok and "below its reserve of 0.15" in status.message
    assert fleet.run(60, lambda: not fleet.shortfalls)
    assert math.dist(fleet.place("a"), DOCK) < 0.05


def test_a_robot_that_will_run_flat_leaves_the_other_its_work(tmp_path):
    fleet = Charged(tmp_path, {"a": (7, 4), "b": (1.6, 3.9)})
    fleet.packs["a"].level = 0.02
    fleet.run(8)
    fleet.add(task("t", [3, 1], robots=["b"]))
    fleet.until("t", "done")
    assert list(fleet.shortfalls) == ["a"]


def test_a_mission_is_done_with_its_work_though_a_robot_is_still_charging(tmp_path):
    fleet = Charged(tmp_path)
    fleet.mission(id="look", visit=[{"at": [3, 4], "dwell": 12, "robots": ["b"]}], time_limit=2)
    fleet.next_plan()
    fleet.packs["a"].level = 0.3
    made = fleet.until("look", "stop_made", "mission")["time"]
    assert fleet.until("look", "done", "mission")["time"] < made + 2
    assert fleet.planner.active.ahead("a")[-1].charge_to > fleet.packs["a"].level
