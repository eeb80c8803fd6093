"""Patrols on MovingAI maps against the best known tour, and on the graphs of patrolling_sim."""

from itertools import product
from random import Random

from benchmarks import instances
from benchmarks.measure import Row, measured_plan
from benchmarks.report import Report
from benchmarks.routing import mean_ratio
from pf_planner.formats.maps import read_map
from pf_planner.model.graph import Graph
from pf_planner.model.mission import Mission


def on_grids() -> Report:
    report = Report("Patrol, 10 s")
    for row, robots in product(instances.table("reference/patrol.csv"), (2, 4, 8)):
        grid = instances.data_map(f"movingai/maps/{row['map']}.map")
        starts, goals = instances.scenario_places(row["scen"])
        points = goals[: int(row["points"])]
        mission = instances.idle_fleet(grid, starts[:robots], patrol={"points": points})
        line = {"map": row["map"], "points": len(points), **_measure(mission)}
        report.table.append(report.add({**line, "tour / robots": int(row["best_tour"]) / robots}))
    ratios = [mean_ratio([row], "idleness", "tour / robots") for row in report.rows]
    report.judge(
        "Patrol: idleness at most 1.15 times the best tour over the number of robots",
        f"{sum(ratios) / len(ratios):.3f} times, at worst {max(ratios):.3f}",
        max(ratios) <= 1.15,
    )
    return report


def on_graphs() -> Report:
    report = Report("Patrol of every vertex of patrolling_sim's graphs, 10 s")
    files = sorted((instances.data_folder() / "graphs" / "patrolling_sim").rglob("*.graph"))
    for path, robots in product(files, (2, 4)):
        graph = read_map(path)
        assert isinstance(graph, Graph)
        starts = Random(f"patrol {robots}").sample(list(graph.ids), robots)
        mission = instances.idle_fleet(graph, starts, patrol={"points": list(graph.ids)})
        line = {"graph": path.stem, "vertices": graph.size, **_measure(mission)}
        report.table.append(report.add(line))
    solved = sum(row["idleness"] is not None for row in report.rows)
    gap = mean_ratio(report.rows, "idleness", "lower_bound")
    report.judge(
        "Patrol of patrolling_sim's graphs: solved",
        f"{solved} of {len(report.rows)}, at {gap:.2f} times the lower bound",
        solved == len(report.rows),
    )
    return report


def _measure(mission: Mission) -> Row:
    plan, row = measured_plan(mission)
    figures = {key: row[key] for key in ("status", "seconds", "lower_bound")}
    return {"robots": len(mission.robots), **figures, "idleness": plan.idleness}
