"""Seeded missions, and those of the public data that PF_PLANNER_DATA names."""

import csv
import math
import os
from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path
from random import Random
from typing import Any

import networkx
import numpy as np
from scipy import ndimage

from pf_planner.formats.maps import read_map
from pf_planner.formats.missions import build_mission, parse_mission, scenario_mission
from pf_planner.model.arrays import Bools
from pf_planner.model.graph import Graph
from pf_planner.model.grids import GridMap
from pf_planner.model.mission import Map, Mission

NEARBY_CELLS = 25  # the paper's limit on the straight length of a trip on the game map


def data_folder() -> Path:
    folder = Path(
        os.environ.get("PF_PLANNER_DATA") or Path(__file__).resolve().parents[2] / "shared" / "data"
    )
    if not folder.is_dir():
        raise SystemExit("error: this suite needs the benchmark data; set PF_PLANNER_DATA")
    return folder


def table(name: str) -> list[dict[str, str]]:
    return list(csv.DictReader((data_folder() / name).read_text().splitlines()))


@cache
def data_map(name: str) -> Map:
    return read_map(data_folder() / name)


def mission_on(world: Map, starts: Sequence[Any], goals: Sequence[Any], **keys: Any) -> Mission:
    trips = enumerate(zip(starts, goals, strict=True))
    robots = [{"name": f"r{index}", "start": start, "goal": goal} for index, (start, goal) in trips]
    return build_mission({**parse_mission({"robots": robots, **keys}), "map": world})


def largest_part(passable: Bools) -> list[list[int]]:
    """The [column, row] of each cell in the largest connected part."""
    labels, _ = ndimage.label(passable)
    return np.argwhere(labels == np.bincount(labels[passable]).argmax())[:, ::-1].tolist()


def random_grid(side: int, percent: int, seed: int) -> GridMap:
    passable = np.ones(side * side, bool)
    passable[
        Random(f"grid {percent} {seed}").sample(range(side * side), side * side * percent // 100)
    ] = False
    return GridMap(passable.reshape(side, side))


def anywhere(grid: GridMap, robots: int, seed: int, **keys: Any) -> Mission:
    rng, cells = Random(f"trips {robots} {seed}"), largest_part(grid.passable)
    return mission_on(grid, rng.sample(cells, robots), rng.sample(cells, robots), **keys)


def nearby(grid: Map, robots: int, seed: int, **keys: Any) -> Mission:
    """Short trips, anywhere on the map."""
    assert isinstance(grid, GridMap)
    rng, cells = Random(f"trips {robots} {seed}"), largest_part(grid.passable)
    starts, goals = rng.sample(cells, robots), list[list[int]]()
    while len(goals) < robots:
        goal = rng.choice(cells)
        if math.dist(goal, starts[len(goals)]) <= NEARBY_CELLS and goal not in goals:
            goals.append(goal)
    return mission_on(grid, starts, goals, **keys)


def on_roads(robots: int, seed: int, **keys: Any) -> Mission:
    graph, rng = data_map("roads/graph_turkoglu.graphml"), Random(f"trips {robots} {seed}")
    assert isinstance(graph, Graph)
    parts = networkx.strongly_connected_components(networkx.DiGraph(graph.edges.tolist()))
    ids = [graph.ids[vertex] for vertex in sorted(max(parts, key=len))]
    return mission_on(graph, rng.sample(ids, robots), rng.sample(ids, robots), **keys)


def scenario(row: dict[str, str], **changes: Any) -> Mission:
    """The mission of a row of reference/mapf_peers.csv."""
    folder = data_folder() / "movingai"
    files = folder / "maps" / f"{row['map']}.map", folder / "scen" / row["scen"]
    return replace(scenario_mission(*files, int(row["agents"])), **changes)


def scenario_places(scen: str) -> tuple[list[list[int]], list[list[int]]]:
    """The starts and the goals of a scenario's rows."""
    lines = (data_folder() / "movingai" / "scen" / scen).read_text().splitlines()[1:]
    rows = [[int(field) for field in line.split()[4:8]] for line in lines]
    return [row[:2] for row in rows], [row[2:] for row in rows]


def idle_fleet(world: Map, starts: Sequence[Any], **keys: Any) -> Mission:
    """Robots without goals."""
    return mission_on(world, starts, [None] * len(starts), **keys)
