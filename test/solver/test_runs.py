"""How a run behaves: limits, repeatability, and who is credited."""

import random
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

import pf_planner
from pf_planner.model.deadline import Deadline, OutOfTime
from pf_planner.solver import strategies
from pf_planner.solver.asp import session
from pf_planner.solver.run import Infeasible, Strategy
from support import ENGINES, fleet, grid_mission, solved

SWAP = fleet(([0, 0], [4, 0]), ([4, 0], [0, 0]))
ENDLESS = "n(1..100000). :- n(A), n(B), n(C), A + B + C < 0."


def crowd(size, count, seed=0, **keys):
    rng = random.Random(seed)
    cells = [[x, y] for x in range(size) for y in range(size)]
    trips = zip(rng.sample(cells, count), rng.sample(cells, count), strict=True)
    robots = [{"name": f"r{i}", "start": s, "goal": g} for i, (s, g) in enumerate(trips)]
    return pf_planner.make_mission(np.zeros((size, size)), robots=robots, **keys)


def test_the_time_limit_stops_a_grounding_that_would_take_years(tmp_path):
    (tmp_path / "endless.lp").write_text(ENDLESS)
    mission = grid_mission("..... .....", SWAP, rules=[tmp_path / "endless.lp"], time_limit=0.5)
    plan = solved(mission, "unknown")
    assert plan.stats["timed_out"]
    assert "Time ran out" in plan.message


def test_a_cancelled_session_kills_its_process():
    deadline = Deadline(600)
    with session.Session(deadline) as clingo:
        clingo.ground("a.")
        process = clingo._worker.process
        threading.Timer(0.2, deadline.cancel).start()
        with pytest.raises(OutOfTime):
            clingo.ground(ENDLESS)
    assert process.poll() is not None


def test_a_killed_solver_is_reported_and_the_next_run_works():
    with session.Session(Deadline(600)) as clingo:
        clingo.ground("a.")
        threading.Timer(0.2, clingo._worker.process.kill).start()
        with pytest.raises(session.SolverFailed):
            clingo.ground(ENDLESS)
    assert solved(grid_mission("..... .....", SWAP, engine="asp")).makespan == 6


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("objective", ["makespan", "sum_of_costs", "any"])
def test_equal_input_gives_an_equal_plan(engine, objective):
    mission = crowd(7, 10, engine=engine, objective=objective, time_limit=120)
    first, second = pf_planner.plan(mission), pf_planner.plan(mission)
    assert first.solved
    assert not first.stats["timed_out"]
    assert first.robots == second.robots


def test_the_stats_say_who_found_the_plan():
    by_search, by_clingo = (solved(crowd(8, 3, engine=engine)).stats for engine in ENGINES)
    assert (by_search["plan_by"], by_search["clingo_calls"]) == ("search", 0)
    assert by_clingo["plan_by"] == "clingo"
    assert by_clingo["clingo_calls"] > 0


@pytest.mark.parametrize("engine", ENGINES)
def test_robots_off_the_critical_path_take_no_needless_steps(engine):
    robots = fleet(([0, 0], [19, 0]), ([0, 2], [3, 2]), ([9, 2], None))
    assert solved(grid_mission(("." * 20 + " ") * 3, robots, engine=engine)).sum_of_costs == 22


def test_a_crowd_is_untangled():
    assert pf_planner.plan(crowd(10, 55, objective="any", time_limit=120)).status == "feasible"


def test_a_crowd_in_a_maze_gets_a_plan():
    maze = np.zeros((19, 19))
    maze[2::3, 2:-2] = 1
    maze[2::6, :2] = maze[5::6, -2:] = 1
    rng, cells = random.Random(0), np.argwhere(maze == 0)[:, ::-1].tolist()
    trips = zip(rng.sample(cells, 90), rng.sample(cells, 90), strict=True)
    robots = [{"name": f"r{i}", "start": s, "goal": g} for i, (s, g) in enumerate(trips)]
    solved(
        pf_planner.make_mission(maze, robots=robots, objective="any", time_limit=120), "feasible"
    )


@pytest.mark.parametrize("objective", ["makespan", "sum_of_costs"])
def test_proofs_by_groups_agree_with_clingo_on_the_whole_fleet(objective):
    by_clingo = 0
    for seed in range(12):
        mission = crowd(4, 7, seed, objective=objective, time_limit=120)
        auto, alone = solved(mission), solved(replace(mission, engine="asp"))
        assert auto.lower_bound == alone.lower_bound
        by_clingo += auto.stats["bound_by"] == "clingo"
    assert by_clingo


def test_a_short_trip_on_a_large_grid_looks_only_nearby():
    plan = solved(
        pf_planner.make_mission(np.zeros((400, 400)), robots=SWAP, objective="any"), "feasible"
    )
    assert plan.stats["vertices"] < 1000


@pytest.mark.parametrize("nearby_way", [False, True])
def test_the_whole_grid_is_used_when_the_best_way_leads_far_round(nearby_way):
    cells = np.zeros((400, 400))
    cells[186:215, 200] = 1  # a wall whose ends lie just outside the cut
    if nearby_way:  # a door inside it, behind which a longer way winds to the goal
        cells[189:212, 200:209:2] = cells[187, 200:209] = cells[213, 200:209] = 1
        cells[188, [200, 204, 208]] = cells[212, [202, 206]] = 0
        cells[212, [200, 204, 208]] = cells[188, [202, 206]] = 1
    mission = pf_planner.make_mission(cells, robots=fleet(([199, 200], [209, 200])))
    assert solved(mission).makespan == 40


def test_threads_can_plan_at_once():
    missions = [crowd(6, 5, seed, engine="asp", time_limit=120) for seed in range(4)]
    with ThreadPoolExecutor(4) as pool:
        together = [plan.robots for plan in pool.map(solved, missions)]
    assert together == [solved(mission).robots for mission in missions]


def test_a_script_needs_no_main_guard(tmp_path):
    (tmp_path / "script.py").write_text(
        "import pf_planner\n"
        f"mission = pf_planner.make_mission([[0] * 5] * 2, robots={SWAP}, engine='asp')\n"
        "print(pf_planner.plan(mission).to_dict()['makespan'])\n"
    )
    done = subprocess.run(
        [sys.executable, "script.py"], cwd=tmp_path, capture_output=True, text=True
    )
    assert (done.stdout, done.stderr) == ("6\n", "")


@pytest.mark.parametrize("proof", ["no plan", "a higher bound"])
def test_a_proof_that_contradicts_a_plan_is_reported(monkeypatch, caplog, proof):
    def faulty(run):
        run.offer([[0, 1, 2]], "search")
        if proof == "no plan":
            raise Infeasible("the way is shut")
        run.raise_bound(5, "clingo")

    monkeypatch.setattr(strategies, "STRATEGIES", [Strategy(lambda run: True, faulty)])
    plan = solved(grid_mission("...", fleet(([0, 0], [2, 0]))), "feasible")
    assert "Internal error" in plan.message
    assert plan.lower_bound == 0
    assert [record.levelname for record in caplog.records] == ["ERROR"]
