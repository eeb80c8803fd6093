"""How a run behaves: limits, repeatability, and who is credited."""

import random
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import pf_planner
from pf_planner.model.deadline import Deadline, OutOfTime
from pf_planner.solver.asp import session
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
