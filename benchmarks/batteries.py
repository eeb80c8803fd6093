"""What charging costs: covers that are three charges long, and patrols that never end.

Each mission is planned without batteries first, and the batteries are sized by that plan.
"""

import time
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from typing import Any

from benchmarks import instances
from benchmarks.crowds import real_map, scattered
from benchmarks.measure import Row
from benchmarks.report import Report
from pf_planner.model.charge import levels
from pf_planner.model.deadline import Deadline
from pf_planner.model.mission import Mission
from pf_planner.model.plan import Plan, RobotPlan
from pf_planner.model.site import Battery, Charger
from pf_planner.pipeline import check, run_mission

# The map, the sensor's radius, the robots, the objective and the engine.
COVERS = (
    ("nav2_depot", 0.25, 3, "time", "auto"),
    ("nav2_depot", 0.25, 3, "makespan", "auto"),
    ("nav2_depot", 0.5, 3, "time", "auto"),
    ("aws_warehouse", 0.3, 2, "time", "asp"),
    ("aws_warehouse", 0.3, 2, "sum_of_costs", "auto"),
    ("aws_hospital", 0.5, 4, "time", "auto"),
)
# The map, the robots, the chargers and the engine.
PATROLS = (
    ("nav2_depot", 3, 1, "auto"),
    ("aws_warehouse", 3, 1, "asp"),
    ("aws_hospital", 6, 2, "auto"),
)
CHARGES, RESERVE = 3, 0.1
CHARGE_SHARE = 1 / 3  # of the runtime is the charge time
PATROL_RUNTIME, PATROL_POINTS = 1800.0, 12
ALLOWED = 1.15


def planned(mission: Mission) -> tuple[Plan, float]:
    """With the processor seconds. The effort is counted in work, so load changes no plan."""
    began = time.process_time()
    plan = run_mission(mission, Deadline.by_work(mission.time_limit)).plan
    seconds = time.process_time() - began
    if not plan.solved or check(mission, plan):
        raise AssertionError(f"no good plan: {plan.message}")
    return plan, seconds


def with_batteries(mission: Mission, runtime: float, chargers: int) -> Mission:
    """The first robots start on the chargers."""
    battery = Battery(runtime, CHARGE_SHARE * runtime, reserve=RESERVE)
    robots = tuple(replace(robot, battery=battery) for robot in mission.robots)
    docks = tuple(Charger(r.start, f"chargers[{n}]") for n, r in enumerate(robots[:chargers]))
    return replace(mission, robots=robots, chargers=docks)


def charges(robot: RobotPlan) -> list[tuple[float, float]]:
    """From when until when; on a patrol, in the lap."""
    points = robot.trajectory[robot.lap_waypoint or 0 :]
    return [(a.t, b.t) for a, b in pairwise(points) if b.charge_to is not None]


def most_at_once(plan: Plan) -> int:
    spans = [span for robot in plan.robots for span in charges(robot)]
    return max((sum(a <= start < b for a, b in spans) for start, _ in spans), default=0)


def fleet_on(name: str, robots: int, **keys: Any) -> Mission:
    return instances.idle_fleet(real_map(name)[0], scattered(name, robots, 0), **keys)


def covers(name: str, radius: float, robots: int, objective: str, engine: str) -> Iterator[Row]:
    plain = fleet_on(
        name, robots, cover={"sensor_radius": radius}, objective=objective, engine=engine
    )
    without, plain_seconds = planned(plain)
    lasting = without.seconds / CHARGES
    needed = (without.seconds - lasting) * CHARGE_SHARE  # if the chargers were no way off
    for chargers in (robots, robots // 2):
        mission = with_batteries(plain, lasting / (1 - RESERVE), chargers)
        plan, seconds = planned(mission)
        last = max(plan.robots, key=lambda robot: robot.trajectory[-1].t)
        charging = sum(end - start for start, end in charges(last))
        yield {
            "mission": f"cover of {name}, {radius} m, {objective}, {engine}",
            "robots": robots,
            "chargers": chargers,
            "s without": without.seconds,
            "s with": plan.seconds,
            "ratio": plan.seconds / (without.seconds + needed),
            "ratio less charging": (plan.seconds - charging) / without.seconds,
            "charges": sum(len(charges(robot)) for robot in plan.robots),
            "most at once": most_at_once(plan),
            "lowest level": min(min(levels(mission, robot)) for robot in plan.robots),
            "processor s without": plain_seconds,
            "processor s": seconds,
        }


def patrol(name: str, robots: int, chargers: int, engine: str) -> Row:
    """Its seconds are idleness. A robot is away for a quarter of the time, which is allowed for."""
    points = scattered(name, robots + PATROL_POINTS, 0)[robots:]
    plain = fleet_on(name, robots, patrol={"points": points}, objective="time", engine=engine)
    mission = with_batteries(plain, PATROL_RUNTIME, chargers)
    (without, plain_seconds), (plan, seconds) = planned(plain), planned(mission)
    return {
        "mission": f"patrol of {name}, time, {engine}",
        "robots": robots,
        "chargers": chargers,
        "s without": without.seconds,
        "s with": plan.seconds,
        "ratio": plan.seconds / (without.seconds * (1 + CHARGE_SHARE)),
        "ratio less charging": None,
        "charges": sum(len(charges(robot)) for robot in plan.robots),
        "most at once": most_at_once(plan),
        "lowest level": min(min(levels(mission, robot)) for robot in plan.robots),
        "processor s without": plain_seconds,
        "processor s": seconds,
    }


def run() -> Report:
    report = Report("Covers and patrols with batteries")
    rows = [report.add(row) for case in COVERS for row in covers(*case)]
    report.table = rows + [report.add(patrol(*case)) for case in PATROLS]
    worst = max(row["ratio"] for row in rows if row["chargers"] == row["robots"])
    target = f"With a charger each, a cover takes at most {ALLOWED} times its time and its charging"
    report.judge(target, f"{worst:.2f} times at most", worst <= ALLOWED)
    return report
