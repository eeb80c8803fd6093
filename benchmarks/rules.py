"""Users' rules on routing, cover and patrol of real maps, on both engines.

Each rule is put where the plan without it breaks it: where the most robots pass, or meet.
"""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree

from benchmarks import instances
from benchmarks.crowds import real_map, scattered
from benchmarks.measure import measured_plan
from benchmarks.report import Report
from pf_planner.formats.rules import read_rules
from pf_planner.model.graph import Graph
from pf_planner.model.mission import Mission, point_of
from pf_planner.model.plan import Plan
from pf_planner.pipeline import graph_problem

# Each kind of mission on one map, as every combination takes a quarter of an hour.
CASES = (
    ("aws_hospital", "routing", 10),
    ("nav2_warehouse", "patrol", 10),
    ("nav2_depot", "cover", 4),
)
ZONE_METRES = 1.0  # from its centre to its sides
ONE_AT_A_TIME = """inside(R,T) :- at(R,V,T), zone(V).
inside(R,T) :- at(R,V,T-1), zone(V), step(T).
:- step(T), #count { R : inside(R,T) } > 1."""
PICK_BEFORE_DROP = """picked(T) :- at(_,V,T), pick(V).
picked(T) :- picked(T-1), step(T).
:- at(_,V,T), drop(V), not picked(T-1)."""


def mission_of(name: str, kind: str, robots: int, seed: int = 0, **keys: Any) -> Mission:
    places = scattered(name, robots + 42, seed)
    starts, visit, stops = places[:robots], places[robots : robots + 2], places[robots + 2 :]
    kinds: dict[str, dict[str, Any]] = {
        "routing": {"targets": stops},
        "cover": {"cover": {}},
        "patrol": {"patrol": {"points": stops[:20]}},
    }
    return instances.idle_fleet(real_map(name)[0], starts, visit=visit, **kinds[kind], **keys)


def has_way_round(
    mission: Mission, graph: Graph, centre: tuple[float, float], spare: float = 0.01
) -> bool:
    """Whether all of the mission's places stay joined to each other without this zone."""
    xy = np.asarray(graph.xy)
    outside = np.abs(xy - centre).max(axis=1) > ZONE_METRES + spare
    edges = graph.edges[outside[graph.edges].all(axis=1)]
    joined = csr_matrix((np.ones(len(edges)), tuple(edges.T)), (graph.size, graph.size))
    places = cKDTree(xy).query([point_of(place) for _, place in mission.places()])[1]
    return len(set(connected_components(joined)[1][places])) == 1


def _zone(x: float, y: float) -> str:
    left, right, bottom, top = (
        round(1000 * (middle + side * ZONE_METRES)) for middle in (x, y) for side in (-1, 1)
    )
    return f"zone(V) :- position(V,X,Y), {left} <= X, X <= {right}, {bottom} <= Y, Y <= {top}.\n"


def _meeting_place(walks: list[list[tuple[float, float]]]) -> tuple[float, float]:
    """The centre of the zone that is shared in the most steps, but not at the start."""
    length = max(map(len, walks))
    table = np.array([walk + walk[-1:] * (length - len(walk)) for walk in walks])

    def shared_steps(centre: tuple[float, float]) -> int:
        shared = (np.abs(table - centre).max(axis=2) <= ZONE_METRES).sum(axis=0) > 1
        return 0 if shared[0] else int(shared.sum())

    return max(dict.fromkeys(place for walk in walks for place in walk), key=shared_steps)


def rules_against(mission: Mission, plan: Plan) -> Iterator[tuple[str, str]]:
    """The name and text of each rule."""
    walks = {robot.name: [point_of(place) for place in robot.steps] for robot in plan.robots}
    passes = Counter(place for walk in walks.values() for place in dict.fromkeys(walk))
    graph = graph_problem(mission).graph
    x, y = next(place for place, _ in passes.most_common() if has_way_round(mission, graph, place))
    visitor = next(name for name, walk in walks.items() if (x, y) in walk)
    yield "barred_area", f'{_zone(x, y)}:- at("{visitor}",V,_), zone(V).'
    yield "one_at_a_time", _zone(*_meeting_place(list(walks.values()))) + ONE_AT_A_TIME

    def first_visit(place: Any) -> int:
        near = [np.hypot(*(np.array(walk) - place).T) < 1e-3 for walk in walks.values()]
        return min(int(own.argmax()) for own in near if own.any())

    drop, pick = (np.round(1000 * np.array(p)) for p in sorted(mission.visit, key=first_visit))
    places = [
        f"{name}(V) :- position(V,{place[0]:.0f},{place[1]:.0f}).\n"
        for name, place in (("pick", pick), ("drop", drop))
    ]
    yield "pick_before_drop", "".join(places) + PICK_BEFORE_DROP
    yield "obeyed", ":- at(_,V,_), position(V,X,_), X > 1000000."


def with_rule(mission: Mission, text: str) -> Mission:
    with TemporaryDirectory() as folder:
        (path := Path(folder) / "rule.lp").write_text(text)
        return replace(mission, rules=read_rules([path]))


def run() -> Report:
    report = Report("Rules at the size of a building")
    for (name, kind, robots), engine in product(CASES, ("auto", "asp")):
        mission = mission_of(name, kind, robots, engine=engine)
        plan, unruled = measured_plan(mission)
        for rule, text in rules_against(mission, plan) if plan.solved else ():
            ruled, row = measured_plan(with_rule(mission, text))
            line = {"map": name, "mission": kind, "robots": robots, "engine": engine, "rule": rule}
            line |= {"steps": ruled.idleness or ruled.makespan, "seconds": row["seconds"]}
            line |= {"steps without": plan.idleness or plan.makespan}
            report.table.append(report.add({**line, "seconds without": unruled["seconds"]}))
    planned, wanted = sum(row["steps"] is not None for row in report.rows), 8 * len(CASES)
    report.judge("Rules hold at size, on both engines", f"{planned} of {wanted}", planned == wanted)
    extra = max(r["seconds"] - r["seconds without"] for r in report.rows if r["rule"] == "obeyed")
    report.judge("A rule that is obeyed costs under 1 s", f"{extra:.1f} s at most", extra < 1)
    return report
