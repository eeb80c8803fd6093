"""The MovingAI benchmarks, against the peers' results in reference/mapf_peers.csv."""

import time
from collections.abc import Callable, Iterator
from itertools import groupby
from statistics import mean
from typing import Any

from benchmarks import instances
from benchmarks.measure import Row, measure, measure_with_memory
from benchmarks.report import Report, count, middle
from pf_planner.model.grids import GridMap
from pf_planner.model.mission import Mission, point_of

SOLVED = ("optimal", "feasible")
PEER_SECONDS = 10.0


def _rows(wanted: Callable[[int, dict[str, str]], object]) -> list[dict[str, str]]:
    return [
        row
        for row in instances.table("reference/mapf_peers.csv")
        if wanted(int(row["agents"]), row)
    ]


def _measure_all(report: Report, rows: list[dict[str, str]], peer: str, **changes: Any) -> None:
    for row in rows:
        known = {
            "map": row["map"],
            "scen": row["scen"][-6],
            "robots": int(row["agents"]),
            "peer": int(row[peer]),
        }
        report.add({**known, **measure(instances.scenario(row, **changes))})


def _by_map(report: Report, value: str, peer: str) -> Iterator[Row]:
    for name, group in groupby(
        sorted(report.rows, key=lambda row: row["map"]), lambda row: row["map"]
    ):
        rows = list(group)
        ratios = [row[value] / row["peer"] for row in rows if row[value] is not None]
        yield {
            "map": name,
            "solved": f"{count(rows, *SOLVED)}/{len(rows)}",
            "optimal": count(rows, "optimal"),
            f"mean / {peer}": f"{mean(ratios):.3f}" if ratios else None,
            "worst": f"{max(ratios):.3f}" if ratios else None,
            "first plan s": middle(rows, "first"),
            "proof s": middle(rows, "proof"),
        }


def makespan() -> Report:
    report = Report("Makespan, 10 to 200 robots, 10 s")
    _measure_all(report, _rows(lambda robots, _: robots <= 200), "lacam2_makespan")
    rows, report.table = report.rows, list(_by_map(report, "makespan", "LaCAM2"))
    solved, proven = count(rows, *SOLVED), count(rows, "optimal")
    longer = sum(row["makespan"] is None or row["makespan"] > row["peer"] for row in rows)
    report.judge(
        "Makespan to 200 robots: all solved", f"{solved} of {len(rows)}", solved == len(rows)
    )
    report.judge("… never longer than LaCAM2's", f"longer on {longer}", not longer)
    report.judge("… 90% `optimal`", f"{proven} of {len(rows)}", proven >= 0.9 * len(rows))
    return report


def sum_of_costs() -> Report:
    report = Report("Sum of costs, 10 to 100 robots, 10 s")
    _measure_all(
        report, _rows(lambda robots, _: robots <= 100), "lacam3_soc", objective="sum_of_costs"
    )
    report.table = list(_by_map(report, "sum_of_costs", "LaCAM3"))
    ratios = [(row["sum_of_costs"] or float("inf")) / row["peer"] for row in report.rows]
    report.judge(
        "Sum of costs to 100 robots: on average no worse than LaCAM3's",
        f"{mean(ratios):.3f} times",
        mean(ratios) <= 1,
    )
    report.judge("… never above 1.10 times it", f"{max(ratios):.3f} times", max(ratios) <= 1.1)
    return report


def proofs() -> Report:
    report = Report("Sum of costs proven, 10 to 30 robots, 30 s")
    rows = _rows(lambda robots, row: robots <= 30 and row["optimal_soc"])
    _measure_all(report, rows, "optimal_soc", objective="sum_of_costs", time_limit=30)
    report.table = list(_by_map(report, "sum_of_costs", "optimum"))
    for row in report.rows:
        if not row["lower_bound"] <= row["peer"] <= (row["sum_of_costs"] or row["peer"]):
            raise AssertionError(f"a false bound or value: {row}")
    proven = count(report.rows, "optimal")
    report.judge(
        "Sum of costs to 30 robots: 90% `optimal`, at CBSH2-RTC's value",
        f"{proven} of {len(rows)}",
        proven >= 0.9 * len(rows),
    )
    return report


def thousand() -> Report:
    report = Report("1,000 robots, 60 s")
    for row in _rows(lambda robots, _: robots == 1000):
        found = measure_with_memory(instances.scenario(row, time_limit=60))
        report.table.append(
            report.add({"map": row["map"], **found, "LaCAM2 makespan": row["lacam2_makespan"]})
        )
    solved, peak = count(report.rows, *SOLVED), max(row["megabytes"] for row in report.rows)
    report.judge(
        "1,000 robots: solved in 60 s and 2 GB",
        f"{solved} of {len(report.rows)}, at most {peak:.0f} MB",
        solved == len(report.rows) and peak < 2000,
    )
    first = max(row["first"] or 60 for row in report.rows)
    report.judge("1,000 robots: a first plan within 5 s", f"{first:.1f} s at most", first <= 5)
    return report


def any_plan() -> Report:
    report = Report("Any plan, against pymapf's LaCAM")
    for row in _rows(lambda robots, _: robots in (100, 200)):
        mission = instances.scenario(row, objective="any")
        ours = measure(mission)
        theirs = _pymapf_seconds(mission)
        faster = ours["status"] in SOLVED and ours["seconds"] < (theirs or PEER_SECONDS)
        name = f"{row['map']}, scenario {row['scen'][-6]}"
        report.add(
            {
                "instance": name,
                "robots": row["agents"],
                "ours s": ours["seconds"],
                "pymapf s": theirs,
                "faster": faster,
            }
        )
    report.table = report.rows
    wins = sum(row["faster"] for row in report.rows)
    report.judge(
        "`any`, 100 and 200 robots: faster than pymapf's LaCAM",
        f"on {wins} of {len(report.rows)}",
        wins == len(report.rows),
    )
    return report


def _pymapf_seconds(mission: Mission) -> float | None:
    """None if it found no plan in its time."""
    import pymapf

    assert isinstance(mission.map, GridMap)
    agents = [
        pymapf.Agent(
            robot.name, *(tuple(map(int, point_of(end)[::-1])) for end in (robot.start, robot.goal))
        )
        for robot in mission.robots
    ]
    problem = pymapf.MAPFProblem(pymapf.GridMap((~mission.map.passable).tolist()), agents)
    began = time.perf_counter()
    solution = pymapf.solve(problem, "lacam", time_limit=PEER_SECONDS)
    seconds = time.perf_counter() - began
    return seconds if solution is not None and solution.is_valid() else None
