"""`optimal` and `infeasible` for discs, against a search of all joint moves on tiny roadmaps."""

import math
import os
import random
from itertools import combinations, product

import networkx
import numpy as np
import pytest

import pf_planner
from support import ENGINES

SEEDS = int(os.environ.get("PF_PLANNER_SEEDS", "300")) // 10
MARGIN, MOST_STEPS = 0.05, 5


def gap(a, b, c, d):
    """The least distance between two segments: from 400 points of one, exactly to the other."""
    points = np.linspace(complex(*a), complex(*b), 400) - complex(*c)
    way = complex(*d) - complex(*c)
    along = np.clip((points / way).real, 0, 1) if way else 0
    return np.abs(points - along * way).min()


def least_value(graph, robots, objective):
    """Tries every joint move, step by step. A state has each robot's vertex and cost so far."""
    where, gaps = dict(graph.nodes(data="pos")), {}

    def apart(i, j, here, there):
        key = here[i], there[i], here[j], there[j]
        if key not in gaps:
            gaps[key] = gap(*(where[vertex] for vertex in key))
        return gaps[key] >= robots[i]["radius"] + robots[j]["radius"] + MARGIN

    pairs, goals = list(combinations(range(len(robots)), 2)), tuple(r["goal"] for r in robots)
    to_goals = [networkx.shortest_path_length(graph, goal) for goal in goals]
    states = {tuple(robot["start"] for robot in robots): {(0,) * len(robots)}}
    for step in range(1, MOST_STEPS + 1):
        following = {}
        for here, costs in states.items():
            options = [
                [v for v in (vertex, *graph[vertex]) if left[v] <= MOST_STEPS - step]
                for vertex, left in zip(here, to_goals, strict=True)
            ]
            for there in product(*options):
                if all(apart(i, j, here, there) for i, j in pairs):
                    following.setdefault(there, set()).update(
                        tuple(
                            c if u == v else step for c, u, v in zip(own, here, there, strict=True)
                        )
                        for own in costs
                    )
        states = following
    return min(map(max if objective == "makespan" else sum, states.get(goals, ())), default=None)


def tiny_roadmap(seed):
    """A shaken 3 x 3 lattice with edges missing, and robots that start and end well apart."""
    rng = random.Random(seed)
    while True:
        graph = networkx.convert_node_labels_to_integers(networkx.grid_2d_graph(3, 3))
        graph.remove_edges_from(rng.sample(sorted(graph.edges), rng.randint(1, 4)))
        graph.add_edges_from(rng.sample([(0, 4), (1, 3), (4, 8), (2, 4)], rng.randint(0, 2)))
        where = {
            v: (v % 3 + rng.uniform(-0.3, 0.3), v // 3 + rng.uniform(-0.3, 0.3)) for v in graph
        }
        networkx.set_node_attributes(graph, where, "pos")
        count = rng.choice((2, 2, 3))
        starts, goals = rng.sample(range(9), count), rng.sample(range(9), count)
        radii = [rng.choice((0.2, 0.35, 0.5)) for _ in starts]
        if networkx.is_connected(graph) and all(
            math.dist(where[ends[i]], where[ends[j]]) > radii[i] + radii[j] + MARGIN
            for ends in (starts, goals)
            for i, j in combinations(range(count), 2)
        ):
            return graph, [
                {"name": f"r{i}", "start": s, "goal": g, "radius": r, "max_steps": MOST_STEPS}
                for i, (s, g, r) in enumerate(zip(starts, goals, radii, strict=True))
            ]


@pytest.mark.slow
def test_discs_get_the_optimum_of_exhaustive_search_or_are_proven_to_have_no_plan():
    statuses, size_mattered = set(), False
    for seed in range(SEEDS):
        graph, robots = tiny_roadmap(seed)
        objective = ("makespan", "sum_of_costs")[seed % 2]
        expected = least_value(graph, robots, objective)
        specks = [{**robot, "radius": 0.01} for robot in robots]
        size_mattered = size_mattered or least_value(graph, specks, objective) != expected
        for engine in ENGINES:
            keys = {"robots": robots, "objective": objective, "engine": engine, "time_limit": 60}
            plan = pf_planner.plan(pf_planner.make_mission(graph, **keys))
            wanted = "infeasible" if expected is None else "optimal"
            assert (plan.status, getattr(plan, objective)) == (wanted, expected), (seed, engine)
            statuses.add(plan.status)
    assert statuses == {"optimal", "infeasible"}
    assert size_mattered
