"""The paper's method on the same clingo: horizons 30, 40, ... 80, with --configuration=handy."""

import time
from pathlib import Path

import numpy as np

from pf_planner.model.deadline import Deadline, OutOfTime
from pf_planner.model.mission import Mission
from pf_planner.pipeline import graph_problem
from pf_planner.solver.asp.program import facts
from pf_planner.solver.asp.session import Session
from pf_planner.solver.mapf.pruning import fixed_pruning
from pf_planner.solver.run import Run

CUT_OFF_SECONDS = 60.0


def baseline_seconds(mission: Mission, circles: bool) -> tuple[float, bool]:
    """The time that clingo takes to prove an optimum, and whether it did.

    Making the facts is not timed, and with circles they describe only what lies inside.
    """
    program = Path(__file__).with_name("paper.lp").read_text() + _instance(mission, circles)
    began = time.perf_counter()
    with Session(Deadline(CUT_OFF_SECONDS)) as clingo:
        try:
            for horizon in range(30, 81, 10):
                clingo.ground(program, ["--configuration=handy", "-c", f"l={horizon}"])
                if clingo.solve(optimise=True).satisfiable:
                    return time.perf_counter() - began, True
        except OutOfTime:
            return CUT_OFF_SECONDS, False
    return time.perf_counter() - began, False


def _instance(mission: Mission, circles: bool) -> str:
    problem, rules = graph_problem(mission), mission.constraints
    if circles:
        problem = fixed_pruning(Run.bare(problem, Deadline(CUT_OFF_SECONDS)))
    switches = {
        "c": rules.no_cycles,
        "w": rules.no_waiting,
        "x": rules.no_swaps,
        "e": mission.heuristics.no_detours,
    }
    parts = [f"with({letter})." for letter, on in switches.items() if on]
    for number, agent in enumerate(problem.agents):
        edges = problem.graph.edges[agent.usable]
        parts.append(f"start({number},{agent.start}). goal({number},{agent.goal}).")
        parts.append(facts("step_to", [(number, u, v) for u, v in edges.tolist()]))
        parts.append(facts("clear", np.unique(edges)[:, None]))
    return "\n".join(parts)
