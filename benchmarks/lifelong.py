"""Pick-ups and deliveries that arrive over time, beside published planners."""

import time
from itertools import pairwise
from statistics import mean

from benchmarks import instances
from benchmarks.report import Report
from pf_planner.model.mission import Mission, Robot
from pf_planner.model.plan import Plan
from pf_planner.model.work import Stop, Task
from pf_planner.pipeline import check
from pf_planner.sim.steps import simulate_steps

ROBOTS, FREQUENCIES = (10, 30, 50), (1, 2, 10)


def kiva(robots: int, frequency: int, engine: str = "auto") -> Mission:
    fleet = tuple(
        Robot(f"r{row['index']}", (int(row["column"]), int(row["row"])))
        for row in instances.table("lifelong/starts.csv")
        if int(row["robots"]) == robots
    )
    tasks = tuple(
        Task(
            row["index"],
            tuple(
                Stop((int(row[f"{end}_column"]), int(row[f"{end}_row"])), end)
                for end in ("pickup", "delivery")
            ),
            release=int(row["index"]) // frequency,
        )
        for row in instances.table("lifelong/tasks.csv")
    )
    return Mission(instances.data_map("lifelong/kiva.map"), fleet, tasks=tasks, engine=engine)


def service_time(mission: Mission, trace: Plan) -> float:
    """From the steps alone, by the problem's own rules: one load at a time, none taken early."""
    if found := check(mission, trace):
        raise AssertionError(f"a wrong trace: {found[0]}")
    steps, done = (
        {robot.name: robot.steps for robot in trace.robots},
        {t.id: t for t in trace.tasks},
    )
    for task in mission.tasks:
        own = done[task.id]
        assert task.release <= own.start <= own.finish, task.id
        made = [steps[own.robot][int(step)] for step in (own.start, own.finish)]
        assert made == [stop.at for stop in task.stops], task.id
    for one, other in pairwise(sorted(trace.tasks, key=lambda t: (t.robot, t.start, t.finish))):
        assert one.robot != other.robot or one.finish <= other.start, (one, other)
    return mean(done[task.id].finish - task.release for task in mission.tasks)


def run(engine: str = "auto") -> Report:
    report = Report(f"Lifelong pick-up and delivery, engine {engine}")
    results = instances.table("lifelong/results.csv")
    for robots in ROBOTS:
        for frequency in FREQUENCIES:
            key = (str(robots), str(frequency))
            peers = [row for row in results if (row["robots"], row["frequency"]) == key]
            times = {row["solver"]: float(row["service_time"]) for row in peers}
            mission, began = kiva(robots, frequency, engine), time.perf_counter()
            trace = simulate_steps(mission)
            row = {
                "robots": robots,
                "tasks a step": frequency,
                "seconds": time.perf_counter() - began,
                "service time": service_time(mission, trace),
                "PIBT": times["PIBT"],
                "best published": min(times.values()),
                "makespan": trace.makespan,
            }
            report.table.append(report.add(row))
    rows = report.rows
    won = sum(row["service time"] < row["PIBT"] for row in rows)
    report.judge(
        f"`{engine}`: service time below PIBT's", f"{won} of {len(rows)}", won == len(rows)
    )
    ratio = mean(row["service time"] / row["best published"] for row in rows)
    report.judge(f"`{engine}`: no more than the best published", f"{ratio:.3f} times", ratio <= 1)
    longest = max(row["seconds"] for row in rows)
    report.judge(f"`{engine}`: each row within a minute", f"{longest:.0f} s at most", longest <= 60)
    return report
