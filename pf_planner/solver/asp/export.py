"""A problem as files that plain clingo solves."""

import math
import re

from pf_planner.model.deadline import Deadline
from pf_planner.solver.asp import program
from pf_planner.solver.asp.windows import caps, open_window
from pf_planner.solver.mapf.pruning import fixed_pruning
from pf_planner.solver.patrol.exact import patrol_program
from pf_planner.solver.result import Result
from pf_planner.solver.run import Run

GUESSED_SLACK = 4  # steps, where neither a plan nor max_steps gives a horizon


def export_program(result: Result) -> dict[str, str]:
    """File names and contents. Windows leave out only walks that are worse than the plan."""
    run = Run.bare(result.problem, Deadline(math.inf))
    found, refuted = run.findings, result.plan.status == "infeasible"
    found.itineraries, found.lap = list(result.itineraries), result.lap
    found.walks, found.bound = None if result.walks is None else list(result.walks), result.bound
    if not run.problem.heuristics.widen:
        run = run.restated(fixed_pruning(run))
    files = _mission_files(run, refuted) if run.problem.patrol is None else _patrol_files(run)
    problem = run.problem
    names = "".join(f"% robot {r} is {agent.name}\n" for r, agent in enumerate(problem.agents))
    used = sorted(set(map(int, re.findall(r"window\(\d+,(\d+)", files["instance"]))))
    places = "".join(f"% vertex {v} is {problem.place(v)!r}\n" for v in used)
    files["instance"] = names + files["instance"] + places
    return {f"{name}.lp": text for name, text in files.items()}


def _patrol_files(run: Run) -> dict[str, str]:
    horizon = len(run.walks[0]) - 1 if run.walks else 2 * (run.bound + GUESSED_SLACK)
    return patrol_program(run, horizon, run.value or horizon)


def _mission_files(run: Run, refuted: bool) -> dict[str, str]:
    problem = run.problem
    limits = caps(run, None if run.value is None else run.value + 1)
    guess = (run.bound + GUESSED_SLACK) * (1 if refuted else 2)
    windows = []
    for agent, cap in zip(problem.agents, limits, strict=True):
        given = run.value is not None or cap.reason.startswith("max_")
        deadline = max(cap.steps, 0) if given else min(cap.steps, guess)
        windows.append(open_window(run, agent, deadline, deadline))
    detours = problem.heuristics.no_detours and not problem.heuristics.widen
    files = {**program.timed_program(run, windows, detours), **program.rules_program(problem)}
    if problem.objective != "any":
        files[problem.objective] = program.encoding(problem.objective)
    return files
