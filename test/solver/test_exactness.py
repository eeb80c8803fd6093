"""Both engines against exhaustive search."""

import json
import os
import random

import networkx
import pytest

import pf_planner
from exhaustive import has_detour, optimum
from support import ENGINES, data_folder, grid_mission

SWITCHES = ("no_following", "no_cycles", "no_waiting", "disjoint_paths")
pytestmark = pytest.mark.slow
SEEDS = int(os.environ.get("PF_PLANNER_SEEDS", "300"))


def random_case(seed):
    rng = random.Random(seed)
    size = rng.randint(4, 7)
    graph = networkx.empty_graph(size, networkx.DiGraph)
    pairs = [(v, rng.randrange(v)) for v in range(1, size)]
    for u, v in pairs + [rng.sample(range(size), 2) for _ in range(rng.randint(0, 4))]:
        graph.add_edges_from([(u, v), (v, u)] if rng.random() < 0.8 else [rng.sample((u, v), 2)])
    if rng.random() < 0.5:
        networkx.set_node_attributes(graph, {v: (rng.random(), rng.random()) for v in graph}, "pos")
    count = rng.choice((1, 2, 2, 2, 3))
    starts, goals = rng.sample(range(size), count), rng.sample(range(size), count)
    robots = [
        {
            "name": f"r{index}",
            "start": starts[index],
            "goal": rng.choice((goals[index], goals[index], goals[index], None, None, "start")),
            "max_steps": rng.choice((0, 3, 4, 4, 4) if count == 3 else (3, 4, 5, 5)),
        }
        for index in range(count)
    ]
    rules = {key: rng.random() < 0.2 for key in SWITCHES} | {"no_swaps": rng.random() < 0.8}
    if rng.random() < 0.15:
        rules["max_total_steps"] = rng.randint(1, 8)
    keys = {"robots": robots, "constraints": rules, "seed": seed}
    keys["objective"] = rng.choice(("makespan", "sum_of_costs"))
    for key in ("visit", "targets"):
        if rng.random() < 0.35:
            keys[key] = rng.choices(range(size), k=rng.randint(1, 3))
    unused = set(graph) - {*starts, *goals, *keys.get("visit", ()), *keys.get("targets", ())}
    if unused and rng.random() < 0.2:
        keys["blocked"] = [min(unused)]
    return graph, keys


def value(plan):
    assert plan.status in ("optimal", "infeasible"), plan.message
    return getattr(plan, plan.objective)


@pytest.mark.parametrize("engine", ENGINES)
def test_the_optimum_equals_exhaustive_search_on_random_graphs(engine):
    outcomes = set()
    for seed in range(SEEDS // 2):
        graph, keys = random_case(seed)
        expected = optimum(graph, keys)
        # Heuristics that widen must change nothing, however tight they start.
        heuristics = [{}, {"circle": {"radius": 0}}, {"no_detours": True}][seed % 3]
        mission = pf_planner.make_mission(graph, engine=engine, heuristics=heuristics, **keys)
        assert value(pf_planner.plan(mission)) == expected, (seed, keys)
        outcomes.add(expected is None)
    assert outcomes == {True, False}


@pytest.mark.parametrize("engine", ENGINES)
def test_objective_any_finds_a_plan_exactly_when_there_is_one(engine):
    for seed in range(SEEDS // 3):
        graph, keys = random_case(seed)
        expected = "infeasible" if optimum(graph, keys) is None else "feasible"
        mission = pf_planner.make_mission(graph, engine=engine, **{**keys, "objective": "any"})
        assert pf_planner.plan(mission).status == expected, (seed, keys)


@pytest.mark.parametrize("engine", ENGINES)
def test_fixed_no_detours_gives_the_best_plan_without_detours_and_claims_no_more(engine):
    pruned_cases = 0
    for seed in range(SEEDS // 3):
        graph, keys = random_case(seed)
        whole = optimum(graph, keys)
        keys["heuristics"] = {"no_detours": True, "widen": False, "circle": False}
        expected = optimum(graph, keys)
        plan = pf_planner.plan(pf_planner.make_mission(graph, engine=engine, **keys))
        assert getattr(plan, plan.objective) == expected, (seed, keys)
        assert not any(has_detour(graph, robot.steps) for robot in plan.robots)
        if expected != whole:
            pruned_cases += 1
            assert plan.status == ("unknown" if expected is None else "feasible"), (seed, keys)
            assert plan.lower_bound <= whole
    assert pruned_cases


@pytest.mark.parametrize("engine", ENGINES)
def test_without_max_steps_no_claim_contradicts_exhaustive_search(engine):
    for seed in range(SEEDS // 3):
        graph, keys = random_case(seed)
        bounded = optimum(graph, keys)
        for robot in keys["robots"]:
            del robot["max_steps"]
        plan = pf_planner.plan(pf_planner.make_mission(graph, engine=engine, time_limit=60, **keys))
        assert plan.status in ("optimal", "infeasible"), (seed, keys, plan.message)
        if bounded is not None:
            assert value(plan) <= bounded, (seed, keys)


@pytest.mark.parametrize("engine", ENGINES)
def test_the_reference_cases_get_their_stated_optimum(engine):
    lines = (data_folder() / "exact" / "cases.jsonl").read_text().splitlines()
    assert lines
    for case in map(json.loads, lines):
        mission = grid_mission(" ".join(case["rows"]), engine=engine, **case["mission"])
        assert value(pf_planner.plan(mission)) == case["optimum"], case
