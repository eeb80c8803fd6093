"""Targets and full coverage on MovingAI maps, against the best known routes and OR-Tools."""

import math
from collections.abc import Sequence
from statistics import mean

import networkx

from benchmarks import instances
from benchmarks.measure import Row, measure, measure_with_memory, measured_plan
from benchmarks.report import Report, count
from pf_planner.model.grids import GridMap

SECONDS = 10
SPAN_PRICE = 100  # of a step of the longest route, where any other step costs 1


def targets() -> Report:
    report = Report("Routing, 10 s")
    for row in instances.table("reference/routing.csv"):
        grid, (starts, goals) = _grid(row["map"]), instances.scenario_places(row["scen"])
        starts, goals = starts[: int(row["robots"])], goals[: int(row["targets"])]
        result = measure(instances.idle_fleet(grid, starts, targets=goals))
        line = {**_line(row, "targets", result), "OR-Tools": _or_tools(grid, starts, goals)}
        report.table.append(report.add(line))
    known, peer = (mean_ratio(report.rows, "makespan", key) for key in ("best known", "OR-Tools"))
    small = [row for row in report.rows if row["targets"] == 15]
    proven = count(small, "optimal")
    report.judge("Routing: at most 1.05 times the best known", f"{known:.3f} times", known <= 1.05)
    report.judge("Routing: no longer than OR-Tools' routes", f"{peer:.3f} times", peer <= 1)
    report.judge("15 targets: `optimal`", f"{proven} of {len(small)}", proven == len(small))
    return report


def many_targets() -> Report:
    report, name = Report("20 robots and 1,000 targets, 60 s"), "warehouse-20-40-10-2-2"
    starts, goals = instances.scenario_places(f"{name}-random-1.scen")
    mission = instances.idle_fleet(_grid(name), starts[:20], targets=goals[:1000], time_limit=60)
    row = report.add(measure_with_memory(mission))
    keys = ("status", "makespan", "lower_bound", "first", "seconds", "megabytes")
    report.table.append({key: row[key] for key in keys})
    report.judge(
        "20 robots, 1,000 targets: solved in 60 s and 2 GB",
        f"`{row['status']}` in {row['seconds']:.0f} s and {row['megabytes']:.0f} MB",
        row["makespan"] is not None and row["seconds"] <= 61 and row["megabytes"] < 2000,
    )
    return report


def every_cell() -> Report:
    report = Report("Every cell of a grid, 10 s")
    for row in instances.table("reference/coverage.csv"):
        grid, starts = _grid(row["map"]), instances.scenario_places(row["scen"])[0]
        mission = instances.idle_fleet(grid, starts[: int(row["robots"])], cover={})
        plan, result = measured_plan(mission)
        visited = {place for robot in plan.robots for place in robot.steps}
        if plan.solved and len(visited) != int(row["cells"]):
            raise AssertionError(f"a wrong plan: it visits {len(visited)} of {row['cells']} cells")
        report.table.append(report.add(_line(row, "cells", result)))
    known = mean_ratio(report.rows, "makespan", "best known")
    report.judge(
        "Every cell of a grid: at most 1.10 times the best known",
        f"{known:.3f} times",
        known <= 1.1,
    )
    return report


def mean_ratio(rows: Sequence[Row], ours: str, theirs: str) -> float:
    """Infinite if any row has no plan."""
    return mean(math.inf if row[ours] is None else row[ours] / row[theirs] for row in rows)


def _grid(name: str) -> GridMap:
    grid = instances.data_map(f"movingai/maps/{name}.map")
    assert isinstance(grid, GridMap)
    return grid


def _line(row: dict[str, str], size: str, result: Row) -> Row:
    return {
        "map": row["map"],
        **{key: int(row[key]) for key in ("robots", size)},
        **{key: result[key] for key in ("status", "seconds", "lower_bound", "makespan")},
        "best known": int(row["best_known"]),
    }


def _or_tools(grid: GridMap, starts: list[list[int]], goals: list[list[int]]) -> int:
    """Its longest open route, ignoring collisions. Working out the distances is not timed."""
    from ortools.constraint_solver import pywrapcp, routing_enums_pb2

    graph = networkx.grid_2d_graph(*grid.passable.T.shape)
    graph.remove_nodes_from([cell for cell in graph if not grid.passable.T[cell]])
    places = [tuple(place) for place in starts + goals]
    searches = (networkx.single_source_shortest_path_length(graph, place) for place in places)
    table = [[*(found[place] for place in places), 0] for found in searches]
    table.append([0] * len(table[0]))  # the last node is "anywhere", where every route ends
    robots = list(range(len(starts)))
    nodes = pywrapcp.RoutingIndexManager(
        len(table), len(robots), robots, [len(places)] * len(robots)
    )
    model = pywrapcp.RoutingModel(nodes)
    model.SetArcCostEvaluatorOfAllVehicles(hops := model.RegisterTransitMatrix(table))
    model.AddDimension(hops, 0, sum(map(max, table)), True, "steps")
    (steps := model.GetDimensionOrDie("steps")).SetGlobalSpanCostCoefficient(SPAN_PRICE)
    options = pywrapcp.DefaultRoutingSearchParameters()
    options.first_solution_strategy = routing_enums_pb2.FirstSolutionStrategy.PATH_CHEAPEST_ARC
    options.local_search_metaheuristic = (
        routing_enums_pb2.LocalSearchMetaheuristic.GUIDED_LOCAL_SEARCH
    )
    options.time_limit.seconds = SECONDS
    answer = model.SolveWithParameters(options)
    return int(max(answer.Value(steps.CumulVar(model.End(robot))) for robot in robots))
